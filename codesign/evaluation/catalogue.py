"""The designs that a search may choose. A point has an index for each size, which counts up from what is owned.

There are exponentially many, so nothing here lists them: each set of points grows with the number of sizes alone.
"""

import functools
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ...envs.devices.parts import Table
from ...envs.devices.sizes import Design
from ...envs.model.home import Home

Point = tuple[int, ...]
AnnualCosts = Callable[[Sequence[Design]], list[float]]

# Operating cost bends most at small sizes, where the home uses its own power.
_ANCHOR_SHARES = (0, 0.08, 0.3, 1)


class Catalogue:
    def __init__(self, home: Home) -> None:
        self.sizes, self._finance = home.sizes, home.finance
        self.values = [np.array(size.values, float) for size in self.sizes]
        self.tops = tuple(len(values) - 1 for values in self.values)
        self.bounds = [(0, top) for top in self.tops]
        self.count = math.prod(map(len, self.values))
        self.anchor_levels = [[round(share * top) for share in _ANCHOR_SHARES] for top in self.tops]
        self.anchors = _each_against_the_rest(self.anchor_levels)
        """The designs at which every subsample is simulated."""
        self.corners = [*_each_against_the_rest(self.bounds), tuple(top // 4 for top in self.tops)]
        paid = (size.fixed_gbp and top for size, top in zip(self.sizes, self.tops, strict=True))
        apart = [
            [(0, 0), (1, top)] if jumps else [(0, top)] * 2
            for jumps, top in zip(paid, self.tops, strict=True)
        ]
        self.regions = _each_against_the_rest(apart)
        """Bounds within which the investment has no jump. A fixed cost makes adding nothing a region apart."""

    def design(self, point: Sequence[int]) -> Design:
        return self.sizes.design([values[at] for values, at in zip(self.values, point, strict=True)])

    def point(self, design: Sequence[float]) -> Point:
        """The nearest."""
        return tuple(self.points(np.array(design)).tolist())

    def points(self, designs: Table) -> Any:
        """Here and below, an array has the sizes on its last axis."""
        places = [np.interp(designs[..., axis], x, range(len(x))) for axis, x in enumerate(self.values)]
        return np.stack(places, axis=-1).round().astype(int)

    def values_at(self, points: Any) -> Table:
        return np.stack([values[points[..., axis]] for axis, values in enumerate(self.values)], axis=-1)

    def investments_gbp(self, points: Any) -> Table:
        """The annual investment in each size."""
        return np.stack(
            [costs[points[..., axis]] for axis, costs in enumerate(self._investments_gbp)], axis=-1
        )

    def at_share(self, share: float) -> Design:
        return self.design([round(share * top) for top in self.tops])

    def budget(self, for_two_sizes: int) -> int:
        """A search gets more evaluations in step with the sizes that it can move."""
        return for_two_sizes * max(int(np.count_nonzero(self.tops)), 2) // 2

    def anchor_weights(self, designs: Sequence[Design]) -> Table:
        """For each design, each anchor's weight in an interpolation.

        The kernel is linear in each size on either side of an anchor. So on a full grid, as for two sizes, this is
        multilinear interpolation. On any anchors it is exact at them, and for a sum of terms linear in one size.
        """
        least, most = np.array(self.at_share(0)), np.array(self.at_share(1))
        anchors, wanted = (
            (values - least) / np.maximum(most - least, 1e-9)
            for values in (self.values_at(np.array(self.anchors)), np.array(designs))
        )
        among, towards = ((1 + np.minimum(anchors[:, None], x)).prod(axis=-1) for x in (anchors, wanted))
        return np.linalg.solve(among, towards).T

    @functools.cached_property
    def _investments_gbp(self) -> list[Table]:
        return [np.array([self._finance.annual_gbp(size, x) for x in size.values]) for size in self.sizes]


def _each_against_the_rest(choices: Sequence[Sequence[Any]]) -> list[tuple[Any, ...]]:
    """Each axis at each of its choices, while all the others take their first, then their second, and so on.

    For two axes that is every combination.
    """
    together = list(zip(*choices, strict=True))
    return sorted(
        {
            (*rest[:axis], x, *rest[axis + 1 :])
            for rest in together
            for axis, own in enumerate(choices)
            for x in own
        }
    )

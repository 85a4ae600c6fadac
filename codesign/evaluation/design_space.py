"""This module describes the designs that a search may choose.

There are exponentially many, so nothing here lists them: each set of points grows with the number of sizes alone.
"""

import functools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ...envs.devices.parts import Table
from ...envs.devices.sizes import Design, listed
from ...envs.model.home import Home
from ..optimisers.cache import Bounds, Point
from ..optimisers.interface import compass

Region = tuple[tuple[int, int], ...]
# Operating cost bends most at small sizes, where the home uses its own power.
_ANCHOR_SHARES = (0, 0.08, 0.3, 1)


class DesignSpace:
    """A `DesignSpace` is the grid of all the sizes on offer, with the annual investment at each point.

    A point has an index for each size, which counts up from what is owned to that size's entry in `tops`. An array of
    points or designs has the sizes on its last axis.
    """

    def __init__(self, home: Home) -> None:
        self.sizes = home.sizes
        self.values = [np.array(size.values, float) for size in self.sizes]
        self._finance, self.standing_gbp = home.finance, home.annual_standing_gbp
        self._slopes = [
            home.finance.annual_gbp(size, size.added(values))
            for size, values in zip(self.sizes, self.values, strict=True)
        ]
        self.tops = tuple(len(values) - 1 for values in self.values)
        self.bounds = [(0, top) for top in self.tops]
        self.count = math.prod(map(len, self.values))
        self.anchor_levels = [[round(share * top) for share in _ANCHOR_SHARES] for top in self.tops]
        self.has_many_sizes = np.count_nonzero(self.tops) > 2
        """With many sizes, a grid or a search in every region takes too many designs, so cheaper steps are used."""
        self.anchors: list[Point] = _each_against_the_rest(self.anchor_levels, self.bounds)
        """The anchors are the designs at which every subsample is simulated."""
        self.corners = [*_each_against_the_rest(self.bounds, self.bounds), tuple(x // 4 for x in self.tops)]
        movable = ([axis for axis in axes if self.tops[axis]] for axes in self.sizes.installations)
        self.installations = [(axes, gbp) for axes in movable if axes and (gbp := self._fixed_gbp(axes))]
        """An installation is a fixed cost: the axes that incur it, and what it comes to in a year."""
        none = self._region([None] * len(self.installations))
        every = self._region([0] * len(self.installations))
        self.regions = sorted({none, *self.regions_beside(none), *self.regions_beside(every)})
        """A region is a box in which the investment has no jump. A fixed cost makes adding nothing a region apart."""

    def regions_beside(self, region: Bounds) -> list[Region]:
        """Return the regions that differ in one installation. With over three fixed costs, `regions` lacks some."""
        lows = [[region[axis][0] for axis in axes] for axes, _ in self.installations]
        payers = [own.index(1) if any(own) else None for own in lows]
        choices = [[None, *range(len(own))] for own in lows]
        return [self._region(changed) for changed in _each_changed(payers, choices)]

    def _region(self, payers: Sequence[int | None]) -> Region:
        """Return the region in which each installation's payer is the first size added. None adds no size."""
        bounds = list(self.bounds)
        for (axes, _), payer in zip(self.installations, payers, strict=True):
            for axis in axes[:payer]:
                bounds[axis] = 0, 0
            if payer is not None:
                bounds[axes[payer]] = 1, self.tops[axes[payer]]
        return tuple(bounds)

    def _fixed_gbp(self, axes: Sequence[int]) -> float:
        sizes = [self.sizes[axis] for axis in axes]
        if len(amounts := {self._finance.annual_gbp(size, size.fixed_gbp) for size in sizes}) > 1:
            names = listed([size.name for size in sizes])
            raise ValueError(f"{names} share an installation. Give them the same fixed_gbp and life_years.")
        return amounts.pop()

    def design(self, point: Sequence[int]) -> Design:
        """Return the design at a point."""
        return self.sizes.design([values[at] for values, at in zip(self.values, point, strict=True)])

    def point(self, design: Sequence[float]) -> Point:
        """Return the point that is nearest to a design."""
        return tuple(self.points(np.array(design)).tolist())

    def points(self, designs: Table) -> Any:
        """Return the point that is nearest to each design of an array."""
        places = [np.interp(designs[..., axis], x, range(len(x))) for axis, x in enumerate(self.values)]
        return np.stack(places, axis=-1).round().astype(int)

    def values_at(self, points: Any) -> Table:
        """Return the sizes at each point of an array."""
        return _look_up(self.values, points)

    def unit_costs_gbp(self, points: Any) -> Table:
        """Return the annual investment in each size, without fixed costs."""
        return _look_up(self._slopes, points) * [size.price_gbp for size in self.sizes]

    def price_slopes(self, points: Any, axes: Sequence[int]) -> Table:
        """Return what £1 more on the unit price of these sizes adds to each point's annual cost."""
        return _look_up(self._slopes, points)[..., axes].sum(axis=-1)

    def overheads_gbp(self, points: Any) -> Table:
        """Return `Home.annual_overhead_gbp` for each point."""
        fixed = sum(gbp * points[..., axes].any(axis=-1) for axes, gbp in self.installations)
        return self.unit_costs_gbp(points).sum(axis=-1) + fixed + self.standing_gbp

    def investment_gbp(self, design: Design) -> float:
        """Return the same as `Home.annual_investment_gbp`, many times faster."""
        return sum(map(self._finance.annual_gbp, self.sizes, self.sizes.upfront_gbp(design)))

    def at_share(self, share: float) -> Design:
        """Return the design at this share of the way from what is owned to the largest."""
        return self.design([round(share * top) for top in self.tops])

    def budget(self, for_two_sizes: int) -> int:
        """Scale the budget of a search in two sizes to the number of sizes that can move."""
        return for_two_sizes * max(int(np.count_nonzero(self.tops)), 2) // 2

    def guess(self, anchor_costs_gbp: Table, box: Bounds) -> Point:
        """Return a start for a search: the best point in the box, by operating costs interpolated from the anchors."""

        def costs(points: list[Point]) -> list[float]:
            weights = self.anchor_weights(list(map(self.design, points)))
            return ((weights * anchor_costs_gbp).sum(axis=1) + self.overheads_gbp(np.array(points))).tolist()

        inside = [tuple(at) for at in np.clip(self.anchors, *np.transpose(box)).tolist()]
        return compass(costs, box, inside[np.argmin(costs(inside))]).best

    def anchor_weights(self, designs: Sequence[Design]) -> Table:
        """Return, for each design, each anchor's weight in an interpolation.

        The kernel is linear in each size on either side of an anchor. So the interpolation is exact at the anchors,
        and for a sum of terms that are each linear in one size.
        """
        least, most = np.array(self.at_share(0)), np.array(self.at_share(1))
        count, values = len(self.anchors), np.vstack([self.values_at(np.array(self.anchors)), designs])
        shares = (values - least) / np.maximum(most - least, 1e-9)
        kernel = (1 + np.minimum(shares[:count, None], shares)).prod(axis=-1)
        # Gauss-Jordan, as LAPACK's rounding depends on its threads. A positive definite kernel needs no pivoting.
        for row in range(count):
            pivot = kernel[row] / kernel[row, row]
            kernel -= np.outer(kernel[:, row], pivot)
            kernel[row] = pivot
        return kernel[:, count:].T


design_space_of = functools.lru_cache(maxsize=4)(DesignSpace)
"""This cache serves tasks that are too short to make a design space of their own."""


def _look_up(by_axis: Sequence[Table], points: Any) -> Table:
    return np.stack([table[points[..., axis]] for axis, table in enumerate(by_axis)], axis=-1)


def _each_changed(rest: Sequence[Any], choices: Sequence[Sequence[Any]]) -> list[Any]:
    """Return each copy of `rest` in which one entry is replaced by one of its choices."""
    return [(*rest[:axis], x, *rest[axis + 1 :]) for axis, own in enumerate(choices) for x in own]


def _each_against_the_rest(choices: Sequence[Sequence[int]], bounds: Bounds) -> list[Point]:
    """Put each axis at each of its choices, once with all the others at their least and once at their most."""
    return sorted({each for rest in zip(*bounds, strict=True) for each in _each_changed(rest, choices)})

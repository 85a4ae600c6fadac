"""The grid of designs. Searches work on its indices: the whole kWh and the panels added to those owned."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from ...envs.model.home import Design, Home
from ...envs.model.physics import Table

Point = tuple[int, ...]

# Operating cost bends most at small sizes, where the home uses its own power.
_ANCHOR_SHARES = (0, 0.08, 0.3, 1)


class Sizes:
    def __init__(self, home: Home) -> None:
        self._home = home
        self.tops = (
            math.floor(home.battery.max_kwh - home.battery.owned_kwh),
            home.pv.max_panels - home.pv.owned_panels,
        )
        self.bounds = [(0, top) for top in self.tops]
        self.battery_kwh = home.battery.owned_kwh + np.arange(self.tops[0] + 1.0)
        self.pv_panels = home.pv.owned_panels + np.arange(self.tops[1] + 1.0)
        self.anchor_levels = [sorted({round(share * top) for share in _ANCHOR_SHARES}) for top in self.tops]
        self.anchors: list[Point] = list(itertools.product(*self.anchor_levels))
        """A coarse grid of designs, at which every subsample is simulated."""

    def design(self, point: Sequence[int]) -> Design:
        return Design(float(self.battery_kwh[point[0]]), int(self.pv_panels[point[1]]))

    def point(self, design: Design) -> Point:
        return round(design.battery_kwh - self.battery_kwh[0]), round(design.pv_panels - self.pv_panels[0])

    def at_share(self, share: float) -> Design:
        return self.design([round(share * top) for top in self.tops])

    def neighbours(self, design: Design) -> list[Design]:
        """The designs one kWh, one panel or one of each away."""
        around = (
            range(max(at - 1, 0), min(at + 1, top) + 1)
            for at, top in zip(self.point(design), self.tops, strict=True)
        )
        return [near for near in map(self.design, itertools.product(*around)) if near != design]

    @property
    def regions(self) -> list[tuple[tuple[int, int], ...]]:
        """Bounds within which the investment has no jump. A fixed cost makes adding nothing a region apart."""
        fixed = self._home.battery.fixed_cost_gbp, self._home.pv.fixed_cost_gbp
        axes = (
            [(0, 0), (1, top)] if cost and top else [(0, top)]
            for cost, top in zip(fixed, self.tops, strict=True)
        )
        return list(itertools.product(*axes))

    @cached_property
    def investment_gbp(self) -> Table:
        """The annual investment of every design."""
        batteries = [self._home.annual_investment_gbp(self.design((at, 0))) for at in range(self.tops[0] + 1)]
        arrays = [self._home.annual_investment_gbp(self.design((0, at))) for at in range(self.tops[1] + 1)]
        return np.add.outer(batteries, arrays)


def interpolation_weights(levels: Sequence[int], at: Sequence[int] | range) -> Table:
    """For each of `at`, the weight of each level in a linear interpolation."""
    return np.column_stack([np.interp(at, levels, unit) for unit in np.eye(len(levels))])

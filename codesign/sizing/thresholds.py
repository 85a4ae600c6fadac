"""This module finds break-even prices: the price above which a co-design adds none of some equipment.

The cost map is too coarse for it: the first unit saves far more than the mean of the first few. So two designs are
searched for from the map, the best without the equipment and the one that bears the highest price, and both are then
simulated on all the data, as an answer would be.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...envs.devices.sizes import Design
from ..evaluation.design_space import DesignSpace
from ..optimisers.cache import Point
from ..optimisers.interface import moved
from .surface import AnnualCosts

# Of the units added. Costs are flat around their least, so finer steps would not move the price.
_FIRST_STEP, _LAST_STEP = 1 / 5, 1 / 10


class Threshold(NamedTuple):
    """A `Threshold` is the break-even price of some equipment, with the best designs on either side of it."""

    price_key: str
    price_gbp: float
    """Below zero if fixed costs alone rule the equipment out."""
    bought: Design
    """The answer just under that price."""
    without: Design
    """The answer above it."""
    without_gbp: float
    """Its annual cost as the map would have it."""


def find_thresholds(
    design_space: DesignSpace,
    estimate: AnnualCosts,
    simulate: AnnualCosts,
    surface: pd.DataFrame,
    chosen: Design,
) -> list[Threshold]:
    """Return a threshold for each price on offer. `estimate` gives the costs that `surface` interpolates."""
    points = design_space.points(surface[list(design_space.sizes.names)].to_numpy())
    mapped = dict(zip(map(tuple, points.tolist()), surface["annual_cost_gbp"], strict=True))
    return [
        _Finder(design_space, axes, estimate).threshold(simulate, mapped, design_space.point(chosen))
        for axes in design_space.sizes.priced_together
    ]


class _Finder:
    """A `_Finder` searches for the threshold of the sizes on `axes`, which share one price."""

    def __init__(self, design_space: DesignSpace, axes: list[int], estimate: AnnualCosts) -> None:
        self._design_space, self._axes, self._estimate = design_space, axes, estimate
        self._size = design_space.sizes[axes[0]]

    def threshold(self, simulate: AnnualCosts, mapped: dict[Point, float], chosen: Point) -> Threshold:
        without = self._best_without(mapped, chosen) if self._buys(chosen) else chosen
        (estimated_gbp,) = self._estimate([self._design_space.design(without)])
        bought = self._bearing_most(mapped, without, estimated_gbp)
        finalists = list(dict.fromkeys(filter(self._buys, (bought, chosen))))
        without_gbp, *costs = simulate([self._design_space.design(at) for at in (without, *finalists)])
        price_gbp, bought = max(
            (self._price_gbp(at, without_gbp - cost), at) for at, cost in zip(finalists, costs, strict=True)
        )
        design = self._design_space.design
        return Threshold(
            price_key=self._size.price_key,
            price_gbp=price_gbp,
            bought=design(bought),
            without=design(without),
            without_gbp=estimated_gbp,
        )

    def _best_without(self, mapped: dict[Point, float], chosen: Point) -> Point:
        on_map = sorted((at for at in mapped if not self._buys(at)), key=mapped.__getitem__)
        stripped = tuple(0 if axis in self._axes else at for axis, at in enumerate(chosen))
        return self._descend(on_map[:1] or [stripped], lambda _, cost: cost, buys=False)

    def _bearing_most(self, mapped: dict[Point, float], without: Point, without_gbp: float) -> Point:
        """Return the design with the equipment that would still pay at the highest price."""

        def loss(point: Point, cost_gbp: float) -> float:
            return -self._price_gbp(point, without_gbp - cost_gbp)

        on_map = min(filter(self._buys, mapped), key=lambda at: loss(at, mapped[at]))
        return self._descend([on_map, *(moved(without, axis, 1) for axis in self._axes)], loss, buys=True)

    def _descend(self, starts: Sequence[Point], loss: Callable[[Point, float], float], buys: bool) -> Point:
        """Run a compass search along each size in turn, among the designs that do or do not add the equipment."""

        def least(points: Sequence[Point]) -> Point:
            allowed = [at for at in dict.fromkeys(points) if self._buys(at) == buys]
            costs = self._estimate(list(map(self._design_space.design, allowed)))
            return allowed[int(np.argmin(list(map(loss, allowed, costs))))]

        best = least(starts)
        for axis, top in enumerate(self._design_space.tops):
            step = max(int(_FIRST_STEP * best[axis]), 1)
            while top and step >= max(_LAST_STEP * best[axis], 1):
                places = (max(best[axis] - step, 0), min(best[axis] + step, top))
                before, best = best, least([best, *(moved(best, axis, at) for at in places)])
                step = step // 2 if best == before else 2 * step
        return best

    def _buys(self, point: Point) -> bool:
        return any(point[axis] for axis in self._axes)

    def _price_gbp(self, point: Point, saving_gbp: float) -> float:
        """Return the unit price that would use up a design's yearly saving."""
        return float(
            self._size.price_gbp + saving_gbp / self._design_space.price_slopes(np.array(point), self._axes)
        )

"""This module finds the prices of equipment at which another design becomes the cheapest."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ...codesign.evaluation.design_space import DesignSpace
from ...codesign.sizing.thresholds import Threshold
from ...envs.devices.parts import Table
from ...envs.devices.sizes import Design, Size
from ...envs.model.home import Home

COLUMNS = ["equipment", "price_unit", "from_price", "to_price"]
_TIE = 1e-6


def break_even_prices(
    surface: pd.DataFrame, home: Home, thresholds: Sequence[Threshold] = ()
) -> pd.DataFrame:
    """Return, for each kind of equipment, the cheapest design over each range of its unit price, from zero upwards.

    The other prices and the fixed costs stay as they are. The last range has no `to_price`, and starts at the
    price's threshold if that is given. Equipment of which no more can be added has no rows. Sizes that share a
    price go under the name of the first.
    """
    design_space, sizes, rows = DesignSpace(home), home.sizes, []
    points = design_space.points(surface[list(sizes.names)].to_numpy())
    exact = {threshold.price_key: threshold for threshold in thresholds}
    for axes in sizes.priced_together:
        size = sizes[axes[0]]
        slopes = design_space.price_slopes(points, axes)
        when_free = surface["annual_cost_gbp"].to_numpy() - size.price_gbp * slopes
        ranges = _ranges(design_space, axes, points, when_free, exact.get(size.price_key))
        head = equipment_key(size), f"gbp_per_{size.priced_per.lower().replace('²', '2')}"
        ends = [*(price for price, _ in ranges[1:]), np.nan]
        rows += [(*head, low, high, *design) for (low, design), high in zip(ranges, ends, strict=True)]
    return pd.DataFrame(rows, columns=[*COLUMNS, *sizes.names])


def equipment_key(size: Size) -> str:
    """Return a size's name without its unit, as in `battery` and `pv`."""
    return size.name.rpartition("_")[0] or size.name


def _ranges(
    design_space: DesignSpace, axes: list[int], points: Any, when_free: Table, threshold: Threshold | None
) -> list[tuple[float, Design]]:
    """Return the price from which each design is the cheapest.

    A threshold's design joins the map's, and ends the list.
    """
    if threshold is not None:
        bought = np.array(design_space.point(threshold.bought))
        free_gbp = threshold.without_gbp - threshold.price_gbp * design_space.price_slopes(bought, axes)
        buys = points[:, axes].any(axis=1)
        points, when_free = np.vstack([points[buys], bought]), np.append(when_free[buys], free_gbp)
    lines = _lowest_lines(when_free, design_space.price_slopes(points, axes))
    ranges = [(price, design_space.design(points[at])) for price, at in lines]
    if threshold is None:
        return ranges
    paying = [(price, design) for price, design in ranges if price < threshold.price_gbp]
    return [*paying, (max(threshold.price_gbp, 0.0), threshold.without)]


def _lowest_lines(intercepts: Table, slopes: Table) -> Iterator[tuple[float, int]]:
    """Yield the start and the line of each piece of the lower envelope of straight lines, from zero on."""
    start, tied = 0.0, np.flatnonzero(intercepts <= intercepts.min() + _TIE)
    while True:
        at = int(tied[slopes[tied].argmin()])
        yield start, at
        flatter = np.flatnonzero(slopes < slopes[at] - _TIE)
        if not len(flatter):
            return
        crossings = (intercepts[flatter] - intercepts[at]) / (slopes[at] - slopes[flatter])
        start = float(crossings.min())
        tied = flatter[crossings <= start + _TIE]

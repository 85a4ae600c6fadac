"""The prices of equipment at which another design becomes the cheapest."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from ...envs.devices.parts import Table
from ...envs.devices.sizes import Size
from ...envs.model.home import Home

COLUMNS = ["equipment", "price_unit", "from_price", "to_price"]
_TIE = 1e-6


def break_even_prices(surface: pd.DataFrame, home: Home) -> pd.DataFrame:
    """For each kind of equipment, the cheapest design over each range of its unit price, from zero upwards.

    The other prices and the fixed costs stay as they are. The last range has no `to_price`. Equipment of which
    no more can be added has no rows.
    """
    sizes, rows = home.sizes, []
    for size in sizes:
        _, unit, per_unit = size.measured
        added = (surface[size.name].to_numpy() - size.values[0]) * per_unit
        slopes = added * home.finance.annuity(size.life_years)
        if slopes.max() > _TIE:
            when_free = surface["annual_cost_gbp"].to_numpy() - size.price_gbp * slopes
            head = equipment_key(size), f"gbp_per_{unit.lower().replace('²', '2')}"
            rows += [
                (*head, low, high, *(surface[name].iat[at] for name in sizes.names))
                for low, high, at in _lowest_lines(when_free, slopes)
            ]
    return pd.DataFrame(rows, columns=[*COLUMNS, *sizes.names])


def equipment_key(size: Size) -> str:
    """A size's name without its unit, as in `battery` and `pv`."""
    return size.name.rpartition("_")[0] or size.name


def _lowest_lines(intercepts: Table, slopes: Table) -> Iterator[tuple[float, float, int]]:
    """The lower envelope of straight lines from zero on: each piece's start, its end and its line."""
    start, tied = 0.0, np.flatnonzero(intercepts <= intercepts.min() + _TIE)
    while True:
        at = int(tied[slopes[tied].argmin()])
        flatter = np.flatnonzero(slopes < slopes[at] - _TIE)
        if not len(flatter):
            yield start, np.nan, at
            return
        crossings = (intercepts[flatter] - intercepts[at]) / (slopes[at] - slopes[flatter])
        end = float(crossings.min())
        yield start, end, at
        start, tied = end, flatter[crossings <= end + _TIE]

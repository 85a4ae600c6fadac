"""The prices of battery and panels at which another design becomes the cheapest."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandas as pd

from ...envs.model.home import Home
from ...envs.model.physics import Table

COLUMNS = ["equipment", "price_unit", "from_price", "to_price", "battery_kwh", "pv_panels"]
_TIE = 1e-6


def break_even_prices(surface: pd.DataFrame, home: Home) -> pd.DataFrame:
    """For each kind of equipment, the cheapest design over each range of its unit price, from zero upwards.

    The other price and both fixed costs stay as they are. The last range has no `to_price`. Equipment of which
    no more can be added has no rows.
    """
    annuity, battery, pv = home.finance.annuity, home.battery, home.pv
    added_kwh = surface["battery_kwh"].to_numpy() - battery.owned_kwh
    added_m2 = (surface["pv_panels"].to_numpy() - pv.owned_panels) * pv.panel_m2
    rows = []
    for equipment, unit, price, slopes in (
        ("battery", "gbp_per_kwh", battery.cost_gbp_per_kwh, added_kwh * annuity(battery.life_years)),
        ("pv", "gbp_per_m2", pv.cost_gbp_per_m2, added_m2 * annuity(pv.life_years)),
    ):
        if slopes.max() > _TIE:
            when_free = surface["annual_cost_gbp"].to_numpy() - price * slopes
            rows += [
                (equipment, unit, low, high, surface["battery_kwh"].iat[at], surface["pv_panels"].iat[at])
                for low, high, at in _lowest_lines(when_free, slopes)
            ]
    return pd.DataFrame(rows, columns=COLUMNS)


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

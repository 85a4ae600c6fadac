"""This module recognises wholesale prices: Elexon's market index and ENTSO-E's day-ahead prices."""

from dataclasses import replace

import numpy as np
import pyarrow.compute as pc

from ....clock import HOUR
from ...source import Floats, count
from ..cells.numbers import read_numbers
from ..cells.sheet import Sheet
from ..times.clocks import Clock, Times, clock_at
from ..values.column import FileColumn
from ..values.layout import Layout, keep_best

WHOLESALE = "wholesale_gbp_per_mwh"


def elexon(sheet: Sheet) -> Layout | None:
    """Return the layout of Elexon's market index, from BMRS, Insights or the portal."""
    provider = sheet.find("(market index )?data ?provider( id)?")
    price, volume = sheet.find("(market index )?price.*"), sheet.find("(market index )?volume.*")
    start, date, period = map(sheet.find, ("start ?time", "settlement ?date", "settlement ?period"))
    is_legacy = len(sheet.header) >= 6 and (sheet.cell(0, 0) == "MID" or sheet.cell(0, 1).endswith("MIDP"))
    if provider is None or price is None:
        return _market_index(sheet, "BMRS", Clock(2, period=3), 1, 4, 5) if is_legacy else None
    if start is not None:
        return _market_index(sheet, "Insights", Clock(start, zone="UTC"), provider, price, volume)
    if date is None or period is None:
        return None
    return _market_index(sheet, "portal", Clock(date, period=period, day_first=True), provider, price, volume)


def _market_index(
    sheet: Sheet, kind: str, clock: Clock, provider: int, price: int, volume: int | None
) -> Layout:
    def traded(values: Floats, times: Times) -> Floats:
        """Return APX's price where it traded, else the other provider's. Untraded periods are published as 0."""
        amounts = values if volume is None else read_numbers(sheet, volume)[times.rows]
        values = np.where((amounts == 0) | (np.isnan(amounts) & (values == 0)), np.nan, values)
        is_apx = pc.starts_with(sheet.text(provider), "APX", ignore_case=True).to_numpy(False)[times.rows]
        values = keep_best(values, times, (~is_apx).astype(float))
        if len(untraded := np.setdiff1d(times.stamp, times.stamp[~np.isnan(values)])):
            sheet.notify(
                "untraded_periods",
                f"{count(len(untraded), 'period')} had no trades, and so no price.",
                untraded,
            )
        if len(other := times.stamp[~is_apx & ~np.isnan(values)]):
            sheet.notify(
                "rate_choice",
                f"N2EX's price is read for {count(len(other), 'period')} without one from APX.",
                other,
            )
        return values

    return Layout(
        f"Elexon market index ({kind})",
        clock,
        {WHOLESALE: FileColumn(price, "GBP/MWh", derive=traded)},
        retime=lambda times: replace(times, length=HOUR // 2),
    )


def entsoe(sheet: Sheet) -> Layout | None:
    """Return the layout of ENTSO-E's day-ahead prices."""
    time, price = sheet.find("mtu.*"), sheet.find("day ahead price.*")
    if time is None or price is None:
        return None

    def main_auction(values: Floats, times: Times) -> Floats:
        sequence = sheet.find("sequence")
        if sequence is None:
            return values
        is_second = pc.ends_with(sheet.text(sequence), "2").to_numpy(False)[times.rows]
        if is_second.any() and not is_second.all():
            sheet.notify("rate_choice", "of its two auctions, sequence 1 is read.")
            return np.where(is_second, np.nan, values)
        return values

    currency = sheet.find("currency")
    unit = {"EUR": "EUR/MWh", "GBP": "GBP/MWh"}.get(sheet.cell(0, currency)) if currency is not None else None
    clock = replace(clock_at(sheet, time), day_first=True)
    return Layout(
        "ENTSO-E day-ahead prices", clock, {WHOLESALE: FileColumn(price, unit, derive=main_auction)}
    )

"""This module tells whether a column holds a value for each interval, a running total, or only changes.

The last two are turned into the first here.
"""

from typing import Literal

import numpy as np

from ....clock import DAY, HOUR
from ...settings import Series
from ...source import Floats, Ints, Mask, commonest, count, how_long, when
from ...time_grid import STEPS
from ..cells import headers
from ..cells.units import POWER_SIGNALS, UNITS
from ..times.clocks import LONGEST_STEP, lengths_from
from .rows import ColumnRows

_USUAL_KW = 3
"""Few homes use more on average. A day's running total, taken for amounts, gives several times this."""


def _in_order(rows: ColumnRows, stamps: Ints) -> Floats:
    known = ~np.isnan(rows.values)
    return rows.values[known][np.argsort(stamps[known], kind="stable")]


def _looks(rows: ColumnRows, stamps: Ints) -> Literal["amounts", "unclear", "rising", "total"]:
    """Judge whether a column of energy holds amounts or a running total.

    Amounts fall about as often as they rise. A total falls only when it is reset, so never twice in a row.
    """
    values = _in_order(rows, stamps)
    moves = np.diff(values)
    falling = moves[moves != 0] < 0
    rises, falls = (~falling).sum(), falling.sum()
    only_resets = (falling[1:] & falling[:-1]).sum() <= falls / 10
    if rises >= 6 and only_resets and falls <= rises / 5:
        return "total"
    if rises < 24:
        return "rising" if rises >= 3 and not falls else "amounts"
    # A meter that runs backwards at times still climbs for good.
    climbs = (
        np.median(values[-len(values) // 10 :]) - np.median(values[: len(values) // 10])
        > np.abs(moves).sum() / 3
    )
    return (
        "unclear" if (only_resets and falls <= rises / 2) or (climbs and np.ptp(stamps) > DAY) else "amounts"
    )


def _is_profile(rows: ColumnRows, stamps: Ints, unit: str) -> bool:
    """Return whether rising amounts are a home's usual load, and no total: that grows in most rows, from about zero."""
    values = _in_order(rows, stamps)
    if values.mean() * UNITS["load_kw"][unit].size > _USUAL_KW * np.ptp(stamps) / len(stamps):
        return False
    moves = np.diff(values)
    return bool((moves == 0).mean() > 1 / 3 or values.min() > 3 * moves.max())


def is_total(rows: ColumnRows) -> bool:
    """Return whether a column looks like a running total."""
    return _looks(rows, rows.start) == "total"


def energy_series(rows: ColumnRows, stamps: Ints, signal: str, unit: str, beside_total: bool) -> Series:
    """Decide what kind of series a column of energy is, and tell the user of any doubt.

    `beside_total` says that the column is added to a running total, as a register that is seldom used may be.
    """
    looks, column, key = _looks(rows, stamps), rows.sheet.title(rows.column), f"data.series.{signal}"
    if beside_total and (np.diff(_in_order(rows, stamps)) >= 0).all():
        looks = "total"
    elif looks == "amounts":
        return "intervals"
    elif headers.names_counter(rows.sheet.keys[rows.column]):
        looks = "total" if looks == "rising" else looks
    elif signal == "load_kw" and not beside_total and _is_profile(rows, stamps, unit):
        looks = "rising"
    if looks == "unclear":
        raise rows.sheet.error(
            f"column {column} mostly rises, but falls often. It could be a running total that is often reset or "
            f"runs backwards, or each interval's amount. Set {key}=total or {key}=intervals."
        )
    if looks == "rising":
        rows.sheet.notify(
            "possible_total", f"column {column} seldom falls. If it is a running total, set {key}=total."
        )
        return "intervals"
    rows.sheet.notify(
        "running_total",
        f"column {column} keeps rising, so it is read as a running total. "
        f"If each row holds its own interval's amount, set {key}=intervals.",
    )
    return "total"


def check_power(rows: ColumnRows, stamps: Ints, signal: str) -> None:
    """Warn of a column of power that keeps rising, as a running total does."""
    if np.ptp(stamps) > DAY and is_total(rows):
        rows.sheet.notify(
            "possible_total",
            f"column {rows.sheet.title(rows.column)} is read as power, but keeps rising as a meter's running total "
            f"does. If it is one, give its unit, as in data.units.{signal}=kWh.",
        )


def level_series(rows: ColumnRows, stamps: Ints, signal: str, by_header: bool) -> Series:
    """Decide whether a column of rates or levels has a row for each interval, or only for each change.

    Rows come at changes if the header says so, or if they are too uneven to be a step with some rows lost.
    """
    if not by_header and not np.diff(stamps, 2).any():
        return "intervals"
    times, first = np.unique(stamps[logged := _logged(rows)], return_index=True)
    spacing = np.diff(times)
    if not len(spacing):
        return "intervals"
    # The time that would be a gap if each row lasted one step.
    beyond = spacing - lengths_from(times, np.ones(len(times), bool))[:-1]

    span, key = spacing[spacing <= DAY].sum(), f"data.series.{signal}"

    def lacks(share: float, where: Mask, fewest: float = 3) -> bool:
        gaps = beyond[(beyond > 0) & where]
        return len(gaps) >= max(3, fewest) and bool(gaps.sum() > share * span)

    values, brief = rows.values[logged][first], spacing <= LONGEST_STEP
    at_zero = (values[:-1] == 0) & (spacing <= DAY)
    if signal in POWER_SIGNALS and lacks(0.1, at_zero) and not lacks(0.1, ~at_zero):
        is_uneven = True  # Rows stop while the power is zero, as PV's is at night.
    elif is_off_grid(times):
        # A few outages a day are not yet a way of logging.
        is_uneven = lacks(0.1, brief, fewest=3 * span / DAY) or lacks(0.5, spacing <= DAY)
    else:
        never_repeats = bool(logged.all() and (np.diff(values) != 0).all())
        is_uneven = never_repeats and len(spacing) >= 10 and (np.diff(spacing) == 0).mean() < 0.4
        is_uneven &= bool(np.median(spacing) < DAY - HOUR)
    if by_header or is_uneven:
        if is_uneven or beyond.any():
            rows.sheet.notify(
                "held_values",
                f"{signal} is logged at uneven times, so each value is held until the next. "
                f"If rows were lost instead, set {key}=intervals.",
            )
        return "changes"
    if lacks(0.1, brief):
        rows.sheet.notify(
            "missing_rows",
            f"{signal} lacks many rows. If it is logged only when it changes, set {key}=changes.",
        )
    return "intervals"


def is_off_grid(stamps: Ints) -> bool:
    """Return whether stamps fall at any moment, and not on the steps of a table."""
    return bool((np.diff(stamps) % STEPS[-1]).any())


def _logged(rows: ColumnRows) -> Mask:
    """Return which rows say something about this column.

    Where columns take turns to be filled, an empty cell says nothing. Any other missing value is a gap.
    """
    missing = np.isnan(rows.values)
    if missing.mean() < 0.2:
        return np.ones(len(missing), bool)
    return ~missing | (rows.sheet.text(rows.column).to_numpy(False)[rows.position] != "")


def at_instants(rows: ColumnRows, stamps: Ints, series: Series) -> None:
    """Prepare the rows for `deduplicate`: each lasts one second, and a later row was written later."""
    rows.start, rows.end = stamps, stamps + 1
    rows.keep(_logged(rows) if series == "changes" else ~np.isnan(rows.values))
    if np.sign(np.diff(rows.start)).sum() < 0:
        rows.keep(slice(None, None, -1))


def hold(rows: ColumnRows, signal: str, is_chosen: bool) -> None:
    """Make each value last until the next row. Unless the user said so, a day's silence is a gap, except at zero."""
    spacing = np.diff(rows.start)
    last = min(int(np.median(spacing[-5:])), DAY) if len(spacing) else 0
    rows.end = np.append(rows.start[1:], rows.start[-1] + last)
    lengths = np.append(spacing, 0) * (np.abs(rows.values) > 0)
    if not is_chosen and (silent := lengths > DAY).any():
        rows.sheet.notify(
            "long_silence",
            f"{signal} has no row for over a day after {rows.listing(silent)}, which leaves a gap. "
            f"If the value held that long, set data.series.{signal}=changes.",
            rows.start[silent],
        )
        rows.end[silent], lengths[silent] = rows.start[silent] + min(int(np.median(spacing)), STEPS[0]), 0
    if not is_chosen and lengths.max() > LONGEST_STEP:
        since = rows.start[[lengths.argmax()]]
        rows.sheet.notify(
            "held_values",
            f"one value of {signal} is held for {how_long(lengths.max())}, from {when(since[0])} UTC.",
            since,
        )
    rows.keep(~np.isnan(rows.values))


def differences(rows: ColumnRows, signal: str) -> None:
    """Turn a running total into the amount between each reading and the next."""
    if len(rows.values) < 2:
        rows.end = rows.start
        return
    large, largest = 3 * _usual_rises(rows.values)
    if (false := _false_readings(rows.values, large)).any():
        rows.sheet.notify(
            "false_readings",
            f"passed over {count(false.sum(), 'reading')} that the running total of {signal} left and came back "
            f"from: {rows.listing(false)}.",
            rows.start[false],
        )
        rows.keep(~false)
    before, after, start, end = rows.values[:-1], rows.values[1:], rows.start[:-1], rows.start[1:]
    amounts = after - before
    # After a reset the total shows what has come since. A new meter may start anywhere, and stays negative.
    reset = (after < 0.9 * before) & (after <= largest)
    amounts[reset] = after[reset]
    unseen = reset & (after == 0) & (np.roll(amounts, 1) > 0)  # It was reset at the interval's end.
    shapeless = (end - start > LONGEST_STEP) & (amounts > large) & (commonest(end - start) <= LONGEST_STEP)
    rows.keep(slice(1, None))
    rows.start, rows.end, rows.values = start, end, amounts
    rows.keep(~unseen & ~shapeless)
    _pool(rows)


def _usual_rises(totals: Floats) -> Floats:
    """Return the rise that nine in ten stay below, and the highest. Leaps back from a false zero do not count."""
    moves = np.diff(totals)
    if not len(rises := moves[moves > 0]):
        return np.zeros(2)
    return np.quantile(rises[rises <= 100 * np.median(rises)], [0.9, 1], method="lower")


def _false_readings(totals: Floats, least: float) -> Mask:
    """Find lone readings, or runs of one value, that are out of line with a total too large to be a fresh one."""
    heads = np.flatnonzero(np.diff(totals, prepend=np.nan) != 0)
    levels = totals[heads]
    before, own, after = levels[:-2], levels[1:-1], levels[2:]
    goes_on = (least < before) & (before <= after)
    dip, peak = goes_on & (own < before), goes_on & (own > after + least)
    false = np.zeros(len(levels), bool)
    false[1:-1] = dip | peak
    false[2:-1] &= ~peak[:-1]  # The way back from a peak is no dip.
    return np.repeat(false, np.diff(heads, append=len(totals)))


def _pool(rows: ColumnRows) -> None:
    """Join amounts within a table's shortest step: one tick of a coarse counter in a few seconds is no spike."""
    if len(rows.values):
        follows = (rows.start[1:] == rows.end[:-1]) & (np.diff(rows.start // STEPS[-1]) == 0)
        heads = np.flatnonzero(np.append(True, ~follows))
        amounts, end = np.add.reduceat(rows.values, heads), np.maximum.reduceat(rows.end, heads)
        rows.keep(heads)
        rows.values, rows.end = amounts, end

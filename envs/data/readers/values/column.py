"""This module makes a `Reading` of one signal's columns: converted, checked, sorted and free of duplicates."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ....clock import DAY, HOUR
from ...settings import Series
from ...signals import NATIVE_UNITS
from ...source import Edge, Floats, Reading, commonest, how_long, when
from ..cells import units
from ..cells.numbers import read_numbers
from ..cells.sheet import Sheet
from ..cells.units import POWER_SIGNALS, PRICE_SIGNALS
from ..times.clocks import LONGEST_STEP, Times
from . import series, stated
from .rows import ColumnRows, added_up, deduplicate
from .suspects import screen

_MONEY = r"\b(gbp|eur|usd|chf|sek|nok|dkk|pln|kwh|mwh)\b"
_MISSING_FLAGS = (-99.9, -999.0, -999.9, -9999.0, 9999.0)


@dataclass(frozen=True)
class FileColumn:
    """A `FileColumn` says where a signal stands in a sheet, and what the sheet's format says about it."""

    number: int
    unit: str | None = None
    """The format's unit, for a header that names none."""

    mark: Edge | None = None
    """Which edge of its interval this column's stamp is, where that differs from the other columns."""

    instant: float | None = None
    """As in a `Reading`."""

    series: Series | None = None
    """None where only the numbers can tell."""

    in_plane: bool = False
    revised: bool = False
    derive: Callable[[Floats, Times], Floats] | None = None
    """Turns the column's numbers into the signal's, both with one value for each row of `Times`."""


def read_signal(signal: str, parts: Sequence[tuple[Sheet, Times, FileColumn]]) -> Reading | None:
    """Read the sum of these columns, of which there is usually one."""
    found = [rows for sheet, times, column in parts if (rows := _rows(sheet, times, signal, column))]
    if len(found) < len(parts):
        return None
    totals = [rows for rows in found if len(found) > 1 and series.is_total(rows)]
    read = [
        own
        for rows, (_, times, column) in zip(found, parts, strict=True)
        if (own := _read_column(rows, times, signal, column, any(other is not rows for other in totals)))
    ]
    if len(read) < len(parts):
        return None
    rows, unit = added_up([rows for rows, _ in read]), read[0][1]
    if len(rows.values):
        screen(rows, signal, unit)
    if not len(rows.values):
        return None
    sheet, _, column = parts[0]
    in_plane = (
        column.in_plane if sheet.settings.irradiance_in_plane is None else sheet.settings.irradiance_in_plane
    )
    titles = (sheet.header[own.number] or f"column {own.number + 1}" for _, _, own in parts)
    return Reading(
        signal=signal,
        file=sheet.name,
        start=rows.start,
        end=rows.end,
        values=rows.values,
        column=" + ".join(dict.fromkeys(titles)),
        unit=unit,
        instant=column.instant,
        in_plane=in_plane and signal == "irradiance_w_m2",
        revised=column.revised,
    )


def _rows(sheet: Sheet, times: Times, signal: str, column: FileColumn) -> ColumnRows | None:
    """Return a column's numbers as the file has them, if it has any."""
    values = read_numbers(sheet, column.number)[times.rows]
    if column.derive:
        values = column.derive(values, times)
    values[np.isin(values, () if signal in PRICE_SIGNALS else _MISSING_FLAGS)] = np.nan
    start, end = times.intervals(column.mark)
    rows = ColumnRows(sheet, column.number, position=times.rows, start=start, end=end, values=values)
    if (missing := np.isnan(values)).all():
        sheet.notify(
            "empty_column", f"column {sheet.title(column.number)} holds no values of {signal}.", times.stamp
        )
        return None
    rows.keep(counted := ~(times.impossible & missing))
    rows.refuse(times.impossible[counted], lambda row: times.why_impossible)
    rows.refuse(
        np.isinf(rows.values), lambda row: f"{rows.cell(row)} is not a number. Correct it, or empty the cell"
    )
    rows.refuse(rows.end < rows.start, lambda row: "the interval ends before it starts. Correct its times")
    return None if np.isnan(rows.values).all() else rows


def _read_column(
    rows: ColumnRows, times: Times, signal: str, column: FileColumn, beside_total: bool
) -> tuple[ColumnRows, str] | None:
    """Return the sorted rows in the native unit, and the file's unit."""
    sheet = rows.sheet
    chosen = getattr(sheet.settings.units, signal)
    named = (
        units.parse_unit(chosen, signal)
        if chosen
        else stated.unit(sheet, column.number, signal) or column.unit
    )
    kind = _into_intervals(rows, times, signal, column, named, beside_total)
    _check_steps(
        rows, signal, may_be_long=kind == "changes" or (times.length is not None and signal in PRICE_SIGNALS)
    )
    if not len(rows.values):
        return None
    unit = named or _assumed_unit(sheet, signal, column)
    _convert(rows, signal, column, unit, kind)
    deduplicate(rows, signal, column.revised, times.zone_is_open)
    return (rows, unit) if len(rows.values) else None


def _into_intervals(
    rows: ColumnRows, times: Times, signal: str, column: FileColumn, unit: str | None, beside_total: bool
) -> Series:
    """Leave a known value for each interval, and say what kind of series the file had."""
    is_energy = unit is not None and units.UNITS[signal][unit].per_interval
    from_start = (column.mark or times.mark) == "start" and times.length is None
    stamps = rows.start if from_start else rows.end  # A total beside an interval is the one at its end.
    chosen = rows.sheet.settings.series.get(signal)
    kind = chosen or column.series
    if kind is None and unit and is_energy:
        kind = series.energy_series(rows, stamps, signal, unit, beside_total)
    elif kind is None:
        if unit and signal in POWER_SIGNALS:
            series.check_power(rows, stamps, signal)
        kind = series.level_series(rows, stamps, signal, times.at_changes) if from_start else "intervals"
    if kind == "intervals" or (kind == "changes" and times.length is not None):
        rows.keep(~np.isnan(rows.values))
        return "intervals"
    if unit and is_energy != (kind == "total"):
        raise rows.sheet.error(
            f"column {rows.sheet.title(column.number)} is in {unit}, but data.series.{signal} says {kind!r}, which "
            f"takes {'a rate or a level' if is_energy else 'an amount of energy'}. "
            f"Correct the unit, or set data.series.{signal}=intervals."
        )
    series.at_instants(rows, stamps, kind)
    # Two changes may fall within one second.
    deduplicate(rows, signal, series.is_off_grid(rows.start), times.zone_is_open)
    if kind == "total":
        series.differences(rows, signal)
    else:
        series.hold(rows, signal, bool(chosen))
    return kind


def _check_steps(rows: ColumnRows, signal: str, may_be_long: bool) -> None:
    """Refuse steps too long to show a day's shape."""
    endless = rows.end == rows.start
    if len(endless) and endless.all():
        raise rows.sheet.no_signals(
            f"has {signal} for one time only, with no end. "
            f"Give a longer file, or set data.constants.{signal}."
        )
    if endless.any():
        since = rows.start[endless].min()
        rows.sheet.notify("rows_left_out", f"left out the {signal} from {when(since)} UTC, which has no end.")
        rows.keep(~endless)
    if len(rows.values) and not may_be_long:
        step = commonest(rows.end - rows.start)
        if step > LONGEST_STEP:
            kind = "daily values" if abs(step - DAY) <= HOUR else f"one value in {how_long(step)}"
            text = (
                f"has {kind} of {signal}, which cannot show the course of a day. "
                "Download hourly or half-hourly data. If the clock times have a column of their own, "
                "name it with data.columns.time_of_day."
            )
            if signal in PRICE_SIGNALS:
                text += f" If each holds until the next, set data.series.{signal}=changes."
            raise rows.sheet.no_signals(text)


def _convert(rows: ColumnRows, signal: str, column: FileColumn, unit: str, kind: Series) -> None:
    """Put the values into the native unit."""
    sheet, raw, seconds = rows.sheet, rows.values, rows.end - rows.start
    rate = sheet.settings.gbp_per_eur
    if units.UNITS[signal][unit].euro:
        if rate is None:
            raise sheet.error(
                f"its prices are in euros ({unit}). State the exchange rate, as in data.gbp_per_eur=0.85."
            )
        sheet.notify("converted_currency", f"converted {unit} at {rate:g} pounds to the euro.", rows.start)
    rows.values = units.convert(raw, signal, unit, seconds, rate or 1.0)
    may_be_total = kind == "intervals" and units.UNITS[signal][unit].per_interval and not column.series
    may_be_total &= signal not in sheet.settings.series and raw[-1] > raw[0] > np.ptp(raw)
    low, high = units.RANGES[signal]
    possible = (rows.values >= low) & (rows.values <= high)
    trusted = getattr(sheet.settings.units, signal) or (column.unit and seconds.sum() < DAY)
    if (trusted and possible.any()) or not units.is_implausible(rows.values, signal, seconds.sum()):
        return
    likelier = units.likelier_unit(raw, signal, unit, seconds)
    fixes = []
    if may_be_total:
        fixes.append(f"If they are a meter's running total, set data.series.{signal}=total.")
    if likelier:
        fixes.append(f"If they are in {likelier}, set data.units.{signal}={likelier}.")
    if possible.all():
        fixes.append(f"To insist, set data.units.{signal}={unit}.")
    sheet.source.fault(
        "implausible_values",
        f"{sheet.name}: the {'rises' if kind == 'total' else 'values'} in column {sheet.title(column.number)} "
        f"({raw.min():g} to {raw.max():g}) are implausible in {unit}. {' '.join(fixes) or 'Check them.'}",
        rows.start,
    )
    rows.keep(np.zeros(len(raw), bool))


def _assumed_unit(sheet: Sheet, signal: str, column: FileColumn) -> str:
    """Return the native unit for a column that states none, or refuse where a guess would be unsafe."""
    problem = f"column {sheet.title(column.number)} names no unit"
    first, *others = units.UNITS[signal]
    choices = f"data.units.{signal}={first}, or one of {', '.join(others)}"
    is_bare = not re.search(_MONEY, sheet.keys[column.number])
    is_named_price = is_bare and getattr(sheet.settings.columns, signal)
    if signal in POWER_SIGNALS or (signal in PRICE_SIGNALS and not is_named_price):
        raise sheet.error(f"{problem} that codwell knows. Set {choices}.")
    sheet.notify(
        "assumed_unit",
        f"{problem} and is read as {NATIVE_UNITS[signal]}. If that is wrong, set data.units.{signal}.",
    )
    return NATIVE_UNITS[signal]

"""This module makes one table from the readings of all files, over the time that they share."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ..clock import DAY, YEAR
from ..errors import InputError
from ..notices import Notice
from ..settings import format_years
from . import limits
from .gaps import treat_gaps
from .settings import DataSettings, file_key
from .signals import SIGNAL_NAMES
from .source import Mask, Reading, how_long, overlap, span_of, when, year_of
from .time_grid import STEPS, TimeGrid, common_step, merge, repeat_yearly

MARGIN = 8 * DAY
"""What is kept on either side of the chosen years, for forecasts."""

BySignal = dict[str, list[Reading]]


def by_signal(readings: Sequence[Reading], notices: list[Notice]) -> BySignal:
    """Group the readings by signal. Dated readings displace a typical year."""
    groups = {}
    for signal in SIGNAL_NAMES:
        own = [reading for reading in readings if reading.signal == signal]
        dated = [reading for reading in own if not reading.typical]
        if dated and len(dated) < len(own):
            typical = next(reading for reading in own if reading.typical)
            notices.append(
                Notice(
                    "typical_year_unused",
                    f"{typical.file}: its typical {signal} is not used, since {dated[0].file} has real dates.",
                )
            )
        if own:
            groups[signal] = dated or own
    return groups


def span(readings: Sequence[Reading]) -> tuple[int, int]:
    """Return the first start and the last end of these readings."""
    return min(int(r.start[0]) for r in readings), max(int(r.end[-1]) for r in readings)


def file_names(readings: Sequence[Reading]) -> str:
    """Return the names of these readings' files, for a message."""
    names = list(dict.fromkeys(reading.file for reading in readings))
    return ", ".join(names) if len(names) <= 3 else f"{names[0]} to {names[-1]} ({len(names)} files)"


def assemble(
    groups: BySignal, settings: DataSettings, notices: list[Notice]
) -> tuple[pd.DataFrame, BySignal]:
    """Return the table, and the readings that went into it."""
    years = settings.years
    start, end = _window(groups, years)
    used = {signal: readings_between(own, start, end, notices) for signal, own in groups.items()}
    _require(all(used.values()), groups, years)
    grid = TimeGrid.within(start, end, common_step([reading for own in used.values() for reading in own]))
    chosen = grid.in_years(years)
    columns = {signal: merge(own, grid, chosen, settings.duplicates, notices) for signal, own in used.items()}
    measured = ~np.any([np.isnan(values) for values in columns.values()], axis=0)
    _require(bool(measured.any()), groups, years)
    check_years(measured, grid, years, _coverage(groups))
    shared = np.flatnonzero(measured)
    # Where the data end, the table ends. Where only the margin ends, what is missing is a gap.
    earliest, latest = span_of(years, MARGIN)
    if start > earliest:
        chosen[: shared[0]] = False
    if end < latest:
        chosen[shared[-1] + 1 :] = False
    for signal, values in columns.items():
        notices += treat_gaps(signal, values, grid, chosen, settings, file_names(used[signal]))
    table = pd.DataFrame(columns, index=grid.index())
    complete = table.notna().all(axis=1).to_numpy()
    table.loc[~complete] = np.nan
    kept = rows_to_keep(complete, chosen)
    notices += _left_out(groups, grid.time(kept.start), grid.time(kept.stop), years)
    notices += partial_years(grid.time(kept.start), grid.time(kept.stop), years)
    return table.iloc[kept], used


def _dated_spans(groups: BySignal) -> dict[str, tuple[int, int]]:
    return {signal: span(own) for signal, own in groups.items() if not own[0].typical}


def _window(groups: BySignal, years: tuple[int, ...]) -> tuple[int, int]:
    """Return the time that all dated signals share, within the chosen years and their margins."""
    if dated := _dated_spans(groups):
        start, end = overlap(span_of(years, MARGIN), *dated.values())
    else:
        start, end = span_of(years) if years else span(next(iter(groups.values())))
    _require(start < end, groups, years)
    if end - start > limits.SPAN_YEARS * YEAR + 2 * MARGIN:
        raise InputError(
            f"the data run from {when(start)} to {when(end)}, and the limit is {limits.SPAN_YEARS} years. "
            "Choose fewer with data.years."
        )
    return start, end


def readings_between(readings: list[Reading], start: int, end: int, notices: list[Notice]) -> list[Reading]:
    """Return the readings that reach into this time, with a typical year laid over it."""
    if not readings[0].typical:
        return [reading for reading in readings if reading.start[0] < end and reading.end[-1] > start]
    first, last = year_of(np.array([start - DAY, end + DAY])).tolist()
    for reading in readings:
        notices.append(
            Notice(
                "typical_year",
                f"{reading.file}: a typical year, repeated in every year. It neither varies between years "
                "nor moves with the prices.",
            )
        )
    return [repeat_yearly(reading, first, last) for reading in readings]


def _coverage(groups: BySignal) -> str:
    """Return a line for each signal with its dates and its files, for a message."""
    lines = []
    for signal, own in groups.items():
        start, end = span(own)
        dates = "a typical year" if own[0].typical else f"{when(start)} to {when(end)}"
        lines.append(f"\n  {signal}: {dates} ({file_names(own)})")
    return "".join(lines)


def _require(holds: bool, groups: BySignal, years: tuple[int, ...]) -> None:
    """Unless the condition holds, refuse the data for having no time in common."""
    if holds:
        return
    if years and (dated := _dated_spans(groups)):
        start, end = overlap(*dated.values())
        if start < end:
            raise _lacking_years(years, _coverage(groups))
    shortest = min(groups.values(), key=lambda own: np.ptp(span(own)))[0].file
    raise InputError(
        "the signals have no time in common. Give files for the same dates, or repeat one file's year over "
        f"the others, as in {file_key(shortest)}.typical_year=true. In UTC, they cover:{_coverage(groups)}"
    )


def _lacking_years(years: Sequence[int], coverage: str) -> InputError:
    return InputError(
        f"data.years: the data lack {format_years(years)}. Choose other years, or add files. "
        f"In UTC, they cover:{coverage}"
    )


def check_years(complete: Mask, grid: TimeGrid, years: tuple[int, ...], coverage: str) -> None:
    """Refuse years that the data lack.

    Each chosen year needs more than the few hours that spill over from its neighbours.
    """
    least = min(DAY // grid.step, complete.sum())
    if lacking := [year for year in years if complete[grid.cells_of(year)].sum() < max(least, 1)]:
        raise _lacking_years(lacking, coverage)


def rows_to_keep(complete: Mask, chosen: Mask) -> slice:
    """Return the rows from the first to the last complete chosen one, and beyond while they stay complete."""
    inner = np.flatnonzero(complete & chosen)
    broken = np.flatnonzero(~complete)
    before, after = broken[broken < inner[0]], broken[broken > inner[-1]]
    kept = slice(int(before[-1]) + 1 if len(before) else 0, int(after[0]) if len(after) else len(complete))
    if kept.stop - kept.start < 2:
        raise InputError("the signals share only one step. Give files that cover a longer time.")
    return kept


def _left_out(groups: BySignal, start: int, end: int, years: tuple[int, ...]) -> list[Notice]:
    """Return a notice if some signals reach beyond the table."""
    lost = []
    for signal, own in _dated_spans(groups).items():
        first, last = overlap(own, span_of(years))
        if (seconds := max(start - first, 0) + max(last - end, 0)) >= STEPS[-1]:  # Less is only rounding.
            lost.append(f"{how_long(seconds)} of {signal}")
    text = f"the signals overlap from {when(start)} to {when(end)} UTC, which leaves out {', '.join(lost)}."
    return [Notice("time_left_out", text)] if lost else []


def partial_years(start: int, end: int, years: tuple[int, ...]) -> list[Notice]:
    """Return a notice for the first and the last chosen year, if the table covers only part of it."""
    notices = []
    for year in sorted({*years[:1], *years[-1:]}):
        first, last = overlap((start, end), span_of((year,)))
        if last - first < 364 * DAY:
            notices.append(
                Notice(
                    "partial_year", f"the data cover only part of {year}: {when(first)} to {when(last)} UTC."
                )
            )
    return notices

"""This module unfolds a table with a column for each time of day or time stamp, to a row for each value."""

import re
from dataclasses import replace

import numpy as np

from ....clock import DAY
from ..cells.headers import names_time
from ..cells.sheet import Sheet
from ..cells.stamps import clock_seconds, looks_like_stamp

VALUE = "value"
_FEWEST = 8


def is_row_of_stamps(row: list[str]) -> bool:
    """Return whether a row is mostly time stamps, and has enough to be a wide table's header."""
    return len(row) >= _FEWEST and sum(map(looks_like_stamp, row)) >= max(_FEWEST, len(row) - _FEWEST)


def unfolded(sheet: Sheet) -> Sheet:
    """Return a wide sheet with a row for each value. Any other sheet is returned as it is."""
    if len(sheet.header) < _FEWEST:
        return sheet
    if is_row_of_stamps(sheet.header):
        stamps = {n: title for n, title in enumerate(sheet.header) if looks_like_stamp(title)}
        return _unfold(sheet, stamps, "time", "time stamp")
    clocks = {n: re.split(r"\s*(?:[-–]|to)\s*", title.strip())[0] for n, title in enumerate(sheet.header)}
    clocks = {n: clock for n, clock in clocks.items() if ":" in clock and np.isfinite(clock_seconds(clock))}
    if len(clocks) >= _FEWEST:
        seconds = [int(clock_seconds(clock)) for clock in clocks.values()]
        are_ends = seconds[0] > 0 and seconds[-1] in (0, DAY)
        times = map(_clock, [*seconds[:-1], DAY] if are_ends else seconds)
        return _unfold(
            sheet, dict(zip(clocks, times, strict=True)), "end time" if are_ends else "time", "time of day"
        )
    numbers = {
        n: re.fullmatch(r"(?:hh?|hour|s?p|period|interval|kwh)? ?(\d+)", key)
        for n, key in enumerate(sheet.keys)
    }
    periods = {n: int(match[1]) for n, match in numbers.items() if match}
    first, size = min(periods.values(), default=0), len(periods)
    if first > 1 or list(periods.values()) != list(range(first, first + size)) or _has_clock_times(sheet):
        return sheet
    if size == 50:  # Room for the day on which the clocks go back.
        return _unfold(
            sheet, {n: str(p - first + 1) for n, p in periods.items()}, "period", "settlement period"
        )
    if size in (24, 48, 96):
        starts = {n: _clock((period - first) * DAY // size) for n, period in periods.items()}
        return _unfold(sheet, starts, "time", "time of day")
    return sheet


def _has_clock_times(sheet: Sheet) -> bool:
    """Return whether the rows have clock times. Then numbered columns are homes or circuits, not parts of a day."""
    times = (n for n, key in enumerate(sheet.keys) if n == 0 or names_time(key))
    clocks = (sheet.cells[n].iloc[:50].astype(str).str.extract(r"(\d\d?:\d\d)")[0] for n in times)
    return any(own.nunique() > 2 for own in clocks)


def _clock(seconds: int) -> str:
    return f"{seconds // 3600:02d}:{seconds // 60 % 60:02d}"


def _unfold(sheet: Sheet, times: dict[int, str], title: str, noun: str) -> Sheet:
    """Make a row of each cell in the columns that `times` names.

    Each value keeps its row's number and names. A row's total goes, and so do empty cells.
    """
    others = [n for n, key in enumerate(sheet.keys) if n not in times and not re.search(r"total|\bsum", key)]
    values = np.column_stack([sheet.text(n).to_numpy(False) for n in times])
    row, column = np.nonzero(values != "")
    cells = sheet.cells[others].iloc[row].set_axis(range(len(others)), axis=1)
    cells[len(others)] = np.array(list(times.values()), object)[column]
    cells[len(others) + 1] = values[row, column]
    header = [*(sheet.header[n] for n in others), title, VALUE]
    unfolded = replace(sheet, header=header, cells=cells, shape=f"a column for each {noun}")
    unfolded.source.notices += sheet.source.notices
    return unfolded

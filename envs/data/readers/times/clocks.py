"""This module finds a sheet's time columns, and reads from them the interval to which each row applies."""

import re
from dataclasses import dataclass, replace

import numpy as np
import pyarrow.compute as pc

from ....clock import DAY, HOUR, MINUTE, YEAR, year_start
from ....errors import InputError
from ....settings import FIRST_YEAR, LAST_YEAR
from ... import limits
from ...source import Edge, Floats, Ints, Mask, commonest, distinct, when
from ..cells import headers
from ..cells.numbers import read_numbers
from ..cells.sheet import Sheet, words
from ..cells.stamps import (
    Stamps,
    calendar_seconds,
    clock_seconds,
    looks_like_stamp,
    looks_like_unix_time,
    offset_seconds,
    read_stamps,
)
from . import zones

LONGEST_STEP = 3 * HOUR
_FOOTER_ROWS = 100
_STEADY_RUN = 6
"""So many equal spacings in a row are a step, and not a row of gaps."""


@dataclass(frozen=True)
class Clock:
    """A `Clock` says where a sheet keeps its times, and what its format says about them."""

    column: int
    end: int | None = None
    time_of_day: int | None = None
    period: int | None = None
    date_parts: tuple[int, ...] = ()
    """The columns of year, month, day, hour and perhaps minute."""

    mark: Edge | None = None
    zone: str | None = None
    offset_seconds: int | None = None
    usual_zone: str | None = None
    """The zone where neither the file nor the settings tell."""

    unclear_zone: str = ""
    """What the file says of its zone, where that is not enough."""

    zone_is_open: bool = False
    """Whether `data.timezone` would replace the zone or offset given here."""

    day_first: bool | None = None

    @property
    def columns(self) -> set[int | None]:
        return {self.column, self.end, self.time_of_day, self.period, *self.date_parts}


@dataclass(frozen=True)
class Times:
    """`Times` say when each data row of a sheet applies, in seconds since 1970 (UTC)."""

    rows: Ints
    """The positions of the sheet's data rows, without blank rows and footers."""

    stamp: Ints
    mark: Edge
    impossible: Mask
    """Rows at a time that does not exist. They are a fault if they hold a value."""

    why_impossible: str = ""
    length: Ints | int | None = None
    """Each interval's length where the file or its format gives it; 0 for one that is still open."""

    zone_is_open: bool = False
    """Whether the file leaves its zone to `data.timezone`."""

    at_changes: bool = False
    """Whether the header says that a row is written when a value changes."""

    def intervals(self, mark: Edge | None = None) -> tuple[Ints, Ints]:
        """Return the start and end of each row's interval. `mark` overrides which edge the stamps are."""
        sign = 1 if (mark or self.mark) == "start" else -1
        lengths = (
            self.length if self.length is not None else lengths_from(sign * self.stamp, ~self.impossible)
        )
        return (self.stamp, self.stamp + lengths) if sign > 0 else (self.stamp - lengths, self.stamp)


def lengths_from(stamps: Ints, real: Mask) -> Ints:
    """Return the length of each row's interval.

    Each row lasts until the next, unless that is much longer than the step in force: that is a gap.
    """
    starts = distinct(stamps[real])
    if len(starts) < 2:
        return np.zeros(len(stamps), np.int64)
    spacing = np.diff(starts)
    if (spacing == spacing[0]).all():
        return np.full(len(stamps), spacing[0])
    first = np.flatnonzero(np.diff(spacing, prepend=0))
    steady = first[(np.diff(first, append=len(spacing)) >= _STEADY_RUN) & (spacing[first] <= LONGEST_STEP)]
    if len(steady):
        step = spacing[steady[np.maximum(np.searchsorted(steady, np.arange(len(spacing)), "right") - 1, 0)]]
    else:
        usual = commonest(spacing)
        regular = usual % 60 == 0 and not (spacing % usual).any()
        step = np.full(len(spacing), usual if regular else int(np.quantile(spacing, 0.5, method="lower")))
    lengths = np.append(np.where(spacing < 1.5 * step, spacing, step), step[-1])
    return lengths[np.minimum(np.searchsorted(starts, stamps), len(starts) - 1)]


def find_clock(sheet: Sheet) -> Clock:
    """Find the time columns, by their headers or else by their cells."""
    keys = [headers.without_zone(key) for key in sheet.keys]

    def named(pattern: str) -> int | None:
        return next((n for n, key in enumerate(keys) if re.fullmatch(pattern, key)), None)

    candidates = [n for n, key in enumerate(keys) if headers.names_time(key)]
    clock_times = [n for n in candidates if _mostly(sheet, n, "clock")]
    dated = [n for n in candidates if n not in clock_times and _mostly(sheet, n, "stamp")]
    dated = dated or [n for n in range(len(keys)) if _mostly(sheet, n, "stamp")][:1]
    dated = dated or [n for n in candidates if _elapsed_seconds(sheet, n) is not None]
    dated = dated or [n for n in candidates if n not in clock_times and _mostly(sheet, n, "serial")]
    parts = [named(part) for part in headers.DATE_PARTS]
    if not dated and None not in parts[:4]:
        found = tuple(part for part in parts if part is not None)
        return Clock(found[0], date_parts=found)
    dated = dated or [n for n in range(len(keys)) if _mostly(sheet, n, "unix")][:1]
    if not dated:
        raise sheet.no_signals(
            f"found no column of time stamps; {sheet.listing()}. Give each row a date and time, as in "
            "2024-01-31T13:30Z."
        )
    # Starts come before ends, then columns with a time of day, then those whose header names a zone.
    dated.sort(
        key=lambda n: (headers.marks_end(keys[n]), not _mostly(sheet, n, "timed"), keys[n] == sheet.keys[n])
    )
    clock = clock_at(sheet, dated[0])
    if _mostly(sheet, clock.column, "timed"):
        ends = [n for n in dated[1:] if headers.marks_end(keys[n]) and not clock.mark]
        return replace(clock, end=ends[0] if ends else None)
    period = named(headers.PERIOD)
    if period is not None and period not in clock_times:
        return replace(clock, period=period)
    clock_times = clock_times or [n for n, key in enumerate(keys) if re.fullmatch(headers.HOUR_OF_DAY, key)]
    if clock_times:
        column = min(clock_times, key=lambda n: headers.marks_end(keys[n]))
        beside = clock_at(sheet, column)
        return replace(clock, time_of_day=column, mark=beside.mark, zone=beside.zone or clock.zone)
    return clock


def clock_at(sheet: Sheet, column: int) -> Clock:
    """Return a clock of one column, with the zone and the edge that its header names."""
    key = sheet.keys[column]
    offset = re.search(r"(?i)(?:UTC|GMT) ?([+-])(\d\d?)(?::?(\d\d))?", sheet.header[column])
    seconds = offset_seconds(offset) if offset else None
    mark: Edge | None = "end" if headers.marks_end(key) else None
    return Clock(column, mark=mark, zone=headers.zone_of(key), offset_seconds=seconds)


def _mostly(sheet: Sheet, column: int, kind: str) -> bool:
    """Return whether enough of a column's first cells look like this kind of time."""
    tests = {
        "stamp": looks_like_stamp,
        "timed": lambda cell: re.search(r"\d:\d\d|\s\d\d?[.h]\d\d|\d{9}|T\d{4}|^\d{5}[.,]\d", cell),
        "clock": lambda cell: re.match(r"\d\d?:\d\d|\d\d?[.h]\d\d$", cell) and not looks_like_stamp(cell),
        "unix": looks_like_unix_time,
        "serial": lambda cell: re.fullmatch(r"(\d{5}|\d{9,14})([.,]\d+)?", cell),
    }
    sample = [cell for cell in sheet.cells[column].iloc[:24].dropna().astype(str).str.strip() if cell]
    if kind == "unix" and len(set(sample)) == 1:  # A meter's number.
        return False
    if kind == "timed":  # A spreadsheet writes a date alone as that date's midnight.
        sample = [re.sub(r"[T ]00:00(:00)?$", "", cell) for cell in sample]
    return sum(bool(tests[kind](cell)) for cell in sample) >= max(1, len(sample) / 8)


def wall_times(sheet: Sheet, clock: Clock) -> Floats:
    """Return each row's time before any zone is applied, or NaN: enough to tell which rows share a time."""
    wall = _stamps(replace(sheet), clock)[0].wall  # On a copy, whose notices are not kept.
    return wall if clock.period is None else wall + read_numbers(sheet, clock.period) * (HOUR // 2)


def known_times(sheet: Sheet, clock: Clock) -> Ints:
    """Return the `wall_times` of the rows that have one."""
    wall = wall_times(sheet, clock)
    return wall[np.isfinite(wall)].astype(np.int64)


def read_times(sheet: Sheet, clock: Clock) -> Times:
    """Read each data row's time, and convert it to UTC."""
    stamps, ends = _stamps(sheet, clock)
    rows = _data_rows(sheet, clock, np.isfinite(stamps.wall))
    wall, offset = stamps.wall[rows].astype(np.int64), stamps.offset[rows]
    _check_span(sheet, rows, wall)
    if clock.period is not None:
        return _settlement_times(sheet, clock.period, rows, wall)
    mark = clock.mark or ("start" if ends else sheet.settings.stamps or "start")
    if mark == "end" and not clock.mark:
        sheet.notify("stamps_at_ends", "its stamps are read as the ends of intervals, as data.stamps says.")
    elif not (clock.mark or ends or sheet.settings.stamps) and closes_whole_days(wall):
        sheet.notify(
            "stamps_at_ends",
            "its stamps run from just after one midnight up to another, as the ends of intervals do. "
            "They are read as starts; if they are ends, set data.stamps=end.",
        )
    if clock.offset_seconds is not None:
        offset = np.where(np.isnan(offset), clock.offset_seconds, offset)
    local = np.isnan(offset)
    utc = wall - np.nan_to_num(offset).astype(np.int64)
    impossible, why = np.zeros(len(rows), bool), ""
    if local.any():
        zone = clock.zone or sheet.settings.timezone
        if clock.unclear_zone and not zone:
            raise sheet.error(
                f"its zone is given as {clock.unclear_zone!r}, which could mean more than one clock. Name the "
                "zone, as in data.timezone=Europe/London, or for no summer time data.timezone=Etc/GMT-1 (UTC+1)."
            )
        usual = clock.usual_zone or sheet.settings.usual_zone
        zone = zone or zones.infer_zone(wall[local], mark, usual, sheet)
        utc[local], impossible[local] = zones.to_utc(wall[local], zone, mark, sheet, rows[local])
        why = f"this time does not exist in {zone}, whose clocks went forward. "
        why += (
            "Correct it, or remove the row"
            if clock.zone
            else "If the clock has no summer time, set data.timezone=UTC or its like"
        )
    length = None if ends is None else _stated_lengths(stamps, ends, rows, utc, impossible)
    at_changes = bool(re.search("changed|updated", sheet.keys[clock.column]))
    zone_is_open = clock.zone_is_open or (bool(local.any()) and not clock.zone)
    return Times(
        rows=rows,
        stamp=utc,
        mark=mark,
        impossible=impossible,
        why_impossible=why,
        length=length,
        zone_is_open=zone_is_open,
        at_changes=at_changes,
    )


def closes_whole_days(wall: Ints) -> bool:
    """Return whether stamps run from just after one midnight up to another, as ends of intervals do."""
    first, last = wall.min(), wall.max()
    return bool(last % DAY == 0 and 0 < first % DAY <= HOUR and (wall == first + first % DAY).any())


def _stamps(sheet: Sheet, clock: Clock) -> tuple[Stamps, Stamps | None]:
    """Return the stamps of all rows, and their ends if the sheet has those."""
    if clock.date_parts:
        wall = calendar_seconds(*(read_numbers(sheet, column) for column in clock.date_parts))
        return Stamps(wall, np.full(len(wall), np.nan)), None
    if (elapsed := _elapsed_seconds(sheet, clock.column)) is not None:
        sheet.notify(
            "relative_times",
            "its times are read as seconds from the start, for which 1970-01-01 00:00 stands.",
        )
        return Stamps(elapsed, np.zeros(len(elapsed))), None
    stamps, ends = read_stamps(sheet, clock.column, clock.day_first)
    if clock.end is not None:
        ends = read_stamps(sheet, clock.end, clock.day_first)[0]
    if clock.time_of_day is not None:
        text = pc.dictionary_encode(sheet.text(clock.time_of_day))
        starts = (re.split(r"\s*[-–]", cell)[0] for cell in text.dictionary.to_pylist())  # As in 1:30 - 2:00.
        seconds = np.array([clock_seconds(start) for start in starts])
        stamps = Stamps(stamps.wall + seconds[text.indices.to_numpy()], stamps.offset)
    return stamps, ends if ends is not None and np.isfinite(ends.wall).any() else None


def _elapsed_seconds(sheet: Sheet, column: int) -> Floats | None:
    """Read a column that counts from 0, if its header says seconds or its steps would be too long as minutes."""
    if sheet.settings.needs_dates or len(sheet.cells) < 2:
        return None
    if not re.fullmatch(r"0([.,]0*)?", sheet.cell(0, column)):
        return None
    counts = read_numbers(sheet, column).round()
    counts[np.isinf(counts)] = np.nan
    return counts if "s" in sheet.keys[column].split() or counts[1] > LONGEST_STEP / MINUTE else None


def _data_rows(sheet: Sheet, clock: Clock, stamped: Mask) -> Ints:
    """Return the rows with stamps. Any other row must be blank, a comment, a repeated header or a footer."""
    rows = np.flatnonzero(stamped)
    if len(rows) and stamped.all():
        return rows
    others = np.flatnonzero(~stamped)
    cells = sheet.cells.iloc[others].astype("string[pyarrow]").fillna("")
    filled = np.any([cells[column].str.strip().ne("").to_numpy(bool) for column in cells], axis=0)
    for row, values in zip(others[filled], cells[filled].itertuples(index=False), strict=True):
        stamp = values[clock.column].strip()
        if values[0].startswith("#") or (stamp and words(stamp) == sheet.keys[clock.column]):
            continue
        is_footer = len(rows) and rows[-1] < row <= rows[-1] + _FOOTER_ROWS
        if not is_footer or looks_like_stamp(stamp) or re.match(r"\d+[-/:]", stamp):
            columns = clock.date_parts or (clock.column, clock.time_of_day)
            shown = " ".join(sheet.cell(row, column) for column in columns if column is not None)
            raise InputError(
                f"{sheet.place(row)}: {shown!r} is not a date and time. "
                "Write it as in 2024-01-31 13:30, or remove the row."
            )
        # "FTR" starts the last row of a BMRS file, which counts the others.
        if values[0].strip() != "FTR" and any(re.fullmatch(r"\s*[-+]?\d[\d.,]*\s*", cell) for cell in values):
            sheet.notify(
                "rows_left_out",
                f"left out {sheet.row_noun} {sheet.cells.index[row]}, which has no time stamp.",
            )
    if not len(rows):
        raise sheet.no_signals("has a header but no rows of data. Export it again.")
    return rows


def _check_span(sheet: Sheet, rows: Ints, wall: Ints) -> None:
    outside = (wall < year_start(FIRST_YEAR)) | (wall > year_start(LAST_YEAR + 1))
    if outside.any():
        raise InputError(
            f"{sheet.place(rows[outside][0])}: {when(wall[outside][0])} is outside the years "
            f"{FIRST_YEAR} to {LAST_YEAR}. Correct the date."
        )
    if np.ptp(wall) > limits.SPAN_YEARS * YEAR:
        raise sheet.error(
            f"runs from {when(wall.min())} to {when(wall.max())}, and the limit is "
            f"{limits.SPAN_YEARS} years. Correct the dates, or split the file."
        )


def _settlement_times(sheet: Sheet, column: int, rows: Ints, dates: Ints) -> Times:
    """Return the times of rows that give a date and a British settlement period."""
    periods = read_numbers(sheet, column)[rows]
    whole = np.where((np.abs(periods) < 100) & (periods == np.round(periods)), periods, 0).astype(np.int64)
    starts, impossible = zones.settlement_starts(dates - dates % DAY, whole)
    why = "this day has no such settlement period. Periods run from 1 to 48, or to 46 or 50 at a clock change"
    return Times(
        rows, stamp=starts, mark="start", impossible=impossible, why_impossible=why, length=HOUR // 2
    )


def _stated_lengths(starts: Stamps, ends: Stamps, rows: Ints, utc: Ints, impossible: Mask) -> Ints:
    """Return each row's end less its start.

    Without offsets, that is an hour out where the clocks change in between.
    """
    shift = (ends.offset - starts.offset)[rows]
    stated = np.nan_to_num((ends.wall - starts.wall)[rows] - np.nan_to_num(shift)).astype(np.int64)
    real = distinct(utc[~impossible])
    until_next = np.append(real, 0)[np.searchsorted(real, utc, "right")] - utc
    closed = np.isfinite(ends.wall[rows])
    changed = np.isnan(shift) & closed & (np.abs(stated - until_next) == HOUR)
    changed &= (stated != commonest(stated)) | (stated <= 0)
    inclusive = (stated % 300 >= 240) & (stated != until_next)  # As in 00:00 to 00:29.
    stated = np.where(changed, until_next, np.where(inclusive & closed, -(-stated // 300) * 300, stated))
    # An end less than an hour before its start lies after the clocks went back. Any earlier one is a fault.
    return np.where(closed & (stated <= 0), np.where(stated > -HOUR, stated + HOUR, -1), stated)

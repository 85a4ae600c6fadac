"""This module reads time stamps in any common spelling, as clock readings and UTC offsets."""

import re
import unicodedata
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from ....clock import DAY, HOUR
from ...source import Floats
from .sheet import Sheet

_MONTHS = "january february march april may june july august september october november december"
_WEEKDAY = re.compile(r"\b(mon|tue|wed|thu|fri|sat|sun)[a-z]*\b|(?<=\d)(st|nd|rd|th)\b|\b(of|at)\b")
_ZONES = {"Z": 0, "UTC": 0, "GMT": 0, "WET": 0, "BST": 1, "WEST": 1, "CET": 1, "CEST": 2, "EET": 2, "EEST": 3}
_CLOCK = r"\d{1,2}[:.h]\d{2}(?:[:.]\d{2}(?:[.,]\d+)?)?(?:[ \x{a0}\x{202f}]?[AP]\.?M\.?)?"
_ZONE = r"(?:UTC|GMT)?[+-]\d{1,2}(?::?\d{2})?|" + "|".join(_ZONES)
_NAME = r"(?:\s*[\[(]?[A-Za-z][A-Za-z_/ ]*[A-Za-z][\])]?)?"
_NAME_BESIDE_OFFSET = rf"(:\d\d(?:[.,]\d+)?(?: ?[APap][Mm])?){_NAME}\s*([+-]\d\d:?\d\d){_NAME}$"
"""As in "BST+01:00" or "+01:00[Europe/London]", where the offset says it all."""
_STAMP = rf"(?i)^(?P<date>.*?)(?:[T\s,_\x{{a0}}]+(?P<clock>{_CLOCK})\s*\(?(?P<zone>{_ZONE})?\)?)?$"
_COMPACT = r"^(\d{4})(\d\d)(\d\d)[:T_ ]?(\d\d)(\d\d)(?:\d\d)?(Z?)$"
_LOOKS = re.compile(
    r"(?i)(?:[a-z]{3,9},? )?(?:\d{1,4}[-/.]\d{1,2}[-/.]\d{2,4}|\d{4}\D\d{1,2}\D\d{1,2}\D?"
    r"|(?:19|2[012])\d\d[01]\d[0-3]\d(?:[:T]?\d{4,6}Z?)?"
    r"|(?:\d{1,2}(?:st|nd|rd|th)?[-/ .]*[a-z]{3,9}|[a-z]{3,9}\.? \d{1,2}(?:st|nd|rd|th)?)[-/ .,]+\d{2,4})"
    r"(?:(?:[T\s,_]+| at )\d{1,2}[:.h]\d\d[-+:./()\[\]\s\w]*)?"
)
_RANGE = r"^(?P<start>.*\d[:.]\d\d.*?)(?:\s+(?:-|–|to)\s+|/)(?P<end>(?:.*\D)?\d\d?:\d\d.*)$"
_EXPONENT = r"1[.,]\d+[eE]\+?"
_EXCEL_EPOCH_DAYS = 25569


@dataclass(frozen=True)
class Stamps:
    """`Stamps` are the time stamps of one column as they are written, before any time zone is applied."""

    wall: Floats
    """What the clock showed, in seconds since 1970; NaN where a cell holds no stamp."""

    offset: Floats
    """How many seconds the clock was ahead of UTC; NaN where the stamp does not say."""


def looks_like_stamp(cell: str) -> bool:
    """Return whether a cell is written as a date, with or without a time."""
    return 6 <= len(cell) < 80 and bool(_LOOKS.fullmatch(cell))


def looks_like_unix_time(cell: str) -> bool:
    """Return whether a cell could count the seconds or milliseconds since 1970."""
    return bool(
        re.fullmatch(
            rf"(1\d{{9}}(\d{{3}})?|{_EXPONENT}(0?9|12))([.,]\d+)?", unicodedata.normalize("NFKC", cell)
        )
    )


def read_stamps(sheet: Sheet, column: int, day_first: bool | None = None) -> tuple[Stamps, Stamps | None]:
    """Return a column's stamps, and also their ends where a cell holds "start - end".

    `day_first` is the format's habit, which serves only where neither the dates nor the settings tell.
    """
    cells = sheet.cells[column]
    if pd.api.types.is_datetime64_any_dtype(cells):
        index = pd.DatetimeIndex(cells)
        naive = index if index.tz is None else index.tz_convert(None)
        seconds = np.where(index.isna(), np.nan, naive.round("s").to_numpy("M8[s]").astype(np.int64))
        return Stamps(seconds, np.full(len(cells), np.nan if index.tz is None else 0.0)), None
    text = sheet.text(column)
    if stamps := _iso(text):
        return stamps, None
    text = pc.replace_substring_regex(text, _NAME_BESIDE_OFFSET, r"\1\2")
    ranges = pc.extract_regex(text, _RANGE)
    if ranges.null_count > len(text) / 2:
        return _serial(text) or _spelled(sheet, text, day_first), None
    start, end = (pc.fill_null(pc.struct_field(ranges, part), "") for part in ("start", "end"))
    return _spelled(sheet, start, day_first), _spelled(sheet, end, day_first)


def _iso(text: pa.Array) -> Stamps | None:
    """Read stamps the fast way if all are in ISO 8601, or else return None."""
    for zone, offset in (("UTC", 0.0), (None, np.nan)):
        try:
            pc.cast(text[:1], pa.timestamp("s", zone))  # A cheap trial on the first cell.
            seconds = pc.cast(pc.cast(text, pa.timestamp("s", zone)), pa.int64()).to_numpy()
        except pa.ArrowInvalid:
            continue
        return Stamps(seconds.astype(np.float64), np.full(len(text), offset))
    return None


def _serial(text: pa.Array) -> Stamps | None:
    """Read Unix time in seconds or milliseconds, or a spreadsheet's count of days."""
    text = pc.utf8_normalize(text, "NFKC")
    for pattern, unit in (
        (rf"\d{{9,10}}|{_EXPONENT}0?9", 1.0),
        (rf"1\d{{12}}|{_EXPONENT}12", 1e-3),
        (r"[2-7]\d{4}", DAY),
    ):
        fits = pc.match_substring_regex(text, rf"^({pattern})([.,]\d+)?$")
        if pc.sum(fits).as_py() > len(text) / 2:
            numbers = pc.cast(pc.replace_substring(pc.if_else(fits, text, None), ",", "."), pa.float64())
            seconds = numbers.to_numpy(zero_copy_only=False) * unit
            if unit == DAY:  # Days are often saved to five decimals, which is a second.
                return Stamps(
                    np.round(seconds / 60) * 60 - _EXCEL_EPOCH_DAYS * DAY, np.full(len(text), np.nan)
                )
            if np.nanmin(seconds) < 1.9e9:  # Larger numbers are dates with an hour, as in 2024013113.
                return Stamps(np.round(seconds), np.zeros(len(text)))
    return None


def _spelled(sheet: Sheet, text: pa.Array, day_first: bool | None) -> Stamps:
    """Read stamps in any other spelling. Each distinct date, clock time and zone is parsed once."""
    text = pc.replace_substring_regex(text, _COMPACT, r"\1-\2-\3 \4:\5\6")
    text = pc.replace_substring_regex(text, r"^(\d{4})(\d\d)(\d\d)(\d\d)$", r"\1-\2-\3 \4:00")
    parts = pc.extract_regex(text, _STAMP)
    dates, clocks, zones = (
        pc.dictionary_encode(pc.fill_null(pc.struct_field(parts, part), ""))
        for part in ("date", "clock", "zone")
    )
    midnights = _midnights(sheet, dates.dictionary.to_pylist(), day_first)[dates.indices.to_numpy()]
    seconds = np.array([clock_seconds(clock) if clock else 0.0 for clock in clocks.dictionary.to_pylist()])
    offsets = np.array([_offset(zone) for zone in zones.dictionary.to_pylist()])
    return Stamps(midnights + seconds[clocks.indices.to_numpy()], offsets[zones.indices.to_numpy()])


def clock_seconds(clock: str) -> float:
    """Return the seconds since midnight of "13:30", "1:30 PM", "24:00" or "13"; NaN for anything else."""
    match = re.fullmatch(
        r"(?i)(\d\d?)(?:[:.h](\d\d))?(?:[:.](\d\d(?:[.,]\d+)?))?\s?(?:([AP])\.?M\.?)?", clock
    )
    if not match:
        return np.nan
    hour, minute, second = int(match[1]), int(match[2] or 0), float((match[3] or "0").replace(",", "."))
    if match[4]:
        hour = hour % 12 + 12 * (match[4].upper() == "P")
    seconds = round(hour * HOUR + minute * 60 + second)
    return seconds if minute < 60 and second < 61 and seconds <= DAY else np.nan


def offset_seconds(match: re.Match[str]) -> int:
    """Return a UTC offset from the groups of its sign, its hours and any minutes."""
    return (-1 if match[1] == "-" else 1) * (int(match[2]) * HOUR + int(match[3] or 0) * 60)


def _offset(zone: str) -> float:
    if match := re.search(r"([+-])(\d\d?):?(\d\d)?$", zone):
        return offset_seconds(match)
    return _ZONES[zone.upper()] * HOUR if zone else np.nan


def calendar_seconds(
    year: Floats, month: Floats, day: Floats, hour: Floats | float = 0, minute: Floats | float = 0
) -> Floats:
    """Return the seconds since 1970, or NaN where the parts make no date."""
    valid = (year >= 1) & (year <= 9999) & (month >= 1) & (month <= 12) & (day >= 1) & (day <= 31)
    months = np.where(valid, (year - 1970) * 12 + month - 1, 0).astype(np.int64)
    first, following = ((months + n).astype("M8[M]").astype("M8[s]").astype(np.int64) for n in (0, 1))
    midnight, clock = first + (day - 1) * DAY, hour * HOUR + minute * 60
    return np.where(valid & (midnight < following) & (clock >= 0) & (clock <= DAY), midnight + clock, np.nan)


def _midnights(sheet: Sheet, dates: list[str], day_first: bool | None) -> Floats:
    """Return the start of each distinct date."""
    fields = [_fields(date) for date in dates]
    year, month, day, is_open = np.array(fields, float).T
    open_order = {date: (d, m) for date, (_, m, d, either) in zip(dates, fields, strict=True) if either}
    if open_order and not _is_day_first(sheet, open_order, day_first):
        month, day = np.where(is_open, (day, month), (month, day))
    return calendar_seconds(year, month, day)


def _fields(date: str) -> tuple[int, int, int, bool]:
    """Return the year, month and day (zeros for no date), and whether month and day could be the other way round."""
    text = _WEEKDAY.sub(" ", unicodedata.normalize("NFKC", date[:60]).lower())
    tokens = re.findall(r"[0-9]+|[a-z]+", re.sub(r"^(\d{4})(\d\d)(\d\d)$", r"\1 \2 \3", text))
    numbers = [token for token in tokens if token.isdigit()]
    if len(tokens) != 3 or len(numbers) < 2:
        return 0, 0, 0, False
    if len(numbers) == 2:
        word = next(token for token in tokens if not token.isdigit())
        month = next(
            (n for n, name in enumerate(_MONTHS.split(), 1) if len(word) > 2 and name.startswith(word)), 0
        )
        year, day = numbers if len(numbers[0]) == 4 else numbers[::-1]
        return _year(year), month, int(day), False
    if len(numbers[0]) == 4:
        return int(numbers[0]), int(numbers[1]), int(numbers[2]), False
    return _year(numbers[2]), int(numbers[1]), int(numbers[0]), True


def _year(digits: str) -> int:
    """Return the year that two or four digits stand for, and zero for any other number of digits."""
    year = int(digits)
    if len(digits) == 2:
        return year + (2000 if year < 70 else 1900)
    return year if len(digits) == 4 else 0


def _is_day_first(sheet: Sheet, dates: dict[str, tuple[int, int]], habit: bool | None) -> bool:
    """Decide whether dates have their day first, from the dates, the settings or the format's habit.

    `dates` holds the first two numbers of each date that ends in its year.
    """
    day_first = next((date for date, (first, second) in dates.items() if first > 12 >= second), None)
    month_first = next((date for date, (first, second) in dates.items() if second > 12 >= first), None)
    if day_first and month_first:
        raise sheet.error(f"{day_first} has its day first and {month_first} its month. Write all one way.")
    chosen = sheet.settings.day_first
    if shown := day_first or month_first:
        if chosen is not None and chosen != bool(day_first):
            raise sheet.error(
                f"{shown} contradicts data.day_first={str(chosen).lower()}. "
                "Remove that setting, or set it for single files under data.files."
            )
        return bool(day_first)
    if chosen is not None:
        return chosen
    # Dates with dots always have their day first.
    unclear = [date for date, (first, second) in dates.items() if first != second and "." not in date]
    if unclear and habit is None:
        raise sheet.error(
            f"{unclear[0]} could have its day or its month first. "
            "Set data.day_first=true (as in Britain) or false."
        )
    return habit is not False

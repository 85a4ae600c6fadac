"""This module handles instants, times of day and step lengths.

Inside codwell, time is whole seconds since 1970 in UTC.
"""

import datetime
import re
from collections.abc import Iterable
from typing import Annotated, Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from pydantic import AfterValidator, BeforeValidator

from .errors import InputError

MINUTE, QUARTER, HOUR, DAY = 60, 900, 3600, 86400
YEAR = 365.25 * DAY
WEEK_QUARTERS = np.arange(0, 7 * DAY, QUARTER)
"""These are the starts of a week's quarter hours."""
EVERY_DAY = "mon-sun"
_DAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_FIRST_WEEKDAY = 3  # 1970 began on a Thursday.

Instant = str | datetime.date | np.datetime64
Seconds = NDArray[np.int64]


def to_seconds(instant: Instant, key: str = "start") -> int:
    """Return the seconds since 1970 of a date or time in ISO order. Without an offset it is UTC."""
    try:
        if isinstance(instant, str):
            instant = datetime.datetime.fromisoformat(instant.strip())
        if isinstance(instant, datetime.date | np.datetime64):
            return int(pd.Timestamp(instant).timestamp())
    except ValueError:
        pass
    raise InputError(f"{key} = {instant!r}: this is not a date. Write 2012-01-30 or 2012-01-30T06:00.")


def to_timestamp(seconds: int) -> pd.Timestamp:
    """Return seconds since 1970 as a UTC timestamp."""
    return pd.Timestamp(seconds, unit="s", tz="UTC")


def to_index(seconds: Seconds) -> pd.DatetimeIndex:
    """Return seconds since 1970 as a UTC index named `time`."""
    return pd.DatetimeIndex(seconds.astype("datetime64[s]"), name="time").tz_localize("UTC")


def to_text(seconds: int) -> str:
    """Return an instant as messages show it. Midnight is shown as its date alone."""
    return to_timestamp(seconds).strftime("%Y-%m-%d %H:%M").removesuffix(" 00:00")


def year_start(year: int) -> int:
    """Return the first instant of a year in UTC."""
    return to_seconds(datetime.date(year, 1, 1))


def local_seconds(seconds: Seconds, timezone: str) -> Seconds:
    """Return what a wall clock in `timezone` shows at these instants, as seconds since 1970."""
    wall = to_index(seconds).tz_convert(timezone).tz_localize(None)
    return wall.to_numpy().astype("datetime64[s]").astype(np.int64)


def seconds_of_day(time: str) -> int:
    """Return the seconds from midnight to a `TimeOfDay`."""
    return int(time[:2]) * HOUR + int(time[3:]) * MINUTE


def between(local: Seconds, start: str, end: str, days: str = EVERY_DAY) -> NDArray[np.bool_]:
    """Return whether each wall-clock time is in a period from `start` up to `end` that starts on one of `days`.

    The period may run over midnight. An end of 00:00 is the end of the day, so 00:00 to 00:00 is all of it.
    """
    first, last = seconds_of_day(start), seconds_of_day(end)
    last = last or DAY
    inside = (local - first) % DAY < (last - first if last >= first else last - first + DAY)
    if days == EVERY_DAY:
        return inside
    return inside & np.isin(((local - first) // DAY + _FIRST_WEEKDAY) % 7, _day_numbers(days))


def weekday_and_time(local: int) -> str:
    """Return a wall-clock time within the week, as in "Sat 00:30"."""
    return f"{_DAYS[(local // DAY + _FIRST_WEEKDAY) % 7][:3].title()} {to_timestamp(local):%H:%M}"


def check_periods(periods: Iterable[Any], key: str, what: str) -> None:
    """Refuse periods that are empty or overlap. Each has `start`, `end` and `days`, and gives its times a `what`."""
    taken = np.zeros(len(WEEK_QUARTERS), bool)
    for period in periods:
        covered = between(WEEK_QUARTERS, period.start, period.end, period.days)
        if not covered.any():
            raise InputError(
                f'{key}: the one from {period.start} is empty. A whole day is "00:00" to "24:00"'
            )
        if len(twice := WEEK_QUARTERS[taken & covered]):
            raise InputError(f"{key} overlap, as on {weekday_and_time(twice[0])}. Give each time one {what}")
        taken |= covered


def _day_numbers(days: str) -> list[int]:
    """Return the numbers of these days of the week. Monday is 0, and a range may run over the end of the week."""
    numbers = []
    for part in days.split(","):
        ends = [
            n
            for end in part.split("-")
            for n, day in enumerate(_DAYS)
            if len(end) >= 3 and day.startswith(end)
        ]
        if not len(ends) == part.count("-") + 1 <= 2:
            raise InputError('write days of the week as in "mon-fri", "sat,sun" or "mon,wed-fri"')
        numbers += [(ends[0] + later) % 7 for later in range((ends[-1] - ends[0]) % 7 + 1)]
    return numbers


def _weekdays(value: Any) -> str:
    days = ",".join(map(str, value)) if isinstance(value, list | tuple) else str(value)
    days = "".join(days.lower().split()).replace("–", "-")
    _day_numbers(days)
    return days


def _time_of_day(value: Any) -> str:
    match = re.fullmatch(r"(\d?\d):(00|15|30|45)(:00)?", str(value).strip())
    if not match or (int(match[1]), int(match[2])) > (24, 0):
        raise InputError('write a time of day on a quarter hour, as in "07:00" or "23:30"')
    return f"{int(match[1]):02}:{match[2]}"


def _divides_an_hour(minutes: float) -> float:
    seconds = minutes * MINUTE
    if seconds < MINUTE or seconds != round(seconds) or HOUR % round(seconds):
        raise InputError("a step is 1 to 60 minutes and divides an hour, as 5, 7.5, 15, 30 and 60 do")
    return minutes


TimeOfDay = Annotated[str, BeforeValidator(_time_of_day)]
Weekdays = Annotated[str, BeforeValidator(_weekdays)]
StepMinutes = Annotated[float, AfterValidator(_divides_an_hour)]

"""This module defines what a reader hands over: one file's signals in native units and UTC, not yet on a grid.

Times are whole seconds since 1970 in UTC.
"""

import sys
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ..clock import DAY, HOUR, year_start
from ..errors import InputError
from ..notices import Notice

Ints: TypeAlias = NDArray[np.int64]
Floats: TypeAlias = NDArray[np.float64]
Mask: TypeAlias = NDArray[np.bool_]
Edge: TypeAlias = Literal["start", "end"]


class NoSignalsError(InputError):
    """This error says that a file holds nothing to read. In a folder it is skipped with a notice."""


@dataclass(frozen=True, eq=False)
class Reading:
    """A `Reading` is one signal of one file: finite values over intervals that are sorted and do not overlap."""

    signal: str
    file: str
    start: Ints
    end: Ints
    values: Floats
    column: str
    unit: str
    """The unit in the file. The values are already converted."""

    instant: float | None = None
    """Where in its interval a value was read off, from 0 at the start to 1; None for a mean over the interval."""

    typical: bool = False
    in_plane: bool = False
    revised: bool = False
    """Whether the publisher revises values, so that a later one replaces an earlier one."""

    location: tuple[float, float] | None = None

    @property
    def step(self) -> int:
        """Return the commonest length of an interval."""
        return commonest(self.end - self.start)


@dataclass
class Source:
    """A `Source` is what was read from one file, sheet or data frame."""

    name: str
    format: str = ""
    """Empty for `Signals` that were loaded before."""

    readings: list[Reading] = field(default_factory=list)
    notices: list[Notice] = field(default_factory=list)
    faults: list[Notice] = field(default_factory=list)
    """Reasons to refuse the years that they concern. The rows at fault are not in the readings."""

    synthetic: bool = False
    mapped: set[str] = field(default_factory=set)
    """The names from `data.columns` and `data.rows` that were found."""

    def notify(self, code: str, text: str, times: Ints | None = None) -> None:
        """Add a notice that starts with the file's name. With `times`, it concerns only their years."""
        years = () if times is None else years_in(times)
        self.notices.append(Notice(code, f"{self.name}: {text}", years))

    def fault(self, code: str, text: str, times: Ints) -> None:
        """Add a reason to refuse the years of these times."""
        self.faults.append(Notice(code, text, years_in(times)))


def concerning(notices: Iterable[Notice], years: tuple[int, ...]) -> list[Notice]:
    """Return the notices that concern any of these years. No years means all years."""
    return [notice for notice in notices if not years or not notice.years or notice.years.intersection(years)]


def commonest(values: Ints) -> int:
    """Return the most frequent value, or the smallest of several that are as frequent."""
    if (values == values[0]).all():
        return int(values[0])
    kinds, counts = np.unique(values, return_counts=True)
    return int(kinds[counts.argmax()])


def distinct(values: Ints) -> Ints:
    """Return what `np.unique` does, but faster for values that are nearly sorted."""
    ordered = np.sort(values, kind="stable")
    return ordered[np.diff(ordered, prepend=ordered[:1] - 1) != 0]


def year_of(times: Ints) -> Ints:
    """Return the calendar year of each time."""
    return times.astype("M8[s]").astype("M8[Y]").astype(np.int64) + 1970


def years_in(times: Ints) -> frozenset[int]:
    """Return the calendar years that occur among these times."""
    return frozenset(distinct(year_of(times)).tolist())


def span_of(years: tuple[int, ...], margin: int = 0) -> tuple[int, int]:
    """Return the time from the first of these years to the end of the last, widened by `margin`.

    No years means all time.
    """
    if not years:
        return -sys.maxsize, sys.maxsize
    return year_start(years[0]) - margin, year_start(years[-1] + 1) + margin


def overlap(*spans: tuple[int, int]) -> tuple[int, int]:
    """Return the time that all spans share. Where there is none, it does not end after it starts."""
    return max(start for start, _ in spans), min(end for _, end in spans)


def when(time: int | np.integer) -> str:
    """Return a time as messages show it."""
    return str(np.datetime64(int(time), "s"))[:16].replace("T", " ")


def how_long(seconds: float) -> str:
    """Return a length of time as messages show it, such as "30 min" or "2.5 days"."""
    if seconds < HOUR:
        return f"{seconds / 60:g} min"
    return f"{round(seconds / HOUR, 1):g} h" if seconds < 2 * DAY else f"{round(seconds / DAY, 1):g} days"


def first_few(names: list[str], most: int) -> str:
    """List at most so many names, and say if there are more."""
    return ", ".join(names[:most]) + (" and more" if len(names) > most else "")


def count(number: int | np.integer, noun: str) -> str:
    """Return a number with its noun, such as "1 gap" or "3 gaps"."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"

"""This module cuts the data into stretches to simulate: episodes, and the scenarios that they make up."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from ..clock import DAY, HOUR, YEAR, Instant, to_seconds, to_text, to_timestamp, year_start
from ..data import Signals
from ..errors import InputError
from ..notices import Notice
from ..settings import format_years
from .seasons import SHORT_GAP_DAYS, missing_days, season_weights, split_by_weight

FULL_YEAR_DAYS = 330
Span = tuple[int, int]


@dataclass(frozen=True)
class Episode:
    """An `Episode` is a window of time, in seconds since 1970 (UTC), and the state in which it starts.

    Args:
        start: Its first instant.
        end: The instant after its last step.
        charge_kwh: The energy in the battery at the start.

    Example:
        >>> Episode(start=1_356_998_400, end=1_357_084_800, charge_kwh=2.0).days
        1.0
    """

    start: int
    end: int
    temperature_c: float | None = None
    """None is the lower comfort limit."""
    charge_kwh: float = 0.0
    further: tuple[tuple[str, float], ...] = ()
    """The levels of further stores, by name. One that is left out starts at its lower limit."""

    @classmethod
    def of(
        cls, start: Instant, days: float, temperature_c: float | None = None, charge_kwh: float = 0.0
    ) -> Episode:
        """Return the episode of `days` from a date or time.

        Args:
            start: A date or time, which is UTC unless it has an offset.
            days: The length, which may be a fraction.
            temperature_c: The indoor temperature at the start. None is the lower comfort limit.
            charge_kwh: The energy in the battery at the start.

        Example:
            >>> Episode.of("2013-01-07", days=7, temperature_c=19.0).levels
            {'temperature_c': 19.0, 'charge_kwh': 0.0}
        """
        first = to_seconds(start)
        return cls(first, first + duration(days), temperature_c, charge_kwh)

    @property
    def levels(self) -> dict[str, Any]:
        """Return the starting levels that are given, by the name of their store."""
        named = ("temperature_c", self.temperature_c), ("charge_kwh", self.charge_kwh), *self.further
        return {name: level for name, level in named if level is not None}

    @property
    def days(self) -> float:
        """Return the episode's length in days."""
        return (self.end - self.start) / DAY


@dataclass(frozen=True)
class Scenario:
    """A `Scenario` is the data that stand for one year.

    A skipped gap or a change of weight splits them into several episodes.
    """

    name: str
    episodes: tuple[Episode, ...]
    weights: tuple[float, ...] = ()
    """How much a day of each episode counts, so that every season weighs the same. By default all count alike."""

    @classmethod
    def of(cls, spans: Sequence[Span]) -> Scenario:
        """Make the scenario of these spans, and name it after its calendar year or else its dates."""
        first, *others = calendar_years(spans)
        is_calendar = is_whole(spans) and not others
        name = str(first) if is_calendar else describe([(spans[0][0], spans[-1][1])])
        pieces = split_by_weight(spans)
        return cls(name, tuple(Episode(*piece) for piece in pieces), tuple(season_weights(pieces)))

    @property
    def weighted(self) -> list[tuple[Episode, float]]:
        """Return each episode with its weight."""
        return list(zip(self.episodes, self.weights or [1.0] * len(self.episodes), strict=True))

    @property
    def days(self) -> float:
        """Return the total length of the episodes in days."""
        return sum(episode.days for episode in self.episodes)


def duration(days: Any) -> int:
    """Return a positive number of days in seconds, and refuse anything else."""
    if not (isinstance(days, Real) and 0 < float(days) < math.inf):
        raise InputError(f"days = {days!r}: give a positive number of days.")
    return round(float(days) * DAY)


def usable_spans(signals: Signals) -> list[Span]:
    """Return the unbroken stretches of data within the chosen years, in whole hours."""
    present = np.r_[False, signals.table.notna().all(axis="columns").to_numpy(), False]
    edges = to_seconds(signals.start) + np.flatnonzero(np.diff(present)) * int(signals.step.total_seconds())
    spans = [(-(-start // HOUR) * HOUR, end // HOUR * HOUR) for start, end in edges.reshape(-1, 2).tolist()]
    spans = within_years(spans, signals.years) if signals.years else join(spans)
    if not spans:
        raise InputError("the data hold less than one whole hour. Give longer files.")
    return spans


def within_years(spans: Sequence[Span], years: Iterable[int]) -> list[Span]:
    """Return the parts of the spans that lie in these calendar years."""
    return _within(spans, [(year_start(year), year_start(year + 1)) for year in sorted(years)])


def _within(spans: Sequence[Span], bounds: Iterable[Span]) -> list[Span]:
    return join((max(start, first), min(end, last)) for first, last in bounds for start, end in spans)


def join(spans: Iterable[Span]) -> list[Span]:
    """Return ordered spans without the empty ones, and with those that touch made one."""
    joined: list[Span] = []
    for start, end in (span for span in spans if span[0] < span[1]):
        if joined and joined[-1][1] == start:
            start = joined.pop()[0]
        joined.append((start, end))
    return joined


def describe(spans: Sequence[Span]) -> str:
    """Return the dates of the first few spans, for a message."""
    shown = ", ".join(f"{to_text(start)} up to {to_text(end)}" for start, end in spans[:4])
    return shown + (f" and {len(spans) - 4} more stretches" if len(spans) > 4 else "")


def scenarios(signals: Signals) -> tuple[list[Scenario], list[Notice]]:
    """Return the years of the data, with notices about those that are not whole.

    Beside whole calendar years, a part of one is left out unless it was asked for.
    """
    spans, notices = usable_spans(signals), []
    calendar = {year: within_years(spans, [year]) for year in calendar_years(spans)}
    partial = [year for year, own in calendar.items() if not is_whole(own)]
    if 0 < len(partial) < len(calendar) and not signals.years and _suit_the_calendar(spans):
        spans = within_years(spans, calendar.keys() - partial)
        notices.append(
            Notice(
                "partial_year",
                f"The data hold fewer than {FULL_YEAR_DAYS} days of {format_years(partial)}, which is left out. "
                "Name a year in --years to use it all the same.",
            )
        )
    years = into_years(spans)
    return years, notices + season_warnings(years)


def into_years(spans: Sequence[Span]) -> list[Scenario]:
    """Cut spans into calendar years, or into 12 months at a time from the first day.

    A part of a year joins the whole one before it.
    """
    first = _new_year(spans) if _suit_the_calendar(spans) else spans[0][0]
    groups: list[list[Span]] = []
    for year in _years_from(first, spans):
        if not groups or (is_whole(year) and is_whole(groups[-1])):
            groups.append([])
        groups[-1] = join([*groups[-1], *year])
    return [Scenario.of(group) for group in groups]


def season_warnings(years: Iterable[Scenario]) -> list[Notice]:
    """Return a notice for each year that lacks some dates."""
    notices = []
    for year in years:
        missing = missing_days([(episode.start, episode.end) for episode in year.episodes])
        if missing > 365 - FULL_YEAR_DAYS:
            notices.append(
                Notice(
                    "missing_seasons",
                    f"The data of {year.name} cover only {min(year.days, 365 - missing):.0f} days of the year. "
                    "Costs are scaled to a year, but lack seasons.",
                )
            )
        elif missing:
            notices.append(
                Notice(
                    "missing_days",
                    f"The data of {year.name} lack {missing} days of the year. "
                    "The days on either side count in their place.",
                )
            )
    return notices


def calendar_years(spans: Sequence[Span]) -> list[int]:
    """Return the calendar years that the spans touch."""
    years = range(to_timestamp(spans[0][0]).year, to_timestamp(spans[-1][1] - 1).year + 1)
    return [year for year in years if within_years(spans, [year])]


def _suit_the_calendar(spans: Sequence[Span]) -> bool:
    """Return whether whole calendar years hold about as much of the data as whole years from the first day do."""
    calendar, rolling = (
        sum(map(_days, filter(is_whole, _years_from(first, spans))))
        for first in (_new_year(spans), spans[0][0])
    )
    return calendar + SHORT_GAP_DAYS > rolling


def _years_from(first: int, spans: Sequence[Span]) -> list[list[Span]]:
    """Return the spans within each 12 months that have any."""
    count = int((spans[-1][1] - first) / YEAR) + 3
    edges = [to_seconds(to_timestamp(first) + pd.DateOffset(years=years)) for years in range(count)]
    return list(filter(None, (_within(spans, [bounds]) for bounds in pairwise(edges))))


def _new_year(spans: Sequence[Span]) -> int:
    return year_start(to_timestamp(spans[0][0]).year)


def _days(spans: Iterable[Span]) -> float:
    return sum(end - start for start, end in spans) / DAY


def is_whole(spans: Iterable[Span]) -> bool:
    """Return whether the spans hold enough days to count as a whole year."""
    return _days(spans) >= FULL_YEAR_DAYS

"""Stretches of the data to simulate: episodes, and the scenarios that they make up."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from ..clock import DAY, HOUR, Instant, to_seconds, to_text, to_timestamp, year_start
from ..data import Signals
from ..errors import InputError
from ..settings import format_years

FULL_YEAR_DAYS = 330
Span = tuple[int, int]


@dataclass(frozen=True)
class Episode:
    """A window of time, in seconds since 1970 (UTC), and the state in which it starts."""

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
        """The episode of `days` from a date or time."""
        first = to_seconds(start)
        return cls(first, first + duration(days), temperature_c, charge_kwh)

    @property
    def levels(self) -> dict[str, Any]:
        """Those that are given, by the name of their store."""
        named = ("temperature_c", self.temperature_c), ("charge_kwh", self.charge_kwh), *self.further
        return {name: level for name, level in named if level is not None}

    @property
    def days(self) -> float:
        return (self.end - self.start) / DAY


@dataclass(frozen=True)
class Scenario:
    """A calendar year, or all of a shorter data set. A skipped gap splits it into several episodes."""

    name: str
    episodes: tuple[Episode, ...]

    @property
    def days(self) -> float:
        return sum(episode.days for episode in self.episodes)


def duration(days: Any) -> int:
    if not (isinstance(days, Real) and 0 < float(days) < math.inf):
        raise InputError(f"days = {days!r}: give a positive number of days.")
    return round(float(days) * DAY)


def usable_spans(signals: Signals) -> list[Span]:
    """The unbroken stretches of data within the chosen years, in whole hours."""
    present = np.r_[False, signals.table.notna().all(axis="columns").to_numpy(), False]
    edges = to_seconds(signals.start) + np.flatnonzero(np.diff(present)) * int(signals.step.total_seconds())
    spans = [(-(-start // HOUR) * HOUR, end // HOUR * HOUR) for start, end in edges.reshape(-1, 2).tolist()]
    spans = within_years(spans, signals.years) if signals.years else join(spans)
    if not spans:
        raise InputError("the data hold less than one whole hour. Give longer files.")
    return spans


def within_years(spans: Sequence[Span], years: Iterable[int]) -> list[Span]:
    bounds = [(year_start(year), year_start(year + 1)) for year in sorted(years)]
    return join((max(start, first), min(end, last)) for first, last in bounds for start, end in spans)


def join(spans: Iterable[Span]) -> list[Span]:
    """Ordered spans, without the empty ones, and with those that touch made one."""
    joined: list[Span] = []
    for start, end in (span for span in spans if span[0] < span[1]):
        if joined and joined[-1][1] == start:
            start = joined.pop()[0]
        joined.append((start, end))
    return joined


def describe(spans: Sequence[Span]) -> str:
    shown = ", ".join(f"{to_text(start)} up to {to_text(end)}" for start, end in spans[:4])
    return shown + (f" and {len(spans) - 4} more stretches" if len(spans) > 4 else "")


def scenarios(signals: Signals) -> tuple[list[Scenario], list[str]]:
    """The calendar years of the data, with warnings about those that are not whole.

    A part of a year lacks seasons, so it is left out unless it was asked for or there is no whole year.
    """
    spans = usable_spans(signals)
    years = {}
    for year in range(to_timestamp(spans[0][0]).year, to_timestamp(spans[-1][1] - 1).year + 1):
        if parts := within_years(spans, [year]):
            years[year] = Scenario(str(year), tuple(Episode(*part) for part in parts))
    partial = [year for year, scenario in years.items() if scenario.days < FULL_YEAR_DAYS]
    if len(partial) == len(years):
        only = Scenario(describe([(spans[0][0], spans[-1][1])]), tuple(Episode(*span) for span in spans))
        warning = f"The data cover only {only.days:.0f} days. Costs are scaled to a year, but lack seasons."
        return [only], [warning] if only.days < FULL_YEAR_DAYS else []
    if not partial:
        return list(years.values()), []
    warning = f"The data hold fewer than {FULL_YEAR_DAYS} days of {format_years(partial)}"
    if signals.years:
        return list(years.values()), [f"{warning}. Those costs are scaled to a year, but lack seasons."]
    whole = [scenario for year, scenario in years.items() if year not in partial]
    return whole, [f"{warning}, which is left out. Name a year in --years to use it all the same."]

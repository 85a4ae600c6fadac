"""This module puts readings of any step on one regular grid, so that energy is kept."""

from __future__ import annotations

import calendar
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ..clock import DAY, HOUR, YEAR, year_start
from ..errors import InputError
from ..notices import Notice
from . import limits
from .settings import file_key
from .source import Floats, Ints, Mask, Reading, count, how_long, when, year_of

STEPS = (HOUR, 1800, 1200, 900, 600, 300)
"""The steps of a table, in seconds."""


@dataclass(frozen=True)
class TimeGrid:
    """A `TimeGrid` is `size` equal cells of time from `start`. Its times and its `step` are in seconds."""

    start: int
    step: int
    size: int

    @classmethod
    def within(cls, start: int, end: int, step: int) -> TimeGrid:
        """Return the grid of the cells of which at least half lies between two times."""
        first, last = -((step // 2 - start) // step), (end + step // 2) // step
        if end - start > limits.SPAN_YEARS * YEAR or last - first > limits.ROWS:
            raise InputError(
                f"the data run from {when(start)} to {when(end)} in steps of {how_long(step)}. "
                f"The limits are {limits.SPAN_YEARS} years and {limits.ROWS:,} steps. "
                "Choose fewer years with data.years."
            )
        return cls(first * step, step, max(last - first, 0))

    @property
    def end(self) -> int:
        return self.time(self.size)

    def time(self, cell: int | np.integer) -> int:
        """Return the start of one cell."""
        return self.start + int(cell) * self.step

    def times(self) -> Ints:
        """Return the start of every cell."""
        return self.start + self.step * np.arange(self.size, dtype=np.int64)

    def index(self) -> pd.DatetimeIndex:
        """Return the starts of the cells as a table's index."""
        start = pd.Timestamp(self.start, unit="s", tz="UTC")
        return pd.date_range(start, periods=self.size, freq=f"{self.step // 60}min", name="time", unit="ns")

    def cells_of(self, year: int) -> slice:
        """Return the cells of a calendar year."""
        return slice(*(max((year_start(edge) - self.start) // self.step, 0) for edge in (year, year + 1)))

    def in_years(self, years: Sequence[int]) -> Mask:
        """Return which cells lie in these years. No years means all cells."""
        chosen = np.full(self.size, not years)
        for year in years:
            chosen[self.cells_of(year)] = True
        return chosen


def common_step(readings: Sequence[Reading]) -> int:
    """Return the longest step at which no interval is split; for irregular stamps, one near their spacing."""
    divisor = HOUR
    for reading in readings:
        divisor = int(np.gcd(divisor, np.gcd.reduce(np.gcd(reading.start % HOUR, reading.end % HOUR))))
    if divisor in STEPS:
        return divisor
    shortest = min(reading.step for reading in readings)
    return next((step for step in STEPS if step <= shortest * 1.1), STEPS[-1])


def cell_means(reading: Reading, grid: TimeGrid) -> tuple[Ints, Floats, Floats]:
    """Return the cells that a reading touches, the share of each that it covers, and its mean over that share."""
    rows = slice(np.searchsorted(reading.end, grid.start, "right"), np.searchsorted(reading.start, grid.end))
    start, end = np.clip([reading.start[rows], reading.end[rows]], grid.start, grid.end) - grid.start
    # Cut each interval into pieces, one for each cell that it touches.
    first = start // grid.step
    pieces = -(-end // grid.step) - first
    row = np.repeat(np.arange(len(first)), pieces)
    cell = first[row] + np.arange(len(row)) - (np.cumsum(pieces) - pieces)[row]
    seconds = np.minimum(end[row], (cell + 1) * grid.step) - np.maximum(start[row], cell * grid.step)
    share = seconds / grid.step
    if not len(cell):
        return cell, share, share
    heads = np.flatnonzero(np.diff(cell, prepend=-1))
    covered = np.add.reduceat(share, heads)
    return cell[heads], covered, np.add.reduceat(share * reading.values[rows][row], heads) / covered


def merge(
    readings: Sequence[Reading], grid: TimeGrid, chosen: Mask, duplicates: str, notices: list[Notice]
) -> Floats:
    """Merge one signal from all its files. A cell that is less than half covered is NaN."""
    values, covered, owner = np.zeros(grid.size), np.zeros(grid.size), np.full(grid.size, -1)
    disputed = np.zeros(grid.size, bool)
    for number, reading in enumerate(readings):
        cells, share, means = cell_means(reading, grid)
        overlap = covered[cells] + share > 1 + 1e-9
        differs = overlap & ~np.isclose(values[cells], means, rtol=1e-6, atol=1e-6)
        policy = "last" if reading.revised and duplicates == "refuse" else duplicates
        if len(clash := cells[differs & chosen[cells]]):
            other = readings[owner[clash[0]]]
            policy = "refuse" if duplicates == "refuse" and not other.revised else policy
            text = (
                f"{other.file} and {reading.file} disagree about {reading.signal} in "
                f"{count(len(clash), 'step')}, from {when(grid.time(clash[0]))} UTC."
            )
            if policy == "refuse":
                raise InputError(
                    f"{text} Leave one file out, set data.duplicates=first or last, "
                    f"or set {file_key(reading.file)}.ignore={reading.signal}."
                )
            notices.append(Notice("conflicting_values", f"{text} The {policy} counts."))
        disputed[cells[differs]] |= policy == "refuse"
        added = cells[~overlap]
        weight = share[~overlap] / (covered[added] + share[~overlap])
        values[added] = values[added] * (1 - weight) + means[~overlap] * weight
        covered[added] += share[~overlap]
        owner[added] = number
        if policy == "last":
            values[cells[differs]], owner[cells[differs]] = means[differs], number
    values[(covered < 0.5) | disputed] = np.nan
    return _between_instants(values, readings, owner, grid)


def _between_instants(values: Floats, readings: Sequence[Reading], owner: Ints, grid: TimeGrid) -> Floats:
    """Interpolate values that were read off at instants to the middle of each cell."""
    numbers = [
        n for n, reading in enumerate(readings) if reading.instant is not None and reading.step >= grid.step
    ]
    times, knots = [], []
    for number in numbers:
        reading = readings[number]
        cell = (reading.start - grid.start) // grid.step
        inside = (cell >= 0) & (cell < grid.size)
        counts = ~inside
        counts[inside] = owner[cell[inside]] == number
        times.append((reading.start + (reading.instant or 0) * (reading.end - reading.start))[counts])
        knots.append(reading.values[counts])
    cells = np.isin(owner, numbers) & ~np.isnan(values)
    if cells.any():
        instants, first = np.unique(np.concatenate(times), return_index=True)
        values[cells] = np.interp(grid.times()[cells] + grid.step / 2, instants, np.concatenate(knots)[first])
    return values


def repeat_yearly(reading: Reading, first_year: int, last_year: int) -> Reading:
    """Repeat a reading's first twelve months in each of these years. 29 February repeats the 28th."""
    leap_day = 59 * DAY
    years = year_of(reading.start)
    since = reading.start - (years - 1970).astype("M8[Y]").astype("M8[s]").astype(np.int64)
    late = np.isin(years, [year for year in np.unique(years) if calendar.isleap(year)]) & (since >= leap_day)
    on_29th = late & (since < leap_day + DAY)
    rows, spare = np.flatnonzero(~on_29th), np.flatnonzero(on_29th)
    # A file that lacks its local 29 February still has part of UTC's, which belongs to the day after or before.
    places = np.concatenate([(since - DAY * late)[rows], since[spare], since[spare] - DAY])
    offsets, first = np.unique(places, return_index=True)
    rows = np.concatenate([rows, spare, spare])[first]
    until, since_28th = offsets < leap_day, offsets >= leap_day - DAY
    plain = (offsets, rows)
    leap = (np.append(offsets[until], offsets[since_28th] + DAY), np.append(rows[until], rows[since_28th]))
    laid = {year: leap if calendar.isleap(year) else plain for year in range(first_year, last_year + 1)}
    start = np.concatenate([year_start(year) + offsets for year, (offsets, _) in laid.items()])
    rows = np.concatenate([rows for _, rows in laid.values()])
    end = np.minimum(start + (reading.end - reading.start)[rows], np.append(start[1:], start[-1] + 366 * DAY))
    return replace(reading, start=start, end=end, values=reading.values[rows])

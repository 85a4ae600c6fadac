"""This module finds, fills and describes the gaps in a signal."""

import numpy as np

from ..clock import DAY, HOUR
from ..errors import InputError
from ..notices import Notice
from .settings import DataSettings
from .source import Floats, Ints, Mask, count, how_long, when
from .time_grid import TimeGrid

NEIGHBOUR_DAYS = 7
"""A long gap is filled from so many days on each side."""


def runs(mask: Mask) -> Ints:
    """Return the first cell of each run of true cells and the cell after it, as rows of two."""
    return np.flatnonzero(np.diff(mask, prepend=False, append=False)).reshape(-1, 2)


def treat_gaps(
    signal: str, values: Floats, grid: TimeGrid, chosen: Mask, settings: DataSettings, files: str
) -> list[Notice]:
    """Fill, leave or refuse each gap in the chosen cells, and say what was done."""
    missing = np.isnan(values) & chosen
    gaps = runs(missing)
    lengths = gaps[:, 1] - gaps[:, 0]
    is_short = lengths * grid.step <= settings.short_gap_hours * HOUR
    short, long = gaps[is_short], gaps[~is_short]
    if len(long) and settings.gaps == "refuse":
        raise InputError(
            f"{files}: {signal} has {_in_words(long, grid)}. "
            f"Only gaps of up to {settings.short_gap_hours:g} h are filled unasked. Add the missing data, "
            "or set data.gaps=skip to leave that time out, or data.gaps=fill to estimate it."
        )
    notices = []
    measured, in_short = values.copy(), missing.copy()
    in_short[missing] = np.repeat(is_short, lengths)
    if len(short):
        _fill_linearly(values, measured, in_short)
        notices.append(
            Notice("interpolated_gaps", f"{signal}: filled {_in_words(short, grid)} by interpolation.")
        )
    if len(long) and settings.gaps == "fill":
        _fill_from_nearby_days(values, measured, missing & ~in_short, DAY // grid.step)
        notices.append(
            Notice(
                "estimated_gaps", f"{signal}: filled {_in_words(long, grid)} with estimates from nearby days."
            )
        )
    elif len(long):
        notices.append(Notice("skipped_gaps", f"{signal}: skipped {_in_words(long, grid)}."))
    return notices


def _in_words(gaps: Ints, grid: TimeGrid) -> str:
    """Say how many gaps there are, with the dates of the three longest."""
    lengths = (gaps[:, 1] - gaps[:, 0]) * grid.step
    longest = np.sort(np.argsort(-lengths, kind="stable")[:3])
    dates = "; ".join(f"{when(grid.time(gaps[n, 0]))} to {when(grid.time(gaps[n, 1]))}" for n in longest)
    if len(gaps) == 1:
        return f"a gap of {how_long(lengths[0])}, from {dates} UTC"
    which = "the longest: " if len(gaps) > 3 else ""
    return f"{count(len(gaps), 'gap')}, {how_long(lengths.sum())} in all ({which}{dates} UTC)"


def _fill_linearly(values: Floats, measured: Floats, cells: Mask) -> None:
    known = np.flatnonzero(~np.isnan(measured))
    values[cells] = np.interp(np.flatnonzero(cells), known, measured[known])


def _fill_from_nearby_days(values: Floats, measured: Floats, cells: Mask, steps_a_day: int) -> None:
    """Give each cell the mean, at its time of day, of the nearest days that have a value."""
    _fill_linearly(values, measured, cells)  # For a time of day that no day has.
    for slot in range(steps_a_day):
        daily = measured[slot::steps_a_day]
        known, wanted = np.flatnonzero(~np.isnan(daily)), np.flatnonzero(cells[slot::steps_a_day])
        if len(known):
            totals = np.append(0.0, np.cumsum(daily[known]))
            middle = np.searchsorted(known, wanted)
            first, last = np.clip([middle - NEIGHBOUR_DAYS, middle + NEIGHBOUR_DAYS], 0, len(known))
            values[slot + wanted * steps_a_day] = (totals[last] - totals[first]) / (last - first)

"""This module weights days so that every time of year counts the same, in data that repeat or lack dates.

A date that the data hold twice counts half each time. The two halves of a run of missing dates are stood in for by
as many days before it and after it, which cancels the season's trend.
"""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from ..clock import DAY, to_index

SHORT_GAP_DAYS = 4
"""A shorter gap tilts no season, and is made up by all the days alike."""
_DATES = 365
_Spans = Sequence[tuple[int, int]]


def season_weights(spans: _Spans) -> list[float]:
    """Return how much a day counts in each of some ordered spans. The least is 1."""
    by_date = _date_weights(spans)
    means = np.array([by_date[_dates(_middays(*span))].mean() for span in spans])
    return list((means / means.min()).round(9).tolist())


def split_by_weight(spans: _Spans) -> list[tuple[int, int]]:
    """Cut the spans at each midnight when the weight changes, unless that leaves less than a day."""
    by_date, pieces = _date_weights(spans), list[tuple[int, int]]()
    for start, end in spans:
        middays = _middays(start, end)
        changes = middays[1:][np.diff(by_date[_dates(middays)]) != 0] - DAY // 2
        pieces += pairwise([start, *(at for at in changes.tolist() if start + DAY <= at <= end - DAY), end])
    return pieces


def missing_days(spans: _Spans) -> int:
    """Return how many dates of the year are in none of the spans, short gaps apart."""
    return int(_gaps(_counts(spans))[1].sum())


def _date_weights(spans: _Spans) -> Any:
    """Return the weight of each of the 365 dates."""
    counts = _counts(spans)
    held, gaps = _gaps(counts)
    shares = np.ones(_DATES)
    if gaps.sum() < len(held):  # Or else every day would have to stand in for others.
        for before in np.flatnonzero(gaps):
            reach = gaps[before] // 2
            beside = held.take(range(before + 1 - reach, before + 1 + reach), mode="wrap")
            shares[beside] += gaps[before] / len(beside)
    return shares / np.maximum(counts, 1)


def _counts(spans: _Spans) -> Any:
    """Return how often each date occurs, as if short gaps were filled."""
    short = [(end, start) for (_, end), (start, _) in pairwise(spans) if start - end < SHORT_GAP_DAYS * DAY]
    middays = np.unique(np.concatenate([_middays(*span) for span in (*spans, *short)]))
    times = to_index(middays)
    is_leap_day = (times.month == 2) & (times.day == 29)
    return np.bincount(_dates(middays[~is_leap_day]), minlength=_DATES)


def _gaps(counts: Any) -> tuple[Any, Any]:
    """Return the dates that occur, and how many are missing after each, round the year."""
    held = np.flatnonzero(counts)
    gaps = np.diff(held, append=held[:1] + _DATES) - 1
    return held, gaps * (gaps >= SHORT_GAP_DAYS)


def _middays(start: int, end: int) -> Any:
    """Return the middays of the days (UTC) that a span mostly covers, and at least one."""
    first = (start + DAY // 2 - 1) // DAY * DAY + DAY // 2
    return np.arange(first, end, DAY) if first < end else np.array([start // DAY * DAY + DAY // 2])


def _dates(middays: Any) -> Any:
    """Number each date from 0 to 364. A leap day goes with the day before it."""
    times = to_index(middays)
    return np.asarray(times.day_of_year - 1 - (times.is_leap_year & (times.day_of_year > 59)))

"""This module decides which years a controller may learn from, and which are held out to judge it."""

from collections.abc import Iterable
from typing import NamedTuple

from ..data import DataLike, DataSettings, load_signals
from ..errors import InputError
from ..settings import format_years, parse_years
from .episodes import Span, calendar_years, is_whole, usable_spans, within_years

YearsLike = int | str | Iterable[int] | None


class YearSplit(NamedTuple):
    """A `YearSplit` holds the years for training and for testing. Each part can be an environment's `years`."""

    train: tuple[int, ...]
    test: tuple[int, ...]


def split_years(data: DataLike | None = None, train: YearsLike = None, test: YearsLike = None) -> YearSplit:
    """Split the data's years into those for training and those for testing.

    By default the last quarter of the whole years is for testing, and the rest for training. Given one part, the
    other is the remaining years. Where none remains, as in data of one year, both are the same.

    Args:
        data: Files, folders, DataFrames or `Signals`. The default is the synthetic years.
        train: The years to learn from, as in `2013`, `"2009-2016"` or a list.
        test: The years to hold out, written in the same way.

    Example:
        >>> split_years().test
        (2017, 2018, 2019)
    """
    return split_spans(usable_spans(load_signals(data, DataSettings())), train, test)


def split_spans(spans: list[Span], train: YearsLike, test: YearsLike) -> YearSplit:
    """Do what `split_years` does, for the spans of data that are already loaded."""
    present = tuple(calendar_years(spans))
    usable = tuple(year for year in present if is_whole(within_years(spans, [year]))) or present
    train_years, test_years = _checked("training", train, present), _checked("test", test, present)
    if not train_years and not test_years:
        test_years = usable[-max(round(len(usable) / 4), 1) :]
    rest = tuple(year for year in usable if year not in train_years + test_years)
    return YearSplit(train_years or rest or test_years, test_years or rest or train_years)


def _checked(part: str, wanted: YearsLike, present: tuple[int, ...]) -> tuple[int, ...]:
    years = () if wanted is None else parse_years(wanted)
    if missing := set(years) - set(present):
        raise InputError(
            f"The {part} years include {format_years(missing)}, but the data in use cover "
            f"{format_years(present)}. Choose among those, or give more data or years."
        )
    return years

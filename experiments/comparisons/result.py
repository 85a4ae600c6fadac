"""This module defines the stored result of a comparison: `result.json`, and a CSV file for each table."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import pandas as pd
from pydantic import Field

from ..results.stored import WEEKS, Frozen, Notices, Sized, StoredResult, of_other_length


class ControllerScore(Frozen):
    """A `ControllerScore` holds one controller's settings and yearly cost in a comparison."""

    name: str
    controller: dict[str, Any]
    """These are its settings, with a price rule's tuned thresholds.

    With several seeds they are those of the first, and the key `seeds` lists them all.
    """
    forecast: dict[str, Any]
    operating_cost_gbp: float | None
    """This is the cost of a year, or None if the controller failed in any episode."""
    gap_gbp: float | None
    failure: str | None
    """This is the cause of its first failure."""


class ComparisonSummary(Sized):
    """A `ComparisonSummary` is the content of `result.json`.

    It holds no timings, so the same comparison gives the same file.
    """

    format_version: int = 3
    """A comparison that format 2 can hold is written in format 2."""
    battery_kwh: float
    pv_panels: int
    train_years: list[int]
    test_years: list[int]
    episodes: int
    bound_gbp: float
    """The yearly operating cost below which no controller can go on these episodes."""
    bound_step_minutes: tuple[float, ...] = ()
    """The plant steps at which it holds. Format 1 has none: its bound holds at the study's alone."""
    confidence: float
    reference: str | None
    """The controller against which differences are shown: the price rule, or else the first that finished."""
    controllers: list[ControllerScore]
    devices: dict[str, list[str]] = Field(default_factory=dict)
    """What each device did under each controller that finished, in its own words."""
    warnings: Notices
    data: dict[str, Any]
    versions: dict[str, str]
    study: dict[str, Any]
    tables: list[str]


@dataclass(frozen=True, eq=False)
class ComparisonRecord(StoredResult):
    """A `ComparisonRecord` is a comparison's summary and tables, without the means to show them."""

    summary: ComparisonSummary
    KIND, COMMAND = "comparison", "compare"
    TABLES = ("controllers", "differences", "episodes", *WEEKS)
    TEXT_COLUMNS = ("controller", "versus", "seed", "start", "failure")

    @classmethod
    def _cut_tables(cls, summary: ComparisonSummary, tables: dict[str, pd.DataFrame]) -> Iterable[str]:
        count = len(summary.controllers)
        return of_other_length(tables, {"controllers": count, "episodes": count * summary.episodes})

"""The result of a comparison, and its stored form: `result.json` with a CSV file for each table."""

from __future__ import annotations

import os
from dataclasses import dataclass
from typing import Any, Self

import pandas as pd
from pydantic import BaseModel, ConfigDict

from ..runs.result import REPORT, StoredResult, read_summary, read_tables

FORMAT_VERSION = 1
TABLES = ("controllers", "differences", "episodes", "winter_week", "summer_week")
FILES = ("result.json", REPORT, *(f"{name}.csv" for name in TABLES))


class Entry(BaseModel):
    """One controller in a comparison."""

    model_config = ConfigDict(frozen=True)

    name: str
    controller: dict[str, Any]
    """Its settings, with a price rule's tuned thresholds."""
    forecast: dict[str, Any]
    operating_cost_gbp: float | None
    """A year. None if it failed in any episode."""
    gap_gbp: float | None
    failure: str | None
    """The cause of its first failure."""


class ComparisonSummary(BaseModel):
    """The content of `result.json`. It holds no timings, so the same comparison gives the same file."""

    model_config = ConfigDict(frozen=True)

    format_version: int = FORMAT_VERSION
    battery_kwh: float
    pv_panels: int
    train_years: list[int]
    test_years: list[int]
    episodes: int
    bound_gbp: float
    """The yearly operating cost below which no controller can go on these episodes."""
    confidence: float
    reference: str | None
    """The controller against which differences are shown: the price rule, or else the first that finished."""
    controllers: list[Entry]
    warnings: list[str]
    data: dict[str, Any]
    versions: dict[str, str]
    study: dict[str, Any]
    tables: list[str]


@dataclass(frozen=True, eq=False)
class Comparison(StoredResult):
    """`summary` holds the main figures, and `tables` these DataFrames, each with a `controller` column:

    | Table | A row for each |
    |---|---|
    | `controllers` | controller: its forecast, yearly figures, and gap to the bound with its interval |
    | `differences` | ordered pair of controllers and figure: `difference`, `low` and `high` |
    | `episodes` | controller and episode: the sums, the bound, and the cause of a failure |
    | `winter_week`, `summer_week` | controller and step of the coldest and the sunniest test week |
    """

    summary: ComparisonSummary
    tables: dict[str, pd.DataFrame]

    def __str__(self) -> str:
        from .words import comparison_text

        return comparison_text(self)

    @classmethod
    def load(cls, folder: str | os.PathLike[str]) -> Self:
        """Read the result in the folder of a `codwell compare`."""
        summary = read_summary(ComparisonSummary, folder, FORMAT_VERSION, "compare")
        text = ("controller", "versus", "start", "failure")
        return cls(summary, read_tables(folder, TABLES, summary.tables, text))

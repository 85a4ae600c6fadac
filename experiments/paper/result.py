"""The result of the paper's studies, and its stored form: `result.json` with a CSV file for each table."""

from __future__ import annotations

import os
from dataclasses import dataclass
from typing import Any, Self

import pandas as pd
from pydantic import BaseModel, ConfigDict

from ..runs.result import REPORT, StoredResult, read_summary, read_tables
from ..studies.study import Study

FORMAT_VERSION = 1
TABLES = ("years", "formulations", "clusters", "spread", "seeds", "tuning", "timings", "solvers")
FILES = ("result.json", REPORT, *(f"{name}.csv" for name in TABLES))


class Optimum(BaseModel):
    """The design found on all the data, from which losses are measured."""

    model_config = ConfigDict(frozen=True)

    battery_kwh: float
    pv_panels: int
    pv_area_m2: float
    annual_cost_gbp: float
    lower_bound_gbp: float


class Summary(BaseModel):
    """The content of `result.json`. It holds no timings, so the same study gives the same file."""

    model_config = ConfigDict(frozen=True)

    format_version: int = FORMAT_VERSION
    parts: list[str]
    """Those that ran."""
    years: list[str]
    optimum: Optimum | None
    """None if no part needed it."""
    solver_fallbacks: int
    warnings: list[str]
    data: dict[str, Any]
    versions: dict[str, str]
    study: dict[str, Any]
    tables: list[str]


@dataclass(frozen=True, eq=False)
class Reproduction(StoredResult):
    """`summary` holds the facts of the run, and `tables` the DataFrames of the parts that ran."""

    summary: Summary
    tables: dict[str, pd.DataFrame]

    @property
    def study(self) -> Study:
        return Study.parse(self.summary.study)

    def __str__(self) -> str:
        from .words import as_text

        return as_text(self)

    @classmethod
    def load(cls, folder: str | os.PathLike[str]) -> Self:
        """Read the result in the folder of a `codwell reproduce`."""
        summary = read_summary(Summary, folder, FORMAT_VERSION, "reproduce")
        return cls(summary, read_tables(folder, TABLES, summary.tables, ("year",)))

"""This module defines the result of a sweep, which is stored as `result.json`, `cells.csv` and `years.csv`."""

from collections.abc import Iterable
from typing import Any, Self

import numpy as np
import pandas as pd
from pydantic import Field

from ..results.stored import Frozen, Notices, StoredResult

TEXT = ("status", "warnings", "error")
RANKS = {"saving_rank": "saving_gbp", "payback_rank": "payback_in_life_years", "npv_rank": "total_npv_gbp"}
"""Each rank goes by one column."""
# A failed cell's blanks make these floats in a DataFrame, which must not change the other cells' lines.
_WHOLE_NUMBERS = ("pv_panels", "horizon_hours", "solver_fallbacks", *RANKS)


class SweepSummary(Frozen):
    """A `SweepSummary` is the content of `result.json`. It holds no timings, so the same sweep gives the same files."""

    format_version: int = 3
    """Format 1 has no baselines, so no savings or ranks among its cells. They are shown by yearly cost.
    A sweep that format 2 can hold is written in format 2."""
    vary: dict[str, list[Any]]
    key_columns: list[str]
    """The columns of the varied keys."""
    text_columns: list[str]
    """The key columns that hold text."""
    cells: int
    failed: int
    warnings: Notices
    """The notices that every finished cell gave. The others are in the table."""
    headings: dict[str, str] = Field(default_factory=dict)
    """The heading of each column that the cells' devices add, such as a fuel's energy or an unmet demand."""
    devices: list[str] = Field(default_factory=list)
    """What each device of the best cell did, in its own words."""
    data: list[dict[str, Any]]
    versions: dict[str, str]
    study: dict[str, Any]


class SweepRecord(StoredResult):
    """A `SweepRecord` is a sweep's summary and tables, as they are stored."""

    summary: SweepSummary
    KIND = COMMAND = "sweep"
    TABLES = ("cells", "years")

    def __init__(
        self, summary: SweepSummary, cells: pd.DataFrame, years: pd.DataFrame, reused: int = 0
    ) -> None:
        super().__init__(summary, {"cells": cells, "years": years}, reused)
        self.cells, self.years = cells, years

    @classmethod
    def _of(cls, summary: SweepSummary, tables: dict[str, pd.DataFrame]) -> Self:
        return cls(summary, tables["cells"], tables["years"])

    @classmethod
    def _text_columns(cls, summary: SweepSummary) -> tuple[str, ...]:
        return *summary.text_columns, *TEXT, "year"

    def _tables_to_store(self) -> dict[str, pd.DataFrame]:
        whole = {name: "Int64" for name in _WHOLE_NUMBERS if name in self.cells}
        return {"cells": self.cells.astype(whole), "years": self.years}

    @classmethod
    def _cut_tables(cls, summary: SweepSummary, tables: dict[str, pd.DataFrame]) -> Iterable[str]:
        cells, years = tables["cells"], tables["years"]
        if len(cells) != summary.cells:
            yield "cells"
        if {"cell", "mean_cost_gbp"} <= {*cells} and {"cell", "annual_cost_gbp"} <= {*years}:
            means = (
                years["annual_cost_gbp"].astype(float).groupby(years["cell"]).mean().reindex(cells["cell"])
            )
            if not np.allclose(means, cells["mean_cost_gbp"], rtol=1e-9, equal_nan=True):
                yield "years"


def best_first(cells: pd.DataFrame) -> pd.DataFrame:
    """Return the finished cells from the best down. Without savings, the cheapest comes first."""
    order = [column for column in ("npv_rank", "annual_cost_gbp") if column in cells]
    return cells.query("status == 'ok'").sort_values(order, kind="stable")

"""This module defines the stored result of the paper's studies: `result.json`, and a CSV file for each table."""

from dataclasses import dataclass
from typing import Any

from ..results.stored import FORMAT_VERSION, Frozen, Notices, StoredResult
from ..runs.result import Equipment


class Optimum(Equipment):
    """An `Optimum` is the design found on all the data, from which losses are measured."""

    annual_cost_gbp: float
    lower_bound_gbp: float


class PaperSummary(Frozen):
    """A `PaperSummary` is the content of `result.json`. It holds no timings, so the same study gives the same file."""

    format_version: int = FORMAT_VERSION
    parts: list[str]
    """These are the parts that ran."""
    years: list[str]
    optimum: Optimum | None
    """This is None if no part needed it."""
    solver_fallbacks: int
    warnings: Notices
    data: dict[str, Any]
    versions: dict[str, str]
    study: dict[str, Any]
    tables: list[str]


@dataclass(frozen=True, eq=False)
class PaperRecord(StoredResult):
    """A `PaperRecord` is a reproduction's summary and tables, without the means to show them."""

    summary: PaperSummary
    KIND, COMMAND = "reproduction", "reproduce"
    TABLES = ("years", "formulations", "clusters", "spread", "seeds", "tuning", "timings", "solvers")

"""The result of a study, and its stored form: `result.json` with a CSV file for each table."""

from __future__ import annotations

import json
import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self, TypeVar

import pandas as pd
from pydantic import BaseModel, ConfigDict, ValidationError

from ...codesign.run_folder import RunFolder
from ...envs.errors import InputError
from ...envs.model.home import Design
from ..results.tables import read_csv, to_csv
from ..studies.study import Study

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

FORMAT_VERSION = 1
TABLES = (
    "years",
    "surface",
    "prices",
    "history",
    "tuning",
    "subsamples",
    "pareto",
    "winter_week",
    "summer_week",
    "stages",
)
REPORT = "report.html"
FILES = ("result.json", REPORT, *(f"{name}.csv" for name in TABLES))

_Model = TypeVar("_Model", bound=BaseModel)


class _Part(BaseModel):
    model_config = ConfigDict(frozen=True)


class Sizes(_Part):
    battery_kwh: float
    pv_panels: int
    pv_area_m2: float


class Costs(_Part):
    """A design's yearly costs. All but the first and the last two are means over the years."""

    annual_cost_gbp: float
    """Under the study's risk measure."""
    mean_cost_gbp: float
    bill_gbp: float
    """Imports less exports: the only part that is billed."""
    carbon_gbp: float
    discomfort_gbp: float
    wear_gbp: float
    investment_gbp: float
    best_year_gbp: float
    worst_year_gbp: float


class Economics(_Part):
    """The design against installing nothing, under the same controller."""

    upfront_gbp: float
    mean_saving_gbp: float
    """A year, in annual cost: after the investment's annuity, and with carbon and discomfort."""
    worst_year_saving_gbp: float
    """The same, in the year when it is least."""
    bill_saving_gbp: float
    worst_year_bill_saving_gbp: float
    payback_years: float | None
    """Up-front cost over the mean bill saving. None if nothing is installed or the bill does not fall."""
    npv_gbp: float
    """Bill savings less the annuity, discounted over `finance.npv_years`."""


class HeldOut(_Part):
    """The years that no search saw."""

    years: list[str]
    annual_cost_gbp: float
    nothing_cost_gbp: float
    lower_bound_gbp: float | None
    """For any design, even one sized on those years."""


class Round(_Part):
    """One round of validation."""

    clusters: int
    battery_kwh: float
    pv_panels: int
    estimated_cost_gbp: float
    simulated_cost_gbp: float
    passed: bool


class Summary(_Part):
    """The content of `result.json`. It holds no timings, so the same study gives the same file."""

    format_version: int = FORMAT_VERSION
    design: Sizes
    added: Sizes
    """The design less what is already owned."""
    controller: dict[str, Any]
    annual_cost_gbp: float
    estimated_cost_gbp: float | None
    lower_bound_gbp: float | None
    gap_percent: float | None
    designs_ruled_out: int | None
    """Designs whose own bound is above the annual cost."""
    designs: int
    years: list[str]
    costs: Costs
    nothing: Costs
    economics: Economics
    validation: list[Round]
    held_out: HeldOut | None
    solver_fallbacks: int
    warnings: list[str]
    data: dict[str, Any]
    versions: dict[str, str]
    study: dict[str, Any]
    tables: list[str]


class StoredResult:
    """What the results of `run`, `compare` and `reproduce` have in common."""

    summary: BaseModel
    tables: dict[str, pd.DataFrame]

    def figures(self) -> dict[str, Figure]:
        """The report's Plotly figures, by name."""
        from ..report.pages import page_of

        return page_of(self).figures()

    def report_html(self) -> str:
        """The text of `report.html`."""
        from ..report.pages import page_of
        from ..report.render import render

        return render(page_of(self))

    def save(self, folder: RunFolder) -> None:
        """`result.json` follows the tables, so a folder that has it can give its report."""
        for name, table in self.tables.items():
            folder.write_text(f"{name}.csv", to_csv(table))
        folder.write_json("result.json", self.summary)
        folder.write_text(REPORT, self.report_html())


@dataclass(frozen=True, eq=False)
class RunResult(StoredResult):
    """`summary` holds the figures, and `tables` the DataFrames of the steps that the study ran."""

    summary: Summary
    tables: dict[str, pd.DataFrame]

    @property
    def design(self) -> Design:
        return Design(self.summary.design.battery_kwh, self.summary.design.pv_panels)

    @property
    def annual_cost_gbp(self) -> float:
        return self.summary.annual_cost_gbp

    @property
    def study(self) -> Study:
        return Study.parse(self.summary.study)

    def __str__(self) -> str:
        from .words import answer

        return "\n".join(answer(self.summary))

    @classmethod
    def load(cls, folder: str | os.PathLike[str]) -> Self:
        """Read the result in the folder of a `codwell run`."""
        summary = read_summary(Summary, folder, FORMAT_VERSION, "run")
        return cls(summary, read_tables(folder, TABLES, summary.tables, ("year",)))


def read_summary(
    model: type[_Model], folder: str | os.PathLike[str], newest_format: int, command: str
) -> _Model:
    """The `result.json` that a command left in its folder."""
    file = Path(folder) / "result.json"
    try:
        return model.model_validate(read_result_json(file, newest_format))
    except ValidationError as error:
        key = ".".join(map(str, error.errors()[0]["loc"]))
        raise InputError(
            f"{file}: {key} is missing or wrong. Give the --out folder of `codwell {command}`."
        ) from None


def read_tables(
    folder: str | os.PathLike[str], known: Sequence[str], stored: Sequence[str], text_columns: tuple[str, ...]
) -> dict[str, pd.DataFrame]:
    """The known tables that a result says it stored."""
    return {name: read_csv(Path(folder) / f"{name}.csv", text_columns) for name in known if name in stored}


def read_result_json(file: Path, newest_format: int) -> dict[str, Any]:
    if not file.is_file():
        raise InputError(f"{file} does not exist. If its command was interrupted, run it again: it resumes.")
    try:
        content = json.loads(file.read_bytes())
        if content["format_version"] <= newest_format:
            return dict(content)
    except (ValueError, KeyError, TypeError):
        raise InputError(f"{file} is damaged or was not written by codwell. Run its command again.") from None
    raise InputError(
        f"{file} has format {content['format_version']}, and this codwell reads up to {newest_format}. Upgrade codwell."
    )

"""The result of a sweep, and its stored form: `result.json`, `cells.csv` and `years.csv`."""

import itertools
import os
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Real
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd

from ...codesign.parallel.tasks import Failure
from ...codesign.run_folder import RunFolder
from ..results.stored import FORMAT_VERSION, Frozen, read_summary
from ..results.tables import aligned, read_csv, to_csv
from ..results.wording import counted
from ..studies.provenance import versions
from .plan import SweepPlan, as_text

FILES = ("result.json", "cells.csv", "years.csv")
_TEXT = ("status", "warnings", "error")
# A failed cell's blanks make these floats in a DataFrame, which must not change the other cells' lines.
_WHOLE_NUMBERS = ("pv_panels", "horizon_hours", "solver_fallbacks")
_MOST_ROWS_SHOWN, _MOST_ERRORS_SHOWN = 40, 5
_SHOWN = {
    "horizon_hours": "g",
    "annual_cost_gbp": ",.2f",
    "worst_year_gbp": ",.2f",
    "bill_gbp": ",.2f",
}


class SweepSummary(Frozen):
    """The content of `result.json`. It holds no timings, so the same sweep gives the same files."""

    format_version: int = FORMAT_VERSION
    vary: dict[str, list[Any]]
    key_columns: list[str]
    """The columns of the varied keys."""
    text_columns: list[str]
    """Those among them that hold text."""
    cells: int
    failed: int
    warnings: list[str]
    """Those that every finished cell gave. The others are in the table."""
    data: list[dict[str, Any]]
    versions: dict[str, str]
    study: dict[str, Any]


@dataclass(frozen=True, eq=False)
class Sweep:
    """`cells` has a row for each cell, and `years` one for each year of each cell that finished."""

    summary: SweepSummary
    cells: pd.DataFrame
    years: pd.DataFrame

    def __str__(self) -> str:
        summary, cells = self.summary, self.cells
        data = "the synthetic data" if any(facts["synthetic"] for facts in summary.data) else "the data"
        count = counted(summary.cells, "cell")
        title = f"{count}, {summary.failed:,} failed. Costs are for a year, over all {data}."
        before_costs = itertools.takewhile(lambda name: name not in (*_SHOWN, "warnings"), cells.columns)
        formats = {name: "" for name in before_costs if name != "status"} | _SHOWN | {"status": ""}
        names = [name for name in formats if name in cells]
        shown = cells.head(_MOST_ROWS_SHOWN).to_dict("records")
        rows = [[_text(row[name], formats[name]) for name in names] for row in shown]
        lines = [title, aligned([names, *rows], 0)]
        if len(cells) > len(shown):
            lines.append(f"and {len(cells) - len(shown):,} more")
        return "\n".join(lines + self._errors())

    def _errors(self) -> list[str]:
        groups = list(self.cells.dropna(subset="error").groupby("error", sort=False)["cell"])
        lines = [
            f"Cell {cells.iloc[0]}{f' and {len(cells) - 1:,} more' * (len(cells) > 1)} failed: {error}"
            for error, cells in groups[:_MOST_ERRORS_SHOWN]
        ]
        return lines + ["The column `error` has the other causes."] * (len(groups) > _MOST_ERRORS_SHOWN)

    def save(self, folder: RunFolder) -> None:
        """`result.json` comes last, so a folder that has it is complete."""
        whole = {name: "Int64" for name in _WHOLE_NUMBERS if name in self.cells}
        folder.write_text("cells.csv", to_csv(self.cells.astype(whole)))
        folder.write_text("years.csv", to_csv(self.years))
        folder.write_json("result.json", self.summary)

    @classmethod
    def load(cls, folder: str | os.PathLike[str]) -> Self:
        """Read the result in the folder of a `codwell sweep`."""
        summary = read_summary(SweepSummary, folder, "sweep")
        cells = read_csv(Path(folder) / "cells.csv", (*summary.text_columns, *_TEXT))
        return cls(summary, cells, read_csv(Path(folder) / "years.csv", ("year",)))


def tabulate(plan: SweepPlan, results: Sequence[Any]) -> Sweep:
    """From what each cell gave: the dictionary of `run_cell`, or a `Failure`."""
    finished = {cell: result for cell, result in enumerate(results) if not isinstance(result, Failure)}
    counts = Counter(text for result in finished.values() for text in dict.fromkeys(result["warnings"]))
    common = [text for text, count in counts.items() if count == len(finished)]
    text_columns = [key for key in plan.grid.columns if not _is_numeric([row[key] for row in plan.rows])]
    rows = []
    for cell, (keys, result) in enumerate(zip(plan.rows, results, strict=True)):
        texts = {key: as_text(keys[key]) for key in text_columns if keys[key] is not None}
        rows.append({"cell": cell, **keys, **texts, **_outcome(result, common)})
    cells = pd.DataFrame(rows)
    sizes = (name for result in finished.values() for name in result["design"])
    order = dict.fromkeys(["cell", *plan.grid.columns, "status", *sizes, *cells.columns.drop(list(_TEXT))])
    summary = SweepSummary(
        vary=plan.grid.axes,
        key_columns=plan.grid.columns,
        text_columns=text_columns,
        cells=len(results),
        failed=len(results) - len(finished),
        warnings=common,
        data=plan.data_facts,
        versions=versions(),
        study=plan.study.model_dump(mode="json"),
    )
    return Sweep(summary, cells[[*order, "warnings", "error"]], _years(finished))


def _outcome(result: Any, common_warnings: list[str]) -> dict[str, Any]:
    if isinstance(result, Failure):
        return {"status": "failed", "warnings": None, "error": result.cause.removeprefix("InputError: ")}
    own = " ".join(text for text in result["warnings"] if text not in common_warnings)
    figures = {name: np.nan if value is None else value for name, value in result["figures"].items()}
    return {"status": "ok", **result["design"], **figures, "warnings": own or None, "error": None}


def _years(finished: dict[int, Any]) -> pd.DataFrame:
    if not finished:
        return pd.DataFrame(columns=["cell", "year"])
    parts = []  # Cells have the same columns unless their devices differ.
    for columns, alike in itertools.groupby(finished.items(), lambda item: item[1]["year_columns"]):
        results = dict(alike)
        index = [(cell, year) for cell, result in results.items() for year in result["year_names"]]
        figures = np.concatenate([result["year_figures"] for result in results.values()])
        labels = pd.MultiIndex.from_tuples(index, names=["cell", "year"])
        parts.append(pd.DataFrame(figures, labels, columns.split()))
    return pd.concat(parts).reset_index()


def _is_numeric(values: list[Any]) -> bool:
    return all(value is None or isinstance(value, Real) for value in values)


def _text(value: Any, style: str) -> str:
    return "-" if pd.isna(value) else format(value, style or ("g" if isinstance(value, float) else ""))

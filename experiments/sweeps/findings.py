"""This module turns what each cell gave into the tables of a sweep, with savings and ranks. Nothing here simulates."""

import itertools
from collections import Counter
from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from ...codesign.parallel.tasks import Failure
from ...envs.model.home import Home
from ...envs.notices import Notice
from ..currency import in_currency
from ..results.stored import format_for, with_codes
from ..runs.economics import appraise
from ..studies.provenance import versions
from .axes import as_text
from .plan import Row, SweepPlan
from .quotes import priced
from .result import RANKS, TEXT, SweepSummary, best_first

# Discomfort beyond today's, in a year, above which a lower bill is no saving.
_MOST_DISCOMFORT_KH = 100


def tabulate(plan: SweepPlan, by_key: Mapping[str, Any]) -> tuple[SweepSummary, pd.DataFrame, pd.DataFrame]:
    """Return the summary, the table of cells and the table of years."""
    results = [_with_money(row, by_key) for row in plan.rows]
    across_years = _across_years(plan, by_key)
    finished = {cell: result for cell, result in enumerate(results) if not isinstance(result, Failure)}
    if across_years:  # It says for the whole sweep what a cell on Agile would repeat.
        for result in finished.values():
            result["notices"] = [notice for notice in result["notices"] if notice.code != "older_prices"]
    counts = Counter(notice for result in finished.values() for notice in dict.fromkeys(result["notices"]))
    common = [notice for notice, count in counts.items() if count == len(finished)]
    keys = plan.grid.columns
    text_columns = [key for key in keys if not _is_numeric([row.varied[key] for row in plan.rows])]
    rows = []
    for cell, (row, result) in enumerate(zip(plan.rows, results, strict=True)):
        texts = {key: as_text(row.varied[key]) for key in text_columns if row.varied[key] is not None}
        rows.append({"cell": cell, **row.varied, **texts, **_outcome(result, common)})
    cells = _ranked(pd.DataFrame(rows))
    sizes = (name for result in finished.values() for name in result["design"])
    order = dict.fromkeys(["cell", *keys, "status", *sizes, *cells.columns.drop(list(TEXT))])
    headings = {name: text for result in finished.values() for name, text in result["headings"].items()}
    summary = SweepSummary(
        format_version=format_for(headings),
        vary=plan.grid.axes,
        key_columns=keys,
        text_columns=text_columns,
        cells=len(results),
        failed=len(results) - len(finished),
        warnings=[*across_years, *common, *dict.fromkeys(plan.notices)],
        headings=headings,
        devices=finished[best_first(cells)["cell"].iloc[0]]["devices"] if finished else [],
        data=plan.data_facts,
        versions=versions(),
        study=plan.study.model_dump(mode="json"),
    )
    return summary, cells[[*order, "warnings", "error"]], _years(finished)


def _with_money(row: Row, by_key: Mapping[str, Any]) -> Any:
    """Add a cell's saving against the home as it is today. The equipment is credited only with what needs it.

    That is the fall from the lower of two bills with nothing bought: today's, and that on the cell's tariff and
    controller. So neither a better tariff nor making up for a worse one pays for equipment.
    """
    if isinstance(result := by_key[row.cell.key], Failure):
        return result
    home = Home.among(row.cell.keys)
    stored = with_codes(result["warnings"], result.get("warning_codes"))
    notices = [in_currency(notice, home.finance.currency) for notice in stored]

    def unranked(reason: str) -> Any:
        return result | {"notices": [*notices, Notice("unranked_cell", f"It is not ranked, as {reason}")]}

    baselines = [by_key[each.key] for each in (row.today, row.nothing) if each is not None]
    if causes := [each.cause for each in baselines if isinstance(each, Failure)]:
        return unranked(f"the home with nothing installed failed: {causes[0]}")
    years = result["year_names"]
    if not all(set(years) & set(each["year_names"]) for each in baselines):
        return unranked("its held-out years cut the data's own. Give whole calendar years of data.")
    today_gbp, *others = (_mean(each, "bill_gbp", years) for each in baselines)
    worse_kh = result["figures"]["discomfort_kh"] - _mean(baselines[0], "discomfort_kh", years)
    if worse_kh > _MOST_DISCOMFORT_KH:
        return unranked(f"it has {worse_kh:,.0f} K·h a year more discomfort than the home today.")
    nothing_gbp = others[0] if others else result["nothing_bill_gbp"]
    design, bill_gbp = home.sizes.design([], result["design"]), result["figures"]["bill_gbp"]
    earned_gbp = 0.0 if design == home.owned else min(today_gbp, nothing_gbp) - bill_gbp
    free_gbp = today_gbp - bill_gbp - earned_gbp
    appraisal = appraise(priced(home, design, row.cell.price_gbp), design, earned_gbp)
    money = {
        "today_bill_gbp": today_gbp,
        "nothing_bill_gbp": nothing_gbp,
        "saving_gbp": today_gbp - bill_gbp,
        "purchase_saving_gbp": earned_gbp,
        **appraisal._asdict(),
        "total_npv_gbp": appraisal.npv_gbp + appraise(home, home.owned, free_gbp).npv_gbp,
    }
    return result | {"figures": result["figures"] | money, "notices": notices}


def _across_years(plan: SweepPlan, by_key: Mapping[str, Any]) -> list[Notice]:
    """Warn if a tariff that follows the data's prices is set against one whose rates are given."""
    for row in plan.rows:
        pair = [by_key[each.key] for each in (row.cell, row.today)]
        kinds = {each["by_the_clock"]: each for each in pair if not isinstance(each, Failure)}
        if len(kinds) == 2:
            moving, given = (
                f"{each['figures']['mean_import_p_per_kwh']:.1f} p on {each['tariff']}"
                for each in (kinds[False], kinds[True])
            )
            text = (
                "One tariff follows the data's prices and another has set rates, so unless both are from the "
                f"same years, these savings compare years and not tariffs. A kWh averages {moving}; and {given}."
            )
            return [in_currency(Notice("prices_across_years", text), plan.study.finance.currency)]
    return []


def _mean(result: Mapping[str, Any], column: str, years: list[str]) -> float:
    """Return a column's mean over these years, as a co-design may hold some out."""
    values = result["year_figures"][:, result["year_columns"].split().index(column)]
    return float(values[np.isin(result["year_names"], years)].mean())


def _ranked(cells: pd.DataFrame) -> pd.DataFrame:
    """Add the ranks, in which 1 is best. Figures that are equal to two decimals share a rank, and blanks have none."""
    ranks = {
        rank: cells[column].round(2).rank(method="min", ascending=rank == "payback_rank")
        for rank, column in RANKS.items()
        if column in cells
    }
    return cells.assign(**ranks)


def _outcome(result: Any, common: list[Notice]) -> dict[str, Any]:
    if isinstance(result, Failure):
        return {"status": "failed", "warnings": None, "error": result.cause.removeprefix("InputError: ")}
    own = " ".join(notice for notice in result["notices"] if notice not in common)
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

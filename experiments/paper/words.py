"""The paper's studies as tables for the terminal."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd

from ...envs.devices.sizes import Sizes, capital
from ..results.tables import aligned, records
from ..results.wording import pounds, sizes_of
from .result import PaperRecord

# For each column of a table: the two lines of its heading, and its format.
Columns = Mapping[str, tuple[str, str, str]]

FORMULATIONS = {
    "direct": "Direct",
    "direct_with_bound": "Direct, with the bound",
    "all_subsamples": "All subsamples",
    "clusters_unscaled": "Clusters, unscaled",
    "clusters_scaled": "Clusters, scaled",
    "clusters_corrected": "Clusters, corrected",
    "worst_year": "Direct, worst year",
}
CONTROLLERS = {
    "tuned_all": "Tuned",
    "tuned_horizon": "Tuned, horizon alone",
    "paper_tuned": "The paper's tuned",
    "paper_fixed": "The paper's fixed",
}
_COST = {"effective_cost_gbp": ("Effective", "£/year", ",.1f"), "loss_percent": ("Loss", "%", "z.2f")}
_ESTIMATE = {"estimated_cost_gbp": ("Estimate", "£/year", ",.1f"), "error_percent": ("Error", "%", "+z.2f")}


def paper_text(result: PaperRecord) -> str:
    sections = (_years, _formulations, _seeds, _spread, _timings, _solvers)
    names = ("years", "formulations", "seeds", "spread", "timings", "solvers")
    tables = [
        section(result.tables[name], sizes_of(result.summary))
        for name, section in zip(names, sections, strict=True)
        if name in result.tables
    ]
    return "\n\n".join(["\n".join(_heading(result)), *tables])


def _heading(result: PaperRecord) -> Iterator[str]:
    data, best = result.summary.data, result.summary.optimum
    yield f"The paper's studies on {'synthetic ' * data['synthetic']}data from {data['period']}."
    if best is not None:
        yield (
            f"The best design is {sizes_of(result.summary).text(best)}, at "
            f"{pounds(best.annual_cost_gbp)} a year. None can cost less than {pounds(best.lower_bound_gbp)}."
        )
        yield "An effective cost is simulated on all the data, and a loss is its excess over the best design's."


def _columns(sizes: Sizes) -> Columns:
    return {size.name: (capital(size.equipment), size.unit + "s" * size.counted, "g") for size in sizes}


def _years(table: pd.DataFrame, sizes: Sizes) -> str:
    columns = {
        "year": ("", "Year", ""),
        **_columns(sizes),
        "year_cost_gbp": ("That year", "£", ",.1f"),
        **_COST,
    }
    return _table("Sized on a single year", table, columns)


def _formulations(table: pd.DataFrame, sizes: Sizes) -> str:
    columns = {
        "name": ("", "Formulation", ""),
        "subsamples": ("Sub-", "samples", ".0f"),
        **_columns(sizes),
        **_COST,
        **_ESTIMATE,
        "steps": ("Steps", "million", ",.2f"),
        "seconds": ("Time", "core s", ",.1f"),
    }
    shown = table.assign(name=table["formulation"].map(FORMULATIONS), steps=table["steps"] / 1e6)
    notes = [
        f"{row.name}: {row.importance_steps / 1e6:,.2f} million steps and {row.importance_seconds:,.1f} s are "
        "for sizing each subsample."
        for row in records(shown[shown["importance_seconds"] > 0])
    ]
    worst = "The last row's effective cost is its worst year's."
    return "\n".join([_table("Robust formulations, each charged in full", shown, columns), worst, *notes])


def _seeds(table: pd.DataFrame, sizes: Sizes) -> str:
    columns = {
        "estimator": ("", "Estimator", ""),
        "seed": ("", "Seed", "d"),
        **_columns(sizes),
        **_COST,
        **_ESTIMATE,
    }
    return _table(
        f"Sized on {table['subsamples'].max()} medoids alone, for several clusterings", table, columns
    )


def _spread(table: pd.DataFrame, sizes: Sizes) -> str:
    def over_seeds(sums: pd.Series[float]) -> str:
        return f"{sums.min():,.0f} to {sums.max():,.0f}"

    ranges = table.groupby(["clusters", "scale_cost"])["max_cluster_sum"].agg(over_seeds).unstack()
    shown = ranges.rename(columns={False: "unscaled", True: "scaled"}).reset_index()
    columns = {
        "clusters": ("", "Clusters", "d"),
        "unscaled": ("Cost", "unscaled", ""),
        "scaled": ("Cost", "scaled", ""),
    }
    title = f"The widest cluster's sum of distances to its medoid, over {table['seed'].nunique()} seeds"
    return _table(title, shown, columns, 0)


def _timings(table: pd.DataFrame, sizes: Sizes) -> str:
    columns = {
        "name": ("", "Controller", ""),
        "horizon_hours": ("Horizon", "h", "g"),
        "step_minutes": ("Step", "min", "g"),
        "sampling_minutes": ("Sampling", "min", "g"),
    }
    shown = table.drop_duplicates("controller").assign(name=table["controller"].map(CONTROLLERS))
    for _, rows in table.groupby(list(sizes.names)):
        key = sizes.text(rows.iloc[0]).replace(" and ", ", ")
        columns[key] = key, "£/week", ".3f"
        shown[key] = rows["distance_gbp"].to_numpy()
    return _table("Distance from the reference controller, with Euler's model", shown, columns)


def _solvers(table: pd.DataFrame, sizes: Sizes) -> str:
    by_solver = list(table.groupby("solver", sort=False))
    rows = [
        ["Solver", *(str(solver) for solver, _ in by_solver)],
        ["One step, measured", *(f"{part['step_us'].iloc[0]:,.1f} µs" for _, part in by_solver)],
    ]
    for name, part in table.groupby("formulation", sort=False):
        rows.append([FORMULATIONS[str(name)], *map(_duration, part["projected_seconds"])])
        if not part["projected_sizing_seconds"].equals(part["projected_seconds"]):
            rows.append(["  of which on the medoids", *map(_duration, part["projected_sizing_seconds"])])
    return f"Projected time of the rollouts on one core: counted steps times one step\n{aligned(rows, 1)}"


def _duration(seconds: float) -> str:
    size, unit = (3600, "h") if seconds >= 3600 else (60, "min") if seconds >= 120 else (1, "s")
    return f"{seconds / size:,.1f} {unit}"


def _table(title: str, table: pd.DataFrame, columns: Columns, text_columns: int = 1) -> str:
    first, second, formats = map(list, zip(*columns.values(), strict=True))
    rows = [list(map(_cell, row, formats)) for row in records(table[list(columns)])]
    return f"{title}\n{aligned([first, second, *rows], text_columns)}"


def _cell(value: Any, style: str) -> str:
    return "-" if isinstance(value, float) and math.isnan(value) else format(value, style)

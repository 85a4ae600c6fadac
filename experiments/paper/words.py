"""This module writes the paper's studies as text for the terminal, and as tables that their report shares."""

from collections.abc import Iterator

import pandas as pd

from ..report.blocks import Headings, Listing
from ..results.wording import pounds, sizes_of
from .result import PaperRecord, PaperSummary

FORMULATIONS = {
    "direct": "Direct",
    "direct_with_bound": "Direct, with the bound",
    "all_subsamples": "All subsamples",
    "clusters_unscaled": "Clusters, unscaled",
    "clusters_scaled": "Clusters, scaled",
    "clusters_corrected": "Clusters, corrected",
    "worst_year": "Direct, worst year",
}
_CONTROLLERS = {
    "tuned_all": "Tuned",
    "tuned_horizon": "Tuned, horizon alone",
    "paper_tuned": "The paper's tuned",
    "paper_fixed": "The paper's fixed",
}
SCALINGS = {False: "unscaled", True: "scaled"}
_JUDGED = ("effective_cost_gbp", "Effective cost", "loss"), ("estimated_cost_gbp", "Estimate", "error")
_EFFORT = {"millions": ("Million steps", ",.2f"), "seconds": ("Time (s)", ",.1f")}


def paper_text(result: PaperRecord) -> str:
    """Return the studies as they are printed in the terminal."""
    data, best = result.summary.data, result.summary.optimum
    kind = "synthetic data" if data["synthetic"] else "data"
    heading = f"The paper's studies on {kind} from {data['period']}."
    if best is not None:
        heading += (
            f"\nThe best design is {sizes_of(result.summary).text(best)}, at "
            f"{pounds(best.annual_cost_gbp)} a year. None can cost less than {pounds(best.lower_bound_gbp)}."
            "\nAn effective cost is simulated on all the data, and a loss is its excess over the best design's."
        )
    return "\n\n".join([heading, *(str(shown) for name in _LISTINGS for shown in listings(result, name))])


def listings(result: PaperRecord, name: str) -> list[Listing]:
    """Return the listings that show the stored table of this name, if its part ran."""
    sizes = {size.name: (size.label, "g") for size in sizes_of(result.summary)}
    if name not in result.tables:
        return []
    return list(_LISTINGS[name](with_pounds(result.tables[name], result.summary), sizes))


def with_pounds(table: pd.DataFrame, summary: PaperSummary) -> pd.DataFrame:
    """Add the losses and errors in money. A cost under another risk measure than the best design's has no loss."""
    if summary.optimum is None or "effective_cost_gbp" not in table:
        return table
    cost, risk = table["effective_cost_gbp"], summary.study["risk"]["measure"]
    loss = (cost - summary.optimum.annual_cost_gbp).where(
        table.get("risk", pd.Series(risk, table.index)) == risk
    )
    return table.assign(loss_gbp=loss, error_gbp=table.get("estimated_cost_gbp", cost) - cost)


def _judged(table: pd.DataFrame) -> Headings:
    """Return the headings of the cost and its loss, and of any estimate and its error.

    Where a cost is near zero, the loss and the error are in money and not in per cent.
    """
    columns = {}
    for cost, heading, figure in _JUDGED:
        if cost in table:
            has_shares = table[f"{figure}_percent"][table[cost].notna()].notna().all()
            columns[cost] = heading, "£"
            if has_shares:
                columns[f"{figure}_percent"] = f"{figure.title()} (%)", ",.2f"
            else:
                columns[f"{figure}_gbp"] = figure.title(), "£"
    return columns


def _years(table: pd.DataFrame, sizes: Headings) -> Iterator[Listing]:
    columns = {"year": ("Year", ""), **sizes, "year_cost_gbp": ("Cost in that year", "£"), **_judged(table)}
    yield Listing.of("Each year's own design", table, columns)


def _formulations(table: pd.DataFrame, sizes: Headings) -> Iterator[Listing]:
    table = table.assign(name=table["formulation"].map(FORMULATIONS), millions=table["steps"] / 1e6)
    name = {"name": ("Formulation", "")}
    columns = {**name, "subsamples": ("Sub-samples", ",.0f"), **sizes, **_judged(table), **_EFFORT}
    caption = (
        "The error is the estimate's, against the effective cost. Each row is charged in full, with its time on one "
        "core. The worst-year row's effective cost is that year's, but its loss is under the study's risk measure."
    )
    yield Listing.of("Designs, costs and effort", table, columns, caption)
    stage = table.assign(millions=table["importance_steps"] / 1e6, seconds=table["importance_seconds"])
    if len(stage := stage[stage["seconds"] > 0]):
        yield Listing.of("Of which for sizing each subsample alone", stage, name | _EFFORT)


def _seeds(table: pd.DataFrame, sizes: Headings) -> Iterator[Listing]:
    title = f"Sized on {table['subsamples'].max()} medoids, for several clusterings"
    columns = {"estimator": ("Estimator", ""), "seed": ("Seed", ".0f"), **sizes, **_judged(table)}
    caption = "Each design is from the medoids alone, with no validation and no check of its neighbours."
    yield Listing.of(title, table, columns, caption)


def _spread(table: pd.DataFrame, sizes: Headings) -> Iterator[Listing]:
    sums = table.groupby(["clusters", "scale_cost"])["max_cluster_sum"]
    ranges = sums.agg(lambda seeds: f"{seeds.min():,.0f} to {seeds.max():,.0f}").unstack()
    header = ["Clusters", *(f"Cost {SCALINGS[bool(scaled)]}" for scaled in ranges.columns)]
    title = f"The widest cluster's sum of distances to its medoid, over {table['seed'].nunique()} seeds"
    yield Listing(title, header, [list(map(str, row)) for row in ranges.itertuples()], text_columns=0)


def _timings(table: pd.DataFrame, sizes: Headings) -> Iterator[Listing]:
    columns = {
        "name": ("Controller", ""),
        "horizon_hours": ("Horizon (h)", "g"),
        "step_minutes": ("Step (min)", "g"),
        "sampling_minutes": ("Sampling (min)", "g"),
        **sizes,
        "distance_gbp": ("Distance (£/week)", ",.3f"),
    }
    named = table.assign(name=table["controller"].map(_CONTROLLERS))
    caption = "Distance is from the reference controller's cost, with Euler's model."
    yield Listing.of("The chosen controllers and the paper's", named, columns, caption)


def _solvers(table: pd.DataFrame, sizes: Headings) -> Iterator[Listing]:
    solvers = table.drop_duplicates("solver")
    rows = [["One step, measured", *(f"{step_us:,.1f} µs" for step_us in solvers["step_us"])]]
    for name, part in table.groupby("formulation", sort=False):
        rows.append([FORMULATIONS[str(name)], *map(_duration, part["projected_seconds"])])
        if not part["projected_sizing_seconds"].equals(part["projected_seconds"]):
            rows.append(["  of which on the medoids", *map(_duration, part["projected_sizing_seconds"])])
    caption = "For one core: the counted steps times the measured time of a step."
    yield Listing("Projected time of the rollouts", ["Solver", *solvers["solver"]], rows, caption)


def _duration(seconds: float) -> str:
    if seconds >= 3600:
        return f"{seconds / 3600:,.1f} h"
    if seconds >= 120:
        return f"{seconds / 60:,.1f} min"
    return f"{seconds:,.1f} s"


_LISTINGS = {
    "years": _years,
    "formulations": _formulations,
    "seeds": _seeds,
    "spread": _spread,
    "timings": _timings,
    "solvers": _solvers,
}

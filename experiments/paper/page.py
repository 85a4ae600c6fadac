"""The page of `codwell reproduce`."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any

import pandas as pd

from ..report.appendix import appendix
from ..report.blocks import Block, Chart, Listing, Page, money, number, sections
from ..report.style import BLUE, ORANGE, axis, figure, points, ranking
from ..results.tables import records
from ..results.wording import counted, sizes_of
from ..runs.page import method
from .result import PaperRecord, PaperSummary
from .words import CONTROLLERS, FORMULATIONS

_Columns = Mapping[str, tuple[str, str]]
"""For each column, its heading and its format: "£" for money and "" for text."""
_COST = {"effective_cost_gbp": ("Effective cost", "£"), "loss_percent": ("Loss (%)", ",.2f")}
_ESTIMATE = {"estimated_cost_gbp": ("Estimate", "£"), "error_percent": ("Error (%)", ",.2f")}
_SCALINGS = {False: "unscaled", True: "scaled"}


def paper_page(result: PaperRecord) -> Page:
    summary, tables = result.summary, result.tables

    def part(name: str, make: Callable[[pd.DataFrame, PaperSummary], Iterator[Block]]) -> list[Block]:
        return list(make(tables[name], summary)) if name in tables else []

    heading, *sentences = _answer(summary, tables)
    return Page(
        command="reproduce",
        data=summary.data,
        heading=heading,
        answer=sentences,
        flags=summary.warnings,
        sections=sections(
            ("Sized on a single year", part("years", _years)),
            ("Robust formulations", [*part("formulations", _formulations), *part("solvers", _solvers)]),
            ("Clusters", [*part("clusters", _clusters), *part("spread", _spread), *part("seeds", _seeds)]),
            ("Tuning", [*part("tuning", _fronts), *part("timings", _timings)]),
            appendix(summary),
        ),
    )


def _answer(summary: PaperSummary, tables: Mapping[str, pd.DataFrame]) -> Iterator[str]:
    if (best := summary.optimum) is None:
        yield "The paper's studies, on these data"
    else:
        yield f"The best design is {sizes_of(summary).text(best)}, at {money(best.annual_cost_gbp)} a year."
        yield (
            "That cost includes the equipment's repayments, and carbon and discomfort, which nobody bills. No "
            f"design with any controller can cost less than {money(best.lower_bound_gbp)}."
        )
    if "years" in tables and len(tables["years"]) > 1:
        worst = records(tables["years"].nlargest(1, "effective_cost_gbp"))[0]
        yield (
            f"The worst single year to size on is {worst.year}: it gives "
            f"{sizes_of(summary).text(worst)}, which cost {money(worst.effective_cost_gbp)} a year "
            f"on all the data, {number(worst.loss_percent, ',.1f')}% more than the best."
        )
    if "seeds" in tables:
        for estimator, rows in tables["seeds"].groupby("estimator", sort=False):
            name = "paper's" if estimator == "paper" else str(estimator)
            yield (
                f"Sized on {counted(rows['subsamples'].max(), 'medoid')} with the {name} estimator, a design "
                f"loses at most {number(rows['loss_percent'].max(), '.2f')}% over {counted(len(rows), 'clustering')}, "
                f"and its estimate is off by at most {number(rows['error_percent'].abs().max(), '.2f')}%."
            )
    yield f"The studies are those of Falugi et al., arXiv 2410.10446. The parts run: {', '.join(summary.parts)}."


def _sizes(summary: PaperSummary) -> _Columns:
    return {size.name: (size.label, "g") for size in sizes_of(summary)}


def _table(title: str, table: pd.DataFrame, columns: _Columns, caption: str) -> Listing:
    def cell(value: Any, style: str) -> str:
        return money(value) if style == "£" else number(value, style) if style else str(value)

    header, styles = zip(*columns.values(), strict=True)
    rows = [list(map(cell, row, styles)) for row in records(table[list(columns)])]
    return Listing(title, header, rows, caption, text_columns=styles.count(""))


def _years(years: pd.DataFrame, summary: PaperSummary) -> Iterator[Block]:
    assert summary.optimum is not None
    extra = years["effective_cost_gbp"] - summary.optimum.annual_cost_gbp
    names = [f"{row.year}: {sizes_of(summary).text(row)}" for row in records(years)]
    yield Chart(
        "years",
        "What trusting one year costs",
        ranking(names, extra, [money(value, 0) for value in extra], "Above the best (£ a year)"),
        "Each bar is one year's own best design, simulated on all the data. A long bar is a year that misleads.",
    )
    columns = {"year": ("Year", ""), **_sizes(summary), "year_cost_gbp": ("Cost in that year", "£"), **_COST}
    caption = (
        "An effective cost is simulated on all the data, and a loss is its excess over the best design's."
    )
    yield _table("Each year's own design", years, columns, caption)


def _formulations(table: pd.DataFrame, summary: PaperSummary) -> Iterator[Block]:
    table = table.assign(name=table["formulation"].map(FORMULATIONS), millions=table["steps"] / 1e6)
    columns = {
        "name": ("Formulation", ""),
        "subsamples": ("Subsamples", ",.0f"),
        **_sizes(summary),
        **_COST,
        **_ESTIMATE,
    }
    columns |= {"millions": ("Steps (million)", ",.2f"), "seconds": ("Time (core s)", ",.1f")}
    columns["importance_seconds"] = ("Of which importance", ",.1f")
    caption = (
        "The error is the estimate's, against the effective cost. Time includes the importance stage, which sizes "
        "each subsample alone. The worst-year row's effective cost is that year's, but its loss is under the "
        "study's risk measure."
    )
    yield _table("Designs, costs and effort", table, columns, caption)
    texts = [f"{value:,.2f}" for value in table["millions"]]
    yield Chart(
        "formulations",
        "The work of each formulation",
        ranking(table["name"].tolist(), table["millions"], texts, "Steps simulated (million)"),
        "With a slow controller, time follows these steps. Each row is charged in full, as if no other had run. "
        "The bound's linear programmes take time but no steps.",
    )


def _solvers(table: pd.DataFrame, summary: PaperSummary) -> Iterator[Block]:
    table = table.assign(name=table["formulation"].map(FORMULATIONS))
    wide, columns = table[["name"]].drop_duplicates(), {"name": ("Formulation", "")}
    for solver, rows in table.groupby("solver", sort=False):
        own = rows.set_index("name")
        for key, heading in (
            ("projected_seconds", f"{solver}, {rows['step_us'].iloc[0]:,.0f} µs a step"),
            ("projected_sizing_seconds", f"{solver}, sizing only"),
        ):
            wide[f"{solver} {key}"] = wide["name"].map(own[key] / 60)
            columns[f"{solver} {key}"] = heading, ",.1f"
    caption = (
        "Projections for one core: the counted steps times the measured time of a step. The column after each "
        "solver's leaves out the importance stage, which sizes each subsample alone."
    )
    yield _table("Minutes with each solver", wide, columns, caption)


def _clusters(table: pd.DataFrame, summary: PaperSummary) -> Iterator[Block]:
    groups = [(_SCALINGS[bool(scaled)], rows) for scaled, rows in table.groupby("scale_cost")]
    for scaling, rows in groups:
        title, caption = f"Clusters with the cost {scaling}", method.clusters_caption(rows, summary.study)
        yield Chart(f"clusters_{scaling}", title, method.clusters_figure(rows), caption, half=True)
    for scaling, rows in groups:
        yield method.medoids_table(rows, sizes_of(summary), f"The medoids with the cost {scaling}")


def _spread(table: pd.DataFrame, summary: PaperSummary) -> Iterator[Block]:
    for (scaled, rows), colour in zip(table.groupby("scale_cost"), (BLUE, ORANGE), strict=False):
        scaling, median = _SCALINGS[bool(scaled)], rows.groupby("clusters")["max_cluster_sum"].median()
        traces = [
            points(
                "One seed",
                rows["clusters"],
                rows["max_cluster_sum"],
                {"color": colour, "size": 6, "opacity": 0.6},
            ),
            points("Median", median.index, median, {}, mode="lines", line={"color": colour}),
        ]
        counts = axis("Clusters (number)", type="log", tickvals=[1, 2, 5, 10, 20, 50, 100, 300])
        yield Chart(
            f"spread_{scaling}",
            f"Spread with the cost {scaling}",
            figure(traces, counts, axis("Widest cluster's spread (distance)", rangemode="tozero")),
            "Spread is the sum of a cluster's distances to its medoid, over kWh, m² and cost. Where the line "
            f"flattens, more clusters gain little. There are {counted(rows['seed'].nunique(), 'seed')} at each number.",
            half=True,
        )


def _seeds(table: pd.DataFrame, summary: PaperSummary) -> Iterator[Block]:
    columns = {
        "estimator": ("Estimator", ""),
        "seed": ("Seed", ".0f"),
        **_sizes(summary),
        **_COST,
        **_ESTIMATE,
    }
    caption = (
        "Each row is a design from the medoids alone, with no validation and no check of its neighbours."
    )
    yield _table("Several clusterings", table, columns, caption)


def _fronts(table: pd.DataFrame, summary: PaperSummary) -> Iterator[Block]:
    titles = {"all": "Tuning horizon, step and sampling time", "horizon": "Tuning the horizon alone"}
    for variables, rows in table.groupby("variables"):
        caption = (
            "Each point is a controller with Euler's model, and lines join the Pareto front of each design. "
            f"The stars mark the one chosen: {method.chosen_timing(rows)}."
        )
        drawn = method.fronts_figure(rows, summary)
        yield Chart(f"tuning_{variables}", titles[str(variables)], drawn, caption, half=True)


def _timings(table: pd.DataFrame, summary: PaperSummary) -> Iterator[Block]:
    columns = {
        "name": ("Controller", ""),
        "horizon_hours": ("Horizon (h)", "g"),
        "step_minutes": ("Step (min)", "g"),
        "sampling_minutes": ("Sampling (min)", "g"),
        **_sizes(summary),
        "distance_gbp": ("Distance (£ a week)", ",.3f"),
    }
    named = table.assign(name=table["controller"].map(CONTROLLERS))
    yield _table(
        "The chosen controllers and the paper's", named, columns, "Distance is from the reference's cost."
    )

"""This module lays out the report of `codwell reproduce`."""

from collections.abc import Callable, Iterator, Mapping

import pandas as pd

from ..report.appendix import appendix
from ..report.blocks import Block, Chart, Page, Sections, money, number
from ..report.style import BLUE, ORANGE, axis, curve, figure, points, ranking
from ..results.tables import records
from ..results.wording import counted, sizes_of
from ..runs.page import method
from .result import PaperRecord, PaperSummary
from .words import FORMULATIONS, SCALINGS, listings, with_pounds


def paper_page(result: PaperRecord) -> Page:
    """Return the report's page, with a section for each part that ran."""
    summary, tables = result.summary, result.tables

    def drawn(name: str, draw: Callable[[pd.DataFrame, PaperSummary], Iterator[Block]]) -> list[Block]:
        return list(draw(tables[name], summary)) if name in tables else []

    formulations = [*listings(result, "formulations"), *drawn("formulations", _formulations)]
    sections: Sections = {
        "Sized on a single year": [*drawn("years", _years), *listings(result, "years")],
        "Robust formulations": [*formulations, *listings(result, "solvers")],
        "Clusters": [*drawn("clusters", _clusters), *drawn("spread", _spread), *listings(result, "seeds")],
        "Tuning": [*drawn("tuning", _fronts), *listings(result, "timings")],
        **appendix(summary),
    }
    return Page("reproduce", summary.data, list(_answer(summary, tables)), summary.warnings, sections)


def _answer(summary: PaperSummary, tables: Mapping[str, pd.DataFrame]) -> Iterator[str]:
    if (best := summary.optimum) is None:
        yield "The paper's studies, on these data"
    else:
        yield f"The best design is {sizes_of(summary).text(best)}, at {money(best.annual_cost_gbp)} a year."
        yield (
            "That cost includes the equipment's repayments, and carbon and discomfort, which nobody bills. No "
            f"design with any controller can cost less than {money(best.lower_bound_gbp)}."
        )
        yield "An effective cost is simulated on all the data, and a loss is its excess over the best design's."
    if "years" in tables and len(tables["years"]) > 1:
        rows = tables["years"].nlargest(1, "effective_cost_gbp")
        (worst,) = records(rows)
        yield (
            f"The worst single year to size on is {worst.year}: it gives "
            f"{sizes_of(summary).text(worst)}, which cost {money(worst.effective_cost_gbp)} a year "
            f"on all the data, {_most(with_pounds(rows, summary), 'loss', 1)} more than the best."
        )
    if "seeds" in tables:
        for estimator, rows in with_pounds(tables["seeds"], summary).groupby("estimator", sort=False):
            name = "paper's" if estimator == "paper" else str(estimator)
            yield (
                f"Sized on {counted(rows['subsamples'].max(), 'medoid')} with the {name} estimator, a design "
                f"loses at most {_most(rows, 'loss', 2)} over {counted(len(rows), 'clustering')}, "
                f"and its estimate is off by at most {_most(rows, 'error', 2)}."
            )
    yield f"The studies are those of Falugi et al., arXiv 2410.10446. The parts run: {', '.join(summary.parts)}."


def _most(rows: pd.DataFrame, figure: str, decimals: int) -> str:
    """Describe the largest loss or error: in per cent or, where a cost is near zero, in money."""
    if rows[f"{figure}_percent"].isna().any():
        return f"{money(rows[f'{figure}_gbp'].abs().max())} a year"
    return f"{number(rows[f'{figure}_percent'].abs().max(), f',.{decimals}f')}%"


def _years(years: pd.DataFrame, summary: PaperSummary) -> Iterator[Block]:
    assert summary.optimum is not None
    extra = years["effective_cost_gbp"] - summary.optimum.annual_cost_gbp
    names = [f"{row.year}: {sizes_of(summary).text(row)}" for row in records(years)]
    drawn = ranking(names, extra, [money(value, 0) for value in extra], "Above the best (£ a year)")
    caption = "Each bar is one year's own best design, simulated on all the data. A long bar is a year that misleads."
    yield Chart("years", "What trusting one year costs", drawn, caption)


def _formulations(table: pd.DataFrame, summary: PaperSummary) -> Iterator[Block]:
    names, millions = table["formulation"].map(FORMULATIONS).tolist(), table["steps"] / 1e6
    drawn = ranking(names, millions, [f"{value:,.2f}" for value in millions], "Steps simulated (million)")
    caption = (
        "With a slow controller, time follows these steps. Each row is charged in full, as if no other had run. "
        "The bound's linear programmes take time but no steps."
    )
    yield Chart("formulations", "The work of each formulation", drawn, caption)


def _clusters(table: pd.DataFrame, summary: PaperSummary) -> Iterator[Block]:
    groups = [(SCALINGS[bool(scaled)], rows) for scaled, rows in table.groupby("scale_cost")]
    for scaling, rows in groups:
        title, caption = f"Clusters with the cost {scaling}", method.clusters_caption(rows, summary.study)
        yield Chart(
            f"clusters_{scaling}", title, method.clusters_figure(rows, sizes_of(summary)), caption, half=True
        )
    for scaling, rows in groups:
        yield method.medoids_table(rows, sizes_of(summary), f"The medoids with the cost {scaling}")


def _spread(table: pd.DataFrame, summary: PaperSummary) -> Iterator[Block]:
    for (scaled, rows), colour in zip(table.groupby("scale_cost"), (BLUE, ORANGE), strict=False):
        scaling, median = SCALINGS[bool(scaled)], rows.groupby("clusters")["max_cluster_sum"].median()
        dot = {"color": colour, "size": 6, "opacity": 0.6}
        seeds = points("One seed", rows["clusters"], rows["max_cluster_sum"], dot)
        x = axis("Clusters (number)", type="log", tickvals=[1, 2, 5, 10, 20, 50, 100, 300])
        y = axis("Widest cluster's spread (distance)", rangemode="tozero")
        drawn = figure([seeds, curve("Median", median.index, median, {"color": colour})], x, y)
        caption = (
            "Spread is the sum of a cluster's distances to its medoid, over the sizes and cost. Where the line "
            f"flattens, more clusters gain little. There are {counted(rows['seed'].nunique(), 'seed')} at each number."
        )
        yield Chart(f"spread_{scaling}", f"Spread with the cost {scaling}", drawn, caption, half=True)


def _fronts(table: pd.DataFrame, summary: PaperSummary) -> Iterator[Block]:
    titles = {"all": "Tuning horizon, step and sampling time", "horizon": "Tuning the horizon alone"}
    for variables, rows in table.groupby("variables"):
        caption = (
            "Each point is a controller with Euler's model, and lines join the Pareto front of each design. "
            f"The stars mark the one chosen: {method.chosen_timing(rows)}."
        )
        drawn = method.fronts_figure(rows, summary)
        yield Chart(f"tuning_{variables}", titles[str(variables)], drawn, caption, half=True)

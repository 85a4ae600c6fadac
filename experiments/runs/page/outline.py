"""The page of `codwell run`."""

from __future__ import annotations

from collections.abc import Iterator

from ...report.appendix import provenance
from ...report.blocks import Block, Chart, Page, sections
from ...report.operation import READING, distinct_weeks, period_text, side_by_side, totals_text
from ..break_even import break_even_prices
from ..result import RunResult
from ..words import answer
from . import method, money
from .cost_map import cost_map
from .prices import price_blocks


def run_page(result: RunResult) -> Page:
    summary, tables = result.summary, result.tables
    heading, *sentences = answer(summary)
    costs = [
        money.parts_table(summary),
        money.investment_table(summary),
        money.years_chart(summary, tables["years"]),
        money.years_table(summary, tables["years"]),
    ]
    surface = tables.get("surface")
    return Page(
        command="run",
        data=summary.data,
        heading=heading,
        answer=sentences,
        flags=summary.warnings,
        tiles=money.tiles(summary),
        sections=sections(
            ("Other sizes", [] if surface is None else [cost_map(summary, surface)]),
            ("What it costs and saves", costs),
            ("If equipment prices differ", _prices(result)),
            ("In operation", _weeks(result)),
            ("How sure it is", [money.proof_table(summary), money.validation_table(summary)]),
            ("How it was found", _method(result)),
            provenance(summary, tables.get("stages")),
        ),
    )


def _prices(result: RunResult) -> list[Block]:
    if "surface" not in result.tables:
        return []
    home = result.study.home
    blocks = price_blocks(break_even_prices(result.tables["surface"], home), home)
    caveat = (
        "One price moves at a time; the other and any fixed costs stay as they are. These prices come from the "
        "cost map, so sizes jump between its dots, and its best design can differ a little from the chosen one. "
        "To be exact, run again with your quote in battery.cost_gbp_per_kwh or pv.cost_gbp_per_m2."
    )
    return [*blocks[:-1], caveat, blocks[-1]] if blocks else []


def _weeks(result: RunResult) -> Iterator[Chart]:
    weeks = distinct_weeks(result.tables)
    for name, title, steps in weeks:
        (drawn,) = side_by_side([steps], result.summary.study["dwelling"]["timezone"])
        caption = f"{READING} {totals_text(steps)}"
        yield Chart(name, f"{title}: {period_text(steps)}", drawn, caption, half=len(weeks) > 1)


def _method(result: RunResult) -> Iterator[Block | None]:
    tables, study = result.tables, result.summary.study
    if "tuning" in tables:
        yield from method.tuning_charts(tables["tuning"], study["tuning"])
    if "pareto" in tables:
        yield method.pareto_chart(tables["pareto"], study["tuning"])
    if "subsamples" in tables:
        yield from method.cluster_blocks(tables["subsamples"], study)
    if "history" in tables:
        yield method.search_chart(result.summary, tables["history"])

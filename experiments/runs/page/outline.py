"""This module puts the sections of a run's page in order."""

from collections.abc import Iterator

from ...report.appendix import appendix
from ...report.blocks import Block, Chart, Page, Sections
from ...report.operation import READING, distinct_weeks, period_text, side_by_side, totals_text
from ...results.wording import home_of
from ..result import RunRecord
from ..words import answer
from . import accounts, method
from .cost_map import cost_maps
from .prices import price_blocks


def run_page(result: RunRecord) -> Page:
    summary, tables = result.summary, result.tables
    costs = [
        accounts.parts_table(summary),
        accounts.investment_table(summary),
        accounts.energy_table(summary, tables["years"]),
        accounts.years_chart(summary, tables["years"]),
        accounts.years_table(summary, tables["years"]),
    ]
    surface, home = tables.get("surface"), result.study.home
    prices = price_blocks(tables["prices"], home.sizes) if "prices" in tables else []
    sections: Sections = {
        "Other sizes": [] if surface is None else list(cost_maps(summary, surface)),
        "What it costs and saves": costs,
        "If equipment prices differ": prices,
        "In operation": list(_weeks(result)),
        "How sure it is": [accounts.proof_table(summary), accounts.validation_table(summary)],
        "How it was found": list(_method(result)),
        **appendix(summary, method.stages_table(tables["stages"]) if "stages" in tables else None),
    }
    return Page("run", summary.data, answer(result), summary.warnings, sections, accounts.tiles(summary))


def _weeks(result: RunRecord) -> Iterator[Chart]:
    home = home_of(result.summary)
    weeks = distinct_weeks(result.tables, home.is_heated)
    for name, title, steps in weeks:
        (drawn,) = side_by_side([steps], home)
        caption = f"{READING} {totals_text(steps, home)}"
        yield Chart(name, f"{title}: {period_text(steps)}", drawn, caption, half=len(weeks) > 1)


def _method(result: RunRecord) -> Iterator[Block | None]:
    tables, summary = result.tables, result.summary
    if "tuning" in tables:
        yield from method.tuning_charts(tables["tuning"], summary)
    if "pareto" in tables:
        yield method.pareto_chart(tables["pareto"], summary)
    if "subsamples" in tables:
        yield from method.cluster_blocks(tables["subsamples"], summary)
    if "history" in tables:
        yield method.search_chart(summary, tables["history"])

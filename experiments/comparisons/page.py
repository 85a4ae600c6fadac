"""This module lays out the report of `codwell compare`."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from ...envs.settings import format_years
from ..report.appendix import appendix, keys_as_text
from ..report.blocks import Block, Chart, Listing, Page, Sections, money
from ..report.operation import READING, distinct_weeks, period_text, side_by_side, totals_text
from ..report.style import axis, figure, label, marker, points, ranking
from ..results.tables import records
from ..results.vocabulary import Vocabulary
from ..results.wording import counted, home_of, sizes_of
from .result import ComparisonRecord, ComparisonSummary
from .words import (
    bound_steps,
    cost_differences,
    devices_text,
    failures,
    listings,
    ranked_controllers,
    standing_charge_text,
)


def comparison_page(result: ComparisonRecord) -> Page:
    """Return the report's page: the answer, the ranking, two weeks of operation and the settings."""
    summary, ranked = result.summary, ranked_controllers(result)
    costs: list[Block] = [_gap_chart(summary, ranked), *listings(result)] if len(ranked) else []
    if len(ranked) and summary.episodes > 1:
        costs.append(_episodes_chart(result.tables["episodes"], ranked))
    weeks = dict(_weeks(result, ranked["controller"].tolist()))
    sections: Sections = {"The controllers": costs, **weeks, **appendix(summary, _settings_table(summary))}
    notices = [*summary.warnings, *failures(result)]
    return Page("compare", summary.data, list(_answer(result, records(ranked))), notices, sections)


def _answer(result: ComparisonRecord, ranked: list[Any]) -> Iterator[str]:
    summary, gap = result.summary, ""
    if not ranked:
        yield "No controller finished every episode."
    else:
        best, bill = ranked[0], Vocabulary(home_of(summary)).bill
        verb = "has the lowest operating cost:" if len(ranked) > 1 else "has an operating cost of"
        yield f"{best.controller} {verb} {money(best.operating_cost_gbp, 0)} a year."
        yield (
            f"That is an {bill} of {money(best.bill_gbp)}{' (income)' if best.bill_gbp < 0 else ''} plus "
            f"{money(best.operating_cost_gbp - best.bill_gbp)} for carbon, discomfort and wear, which nobody bills."
            f"{standing_charge_text(summary)}"
        )
        if len(ranked) > 1:
            yield _runner_up(summary, cost_differences(result, best.controller)[ranked[1].controller])
        gap = f", so {best.controller} is within {money(best.gap_gbp)} of the best possible"
    yield (
        f"No controller that acts every {bound_steps(summary)} minutes, even one that knows the future, "
        f"can cost less than {money(summary.bound_gbp)}{gap}."
    )
    yield (
        f"Each controller ran a home with {sizes_of(summary).text(summary)} through the same "
        f"{counted(summary.episodes, 'episode')} of {format_years(summary.test_years)}."
    )
    if devices := devices_text(result):
        yield devices


def _runner_up(summary: ComparisonSummary, pair: Any) -> str:
    text = f"Next comes {pair.controller}, which costs {money(pair.difference)} a year more"
    if pd.isna(pair.low):
        return f"{text}. One episode gives no interval."
    doubt = "" if pair.low > 0 else " That includes zero, so these episodes do not tell the two apart."
    return f"{text} ({summary.confidence:.0%} interval: {money(pair.low)} to {money(pair.high)}).{doubt}"


def _gap_chart(summary: ComparisonSummary, ranked: pd.DataFrame) -> Chart:
    names, gaps = ranked["controller"].tolist(), ranked["gap_gbp"]
    margins = ranked["gap_high_gbp"] - gaps if summary.episodes > 1 else None
    drawn = ranking(names, gaps, [money(gap, 0) for gap in gaps], "Above the bound (£ a year)", margins)
    caption = "Shorter is better, and zero is the best that hindsight allows."
    if summary.episodes > 1:
        caption += f" Whiskers are {summary.confidence:.0%} intervals over the episodes."
    return Chart("gaps", "How far each controller is from the best possible", drawn, caption)


def _episodes_chart(episodes: pd.DataFrame, ranked: pd.DataFrame) -> Chart:
    traces = []
    for index, name in enumerate(ranked["controller"]):
        rows = (
            episodes[episodes["controller"] == name].groupby("start", as_index=False).mean(numeric_only=True)
        )
        gaps = (rows["operating_cost_gbp"] - rows["bound_gbp"]) / rows["days"]
        trace = points(label(name, 30), rows["start"], gaps, marker(index, size=7))
        traces.append(trace | {"mode": "lines+markers", "line": {"width": 1.3}})
    x = axis("Start of the episode (date)", type="date")
    y = axis("Above the bound (£ a day)", hoverformat=",.2f")
    drawn = figure(traces, x, y, 380 + 10 * len(traces), showlegend=True)
    caption = "Lower is better. Where lines cross, the order of the controllers depends on the season."
    return Chart("episodes", "Episode by episode", drawn, caption)


def _weeks(result: ComparisonRecord, names: list[str]) -> Iterator[tuple[str, list[Block]]]:
    home = home_of(result.summary)
    for key, title, week in distinct_weeks(result.tables, home.is_heated):
        own = {name: steps for name in names if len(steps := week[week["controller"] == name])}
        figures = side_by_side(list(own.values()), home)
        charts = [
            Chart(f"{key}/{name}", name, drawn, totals_text(steps, home), half=len(own) > 1)
            for (name, steps), drawn in zip(own.items(), figures, strict=True)
        ]
        order = ", from the cheapest controller to the dearest, on the same scales" if len(own) > 1 else ""
        yield title, [f"{period_text(week)}{order}. {READING}", *charts]


def _settings_table(summary: ComparisonSummary) -> Listing:
    rows = []
    for entry in summary.controllers:
        keys = keys_as_text(entry.controller | {"forecast": entry.forecast})
        given = [f"{key} = {value}" for key, value in keys.items() if value != "not set"]
        rows.append([entry.name, ", ".join(given)])
    caption = f"A price rule without thresholds is tuned on {format_years(summary.train_years)}."
    header = ["Controller", "Settings"]
    return Listing("Each controller's settings", header, rows, caption, text_columns=2, folded=True)

"""The page of `codwell compare`."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from ...envs.settings import format_years
from ..report.appendix import appendix, flat_keys
from ..report.blocks import MISSING, Block, Chart, Listing, Page, money, number, sections
from ..report.operation import READING, distinct_weeks, period_text, side_by_side, totals_text
from ..report.style import COLOURS, SYMBOLS, axis, figure, label, points, ranking
from ..results.tables import records
from ..results.wording import counted, sizes_of
from .result import ComparisonRecord, ComparisonSummary

_OPERATION = {
    "carbon_kg": ("Carbon (kg)", ",.0f"),
    "discomfort_kh": ("Discomfort (K·h)", ",.1f"),
    "peak_import_kw": ("Peak import (kW)", ".1f"),
    "self_consumption": ("Self-consumption", ".0%"),
    "self_sufficiency": ("Self-sufficiency", ".0%"),
    "battery_cycles": ("Battery cycles", ",.0f"),
    "decision_us": ("Decision (µs)", ",.1f"),
}


def comparison_page(result: ComparisonRecord) -> Page:
    summary, table = result.summary, result.tables["controllers"]
    ranked = table[table["failed_episodes"] == 0].sort_values("operating_cost_gbp", kind="stable")
    differences = result.tables["differences"]
    pairs = {
        (pair.controller, pair.versus): pair
        for pair in records(differences[differences["figure"] == "operating_cost_gbp"])
    }
    heading, *sentences = _answer(summary, records(ranked), pairs)
    failures = [
        f"{entry.name} is not ranked. {entry.failure}" for entry in summary.controllers if entry.failure
    ]
    costs: list[Block] = []
    if len(ranked):
        costs = [_gap_chart(summary, ranked), _costs_table(summary, ranked, pairs), _operation_table(ranked)]
        if summary.episodes > 1:
            costs.append(_episodes_chart(result.tables["episodes"], ranked))
    title, facts = appendix(summary)
    return Page(
        command="compare",
        data=summary.data,
        heading=heading,
        answer=sentences,
        flags=[*summary.warnings, *failures],
        sections=sections(
            ("The controllers", costs),
            *_weeks(result, ranked["controller"].tolist()),
            (title, [*facts, _settings_table(summary)]),
        ),
    )


def _answer(
    summary: ComparisonSummary, ranked: list[Any], pairs: dict[tuple[str, str], Any]
) -> Iterator[str]:
    if not ranked:
        yield "No controller finished every episode."
    else:
        best = ranked[0]
        verb = "has the lowest operating cost:" if len(ranked) > 1 else "has an operating cost of"
        yield f"{best.controller} {verb} {money(best.operating_cost_gbp, 0)} a year."
        yield (
            f"That is an electricity bill of {money(best.bill_gbp)}{' (income)' if best.bill_gbp < 0 else ''} plus "
            f"{money(best.operating_cost_gbp - best.bill_gbp)} for carbon, discomfort and wear, which nobody bills."
        )
    if len(ranked) > 1:
        yield _runner_up(summary, pairs[ranked[1].controller, ranked[0].controller])
    gap = (
        f", so {ranked[0].controller} is within {money(ranked[0].gap_gbp)} of the best possible"
        if ranked
        else ""
    )
    yield f"No controller, even one that knows the future, can cost less than {money(summary.bound_gbp)}{gap}."
    yield (
        f"Each controller ran a home with {sizes_of(summary).text(summary)} through the same "
        f"{counted(summary.episodes, 'episode')} of {format_years(summary.test_years)}."
    )


def _runner_up(summary: ComparisonSummary, pair: Any) -> str:
    text = f"Next comes {pair.controller}, which costs {money(pair.difference)} a year more"
    if pd.isna(pair.low):
        return f"{text}. One episode gives no interval."
    doubt = "" if pair.low > 0 else " That includes zero, so these episodes do not tell the two apart."
    return f"{text} ({summary.confidence:.0%} interval: {_interval(pair.low, pair.high)}).{doubt}"


def _interval(low: float, high: float) -> str:
    return MISSING if pd.isna(low) else f"{money(low)} to {money(high)}"


def _gap_chart(summary: ComparisonSummary, ranked: pd.DataFrame) -> Chart:
    drawn = ranking(
        ranked["controller"].tolist(),
        ranked["gap_gbp"],
        [money(gap, 0) for gap in ranked["gap_gbp"]],
        "Above the bound (£ a year)",
        margins=ranked["gap_high_gbp"] - ranked["gap_gbp"] if summary.episodes > 1 else None,
    )
    caption = "Shorter is better, and zero is the best that hindsight allows."
    if summary.episodes > 1:
        caption += f" Whiskers are {summary.confidence:.0%} intervals over the episodes."
    return Chart("gaps", "How far each controller is from the best possible", drawn, caption)


def _costs_table(
    summary: ComparisonSummary, ranked: pd.DataFrame, pairs: dict[tuple[str, str], Any]
) -> Listing:
    rows = [["(the bound)", "hindsight", money(summary.bound_gbp), "", "", "", ""]]
    for row in records(ranked):
        pair = pairs.get((row.controller, summary.reference or ""))
        against = [money(pair.difference), _interval(pair.low, pair.high)] if pair else ["", ""]
        gap = [money(row.gap_gbp), _interval(row.gap_low_gbp, row.gap_high_gbp)]
        rows.append([row.controller, row.forecast, money(row.operating_cost_gbp), *gap, *against])
    interval = f"{summary.confidence:.0%} interval"
    header = ["Controller", "Forecast", "Operating cost", "Above the bound", interval]
    caption = (
        "Intervals are paired: they come from the differences within each episode. A difference whose interval "
        "includes zero could be chance."
    )
    return Listing(
        "Cost a year", [*header, f"Against {summary.reference}", interval], rows, caption, text_columns=2
    )


def _operation_table(ranked: pd.DataFrame) -> Listing:
    rows = [
        [
            row.controller,
            money(row.bill_gbp),
            *(number(getattr(row, key), spec) for key, (_, spec) in _OPERATION.items()),
        ]
        for row in records(ranked)
    ]
    caption = (
        "Self-consumption is the share of PV output used at home, and self-sufficiency the share of demand not "
        "imported at the time. A decision's time includes the plant's step."
    )
    return Listing(
        "Operation over a year",
        ["Controller", "Bill", *(name for name, _ in _OPERATION.values())],
        rows,
        caption,
    )


def _episodes_chart(episodes: pd.DataFrame, ranked: pd.DataFrame) -> Chart:
    traces = []
    for index, name in enumerate(ranked["controller"]):
        rows = episodes[episodes["controller"] == name]
        turn, place = divmod(index, len(COLOURS))
        marker = {"color": COLOURS[place], "symbol": SYMBOLS[(place + turn) % len(SYMBOLS)], "size": 7}
        gaps = (rows["operating_cost_gbp"] - rows["bound_gbp"]) / rows["days"]
        traces.append(
            points(label(name, 30), rows["start"], gaps, marker, mode="lines+markers", line={"width": 1.3})
        )
    y = axis("Above the bound (£ a day)", hoverformat=",.2f")
    drawn = figure(
        traces, axis("Start of the episode (date)", type="date"), y, 380 + 10 * len(traces), showlegend=True
    )
    caption = "Lower is better. Where lines cross, the order of the controllers depends on the season."
    return Chart("episodes", "Episode by episode", drawn, caption)


def _weeks(result: ComparisonRecord, names: list[str]) -> Iterator[tuple[str, list[Block]]]:
    for key, title, week in distinct_weeks(result.tables):
        own = {name: steps for name in names if len(steps := week[week["controller"] == name])}
        figures = side_by_side(list(own.values()), result.summary.study["dwelling"]["timezone"])
        charts = [
            Chart(f"{key}/{name}", name, drawn, totals_text(steps), half=len(own) > 1)
            for (name, steps), drawn in zip(own.items(), figures, strict=True)
        ]
        order = ", from the cheapest controller to the dearest, on the same scales" * (len(own) > 1)
        yield title, [f"{period_text(week)}{order}. {READING}", *charts]


def _settings_table(summary: ComparisonSummary) -> Listing:
    rows = [
        [entry.name, ", ".join(f"{key} = {value}" for key, value in keys if value != "not set")]
        for entry in summary.controllers
        for keys in [flat_keys(entry.controller | {"forecast": entry.forecast})]
    ]
    caption = f"A price rule without thresholds is tuned on {format_years(summary.train_years)}."
    return Listing(
        "Each controller's settings", ["Controller", "Settings"], rows, caption, text_columns=2, folded=True
    )

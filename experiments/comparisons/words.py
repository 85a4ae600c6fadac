"""A comparison as text for the terminal."""

import math
from typing import Any

from ...envs.settings import format_years
from ..results.tables import aligned
from ..results.wording import counted, pounds, sizes_of
from .result import ComparisonRecord


def comparison_text(result: ComparisonRecord) -> str:
    summary, table = result.summary, result.tables["controllers"]
    finished = table[table["failed_episodes"] == 0].sort_values("operating_cost_gbp", kind="stable")
    rows: Any = finished.to_dict("records")
    title = (
        f"{sizes_of(summary).text(summary)}, on {counted(summary.episodes, 'episode')} of "
        f"{'synthetic ' * summary.data['synthetic']}{format_years(summary.test_years)}. "
        f"Figures are for a year; ± is a paired {summary.confidence:.0%} interval."
    )
    failures = [
        f"No figures for {entry.name}: {entry.failure}" for entry in summary.controllers if entry.failure
    ]
    tables = [aligned(_costs(result, rows), 2), aligned(_operation(rows), 1)] if rows else []
    return "\n\n".join([title, *tables, *failures])


def _costs(result: ComparisonRecord, rows: list[dict[str, Any]]) -> list[list[str]]:
    summary, differences = result.summary, result.tables["differences"]
    chosen = (differences["versus"] == summary.reference) & (differences["figure"] == "operating_cost_gbp")
    records: Any = differences[chosen].to_dict("records")
    against = {pair["controller"]: _with_margin(pair["difference"], pair["high"]) for pair in records}
    return [
        ["Controller", "Forecast", "Operating cost", "Above the bound", f"Against {summary.reference}"],
        ["(the bound)", "hindsight", pounds(summary.bound_gbp, 0), "", ""],
        *(
            [
                row["controller"],
                row["forecast"],
                pounds(row["operating_cost_gbp"], 0),
                _with_margin(row["gap_gbp"], row["gap_high_gbp"]),
                against.get(row["controller"], ""),
            ]
            for row in rows
        ),
    ]


def _operation(rows: list[dict[str, Any]]) -> list[list[str]]:
    columns = {
        "carbon_kg": ("Carbon", "kg", ",.0f"),
        "discomfort_kh": ("Discomfort", "K·h", ",.1f"),
        "peak_import_kw": ("Peak", "kW", ".1f"),
        "self_consumption": ("Self-", "consumption", ".0%"),
        "self_sufficiency": ("Self-", "sufficiency", ".0%"),
        "battery_cycles": ("Battery", "cycles", ",.0f"),
        "decision_us": ("Decision", "µs", ",.1f"),
    }
    return [
        ["", "", *(first for first, _, _ in columns.values())],
        ["Controller", "Bill", *(second for _, second, _ in columns.values())],
        *(
            [
                row["controller"],
                pounds(row["bill_gbp"], 0),
                *(
                    "-" if math.isnan(row[key]) else format(row[key], column[2])
                    for key, column in columns.items()
                ),
            ]
            for row in rows
        ),
    ]


def _with_margin(value: float, high: float) -> str:
    return pounds(value, 0) + ("" if math.isnan(high) else f" ± {high - value:>2,.0f}")

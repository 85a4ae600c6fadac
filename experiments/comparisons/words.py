"""A comparison's tables, which its page shares, and its text for the terminal."""

import math
from typing import Any

import pandas as pd

from ...controllers.settings import KINDS
from ...envs.devices.sizes import listed
from ...envs.model.home import Home
from ...envs.settings import format_years
from ..report.blocks import Listing, money
from ..results.lacks import LACKS
from ..results.tables import records
from ..results.wording import counted, sizes_of
from .result import ComparisonRecord, ComparisonSummary

_OPERATION = {
    "controller": ("Controller", ""),
    "bill_gbp": ("Bill", "£"),
    "carbon_kg": ("Carbon (kg)", ",.0f"),
    "discomfort_kh": ("Discomfort (K·h)", ",.1f"),
    **{name: (f"{lack.title} (kWh)", ",.1f") for name, lack in LACKS.items()},
    "peak_import_kw": ("Peak (kW)", ".1f"),
    "self_consumption": ("Self-consumption", ".0%"),
    "self_sufficiency": ("Self-sufficiency", ".0%"),
    "battery_cycles": ("Battery cycles", ",.0f"),
    "compiled_us": ("Compiled step (µs)", ",.1f"),
    "python_us": ("Python step (µs)", ",.1f"),
}


def comparison_text(result: ComparisonRecord) -> str:
    summary = result.summary
    title = (
        f"{sizes_of(summary).text(summary)}, on {counted(summary.episodes, 'episode')} of "
        f"{'synthetic ' * summary.data['synthetic']}{format_years(summary.test_years)}."
    )
    return "\n\n".join([title, *map(str, listings(result)), *failures(result)])


def bound_steps(summary: ComparisonSummary) -> str:
    minutes = summary.bound_step_minutes or [summary.study["simulation"]["step_minutes"]]
    return listed([f"{step:g}" for step in minutes], "or")


def standing_note(summary: ComparisonSummary) -> str:
    amount = Home.among(summary.study).annual_standing_gbp
    return f" The standing charge adds {money(amount)} a year to every bill and cost." if amount else ""


def ranked_controllers(result: ComparisonRecord) -> pd.DataFrame:
    """Those that finished every episode, from the cheapest."""
    table = result.tables["controllers"]
    return table[table["failed_episodes"] == 0].sort_values("operating_cost_gbp", kind="stable")


def cost_differences(result: ComparisonRecord, versus: str | None) -> dict[str, Any]:
    """How much more each other controller costs than that one: `difference`, `low` and `high`."""
    table = result.tables["differences"]
    chosen = table[(table["versus"] == versus) & (table["figure"] == "operating_cost_gbp")]
    return {pair.controller: pair for pair in records(chosen)}


def failures(result: ComparisonRecord) -> list[str]:
    failed = (entry for entry in result.summary.controllers if entry.failure)
    return [f"No figures for {entry.name}: {entry.failure}" for entry in failed]


def listings(result: ComparisonRecord) -> list[Listing]:
    summary, ranked = result.summary, ranked_controllers(result)
    if ranked.empty:
        return []
    header = ["Controller", "Forecast", "Operating cost", "Above the bound", f"Against {summary.reference}"]
    rows = [["(the bound)", "hindsight", money(summary.bound_gbp), "", ""]]
    pairs, entries = cost_differences(result, summary.reference), {x.name: x for x in summary.controllers}
    for row in records(ranked):
        gap, pair = _with_margin(row.gap_gbp, row.gap_high_gbp), pairs.get(row.controller)
        against = _with_margin(pair.difference, pair.high) if pair else ""
        seeds = len(entries[row.controller].controller.get("seeds", ()))
        name = row.controller + f" ({seeds} seeds)" * (seeds > 1)
        rows.append([name, row.forecast, money(row.operating_cost_gbp), gap, against])
    margins = (
        f"± is a paired {summary.confidence:.0%} interval: it comes from the differences within each episode. "
        + "With several seeds, the figures are means and ± also covers the choice of seed. "
        * any("seeds" in entry.controller for entry in summary.controllers)
        + "A difference that is smaller than its ± could be chance."
    )
    terms = (
        "The peak is of imports. Self-consumption is the share of PV output used at home, and self-sufficiency "
        "the share of demand not imported at the time. A step's time includes the plant. One that runs "
        "through Python costs tens of µs whatever it decides, so compare times only within a column."
    )
    bound = f"The bound holds for any controller that acts every {bound_steps(summary)} minutes."
    caption = f"{margins} " * (summary.episodes > 1) + bound + standing_note(summary)
    costs = Listing("Cost a year", header, rows, caption, text_columns=2)
    is_compiled = ranked["controller"].map(lambda name: _is_compiled(entries[name].controller)).astype(bool)
    times = {"compiled_us": is_compiled, "python_us": ~is_compiled}
    ranked = ranked.assign(
        **{name: ranked["decision_us"].where(own) for name, own in times.items() if own.any()}
    )
    columns = {name: column for name, column in _OPERATION.items() if name in ranked}
    return [costs, Listing.of("Operation over a year", ranked, columns, terms)]


def _is_compiled(settings: dict[str, Any]) -> bool:
    return settings["kind"] in KINDS and settings["solver"] == "network" and "method" not in settings


def _with_margin(value: float, high: float) -> str:
    return money(value) + ("" if math.isnan(high) else f" ± {high - value:>6,.2f}")

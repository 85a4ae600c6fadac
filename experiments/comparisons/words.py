"""This module writes a comparison's text for the terminal, and the tables that its report shares."""

import math
import textwrap
from typing import Any

import pandas as pd

from ...controllers.settings import KINDS
from ...envs.devices.sizes import listed
from ...envs.model.home import Home
from ...envs.notices import Notice
from ...envs.settings import format_years
from ..currency import in_currency
from ..report.blocks import Listing, money
from ..results.tables import records
from ..results.vocabulary import Vocabulary
from ..results.wording import counted, currency_of, home_of, sizes_of
from .result import ComparisonRecord, ComparisonSummary

_OPERATION = {
    "controller": ("Controller", ""),
    "bill_gbp": ("Bill", "£"),
    "carbon_kg": ("Carbon (kg)", ",.0f"),
    "discomfort_kh": ("Discomfort (K·h)", ",.1f"),
}
_USE = {
    "peak_import_kw": ("Peak (kW)", ".1f"),
    "self_consumption": ("Self-consumption", ".0%"),
    "self_sufficiency": ("Self-sufficiency", ".0%"),
    "battery_cycles": ("Battery cycles", ",.0f"),
    "compiled_us": ("Compiled step (µs)", ",.1f"),
    "python_us": ("Python step (µs)", ",.1f"),
}


def comparison_text(result: ComparisonRecord) -> str:
    """Return the comparison as it is printed in the terminal."""
    summary = result.summary
    synthetic = "synthetic " if summary.data["synthetic"] else ""
    title = (
        f"{sizes_of(summary).text(summary)}, on {counted(summary.episodes, 'episode')} of "
        f"{synthetic}{format_years(summary.test_years)}."
    )
    symbol = currency_of(summary)
    devices = textwrap.fill(in_currency(devices_text(result), symbol), 100, break_on_hyphens=False)
    texts = [title, *map(str, listings(result)), devices, *failures(result)]
    return in_currency("\n\n".join(filter(None, texts)), symbol)


def devices_text(result: ComparisonRecord) -> str:
    """Return what the devices did under the cheapest controller, in their own words."""
    for name in ranked_controllers(result)["controller"].head(1):
        if sentences := result.summary.devices.get(name):
            return f"Under {name}: {' '.join(sentences)}"
    return ""


def bound_steps(summary: ComparisonSummary) -> str:
    """Return the plant steps at which the bound holds, in minutes, as in "5 or 15"."""
    minutes = summary.bound_step_minutes or [summary.study["simulation"]["step_minutes"]]
    return listed([f"{step:g}" for step in minutes], "or")


def standing_charge_text(summary: ComparisonSummary) -> str:
    """Return a sentence on the standing charge, or nothing if the tariff has none."""
    amount = Home.among(summary.study).annual_standing_gbp
    return f" The standing charge adds {money(amount)} a year to every bill and cost." if amount else ""


def ranked_controllers(result: ComparisonRecord) -> pd.DataFrame:
    """Return the rows of the controllers that finished every episode, from the cheapest."""
    table = result.tables["controllers"]
    return table[table["failed_episodes"] == 0].sort_values("operating_cost_gbp", kind="stable")


def cost_differences(result: ComparisonRecord, versus: str | None) -> dict[str, Any]:
    """Return how much more each other controller costs than `versus`, as `difference`, `low` and `high`."""
    table = result.tables["differences"]
    chosen = table[(table["versus"] == versus) & (table["figure"] == "operating_cost_gbp")]
    return {pair.controller: pair for pair in records(chosen)}


def failures(result: ComparisonRecord) -> list[Notice]:
    """Return a notice for each controller that failed in an episode."""
    failed = (entry for entry in result.summary.controllers if entry.failure)
    return [Notice("failed_controller", f"No figures for {entry.name}: {entry.failure}") for entry in failed]


def listings(result: ComparisonRecord) -> list[Listing]:
    """Return the tables of cost and of operation, unless no controller finished."""
    ranked = ranked_controllers(result)
    if ranked.empty:
        return []
    return [_cost_listing(result, ranked), _operation_listing(result.summary, ranked)]


def _cost_listing(result: ComparisonRecord, ranked: pd.DataFrame) -> Listing:
    summary = result.summary
    header = ["Controller", "Forecast", "Operating cost", "Above the bound", f"Against {summary.reference}"]
    rows = [["(the bound)", "hindsight", money(summary.bound_gbp), "", ""]]
    pairs = cost_differences(result, summary.reference)
    seeds = {each.name: len(each.controller.get("seeds", ())) for each in summary.controllers}
    for row in records(ranked):
        gap, pair = _with_margin(row.gap_gbp, row.gap_high_gbp), pairs.get(row.controller)
        against = _with_margin(pair.difference, pair.high) if pair else ""
        name = row.controller
        if seeds[name] > 1:
            name += f" ({seeds[name]} seeds)"
        rows.append([name, row.forecast, money(row.operating_cost_gbp), gap, against])
    caption = ""
    if summary.episodes > 1:
        caption += f"± is a paired {summary.confidence:.0%} interval: "
        caption += "it comes from the differences within each episode. "
        if any(seeds.values()):
            caption += "With several seeds, the figures are means and ± also covers the choice of seed. "
        caption += "A difference that is smaller than its ± could be chance. "
    caption += f"The bound holds for any controller that acts every {bound_steps(summary)} minutes."
    return Listing("Cost a year", header, rows, caption + standing_charge_text(summary), text_columns=2)


def _operation_listing(summary: ComparisonSummary, ranked: pd.DataFrame) -> Listing:
    terms = (
        "The peak is of imports. Self-consumption is the share of PV output used at home, and self-sufficiency "
        "the share of electric demand not imported at the time. A step's time includes the plant. One that "
        "runs through Python costs tens of µs whatever it decides, so compare times only within a column."
    )
    compiled = [each.name for each in summary.controllers if _is_compiled(each.controller)]
    is_compiled = ranked["controller"].isin(compiled)
    times = {"compiled_us": is_compiled, "python_us": ~is_compiled}
    ranked = ranked.assign(
        **{name: ranked["decision_us"].where(own) for name, own in times.items() if own.any()}
    )
    further = {name: (text, ",.1f") for name, text in Vocabulary(home_of(summary)).further_figures.items()}
    columns = {name: column for name, column in (_OPERATION | further | _USE).items() if name in ranked}
    return Listing.of("Operation over a year", ranked, columns, terms)


def _is_compiled(settings: dict[str, Any]) -> bool:
    return settings["kind"] in KINDS and settings["solver"] == "network" and "method" not in settings


def _with_margin(value: float, high: float) -> str:
    return money(value) + ("" if math.isnan(high) else f" ± {high - value:>6,.2f}")

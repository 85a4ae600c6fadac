"""This module writes what a fit says, in the terminal and on its page."""

from collections.abc import Mapping

import tomli_w

from ...envs.data.source import count
from ...envs.notices import Notice
from ..report.blocks import Listing
from .estimation import CONFIDENCE, Estimate
from .result import LEAST_GAIN, Findings

_LABELS = {
    "heat_loss_w_per_k": "Heat loss (W/K)",
    "thermal_mass_kj_per_k": "Whole mass (kJ/K)",
    "air_mass_kj_per_k": "Air and furniture (kJ/K)",
    "coupling_w_per_k": "Coupling (W/K)",
    "air_loss_share": "Share lost by the air",
    "window_m2": "Windows (m²)",
    "gains_kw": "Gains from people and appliances (kW)",
}
_ROUGH = 1.25


def rounded(value: float) -> float:
    """Round to three figures and at most three decimals, and to a whole number where that is the same."""
    value = round(float(f"{value:.3g}"), 3)
    return int(value) if value.is_integer() else value


def shown(value: float) -> str:
    return f"{rounded(value):,}"


def with_interval(figure: Estimate, unit: str) -> str:
    return f"{shown(figure.value)} {unit} ({shown(figure.low)} to {shown(figure.high)})"


def answer(findings: Findings) -> list[str]:
    """Return the sentences that give the heat loss, the number of masses and what they rest on."""
    record, (one, two) = findings.record, findings.candidates
    days = record.complete.sum() / record.steps_per_day
    loss = findings.estimates["heat_loss_w_per_k"]
    first = f"The house loses {with_interval(loss, 'W/K')}."
    basis = f"The fit uses {days:.1f} days of readings, in steps of {record.step_hours * 60:g} minutes."
    if findings.by_daily_means:
        basis += " The heat loss comes from their daily means."
    if findings.why_no_mass:
        return [
            first,
            f"The log cannot tell the thermal mass, since {findings.why_no_mass}. That takes an unbroken "
            "log in which the heating is off for several hours on some nights.",
            basis,
        ]
    verdict = "Two masses fit best" if findings.chosen is two else "One mass is enough"
    return [
        first,
        f"{verdict}: on held-out days, forecasts from midnight miss by {one.error_k:.2f} K with one mass and "
        f"{two.error_k:.2f} K with two. Two are chosen if they cut the error by {LEAST_GAIN:.0%}.",
        basis,
    ]


def notices(findings: Findings) -> list[Notice]:
    """Return a notice for each reason to doubt the fit."""
    found = []
    loss = findings.estimates["heat_loss_w_per_k"]
    if not loss.is_known_to(_ROUGH):
        text = "The heat loss is only rough. A longer log, with both cold and mild days, narrows it."
        found.append(Notice("rough_heat_loss", text))
    daily = findings.balance["heat_loss_w_per_k"] if findings.balance else loss
    if daily.low > loss.high or daily.high < loss.low:
        text = (
            f"Daily means alone give a heat loss of {with_interval(daily, 'W/K')}, which disagrees. The house "
            "may have heating that the log lacks, or a sensor that does not stand for all rooms."
        )
        found.append(Notice("conflicting_fits", text))
    if findings.record.sun_kw_per_m2 is None:
        text = (
            "The log has no irradiance_w_m2, so the sun counts among the gains, and sunny days can bend the heat "
            "loss. Add a weather file for the same days."
        )
        found.append(Notice("missing_irradiance", text))
    if findings.record.is_patchy:
        text = "The log has so many short gaps that the heat loss may lie outside its interval."
        found.append(Notice("patchy_log", text))
    if findings.chosen.masses == 2 and (jump_kw := findings.record.coarse_heat_kw):
        text = (
            f"The heat is logged in jumps of {shown(jump_kw)} kW. If that is the meter's rounding, as to whole kWh, "
            "the mass and the heat loss may lie above their intervals. Give finer readings, or two-hour means."
        )
        found.append(Notice("coarse_heat", text))
    if findings.outliers:
        text = f"Left out {count(findings.outliers, 'indoor reading')} that no house would explain."
        found.append(Notice("outliers", text))
    return found


def figures(estimates: Mapping[str, Estimate]) -> Listing:
    """Return the table of the fitted figures and their intervals."""
    rows = [[label, *map(shown, estimates[name])] for name, label in _LABELS.items() if name in estimates]
    caption = (
        f"From and To bound a {CONFIDENCE:.0%} interval. A meter that always reads high or low is not in it."
    )
    return Listing("The fitted house", ["Figure", "Best", "From", "To"], rows, caption)


def section(dwelling: Mapping[str, float], gains_kw: float) -> str:
    """Return TOML for a study. The gains are a comment, since a study's [household] has other keys to keep."""
    lines = ["# In place of the study's own section:", tomli_w.dumps({"dwelling": dwelling}).strip()]
    if "thermal_mass_kj_per_k" not in dwelling:
        lines.append("# Add thermal_mass_kj_per_k: 110 (light) to 260 (heavy) for each m2 of floor.")
    lines.append(f"# Under [household], set gains_kw = {rounded(gains_kw)} and load_to_heat = 0.")
    if "air_mass_kj_per_k" in dwelling:
        lines.append(
            "# If [tuning] has no reference_step_minutes, set it to 15 (or simulation.step_minutes, if less).\n"
            "# Above 5, it tunes faster."
        )
    return "\n".join(lines)

"""This module writes what a fit says, in the terminal and on its page."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import tomli_w

from ...envs.data.source import count
from ...envs.notices import Notice
from ..report.blocks import Listing
from .estimation import CONFIDENCE, Estimate
from .pump import Pump
from .result import GLASS_GAIN, LEAST_GAIN, Findings

_LABELS = {
    "heat_loss_w_per_k": "Heat loss (W/K)",
    "ground_loss_w_per_k": "Loss to the ground (W/K)",
    "thermal_mass_kj_per_k": "Whole mass (kJ/K)",
    "air_mass_kj_per_k": "Air and furniture (kJ/K)",
    "coupling_w_per_k": "Coupling (W/K)",
    "air_loss_share": "Share lost by the air",
    "window_m2": "Windows (m²)",
    "gains_kw": "Gains from people and appliances (kW)",
    "load_to_heat": "Share of the household's electricity in them",
    "cop": "COP at 7 °C and low load",
    "cop_per_k": "Its rise for each K outdoors",
}
_WEEK, _GOOD_DAYS, _GOOD_SWING_K, _GOOD_SPAN_K = 7, 21, 2, 6
_MOST_LISTED = 3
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
    by_lead = ", ".join(f"{k:.2f} K at {hours:g} h" for hours, k in findings.chosen.error_by_lead_k.items())
    return [
        first,
        f"{verdict}: on held-out days, forecasts from midnight miss by {one.error_k:.2f} K with one mass and "
        f"{two.error_k:.2f} K with two. Two are chosen if they cut the error by {LEAST_GAIN:.0%}.",
        f"From any hour of those days, its forecasts miss by {by_lead}.",
        basis,
    ]


def _faults(findings: Findings) -> list[Notice]:
    """Return a notice for each sign that the log itself is at fault."""
    found = []
    for signal in dict.fromkeys(stretch.signal for stretch in findings.frozen):
        stretches = [
            f"{each.value:.4g} °C from {each.first:%Y-%m-%d %H:%M} to {each.last:%Y-%m-%d %H:%M}"
            for each in findings.frozen
            if each.signal == signal
        ]
        more = f", and {len(stretches) - _MOST_LISTED} more" if len(stretches) > _MOST_LISTED else ""
        text = (
            f"The sensor of {signal} seems frozen: it repeats {'; '.join(stretches[:_MOST_LISTED])} (UTC){more}. "
            "Those rows are left out."
        )
        found.append(Notice("frozen_sensor", text))
    if shift := findings.shift:
        text = (
            f"The log fits much better with its heat moved {abs(shift.hours):g} h "
            f"{'later' if shift.hours > 0 else 'earlier'}, and the mass is then "
            f"{shown(shift.figures['thermal_mass_kj_per_k'])} kJ/K. Check that the heat and the indoor temperature "
            "are on one clock, with the same time zone and summer time, and that both stamp an interval's start. "
            "The intervals are widened to hold both fits."
        )
        if shift.hours > 0:
            text += " Slow heating, as under a floor, has this effect too."
        found.append(Notice("shifted_heat", text))
    if loss := findings.estimates.get("ground_loss_w_per_k"):
        text = (
            f"The house also loses {with_interval(loss, 'W/K')} whatever the weather, which is taken to go to ground "
            f"at {findings.known.ground_c:g} °C. Real ground changes with the season: fit again then, or let the "
            "controller adapt. It may also be heat that the meter counts and the rooms never get, such as hot water, "
            "or a COP that follows the weather less than was assumed."
        )
        found.append(Notice("ground_loss", text))
    elif findings.wants_negative_gains:
        text = (
            "The log fits best with gains below 0, which no house has. They are held at 0 and the rest is refitted, "
            "so the house needs the heat of its log, but its heat loss may be too high. The meter may count heat "
            "that never reaches the rooms, such as hot water or the loss from pipes and ducts. In a log of "
            "electricity, the COP may follow the weather less than heat_pump.cop_per_k says."
        )
        found.append(Notice("negative_gains", text))
    if findings.is_sun_capped:
        text = (
            f"The sun's heat is held at the most that {shown(findings.known.most_aperture_m2 / GLASS_GAIN)} m² of "
            "glass could give, and the log asks for more. The sun may fall on the sensor, or be low enough to "
            "shine straight in. Expect less of it in other months."
        )
        found.append(Notice("capped_sun", text))
    return found


def notices(findings: Findings) -> list[Notice]:
    """Return a notice for each reason to doubt the fit."""
    found = _faults(findings)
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


def better_log(findings: Findings, pump: Pump, notices: Sequence[Notice]) -> list[str]:
    """Return what this log lacks for a model that a controller can plan with."""
    record, codes = findings.record, {notice.code for notice in notices}
    days = record.complete.sum() / record.steps_per_day
    wanted = []
    if days < _GOOD_DAYS:
        wanted.append(f"More days: it has {days:.0f}, and {_GOOD_DAYS} or more narrow every interval.")
    indoor_c = pd.DataFrame(record.by_day(np.where(record.complete, record.indoor_c, np.nan)))
    if (indoor_c.max(axis=1) - indoor_c.min(axis=1)).quantile(0.75) < _GOOD_SWING_K:
        wanted.append(
            f"Swings: on some days, move the thermostat by {_GOOD_SWING_K} K or more for several hours."
        )
    elif (
        days >= _WEEK and (indoor_c - indoor_c.median()).abs().max(axis=1).quantile(0.75) < _GOOD_SWING_K / 2
    ):
        wanted.append(
            "Swings at other hours: its days are all alike. Preheat by 2 K on some, as a controller would."
        )
    if record.sun_kw_per_m2 is None:
        wanted.append("The sun: add irradiance_w_m2 from a weather file.")
    elif (sun := findings.estimates.get("aperture_m2")) and sun.high - sun.low > sun.value:
        wanted.append("Both sunny and dull days: it tells the sun's heat only roughly.")
    outdoor_c = pd.DataFrame(record.by_day(np.where(record.complete, record.outdoor_c, np.nan))).mean(axis=1)
    if outdoor_c.max() - outdoor_c.min() < _GOOD_SPAN_K:
        wanted.append(
            f"Both cold and mild days: its daily means run only from {outdoor_c.min():.0f} to {outdoor_c.max():.0f} °C."
        )
    if "max_heating_kw" in pump.lower_limits:
        wanted.append("Some hours at the heat pump's full power, in both cold and mild weather.")
    if not pump.keys and codes & {"assumed_cop", "assumed_output"}:
        wanted.append("A heat meter: without one, every figure rests on what the heating is assumed to give.")
    elif not pump.keys:
        wanted.append(
            "For a heat pump, its electricity as heat_pump_kw, which tells its COP and its capacity."
        )
    return wanted


def as_toml(value: Any) -> str:
    """Return a number, a boolean or a list of tables of numbers as TOML on one line."""
    if isinstance(value, bool):
        return str(value).lower()
    if not isinstance(value, list):
        return str(value)
    tables = (", ".join(f"{key} = {number}" for key, number in table.items()) for table in value)
    return "[" + ", ".join(f"{{{table}}}" for table in tables) + "]"


def section(
    dwelling: Mapping[str, float],
    household: Mapping[str, float],
    heat_pump: Mapping[str, Any],
    lower_limits: Sequence[str],
) -> str:
    """Return TOML for a study. The gains are a comment, since a study's [household] has other keys to keep."""
    lines = ["# In place of the study's own section:", tomli_w.dumps({"dwelling": dwelling}).strip()]
    if "thermal_mass_kj_per_k" not in dwelling:
        lines.append("# Add thermal_mass_kj_per_k: 110 (light) to 260 (heavy) for each m2 of floor.")
    gains_kw, share = household["gains_kw"], household["load_to_heat"]
    lines.append(f"# Under [household], set gains_kw = {gains_kw} and load_to_heat = {share}.")
    if share:
        lines.append(
            "# The study then needs the household's electricity: a meter file, or household.annual_kwh."
        )
    if "air_mass_kj_per_k" in dwelling:
        lines.append(
            "# If [tuning] has no reference_step_minutes, set it to 15 (or simulation.step_minutes, if less).\n"
            "# Above 5, it tunes faster."
        )
    if heat_pump:
        lines += ["", "# Keep the study's other keys of this section, but for design_flow_c:", "[heat_pump]"]
    for key, value in heat_pump.items():
        lines.append(f"{key} = {as_toml(value)}" + ("  # at least" if key in lower_limits else ""))
    return "\n".join(lines)

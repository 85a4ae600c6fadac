"""This module decides when discomfort, unmet demand or wear is large enough to mislead, and says what to do."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from ...controllers.settings import ControllerSettings
from ...envs.clock import DAY, YEAR
from ...envs.devices.parts import Device
from ...envs.devices.sizes import Design, capital, listed
from ...envs.model.home import Home
from ...envs.model.world import World
from ...envs.notices import Notice
from .vocabulary import Shortfall, Vocabulary, heaters
from .wording import pounds

# These are for a year. 500 K·h is a degree for three weeks, which matters even if its penalty is nothing.
_LARGE_KH, _LARGE_GBP, _LARGE_SHARE = 500, 25, 0.1
# Unmet demand is large from this share of the demand. Where that is not known, it is from this much in a year.
_LARGE_UNMET_SHARE, _LARGE_UNMET_KWH = 0.01, 5
USUAL_CYCLES = 6000
"""Data sheets commonly give this for lithium iron phosphate cells, down to 80% of their capacity."""
_LEEWAY = 1.1  # The figure is a rough one.


def is_large(discomfort_kh: float, discomfort_gbp: float, paid_gbp: float) -> bool:
    """Return whether a year's discomfort is large, in itself or beside the money that is paid."""
    return discomfort_kh >= _LARGE_KH or discomfort_gbp >= max(_LARGE_GBP, _LARGE_SHARE * paid_gbp)


def discomfort_notices(home: Home, year: Mapping[Any, Any], subject: str = "The house") -> list[Notice]:
    """Warn of large discomfort from a year's `discomfort_kh` and `bill_gbp`, which cannot tell cold from hot."""
    outside_kh = year["discomfort_kh"]
    penalty_gbp = outside_kh * home.comfort.penalty_gbp_per_kh
    if not is_large(outside_kh, penalty_gbp, abs(year["bill_gbp"])):
        return []
    text = (
        f"{subject} is outside its comfort band by {outside_kh:,.0f} K·h a year, and {pounds(penalty_gbp, 0)} of "
        "its cost is a penalty for that. `codwell simulate --plot` shows when."
    )
    return [Notice("discomfort", text)]


def too_cold_kh(steps: pd.DataFrame) -> float:
    """Return the part of a trajectory's discomfort that is below the band."""
    return float(steps["discomfort_kh"][steps["temperature_c"] < steps["lower_c"]].sum())


def remedy(world: World, controller: ControllerSettings, cold_kh: float, hot_kh: float) -> Notice:
    """Return the advice for a house that is too cold or too hot, whichever is worse."""
    home = world.home
    if not home.is_known:
        doubt = "The controller does not know the house exactly."
        if controller.has_margin:
            can_adapt = controller.kind == "empc" and not controller.adapt
            adapt = ", or set controller.adapt=true" if can_adapt else ""
            doubt += f" Raise controller.comfort_margin_c{adapt}."
        advice = remedy(world.with_home(home.informed), controller, cold_kh, hot_kh)
        return advice.reworded(f"{doubt} {advice}")
    too_cold = cold_kh >= hot_kh
    sentences = [text for device in home.devices if (text := _comfort_advice(home, device, too_cold))]
    if not too_cold:
        sentences = sentences or [
            "It cannot cool, so set comfort.preheat_max_c: hot hours are then counted, and cost nothing."
        ]
        return Notice("hot_house", " ".join(["The house gets too hot.", *sentences]))
    sentences.append(
        "If there is enough heat, the controller or a low comfort.penalty_gbp_per_kh is the cause."
    )
    is_coarse = controller.kind == "empc" and controller.step_seconds > world.step_seconds
    if is_coarse and home.dwelling.air_mass_kj_per_k:
        sentences.append(
            "With two masses, set controller.step_minutes to simulation.step_minutes, or to a divisor of it."
        )
    return Notice("cold_house", " ".join(["The house gets too cold.", *sentences]))


def _comfort_advice(home: Home, device: Device, too_cold: bool) -> str:
    """Return a device's own advice. A heater that gives none is still named."""
    advice = device.comfort_advice(home, too_cold)
    names = [f"the {control.equipment}" for control in heaters(home, device)]
    if too_cold and names and not advice:
        return f"Check the power of {listed(names)} against dwelling.heat_loss_w_per_k."
    return advice


def large_shortfalls(
    home: Home, totals: Mapping[Any, Any], days: float | None = None
) -> list[tuple[str, Shortfall]]:
    """Return each large shortfall after a clause that states it, from the totals of some days or else of a year."""
    found, years = [], days * DAY / YEAR if days else 1
    for each, penalty_gbp in Vocabulary(home).penalties_gbp(totals).items():
        if each.is_demand:
            large_kwh = _LARGE_UNMET_SHARE * each.daily_kwh * YEAR / DAY or _LARGE_UNMET_KWH
            matters = totals[each.name] > large_kwh * years
        else:
            matters = penalty_gbp >= _LARGE_GBP * years
        if matters:
            clause = (
                f"{shortfall_text(each, totals[each.name])}{'' if days else ' a year'}, which distorts these "
                f"figures: {pounds(penalty_gbp, 2 if days else 0)} of the cost is a penalty for that."
            )
            found.append((clause, each))
    return found


def shortfall_text(shortfall: Shortfall, amount: float) -> str:
    """Return a clause such as "the hot water falls short by 1.5 kWh"."""
    if not shortfall.is_demand:
        return f"{shortfall.subject} is outside its band by {amount:,.1f} {shortfall.unit}"
    if shortfall.subject:
        return f"{shortfall.subject} falls short by {amount:,.1f} {shortfall.unit}"
    return f"the figure for {shortfall.noun} is {amount:,.1f} {shortfall.unit}"


def shortfall_notice(shortfall: Shortfall, text: str) -> Notice:
    """Return a notice with the code for this kind of shortfall."""
    return Notice("unmet_demand" if shortfall.is_demand else "outside_band", text)


def shortfall_notices(
    home: Home, totals: Mapping[Any, Any], days: float | None = None, lead: str = ""
) -> list[Notice]:
    """Warn of each large shortfall, with its device's advice. `lead` starts each, as in "Under the thermostat, "."""
    return [
        shortfall_notice(each, capital(f"{lead}{clause} {each.advice}".rstrip()))
        for clause, each in large_shortfalls(home, totals, days)
    ]


def full_cycles(home: Home, design: Design, discharging_kwh: float) -> float | None:
    """Return how many times the usable capacity is emptied to deliver this much, or None without a battery."""
    usable_kwh = design.battery_kwh * home.battery.usable_share
    return float(discharging_kwh / home.battery.discharge_efficiency / usable_kwh) if usable_kwh else None


def early_end_years(home: Home, cycles_per_year: float | None) -> float | None:
    """Return when the usual cycles are used up, if that is well within the life that the study assumes."""
    if cycles_per_year and cycles_per_year * home.battery.life_years > _LEEWAY * USUAL_CYCLES:
        return USUAL_CYCLES / cycles_per_year
    return None


def cycle_notices(home: Home, cycles_per_year: float | None) -> list[Notice]:
    """Warn of a battery that would wear out well before the end of the life that the study assumes."""
    if (years := early_end_years(home, cycles_per_year)) is None:
        return []
    text = (
        f"At {cycles_per_year:,.0f} full cycles a year, the battery uses up a usual life of {USUAL_CYCLES:,} "
        f"cycles in {years:.1f} years, but payback and net present value assume {home.battery.life_years:g}. "
        "Raise battery.wear_p_per_kwh until it cycles less, or lower battery.life_years."
    )
    return [Notice("battery_wear", text)]

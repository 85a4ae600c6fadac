"""This module decides when discomfort or a battery's wear is large enough to mislead, and says what to do."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from ...controllers.settings import ControllerSettings
from ...envs.devices.sizes import Design, listed
from ...envs.model.home import Home
from ...envs.model.world import World
from ...envs.notices import Notice
from .wording import pounds

# These are for a year. 500 K·h is a degree for three weeks, which matters even if its penalty is nothing.
_LARGE_KH, _LARGE_GBP, _LARGE_SHARE = 500, 25, 0.1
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
    if cold_kh >= hot_kh:
        text = (
            f"The house gets too cold. Check {_limits_of_heat(home)} against dwelling.heat_loss_w_per_k. If they are "
            "enough, the controller or a low comfort.penalty_gbp_per_kh is the cause. For a home heated otherwise, set "
            "heat_pump.installed=false."
        )
        is_coarse = controller.kind == "empc" and controller.step_seconds > world.step_seconds
        if is_coarse and home.dwelling.air_mass_kj_per_k:
            text += " With two masses, set controller.step_minutes to simulation.step_minutes, or to a divisor of it."
        return Notice("cold_house", text)
    cooling = (
        "Raise heat_pump.max_cooling_kw, or set it to 0 and"
        if home.heat_pump.max_cooling_kw
        else "It cannot cool, so"
    )
    return Notice(
        "hot_house",
        f"The house gets too hot. {cooling} set comfort.preheat_max_c: hot hours are then counted, and cost nothing.",
    )


def _limits_of_heat(home: Home) -> str:
    """The keys that limit this pump's heat."""
    pump = home.heat_pump
    keys = ["sizes_kw"] if pump.sizes_kw else [*["max_heating_kw"] * (not pump.design_flow_c), "max_heat_kw"]
    return listed(
        [f"heat_pump.{key}" for key in keys + ["backup_kw"] * bool(pump.design_flow_c or pump.sizes_kw)]
    )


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

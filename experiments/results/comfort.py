"""When discomfort is large enough to mislead, and what to do about it."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from ...controllers.settings import ControllerSettings
from ...envs.devices.sizes import listed
from ...envs.model.home import Home
from ...envs.model.world import World
from .wording import pounds

# A year. 500 K·h is a degree for three weeks, which matters even if its penalty is nothing.
_LARGE_KH, _LARGE_GBP, _LARGE_SHARE = 500, 25, 0.1


def is_large(discomfort_kh: float, discomfort_gbp: float, paid_gbp: float) -> bool:
    """From a year's discomfort, and the money beside which its penalty stands."""
    return discomfort_kh >= _LARGE_KH or discomfort_gbp >= max(_LARGE_GBP, _LARGE_SHARE * paid_gbp)


def discomfort_cautions(home: Home, year: Mapping[Any, Any], subject: str = "The house") -> list[str]:
    """For a command that keeps only a year's `discomfort_kh` and `bill_gbp`, and so cannot tell cold from hot."""
    outside_kh = year["discomfort_kh"]
    penalty_gbp = outside_kh * home.comfort.penalty_gbp_per_kh
    if not is_large(outside_kh, penalty_gbp, abs(year["bill_gbp"])):
        return []
    return [
        f"{subject} is outside its comfort band by {outside_kh:,.0f} K·h a year, and {pounds(penalty_gbp, 0)} of "
        "its cost is a penalty for that. `codwell simulate --plot` shows when."
    ]


def too_cold_kh(steps: pd.DataFrame) -> float:
    """The part of a trajectory's discomfort that is below the band."""
    return float(steps["discomfort_kh"][steps["temperature_c"] < steps["lower_c"]].sum())


def remedy(world: World, controller: ControllerSettings, cold_kh: float, hot_kh: float) -> str:
    home = world.home
    if not home.is_known:
        adapt = ", or set controller.adapt=true" * (controller.kind == "empc" and not controller.adapt)
        doubt = "The controller does not know the house exactly."
        doubt += f" Raise controller.comfort_margin_c{adapt}." * controller.has_margin
        return f"{doubt} {remedy(world.with_home(home.informed), controller, cold_kh, hot_kh)}"
    if cold_kh >= hot_kh:
        step = (
            " With two masses, set controller.step_minutes to simulation.step_minutes, or to a divisor of it."
        )
        is_coarse = controller.kind == "empc" and controller.step_seconds > world.step_seconds
        return (
            f"The house gets too cold. Check {_limits_of_heat(home)} against dwelling.heat_loss_w_per_k. If they are "
            "enough, the controller or a low comfort.penalty_gbp_per_kh is the cause. For a home heated otherwise, set "
            f"heat_pump.installed=false.{step if is_coarse and home.dwelling.air_mass_kj_per_k else ''}"
        )
    cooling = (
        "Raise heat_pump.max_cooling_kw, or set it to 0 and"
        if home.heat_pump.max_cooling_kw
        else "It cannot cool, so"
    )
    return f"The house gets too hot. {cooling} set comfort.preheat_max_c: hot hours are then counted, and cost nothing."


def _limits_of_heat(home: Home) -> str:
    """The keys that limit this pump's heat."""
    pump = home.heat_pump
    keys = ["sizes_kw"] if pump.sizes_kw else [*["max_heating_kw"] * (not pump.design_flow_c), "max_heat_kw"]
    return listed(
        [f"heat_pump.{key}" for key in keys + ["backup_kw"] * bool(pump.design_flow_c or pump.sizes_kw)]
    )

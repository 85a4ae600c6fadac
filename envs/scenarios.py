"""This module defines named scenarios that a paper can cite.

Their numbers never change: a changed one gets a new version beside them.
"""

import copy
import warnings
from typing import Any, Literal, NamedTuple

from .dwelling import DwellingEnv
from .errors import InputError
from .gym.parameters import signals_of
from .gym.ranges import VARIED_SECTIONS, merged
from .model.episodes import usable_spans
from .model.home import Home
from .model.splits import split_spans
from .notices import Notice
from .vector import DwellingVectorEnv


class NamedScenario(NamedTuple):
    """A `NamedScenario` is a fixed home and design, which Gymnasium knows by its `id`."""

    name: str
    id: str
    sizes: dict[str, float]
    sections: dict[str, dict[str, Any]]
    """Those of a study that differ from the paper's home."""
    step_minutes: int = 15


_WRONG_MODEL: dict[str, dict[str, Any]] = {
    "mismatch": {"heat_loss": 0.85, "thermal_mass": 1.2},
    "sensors": {"temperature_sd_c": 0.1},
    "forecast": {"kind": "realistic"},
}
_RATES = {"04:00-07:00": 14.13, "13:00-16:00": 14.13, "16:00-19:00": 43.22, "22:00-24:00": 14.13}
_FAMILY: dict[str, dict[str, Any]] = {
    "tariff": {
        "import_p_per_kwh": 28.82,
        "periods": [{"start": at[:5], "end": at[6:], "p_per_kwh": rate} for at, rate in _RATES.items()],
        "export_p_per_kwh": 12,
    },
    "household": {"annual_kwh": 3600, "occupancy": "in_half_day", "gains_kw": 0.3, "load_to_heat": 0.8},
    "dwelling": {
        "heat_loss_w_per_k": 270,
        "thermal_mass_kj_per_k": 21500,
        "air_mass_kj_per_k": 2500,
        "coupling_w_per_k": 1200,
        "window_m2": 18,
    },
    "heat_pump": {"max_heat_kw": 8.5, "design_flow_c": 45, "backup_kw": 3, "max_cooling_kw": 0},
    "hot_water": {"daily_kwh": 6, "sizes_litres": [200]},
    "ev": {"daily_kwh": 6, "charger_kw": 7, "arrives": "19:30", "leaves": "07:45"},
    "comfort": {"day_min_c": 20, "night_min_c": 17, "preheat_max_c": 22},
    "pv": {
        "latitude": 52.2,
        "longitude": -0.5,
        "roof_panels": 14,
        "tilt_deg": 35,
        "azimuth_deg": 180,
        "panel_w": 440,
        "panel_m2": 2,
        "system_loss": 0.11,
    },
    "battery": {
        "max_kwh": 20,
        "usable_share": 0.9,
        "max_kw": 3.6,
        "charge_efficiency": 0.97,
        "discharge_efficiency": 0.97,
        "wear_p_per_kwh": 2,
    },
    "inverter": {"max_kw": 5, "efficiency": 0.97},
    "grid": {"import_limit_kw": 18, "export_limit_kw": 3.68},
    "finance": {"carbon_gbp_per_tonne": 0},
}

SCENARIOS = (
    NamedScenario("paper", "codwell/Paper-v0", {"battery_kwh": 16, "pv_panels": 53}, {}),
    NamedScenario("wrong-model", "codwell/WrongModel-v0", {"battery_kwh": 16, "pv_panels": 53}, _WRONG_MODEL),
    NamedScenario(
        "family", "codwell/Family-v0", {"battery_kwh": 10, "pv_panels": 12}, _FAMILY | _WRONG_MODEL, 30
    ),
)


def find_scenario(name: str) -> NamedScenario:
    """Return a copy of a scenario, given its name, or its id with or without the namespace."""
    for scenario in SCENARIOS:
        if name == scenario.name or name.rpartition("/")[2] == scenario.id.rpartition("/")[2]:
            return copy.deepcopy(scenario)
    raise InputError(f"scenario = {name!r}: use one of {', '.join(each.name for each in SCENARIOS)}.")


def parameters_of(scenario: str, split: Literal["train", "test"] = "train", **given: Any) -> dict[str, Any]:
    """Return the parameters of an environment in a scenario's training or test years.

    Any that are given replace the scenario's own.
    """
    if split not in ("train", "test"):
        raise InputError(f"split = {split!r}: use 'train' or 'test'.")
    found = find_scenario(scenario)
    keys = merged({**found.sizes, **found.sections, "step_minutes": found.step_minutes}, given)
    shared = {name: section for name, section in keys.items() if name not in VARIED_SECTIONS}
    signals = signals_of(keys.get("data"), keys.get("years"), Home.among(shared))[1]
    years = split_spans(usable_spans(signals), None, None)
    if years.train == years.test:
        text = "The data hold one year, so both splits have the same episodes. Give two years or more."
        warnings.warn(Notice("same_years", text), stacklevel=2)
    return keys | {"years": getattr(years, split)}


def make(**parameters: Any) -> DwellingEnv:
    """Make a scenario's environment. Gymnasium calls this for the scenario's id."""
    return DwellingEnv(**parameters_of(**parameters))


def make_vec(**parameters: Any) -> DwellingVectorEnv:
    """Make a scenario's vector environment. Gymnasium calls this for the scenario's id."""
    return DwellingVectorEnv(**parameters_of(**parameters))


make.metadata = DwellingEnv.metadata  # type: ignore[attr-defined]

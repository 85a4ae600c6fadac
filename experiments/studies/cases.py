"""This module lists the homes that `codwell init` can write. An entry in `CASES` is all that a new one needs."""

from typing import Any, NamedTuple


class Case(NamedTuple):
    """A `Case` is a starter study, with the sentence that introduces its file."""

    introduction: str
    sections: dict[str, dict[str, Any]]
    """What a householder should fill in, in the order of the file."""


_ILLUSTRATIVE = "Its figures are illustrative: replace them with your own survey, bills and quotes."
_EQUIPMENT: dict[str, dict[str, Any]] = {
    "pv": {
        "latitude": 52.2,
        "longitude": -0.5,
        "roof_panels": 10,
        "tilt_deg": 35,
        "azimuth_deg": 180,
        "owned_panels": 0,
        "faces": [{"name": "west", "tilt_deg": 35, "azimuth_deg": 270, "max_panels": 4}],
        "panel_w": 440,
        "panel_m2": 2,
        "system_loss": 0.11,
        "cost_gbp_per_kwp": 1300,
        "fixed_cost_gbp": 1600,
        "life_years": 25,
        "fade_per_year": 0.005,
    },
    "battery": {
        "module_kwh": 5,
        "max_kwh": 20,
        "owned_kwh": 0,
        "usable_share": 0.9,
        "max_kw": 3.6,
        "charge_efficiency": 0.97,
        "discharge_efficiency": 0.97,
        "wear_p_per_kwh": 2,
        "cost_gbp_per_kwh": 300,
        "fixed_cost_gbp": 500,
        "life_years": 15,
        "fade_per_year": 0.02,
    },
    "inverter": {"max_kw": 3.68, "efficiency": 0.97},
    "grid": {"import_limit_kw": 18, "export_limit_kw": 3.68},
    "finance": {
        "discount_rate": 0.03,
        "price_rise_per_year": 0.02,
        "npv_years": 25,
        "carbon_gbp_per_tonne": 0,
    },
}
_HOUSEHOLD = {"annual_kwh": 2700, "occupancy": "in_half_day"}

CASES = {
    "home": Case(
        f"A three-bedroom home in southern England with a heat pump. {_ILLUSTRATIVE}",
        {
            "tariff": {"preset": "cosy", "standing_p_per_day": 54.83},
            "household": _HOUSEHOLD | {"gains_kw": 0.2, "load_to_heat": 0.8},
            "dwelling": {"heat_loss_w_per_k": 190, "thermal_mass_kj_per_k": 22000},
            "heat_pump": {
                "cop": 3.5,
                "cop_outdoor_c": 7,
                "max_heat_kw": 8,
                "max_heating_kw": 3.5,
                "max_cooling_kw": 0,
            },
            "comfort": {"day_min_c": 20, "night_min_c": 17, "preheat_max_c": 22},
            **_EQUIPMENT,
        },
    ),
    "family": Case(
        "A four-bedroom home in southern England with a car, for which the heat pump and the hot-water cylinder "
        f"are chosen too. {_ILLUSTRATIVE}",
        {
            "tariff": {"preset": "cosy", "standing_p_per_day": 54.83},
            "household": _HOUSEHOLD | {"annual_kwh": 3600, "gains_kw": 0.3, "load_to_heat": 0.8},
            "dwelling": {
                "heat_loss_w_per_k": 270,
                "thermal_mass_kj_per_k": 21500,
                "air_mass_kj_per_k": 2500,
                "coupling_w_per_k": 1200,
                "window_m2": 18,
            },
            "heat_pump": {
                "sizes_kw": [5, 6, 7, 8.5, 10, 12],
                "cost_gbp_per_kw": 250,
                "design_flow_c": 45,
                "backup_kw": 3,
                "max_cooling_kw": 0,
            },
            "hot_water": {"daily_kwh": 6, "sizes_litres": [150, 200, 250, 300], "cost_gbp_per_litre": 2.5},
            "ev": {"daily_kwh": 6, "charger_kw": 7, "arrives": "19:30", "leaves": "07:45"},
            "comfort": {"day_min_c": 20, "night_min_c": 17, "preheat_max_c": 22},
            **_EQUIPMENT,
            "inverter": {"max_kw": 5, "efficiency": 0.97},
            "simulation": {"step_minutes": 30},
            "controller": {"step_minutes": 30},
            "tuning": {"variables": "horizon", "reference_step_minutes": 30, "reference_horizon_hours": 48},
            "subsamples": {"clusters": 20},
        },
    ),
    "gas": Case(
        f"A three-bedroom home in southern England, heated by gas. {_ILLUSTRATIVE}",
        {
            "tariff": {"preset": "cap", "standing_p_per_day": 54.83},
            "household": _HOUSEHOLD,
            "heat_pump": {"installed": False},
            **_EQUIPMENT,
        },
    ),
    "paper": Case(
        "The dwelling of Falugi et al., arXiv 2410.10446, which is what every default describes.", {}
    ),
}

"""This module makes `View.plant`, a home's constants by name, and finds the home that edited ones describe."""

import functools
import math

import numpy as np

from .._numba.jit import Record
from ..devices.parts import Table
from ..devices.sizes import Design, named_like
from .assembly import Assembly
from .home import Home
from .indices import HEAT
from .tables import unpacked

# The constants that are a key of the study: their section, and the key and its factor where those differ.
_SAME = {
    "household": "gains_kw load_to_heat",
    "heat_pump": "cop cop_outdoor_c cop_per_k min_cop max_heating_kw max_heat_kw cooling_cop max_cooling_kw",
    "battery": "charge_efficiency discharge_efficiency",
    "grid": "import_limit_kw export_limit_kw",
}
_KEYS = {name: (section, name, 1) for section, names in _SAME.items() for name in names.split()} | {
    "wear_gbp_per_kwh": ("battery", "wear_p_per_kwh", 100),
    "carbon_gbp_per_kg": ("finance", "carbon_gbp_per_tonne", 1000),
    "discomfort_gbp_per_kh": ("comfort", "penalty_gbp_per_kh", 1),
}
_ORDER = """
    step_hours retention response_k_per_kw loss_kw_per_k time_constant_hours gains_kw load_to_heat
    cop cop_outdoor_c cop_per_k min_cop max_heating_kw max_heat_kw cooling_cop max_cooling_kw
    battery_kwh battery_kw charge_efficiency discharge_efficiency wear_gbp_per_kwh pv_panels
    import_limit_kw export_limit_kw carbon_gbp_per_kg discomfort_gbp_per_kh coldest_c hottest_c
"""
_FOR_READING = ("usable_kwh", "inverter_kw", "inverter_efficiency")
"""These come after any further sizes. Editing them changes nothing."""


def constants_of(assembly: Assembly, design: Design, step_hours: float) -> Record:
    """Return a new record. It is copied as bytes, since NumPy copies records field by field."""
    shared = _constants(assembly, design, step_hours)
    return np.frombuffer(bytearray(shared.tobytes()), shared.dtype)[0]


@functools.lru_cache(maxsize=256)
def _constants(assembly: Assembly, design: Design, step_hours: float) -> Table:
    home, model = assembly.home, unpacked(assembly.model(design, step_hours))
    heat = model.stores[HEAT]
    values = {
        **dict.fromkeys(_ORDER.split()),
        **{name: getattr(getattr(home, part), key) / factor for name, (part, key, factor) in _KEYS.items()},
        **dict(zip(assembly.sizes.names, design, strict=True)),
        "step_hours": step_hours,
        "retention": heat.retention,
        "response_k_per_kw": heat.response,
        "loss_kw_per_k": home.dwelling.loss_kw_per_k,
        "time_constant_hours": home.dwelling.time_constant_hours,
        "battery_kw": (home.battery.max_kw or design[0] / home.battery.hours) if design[0] else 0.0,
        "coldest_c": heat.lowest.constant,
        "hottest_c": heat.highest.constant,
    }
    inverter = getattr(home, "inverter", None)
    values |= {
        "usable_kwh": design[0] * home.battery.usable_share,
        "inverter_kw": inverter.max_kw if inverter else math.inf,
        "inverter_efficiency": inverter.efficiency if inverter else 1.0,
    }
    if not home.heat_pump.installed:
        values |= dict.fromkeys(("max_heating_kw", "max_heat_kw", "max_cooling_kw"), 0.0)
    return np.array([tuple(values.values())], (np.record, [(name, np.float64) for name in values]))


@functools.lru_cache(maxsize=256)
def described_by(constants: bytes, assembly: Assembly | None) -> tuple[Assembly, Design]:
    """Return the home and sizes that some constants describe: `assembly`'s own, unless a user has edited them."""
    assembly = assembly or Assembly(Home())
    names = dict.fromkeys([*_ORDER.split(), *assembly.sizes.names, *_FOR_READING])
    values = dict(zip(names, np.frombuffer(constants).tolist(), strict=True))
    sizes = ((int if size.counted else float)(values[size.name]) for size in assembly.sizes)
    design = named_like(Design, assembly.sizes.names, sizes)
    if constants == constants_of(assembly, design, values["step_hours"]).tobytes():
        return assembly, design
    loss, battery_kw = values["loss_kw_per_k"], values["battery_kw"]
    changes = [
        *((section, key, values[name] * factor) for name, (section, key, factor) in _KEYS.items()),
        ("dwelling", "heat_loss_w_per_k", 1000 * loss),
        ("dwelling", "thermal_mass_kj_per_k", 3600 * loss * values["time_constant_hours"]),
        ("battery", "max_kw", None),
        ("battery", "hours", design[0] / battery_kw if design[0] and battery_kw else math.inf),
    ]
    home = assembly.home
    for section, key, number in changes:
        home = home.model_copy(update={section: getattr(home, section).model_copy(update={key: number})})
    return Assembly(home), design

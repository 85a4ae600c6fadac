"""This module knows the units: their spellings, their conversion, and whether values fit them."""

import re
from typing import NamedTuple

import numpy as np

from ....clock import DAY, HOUR
from ....errors import InputError
from ...signals import NATIVE_UNITS
from ...source import Floats, Ints
from .sheet import words


class Unit(NamedTuple):
    """A `Unit` is one unit in which a file may give a signal."""

    pattern: str
    """Its spellings, as a header's `words`."""

    size: float = 1.0
    """Against the signal's other units. For an amount per interval, in the native unit times seconds."""

    per_interval: bool = False
    euro: bool = False


_AREA = r" ?(?:m2|m 2|sqm|m)"
_CO2 = r" ?(?:co2 ?(?:eq|e)?)? "
_PRICE_UNITS = {
    "GBP/MWh": Unit(r"(?:gbp|pounds?) mwh", 0.1),
    "p/kWh": Unit(r"(?:p|pence|gbx) kwh|pence(?! mwh)"),
    "GBP/kWh": Unit(r"(?:gbp|pounds?) kwh", 100.0),
    "p/MWh": Unit(r"(?:p|pence) mwh", 1e-3),
    "EUR/MWh": Unit(r"euros? mwh|eur mwh", 0.1, euro=True),
    "EUR/kWh": Unit(r"euros? kwh|eur kwh", 100.0, euro=True),
    "ct/kWh": Unit(r"(?:ct|cents?) kwh", euro=True),
}
_POWER_UNITS = {
    "kW": Unit("kw"),
    "W": Unit("w|watts?", 1e-3),
    "kWh": Unit("kwh", HOUR, per_interval=True),
    "Wh": Unit("wh", HOUR / 1e3, per_interval=True),
    "MWh": Unit("mwh", HOUR * 1e3, per_interval=True),
}
_TEMPERATURE_UNITS = {
    "C": Unit(r"(?:deg |degrees? |deg)?(?:c|celsius)"),
    "K": Unit(r"k|kelvin"),
    "F": Unit(r"(?:deg |degrees? |deg)?(?:f|fahrenheit)"),
}
_RUN_TIME_UNITS = {
    "share": Unit("share|fraction"),
    "s": Unit("s|secs?|seconds?", per_interval=True),
    "min": Unit("mins?|minutes?", 60, per_interval=True),
    "h": Unit("h|hrs|hours", HOUR, per_interval=True),
}
UNITS = {
    "temperature_c": _TEMPERATURE_UNITS,
    "irradiance_w_m2": {
        "W/m2": Unit(f"w{_AREA}"),
        "kW/m2": Unit(f"kw{_AREA}", 1e3),
        "Wh/m2": Unit(f"wh{_AREA}", HOUR, per_interval=True),
        "kWh/m2": Unit(f"kwh{_AREA}", 1e3 * HOUR, per_interval=True),
        "J/m2": Unit(f"j{_AREA}", per_interval=True),
        "kJ/m2": Unit(f"kj{_AREA}", 1e3, per_interval=True),
        "MJ/m2": Unit(f"mj{_AREA}", 1e6, per_interval=True),
        "J/cm2": Unit(r"j cm ?2", 1e4, per_interval=True),
    },
    "wholesale_gbp_per_mwh": _PRICE_UNITS,
    "import_p_per_kwh": _PRICE_UNITS,
    "export_p_per_kwh": _PRICE_UNITS,
    "carbon_g_per_kwh": {
        "g/kWh": Unit(f"g{_CO2}kwh"),
        "kg/kWh": Unit(f"kg{_CO2}kwh", 1e3),
        "kg/MWh": Unit(f"kg{_CO2}mwh"),
        "t/MWh": Unit(f"t{_CO2}mwh", 1e3),
    },
    "load_kw": _POWER_UNITS,
    "pv_kw": _POWER_UNITS,
    "indoor_c": _TEMPERATURE_UNITS,
    "heat_kw": _POWER_UNITS,
    "heat_pump_kw": _POWER_UNITS,
    "backup_heater_kw": _POWER_UNITS,
    "run_time": _RUN_TIME_UNITS,
    "backup_run_time": _RUN_TIME_UNITS,
}
PRICE_SIGNALS = tuple(signal for signal, own in UNITS.items() if own is _PRICE_UNITS)
POWER_SIGNALS = tuple(signal for signal, own in UNITS.items() if own is _POWER_UNITS)

RANGES = {
    "temperature_c": (-90.0, 60.0),
    "irradiance_w_m2": (-50.0, 1600.0),
    "wholesale_gbp_per_mwh": (-10_000.0, 20_000.0),
    "import_p_per_kwh": (-1000.0, 2000.0),
    "export_p_per_kwh": (-1000.0, 2000.0),
    "carbon_g_per_kwh": (0.0, 2000.0),
    "load_kw": (0.0, 200.0),
    "pv_kw": (-0.2, 1000.0),
    "indoor_c": (-20.0, 60.0),
    "heat_kw": (-200.0, 500.0),
    "heat_pump_kw": (-0.2, 200.0),
    "backup_heater_kw": (-0.2, 200.0),
    "run_time": (0.0, 1.1),
    "backup_run_time": (0.0, 1.1),
}
"""No real value lies outside these."""

_USUAL = {
    "temperature_c": 10.0,
    "irradiance_w_m2": 120.0,
    "wholesale_gbp_per_mwh": 70.0,
    "import_p_per_kwh": 20.0,
    "export_p_per_kwh": 10.0,
    "carbon_g_per_kwh": 200.0,
    "load_kw": 0.4,
    "pv_kw": 0.4,
    "indoor_c": 20.0,
    "heat_kw": 2.0,
    "heat_pump_kw": 0.7,
    "backup_heater_kw": 0.2,
    "run_time": 0.4,
    "backup_run_time": 0.05,
}
"""The usual size of each signal's values, by which a likelier unit is chosen."""


def unit_in(key: str, signal: str) -> tuple[str | None, str]:
    """Return the unit of this signal that a header's `words` name, and the other words."""
    for name, unit in UNITS[signal].items():
        rest, found = re.subn(rf"\b(?:{unit.pattern})\b", " ", key)
        if found:
            return name, rest
    return None, key


def parse_unit(text: str, signal: str) -> str:
    """Return the name of the unit that a user wrote under `data.units`."""
    unit, rest = unit_in(words(text), signal)
    if unit is None or rest.strip():
        raise InputError(
            f"data.units.{signal} = {text!r}: unknown unit. Use one of: {', '.join(UNITS[signal])}."
        )
    return unit


def convert(values: Floats, signal: str, unit: str, seconds: Ints, gbp_per_eur: float) -> Floats:
    """Return values in the signal's native unit. An amount per interval becomes the mean rate over its `seconds`."""
    if unit in ("K", "F"):
        return values - 273.15 if unit == "K" else (values - 32) / 1.8
    given, native = UNITS[signal][unit], UNITS[signal][NATIVE_UNITS[signal]]
    if given.per_interval:
        return values * (given.size / seconds)
    return values * (given.size / native.size * (gbp_per_eur if given.euro else 1.0))


def is_implausible(values: Floats, signal: str, seconds: int) -> bool:
    """Return whether converted values, which cover `seconds`, are of the wrong size as a whole."""
    if not values.any():
        return False
    middle, high, top = np.quantile(np.abs(values), (0.5, 0.95, 1.0))
    return bool(
        {
            "temperature_c": middle > 40 or high > 50,
            "irradiance_w_m2": high > 1400 or (seconds >= DAY and top < 4),
            "wholesale_gbp_per_mwh": middle > 1500 or top < 1.2 or (seconds >= 7 * DAY and high < 12),
            "import_p_per_kwh": middle > 150 or top < 1.2,
            "export_p_per_kwh": middle > 150 or top < 0.8,
            "carbon_g_per_kwh": middle > 1500 or top < 1.5,
            "load_kw": middle > 30 or top < 0.02,
            "pv_kw": high > 100 or (seconds >= DAY and top < 0.02),
            "indoor_c": middle > 45,
            "heat_kw": high > 100,
            "heat_pump_kw": high > 50,
            "backup_heater_kw": top > 100,
            "run_time": high > 1.1,
            "backup_run_time": high > 1.1,
        }[signal]
    )


def likelier_unit(raw: Floats, signal: str, unit: str, seconds: Ints) -> str | None:
    """Return another unit in which the file's values are plausible: of those, the one that makes them most usual."""
    misfits, given = {}, UNITS[signal][unit]
    for other, kind in UNITS[signal].items():
        same_kind = kind.euro == given.euro and kind.per_interval == given.per_interval
        values = convert(raw, signal, other, seconds, 1.0)
        if values.any() and not is_implausible(values, signal, int(seconds.sum())):
            misfits[other] = (not same_kind, abs(np.log(np.abs(values).mean() / _USUAL[signal])))
    return min(misfits, key=lambda other: misfits[other], default=None)

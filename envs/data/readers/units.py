"""Units: their spellings, their conversion, and whether the values fit them."""

from __future__ import annotations

import re

import numpy as np

from ...clock import DAY, HOUR
from ...errors import InputError
from ..source import Floats, Ints
from .sheet import words

_AREA = r" ?(?:m2|m 2|sqm|m)"
_CO2 = r" ?(?:co2 ?(?:eq|e)?)? "
_PRICES = {
    "GBP/MWh": r"(?:gbp|pounds?) mwh",
    "p/kWh": r"(?:p|pence|gbx) kwh|pence(?! mwh)",
    "GBP/kWh": r"(?:gbp|pounds?) kwh",
    "p/MWh": r"(?:p|pence) mwh",
    "EUR/MWh": r"euros? mwh|eur mwh",
    "EUR/kWh": r"euros? kwh|eur kwh",
    "ct/kWh": r"(?:ct|cents?) kwh",
}
PATTERNS = {
    "temperature_c": {
        "C": r"(?:deg |degrees? |deg)?(?:c|celsius)",
        "K": r"k|kelvin",
        "F": r"(?:deg |degrees? |deg)?(?:f|fahrenheit)",
    },
    "irradiance_w_m2": {
        f"{unit}/m2": unit.lower() + _AREA for unit in ("W", "kW", "Wh", "kWh", "J", "kJ", "MJ")
    }
    | {"J/cm2": r"j cm ?2"},
    "wholesale_gbp_per_mwh": _PRICES,
    "import_p_per_kwh": _PRICES,
    "export_p_per_kwh": _PRICES,
    "carbon_g_per_kwh": {
        "g/kWh": rf"g{_CO2}kwh",
        "kg/kWh": rf"kg{_CO2}kwh",
        "kg/MWh": rf"kg{_CO2}mwh",
        "t/MWh": rf"t{_CO2}mwh",
    },
    "load_kw": {"kW": "kw", "W": "w|watts?", "kWh": "kwh", "Wh": "wh"},
}
NATIVE = {
    "temperature_c": "C",
    "irradiance_w_m2": "W/m2",
    "wholesale_gbp_per_mwh": "GBP/MWh",
    "import_p_per_kwh": "p/kWh",
    "export_p_per_kwh": "p/kWh",
    "carbon_g_per_kwh": "g/kWh",
    "load_kw": "kW",
}

_PENCE_PER_KWH = {
    "GBP/MWh": 0.1,
    "p/kWh": 1.0,
    "GBP/kWh": 100.0,
    "p/MWh": 1e-3,
    "EUR/MWh": 0.1,
    "EUR/kWh": 100.0,
    "ct/kWh": 1.0,
}
_FACTORS = {"kW/m2": 1e3, "kg/kWh": 1e3, "t/MWh": 1e3, "W": 1e-3}
_NATIVE_SECONDS = {
    "Wh/m2": HOUR,
    "kWh/m2": 1e3 * HOUR,
    "J/m2": 1.0,
    "kJ/m2": 1e3,
    "MJ/m2": 1e6,
    "J/cm2": 1e4,
    "kWh": HOUR,
    "Wh": HOUR / 1e3,
}
"""Amounts per interval, as the native unit times seconds."""

RANGES = {
    "temperature_c": (-90.0, 60.0),
    "irradiance_w_m2": (-50.0, 1600.0),
    "wholesale_gbp_per_mwh": (-10_000.0, 20_000.0),
    "import_p_per_kwh": (-1000.0, 2000.0),
    "export_p_per_kwh": (-1000.0, 2000.0),
    "carbon_g_per_kwh": (0.0, 2000.0),
    "load_kw": (0.0, 200.0),
}
"""No real value lies outside these."""

_USUAL = dict(zip(NATIVE, (10.0, 120.0, 70.0, 20.0, 10.0, 200.0, 0.4), strict=True))


def unit_in(key: str, signal: str) -> tuple[str | None, str]:
    """The unit of this signal that a header's `words` name, and the other words."""
    for unit, pattern in PATTERNS[signal].items():
        rest, found = re.subn(rf"\b(?:{pattern})\b", " ", key)
        if found:
            return unit, rest
    return None, key


def parse_unit(text: str, signal: str) -> str:
    unit, rest = unit_in(words(text), signal)
    if unit is None or rest.strip():
        raise InputError(
            f"data.units.{signal} = {text!r}: unknown unit. Use one of: {', '.join(PATTERNS[signal])}."
        )
    return unit


def is_euro(unit: str) -> bool:
    return unit.startswith(("EUR", "ct"))


def convert(values: Floats, signal: str, unit: str, seconds: Ints, gbp_per_eur: float) -> Floats:
    """Values in the signal's native unit. An amount per interval becomes the mean rate over its `seconds`."""
    if unit == NATIVE[signal]:
        return values
    if unit in _PENCE_PER_KWH:
        rate = gbp_per_eur if is_euro(unit) else 1.0
        return values * (_PENCE_PER_KWH[unit] / _PENCE_PER_KWH[NATIVE[signal]] * rate)
    if unit in _NATIVE_SECONDS:
        return values * (_NATIVE_SECONDS[unit] / seconds)
    if signal == "temperature_c":
        return values - 273.15 if unit == "K" else (values - 32) / 1.8
    return values * _FACTORS.get(unit, 1.0)


def is_implausible(values: Floats, signal: str, seconds: int) -> bool:
    """Whether converted values, which cover `seconds`, are of the wrong size as a whole."""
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
        }[signal]
    )


def likelier_unit(raw: Floats, signal: str, unit: str, seconds: Ints) -> str | None:
    """Another unit in which the file's values are plausible: of those, the one that makes them most usual."""
    misfits = {}
    for other in PATTERNS[signal]:
        same_kind = is_euro(other) == is_euro(unit) and (other in _NATIVE_SECONDS) == (
            unit in _NATIVE_SECONDS
        )
        values = convert(raw, signal, other, seconds, 1.0)
        if values.any() and not is_implausible(values, signal, int(seconds.sum())):
            misfits[other] = (not same_kind, abs(np.log(np.abs(values).mean() / _USUAL[signal])))
    return min(misfits, key=lambda other: misfits[other], default=None)

"""This module checks what a real home has measured, before the planner acts on it."""

import math
from collections.abc import Mapping
from numbers import Real
from typing import Any

from ...envs.clock import MINUTE, to_seconds, to_text
from ...envs.devices.parts import AIR
from ...envs.devices.sizes import listed
from ...envs.errors import InputError
from ...envs.model.assembly import Assembly
from ...envs.model.physics import hard_limits
from ...envs.model.tables import Model, unpacked

OLDEST_SECONDS = 60 * MINUTE
"""A reading that is stamped further than this from the plan's time is stale."""
_INDOOR_C = (-10.0, 45.0)
_GAUGE_ERROR = 0.03
"""A gauge may read this share of a store's range beyond full or empty."""
_MOST_KW = 200.0


def measured_stores(assembly: Assembly) -> list[str]:
    """Return the levels that a home can measure, which are all but its structure's temperature."""
    coupled = [coupling.store for coupling in assembly.parts.couplings]
    return [name for name in assembly.store_names if name not in coupled]


def checked_readings(assembly: Assembly, model: Model, readings: Any, seconds: int) -> dict[str, float]:
    """Return the readings as numbers by name, or refuse one that is unknown, not finite, stale or impossible."""
    if not isinstance(readings, Mapping):
        raise InputError(f"readings = {readings!r:.80}: give them by name, as in {{'temperature_c': 19.4}}.")
    stores, controls = measured_stores(assembly), [control.name for control in assembly.controls]
    model, values = unpacked(model), {}
    for name, given in readings.items():
        if name == "time":
            continue
        if name in assembly.store_names and name not in stores:
            raise InputError(
                f"reading {name}: no home measures this, so the planner estimates it. Leave it out."
            )
        if name not in (*stores, *controls):
            raise InputError(
                f"reading {name}: this home has no such reading. Use {listed([*stores, *controls], 'or')}."
            )
        value, stamp = (
            given if isinstance(given, tuple) and len(given) == 2 else (given, readings.get("time"))
        )
        if isinstance(value, bool) or not (isinstance(value, Real) and math.isfinite(value)):
            raise InputError(f"reading {name} = {value!r:.40}: give a finite number. Check the sensor.")
        if stamp is not None:
            _check_age(name, to_seconds(stamp, f"the time of the reading {name}"), seconds)
        if name in controls:
            values[name] = _within(name, float(value), -_MOST_KW, _MOST_KW, "Give kW, not W.")
        elif name == AIR:
            values[name] = _within(name, float(value), *_INDOOR_C, "Check the sensor, and give °C.")
        else:
            low, high = hard_limits(model, model.stores[assembly.store_names.index(name)])
            fix = "Check the sizes, and give the amount that can be used, not a percentage."
            values[name] = _within(name, float(value), low, high, fix, slack=_GAUGE_ERROR * (high - low))
    return values


def _check_age(name: str, stamp: int, seconds: int) -> None:
    if abs(seconds - stamp) > OLDEST_SECONDS:
        cause = "is stale" if stamp < seconds else "is from the future"
        raise InputError(
            f"reading {name} {cause}: it was taken at {to_text(stamp)} UTC, and the plan starts at {to_text(seconds)}. "
            f"Give one from within {OLDEST_SECONDS // MINUTE} minutes, and check the sensor and both time zones."
        )


def _within(name: str, value: float, low: float, high: float, fix: str, slack: float = 0.0) -> float:
    if not low - slack <= value <= high + slack:
        raise InputError(f"reading {name} = {value:g}: it can be only from {low:.4g} to {high:.4g}. {fix}")
    return min(max(value, low), high)

"""This module holds what controllers know of a home: a model that may be wrong, and thermometers that may be noisy."""

import functools
from typing import Any, NamedTuple

import numpy as np
from pydantic import Field

from .._numba.jit import inlined
from ..devices.building import Dwelling
from ..devices.heat_pump import HeatPump
from ..devices.parts import Table
from ..settings import Settings

_NOISE_STEPS = 1 << 16
"""The noise repeats after this many steps."""
_READING = np.dtype([("store", "u4"), ("noise", "i4"), ("lowest", "f8"), ("highest", "f8")], align=True)
_TEMPERATURES = ("temperature_c", "structure_c")


class Mismatch(Settings):
    """The mismatch is how the controllers' model differs from the home. A factor is the believed over the true."""

    heat_loss: float = Field(1, ge=0.25, le=4)
    """At 0.85, controllers believe that the house loses 15% less heat than it does."""
    thermal_mass: float = Field(1, ge=0.25, le=4)
    """The factor on the heat that the house stores per kelvin."""
    cop: float = Field(1, ge=0.25, le=4)
    """The factor on the heat pump's COP when it heats."""
    one_mass: bool = False
    """Whether controllers take a house with two masses for one, and so have no reading of its structure."""

    def dwelling(self, true: Dwelling) -> Dwelling:
        air_kj = None if self.one_mass or not true.air_mass_kj_per_k else true.air_mass_kj_per_k
        keys = {
            "heat_loss_w_per_k": 1000 * true.loss_kw_per_k * self.heat_loss,
            "ground_loss_w_per_k": true.ground_loss_w_per_k * self.heat_loss,
            "thermal_mass_kj_per_k": true.thermal_mass_kj_per_k * self.thermal_mass,
            "air_mass_kj_per_k": air_kj and air_kj * self.thermal_mass,
            "coupling_w_per_k": air_kj and true.coupling_w_per_k,
        }
        # The keys of the envelope are left out, as they would give the true loss away.
        kept = true.model_dump(
            include={"air_loss_share", "window_m2", "window_gain", "upright_windows", "ground_c", "timezone"}
        )
        return Dwelling.parse(kept | keys, "under [mismatch], the believed dwelling")

    def heat_pump(self, true: HeatPump) -> HeatPump:
        keys = "cop", "cop_per_k", "min_cop", "field_factor"
        return true.model_copy(update={key: getattr(true, key) * self.cop for key in keys})


class Sensors(Settings):
    """The sensors add errors to the temperatures that controllers read. Stored energy is always read exactly."""

    temperature_sd_c: float = Field(0, ge=0, le=5)
    """Standard deviation of each reading of an indoor temperature."""
    seed: int = Field(0, ge=0)
    """Seeds the noise."""


class Sensor(NamedTuple):
    """A sensor holds the arrays from which `read_levels` works."""

    readings: Any
    """A `_READING` record for each store that controllers believe in."""
    noise: Table
    """Random numbers of unit size, by step and temperature."""


def make_sensor(believed: dict[str, tuple[float, float]], store_names: list[str], seed: int) -> Sensor:
    """Return a sensor. `believed` has each believed store's hard limits, beyond which no thermometer reads."""
    readings = [
        (store_names.index(name), _TEMPERATURES.index(name) if name in _TEMPERATURES else -1, *limits)
        for name, limits in believed.items()
    ]
    return Sensor(np.array(readings, _READING), _noise(seed))


@functools.lru_cache(maxsize=4)
def _noise(seed: int) -> Table:
    return np.random.default_rng([seed, _NOISE_STEPS]).standard_normal((_NOISE_STEPS, len(_TEMPERATURES)))


@inlined
def read_levels(sensor: Sensor, sd_c: float, step: int, levels: Table, out: Table) -> None:
    """Write what controllers read. The noise depends only on `step`, so each of them meets the same."""
    for index, reading in enumerate(sensor.readings):
        level = levels[reading.store]
        if reading.noise >= 0:
            if sd_c > 0.0:
                level += sd_c * sensor.noise[step & (_NOISE_STEPS - 1), reading.noise]
            level = min(max(level, reading.lowest), reading.highest)
        out[index] = level

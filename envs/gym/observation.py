"""The observation: state, sizes, clock, the step under way, and hourly means of the forecast."""

from __future__ import annotations

import numpy as np
from gymnasium.spaces import Box
from numpy.typing import NDArray

from .._numba.jit import Record, inlined
from ..model.physics import HIGHEST, LOWEST, Conditions, Table

Observation = NDArray[np.float32]

# An entry is (value - centre) / scale. Neither depends on the data or the home, so policies carry over.
STATE_SCALING = {
    "temperature_c": (20.0, 5.0),
    "charge_fraction": (0.5, 0.5),
    "battery_kwh": (0.0, 30.0),
    "pv_panels": (0.0, 30.0),
    "day_sin": (0.0, 1.0),
    "day_cos": (0.0, 1.0),
    "year_sin": (0.0, 1.0),
    "year_cos": (0.0, 1.0),
}
CENTRES = Conditions(10.0, 0.0, 10.0, 10.0, 250.0, 0.0, 20.0, 20.0)
SCALES = Conditions(10.0, 0.1, 10.0, 10.0, 200.0, 1.0, 5.0, 5.0)

STATE_SIZE, COLUMNS = len(STATE_SCALING), len(Conditions._fields)
_STATE_CENTRES, _STATE_SCALES = np.array(list(STATE_SCALING.values())).T.copy()
_STATE_GAINS, _CENTRES, _GAINS = 1 / _STATE_SCALES, np.array(CENTRES), 1 / np.array(SCALES)


def observation_layout(forecast_hours: int) -> dict[str, tuple[float, float]]:
    """The name, centre and scale of each entry, in order."""
    slots = ["now", *(f"hour_{hour}" for hour in range(forecast_hours))]
    columns = list(zip(Conditions._fields, CENTRES, SCALES, strict=True))
    return STATE_SCALING | {f"{slot}.{name}": (mid, size) for slot in slots for name, mid, size in columns}


def observation_space(largest: Record, forecast_hours: int) -> Box:
    """Bounds that hold for any data and actions, given the plant with the largest sizes."""
    centres, scales = np.array(list(observation_layout(forecast_hours).values())).T
    sizes = (max(largest.battery_kwh, 1), max(largest.pv_panels, 1))
    low = np.r_[largest.coldest_c, 0, 0, 0, [-1] * 4, np.tile(LOWEST, forecast_hours + 1)]
    high = np.r_[largest.hottest_c, 1, sizes, [1] * 4, np.tile(HIGHEST, forecast_hours + 1)]
    low, high = (((bound - centres) / scales).astype(np.float32) for bound in (low, high))
    return Box(low, high, dtype=np.float32)


@inlined
def observe_state(
    plant: Record, clock: Observation, temperature_c: float, charge_kwh: float, out: Observation
) -> None:
    """Write the first `STATE_SIZE` entries. `clock` is the step's row of `World.clock`."""
    fraction = charge_kwh / plant.battery_kwh if plant.battery_kwh > 0.0 else 0.0
    for index, value in enumerate((temperature_c, fraction, plant.battery_kwh, plant.pv_panels)):
        out[index] = (value - _STATE_CENTRES[index]) * _STATE_GAINS[index]
    for index in range(4):
        out[4 + index] = clock[index]


@inlined
def observe_mean(table: Table, first: int, rows: int, out: Observation, at: int) -> None:
    """Write the scaled mean of some rows of `Conditions`, from entry `at` on."""
    share = 1.0 / rows
    for column in range(COLUMNS):
        total = 0.0
        for row in range(first, first + rows):
            total += table[row, column]
        out[at + column] = (total * share - _CENTRES[column]) * _GAINS[column]


@inlined
def observe_forecast(forecast: Table, hour_rows: int, out: Observation) -> None:
    """Write the entries after the state: the forecast's first row, then the mean of each hour."""
    observe_mean(forecast, 0, 1, out, STATE_SIZE)
    for hour in range(len(forecast) // hour_rows):
        observe_mean(forecast, hour * hour_rows, hour_rows, out, STATE_SIZE + (hour + 1) * COLUMNS)

"""The kernels of the vector environment, which step and observe all copies in one call."""

from __future__ import annotations

from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray

from .._numba.jit import Record, compiled
from ..model.forecasts import Forecaster, fill_forecast
from ..model.guard import guarded_pump
from ..model.physics import Table, advance, conditions_at
from ..model.world import World
from .observation import COLUMNS, STATE_SIZE, Observation, observe_forecast, observe_mean, observe_state

STATE = np.dtype([("row", np.int64), ("end", np.int64), ("temperature_c", "f8"), ("charge_kwh", "f8")])
Records = NDArray[Record]

_hourly_tables: WeakKeyDictionary[World, Observation] = WeakKeyDictionary()


def hourly_table(world: World) -> Observation:
    """The scaled mean of every hour of the data, with one line for each step within the hour at which it starts.

    Under a perfect forecast, an observation's hours are then one unbroken slice. Otherwise it is empty.
    """
    if world not in _hourly_tables:
        source = world.forecaster
        hours = len(world.table) // source.hour_rows - 1 if source.perfect else 0
        _hourly_tables[world] = np.empty((source.hour_rows, hours * COLUMNS), np.float32)
        _fill_hourly(world.table, _hourly_tables[world])
    return _hourly_tables[world]


@compiled
def _fill_hourly(table: Table, out: Observation) -> None:
    hour_rows = len(out)
    for phase in range(hour_rows):
        for hour in range(out.shape[1] // COLUMNS):
            observe_mean(table, hour * hour_rows + phase, hour_rows, out[phase], hour * COLUMNS)


@compiled
def advance_copies(plants: Records, states: Records, table: Table, actions: Table, flows: Table) -> None:
    """Step the copies whose episodes are under way. Each writes its row of `flows`."""
    for copy in range(len(states)):
        at = states[copy]
        if at.row < at.end:
            now, pump, battery = conditions_at(table, at.row), actions[copy, 0], actions[copy, 1]
            step = advance(plants[copy], now, at.temperature_c, at.charge_kwh, pump, battery)
            for index, value in enumerate(step):
                flows[copy, index] = value
            at.row, at.temperature_c, at.charge_kwh = at.row + 1, step.temperature_c, step.charge_kwh


@compiled
def observe_copies(
    plants: Records,
    states: Records,
    source: Forecaster,
    clock: Observation,
    hourly: Observation,
    forecast: Table,
    observations: Observation,
) -> None:
    """`forecast` is scratch space. Short loops let the processor fetch the rows of many copies at once."""
    for copy in range(len(states)):
        at = states[copy]
        observe_state(plants[copy], clock[at.row], at.temperature_c, at.charge_kwh, observations[copy])
    if not source.perfect:
        for copy in range(len(states)):
            fill_forecast(source, states[copy].row, forecast)
            observe_forecast(forecast, source.hour_rows, observations[copy])
        return
    for copy in range(len(states)):
        observe_mean(source.truth, states[copy].row, 1, observations[copy], STATE_SIZE)
    for copy in range(len(states)):
        hour, phase = divmod(states[copy].row, source.hour_rows)
        hours, ahead = hourly[phase, hour * COLUMNS :], observations[copy, STATE_SIZE + COLUMNS :]
        for index in range(len(ahead)):
            ahead[index] = hours[index]


@compiled
def guard_copies(
    plants: Records, states: Records, source: Forecaster, forecast: Table, actions: Table
) -> None:
    """Apply the comfort guard to `actions`, in place."""
    for copy in range(len(states)):
        fill_forecast(source, states[copy].row, forecast)
        actions[copy, 0] = guarded_pump(plants[copy], forecast, states[copy].temperature_c, actions[copy, 0])

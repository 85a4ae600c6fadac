"""This module holds the arrays of one or many copies of a home, and the kernels that step and observe them all."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._numba.jit import compiled, direct, inlined
from ..devices.parts import Table
from ..model.actions import most_delivered_kw
from ..model.batched import BatchedModel, model_of
from ..model.buses import Balances
from ..model.dispatch import ask_for, cheapest_control
from ..model.forecasts import Forecaster, fill_forecast, with_errors
from ..model.indices import BATTERY, HEAT, PUMP, USUAL_COLUMNS
from ..model.mismatch import Sensor, read_levels
from ..model.plant import advance
from ..model.tables import STORAGE
from ..model.timer import run_timers
from .observation import (
    CLOCK_AT,
    CONDITIONS_AT,
    Observation,
    Observer,
    observe_forecast,
    observe_mean,
    observe_state,
)
from .view import guard

Rows = NDArray[np.int64]


class Batch(NamedTuple):
    """A batch is the state of some copies of a home. The arrays from `noise_c` on have a row for each copy."""

    plants: BatchedModel
    beliefs: BatchedModel
    source: Forecaster
    sensor: Sensor
    forecast: Table
    """Scratch space for one copy's forecast."""
    balances: Balances
    noise_c: Table
    shifts: Rows
    """The hours by which each copy's errors of forecasts and readings are moved on."""
    levels: Table
    readings: Table
    """The levels as controllers know them."""
    actions: Table
    """The actions of the last step."""
    rows: Rows
    ends: Rows
    now: Table
    """The conditions at `rows`. Fetched for all copies in one loop, they arrive far sooner than one by one."""


@inlined
def forecast_of(batch: Batch, copy: int, out: Table) -> Table:
    fill_forecast(with_errors(batch.source, batch.shifts[copy]), batch.rows[copy], out)
    return out


@direct
@compiled
def advance_all(batch: Batch, actions: Table, flows: Table) -> None:
    """Step the copies whose episodes are under way."""
    rows = batch.rows
    for copy in range(len(rows)):
        if rows[copy] < batch.ends[copy]:
            plant = model_of(batch.plants, copy)
            advance(plant, batch.now[copy], actions[copy], batch.levels[copy], flows[copy], batch.balances)
            rows[copy] += 1
            for entry in range(actions.shape[1]):
                batch.actions[copy, entry] = actions[copy, entry]
    _look(batch)


@inlined
def _look(batch: Batch) -> None:
    """Bring the conditions and the readings up to date."""
    rows, now, source = batch.rows, batch.now, batch.source
    for copy in range(len(rows)):
        row = np.uint64(rows[copy])
        for column in range(USUAL_COLUMNS):  # A loop of known length is unrolled.
            now[copy, column] = source.truth[row, column]
    for column in range(USUAL_COLUMNS, now.shape[1]):
        for copy in range(len(rows)):
            now[copy, column] = source.truth[rows[copy], column]
    for copy in range(len(rows)):
        step = (source.first_hour + batch.shifts[copy]) * source.hour_rows + rows[copy]
        read_levels(batch.sensor, batch.noise_c[copy], step, batch.levels[copy], batch.readings[copy])


look = direct(compiled(_look))


def hourly_table(how: Observer, source: Forecaster) -> Observation:
    """Return the usual columns' scaled mean for every hour, with a line for each step at which an hour may start.

    Under a perfect forecast, an observation's hours are then one unbroken slice. Otherwise it is empty.
    """
    hours = len(source.truth) // source.hour_rows - 1 if source.perfect else 0
    table = np.empty((source.hour_rows, hours * USUAL_COLUMNS), np.float32)
    _fill_hourly(how, source.truth, table)
    return table


@compiled
def _fill_hourly(how: Observer, table: Table, out: Observation) -> None:
    hour_rows = len(out)
    for phase in range(hour_rows):
        for hour in range(out.shape[1] // USUAL_COLUMNS):
            rows = table[hour * hour_rows + phase :]
            observe_mean(how, rows, hour_rows, 0, USUAL_COLUMNS, out[phase, hour * USUAL_COLUMNS :])


@direct
@compiled
def observe_all(
    batch: Batch, how: Observer, clock: Observation, hourly: Observation, out: Observation
) -> None:
    """Write every copy's observation. Short loops let the processor fetch the rows of many copies at once."""
    source, rows, hour_rows, columns = batch.source, batch.rows, batch.source.hour_rows, len(how.columns)
    for copy in range(len(rows)):
        row = np.uint64(rows[copy])
        for index in range(CONDITIONS_AT - CLOCK_AT):
            out[copy, CLOCK_AT + index] = clock[row, index]
    if source.perfect:
        for copy in range(len(rows)):
            observe_mean(how, batch.now[copy:], 1, 0, USUAL_COLUMNS, out[copy, CONDITIONS_AT:])
        for copy in range(len(rows)):
            hour, phase = divmod(np.uint32(rows[copy]), np.uint32(hour_rows))
            hours, ahead = hourly[phase, hour * USUAL_COLUMNS :], out[copy, CONDITIONS_AT + USUAL_COLUMNS :]
            for index in range(how.hours * USUAL_COLUMNS):
                ahead[index] = hours[index]
    for copy in range(len(rows)):
        observe_state(how, model_of(batch.beliefs, copy), batch.readings[copy], out[copy])
    if not source.perfect or columns > USUAL_COLUMNS:
        for copy in range(len(rows)):
            forecast = forecast_of(batch, copy, batch.forecast)
            if not source.perfect:
                observe_forecast(how, forecast, hour_rows, 0, USUAL_COLUMNS, out[copy])
            if columns > USUAL_COLUMNS:
                observe_forecast(how, forecast, hour_rows, USUAL_COLUMNS, columns, out[copy])


@direct
@compiled
def forecast_all(batch: Batch, out: Table) -> None:
    for copy in range(len(out)):
        forecast_of(batch, copy, out[copy])


@direct
@compiled
def guard_all(batch: Batch, actions: Table) -> None:
    for copy in range(len(actions)):
        forecast = forecast_of(batch, copy, batch.forecast)
        guard(model_of(batch.beliefs, copy), forecast, batch.readings[copy], actions[copy])


@direct
@compiled
def complete_all(batch: Batch, actions: Table) -> None:
    """Fill in the further entries of actions that have only the heat pump's and the battery's, by their rules.

    In a house with several heaters, the first entry is a share of the cheapest one's heat.
    """
    for copy in range(len(actions)):
        model, action = model_of(batch.beliefs, copy), actions[copy]
        forecast, air = forecast_of(batch, copy, batch.forecast), model.stores[HEAT]
        if air.ruled_controls > 1 and action[PUMP] > 0.0:
            full_kw = most_delivered_kw(model, cheapest_control(model, air, forecast[0]), forecast[0], True)
            heat_kw, action[PUMP] = action[PUMP] * full_kw, 0.0
            ask_for(model, air, forecast[0], heat_kw, action)
        run_timers(model, forecast, batch.readings[copy], action)
        for store in model.stores:
            if store.rule == STORAGE:
                action[model.links[store.lead].action] = action[BATTERY]

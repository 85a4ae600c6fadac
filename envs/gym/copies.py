"""The state of one or many copies of a home, and the kernels that step and observe them all in one call."""

from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray

from .._numba.direct import Direct
from .._numba.jit import compiled
from ..devices.parts import Table
from ..devices.sizes import Design
from ..model.episodes import Episode
from ..model.forecasts import Forecaster, fill_forecast
from ..model.guard import guarded_pump
from ..model.order import HEAT, PUMP, USUAL_COLUMNS
from ..model.physics import advance
from ..model.tables import Model, with_sizes
from ..model.world import World
from .observation import (
    CLOCK_AT,
    CONDITIONS_AT,
    Observation,
    Observer,
    make_observer,
    observe_forecast,
    observe_mean,
    observe_state,
)

Rows = NDArray[np.int64]

_hourly_tables: WeakKeyDictionary[World, Observation] = WeakKeyDictionary()


class Copies:
    """They share one world and the tables of its models. Each has its own episode, sizes and levels."""

    def __init__(self, world: World, count: int, forecast_hours: int) -> None:
        self.world, self.forecast = world, world.forecast_room(forecast_hours)
        self.plant, self.belief = world.plant(world.home.owned), world.belief(world.home.owned)
        self.observer, self.observation_space = make_observer(world.assembly, forecast_hours)
        self.rows, self.ends = np.zeros(count, np.int64), np.zeros(count, np.int64)
        self.sizes = np.ones((count, len(self.plant.sizes)))
        self.levels = np.zeros((count, len(self.plant.stores)))
        self._now = np.empty((count, len(world.assembly.columns)))
        self._shape = count, *self.observation_space.shape
        self._advance, self._observe, self._guard = Direct(_advance), Direct(_observe), Direct(_guard)

    def begin(self, copies: Any, starts: list[tuple[Design, Episode]]) -> None:
        """Start an episode in each of some copies. Bad input changes none of them."""
        world = self.world
        rows = [world.rows(episode) for _, episode in starts]
        self.levels[copies] = [world.initial_levels(episode, design) for design, episode in starts]
        self.rows[copies], self.ends[copies] = zip(*rows, strict=True)
        self._now[copies] = world.table[self.rows[copies]]
        self.sizes[copies, 1:] = [design for design, _ in starts]

    def advance(self, actions: Table) -> Table:
        """Step the copies whose episodes are under way. Returns a row of flows for each copy."""
        flows = np.empty((len(self.rows), len(self.world.assembly.flow_names)))
        self._advance(
            self.plant,
            self.sizes,
            self.rows,
            self.ends,
            self.levels,
            self.world.table,
            self._now,
            actions,
            flows,
        )
        return flows

    def observe(self) -> Observation:
        world, out = self.world, np.empty(self._shape, np.float32)
        if world not in _hourly_tables:
            _hourly_tables[world] = _hourly_table(self.observer, world.forecaster)
        signals = self._now, world.forecaster, world.clock, _hourly_tables[world], self.forecast
        self._observe(self.observer, self.plant, self.sizes, self.rows, self.levels, *signals, out)
        return out

    def guard(self, actions: Table) -> Table:
        """Apply the comfort guard to `actions`, in place."""
        self._guard(
            self.belief, self.sizes, self.rows, self.levels, self.world.forecaster, self.forecast, actions
        )
        return actions


def _hourly_table(how: Observer, source: Forecaster) -> Observation:
    """The usual columns' scaled mean for every hour, with a line for each step within the hour at which it starts.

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
            observe_mean(
                how,
                table[hour * hour_rows + phase :],
                hour_rows,
                0,
                USUAL_COLUMNS,
                out[phase, hour * USUAL_COLUMNS :],
            )


@compiled
def _advance(
    plant: Model,
    sizes: Table,
    rows: Rows,
    ends: Rows,
    levels: Table,
    table: Table,
    now: Table,
    actions: Table,
    flows: Table,
) -> None:
    """`now` holds each copy's row of `table`."""
    for copy in range(len(rows)):
        if rows[copy] < ends[copy]:
            advance(with_sizes(plant, sizes[copy]), now[copy], actions[copy], levels[copy], flows[copy])
            rows[copy] += 1
        else:
            flows[copy].fill(0.0)
    for copy in range(len(rows)):
        row = np.uint64(rows[copy])
        for column in range(USUAL_COLUMNS):  # A loop of known length is unrolled.
            now[copy, column] = table[row, column]
    for column in range(USUAL_COLUMNS, now.shape[1]):
        for copy in range(len(rows)):
            now[copy, column] = table[rows[copy], column]


@compiled
def _observe(
    how: Observer,
    plant: Model,
    sizes: Table,
    rows: Rows,
    levels: Table,
    now: Table,
    source: Forecaster,
    clock: Observation,
    hourly: Observation,
    forecast: Table,
    out: Observation,
) -> None:
    """`forecast` is scratch space. Short loops let the processor fetch the rows of many copies at once."""
    hour_rows, columns = source.hour_rows, len(how.columns)
    for copy in range(len(rows)):
        row = np.uint64(rows[copy])
        for index in range(CONDITIONS_AT - CLOCK_AT):
            out[copy, CLOCK_AT + index] = clock[row, index]
    if source.perfect:
        for copy in range(len(rows)):
            observe_mean(how, now[copy:], 1, 0, USUAL_COLUMNS, out[copy, CONDITIONS_AT:])
        for copy in range(len(rows)):
            hour, phase = divmod(np.uint32(rows[copy]), np.uint32(hour_rows))
            hours, ahead = hourly[phase, hour * USUAL_COLUMNS :], out[copy, CONDITIONS_AT + USUAL_COLUMNS :]
            for index in range(how.hours * USUAL_COLUMNS):
                ahead[index] = hours[index]
    for copy in range(len(rows)):
        observe_state(how, with_sizes(plant, sizes[copy]), levels[copy], out[copy])
    if not source.perfect or columns > USUAL_COLUMNS:
        for copy in range(len(rows)):
            fill_forecast(source, rows[copy], forecast)
            if not source.perfect:
                observe_forecast(how, forecast, hour_rows, 0, USUAL_COLUMNS, out[copy])
            if columns > USUAL_COLUMNS:
                observe_forecast(how, forecast, hour_rows, USUAL_COLUMNS, columns, out[copy])


@compiled
def _guard(
    belief: Model,
    sizes: Table,
    rows: Rows,
    levels: Table,
    source: Forecaster,
    forecast: Table,
    actions: Table,
) -> None:
    for copy, row in enumerate(rows):
        fill_forecast(source, row, forecast)
        model = with_sizes(belief, sizes[copy])
        actions[copy, PUMP] = guarded_pump(model, forecast, levels[copy, HEAT], actions[copy, PUMP])

"""This module runs one or many copies of a home, each in an episode of its own. Both environments are made of it."""

import datetime
import functools
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, Self
from weakref import WeakKeyDictionary

import numpy as np
from gymnasium.error import ResetNeeded

from ..devices.parts import Table
from ..errors import InputError
from ..model.batched import copied, stacked, with_model
from ..model.buses import new_balances
from ..model.constants import constants_of
from ..model.indices import CHARGE, HEAT
from ..model.world import World
from .batch import (
    Batch,
    Rows,
    advance_all,
    complete_all,
    forecast_all,
    guard_all,
    hourly_table,
    look,
    observe_all,
)
from .observation import Observation, make_observer
from .ranges import VARIED_SECTIONS
from .rendering import Renderer
from .sampling import Start
from .vector_view import VectorView
from .view import View

_EPOCH = datetime.datetime(1970, 1, 1, tzinfo=datetime.UTC)
_hourly_tables: WeakKeyDictionary[World, Observation] = WeakKeyDictionary()


class State(NamedTuple):
    """A state is a moment of every copy. It holds the true homes and levels, so it is not for controllers."""

    kind: tuple[Any, ...]
    """This is equal for environments that can take each other's states."""
    starts: tuple[Start, ...]
    rows: Rows
    levels: Table
    actions: Table


class Copies:
    """The copies own a `Batch`, and keep beside it what only Python needs: their episodes, homes and frames."""

    def __init__(self, world: World, count: int, forecast_hours: int, renders: bool) -> None:
        self._made_of = world, count, forecast_hours, renders
        self.world, self.forecast_hours = world, forecast_hours
        self._observer, self.observation_space = make_observer(world.believed, forecast_hours)
        assembly, owned = world.assembly, world.home.owned
        fixed = tuple(section for name, section in world.home if name not in VARIED_SECTIONS)
        data = world.signals.fingerprint, world.forecast, world.step_seconds, world.home.sensors.seed
        self._kind = data, fixed, assembly.shape, world.believed.shape
        plant = world.plant(owned)
        plants = stacked(plant, count)
        self._firsts = np.zeros(count, np.int64)
        self.batch = Batch(
            plants=plants,
            beliefs=stacked(world.belief(owned), count)._replace(sizes=plants.sizes),
            source=world.forecaster,
            sensor=world.sensor,
            forecast=world.forecast_scratch(forecast_hours),
            balances=new_balances(plant),
            noise_c=np.full(count, float(world.home.sensors.temperature_sd_c)),
            shifts=np.zeros(count, np.int64),
            levels=np.zeros((count, len(assembly.stores))),
            readings=np.zeros((count, len(world.believed.stores))),
            actions=np.zeros((count, len(assembly.controls))),
            rows=np.zeros(count, np.int64),
            ends=np.zeros(count, np.int64),
            now=world.table[self._firsts],
        )
        self.starts: tuple[Start, ...] = ()
        self._worlds, self._believed = [world] * count, [world.believed] * count
        self._renderers = [Renderer(world) for _ in range(count)] if renders else []

    def __reduce__(self) -> tuple[Any, ...]:
        """Pickle the copies without their data, which stay with the world that clones share."""
        return Copies, self._made_of, (self.state() if self.starts else None, self._renderers)

    def __setstate__(self, saved: tuple[State | None, list[Renderer]]) -> None:
        if saved[0] is not None:
            self.restore(saved[0])
        self._renderers = saved[1]

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        """Return a copy, far more quickly than `__reduce__` would."""
        other = object.__new__(type(self))
        batch, plants = self.batch, copied(self.batch.plants)
        arrays: dict[str, Any] = {
            name: x.copy() for name, x in batch._asdict().items() if isinstance(x, np.ndarray)
        }
        vars(other).update(vars(self))
        other.batch = batch._replace(
            plants=plants, beliefs=copied(batch.beliefs)._replace(sizes=plants.sizes), **arrays
        )
        other._firsts = self._firsts.copy()
        other._worlds, other._believed = self._worlds.copy(), self._believed.copy()
        other._renderers = [renderer.copy() for renderer in self._renderers]
        return other

    def begin(self, starts: Mapping[int, Start]) -> None:
        """Start an episode in each of some copies."""
        copies, batch = list(starts), self.batch
        spans = [self.world.rows(start.episode) for start in starts.values()]
        levels = [start.world.initial_levels(start.episode, start.design) for start in starts.values()]
        self._enter(starts, spans)
        batch.rows[copies], batch.levels[copies], batch.actions[copies] = self._firsts[copies], levels, 0.0
        self._look(copies)

    def state(self) -> State:
        self.require_start("get_state")
        batch = self.batch
        return State(self._kind, self.starts, batch.rows.copy(), batch.levels.copy(), batch.actions.copy())

    def restore(self, state: State) -> dict[int, Start]:
        """Go to a state, which may be one copy's for all. Return the starts of the copies now in another episode."""
        batch, count = self.batch, len(self._firsts)
        if not (isinstance(state, State) and state.kind == self._kind and len(state.starts) in (1, count)):
            more = f" or {count}" if count > 1 else ""
            raise InputError(
                "set_state: this is no state of such an environment. Give what get_state() returned, from one with "
                f"the same data, forecast, step, tariff and devices, and with one copy{more}."
            )
        pairs = zip(state.starts * (count // len(state.starts)), self.starts or [None] * count, strict=True)
        moved = {copy: start for copy, (start, before) in enumerate(pairs) if start is not before}
        if moved:
            self._enter(moved, [self.world.rows(start.episode) for start in moved.values()])
        batch.rows[:], batch.levels[:], batch.actions[:] = state.rows, state.levels, state.actions
        self._look(range(count))
        return moved

    def _enter(self, starts: Mapping[int, Start], spans: list[tuple[int, int]]) -> None:
        """Write all that stays the same through an episode."""
        copies, batch, given = list(starts), self.batch, starts.values()
        self._firsts[copies], batch.ends[copies] = np.array(spans).T
        batch.plants.sizes[copies, 1:] = [start.design for start in given]
        batch.shifts[copies] = [start.error_shift for start in given]
        every: list[Any] = list(self.starts) or [None] * len(self._firsts)
        for copy, start in starts.items():
            every[copy], world = start, start.world
            if world is not self._worlds[copy]:
                plants = with_model(self.batch.plants, copy, world.plant(start.design))
                beliefs = with_model(self.batch.beliefs, copy, world.belief(start.design))
                self.batch = self.batch._replace(plants=plants, beliefs=beliefs)
                self._worlds[copy], self._believed[copy] = world, world.believed
                batch.noise_c[copy] = world.home.sensors.temperature_sd_c
        self.starts = tuple(every)

    def _look(self, restarted: Sequence[int]) -> None:
        look(batch := self.batch)
        for copy in restarted if self._renderers else ():
            self._renderers[copy].begin(
                self.starts[copy].design, int(batch.rows[copy]), batch.levels[copy].tolist()
            )

    def facts(self, copy: int) -> dict[str, Any]:
        """Return the entries of a copy's `info` that stay the same through its episode."""
        _, design, episode, _, drawn, _ = self.starts[copy]
        return {**design._asdict(), **drawn, "start": _iso_time(episode.start)}

    def require_start(self, method: str) -> None:
        if not self.starts:
            raise ResetNeeded(f"No episode is under way: call reset() before {method}().")

    def advance(self, actions: Table) -> Table:
        """Step the copies whose episodes are under way. Returns a row of flows for each copy."""
        flows = np.zeros((len(actions), len(self.world.assembly.flow_names)))
        advance_all(self.batch, actions, flows)
        for copy, renderer in enumerate(self._renderers):
            renderer.add(flows[copy].tolist())
        return flows

    def resting_flows(self, copies: Any) -> Table:
        """Return what `reset` reports: the levels, and no flow."""
        levels = self.batch.levels[copies]
        flows = np.zeros((len(levels), len(self.world.assembly.flow_names)))
        flows[:, self.batch.plants.stores[0]["out"]] = levels
        return flows

    def observe(self) -> Observation:
        world, out = self.world, np.empty((len(self._firsts), *self.observation_space.shape), np.float32)
        if world not in _hourly_tables:
            _hourly_tables[world] = hourly_table(self._observer, world.forecaster)
        observe_all(self.batch, self._observer, world.clock, _hourly_tables[world], out)
        return out

    def view(self) -> View:
        """Return the first copy's view."""
        world, batch, table = self.world, self.batch, self._forecasts()[0]
        believed, row, levels = self._believed[0], int(batch.rows[0]), batch.readings[0].tolist()
        plant = constants_of(believed, self.starts[0].design, world.step_hours)
        further = dict(zip(believed.store_names[2:], levels[2:], strict=True))
        now = world.time(row), world.step_seconds, levels[HEAT], levels[CHARGE]
        past = row - int(self._firsts[0]), batch.actions[0].copy()
        return View(*now, plant, table, self.observe()[0], further, believed, *past)

    def vector_view(self) -> VectorView:
        world, batch, table = self.world, self.batch, self._forecasts()
        now = world.start + batch.rows * world.step_seconds, world.step_seconds, batch.readings.copy()
        past = batch.rows - self._firsts, batch.actions.copy()
        return VectorView(*now, table, self.observe(), tuple(self._believed), copied(batch.beliefs), *past)

    def _forecasts(self) -> Table:
        self.require_start("view")
        forecast_all(self.batch, tables := np.empty((len(self._firsts), *self.batch.forecast.shape)))
        return tables

    def guard(self, actions: Table) -> Table:
        """Apply the comfort guard to `actions`, in place."""
        self.require_start("step")
        guard_all(self.batch, actions)
        return actions

    def complete(self, actions: Table) -> Table:
        """Write the rules' entries for the further controls into `actions`."""
        self.require_start("step")
        complete_all(self.batch, actions)
        return actions

    def frames(self) -> tuple[Any, ...]:
        self.require_start("render")
        return tuple(renderer.frame() for renderer in self._renderers)


@functools.lru_cache(maxsize=8192)
def _iso_time(seconds: int) -> str:
    return (_EPOCH + datetime.timedelta(seconds=seconds)).isoformat()

"""This module is the environment in which `codwell train` learns: a policy's inputs and outputs, and a shaped reward.

A battery earns hours after it was charged, and the weather moves the bill far more than any one action does.
So the reward counts stored heat and charge at their worth in the perfect-foresight plan of the training years,
and is measured from the best that the step allowed. The first is a potential and the second does not depend on
the policy, so the cheapest policy stays the best. The policy itself sees only its forecast.
"""

from typing import Any

import numpy as np
from gymnasium.spaces import Box
from gymnasium.vector import AutoresetMode
from gymnasium.vector.utils import batch_space

from ...controllers.bound import foresight_duals
from ...controllers.learned.features import (
    FORECAST_HOURS,
    INPUT_SCALES,
    Vector,
    action_of_outputs,
    read_inputs,
)
from ...controllers.margin import narrow_band
from ...controllers.mpc.empc import EMPC
from ...controllers.mpc.steering import steered
from ...envs._numba.jit import Record, compiled, direct, inlined
from ...envs.clock import DAY
from ...envs.devices.parts import Table
from ...envs.devices.sizes import Design
from ...envs.gym.batch import Batch, forecast_of
from ...envs.model.batched import model_of
from ...envs.model.dispatch import delivered_cost
from ...envs.model.episodes import Episode
from ...envs.model.guard import has_backup_heat
from ...envs.model.indices import BATTERY, GRID, HEAT, PUMP
from ...envs.model.physics import drift, effect, gain_of, limit_kw, spare_kw, value
from ...envs.model.tables import Model
from ...envs.model.timer import has_timers
from ...envs.model.world import World
from ...envs.vector import DwellingVectorEnv

_PIECE, _OVERLAP = 14 * DAY, 2 * DAY
_REWARD_PER_GBP = 10.0


def worth_table(world: World, design: Design) -> Table:
    """Return, for each row, the worth in pounds of a unit in each store and of a kW at the meter, with hindsight.

    These are the duals of the perfect-foresight plan, in the home as controllers believe it to be.
    """
    world = world.with_home(world.believed.home)
    worth = np.zeros((len(world.table), len(world.assembly.stores) + 1))
    # Without any battery, stored charge would have no defined worth.
    design = design._replace(battery_kwh=max(design.battery_kwh, min(1, world.home.battery.max_kwh)))
    for begin, end in world.spans:
        for start in range(begin, end, _PIECE):
            solved = Episode(max(start - _OVERLAP, begin), min(start + _PIECE + _OVERLAP, end))
            duals, offset = foresight_duals(world, design, solved), world.rows(solved)[0]
            first, last = world.rows(Episode(start, min(start + _PIECE, end)))
            columns = np.column_stack([*-duals[:-1], duals[-1]])
            worth[first:last] = columns[first - offset : last - offset]
    # The air's dual is that of heat, part of which reaches the structure within the step.
    structure = world.plant(design).structure
    worth[:, HEAT] -= structure.from_air_after * worth[:, structure.store]
    return worth


class TrainingEnv(DwellingVectorEnv):
    """A `TrainingEnv` is a vector environment whose observations are a policy's inputs, and whose actions its outputs.

    With `worth` all zero, the reward is not shaped. With an `empc`, the outputs steer that controller. `margin_c` is
    the comfort guard's margin.
    """

    def __init__(
        self, num_envs: int, worth: Table, empc: EMPC | None = None, margin_c: float = 0, **parameters: Any
    ) -> None:
        hours, self._empc = max(FORECAST_HOURS, getattr(empc, "forecast_hours", 0)), empc
        super().__init__(num_envs, autoreset_mode=AutoresetMode.SAME_STEP, forecast_hours=hours, **parameters)
        self.single_observation_space = Box(-2.0, 2.0, (len(INPUT_SCALES),), np.float32)
        self.observation_space = batch_space(self.single_observation_space, num_envs)
        self.single_action_space = Box(-1.0, 1.0, (2,), np.float32)
        self.action_space = batch_space(self.single_action_space, num_envs)
        self._worth, self._margin_c, self._ranges_c = worth, float(margin_c), np.zeros((num_envs, 2))
        self._scales = np.array(list(INPUT_SCALES.values()), np.float32)

    def _observe(self) -> Vector:
        out = np.empty((self.num_envs, len(self._scales)), np.float32)
        scratch = self._world.forecast_scratch(FORECAST_HOURS)
        _read(self._copies.batch, scratch, self._margin_c, self._scales, self._ranges_c, out)
        return out

    def _advance(self, outputs: Table) -> tuple[Table, Table]:
        batch, actions = self._copies.batch, np.zeros((self.num_envs, len(self._world.assembly.controls)))
        before = batch._replace(rows=batch.rows.copy(), readings=batch.readings.copy())
        if self._empc:
            actions[:] = steered(self._empc, self.view(), outputs)
        else:
            _decode(batch, self._margin_c, self._ranges_c, outputs, actions)
        flows, rewards = super()._advance(actions)
        rewards += (self._worth[before.rows, :-1] * batch.readings).sum(axis=1)
        _subtract_best(before, self._worth, rewards)
        return flows, _REWARD_PER_GBP * rewards


@direct
@compiled
def _read(
    batch: Batch, scratch: Table, margin_c: float, scales: Vector, ranges_c: Table, out: Vector
) -> None:
    for copy in range(len(out)):
        model, forecast = model_of(batch.beliefs, copy), forecast_of(batch, copy, scratch)
        narrow_band(model, forecast, margin_c)
        ranges_c[copy, 0], ranges_c[copy, 1] = read_inputs(
            model, forecast, batch.readings[copy], scales, out[copy]
        )


@direct
@compiled
def _decode(batch: Batch, margin_c: float, ranges_c: Table, outputs: Table, out: Table) -> None:
    for copy in range(len(out)):
        model, range_c = model_of(batch.beliefs, copy), (ranges_c[copy, 0], ranges_c[copy, 1])
        forecast, chosen = batch.now[copy : copy + 1], (outputs[copy, PUMP], outputs[copy, BATTERY])
        if has_timers(model) or has_backup_heat(model):  # Nothing else looks ahead.
            forecast = forecast_of(batch, copy, batch.forecast)
            narrow_band(model, forecast, margin_c)
        action_of_outputs(model, forecast, batch.readings[copy], range_c, chosen, out[copy])


@direct
@compiled
def _subtract_best(before: Batch, worth: Table, rewards: Table) -> None:
    """Take off the worth of what was stored before the step, and the most that the step could gain at these prices
    from any levels within their bands and with any action, if each link had its bus to itself."""
    table, levels = before.source.truth, before.readings
    for copy, row in enumerate(before.rows):
        model, now, last = model_of(before.beliefs, copy), table[row], max(row - 1, 0)
        best = worth[row, -1] * spare_kw(model, now)
        for index, store in enumerate(model.stores):
            holding, band = _kept_gbp(model, index, worth[row]) - worth[last, index], table[last]
            # The structure has no band of its own, and stays near the air's.
            held = model.stores[HEAT if index == model.structure.store else index]
            best += max(holding * value(model, held.lower, band), holding * value(model, held.upper, band))
            added = _added_gbp(model, index, worth[row]) * drift(model, store, now)
            best += added + worth[last, index] * levels[copy, index]
        for link in model.links:
            if link.direction > 0.0:
                up = _gain_gbp(model, link, now, worth[row])
                down = _gain_gbp(model, model.links[link.twin], now, worth[row])
                best += max(up, down, 0.0)
        rewards[copy] -= best


@inlined
def _added_gbp(model: Model, index: int, worth: Table) -> float:
    """Return the worth of a unit that a step adds to a store. What it adds to the air warms any structure too."""
    return worth[index] + (index == HEAT) * model.structure.from_air_after * worth[model.structure.store]


@inlined
def _kept_gbp(model: Model, index: int, worth: Table) -> float:
    """Return the worth, at a step's end, of a unit that a store held at its start."""
    kept, structure = model.stores[index].retention * _added_gbp(model, index, worth), model.structure
    if index == HEAT:
        return kept + structure.from_air_before * worth[structure.store]
    return kept + (index == structure.store) * structure.to_air * _added_gbp(model, HEAT, worth)


@inlined
def _gain_gbp(model: Model, link: Record, now: Table, worth: Table) -> float:
    """Return what running a link at its limit gains in one step."""
    cost = link.draw * worth[-1] + link.wear_gbp_per_kwh * model.step_hours
    if link.meter != GRID:
        cost = link.draw * delivered_cost(model, link, now, 0.0) * gain_of(link, now) * model.step_hours
    return (_added_gbp(model, link.store, worth) * effect(link, now) - cost) * limit_kw(model, link, now)

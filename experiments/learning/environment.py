"""The vector environment as `codwell train` sees it: a policy's inputs and outputs, and a shaped reward.

A battery earns hours after it was charged, and the weather moves the bill far more than any one action does.
So the reward counts stored heat and charge at their worth in the perfect-foresight plan of the training years,
and is measured from the best that the step allowed. The first is a potential and the second does not depend on
the policy, so the cheapest policy stays the best. The policy itself sees only its forecast.
"""

from __future__ import annotations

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
from ...controllers.rules.levels import spare_pv_kw
from ...envs._numba.jit import Record, compiled, inlined
from ...envs.clock import DAY
from ...envs.gym.copies import Records
from ...envs.model.episodes import Episode
from ...envs.model.forecasts import Forecaster, fill_forecast
from ...envs.model.home import Design
from ...envs.model.physics import Table, conditions_at, drift_k, heating_cop, heating_limit_kw
from ...envs.model.world import World
from ...envs.vector import DwellingVectorEnv

KELVIN, STORED_KWH, METER_KW = range(3)
_PIECE, _OVERLAP = 14 * DAY, 2 * DAY
_REWARD_PER_GBP = 10.0


def worth_table(world: World, design: Design) -> Table:
    """For each row, the worth in pounds of a kelvin, a stored kWh and a kW at the meter, with hindsight."""
    worth = np.zeros((len(world.table), 3))
    design = Design(max(design.battery_kwh, min(1, world.home.battery.max_kwh)), design.pv_panels)
    for begin, end in world.spans:
        for start in range(begin, end, _PIECE):
            solved = Episode(max(start - _OVERLAP, begin), min(start + _PIECE + _OVERLAP, end))
            duals, offset = foresight_duals(world, design, solved), world.rows(solved)[0]
            first, last = world.rows(Episode(start, min(start + _PIECE, end)))
            columns = np.column_stack([-duals.heat, -duals.charge, duals.power])
            worth[first:last] = columns[first - offset : last - offset]
    return worth


class TrainingEnv(DwellingVectorEnv):
    """Observations are a policy's inputs, and actions its outputs. With `worth` all zero, nothing is shaped."""

    def __init__(self, num_envs: int, worth: Table, **parameters: Any) -> None:
        mode = AutoresetMode.SAME_STEP
        super().__init__(num_envs, autoreset_mode=mode, forecast_hours=FORECAST_HOURS, **parameters)
        self.single_observation_space = Box(-2.0, 2.0, (len(INPUT_SCALES),), np.float32)
        self.observation_space = batch_space(self.single_observation_space, num_envs)
        self._worth, self._ranges_c = worth, np.zeros((num_envs, 2))
        self._scales = np.array(list(INPUT_SCALES.values()), np.float32)

    def _observe(self) -> Vector:
        out, source = np.empty((self.num_envs, len(self._scales)), np.float32), self._world.forecaster
        _read(self._plants, self._states, source, self._forecast, self._scales, self._ranges_c, out)
        return out

    def _advance(self, actions: Table, flows: Table) -> Table:
        before, table = self._states.copy(), self._world.table
        _decode(self._plants, before, table, self._ranges_c, actions)
        rewards = super()._advance(actions, flows)
        _shape(self._plants, before, self._states, table, self._worth, rewards)
        return _REWARD_PER_GBP * rewards


@compiled
def _read(
    plants: Records,
    states: Records,
    source: Forecaster,
    forecast: Table,
    scales: Vector,
    ranges_c: Table,
    out: Vector,
) -> None:
    for copy in range(len(states)):
        at = states[copy]
        fill_forecast(source, at.row, forecast)
        ranges_c[copy, 0], ranges_c[copy, 1] = read_inputs(
            plants[copy], forecast, at.temperature_c, at.charge_kwh, scales, out[copy]
        )


@compiled
def _decode(plants: Records, states: Records, table: Table, ranges_c: Table, actions: Table) -> None:
    for copy in range(len(states)):
        at, range_c, outputs = states[copy], (ranges_c[copy, 0], ranges_c[copy, 1]), actions[copy]
        outputs[0], outputs[1] = action_of_outputs(
            plants[copy], table[at.row : at.row + 1], at.temperature_c, range_c, outputs[0], outputs[1]
        )


@compiled
def _shape(
    plants: Records, before: Records, after: Records, table: Table, worth: Table, rewards: Table
) -> None:
    for copy in range(len(before)):
        old, new = before[copy], after[copy]
        last = max(old.row - 1, 0)
        gained = _potential_gbp(worth[old.row], new) - _potential_gbp(worth[last], old)
        rewards[copy] += gained - _best_step_gbp(plants[copy], table, worth, last, old.row)


@inlined
def _potential_gbp(worth: Table, state: Record) -> float:
    return worth[KELVIN] * state.temperature_c + worth[STORED_KWH] * state.charge_kwh


@inlined
def _best_step_gbp(plant: Record, table: Table, worth: Table, last: int, row: int) -> float:
    """The most that the step could gain at these prices, from any comfortable state and with any action."""
    now, band = conditions_at(table, row), conditions_at(table, last)
    kelvin, stored, meter = worth[row, KELVIN], worth[row, STORED_KWH], worth[row, METER_KW]
    holding = plant.retention * kelvin - worth[last, KELVIN]
    state = max(holding * band.lower_c, holding * band.upper_c)
    state += max(stored - worth[last, STORED_KWH], 0.0) * plant.battery_kwh

    cop, heat = heating_cop(plant, now.outdoor_c), kelvin * plant.response_k_per_kw
    heating = (heat * cop - meter) * heating_limit_kw(plant, cop)
    cooling = (-heat * plant.cooling_cop - meter) * plant.max_cooling_kw
    charging = stored * plant.step_hours * plant.charge_efficiency - meter
    discharging = meter - plant.step_hours * (stored / plant.discharge_efficiency + plant.wear_gbp_per_kwh)
    action = max(heating, cooling, 0.0) + max(charging, discharging, 0.0) * plant.battery_kw
    return state + action + kelvin * drift_k(plant, now) + meter * spare_pv_kw(plant, now)

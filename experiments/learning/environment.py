"""The vector environment as `codwell train` sees it: a policy's inputs and outputs, and a shaped reward.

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
from ...envs._numba.jit import Record, compiled, direct, inlined
from ...envs.clock import DAY
from ...envs.devices.parts import Table
from ...envs.devices.sizes import Design
from ...envs.gym.copies import Rows
from ...envs.model.episodes import Episode
from ...envs.model.forecasts import Forecaster, fill_forecast
from ...envs.model.order import BATTERY, HEAT, PUMP
from ...envs.model.physics import drift, effect, limit_kw, spare_kw, value
from ...envs.model.tables import Model, with_sizes
from ...envs.model.world import World
from ...envs.vector import DwellingVectorEnv

_PIECE, _OVERLAP = 14 * DAY, 2 * DAY
_REWARD_PER_GBP = 10.0


def worth_table(world: World, design: Design) -> Table:
    """For each row, the worth in pounds of a unit in each store and of a kW at the meter, with hindsight."""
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
    return worth


class TrainingEnv(DwellingVectorEnv):
    """Observations are a policy's inputs, and actions its outputs. With `worth` all zero, nothing is shaped."""

    def __init__(self, num_envs: int, worth: Table, **parameters: Any) -> None:
        mode = AutoresetMode.SAME_STEP
        super().__init__(num_envs, autoreset_mode=mode, forecast_hours=FORECAST_HOURS, **parameters)
        self.single_observation_space = Box(-2.0, 2.0, (len(INPUT_SCALES),), np.float32)
        self.observation_space = batch_space(self.single_observation_space, num_envs)
        self.single_action_space = Box(-1.0, 1.0, (2,), np.float32)
        self.action_space = batch_space(self.single_action_space, num_envs)
        self._worth, self._ranges_c = worth, np.zeros((num_envs, 2))
        self._scales = np.array(list(INPUT_SCALES.values()), np.float32)

    def _observe(self) -> Vector:
        out, at = np.empty((self.num_envs, len(self._scales)), np.float32), self._copies.batch
        reading = self._world.forecaster, at.forecast, self._scales
        _read(at.belief, at.sizes, at.rows, at.levels, *reading, self._ranges_c, out)
        return out

    def _advance(self, outputs: Table) -> tuple[Table, Table]:
        at, table = self._copies.batch, self._world.table
        actions = np.zeros((self.num_envs, len(self._world.assembly.controls)))
        rows, before = at.rows.copy(), at.levels.copy()
        _decode(at.belief, at.sizes, rows, before, table, self._ranges_c, outputs, actions)
        flows, rewards = super()._advance(actions)
        rewards += (self._worth[rows, :-1] * at.levels).sum(axis=1)
        _subtract_best(at.belief, at.sizes, rows, before, table, self._worth, rewards)
        return flows, _REWARD_PER_GBP * rewards


@direct
@compiled
def _read(
    belief: Model,
    sizes: Table,
    rows: Rows,
    levels: Table,
    source: Forecaster,
    forecast: Table,
    scales: Vector,
    ranges_c: Table,
    out: Vector,
) -> None:
    for copy, row in enumerate(rows):
        fill_forecast(source, row, forecast)
        model = with_sizes(belief, sizes[copy])
        ranges_c[copy, 0], ranges_c[copy, 1] = read_inputs(model, forecast, levels[copy], scales, out[copy])


@direct
@compiled
def _decode(
    belief: Model,
    sizes: Table,
    rows: Rows,
    levels: Table,
    table: Table,
    ranges_c: Table,
    outputs: Table,
    out: Table,
) -> None:
    for copy, row in enumerate(rows):
        model, range_c = with_sizes(belief, sizes[copy]), (ranges_c[copy, 0], ranges_c[copy, 1])
        out[copy, PUMP], out[copy, BATTERY] = action_of_outputs(
            model, table[row], levels[copy, HEAT], range_c, outputs[copy, PUMP], outputs[copy, BATTERY]
        )


@direct
@compiled
def _subtract_best(
    belief: Model, sizes: Table, rows: Rows, before: Table, table: Table, worth: Table, rewards: Table
) -> None:
    """Take off the worth of what was stored before the step, and the most that the step could gain at these prices
    from any levels within their bands and with any action."""
    for copy, row in enumerate(rows):
        model, now, last, meter = with_sizes(belief, sizes[copy]), table[row], max(row - 1, 0), worth[row, -1]
        best = meter * spare_kw(model, now)
        for index, store in enumerate(model.stores):
            holding, band = store.retention * worth[row, index] - worth[last, index], table[last]
            best += max(holding * value(model, store.lower, band), holding * value(model, store.upper, band))
            best += worth[row, index] * drift(model, store, now) + worth[last, index] * before[copy, index]
        for link in model.links:
            if link.direction > 0.0:
                up = _gain_gbp(model, link, now, worth[row])
                down = _gain_gbp(model, model.links[link.twin], now, worth[row])
                best += max(up, down, 0.0)
        rewards[copy] -= best


@inlined
def _gain_gbp(model: Model, link: Record, now: Table, worth: Table) -> float:
    """From running a link at its limit."""
    cost = link.draw * worth[-1] + link.wear_gbp_per_kwh * model.step_hours
    return (worth[link.store] * effect(link, now) - cost) * limit_kw(model, link, now)

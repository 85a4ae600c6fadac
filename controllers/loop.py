"""An episode under way, and the step of plant and tally that every compiled rollout takes."""

import math
from typing import NamedTuple

import numpy as np

from ..envs._numba.jit import Record, compiled, direct, inlined
from ..envs.devices.parts import Table
from ..envs.devices.sizes import Design
from ..envs.model.episodes import Episode
from ..envs.model.forecasts import Forecaster
from ..envs.model.indices import IMPORT_KW
from ..envs.model.mismatch import Sensor, read_levels
from ..envs.model.physics import advance
from ..envs.model.tables import Model
from ..envs.model.world import World

_PROGRESS = np.dtype([(name, np.int64) for name in ("first", "row", "end", "period_steps")])


class Loop(NamedTuple):
    plant: Model
    source: Forecaster
    at: Record
    """One `_PROGRESS` record."""
    sensor: Sensor
    noise_c: float
    levels: Table
    readings: Table
    """The levels as controllers know them."""
    action: Table
    flows: Table
    tally: Table


def start_loop(world: World, design: Design, episode: Episode, period_steps: int) -> Loop:
    (first, end), levels = world.rows(episode), np.array(world.initial_levels(episode, design))
    at = np.array([(first, first, end, period_steps)], _PROGRESS)[0]
    action, flows = np.zeros(len(world.assembly.controls)), np.empty(len(world.assembly.flow_names))
    tally = np.zeros((math.ceil((end - first) / period_steps), len(flows) + 1))
    sensing = (
        world.sensor,
        float(world.home.sensors.temperature_sd_c),
        levels,
        np.empty(len(world.believed.stores)),
    )
    _first_read(loop := Loop(world.plant(design), world.forecaster, at, *sensing, action, flows, tally))
    return loop


@inlined
def _read(loop: Loop) -> None:
    step = loop.source.first_hour * loop.source.hour_rows + loop.at.row
    read_levels(loop.sensor, loop.noise_c, step, loop.levels, loop.readings)


_first_read = direct(compiled(_read))


@inlined
def take_step(loop: Loop) -> None:
    """Apply the loop's action."""
    loop.flows.fill(0.0)
    advance(loop.plant, loop.source.truth[loop.at.row], loop.action, loop.levels, loop.flows)
    count_step(loop)
    _read(loop)


@inlined
def count_step(loop: Loop) -> None:
    """Add the loop's flows to its tally, and move on."""
    at, flows = loop.at, loop.flows
    row = loop.tally[(at.row - at.first) // at.period_steps]
    for index in range(len(flows)):
        row[index] += flows[index]
    for store in loop.plant.stores:
        row[store.out] = flows[store.out]
    row[-1] = max(row[-1], flows[IMPORT_KW])
    at.row += 1

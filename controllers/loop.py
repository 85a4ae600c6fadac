"""This module holds an episode under way, and the step of plant and tally that every compiled rollout takes."""

import math
from typing import NamedTuple

import numpy as np

from ..envs._numba.jit import Record, compiled, direct, inlined
from ..envs.devices.parts import Table
from ..envs.devices.sizes import Design
from ..envs.model.buses import Balances, new_balances
from ..envs.model.episodes import Episode
from ..envs.model.forecasts import Forecaster
from ..envs.model.indices import IMPORT_KW
from ..envs.model.mismatch import Sensor, read_levels
from ..envs.model.plant import advance
from ..envs.model.tables import Model
from ..envs.model.world import World

_PROGRESS = np.dtype([(name, np.int64) for name in ("first", "row", "end", "period_steps")])


class Loop(NamedTuple):
    """A loop is the state of one closed-loop episode, apart from its controller's."""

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
    balances: Balances
    tally: Table


def start_loop(world: World, design: Design, episode: Episode, period_steps: int) -> Loop:
    (first, end), plant, flows = world.rows(episode), world.plant(design), len(world.assembly.flow_names)
    loop = Loop(
        plant=plant,
        source=world.forecaster,
        at=np.array([(first, first, end, period_steps)], _PROGRESS)[0],
        sensor=world.sensor,
        noise_c=float(world.home.sensors.temperature_sd_c),
        levels=np.array(world.initial_levels(episode, design)),
        readings=np.empty(len(world.believed.stores)),
        action=np.zeros(len(world.assembly.controls)),
        flows=np.empty(flows),
        balances=new_balances(plant),
        tally=np.zeros((math.ceil((end - first) / period_steps), flows + 1)),
    )
    _first_read(loop)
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
    advance(loop.plant, loop.source.truth[loop.at.row], loop.action, loop.levels, loop.flows, loop.balances)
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

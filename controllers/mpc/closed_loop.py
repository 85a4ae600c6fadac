"""Plant and EMPC in one compiled loop, made of the kernels that the environment and the agent call."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...envs._numba.direct import Direct
from ...envs._numba.jit import Record, compiled
from ...envs.devices.parts import Table
from ...envs.devices.sizes import Design
from ...envs.model.episodes import Episode
from ...envs.model.forecasts import Forecaster, fill_forecast
from ...envs.model.physics import advance
from ...envs.model.tables import Model
from ...envs.model.world import World
from ..outcome import add_to_tally
from .problem import Problem, Terminal, one_way_action, take_forecast
from .solvers.network.graph import Network
from .solvers.network.horizon import replan
from .solvers.network.solver import NetworkSolver, read_step

_PROGRESS = np.dtype([(name, np.int64) for name in ("first", "row", "end", "period_steps", "actions_left")])


class Planner(NamedTuple):
    """What the EMPC plans with."""

    model: Model
    terminal: Terminal
    is_limit: NDArray[np.bool_]
    stride: int
    """How many of the plant's steps make one of the plan's."""
    held: Table
    """The forecast of the plan in force, at the plan's step."""
    planned: Table
    """The steps of the plan in force that come before the next plan."""


def run_closed_loop(
    solver: NetworkSolver,
    planner: Planner,
    world: World,
    design: Design,
    episode: Episode,
    tally: Table,
    period_steps: int,
) -> None:
    """The kernel runs to the end, or until a plan needs the fallback, and then goes on from there."""
    (first, end), plant, assembly = world.rows(episode), world.plant(design), world.assembly
    at = np.array([(first, first, end, period_steps, 0)], _PROGRESS)[0]
    forecast, levels = (
        planner.held.repeat(planner.stride, axis=0),
        np.array(world.initial_levels(episode, design)),
    )
    room = forecast, np.zeros(len(assembly.controls)), levels, np.empty(len(assembly.flow_names))
    while not _run(solver.network, planner, plant, world.forecaster, at, room, tally):
        fill_forecast(world.forecaster, int(at["row"]), forecast)
        take_forecast(forecast, planner.is_limit, planner.stride, len(planner.held), planner.held)
        plan = solver.fall_back(Problem(planner.model, planner.terminal, planner.held, levels))
        planner.planned[:] = plan.steps[: len(planner.planned)]
        at["actions_left"] = len(planner.planned) * planner.stride


@Direct
@compiled
def _run(
    net: Network,
    planner: Planner,
    plant: Model,
    source: Forecaster,
    at: Record,
    room: tuple[Table, Table, Table, Table],
    tally: Table,
) -> bool:
    (model, terminal, is_limit, stride, held, planned), (forecast, action, levels, flows) = planner, room
    table = held
    while at.row < at.end:
        if at.actions_left == 0:
            shift = len(held) if at.row == at.first else len(planned)
            if source.perfect and stride == 1:
                table, changed = source.truth[at.row :], False
            else:
                fill_forecast(source, at.row, forecast)
                changed = take_forecast(forecast, is_limit, stride, shift, held)
            if not replan(net, model, terminal, table, shift, changed, levels):
                return False
            for step in range(len(planned)):
                read_step(net, step, planned[step])
            at.actions_left = len(planned) * stride
        at.actions_left -= 1
        step = len(planned) - 1 - at.actions_left // stride
        one_way_action(model, table[step], planned[step], action)
        advance(plant, source.truth[at.row], action, levels, flows)
        add_to_tally(plant, flows, tally[(at.row - at.first) // at.period_steps])
        at.row += 1
    return True

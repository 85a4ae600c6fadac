"""Plant and EMPC in one compiled loop, made of the kernels that the environment and the agent call."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...envs._numba.jit import compiled, direct
from ...envs.devices.parts import Table
from ...envs.model.forecasts import fill_forecast
from ...envs.model.tables import Model
from ..loop import Loop, take_step
from .problem import Problem, Terminal, one_way_action, take_forecast
from .solvers.network.graph import Network
from .solvers.network.horizon import replan
from .solvers.network.solver import NetworkSolver, read_step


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


def run_closed_loop(solver: NetworkSolver, planner: Planner, loop: Loop) -> None:
    """The kernel runs to the end, or until a plan needs the fallback, and then goes on from there."""
    model, terminal, is_limit, stride, held, planned = planner
    forecast, steps_left = held.repeat(stride, axis=0), 0
    while not _run(solver.network, planner, loop, forecast, steps_left):
        fill_forecast(loop.source, int(loop.at["row"]), forecast)
        take_forecast(forecast, is_limit, stride, len(held), held)
        planned[:] = solver.fall_back(Problem(model, terminal, held, loop.levels)).steps[: len(planned)]
        steps_left = len(planned) * stride


@direct
@compiled
def _run(net: Network, planner: Planner, loop: Loop, forecast: Table, steps_left: int) -> bool:
    """`steps_left` are the plant's, before the next plan."""
    model, terminal, is_limit, stride, held, planned = planner
    at, source, table = loop.at, loop.source, held
    while at.row < at.end:
        if steps_left == 0:
            shift = len(held) if at.row == at.first else len(planned)
            if source.perfect and stride == 1:
                table, changed = source.truth[at.row :], False
            else:
                fill_forecast(source, at.row, forecast)
                changed = take_forecast(forecast, is_limit, stride, shift, held)
            if not replan(net, model, terminal, table, shift, changed, loop.levels):
                return False
            for step in range(len(planned)):
                read_step(net, step, planned[step])
            steps_left = len(planned) * stride
        steps_left -= 1
        step = len(planned) - 1 - steps_left // stride
        one_way_action(model, table[step], planned[step], loop.action)
        take_step(loop)
    return True

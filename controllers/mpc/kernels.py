"""One decision of the EMPC, and the two kernels that repeat it: over an episode, and over the copies of a home.

A kernel plans with the network simplex. Where it has no network, or the simplex fails, it leaves that copy `waiting`
for a plan from Python, and goes on from there when it is called again.
"""

from typing import Any, NamedTuple

import numpy as np

from ...envs._numba.jit import compiled, direct, inlined
from ...envs.devices.parts import Table
from ...envs.model.batched import BatchedModel, model_of
from ...envs.model.forecasts import fill_forecast
from ..loop import Loop, take_step
from .adaptation import copy_tables, renew, revise, track, with_room
from .modes import Modes, choose, move_on
from .problem import Flags, Problem, Terminal, has_ceiling, one_way_action, take_forecast
from .solvers.network.graph import Network
from .solvers.network.horizon import replan
from .solvers.network.solver import read_steps

_NUMBERS = [("margin_c", "f8"), ("share", "f8"), ("worth_gbp", "f8"), ("steps_left", "i8"), ("shift", "i8")]
_FLAGS = ("is_first", "had_terminal", "modes_are_due", "waiting")
STATE = np.dtype([*_NUMBERS, *((name, "?") for name in _FLAGS)], align=True)
"""`share` and `worth_gbp` are a `Terminal`. `steps_left` are the plant's, before the next plan."""


class MPCState(NamedTuple):
    """What the EMPC plans with. `models`, and the arrays from `states` to `clocks`, have a row for each copy."""

    models: BatchedModel
    is_limit: Flags
    stride: int
    """How many of the plant's steps make one of the plan's."""
    sampling_steps: int
    states: Any
    held: Table
    """The forecast of the plan in force, at the plan's step."""
    planned: Table
    """The steps of the plan in force, at least up to the next plan."""
    selling: Flags
    clocks: Any
    modes: Modes
    """For what all copies share."""
    forecast: Table
    """Room for one, at the plant's step."""


@inlined
def _decide(
    nets: Any,
    kalman: Any,
    planners: MPCState,
    copy: int,
    table: Table,
    as_it_is: bool,
    readings: Table,
    action: Table,
) -> bool:
    """Replace the last action by the next, or return False. `table` is a forecast, which it may overwrite.

    One that is to be taken `as_it_is` says what the last said of the same steps, and needs no change.
    """
    state, model, levels = planners.states[copy], model_of(planners.models, copy), readings
    is_due, revised = state.steps_left == 0, False
    if kalman is not None:
        if not state.waiting:
            track(kalman, copy, state.is_first, action, readings, table[0])
        revised, levels = is_due and renew(kalman, copy), kalman.levels[copy]
        copy_tables(model, kalman.room)
        model = with_room(model, kalman.room, revise(model, kalman.in_force[copy], kalman.room))
    held = planners.held[copy]
    if is_due:
        terminal = Terminal(state.share, state.worth_gbp)
        modes = Modes(
            planners.selling[copy], planners.modes.reach, planners.clocks[copy], planners.modes.to_go
        )
        revised, state.had_terminal = revised or state.had_terminal, state.worth_gbp != 0.0
        problem = Problem(model, terminal, table if as_it_is else held, levels, modes.selling, revised)
        state.shift, changed = len(held) if state.is_first else planners.sampling_steps, False
        if not as_it_is:
            changed = take_forecast(
                problem, table, planners.is_limit, planners.stride, state.shift, state.margin_c
            )
        state.modes_are_due = move_on(modes, problem, state.shift)
        state.is_first, state.steps_left = False, planners.sampling_steps * planners.stride
        if not _solve(nets, planners, copy, modes, problem, changed):
            for step in range(len(held)):
                for column in range(held.shape[1]):
                    held[step, column] = problem.forecast[step, column]
            state.waiting = True
            return False
    state.waiting, state.steps_left = False, state.steps_left - 1
    step = planners.sampling_steps - 1 - state.steps_left // planners.stride
    one_way_action(model, table[0] if as_it_is else held[step], planners.planned[copy, step], action)
    return True


@inlined
def _solve(nets: Any, planners: MPCState, copy: int, modes: Modes, problem: Problem, changed: bool) -> bool:
    if nets is None:
        return False
    arcs, rows, own, infeasible, order, candidates, structure = (
        nets  # No helper can return a record in a tuple.
    )
    net = Network(arcs[copy], rows[copy], own[copy], infeasible[copy], order, candidates, structure[copy])
    state, planned = planners.states[copy], planners.planned[copy]
    shift = state.shift
    while replan(net, problem, shift, changed):  # A second time if the first plan leads to other modes.
        read_steps(net, planned if state.modes_are_due else planned[: planners.sampling_steps])
        is_due, state.modes_are_due = state.modes_are_due, False
        if not (is_due and choose(modes, problem, planned)):
            return True
        shift, changed = 0, True
    return False


@compiled
def _run(nets: Any, kalman: Any, planners: MPCState, loop: Loop) -> int:
    """Plant and EMPC, up to the episode's end. Returns how many copies are waiting."""
    at, source, state = loop.at, loop.source, planners.states[0]
    is_plain = (
        planners.stride == 1 and state.margin_c == 0.0 and not has_ceiling(model_of(planners.models, 0))
    )
    as_it_is = source.perfect and is_plain
    while at.row < at.end:
        table = source.truth[at.row :]
        if state.steps_left == 0 and not as_it_is:
            table = planners.forecast
            fill_forecast(source, at.row, table)
        if not _decide(nets, kalman, planners, 0, table, as_it_is, loop.readings, loop.action):
            return 1
        take_step(loop)
    return 0


@compiled
def _decide_each(
    nets: Any,
    kalman: Any,
    planners: MPCState,
    tables: Table,
    readings: Table,
    actions: Table,
    resumes: bool,
) -> int:
    """For all copies or, if it `resumes`, for those that were waiting. Returns how many are waiting."""
    waiting = 0
    for copy in range(len(actions)):
        state, table = planners.states[copy], tables[copy, : len(planners.forecast)]
        if state.waiting or not resumes:
            if planners.stride > 1 or state.margin_c > 0.0 or has_ceiling(model_of(planners.models, copy)):
                given, table = table.flat, planners.forecast  # The view's own is not to be overwritten.
                for index in range(table.size):
                    table.flat[index] = given[index]
            waiting += not _decide(nets, kalman, planners, copy, table, False, readings[copy], actions[copy])
    return waiting


KERNELS = {
    (has_nets, adapts): (direct(_run), direct(_decide_each))
    for has_nets in (False, True)
    for adapts in (False, True)
}
"""Numba compiles each pair apart, and leaves out the code for an argument that is None."""

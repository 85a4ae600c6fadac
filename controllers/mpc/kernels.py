"""This module has one decision of the EMPC, and the two kernels that repeat it: over an episode, and over copies.

A decision makes a new plan if one is due, and then takes the plan's step as the action. A kernel plans with the network
simplex. Where it has no network, or the simplex fails, it leaves that copy `waiting` for a plan from Python, and goes
on from there when it is called again.
"""

from typing import Any, NamedTuple

import numpy as np

from ...envs._numba.jit import compiled, direct, inlined
from ...envs.devices.parts import Table
from ...envs.model.batched import BatchedModel, model_of
from ...envs.model.forecasts import fill_forecast
from ...envs.model.physics import has_structure
from ...envs.model.tables import Model
from ..loop import Loop, take_step
from .adaptation import copy_tables, renew, revised_model, track
from .modes import Modes, choose, move_on
from .problem import Flags, Problem, Terminal, has_ceiling, one_way_action, take_forecast
from .solvers.network.graph import Network
from .solvers.network.horizon import replan
from .solvers.network.solver import read_steps
from .solvers.network.structure import correct_heat

PROGRESS = np.dtype(
    [
        ("margin_c", np.float64),
        ("terminal_share", np.float64),
        ("terminal_gbp_per_kwh", np.float64),
        ("steps_left", np.int64),  # The plant's steps before the next plan.
        ("shift", np.int64),  # The plan's steps from the last plan to the one in force.
        ("is_first", np.bool_),  # Whether no plan has been made since the episode began.
        ("had_terminal", np.bool_),  # Whether the last plan put a value on what it left in the batteries.
        ("modes_are_due", np.bool_),  # Whether the plan being made should choose its modes anew.
        ("waiting", np.bool_),  # Whether Python is to make this plan.
    ],
    align=True,
)


class MPCState(NamedTuple):
    """This is what the EMPC plans with. `models`, and the arrays from `progress` to `clocks`, have a row a copy."""

    models: BatchedModel
    is_limit: Flags
    stride: int
    """How many of the plant's steps make one of the plan's."""
    sampling_steps: int
    progress: Any
    """A `PROGRESS` record for each copy."""
    held: Table
    """The forecast of the plan in force, at the plan's step."""
    planned: Table
    """The steps of the plan in force, at least up to the next plan."""
    selling: Flags
    clocks: Any
    modes: Modes
    """The parts of the modes that all copies share."""
    forecast: Table
    """Scratch space for one forecast, at the plant's step."""


@inlined
def _decide(
    nets: Any,
    kalman: Any,
    mpc: MPCState,
    copy: int,
    table: Table,
    as_it_is: bool,
    readings: Table,
    action: Table,
) -> bool:
    """Replace the last action by the next, or return False to wait for a plan. `table` is a forecast to overwrite.

    One that is to be taken `as_it_is` says what the last said of the same steps, and needs no change.
    """
    progress, model, levels = mpc.progress[copy], model_of(mpc.models, copy), readings
    is_due, is_revised = progress.steps_left == 0, False
    if kalman is not None:
        if not progress.waiting:
            track(kalman, copy, progress.is_first, action, readings, table[0])
        is_revised, levels = is_due and renew(kalman, copy), kalman.levels[copy]
        copy_tables(model, kalman.revised)
        model = revised_model(model, kalman.in_force[copy], kalman.revised)
    if is_due and not _plan(nets, mpc, copy, model, levels, table, as_it_is, is_revised):
        progress.waiting = True
        return False
    progress.waiting = False
    progress.steps_left -= 1
    step = mpc.sampling_steps - 1 - progress.steps_left // mpc.stride
    one_way_action(model, table[0] if as_it_is else mpc.held[copy, step], mpc.planned[copy, step], action)
    return True


@inlined
def _plan(
    nets: Any,
    mpc: MPCState,
    copy: int,
    model: Model,
    levels: Table,
    table: Table,
    as_it_is: bool,
    is_revised: bool,
) -> bool:
    """Move the horizon on, and solve its problem. If that fails, leave the problem's forecast in `held`."""
    progress, held = mpc.progress[copy], mpc.held[copy]
    modes = Modes(mpc.selling[copy], mpc.modes.reach, mpc.clocks[copy], mpc.modes.to_go)
    problem = Problem(
        model=model,
        terminal=Terminal(progress.terminal_share, progress.terminal_gbp_per_kwh),
        forecast=table if as_it_is else held,
        levels=levels,
        selling=modes.selling,
        revised=is_revised or progress.had_terminal,
    )
    progress.shift = len(held) if progress.is_first else mpc.sampling_steps
    changed = False
    if not as_it_is:
        changed = take_forecast(problem, table, mpc.is_limit, mpc.stride, progress.shift, progress.margin_c)
    progress.modes_are_due = move_on(modes, problem, progress.shift)
    progress.had_terminal = progress.terminal_gbp_per_kwh != 0.0
    progress.is_first, progress.steps_left = False, mpc.sampling_steps * mpc.stride
    if _solve(nets, mpc, copy, modes, problem, changed):
        return True
    for step in range(len(held)):
        for column in range(held.shape[1]):
            held[step, column] = problem.forecast[step, column]
    return False


@inlined
def _solve(nets: Any, mpc: MPCState, copy: int, modes: Modes, problem: Problem, changed: bool) -> bool:
    """Solve by the network simplex, and a second time if the first plan leads to other modes."""
    if nets is None:
        return False
    # This is `network_of`, written out because no helper can return a record in a tuple.
    net = Network(
        arcs=nets.arcs[copy],
        rows=nets.rows[copy],
        state=nets.state[copy],
        infeasible=nets.infeasible[copy],
        order=nets.order,
        candidates=nets.candidates,
        structure=nets.structure[copy],
    )
    progress, planned = mpc.progress[copy], mpc.planned[copy]
    shift = progress.shift
    while replan(net, problem, shift, changed):
        modes_are_due, progress.modes_are_due = progress.modes_are_due, False
        read_steps(net, planned if modes_are_due else planned[: mpc.sampling_steps])
        if not (modes_are_due and choose(modes, problem, planned)):
            if has_structure(problem.model) and mpc.sampling_steps > 1:
                correct_heat(problem, planned[: mpc.sampling_steps])
            return True
        shift, changed = 0, True
    return False


@inlined
def _edits_forecast(mpc: MPCState, copy: int) -> bool:
    """Return whether a plan's forecast differs from the one given, by a longer step, a margin or a preheat limit."""
    return mpc.stride > 1 or mpc.progress[copy].margin_c > 0.0 or has_ceiling(model_of(mpc.models, copy))


@compiled
def _run(nets: Any, kalman: Any, mpc: MPCState, loop: Loop) -> int:
    """Step the plant under the EMPC up to the episode's end. Return how many copies are waiting."""
    at, source, progress = loop.at, loop.source, mpc.progress[0]
    as_it_is = source.perfect and not _edits_forecast(mpc, 0)
    while at.row < at.end:
        table = source.truth[at.row :]
        if progress.steps_left == 0 and not as_it_is:
            table = mpc.forecast
            fill_forecast(source, at.row, table)
        if not _decide(nets, kalman, mpc, 0, table, as_it_is, loop.readings, loop.action):
            return 1
        take_step(loop)
    return 0


@compiled
def _decide_each(
    nets: Any, kalman: Any, mpc: MPCState, tables: Table, readings: Table, actions: Table, resumes: bool
) -> int:
    """Decide for all copies or, if it `resumes`, for those that were waiting. Return how many are waiting."""
    waiting = 0
    for copy in range(len(actions)):
        table = tables[copy, : len(mpc.forecast)]
        if mpc.progress[copy].waiting or not resumes:
            if _edits_forecast(mpc, copy):
                given, table = table.flat, mpc.forecast  # The view's own is not to be overwritten.
                for index in range(table.size):
                    table.flat[index] = given[index]
            if not _decide(nets, kalman, mpc, copy, table, False, readings[copy], actions[copy]):
                waiting += 1
    return waiting


class Kernels(NamedTuple):
    """These are the two kernels, bound to one combination of arguments that are None."""

    run: Any
    decide_each: Any


KERNELS = {
    (has_nets, adapts): Kernels(direct(_run), direct(_decide_each))
    for has_nets in (False, True)
    for adapts in (False, True)
}
"""Numba compiles each pair apart, and leaves out the code for an argument that is None."""

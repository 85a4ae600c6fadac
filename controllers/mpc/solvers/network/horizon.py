"""This module moves a plan on with time. The last basis is kept, so the work does not grow with the horizon."""

from typing import Any

import numpy as np

from .....envs._numba.jit import Record, compiled, inlined, subroutine
from .....envs.model.physics import has_structure
from .....envs.model.tables import Model, as_index
from ...problem import Problem
from .graph import (
    NONE,
    Index,
    Network,
    add_segment,
    begin_cost,
    hang,
    list_if_infeasible,
    make_basic,
    make_nonbasic,
    unhang,
)
from .refresh import place_by_price, refresh
from .simplex import optimise, push
from .steps import first_arc, free_segment, kept, slot_of, write_steps, write_terminal
from .structure import FIRST_ROUNDS, WEIGHT, add_to_means, apply_means, begin_means, shift_means

STATE_TOLERANCE = 1e-11
PLANS_BETWEEN_REFRESHES = 4096


@inlined
def replan(net: Network, problem: Problem, shift: int, changed: bool) -> bool:
    """Plan from a measured state, `shift` steps after the last plan. False asks for the fallback.

    `changed` says whether the forecast or the modes differ from the last anywhere that the two overlap.
    """
    two_masses = has_structure(problem.model)
    is_first = two_masses and not (net.state.steps == len(net.structure) and shift < net.state.steps)
    shift_means(net, shift)
    rounds = 1
    if two_masses:
        rounds = FIRST_ROUNDS if is_first else min(max(shift, 1), FIRST_ROUNDS)
    for count in range(rounds):
        weight = max(WEIGHT, 1 / (count + 1)) if is_first else WEIGHT
        if not solve_round(net, problem, 0 if count else shift, changed or two_masses, weight):
            return False
    return True


@compiled
def solve_round(net: Network, problem: Problem, shift: int, changed: bool, weight: float) -> bool:
    """Solve once. With two masses, the plan enters the running means with this weight, and 1 starts them anew."""
    two_masses = has_structure(problem.model)
    if two_masses:
        if weight == 1.0:
            begin_means(net, problem)
        apply_means(net, problem)
    solved = _solve(net, problem, shift, changed)
    if solved and two_masses:
        add_to_means(net, problem, weight)
    return solved


@inlined
def _solve(net: Network, problem: Problem, shift: int, changed: bool) -> bool:
    model, terminal, levels, revised = problem.model, problem.terminal, problem.levels, problem.revised
    state, horizon = net.state, net.state.slots - 1
    has_terminal = terminal.share > 0.0 or terminal.value_gbp_per_kwh != 0.0
    # A kept basis gets one try, and then an empty one.
    for warm in (True, False):
        if warm and not (state.steps == horizon and shift < horizon):
            continue
        if warm:
            for _ in range(shift):
                _drop_first_step(net, len(levels))
        else:
            _clear(net, model)
        for store in range(len(levels)):
            _measure(net, store, levels[store])
        anew = has_terminal or (warm and revised)
        rewrite = anew or (warm and changed)
        solved = True
        while solved and state.steps < horizon:
            _append_step(net, problem)
            solved = (warm and rewrite) or optimise(net)
        if solved and rewrite:
            write_steps(net, problem, 0, horizon, anew)
            if revised:
                for store in range(len(levels)):
                    net.arcs[first_arc(net, -1) + store].head_coefficient = -kept(model, store)
            if has_terminal:
                write_terminal(net, model, terminal)
            solved = refresh(net) and optimise(net)
        if solved and _settle(net):
            return True
        state.restarts += warm
    state.steps = 0
    return False


@inlined
def _settle(net: Network) -> bool:
    """Finish a plan. After large moves, and now and then against drift, work it out anew from its basis."""
    state = net.state
    state.plans_since_refresh += 1
    if state.listed and not optimise(net):
        return False
    if (state.shaken and not state.is_rough) or state.plans_since_refresh >= PLANS_BETWEEN_REFRESHES:
        return refresh(net) and optimise(net) and not state.shaken
    return True


@subroutine
def _clear(net: Network, model: Model) -> None:
    for row in net.rows:
        row.parent, row.dual, row.weight = NONE, 0.0, 0.0
    for arc in net.arcs:
        arc.listed = False
        _fix(net, arc, 0.0)
    for index in range(len(model.stores)):  # The first slot takes the measured levels.
        net.arcs[index].head_coefficient = -kept(model, index)
    state = net.state
    state.first_slot = 1
    state.steps = state.listed = state.plans_since_refresh = 0
    state.shaken = False


@inlined
def _fix(net: Network, arc: Record, flow: float) -> None:
    begin_cost(arc, flow)
    make_nonbasic(net.rows, arc, 0)


@inlined
def _drop_first_step(net: Network, stores: int) -> None:
    """Drop the step that has passed. Its rows become ground, and the levels that it leaves are fixed."""
    slot, rows, height, width = net.state.first_slot, net.rows, net.state.step_rows, net.state.step_arcs
    first_link = width * slot + stores
    for index in range(width * slot, first_link):
        arc = net.arcs[index]
        if rows[arc.tail].parent == index:
            unhang(rows, arc.tail)
        if rows[arc.head].parent == index:  # It stays as that row's root, at a slope that keeps the dual.
            begin_cost(arc, arc.flow)
            add_segment(arc, arc.flow, arc.head_coefficient * rows[arc.head].dual)
            make_basic(rows, arc, 0)
        else:
            _fix(net, arc, arc.flow)
    for index in range(height * slot, height * (slot + 1)):
        rows[index].parent, rows[index].dual = NONE, 0.0
    for index in range(first_link, width * (slot + 1)):
        net.arcs[index].basic = False
    net.state.first_slot = slot_of(net, 1)
    net.state.steps -= 1


@inlined
def _measure(net: Network, store: int, level: float) -> None:
    """Put a measured level in place of the planned one."""
    index = np.uint32(first_arc(net, -1) + store)
    arc = net.arcs[index]
    surplus = arc.flow - level
    if abs(surplus) <= STATE_TOLERANCE:
        return
    if arc.basic:
        arc.breaks[0] = arc.breaks[1] = level
        make_basic(net.rows, arc, 0)
        list_if_infeasible(net, arc, index)
    else:
        _fix(net, arc, level)
        push(net, arc.head, surplus * arc.head_coefficient)


@inlined
def _append_step(net: Network, problem: Problem) -> None:
    """Add a last step, whose levels and slack arcs are basic. What is stored in it is worth nothing yet."""
    step, arcs, rows = net.state.steps, net.arcs, net.rows
    height, width = net.state.step_rows, net.state.step_arcs
    slot, stores = slot_of(net, step), len(problem.levels)
    first, before, last = width * slot, first_arc(net, step - 1), width * (slot + 1) - 1
    write_steps(net, problem, step, step + 1, True)
    for index in range(height * slot, height * (slot + 1)):
        rows[index].below, rows[index].imbalance = NONE, rows[index].demand
    for index in range(before, before + stores):
        arc = arcs[index]
        rows[arc.head].imbalance -= arc.head_coefficient * arc.flow
        if rows[arc.tail].parent == index:  # It hung from the ground, and now hangs from a live row.
            hang(rows, arc.tail, arc, np.uint32(index))

    # Parents first, give each bus the dual that goes with its slack arc.
    model, links = problem.model, arcs[first + stores : first + stores + len(problem.model.links)]
    for index, bus in enumerate(model.buses):
        slack = arcs[last - index]
        slack.position = 0
        if bus.has_meter:
            slack.position = _guess_segment(slack, rows[slack.tail].demand, links)
            rows[slack.tail].dual = slack.slopes[slack.position]
        elif bus.is_one_way:
            rows[slack.tail].dual = -slack.head_coefficient * rows[slack.head].dual
    first_slack = last + 1 - len(model.buses)
    for arc in arcs[first + stores : first_slack]:
        arc.position = 0
        place_by_price(rows, arc)
    for index in range(first, first + stores):
        _take_up_imbalance(net, np.uint32(index), free_segment(arcs[index]))
    for index in range(first_slack, last + 1):
        _take_up_imbalance(net, np.uint32(index), as_index(arcs[index].position))
    net.state.steps += 1


@inlined
def _guess_segment(meter: Record, demand_kw: float, links: Any) -> int:
    """Return a guess at a meter's segment in a plan's last step, in which the links that feed the home mostly run."""
    for arc in links:
        demand_kw -= max(arc.tail_coefficient, 0.0) * arc.breaks[arc.segments]
    segment = 0
    while segment + 1 < meter.segments and demand_kw >= meter.breaks[segment + 1]:
        segment += 1
    return segment


@inlined
def _take_up_imbalance(net: Network, index: Index, segment: int) -> None:
    """Make an arc the parent of its tail, with the flow that balances that row."""
    arc = net.arcs[index]
    make_basic(net.rows, arc, segment)
    hang(net.rows, arc.tail, arc, index)
    arc.flow = net.rows[arc.tail].imbalance
    net.rows[arc.head].imbalance -= arc.head_coefficient * arc.flow
    list_if_infeasible(net, arc, index)

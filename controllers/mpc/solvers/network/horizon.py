"""A plan that moves with time: the last basis is kept, so the work does not grow with the horizon."""

from __future__ import annotations

import numpy as np

from .....envs._numba.jit import Record, compiled, inlined, subroutine
from .....envs.model.physics import Table, conditions_at
from ...problem import Terminal
from .graph import (
    NONE,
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
from .steps import (
    ARCS,
    CHARGE,
    GRID,
    HEATING,
    POWER_ROW,
    ROWS,
    TEMPERATURE,
    slot_count,
    slot_of,
    write_model,
    write_step,
    write_terminal,
)

STATE_TOLERANCE = 1e-11
PLANS_BETWEEN_REFRESHES = 4096


@compiled
def replan(
    net: Network,
    model: Record,
    terminal: Terminal,
    forecast: Table,
    shift: int,
    changed: bool,
    temperature_c: float,
    charge_kwh: float,
) -> bool:
    """Plan from a measured state, `shift` steps after the last plan. False asks for the fallback.

    `changed` says whether the forecast differs from the last one anywhere that the two overlap.
    """
    state, horizon = net.state, slot_count(net) - 1
    has_terminal = terminal.target_kwh > 0.0 or terminal.value_gbp_per_kwh != 0.0
    # A kept basis gets one try, and then an empty one.
    for warm in (True, False):
        if warm and not (state.steps == horizon and shift < horizon):
            continue
        if warm:
            for _ in range(shift):
                _drop_first_step(net)
        else:
            _clear(net, model)
        _measure(net, TEMPERATURE, temperature_c)
        _measure(net, CHARGE, charge_kwh)
        rewrite = has_terminal or (warm and changed)
        solved = True
        while solved and state.steps < horizon:
            _append_step(net, model, forecast)
            solved = (warm and rewrite) or optimise(net)
        if solved and rewrite:
            for step in range(horizon):
                write_step(net, model, slot_of(net, step), conditions_at(forecast, step))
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
    if state.shaken or state.plans_since_refresh >= PLANS_BETWEEN_REFRESHES:
        return refresh(net) and optimise(net) and not state.shaken
    return True


@subroutine
def _clear(net: Network, model: Record) -> None:
    for row in net.rows:
        row.parent, row.dual, row.weight = NONE, 0.0, 0.0
    for arc in net.arcs:
        arc.listed = False
        _fix(net, arc, 0.0)
    for slot in range(slot_count(net)):
        write_model(net, model, slot)
    state = net.state
    state.first_slot, state.steps, state.listed, state.plans_since_refresh, state.shaken = 1, 0, 0, 0, False


@inlined
def _fix(net: Network, arc: Record, flow: float) -> None:
    begin_cost(arc, flow)
    make_nonbasic(net.rows, arc, 0)


@inlined
def _drop_first_step(net: Network) -> None:
    """Its rows become ground, and the temperature and charge that it leaves are fixed."""
    slot, rows = net.state.first_slot, net.rows
    for index in range(ARCS * slot + TEMPERATURE, ARCS * slot + HEATING):
        arc = net.arcs[index]
        if rows[arc.tail].parent == index:
            unhang(rows, arc.tail)
        if rows[arc.head].parent == index:  # It stays as that row's root, at a slope that keeps the dual.
            begin_cost(arc, arc.flow)
            add_segment(arc, arc.flow, arc.head_coefficient * rows[arc.head].dual)
            make_basic(rows, arc, 0)
        else:
            _fix(net, arc, arc.flow)
    for index in range(ROWS * slot, ROWS * (slot + 1)):
        rows[index].parent, rows[index].dual = NONE, 0.0
    for index in range(ARCS * slot + HEATING, ARCS * (slot + 1)):
        net.arcs[index].basic = False
    net.state.first_slot = slot_of(net, 1)
    net.state.steps -= 1


@inlined
def _measure(net: Network, kind: int, value: float) -> None:
    """Put a measured temperature or charge in place of the planned one."""
    index = np.uint32(ARCS * slot_of(net, -1) + kind)
    arc = net.arcs[index]
    surplus = arc.flow - value
    if abs(surplus) <= STATE_TOLERANCE:
        return
    if arc.basic:
        arc.breaks[0] = arc.breaks[1] = value
        make_basic(net.rows, arc, 0)
        list_if_infeasible(net, arc, index)
    else:
        _fix(net, arc, value)
        push(net, arc.head, surplus * arc.head_coefficient)


@inlined
def _append_step(net: Network, model: Record, forecast: Table) -> None:
    """Temperature, charge and grid are basic. Stored heat and charge are worth nothing, as they were before."""
    step, arcs, rows = net.state.steps, net.arcs, net.rows
    slot = slot_of(net, step)
    first, before = ARCS * slot, ARCS * slot_of(net, step - 1)
    write_step(net, model, slot, conditions_at(forecast, step))
    for index in range(ROWS * slot, ROWS * (slot + 1)):
        rows[index].below, rows[index].imbalance = NONE, rows[index].demand
    for index in range(before + TEMPERATURE, before + HEATING):
        arc = arcs[index]
        rows[arc.head].imbalance -= arc.head_coefficient * arc.flow
        if rows[arc.tail].parent == index:  # It hung from the ground, and now hangs from a live row.
            hang(rows, arc.tail, arc, np.uint32(index))

    # A guess at the grid's segment: in a plan's last step the battery mostly discharges.
    grid, power, segment = arcs[first + GRID], rows[ROWS * slot + POWER_ROW], 0
    while segment + 1 < grid.segments and power.demand - model.battery_kw >= grid.breaks[segment + 1]:
        segment += 1
    power.dual = grid.slopes[segment]
    for index in range(first + HEATING, first + GRID):
        arcs[index].position = 0
        place_by_price(rows, arcs[index])

    for index, position in ((first + TEMPERATURE, 1), (first + CHARGE, 0), (first + GRID, segment)):
        arc = arcs[index]
        make_basic(rows, arc, position)
        hang(rows, arc.tail, arc, np.uint32(index))
        arc.flow = rows[arc.tail].imbalance
        list_if_infeasible(net, arc, np.uint32(index))
    net.state.steps += 1

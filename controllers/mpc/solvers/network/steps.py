"""This module writes one step of a plan as rows and arcs. There is a row for each store and for each bus.

    a store:  level - retention * previous level - each link's effect * its power = drift
    a bus:    what its connection brings - links that draw + links that feed - curtailment = loads - supplies

A step's arcs are its stores' levels, then its links, then a pair for each connection that carries power both ways,
and last one *slack* arc for each bus, in the order of their rows. A slack arc is basic when a step joins the plan:

| Bus | Its slack arc |
|---|---|
| with a meter | import less export less curtailment, with a segment for each |
| only drawn on | the power that it takes from its parent |
| any other | curtailment |

A level has a segment under, inside and over its band, if it has one. Steps sit in a ring of slots, whose wiring never
changes.
"""

from collections import Counter
from typing import Any

import numpy as np

from .....envs._numba.jit import Record, inlined, subroutine
from .....envs.devices.parts import Table
from .....envs.errors import InputError
from .....envs.model.buses import Connection, connection_of
from .....envs.model.indices import GRID, HEAT
from .....envs.model.physics import (
    bus_total_kw,
    drift,
    effect,
    hard_limits,
    has_structure,
    limit_kw,
    value,
)
from .....envs.model.tables import LinkRow, Model, StoreRow, unpacked
from ...problem import (
    SHORTFALL_GBP_PER_KWH,
    Problem,
    Terminal,
    bus_row,
    prices_in,
    step_rows,
    takes_up_by_curtailing,
)
from .graph import MOST_ARCS, RISE, Network, add_segment, allocate, begin_cost

_LEAST_KEPT = 0.75


End = tuple[int, float] | None
"""An end of an arc is a row, counted from its step's first, with the sign of its coefficient. None is the ground."""


def _wiring(model: Model) -> list[tuple[End, End]]:
    """Return the tail and the head of each of a step's arcs."""
    model, rows = unpacked(model), step_rows(model)
    arcs: list[tuple[End, End]] = [((store, 1.0), (rows + store, -1.0)) for store in range(len(model.stores))]
    for link in model.links:
        tail = (bus_row(model, link.bus), -link.draw) if link.draw else None
        arcs.append((tail, (link.store, -link.direction)))
    slacks: list[tuple[End, End]] = []
    for index in reversed(range(len(model.buses))):
        bus = model.buses[index]
        own, parent = bus_row(model, index), bus_row(model, bus.parent)
        if takes_up_by_curtailing(bus):
            arcs += [((parent, 1.0), (own, -1.0)), ((parent, -1.0), (own, 1.0))]
        is_fed = bus.is_one_way and not bus.has_meter
        slacks.append(((own, 1.0), (parent, -1.0) if is_fed else None))
    return arcs + slacks


def fits_network(model: Model) -> bool:
    """Return whether no row has more arcs than the solver's records hold."""
    arcs_by_row = Counter(end[0] % step_rows(model) for arc in _wiring(model) for end in arc if end)
    return max(arcs_by_row.values()) <= MOST_ARCS


def make_network(model: Model, horizon_steps: int) -> Network:
    """Return an empty ring with one spare slot. The slot before the first step holds the measured levels."""
    if not fits_network(model):
        raise InputError(
            f"The network solver takes {MOST_ARCS - 1} links on one bus, or {MOST_ARCS - 2} on one store, and this "
            "home has more. Put some of them behind a bus of their own, or set controller.solver=highs."
        )
    wiring, rows = _wiring(model), step_rows(model)
    slots, arcs = horizon_steps + 1, len(wiring)
    ground, used = rows * slots, [0] * rows
    net = allocate(arcs * slots, ground + 1, horizon_steps if has_structure(model) else 0)
    net.state["step_rows"], net.state["step_arcs"], net.state["slots"] = rows, arcs, slots
    net.state["max_pivots"] = 1000 + 50 * horizon_steps
    for end, ends in zip(("tail", "head"), zip(*wiring, strict=True), strict=True):
        net.arcs[end] = ground
        for kind, (row, sign) in ((kind, each) for kind, each in enumerate(ends) if each):
            in_each_slot, place = np.arange(row, row + ground, rows) % ground, used[row % rows]
            used[row % rows] += 1
            net.arcs[end][kind::arcs] = in_each_slot
            net.rows["arcs"][in_each_slot, place] = np.arange(kind, arcs * slots, arcs)
            # A rise of the row's dual asks for more flow where the coefficient is positive, and else for less.
            on_fall, on_rise = 1 << place, 1 << (place + RISE)
            net.arcs[f"{end}_bits"][kind::arcs] = (on_fall, on_rise) if sign > 0 else (on_rise, on_fall)
    return net


@inlined
def slot_of(net: Network, step: int) -> int:
    """Return the slot of a step of the plan, from -1 to the horizon."""
    slot, slots = net.state.first_slot + step, net.state.slots
    return slot + slots if slot < 0 else slot - slots if slot >= slots else slot


@inlined
def kept(model: Model, index: int) -> float:
    """Return a store's retention in the network.

    Air beside a structure may keep very little, and a basis can then multiply a flow by billions within hours. So the
    network keeps more, and `structure.py` takes the difference off again.
    """
    retention = model.stores[index].retention
    return max(retention, _LEAST_KEPT) if index == HEAT and has_structure(model) else retention


@inlined
def first_arc(net: Network, step: int) -> int:
    return net.state.step_arcs * slot_of(net, step)


@subroutine
def write_steps(net: Network, problem: Problem, first: int, end: int, anew: bool) -> None:
    """Set some steps' demands, costs and coefficients. The basis stays as it is.

    Unless the steps are `anew`, arcs that no condition moves are left as they were written.
    """
    model, height, width = problem.model, net.state.step_rows, net.state.step_arcs
    stores, links = len(model.stores), len(model.links)
    for step in range(first, end):
        now, slot = problem.forecast[np.uint64(step)], slot_of(net, step)
        row, arc = np.uint32(height * slot), np.uint32(width * slot)
        last_row, last_arc = row + height - 1, arc + width - 1
        for index in range(stores):
            store = model.stores[index]
            net.rows[row + index].demand = drift(model, store, now)
            if anew or store.has_band:
                _write_level(net.arcs[arc + index], model, store, now)
        for index in range(links):
            link = model.links[index]
            if anew or link.is_variable:
                _write_link(net.arcs[np.uint64(arc + stores + index)], model, link, now)
        if has_structure(model):
            _write_structure(net, model, now, step)
        pair = np.int64(arc + stores + links)
        for index in range(len(model.buses) - 1, 0, -1):
            bus = model.buses[np.uint64(index)]
            slack, own = net.arcs[np.uint64(last_arc - index)], net.rows[np.uint64(last_row - index)]
            if bus.has_meter:
                _write_metered_bus(problem, index, step, slack, own)
            elif bus.is_one_way:
                if anew or bus.is_variable:
                    connection = connection_of(model, bus, now)
                    most_kw = connection.import_limit_kw * connection.import_gain
                    _write_free_arc(slack, 1.0, -1.0 / connection.import_gain, 0.0, most_kw)
            else:
                if anew or bus.is_variable:
                    _write_two_ways(net.arcs[pair:], connection_of(model, bus, now))
                own.demand = -bus_total_kw(model, model.supplies, index, now)
                _write_free_arc(slack, 1.0, 0.0, own.demand, 0.0)  # Curtailment is negative, as at a meter.
                pair += 2
        _write_metered_bus(problem, GRID, step, net.arcs[np.uint64(last_arc)], net.rows[np.uint64(last_row)])


@inlined
def _write_metered_bus(problem: Problem, index: int, step: int, slack: Record, row: Record) -> None:
    model, now = problem.model, problem.forecast[np.uint64(step)]
    meter, supply_kw = connection_of(model, model.buses[index], now), 0.0
    if model.buses[index].has_supplies:
        supply_kw = bus_total_kw(model, model.supplies, index, now)
    row.demand = min(bus_total_kw(model, model.loads, index, now) - supply_kw, meter.import_limit_kw)
    buy, sell = prices_in(problem, index, step)
    _write_meter(slack, meter, supply_kw, buy * model.step_hours, sell * model.step_hours)


@inlined
def _write_two_ways(arcs: Any, connection: Connection) -> None:
    """Write a connection's outward arc and then its inward one. Their power is counted on the parent's side."""
    _write_free_arc(arcs[0], 1.0, -1.0 / connection.export_gain, 0.0, connection.export_limit_kw)
    _write_free_arc(arcs[1], -1.0, connection.import_gain, 0.0, connection.import_limit_kw)


@inlined
def _write_structure(net: Network, model: Model, now: Table, step: int) -> None:
    """Add what `structure.py` has worked out for a step that has just been written."""
    known, row, heat = net.structure[step], net.state.step_rows * slot_of(net, step), model.stores[HEAT]
    net.arcs[first_arc(net, step) + HEAT].head_coefficient = -kept(model, HEAT)
    net.rows[row + HEAT].demand += known.to_air
    net.rows[row + model.structure.store].demand += known.to_structure
    for index in range(heat.first_link, heat.end_link):
        link, arc = model.links[index], net.arcs[first_arc(net, step) + len(model.stores) + index]
        arc.slopes[0] = link.wear_gbp_per_kwh * model.step_hours + effect(link, now) * known.heat_cost


@inlined
def _write_free_arc(arc: Record, tail: float, head: float, least: float, most: float) -> None:
    """Give an arc its two coefficients, and one segment that costs nothing."""
    arc.tail_coefficient, arc.head_coefficient = tail, head
    begin_cost(arc, least)
    add_segment(arc, most, 0.0)


@inlined
def _write_level(arc: Record, model: Model, store: StoreRow, now: Table) -> None:
    arc.tail_coefficient, arc.head_coefficient = 1.0, -store.retention
    lowest, highest = hard_limits(model, store)
    begin_cost(arc, lowest)
    if store.has_band:
        add_segment(arc, value(model, store.lower, now), -store.penalty_gbp * model.step_hours)
        add_segment(arc, value(model, store.upper, now), 0.0)
    add_segment(arc, highest, store.penalty_gbp * model.step_hours)


@inlined
def _write_link(arc: Record, model: Model, link: LinkRow, now: Table) -> None:
    arc.tail_coefficient, arc.head_coefficient = -link.draw, -effect(link, now)
    begin_cost(arc, 0.0)
    most_kw = limit_kw(model, link, now)
    if most_kw > 0.0 or link.is_variable:  # A basic arc needs its segment when a new forecast closes it.
        add_segment(arc, most_kw, link.wear_gbp_per_kwh * model.step_hours)


@inlined
def _write_meter(arc: Record, meter: Connection, supply_kw: float, buy: float, sell: float) -> None:
    """Write a meter's segments. Curtailing is free, so its place among export and import follows their signs."""
    import_kw, export_kw = meter.import_limit_kw, meter.export_limit_kw
    arc.tail_coefficient = 1.0
    begin_cost(arc, -supply_kw - export_kw)
    if supply_kw > 0.0 and sell >= 0.0:
        add_segment(arc, -export_kw, 0.0)
    if export_kw > 0.0:
        add_segment(arc, 0.0 if sell >= 0.0 else -supply_kw, sell)
    if supply_kw > 0.0 and sell < 0.0 <= buy:
        add_segment(arc, 0.0, 0.0)
    add_segment(arc, import_kw if buy >= 0.0 else import_kw - supply_kw, buy)
    if supply_kw > 0.0 and buy < 0.0:
        add_segment(arc, import_kw, 0.0)


@inlined
def write_terminal(net: Network, model: Model, terminal: Terminal) -> None:
    """Put the terminal target and value on the levels that the last step, just written, leaves."""
    for index, store in enumerate(model.stores):
        if store.is_battery:
            arc = net.arcs[first_arc(net, net.state.steps - 1) + index]
            lowest, highest = arc.breaks[0], arc.breaks[1]
            begin_cost(arc, lowest)
            target = max(terminal.share * highest, lowest)
            add_segment(arc, target, -terminal.value_gbp_per_kwh - SHORTFALL_GBP_PER_KWH)
            add_segment(arc, highest, -terminal.value_gbp_per_kwh)


@inlined
def free_segment(arc: Record) -> int:
    """Return the segment of a level in which it is neither outside its band nor short of its target."""
    return arc.segments // 2

"""One step of a plan as rows and arcs: a row for each store and one for power; an arc for each store and link, and
one for the grid.

    a store:  level - retention * previous level - each link's effect * its power = drift
    power:    grid - links that draw + links that feed = loads - supplies, cut to the import limit

The grid arc is import less export less curtailment, with a segment for each. A level has a segment under, inside
and over its band, if it has one. Steps sit in a ring of slots, whose wiring never changes.

An inverter adds a row before that for power, which takes over the supplies and the DC links. It adds three arcs before
the grid's: one each way between the two rows, and one for curtailment. A compressor adds a row for the links that
share it, and an arc that feeds it from the home's power.
"""

from typing import Any

import numpy as np

from .....envs._numba.jit import Record, inlined, subroutine
from .....envs.devices.parts import Table
from .....envs.errors import InputError
from .....envs.model.indices import HEAT
from .....envs.model.meter import has_inverter
from .....envs.model.physics import (
    compressor_kw,
    drift,
    effect,
    hard_limits,
    has_compressor,
    has_structure,
    limit_kw,
    total_kw,
    value,
)
from .....envs.model.tables import Model, unpacked
from ...problem import SHORTFALL_GBP_PER_KWH, Problem, Terminal, power_row, prices_in, step_rows
from .graph import MOST_ARCS, RISE, Network, add_segment, allocate, begin_cost

_LEAST_KEPT = 0.75


def make_network(model: Model, horizon_steps: int) -> Network:
    """An empty ring with one spare slot. The slot before the first step holds the measured levels."""
    links, stores, rows = unpacked(model).links, len(model.stores), step_rows(model)
    dc, ac, inverting = stores, rows - 1, (1.0, -1.0) * has_inverter(model)
    # For each kind of arc, its tail and its head. An end is a row, counted from its step's first, and the sign of
    # its coefficient there, or None for the ground.
    wiring: list[Any] = [((store, 1.0), (rows + store, -1.0)) for store in range(stores)]
    for link in links:
        wiring += [
            ((power_row(model, link), -link.draw) if link.draw else None, (link.store, -link.direction))
        ]
    wiring += [((ac, sign), (dc, -sign)) for sign in inverting]
    wiring += [((dc, 1.0), None)] * has_inverter(model)
    wiring += [((ac - 1, 1.0), (ac, -1.0))] * has_compressor(model)
    wiring += [((ac, 1.0), None)]
    slots, arcs = horizon_steps + 1, len(wiring)
    ground, used = rows * slots, [0] * rows
    net = allocate(arcs * slots, ground + 1, horizon_steps * has_structure(model))
    net.state["step_rows"], net.state["step_arcs"], net.state["slots"] = rows, arcs, slots
    net.state["max_pivots"] = 1000 + 50 * horizon_steps
    for end, ends in zip(("tail", "head"), zip(*wiring, strict=True), strict=True):
        net.arcs[end] = ground
        for kind, (row, sign) in ((kind, each) for kind, each in enumerate(ends) if each):
            in_each_slot, place = np.arange(row, row + ground, rows) % ground, used[row % rows]
            if place == MOST_ARCS:
                raise InputError(
                    f"The network solver takes {MOST_ARCS - 1} links on one balance, and this home has more. "
                    "Remove a device."
                )
            used[row % rows] += 1
            net.arcs[end][kind::arcs] = in_each_slot
            net.rows["arcs"][in_each_slot, place] = np.arange(kind, arcs * slots, arcs)
            # A rise of the row's dual asks for more flow where the coefficient is positive, and else for less.
            on_fall, on_rise = 1 << place, 1 << (place + RISE)
            net.arcs[f"{end}_bits"][kind::arcs] = (on_fall, on_rise) if sign > 0 else (on_rise, on_fall)
    return net


@inlined
def slot_of(net: Network, step: int) -> int:
    """The slot of a step of the plan, from -1 to the horizon."""
    slot, slots = net.state.first_slot + step, net.state.slots
    return slot + slots if slot < 0 else slot - slots if slot >= slots else slot


@inlined
def kept(model: Model, index: int) -> float:
    """A store's retention in the network.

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
    stores, links, hours, meter = len(model.stores), len(model.links), model.step_hours, model.meter
    for step in range(first, end):
        now, slot = problem.forecast[np.uint64(step)], slot_of(net, step)
        row, arc = np.uint32(height * slot), np.uint32(width * slot)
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
        if has_compressor(model) and anew:
            feed = net.arcs[np.uint64(arc + width - 2)]
            feed.tail_coefficient, feed.head_coefficient = 1.0, -1.0
            begin_cost(feed, 0.0)
            add_segment(feed, compressor_kw(model), 0.0)
        supply_kw, grid = total_kw(model, model.supplies, now), net.arcs[np.uint64(arc + width - 1)]
        if has_inverter(model):
            _write_inverter(net.arcs[arc + stores + links :], model, supply_kw)
            net.rows[row + stores].demand, supply_kw = -supply_kw, 0.0
        spare_kw = supply_kw - total_kw(model, model.loads, now)
        net.rows[np.uint64(row + height - 1)].demand = min(-spare_kw, meter.import_limit_kw)
        buy, sell = prices_in(problem, step)
        _write_grid(grid, supply_kw, meter.export_limit_kw, sell * hours, meter.import_limit_kw, buy * hours)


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
def _write_inverter(arcs: Any, model: Model, supply_kw: float) -> None:
    """Power is counted on the home's side. Curtailment is negative, as it is in the grid's arc."""
    (most_kw, efficiency, _), to_home, from_home, curtailing = model.inverter, arcs[0], arcs[1], arcs[2]
    to_home.tail_coefficient, to_home.head_coefficient = 1.0, -1.0 / efficiency
    from_home.tail_coefficient, from_home.head_coefficient = -1.0, efficiency
    curtailing.tail_coefficient = 1.0
    for arc, least, most in (
        (to_home, 0.0, most_kw),
        (from_home, 0.0, most_kw),
        (curtailing, -supply_kw, 0.0),
    ):
        begin_cost(arc, least)
        add_segment(arc, most, 0.0)


@inlined
def _write_level(arc: Record, model: Model, store: Record, now: Table) -> None:
    arc.tail_coefficient, arc.head_coefficient = 1.0, -store.retention
    lowest, highest = hard_limits(model, store)
    begin_cost(arc, lowest)
    if store.has_band:
        add_segment(arc, value(model, store.lower, now), -store.penalty_gbp * model.step_hours)
        add_segment(arc, value(model, store.upper, now), 0.0)
    add_segment(arc, highest, store.penalty_gbp * model.step_hours)


@inlined
def _write_link(arc: Record, model: Model, link: Record, now: Table) -> None:
    arc.tail_coefficient, arc.head_coefficient = -link.draw, -effect(link, now)
    begin_cost(arc, 0.0)
    most_kw = limit_kw(model, link, now)
    if most_kw > 0.0 or link.is_variable:  # A basic arc needs its segment when a new forecast closes it.
        add_segment(arc, most_kw, link.wear_gbp_per_kwh * model.step_hours)


@inlined
def _write_grid(
    arc: Record, supply_kw: float, export_kw: float, sell: float, import_kw: float, buy: float
) -> None:
    """Curtailing less is free, so its place among exporting less and importing more follows their signs."""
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
    """The segment of a level in which it is neither outside its band nor short of its target."""
    return arc.segments // 2

"""One step of a plan as rows and arcs: a row for each store and one for power; an arc for each store and link, and
one for the grid.

    a store:  level - retention * previous level - each link's effect * its power = drift
    power:    grid - links that draw + links that feed = loads - supplies, cut to the import limit

The grid arc is import less export less curtailment, with a segment for each. A level has a segment under, inside
and over its band, if it has one. Steps sit in a ring of slots, whose wiring never changes.
"""

import numpy as np

from .....envs._numba.jit import Record, inlined, subroutine
from .....envs.devices.parts import Table
from .....envs.errors import InputError
from .....envs.model.physics import (
    drift,
    effect,
    hard_limits,
    import_cost_gbp_per_kwh,
    limit_kw,
    total_kw,
    value,
)
from .....envs.model.tables import Model, unpacked
from ...problem import SHORTFALL_GBP_PER_KWH, Terminal, planned_export_gbp_per_kwh
from .graph import MOST_ARCS, RISE, Network, add_segment, allocate, begin_cost


def make_network(model: Model, horizon_steps: int) -> Network:
    """An empty ring with one spare slot. The slot before the first step holds the measured levels."""
    links, power = unpacked(model).links, len(model.stores)
    if len(links) >= MOST_ARCS:
        raise InputError(
            f"The network solver takes {MOST_ARCS - 1} links, and this home has {len(links)}. Remove a device."
        )
    slots, rows, arcs = horizon_steps + 1, power + 1, power + len(links) + 1
    ground, used = rows * slots, [0] * rows
    net = allocate(arcs * slots, ground + 1)
    net.state["step_rows"], net.state["step_arcs"], net.state["slots"] = rows, arcs, slots
    net.state["max_pivots"] = 1000 + 50 * horizon_steps
    net.arcs["head"] = ground  # where the grid's stays
    # For each end of each kind of arc: its row, counted from its step's first, and its coefficient's sign there.
    ends = {
        "tail": [
            *((store, 1.0) for store in range(power)),
            *((power, -link.draw) for link in links),
            (power, 1.0),
        ],
        "head": [
            *((rows + store, -1.0) for store in range(power)),
            *((link.store, -link.direction) for link in links),
        ],
    }
    for end, wiring in ends.items():
        for kind, (row, sign) in enumerate(wiring):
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
    """The slot of a step of the plan, from -1 to the horizon."""
    slot, slots = net.state.first_slot + step, net.state.slots
    return slot + slots if slot < 0 else slot - slots if slot >= slots else slot


@inlined
def first_arc(net: Network, step: int) -> int:
    return net.state.step_arcs * slot_of(net, step)


@subroutine
def write_steps(net: Network, model: Model, forecast: Table, first: int, end: int, anew: bool) -> None:
    """Set some steps' demands, costs and coefficients. The basis stays as it is.

    Unless the steps are `anew`, arcs that no condition moves are left as they were written.
    """
    stores, links, hours, meter = len(model.stores), len(model.links), model.step_hours, model.meter
    for step in range(first, end):
        now, slot = forecast[np.uint64(step)], slot_of(net, step)
        row, arc = np.uint32((stores + 1) * slot), np.uint32((stores + links + 1) * slot)
        for index in range(stores):
            store = model.stores[index]
            net.rows[row + index].demand = drift(model, store, now)
            if anew or store.has_band:
                _write_level(net.arcs[arc + index], model, store, now)
        for index in range(links):
            link = model.links[index]
            if anew or link.is_variable:
                _write_link(net.arcs[np.uint64(arc + stores + index)], model, link, now)
        supply_kw, grid = total_kw(model, model.supplies, now), net.arcs[np.uint64(arc + stores + links)]
        spare_kw = supply_kw - total_kw(model, model.loads, now)
        net.rows[np.uint64(row + stores)].demand = min(-spare_kw, meter.import_limit_kw)
        buy = import_cost_gbp_per_kwh(model, now) * hours
        sell = planned_export_gbp_per_kwh(model, now) * hours
        _write_grid(grid, supply_kw, meter.export_limit_kw, sell, meter.import_limit_kw, buy)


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

"""This module improves the duals, one store at a time.

With the other stores' duals as their prices, each step offers one store its inflow at a cost, which is the convex hull
over both modes and all the store's links. A single store with convex costs is solved exactly: forwards for the cost
of each level, and backwards for the duals. Any duals give a true bound, so nothing here can make it false.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ...envs._numba.jit import Record, compiled, direct, inlined, subroutine
from ...envs.devices.parts import Table
from ...envs.model.buses import connection_of
from ...envs.model.indices import HEAT
from ...envs.model.physics import (
    bus_total_kw,
    drift,
    effect,
    hard_limits,
    has_structure,
    limit_kw,
    value,
)
from ...envs.model.tables import Model, as_index
from ..mpc.problem import Problem, bus_row, pays_to_resell, planned_prices
from .curves import (
    CURVE,
    POINTS,
    begin,
    cut_to,
    offer,
    offer_hull,
    price_at_zero,
    scale_and_shift,
    trace,
)

ROUNDS = 2
_NO_STORE = _NO_BUS = -1


class _Scratch(NamedTuple):
    """This is the scratch space of the ascent."""

    level: Record
    buses: Any
    """For each bus, a curve of what spare power on it costs."""
    inflows: Record
    passed: Record
    ends: Any
    """For each step, the price of a store's level at its two limits."""


def ascend(problem: Problem, duals: Table) -> Table:
    """Return duals by mode, row and step that are better than those of the problem's LP, by row and step."""
    by_step, steps = duals.T.copy(), duals.shape[1]
    scratch = _Scratch(
        level=np.zeros(1, CURVE)[0],
        buses=np.zeros(len(problem.model.buses), CURVE),
        inflows=np.zeros(1, POINTS)[0],
        passed=np.zeros(1, POINTS)[0],
        ends=np.empty((steps, 2)),
    )
    for _ in range(ROUNDS):
        for store in reversed(_simple_stores(problem.model)):
            _solve_store(scratch, problem, store, by_step)
    modes = np.stack([by_step, by_step])
    _price_power(scratch, problem, modes)
    return modes.swapaxes(1, 2)


def _simple_stores(model: Model) -> list[int]:
    """Return the stores that no other touches, and of whose links one runs at a time. The rest keep their duals."""
    joined = {HEAT, model.structure.store} if has_structure(model) else set()
    staged = model.links["store"][model.links["is_staged"] != 0]
    return sorted(set(range(len(model.stores))) - joined - set(staged.tolist()))


@direct
@compiled
def _solve_store(scratch: _Scratch, problem: Problem, index: int, duals: Table) -> None:
    model, table, store = problem.model, problem.forecast, problem.model.stores[index]
    begin(scratch.level, problem.levels[index])
    for step, now in enumerate(table):
        for selling in range(1 + pays_to_resell(model, now)):
            for place in range(store.first_link, store.end_link):
                link = model.links[place]
                if place == store.first_link or link.bus != model.links[place - 1].bus:
                    _gather(scratch, model, now, selling, duals[step], index, as_index(link.bus))
                most_kw = link.draw * limit_kw(model, link, now)
                wear = link.wear_gbp_per_kwh * model.step_hours
                trace(scratch.buses[link.bus], most_kw, link.draw * effect(link, now), wear, scratch.inflows)
        scale_and_shift(scratch.level, store.retention, drift(model, store, now))
        offer_hull(scratch.level, scratch.inflows)
        if store.unmet:
            unmet = model.links[store.unmet]
            price = unmet.wear_gbp_per_kwh * model.step_hours / store.response
            offer(scratch.level, price, 0.0, limit_kw(model, unmet, now) * store.response)
        # A band counts as hard wherever it can be kept.
        least, most = value(model, store.lower, now), value(model, store.upper, now)
        least, most = (least, most) if store.penalty_gbp else hard_limits(model, store)
        scratch.ends[step, 0], scratch.ends[step, 1] = cut_to(scratch.level, least, most)
    price, penalty = 0.0, store.penalty_gbp * model.step_hours if store.penalty_gbp else math.inf
    for step in range(len(table) - 1, -1, -1):
        later = price * store.retention
        price = min(max(later, scratch.ends[step, 0]), scratch.ends[step, 1])
        price = min(max(price, later - penalty), later + penalty)
        duals[step, index] = -price


@direct
@compiled
def _price_power(scratch: _Scratch, problem: Problem, duals: Table) -> None:
    """Set each mode's duals of the buses to the prices at which they balance, from each meter down."""
    model = problem.model
    for step, now in enumerate(problem.forecast):
        for selling in range(2):
            own = duals[selling, step]
            _gather(scratch, model, now, selling, own, _NO_STORE, _NO_BUS)
            for index, bus in enumerate(model.buses):
                curve, least_price = scratch.buses[index], -math.inf
                if not bus.has_meter:
                    connection, upstream = connection_of(model, bus, now), own[bus_row(model, bus.parent)]
                    gain_in, gain_out = connection.import_gain, connection.export_gain
                    offer(curve, upstream * gain_out, -connection.export_limit_kw / gain_out, 0.0)
                    offer(curve, upstream / gain_in, 0.0, connection.import_limit_kw * gain_in)
                    if bus.is_one_way:  # Even if nothing draws on it, its power is worth what it would cost.
                        least_price = upstream / gain_in
                own[bus_row(model, index)] = max(price_at_zero(curve), least_price)


@subroutine
def _gather(
    scratch: _Scratch, model: Model, now: Table, selling: int, duals: Table, but: int, towards: int
) -> None:
    """Write what spare power costs on each bus, from all but one store's links.

    The curve of the bus `towards` takes in its whole tree. Any other bus off the way to it has the buses below it.
    """
    hours = model.step_hours
    for index, bus in enumerate(model.buses):
        curve = scratch.buses[index]
        begin(curve, -bus_total_kw(model, model.loads, index, now))
        offer(curve, 0.0, 0.0, bus_total_kw(model, model.supplies, index, now))
        if bus.has_meter:
            (buy, sell), meter = planned_prices(model, index, now, selling), connection_of(model, bus, now)
            offer(curve, sell * hours, -meter.export_limit_kw, 0.0)
            offer(curve, buy * hours, 0.0, meter.import_limit_kw)
    for link in model.links:
        if link.store != but:
            price = link.wear_gbp_per_kwh * hours + effect(link, now) * duals[link.store]
            fed_kw = -link.draw * limit_kw(model, link, now)
            offer(scratch.buses[link.bus], -link.draw * price, min(fed_kw, 0.0), max(fed_kw, 0.0))
    for index in range(len(model.buses) - 1, 0, -1):
        if not (model.buses[index].has_meter or _is_on_the_way(model, index, towards)):
            _pass_on(scratch, model, index, now, True)
    for index in range(1, len(model.buses)):
        if _is_on_the_way(model, index, towards):
            _pass_on(scratch, model, index, now, False)


@inlined
def _is_on_the_way(model: Model, bus: int, towards: int) -> bool:
    """Return whether a bus's connection lies between a meter and the bus `towards`."""
    while towards > bus:
        if model.buses[towards].has_meter:
            return False
        towards = as_index(model.buses[towards].parent)
    return towards == bus and not model.buses[bus].has_meter


@subroutine
def _pass_on(scratch: _Scratch, model: Model, index: int, now: Table, is_upwards: bool) -> None:
    """Add a bus's curve to its parent's, or else the parent's to its own, as their connection passes it."""
    bus = model.buses[index]
    own, parent, connection = scratch.buses[index], scratch.buses[bus.parent], connection_of(model, bus, now)
    gain_in, gain_out = connection.import_gain, connection.export_gain
    if is_upwards:
        trace(own, connection.export_limit_kw * (1.0 / gain_out), gain_out, 0.0, scratch.passed)
        trace(own, -connection.import_limit_kw * gain_in, 1.0 / gain_in, 0.0, scratch.passed)
        offer_hull(parent, scratch.passed)
    else:
        trace(parent, connection.import_limit_kw, gain_in, 0.0, scratch.passed)
        trace(parent, -connection.export_limit_kw, 1.0 / gain_out, 0.0, scratch.passed)
        offer_hull(own, scratch.passed)

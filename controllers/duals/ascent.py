"""Better duals, one store at a time.

With the other stores' duals as their prices, each step offers one store its inflow at a cost, which is the convex hull
over both modes and all the store's links. A single store with convex costs is solved exactly: forwards for the cost
of each level, and backwards for the duals. Any duals give a true bound, so nothing here can make it false.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ...envs._numba.jit import Record, compiled, direct, subroutine
from ...envs.devices.parts import Table
from ...envs.model.indices import HEAT
from ...envs.model.meter import has_inverter, to_dc_kw
from ...envs.model.physics import (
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
from ...envs.model.tables import Model
from ..mpc.problem import Problem, pays_to_resell, planned_prices
from .curves import (
    CURVE,
    POINTS,
    begin,
    cut_to,
    offer,
    offer_hull,
    offer_part,
    price_at_zero,
    scale_and_shift,
    trace,
)

ROUNDS = 2
_NO_STORE = -1


class _Room(NamedTuple):
    level: Record
    near: Record
    far: Record
    shared: Record
    """Of the links on the compressor."""
    inflows: Record
    passed: Record
    ends: Any
    """For each step, the price of a store's level at its two limits."""


def ascend(problem: Problem, duals: Table) -> Table:
    """From the duals of the problem's LP, by row and step, to better ones by mode, row and step."""
    by_step, steps = duals.T.copy(), duals.shape[1]
    room = _Room._make([*np.zeros(4, CURVE), *np.zeros(2, POINTS), np.empty((steps, 2))])
    for _ in range(ROUNDS):
        for store in reversed(_simple_stores(problem.model)):
            _solve_store(room, problem, store, by_step)
    modes = np.stack([by_step, by_step])
    _price_power(room, problem, modes)
    return modes.swapaxes(1, 2)


def _simple_stores(model: Model) -> list[int]:
    """Those that no other store touches, and of whose links only one runs at a time. The rest keep their duals."""
    joined = {HEAT, model.structure.store} if has_structure(model) else set()
    staged = model.links["store"][model.links["is_staged"] != 0]
    return sorted(set(range(len(model.stores))) - joined - set(staged.tolist()))


@direct
@compiled
def _solve_store(room: _Room, problem: Problem, index: int, duals: Table) -> None:
    model, table, store = problem.model, problem.forecast, problem.model.stores[index]
    begin(room.level, problem.levels[index])
    for step, now in enumerate(table):
        for selling in range(1 + pays_to_resell(model, now)):
            for place in range(store.first_link, store.end_link):
                link = model.links[place]
                if place == store.first_link or link.is_dc != model.links[place - 1].is_dc:
                    _gather(room, model, now, selling, duals[step], index, link.is_dc != 0)
                most_kw = link.draw * limit_kw(model, link, now)
                wear = link.wear_gbp_per_kwh * model.step_hours
                trace(room.near, most_kw, link.draw * effect(link, now), wear, room.inflows)
        scale_and_shift(room.level, store.retention, drift(model, store, now))
        offer_hull(room.level, room.inflows)
        if store.lack:
            lack = model.links[store.lack]
            price = lack.wear_gbp_per_kwh * model.step_hours / store.response
            offer(room.level, price, 0.0, limit_kw(model, lack, now) * store.response)
        # A band counts as hard wherever it can be kept.
        least, most = value(model, store.lower, now), value(model, store.upper, now)
        least, most = (least, most) if store.penalty_gbp else hard_limits(model, store)
        room.ends[step, 0], room.ends[step, 1] = cut_to(room.level, least, most)
    price, penalty = 0.0, store.penalty_gbp * model.step_hours if store.penalty_gbp else math.inf
    for step in range(len(table) - 1, -1, -1):
        later = price * store.retention
        price = min(max(later, room.ends[step, 0]), room.ends[step, 1])
        price = min(max(price, later - penalty), later + penalty)
        duals[step, index] = -price


@direct
@compiled
def _price_power(room: _Room, problem: Problem, duals: Table) -> None:
    """Set each mode's duals of the power rows to the prices at which they balance."""
    model, stores = problem.model, len(problem.levels)
    for step, now in enumerate(problem.forecast):
        for selling in range(2):
            own = duals[selling, step]
            _gather(room, model, now, selling, own, _NO_STORE, False)
            own[-1] = price = price_at_zero(room.near)
            if has_compressor(model):
                offer(room.shared, price, 0.0, compressor_kw(model))
                own[-2] = max(price_at_zero(room.shared), price)
            if has_inverter(model):
                most_kw, efficiency, _ = model.inverter
                offer(room.far, price * efficiency, -most_kw / efficiency, 0.0)
                offer(room.far, price / efficiency, 0.0, most_kw * efficiency)
                own[stores] = price_at_zero(room.far)


@subroutine
def _gather(room: _Room, model: Model, now: Table, selling: int, duals: Table, but: int, on_dc: bool) -> None:
    """Write into `near` what spare power on one side of the inverter costs, from all but one store's links."""
    ac, dc = (room.far, room.near) if on_dc else (room.near, room.far if has_inverter(model) else room.near)
    (buy, sell), hours, meter = planned_prices(model, now, selling), model.step_hours, model.meter
    begin(dc, 0.0)
    begin(ac, -total_kw(model, model.loads, now))
    offer(dc, 0.0, 0.0, total_kw(model, model.supplies, now))
    offer(ac, sell * hours, -meter.export_limit_kw, 0.0)
    offer(ac, buy * hours, 0.0, meter.import_limit_kw)
    begin(room.shared, 0.0)
    for link in model.links:
        if link.store != but:
            price = link.wear_gbp_per_kwh * hours + effect(link, now) * duals[link.store]
            fed_kw = -link.draw * limit_kw(model, link, now)
            side = dc if link.is_dc else room.shared if link.on_compressor else ac
            offer(side, -link.draw * price, min(fed_kw, 0.0), max(fed_kw, 0.0))
    if has_compressor(model):
        offer_part(ac, room.shared, -compressor_kw(model))
    if has_inverter(model):
        most_kw, efficiency, _ = model.inverter
        for end_kw, factor in ((most_kw, efficiency), (-most_kw, 1.0 / efficiency)):
            trace(room.far, end_kw if on_dc else to_dc_kw(model, end_kw), factor, 0.0, room.passed)
        offer_hull(room.near, room.passed)

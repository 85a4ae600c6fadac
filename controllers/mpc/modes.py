"""Whether each step of a plan buys or sells, where export pays more than import.

A step that is priced at its mode's rate alone is linear again, and costs the plant no more than was planned. To
choose the modes, the other devices keep to the last plan, and the battery is solved alone by dynamic programming.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ...envs._numba.jit import Record, compiled, inlined
from ...envs.devices.parts import Table
from ...envs.model.indices import CHARGE, EXPORT
from ...envs.model.meter import cheapest_meter_kw, room_kw, to_dc_kw
from ...envs.model.physics import (
    battery_links,
    effect,
    hard_limits,
    import_cost_gbp_per_kwh,
    limit_kw,
    total_kw,
)
from ...envs.model.tables import Model
from .problem import SHORTFALL_GBP_PER_KWH, Flags, Problem, pays_to_resell

_TOP = 40
"""Costs are kept at evenly spaced levels of charge, whose places run from 0 to this, and interpolated between."""
_CHOICES_PER_HORIZON = 12
_REACH = 0.6
"""The share of a moving horizon in which the battery alone can make a step sell. A plan's last steps do not yet heat
for the day after. Were they selling, heat would look dear there from then on, and never be planned."""


class Modes(NamedTuple):
    selling: Flags
    reach: int
    clock: Record
    """Its `wait` is the steps until they are chosen again."""
    to_go: Table
    """Room for the least cost of the rest of the plan, by step and place, with one place to spare."""


def new_modes(steps: int, moves_on: bool = True) -> Modes:
    reach, clock = math.ceil(steps * _REACH) if moves_on else steps, np.zeros(1, [("wait", np.int64)])[0]
    return Modes(np.zeros(steps, np.bool_), reach, clock, np.zeros((steps + 1, _TOP + 2)))


@inlined
def move_on(modes: Modes, problem: Problem, shift: int) -> bool:
    """Drop the steps that have passed; new ones are buying. Returns whether it is time to `choose`."""
    selling, clock = modes.selling, modes.clock
    later = selling[shift:]
    for step in range(len(later)):  # Without a test inside, the loop moves many at once.
        selling[np.uint64(step)] = later[np.uint64(step)]
    selling[len(later) :].fill(False)
    clock.wait -= shift
    if clock.wait > 0:
        return False
    clock.wait, matters = max(len(selling) // _CHOICES_PER_HORIZON, 1), False
    for now in problem.forecast[: len(selling)]:
        matters |= pays_to_resell(problem.model, now)
    return matters


@compiled
def choose(modes: Modes, problem: Problem, planned: Table) -> bool:
    """Choose the modes, given a plan's steps. Returns whether any has changed."""
    model, (share, worth), table, levels, _, _ = problem
    (selling, reach, _, to_go), (lowest, highest) = modes, hard_limits(model, model.stores[CHARGE])
    spacing = max((highest - lowest) / _TOP, 1e-12)
    for place in range(_TOP + 1):
        level = lowest + place * spacing
        to_go[-1, place] = SHORTFALL_GBP_PER_KWH * max(share * highest - level, 0.0) - worth * level
    for step in range(len(selling) - 1 if highest > lowest else 0, 0, -1):
        _step_back(model, _stage(model, table[step], planned[step], spacing), to_go[step + 1], to_go[step])
    place_now, changed = (levels[CHARGE] - lowest) / spacing, False
    for step in range(len(selling)):
        stage = _stage(model, table[step], planned[step], spacing)
        place_now, meter_kw = _best_move(model, stage, place_now, _TOP * (highest > lowest), to_go[step + 1])
        may_sell = step < reach or stage.supply_kw > stage.ac_kw
        sells = may_sell and meter_kw < 0.0 and pays_to_resell(model, table[step])
        changed |= sells != selling[step]
        selling[step] = sells
    return changed


class _Stage(NamedTuple):
    """One step, as the battery finds it."""

    buy: float
    sell: float
    ac_kw: float
    dc_kw: float
    supply_kw: float
    up_per_kw: float
    """The places by which each kW of charging moves the level."""
    down_per_kw: float
    moves_kw: tuple[float, float, float, float, float]
    """The charging powers that are tried: rest, full either way, a zero meter, and the export limit."""


@inlined
def _stage(model: Model, now: Table, planned: Table, spacing: float) -> _Stage:
    ac_kw, dc_kw, supply_kw = total_kw(model, model.loads, now), 0.0, total_kw(model, model.supplies, now)
    for index, link in enumerate(model.links):
        power_kw = link.draw * planned[len(model.stores) + index] * (link.store != CHARGE)
        ac_kw, dc_kw = (ac_kw, dc_kw + power_kw) if link.is_dc else (ac_kw + power_kw, dc_kw)
    # A home without an inverter has one that changes nothing, so its battery can count as DC too.
    charging, discharging = battery_links(model)
    least, most = room_kw(model, True, ac_kw, dc_kw, supply_kw)
    least = min(max(least - dc_kw, -limit_kw(model, discharging, now)), 0.0)
    most = max(min(most - dc_kw, limit_kw(model, charging, now)), 0.0)
    to_zero = supply_kw - dc_kw - to_dc_kw(model, ac_kw)
    to_limit = supply_kw - dc_kw - to_dc_kw(model, ac_kw + model.meter.export_limit_kw)
    moves_kw = 0.0, most, least, min(max(to_zero, least), most), min(max(to_limit, least), most)
    buy, sell = import_cost_gbp_per_kwh(model, now), 0.01 * now[EXPORT]
    up, down = effect(charging, now) / spacing, -effect(discharging, now) / spacing
    return _Stage(buy, sell, ac_kw, dc_kw, supply_kw, up, down, moves_kw)


@inlined
def _move(model: Model, stage: _Stage, power_kw: float) -> tuple[float, float, float]:
    """What a charging power costs, the places by which it moves the level, and the meter's reading."""
    buy, sell, ac_kw, dc_kw, supply_kw, up, down, _ = stage
    meter_kw = cheapest_meter_kw(model, buy, sell, ac_kw, dc_kw + power_kw, supply_kw)
    wear = battery_links(model)[1].wear_gbp_per_kwh * max(-power_kw, 0.0)
    cost = (meter_kw * (buy if meter_kw > 0.0 else sell) + wear) * model.step_hours
    return cost, power_kw * (up if power_kw > 0.0 else down), meter_kw


@inlined
def _step_back(model: Model, stage: _Stage, later: Table, to_go: Table) -> None:
    """For each place, the cheapest move with all that follows it. A move that has no room stops at full or empty."""
    to_go[: _TOP + 1].fill(math.inf)
    for move_kw in stage.moves_kw:
        cost, shift, _ = _move(model, stage, move_kw)
        shift = min(max(shift, -_TOP - 1.0), _TOP + 1.0)
        whole = math.floor(shift)
        for place in range(max(-whole, 0), min(_TOP - math.ceil(shift), _TOP) + 1):
            here, after = np.uint64(place), np.uint64(place + whole)
            to_go[here] = min(to_go[here], cost + _between(later, after, shift - whole))
    for end, per_kw, full_kw in (
        (_TOP, stage.up_per_kw, stage.moves_kw[1]),
        (0, stage.down_per_kw, stage.moves_kw[2]),
    ):
        for distance in range(1, int(min(abs(full_kw) * per_kw, _TOP)) + 1):
            place = abs(end - distance)
            to_go[place] = min(to_go[place], _move(model, stage, (end - place) / per_kw)[0] + later[end])


@inlined
def _best_move(model: Model, stage: _Stage, place: float, top: int, later: Table) -> tuple[float, float]:
    """The place after the cheapest move from this one, and the meter's reading."""
    least, most = -place / stage.down_per_kw, (top - place) / stage.up_per_kw
    least_cost, best = math.inf, (place, 0.0)
    for move_kw in stage.moves_kw:
        cost, shift, meter_kw = _move(model, stage, min(max(move_kw, least), most))
        after = min(max(place + shift, 0.0), top)
        cost += _between(later, np.uint64(after), after - math.floor(after))
        if cost < least_cost:
            least_cost, best = cost, (after, meter_kw)
    return best


@inlined
def _between(costs: Table, place: Any, share: float) -> float:
    return costs[place] + share * (costs[place + np.uint64(1)] - costs[place])

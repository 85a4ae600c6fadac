"""This module chooses whether each step of a plan buys or sells, where export pays more than import.

A step that is priced at its mode's rate alone is linear again, and costs the plant no more than was planned. To
choose the modes, the other devices keep to the last plan, and the battery is solved alone by dynamic programming.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ...envs._numba.jit import Record, compiled, inlined
from ...envs.devices.parts import Table
from ...envs.model.actions import link_for
from ...envs.model.buses import (
    Connection,
    cheapest_reading_kw,
    connection_of,
    downstream_kw,
    supply_from_elsewhere_kw,
    towards_grid,
    upstream_kw,
)
from ...envs.model.indices import CHARGE, EXPORT, GRID
from ...envs.model.physics import (
    bus_total_kw,
    effect,
    electric_total_kw,
    hard_limits,
    import_cost_gbp_per_kwh,
    limit_kw,
)
from ...envs.model.tables import Model, as_index
from .problem import SHORTFALL_GBP_PER_KWH, Flags, Problem, pays_to_resell

_TOP = 40
"""Costs are kept at evenly spaced levels of charge, whose places run from 0 to this, and interpolated between."""
_CHOICES_PER_HORIZON = 12
_REACH = 0.6
"""The share of a moving horizon in which the battery alone can make a step sell. A plan's last steps do not yet heat
for the day after. Were they selling, heat would look dear there from then on, and never be planned."""


class Modes(NamedTuple):
    """The modes say which steps of a plan sell, and hold what is needed to choose them again."""

    selling: Flags
    reach: int
    clock: Record
    """Its `wait` is the steps until they are chosen again."""
    to_go: Table
    """Scratch space for the least cost of the rest of the plan, by step and place, with one place to spare."""


def new_modes(steps: int, moves_on: bool = True) -> Modes:
    reach, clock = math.ceil(steps * _REACH) if moves_on else steps, np.zeros(1, [("wait", np.int64)])[0]
    return Modes(
        selling=np.zeros(steps, np.bool_), reach=reach, clock=clock, to_go=np.zeros((steps + 1, _TOP + 2))
    )


@inlined
def move_on(modes: Modes, problem: Problem, shift: int) -> bool:
    """Drop the steps that have passed; new ones are buying. Return whether it is time to `choose`."""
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
    """Choose the modes, given a plan's steps. Return whether any has changed."""
    model, table, levels, (share, worth) = problem.model, problem.forecast, problem.levels, problem.terminal
    selling, reach, to_go = modes.selling, modes.reach, modes.to_go
    lowest, highest = hard_limits(model, model.stores[CHARGE])
    top = _TOP if highest > lowest else 0
    spacing = max((highest - lowest) / _TOP, 1e-12)
    for place in range(_TOP + 1):
        level = lowest + place * spacing
        to_go[-1, place] = SHORTFALL_GBP_PER_KWH * max(share * highest - level, 0.0) - worth * level
    for step in range(len(selling) - 1 if highest > lowest else 0, 0, -1):
        _step_back(model, _stage(model, table[step], planned[step], spacing), to_go[step + 1], to_go[step])
    place_now, changed = (levels[CHARGE] - lowest) / spacing, False
    for step in range(len(selling)):
        stage = _stage(model, table[step], planned[step], spacing)
        place_now, meter_kw = _best_move(model, stage, place_now, top, to_go[step + 1])
        may_sell = step < reach or stage.supply_kw > stage.elsewhere_kw
        sells = may_sell and meter_kw < 0.0 and pays_to_resell(model, table[step])
        changed |= sells != selling[step]
        selling[step] = sells
    return changed


class _Stage(NamedTuple):
    """A stage is one step as the battery finds it. All that is not on its own bus counts as being at the meter."""

    buy: float
    sell: float
    wear: float
    meter: Connection
    connection: Connection
    """This joins the battery's bus to the grid's."""
    elsewhere_kw: float
    """The net demand beyond that connection."""
    beside_kw: float
    """The demand of the other links on the battery's bus."""
    supply_kw: float
    """The supplies on that bus."""
    up_per_kw: float
    """The places by which each kW of charging moves the level."""
    down_per_kw: float
    moves_kw: tuple[float, float, float, float, float]
    """The charging powers that are tried: rest, full either way, a zero meter, and the export limit."""


@inlined
def _stage(model: Model, now: Table, planned: Table, spacing: float) -> _Stage:
    lead = model.stores[CHARGE].lead
    charging, discharging = link_for(model, lead, True), link_for(model, lead, False)
    bus = as_index(charging.bus)
    supply_kw, beside_kw = bus_total_kw(model, model.supplies, bus, now), 0.0
    elsewhere_kw = electric_total_kw(model, model.loads, now) - supply_from_elsewhere_kw(model, bus, now)
    for index, link in enumerate(model.links):
        if link.store != CHARGE and link.meter == GRID:
            power_kw = link.draw * planned[len(model.stores) + index]
            if link.bus == bus and bus != GRID:
                beside_kw += power_kw
            else:
                elsewhere_kw += power_kw

    meter, connection = connection_of(model, model.buses[GRID], now), towards_grid(model, bus, now)
    at_import_limit_kw = downstream_kw(connection, meter.import_limit_kw - elsewhere_kw)
    at_export_limit_kw = downstream_kw(connection, -meter.export_limit_kw - elsewhere_kw)
    least = min(max(at_export_limit_kw - beside_kw, -limit_kw(model, discharging, now)), 0.0)
    most = max(min(supply_kw + at_import_limit_kw - beside_kw, limit_kw(model, charging, now)), 0.0)
    to_zero = supply_kw - beside_kw + downstream_kw(connection, -elsewhere_kw)
    to_limit = supply_kw - beside_kw + at_export_limit_kw
    return _Stage(
        buy=import_cost_gbp_per_kwh(model, now),
        sell=0.01 * now[EXPORT],
        wear=discharging.wear_gbp_per_kwh,
        meter=meter,
        connection=connection,
        elsewhere_kw=elsewhere_kw,
        beside_kw=beside_kw,
        supply_kw=supply_kw,
        up_per_kw=effect(charging, now) / spacing,
        down_per_kw=-effect(discharging, now) / spacing,
        moves_kw=(0.0, most, least, min(max(to_zero, least), most), min(max(to_limit, least), most)),
    )


@inlined
def _move(model: Model, stage: _Stage, power_kw: float) -> tuple[float, float, float]:
    """Return what a charging power costs, the places by which it moves the level, and the meter's reading."""
    demand_kw = stage.beside_kw + power_kw
    least_kw = stage.elsewhere_kw + upstream_kw(stage.connection, demand_kw - stage.supply_kw)
    most_kw = stage.elsewhere_kw + upstream_kw(stage.connection, demand_kw)
    meter_kw = cheapest_reading_kw(stage.meter, stage.buy, stage.sell, least_kw, most_kw)
    cost = meter_kw * (stage.buy if meter_kw > 0.0 else stage.sell) + stage.wear * max(-power_kw, 0.0)
    return (
        cost * model.step_hours,
        power_kw * (stage.up_per_kw if power_kw > 0.0 else stage.down_per_kw),
        meter_kw,
    )


@inlined
def _step_back(model: Model, stage: _Stage, later: Table, to_go: Table) -> None:
    """Write each place's cost of the cheapest move and all that follows. A move stops at full or empty."""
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
    """Return the place after the cheapest move from this one, and the meter's reading."""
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

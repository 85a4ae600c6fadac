"""This module balances the buses in one step: from the leaves of each tree up to its meter, and back down.

A bus's *demand* is what its loads and links draw, less what its links feed. Its supplies may be curtailed, so it can
take any power within a range from its connection upstream. Those ranges add up towards the meter, which then reads
whatever is cheapest within its own.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from .._numba.jit import inlined, larger, smaller, subroutine
from ..devices.parts import Table
from .indices import GRID
from .physics import bus_total_kw, per_unit
from .tables import BusRow, Model

BALANCE = np.dtype(
    [
        ("demand_kw", np.float64),
        ("supply_kw", np.float64),
        ("least_kw", np.float64),  # What it and the buses below it take if no supply is curtailed,
        ("most_kw", np.float64),  # and if all are.
        ("floor_kw", np.float64),  # The least that all the limits upstream let it take,
        ("cap_kw", np.float64),  # and the most.
        ("curtailed_kw", np.float64),
    ]
)
Balances = Any
"""This is scratch space with a `BALANCE` record for each bus."""


def new_balances(model: Model) -> Balances:
    return np.zeros(len(model.buses), BALANCE)


class Connection(NamedTuple):
    """A connection joins a bus to what is upstream of it, in one step. Its limits are on the upstream side."""

    import_limit_kw: Any
    export_limit_kw: Any
    import_gain: Any
    export_gain: Any


@inlined
def connection_of(model: Model, bus: BusRow, now: Table) -> Connection:
    """Return a bus's connection. A limit that falls below zero closes it."""
    import_kw = larger(per_unit(bus.import_limit_kw, now), 0.0) * model.sizes[bus.import_limit_kw.size]
    export_kw = larger(per_unit(bus.export_limit_kw, now), 0.0) * model.sizes[bus.export_limit_kw.size]
    return Connection(import_kw, export_kw, import_gain_of(bus, now), bus.export_gain)


@inlined
def import_gain_of(bus: BusRow, now: Table) -> Any:
    return larger(per_unit(bus.import_gain, now), bus.least_gain)


@inlined
def intake_limit_kw(model: Model, bus: BusRow, now: Table) -> Any:
    """Return the most that a bus can take from its connection, on its own side."""
    connection = connection_of(model, bus, now)
    return connection.import_limit_kw * connection.import_gain


@inlined
def upstream_kw(connection: Connection, taken_kw: Any) -> Any:
    """Return what a connection draws upstream for its bus to take a power, or as much of it as it can pass."""
    drawn_kw = larger(taken_kw, 0.0) * (1.0 / connection.import_gain)
    drawn_kw = drawn_kw + smaller(taken_kw, 0.0) * connection.export_gain
    return smaller(larger(drawn_kw, -connection.export_limit_kw), connection.import_limit_kw)


@inlined
def downstream_kw(connection: Connection, drawn_kw: Any) -> Any:
    """Return what a bus takes when its connection draws a power upstream, or as much of it as it can pass."""
    passed_kw = smaller(larger(drawn_kw, -connection.export_limit_kw), connection.import_limit_kw)
    taken_kw = larger(passed_kw, 0.0) * connection.import_gain
    return taken_kw + smaller(passed_kw, 0.0) * (1.0 / connection.export_gain)


@inlined
def meter_prices(bus: BusRow, now: Table) -> tuple[Any, Any]:
    """Return what a kWh costs at a bus's meter, with its carbon, and what one earns, both in pounds."""
    carbon_gbp = 0.001 * per_unit(bus.carbon_g_per_kwh, now) * bus.carbon_gbp_per_kg
    return 0.01 * per_unit(bus.import_p_per_kwh, now) + carbon_gbp, 0.01 * per_unit(bus.export_p_per_kwh, now)


@inlined
def cheapest_reading_kw(meter: Connection, buy: float, sell: float, least_kw: float, most_kw: float) -> float:
    """Return the cheapest net import within a range. The cost is linear on each side of zero, so three compete."""
    least_kw = min(max(least_kw, -meter.export_limit_kw), meter.import_limit_kw)
    if buy >= 0.0 and sell >= 0.0:
        return least_kw
    most_kw, best_kw = max(min(most_kw, meter.import_limit_kw), least_kw), least_kw
    for reading_kw in (min(max(0.0, least_kw), most_kw), most_kw):
        if reading_kw * (buy if reading_kw > 0.0 else sell) < best_kw * (buy if best_kw > 0.0 else sell):
            best_kw = reading_kw
    return best_kw


@subroutine
def add_up(model: Model, now: Table, balances: Balances) -> bool:
    """Work out each bus's range from the leaves up. Return whether any is beyond what its connection passes."""
    for own in balances:
        own.least_kw, own.most_kw = own.demand_kw - own.supply_kw, own.demand_kw
    is_overloaded = False
    for index in range(len(balances) - 1, -1, -1):
        bus, own = model.buses[index], balances[index]
        connection = connection_of(model, bus, now)
        is_overloaded |= own.least_kw > connection.import_limit_kw * connection.import_gain
        is_overloaded |= own.most_kw * connection.export_gain < -connection.export_limit_kw
        if not bus.has_meter:
            balances[bus.parent].least_kw += upstream_kw(connection, own.least_kw)
            balances[bus.parent].most_kw += upstream_kw(connection, own.most_kw)
    return is_overloaded


@subroutine
def hand_down_limits(model: Model, now: Table, balances: Balances) -> None:
    """After `add_up`, work out what each bus may take while all the buses beside and above it stay as they are."""
    for index, bus in enumerate(model.buses):
        own, connection = balances[index], connection_of(model, bus, now)
        floor_kw, cap_kw = -math.inf, math.inf
        if not bus.has_meter:
            parent = balances[bus.parent]
            floor_kw = parent.floor_kw - (parent.most_kw - upstream_kw(connection, own.most_kw))
            cap_kw = parent.cap_kw - (parent.least_kw - upstream_kw(connection, own.least_kw))
        own.floor_kw, own.cap_kw = downstream_kw(connection, floor_kw), downstream_kw(connection, cap_kw)


@inlined
def towards_grid(model: Model, bus: int, now: Table) -> Connection:
    """Return an electric bus's connection. For the grid's own bus, it is one that passes any power unchanged."""
    if bus == GRID:
        return Connection(math.inf, math.inf, 1.0, 1.0)
    return connection_of(model, model.buses[bus], now)


@inlined
def supply_from_elsewhere_kw(model: Model, bus: int, now: Table) -> float:
    """Return about what the electric supplies on all buses but one give the grid's bus. `bus` may be -1 for none.

    Rules and the choice of modes plan with this. It counts each bus's own connection, and none further up.
    """
    total_kw = 0.0
    for index, other in enumerate(model.buses):
        if other.has_supplies and other.meter == GRID and index != bus:
            supply_kw = bus_total_kw(model, model.supplies, index, now)
            total_kw -= upstream_kw(towards_grid(model, index, now), -supply_kw)
    return total_kw

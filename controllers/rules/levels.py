"""This module defines what rules and learned policies choose between: levels of power that mean the same at any size.

A meter pays less for export than it charges for import, so the good choices are few. The heating keeps to the least
that comfort needs, takes the spare PV, or runs flat out. A battery empties flat out, covers the home's demand, rests,
takes the spare PV, or fills flat out. Between two levels the power is interpolated.
"""

import math

from ...envs._numba.jit import inlined, subroutine
from ...envs.devices.parts import Table
from ...envs.model.actions import (
    bus_limit_kw,
    entry_asking,
    link_for,
    most_delivered_kw,
    run_in_turn,
)
from ...envs.model.buses import (
    connection_of,
    downstream_kw,
    supply_from_elsewhere_kw,
    towards_grid,
    upstream_kw,
)
from ...envs.model.dispatch import ask_for, cheapest_at, cheapest_control, electric_demand_kw, powers_kw
from ...envs.model.guard import heat_to_reach_kw, most_cooling_kw, sparing_backup_kw
from ...envs.model.indices import CHARGE, EXPORT, GRID, HEAT
from ...envs.model.physics import (
    bus_total_kw,
    electric_total_kw,
    gain_of,
    hard_limits,
    import_cost_gbp_per_kwh,
    limit_kw,
    spare_kw,
)
from ...envs.model.tables import STORAGE, Model, StoreRow, as_index
from ...envs.model.timer import has_timers, run_timers

REST, SPARE_PV, FLAT_OUT = 0.0, 1.0, 2.0
"""For a battery, the negative levels discharge: -1 covers the home's demand."""
_TYPICAL_PUMP_KW = 1.5


@inlined
def battery_of(model: Model, store: StoreRow, now: Table) -> tuple[float, float, float, float]:
    """Return a battery's capacity, its power, and its efficiencies in charging and in discharging."""
    charging, discharging = link_for(model, store.lead, True), link_for(model, store.lead, False)
    capacity_kwh, power_kw = hard_limits(model, store)[1], limit_kw(model, charging, now)
    return capacity_kwh, power_kw, gain_of(charging, now), 1.0 / gain_of(discharging, now)


@inlined
def prices_p(model: Model, now: Table) -> tuple[float, float]:
    """Return what a kWh costs to import, with its carbon, and what one earns when exported."""
    return 100.0 * import_cost_gbp_per_kwh(model, now), now[EXPORT]


@inlined
def heat_cost_p(model: Model, now: Table, electricity_p: float) -> float:
    """Return what a kWh of the cheapest heat costs, at a given price of electricity."""
    air = model.stores[HEAT]
    if air.ruled_controls > 1:
        cost_gbp = cheapest_at(model, air, now, 0.01 * electricity_p)[1]
        if cost_gbp < math.inf:
            return 100.0 * cost_gbp
    return electricity_p / gain_of(model.links[air.lead], now)


@inlined
def heat_price_p(model: Model, now: Table) -> float:
    """Return what a kWh of heat costs, with electricity from spare PV as far as that goes and then from the grid."""
    own, (buy, sell) = min(max(spare_kw(model, now) * (1 / _TYPICAL_PUMP_KW), 0.0), 1.0), prices_p(model, now)
    return heat_cost_p(model, now, own * sell + (1.0 - own) * buy)


@subroutine
def heat_at_level(
    model: Model, forecast: Table, levels: Table, range_c: tuple[float, float], level: float, action: Table
) -> float:
    """Write an action in which the batteries rest, and return the home's electric demand under it.

    The heating is held to what ends the step within `range_c`, and the timers follow their own rule.
    """
    now, air = forecast[0], model.stores[HEAT]
    to_ceiling_kw = max(heat_to_reach_kw(model, now, levels, air.ceiling), 0.0)
    full_kw = min(most_delivered_kw(model, cheapest_control(model, air, now), now, True), to_ceiling_kw)
    pv_kw = max(supply_from_elsewhere_kw(model, -1, now) - electric_total_kw(model, model.loads, now), 0.0)
    on_bus_kw = bus_limit_kw(model, air.lead, now)
    from_pv_kw = run_in_turn(model, air.lead, now, on_bus_kw, pv_kw, math.inf, True)[1]

    heat_kw = max(_power_kw(level, from_pv_kw, full_kw), heat_to_reach_kw(model, now, levels, range_c[0]))
    heat_kw = min(heat_kw, heat_to_reach_kw(model, now, levels, range_c[1]))
    heat_kw = max(heat_kw, -most_cooling_kw(model, now))
    heat_kw = min(heat_kw, to_ceiling_kw if air.ruled_controls > 1 else full_kw)

    action.fill(0.0)
    ask_for(model, air, now, sparing_backup_kw(model, forecast, levels, heat_kw), action)
    run_timers(model, forecast, levels, action)
    return electric_demand_kw(model, now, action)


@inlined
def around_battery(
    model: Model, index: int, now: Table, levels: Table, action: Table, demand_kw: float
) -> tuple[float, float]:
    """Return the spare supply on the bus of the battery that is store `index`, and the net demand beyond that bus.

    `demand_kw` is the home's electric demand. Earlier batteries already have their entries in `action`.
    """
    bus = as_index(model.links[model.stores[index].lead].bus)
    if index > CHARGE:
        return _after_earlier_batteries(model, index, bus, now, levels, action, demand_kw)
    supply_kw = bus_total_kw(model, model.supplies, bus, now)
    return supply_kw, demand_kw - supply_from_elsewhere_kw(model, bus, now)


@subroutine
def _after_earlier_batteries(
    model: Model, index: int, own_bus: int, now: Table, levels: Table, action: Table, demand_kw: float
) -> tuple[float, float]:
    """Count each earlier battery on its own bus, so that the limits and losses of that bus's connection apply."""
    supply_kw = 0.0
    for bus in range(len(model.buses)):
        left_kw = bus_total_kw(model, model.supplies, bus, now)
        for earlier in range(index):
            store = model.stores[earlier]
            if store.rule == STORAGE and model.links[store.lead].bus == bus:
                left_kw -= _drawn_kw(model, store, now, levels[earlier], action)
        if bus == own_bus:
            supply_kw = left_kw
        elif model.buses[bus].meter == GRID:
            demand_kw += upstream_kw(towards_grid(model, bus, now), -left_kw)
    return supply_kw, demand_kw


@inlined
def _drawn_kw(model: Model, store: StoreRow, now: Table, level: float, action: Table) -> float:
    """Return what a battery really draws under an action, given the level that it holds."""
    (lowest, highest), (_, _, stored, delivered) = hard_limits(model, store), battery_of(model, store, now)
    most_in_kw, most_out_kw = (highest - level) / stored, (level - lowest) * delivered
    power_kw = powers_kw(model, as_index(store.lead), now, action)[0]
    return min(max(power_kw, -most_out_kw / store.response), most_in_kw / store.response)


@subroutine
def battery_at_level(
    model: Model, store: StoreRow, now: Table, around_kw: tuple[float, float], level: float
) -> float:
    """Return a battery's power at a level, given what `around_battery` returns. Discharging is negative."""
    bus, (supply_kw, demand_kw) = as_index(model.links[store.lead].bus), around_kw
    grid, connection = connection_of(model, model.buses[GRID], now), towards_grid(model, bus, now)

    balancing_kw = supply_kw + downstream_kw(connection, -demand_kw)  # At this power, the meter reads zero.
    sign = 1.0 if level > 0.0 else -1.0
    power_kw = sign * _power_kw(abs(level), sign * balancing_kw, battery_of(model, store, now)[1])
    # To discharge beyond the export limit would only take the place of PV.
    at_export_limit_kw = supply_kw + downstream_kw(connection, -grid.export_limit_kw - demand_kw)
    power_kw = max(power_kw, min(at_export_limit_kw, 0.0))
    if has_timers(model):  # The plant would cut a cylinder or a car before the battery, so leave them room.
        at_import_limit_kw = supply_kw + downstream_kw(connection, grid.import_limit_kw - demand_kw)
        power_kw = min(power_kw, max(at_import_limit_kw, 0.0))
    return power_kw


@inlined
def run_battery(model: Model, store: StoreRow, now: Table, power_kw: float, action: Table) -> None:
    """Write a battery's entry of the action."""
    action[model.links[store.lead].action] = entry_asking(model, store.lead, now, power_kw)


@inlined
def _power_kw(level: float, balancing_kw: float, most_kw: float) -> float:
    middle_kw = min(max(balancing_kw, 0.0), most_kw)
    return min(level, 1.0) * middle_kw + max(level - 1.0, 0.0) * (most_kw - middle_kw)

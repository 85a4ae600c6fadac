"""This module is the plant: one step of a home. Every environment and every rollout calls `advance`.

A step has four stages. The links run as the action asks, within their own limits and their stores'. Links that
overload a connection then give way. The stores settle within their hard limits, and the meters are read.
"""

from .._numba.jit import inlined, subroutine
from ..devices.parts import Table
from . import indices as at
from .buses import (
    Balances,
    add_up,
    cheapest_reading_kw,
    connection_of,
    downstream_kw,
    hand_down_limits,
    intake_limit_kw,
    meter_prices,
    upstream_kw,
)
from .physics import (
    drift,
    effect,
    gain_of,
    hard_limits,
    has_structure,
    import_cost_gbp_per_kwh,
    limit_kw,
    per_unit,
    structure_after_c,
    value,
)
from .tables import LinkRow, Model, StoreRow

_ROUNDING = 1e-9


@inlined
def advance(plant: Model, now: Table, action: Table, levels: Table, flows: Table, balances: Balances) -> None:
    """Apply an action for one step, within every limit. This moves `levels` and adds to `flows`, which start at 0."""
    _begin_balances(plant, now, flows, balances)
    air_c, structure_c = levels[at.HEAT], levels[plant.structure.store]
    from_structure_k = plant.structure.to_air * structure_c  # Only the first store, the air, gets it.
    for index in range(len(levels)):
        store = plant.stores[index]
        level = store.retention * levels[index] + drift(plant, store, now) + from_structure_k
        _run_links(plant, store, now, action, level, flows, balances)
        from_structure_k = 0.0
    grid, meter = balances[at.GRID], connection_of(plant, plant.buses[at.GRID], now)
    least_kw, most_kw = grid.demand_kw - grid.supply_kw, grid.demand_kw
    # Most steps of a home with one bus need no more than this range.
    if len(balances) > 1 or least_kw > meter.import_limit_kw or most_kw < -meter.export_limit_kw:
        if add_up(plant, now, balances):
            _give_way(plant, now, flows, balances)
        least_kw, most_kw = grid.least_kw, grid.most_kw
    if has_structure(plant):
        after_c = structure_after_c(plant, now, structure_c, air_c, flows[plant.stores[at.HEAT].out])
        flows[plant.stores[plant.structure.store].out] = after_c
    for index in range(len(levels)):
        levels[index] = _settle(plant, plant.stores[index], now, flows)
    buy, sell = import_cost_gbp_per_kwh(plant, now), 0.01 * now[at.EXPORT]
    reading_kw = cheapest_reading_kw(meter, buy, sell, least_kw, most_kw)
    grid.curtailed_kw = max(reading_kw - least_kw, 0.0)
    _report_grid(plant, now, reading_kw, flows)
    fuel_gbp = 0.0
    if len(balances) > 1:
        fuel_gbp = _settle_further_buses(plant, now, flows, balances)
    flows[at.CURTAILED_KW] += grid.curtailed_kw
    flows[at.CARBON_GBP] = plant.buses[at.GRID].carbon_gbp_per_kg * flows[at.CARBON_KG]
    bill_gbp = flows[at.IMPORT_GBP] - flows[at.EXPORT_GBP] + fuel_gbp
    flows[at.COST] = bill_gbp + flows[at.CARBON_GBP] + flows[at.DISCOMFORT_GBP] + flows[at.WEAR_GBP]


@inlined
def _begin_balances(plant: Model, now: Table, flows: Table, balances: Balances) -> None:
    """Put each load and supply on its bus, and report it."""
    for balance in balances:
        balance.demand_kw = balance.supply_kw = 0.0
    for supply in plant.supplies:
        power_kw = value(plant, supply.kw, now)
        flows[supply.out] += power_kw
        balances[supply.bus].supply_kw += power_kw
    for load in plant.loads:
        power_kw = value(plant, load.kw, now)
        flows[load.out] += power_kw
        balances[load.bus].demand_kw += power_kw


@inlined
def _run_links(
    plant: Model, store: StoreRow, now: Table, action: Table, level: float, flows: Table, balances: Balances
) -> None:
    """Run a store's links as asked, within their limits and the store's, and write its level into `flows`.

    No link counts on room that another makes, as that one may yet have to give way. Idle links are not skipped,
    as a processor cannot foresee which those are.
    """
    lowest, highest = hard_limits(plant, store)
    above, below, undelivered = min(highest, store.ceiling) - level, level - lowest, 0.0
    for index in range(store.first_link, store.end_link):
        link = plant.links[index]
        per_kw, room = effect(link, now), above if link.direction > 0.0 else below
        asked_kw = link.per_action * action[link.action] * value(plant, link.most_kw, now)
        if link.follows:
            asked_kw = undelivered / per_kw
        power_kw = min(asked_kw, limit_kw(plant, link, now), room / abs(per_kw))
        if link.is_rationed:
            left_kw = intake_limit_kw(plant, plant.buses[link.bus], now) - balances[link.bus].demand_kw
            power_kw = min(power_kw, left_kw)
        power_kw = max(power_kw, 0.0)
        _add_power(plant, link, now, power_kw, flows, balances)
        level += per_kw * power_kw
        left = room - abs(per_kw) * power_kw
        if link.direction > 0.0:
            above, undelivered = left, (asked_kw - power_kw) * per_kw
        else:
            below = left
    flows[store.out] = level


@inlined
def _add_power(
    plant: Model, link: LinkRow, now: Table, more_kw: float, flows: Table, balances: Balances
) -> None:
    balances[link.bus].demand_kw += link.draw * more_kw
    flows[at.WEAR_GBP] += link.wear_gbp_per_kwh * more_kw * plant.step_hours
    flows[link.out] += more_kw
    if link.whole_out:
        flows[link.whole_out] += more_kw
    if link.delivered_out:
        flows[link.delivered_out] += more_kw * gain_of(link, now)


@subroutine
def _give_way(plant: Model, now: Table, flows: Table, balances: Balances) -> None:
    """Cut the links that overload a connection, the last first: so charging gives way before heating.

    Supplies are curtailed before any link gives way.
    """
    hand_down_limits(plant, now, balances)
    for index in range(len(plant.links) - 1, -1, -1):
        link = plant.links[index]
        own = balances[link.bus]
        excess_kw = own.least_kw - own.cap_kw if link.draw > 0.0 else own.floor_kw - own.most_kw
        cut_kw = min(excess_kw, flows[link.out])
        if cut_kw > 0.0:
            _add_power(plant, link, now, -cut_kw, flows, balances)
            flows[plant.stores[link.store].out] -= effect(link, now) * cut_kw
            add_up(plant, now, balances)
            hand_down_limits(plant, now, balances)


@inlined
def _settle(plant: Model, store: StoreRow, now: Table, flows: Table) -> float:
    """Hold a store's level to its hard limits, and charge for unmet demand and for its distance from its band."""
    lowest, highest = hard_limits(plant, store)
    if store.unmet and lowest - flows[store.out] > _ROUNDING:
        unmet = plant.links[store.unmet]
        flows[unmet.out] = (lowest - flows[store.out]) / store.response
        flows[at.DISCOMFORT_GBP] += unmet.wear_gbp_per_kwh * flows[unmet.out] * plant.step_hours
    flows[store.out] = level = min(max(flows[store.out], lowest), highest)
    if store.has_band:
        above = level - value(plant, store.upper, now)
        if store.above_out:
            flows[store.above_out] = plant.step_hours if above > _ROUNDING else 0.0
            above = 0.0
        outside = max(value(plant, store.lower, now) - level, above, 0.0)
        flows[store.band_out] += outside * plant.step_hours
        flows[at.DISCOMFORT_GBP] += store.penalty_gbp * (outside * plant.step_hours)
    return level


@inlined
def _report_grid(plant: Model, now: Table, reading_kw: float, flows: Table) -> None:
    import_kw, export_kw, hours = max(reading_kw, 0.0), max(-reading_kw, 0.0), plant.step_hours
    flows[at.IMPORT_KW], flows[at.EXPORT_KW] = import_kw, export_kw
    flows[at.CARBON_KG] = 0.001 * now[at.CARBON] * import_kw * hours
    flows[at.IMPORT_GBP] = 0.01 * now[at.IMPORT] * import_kw * hours
    flows[at.EXPORT_GBP] = 0.01 * now[at.EXPORT] * export_kw * hours


@subroutine
def _settle_further_buses(plant: Model, now: Table, flows: Table, balances: Balances) -> float:
    """Read any further meters, and hand the curtailment down each tree. Return what those meters bill."""
    fuel_gbp, hours = 0.0, plant.step_hours
    for index in range(1, len(balances)):
        bus, own = plant.buses[index], balances[index]
        connection = connection_of(plant, bus, now)
        if bus.has_meter:
            buy, sell = meter_prices(bus, now)
            reading_kw = cheapest_reading_kw(connection, buy, sell, own.least_kw, own.most_kw)
            flows[bus.out], own.curtailed_kw = reading_kw, max(reading_kw - own.least_kw, 0.0)
            price_p = per_unit(bus.import_p_per_kwh if reading_kw > 0.0 else bus.export_p_per_kwh, now)
            flows[bus.cost_out] = 0.01 * price_p * reading_kw * hours
            flows[at.CARBON_KG] += 0.001 * per_unit(bus.carbon_g_per_kwh, now) * max(reading_kw, 0.0) * hours
            fuel_gbp += flows[bus.cost_out]
        else:
            parent, least_kw = balances[bus.parent], upstream_kw(connection, own.least_kw)
            share_kw = min(parent.curtailed_kw, upstream_kw(connection, own.most_kw) - least_kw)
            taken_kw = downstream_kw(connection, least_kw + share_kw)
            parent.curtailed_kw -= share_kw
            own.curtailed_kw = max(taken_kw - own.least_kw, 0.0)
            if bus.out:
                flows[bus.out] = max(least_kw + share_kw - taken_kw, 0.0)
    for index in range(1, len(balances)):
        if plant.buses[index].meter == at.GRID:
            flows[at.CURTAILED_KW] += balances[index].curtailed_kw
    return fuel_gbp

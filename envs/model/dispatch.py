"""This module shares the power that a rule wants in a store among the store's controls, in merit order.

Most stores have one control. Where there are several, as with a heat pump and a boiler, the cheapest heat is used
first. A dearer control then acts as a backup: rules do not count on it, and it makes up only what is missing.
"""

import math

from .._numba.jit import inlined, subroutine
from ..devices.parts import Table
from .actions import (
    bus_limit_kw,
    entry_delivering,
    link_delivery_kw,
    link_for,
    most_delivered_kw,
    run_in_turn,
)
from .buses import connection_of, import_gain_of, meter_prices, supply_from_elsewhere_kw
from .indices import GRID
from .physics import electric_total_kw, gain_of, limit_kw, value
from .tables import STORAGE, LinkRow, Model, StoreRow, as_index

_ROUNDING_KW = 1e-9
_LAST_RESORT_GBP = 1e3
"""This is the price of a kWh beyond the grid's limit, which only a battery might provide."""


@inlined
def delivered_cost(model: Model, link: LinkRow, now: Table, electricity_gbp: float) -> float:
    """Return what a link costs in pounds for each kWh that it delivers, at a given price of electricity."""
    price_gbp = electricity_gbp if link.meter == GRID else meter_prices(model.buses[link.meter], now)[0]
    bus = model.buses[link.bus]
    while not bus.has_meter:
        price_gbp /= import_gain_of(bus, now)
        bus = model.buses[bus.parent]
    return (price_gbp + link.wear_gbp_per_kwh) / gain_of(link, now)


@inlined
def cheapest_control(model: Model, store: StoreRow, now: Table) -> int:
    """Return the lead of the store's control that is cheapest to start, with electricity at the import price."""
    if store.ruled_controls > 1:
        return cheapest_at(model, store, now, meter_prices(model.buses[GRID], now)[0])[0]
    return as_index(store.lead)


@subroutine
def cheapest_at(model: Model, store: StoreRow, now: Table, electricity_gbp: float) -> tuple[int, float]:
    """Return the lead of the cheapest control that has any power, and its cost for each kWh delivered."""
    best, least_gbp = as_index(store.lead), math.inf
    for index in range(store.first_link, store.end_link):
        link = model.links[index]
        if link.is_ruled and link_delivery_kw(model, link, now) > 0.0:
            cost_gbp = delivered_cost(model, link, now, electricity_gbp)
            if cost_gbp < least_gbp:
                best, least_gbp = as_index(index), cost_gbp
    return best, least_gbp


@inlined
def unaided_kw(model: Model, store: StoreRow, now: Table) -> float:
    """Return what the store's cheapest control delivers at full power, with no backup."""
    return most_delivered_kw(model, cheapest_control(model, store, now), now, False)


@inlined
def bus_left_kw(model: Model, lead: int, now: Table, action: Table) -> float:
    """Return what a control's bus has left for it, after the controls that the plant runs before it."""
    own, left_kw = model.links[lead], bus_limit_kw(model, lead, now)
    if own.is_rationed:
        for index in range(as_index(lead)):
            if model.links[index].leads and model.links[index].bus == own.bus:
                left_kw -= _powers_kw(model, index, now, action, bus_limit_kw(model, index, now))[0]
    return max(left_kw, 0.0)


@subroutine
def _powers_kw(model: Model, lead: int, now: Table, action: Table, bus_kw: float) -> tuple[float, float]:
    """Return what a control draws under an action, and what it delivers. Feeding and lowering are negative."""
    entry = action[model.links[lead].action]
    link = link_for(model, lead, entry > 0.0)
    asked_kw = max(entry * link.direction * value(model, link.most_kw, now), 0.0)
    if link.is_staged:
        drawn_kw, delivered_kw = run_in_turn(
            model, lead, now, bus_kw, math.inf, asked_kw * gain_of(link, now), True
        )
        return link.draw * drawn_kw, delivered_kw
    power_kw = min(asked_kw, limit_kw(model, link, now))
    return link.draw * power_kw, link.direction * power_kw * gain_of(link, now)


@subroutine
def powers_kw(model: Model, lead: int, now: Table, action: Table) -> tuple[float, float]:
    """Return what a control draws and delivers under an action, beside the controls with which it shares a bus."""
    return _powers_kw(model, lead, now, action, bus_left_kw(model, lead, now, action))


@subroutine
def electric_demand_kw(model: Model, now: Table, action: Table) -> float:
    """Return the electric loads, with what an action draws for all the ruled controls but the batteries."""
    demand_kw = electric_total_kw(model, model.loads, now)
    for index, link in enumerate(model.links):
        if link.is_ruled and link.meter == GRID and model.stores[link.store].rule != STORAGE:
            demand_kw += powers_kw(model, index, now, action)[0]
    return demand_kw


@inlined
def ask_for(model: Model, store: StoreRow, now: Table, wanted_kw: float, action: Table) -> None:
    """Write the entries that deliver a power to a store, which is negative to lower it. They must be zero so far."""
    if store.ruled_controls > 1 and wanted_kw > 0.0:
        _top_up(model, store, now, wanted_kw, action)
    else:
        action[model.links[store.lead].action] = entry_delivering(model, store.lead, now, wanted_kw)


@subroutine
def keep_within(
    model: Model, store: StoreRow, now: Table, least_kw: float, most_kw: float, action: Table
) -> None:
    """Change a store's entries of an action as little as brings what they deliver within a range."""
    if store.ruled_controls == 1:
        entry = model.links[store.lead].action
        action[entry] = max(action[entry], entry_delivering(model, store.lead, now, least_kw))
        if most_kw < math.inf:
            action[entry] = min(action[entry], entry_delivering(model, store.lead, now, most_kw))
        return
    inflow_kw = _inflow_kw(model, store, now, action)
    wanted_kw = min(max(inflow_kw, least_kw), most_kw)
    if wanted_kw == inflow_kw:
        return
    # Lowering stops. The controls that raise the store keep their shares, and are scaled down if they give too much.
    for link in model.links[store.first_link : store.end_link]:
        if link.is_ruled:
            action[link.action] = max(action[link.action], 0.0)
    inflow_kw = _inflow_kw(model, store, now, action)
    if inflow_kw > wanted_kw:
        share = wanted_kw / inflow_kw if wanted_kw > 0.0 else 0.0
        for index in range(store.end_link - 1, store.first_link - 1, -1):
            if model.links[index].is_ruled:
                kept_kw = share * powers_kw(model, index, now, action)[1]
                action[model.links[index].action] = entry_delivering(model, index, now, kept_kw)
    if wanted_kw < 0.0 or inflow_kw < wanted_kw:
        ask_for(model, store, now, wanted_kw, action)


@inlined
def _inflow_kw(model: Model, store: StoreRow, now: Table, action: Table) -> float:
    total_kw = 0.0
    for index in range(store.first_link, store.end_link):
        if model.links[index].is_ruled:
            total_kw += powers_kw(model, as_index(index), now, action)[1]
    return total_kw


@subroutine
def _top_up(model: Model, store: StoreRow, now: Table, wanted_kw: float, action: Table) -> None:
    """Raise a store's entries, each time that of the cheapest next kW, until they deliver a power or are all full.

    Electricity costs what it would earn as export while supply is spare, and the import price after that. Beyond the
    grid's limit it is the last resort.
    """
    (buy, sell), supply_kw = meter_prices(model.buses[GRID], now), supply_from_elsewhere_kw(model, -1, now)
    import_limit_kw = connection_of(model, model.buses[GRID], now).import_limit_kw
    # Each turn fills a link, or uses up the spare supply or the grid's limit.
    for _ in range(store.end_link - store.first_link + 3):
        missing_kw = wanted_kw - _inflow_kw(model, store, now, action)
        spare_kw = supply_kw - electric_demand_kw(model, now, action)
        if spare_kw > _ROUNDING_KW:
            price_gbp, at_price_kw = sell, spare_kw
        elif spare_kw + import_limit_kw > _ROUNDING_KW:
            price_gbp, at_price_kw = buy, spare_kw + import_limit_kw
        else:
            price_gbp, at_price_kw = _LAST_RESORT_GBP, math.inf
        best, more_kw, least_gbp = -1, 0.0, math.inf
        for lead in range(store.first_link, store.end_link):
            if model.links[lead].is_ruled:
                stage, room_kw = _next_stage(model, as_index(lead), now, action)
                link = model.links[stage]
                cost_gbp = delivered_cost(model, link, now, price_gbp)
                if room_kw > _ROUNDING_KW and cost_gbp < least_gbp:
                    if link.meter == GRID:
                        room_kw = min(room_kw, at_price_kw * gain_of(link, now))
                    best, more_kw, least_gbp = as_index(lead), min(room_kw, missing_kw), cost_gbp
        if best < 0 or missing_kw <= _ROUNDING_KW:
            return
        delivered_kw = powers_kw(model, best, now, action)[1] + more_kw
        action[model.links[best].action] = entry_delivering(model, best, now, delivered_kw)


@inlined
def _next_stage(model: Model, lead: int, now: Table, action: Table) -> tuple[int, float]:
    """Return the link that would deliver a control's next kW, and how much more it can deliver."""
    first, bus_kw = model.links[lead], bus_left_kw(model, lead, now, action)
    delivered_kw, reached_kw = _powers_kw(model, lead, now, action, bus_kw)[1], 0.0
    askable_kw = value(model, first.most_kw, now) * gain_of(first, now)
    for index in range(lead, as_index(model.stores[first.store].end_link)):
        link = model.links[index]
        if link.action == first.action and link.direction > 0.0:
            power_kw = limit_kw(model, link, now)
            if link.bus == first.bus:
                power_kw = min(power_kw, bus_kw)
                bus_kw -= power_kw
            reached_kw = min(reached_kw + power_kw * gain_of(link, now), askable_kw)
            if reached_kw > delivered_kw + _ROUNDING_KW:
                return index, reached_kw - delivered_kw
    return lead, 0.0

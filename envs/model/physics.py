"""The plant: one step of a home. Every environment and rollout calls `advance`.

`now` is one row of conditions. The functions down to `import_cost_gbp_per_kwh` also take an unpacked model and a
transposed table, and then answer for every step at once.
"""

import math
from typing import Any

import numpy as np

from .._numba.jit import Record, inlined, larger, smaller
from ..devices.parts import Table
from . import indices as at
from .meter import cheapest_meter_kw, has_inverter, room_kw, to_dc_kw
from .tables import Model

_ROUNDING = 1e-9


@inlined
def per_unit(amount: Record, now: Table) -> Any:
    return amount.constant + amount.slope * now[amount.column]


@inlined
def value(model: Model, amount: Record, now: Table) -> Any:
    return per_unit(amount, now) * model.sizes[amount.size]


@inlined
def hard_limits(model: Model, store: Record) -> tuple[Any, Any]:
    lowest, highest = store.lowest, store.highest
    return lowest.constant * model.sizes[lowest.size], highest.constant * model.sizes[highest.size]


@inlined
def gain_of(link: Record, now: Table) -> Any:
    return larger(per_unit(link.gain, now), link.least_gain)


@inlined
def limit_kw(model: Model, link: Record, now: Table) -> Any:
    """The most electric power of a link."""
    most_kw = smaller(per_unit(link.most_kw, now), link.most_delivered_kw / gain_of(link, now))
    return larger(most_kw, 0.0) * model.sizes[link.most_kw.size]


@inlined
def effect(link: Record, now: Table) -> Any:
    """What an electric kW through a link adds to its store's level in one step."""
    return link.response * gain_of(link, now)


@inlined
def compressor_kw(model: Model) -> Any:
    return model.compressor.kw_per_unit * model.sizes[model.compressor.size]


@inlined
def has_compressor(model: Model) -> bool:
    return model.compressor.kw_per_unit < math.inf


@inlined
def has_structure(model: Model) -> bool:
    return model.structure.store > 0


@inlined
def total_kw(model: Model, fixed: Any, now: Table) -> Any:
    total = 0.0
    for index in range(len(fixed)):
        total = total + value(model, fixed[index].kw, now)
    return total


@inlined
def drift(model: Model, store: Record, now: Table) -> Any:
    """What a store's gains add to `retention` times its level in one step."""
    total = 0.0
    for index in range(store.first_gain, store.end_gain):
        total = total + value(model, model.gains[index].kw, now)
    return store.response * total


@inlined
def spare_kw(model: Model, now: Table) -> Any:
    """The supplies less the loads."""
    return total_kw(model, model.supplies, now) - total_kw(model, model.loads, now)


@inlined
def import_cost_gbp_per_kwh(model: Model, now: Table) -> Any:
    """The import price with the price of its carbon."""
    return 0.01 * now[at.IMPORT] + 0.001 * now[at.CARBON] * model.meter.carbon_gbp_per_kg


@inlined
def battery_links(model: Model) -> tuple[Record, Record]:
    """The first battery's, for charging and for discharging."""
    first = model.stores[at.CHARGE].first_link
    return model.links[first], model.links[np.uint64(first + 1)]


@inlined
def coasting_c(model: Model, now: Table, air_c: float, structure_c: float) -> float:
    """The indoor temperature at the step's end if the heat pump rests."""
    heat = model.stores[at.HEAT]
    return heat.retention * air_c + drift(model, heat, now) + model.structure.to_air * structure_c


@inlined
def structure_after_c(
    model: Model, now: Table, structure_c: float, air_c: float, air_after_c: float
) -> float:
    """At the step's end. Without a structure, the result is of no use and does no harm."""
    index, _, before, after = model.structure
    store = model.stores[index]
    return store.retention * structure_c + drift(model, store, now) + before * air_c + after * air_after_c


@inlined
def advance(plant: Model, now: Table, action: Table, levels: Table, flows: Table) -> None:
    """Apply an action for one step, within every limit. This moves `levels` and adds to `flows`, which start at 0."""
    supply_kw, ac_kw = _report(plant, plant.supplies, now, flows), _report(plant, plant.loads, now, flows)
    air_c, structure_c, shared_kw = levels[at.HEAT], levels[plant.structure.store], compressor_kw(plant)
    felt_k = plant.structure.to_air * structure_c
    for index in range(len(levels)):
        store = plant.stores[index]
        level, felt_k = store.retention * levels[index] + drift(plant, store, now) + felt_k, 0.0
        draw_kw, shared_kw = _run_links(plant, store, now, action, level, shared_kw, flows)
        ac_kw += draw_kw
    dc_kw, meter = 0.0, plant.meter
    if has_inverter(plant) or not -meter.export_limit_kw <= ac_kw <= meter.import_limit_kw + supply_kw:
        ac_kw, dc_kw = _give_way(plant, now, ac_kw, supply_kw, flows)
    if has_structure(plant):
        after_c = structure_after_c(plant, now, structure_c, air_c, flows[plant.stores[at.HEAT].out])
        flows[plant.stores[plant.structure.store].out] = after_c
    for index in range(len(levels)):
        levels[index] = _settle(plant, plant.stores[index], now, flows)
    _bill(plant, now, ac_kw, dc_kw, supply_kw, flows)


@inlined
def _report(plant: Model, fixed: Any, now: Table, flows: Table) -> float:
    total = 0.0
    for row in fixed:
        power_kw = value(plant, row.kw, now)
        flows[row.out] += power_kw
        total += power_kw
    return total


@inlined
def _run_links(
    plant: Model, store: Record, now: Table, action: Table, level: float, shared_kw: float, flows: Table
) -> tuple[float, float]:
    """Run a store's links as asked, within every limit. Returns their net draw, and what the compressor has left.

    No link counts on room that another makes, as that one may yet have to give way. Idle links are not skipped,
    as a processor cannot foresee which those are.
    """
    (lowest, highest), draw_kw, unmet = hard_limits(plant, store), 0.0, 0.0
    above, below = min(highest, store.ceiling) - level, level - lowest
    for index in range(store.first_link, store.end_link):
        link = plant.links[index]
        per_kw, room = effect(link, now), above if link.direction > 0.0 else below
        asked_kw = link.per_action * action[link.action] * value(plant, link.most_kw, now)
        if link.follows:
            asked_kw = unmet / per_kw
        power_kw = max(min(asked_kw, limit_kw(plant, link, now), room / abs(per_kw)), 0.0)
        if link.on_compressor:
            power_kw = min(power_kw, shared_kw)
            shared_kw -= power_kw
        _add_power(plant, link, now, power_kw, flows)
        level, draw_kw = level + per_kw * power_kw, draw_kw + link.draw * power_kw
        left = room - abs(per_kw) * power_kw
        if link.direction > 0.0:
            above, unmet = left, (asked_kw - power_kw) * per_kw
        else:
            below = left
    flows[store.out] = level
    return draw_kw, shared_kw


@inlined
def _add_power(plant: Model, link: Record, now: Table, more_kw: float, flows: Table) -> None:
    flows[at.WEAR_GBP] += link.wear_gbp_per_kwh * more_kw * plant.step_hours
    flows[link.out] += more_kw
    if link.whole_out:
        flows[link.whole_out] += more_kw
    if link.delivered_out:
        flows[link.delivered_out] += more_kw * gain_of(link, now)


@inlined
def _give_way(
    plant: Model, now: Table, demand_kw: float, supply_kw: float, flows: Table
) -> tuple[float, float]:
    """Cut the links that overload the meter or the inverter, the last first: so charging gives way before heating.

    Returns the demand that is left on each side of the inverter.
    """
    dc_kw = 0.0
    for link in plant.links:
        dc_kw += link.is_dc * link.draw * flows[link.out]
    ac_kw = demand_kw - dc_kw
    for index in range(len(plant.links) - 1, -1, -1):
        link = plant.links[index]
        least, most = room_kw(plant, link.is_dc, ac_kw, dc_kw, supply_kw)
        side_kw = dc_kw if link.is_dc else ac_kw
        cut_kw = min(max(side_kw - most if link.draw > 0.0 else least - side_kw, 0.0), flows[link.out])
        _add_power(plant, link, now, -cut_kw, flows)
        flows[plant.stores[link.store].out] -= effect(link, now) * cut_kw
        side_kw -= link.draw * cut_kw
        ac_kw, dc_kw = (ac_kw, side_kw) if link.is_dc else (side_kw, dc_kw)
    return ac_kw, dc_kw


@inlined
def _settle(plant: Model, store: Record, now: Table, flows: Table) -> float:
    """Hold a store's level to its hard limits, and charge for any lack and for its distance from its band."""
    lowest, highest = hard_limits(plant, store)
    if store.lack and lowest - flows[store.out] > _ROUNDING:
        lack = plant.links[store.lack]
        flows[lack.out] = (lowest - flows[store.out]) / store.response
        flows[at.DISCOMFORT_GBP] += lack.wear_gbp_per_kwh * flows[lack.out] * plant.step_hours
    flows[store.out] = level = min(max(flows[store.out], lowest), highest)
    if store.has_band:
        above = level - value(plant, store.upper, now)
        if store.above_out:
            flows[store.above_out], above = (above > _ROUNDING) * plant.step_hours, 0.0
        outside = max(value(plant, store.lower, now) - level, above, 0.0)
        flows[store.band_out] += outside * plant.step_hours
        flows[at.DISCOMFORT_GBP] += store.penalty_gbp * (outside * plant.step_hours)
    return level


@inlined
def _bill(plant: Model, now: Table, ac_kw: float, dc_kw: float, supply_kw: float, flows: Table) -> None:
    buy, sell, hours = import_cost_gbp_per_kwh(plant, now), 0.01 * now[at.EXPORT], plant.step_hours
    meter_kw, lost_kw = cheapest_meter_kw(plant, buy, sell, ac_kw, dc_kw, supply_kw), 0.0
    if has_inverter(plant):
        flows[plant.inverter.out] = lost_kw = max(to_dc_kw(plant, ac_kw - meter_kw) - (ac_kw - meter_kw), 0.0)
    flows[at.CURTAILED_KW] = max(meter_kw - (ac_kw + dc_kw - supply_kw) - lost_kw, 0.0)
    flows[at.IMPORT_KW], flows[at.EXPORT_KW] = max(meter_kw, 0.0), max(-meter_kw, 0.0)
    flows[at.CARBON_KG] = 0.001 * now[at.CARBON] * flows[at.IMPORT_KW] * hours
    flows[at.IMPORT_GBP] = 0.01 * now[at.IMPORT] * flows[at.IMPORT_KW] * hours
    flows[at.EXPORT_GBP] = 0.01 * now[at.EXPORT] * flows[at.EXPORT_KW] * hours
    flows[at.CARBON_GBP] = plant.meter.carbon_gbp_per_kg * flows[at.CARBON_KG]
    bill_gbp = flows[at.IMPORT_GBP] - flows[at.EXPORT_GBP]
    flows[at.COST] = bill_gbp + flows[at.CARBON_GBP] + flows[at.DISCOMFORT_GBP] + flows[at.WEAR_GBP]

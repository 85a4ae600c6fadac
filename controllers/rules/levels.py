"""What rules and learned policies choose between: a few levels of power that mean the same at any size.

A meter pays less for export than it charges for import, so the good choices are few. The heat pump keeps to
the least that comfort needs, takes the spare PV, or runs flat out. The battery empties flat out, covers the
home's demand, rests, takes the spare PV, or fills flat out. Between two levels the power is interpolated.
"""

import math

from ...envs._numba.jit import inlined, subroutine
from ...envs.devices.parts import Table
from ...envs.model.actions import action_for, most_asked_kw, to_ask_kw, to_draw_kw
from ...envs.model.guard import pump_kw_to_reach, sparing_backup_kw
from ...envs.model.indices import CHARGE, COOLING, EXPORT, HEAT, HEATING, PUMP
from ...envs.model.meter import to_ac_kw, to_dc_kw
from ...envs.model.needs import has_needs, serve_needs
from ...envs.model.physics import (
    battery_links,
    gain_of,
    hard_limits,
    import_cost_gbp_per_kwh,
    limit_kw,
    spare_kw,
    total_kw,
)
from ...envs.model.tables import Model

REST, SPARE_PV, FLAT_OUT = 0.0, 1.0, 2.0
"""For the battery, the negative levels discharge: -1 covers the home's demand."""
_TYPICAL_PUMP_KW = 1.5


@inlined
def battery_of(model: Model, now: Table) -> tuple[float, float, float, float]:
    """Its capacity, its power, and its efficiencies in charging and in discharging."""
    charging, discharging = battery_links(model)
    capacity_kwh, power_kw = hard_limits(model, model.stores[CHARGE])[1], limit_kw(model, charging, now)
    return capacity_kwh, power_kw, gain_of(charging, now), 1.0 / gain_of(discharging, now)


@inlined
def heating_cop(model: Model, now: Table) -> float:
    return gain_of(model.links[HEATING], now)


@inlined
def prices_p(model: Model, now: Table) -> tuple[float, float]:
    """What a kWh costs to import, with its carbon, and earns when exported."""
    return 100.0 * import_cost_gbp_per_kwh(model, now), now[EXPORT]


@inlined
def heat_price_p(model: Model, now: Table) -> float:
    """What a kWh of heat costs, from spare PV as far as that goes and then from the grid."""
    own, (buy, sell) = min(max(spare_kw(model, now) * (1 / _TYPICAL_PUMP_KW), 0.0), 1.0), prices_p(model, now)
    return (own * sell + (1.0 - own) * buy) / heating_cop(model, now)


@subroutine
def heat_at_level(
    model: Model, forecast: Table, levels: Table, range_c: tuple[float, float], level: float, action: Table
) -> tuple[float, float]:
    """Write every entry of the action but the battery's, with the heat pump held to what ends the step within
    `range_c`. Returns the home's demand, and the most that charging may draw without starving a need."""
    now = forecast[0]
    supply_kw, load_kw = total_kw(model, model.supplies, now), total_kw(model, model.loads, now)
    to_ceiling_kw = pump_kw_to_reach(model, now, levels, model.stores[HEAT].ceiling)
    heating_kw = min(most_asked_kw(model, HEATING, now), max(to_ceiling_kw, 0.0))
    spare = to_ask_kw(model, HEATING, now, to_ac_kw(model, supply_kw) - load_kw)
    least_kw = pump_kw_to_reach(model, now, levels, range_c[0])
    most_kw = pump_kw_to_reach(model, now, levels, range_c[1])
    pump_kw = min(max(_power_kw(level, spare, heating_kw), least_kw), most_kw)
    pump_kw = min(max(pump_kw, -limit_kw(model, model.links[COOLING], now)), heating_kw)
    pump_kw = sparing_backup_kw(model, forecast, levels, pump_kw)
    action[PUMP] = action_for(model, HEATING, now, pump_kw)
    used_kw = load_kw + abs(to_draw_kw(model, HEATING, now, pump_kw))
    if not has_needs(model):
        return used_kw, math.inf
    used_kw += serve_needs(model, forecast, levels, action)
    return used_kw, max(supply_kw - to_dc_kw(model, used_kw - model.meter.import_limit_kw), 0.0)


@subroutine
def battery_at_level(model: Model, now: Table, powers_kw: tuple[float, float], level: float) -> float:
    """The battery's entry of the action, given what `heat_at_level` returned."""
    (used_kw, most_kw), supply_kw = powers_kw, total_kw(model, model.supplies, now)
    sign, left_kw = 1.0 if level > 0.0 else -1.0, supply_kw - to_dc_kw(model, used_kw)
    battery_kw = sign * _power_kw(abs(level), sign * left_kw, battery_of(model, now)[1])
    room_kw = to_dc_kw(model, used_kw + model.meter.export_limit_kw) - supply_kw
    battery_kw = max(battery_kw, -max(room_kw, 0.0))  # Any more would only take the place of PV.
    return action_for(model, model.stores[CHARGE].first_link, now, min(battery_kw, most_kw))


@inlined
def _power_kw(level: float, balancing_kw: float, most_kw: float) -> float:
    middle_kw = min(max(balancing_kw, 0.0), most_kw)
    return min(level, 1.0) * middle_kw + max(level - 1.0, 0.0) * (most_kw - middle_kw)

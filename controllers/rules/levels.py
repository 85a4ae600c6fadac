"""What rules and learned policies choose between: a few levels of power that mean the same at any size.

A meter pays less for export than it charges for import, so the good choices are few. The heat pump keeps to
the least that comfort needs, takes the spare PV, or runs flat out. The battery empties flat out, covers the
home's demand, rests, takes the spare PV, or fills flat out. Between two levels the power is interpolated.
"""

from __future__ import annotations

from ...envs._numba.jit import Record, inlined
from ...envs.model.guard import pump_kw_to_reach
from ...envs.model.physics import (
    Conditions,
    Table,
    conditions_at,
    heating_cop,
    heating_limit_kw,
    import_cost_gbp_per_kwh,
    to_action,
)

REST, SPARE_PV, FLAT_OUT = 0.0, 1.0, 2.0
"""For the battery, the negative levels discharge: -1 covers the home's demand."""
_TYPICAL_PUMP_KW = 1.5


@inlined
def spare_pv_kw(plant: Record, now: Conditions) -> float:
    """PV power less the household's load."""
    return plant.pv_panels * now.pv_kw_per_panel - now.load_kw


@inlined
def heat_price_p(plant: Record, now: Conditions) -> float:
    """What a kWh of heat costs, from spare PV as far as that goes and then from the grid."""
    own = min(max(spare_pv_kw(plant, now) * (1 / _TYPICAL_PUMP_KW), 0.0), 1.0)
    price = own * now.export_p_per_kwh + (1.0 - own) * 100.0 * import_cost_gbp_per_kwh(plant, now)
    return price / heating_cop(plant, now.outdoor_c)


@inlined
def action_at_levels(
    plant: Record,
    forecast: Table,
    temperature_c: float,
    range_c: tuple[float, float],
    heating: float,
    battery: float,
) -> tuple[float, float]:
    """The action for these levels, with the heat pump held to what ends the step within `range_c`."""
    now = conditions_at(forecast, 0)
    spare_kw, limit_kw = spare_pv_kw(plant, now), heating_limit_kw(plant, heating_cop(plant, now.outdoor_c))
    least_kw = pump_kw_to_reach(plant, forecast, temperature_c, range_c[0])
    most_kw = pump_kw_to_reach(plant, forecast, temperature_c, range_c[1])
    pump_kw = min(max(_power_kw(heating, spare_kw, limit_kw), least_kw), most_kw)
    pump_kw = min(max(pump_kw, -plant.max_cooling_kw), limit_kw)
    sign = 1.0 if battery > 0.0 else -1.0
    battery_kw = sign * _power_kw(abs(battery), sign * (spare_kw - abs(pump_kw)), plant.battery_kw)
    return to_action(plant, pump_kw, battery_kw)


@inlined
def _power_kw(level: float, balancing_kw: float, limit_kw: float) -> float:
    middle_kw = min(max(balancing_kw, 0.0), limit_kw)
    return min(level, 1.0) * middle_kw + max(level - 1.0, 0.0) * (limit_kw - middle_kw)

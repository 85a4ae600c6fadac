"""The comfort guard: the least change to a heat pump action that keeps the comfort band within reach."""

from __future__ import annotations

from .._numba.jit import Record, compiled, inlined, subroutine
from .physics import LOWER, UPPER, Table, conditions_at, drift_k, heating_cop, to_action

# Later steps are counted on for this share of the heat pump's power. The rest absorbs forecast errors.
RELIED_ON = 0.95


@subroutine
def safe_range_c(plant: Record, forecast: Table) -> tuple[float, float]:
    """The temperatures, at the end of the step under way, from which the forecast band can be kept.

    It works back from the forecast's end. Where the heat pump is too weak, the present band comes first.
    """
    floor_c, ceiling_c = forecast[-1, LOWER], forecast[-1, UPPER]
    growth, k_per_kw = 1.0 / max(plant.retention, 1e-9), RELIED_ON * plant.response_k_per_kw
    most_cooling_k = k_per_kw * plant.cooling_cop * plant.max_cooling_kw
    for lead in range(len(forecast) - 1, 0, -1):
        then = conditions_at(forecast, lead)
        drift = drift_k(plant, then)
        most_heat_kw = min(plant.max_heating_kw * heating_cop(plant, then.outdoor_c), plant.max_heat_kw)
        lower_c, upper_c = forecast[lead - 1, LOWER], forecast[lead - 1, UPPER]
        floor_c = min(max((floor_c - (drift + k_per_kw * most_heat_kw)) * growth, lower_c), upper_c)
        ceiling_c = max(min((ceiling_c - (drift - most_cooling_k)) * growth, upper_c), lower_c)
    return floor_c, max(ceiling_c, floor_c)


@inlined
def pump_kw_to_reach(plant: Record, forecast: Table, temperature_c: float, target_c: float) -> float:
    """The electric power that would end the step under way at `target_c`. Cooling is negative."""
    now = conditions_at(forecast, 0)
    heat_kw = (target_c - plant.retention * temperature_c - drift_k(plant, now)) / plant.response_k_per_kw
    return heat_kw / (heating_cop(plant, now.outdoor_c) if heat_kw > 0.0 else plant.cooling_cop)


@compiled
def guarded_pump(plant: Record, forecast: Table, temperature_c: float, pump: float) -> float:
    """The action nearest to `pump` that ends the step in the safe range."""
    floor_c, ceiling_c = safe_range_c(plant, forecast)
    least = to_action(plant, pump_kw_to_reach(plant, forecast, temperature_c, floor_c), 0.0)[0]
    most = to_action(plant, pump_kw_to_reach(plant, forecast, temperature_c, ceiling_c), 0.0)[0]
    return min(max(pump, least), most)

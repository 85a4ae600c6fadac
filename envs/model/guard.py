"""The comfort guard: the least change to a heat pump action that keeps the comfort band within reach."""

import numpy as np

from .._numba.jit import compiled, inlined, subroutine
from ..devices.parts import Table
from .order import COOLING, HEAT, HEATING, LOWER, UPPER
from .physics import action_for, drift, effect, full_effect
from .tables import Model

# Later steps are counted on for this share of the heat pump's power. The rest absorbs forecast errors.
RELIED_ON = 0.95


@subroutine
def safe_range_c(model: Model, forecast: Table) -> tuple[float, float]:
    """The temperatures, at the end of the step under way, from which the forecast band can be kept.

    It works back from the forecast's end. Where the heat pump is too weak, the present band comes first.
    """
    heat, heating, cooling = model.stores[HEAT], model.links[HEATING], model.links[COOLING]
    floor_c, ceiling_c, growth = forecast[-1, LOWER], forecast[-1, UPPER], 1.0 / max(heat.retention, 1e-9)
    for lead in range(len(forecast) - 1, 0, -1):
        then = forecast[np.uint64(lead)]
        drift_k = drift(model, heat, then)
        up_k = drift_k + RELIED_ON * full_effect(model, heating, then)
        down_k = drift_k + RELIED_ON * full_effect(model, cooling, then)
        lower_c, upper_c = forecast[lead - 1, LOWER], forecast[lead - 1, UPPER]
        floor_c = min(max((floor_c - up_k) * growth, lower_c), upper_c)
        ceiling_c = max(min((ceiling_c - down_k) * growth, upper_c), lower_c)
    return floor_c, max(ceiling_c, floor_c)


@inlined
def coasting_c(model: Model, now: Table, temperature_c: float) -> float:
    """The temperature at the step's end if the heat pump rests."""
    return model.stores[HEAT].retention * temperature_c + drift(model, model.stores[HEAT], now)


@inlined
def pump_kw_to_reach(model: Model, now: Table, temperature_c: float, target_c: float) -> float:
    """The electric power that would end the step at `target_c`. Cooling is negative."""
    rise_k = target_c - coasting_c(model, now, temperature_c)
    return rise_k / abs(effect(model.links[HEATING if rise_k > 0.0 else COOLING], now))


@compiled
def guarded_pump(model: Model, forecast: Table, temperature_c: float, pump: float) -> float:
    """The action nearest to `pump` that ends the step in the safe range."""
    (floor_c, ceiling_c), now = safe_range_c(model, forecast), forecast[0]
    least = action_for(model, HEATING, now, pump_kw_to_reach(model, now, temperature_c, floor_c))
    most = action_for(model, HEATING, now, pump_kw_to_reach(model, now, temperature_c, ceiling_c))
    return min(max(pump, least), most)

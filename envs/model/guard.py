"""The comfort guard: the least change to a heat pump action that keeps the comfort band within reach."""

import math

import numpy as np

from .._numba.jit import inlined, subroutine
from ..devices.parts import Table
from .actions import action_for, full_effect
from .indices import COOLING, HEAT, HEATING, LOWER, UPPER
from .physics import coasting_c, drift, effect, has_structure, structure_after_c
from .tables import Model

# Later steps are counted on for this share of the heat pump's power. The rest absorbs forecast errors.
RELIED_ON = 0.95


@subroutine
def safe_range_c(model: Model, forecast: Table, levels: Table) -> tuple[float, float]:
    """The temperatures, at the end of the step under way, from which the forecast band can be kept.

    It works back from the forecast's end. Where the heat pump is too weak, the present band comes first.
    """
    if has_structure(model):
        floor_c = min(_floor_with_structure_c(model, forecast, levels), forecast[0, UPPER])
        return floor_c, forecast[0, UPPER]
    heat = model.stores[HEAT]
    floor_c, ceiling_c, growth = forecast[-1, LOWER], forecast[-1, UPPER], 1.0 / max(heat.retention, 1e-9)
    for lead in range(len(forecast) - 1, 0, -1):
        then = forecast[np.uint64(lead)]
        drift_k = drift(model, heat, then)
        up_k = drift_k + RELIED_ON * full_effect(model, HEATING, then)
        down_k = drift_k + RELIED_ON * full_effect(model, COOLING, then)
        lower_c, upper_c = forecast[lead - 1, LOWER], forecast[lead - 1, UPPER]
        floor_c = min(max((floor_c - up_k) * growth, lower_c), upper_c)
        ceiling_c = max(min((ceiling_c - down_k) * growth, upper_c), lower_c)
    return floor_c, max(ceiling_c, floor_c)


@inlined
def _floor_with_structure_c(model: Model, forecast: Table, levels: Table) -> float:
    """Two temperatures cannot be worked backwards. So rest for this step, heat flat out after it, and follow what
    a kelvin more at this step's end would add to both. Cooling is not foreseen: it reaches the air at once.
    """
    heat, (index, to_air, before, after) = model.stores[HEAT], model.structure
    air_c = rested_c = resting_c(model, forecast[0], levels)
    structure_c = structure_after_c(model, forecast[0], levels[index], levels[HEAT], air_c)
    floor_c, air_share, structure_share = forecast[0, LOWER], 1.0, after
    for then in forecast[1:]:
        next_c = coasting_c(model, then, air_c, structure_c)
        next_share = heat.retention * air_share + to_air * structure_share
        heated_c, top_c = (
            next_c + RELIED_ON * full_effect(model, HEATING, then),
            min(heat.ceiling, then[UPPER]),
        )
        if heated_c < then[LOWER]:
            floor_c = max(floor_c, rested_c + (then[LOWER] - heated_c) / max(next_share, 1e-9))
        if next_c < top_c:
            next_c, next_share = min(heated_c, top_c), next_share * (heated_c < top_c)
        structure_c = structure_after_c(model, then, structure_c, air_c, next_c)
        structure_share = (
            model.stores[index].retention * structure_share + before * air_share + after * next_share
        )
        air_c, air_share = next_c, next_share
    return floor_c


@inlined
def resting_c(model: Model, now: Table, levels: Table) -> float:
    """`coasting_c`, from every store's level."""
    return coasting_c(model, now, levels[HEAT], levels[model.structure.store])


@inlined
def pump_kw_to_reach(model: Model, now: Table, levels: Table, target_c: float) -> float:
    """The power to ask for, to end the step at `target_c`. Cooling is negative."""
    rise_k = target_c - resting_c(model, now, levels)
    return rise_k / abs(effect(model.links[HEATING if rise_k > 0.0 else COOLING], now))


@inlined
def sparing_backup_kw(model: Model, forecast: Table, levels: Table, asked_kw: float) -> float:
    """As much of this as lets no backup heater warm the house beyond the forecast's highest lower limit."""
    if not model.links[HEATING].is_staged:
        return asked_kw
    now, wanted_c = forecast[0], -math.inf
    for then in forecast:
        wanted_c = max(wanted_c, then[LOWER])
    unaided_kw = full_effect(model, HEATING, now) / effect(model.links[HEATING], now)
    return min(asked_kw, max(unaided_kw, pump_kw_to_reach(model, now, levels, wanted_c)))


@subroutine
def guarded_pump(model: Model, forecast: Table, levels: Table, pump: float) -> float:
    """The action nearest to `pump` that ends the step in the safe range."""
    (floor_c, ceiling_c), now = safe_range_c(model, forecast, levels), forecast[0]
    least_kw = sparing_backup_kw(model, forecast, levels, pump_kw_to_reach(model, now, levels, floor_c))
    least = action_for(model, HEATING, now, least_kw)
    most = action_for(model, HEATING, now, pump_kw_to_reach(model, now, levels, ceiling_c))
    return min(max(pump, least), most)

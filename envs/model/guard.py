"""This module is the comfort guard: the least change to the heating that keeps the comfort band within reach."""

import math

import numpy as np

from .._numba.jit import inlined, subroutine
from ..devices.parts import Table
from .actions import link_delivery_kw, link_for
from .dispatch import keep_within, unaided_kw
from .indices import HEAT, LOWER, UPPER
from .physics import coasting_c, drift, has_structure, structure_after_c
from .tables import Model

RELIED_ON = 0.95
"""Later steps are counted on for this share of their power. The rest absorbs errors of the forecast."""


@subroutine
def safe_range_c(model: Model, forecast: Table, levels: Table) -> tuple[float, float]:
    """Return the temperatures, at the end of the step under way, from which the forecast band can be kept.

    It works back from the forecast's end. Where the heating is too weak, the present band comes first.
    """
    if has_structure(model):
        floor_c = min(_floor_with_structure_c(model, forecast, levels), forecast[0, UPPER])
        return floor_c, forecast[0, UPPER]
    air = model.stores[HEAT]
    floor_c, ceiling_c, growth = forecast[-1, LOWER], forecast[-1, UPPER], 1.0 / max(air.retention, 1e-9)
    for lead in range(len(forecast) - 1, 0, -1):
        then = forecast[np.uint64(lead)]
        drift_k = drift(model, air, then)
        up_k = drift_k + RELIED_ON * (unaided_kw(model, air, then) * air.response)
        down_k = drift_k - RELIED_ON * (most_cooling_kw(model, then) * air.response)
        lower_c, upper_c = forecast[lead - 1, LOWER], forecast[lead - 1, UPPER]
        floor_c = min(max((floor_c - up_k) * growth, lower_c), upper_c)
        ceiling_c = max(min((ceiling_c - down_k) * growth, upper_c), lower_c)
    return floor_c, max(ceiling_c, floor_c)


@inlined
def most_cooling_kw(model: Model, now: Table) -> float:
    """Return the most heat that the rules can take out of the house, which they do by the heat pump alone."""
    return link_delivery_kw(model, link_for(model, model.stores[HEAT].lead, False), now)


@inlined
def _floor_with_structure_c(model: Model, forecast: Table, levels: Table) -> float:
    """Return the safe range's floor for a house with two masses, whose temperatures cannot be worked backwards.

    So it rests for this step, heats flat out after it, and follows what a kelvin more at this step's end would add to
    both. Cooling is not foreseen, as it reaches the air at once.
    """
    air, (index, to_air, before, after) = model.stores[HEAT], model.structure
    air_c = rested_c = resting_c(model, forecast[0], levels)
    structure_c = structure_after_c(model, forecast[0], levels[index], levels[HEAT], air_c)
    floor_c, air_share, structure_share = forecast[0, LOWER], 1.0, after
    for then in forecast[1:]:
        next_c = coasting_c(model, then, air_c, structure_c)
        next_share = air.retention * air_share + to_air * structure_share
        heated_c = next_c + RELIED_ON * (unaided_kw(model, air, then) * air.response)
        top_c = min(air.ceiling, then[UPPER])
        if heated_c < then[LOWER]:
            floor_c = max(floor_c, rested_c + (then[LOWER] - heated_c) / max(next_share, 1e-9))
        if next_c < top_c:
            next_c = min(heated_c, top_c)
            if heated_c >= top_c:  # The heating stops there, so a warmer start would add nothing.
                next_share = 0.0
        structure_c = structure_after_c(model, then, structure_c, air_c, next_c)
        structure_share = (
            model.stores[index].retention * structure_share + before * air_share + after * next_share
        )
        air_c, air_share = next_c, next_share
    return floor_c


@inlined
def resting_c(model: Model, now: Table, levels: Table) -> float:
    """Return `coasting_c`, from every store's level."""
    return coasting_c(model, now, levels[HEAT], levels[model.structure.store])


@inlined
def heat_to_reach_kw(model: Model, now: Table, levels: Table, target_c: float) -> float:
    """Return the heat that ends the step at `target_c`. Cooling is negative."""
    return (target_c - resting_c(model, now, levels)) / model.stores[HEAT].response


@inlined
def has_backup_heat(model: Model) -> bool:
    """Return whether the house may have heat that is to be spared: a backup heater's, or a dearer control's."""
    air = model.stores[HEAT]
    return air.ruled_controls > 1 or model.links[air.lead].is_staged != 0


@inlined
def sparing_backup_kw(model: Model, forecast: Table, levels: Table, heat_kw: float) -> float:
    """Return as much of some heat as lets no backup warm the house beyond the forecast's highest lower limit."""
    if not has_backup_heat(model):
        return heat_kw
    now, wanted_c = forecast[0], -math.inf
    for then in forecast:
        wanted_c = max(wanted_c, then[LOWER])
    needed_kw = heat_to_reach_kw(model, now, levels, wanted_c)
    return min(heat_kw, max(unaided_kw(model, model.stores[HEAT], now), needed_kw))


@subroutine
def guard_comfort(model: Model, forecast: Table, levels: Table, action: Table) -> None:
    """Change an action's heating as little as ends the step in the safe range."""
    (floor_c, ceiling_c), now = safe_range_c(model, forecast, levels), forecast[0]
    least_kw = sparing_backup_kw(model, forecast, levels, heat_to_reach_kw(model, now, levels, floor_c))
    most_kw = heat_to_reach_kw(model, now, levels, ceiling_c)
    keep_within(model, model.stores[HEAT], now, least_kw, most_kw, action)

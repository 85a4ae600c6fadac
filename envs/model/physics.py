"""This module evaluates the terms of a model's equations in one step, for the plant, the solvers and the rules alike.

`now` is one row of conditions. The functions down to `import_cost_gbp_per_kwh` also take an unpacked model and a
transposed table, and then answer for every step at once.
"""

import math
from typing import Any

from .._numba.jit import inlined, larger, smaller
from ..devices.parts import Affine, Table
from .indices import CARBON, GRID, HEAT, IMPORT, OUTDOOR
from .tables import FixedRow, LinkRow, Model, Records, StoreRow


@inlined
def per_unit(term: Affine, now: Table) -> Any:
    """Return an affine term for one unit of its size."""
    return term.constant + term.slope * now[term.column]


@inlined
def value(model: Model, term: Affine, now: Table) -> Any:
    """Return an affine term at the model's sizes."""
    return per_unit(term, now) * model.sizes[term.size]


@inlined
def hard_limits(model: Model, store: StoreRow) -> tuple[Any, Any]:
    lowest, highest = store.lowest, store.highest
    return lowest.constant * model.sizes[lowest.size], highest.constant * model.sizes[highest.size]


@inlined
def gain_of(link: LinkRow, now: Table) -> Any:
    """Return the kW on a link's store's side for each kW at its bus."""
    return larger(per_unit(link.gain, now), link.least_gain)


@inlined
def limit_kw(model: Model, link: LinkRow, now: Table) -> Any:
    """Return the most power of a link, at its bus."""
    most_kw = smaller(per_unit(link.most_kw, now), link.most_delivered_kw / gain_of(link, now))
    return larger(most_kw, 0.0) * model.sizes[link.most_kw.size]


@inlined
def effect(link: LinkRow, now: Table) -> Any:
    """Return what a kW through a link adds to its store's level in one step."""
    return link.response * gain_of(link, now)


@inlined
def drift(model: Model, store: StoreRow, now: Table) -> Any:
    """Return what a store's gains and demand add to `retention` times its level in one step."""
    total = 0.0
    for index in range(store.first_gain, store.end_gain):
        total = total + value(model, model.gains[index].kw, now)
    return store.response * total


@inlined
def bus_total_kw(model: Model, fixed: Records[FixedRow], bus: int, now: Table) -> Any:
    """Return the sum of the loads, or of the supplies, that are on one bus."""
    total = 0.0
    for row in fixed:
        if row.bus == bus:
            total = total + value(model, row.kw, now)
    return total


@inlined
def electric_total_kw(model: Model, fixed: Records[FixedRow], now: Table) -> Any:
    """Return the sum of the loads, or of the supplies, that are anywhere behind the grid's meter."""
    total = 0.0
    for row in fixed:
        if row.meter == GRID:
            total = total + value(model, row.kw, now)
    return total


@inlined
def spare_kw(model: Model, now: Table) -> Any:
    """Return the electric supplies less the electric loads, without any losses between them."""
    return electric_total_kw(model, model.supplies, now) - electric_total_kw(model, model.loads, now)


@inlined
def import_cost_gbp_per_kwh(model: Model, now: Table) -> Any:
    """Return the grid's import price, with the price of its carbon."""
    return 0.01 * now[IMPORT] + 0.001 * now[CARBON] * model.buses[GRID].carbon_gbp_per_kg


@inlined
def has_structure(model: Model) -> bool:
    return model.structure.store > 0


@inlined
def coasting_c(model: Model, now: Table, air_c: float, structure_c: float) -> float:
    """Return the indoor temperature at the step's end if nothing heats or cools."""
    air = model.stores[HEAT]
    return air.retention * air_c + drift(model, air, now) + model.structure.to_air * structure_c


@inlined
def structure_after_c(
    model: Model, now: Table, structure_c: float, air_c: float, air_after_c: float
) -> float:
    """Return the structure's temperature at the step's end. Without a structure, the result is harmless."""
    coupling = model.structure
    store = model.stores[coupling.store]
    rested_c = store.retention * structure_c + drift(model, store, now)
    return rested_c + coupling.from_air_before * air_c + coupling.from_air_after * air_after_c


@inlined
def slow_retention(model: Model) -> float:
    """Return the share of its warmth that the whole house keeps over a step, whether it has one mass or two."""
    air, (index, to_air, before, after) = model.stores[HEAT].retention, model.structure
    if not has_structure(model):
        return air
    structure = model.stores[index].retention + after * to_air
    # This is the larger eigenvalue of the step of both temperatures.
    return (air + structure + math.sqrt((air - structure) ** 2 + 4 * to_air * (before + after * air))) / 2


@inlined
def outdoor_share(model: Model) -> float:
    """Return the share of the house's loss for each kelvin that goes outdoors. The rest goes to the ground."""
    air = model.stores[HEAT]
    for gain in model.gains[air.first_gain : air.end_gain]:
        if follows_outdoors(gain):  # The first is the dwelling's own.
            return gain.kw.slope / air.loss_kw_per_unit
    return 1.0


@inlined
def follows_outdoors(gain: FixedRow) -> bool:
    """Say whether a gain varies with the outdoor temperature. A constant one has that column too, with no slope."""
    return gain.kw.column == OUTDOOR and gain.kw.slope != 0.0


@inlined
def steady_gains_k(model: Model) -> float:
    """Return how warm the ground and the gains that never vary would hold the house, at 0 °C outdoors."""
    index, to_air, before, after = model.structure
    through_structure = to_air / (1.0 - model.stores[index].retention)
    drift_k = _steady_drift_k(model, HEAT) + through_structure * _steady_drift_k(model, index)
    return drift_k / (1.0 - model.stores[HEAT].retention - through_structure * (before + after))


@inlined
def _steady_drift_k(model: Model, index: int) -> float:
    store, gains_kw = model.stores[index], 0.0
    for gain in model.gains[store.first_gain : store.end_gain]:
        gains_kw += gain.kw.constant * model.sizes[gain.kw.size]
    return gains_kw * store.response

"""The house as one mass, for rules and policies that reason so whether or not it has a structure."""

import math

from .._numba.jit import inlined
from .indices import HEAT
from .physics import has_structure
from .tables import Model


@inlined
def slow_retention(model: Model) -> float:
    """The share of its warmth that the whole house keeps over a step."""
    air, (index, to_air, before, after) = model.stores[HEAT].retention, model.structure
    if not has_structure(model):
        return air
    structure = model.stores[index].retention + after * to_air
    # The larger eigenvalue of the step of both temperatures.
    return (air + structure + math.sqrt((air - structure) ** 2 + 4 * to_air * (before + after * air))) / 2


@inlined
def steady_gains_k(model: Model) -> float:
    """How far above the outdoor temperature the gains that never vary would hold the house."""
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

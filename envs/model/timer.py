"""This module is the timer rule and its guard, for a store with a demand or a band, such as a cylinder or a car."""

import math

import numpy as np

from .._numba.jit import inlined, subroutine
from ..devices.parts import Table
from .actions import bus_limit_kw, run_in_turn
from .buses import connection_of
from .dispatch import ask_for, bus_left_kw, cheapest_at, cheapest_control, keep_within
from .guard import RELIED_ON
from .indices import GRID
from .physics import drift, hard_limits, import_cost_gbp_per_kwh, per_unit, spare_kw, value
from .tables import TIMER, Model, StoreRow

DAYS_IN_HAND = 2.0
"""The rule fills a store no further than its reserve and this many times the forecast's use."""
_SAME_PRICE_P = 1e-6


@inlined
def has_timers(model: Model) -> bool:
    found = False
    for store in model.stores:
        found |= store.rule == TIMER
    return found


@subroutine
def guard_timed_stores(model: Model, forecast: Table, levels: Table, action: Table) -> None:
    """Raise the entries of each such store as little as keeps its reserve within reach."""
    for index, store in enumerate(model.stores):
        if store.rule == TIMER:
            safe_kw = _inflow_to_kw(
                model, store, forecast[0], levels[index], _floors(model, store, forecast)[0]
            )
            can_lower = model.links[store.lead].twin != store.lead
            if safe_kw > 0.0 or can_lower:
                keep_within(model, store, forecast[0], safe_kw, math.inf, action)


@subroutine
def run_timers(model: Model, forecast: Table, levels: Table, action: Table) -> None:
    """Write the rule's entries into an action that has the heating's, and is zero elsewhere.

    The rule fills a store in the forecast's cheapest steps, which on a flat tariff are all. At other times it adds
    only what cannot wait for a cheaper step. A backup, or a dearer control, runs only to keep the reserve.
    """
    now = forecast[0]
    for index, store in enumerate(model.stores):
        if store.rule == TIMER:
            safe, wanted = _floors(model, store, forecast)
            lead = cheapest_control(model, store, now)
            wanted_kw = max(_inflow_to_kw(model, store, now, levels[index], wanted), 0.0)
            bus_kw = bus_left_kw(model, lead, now, action)
            unaided_kw = run_in_turn(model, lead, now, bus_kw, math.inf, wanted_kw, False)[1]
            safe_kw = _inflow_to_kw(model, store, now, levels[index], safe)
            ask_for(model, store, now, max(unaided_kw, safe_kw), action)


@inlined
def _inflow_to_kw(model: Model, store: StoreRow, now: Table, level: float, target: float) -> float:
    """Return the power that takes a store from a level to a target within the step."""
    return (target - (store.retention * level + drift(model, store, now))) / store.response


@inlined
def _price_p(model: Model, store: StoreRow, now: Table) -> float:
    """Return the price that the timer goes by: its meter's rate, or with several controls the cheapest one's cost."""
    if store.ruled_controls > 1:
        return 100.0 * cheapest_at(model, store, now, import_cost_gbp_per_kwh(model, now))[1]
    return per_unit(model.buses[model.links[store.lead].meter].import_p_per_kwh, now)


@inlined
def _unaided_kw(model: Model, store: StoreRow, now: Table) -> float:
    """Return what the cheapest control can deliver with no backup, within what the loads leave of the connection."""
    lead, most_drawn_kw = cheapest_control(model, store, now), math.inf
    if model.links[lead].meter == GRID:
        import_limit_kw = connection_of(model, model.buses[GRID], now).import_limit_kw
        most_drawn_kw = max(import_limit_kw + spare_kw(model, now), 0.0)
    return run_in_turn(model, lead, now, bus_limit_kw(model, lead, now), most_drawn_kw, math.inf, False)[1]


@subroutine
def _floors(model: Model, store: StoreRow, forecast: Table) -> tuple[float, float]:
    """Return the level at this step's end from which the reserve can be kept, and the level that the rule wants.

    It works back from the forecast's end. The first counts on every later step, and the second only on cheaper ones.
    Neither is above the store's band.
    """
    highest, price_p = hard_limits(model, store)[1], _price_p(model, store, forecast[0])
    safe = wanted = value(model, store.lower, forecast[-1])
    growth, use, can_wait = 1.0 / max(store.retention, 1e-9), 0.0, False
    for lead in range(len(forecast) - 1, 0, -1):
        then, reserve = forecast[np.uint64(lead)], value(model, store.lower, forecast[lead - 1])
        rise, taken = RELIED_ON * _unaided_kw(model, store, then) * store.response, -drift(model, store, then)
        is_cheaper = rise > 0.0 and _price_p(model, store, then) < price_p - _SAME_PRICE_P
        safe = min(max((safe + taken - rise) * growth, reserve), highest)
        wanted = min(max((wanted + taken - (rise if is_cheaper else 0.0)) * growth, reserve), highest)
        use, can_wait = use + taken, can_wait or is_cheaper
    if not can_wait:
        wanted = max(wanted, value(model, store.lower, forecast[0]) + DAYS_IN_HAND * use)
    top = value(model, store.upper, forecast[0])
    return min(safe, top), min(wanted, top)

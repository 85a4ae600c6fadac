"""The guard and the plain rule for any store with a `Demand`, such as a cylinder or a car."""

import math

import numpy as np

from .._numba.jit import Record, inlined, subroutine
from ..devices.parts import Table
from .actions import action_for, in_turn, to_draw_kw
from .guard import RELIED_ON
from .indices import CHARGE, HEATING, IMPORT, PUMP
from .physics import compressor_kw, drift, effect, gain_of, hard_limits, limit_kw, spare_kw, value
from .tables import Model

DAYS_IN_HAND = 2.0
"""The rule fills a store no further than its reserve and this many times the forecast's use."""
_SAME_PRICE_P = 1e-6


@inlined
def has_needs(model: Model) -> bool:
    return model.links[-1].draw == 0.0


@subroutine
def guard_needs(model: Model, forecast: Table, levels: Table, action: Table) -> None:
    """Raise each entry of the action as little as keeps its store's reserve within reach."""
    for index in range(CHARGE + 1, len(levels)):
        store, now = model.stores[index], forecast[0]
        if _is_served(store):
            up = model.links[store.first_link]
            rise = _floors(model, store, forecast)[0] - _resting(model, store, now, levels[index])
            if rise > 0.0 or up.twin != store.first_link:
                per_kw = abs(effect(up if rise > 0.0 else model.links[up.twin], now))
                least = action_for(model, store.first_link, now, rise / per_kw)
                action[up.action] = max(action[up.action], least)


@subroutine
def serve_needs(model: Model, forecast: Table, levels: Table, action: Table) -> float:
    """Write the rule's entries into an action that has the heat pump's. Returns the power that they draw.

    It is a timer: it fills a store in the forecast's cheapest steps, which on a flat tariff are all. At other times
    it adds only what cannot wait for a cheaper step. A backup heater runs only to keep the reserve.
    """
    now, drawn_kw = forecast[0], 0.0
    asked_kw = max(action[PUMP], 0.0) * value(model, model.links[HEATING].most_kw, now)
    shared_kw = max(compressor_kw(model) - to_draw_kw(model, HEATING, now, asked_kw), 0.0)
    for index in range(CHARGE + 1, len(levels)):
        store = model.stores[index]
        if _is_served(store):
            first, up = np.int64(store.first_link), model.links[store.first_link]
            (safe, wanted), resting = (
                _floors(model, store, forecast),
                _resting(model, store, now, levels[index]),
            )
            most_drawn_kw = shared_kw if up.on_compressor else math.inf
            own_kw, delivered_kw = in_turn(
                model, first, now, most_drawn_kw, max(wanted - resting, 0.0) / up.response, False
            )
            asked_kw = max(delivered_kw, (safe - resting) / up.response) / gain_of(up, now)
            action[up.action] = action_for(model, store.first_link, now, asked_kw)
            backup_kw = _backup_kw(model, store, now, asked_kw * gain_of(up, now) - delivered_kw)
            drawn_kw, shared_kw = drawn_kw + own_kw + backup_kw, shared_kw - own_kw * up.on_compressor
    return drawn_kw


@inlined
def _is_served(store: Record) -> bool:
    return store.lack > 0 and store.first_link < store.end_link


@inlined
def _resting(model: Model, store: Record, now: Table, level: float) -> float:
    return store.retention * level + drift(model, store, now)


@inlined
def _backup_kw(model: Model, store: Record, now: Table, wanted_kw: float) -> float:
    """What the links that follow the first draw to deliver this."""
    drawn_kw = 0.0
    for link in model.links[store.first_link : store.end_link]:
        if link.follows and not link.on_compressor:
            power_kw = max(min(wanted_kw / gain_of(link, now), limit_kw(model, link, now)), 0.0)
            drawn_kw, wanted_kw = drawn_kw + power_kw, wanted_kw - power_kw * gain_of(link, now)
    return drawn_kw


@subroutine
def _floors(model: Model, store: Record, forecast: Table) -> tuple[float, float]:
    """The level at this step's end from which the reserve can be kept, and the level that the rule wants.

    It works back from the forecast's end. The first counts on every later step, and the second only on cheaper ones.
    """
    first, highest = np.int64(store.first_link), hard_limits(model, store)[1]
    safe = wanted = value(model, store.lower, forecast[-1])
    growth, use, can_wait = 1.0 / max(store.retention, 1e-9), 0.0, False
    for lead in range(len(forecast) - 1, 0, -1):
        then, reserve = forecast[np.uint64(lead)], value(model, store.lower, forecast[lead - 1])
        room_kw = max(model.meter.import_limit_kw + spare_kw(model, then), 0.0)
        rise = RELIED_ON * in_turn(model, first, then, room_kw, math.inf, False)[1] * store.response
        taken = -drift(model, store, then)
        is_cheaper = rise > 0.0 and then[IMPORT] < forecast[0, IMPORT] - _SAME_PRICE_P
        safe = min(max((safe + taken - rise) * growth, reserve), highest)
        wanted = min(max((wanted + taken - rise * is_cheaper) * growth, reserve), highest)
        use, can_wait = use + taken, can_wait or is_cheaper
    in_hand = min(value(model, store.lower, forecast[0]) + DAYS_IN_HAND * use, highest)
    return safe, wanted if can_wait else max(wanted, in_hand)

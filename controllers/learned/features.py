"""This module defines what a learned policy's network reads, and what its two outputs mean.

Saved policies depend on every number here. A change needs a new format version, beside this one.
"""

import math
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from ...envs._numba.jit import compiled, direct, inlined, subroutine
from ...envs.devices.parts import Table
from ...envs.model.batched import BatchedModel, model_of
from ...envs.model.guard import safe_range_c
from ...envs.model.indices import CHARGE, HEAT, LOWER, OUTDOOR
from ...envs.model.physics import slow_retention, spare_kw
from ...envs.model.tables import STORAGE, Model
from ..rules.levels import (
    around_battery,
    battery_at_level,
    battery_of,
    heat_at_level,
    heat_price_p,
    prices_p,
    run_battery,
)

Vector = NDArray[np.float32]

FORECAST_HOURS = 24
_EDGES_HOURS = (0, 1, 2, 4, 8, 14, FORECAST_HOURS)

# Each input x reaches the network as 2x / (|x| + scale), which keeps small differences and tames spikes.
_NOW = {
    "above_20_k": 3.0,
    "above_floor_k": 1.0,
    "charge_minus_half": 0.5,
    "battery_kw": 10.0,
    "spare_pv_kw": 2.0,
    "outdoor_minus_12_k": 8.0,
    "buy_minus_12_p": 10.0,
    "buy_minus_sell_p": 5.0,
    "gain_from_grid_p": 4.0,
    "gain_from_pv_p": 4.0,
    "gain_to_grid_p": 4.0,
    "gain_to_home_p": 4.0,
}
_AHEAD = {
    "least_buy_p": 2.0,
    "most_sell_p": 2.0,
    "cheaper_share": 0.7,
    "dearer_share": 0.7,
    "heat_price_p": 1.0,
    "spare_pv_kw": 2.0,
    "outdoor_k": 8.0,
    "lower_limit_k": 3.0,
}
INPUT_SCALES = {f"now.{name}": scale for name, scale in _NOW.items()} | {
    f"hours_{first}_{last}.{name}": scale
    for first, last in pairwise(_EDGES_HOURS)
    for name, scale in _AHEAD.items()
}
_NOW_SIZE, _AHEAD_SIZE = len(_NOW), len(_AHEAD)


@subroutine
def read_inputs(
    model: Model, forecast: Table, levels: Table, scales: Vector, out: Vector
) -> tuple[float, float]:
    """Write the network's inputs, and return the comfort guard's range. Prices ahead are relative to now."""
    now, temperature_c, range_c = forecast[0], levels[HEAT], safe_range_c(model, forecast, levels)
    buy, sell = prices_p(model, now)
    capacity_kwh, battery_kw, stored, delivered = battery_of(model, model.stores[CHARGE], now)
    least_buy, most_sell = _read_ahead(model, forecast, temperature_c, buy, sell, out)
    kept, fraction = stored * delivered, levels[CHARGE] / capacity_kwh if capacity_kwh > 0.0 else 0.0
    state = (temperature_c - 20.0, temperature_c - range_c[0], fraction - 0.5, battery_kw)
    outside = (spare_kw(model, now), now[OUTDOOR] - 12.0, buy - 12.0, buy - sell)
    gains = (kept * most_sell - buy, kept * most_sell - sell, kept * sell - least_buy, kept * buy - least_buy)
    for index, value in enumerate(state + outside + gains):
        out[index] = value
    for index in range(len(out)):
        out[index] = 2 * out[index] / (abs(out[index]) + scales[index])
    return range_c


@direct
@compiled
def read_each(
    models: BatchedModel, tables: Table, levels: Table, rows: int, scales: Vector, out: Vector
) -> None:
    """Write the inputs of every copy, from the first `rows` of its forecast."""
    for copy in range(len(out)):
        read_inputs(model_of(models, copy), tables[copy, :rows], levels[copy], scales, out[copy])


@inlined
def _read_ahead(
    model: Model, forecast: Table, temperature_c: float, buy: float, sell: float, out: Vector
) -> tuple[float, float]:
    """Sum up each window of the forecast. Return the lowest cost of import and the highest export price."""
    hour_rows, heat_now = len(forecast) // FORECAST_HOURS, heat_price_p(model, forecast[0])
    least_of_all, most_of_all, heat_left, retention = buy, sell, 1.0, slow_retention(model)
    for window in range(len(_EDGES_HOURS) - 1):
        first = _EDGES_HOURS[window] * hour_rows + 1
        end = min(_EDGES_HOURS[window + 1] * hour_rows + 1, len(forecast))
        least, most = math.inf, -math.inf
        cheaper = dearer = heat = spare = outdoor = lower = 0.0
        for lead in range(first, end):
            then = forecast[np.uint64(lead)]
            cost, price = prices_p(model, then)
            least, most = min(least, cost), max(most, price)
            cheaper += cost < buy
            dearer += price > sell
            heat_left *= retention
            heat += heat_left * heat_price_p(model, then)
            spare += spare_kw(model, then)
            outdoor += then[OUTDOOR]
            lower += then[LOWER]
        share = 1.0 / (end - first)
        prices = (
            least - buy,
            most - sell,
            cheaper * share - 0.5,
            dearer * share - 0.5,
            heat * share - heat_now,
        )
        others = (spare * share, outdoor * share + 6.0 - temperature_c, lower * share - temperature_c)
        for index, value in enumerate(prices + others):
            out[_NOW_SIZE + window * _AHEAD_SIZE + index] = value
        least_of_all, most_of_all = min(least_of_all, least), max(most_of_all, most)
    return least_of_all, most_of_all


@inlined
def action_of_outputs(
    model: Model,
    forecast: Table,
    levels: Table,
    range_c: tuple[float, float],
    outputs: tuple[float, float],
    action: Table,
) -> None:
    """Write the action for the network's outputs.

    Outputs run from -1 to 1 over the levels, with a plateau at each so that noise does not miss it.
    """
    heating, battery = outputs
    heating_level = _ramp(heating, 0.0, 0.2) + _ramp(heating, 0.5, 0.8)
    battery_level = math.copysign(_ramp(abs(battery), 0.15, 0.25) + _ramp(abs(battery), 0.55, 0.85), battery)
    demand_kw = heat_at_level(model, forecast, levels, range_c, heating_level, action)
    for index, store in enumerate(model.stores):
        if store.rule == STORAGE:
            around_kw = around_battery(model, index, forecast[0], levels, action, demand_kw)
            power_kw = battery_at_level(model, store, forecast[0], around_kw, battery_level)
            run_battery(model, store, forecast[0], power_kw, action)


@inlined
def _ramp(value: float, start: float, end: float) -> float:
    return min(max((value - start) / (end - start), 0.0), 1.0)

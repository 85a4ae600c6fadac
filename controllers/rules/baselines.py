"""Rule-based baselines. All three heat through the comfort guard, so they warm the house in time."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from ...envs._numba.jit import Record, compiled, inlined
from ...envs.clock import HOUR
from ...envs.gym.view import View
from ...envs.model.episodes import Episode
from ...envs.model.forecasts import Forecaster, fill_forecast
from ...envs.model.guard import safe_range_c
from ...envs.model.home import Design
from ...envs.model.physics import (
    Conditions,
    Table,
    advance,
    conditions_at,
    drift_k,
    heating_cop,
    import_cost_gbp_per_kwh,
)
from ...envs.model.world import World
from ..base import Controller, forecast_of
from ..outcome import add_to_tally
from .levels import FLAT_OUT, REST, SPARE_PV, action_at_levels, heat_price_p, spare_pv_kw
from .settings import RULE_FORECAST_HOURS, RuleSettings

_THERMOSTAT, _SELF_CONSUMPTION, _PRICES = range(3)
_RULE = np.dtype([("kind", np.int64), *((name, np.float64) for name in RuleSettings.model_fields)])


class _Rule(Controller):
    forecast_hours = RULE_FORECAST_HOURS

    def __init__(self, kind: int, settings: RuleSettings) -> None:
        self._rule = np.array([(kind, *dict(settings).values())], _RULE)[0]

    def act(self, view: View) -> np.ndarray:
        forecast = forecast_of(view, self.forecast_hours, type(self).__name__)
        return np.array(_decide(self._rule, view.plant, forecast, view.temperature_c, view.charge_kwh))

    def _roll(self, world: World, design: Design, episode: Episode, tally: Table, period_steps: int) -> None:
        if type(self).act is not _Rule.act:
            return super()._roll(world, design, episode, tally, period_steps)
        forecast = np.empty((self.forecast_hours * HOUR // world.step_seconds, len(Conditions._fields)))
        where = (
            world.plant(design),
            world.forecaster,
            world.rows(episode),
            world.initial_state(episode, design),
        )
        _run(self._rule, *where, forecast, tally, period_steps)


class Thermostat(_Rule):
    """Heats and cools as little and as late as comfort allows. The battery rests."""

    def __init__(self) -> None:
        super().__init__(_THERMOSTAT, RuleSettings())


class SelfConsumption(_Rule):
    """The thermostat, with a battery that takes the spare PV and covers the home's demand, whatever the price."""

    def __init__(self) -> None:
        super().__init__(_SELF_CONSUMPTION, RuleSettings())


class PriceRule(_Rule):
    """Charges in the forecast's cheapest steps, discharges in its dearest, and preheats when heat is cheap.

    Each test is made twice: at the grid's price for full power, and at the home's own price for spare PV or for
    the home's demand. The keywords are those of a study's [controller.rule].
    """

    def __init__(self, **settings: Any) -> None:
        self.settings = RuleSettings.parse(settings, "controller.rule")
        super().__init__(_PRICES, self.settings)


@compiled
def _run(
    rule: Record,
    plant: Record,
    source: Forecaster,
    rows: tuple[int, int],
    state: tuple[float, float],
    forecast: Table,
    tally: Table,
    period_steps: int,
) -> None:
    temperature_c, charge_kwh = state
    for row in range(rows[0], rows[1]):
        fill_forecast(source, row, forecast)
        pump, battery = _decide(rule, plant, forecast, temperature_c, charge_kwh)
        flows = advance(plant, conditions_at(source.truth, row), temperature_c, charge_kwh, pump, battery)
        add_to_tally(tally[(row - rows[0]) // period_steps], flows)
        temperature_c, charge_kwh = flows.temperature_c, flows.charge_kwh


@compiled
def _decide(
    rule: Record, plant: Record, forecast: Table, temperature_c: float, charge_kwh: float
) -> tuple[float, float]:
    range_c, heating, charging, discharging = safe_range_c(plant, forecast), REST, REST, REST
    if rule.kind == _SELF_CONSUMPTION:
        charging = discharging = SPARE_PV
    elif rule.kind == _PRICES:
        charging, discharging = _battery_levels(rule, plant, forecast, charge_kwh)
        heating, target_c = _preheating(rule, plant, forecast)
        coasting_c = plant.retention * temperature_c + drift_k(plant, conditions_at(forecast, 0))
        range_c = range_c[0], min(range_c[1], max(target_c, coasting_c, range_c[0]))
    pump, fill = action_at_levels(plant, forecast, temperature_c, range_c, heating, charging)
    drain = action_at_levels(plant, forecast, temperature_c, range_c, heating, -discharging)[1]
    return pump, drain if discharging == FLAT_OUT or fill == 0.0 else fill


@inlined
def _battery_levels(rule: Record, plant: Record, forecast: Table, charge_kwh: float) -> tuple[float, float]:
    """The levels up to which charging and discharging pass their tests."""
    buy, sell = _prices_p(plant, conditions_at(forecast, 0))
    hour_rows = len(forecast) // RULE_FORECAST_HOURS
    charge_rows, discharge_rows = (
        rule.charge_window_hours * hour_rows,
        rule.discharge_window_hours * hour_rows,
    )
    below_buy = below_sell = above_buy = above_sell = 0
    cheapest, dearest, per_battery_kw = math.inf, -math.inf, 1.0 / max(plant.battery_kw, 1e-9)
    for lead in range(1, len(forecast)):
        then = conditions_at(forecast, lead)
        (later_buy, later_sell), spare_kw = _prices_p(plant, then), spare_pv_kw(plant, then)
        own = min(max(spare_kw * per_battery_kw, 0.0), 1.0)
        cost = own * later_sell + (1.0 - own) * later_buy
        cheapest, dearest = min(cheapest, cost), max(dearest, later_sell if spare_kw > 0.0 else later_buy)
        if lead < charge_rows:
            below_buy, below_sell = below_buy + (cost < buy), below_sell + (cost < sell)
        if lead < discharge_rows:
            above_buy, above_sell = above_buy + (later_sell > buy), above_sell + (later_sell > sell)
    kept = plant.charge_efficiency * plant.discharge_efficiency
    most_p, least_p = kept * dearest - rule.charge_margin_p, (cheapest + rule.discharge_margin_p) / kept
    steps_per_kwh = per_battery_kw / plant.step_hours
    few_below = (
        rule.charge_factor * (plant.battery_kwh - charge_kwh) / plant.charge_efficiency * steps_per_kwh
    )
    few_above = rule.discharge_factor * charge_kwh * plant.discharge_efficiency * steps_per_kwh
    return (
        _level(buy < most_p and below_buy < few_below, sell < most_p and below_sell < few_below),
        _level(sell > least_p and above_sell < few_above, buy > least_p and above_buy < few_above),
    )


@inlined
def _preheating(rule: Record, plant: Record, forecast: Table) -> tuple[float, float]:
    """The level of heating that is cheap now, and the temperature up to which it is wanted."""
    now, rows = (
        conditions_at(forecast, 0),
        int(rule.preheat_window_hours) * len(forecast) // RULE_FORECAST_HOURS,
    )
    price_p = outdoor_c = 0.0
    lower_c = now.lower_c
    for lead in range(rows):
        then = conditions_at(forecast, lead)
        price_p += heat_price_p(plant, then)
        outdoor_c, lower_c = outdoor_c + then.outdoor_c, max(lower_c, then.lower_c)
    loss_k = lower_c - outdoor_c / rows - plant.gains_kw / plant.loss_kw_per_k
    cheap_p = rule.preheat_ratio * price_p / rows * heating_cop(plant, now.outdoor_c)
    buy, sell = _prices_p(plant, now)
    level = _level(buy < cheap_p, sell < cheap_p) if loss_k > 0.0 else REST
    return level, lower_c + loss_k * rule.preheat_hours / plant.time_constant_hours


@inlined
def _prices_p(plant: Record, now: Conditions) -> tuple[float, float]:
    return 100.0 * import_cost_gbp_per_kwh(plant, now), now.export_p_per_kwh


@inlined
def _level(at_grid_price: bool, at_own_price: bool) -> float:
    return FLAT_OUT if at_grid_price else SPARE_PV if at_own_price else REST

"""This module has the rule-based baselines. They run each control by the rule that its device declares.

All three heat through the comfort guard, so they warm the house in time, and all fill a cylinder and a car by the timer
in `envs.model.timer`. They differ in how they run batteries, and in whether they preheat.
"""

import math
from typing import Any

import numpy as np
from pydantic import Field

from ...envs._numba.jit import Record, inlined, subroutine
from ...envs.devices.parts import Table
from ...envs.model.guard import resting_c, safe_range_c
from ...envs.model.indices import LOWER, OUTDOOR
from ...envs.model.physics import hard_limits, outdoor_share, slow_retention, spare_kw, steady_gains_k
from ...envs.model.tables import STORAGE, Model, StoreRow
from ...envs.settings import Settings
from ..feedback import Feedback, kernels_of
from ..margin import MarginSettings
from .levels import (
    FLAT_OUT,
    REST,
    SPARE_PV,
    around_battery,
    battery_at_level,
    battery_of,
    heat_at_level,
    heat_cost_p,
    heat_price_p,
    prices_p,
    run_battery,
)

RULE_FORECAST_HOURS = 24


class RuleSettings(Settings):
    """These keys are the price rule's thresholds. A window starts with the step under way."""

    charge_window_hours: int = Field(14, ge=1, le=RULE_FORECAST_HOURS)
    """The window in which to look for the cheapest steps."""
    charge_factor: float = Field(1, ge=0, le=100)
    """Charge when that window's cheaper steps are fewer than this many times those that fill the battery."""
    discharge_window_hours: int = Field(10, ge=1, le=RULE_FORECAST_HOURS)
    """The window in which to look for the dearest steps."""
    discharge_factor: float = Field(1, ge=0, le=100)
    """Discharge when its dearer steps are fewer than this many times those that empty the battery."""
    charge_margin_p: float = Field(0, ge=-100, le=100)
    """Charge only if the best price ahead, after losses, is higher by this much."""
    discharge_margin_p: float = Field(0, ge=-100, le=100)
    """Discharge only if, after losses, the price beats the cheapest refill ahead by this much."""
    preheat_window_hours: int = Field(6, ge=1, le=RULE_FORECAST_HOURS)
    """The window with which the price of heat is compared."""
    preheat_ratio: float = Field(0.75, ge=0, le=2)
    """Preheat when heat costs less than this share of its mean price in that window."""
    preheat_hours: float = Field(6, ge=0, le=48)
    """Preheat by as much as the house would cool in this time, above the window's highest lower limit."""


_THERMOSTAT, _SELF_CONSUMPTION, _PRICES = range(3)
_RULE = np.dtype([("kind", np.int64), *((name, np.float64) for name in RuleSettings.model_fields)])


@subroutine
def _follow_rule(rule: Record, model: Model, forecast: Table, levels: Table, action: Table) -> None:
    now, range_c, heating = forecast[0], safe_range_c(model, forecast, levels), REST
    if rule.kind == _PRICES:
        heating, target_c = _preheating(rule, model, forecast)
        warmest_c = max(target_c, resting_c(model, now, levels), range_c[0])
        range_c = range_c[0], min(range_c[1], warmest_c)
    demand_kw = heat_at_level(model, forecast, levels, range_c, heating, action)
    if rule.kind == _THERMOSTAT:
        return
    for index, store in enumerate(model.stores):
        if store.rule == STORAGE:
            charging = discharging = SPARE_PV
            if rule.kind == _PRICES:
                charging, discharging = _battery_levels(rule, model, store, forecast, levels[index])
            around_kw = around_battery(model, index, now, levels, action, demand_kw)
            power_kw = battery_at_level(model, store, now, around_kw, charging)
            if discharging == FLAT_OUT or power_kw == 0.0:
                power_kw = battery_at_level(model, store, now, around_kw, -discharging)
            run_battery(model, store, now, power_kw, action)


class _Rule(Feedback):
    """A rule is a feedback controller that runs `_follow_rule` with its own kind and thresholds."""

    forecast_hours = RULE_FORECAST_HOURS
    _decide_each, _decide_all = kernels_of(_follow_rule)

    def __init__(self, kind: int, settings: RuleSettings, margin_c: float) -> None:
        self.comfort_margin_c = MarginSettings.parse(
            {"comfort_margin_c": margin_c}, "controller"
        ).comfort_margin_c
        self._parameters = np.array([(kind, *dict(settings).values())], _RULE)[0]
        self._name = type(self).__name__


class Thermostat(_Rule):
    """The thermostat heats and cools as little and as late as comfort allows. The battery rests.

    Args:
        comfort_margin_c: How far inside the comfort band it aims, in kelvin.

    Example:
        >>> from codwell.envs import DwellingEnv
        >>> env = DwellingEnv(years=2015, start="2015-01-15", temperature_c=15)
        >>> _ = env.reset(seed=0)
        >>> heating, battery = Thermostat().act(env.view()).tolist()
        >>> heating > 0, battery
        (True, 0.0)
    """

    def __init__(self, comfort_margin_c: float = 0) -> None:
        super().__init__(_THERMOSTAT, RuleSettings(), comfort_margin_c)


class SelfConsumption(_Rule):
    """This rule adds to the thermostat a battery that takes spare PV and covers the home's demand, at any price.

    Args:
        comfort_margin_c: How far inside the comfort band it aims, in kelvin.

    Example:
        >>> from codwell.envs import DwellingEnv
        >>> env = DwellingEnv(years=2015, start="2015-06-15 12:00", charge_kwh=0)
        >>> _ = env.reset(seed=0)
        >>> heating, battery = SelfConsumption().act(env.view()).tolist()
        >>> battery > 0  # It charges from the midday sun.
        True
    """

    def __init__(self, comfort_margin_c: float = 0) -> None:
        super().__init__(_SELF_CONSUMPTION, RuleSettings(), comfort_margin_c)


class PriceRule(_Rule):
    """The price rule charges in the cheapest steps ahead, discharges in the dearest, and preheats when heat is cheap.

    Each test is made twice: at the grid's price for full power, and at the home's own price for spare PV or for
    the home's demand.

    Args:
        comfort_margin_c: How far inside the comfort band it aims, in kelvin.
        **settings: Keys of a study's [controller.rule], such as `charge_window_hours`.

    Example:
        >>> from codwell.envs import DwellingEnv
        >>> env = DwellingEnv(years=2015)
        >>> _ = env.reset(seed=0)
        >>> PriceRule(charge_window_hours=8).act(env.view()).shape
        (2,)
    """

    def __init__(self, comfort_margin_c: float = 0, **settings: Any) -> None:
        self.settings = RuleSettings.parse(settings, "controller.rule")
        super().__init__(_PRICES, self.settings, comfort_margin_c)


@inlined
def _battery_levels(
    rule: Record, model: Model, store: StoreRow, forecast: Table, charge_kwh: float
) -> tuple[float, float]:
    """Return the levels up to which charging and discharging pass their tests."""
    (buy, sell), hour_rows = prices_p(model, forecast[0]), len(forecast) // RULE_FORECAST_HOURS
    capacity_kwh, battery_kw, stored, delivered = battery_of(model, store, forecast[0])
    below_buy = below_sell = above_buy = above_sell = 0
    cheapest, dearest, per_battery_kw = math.inf, -math.inf, 1.0 / max(battery_kw, 1e-9)
    for lead in range(1, len(forecast)):
        (later_buy, later_sell), spare = prices_p(model, forecast[lead]), spare_kw(model, forecast[lead])
        own = min(max(spare * per_battery_kw, 0.0), 1.0)
        cost = own * later_sell + (1.0 - own) * later_buy
        cheapest, dearest = min(cheapest, cost), max(dearest, later_sell if spare > 0.0 else later_buy)
        if lead < rule.charge_window_hours * hour_rows:
            below_buy, below_sell = below_buy + (cost < buy), below_sell + (cost < sell)
        if lead < rule.discharge_window_hours * hour_rows:
            above_buy, above_sell = above_buy + (later_sell > buy), above_sell + (later_sell > sell)

    kept, steps_per_kwh = stored * delivered, per_battery_kw / model.step_hours
    most_p, least_p = kept * dearest - rule.charge_margin_p, (cheapest + rule.discharge_margin_p) / kept
    few_below = rule.charge_factor * (capacity_kwh - charge_kwh) / stored * steps_per_kwh
    few_above = (
        rule.discharge_factor * (charge_kwh - hard_limits(model, store)[0]) * delivered * steps_per_kwh
    )
    return (
        _level(buy < most_p and below_buy < few_below, sell < most_p and below_sell < few_below),
        _level(sell > least_p and above_sell < few_above, buy > least_p and above_buy < few_above),
    )


@inlined
def _preheating(rule: Record, model: Model, forecast: Table) -> tuple[float, float]:
    """Return the level of heating that is cheap now, and the temperature up to which it is wanted."""
    now, decay = forecast[0], -math.log(max(slow_retention(model), 1e-300))
    rows = int(rule.preheat_window_hours) * len(forecast) // RULE_FORECAST_HOURS
    price_p, outdoor_c, lower_c = 0.0, 0.0, now[LOWER]
    for lead in range(rows):
        price_p += heat_price_p(model, forecast[lead])
        outdoor_c, lower_c = outdoor_c + forecast[lead, OUTDOOR], max(lower_c, forecast[lead, LOWER])
    loss_k = lower_c - outdoor_share(model) * (outdoor_c / rows) - steady_gains_k(model)
    cheap_p, (buy, sell), level = rule.preheat_ratio * price_p / rows, prices_p(model, now), REST
    if loss_k > 0.0:
        level = _level(heat_cost_p(model, now, buy) < cheap_p, heat_cost_p(model, now, sell) < cheap_p)
    return level, lower_c + loss_k * rule.preheat_hours * decay / model.step_hours


@inlined
def _level(at_grid_price: bool, at_own_price: bool) -> float:
    return FLAT_OUT if at_grid_price else SPARE_PV if at_own_price else REST

"""This module fits a heat pump to a log of its heat and its electricity, in the terms of a study's [heat_pump].

The heat Q is delivered in stages. Stage i gives its part Q_i at a share f_i of the COP at low load, with f_1 = 1:

    electricity = Σ Q_i / max(f_i (cop + cop_per_k (outdoor − 7)), 1)

The pump's own power is limited by a straight line in the outdoor temperature, and a backup heater gives the rest.
"""

import itertools
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.optimize import least_squares, linprog

from ...envs.data.source import Floats, Mask
from ...envs.devices.heat_pump import HeatPump
from ...envs.notices import Notice
from .estimation import Estimate, estimate
from .record import FOLDS

RATED_C = 7.0
_LEAST_STEPS = 24
_ON_KW = 0.05
_POSSIBLE_COPS = (0.8, 8.0)
_LEAST_SPAN_K = 5
"""A slope in the outdoor temperature is fitted only over at least this range."""
_STAGE_GAIN, _BACKUP_GAIN = 0.05, 0.3
"""A further stage, or a backup heater that has no column, must lower the error by this share."""
_AT_LIMIT, _LEAST_AT_LIMIT = 0.03, 8
"""A limit is reached if so many steps lie within this share of it."""
_WARMING_K_PER_HOUR = 0.1
_ENVELOPE_QUANTILE = 0.995


class Curve(NamedTuple):
    """A `Curve` is a heat pump's electricity as a function of its heat and the weather."""

    cop: float
    cop_per_k: float
    from_kw: tuple[float, ...] = ()
    falls: tuple[float, ...] = ()
    """Each further stage's COP, as a share of that of the stage before it."""
    limit: tuple[float, ...] = ()
    """The pump's most power at 7 °C and its rise per kelvin, if a backup heater is in the electricity."""

    def _stages(self, outdoor_c: Floats) -> list[tuple[float, Floats]]:
        """Return the most heat and the COP of each stage."""
        line = self.cop + self.cop_per_k * (outdoor_c - RATED_C)
        widths_kw = np.diff([0, *self.from_kw, np.inf])
        factors = np.cumprod([1, *self.falls])
        return [(kw, np.maximum(factor * line, 1)) for kw, factor in zip(widths_kw, factors, strict=True)]

    def split_kw(self, heat_kw: Floats, outdoor_c: Floats) -> tuple[Floats, Floats]:
        """Return the pump's own electricity and the backup heater's."""
        most_kw = (
            np.maximum(self.limit[0] + self.limit[1] * (outdoor_c - RATED_C), 0) if self.limit else np.inf
        )
        pump_kw = np.zeros(len(heat_kw))
        for width_kw, cop in self._stages(outdoor_c):
            used_kw = np.minimum(np.minimum(heat_kw, width_kw) / cop, most_kw - pump_kw)
            pump_kw, heat_kw = pump_kw + used_kw, heat_kw - used_kw * cop
        return pump_kw, heat_kw

    def heat_kw(self, pump_kw: Floats, outdoor_c: Floats) -> Floats:
        heat_kw = np.zeros(len(pump_kw))
        for width_kw, cop in self._stages(outdoor_c):
            used_kw = np.minimum(pump_kw, width_kw / cop)
            heat_kw, pump_kw = heat_kw + used_kw * cop, pump_kw - used_kw
        return heat_kw

    def electricity_kw(self, heat_kw: Floats, outdoor_c: Floats) -> Floats:
        return np.add(*self.split_kw(heat_kw, outdoor_c))


class _Points(NamedTuple):
    """`_Points` are the steps to which a `Curve` is fitted."""

    heat_kw: Floats
    electricity_kw: Floats
    outdoor_c: Floats

    def only(self, steps: Mask) -> "_Points":
        return _Points(*(values[steps] for values in self))

    def misses_kw(self, curve: Curve) -> Floats:
        return curve.electricity_kw(self.heat_kw, self.outdoor_c) - self.electricity_kw

    def error_kw(self, curve: Curve) -> float:
        """Return the curve's usual miss. A miss under 1% of the mean is nothing to improve on."""
        return float(np.hypot(np.sqrt(np.mean(self.misses_kw(curve) ** 2)), self.electricity_kw.mean() / 100))

    @property
    def tells_slope(self) -> bool:
        return bool(np.ptp(self.outdoor_c[self.heat_kw > _ON_KW]) >= _LEAST_SPAN_K)

    def fitted(self, start: Curve) -> Curve:
        """Return the best curve of the same form, which also needs the points' electricity in all."""
        stages, tells_slope = len(start.falls), self.tells_slope

        def curve(point: Floats) -> Curve:
            return start._replace(
                cop=point[0],
                cop_per_k=point[1] if tells_slope else start.cop_per_k,
                falls=tuple(point[2 : 2 + stages]),
                limit=tuple(point[2 + stages :]),
            )

        def residuals(point: Floats) -> Floats:
            misses_kw = self.misses_kw(curve(point))
            return np.append(misses_kw, 10 * misses_kw.sum() / np.sqrt(len(misses_kw)))

        bounds = [(0.5, 10.0), (0.0, 1.0), *[(0.32, 1.0)] * stages]
        if start.limit:
            bounds += [(0.0, 1000.0), (-10.0, 10.0)]
        lowest, highest = np.transpose(bounds)
        first = np.clip([start.cop, start.cop_per_k, *start.falls, *start.limit], lowest, highest)
        return curve(least_squares(residuals, first, bounds=(lowest, highest), ftol=1e-5, max_nfev=40).x)

    def best_of(self, simple: Curve, starts: list[Curve], least_gain: float) -> Curve:
        """Return the best curve from these starts if it is enough of a gain, or else the simple one."""
        best = min((self.fitted(start) for start in starts), key=self.error_kw, default=simple)
        return best if self.error_kw(best) < (1 - least_gain) * self.error_kw(simple) else simple


@dataclass(frozen=True)
class Pump:
    """A `Pump` is what a log tells of a heat pump. It is empty if the log tells nothing."""

    keys: dict[str, Any] = field(default_factory=dict)
    estimates: dict[str, Estimate] = field(default_factory=dict)
    lower_limits: tuple[str, ...] = ()
    """The keys that hold only the most that was seen."""
    outdoor_c: tuple[float, float] | None = None
    """The range of the weather in which it ran."""
    notices: tuple[Notice, ...] = ()


def fit_pump(table: pd.DataFrame, assumed: HeatPump) -> Pump:
    """Fit a log that has `heat_kw` and `heat_pump_kw`. A slope that the log cannot tell is that of `assumed`."""
    step_hours = (table.index[1] - table.index[0]) / pd.Timedelta(hours=1)
    table = table.assign(warming=table["indoor_c"].diff() > _WARMING_K_PER_HOUR * step_hours)
    has_backup_column = "backup_heater_kw" in table
    if not has_backup_column:
        table = table.assign(backup_heater_kw=0.0)
    table = table.dropna(subset=["heat_kw", "heat_pump_kw", "backup_heater_kw", "temperature_c"])
    backup_kw = table["backup_heater_kw"].to_numpy()
    points = _Points(
        heat_kw=table["heat_kw"].clip(lower=0).to_numpy(),
        electricity_kw=table["heat_pump_kw"].clip(lower=0).to_numpy(),
        outdoor_c=table["temperature_c"].to_numpy(),
    )
    alone = points.only(backup_kw < _ON_KW)
    if (alone.heat_kw > _ON_KW).sum() < _LEAST_STEPS:
        return _unfitted("too few steps have both its heat and its electricity, without the backup heater")
    mean_cop = alone.heat_kw.sum() / max(alone.electricity_kw.sum(), _ON_KW)
    if not _POSSIBLE_COPS[0] <= mean_cop <= _POSSIBLE_COPS[1]:
        return _unfitted(f"heat_kw over heat_pump_kw is {mean_cop:.2f}, which is no COP. Check their units")

    curve = _best_curve(alone, Curve(cop=mean_cop, cop_per_k=assumed.cop_per_k), not has_backup_column)
    efficiency = _backup_efficiency(points, curve, backup_kw)
    points = points._replace(heat_kw=np.maximum(points.heat_kw - efficiency * backup_kw, 0))
    if curve.limit:
        pump_kw, backup_kw = curve.split_kw(points.heat_kw, points.outdoor_c)
        points = points._replace(heat_kw=points.heat_kw - backup_kw, electricity_kw=pump_kw)
    limit = (
        curve.limit or _limit_under_backup(points, backup_kw) or _limit(points, table["warming"].to_numpy())
    )
    keys: dict[str, Any] = {"cop": curve.cop, "cop_outdoor_c": RATED_C, "cop_per_k": curve.cop_per_k}
    if curve.from_kw:
        stages = zip(curve.from_kw, np.cumprod(curve.falls), strict=True)
        keys["stages"] = [{"from_kw": kw, "cop_factor": factor} for kw, factor in stages]
    keys["max_heating_kw"] = limit[0] if limit else points.electricity_kw.max()
    if limit and limit[1]:
        keys["max_heating_kw_per_k"] = limit[1]
    keys["max_heat_kw"] = points.heat_kw.max()
    lower_limits = ["max_heat_kw"] if limit else ["max_heating_kw", "max_heat_kw"]
    if backup_kw.max() > _ON_KW:
        keys |= {"backup_kw": backup_kw.max(), "backup_efficiency": efficiency}
        if (backup_kw > (1 - _AT_LIMIT) * backup_kw.max()).sum() < _LEAST_AT_LIMIT:
            lower_limits.append("backup_kw")
    running_c = points.outdoor_c[points.heat_kw > _ON_KW]
    pump = Pump(
        keys=keys,
        estimates=_estimates(alone, curve),
        lower_limits=tuple(lower_limits),
        outdoor_c=(float(running_c.min()), float(running_c.max())),
    )
    return replace(pump, notices=tuple(_notices(pump, bool(curve.limit))))


def _unfitted(why: str) -> Pump:
    return Pump(notices=(Notice("unfitted_pump", f"The heat pump is not fitted: {why}."),))


def _best_curve(points: _Points, start: Curve, may_hide_backup: bool) -> Curve:
    """Fit a line, then add stages and a backup heater as far as each explains the electricity."""
    curve = line = points.fitted(start)
    running = points.only(points.heat_kw > _ON_KW)
    knots_kw = np.unique(np.quantile(running.heat_kw, (0.2, 0.4, 0.6, 0.8, 0.93)).round(1)).tolist()
    knots_kw = [kw for kw in knots_kw if kw > 0]

    def staged(simple: Curve) -> Curve:
        best = simple
        for count in (1, 2):
            starts = [
                simple._replace(from_kw=knots, falls=(0.9,) * count)
                for knots in itertools.combinations(knots_kw, count)
            ]
            best = points.best_of(best, starts, _STAGE_GAIN)
        return best

    curve = staged(line)
    if may_hide_backup:
        powers_kw = np.quantile(running.electricity_kw, (0.5, 0.8, 0.95))
        backed = points.best_of(line, [line._replace(limit=(kw, 0.0)) for kw in powers_kw], _BACKUP_GAIN)
        if backed.limit:
            backed = staged(backed)
            used = (backed.split_kw(points.heat_kw, points.outdoor_c)[1] > _ON_KW).sum()
            if used >= _LEAST_AT_LIMIT and points.error_kw(backed) < points.error_kw(curve):
                return backed
    return curve


def _backup_efficiency(points: _Points, curve: Curve, backup_kw: Floats) -> float:
    """Return the heat beyond the pump's own for each kW of the backup heater, or 1 if it ran too seldom to tell."""
    on = backup_kw > _ON_KW
    if on.sum() < _LEAST_AT_LIMIT:
        return 1.0
    beyond_kw = points.heat_kw - curve.heat_kw(points.electricity_kw, points.outdoor_c)
    return float(np.clip(beyond_kw[on] @ backup_kw[on] / (backup_kw[on] @ backup_kw[on]), 0.5, 1))


def _limit_under_backup(points: _Points, backup_kw: Floats) -> tuple[float, ...]:
    """Return the line that the pump's own power mostly keeps to while the backup heater helps it, if there is one."""
    helped = points.only((backup_kw > _ON_KW) & (points.electricity_kw > _ON_KW))
    if len(helped.heat_kw) < _LEAST_AT_LIMIT:
        return ()
    design, line = _quantile_line(helped, 0.5)
    on = np.abs(helped.electricity_kw - design @ line) < 2 * _AT_LIMIT * (design @ line)
    return _line_through(helped.only(on)) if on.mean() > 0.5 else ()


def _quantile_line(points: _Points, quantile: float) -> tuple[Floats, Floats]:
    """Regress a quantile of the electricity on the weather. Return the design matrix, and the line."""
    design = np.column_stack([np.ones(len(points.outdoor_c)), points.outdoor_c - RATED_C])
    # This is the regression's dual, whose multipliers are the line.
    dual = linprog(-points.electricity_kw, A_eq=design.T, b_eq=[0, 0], bounds=(quantile - 1, quantile))
    return design, -dual.eqlin.marginals


def _line_through(points: _Points) -> tuple[float, float]:
    """Return the electricity at 7 °C and its rise per kelvin, which is 0 unless the points show one."""
    if (span_k := np.ptp(points.outdoor_c)) >= _LEAST_SPAN_K:
        per_k, at_rated_kw = np.polyfit(points.outdoor_c - RATED_C, points.electricity_kw, 1)
        if at_rated_kw > 0 and abs(per_k) * span_k > _AT_LIMIT * at_rated_kw:
            return float(at_rated_kw), float(per_k)
    return float(points.electricity_kw.mean()), 0.0


def _limit(points: _Points, is_pressed: Mask) -> tuple[float, ...]:
    """Return the pump's most power at 7 °C and its rise per kelvin, or nothing if it was never reached.

    A limit is a line that the power hardly ever crosses, and on which it crowds while the pump `is_pressed`: while the
    house warms. A house that is merely held warm also has such a line, which is its need.
    """
    if is_pressed.sum() < _LEAST_AT_LIMIT:
        return ()
    pressed = points.only(is_pressed)
    design, sloped = _quantile_line(pressed, _ENVELOPE_QUANTILE)
    level = np.array([np.quantile(pressed.electricity_kw, _ENVELOPE_QUANTILE), 0])

    def crowd(line: Floats) -> Mask:
        most_kw = design @ line
        on = (np.abs(pressed.electricity_kw - most_kw) < _AT_LIMIT * most_kw) & (most_kw > _ON_KW)
        below = ~on & (np.abs(pressed.electricity_kw - most_kw) < 2 * _AT_LIMIT * most_kw)
        return on & (on.sum() >= max(_LEAST_AT_LIMIT, 2 * below.sum()))

    on = max(crowd(level), crowd(sloped), key=np.sum)
    return _line_through(pressed.only(on)) if on.any() else ()


def _estimates(points: _Points, curve: Curve) -> dict[str, Estimate]:
    """Return the COP's line with the intervals of a jackknife over runs of steps."""
    running = np.cumsum(points.heat_kw > _ON_KW)
    folds = np.minimum(FOLDS * running // running[-1], FOLDS - 1)
    refits = [points.only(folds != fold).fitted(curve) for fold in range(FOLDS)]
    names = ("cop", "cop_per_k") if points.tells_slope else ("cop",)
    return {
        name: estimate(getattr(curve, name), 0, [getattr(refit, name) for refit in refits]).within(0)
        for name in names
    }


def _notices(pump: Pump, has_hidden_backup: bool) -> list[Notice]:
    found, keys = [], pump.keys
    if "cop_per_k" not in pump.estimates:
        text = "The weather changes too little to tell how the COP follows it, so cop_per_k is the study's."
        found.append(Notice("assumed_cop", text))
    if "max_heating_kw" in pump.lower_limits:
        text = (
            f"The log does not show the heat pump at its limit. It gave at most {keys['max_heat_kw']:.3g} kW, so "
            "max_heat_kw and max_heating_kw are only lower limits. Take them from its data sheet."
        )
        found.append(Notice("lower_limit", text))
    if "backup_kw" in pump.lower_limits:
        text = (
            f"The backup heater gave at most {keys['backup_kw']:.3g} kW, so backup_kw is only a lower limit."
        )
        found.append(Notice("lower_limit", text))
    if has_hidden_backup:
        text = (
            "Above some output each further kW of heat takes a kW of electricity, which is read as a backup heater. "
            "A column backup_heater_kw would tell it better."
        )
        found.append(Notice("inferred_backup", text))
    return found

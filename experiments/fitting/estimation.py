"""This module estimates a house's figures, with 95% intervals, in two ways.

`fit_dynamics` finds the likeliest RC model of one or two masses, and refits it with each run of days held out.
`fit_balance` finds the heat loss from daily means. It needs more days, but no change in the indoor temperature.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.optimize import OptimizeResult, least_squares
from scipy.signal import lfilter
from scipy.special import expit, ndtri, stdtrit

from ...envs.data.source import Floats, Mask
from .rc_model import LogModel, RCModel, innovations_of
from .record import Record

CONFIDENCE = 0.95


class Estimate(NamedTuple):
    """An `Estimate` is a figure with its 95% interval."""

    value: float
    low: float
    high: float

    def exp(self) -> "Estimate":
        return Estimate(*np.exp(np.minimum(self, 50)).tolist())

    def within(self, lowest: float, highest: float = np.inf) -> "Estimate":
        return Estimate(*np.clip(self, lowest, highest).tolist())

    def reaching(self, other: float) -> "Estimate":
        """Return the same figure, with an interval that is widened to hold another value."""
        return self._replace(low=min(self.low, float(other)), high=max(self.high, float(other)))

    def is_known_to(self, factor: float) -> bool:
        """Say whether the interval stays within this factor of the value, both ways."""
        return 0 < self.value / factor <= self.low and self.high <= self.value * factor


def estimate(value: float, variance: float, refits: Sequence[float], bias: float = 0.0) -> Estimate:
    """Give a value the wider of two intervals: by the model's own variance, and by the jackknife over runs of days.

    The jackknife sees what the model leaves out, such as windy weeks, but it has few runs to judge by.
    `bias` is the usual size of an error that neither can see.
    """
    tail, freedom = (1 + CONFIDENCE) / 2, len(refits) - 1
    margin = max(ndtri(tail) * np.sqrt(variance), stdtrit(freedom, tail) * np.sqrt(freedom * np.var(refits)))
    margin = np.hypot(margin, ndtri(tail) * bias)
    return Estimate(value=float(value), low=float(value - margin), high=float(value + margin))


class Prior(NamedTuple):
    """A `Prior` says where the search starts, and is a weak pull that holds whatever the log leaves free."""

    middle: float
    spread: float
    lowest: float = -np.inf
    highest: float = np.inf


class Known(NamedTuple):
    """`Known` holds what is known of a house before its log is fitted."""

    gains_kw: float | None = None
    most_aperture_m2: float = np.inf


_PRIORS = {
    "log_loss": Prior(np.log(200), 3),
    "log_hours": Prior(np.log(40), 1.5),
    "aperture_m2": Prior(2, 10, lowest=0),
    "gains_kw": Prior(0.4, 1, lowest=0),
    "load_to_heat": Prior(0.7, 0.4, lowest=0, highest=1),
    "reading_at": Prior(0.5, 0.5),
    "quick": Prior(0, 0.3),
    "log_jitter": Prior(np.log(0.3), 3),
    "log_drift": Prior(np.log(0.3), 3),
    "log_drift_hours": Prior(np.log(12), 1.5),
    **{f"routine_{wave}": Prior(0, 0.2) for wave in range(4)},
}
_TWO_MASSES = {
    "logit_air_mass": Prior(-2, 1.5),
    "log_spare_coupling": Prior(np.log(8), 1.5),
    "logit_air_loss": Prior(0, 1.5),
}
_MOST_SPREADS = 4
_OF_MASS = ("thermal_mass_kj_per_k", "air_mass_kj_per_k", "coupling_w_per_k")
_LOGARITHMIC = ("heat_loss_w_per_k", *_OF_MASS)
_BLUR_PER_HOUR = dict.fromkeys(_OF_MASS, 0.08) | {"air_loss_share": 0.04}
"""This is the usual error from not seeing within a step, as found on simulated houses.

A longer log does not lessen it.
"""
_WANDERS, _WANDER_HOURS, _WANDER_SHARE = 100, 72, 0.75
_DELTA = 1e-4
_OUTLIER_DEVIATIONS = 5
_SHIFT_HOURS, _SHIFT_GAIN, _LEAST_SHIFT_STEPS = (1, 2, 3), 0.1, 100


@dataclass(frozen=True, eq=False)
class Dynamics:
    """`Dynamics` is a fitted RC model of one or two masses, with its errors on held-out days."""

    masses: int
    estimates: dict[str, Estimate]
    held_out_k: Floats
    """Each reading's day-ahead error, by the house that was fitted without its day; NaN where there is none."""
    error_by_lead_k: dict[float, float]
    """The root mean square of such houses' errors, by the hours over which they forecast."""

    @property
    def error_k(self) -> float:
        """Return the root mean square of the held-out errors."""
        return float(np.sqrt(np.nanmean(self.held_out_k**2)))


class _Search:
    """A `_Search` maximises the posterior of a `LogModel` by least squares.

    A point holds each free parameter's distance from its prior's middle, in spreads.
    """

    def __init__(self, record: Record, masses: int, known: Known) -> None:
        self.record = record
        priors = _PRIORS | (_TWO_MASSES if masses == 2 else {})
        priors["aperture_m2"] = priors["aperture_m2"]._replace(highest=known.most_aperture_m2)
        self.fixed = {} if known.gains_kw is None else {"gains_kw": known.gains_kw}
        if record.load_kw is None or known.gains_kw is not None:
            self.fixed["load_to_heat"] = 0.0
        if record.sun_kw_per_m2 is None or not known.most_aperture_m2:
            self.fixed["aperture_m2"] = 0.0
        self.names = [name for name in priors if name not in self.fixed]
        self.middles, self.spreads, lowest, highest = np.transpose([priors[name] for name in self.names])
        self.lowest = np.maximum((lowest - self.middles) / self.spreads, -_MOST_SPREADS)
        self.highest = np.minimum((highest - self.middles) / self.spreads, _MOST_SPREADS)

    def model(self, point: Floats) -> LogModel:
        """Return the model at a point. The mass is given by the house's time constant: C = H tau."""
        at = dict(zip(self.names, self.middles + self.spreads * point, strict=True)) | self.fixed
        loss = np.exp(at["log_loss"])
        mass = 3.6 * loss * np.exp(at["log_hours"])  # 1 Wh is 3.6 kJ.
        house = RCModel(heat_loss_w_per_k=loss, thermal_mass_kj_per_k=mass)
        if "logit_air_mass" in at:
            share = expit(at["logit_air_loss"])
            house = replace(
                house,
                air_mass_kj_per_k=mass * expit(at["logit_air_mass"]),
                coupling_w_per_k=(1 - share) * loss * (1 + np.exp(at["log_spare_coupling"])),
                air_loss_share=share,
            )
        jitter_kw, drift_kw, drift_hours = np.exp([at["log_jitter"], at["log_drift"], at["log_drift_hours"]])
        return LogModel(
            house=house,
            aperture_m2=at["aperture_m2"],
            gains_kw=at["gains_kw"],
            load_to_heat=at["load_to_heat"],
            routine_kw=np.array([at[f"routine_{wave}"] for wave in range(4)]),
            reading_at=at["reading_at"],
            quick_k_per_kw=at["quick"],
            jitter_kw=jitter_kw,
            drift_kw=drift_kw,
            drift_hours=drift_hours,
        )

    def figures(self, point: Floats) -> dict[str, float]:
        """Return the figures that are reported, each on the scale on which its error is about normal."""
        model = self.model(point)
        named = vars(model.house) | {"aperture_m2": model.aperture_m2, "gains_kw": model.gains_kw}
        if self.record.load_kw is not None:
            named["load_to_heat"] = model.load_to_heat
            named["gains_kw"] += model.load_to_heat * self.record.mean_load_kw
        return {
            name: np.log(value) if name in _LOGARITHMIC else value
            for name, value in named.items()
            if value is not None and name not in self.fixed
        }

    def residuals(self, point: Floats, steps: Mask, more_gains_kw: Floats | float = 0.0) -> Floats:
        """Return residuals whose sum of squares is least where the posterior is greatest, for any scale of noise."""
        errors = innovations_of(self.model(point), self.record, more_gains_kw)
        scaled = errors.standard[steps] * np.exp(np.log(errors.factor[0, steps]).mean())
        # A thermostat answers a gain within the same step, and a meter's noise is no heat. Both would make the
        # house look heavier, so whatever goes with the unforeseen heat is not held against it.
        unforeseen = self.record.heat_innovations_kw[:, steps]
        scaled -= np.linalg.lstsq(unforeseen @ unforeseen.T, unforeseen @ scaled)[0] @ unforeseen
        return np.append(scaled, point * np.sqrt(np.mean(scaled**2)))

    def best(self, steps: Mask, start: Floats | None = None, most_tries: int = 100) -> OptimizeResult:
        """Search for the best point, judged on the steps of this mask."""

        def jacobian(point: Floats, steps: Mask) -> Floats:
            moved = [self.residuals(point + step, steps) for step in _DELTA * np.eye(len(point))]
            return (moved - self.residuals(point, steps)).T / _DELTA

        return least_squares(
            self.residuals,
            np.minimum(0, self.highest) if start is None else start,
            jacobian,
            bounds=(self.lowest, self.highest),
            args=(steps,),
            ftol=0.02 / steps.sum(),
            gtol=None,
            max_nfev=most_tries,
        )

    def covariance(self, found: OptimizeResult) -> Floats:
        """Return the best point's covariance: from the noise that was fitted, and from gains that wander over days.

        Such gains, as with guests or a windy spell, blur the heat loss, yet a log of weeks hardly shows them.
        So some are made up, as a share of the drift that it does show, to see how far they move the point.
        """
        record, model = self.record, self.model(found.x)
        inverse = np.linalg.pinv(found.jac)
        fitted = inverse @ inverse.T * 2 * found.cost / (len(found.fun) - 2 * len(found.x))
        drift_kw = model.drift_kw * innovations_of(model, record).standard[record.scored].std()
        kept = np.exp(-record.step_hours / _WANDER_HOURS)
        shocks = np.random.default_rng(0).normal(size=(_WANDERS, len(record.times)))
        shocks[:, 1:] *= np.sqrt(1 - kept**2)
        wanders_kw = _WANDER_SHARE * drift_kw * lfilter([1], [1, -kept], shocks)
        moves = (
            np.array([self.residuals(found.x, record.scored, kw) - found.fun for kw in wanders_kw])
            @ inverse.T
        )
        return fitted + moves.T @ moves / _WANDERS


def first_fit(record: Record, known: Known) -> LogModel:
    """Return the likeliest house of two masses, which is quickly found, as it has no intervals."""
    search = _Search(record, 2, known)
    return search.model(search.best(record.scored).x)


class Shift(NamedTuple):
    """A `Shift` is a move of the heat's times with which a log fits much better."""

    hours: float
    """Above 0, the heat is stamped that much before the house feels it."""
    figures: dict[str, float]
    """The house that the log then gives."""


def heat_shift(record: Record, masses: int, known: Known) -> Shift | None:
    """Return the shift of the heat that cuts the error one step ahead most, if it does so by much."""

    def tried(steps: int, start: Floats | None) -> tuple[_Search, OptimizeResult]:
        search = _Search(replace(record, heat_kw=np.roll(record.heat_kw, steps)), masses, known)
        return search, search.best(judged, start, most_tries=100 if start is None else 15)

    leads = [round(hours / record.step_hours) for hours in _SHIFT_HOURS if hours >= record.step_hours]
    judged = record.scored.copy()
    for steps in leads:
        judged &= np.roll(record.has_inputs, steps) & np.roll(record.has_inputs, -steps)
    if not leads or judged.sum() < _LEAST_SHIFT_STEPS:
        return None
    _, unshifted = tried(0, None)
    best, least_cost = None, (1 - _SHIFT_GAIN) ** 2 * unshifted.cost
    for direction in (1, -1):
        for steps in leads:
            search, found = tried(direction * steps, unshifted.x)
            if found.cost > unshifted.cost and steps == leads[0]:
                break
            if found.cost < least_cost:
                figures = search.figures(found.x)
                figures |= {name: np.exp(figures[name]) for name in _LOGARITHMIC if name in figures}
                best, least_cost = (
                    Shift(hours=direction * steps * record.step_hours, figures=figures),
                    found.cost,
                )
    return best


def without_outliers(record: Record, model: LogModel) -> Record:
    """Drop the readings that no house explains, as when the sensor was touched or a door stood open."""
    errors = innovations_of(model, record).standard
    wild = record.scored & (np.abs(errors) > _OUTLIER_DEVIATIONS * errors[record.scored].std())
    # Where the heating has just been switched, the house is at fault and not the reading.
    switched = np.abs(np.diff(record.heat_kw, prepend=0)) > np.ptp(record.heat_kw) / 2
    wild &= record.recent(switched, 3) == 0
    return replace(record, has_indoor=record.has_indoor & ~wild)


def fit_dynamics(record: Record, masses: int, known: Known) -> Dynamics:
    """Fit an RC model with this many masses, and refit it without each run of days for its errors and intervals."""
    search = _Search(record, masses, known)
    found = search.best(record.scored)
    held_out_k, refits = np.full(len(record.times), np.nan), []
    ahead_k = np.full((len(record.leads), len(record.times)), np.nan)
    for fold in np.unique(record.folds[record.scored]):
        held = record.folds == fold
        point = search.best(record.scored & ~held, found.x, most_tries=8).x
        errors = innovations_of(search.model(point), record)
        held_out_k[held] = errors.day_ahead_k()[held]
        ahead_k[:, held] = errors.ahead_k(record.leads)[:, held]
        refits.append(search.figures(point))

    covariance = search.covariance(found)
    nearby = [search.figures(found.x + step) for step in _DELTA * np.eye(len(found.x))]
    estimates = {}
    for name, value in search.figures(found.x).items():
        slope = (np.array([figures[name] for figures in nearby]) - value) / _DELTA
        blur = _BLUR_PER_HOUR.get(name, 0) * record.step_hours
        figure = estimate(value, slope @ covariance @ slope, [figures[name] for figures in refits], blur)
        estimates[name] = figure.exp() if name in _LOGARITHMIC else figure
    by_lead_k = {
        lead * record.step_hours: float(np.sqrt(np.mean(errors_k[record.followed(lead)] ** 2)))
        for lead, errors_k in zip(record.leads, ahead_k, strict=True)
        if record.followed(lead).any()
    }
    return Dynamics(masses=masses, estimates=estimates, held_out_k=held_out_k, error_by_lead_k=by_lead_k)


LEAST_DAYS = 12
_LEAST_COMPLETE = 0.8
_FINEST_KW = 0.01
_EDGE_HOURS = 6
"""The structure's temperature at midnight follows the mean of about so many hours before."""


def daily_means(record: Record) -> pd.DataFrame:
    """Return a row of means for each day that is nearly complete."""
    steps = pd.DataFrame({"difference_k": record.indoor_c - record.outdoor_c, "heat_kw": record.heat_kw})
    if record.sun_kw_per_m2 is not None:
        steps["sun_kw_per_m2"] = record.sun_kw_per_m2
    days = steps.groupby(steps.index // record.steps_per_day).mean()
    edge = round(_EDGE_HOURS / record.step_hours)
    for name, values in (("indoor_rise_k", record.indoor_c), ("outdoor_rise_k", record.outdoor_c)):
        days[name] = pd.Series(record.by_day(values)[:, -edge:].mean(axis=1)).diff()
    days["fold"] = record.by_day(record.folds)[:, 0]
    return days[record.by_day(record.complete).mean(axis=1) >= _LEAST_COMPLETE].dropna()


def fit_balance(days: pd.DataFrame, known: Known) -> dict[str, Estimate]:
    """Regress the daily means with physical limits: a term that leaves them is held there, and the rest refitted.

    A term that is held keeps the part of its own interval that is possible. The others' intervals reach to their
    free values, since the log may be at fault and not they.
    """
    held = {} if known.gains_kw is None else {"gains_kw": known.gains_kw}
    found = free = regress_days(days, held)
    highest = {"gains_kw": np.inf, "aperture_m2": known.most_aperture_m2}
    while beyond := [
        name for name in highest if name in found and not 0 <= found[name].value <= highest[name]
    ]:
        held[beyond[0]] = found[beyond[0]].within(0, highest[beyond[0]]).value
        found = regress_days(days, held)
    estimates = {name: figure.reaching(free[name].value) for name, figure in found.items()}
    for name in held.keys() & free.keys():
        estimates[name] = free[name].within(0, highest[name])._replace(value=held[name]).reaching(held[name])
    return {name: estimates[name] for name in free}


def regress_days(days: pd.DataFrame, held: dict[str, float]) -> dict[str, Estimate]:
    """Regress each day's mean heat on its weather, by ordinary least squares, with some terms held at given values.

    The equation is that of `RCModel`, averaged over a day:

        Q_heat = H (T - T_o) - Q_gains - A I + b dT + c dT_o

    I is the irradiance and A the solar aperture. The last two terms are what the masses stored: dT and dT_o are the
    rises in the indoor and the outdoor temperature from one midnight to the next.
    """
    terms = {"heat_loss_w_per_k": days["difference_k"] / 1000, "gains_kw": pd.Series(-1.0, days.index)}
    if "sun_kw_per_m2" in days:
        terms["aperture_m2"] = -days["sun_kw_per_m2"]
    heat_kw, folds = days["heat_kw"].to_numpy(), days["fold"].to_numpy()
    for name, value in held.items():
        heat_kw = heat_kw - value * terms.pop(name).to_numpy()
    design = np.column_stack([*terms.values(), days["indoor_rise_k"], days["outdoor_rise_k"]])
    inverse = np.linalg.pinv(design)
    values = inverse @ heat_kw
    noise = np.sum((heat_kw - design @ values) ** 2) / (len(days) - len(values)) + _FINEST_KW**2
    # The tiny ridge makes the variance huge, rather than zero, for terms that the days cannot tell apart.
    variances = noise * np.diag(np.linalg.inv(design.T @ design + 1e-12 * np.eye(len(values))))
    refits = np.array([np.linalg.pinv(design[folds != k]) @ heat_kw[folds != k] for k in np.unique(folds)])
    return {name: estimate(values[n], variances[n], refits[:, n].tolist()) for n, name in enumerate(terms)}

"""This module estimates a house's figures, with 95% intervals.

It finds the RC model that forecasts best, and refits it with each run of days held out.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.optimize import OptimizeResult, least_squares
from scipy.signal import lfilter
from scipy.special import expit, ndtri, stdtrit

from ...envs.data.source import Floats, Mask
from .rc_model import Innovations, LogModel, RCModel, innovations_of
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

    def spanning(self, other: float) -> "Estimate":
        """Return the same figure, with an interval that also holds one as wide around another value."""
        return self.reaching(other + self.low - self.value).reaching(other + self.high - self.value)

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
    ground_c: float | None = None
    """If it is given, the house may also lose heat to ground at this temperature."""


_ROUTINE = tuple(f"routine_{wave}" for wave in range(4))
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
    "log_drift_hours": Prior(np.log(12), 1.5, highest=np.log(100)),
    **dict.fromkeys(_ROUTINE, Prior(0, 0.2)),
}
_TWO_MASSES = {
    "logit_air_mass": Prior(-2, 1.5),
    "log_spare_coupling": Prior(np.log(8), 1.5),
    "logit_air_loss": Prior(0, 1.5),
}
_GROUND = {"ground_over_loss": Prior(0.5, 1, lowest=0), "gains_kw": Prior(0.4, 0.2, lowest=0)}
"""A log can hardly tell more gains from less loss to the ground, so the gains are held near a household's usual."""
_MOST_SPREADS = 4
_OF_MASS = ("thermal_mass_kj_per_k", "air_mass_kj_per_k", "coupling_w_per_k")
_LOGARITHMIC = ("heat_loss_w_per_k", *_OF_MASS)
_BLUR_PER_HOUR = dict.fromkeys(_OF_MASS, 0.08) | {"air_loss_share": 0.04}
"""This is the usual error from not seeing within a step, as found on simulated houses.

A longer log does not lessen it.
"""
_BENT_BY_ROUTINE = ("air_loss_share", "aperture_m2")
"""These stand in for the daily routine that a study lacks, so their intervals span the likeliest model's too."""
_ONE_STEP_WEIGHT = 0.3
_BALANCE_SHARE = 0.005
"""A house is held to within about this share of its log's heat."""
_FORECASTS_PER_LAG = 8
_FINEST_K, FINEST_KW = 1e-4, 0.01
_DRAWS, _WANDER_HOURS, _WANDER_SHARE = 100, 72, 0.65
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

    def __init__(self, record: Record, masses: int, known: Known, without: Sequence[str] = ()) -> None:
        self.record, self._ground_c = record, known.ground_c or 0.0
        priors = _PRIORS | (_TWO_MASSES if masses == 2 else {}) | ({} if known.ground_c is None else _GROUND)
        priors["aperture_m2"] = priors["aperture_m2"]._replace(highest=known.most_aperture_m2)
        self.fixed = dict.fromkeys(without, 0.0)
        if known.gains_kw is not None:
            self.fixed["gains_kw"] = known.gains_kw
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
        if "ground_over_loss" in at:
            house = replace(house, ground_loss_w_per_k=loss * at["ground_over_loss"])
        if "logit_air_mass" in at:
            share = expit(at["logit_air_loss"])
            house = replace(
                house,
                air_mass_kj_per_k=mass * expit(at["logit_air_mass"]),
                coupling_w_per_k=(1 - share)
                * house.whole_loss_w_per_k
                * (1 + np.exp(at["log_spare_coupling"])),
                air_loss_share=share,
            )
        jitter_kw, drift_kw, drift_hours = np.exp([at["log_jitter"], at["log_drift"], at["log_drift_hours"]])
        return LogModel(
            house=house,
            ground_c=self._ground_c,
            aperture_m2=at["aperture_m2"],
            gains_kw=at["gains_kw"],
            load_to_heat=at["load_to_heat"],
            routine_kw=np.array([at[name] for name in _ROUTINE]),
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

    def _one_step(self, errors: Innovations, steps: Mask) -> Floats:
        """Return errors whose sum of squares is least where the likelihood is greatest, for any scale of noise."""
        scaled = errors.standard[steps] * np.exp(np.log(errors.factor[0, steps]).mean())
        # A thermostat answers a gain within the same step, and a meter's noise is no heat. Both would make the
        # house look heavier, so whatever goes with the unforeseen heat is not held against it.
        unforeseen = self.record.heat_innovations_kw[:, steps]
        return scaled - np.linalg.lstsq(unforeseen @ unforeseen.T, unforeseen @ scaled)[0] @ unforeseen

    def residuals(self, point: Floats, steps: Mask) -> Floats:
        """Return the residuals whose sum of squares is to be least: those of these steps, then the priors'."""
        scaled = self._one_step(innovations_of(self.model(point), self.record), steps)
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


class _SearchAhead(_Search):
    """A `_SearchAhead` minimises the errors of forecasts hours ahead, by a house that a study can hold.

    The likeliest model is best one step ahead, where quick effects and the noise's memory count most. A controller
    needs the house's answer to hours of heat. So this search starts from that model, drops its daily routine, which
    a study lacks, and adds the errors at each of the record's leads. It also holds the house to the heat of its log.
    """

    def __init__(self, record: Record, masses: int, known: Known) -> None:
        likeliest = _Search(record, masses, known)
        point = likeliest.best(record.scored).x
        super().__init__(record, masses, known, without=_ROUTINE)
        self.likeliest_figures = likeliest.figures(point)
        self.start = np.array([point[likeliest.names.index(name)] for name in self.names])
        errors = innovations_of(likeliest.model(point), record)
        # The drift of the model without a routine would count that routine too.
        self._drift_kw = likeliest.model(point).drift_kw * errors.standard[record.scored].std()
        self._one_step_weight = _ONE_STEP_WEIGHT / max(self._one_step(errors, record.scored).std(), _FINEST_K)
        # Every lead counts alike. Forecasts overlap, so it takes about a mean lead of them to tell something new.
        self._lead_weights = [
            1 / max(np.sqrt(np.mean(errors_k[record.followed(lead)] ** 2) * sum(record.leads)), _FINEST_K)
            for lead, errors_k in zip(record.leads, errors.ahead_k(), strict=True)
        ]
        self._balance_weight = 1 / max(_BALANCE_SHARE * record.heat_kw[record.scored].mean(), FINEST_KW)
        self._windows: dict[bytes, list[tuple[Mask, Floats]]] = {}

    def _windows_of(self, steps: Mask) -> list[tuple[Mask, Floats]]:
        """Return, for each lead, the forecasts that lie within these steps, and a basis of their unforeseen heat."""
        if (key := steps.tobytes()) not in self._windows:
            unforeseen_kw, self._windows[key] = self.record.heat_innovations_kw[0], []
            for lead in self.record.leads:
                ends = self.record.followed(lead, steps)
                lags = range(min(lead + 1, ends.sum() // _FORECASTS_PER_LAG))
                lagged = np.array([np.roll(unforeseen_kw, lag)[ends] for lag in lags]).reshape(
                    len(lags), ends.sum()
                )
                self._windows[key].append((ends, np.linalg.qr(lagged.T)[0]))
        return self._windows[key]

    def _misses(self, errors: Innovations, steps: Mask) -> Floats:
        parts = [self._one_step_weight * self._one_step(errors, steps)]
        for (ends, basis), weight, errors_k in zip(
            self._windows_of(steps), self._lead_weights, errors.ahead_k(), strict=True
        ):
            parts.append(weight * (errors_k[ends] - basis @ (errors_k[ends] @ basis)))  # As in `_one_step`.
        return np.append(np.concatenate(parts), self._balance_weight * errors.unexplained_kw[steps].mean())

    def residuals(self, point: Floats, steps: Mask) -> Floats:
        return np.append(self._misses(innovations_of(self.model(point), self.record), steps), point)

    def covariance(self, found: OptimizeResult) -> Floats:
        """Return the best point's covariance: from the priors, the fitted noise, and gains that wander over days.

        Forecasts overlap, so their errors are not independent. Logs of the fitted noise are therefore made up, to see
        how far they move the point. So are slow gains, as from guests or a windy spell: they blur the heat loss, yet
        a log of weeks hardly shows them. They are a share of the drift that it does show.
        """
        record, model, rng = self.record, self.model(found.x), np.random.default_rng(0)
        inverse = np.linalg.pinv(found.jac)
        of_misses, of_priors = np.split(inverse, [-len(found.x)], axis=1)
        errors = innovations_of(model, record)
        steps, misses = record.scored.sum(), self._misses(errors, record.scored)
        deviation = errors.standard[record.scored].std() * np.sqrt(steps / max(steps - len(found.x), 1))
        noises = deviation * rng.normal(size=(_DRAWS, len(record.times)))
        changes = [self._misses(errors.made_of(noise), record.scored) for noise in noises]
        kept = np.exp(-record.step_hours / _WANDER_HOURS)
        shocks = rng.normal(size=(_DRAWS, len(record.times)))
        shocks[:, 1:] *= np.sqrt(1 - kept**2)
        wanders_kw = _WANDER_SHARE * self._drift_kw * lfilter([1], [1, -kept], shocks)
        changes += [
            self._misses(innovations_of(model, record, kw), record.scored) - misses for kw in wanders_kw
        ]
        moves = np.array(changes) @ of_misses.T
        return of_priors @ of_priors.T + moves.T @ moves / _DRAWS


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
    search = _SearchAhead(record, masses, known)
    found = search.best(record.scored, search.start)
    held_out_k, refits = np.full(len(record.times), np.nan), []
    ahead_k = np.full((len(record.leads), len(record.times)), np.nan)
    for fold in np.unique(record.folds[record.scored]):
        held = record.folds == fold
        point = search.best(record.scored & ~held, found.x, most_tries=8).x
        errors = innovations_of(search.model(point), record)
        held_out_k[held] = errors.day_ahead_k()[held]
        ahead_k[:, held] = errors.ahead_k()[:, held]
        refits.append(search.figures(point))

    covariance = search.covariance(found)
    nearby = [search.figures(found.x + step) for step in _DELTA * np.eye(len(found.x))]
    estimates = {}
    for name, value in search.figures(found.x).items():
        slope = (np.array([figures[name] for figures in nearby]) - value) / _DELTA
        blur = _BLUR_PER_HOUR.get(name, 0) * record.step_hours
        figure = estimate(value, slope @ covariance @ slope, [figures[name] for figures in refits], blur)
        if name in _BENT_BY_ROUTINE:
            figure = figure.spanning(search.likeliest_figures[name])
        estimates[name] = figure.exp() if name in _LOGARITHMIC else figure
    by_lead_k = {
        lead * record.step_hours: float(np.sqrt(np.mean(errors_k[record.followed(lead)] ** 2)))
        for lead, errors_k in zip(record.leads, ahead_k, strict=True)
        if record.followed(lead).any()
    }
    return Dynamics(masses=masses, estimates=estimates, held_out_k=held_out_k, error_by_lead_k=by_lead_k)

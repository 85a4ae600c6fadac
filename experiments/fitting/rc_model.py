"""This module holds the RC model of a house, and finds how far its predictions miss a log.

The misfit of the house's equation is a short moving average of the sensor's noise and the unmeasured gains, so its
covariance is a narrow band. Dividing by that band's Cholesky factor gives the innovations: the errors of the best
prediction one step ahead. A Kalman filter would give the same, but needs a loop in Python. The innovations stay
unbiased when a thermostat reacts to the gains.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.linalg import cholesky_banded
from scipy.linalg.lapack import dtbtrs
from scipy.signal import lfilter

from ...envs.data.source import Floats
from .record import Record

SUN_TO_STRUCTURE, GAINS_TO_STRUCTURE = 0.9, 0.5


class TransferFunction(NamedTuple):
    """A `TransferFunction` is a house's equation in discrete time.

    Each field is a polynomial in a delay of one step. For the indoor temperature T, the outdoor temperature T_o and the
    heat Q from each source,

        own T = outdoor T_o + heat Q_heat + sun Q_sun + gains Q_gains
    """

    own: Floats
    outdoor: Floats
    heat: Floats
    sun: Floats
    gains: Floats


@dataclass(frozen=True)
class RCModel:
    """An `RCModel` is a house of one thermal mass, or of two if the air has its own. Its fields are keys of [dwelling].

    With one mass C and a heat loss H, it is the house of Falugi et al. (arXiv 2410.10446), with sun and gains added:

        C dT/dt = H (T_o - T) + Q_heat + Q_sun + Q_gains

    With two, the air C_a is coupled by K to the structure C_s = C - C_a, as in the plant (see docs/devices.md):

        C_a dT/dt   = H_a (T_o - T)   + K (T_s - T) + Q_heat + 0.1 Q_sun + 0.5 Q_gains
        C_s dT_s/dt = H_s (T_o - T_s) + K (T - T_s)          + 0.9 Q_sun + 0.5 Q_gains

    H_a is `air_loss_share` times H, and H_s makes up the steady loss: H = H_a + 1 / (1 / K + 1 / H_s).

    With a loss G to the ground, H + G stands in place of H, and `surroundings_c` in place of T_o.
    """

    heat_loss_w_per_k: float
    thermal_mass_kj_per_k: float
    air_mass_kj_per_k: float | None = None
    coupling_w_per_k: float | None = None
    air_loss_share: float | None = None
    ground_loss_w_per_k: float | None = None

    @property
    def whole_loss_w_per_k(self) -> float:
        return self.heat_loss_w_per_k + (self.ground_loss_w_per_k or 0.0)

    def surroundings_c(self, outdoor_c: Floats, ground_c: float) -> Floats:
        """Return the mean of the outdoor temperature and the ground's, each weighted by the loss to it."""
        to_ground = (self.ground_loss_w_per_k or 0.0) / self.whole_loss_w_per_k
        return outdoor_c + to_ground * (ground_c - outdoor_c)

    def response(self, step_hours: float) -> TransferFunction:
        """Discretise the equations. That is exact for inputs, in °C and kW, that are constant through each step."""
        masses, conductances, inputs = self._network()
        # In these coordinates the equations are symmetric, and part into modes that each decay alone.
        scale = masses**-0.5
        rates, shapes = np.linalg.eigh(conductances * np.outer(scale, scale))
        shapes = shapes * scale[:, None]
        kept = np.exp(-rates * step_hours)
        weights = (inputs @ shapes) * shapes[0] * (1 - kept) / rates
        if len(kept) == 1:
            own = np.array([1, -kept[0]])
            outdoor, heat, sun, gains = weights @ [[0, 1]]
        else:
            slow, fast = kept
            own = np.array([1, -slow - fast, slow * fast])
            outdoor, heat, sun, gains = weights @ [[0, 1, -fast], [0, 1, -slow]]
        return TransferFunction(own=own, outdoor=outdoor, heat=heat, sun=sun, gains=gains)

    def _network(self) -> tuple[Floats, Floats, Floats]:
        """Return the masses in kWh/K, the conductances in kW/K, and what each mass gets of each input."""
        loss, mass = self.whole_loss_w_per_k / 1000, self.thermal_mass_kj_per_k / 3600
        if self.air_mass_kj_per_k is None or self.coupling_w_per_k is None or self.air_loss_share is None:
            return np.array([mass]), np.array([[loss]]), np.array([[loss], [1], [1], [1]])
        air_mass, coupling = self.air_mass_kj_per_k / 3600, self.coupling_w_per_k / 1000
        air_loss = self.air_loss_share * loss
        structure_loss = 1 / (1 / (loss - air_loss) - 1 / coupling)
        conductances = [[air_loss + coupling, -coupling], [-coupling, structure_loss + coupling]]
        shares = [[1 - share, share] for share in (0, SUN_TO_STRUCTURE, GAINS_TO_STRUCTURE)]
        inputs = [[air_loss, structure_loss], *shares]
        return np.array([air_mass, mass - air_mass]), np.array(conductances), np.array(inputs)


_SENSOR_K = 0.05
"""Only the noises' ratios matter, so the others are given for a sensor as good as this."""
_UNKNOWN = 1e6
"""The variance of a missing value, against the usual misfit's."""


class LogModel(NamedTuple):
    """A `LogModel` is a house, with all else that shapes its log: the sun, the gains, the sensor and the noises."""

    house: RCModel
    ground_c: float
    aperture_m2: float
    """The sun's heat over the irradiance."""
    gains_kw: float
    """The gains that do not follow the household's electricity."""
    load_to_heat: float
    routine_kw: Floats
    """The gains' share of each of the record's daily waves."""
    reading_at: float
    """When the indoor temperature is read, from 0 at a step's start to 1 at its end. A mean is near 0.5."""
    quick_k_per_kw: float
    """What a change in the heat adds to the reading, for one step only. Without it, the air around the sensor and
    the radiators' lag, which are quicker than either mass, would bend the masses."""
    jitter_kw: float
    """Heat to the air that is new in each step: cooking, say, or the meter's noise."""
    drift_kw: float
    """Gains that last about `drift_hours`."""
    drift_hours: float


@dataclass(frozen=True, eq=False)
class Innovations:
    """`Innovations` holds a model's errors of prediction one step ahead, over a whole record."""

    record: Record
    standard: Floats
    """Each step's error over its standard deviation."""
    factor: Floats
    """The Cholesky factor's diagonals. The first holds the standard deviations."""
    own: Floats
    """This is the polynomial of the indoor temperature, with the drift's memory taken out."""
    unexplained_kw: Floats
    """The misfit of the house's equation, as a gain. Its mean is 0 if the house needs the heat of its log."""
    to_kw: Floats
    """This polynomial turns such a gain into the misfit with the drift's memory taken out."""

    @property
    def _steady_factor(self) -> Floats:
        """Return the factor's column where the log is unbroken."""
        return self.factor[:, self.record.steadiest]

    def made_of(self, standard: Floats) -> "Innovations":
        """Return the errors of another log of the same model, in which these are the innovations."""
        unexplained_kw = lfilter(self._steady_factor, self.to_kw, standard)
        return replace(self, standard=standard, unexplained_kw=unexplained_kw)

    def ahead_k(self) -> Floats:
        """Return each reading less its forecast from some steps before, with a row for each of the record's leads.

        A forecast starts from all that is known then, and is given the heat and the weather. Its error is the sum of
        the innovations since, each carried on by the house's response: e[k] = Σ psi[j] standard[k - j], for j < lead.
        That holds where `Record.followed` is true.
        """
        leads = self.record.leads
        psi = lfilter(self._steady_factor, self.own, np.eye(1, max(leads))[0])
        return np.array([_filtered(psi[:lead], self.standard) for lead in leads])

    def day_ahead_k(self) -> Floats:
        """Return each reading less its forecast from the midnight before, given the heat and the weather, or NaN."""
        record, steps = self.record, self.record.steps_per_day
        misfit = np.zeros_like(record.by_day(self.standard))
        for lag, diagonal in enumerate(self.factor):
            misfit[:, lag:] += record.by_day(diagonal * self.standard)[:, : steps - lag]
        return np.where(record.forecastable, lfilter([1], self.own, misfit).ravel(), np.nan)


def innovations_of(model: LogModel, record: Record, more_gains_kw: Floats | float = 0.0) -> Innovations:
    """Return the innovations of a record under a model, whose gains are raised by `more_gains_kw`.

    The unmeasured gains are a white jitter and a drift d, which is a first-order autoregression:

        d[k] = a d[k - 1] + sqrt(1 - a²) drift_kw e[k],  where a = exp(-step_hours / drift_hours)
    """
    response = model.house.response(record.step_hours)
    # A reading within the step lies between the temperatures at its two ends.
    outdoor, heat, sun, gains = (
        (1 - model.reading_at) * taps + model.reading_at * np.append(taps[1:], 0)
        for taps in (response.outdoor, response.heat, response.sun, response.gains)
    )
    quick_k = model.quick_k_per_kw * np.diff(record.heat_kw, prepend=record.heat_kw[0])
    misfit = _filtered(response.own, record.indoor_c - quick_k)
    misfit -= _filtered(outdoor, model.house.surroundings_c(record.outdoor_c, model.ground_c))
    misfit -= _filtered(heat, record.heat_kw)
    misfit -= _filtered(gains, model.gains_kw + more_gains_kw + model.routine_kw @ record.daily_waves)
    if record.load_kw is not None:
        misfit -= _filtered(gains, model.load_to_heat * record.load_kw)
    if record.sun_kw_per_m2 is not None:
        misfit -= _filtered(sun, model.aperture_m2 * record.sun_kw_per_m2)

    # One more difference takes out the drift's memory.
    kept = np.exp(-record.step_hours / model.drift_hours)
    forget = np.array([1, -kept])
    own, heat = np.convolve(response.own, forget), np.convolve(heat, forget)
    noises = [
        _SENSOR_K * own,
        model.jitter_kw * heat,
        model.drift_kw * np.sqrt(1 - kept**2) * np.append(gains, 0),
    ]
    usual = sum(np.correlate(taps, taps, "full")[len(own) - 1 :] for taps in noises)
    band = np.repeat(np.reshape(usual, (-1, 1)), len(misfit), axis=1)
    unknown = _UNKNOWN * band[0, 0]
    band[0, : len(own) - 1] += unknown  # The first steps lack their past.
    for taps, known in ((own, record.has_indoor), (heat, record.has_inputs)):
        _add_unknowns(band, taps * np.sqrt(unknown / (taps @ taps)), np.flatnonzero(~known))
    band[0] *= 1 + 1e-13  # So that rounding cannot make it singular.
    factor = cholesky_banded(band, lower=True, check_finite=False)
    standard, _ = dtbtrs(factor, _filtered(forget, misfit), uplo="L")
    return Innovations(
        record=record,
        standard=standard,
        factor=factor,
        own=own,
        unexplained_kw=misfit / gains.sum(),
        to_kw=forget * gains.sum(),
    )


def _filtered(taps: Floats, values: Floats) -> Floats:
    return np.convolve(values, taps)[: len(values)]


def _add_unknowns(band: Floats, taps: Floats, steps: np.ndarray) -> None:
    """Add to a covariance's diagonals a noise that enters through `taps` at each of these steps."""
    for delay, tap in enumerate(taps if len(steps) else ()):
        reached = steps[steps + delay < band.shape[1]] + delay
        band[: len(taps) - delay, reached] += tap * taps[delay:, None]

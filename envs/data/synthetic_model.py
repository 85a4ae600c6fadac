"""This module defines the form of the synthetic years' model, which the generator and the fit share.

Half-hourly quantities are arrays of (UTC day, half-hour). The numbers are in `synthetic.json`.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache, cached_property
from importlib.resources import files

import numpy as np
from pydantic import BaseModel

LATITUDE, LONGITUDE = 52.227, -0.465
"""Bedford, whose weather the shipped parameters describe."""

SLOTS = 48
HOURS = (np.arange(SLOTS) + 0.5) / 2
"""The middle of each half-hour of a UTC day."""

SCORES = np.linspace(-3.5, 3.5, 15)
"""The normal scores at which a daily quantity's distribution is stored."""

DAILY_SCALES = (0.1, 1.5, 4.0, 12.0, 40.0, 150.0, 600.0)
SLOT_SCALES = (0.1, 2.0, 5.0, 14.0)
"""The correlation times that noise is mixed from, in days and in half-hours."""

LINKS = {
    "clearness": (),
    "temperature": ("clearness",),
    "log_price": ("clearness", "temperature"),
    "log_peak": ("clearness", "temperature", "log_price"),
    "log_dip": ("clearness", "temperature", "log_price", "log_peak"),
    "carbon": ("clearness", "temperature", "log_price", "log_dip"),
    "carbon_level": (),
}
"""Each daily quantity, in the order of drawing, and the earlier ones that it depends on.

Clearness is the day's share of a clear sky's light. Price is the day's median. The peak is how far the
dearest half-hour lies above it, in £/MWh; the dip, how far the cheapest lies below, as a share of it. A dip
of more than one is a negative price. Carbon is the day's departure from a level that changes over years.
"""

WEATHER = ("clearness", "temperature")


class Daily(BaseModel):
    """`Daily` describes a daily quantity as mean + scale × quantile(score), where the score is standard normal."""

    mean: list[float]
    """Coefficients of `Calendar.mean_terms`."""
    scale: list[float]
    """Coefficients of one seasonal harmonic."""
    quantiles: list[float]
    """The standardised anomaly at each of `SCORES`."""
    links: list[float]
    """Coefficients of `link_terms`: the part of the score that earlier quantities explain."""
    persistence: list[float]
    """The variance of the rest of the score at each of `DAILY_SCALES`."""


class Profile(BaseModel):
    """A `Profile` describes what a signal does within a day, as a linear model plus noise."""

    shape: list[float]
    """Coefficients of the signal's `Terms`."""
    scale: list[float]
    """Coefficients of `DAY_TERMS`: how strong the noise is at each time of day."""
    persistence: list[float]
    """The noise's variance at each of `SLOT_SCALES`."""


class SyntheticModel(BaseModel):
    """A `SyntheticModel` holds all the fitted parameters of the generator."""

    format_version: int = 1
    daily: dict[str, Daily]
    profiles: dict[str, Profile]
    clear_sky: tuple[float, float]
    """Irradiance under a clear sky is a × cos(zenith) ** b."""
    peak_sharpness: list[float]
    dip_sharpness: list[float]
    """Polynomials from the log of a day's peak or dip to the log of its sharpness in `sorted_excess`."""


@cache
def shipped_model() -> SyntheticModel:
    """Return the parameters fitted to GB, 2009-2019."""
    return SyntheticModel.model_validate_json(files(__package__).joinpath("synthetic.json").read_bytes())


@dataclass(frozen=True)
class Calendar:
    """A `Calendar` gives the season, the sun and the local time of consecutive UTC days, at Bedford.

    The sun follows a short approximation of the Earth's orbit, which the tests hold against pvlib's.
    """

    days: np.ndarray
    """Dates as datetime64[D]."""

    @cached_property
    def angle(self) -> np.ndarray:
        """Return the time of year, in radians from New Year."""
        return 2 * np.pi * (self.days.astype(np.int64) / 365.2425 % 1)

    @cached_property
    def weekend(self) -> np.ndarray:
        """Return 1 on Saturdays and Sundays, and 0 on other days."""
        return (~np.is_busday(self.days)).astype(float)

    @cached_property
    def summer_time(self) -> np.ndarray:
        """Return 1 on days of British Summer Time, by today's rule, so that no time-zone database is involved."""
        january = self.days.astype("M8[Y]").astype("M8[M]")
        start, end = (
            np.busday_offset((january + month).astype("M8[D]"), -1, roll="forward", weekmask="Sun")
            for month in (3, 10)
        )
        return ((start <= self.days) & (self.days < end)).astype(int)

    @cached_property
    def declination(self) -> np.ndarray:
        """Return the sun's declination δ in radians: sin δ = sin 23.44° × sin(the sun's ecliptic longitude)."""
        return np.arcsin(0.3978 * np.sin(self.angle - 1.385 + 0.0334 * np.sin(self.angle - 0.04)))

    @cached_property
    def noon_hour(self) -> np.ndarray:
        """Return the UTC hour of solar noon: 12, corrected by the equation of time, less longitude / 15°."""
        equation_of_time = 0.128 * np.sin(self.angle - 0.04) + 0.165 * np.sin(2 * self.angle + 0.37)
        return 12 + equation_of_time - LONGITUDE / 15

    @cached_property
    def sunset_hour(self) -> np.ndarray:
        """Return the UTC hour of sunset, at which the hour angle ω has cos ω = −tan(latitude) tan δ."""
        return (
            self.noon_hour + np.arccos(-np.tan(np.radians(LATITUDE)) * np.tan(self.declination)) * 12 / np.pi
        )

    @cached_property
    def sun(self) -> np.ndarray:
        """Return the cosine of the solar zenith in each half-hour, and zero at night.

        At the latitude φ, the declination δ and the hour angle ω, it is sin φ sin δ + cos φ cos δ cos ω.
        """
        latitude, declination = np.radians(LATITUDE), self.declination[:, None]
        hour_angle = (HOURS - self.noon_hour[:, None]) * np.pi / 12
        swing = np.cos(latitude) * np.cos(declination) * np.cos(hour_angle)
        return np.maximum(np.sin(latitude) * np.sin(declination) + swing, 0)

    def seasons(self, count: int) -> np.ndarray:
        """Return a constant and `count` harmonics of the year."""
        return np.column_stack([np.ones(len(self.days)), harmonics(self.angle, count)])

    def mean_terms(self, name: str) -> np.ndarray:
        """Return what the mean of a daily quantity depends on. The weather knows no weekends."""
        return self.seasons(2) if name in WEATHER else np.column_stack([self.seasons(2), self.weekend])

    def by_local_time(self, table: np.ndarray) -> np.ndarray:
        """Lay a table with a row for each local half-hour over these days."""
        return table[(np.arange(SLOTS) + 2 * self.summer_time[:, None]) % SLOTS]


def harmonics(angle: np.ndarray, count: int) -> np.ndarray:
    """Return cos(k × angle) and sin(k × angle) for k from 1 to `count`, along a new last axis."""
    return np.stack([wave(k * angle) for k in range(1, count + 1) for wave in (np.cos, np.sin)], axis=-1)


DAY_TERMS = np.column_stack([np.ones(SLOTS), harmonics(HOURS * np.pi / 12, 3)])
"""A constant and three harmonics of the day."""


def link_terms(calendar: Calendar, name: str, scores: Mapping[str, np.ndarray]) -> np.ndarray:
    """Return the earlier scores, and the same weighted by season: sun warms a summer day but not a winter one."""
    terms = [scores[other] * weight for other in LINKS[name] for weight in (1, np.cos(calendar.angle))]
    return np.column_stack(terms) if terms else np.zeros((len(calendar.days), 0))


def between_days(daily: np.ndarray) -> np.ndarray:
    """Return half-hourly values on straight lines from each day's noon to the next."""
    day = np.arange(len(daily))
    return np.interp(day[:, None] + HOURS / 24 - 0.5, day, daily)


Terms = list[tuple[np.ndarray, np.ndarray]]
"""A linear model of half-hours as pairs (waves, weights). Each wave times each weight is one term.

Both end in an axis of terms, and their other axes broadcast to (day, half-hour).
"""


def evaluate(terms: Terms, coefficients: list[float]) -> np.ndarray:
    """Return the model's value in each half-hour. Coefficients run pair by pair, wave by wave."""
    total, rest = np.zeros(()), np.asarray(coefficients)
    for waves, weights in terms:
        block, rest = np.split(rest, [waves.shape[-1] * weights.shape[-1]])
        total = total + np.einsum("...k,...k", waves @ block.reshape(waves.shape[-1], -1), weights)
    return total


def temperature_terms(calendar: Calendar, clearness: np.ndarray) -> Terms:
    """Return the terms of temperature's daily cycle, which changes with the season and grows under a clear sky."""
    waves, seasons = DAY_TERMS[:, 1:], calendar.seasons(1)[:, None]
    return [(waves, seasons), (waves, seasons * between_days(clearness)[..., None])]


def price_terms(calendar: Calendar) -> Terms:
    """Return the terms of the daily shape of prices: by the clock, season and weekend, with a peak after dusk."""
    seasons = calendar.seasons(1)[:, None, :2]
    weights = np.concatenate([seasons, calendar.weekend[:, None, None]], axis=-1)
    after_sunset = HOURS - calendar.sunset_hour[:, None]
    dusk = np.maximum(1 - 2 * np.abs(after_sunset[..., None] - np.arange(-0.5, 3.1, 0.5)), 0)
    return [(calendar.by_local_time(np.eye(SLOTS)), weights), (dusk, seasons)]


def carbon_terms(calendar: Calendar, price_shape: np.ndarray) -> Terms:
    """Return the terms of carbon intensity's daily cycle, and of its rise in a day's dearer half-hours."""
    seasons = calendar.seasons(1)[:, None]
    waves = calendar.by_local_time(DAY_TERMS[:, 1:])
    return [(waves, seasons), (price_shape[..., None], seasons[..., :1])]


def standardise_days(values: np.ndarray) -> np.ndarray:
    """Scale each day to mean 0 and standard deviation 1. A flat day is all zeros."""
    deviation = np.maximum(values.std(axis=1, keepdims=True), 1e-9)
    return (values - values.mean(axis=1, keepdims=True)) / deviation


RANKS = np.linspace(-1, 1, SLOTS)[SLOTS // 2 :]
"""How far each half-hour of a day's dearer (or cheaper) half lies from the median, by rank."""


def sorted_excess(log_size: np.ndarray, sharpness: list[float]) -> np.ndarray:
    """Return the rising distances of half a day's prices from its median.

    At the rank r of `RANKS` the distance is size × r / (p − (p − 1) r), where ln p is a polynomial in ln size.

    The last is the day's peak or dip. The larger that is, the fewer half-hours come near it.
    """
    power = np.exp(np.polyval(sharpness, log_size))[:, None]
    return np.exp(log_size)[:, None] * RANKS / (power - (power - 1) * RANKS)


def correlation(lags: np.ndarray, scales: tuple[float, ...]) -> np.ndarray:
    """Return the autocorrelation at each lag (rows) of noise of each time scale (columns).

    It is exp(−(lag / scale)²).
    """
    return np.exp(-((lags[:, None] / np.asarray(scales)) ** 2))

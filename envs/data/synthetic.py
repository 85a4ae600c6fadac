"""This module draws seeded synthetic GB years of weather, wholesale price and carbon intensity.

Seven linked quantities are drawn for each day, and each signal is then shaped within the day. All randomness
is a moving average of white noise that is seeded by (seed, year, stream). So a year does not depend on which
others are asked for, and yet runs on smoothly into the next.
"""

import calendar as gregorian
import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import pandas as pd

from ..errors import InputError
from ..settings import parse_years
from . import synthetic_model as form
from .synthetic_model import SLOTS, Calendar, SyntheticModel

LOWEST_CARBON_G_PER_KWH = 30.0
SEAM_SLOTS = 4
"""The half-hours on each side of midnight over which one day's prices are blended into the next's."""


def synthetic_table(years: Sequence[int], seed: int = 0) -> pd.DataFrame:
    """Return half-hourly synthetic signals, from 1 January of the first year to the end of the last.

    A year's values depend only on `seed` and its number. They say nothing about the real year of that number.
    """
    return generate(form.shipped_model(), years, seed)


def generate(model: SyntheticModel, years: Sequence[int], seed: int) -> pd.DataFrame:
    """Return what `synthetic_table` does, for any fitted parameters."""
    years = parse_years(years)
    if not years:
        raise InputError("years: none were given for the synthetic data. Give at least one, as in 2013.")
    if seed < 0:
        raise InputError(f"seed = {seed}: it is negative. Give a whole number from 0 up.")
    table = pd.concat([_year(model, _Noise(seed, year)) for year in range(years[0], years[-1] + 1)])
    times = pd.date_range(str(years[0]), periods=len(table), freq="30min", tz="UTC", name="time")
    return table.set_axis(times)


@dataclass(frozen=True)
class _Noise:
    """`_Noise` draws Gaussian noise for one year and a day on either side of it."""

    seed: int
    year: int

    def daily(self, stream: str, variances: list[float]) -> np.ndarray:
        return self._smooth(f"daily {stream}", 1, _kernel(tuple(variances), form.DAILY_SCALES))

    def half_hourly(self, stream: str, variances: list[float]) -> np.ndarray:
        return self._smooth(stream, SLOTS, _kernel(tuple(variances), form.SLOT_SCALES)).reshape(-1, SLOTS)

    def _smooth(self, stream: str, per_day: int, kernel: np.ndarray) -> np.ndarray:
        margin = per_day + len(kernel) // 2
        reach = -(-margin // (365 * per_day))
        parts = [_white(self.seed, self.year + k, stream, per_day) for k in range(-reach, reach + 1)]
        before, after = np.concatenate(parts[:reach]), np.concatenate(parts[reach + 1 :])
        return np.convolve(np.concatenate([before[-margin:], parts[reach], after[:margin]]), kernel, "valid")


@lru_cache(maxsize=96)
def _white(seed: int, year: int, stream: str, per_day: int) -> np.ndarray:
    # NumPy freezes the stream of RandomState, but not that of Generator, and stored results rely on it.
    random = np.random.RandomState(np.random.PCG64([year, zlib.crc32(stream.encode()), seed]))
    return random.standard_normal((365 + gregorian.isleap(year)) * per_day)


@lru_cache(maxsize=16)
def _kernel(variances: tuple[float, ...], scales: tuple[float, ...]) -> np.ndarray:
    """Return the moving average that gives white noise these variances at these time scales."""
    half = int(3 * scales[-1])
    lags = np.fft.ifftshift(np.arange(-half, half + 1))
    spectrum = np.fft.rfft(form.correlation(lags, scales) @ variances).real
    return np.fft.fftshift(np.fft.irfft(np.sqrt(np.maximum(spectrum, 0)), len(lags)))


def _year(model: SyntheticModel, noise: _Noise) -> pd.DataFrame:
    """Draw one year: first the daily quantities, then each signal's course within the days."""
    first, end = np.datetime64(f"{noise.year}-01-01"), np.datetime64(f"{noise.year + 1}-01-01")
    calendar = Calendar(np.arange(first - 1, end + 1))
    daily = _daily_quantities(model, calendar, noise)

    def profile(name: str, terms: form.Terms) -> np.ndarray:
        fitted = model.profiles[name]
        rest = form.DAY_TERMS @ fitted.scale * noise.half_hourly(name, fitted.persistence)
        return form.evaluate(terms, fitted.shape) + rest

    warmth = profile("temperature", form.temperature_terms(calendar, daily["clearness"]))
    price_shape = form.standardise_days(profile("price", form.price_terms(calendar)))
    carbon_shape = profile("carbon", form.carbon_terms(calendar, price_shape))
    carbon = form.between_days(daily["carbon_level"] + daily["carbon"]) + carbon_shape
    clear_w_m2 = model.clear_sky[0] * calendar.sun ** model.clear_sky[1]
    columns = {
        "temperature_c": form.between_days(daily["temperature"]) + warmth,
        "irradiance_w_m2": _irradiance(clear_w_m2, daily["clearness"], profile("cloud", [])),
        "wholesale_gbp_per_mwh": _blend_midnights(_prices(model, daily, price_shape)),
        "carbon_g_per_kwh": np.maximum(carbon, LOWEST_CARBON_G_PER_KWH),
    }
    # Rounding hides the last bits, which differ between processors; adding zero turns -0.0 into 0.0.
    return pd.DataFrame({name: values[1:-1].ravel().round(2) + 0.0 for name, values in columns.items()})


def _daily_quantities(model: SyntheticModel, calendar: Calendar, noise: _Noise) -> dict[str, np.ndarray]:
    """Draw each daily quantity as mean + scale × quantile(score), with score = links + noise."""
    scores: dict[str, np.ndarray] = {}
    values = {}
    for name in form.LINKS:
        fitted = model.daily[name]
        linked = form.link_terms(calendar, name, scores) @ fitted.links
        scores[name] = linked + noise.daily(name, fitted.persistence)
        anomaly = np.interp(scores[name], form.SCORES, fitted.quantiles)
        values[name] = calendar.mean_terms(name) @ fitted.mean + calendar.seasons(1) @ fitted.scale * anomaly
    return values


def _irradiance(clear_w_m2: np.ndarray, clearness: np.ndarray, cloud: np.ndarray) -> np.ndarray:
    """Return the clear sky behind passing cloud, whose mean cover is solved for the day's share of sunlight.

    The irradiance is clear × o / (1 + o), with the odds o = c × exp(cloud). Each day's c is found by iteration, so
    that the day's light over a clear day's is its clearness.
    """
    target = np.clip(clearness, 0.02, 0.98)[:, None]
    weights = clear_w_m2 / clear_w_m2.sum(axis=1, keepdims=True)
    odds = np.exp(cloud) * target / (1 - target)
    for _ in range(4):
        share = (weights * odds / (1 + odds)).sum(axis=1, keepdims=True)
        odds *= target * (1 - share) / (share * (1 - target))
    return clear_w_m2 * odds / (1 + odds)


def _prices(model: SyntheticModel, daily: dict[str, np.ndarray], shape: np.ndarray) -> np.ndarray:
    """Return each day's prices from its dip to its peak, dealt to its half-hours in the order of `shape`."""
    below = form.sorted_excess(daily["log_dip"], model.dip_sharpness)
    above = form.sorted_excess(daily["log_peak"], model.peak_sharpness)
    median = np.exp(daily["log_price"])[:, None]
    rising = median + np.hstack([-median * below[:, ::-1], above])
    return np.take_along_axis(rising, shape.argsort(axis=1).argsort(axis=1), axis=1)


def _blend_midnights(prices: np.ndarray) -> np.ndarray:
    """Spread the jump in price at each midnight over the half-hours around it."""
    jump = (prices[1:, 0] - prices[:-1, -1])[:, None]
    ramp = np.arange(1, SEAM_SLOTS + 1) / (2 * SEAM_SLOTS + 1)
    blended = prices.copy()
    blended[:-1, -SEAM_SLOTS:] += jump * ramp
    blended[1:, :SEAM_SLOTS] -= jump * ramp[::-1]
    return blended

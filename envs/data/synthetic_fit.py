"""This command fits the synthetic years' parameters to real ones.

Example: python -m codwell.envs.data.synthetic_fit my-tables --years 2009-2019 > parameters.json
"""

import argparse
import json
import re
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import optimize, stats

from ..errors import InputError
from ..settings import format_years, parse_years
from . import DataSettings, load_signals
from . import synthetic_model as form
from .synthetic_model import SLOTS, Calendar, Daily, Profile, SyntheticModel

COLUMNS = ("temperature_c", "irradiance_w_m2", "wholesale_gbp_per_mwh", "carbon_g_per_kwh")
FEWEST_YEARS = 3
LOWEST_MEDIAN_GBP_PER_MWH = 10.0
"""A day's prices are described relative to their median, so a rare median below this is raised to it."""

DAILY_BLOCKS = (1, 2, 4, 8, 24, 73, 365)
"""The lengths in days of the running means whose variances the daily noise reproduces."""

SLOT_LAGS = (1, 2, 3, 4, 6, 8, 12, 16)
"""The lags in half-hours over which the noise within a day reproduces the changes."""


def fit(table: pd.DataFrame) -> SyntheticModel:
    """Fit the generator's parameters to consecutive, complete half-hourly years.

    Args:
        table: A native table of temperature, irradiance, wholesale price and carbon, for three years or more.

    Example:
        >>> from codwell.envs.data import load_signals
        >>> model = fit(load_signals(settings={"years": "2013-2015"}).table)
        >>> sorted(model.profiles)
        ['carbon', 'cloud', 'price', 'temperature']
    """
    calendar = Calendar(table.index.to_numpy("M8[ns]")[::SLOTS].astype("M8[D]"))
    temperature, irradiance, price, carbon = (table[name].to_numpy().reshape(-1, SLOTS) for name in COLUMNS)
    clear_sky = _clear_sky(calendar.sun, irradiance)
    clear_w_m2 = clear_sky[0] * calendar.sun ** clear_sky[1]
    median = np.maximum(np.median(price, axis=1), LOWEST_MEDIAN_GBP_PER_MWH)
    cheaper, dearer = np.hsplit(np.sort(price, axis=1) - median[:, None], 2)
    above, below = np.maximum(dearer, 0), np.maximum(-cheaper[:, ::-1], 0) / median[:, None]
    carbon_level = _yearly_trend(carbon.mean(axis=1))
    daily = {
        "clearness": irradiance.sum(axis=1) / clear_w_m2.sum(axis=1),
        "temperature": temperature.mean(axis=1),
        "log_price": np.log(median),
        "log_peak": np.log(np.maximum(above[:, -1], 0.5)),
        "log_dip": np.log(np.maximum(below[:, -1], 0.01)),
        "carbon": carbon.mean(axis=1) - carbon_level,
        "carbon_level": carbon_level,
    }
    price_shape = form.standardise_days(price)
    warmth = temperature - form.between_days(daily["temperature"])
    carbon_shape = carbon - form.between_days(carbon.mean(axis=1))
    profiles = {
        "cloud": _cloud(calendar.sun, irradiance, clear_w_m2),
        "temperature": _profile(warmth, form.temperature_terms(calendar, daily["clearness"])),
        "price": _profile(price_shape, form.price_terms(calendar)),
        "carbon": _profile(carbon_shape, form.carbon_terms(calendar, price_shape)),
    }
    return SyntheticModel(
        daily=_daily_models(calendar, daily),
        profiles=profiles,
        clear_sky=clear_sky,
        peak_sharpness=_sharpness(daily["log_peak"], above),
        dip_sharpness=_sharpness(daily["log_dip"], below),
    )


def _regress(terms: np.ndarray, values: np.ndarray) -> np.ndarray:
    return np.linalg.lstsq(terms, values)[0]


def _yearly_trend(daily: np.ndarray) -> np.ndarray:
    """Return the running mean over a year, held through the first and last half-year."""
    return np.pad(np.convolve(daily, np.ones(365) / 365, "valid"), 182, mode="edge")


def _clear_sky(sun: np.ndarray, irradiance: np.ndarray) -> tuple[float, float]:
    """Fit a power law through the 99.5th percentile of irradiance at each height of the sun."""
    heights = np.arange(0.15, 0.86, 0.05)
    brightest = [np.quantile(irradiance[np.abs(sun - height) < 0.01], 0.995) for height in heights]
    power, log_factor = np.polyfit(np.log(heights), np.log(np.maximum(brightest, 1)), 1)
    return float(np.exp(log_factor)), float(power)


def _daily_models(calendar: Calendar, daily: dict[str, np.ndarray]) -> dict[str, Daily]:
    """Fit each daily quantity's seasonal mean and spread, its distribution, its links and its persistence."""
    scores: dict[str, np.ndarray] = {}
    models = {}
    for name in form.LINKS:
        mean = _regress(calendar.mean_terms(name), daily[name])
        anomaly = daily[name] - calendar.mean_terms(name) @ mean
        scale = _regress(calendar.seasons(1), np.abs(anomaly))
        anomaly /= calendar.seasons(1) @ scale
        score = scores[name] = stats.norm.ppf((stats.rankdata(anomaly) - 0.5) / len(anomaly))
        terms = form.link_terms(calendar, name, scores)
        # Day-to-day changes show the links. Trends that merely coincide would swamp them.
        links = _regress(_without_trend(terms), _without_trend(score)[:, 0])
        models[name] = Daily(
            mean=mean.tolist(),
            scale=scale.tolist(),
            quantiles=np.quantile(anomaly, stats.norm.cdf(form.SCORES)).tolist(),
            links=links.tolist(),
            persistence=_persistence(_band_variances(score), _band_variances(terms @ links)),
        )
    return models


def _without_trend(values: np.ndarray) -> np.ndarray:
    frame = pd.DataFrame(values)
    return (frame - frame.rolling(61, center=True, min_periods=1).mean()).to_numpy()


def _band_variances(series: np.ndarray) -> np.ndarray:
    """Return the variance that is lost from each length of running mean to the next, and what the last keeps."""
    kept = [np.var(np.convolve(series, np.ones(block) / block, "valid")) for block in DAILY_BLOCKS]
    return -np.diff([*kept, 0])


def _persistence(bands: np.ndarray, explained: np.ndarray) -> list[float]:
    """Return the variance at each time scale that makes `explained` up to `bands`, each to a like relative error."""
    lags = [np.subtract.outer(np.arange(block), np.arange(block)).ravel() for block in DAILY_BLOCKS]
    kept = [form.correlation(pairs, form.DAILY_SCALES).mean(axis=0) for pairs in lags]
    response = -np.diff(kept, axis=0, append=0)
    rest, size = np.maximum(bands - explained, 0), np.maximum(bands, 1e-3)
    variances = optimize.nnls(response / size[:, None], rest / size)[0]
    return (variances * rest.sum() / variances.sum()).tolist()


def _profile(values: np.ndarray, terms: form.Terms) -> Profile:
    """Fit a signal's course within the day by least squares, and the noise that remains."""
    products = [waves[..., :, None] * weights[..., None, :] for waves, weights in terms]
    design = np.hstack([product.reshape(values.size, -1) for product in products])
    shape = _regress(design.T @ design, design.T @ values.ravel())
    rest = values - (design @ shape).reshape(values.shape)
    scale = _regress(form.DAY_TERMS, np.median(np.abs(rest), axis=0))
    persistence = _noise_within_days(rest / np.maximum(form.DAY_TERMS @ scale, 1e-9))
    return Profile(shape=shape.tolist(), scale=scale.tolist(), persistence=persistence)


def _cloud(sun: np.ndarray, irradiance: np.ndarray, clear_w_m2: np.ndarray) -> Profile:
    """Fit the noise in the log odds of the clear sky's share, while the sun is well up."""
    share = np.clip(irradiance / np.where(sun > 0.15, clear_w_m2, np.nan), 0.03, 0.97)
    even = [1.0] + [0.0] * (form.DAY_TERMS.shape[1] - 1)
    return Profile(shape=[], scale=even, persistence=_noise_within_days(np.log(share / (1 - share))))


def _noise_within_days(values: np.ndarray) -> list[float]:
    """Return the variance at each time scale that gives Gaussian noise the same mean absolute changes."""
    changes = np.array([np.nanmean(np.abs(values[:, lag:] - values[:, :-lag])) for lag in SLOT_LAGS])
    semivariances = np.maximum(changes**2 * np.pi / 4, 1e-12)
    response = (1 - form.correlation(np.array(SLOT_LAGS), form.SLOT_SCALES)) / semivariances[:, None]
    return optimize.nnls(response, np.ones(len(SLOT_LAGS)))[0].tolist()


def _sharpness(log_size: np.ndarray, excess: np.ndarray) -> list[float]:
    def errors(line: np.ndarray) -> np.ndarray:
        return (form.sorted_excess(log_size, line.tolist()) - excess).ravel()

    return optimize.least_squares(errors, np.zeros(2)).x.tolist()


def to_json(model: SyntheticModel) -> str:
    """Return the parameters to five significant figures, with each list on one line."""
    rounded = json.loads(model.model_dump_json(), parse_float=lambda text: float(f"{float(text):.5g}"))
    return re.sub(r"\[[^]]*]", lambda match: json.dumps(json.loads(match[0])), json.dumps(rounded, indent=2))


def real_years(paths: Sequence[Path], years: Sequence[int]) -> pd.DataFrame:
    """Load the four signals over consecutive whole years, half-hourly."""
    if len(years) < FEWEST_YEARS or years[-1] - years[0] >= len(years):
        raise InputError(
            f"--years {format_years(years)}: the spread between years cannot be measured. "
            f"Give at least {FEWEST_YEARS} consecutive years."
        )
    signals = load_signals(list(paths), DataSettings(years=tuple(years)), needs=[(name,) for name in COLUMNS])
    times = pd.date_range(str(years[0]), str(years[-1] + 1), freq="30min", tz="UTC", inclusive="left")
    table = signals.table[list(COLUMNS)].resample("30min").mean().reindex(times)
    missing = times[table.isna().any(axis=1)]
    if len(missing):
        raise InputError(
            f"{', '.join(map(str, paths))}: no values for {missing[0]:%Y-%m-%d %H:%M} UTC. "
            "Give half-hourly tables that cover the years in full."
        )
    return table


def command_parser(description: str | None) -> argparse.ArgumentParser:
    """Return a parser of the arguments that name the real years."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("paths", nargs="+", type=Path, metavar="PATH", help="data files and folders")
    parser.add_argument("--years", required=True, help="consecutive years, as in 2009-2019")
    return parser


def run_command(
    parser: argparse.ArgumentParser, report: Callable[[pd.DataFrame, argparse.Namespace], str]
) -> None:
    """Print a report on the real years that the command line names. Bad input exits with 2."""
    arguments = parser.parse_args()
    try:
        print(report(real_years(arguments.paths, parse_years(arguments.years)), arguments))
    except (InputError, OSError) as error:
        parser.exit(2, f"error: {error}\n")


if __name__ == "__main__":
    run_command(command_parser(__doc__), lambda table, _: to_json(fit(table)))

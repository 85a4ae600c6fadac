"""This command compares real years with synthetic ones, in a Markdown table.

Example: python -m codwell.envs.data.synthetic_compare my-tables --years 2009-2019
"""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd
from pydantic import ValidationError

from ..errors import InputError
from .synthetic import generate
from .synthetic_fit import COLUMNS, command_parser, run_command
from .synthetic_model import SyntheticModel, shipped_model

HEATING_BASE_C = 15.5
WINTER, SUMMER = (12, 1, 2), (6, 7, 8)


def statistics(table: pd.DataFrame) -> dict[str, float]:
    """Measure what sizing depends on, over whole half-hourly years."""
    return _yearly_figures(table) | _price_figures(table[COLUMNS[2]]) | _daily_figures(table)


def _yearly_figures(table: pd.DataFrame) -> dict[str, float]:
    temperature, irradiance, price, carbon = (table[name] for name in COLUMNS)
    days = price.resample("D")
    ranked = np.sort(price.to_numpy().reshape(-1, 48), axis=1)
    two_hours = pd.Series(ranked[:, -4:].mean(axis=1) - ranked[:, :4].mean(axis=1), index=days.size().index)
    degree_hours = (HEATING_BASE_C - temperature).clip(lower=0).resample("YS").sum() / 2
    yearly = {
        "Temperature, °C": temperature.resample("YS").mean(),
        f"Heating degree hours under {HEATING_BASE_C} °C, 1000 K·h": degree_hours / 1000,
        "Irradiation, kWh/m²": irradiance.resample("YS").sum() / 2000,
        "Price, £/MWh": price.resample("YS").mean(),
        "Dearest less cheapest 2 h of a day, £/MWh": two_hours.resample("YS").mean(),
        "Carbon intensity, g/kWh": carbon.resample("YS").mean(),
    }
    figures = {}
    for label, values in yearly.items():
        figures[f"{label}: mean year"] = values.mean()
        figures[f"{label}: SD between years"] = values.std()
    coldest = temperature.resample("D").mean().resample("YS").min()
    return figures | {
        "Coldest day of a year, °C": coldest.mean(),
        "Irradiance, W/m²: 99th percentile": float(irradiance.quantile(0.99)),
    }


def _price_figures(price: pd.Series) -> dict[str, float]:
    hour = pd.DatetimeIndex(price.index).tz_convert("Europe/London").hour
    years = price.resample("YS")
    return {
        "Price from 16:00 to 19:00, £/MWh": price[(hour >= 16) & (hour < 19)].mean(),
        "Price from 01:00 to 06:00, £/MWh": price[(hour >= 1) & (hour < 6)].mean(),
        "Price from 10:00 to 15:00, £/MWh": price[(hour >= 10) & (hour < 15)].mean(),
        "Mean change in price per half-hour, £/MWh": price.diff().abs().mean(),
        "Half-hours a year over £100/MWh": (price > 100).sum() / len(years),
        "Half-hours a year over £200/MWh": (price > 200).sum() / len(years),
        "Half-hours a year at negative prices": (price < 0).sum() / len(years),
        "Highest price of a year, £/MWh": years.max().mean(),
    }


def _daily_figures(table: pd.DataFrame) -> dict[str, float]:
    days = (
        table[list(COLUMNS)].set_axis(["temperature", "irradiance", "price", "carbon"], axis=1).resample("D")
    )
    means, ranges = days.mean(), days.max() - days.min()
    month = pd.DatetimeIndex(means.index).month
    winter, summer = month.isin(WINTER), month.isin(SUMMER)
    anomaly = means - means.rolling(31, center=True, min_periods=1).mean()
    figures = {}
    for name, unit in (("temperature", "°C"), ("irradiance", "W/m²"), ("price", "£/MWh")):
        figures[f"Winter {name}, {unit}"] = means[name][winter].mean()
        figures[f"Summer {name}, {unit}"] = means[name][summer].mean()
    for name, unit in (("temperature", "K"), ("price", "£/MWh"), ("carbon", "g/kWh")):
        figures[f"Daily range of {name}, {unit}"] = ranges[name].mean()
    for name in map(str, anomaly):
        figures[f"Correlation of {name} with the day before"] = anomaly[name].autocorr()
    links = (
        ("temperature", "irradiance", "in summer", summer),
        ("temperature", "irradiance", "in winter", winter),
        ("price", "temperature", "in winter", winter),
        ("price", "carbon", "all year", winter | ~winter),
    )
    for first, second, label, chosen in links:
        figures[f"Correlation of {first} and {second} {label}"] = anomaly[first][chosen].corr(anomaly[second])
    return figures


def compare(real: pd.DataFrame, model: SyntheticModel, seeds: int) -> pd.DataFrame:
    """Return each statistic (rows) of the real years, and of as many synthetic years for each seed from 0.

    Args:
        real: The real years, as a native table.
        model: The generator's parameters.
        seeds: The number of seeds to draw.

    Example:
        >>> from codwell.envs.data import load_signals
        >>> from codwell.envs.data.synthetic_model import shipped_model
        >>> table = load_signals(settings={"years": "2013-2015", "synthetic_seed": 7}).table
        >>> list(compare(table, shipped_model(), seeds=2).columns)
        ['real', 'seed 0', 'seed 1']
    """
    years = pd.DatetimeIndex(real.index).year.unique().tolist()
    drawn = {f"seed {seed}": statistics(generate(model, years, seed)) for seed in range(seeds)}
    return pd.DataFrame({"real": statistics(real), **drawn})


def markdown_table(figures: pd.DataFrame) -> str:
    """Write the figures of `compare` as a Markdown table."""
    seeds = figures.shape[1] - 1
    lines = [
        f"| Statistic | Real | Synthetic, seed 0 | Mean of {seeds} seeds | 5th to 95th percentile |",
        "|---|--:|--:|--:|--:|",
    ]
    for label, (real, *drawn) in zip(figures.index, figures.to_numpy(), strict=True):
        decimals = 2 if abs(real) < 5 else 1 if abs(real) < 100 else 0
        values = (real, drawn[0], np.mean(drawn), *np.quantile(drawn, [0.05, 0.95]))
        cells = [f"{value:.{decimals}f}".replace("-", "−") for value in values]
        lines.append(f"| {label} | {' | '.join(cells[:4])} to {cells[4]} |")
    return "\n".join(lines)


def _report(real: pd.DataFrame, arguments: argparse.Namespace) -> str:
    if arguments.seeds < 1:
        raise InputError(f"--seeds {arguments.seeds}: there is nothing to compare. Give 1 or more.")
    path = arguments.parameters
    try:
        model = SyntheticModel.model_validate_json(path.read_bytes()) if path else shipped_model()
    except ValidationError:
        raise InputError(f"{path}: these are not parameters. Give the output of synthetic_fit.") from None
    return markdown_table(compare(real, model, arguments.seeds))


if __name__ == "__main__":
    parser = command_parser(__doc__)
    parser.add_argument("--seeds", type=int, default=40, help="how many synthetic sets to draw (default: 40)")
    parser.add_argument(
        "--parameters", type=Path, help="a file from synthetic_fit (default: the shipped one)"
    )
    run_command(parser, _report)

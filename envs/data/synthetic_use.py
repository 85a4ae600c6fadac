"""This module makes synthetic use of electricity for a GB household, without heating.

The smooth profile, `typical_load_kw`, is a night-time base with a morning, a daytime and an evening rise. A winter
weekday follows Elexon's published domestic settlement profile by eye; summer and the weekend are assumptions.
`peaky_load_kw` comes in bursts instead: a steady base, lights and screens, and appliances at random.
docs/synthetic-data.md says what was calibrated, and compares the two with a metered home and with MCS's tables.

`drawn_by_year` makes any random use the same whatever span of data is loaded. Hot water and the car use it too.
"""

import math
from collections.abc import Callable
from functools import cache
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..clock import DAY, HOUR, QUARTER, YEAR, Seconds, year_start
from ..errors import InputError
from .source import year_of

HOURS_PER_YEAR = 365.25 * 24
WINTER_DAY = 10
"""The day of the year with the highest use."""
Occupancy = Literal["home_all_day", "in_half_day", "out_all_day"]


class Appliance(NamedTuple):
    """An `Appliance` draws a steady power for a few quarter hours each time that it is used."""

    kw: float
    """The mean over its quarter hours."""
    quarters: int
    share: float
    """Of the energy of all appliances."""


APPLIANCES = (
    Appliance(kw=0.7, quarters=1, share=0.15),  # A kettle or microwave.
    Appliance(kw=2.0, quarters=2, share=0.3),  # A cooker.
    Appliance(kw=2.2, quarters=3, share=0.35),  # A washer or dryer.
    Appliance(kw=4.5, quarters=1, share=0.2),  # A shower.
)
BASE_SHARE, LIGHTS_SHARE = 0.15, 0.25
"""Of all energy. These and `DAYTIME` were fitted to cells of MCS's tables that no test uses."""
DAYTIME: dict[Occupancy, float] = {"home_all_day": 2.0, "in_half_day": 0.6, "out_all_day": 0.0}
"""The midday rise in activity, against that of the smooth profile."""


def typical_load_kw(times: pd.DatetimeIndex, annual_kwh: float, timezone: str) -> np.ndarray:
    """Return the mean power over the regular intervals that start at `times`, by season, weekday and local time.

    A year of 365.25 days uses `annual_kwh`. A value does not depend on the span of `times`.
    """
    if not 0 <= annual_kwh < math.inf:
        raise InputError(f"annual_kwh = {annual_kwh}: not a yearly use. Give zero or more kWh, such as 2700.")
    if times.tz is None:
        raise InputError("times: local time is unknown without a time zone. Give stamps in UTC.")
    step = times[1] - times[0] if len(times) > 1 else pd.Timedelta(0)
    samples = max(math.ceil(step / pd.Timedelta(minutes=30)), 1)
    middles = (times + step * (sample + 0.5) / samples for sample in range(samples))
    shape = sum((_shape_at(middle.tz_convert(timezone)) for middle in middles), np.zeros(len(times)))
    return shape / samples / _mean_shape() * annual_kwh / HOURS_PER_YEAR


def _shape_at(times: pd.DatetimeIndex) -> np.ndarray:
    clock = times.tz_localize(None).to_numpy()
    days = clock.astype("M8[D]")
    hour = (clock - days) / np.timedelta64(1, "h")
    return _shape(hour, days.astype(np.int64) / 365.2425, ~np.is_busday(days))


def _shape(hour: np.ndarray, years: np.ndarray, weekend: np.ndarray) -> np.ndarray:
    base, *rises = daily_rises(hour, years, weekend)
    return sum(rises, base)


def daily_rises(hour: np.ndarray, years: np.ndarray, weekend: np.ndarray) -> tuple[np.ndarray, ...]:
    """Return the base and the four rises of relative use, whose sum is the smooth profile.

    They depend on the local hour, the time in years from any New Year, and whether it is a weekend. Each rise is
    height × exp(−((hour − centre) / width)² / 2).
    """
    winter = (1 + np.cos(2 * np.pi * (years - WINTER_DAY / 365.25))) / 2

    def rise(centre: np.ndarray | float, width_hours: float) -> np.ndarray:
        return np.exp(-0.5 * (((hour - centre + 12) % 24 - 12) / width_hours) ** 2)

    base = 0.18 + 0.02 * winter
    morning = (0.20 + 0.12 * winter) * np.where(weekend, 0.75 * rise(9.3, 1.2), rise(7.8, 1.0))
    daytime = (0.21 + 0.09 * winter) * np.where(weekend, 1.4, 1.0) * rise(12.0, 2.8)
    cooking = (0.22 + 0.31 * winter) * rise(17.7, 1.35)
    lighting = (0.30 + 0.24 * winter) * rise(21.3 - 0.5 * winter, 1.9)
    return base, morning, daytime, cooking, lighting


@cache
def _mean_shape() -> float:
    hour, years, weekday = np.meshgrid(np.arange(48) / 2, np.arange(12) / 12, np.arange(7))
    return float(_shape(hour, years, weekday >= 5).mean())


def peaky_load_kw(
    local: Seconds, annual_kwh: float, occupancy: Occupancy, seed: int, most_kw: float
) -> NDArray[np.float64]:
    """Return the mean power in the quarter hour that holds each of these wall-clock times.

    Each calendar year is drawn whole, so a value does not depend on the other times, and every year has the
    same mean. What would pass `most_kw` waits until there is room.
    """
    mean_kw = annual_kwh * HOUR / YEAR
    return drawn_by_year(
        local, lambda quarters, rng: _limited(_year(quarters, mean_kw, occupancy, rng), most_kw), seed
    )


def _year(
    quarters: Seconds, mean_kw: float, occupancy: Occupancy, rng: np.random.Generator
) -> NDArray[np.float64]:
    """Draw a year's use. Appliances start at random, in proportion to the household's activity."""
    weekend = is_weekend(quarters)
    rises = daily_rises((quarters % DAY + QUARTER / 2) / HOUR, quarters / DAY / 365.2425, weekend)
    _, morning, daytime, cooking, lighting = rises
    activity = morning + DAYTIME[occupancy] * daytime + cooking + lighting
    activity /= activity.mean()
    bursts_kw, cumulative = np.zeros(len(quarters)), np.cumsum(activity) / len(quarters)
    for appliance in APPLIANCES:
        share = (1 - BASE_SHARE - LIGHTS_SHARE) * appliance.share
        uses = int(share * mean_kw * len(quarters) / (appliance.kw * appliance.quarters))
        starts = np.bincount(np.searchsorted(cumulative[:-1], rng.random(uses)), minlength=len(quarters))
        bursts_kw += appliance.kw * sum(np.roll(starts, later) for later in range(appliance.quarters))
    return BASE_SHARE * mean_kw + ((1 - BASE_SHARE) * mean_kw - bursts_kw.mean()) * activity + bursts_kw


def _limited(wanted_kw: NDArray[np.float64], most_kw: float) -> NDArray[np.float64]:
    """Put off the use above `most_kw` until it fits."""
    excess = np.cumsum(np.append(0, wanted_kw - most_kw))
    waiting = excess - np.minimum.accumulate(excess)
    if waiting.max() * QUARTER > most_kw * DAY:
        raise InputError(
            "household.annual_kwh: this much use does not fit under grid.import_limit_kw. Check the one, or raise "
            "the other."
        )
    return np.minimum(wanted_kw + waiting[:-1], most_kw)


def drawn_by_year(
    local: Seconds, draw: Callable[[Seconds, np.random.Generator], NDArray[np.float64]], *seeds: int
) -> NDArray[np.float64]:
    """Return the value in the quarter hour that holds each wall-clock time.

    `draw` gives those of a whole calendar year.
    """
    values, years = np.empty(len(local)), year_of(local)
    for year in np.unique(years).tolist():
        quarters = np.arange(year_start(year), year_start(year + 1), QUARTER)
        drawn = draw(quarters, np.random.default_rng([*seeds, year]))
        values[years == year] = drawn[(local[years == year] - quarters[0]) // QUARTER]
    return values


def is_weekend(local: Seconds) -> NDArray[np.bool_]:
    """Return whether each wall-clock time is on a Saturday or a Sunday."""
    return ~np.is_busday(local.astype("M8[s]").astype("M8[D]"))

"""This module checks a log, fits it in each way, and decides what it tells of the house."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...envs.data.source import Floats
from ...envs.errors import InputError
from .balance import LEAST_DAYS, daily_means, fit_balance, regress_days
from .estimation import (
    Dynamics,
    Estimate,
    Known,
    Shift,
    first_fit,
    fit_dynamics,
    heat_shift,
    without_outliers,
)
from .record import COLUMNS, Record

LEAST_GAIN = 0.15
"""A second mass must lower the held-out error by this share."""
_LEAST_LOG_DAYS, _LEAST_LOG_STEPS = 3, 72
"""A log needs so many days, or else so many steps."""
_FROZEN_HOURS = (6, 24)
GLASS_GAIN = 0.8
"""The most heat through a m² of a house's glass, as a share of the sun on a m² of level ground or of wall."""
_MOST_GLASS_M2_PER_W_K = 0.5
"""Glass loses at least about 1 W/K for each m², and is taken to lose at most half of a house's heat."""
_NO_GAINS_KW = 0.02
_LEAST_HEAT_KW = 0.05
_LEAST_DIFFERENCE_K = 2
_LEAST_SWING_K = 0.3
_MASS_FACTOR, _LOSS_FACTOR = 2, 3
"""A figure whose interval reaches further than this factor is not given."""
_WITHOUT_MASS = ("heat_loss_w_per_k", "aperture_m2", "gains_kw")


class Frozen(NamedTuple):
    """`Frozen` is a stretch of a log in which a sensor repeats one value."""

    signal: str
    first: pd.Timestamp
    last: pd.Timestamp
    value: float


@dataclass(frozen=True, eq=False)
class Findings:
    """`Findings` holds the fits of one log, and says which of their figures can be trusted."""

    record: Record
    outliers: int
    candidates: tuple[Dynamics, Dynamics]
    chosen: Dynamics
    days: pd.DataFrame
    """These are the daily means. Their heat is less any loss to the ground."""
    balance: dict[str, Estimate] | None
    """These estimates are from the daily means, if there are enough."""
    why_no_mass: str
    """This reason is empty if the log tells the mass."""
    known: Known
    frozen: list[Frozen]
    shift: Shift | None

    @property
    def gains_kw(self) -> float:
        """Return the mean of all gains, with those from the household's electricity."""
        return self.estimates["gains_kw"].value if self.known.gains_kw is None else self.known.gains_kw

    @property
    def load_to_heat(self) -> float:
        return self.estimates["load_to_heat"].value if "load_to_heat" in self.estimates else 0.0

    @property
    def steady_gains_kw(self) -> float:
        return max(self.gains_kw - self.load_to_heat * self.record.mean_load_kw, 0.0)

    @property
    def wants_negative_gains(self) -> bool:
        """Say whether the gains were fitted as 0 only because they may not be less."""
        if self.known.gains_kw is not None or self.gains_kw > _NO_GAINS_KW:
            return False
        if not self.balance:
            return self.estimates["gains_kw"].high < 5 * _NO_GAINS_KW
        return regress_days(self.days, {})["gains_kw"].value < -_NO_GAINS_KW

    @property
    def is_sun_capped(self) -> bool:
        aperture = self.estimates.get("aperture_m2")
        return bool(aperture and 0 < 0.99 * self.known.most_aperture_m2 <= aperture.value)

    @property
    def by_daily_means(self) -> bool:
        return bool(self.why_no_mass and self.balance)

    @property
    def estimates(self) -> dict[str, Estimate]:
        """Return the figures that the log tells, within their physical limits."""
        found = self.balance if self.balance and self.by_daily_means else self.chosen.estimates
        if self.shift and not self.by_daily_means:
            found = {name: figure.spanning(self.shift.figures[name]) for name, figure in found.items()}
        limits = {
            "air_loss_share": (0.01, 0.99),
            "load_to_heat": (0.0, 1.0),
            "aperture_m2": (0.0, self.known.most_aperture_m2),
        }
        return {
            name: figure.within(*limits.get(name, (0.0, np.inf)))
            for name, figure in found.items()
            if name in _WITHOUT_MASS or not self.why_no_mass
        }


def _steady_gains_kw(record: Record, dynamics: Dynamics) -> float:
    share = dynamics.estimates.get("load_to_heat")
    return dynamics.estimates["gains_kw"].value - (share.value * record.mean_load_kw if share else 0.0)


def _best_dynamics(
    record: Record, known: Known, ground_c: float
) -> tuple[tuple[Dynamics, Dynamics], Dynamics, Known]:
    """Return the houses of one and two masses, the better of them, and the limits within which they were fitted.

    Gains that end at their limit of 0 point to a loss to the ground. It is kept if it makes the forecasts much better.
    """

    def fitted(known: Known) -> tuple[tuple[Dynamics, Dynamics], Dynamics, Known]:
        one, two = (fit_dynamics(record, masses, known) for masses in (1, 2))
        return (one, two), two if two.error_k < (1 - LEAST_GAIN) * one.error_k else one, known

    _, chosen, _ = usual = fitted(known)
    if known.gains_kw is not None or _steady_gains_kw(record, chosen) > _NO_GAINS_KW:
        return usual
    if _is_steady(record) or record.scored.sum() < LEAST_DAYS * record.steps_per_day:
        return usual
    _, lossy, _ = with_ground = fitted(known._replace(ground_c=ground_c))
    is_better = lossy.error_k < (1 - LEAST_GAIN) * chosen.error_k and not _why_no_mass(record, lossy)
    return with_ground if is_better else usual


def identify(
    table: pd.DataFrame, gains_kw: float | None, glass_m2: float | None, ground_c: float
) -> Findings:
    """Fit a `Log`'s table, which must have `heat_kw`."""
    table = table.copy()
    frozen = [stretch for signal in ("indoor_c", "temperature_c") for stretch in _frozen(table[signal])]
    for stretch in frozen:
        table.loc[stretch.first : stretch.last, stretch.signal] = np.nan
    whole = _checked(table, frozen)
    first = first_fit(whole, Known(gains_kw=gains_kw))
    if glass_m2 is None:
        glass_m2 = _MOST_GLASS_M2_PER_W_K * first.house.heat_loss_w_per_k
    known = Known(gains_kw=gains_kw, most_aperture_m2=GLASS_GAIN * glass_m2)
    record = without_outliers(whole, first)
    candidates, chosen, known = _best_dynamics(record, known, ground_c)
    to_ground_kw: Floats | float = 0.0
    if ground := chosen.estimates.get("ground_loss_w_per_k"):
        to_ground_kw = ground.value / 1000 * (record.indoor_c - ground_c)
    days = daily_means(replace(record, heat_kw=record.heat_kw - to_ground_kw))
    balance = fit_balance(days, known) if len(days) >= LEAST_DAYS else None
    outliers = int(whole.has_indoor.sum() - record.has_indoor.sum())
    why_no_mass = _why_no_mass(record, chosen)
    findings = Findings(
        record=record,
        outliers=outliers,
        candidates=candidates,
        chosen=chosen,
        days=days,
        balance=balance,
        why_no_mass=why_no_mass,
        known=known,
        frozen=frozen,
        shift=None if _is_steady(record) else heat_shift(record, chosen.masses, known),
    )
    loss = findings.estimates["heat_loss_w_per_k"]
    if not loss.is_known_to(_LOSS_FACTOR) or (_is_steady(record) and not balance):
        ranges = (f"{name} from {values.min():.4g} to {values.max():.4g}" for name, values in table.items())
        raise InputError(
            "the log cannot tell the heat loss: its heating does not follow the difference between indoors and "
            "outdoors clearly enough. Give some weeks of the heating season, with both cold and mild days. Check "
            f"the columns too, and empty any false readings: it has {', '.join(ranges)}. For a short log of an empty "
            "house, --gains 0 leaves less to find."
        )
    return findings


def _frozen(readings: pd.Series) -> list[Frozen]:
    """Return the stretches in which a sensor repeats one value for far longer than it does on its livelier days.

    A thermostat may hold a house at one reading for hours, but then it does so on most days.
    """
    readings = readings.dropna()
    if len(readings) < 2:
        return []
    times = pd.DatetimeIndex(readings.index)
    runs = (readings.diff() != 0).cumsum()
    hours = runs.groupby(runs).transform("size") * (np.diff(times).min() / pd.Timedelta(hours=1))
    usual = hours.groupby(times.floor("D")).max().quantile(0.25)
    least = max(np.clip(6 * usual, *_FROZEN_HOURS), 3 * usual)
    return [
        Frozen(signal=str(readings.name), first=run.index[0], last=run.index[-1], value=run.iloc[0])
        for _, run in readings[hours >= least].groupby(runs)
    ]


def _checked(table: pd.DataFrame, frozen: list[Frozen]) -> Record:
    needed = table[[name for name in COLUMNS if name in table]]
    complete = needed.dropna()
    record = Record.of(table) if len(complete) else None
    days = record.scored.sum() / record.steps_per_day if record else 0
    if not record or (days < _LEAST_LOG_DAYS and record.scored.sum() < _LEAST_LOG_STEPS):
        stuck = (
            f" Its {frozen[0].signal} is frozen from {frozen[0].first:%Y-%m-%d %H:%M} UTC." if frozen else ""
        )
        raise InputError(
            f"the log is too short or too broken: it has all its signals, in stretches of some hours, for {days:.1f} "
            f"days. Give at least {_LEAST_LOG_DAYS} such days (or {_LEAST_LOG_STEPS // 2} hours in half-hours), and "
            f"better a few weeks.{stuck}"
        )
    if record.forecastable.sum() < min(record.steps_per_day, record.scored.sum() / 4):
        gaps = needed.isna().sum()
        raise InputError(
            f"the log has too many gaps, above all in {gaps.idxmax()}: hardly a day can be followed from its "
            "midnight. Fill them in. Where the heating is off, write 0 and not an empty cell."
        )
    if complete["heat_kw"].max() < _LEAST_HEAT_KW:
        raise InputError(
            "the log cannot tell the heat loss, since it shows no heating: temperatures alone give only the ratio "
            "of mass to loss. Give a log from the heating season, or check the heat's column and unit."
        )
    if (complete["indoor_c"] - complete["temperature_c"]).max() < _LEAST_DIFFERENCE_K:
        raise InputError(
            "the log cannot tell the heat loss, since it is never much warmer indoors than out. Check that indoor_c "
            "is the indoor temperature and temperature_c the outdoor one."
        )
    return record


def _is_steady(record: Record) -> bool:
    return bool(record.indoor_c[record.complete].std() < _LEAST_SWING_K)


def _why_no_mass(record: Record, chosen: Dynamics) -> str:
    if _is_steady(record):
        return "the indoor temperature hardly changes"
    if record.is_patchy:
        return "it has too many short gaps"
    mass = chosen.estimates["thermal_mass_kj_per_k"]
    if not mass.is_known_to(_MASS_FACTOR):
        return "its interval reaches below half and above twice the best value"
    return ""

"""This module checks a log, fits it in each way, and decides what it tells of the house."""

from dataclasses import dataclass

import pandas as pd

from ...envs.errors import InputError
from .estimation import (
    LEAST_DAYS,
    Dynamics,
    Estimate,
    daily_means,
    fit_balance,
    fit_dynamics,
    without_outliers,
)
from .record import Record

LEAST_GAIN = 0.15
"""A second mass must lower the held-out error by this share."""
_LEAST_LOG_DAYS = 3
_LEAST_HEAT_KW = 0.05
_LEAST_DIFFERENCE_K = 2
_LEAST_SWING_K = 0.3
_MASS_FACTOR, _LOSS_FACTOR = 2, 3
"""A figure whose interval reaches further than this factor is not given."""
_WITHOUT_MASS = ("heat_loss_w_per_k", "aperture_m2", "gains_kw")


@dataclass(frozen=True, eq=False)
class Findings:
    """`Findings` holds the fits of one log, and says which of their figures can be trusted."""

    record: Record
    outliers: int
    candidates: tuple[Dynamics, Dynamics]
    chosen: Dynamics
    days: pd.DataFrame
    balance: dict[str, Estimate] | None
    """These estimates are from the daily means, if there are enough."""
    why_no_mass: str
    """This reason is empty if the log tells the mass."""
    given_gains_kw: float | None

    @property
    def gains_kw(self) -> float:
        return self.estimates["gains_kw"].value if self.given_gains_kw is None else self.given_gains_kw

    @property
    def by_daily_means(self) -> bool:
        return bool(self.why_no_mass and self.balance)

    @property
    def estimates(self) -> dict[str, Estimate]:
        """Return the figures that the log tells, within their physical limits."""
        found = self.balance if self.balance and self.by_daily_means else self.chosen.estimates
        return {
            name: figure.within(0.01, 0.99) if name == "air_loss_share" else figure.within(0)
            for name, figure in found.items()
            if name in _WITHOUT_MASS or not self.why_no_mass
        }


def identify(table: pd.DataFrame, gains_kw: float | None) -> Findings:
    """Fit a `Log`'s table, which must have `heat_kw`."""
    whole = _checked(table)
    record = without_outliers(whole, gains_kw)
    one, two = (fit_dynamics(record, masses, gains_kw) for masses in (1, 2))
    chosen = two if two.error_k < (1 - LEAST_GAIN) * one.error_k else one
    days = daily_means(record)
    balance = fit_balance(days, gains_kw) if len(days) >= LEAST_DAYS else None
    outliers = int(whole.has_indoor.sum() - record.has_indoor.sum())
    why_no_mass = _why_no_mass(record, chosen)
    findings = Findings(
        record=record,
        outliers=outliers,
        candidates=(one, two),
        chosen=chosen,
        days=days,
        balance=balance,
        why_no_mass=why_no_mass,
        given_gains_kw=gains_kw,
    )
    loss = findings.estimates["heat_loss_w_per_k"]
    if not loss.is_known_to(_LOSS_FACTOR) or (_is_steady(record) and not balance):
        ranges = (f"{name} from {values.min():.4g} to {values.max():.4g}" for name, values in table.items())
        raise InputError(
            "the log cannot tell the heat loss: its heating does not follow the difference between indoors and "
            "outdoors clearly enough. Give some weeks of the heating season, with both cold and mild days. Check "
            f"the columns too, and empty any false readings: it has {', '.join(ranges)}."
        )
    return findings


def _checked(table: pd.DataFrame) -> Record:
    complete = table.dropna()
    record = Record.of(table) if len(complete) else None
    days = record.scored.sum() / record.steps_per_day if record else 0
    if not record or days < _LEAST_LOG_DAYS:
        raise InputError(
            f"the log is too short or too broken: it has all its signals, in stretches of some hours, for {days:.1f} "
            f"days. Give at least {_LEAST_LOG_DAYS} such days, and better a few weeks."
        )
    if record.forecastable.sum() < record.steps_per_day:
        gaps = table.isna().sum()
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

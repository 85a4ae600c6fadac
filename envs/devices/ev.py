"""This module declares an electric car: a battery that is away at times, and takes a trip's energy with it."""

from collections.abc import Mapping
from typing import Any, ClassVar, Self

import numpy as np
from pydantic import Field, model_validator

from ..clock import DAY, HOUR, QUARTER, Seconds, TimeOfDay, between, seconds_of_day
from ..data import Signals
from ..data.synthetic_use import drawn_by_year, is_weekend
from ..errors import InputError
from ..notices import Notice
from .parts import (
    AC,
    Affine,
    Control,
    Demand,
    Device,
    Disturbance,
    Link,
    Part,
    Sections,
    Store,
    Table,
    Timeline,
    shortfall_words,
)
from .tariff_warnings import low_penalty_warnings

_LEAVING_HOURS = QUARTER / HOUR
"""A trip's energy is taken in the first quarter hour away."""
_SHORTEST, _LONGEST = 0.25, 3.0
"""These are the extremes of a trip, as multiples of the mean trip."""
_WEEKEND_ODDS = 4
"""How much likelier the car is to stay at home on a Saturday or Sunday."""
_STREAM = 2
"""This sets its random numbers apart from those of other devices with the same seed."""


class Car(Device):
    """The car charges at home. Its level falls by the whole trip as it leaves."""

    _keys_for_all_parts: ClassVar[Mapping[str, Any]] = {"discharge_kw": 1}

    daily_kwh: float = Field(6, ge=0, le=200)
    """Energy used in driving on a mean day. The trips are synthetic, and vary from day to day."""
    home_days_per_week: float = Field(1.4, ge=0, le=6)
    """The days on which it stays at home, plugged in. Most are at weekends."""
    seed: int = Field(0, ge=0)
    """Seeds the trips."""
    capacity_kwh: float = Field(50, gt=0, le=1000)
    """The part of its battery that is used."""
    charger_kw: float = Field(7, gt=0, le=100)
    """Most power drawn in charging."""
    discharge_kw: float = Field(0, ge=0, le=100)
    """Most power fed to the home; 0 for a car that only charges."""
    efficiency: float = Field(0.9, ge=0.5, le=1)
    """Each way."""
    wear_p_per_kwh: float = Field(2, ge=0, le=1000)
    """Cost of each kWh fed to the home."""
    arrives: TimeOfDay = "19:30"
    """When it is plugged in, in local time."""
    leaves: TimeOfDay = "07:45"
    """When it leaves."""
    reserve_kwh: float = Field(10, ge=0, le=1000)
    """What controllers keep in it against a trip that was not forecast."""
    penalty_gbp_per_kwh: float = Field(3, ge=0, le=1000)
    """Cost of each kWh that a trip lacks."""

    @property
    def mean_trip_kwh(self) -> float:
        return self.daily_kwh * 7 / (7 - self.home_days_per_week)

    @property
    def hours_at_home(self) -> float:
        return (seconds_of_day(self.leaves) - seconds_of_day(self.arrives)) % DAY / HOUR

    @model_validator(mode="after")
    def _fits(self) -> Self:
        if not self.hours_at_home:
            raise InputError(
                "arrives and leaves are the same time. Give the times between which it is plugged in"
            )
        if self.reserve_kwh >= self.capacity_kwh:
            raise InputError(
                f"reserve_kwh ({self.reserve_kwh:g}) leaves none of capacity_kwh for a trip. Lower ev.reserve_kwh"
            )
        if self.mean_trip_kwh > self.capacity_kwh:
            raise InputError(
                f"the mean trip takes {self.mean_trip_kwh:.3g} kWh, which is more than capacity_kwh. Count in "
                "ev.daily_kwh only what is charged at home, or lower ev.home_days_per_week"
            )
        return self

    def parts(self, home: Sections) -> list[Part]:
        charger_kw = Affine(0, "ev_at_home", self.charger_kw)
        charging = Link("ev_charging_kw", AC, "ev_kwh", charger_kw, self.efficiency, label="Into the car")
        feeding = Link(
            "ev_discharging_kw",
            AC,
            "ev_kwh",
            Affine(0, "ev_at_home", self.discharge_kw),
            self.efficiency,
            feeds=True,
            wear_gbp_per_kwh=self.wear_p_per_kwh / 100,
            label="From the car to the home",
        )
        trips = Demand(
            "ev_short_kw",
            "ev_kwh",
            Affine(column="ev_trip_kw"),
            self.penalty_gbp_per_kwh,
            self.reserve_kwh,
            label="Car short",
            subject="the car's charge",
            daily_kwh=self.daily_kwh,
            advice="The car leaves with too little charge. Check ev.charger_kw, ev.arrives, ev.leaves and "
            "grid.import_limit_kw. If those are enough, raise ev.reserve_kwh or ev.penalty_gbp_per_kwh, or check the "
            "controller.",
        )
        longest_kw = self.capacity_kwh / _LEAVING_HOURS
        return [
            Disturbance("ev_at_home", "known", (0, 1), scaling=(0.5, 0.5)),
            Disturbance("ev_trip_kw", "intent", (0, 5000), scaling=(0, 20), highest_forecast=longest_kw),
            Store("ev_kwh", lowest=0, highest=self.capacity_kwh, label="Car's charge"),
            Control(
                "ev_kw", up=charging, down=feeding if self.discharge_kw else None, rule="timer", label="car"
            ),
            trips,
        ]

    def conditions(self, home: Sections, data: Timeline) -> Mapping[str, Table]:
        since_leaving = data.local - seconds_of_day(self.leaves) % DAY
        trip_kwh = drawn_by_year(since_leaving, self._trips_kwh, self.seed, _STREAM)
        at_home = between(data.local, self.arrives, self.leaves) | (trip_kwh == 0)
        trip_kw = trip_kwh / _LEAVING_HOURS * (since_leaving % DAY < QUARTER)
        return {"ev_at_home": at_home.astype(float), "ev_trip_kw": trip_kw}

    def notices(self, home: Sections, signals: Signals) -> list[Notice]:
        notices = low_penalty_warnings("ev", self.penalty_gbp_per_kwh * self.efficiency, home, signals.table)
        most_kwh = min(self.charger_kw, home.grid.import_limit_kw) * self.efficiency * self.hours_at_home
        if self.mean_trip_kwh > most_kwh:
            text = (
                f"The car's mean trip takes {self.mean_trip_kwh:.3g} kWh, and from {self.arrives} to {self.leaves} it "
                f"can charge only {most_kwh:.3g}. Check ev.arrives, ev.leaves, ev.charger_kw and grid.import_limit_kw."
            )
            notices.append(Notice("demand_too_large", text))
        return notices

    def summary(self, home: Sections, totals: Mapping[str, float], period: str) -> str:
        text = f"With synthetic trips, the car charges {totals['ev_charging_kwh']:,.0f} kWh{period}"
        if (back_kwh := totals.get("ev_discharging_kwh", 0.0)) > 0:
            text += f", gives {back_kwh:,.0f} back"
        return f"{text}, and {shortfall_words(totals['ev_short_kwh'], 'leaves short')}."

    def _trips_kwh(self, quarters: Seconds, rng: np.random.Generator) -> Table:
        """Return its day's trip for each quarter hour of a year. Trips vary less if long ones would use the reserve."""
        days = quarters[:: DAY // QUARTER]
        odds = np.where(is_weekend(days), _WEEKEND_ODDS, 1)
        at_home = rng.choice(
            len(days), round(len(days) * self.home_days_per_week / 7), False, odds / odds.sum()
        )
        away = rng.permutation(np.delete(np.arange(len(days)), at_home))
        # The power gives many short trips and a few long ones, with a mean of 1.
        lengths = np.linspace(0, 1, len(away)) ** ((_LONGEST - 1) / (1 - _SHORTEST))
        lengths = _SHORTEST + (_LONGEST - _SHORTEST) * lengths
        mean_kwh, trips_kwh = self.daily_kwh * len(days) / len(away), np.zeros(len(days))
        most_extra_kwh = np.clip(
            self.capacity_kwh - self.reserve_kwh - mean_kwh, 0, (_LONGEST - 1) * mean_kwh
        )
        trips_kwh[away] = mean_kwh + most_extra_kwh * (lengths - lengths.mean()) / (_LONGEST - lengths.mean())
        return np.repeat(trips_kwh, DAY // QUARTER)

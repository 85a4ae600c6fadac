"""This module defines what an outside plant must do, and checks what it says of itself and what it measures."""

import math
from collections.abc import Collection, Mapping
from dataclasses import replace
from numbers import Real
from typing import Any, Protocol

import pandas as pd
from pydantic import Field, FiniteFloat

from ..clock import MINUTE, StepMinutes, to_seconds, to_text, to_timestamp
from ..data import DataLike, DataSettings, Signals, load_signals
from ..data.load import as_items
from ..data.signals import SIGNAL_NAMES
from ..errors import InputError
from ..model.home import Home
from ..settings import Settings

_MOST_KW = 1000
READINGS = {
    "temperature_c": (-30, 60),
    "charge_kwh": (0, 1000),
    "heat_pump_kw": (-_MOST_KW, _MOST_KW),
    "backup_heater_kw": (0, _MOST_KW),
    "heat_kw": (0, _MOST_KW),
    "battery_kw": (-_MOST_KW, _MOST_KW),
    "load_kw": (0, _MOST_KW),
    "pv_kw": (0, _MOST_KW),
}
"""These are the readings that codwell uses, each with its possible range. Any others are ignored."""


class PlantError(InputError):
    """A `PlantError` says that an outside plant is missing, has failed, or gave an answer that cannot be used.

    Example:
        >>> from codwell.envs.outside import ProcessPlant
        >>> try:
        ...     ProcessPlant(["no-such-program"]).describe()
        ... except PlantError as error:
        ...     print(str(error)[:43])
        The plant `no-such-program` cannot start: N
    """


class Plant(Protocol):
    """A `Plant` is a house outside codwell, with a thermostat of its own. Any object with these methods is one.

    Example:
        >>> from codwell.envs.outside import ochre_plant
        >>> plant = ochre_plant()  # doctest: +SKIP
        >>> plant.reset("2019-01-08T00:00:00", 1, {"battery_kwh": 0})  # doctest: +SKIP
        >>> plant.step({"setpoint_c": 20, "backup_allowed": False})["heat_pump_kw"]  # doctest: +SKIP
    """

    def describe(self) -> Mapping[str, Any]:
        """Return its `name` and `step_minutes`, and perhaps `start`, `weather` and `home`."""

    def reset(self, start: str, days: float, sizes: Mapping[str, float]) -> Mapping[str, float]:
        """Begin an episode, and return `temperature_c` and, with a battery, `charge_kwh`.

        Args:
            start: The first instant, in UTC, as in "2019-01-08T00:00:00".
            days: How long the episode lasts.
            sizes: `battery_kwh` and `pv_panels`.
        """

    def step(self, commands: Mapping[str, float | bool]) -> Mapping[str, float]:
        """Run one step, and return the levels at its end and its mean powers.

        Args:
            commands: `setpoint_c`, `backup_allowed` and `battery_kw`, and any more that the plant may ignore.
        """

    def close(self) -> None:
        """Release whatever it holds."""


class Weather(Settings):
    """This is the weather that a plant will meet, as means over equal steps."""

    start: str
    step_minutes: StepMinutes
    temperature_c: tuple[FiniteFloat, ...] = Field(min_length=2)
    irradiance_w_m2: tuple[FiniteFloat, ...] = Field(min_length=2)

    @property
    def table(self) -> pd.DataFrame:
        if len(self.temperature_c) != len(self.irradiance_w_m2):
            raise PlantError("The plant's weather has lists of two lengths. Give both a value for each step.")
        first, step = to_timestamp(to_seconds(self.start)), pd.Timedelta(minutes=self.step_minutes)
        times = pd.date_range(first, periods=len(self.temperature_c), freq=step, name="time")
        return pd.DataFrame(self.model_dump(include={"temperature_c", "irradiance_w_m2"}), times)


class Description(Settings):
    """A description is what a plant says of itself, once it has been checked."""

    name: str
    step_minutes: StepMinutes
    start: str | None = None
    """A good date on which to start a log."""
    weather: Weather | None = None
    """Without it, the plant is taken to meet the weather of the study's data."""
    home: dict[str, dict[str, Any]] = Field(default_factory=dict)
    """Keys that its owner would know without a log, by section. A study's own keys replace them."""

    @classmethod
    def of(cls, plant: Plant) -> "Description":
        """Ask a plant for its description."""
        if lacking := [name for name in ("describe", "reset", "step", "close") if not hasattr(plant, name)]:
            raise PlantError(f"{plant!r:.80} is no plant, as it has no method {lacking[0]}(). Add it.")
        given = plant.describe()
        try:
            description = cls.parse(given, "description")
            Home.parse(description.home)
        except InputError as error:
            raise PlantError(f"The plant describes itself wrongly. {error}") from None
        return description

    def under(self, sections: Mapping[str, Any]) -> dict[str, Any]:
        """Return these sections, with the plant's own keys where they have none."""
        merged = dict(sections)
        for name, keys in self.home.items():
            own = sections.get(name) or {}
            merged[name] = keys | (own.model_dump(exclude_unset=True) if isinstance(own, Settings) else own)
        return merged

    def signals(self, home: Home, data: DataLike | None, settings: DataSettings) -> Signals:
        """Load the data, and put the plant's weather in place of theirs. Without files, prices are synthetic."""
        if self.weather is None:
            return load_signals(data, settings, needs=home.needs())
        weather = self.weather.table
        if not (as_items(() if data is None else data) or settings.paths or settings.years):
            settings = settings.replace(years=sorted(set(pd.DatetimeIndex(weather.index).year)))
        needs = [names for names in home.needs() if not set(names) & set(weather.columns)]
        signals = load_signals(data, settings, needs=needs)

        weather_step = pd.Timedelta(minutes=self.weather.step_minutes)
        first, end = weather.index[0], weather.index[-1] + weather_step
        step = pd.Timedelta(seconds=math.gcd(int(signals.step.total_seconds()), weather_step.seconds))
        times = pd.date_range(max(first, signals.start), min(end, signals.end), freq=step, name="time")[:-1]
        table = signals.table.reindex(times, method="ffill")
        is_complete = table.notna().all(axis="columns")
        if is_complete.sum() < 2:
            raise InputError(
                f"The data run from {signals.start:%Y-%m-%d} to {signals.end:%Y-%m-%d}, and the plant's weather from "
                f"{first:%Y-%m-%d} to {end:%Y-%m-%d}. Give prices for the plant's dates, or choose another start."
            )
        table = table.assign(**weather.reindex(times, method="ffill")).where(is_complete, axis="index")
        table = table.loc[table.first_valid_index() : table.last_valid_index()]
        return replace(
            signals,
            table=table[[name for name in SIGNAL_NAMES if name in table]],
            years=(),
            sources=(f"{self.name}: the weather", *signals.sources),
            irradiance_in_plane=False,
            location=None,
        )

    @property
    def step_seconds(self) -> int:
        return round(self.step_minutes * MINUTE)


def checked_readings(given: Any, needed: Collection[str], seconds: int) -> dict[str, float]:
    """Return the readings that codwell uses, and refuse any that is missing or impossible."""
    where = f"At {to_text(seconds)} the plant"
    if not isinstance(given, Mapping):
        raise PlantError(f"{where} gave {given!r:.80}. It must give its readings by name.")
    if lacking := [name for name in needed if name not in given]:
        raise PlantError(f"{where} gave no {lacking[0]}. This home needs {', '.join(needed)}.")
    readings = {name: given[name] for name in READINGS if name in given}
    for name, value in readings.items():
        low, high = READINGS[name]
        if not (isinstance(value, Real) and low <= float(value) <= high):
            raise PlantError(
                f"{where} gave {name} = {value!r:.40}. It must be a number from {low} to {high}: check its unit."
            )
    return {name: float(value) for name, value in readings.items()}

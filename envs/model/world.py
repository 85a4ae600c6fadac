"""A home laid over its data at one step length: all that a simulation needs but sizes and a controller."""

from __future__ import annotations

from numbers import Real
from typing import Any, Self

import numpy as np

from .._numba.jit import Record
from ..clock import DAY, HOUR, MINUTE, YEAR, local_seconds, to_text
from ..data import Signals
from ..errors import InputError
from .conditions import comfort_band, tabulate, unused_settings
from .episodes import Episode, describe, usable_spans
from .forecasts import Forecast, make_forecaster
from .home import Design, Home
from .physics import HIGHEST, LOWER, LOWEST, make_plant, with_values


class World:
    """Read-only, so any number of environments and rollouts can share one. A row is a step of the data."""

    def __init__(self, home: Home, signals: Signals, forecast: Forecast, step_seconds: int) -> None:
        self.home, self.signals, self.forecast, self.step_seconds = home, signals, forecast, step_seconds
        self.spans = usable_spans(signals)
        self.warnings = (*signals.warnings, *unused_settings(home, signals))
        starts, self.table = tabulate(home, signals, step_seconds)
        self.start = int(starts[0])
        local = local_seconds(starts, home.dwelling.timezone)
        angles = [(local % period * (2 * np.pi / period)).astype(np.float32) for period in (DAY, round(YEAR))]
        self.clock = np.column_stack([wave(angle) for angle in angles for wave in (np.sin, np.cos)])
        """For each row, the sine and cosine of the local time of day, and of the time of year."""
        self.forecaster = make_forecaster(forecast, home, signals.table.columns, starts, local, self.table)
        self._plant = make_plant(home, Design(0, 0), self.step_hours)
        self._first_lower_c = float(comfort_band(home, starts[:1])[0][0])

    def __deepcopy__(self, memo: Any) -> Self:
        return self

    @property
    def step_hours(self) -> float:
        return self.step_seconds / HOUR

    def plant(self, design: Design) -> Record:
        kwh, panels = self.home.design(*design)
        battery_kw = kwh / self.home.battery.hours
        return with_values(self._plant, battery_kwh=kwh, battery_kw=battery_kw, pv_panels=panels)

    def time(self, row: int) -> int:
        return self.start + row * self.step_seconds

    def rows(self, episode: Episode) -> tuple[int, int]:
        """An episode's first row and the row after its last."""
        if not any(start <= episode.start < episode.end <= end for start, end in self.spans):
            raise InputError(
                f"start = {to_text(episode.start)} with days = {episode.days:g} is not within the data, which "
                f"cover {describe(self.spans)}. Choose another start, fewer days, or other data or years."
            )
        if episode.start % self.step_seconds or episode.end % self.step_seconds:
            raise InputError(
                f"start = {to_text(episode.start)} with days = {episode.days:g}: an episode starts and ends "
                f"on a whole step. Round both to {self.step_seconds / MINUTE:g} minutes."
            )
        first = (episode.start - self.start) // self.step_seconds
        return first, first + (episode.end - episode.start) // self.step_seconds

    def lower_limit_c(self, row: int) -> float:
        """The lower comfort limit at the instant when a row starts."""
        return float(self.table[row - 1, LOWER]) if row else self._first_lower_c

    def initial_state(self, episode: Episode, design: Design) -> tuple[float, float]:
        """The temperature and charge at an episode's start."""
        temperature_c: Any = episode.temperature_c
        if temperature_c is None:
            temperature_c = self.lower_limit_c((episode.start - self.start) // self.step_seconds)
        for key, value, low, high in (
            ("temperature_c", temperature_c, LOWEST.outdoor_c, HIGHEST.outdoor_c),
            ("charge_kwh", episode.charge_kwh, 0, design.battery_kwh),
        ):
            if not (isinstance(value, Real) and low <= float(value) <= high):
                raise InputError(f"{key} = {value!r}: give an initial value from {low:g} to {high:g}.")
        return float(temperature_c), float(episode.charge_kwh)

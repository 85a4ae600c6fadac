"""All that a controller may know when it decides."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .._numba.jit import Record
from ..clock import HOUR, to_timestamp
from ..model.guard import guarded_pump
from ..model.home import Design
from ..model.physics import Conditions, Table, to_action
from .observation import Observation


@dataclass(frozen=True, slots=True, eq=False)
class View:
    """A snapshot. Its arrays are copies, and nothing in it leads to the environment or the data."""

    seconds: int
    """The start of the step under way, in seconds since 1970 (UTC)."""
    step_seconds: int
    temperature_c: float
    charge_kwh: float
    plant: Record
    """The home's constants, such as `max_heating_kw`, `battery_kw` and `charge_efficiency`."""
    table: Table
    """The forecast: one row for each step from now, with the columns of `Conditions`."""
    observation: Observation
    """What `reset` or `step` returned."""

    @property
    def time(self) -> pd.Timestamp:
        return to_timestamp(self.seconds)

    @property
    def step_hours(self) -> float:
        return self.step_seconds / HOUR

    @property
    def design(self) -> Design:
        return Design(float(self.plant.battery_kwh), int(self.plant.pv_panels))

    @property
    def forecast(self) -> Conditions:
        """The forecast by name. Each array starts with the step under way, which is known exactly."""
        return Conditions(*self.table.T)

    def action(self, heat_pump_kw: float = 0.0, battery_kw: float = 0.0) -> Table:
        """The action that asks for these electric powers. Heating and charging are positive."""
        return np.array(to_action(self.plant, heat_pump_kw, battery_kw))

    def guarded(self, action: ArrayLike) -> Table:
        """The action as `ComfortGuard` would change it."""
        pump, battery = np.asarray(action, np.float64).tolist()
        if not math.isfinite(pump):  # left for the environment to refuse
            return np.array([pump, battery])
        return np.array([guarded_pump(self.plant, self.table, self.temperature_c, pump), battery])

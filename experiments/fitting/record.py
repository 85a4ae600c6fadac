"""This module turns a log into the arrays that the fit reads."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from ...envs.data.source import Floats, Ints, Mask

FOLDS = 8
_SETTLING_STEPS = 3
"""After a gap, so many readings are spent on finding the two temperatures and the gains again."""
_MOST_MISSING_STEPS = 4


@dataclass(frozen=True, eq=False)
class Record:
    """A `Record` is a log as whole days in equal steps.

    Gaps are bridged by straight lines, which the masks `has_indoor` and `has_inputs` tell from readings.
    """

    times: pd.DatetimeIndex
    steps_per_day: int
    indoor_c: Floats
    outdoor_c: Floats
    heat_kw: Floats
    sun_kw_per_m2: Floats | None
    has_indoor: Mask
    has_inputs: Mask

    @classmethod
    def of(cls, table: pd.DataFrame) -> Self:
        """Make a record of a `Log`'s table. A run of empty days shrinks to one, as nothing is carried across it."""
        steps_per_day = round(pd.Timedelta(days=1) / (table.index[1] - table.index[0]))
        used = np.asarray(table.notna().all(axis=1).to_numpy().reshape(-1, steps_per_day).any(axis=1))
        table = table[np.repeat(used | np.append(False, used[:-1]), steps_per_day)]
        filled = table.interpolate(limit_direction="both")
        has_sun = "irradiance_w_m2" in table and filled["irradiance_w_m2"].any()
        return cls(
            times=pd.DatetimeIndex(table.index),
            steps_per_day=steps_per_day,
            indoor_c=filled["indoor_c"].to_numpy(),
            outdoor_c=filled["temperature_c"].to_numpy(),
            heat_kw=filled["heat_kw"].to_numpy(),
            sun_kw_per_m2=filled["irradiance_w_m2"].to_numpy() / 1000 if has_sun else None,
            has_indoor=table["indoor_c"].notna().to_numpy(),
            has_inputs=table.drop(columns="indoor_c").notna().all(axis=1).to_numpy(),
        )

    @property
    def step_hours(self) -> float:
        return 24 / self.steps_per_day

    @cached_property
    def complete(self) -> Mask:
        return self.has_indoor & self.has_inputs

    @cached_property
    def scored(self) -> Mask:
        """Mark the readings that a model can be expected to predict from those before."""
        follows_inputs = np.append(False, self.has_inputs[:-1])
        settled = self.recent(self.complete, 2 * _SETTLING_STEPS) > _SETTLING_STEPS
        return self.complete & follows_inputs & settled

    @cached_property
    def forecastable(self) -> Mask:
        """Mark the readings that can be forecast from the midnight before: with a known start, and few gaps since."""
        starts_well = np.append(False, self.by_day(self.scored)[:-1, -2:].any(axis=1))
        unbroken = self.by_day(~self.complete).cumsum(axis=1) <= _MOST_MISSING_STEPS
        return self.complete & (unbroken & starts_well[:, None]).ravel()

    @property
    def is_patchy(self) -> bool:
        """Say whether gaps are so many that few days can be forecast, and one mass cannot be told from two."""
        return bool(self.forecastable.sum() < self.complete.sum() / 2)

    @property
    def coarse_heat_kw(self) -> float:
        """Return the jumps in which the heat is logged if they are over a tenth of its mean, or else 0.

        Heat that is only ever on or off is exact, and gives 0.
        """
        heat_kw = self.heat_kw[self.complete]
        jumps_kw = np.diff(np.unique(heat_kw.round(3)))
        return float(jumps_kw.min()) if len(jumps_kw) > 1 and jumps_kw.min() > heat_kw.mean() / 10 else 0.0

    @cached_property
    def folds(self) -> Ints:
        """Return, for each step, the run of whole days with which it is held out. The runs hold about equal data."""
        counts = self.by_day(self.scored).sum(axis=1)
        middles = (np.cumsum(counts) - counts / 2) / counts.sum()
        labels = np.minimum(middles * FOLDS, FOLDS - 1).astype(np.int64)
        return np.repeat(labels, self.steps_per_day)

    @cached_property
    def daily_waves(self) -> Floats:
        """Return the sines and cosines of 24 and 12 hours, of which the occupants' routine is made."""
        angle = 2 * np.pi * np.arange(len(self.times)) / self.steps_per_day
        return np.array([wave(turns * angle) for turns in (1, 2) for wave in (np.sin, np.cos)])

    @cached_property
    def heat_innovations_kw(self) -> Floats:
        """Return the heat that neither the clock, the weather nor the past foretold, and the same one step earlier."""
        weather = [self.outdoor_c]
        if self.sun_kw_per_m2 is not None:
            weather.append(self.sun_kw_per_m2)
        known = [np.roll(values, lag) for values in (self.heat_kw, self.indoor_c) for lag in range(1, 5)]
        known += [np.roll(values, lag) for values in weather for lag in range(3)]
        clock = np.tile(np.eye(self.steps_per_day), (len(self.times) // self.steps_per_day, 1))
        design = np.column_stack([*known, clock])
        weights = np.linalg.lstsq(design[self.scored], self.heat_kw[self.scored])[0]
        unforeseen_kw = self.heat_kw - design @ weights
        return np.array([unforeseen_kw, np.roll(unforeseen_kw, 1)])

    def by_day(self, values: np.ndarray) -> np.ndarray:
        """Return the values with a row for each day."""
        return values.reshape(-1, self.steps_per_day)

    @staticmethod
    def recent(mask: Mask, steps: int) -> Floats:
        """Count how many of the last so many steps, this one included, are true."""
        return np.convolve(mask, np.ones(steps))[: len(mask)]

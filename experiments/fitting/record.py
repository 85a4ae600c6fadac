"""This module turns a log into the arrays that the fit reads."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from ...envs.data.source import Floats, Ints, Mask

FOLDS = 8
LEAD_HOURS = (1, 2, 4, 8, 12)
_SETTLING_STEPS = 3
"""After a gap, so many readings are spent on finding the two temperatures and the gains again."""
_MOST_MISSING_STEPS = 4
SHORT_DAYS = 4
"""A log of fewer days is held out by parts of days."""
_LEAST_LOAD_SHARE = 0.9
_MOST_LOAD_CORRELATION = 0.5
COLUMNS = ("indoor_c", "temperature_c", "heat_kw", "irradiance_w_m2")
"""A step counts only if it has those of these columns that the log has."""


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
    load_kw: Floats | None
    """The household's electricity, if it is known nearly throughout and is not the heating's."""
    has_indoor: Mask
    has_inputs: Mask

    @classmethod
    def of(cls, table: pd.DataFrame) -> Self:
        """Make a record of a `Log`'s table. A run of empty days shrinks to one, as nothing is carried across it."""
        steps_per_day = round(pd.Timedelta(days=1) / (table.index[1] - table.index[0]))
        load_kw = _household_load(table)
        table = table[[name for name in COLUMNS if name in table]]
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
            load_kw=None if load_kw is None else load_kw[table.index].to_numpy(),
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
    def mean_load_kw(self) -> float:
        return 0.0 if self.load_kw is None else float(self.load_kw[self.complete].mean())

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

    @cached_property
    def leads(self) -> list[int]:
        """Return the leads, in steps, at which forecasts are judged. A broken log may be too short for the longest."""
        steps = sorted({max(round(hours / self.step_hours), 1) for hours in LEAD_HOURS})
        return [
            lead for lead in steps if lead == steps[0] or self.followed(lead).sum() >= self.steps_per_day / 2
        ]

    @cached_property
    def steadiest(self) -> int:
        """Return a step in the middle of the longest unbroken run, where a filter has settled."""
        runs = np.cumsum(~self.scored)
        longest = np.flatnonzero(runs == np.bincount(runs).argmax())
        return int(longest[len(longest) // 2])

    def followed(self, lead: int, steps: Mask | None = None) -> Mask:
        """Mark the readings that end an unbroken run of so many scored steps, or of so many of these `steps`."""
        return self.recent(self.scored if steps is None else steps, lead) == lead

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
        if self.scored.sum() < SHORT_DAYS * self.steps_per_day:
            return np.minimum(FOLDS * np.cumsum(self.scored) // self.scored.sum(), FOLDS - 1)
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
        if self.load_kw is not None:
            weather.append(self.load_kw)
        known = [np.roll(values, lag) for values in (self.heat_kw, self.indoor_c) for lag in range(1, 5)]
        known += [np.roll(values, lag) for values in weather for lag in range(3)]
        clock = np.tile(np.eye(self.steps_per_day), (len(self.times) // self.steps_per_day, 1))
        design = np.column_stack([*known, clock])
        if (
            self.scored.sum() < SHORT_DAYS * self.steps_per_day
        ):  # So few days would be fitted exactly by the clock.
            design = np.column_stack([*known, np.ones(len(self.times)), *self.daily_waves])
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


def _household_load(table: pd.DataFrame) -> pd.Series | None:
    """Return the load without gaps. One that follows the heat is a whole house's meter, and no source of gains."""
    if "load_kw" not in table:
        return None
    load_kw = table["load_kw"][table["heat_kw"].notna()]
    if load_kw.notna().mean() < _LEAST_LOAD_SHARE or load_kw.nunique() < 2 or table["heat_kw"].nunique() < 2:
        return None
    if load_kw.corr(table["heat_kw"]) > _MOST_LOAD_CORRELATION:
        return None
    return table["load_kw"].fillna(load_kw.mean())

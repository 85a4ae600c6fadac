"""This module defines `VectorView`, which is all that a controller may know of a vector environment."""

import functools
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from .._numba.jit import compiled, direct
from ..clock import HOUR, Seconds, to_index
from ..devices.parts import Table
from ..devices.sizes import Design, named_like
from ..errors import InputError
from ..model.assembly import Assembly
from ..model.batched import BatchedModel, model_of, stacked
from ..model.constants import constants_of
from ..model.indices import CHARGE, HEAT, Conditions
from .observation import Observation
from .view import (
    Action,
    View,
    as_action,
    check_shapes,
    guard,
    impossible_view,
    in_action_order,
    is_possible,
    to_action,
)


@dataclass(frozen=True, slots=True, eq=False)
class VectorView:
    """A vector view is a `View` whose arrays have a first axis of copies. `view[copy]` is that copy's own `View`.

    Args:
        seconds: The start of each copy's step, in seconds since 1970 (UTC).
        step_seconds: The length of a step.
        table: Each copy's forecast, with a row for each step from now.
        observation: What `reset` or `step` returned.
        assemblies: Each copy's home, as controllers take it to be.
        episode_step: The steps that each copy has taken since its episode began.
        last_action: What each copy was given for the step before.

    Example:
        >>> from codwell.envs import DwellingVectorEnv
        >>> envs = DwellingVectorEnv(3, battery_kwh=4, years=2015)
        >>> _ = envs.reset(seed=0)
        >>> envs.view().action(battery_kw=[0, 1, 2])[:, 1].tolist()
        [0.0, 0.5, 1.0]
    """

    seconds: Seconds
    step_seconds: int
    levels: Table
    """As read: the temperature, the charge, and then any further levels."""
    table: Table
    observation: Observation
    assemblies: tuple[Assembly, ...]
    models: BatchedModel
    """The believed homes, for compiled code."""
    episode_step: NDArray[np.int64]
    last_action: Table

    @classmethod
    def of(cls, view: View) -> "VectorView":
        """Return a single environment's view, as that of a vector environment with one copy.

        Args:
            view: The single view.
        """
        (assembly, design), (_, table, levels) = view.believed, view.for_kernels()
        now = np.array([view.seconds]), view.step_seconds, levels[None], table[None]
        last = np.zeros(len(assembly.controls)) if view.last_action is None else view.last_action
        models = _one_model(assembly, design, view.step_hours)
        past = np.array([view.episode_step or 0]), np.asarray(last)[None]
        return cls(*now, np.asarray(view.observation)[None], (assembly,), models, *past)

    def __len__(self) -> int:
        return len(self.seconds)

    def __getitem__(self, copy: int) -> View:
        assembly, levels = self.assemblies[copy], self.levels[copy].tolist()
        plant = constants_of(assembly, self.design_of(copy), self.step_hours)
        now = int(self.seconds[copy]), self.step_seconds, levels[HEAT], levels[CHARGE]
        further = dict(zip(assembly.store_names[2:], levels[2:], strict=True))
        past = int(self.episode_step[copy]), self.last_action[copy]
        return View(*now, plant, self.table[copy], self.observation[copy], further, assembly, *past)

    @property
    def time(self) -> pd.DatetimeIndex:
        return to_index(self.seconds)

    @property
    def step_hours(self) -> float:
        return self.step_seconds / HOUR

    @property
    def temperature_c(self) -> Table:
        return self.levels[:, HEAT]

    @property
    def charge_kwh(self) -> Table:
        return self.levels[:, CHARGE]

    @property
    def further(self) -> Mapping[str, Table]:
        return dict(zip(self.assemblies[0].store_names[2:], self.levels.T[2:], strict=True))

    @property
    def design(self) -> Design:
        return named_like(Design, self.assemblies[0].sizes.names, self.models.sizes.T[1:])

    def design_of(self, copy: int) -> Design:
        """Return the sizes of one copy.

        Args:
            copy: The copy's number, from 0.
        """
        sizes, values = self.assemblies[copy].sizes, self.models.sizes[copy, 1:].tolist()
        typed = (int(value) if size.counted else value for size, value in zip(sizes, values, strict=True))
        return named_like(Design, sizes.names, typed)

    @property
    def forecast(self) -> Conditions:
        """The forecast by name. Each array has a row for each copy, and a column for each step."""
        return named_like(Conditions, self.assemblies[0].column_names, np.moveaxis(self.table, -1, 0))

    def for_kernels(self) -> tuple[BatchedModel, Table, Table]:
        """Return the believed models, the forecasts and the levels, in the types that compiled code takes."""
        count, home = len(self), self.assemblies[0]
        check_shapes(
            table=(self.table, count, -1, len(home.columns)),
            levels=(self.levels, count, len(home.stores)),
            last_action=(self.last_action, count, len(home.controls)),
            models=(self.models.sizes, count, 1 + len(home.sizes)),
        )
        table, levels = (
            np.ascontiguousarray(self.table, np.float64),
            np.array(self.levels, np.float64, order="C"),
        )
        copy = _first_impossible(self.models, table, levels)
        if copy < count:
            assembly = self.assemblies[copy]
            model = assembly.model(self.design_of(copy), self.step_hours)
            error = impossible_view(assembly, model, table[copy], levels[copy])
            raise InputError(f"Copy {copy}: {error}")
        return self.models, table, levels

    def action(self, heat_pump_kw: ArrayLike = 0.0, battery_kw: ArrayLike = 0.0, **further_kw: Any) -> Action:
        """Return the actions that ask for these powers, each one number or one for each copy.

        Args:
            heat_pump_kw: The heat pump's electric power: positive to heat, negative to cool.
            battery_kw: The battery's power: positive to charge, negative to discharge.
            **further_kw: The powers of further devices, such as `cylinder_kw`, `ev_kw` and `boiler_kw`.
        """
        powers = in_action_order(self.assemblies[0], heat_pump_kw, battery_kw, further_kw)
        actions = np.column_stack([np.broadcast_to(np.asarray(kw, float), len(self)) for kw in powers])
        _to_actions(*self.for_kernels()[:2], actions := np.ascontiguousarray(actions))
        return as_action(actions)

    def guarded(self, actions: ArrayLike) -> Action:
        """Return the actions as `VectorComfortGuard` would change them.

        Args:
            actions: A row for each copy.
        """
        own = np.array(actions, np.float64, order="C")
        if own.shape != self.last_action.shape:
            raise InputError(f"The actions must be an array of shape {self.last_action.shape}.")
        if np.isfinite(own).all():  # anything else is left for the environment to refuse
            _guard_each(*self.for_kernels(), own)
        return as_action(own)


@functools.lru_cache(maxsize=64)
def _one_model(assembly: Assembly, design: Design, step_hours: float) -> BatchedModel:
    return stacked(assembly.model(design, step_hours), 1)


@direct
@compiled
def _first_impossible(models: BatchedModel, tables: Table, levels: Table) -> int:
    """Return the first copy whose view cannot be true, or else the number of copies."""
    for copy in range(len(levels)):
        if not is_possible(model_of(models, copy), tables[copy], levels[copy]):
            return copy
    return len(levels)


@direct
@compiled
def _to_actions(models: BatchedModel, tables: Table, powers: Table) -> None:
    for copy in range(len(powers)):
        to_action(model_of(models, copy), tables[copy], powers[copy])


@direct
@compiled
def _guard_each(models: BatchedModel, tables: Table, levels: Table, actions: Table) -> None:
    for copy in range(len(actions)):
        guard(model_of(models, copy), tables[copy], levels[copy], actions[copy])

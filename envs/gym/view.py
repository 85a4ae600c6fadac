"""This module defines `View`, which is all that a controller may know when it decides."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from .._numba.jit import Record, compiled, direct, inlined
from ..clock import HOUR, to_timestamp
from ..devices.parts import Table
from ..devices.sizes import Design, named_like
from ..errors import InputError
from ..model.actions import entry_drawing
from ..model.assembly import Assembly
from ..model.constants import described_by
from ..model.guard import guard_comfort
from ..model.indices import Conditions
from ..model.physics import hard_limits
from ..model.tables import Model, unpacked
from ..model.timer import guard_timed_stores
from .observation import Observation

Action = NDArray[np.float32]
_ROUNDING = 1e-4
"""A level may lie this far outside its store, as one that was kept in single precision does."""


@dataclass(frozen=True, slots=True, eq=False)
class View:
    """A view is a snapshot for a controller. Its arrays are copies, and nothing in it leads to the home or the data.

    Args:
        step_seconds: The length of a step.
        charge_kwh: The energy in the battery.

    Example:
        >>> from codwell.envs import DwellingEnv
        >>> env = DwellingEnv(battery_kwh=4, years=2015)
        >>> _ = env.reset(seed=0)
        >>> env.view().action(battery_kw=1).tolist()
        [0.0, 0.5]
    """

    seconds: int
    """The start of the step under way, in seconds since 1970 (UTC)."""
    step_seconds: int
    temperature_c: float
    """As the thermometer reads it."""
    charge_kwh: float
    plant: Record
    """The home's constants as they are believed, such as `max_heating_kw`, `battery_kw` and `charge_efficiency`."""
    table: Table
    """The forecast: one row for each step from now, with the columns of `Conditions`."""
    observation: Observation
    """What `reset` or `step` returned."""
    further: Mapping[str, float] = field(default_factory=dict)
    """The levels of further devices' stores, by name."""
    assembly: Assembly | None = None
    """The home as controllers take it to be, from which `plant` comes."""
    episode_step: int | None = None
    """The steps taken since the episode began."""
    last_action: Table | None = None
    """What the environment was given for the step before, which a wrapper may have changed."""
    estimated: tuple[str, ...] = ()
    """The further levels that were estimated and not measured, as a real house's structure is."""

    @property
    def time(self) -> pd.Timestamp:
        return to_timestamp(self.seconds)

    @property
    def step_hours(self) -> float:
        return self.step_seconds / HOUR

    @property
    def design(self) -> Design:
        return self.believed[1]

    @property
    def forecast(self) -> Conditions:
        """The forecast by name. Each array starts with the step under way, which is known exactly."""
        return named_like(Conditions, self.believed[0].column_names, self.table.T)

    @property
    def believed(self) -> tuple[Assembly, Design]:
        """The home and the sizes that `plant` describes."""
        return described_by(self.plant.tobytes(), self.assembly)

    def for_kernels(self) -> tuple[Model, Table, Table]:
        """Return the believed model, the forecast and every store's level, in the types that compiled code takes.

        A view that was edited to hold NaN, or a level that its store cannot have, is refused.
        """
        (assembly, design), table = self.believed, np.ascontiguousarray(self.table, np.float64)
        names = assembly.store_names[2:]
        if self.further.keys() != set(names):
            raise InputError(
                f"The view's further levels are {list(self.further)}, and its home has {names}. "
                "Edit a view's values, but not its shapes."
            )
        further = (self.further[name] for name in names)
        levels = np.array([self.temperature_c, self.charge_kwh, *further], np.float64)
        check_shapes(table=(table, -1, len(assembly.columns)), levels=(levels, len(assembly.stores)))
        model = assembly.model(design, self.step_hours)
        if not _is_possible(model, table, levels):
            raise impossible_view(assembly, model, table, levels)
        return model, table, levels

    def action(self, heat_pump_kw: float = 0.0, battery_kw: float = 0.0, **further_kw: float) -> Action:
        """Return the action that asks for these powers.

        Args:
            heat_pump_kw: The heat pump's electric power: positive to heat, negative to cool.
            battery_kw: The battery's power: positive to charge, negative to discharge.
            **further_kw: The powers of further devices, such as `cylinder_kw`, `ev_kw` and `boiler_kw`.
        """
        powers_kw = in_action_order(self.believed[0], heat_pump_kw, battery_kw, further_kw)
        return as_action(action_drawing(*self.for_kernels()[:2], powers_kw))

    def guarded(self, action: ArrayLike) -> Action:
        """Return the action as `ComfortGuard` would change it.

        Args:
            action: The action that the controller would like to take.
        """
        own, (model, forecast, levels) = np.array(action, np.float64), self.for_kernels()
        if own.shape != (len(self.believed[0].controls),):
            raise InputError(f"action = {own}: an action is {self.believed[0].action_text}.")
        if np.isfinite(own).all():  # anything else is left for the environment to refuse
            _guard(model, forecast, levels, own)
        return as_action(own)


def check_shapes(**wanted: tuple[Any, ...]) -> None:
    """Refuse arrays that kernels would read past. Each comes with its shape, in which -1 is any length but 0."""
    for name, (array, *shape) in wanted.items():
        own = np.shape(array)
        if len(own) != len(shape) or any(
            n != m and (m != -1 or not n) for n, m in zip(own, shape, strict=True)
        ):
            raise InputError(
                f"The view's {name} has shape {own}, and its home needs {str(tuple(shape)).replace('-1', 'any')}. "
                "Edit a view's values, but not its shapes."
            )


@inlined
def is_possible(model: Model, table: Table, levels: Table) -> bool:
    """Return whether a forecast is finite and each level fits its store. One a rounding outside is moved inside."""
    fits = True
    for index, store in enumerate(model.stores):
        lowest, highest = hard_limits(model, store)
        if lowest - _ROUNDING <= levels[index] <= highest + _ROUNDING:
            levels[index] = min(max(levels[index], lowest), highest)
        else:
            fits = False
    cells = table.flat
    for index in range(table.size):
        fits &= math.isfinite(cells[index])
    return fits


def impossible_view(assembly: Assembly, model: Model, table: Table, levels: Table) -> InputError:
    """Return the error that names what `is_possible` has found."""
    for name, store, level in zip(assembly.store_names, unpacked(model).stores, levels, strict=True):
        lowest, highest = hard_limits(model, store)
        if not lowest <= level <= highest:
            return InputError(
                f"The view's {name} is {level:g}, and this home's can be only from {lowest:.4g} to {highest:.4g}. "
                "Check the reading, its unit and the sizes."
            )
    step, column = np.argwhere(~np.isfinite(table))[0]
    return InputError(
        f"The view's forecast of {assembly.column_names[column]} is {table[step, column]} at step {step}. "
        "Give a finite number for every step."
    )


def as_action(entries: np.ndarray) -> Action:
    """Return the entries within the action space. Any that is not finite is left for the environment to refuse."""
    action = np.array(entries, np.float32, order="C")
    _clip(action.reshape(-1))
    return action


@direct
@compiled
def _clip(entries: Action) -> None:
    for index, entry in enumerate(entries):
        if 1.0 < abs(entry) < math.inf:
            entries[index] = math.copysign(1.0, entry)


def in_action_order(assembly: Assembly, pump: Any, battery: Any, further: Mapping[str, Any]) -> list[Any]:
    names = [control.name for control in assembly.controls]
    if unknown := further.keys() - names:
        raise InputError(f"{min(unknown)}: this home has no such action. Use {', '.join(names)}.")
    return [pump, battery, *(further.get(name, 0) for name in names[2:])]


def action_drawing(model: Model, forecast: Table, powers_kw: ArrayLike) -> Table:
    """Return the action with which each control draws its power, in the forecast's first step."""
    action = np.array(powers_kw, np.float64)
    _to_action(model, forecast, action)
    return action


@inlined
def to_action(model: Model, forecast: Table, powers: Table) -> None:
    for index, link in enumerate(model.links):
        if link.leads:
            powers[link.action] = entry_drawing(model, index, forecast[0], powers[link.action])


@inlined
def guard(model: Model, forecast: Table, levels: Table, action: Table) -> None:
    guard_comfort(model, forecast, levels, action)
    guard_timed_stores(model, forecast, levels, action)


_to_action, _guard = direct(compiled(to_action)), direct(compiled(guard))
_is_possible = direct(compiled(is_possible))

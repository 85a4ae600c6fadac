"""This module is the baseline of a trial: the plant's own thermostat, on a schedule whose morning ramp is tuned."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ....controllers.base import Controller
from ....envs.gym.view import View
from ....envs.model.actions import entry_delivering, most_delivered_kw
from ....envs.model.indices import HEAT, LOWER
from ....envs.model.physics import coasting_c
from ....envs.model.tables import unpacked

_HOURS = (0, 0.5, 1, 1.5, 2, 2.5, 3, 4, 5, 6, 8)
_ROUNDING_K = 1e-9


class Ramp(NamedTuple):
    """A `Ramp` is how a thermostat's setpoint gets from the night's temperature to the day's."""

    hours: float = 0
    """The setpoint starts to rise this long before the comfort band does."""
    is_even: bool = True
    """Whether it rises evenly over those hours, or else at once."""
    locks_backup: bool = False
    """Whether the backup heater is locked out during those hours."""

    def commands(self, view: View) -> dict[str, float | bool]:
        """Return the thermostat's commands. They follow from the comfort band alone."""
        floors_c = view.table[: round(self.hours / view.step_hours) + 1, LOWER]
        setpoint_c = float(max(floors_c.mean() if self.is_even else floors_c.max(), floors_c[0]))
        is_early = bool(setpoint_c > floors_c[0] + _ROUNDING_K)
        return {
            "setpoint_c": setpoint_c,
            "backup_allowed": not (self.locks_backup and is_early),
            "battery_kw": 0,
        }

    def __str__(self) -> str:
        if not self.hours:
            return "follows the comfort band's floor, as no earlier start was cheaper"
        text = f"rises evenly over the {self.hours:g} h" if self.is_even else f"steps up {self.hours:g} h"
        text += " before the comfort band does"
        return f"{text}, with the backup heater locked out until then" if self.locks_backup else text


def best_ramp(cost_gbp: Callable[[Ramp], float]) -> Ramp:
    """Return a ramp that no neighbour improves. Each shape is searched on its own, as their best lengths differ."""
    cost_gbp = functools.cache(cost_gbp)
    found = [Ramp()]
    for best in (Ramp(3, is_even=True, locks_backup=True), Ramp(2, is_even=False, locks_backup=True)):
        while (better := min([best, *_neighbours(best)], key=cost_gbp)) != best:
            best = better
        found += [best, best._replace(locks_backup=False)]
    return min(found, key=cost_gbp)


def _neighbours(ramp: Ramp) -> list[Ramp]:
    place = _HOURS.index(ramp.hours)
    return [ramp._replace(hours=hours) for hours in _HOURS[max(place - 1, 1) : place + 2]]


class RampOnModel(Controller):
    """A `RampOnModel` does to codwell's model of a house what the house's own thermostat does on that ramp."""

    def __init__(self, ramp: Ramp) -> None:
        self._ramp = ramp
        self.reset()

    def reset(self) -> None:
        self._model: Any = None

    def act(self, view: View) -> np.ndarray:
        """Return the action that reaches the setpoint by the step's end, as far as the heating can."""
        commands, (packed, table, levels) = self._ramp.commands(view), view.for_kernels()
        model = self._model = self._model or unpacked(packed)
        air, now = model.stores[HEAT], table[0]
        rise_k = commands["setpoint_c"] - coasting_c(model, now, levels[HEAT], levels[model.structure.store])
        most_kw = most_delivered_kw(model, air.lead, now, bool(commands["backup_allowed"]))
        heat_kw = min(max(rise_k / air.response, 0.0), most_kw)
        return np.array([entry_delivering(model, air.lead, now, heat_kw), 0.0])

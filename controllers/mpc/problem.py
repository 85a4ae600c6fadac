"""The problem that the EMPC solves at each plan, whichever solver it uses."""

from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from ...envs._numba.jit import compiled, inlined, smaller
from ...envs.devices.parts import Table
from ...envs.model.order import EXPORT
from ...envs.model.physics import action_for, gain_of, import_cost_gbp_per_kwh
from ...envs.model.tables import Model

# The terminal constraint is soft, like comfort, so that a plan exists when the target is out of reach.
SHORTFALL_GBP_PER_KWH = 25.0


class Terminal(NamedTuple):
    """For each battery: the share that a plan should leave in it, and what each kWh left is worth."""

    share: float = 0.0
    value_gbp_per_kwh: float = 0.0


class Problem(NamedTuple):
    model: Model
    """At the plan's step, and with the plan's way of integrating."""
    terminal: Terminal
    forecast: Table
    levels: Table


class Plan(NamedTuple):
    steps: Table
    """For each step, every store's level at its end and then every link's power."""
    cost_gbp: float


class Solver(Protocol):
    def solve(self, problem: Problem, shift: int, changed: bool) -> Plan:
        """The best plan. The last call had the same model, and came `shift` steps earlier.

        `changed` says whether the two forecasts differ anywhere that they overlap.
        """


@inlined
def planned_export_gbp_per_kwh(model: Model, now: Table) -> Any:
    """The export price, capped at the cost of importing so that a plan never buys to sell."""
    return smaller(0.01 * now[EXPORT], import_cost_gbp_per_kwh(model, now))


@inlined
def one_way_action(model: Model, now: Table, planned: Table, action: Table) -> None:
    """Write the action with a planned step's effect on every store, though the step may run both ways."""
    powers = planned[len(model.stores) :]
    for index, link in enumerate(model.links):
        if link.direction > 0.0:
            up, down = gain_of(link, now), gain_of(model.links[link.twin], now)
            net = up * powers[index] - (down * powers[link.twin] if link.twin != index else 0.0)
            action[link.action] = action_for(model, index, now, net / (up if net > 0.0 else down))


@compiled
def take_forecast(forecast: Table, is_limit: NDArray[np.bool_], stride: int, shift: int, held: Table) -> bool:
    """Average each `stride` rows of a forecast into a row of `held`, with the limits of the last.

    Returns whether that differs from what `held` said of the same steps, `shift` rows further on. The means
    overwrite `forecast`.
    """
    if stride > 1:
        _average(forecast, is_limit, stride, len(held))
    new, old, offset = forecast.flat, held.flat, shift * held.shape[1]
    changed = False
    for index in range(held.size - offset):
        changed |= new[index] != old[index + offset]
    for index in range(held.size):
        old[index] = new[index]
    return changed


@inlined
def _average(forecast: Table, is_limit: NDArray[np.bool_], stride: int, steps: int) -> None:
    for step in range(steps):
        last = (step + 1) * stride - 1
        for column in range(len(is_limit)):
            mean = forecast[last, column]
            if not is_limit[column]:
                for row in range(step * stride, last):
                    mean += forecast[row, column]
                mean /= stride
            forecast[step, column] = mean

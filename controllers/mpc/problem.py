"""This module defines the problem that the EMPC solves at each plan, whichever solver it uses."""

import math
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from ...envs._numba.jit import compiled, inlined, larger, smaller
from ...envs.devices.parts import Table
from ...envs.model.actions import entry_delivering
from ...envs.model.buses import meter_prices
from ...envs.model.indices import EXPORT, GRID, HEAT, UPPER
from ...envs.model.physics import (
    coasting_c,
    gain_of,
    import_cost_gbp_per_kwh,
    structure_after_c,
)
from ...envs.model.tables import BusRow, Model
from ..margin import narrow_band

Flags = NDArray[np.bool_]

# The terminal constraint is soft, like comfort, so that a plan exists when the target is out of reach.
SHORTFALL_GBP_PER_KWH = 25.0


class Terminal(NamedTuple):
    """The terminal terms give the share that a plan should leave in each battery, and the worth of each kWh left."""

    share: float = 0.0
    value_gbp_per_kwh: float = 0.0


class Problem(NamedTuple):
    """A problem is all that a solver is given for one plan."""

    model: Model
    """At the plan's step, and with the plan's way of integrating."""
    terminal: Terminal
    forecast: Table
    levels: Table
    selling: Flags = np.zeros(0, np.bool_)
    """Each step's mode, for `planned_prices`. Without any, all are buying."""
    revised: bool = False
    """Whether the model's numbers or the terminal value may differ from the last problem's."""


class Plan(NamedTuple):
    """A plan is a solver's answer: the levels and powers over the horizon, and their cost."""

    steps: Table
    """For each step, every store's level at its end and then every link's power."""
    cost_gbp: float


class Solver(Protocol):
    """A solver makes one plan after another, and may start each from the last."""

    def solve(self, problem: Problem, shift: int, changed: bool) -> Plan:
        """Return the best plan. The last call had the same stores and links, and came `shift` steps earlier.

        `changed` says whether the two forecasts or their modes differ anywhere that they overlap.
        """


@inlined
def step_rows(model: Model) -> int:
    """Return how many rows a step has. They balance each store, and then each bus from the last to the grid's."""
    return len(model.stores) + len(model.buses)


@inlined
def bus_row(model: Model, bus: int) -> int:
    """Return a bus's row within its step. It comes before its parent's."""
    return step_rows(model) - 1 - bus


@inlined
def takes_up_by_curtailing(bus: BusRow) -> bool:
    """Return whether a first basis balances a bus by curtailment. Any other bus is balanced by its connection."""
    return not (bus.has_meter or bus.is_one_way)


@inlined
def pays_to_resell(model: Model, now: Table) -> Any:
    """Return whether export pays more than import costs. The step's cost is then not convex."""
    return 0.01 * now[EXPORT] > import_cost_gbp_per_kwh(model, now)


@inlined
def planned_prices(model: Model, bus: int, now: Table, selling: Any) -> tuple[Any, Any]:
    """Return a meter's prices of import and export, in £/kWh.

    Where export pays more, both are the one that the step's mode names. Only the grid's meter has modes.
    """
    if bus == GRID:
        buy, sell = import_cost_gbp_per_kwh(model, now), 0.01 * now[EXPORT]
        buy = buy + larger(sell - buy, 0.0) * selling
    else:
        buy, sell = meter_prices(model.buses[bus], now)
    return buy, smaller(sell, buy)


@inlined
def prices_in(problem: Problem, bus: int, step: int) -> tuple[float, float]:
    selling = len(problem.selling) > 0 and problem.selling[step]
    return planned_prices(problem.model, bus, problem.forecast[np.uint64(step)], selling)


@inlined
def has_ceiling(model: Model) -> bool:
    return model.stores[HEAT].ceiling < math.inf


@compiled
def apply_ceiling(model: Model, levels: Table, table: Table) -> None:
    """Move the top of the band to the warmest that the house can get from this start, where that is lower.

    That is the preheat limit, or more where sun and people take the house above it. Where heat above the band
    costs nothing, the top also moves up to it. Either way no cost changes that the plant could incur.
    """
    if not has_ceiling(model):
        return
    heat, air_c, structure_c = model.stores[HEAT], levels[HEAT], levels[model.structure.store]
    for now in table:
        after_c = max(coasting_c(model, now, air_c, structure_c), heat.ceiling)
        air_c, structure_c = after_c, structure_after_c(model, now, structure_c, air_c, after_c)
        now[UPPER] = air_c if heat.above_out else min(now[UPPER], air_c)


@inlined
def one_way_action(model: Model, now: Table, planned: Table, action: Table) -> None:
    """Write the action with a planned step's effect on every store, though the step may run both ways."""
    powers = planned[len(model.stores) :]
    action.fill(0.0)
    for index, link in enumerate(model.links):
        if link.draw:
            action[link.action] += link.direction * gain_of(link, now) * powers[index]
    for index, link in enumerate(model.links):
        if link.leads:
            action[link.action] = entry_delivering(model, index, now, action[link.action])


@compiled
def take_forecast(
    problem: Problem, forecast: Table, is_limit: Flags, stride: int, shift: int, margin_c: float
) -> bool:
    """Average each `stride` rows of a forecast into a row of the problem's, with the limits of the last.

    Return whether that differs from what the problem said of the same steps, `shift` rows further on. The means, the
    margin and the preheat limit overwrite `forecast`.
    """
    held = problem.forecast
    if stride > 1:
        _average(forecast, is_limit, stride, len(held))
    narrow_band(problem.model, forecast[: len(held)], margin_c)
    apply_ceiling(problem.model, problem.levels, forecast[: len(held)])
    new, old, offset = forecast.flat, held.flat, shift * held.shape[1]
    changed = False
    for index in range(held.size - offset):
        changed |= new[index] != old[index + offset]
    for index in range(held.size):
        old[index] = new[index]
    return changed


@inlined
def _average(forecast: Table, is_limit: Flags, stride: int, steps: int) -> None:
    for step in range(steps):
        last = (step + 1) * stride - 1
        for column in range(len(is_limit)):
            mean = forecast[last, column]
            if not is_limit[column]:
                for row in range(step * stride, last):
                    mean += forecast[row, column]
                mean /= stride
            forecast[step, column] = mean

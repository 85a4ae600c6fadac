"""This module writes a plan as an ordinary LP, for general solvers and for the bound.

Each step has the same variables and the same rows, which `step_rows` lists. It is exact for a house with two masses.
"""

import functools
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from ...envs.devices.parts import Table
from ...envs.model.buses import connection_of
from ...envs.model.indices import HEAT
from ...envs.model.physics import (
    bus_total_kw,
    drift,
    effect,
    hard_limits,
    has_structure,
    limit_kw,
    value,
)
from ...envs.model.tables import Model, unpacked
from .problem import (
    SHORTFALL_GBP_PER_KWH,
    Plan,
    Problem,
    Terminal,
    bus_row,
    planned_prices,
    step_rows,
    takes_up_by_curtailing,
)

Indices = NDArray[np.integer]
Places = tuple[tuple[int, int], ...]


class Variable(NamedTuple):
    """A variable is one column of a step. Each number holds for all steps, or has the steps on its last axis."""

    entries: list[tuple[int, Any]]
    """Its rows and its coefficients there. Rows beyond a step's last are the next step's."""
    cost: Any
    lower: Any
    upper: Any
    shown: tuple[int, float] = (0, 0.0)
    """The column of a `Plan` to which it adds, and its sign there."""
    is_idle: bool = False
    """Whether it is basic in a step in which no link runs."""
    twin: int | None = None
    """The place of the variable that runs the other way. The plant never runs both."""


class Compressed(NamedTuple):
    """A compressed matrix is stored by columns, as solvers take it."""

    starts: Indices
    rows: Indices
    values: Table


class LinearProgram(NamedTuple):
    """An LP minimises cost·x subject to matrix·x = demand and lower ≤ x ≤ upper."""

    cost: Table
    lower: Table
    upper: Table
    compressed: Compressed
    demand: Table
    variables: list[Variable]
    """Those of one step."""
    step_rows: int

    @property
    def matrix(self) -> sparse.csc_array:
        return sparse.csc_array(self.compressed[::-1], shape=(len(self.demand), len(self.cost)), copy=True)


def by_size(model: Model) -> Model:
    """Return an unpacked model whose limits and demands gain a first axis, with a coefficient for each of `sizes`."""
    return unpacked(model)._replace(sizes=np.eye(len(model.sizes))[:, :, None])


def lay_out(
    model: Model, table: Table, terminal: Terminal, selling: Any = False
) -> tuple[list[Variable], list[Any]]:
    """Return a step's variables, which start with the levels' parts, and its rows' demands. The model is unpacked."""
    now, hours = table.T, model.step_hours
    variables = [part for index in range(len(model.stores)) for part in _level(model, index, now, terminal)]
    first_link = len(variables)
    for column, link in enumerate(model.links, len(model.stores)):
        entries = [(link.store, -effect(link, now)), (bus_row(model, link.bus), -link.draw)]
        wear, most_kw = link.wear_gbp_per_kwh * hours, limit_kw(model, link, now)
        variables.append(
            Variable(entries, wear, 0.0, most_kw, shown=(column, 1.0), twin=first_link + link.twin)
        )
    demands, curtailments = [drift(model, store, now) for store in model.stores], []
    for index in reversed(range(len(model.buses))):
        bus, supply_kw = model.buses[index], bus_total_kw(model, model.supplies, index, now)
        demands.append(bus_total_kw(model, model.loads, index, now) - supply_kw)
        variables += _connection(model, index, now, selling, len(variables))
        if bus.has_supplies or takes_up_by_curtailing(bus):
            entries = [(bus_row(model, index), -1.0)]
            curtailments.append(Variable(entries, 0.0, 0.0, supply_kw, is_idle=takes_up_by_curtailing(bus)))
    return variables + curtailments, demands


def _connection(model: Model, index: int, now: Table, selling: Any, first: int) -> list[Variable]:
    """Return the variables that join a bus to its meter or its parent. They will have the places from `first` on."""
    bus, row, hours = model.buses[index], bus_row(model, index), model.step_hours
    parent, connection = bus_row(model, bus.parent), connection_of(model, bus, now)
    if bus.has_meter:
        buy, sell = planned_prices(model, index, now, selling)
        return [
            Variable([(row, 1.0)], buy * hours, 0.0, connection.import_limit_kw, is_idle=True),
            Variable([(row, -1.0)], -sell * hours, 0.0, connection.export_limit_kw),
        ]
    inward = Variable([(row, connection.import_gain), (parent, -1.0)], 0.0, 0.0, connection.import_limit_kw)
    if bus.is_one_way:
        return [inward._replace(is_idle=True)]
    outward = Variable(
        [(row, -1 / connection.export_gain), (parent, 1.0)], 0.0, 0.0, connection.export_limit_kw
    )
    return [outward._replace(twin=first + 1), inward._replace(twin=first)]


def level_entries(model: Model, index: int) -> list[tuple[int, float]]:
    """Return a level's rows and coefficients: its own balance, and those that it carries on into."""
    later, (structure, to_air, before, after) = step_rows(model), model.structure
    entries = [(index, 1.0), (index + later, -model.stores[index].retention)]
    if has_structure(model) and index == HEAT:
        entries += [(structure, -after), (structure + later, -before)]
    elif has_structure(model) and index == structure:
        entries += [(HEAT + later, -to_air)]
    return entries


def carried_in(model: Model, levels: Any) -> list[Any]:
    """Return what the levels at the start add to the demands of the first step's stores."""
    demands, later = [0.0] * len(levels), step_rows(model)
    for index, level in enumerate(levels):
        for row, coefficient in level_entries(model, index):
            if row >= later:
                demands[row - later] = demands[row - later] - coefficient * level
    return demands


def _level(model: Model, index: int, now: Table, terminal: Terminal) -> list[Variable]:
    """Return a level's parts: one inside its band, less one under it, plus one over it.

    A terminal target is such a band.
    """
    store = model.stores[index]
    lowest, highest = hard_limits(model, store)

    def part(sign: float, cost: Any, least: Any, most: Any, is_idle: bool = False) -> Variable:
        entries = [(row, sign * coefficient) for row, coefficient in level_entries(model, index)]
        return Variable(entries, cost, least, most, shown=(index, sign), is_idle=is_idle)

    if store.has_band:
        lower, upper = value(model, store.lower, now), value(model, store.upper, now)
        penalty = store.penalty_gbp * model.step_hours
        outside = part(-1.0, penalty, 0.0, lower - lowest), part(1.0, penalty, 0.0, highest - upper)
        return [part(1.0, 0.0, lower, upper, is_idle=True), *outside]
    is_last = np.arange(1, now.shape[1] + 1) == now.shape[1]
    worth = terminal.value_gbp_per_kwh * is_last * store.is_battery
    if not (terminal.share and store.is_battery):
        return [part(1.0, -worth, lowest, highest, is_idle=True)]
    target = np.where(is_last, np.maximum(terminal.share * highest, lowest), lowest)
    shortfall = part(-1.0, worth + SHORTFALL_GBP_PER_KWH, 0.0, target - lowest)
    return [part(1.0, -worth, target, highest, is_idle=True), shortfall]


def build(problem: Problem) -> LinearProgram:
    model, steps = unpacked(problem.model), len(problem.forecast)
    selling = problem.selling if len(problem.selling) else False
    variables, demands = lay_out(model, problem.forecast, problem.terminal, selling)
    for index, bus in enumerate(model.buses):
        if bus.has_meter:  # Forecast loads can add up to more than it passes.
            row = bus_row(model, index)
            most_kw = connection_of(model, bus, problem.forecast.T).import_limit_kw
            demands[row] = np.minimum(demands[row], most_kw)
    demand = by_step(demands, steps)
    demand[: len(model.stores)] += carried_in(model, problem.levels)
    cost, lower, upper = (
        by_step([getattr(x, name) for x in variables], steps) for name in ("cost", "lower", "upper")
    )
    places, values = entries_of(variables)
    starts, rows, order = _pattern(places, steps, len(demands), len(variables))
    matrix = Compressed(starts, rows, by_step(values, steps)[order])
    return LinearProgram(
        cost=cost,
        lower=lower,
        upper=upper,
        compressed=matrix,
        demand=demand,
        variables=variables,
        step_rows=len(demands),
    )


def by_step(numbers: list[Any], steps: int, leading: tuple[int, ...] = ()) -> Table:
    """Return all the first step's numbers, then the second's, and so on."""
    table = np.empty((*leading, steps, len(numbers)))
    for place, number in enumerate(numbers):
        table[..., place] = number
    return table.reshape(*leading, -1)


def entries_of(variables: list[Variable]) -> tuple[Places, list[Any]]:
    """Return the row and column of each of a step's coefficients, and their values."""
    places = tuple((row, column) for column, variable in enumerate(variables) for row, _ in variable.entries)
    return places, [coefficient for variable in variables for _, coefficient in variable.entries]


def in_every_step(places: Places, steps: int, height: int, width: int) -> Indices:
    """Return the rows and the columns of all the steps' coefficients."""
    return (places + np.arange(steps)[:, None, None] * (height, width)).reshape(-1, 2).T


@functools.lru_cache(maxsize=8)
def _pattern(places: Places, steps: int, height: int, width: int) -> tuple[Indices, Indices, Indices]:
    """Return the matrix's starts and rows, and the order in which it takes the entries."""
    rows, columns = in_every_step(places, steps, height, width)
    kept = np.flatnonzero(rows < height * steps)
    order = kept[np.lexsort((rows[kept], columns[kept]))]
    starts = np.searchsorted(columns[order], np.arange(width * steps + 1))
    return starts.astype(np.int32), rows[order].astype(np.int32), order


def to_plan(lp: LinearProgram, solution: Table) -> Plan:
    x, shown = solution.reshape(-1, len(lp.variables)), [each.shown for each in lp.variables]
    steps = np.zeros((len(x), 1 + max(shown)[0]))
    for column, (place, sign) in enumerate(shown):
        steps[:, place] += sign * x[:, column]
    return Plan(steps, float(lp.cost @ solution))

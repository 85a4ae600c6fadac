"""The EMPC's problem as an ordinary sparse LP, for general solvers. It shares no code with the network."""

from __future__ import annotations

import functools
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from ...envs.model.physics import Conditions, Table, drift_k, import_cost_gbp_per_kwh
from .problem import SHORTFALL_GBP_PER_KWH, Plan, Problem

COLUMNS, ROWS = 11, 3
INSIDE, UNDER, OVER, CHARGE, HEATING, COOLING, CHARGING, DISCHARGING, IMPORT, EXPORT, CURTAILED = range(
    COLUMNS
)
HEAT_ROW, CHARGE_ROW, POWER_ROW = range(ROWS)
TEMPERATURE_PARTS = ((INSIDE, 1.0), (UNDER, -1.0), (OVER, 1.0))
Indices = NDArray[np.integer]


class Compressed(NamedTuple):
    """A matrix by columns, as solvers take it."""

    starts: Indices
    rows: Indices
    values: Table


class Programme(NamedTuple):
    """Minimise cost·x with matrix·x = demand and lower ≤ x ≤ upper.

    Each step has `COLUMNS` columns and `ROWS` rows. One more row ends the matrix, with two more columns: the
    last charge, plus a shortfall, less a surplus, is the terminal target.
    """

    cost: Table
    lower: Table
    upper: Table
    compressed: Compressed
    demand: Table

    @property
    def matrix(self) -> sparse.csc_array:
        return sparse.csc_array(self.compressed[::-1], shape=(len(self.demand), len(self.cost)), copy=True)


def build(problem: Problem) -> Programme:
    model, terminal, now = problem.model, problem.terminal, Conditions(*problem.forecast.T)
    model = SimpleNamespace(**dict(zip(model.dtype.names, model.item(), strict=True)))  # Quicker to read.
    steps, hours = len(problem.forecast), model.step_hours
    cop = np.maximum(model.cop + model.cop_per_k * (now.outdoor_c - model.cop_outdoor_c), model.min_cop)
    pv_kw, buy = model.pv_panels * now.pv_kw_per_panel, import_cost_gbp_per_kwh(model, now)

    columns = np.zeros((3, COLUMNS * steps + 2))
    columns[0, -2], columns[2, -2:] = SHORTFALL_GBP_PER_KWH, np.inf
    cost, lower, upper = (part[:-2].reshape(steps, COLUMNS).T for part in columns)
    cost[UNDER] = cost[OVER] = model.discomfort_gbp_per_kh * hours
    cost[DISCHARGING] = model.wear_gbp_per_kwh * hours
    cost[IMPORT], cost[EXPORT] = buy * hours, -np.minimum(now.export_p_per_kwh / 100, buy) * hours
    cost[CHARGE, -1] = -terminal.value_gbp_per_kwh
    lower[INSIDE], upper[INSIDE] = now.lower_c, now.upper_c
    upper[UNDER] = upper[OVER] = np.inf
    upper[CHARGE] = model.battery_kwh
    upper[CHARGING] = upper[DISCHARGING] = model.battery_kw
    upper[HEATING] = np.minimum(model.max_heating_kw, model.max_heat_kw / cop)
    upper[COOLING], upper[CURTAILED] = model.max_cooling_kw, pv_kw
    upper[IMPORT], upper[EXPORT] = model.import_limit_kw, model.export_limit_kw

    demand = np.zeros(ROWS * steps + 1)
    demand[HEAT_ROW:-1:ROWS], demand[POWER_ROW::ROWS] = drift_k(model, now), now.load_kw - pv_kw
    demand[HEAT_ROW] += model.retention * problem.temperature_c
    demand[CHARGE_ROW], demand[-1] = problem.charge_kwh, terminal.target_kwh

    entries = _entries(model, cop)
    starts, rows, order = _pattern(steps, tuple(entry[:2] for entry in entries))
    values = np.empty((len(entries), steps))
    for place, entry in enumerate(entries):
        values[place] = entry[2]
    matrix = Compressed(starts, rows, np.concatenate([values.ravel(), (1, 1, -1)])[order])
    return Programme(columns[0], columns[1], columns[2], matrix, demand)


def _entries(model: Any, cop: Table) -> list[tuple[int, int, Any]]:
    """The row, column and value of a step's coefficients. Rows from `ROWS` on are the next step's."""
    return [
        *((HEAT_ROW, column, sign) for column, sign in TEMPERATURE_PARTS),
        (HEAT_ROW, HEATING, -model.response_k_per_kw * cop),
        (HEAT_ROW, COOLING, model.response_k_per_kw * model.cooling_cop),
        (CHARGE_ROW, CHARGE, 1.0),
        (CHARGE_ROW, CHARGING, -model.step_hours * model.charge_efficiency),
        (CHARGE_ROW, DISCHARGING, model.step_hours / model.discharge_efficiency),
        *((POWER_ROW, column, 1.0) for column in (DISCHARGING, IMPORT)),
        *((POWER_ROW, column, -1.0) for column in (HEATING, COOLING, CHARGING, EXPORT, CURTAILED)),
        *((ROWS + HEAT_ROW, column, -model.retention * sign) for column, sign in TEMPERATURE_PARTS),
        (ROWS + CHARGE_ROW, CHARGE, -1.0),
    ]


@functools.lru_cache(maxsize=8)
def _pattern(steps: int, places: tuple[tuple[int, int], ...]) -> tuple[Indices, Indices, Indices]:
    """The matrix's starts and rows, and the order in which it takes the entries, with the terminal row's last."""
    step, last_row, end = np.arange(steps), ROWS * steps, COLUMNS * steps
    rows = np.concatenate([row + ROWS * step for row, _ in places])
    columns = np.concatenate([column + COLUMNS * step for _, column in places])
    kept = np.flatnonzero(np.r_[rows < last_row, [True] * 3])
    rows, columns = np.r_[rows, [last_row] * 3], np.r_[columns, end - COLUMNS + CHARGE, end, end + 1]
    order = kept[np.lexsort((rows[kept], columns[kept]))]
    starts = np.searchsorted(columns[order], np.arange(end + 3))
    return starts.astype(np.int32), rows[order].astype(np.int32), order


def to_plan(programme: Programme, solution: Table) -> Plan:
    x = solution[:-2].reshape(-1, COLUMNS)
    temperature_c = x[:, INSIDE] - x[:, UNDER] + x[:, OVER]
    return Plan(np.column_stack([temperature_c, x[:, CHARGE:IMPORT]]), float(programme.cost @ solution))

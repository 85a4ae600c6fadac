"""This module solves plans with HiGHS, which is the judge of the network simplex and its fallback."""

import time
from typing import Any

import highspy
import numpy as np

from ....envs.devices.parts import Table
from ..lp import Indices, LinearProgram, build, to_plan
from ..problem import Plan, Problem

_ALWAYS = {
    "output_flag": False,
    # The defaults of 1e-7 are coarse against costs of a fraction of a penny per step.
    "dual_feasibility_tolerance": 1e-10,
    "primal_feasibility_tolerance": 1e-9,
}
# The fastest settings found. A warm solve takes a few pivots, which do not repay scaling, perturbation or
# steepest-edge weights; without them it takes about half the time.
_COLD = {"presolve": "off"}
_WARM = _COLD | {
    "simplex_dual_edge_weight_strategy": 1,
    "simplex_scale_strategy": 0,
    "dual_simplex_cost_perturbation_multiplier": 0.0,
}
_LAST_RESORTS: tuple[dict[str, Any], ...] = (_COLD, {}, {"solver": "ipm"})

_LOWER, _BASIC, _UPPER = range(3)
_STATUSES = np.array(
    [getattr(highspy.HighsBasisStatus, name) for name in ("kLower", "kBasic", "kUpper")], object
)


class HighsSolver:
    """This solver starts each plan from the last one's basis, shifted, unless `warm` is false."""

    def __init__(self, warm: bool = True) -> None:
        self.solve_seconds = 0.0
        """CPU time spent in HiGHS's own solve, without building and passing the model and the basis."""
        self._cold = new_highs()
        self._warm = new_highs(_WARM) if warm else None
        self._basis: tuple[Indices, Indices] | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        return HighsSolver, (self._warm is not None,)

    def solve(self, problem: Problem, shift: int, changed: bool) -> Plan:
        lp = build(problem)
        basis = self._basis if shift < len(problem.forecast) else None
        highs: Any = self._cold if basis is None else self._warm
        load(highs, lp)
        if basis is not None:
            highs.setBasis(_shifted(lp, *basis, shift))
        started = time.thread_time()
        highs = _solved(highs)
        self.solve_seconds += time.thread_time() - started
        solution = np.array(highs.getSolution().col_value)
        if self._warm is not None:
            self._basis = _basis_of(highs, lp, solution)
        return to_plan(lp, solution)


def solution_of(lp: LinearProgram) -> Table:
    """Return the optimum, from a first basis in which every step is idle.

    It is for judging, so HiGHS has its least tolerance: under a high penalty, a breach of 1e-9 shows in the cost.
    """
    highs = new_highs(_COLD | {"primal_feasibility_tolerance": 1e-10})
    steps = len(lp.demand) // lp.step_rows
    load(highs, lp)
    highs.setBasis(_basis(np.tile(_idle_step(lp), steps), np.full(len(lp.demand), _LOWER)))
    return np.array(_solved(highs).getSolution().col_value)


def row_duals(lp: LinearProgram) -> Table:
    highs = new_highs({})
    load(highs, lp)
    return np.array(_solved(highs).getSolution().row_dual)


def new_highs(options: dict[str, Any] = _COLD) -> Any:
    highs = highspy.Highs()
    for name, value in (_ALWAYS | options).items():
        highs.setOptionValue(name, value)
    return highs


def load(highs: Any, lp: LinearProgram) -> None:
    cost, matrix, demand = lp.cost, lp.compressed, lp.demand
    shape = len(cost), len(demand), len(matrix.values)
    form = int(highspy.MatrixFormat.kColwise), int(highspy.ObjSense.kMinimize), 0.0
    continuous = np.zeros(len(cost), np.int32)
    highs.passModel(*shape, *form, cost, lp.lower, lp.upper, demand, demand, *matrix, continuous)


def _solved(highs: Any) -> Any:
    """Return an instance that holds the optimum of the loaded LP. After a failure, other settings are tried."""
    for options in (None, *_LAST_RESORTS):
        if options is not None:
            lp, highs = highs.getLp(), new_highs(options)
            highs.passModel(lp)
        highs.run()
        if highs.getModelStatus() == highspy.HighsModelStatus.kOptimal:
            return highs
    raise RuntimeError(f"HiGHS found no plan: {highs.modelStatusToString(highs.getModelStatus())}.")


def _basis_of(highs: Any, lp: LinearProgram, solution: Table) -> tuple[Indices, Indices]:
    """Return the statuses of columns and rows. `getBasis` would make a Python object of each, which is slower."""
    columns = np.where(solution >= lp.upper, _UPPER, _LOWER)
    rows = np.full(len(lp.demand), _LOWER)
    basic = highs.getBasicVariables()[1]
    columns[basic[basic >= 0]] = rows[-1 - basic[basic < 0]] = _BASIC
    return columns, rows


def _shifted(lp: LinearProgram, columns: Indices, rows: Indices, shift: int) -> Any:
    """Return the statuses moved forward. HiGHS completes the basis where a dropped step leaves it short."""
    columns = np.concatenate([columns[len(lp.variables) * shift :], np.tile(_idle_step(lp), shift)])
    passed = lp.step_rows * shift
    return _basis(columns, np.concatenate([rows[passed:], np.full(passed, _LOWER)]))


def _idle_step(lp: LinearProgram) -> list[int]:
    return [_BASIC if variable.is_idle else _LOWER for variable in lp.variables]


def _basis(columns: Indices, rows: Indices) -> Any:
    basis = highspy.HighsBasis()
    basis.col_status, basis.row_status = _STATUSES[columns].tolist(), _STATUSES[rows].tolist()
    basis.alien = True
    return basis

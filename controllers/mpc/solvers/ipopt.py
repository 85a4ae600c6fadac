"""This module solves plans with IPOPT through CasADi, as the paper does. Start here for a model that is not linear."""

import time
from typing import Any

import casadi
import numpy as np

from ....envs.devices.parts import Table
from ..lp import LinearProgram, build, to_plan
from ..problem import Plan, Problem

_COLD: dict[str, Any] = {"print_level": 0, "sb": "yes", "jac_c_constant": "yes", "hessian_constant": "yes"}
# Starting near the last optimum, with its multipliers, takes under half the iterations of IPOPT's defaults.
_WARM = _COLD | {
    "warm_start_init_point": "yes",
    "mu_init": 1e-6,
    "warm_start_bound_push": 1e-5,
    "warm_start_mult_bound_push": 1e-5,
    "max_iter": 100,
}


class IpoptSolver:
    """This solver starts each plan from the last one, shifted. It starts cold at first, and where that fails."""

    def __init__(self) -> None:
        self.solve_seconds = 0.0
        """CPU time spent in IPOPT's own solve."""
        self._nlps: dict[bool, Any] = {}
        self._last: tuple[Table, Table, Table] | None = None

    def solve(self, problem: Problem, shift: int, changed: bool) -> Plan:
        lp, found = build(problem), None
        if self._last is not None and shift < len(problem.forecast):
            x, on_bounds, on_rows = (_shifted(values, len(problem.forecast), shift) for values in self._last)
            found = self._run(lp, True, x0=x, lam_x0=on_bounds, lam_g0=on_rows)
        self._last = found or self._run(lp, False, x0=lp.lower)
        if self._last is None:
            raise RuntimeError(f"IPOPT found no plan: {self._nlps[False].stats()['return_status']}.")
        return to_plan(lp, np.clip(self._last[0], lp.lower, lp.upper))

    def _run(self, lp: LinearProgram, warm: bool, **start: Table) -> tuple[Table, Table, Table] | None:
        """Return the solution, and the multipliers of its bounds and of its rows."""
        if warm not in self._nlps:
            self._nlps[warm] = _nlp(lp, _WARM if warm else _COLD)
        nlp, parameters, started = self._nlps[warm], np.r_[lp.cost, lp.compressed.values], time.thread_time()
        result = nlp(p=parameters, lbx=lp.lower, ubx=lp.upper, lbg=lp.demand, ubg=lp.demand, **start)
        self.solve_seconds += time.thread_time() - started
        x, on_bounds, on_rows = (result[name].full().ravel() for name in ("x", "lam_x", "lam_g"))
        return (x, on_bounds, on_rows) if nlp.stats()["success"] else None


def _nlp(lp: LinearProgram, options: dict[str, Any]) -> Any:
    """Return a solver whose parameters are the costs and the matrix's entries, so that it is built once."""
    matrix = lp.compressed
    rows, columns = len(lp.demand), len(lp.cost)
    pattern = casadi.Sparsity(rows, columns, matrix.starts.tolist(), matrix.rows.tolist())
    x, cost = (casadi.SX.sym(name, columns) for name in ("x", "cost"))
    entries = casadi.SX.sym("entries", len(matrix.values))
    nlp = {
        "x": x,
        "p": casadi.vertcat(cost, entries),
        "f": casadi.dot(cost, x),
        "g": casadi.SX(pattern, entries) @ x,
    }
    return casadi.nlpsol("empc", "ipopt", nlp, {"print_time": False, "ipopt": options})


def _shifted(values: Table, steps: int, shift: int) -> Table:
    """Return each step's values moved forward, with the last step repeated."""
    return values.reshape(steps, -1)[np.minimum(np.arange(steps) + shift, steps - 1)].ravel()

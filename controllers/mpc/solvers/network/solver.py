"""The network simplex behind the solver interface."""

from __future__ import annotations

import numpy as np

from .....envs._numba.jit import Record, compiled
from .....envs.model.physics import Table, conditions_at
from ...problem import (
    PLAN_COLUMNS,
    SHORTFALL_GBP_PER_KWH,
    Plan,
    Problem,
    Terminal,
    planned_export_gbp_per_kwh,
)
from .graph import Network, cost_between
from .horizon import replan
from .steps import ARCS, CHARGE, GRID, TEMPERATURE, make_network, slot_of


class NetworkSolver:
    """Should the simplex fail, HiGHS makes that plan, and `fallbacks` counts it."""

    def __init__(self, horizon_steps: int) -> None:
        self.network = make_network(horizon_steps)
        self.fallbacks = 0

    def solve(self, problem: Problem, shift: int, changed: bool) -> Plan:
        model, terminal, forecast, temperature_c, charge_kwh = problem
        state = float(temperature_c), float(charge_kwh)  # Another type would compile the solver again.
        if not replan(self.network, model, terminal, forecast, shift, changed, *state):
            return self.fall_back(problem)
        steps = np.empty((len(forecast), len(PLAN_COLUMNS)))
        return Plan(steps, _read_plan(self.network, model, terminal, forecast, steps))

    def fall_back(self, problem: Problem) -> Plan:
        from ..highs import HighsSolver

        self.fallbacks += 1
        return HighsSolver(warm=False).solve(problem, len(problem.forecast), True)


@compiled
def _read_plan(net: Network, model: Record, terminal: Terminal, forecast: Table, out: Table) -> float:
    """Write the planned flows into `out` and return their cost."""
    cost = SHORTFALL_GBP_PER_KWH * terminal.target_kwh
    for step in range(len(out)):
        first, now = ARCS * slot_of(net, step), conditions_at(forecast, step)
        for kind in range(CHARGE, ARCS):
            arc = net.arcs[first + kind]
            cost += cost_between(arc, arc.breaks[0], arc.flow)
        cost += cost_between(net.arcs[first + TEMPERATURE], now.lower_c, net.arcs[first + TEMPERATURE].flow)
        cost -= planned_export_gbp_per_kwh(model, now) * model.export_limit_kw * model.step_hours
        for kind in range(GRID):
            out[step, kind] = net.arcs[first + kind].flow
    return cost

"""This module puts the network simplex behind the solver interface."""

import numpy as np

from .....envs._numba.jit import compiled, direct, inlined
from .....envs.devices.parts import Table
from .....envs.model.buses import connection_of
from .....envs.model.indices import HEAT
from .....envs.model.physics import has_structure
from .....envs.model.tables import Model
from ...problem import Plan, Problem, prices_in
from .graph import Network, cost_between
from .horizon import replan
from .steps import first_arc, free_segment, make_network

_replan = direct(compiled(replan))


class NetworkSolver:
    """This solver plans by the network simplex. Should that fail, HiGHS makes the plan, and `fallbacks` counts it."""

    def __init__(self, model: Model, horizon_steps: int) -> None:
        """Make a solver for any model with the stores and links of this one."""
        self.network = make_network(model, horizon_steps)
        self.fallbacks = 0

    def solve(self, problem: Problem, shift: int, changed: bool) -> Plan:
        if _replan(self.network, problem, shift, changed):
            return read_plan(self.network, problem)
        from ..highs import HighsSolver

        self.fallbacks += 1
        return HighsSolver(warm=False).solve(problem, len(problem.forecast), True)


def read_plan(net: Network, problem: Problem) -> Plan:
    steps = np.empty((len(problem.forecast), len(problem.model.stores) + len(problem.model.links)))
    return Plan(steps, _read_plan(net, problem, steps))


@inlined
def read_steps(net: Network, out: Table) -> None:
    for step in range(len(out)):
        arcs = net.arcs[first_arc(net, step) :]
        for kind in range(out.shape[1]):
            out[step, kind] = arcs[kind].flow


@direct
@compiled
def _read_plan(net: Network, problem: Problem, out: Table) -> float:
    """Write the planned flows into `out` and return their cost."""
    read_steps(net, out)
    model, cost = problem.model, 0.0
    for step in range(len(out)):
        for kind, arc in enumerate(net.arcs[first_arc(net, step) :][: net.state.step_arcs]):
            if kind < len(model.stores):
                free = free_segment(arc)
                cost += arc.slopes[free] * arc.breaks[free] + cost_between(arc, arc.breaks[free], arc.flow)
            else:
                cost += cost_between(arc, arc.breaks[0], arc.flow)
        if has_structure(model):  # The credit for heat is no cost.
            for index in range(model.stores[HEAT].end_link):
                arc = net.arcs[first_arc(net, step) + len(model.stores) + index]
                cost += arc.head_coefficient * arc.flow * net.structure[step].heat_cost
        for index, bus in enumerate(model.buses):
            if bus.has_meter:  # Its cost was counted from exporting all that it may.
                export_kw = connection_of(model, bus, problem.forecast[step]).export_limit_kw
                cost -= prices_in(problem, index, step)[1] * export_kw * model.step_hours
    return cost

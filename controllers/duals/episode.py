"""This module finds the duals of a whole episode's LP with the network simplex."""

import numpy as np

from ...envs._numba.jit import compiled, direct
from ...envs.devices.parts import Table
from ...envs.model.indices import EXPORT, HEAT, IMPORT
from ...envs.model.physics import has_structure, import_cost_gbp_per_kwh
from ...envs.model.tables import unpacked
from ..mpc.lp import build
from ..mpc.modes import choose, new_modes
from ..mpc.problem import Problem, pays_to_resell, step_rows
from ..mpc.solvers import highs
from ..mpc.solvers.network.graph import Network
from ..mpc.solvers.network.horizon import solve_round
from ..mpc.solvers.network.steps import fits_network, make_network

ROUNDS, AVERAGED, WEIGHT = 20, 10, 0.5
"""For a house with two masses: how often the episode is solved, how many of the last solutions' duals are averaged,
and the weight of each in the running means."""
_SHARE_OF_EXPORT = 0.75
_solve_round = direct(solve_round)


def solve_episode(problem: Problem) -> tuple[Problem, Table]:
    """Return the problem with good modes, if it needs any, and its duals by row and step."""
    model, steps = problem.model, len(problem.forecast)
    if model.stores["unmet"].any():
        problem = _without_ties(problem)
    modes = None
    if pays_to_resell(unpacked(model), problem.forecast.T).any():
        modes = new_modes(steps, moves_on=False)
        problem = problem._replace(selling=modes.selling)
    if not fits_network(model):
        return problem, _duals_by_highs(problem)
    net = make_network(model, steps)
    net.state["is_rough"] = has_structure(model)
    if has_structure(model):
        rounds, averaged = ROUNDS, AVERAGED
    else:
        rounds, averaged = 2 if modes else 1, 1
    duals, solved = np.zeros((step_rows(model), steps)), 0
    for count in range(rounds):
        # Each starts from nothing, which for a long episode is quicker than mending the last round's basis.
        is_solved = _solve_round(net, problem, steps, False, max(WEIGHT, 1 / (count + 1)))
        if is_solved and count >= rounds - averaged:
            duals, solved = duals + _duals_of(net, len(duals)), solved + 1
        elif is_solved and modes and count == (rounds - averaged) // 2:
            flows = net.arcs["flow"].reshape(steps + 1, -1)[1:]  # The first slot holds the starting levels.
            choose(modes, problem, flows[:, : len(model.stores) + len(model.links)].copy())
    if not solved:
        return problem, _duals_by_highs(problem)
    duals /= solved
    if has_structure(model):
        _structure_duals(problem, duals)
    return problem, duals


def _duals_by_highs(problem: Problem) -> Table:
    return highs.row_duals(build(problem)).reshape(len(problem.forecast), -1).T.copy()


def _without_ties(problem: Problem) -> Problem:
    """Return the problem with prices that fall by a hair with time.

    On a flat tariff a car could otherwise be charged months ahead of its trips, and every pivot would go through
    those months.
    """
    table = problem.forecast.copy()
    table[:, [IMPORT, EXPORT]] *= 1 - 1e-9 * np.arange(len(table))[:, None]
    return problem._replace(forecast=table)


def _duals_of(net: Network, rows: int) -> Table:
    duals = net.rows["dual"][rows:-1].reshape(-1, rows).T.copy()
    if len(net.structure):
        duals[HEAT] += net.structure["heat_cost"]
    return duals


def at_blended_prices(problem: Problem) -> Problem:
    """Return the problem with one price both ways where export pays more than import, so that it needs no modes."""
    table, now = problem.forecast.copy(), problem.forecast.T
    lead_p = np.maximum(now[EXPORT] - 100 * import_cost_gbp_per_kwh(unpacked(problem.model), now), 0)
    table[:, IMPORT] += _SHARE_OF_EXPORT * lead_p
    table[:, EXPORT] -= (1 - _SHARE_OF_EXPORT + 1e-9) * lead_p
    return problem._replace(forecast=table, selling=problem.selling[:0])


@direct
@compiled
def _structure_duals(problem: Problem, duals: Table) -> None:
    """Write the structure's duals that go with the air's. Any others would count it at its hard limits."""
    index, to_air = problem.model.structure.store, problem.model.structure.to_air
    duals[index, -1] = 0.0
    for step in range(duals.shape[1] - 2, -1, -1):
        duals[index, step] = problem.model.stores[index].retention * duals[index, step + 1]
        duals[index, step] += to_air * duals[HEAT, step + 1]

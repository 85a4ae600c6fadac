"""This module holds the network simplex against HiGHS on hard cases, and over a very long episode."""

import itertools
import sys
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np
from scipy import sparse

from ...controllers.base import rollout
from ...controllers.mpc.empc import EMPC
from ...controllers.mpc.lp import Compressed, build
from ...controllers.mpc.problem import SHORTFALL_GBP_PER_KWH, Plan, Problem, Terminal, planned_prices
from ...controllers.mpc.solvers.highs import HighsSolver, solution_of
from ...controllers.mpc.solvers.network.graph import network_of
from ...controllers.mpc.solvers.network.solver import NetworkSolver
from ...envs.clock import DAY
from ...envs.devices.parts import Table
from ...envs.gym.parameters import make_world
from ...envs.model import physics
from ...envs.model.buses import connection_of, upstream_kw
from ...envs.model.episodes import Episode
from ...envs.model.indices import COST
from ...envs.model.tables import LinkRow, Model, unpacked
from .cases import Case, draw_case, play
from .figures import DESIGN, Figure

TOLERANCE = 1e-7
# Horizons in steps, and how many cases in 199 have each. The judge's time goes mostly on the long ones.
_HORIZONS = {1: 6, 2: 15, 4: 75, 8: 60, 12: 24, 24: 12, 96: 6, 288: 1}
_PLANS_PER_CASE = 100
_BATCH_STEPS = 2400
_AUDIT_EVERY, _REPORT_EVERY = 20, 50_000


@dataclass
class Verdict:
    """A verdict counts the plans that were judged, and keeps the worst that was found."""

    plans: int = 0
    mismatches: int = 0
    restarts: int = 0
    fallbacks: int = 0
    largest_difference: float = 0.0
    largest_imbalance: float = 0.0
    failed: list[str] = field(default_factory=list)


def difference(cost_gbp: float, true_gbp: float) -> float:
    """Return a relative difference, or one in pounds for a plan that costs less than one."""
    return abs(cost_gbp - true_gbp) / max(abs(true_gbp), 1.0)


def audit(problem: Problem, plan: Plan) -> tuple[float, float]:
    """Return a plan's largest breach of a balance or a limit, and its cost, from its flows alone, for one mass."""
    model, (share, worth), now = unpacked(problem.model), problem.terminal, problem.forecast.T
    levels, powers = np.split(plan.steps.T, [len(model.stores)])
    links = list(zip(model.links, powers, strict=True))
    hourly, breaches = _audit_buses(problem, model, links)
    hourly += sum(link.wear_gbp_per_kwh * kw for link, kw in links)
    breaches += [*-powers, *(kw - physics.limit_kw(model, link, now) for link, kw in links)]
    at_end = 0.0
    for index, (store, first, level) in enumerate(zip(model.stores, problem.levels, levels, strict=True)):
        moved = sum(physics.effect(link, now) * kw for link, kw in links if link.store == index)
        expected = store.retention * np.r_[first, level[:-1]] + physics.drift(model, store, now) + moved
        lowest, highest = physics.hard_limits(model, store)
        breaches += [abs(level - expected), lowest - level, level - highest]
        lower, upper = (physics.value(model, limit, now) for limit in (store.lower, store.upper))
        hourly += store.penalty_gbp * np.maximum(np.maximum(lower - level, level - upper), 0)
        if store.is_battery:
            shortfall = max(share * highest - level[-1], 0) if share else 0.0
            at_end += SHORTFALL_GBP_PER_KWH * shortfall - worth * level[-1]
    return float(np.max(breaches)), float(model.step_hours * hourly.sum() + at_end)


def _audit_buses(
    problem: Problem, model: Model, links: list[tuple[LinkRow, Table]]
) -> tuple[Table, list[Table]]:
    """Return the least that the meters can bill for each hour of a plan's steps, and the breaches of their limits."""
    now, selling = problem.forecast.T, problem.selling if len(problem.selling) else False
    least, most = np.zeros((2, len(model.buses), len(problem.forecast)))
    hourly, breaches = np.zeros(len(problem.forecast)), []
    for index in reversed(range(len(model.buses))):
        bus, connection = model.buses[index], connection_of(model, model.buses[index], now)
        import_kw, export_kw, gain_in, gain_out = connection
        demand_kw = physics.bus_total_kw(model, model.loads, index, now)
        demand_kw = demand_kw + sum(link.draw * kw for link, kw in links if link.bus == index)
        least[index] += demand_kw - physics.bus_total_kw(model, model.supplies, index, now)
        most[index] += demand_kw
        breaches += [least[index] - import_kw * gain_in, -export_kw / gain_out - most[index]]
        low = upstream_kw(connection, least[index])
        # A plan may run a connection both ways at once, to draw more.
        inward_kw = np.minimum((most[index] + export_kw / gain_out) / gain_in, import_kw)
        high = inward_kw - np.maximum(gain_out * (gain_in * inward_kw - most[index]), 0)
        if bus.has_meter:
            buy, sell = planned_prices(model, index, now, selling)
            readings = np.array([low, np.clip(0, low, high), high])
            hourly += (readings * np.where(readings > 0, buy, sell)).min(axis=0)
        else:
            least[bus.parent] += low
            most[bus.parent] += high
    return hourly, breaches


def optimal_costs_gbp(problems: Sequence[Problem]) -> Table:
    """Return HiGHS's optimum for each problem of a case. Side by side in one LP, they take far less time."""
    each = list(map(build, problems))
    matrix = sparse.block_diag([lp.matrix for lp in each], format="csc")
    vectors = "cost", "lower", "upper", "demand"
    joined = {name: np.concatenate([getattr(one, name) for one in each]) for name in vectors}
    whole = each[0]._replace(compressed=Compressed(matrix.indptr, matrix.indices, matrix.data), **joined)  # type: ignore[arg-type]
    return (whole.cost * solution_of(whole)).reshape(len(each), -1).sum(axis=1)


def judge(case: Case, verdict: Verdict) -> None:
    """Add a case to the verdict. A plan matches if its cost is HiGHS's and, when audited, its flows hold."""
    solver, before = NetworkSolver(case.model, case.horizon_steps), verdict.mismatches
    played = [(problem, plans[0]) for problem, plans in play(case, [solver])]
    size, problems = max(_BATCH_STEPS // case.horizon_steps, 1), [problem for problem, _ in played]
    batches = (problems[first : first + size] for first in range(0, len(problems), size))
    optima = np.concatenate([optimal_costs_gbp(batch) for batch in batches]).tolist()
    for count, ((problem, plan), best_gbp) in enumerate(zip(played, optima, strict=True), 1):
        imbalance, cost_gbp = audit(problem, plan) if count % _AUDIT_EVERY == 0 else (0.0, plan.cost_gbp)
        apart = max(difference(plan.cost_gbp, best_gbp), difference(cost_gbp, best_gbp))
        verdict.plans += 1
        verdict.mismatches += not (apart <= TOLERANCE and imbalance <= TOLERANCE)
        verdict.largest_difference = max(verdict.largest_difference, apart)
        verdict.largest_imbalance = max(verdict.largest_imbalance, imbalance)
    verdict.restarts += int(solver.network.state["restarts"])
    verdict.fallbacks += solver.fallbacks
    if verdict.mismatches > before:
        verdict.failed.append(str(case))


def soak(plans: int, first_seed: int) -> Iterator[Figure]:
    verdict, seeds = Verdict(), itertools.count(first_seed)
    horizons = np.random.default_rng(0).permutation(np.repeat(list(_HORIZONS), list(_HORIZONS.values())))
    while verdict.plans < plans:
        seed = next(seeds)
        horizon_steps = int(horizons[seed % len(horizons)])
        judge(draw_case(seed, horizon_steps, min(_PLANS_PER_CASE, plans - verdict.plans)), verdict)
        if verdict.plans % _REPORT_EVERY == 0:
            print(f"{verdict.plans:,} plans, {verdict.mismatches} mismatches", file=sys.stderr)
    yield Figure("plans", verdict.plans, "")
    note = f"Mismatches in {'; '.join(verdict.failed)}." if verdict.failed else ""
    yield Figure("mismatches", verdict.mismatches, "", at_most=0, note=note)
    yield Figure("largest difference in cost", verdict.largest_difference, "", at_most=TOLERANCE)
    yield Figure("largest imbalance", verdict.largest_imbalance, "", at_most=TOLERANCE)
    yield Figure("restarts", verdict.restarts, "")
    yield Figure("fallbacks", verdict.fallbacks, "")


def long_episode(years: int) -> Iterator[Figure]:
    """Run one episode of synthetic years at 16 kWh and 53 panels, on a basis that is never started afresh."""
    world = make_world(years=range(2000, 2000 + years))
    design, year, start = DESIGN, 365 * DAY, world.spans[0][0]
    year_steps, agent = year // world.step_seconds, EMPC()
    tally = rollout(agent, world, design, Episode(start, start + years * year, 20.0), year_steps).tally
    solver, states = NetworkSolver(world.plant(design), 1), [[20.0, 0.0], *tally[:, :2].tolist()]
    solver.network = network_of(agent._mpc.nets, 0)
    episodes = (Episode(start + at * year, start + (at + 1) * year, *states[at]) for at in range(years))
    fresh = [rollout(EMPC(), world, design, episode).operating_cost_gbp for episode in episodes]
    table = world.table[(start - world.start) // world.step_seconds + years * year_steps :]
    forecast = table[: agent.settings.horizon_steps]
    last = Problem(world.plant(design), Terminal(), forecast, np.array(states[-1]))
    plan, best = solver.solve(last, 1, False), HighsSolver(warm=False).solve(last, len(forecast), True)
    yield Figure(f"plans in {years} years", years * year_steps, "")
    apart = difference(plan.cost_gbp, best.cost_gbp)
    yield Figure("last plan: difference from HiGHS", apart, "", at_most=TOLERANCE)
    yield Figure("last plan: imbalance", audit(last, plan)[0], "", at_most=TOLERANCE)
    # Two runs may break a tie between equally good plans differently, which moves a year's cost a little.
    worst = float(max(map(difference, tally[:, COST], fresh)))
    yield Figure("worst year: difference from a fresh start", worst, "", at_most=1e-3)
    yield Figure("restarts", int(solver.network.state["restarts"]), "")
    yield Figure("fallbacks", agent.fallbacks + solver.fallbacks, "")

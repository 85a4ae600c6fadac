"""The network simplex against HiGHS on hard cases, and over a very long episode."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np
from scipy import sparse

from ...controllers.mpc import programme as lp
from ...controllers.mpc.closed_loop import ClosedLoop
from ...controllers.mpc.problem import SHORTFALL_GBP_PER_KWH, Plan, Problem, Terminal
from ...controllers.mpc.solvers.highs import HighsSolver, solution_of
from ...controllers.mpc.solvers.network.solver import NetworkSolver
from ...controllers.outcome import COST, STATES, new_tally
from ...envs.clock import DAY
from ...envs.gym.parameters import make_world
from ...envs.model.home import Design
from ...envs.model.physics import Conditions, Table, drift_k, import_cost_gbp_per_kwh
from .cases import Case, draw_case, play

TOLERANCE = 1e-7
# Horizons in steps, and how many cases in 199 have each. The judge's time goes mostly on the long ones.
_HORIZONS = {1: 6, 2: 15, 4: 75, 8: 60, 12: 24, 24: 12, 96: 6, 288: 1}
_PLANS_PER_CASE = 100
_BATCH_STEPS = 2400
_AUDIT_EVERY = 20


@dataclass
class Verdict:
    plans: int = 0
    mismatches: int = 0
    restarts: int = 0
    fallbacks: int = 0
    largest_difference: float = 0.0
    largest_imbalance: float = 0.0
    failed: list[str] = field(default_factory=list)


def difference(cost_gbp: float, true_gbp: float) -> float:
    """Relative, or in pounds for a plan that costs less than one."""
    return abs(cost_gbp - true_gbp) / max(abs(true_gbp), 1.0)


def audit(problem: Problem, plan: Plan) -> tuple[float, float]:
    """A plan's largest breach of a balance or a limit, and its cost, both worked out from its flows alone."""
    model, terminal, now = problem.model, problem.terminal, Conditions(*problem.forecast.T)
    temperature, charge, heating, cooling, charging, discharging = plan.steps.T
    cop = np.maximum(model.cop + model.cop_per_k * (now.outdoor_c - model.cop_outdoor_c), model.min_cop)
    heat = drift_k(model, now) + model.response_k_per_kw * (cop * heating - model.cooling_cop * cooling)
    stored = model.step_hours * (
        model.charge_efficiency * charging - discharging / model.discharge_efficiency
    )
    demand = now.load_kw + heating + cooling + charging - discharging
    least = np.maximum(demand - model.pv_panels * now.pv_kw_per_panel, -model.export_limit_kw)
    most = np.minimum(demand, model.import_limit_kw)
    breaches = [
        abs(temperature - model.retention * np.r_[problem.temperature_c, temperature[:-1]] - heat),
        abs(np.diff(charge, prepend=problem.charge_kwh) - stored),
        least - most,
        -plan.steps[:, 1:].min(axis=1),
        charge - model.battery_kwh,
        np.maximum(charging, discharging) - model.battery_kw,
        heating - np.minimum(model.max_heating_kw, model.max_heat_kw / cop),
        cooling - model.max_cooling_kw,
    ]
    buy, meter = import_cost_gbp_per_kwh(model, now), np.array([least, np.clip(0, least, most), most])
    bill = (meter * np.where(meter > 0, buy, np.minimum(now.export_p_per_kwh / 100, buy))).min(axis=0)
    outside_k = np.maximum(np.maximum(now.lower_c - temperature, temperature - now.upper_c), 0)
    hourly = bill + model.discomfort_gbp_per_kh * outside_k + model.wear_gbp_per_kwh * discharging
    shortfall = SHORTFALL_GBP_PER_KWH * max(terminal.target_kwh - charge[-1], 0)
    cost = model.step_hours * hourly.sum() + shortfall - terminal.value_gbp_per_kwh * charge[-1]
    return float(np.max(breaches)), float(cost)


def optimal_costs_gbp(problems: Sequence[Problem]) -> Table:
    """HiGHS's optimum for each problem of a case. Side by side in one programme, they take far less time."""
    model, terminal, count, steps = (
        problems[0].model,
        problems[0].terminal,
        len(problems),
        len(problems[0].forecast),
    )
    whole = lp.build(Problem(model, Terminal(), np.concatenate([one.forecast for one in problems]), 0.0, 0.0))
    cost, lower, upper, demand = whole.cost[:-2], whole.lower[:-2], whole.upper[:-2], whole.demand[:-1]
    height, width = lp.ROWS * steps, lp.COLUMNS * steps

    # Cut the links from one problem to the next, and give each its own start and its own terminal row.
    links = whole.matrix[:-1, :-2].tocoo()
    links.data[links.row // height != links.col // width] = 0
    links.eliminate_zeros()
    demand[lp.HEAT_ROW :: height] += [model.retention * one.temperature_c for one in problems]
    demand[lp.CHARGE_ROW :: height] += [one.charge_kwh for one in problems]
    last_charges = np.arange(width - lp.COLUMNS + lp.CHARGE, len(cost), width)
    cost[last_charges] = -terminal.value_gbp_per_kwh
    ones, each = np.ones(count), sparse.eye_array(count)
    left = sparse.coo_array((ones, (np.arange(count), last_charges)), (count, len(cost)))
    matrix = sparse.block_array([[links, None, None], [left, each, -each]], format="csc")
    programme = lp.Programme(
        np.r_[cost, SHORTFALL_GBP_PER_KWH * ones, 0 * ones],
        np.r_[lower, np.zeros(2 * count)],
        np.r_[upper, np.full(2 * count, np.inf)],
        lp.Compressed(matrix.indptr, matrix.indices, matrix.data),
        np.r_[demand, terminal.target_kwh * ones],
    )
    idle = np.isin(range(lp.COLUMNS), (lp.INSIDE, lp.CHARGE, lp.IMPORT))
    costs = programme.cost * solution_of(programme, np.r_[np.tile(idle, count * steps), 0 * ones, ones] > 0)
    return costs[: len(cost)].reshape(count, width).sum(axis=1) + costs[len(cost) : -count]


def judge(case: Case, verdict: Verdict) -> None:
    """Add a case to the verdict. A plan matches if its cost is HiGHS's and, when audited, its flows hold."""
    solver, before = NetworkSolver(case.horizon_steps), verdict.mismatches
    played = [(problem, plans[0]) for problem, plans in play(case, [solver])]
    size = max(_BATCH_STEPS // case.horizon_steps, 1)
    batches = (
        [problem for problem, _ in played[first : first + size]] for first in range(0, len(played), size)
    )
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


def soak(plans: int, first_seed: int, on_progress: Callable[[Verdict], object]) -> Verdict:
    verdict, seeds = Verdict(), itertools.count(first_seed)
    horizons = np.random.default_rng(0).permutation(np.repeat(list(_HORIZONS), list(_HORIZONS.values())))
    while verdict.plans < plans:
        seed = next(seeds)
        horizon_steps = int(horizons[seed % len(horizons)])
        judge(draw_case(seed, horizon_steps, min(_PLANS_PER_CASE, plans - verdict.plans)), verdict)
        on_progress(verdict)
    return verdict


@dataclass
class Drift:
    plans: int
    restarts: int
    fallbacks: int
    last_plan_difference: float
    """From HiGHS's cost."""
    last_plan_imbalance: float
    largest_year_difference: float
    """Between a year's cost in the long episode and that of a fresh solver started from the same state."""


def drift(years: int, horizon_steps: int = 96) -> Drift:
    """One episode of synthetic years at 16 kWh and 53 panels, on a basis that is never started afresh."""
    world = make_world(years=range(2000, 2000 + years))
    plant, year_steps = world.plant(Design(16, 53)), 365 * DAY // world.step_seconds
    first = (world.spans[0][0] - world.start) // world.step_seconds

    def roll(row: int, count: int, state: list[float]) -> tuple[NetworkSolver, np.ndarray]:
        solver, tally = NetworkSolver(horizon_steps), new_tally(count * year_steps, year_steps)
        rows = row, row + count * year_steps
        ClosedLoop(solver, plant, Terminal(), 1, 1).run(
            world, plant, rows, (state[0], state[1]), tally, year_steps
        )
        return solver, tally

    solver, tally = roll(first, years, [20.0, 0.0])
    states = [[20.0, 0.0], *tally[:, :STATES].tolist()]
    fresh = [roll(first + year * year_steps, 1, states[year])[1][0, COST] for year in range(years)]
    last = Problem(plant, Terminal(), world.table[first + years * year_steps :][:horizon_steps], *states[-1])
    plan, best = solver.solve(last, 1, False), HighsSolver(warm=False).solve(last, horizon_steps, True)
    return Drift(
        years * year_steps,
        int(solver.network.state["restarts"]),
        solver.fallbacks,
        difference(plan.cost_gbp, best.cost_gbp),
        audit(last, plan)[0],
        float(max(map(difference, tally[:, COST], fresh))),
    )

"""The network simplex against HiGHS, and its invariant, on seeded hard cases along moving horizons."""

import dataclasses
import itertools

import numpy as np
import pytest

from codwell.controllers.mpc.problem import Terminal
from codwell.controllers.mpc.solvers.highs import HighsSolver
from codwell.controllers.mpc.solvers.network.graph import NONE
from codwell.controllers.mpc.solvers.network.horizon import PLANS_BETWEEN_REFRESHES
from codwell.controllers.mpc.solvers.network.solver import NetworkSolver
from codwell.envs.model.tables import unpacked
from codwell.experiments.bench.cases import HOMES, PRICES, draw_case, play
from codwell.experiments.bench.soak import audit, optimal_costs_gbp

KINDS = list(itertools.product(HOMES, PRICES))


def assert_optimal(case, solver):
    problems, plans = zip(*((problem, plan) for problem, (plan,) in play(case, [solver])), strict=True)
    best = pytest.approx(optimal_costs_gbp(problems), rel=1e-7, abs=1e-8)
    imbalances, costs = zip(*map(audit, problems, plans), strict=True)
    assert [plan.cost_gbp for plan in plans] == best, case
    assert costs == best, case
    assert max(imbalances) < 1e-8, case


def solver_for(case):
    return NetworkSolver(case.model, case.horizon_steps)


def steady(seed, horizon_steps, plans):
    """One step at a time, with no surprises."""
    case = draw_case(seed, horizon_steps, plans)
    return dataclasses.replace(case, shift=1, revised=0, disturbed=0, terminal=Terminal())


def assert_invariant(net):
    arcs, rows = net.arcs, net.rows
    live = np.flatnonzero(rows["parent"] != NONE)
    parents = arcs[rows["parent"][live]]
    assert parents["basic"].all() and len(set(rows["parent"][live])) == len(live) == arcs["basic"].sum()
    assert ((parents["tail"] ^ parents["head"] ^ live) == rows["above"][live]).all()
    assert not rows["weight"].any() and not arcs["listed"].any()
    for row in live:
        below, next_row = [], rows["below"][row]
        while next_row != NONE and len(below) <= len(rows):
            below.append(next_row)
            next_row = rows["beside"][next_row]
        assert sorted(below) == live[rows["above"][live] == row].tolist()

    prices = sum(arcs[f"{end}_coefficient"] * rows["dual"][arcs[end]] for end in ("tail", "head"))
    slopes = arcs["slopes"][np.arange(len(arcs)), arcs["position"] * arcs["basic"]]
    np.testing.assert_allclose(prices[arcs["basic"]], slopes[arcs["basic"]], rtol=1e-7, atol=1e-7)
    nonbasic = ~arcs["basic"] & np.isin(arcs["tail"], live)
    least, most = arcs["limits"][nonbasic].T
    assert (least - 1e-7 <= prices[nonbasic]).all() and (prices[nonbasic] <= most + 1e-7).all()


@pytest.mark.parametrize(("home", "prices"), KINDS)
def test_every_plan_costs_what_the_plan_of_highs_does_and_balances(home, prices):
    for lap, (horizon_steps, plans) in enumerate([(1, 6), (3, 25), (7, 25), (20, 25), (96, 5)]):
        case = draw_case(KINDS.index((home, prices)) + lap * len(KINDS), horizon_steps, plans)
        assert (case.home, case.prices) == (home, prices)
        solver = solver_for(case)
        assert_optimal(case, solver)
        assert solver.fallbacks == 0


def test_the_cases_vary_all_that_they_should():
    cases = [draw_case(seed, 7, 1) for seed in range(2 * len(KINDS), 3 * len(KINDS))]
    heat = [unpacked(case.model).stores[0] for case in cases]
    mass_kwh_per_k = (
        15286.6114 / 3600
    )  # Under Euler, the usual house responds as if it lost no heat in the step.
    euler = [
        store.response == pytest.approx(case.model.step_hours / mass_kwh_per_k)
        for case, store in zip(cases, heat, strict=True)
    ]
    assert 0 < sum(euler) < len(cases)
    further_buses = [case.model.buses[1:] for case in cases]
    assert {(buses["is_one_way"] == 0).any() for buses in further_buses} == {False, True}  # an inverter
    assert {buses["has_meter"].any() for buses in further_buses} == {False, True}  # gas
    assert {case.shift for case in cases} == {1, 2, 3, 7}
    assert {(case.revised > 0, case.disturbed > 0) for case in cases} == set(
        itertools.product([False, True], repeat=2)
    )
    assert any(case.terminal.share for case in cases) and any(
        case.terminal.value_gbp_per_kwh for case in cases
    )


@pytest.mark.parametrize("seed", range(0, 2 * len(KINDS), 3))
def test_the_invariant_holds_after_every_plan(seed):
    solver = solver_for(case := draw_case(seed, 12, 30))
    for _ in play(case, [solver]):
        assert_invariant(solver.network)


def test_a_dear_comfort_band_is_kept_after_the_slightest_disturbance():
    case = draw_case(1757, 8, 100)
    assert (case.model.stores["penalty_gbp"][0], case.disturbed) == (1000, 1)
    assert_optimal(case, solver_for(case))


def test_a_case_whose_heat_pump_has_no_power_still_heats_its_cylinder():
    case = draw_case(830, 4, 10)
    assert case.model.stores["unmet"].any() and not case.model.links["is_backup"].any()
    assert_optimal(case, solver_for(case))


def test_a_three_day_horizon_is_solved_too():
    assert_optimal(case := steady(0, 288, 3), solver_for(case))


def test_the_work_of_a_step_does_not_grow_with_the_horizon():
    pivots = []
    for horizon_steps in (96, 288):
        case = dataclasses.replace(steady(0, 288, 400), horizon_steps=horizon_steps)
        solver = solver_for(case)
        counts = [solver.network.state["pivots"] for _ in play(case, [solver])]
        pivots.append((counts[-1] - counts[0]) / len(counts))
    assert 1 < pivots[0] < 8
    assert pivots[1] < 1.3 * pivots[0]


def test_drift_in_the_flows_is_gone_after_the_periodic_refresh():
    solver, imbalances = solver_for(case := steady(0, 24, 3)), []
    for count, (problem, (plan,)) in enumerate(play(case, [solver])):
        imbalances.append(audit(problem, plan)[0])
        if count == 0:
            solver.network.arcs["flow"][12 * solver.network.state["step_arcs"]] += 1e-3
        else:
            solver.network.state["plans_since_refresh"] = PLANS_BETWEEN_REFRESHES
    assert imbalances[1] > 1e-4 and imbalances[2] < 1e-9


def test_when_the_pivots_run_out_it_starts_afresh_and_then_asks_highs():
    restarts = fallbacks = 0
    for seed in range(10):
        solver = solver_for(case := draw_case(seed, 8, 30))
        solver.network.state["max_pivots"] = 7
        assert_optimal(case, solver)
        restarts, fallbacks = restarts + solver.network.state["restarts"], fallbacks + solver.fallbacks
    assert restarts > 0 and 0 < fallbacks < 300


def test_the_audit_sees_a_plan_that_does_not_balance():
    problem, (plan,) = next(play(steady(0, 8, 1), [HighsSolver()]))
    assert audit(problem, plan) == pytest.approx((0, plan.cost_gbp), abs=1e-8)
    for column in range(plan.steps.shape[1]):
        steps = plan.steps.copy()
        steps[3, column] += 0.1
        assert audit(problem, plan._replace(steps=steps))[0] > 1e-4


def test_the_judge_gains_nothing_from_its_tolerance_under_a_high_penalty():
    case = draw_case(5481, 8, 100)
    assert_optimal(case, solver_for(case))

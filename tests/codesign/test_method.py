"""The three algorithms and the certificate, on a grid small enough to simulate every design."""

import itertools
import types

import numpy as np
import pandas as pd
import pytest

from codwell.codesign.evaluation.evaluator import Evaluator
from codwell.codesign.procedure import CoDesign
from codwell.codesign.settings import Risk
from codwell.codesign.sizing.certificate import Certificate
from codwell.codesign.subsamples.cyclic import size_cyclic
from codwell.codesign.subsamples.estimator import Estimator
from codwell.codesign.subsamples.importance import cut_subsamples, size_each
from codwell.codesign.subsamples.medoids import Clusters
from codwell.codesign.tuning.timings import Timings, effort_formula
from codwell.codesign.tuning.tuner import reference_scorer, tune
from codwell.codesign.workers import Workers
from codwell.controllers.mpc.empc import EMPC
from codwell.envs import Design, Episode
from codwell.envs.model.episodes import Scenario
from codwell.experiments import Study

# A household load and a poor export price put the best design inside the grid.
KEYS = {
    "battery": {"max_kwh": 9, "cost_gbp_per_kwh": 200},
    "pv": {"roof_m2": 21, "cost_gbp_per_m2": 260},
    "household": {"annual_kwh": 4000},
    "tariff": {"export_p_per_kwh": 2},
    "subsamples": {"days": 2, "clusters": 4},
    "tuning": {"variables": "none", "days": 2, "reference_horizon_hours": 24, "budget": 25},
    "search": {"surface": False},
}
STUDY = Study.parse(KEYS)
FORTNIGHTS = [Scenario(start, (Episode.of(start, 14),)) for start in ("2015-03-09", "2015-03-23")]


def make_evaluator(study, data):
    return Evaluator(study.simulator(data), FORTNIGHTS, study.risk, Workers(1))


def every_cost(evaluator):
    designs = [
        evaluator.design_space.design(point)
        for point in np.ndindex(*(top + 1 for top in evaluator.design_space.tops))
    ]
    return dict(zip(designs, evaluator.simulate(STUDY.controller, designs), strict=True))


@pytest.fixture(scope="module")
def evaluator(spring_weeks):
    return make_evaluator(STUDY, spring_weeks)


@pytest.fixture(scope="module")
def costs(evaluator):
    costs = every_cost(evaluator)
    best = min(costs, key=costs.get)
    assert 0 < best.battery_kwh < 9 and 0 < best.pv_panels < 12
    return costs


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"search.optimiser": "optuna"},
        {"search.method": "direct", "search.check_neighbours": False},
        {"search.method": "direct", "search.certificate": False, "search.optimiser": "optuna"},
        {"search.method": "all_subsamples"},
        {"subsamples.sizing": "cyclic"},
        {"subsamples.estimator": "paper", "subsamples.scale_cost": False, "search.certificate": False},
        {"subsamples.max_distance": 20, "subsamples.clusters": 14},
    ],
    ids=str,
)
def test_every_method_finds_the_best_design(evaluator, costs, changes):
    assert CoDesign(evaluator, STUDY.with_keys(changes)).run().design == min(costs, key=costs.get)


@pytest.fixture(scope="module")
def two_seasons(steady_data):
    """Twelve sunny days at a flat price want panels. Then sixteen dark ones with a peak want a battery."""
    by_day = [0] * 16 + [0.8] * 28 + [0] * 4  # Nothing is worth storing over midnight, where subsamples end.
    sun, peak = 700 * np.maximum(np.sin(np.pi * (np.arange(48) - 12) / 24), 0), [8] * 32 + [45] * 6 + [8] * 10
    sunny = steady_data(
        12, "2015-03-09", temperature_c=21, irradiance_w_m2=sun, import_p_per_kwh=25, load_kw=by_day
    )
    dark = steady_data(16, "2015-03-21", temperature_c=21, import_p_per_kwh=peak, load_kw=by_day)
    return make_evaluator(STUDY.with_keys({"comfort.penalty_gbp_per_kh": 0}), pd.concat([sunny, dark]))


@pytest.mark.parametrize(
    "changes",
    [
        {"subsamples.clusters": 2},
        {"subsamples.clusters": 2, "search.optimiser": "optuna"},
        {"subsamples.clusters": 2, "subsamples.sizing": "cyclic"},
        {"subsamples.clusters": 14, "subsamples.max_distance": 20},
    ],
    ids=str,
)
def test_the_clusters_alone_find_the_best_design(two_seasons, monkeypatch, changes):
    """Nothing mends the answer here: no corrected estimate, no added clusters and no search of the neighbours."""
    alone = {"subsamples.estimator": "paper", "validation.max_rounds": 0, "search.check_neighbours": False}
    study, costs = STUDY.with_keys(changes | alone), every_cost(two_seasons)
    found = CoDesign(two_seasons, study).run()
    assert costs[found.design] < 1.005 * min(costs.values()) and min(found.design) > 0
    assert (found.estimator.clusters.medoid_of < 6).tolist() == [True] * 6 + [False] * 8
    assert len(found.estimator.clusters.medoids) == 2

    monkeypatch.setattr("codwell.codesign.procedure.cluster", lambda *_: Clusters(12 + np.arange(14) % 2))
    assert costs[CoDesign(two_seasons, study).run().design] > 1.05 * costs[found.design]


@pytest.mark.parametrize("risk", [Risk(measure="worst"), Risk(measure="cvar", cvar_alpha=0.25)], ids=str)
def test_other_risk_measures_find_their_own_best_design(evaluator, risk):
    costs = every_cost(evaluator.on(risk=risk))
    found = CoDesign(evaluator.on(risk=risk), STUDY).run()
    assert found.design == min(costs, key=costs.get)
    assert 0.99 * costs[found.design] < found.certificate.lower_bound_gbp <= costs[found.design]


@pytest.mark.parametrize("start", [Design(0, 0), Design(9, 12)])
def test_the_certificate_bounds_every_design_and_closes_from_any_start(evaluator, costs, start):
    certificate = Certificate(evaluator, STUDY.controller, start)
    assert all(certificate.bound_gbp(design) <= cost for design, cost in costs.items())
    assert certificate.lower_bound_gbp > 0.995 * min(costs.values())
    assert len(certificate.solved) < 20


def test_a_design_is_ruled_out_only_if_it_is_worse(evaluator, costs):
    history = CoDesign(evaluator, STUDY.with_keys({"search.method": "direct"})).run().sizing.history
    ruled_out = history[history["basis"] == "bound"]
    assert len(ruled_out) > 3
    for battery_kwh, pv_panels, bound in ruled_out[["battery_kwh", "pv_panels", "cost_gbp"]].to_numpy():
        assert min(costs.values()) < bound <= costs[battery_kwh, pv_panels]


@pytest.mark.parametrize(
    ("changes", "best_battery"),
    [
        ({"battery.fixed_cost_gbp": 2000}, 0),
        ({"battery.owned_kwh": 2.5, "battery.cost_gbp_per_kwh": 3000}, 2.5),
    ],
)
def test_fixed_costs_and_owned_equipment_keep_the_bound_true(spring_weeks, changes, best_battery):
    study = STUDY.with_keys(changes | {"battery.max_kwh": 5, "pv.owned_panels": 6})
    evaluator = make_evaluator(study, spring_weeks)
    found, costs = CoDesign(evaluator, study).run(), every_cost(evaluator)
    assert found.design == min(costs, key=costs.get) and found.design.battery_kwh == best_battery
    assert all(found.certificate.bound_gbp(design) <= cost for design, cost in costs.items())


def test_the_corrected_estimate_beats_the_papers(evaluator, costs):
    def mean_error(kind):
        estimator = (
            CoDesign(evaluator, STUDY.with_keys({"subsamples.estimator": kind, "validation.max_rounds": 0}))
            .run()
            .estimator
        )
        estimates = estimator.estimate([(STUDY.controller, design) for design in costs])
        return np.abs(np.divide(estimates, list(costs.values())) - 1).mean()

    assert mean_error("corrected") < min(0.01, mean_error("paper") / 3)


def test_a_medoid_weighs_as_its_members_in_each_year(evaluator):
    study, design = STUDY.with_keys({"subsamples.estimator": "paper"}), Design(3, 4)
    subsamples = size_each(evaluator, study, study.controller)
    first, last = (
        evaluator.window_costs([(study.controller, design)], subsamples.windows[::13])[0] * 365.25 / 2
    )
    clusters = Clusters(np.array([0] * 5 + [13] * 9))
    estimates = [
        Estimator(evaluator.on(risk=Risk(measure=name)), subsamples, clusters).estimate(
            [(study.controller, design)]
        )[0]
        for name in ("mean", "worst")
    ]
    years = np.array([(5 * first + 2 * last) / 7, last]) + study.home.annual_investment_gbp(design)
    assert estimates == pytest.approx([years.mean(), years.max()])


def test_validation_adds_clusters_until_its_rounds_run_out_and_then_warns(evaluator):
    strict = {"tolerance_percent": 0, "tolerance_gbp": 0, "added_clusters": 3, "max_rounds": 2}
    found = CoDesign(evaluator, STUDY.with_keys({"validation": strict})).run()
    assert [(check.clusters, check.passed) for check in found.checks] == [(4, False), (7, False), (10, False)]
    assert "all the data give" in found.notices[0] and found.notices[0].code == "failed_validation"


def test_the_surface_is_close_to_the_simulated_costs(evaluator, costs):
    surface = CoDesign(evaluator, STUDY.with_keys({"search.surface": True})).run().surface
    assert surface["annual_cost_gbp"].tolist() == pytest.approx(list(costs.values()), rel=0.02)


def test_cyclic_sizing_is_close_to_the_closed_loop_on_a_repeating_day(spring_weeks):
    day = spring_weeks["2015-03-12":"2015-03-12"].to_numpy()
    data = spring_weeks.copy()
    data[:] = np.tile(day, (28, 1))
    study = STUDY.with_keys(
        {"household.annual_kwh": 0, "data.constants.load_kw": 0.5, "subsamples.warmup_days": 2}
    )
    evaluator = make_evaluator(study, data)
    battery_kwh, area_m2, cost = size_each(evaluator, study, study.controller).optima[2]
    design, cyclic_cost = size_cyclic(evaluator.simulator.world(), Episode.of("2015-03-13", 2))
    assert design == pytest.approx((battery_kwh, area_m2 / 1.68), abs=1.01)
    assert cyclic_cost == pytest.approx(cost, rel=0.005)


def test_the_controllers_tuned_over_are_the_papers_by_rising_j3():
    timings = Timings(Study(), 72)
    efforts = [effort_formula(timings.controller((pace, 24))) for pace in range(timings.bounds[0][1] + 1)]
    pairs = [(n_s, n_x) for n_s, n_x in itertools.product((1, 2, 3), repeat=2) if n_s * n_x <= 3]
    assert efforts == pytest.approx(sorted(24 - 1 / (4 * n_x) - 1 / (4 * n_x * n_s) for n_s, n_x in pairs))


@pytest.mark.parametrize("optimiser", ["nomad", "optuna"])
def test_tuning_prefers_the_shortest_horizon_within_tolerance_for_every_design(evaluator, optimiser):
    study, designs = (
        STUDY.with_keys({"tuning.variables": "horizon", "search.optimiser": optimiser}),
        [Design(0, 0), Design(9, 12)],
    )
    scorer = reference_scorer(evaluator, study)
    distances = {
        hours: max(
            s.distance_gbp
            for s in scorer.scores([(study.controller.replace(horizon_hours=hours), d) for d in designs])
        )
        for hours in range(1, 25)
    }
    chosen = tune(evaluator, study, designs).controller
    assert 4 < chosen.horizon_hours == min(hours for hours, distance in distances.items() if distance <= 0.15)


def test_the_distances_are_ordered_as_norms_are(evaluator):
    def distance(name):
        scorer = reference_scorer(evaluator, STUDY.with_keys({"tuning.distance": name, "tuning.days": 7}))
        return scorer.scores([(STUDY.controller.replace(horizon_hours=8), Design(9, 12))])[0].distance_gbp

    assert 0 < distance("max") < distance("l2") < distance("l1") and distance("total") < distance("l1")


def test_measured_time_can_be_the_effort(spring_weeks, monkeypatch):
    """On a clock of the test's own, a rollout takes longer the shorter its horizon: the reverse of the formula."""
    now, roll = [0.0], EMPC._roll

    def slow_roll(self, *arguments):
        now[0] += 100 / self.settings.horizon_hours
        roll(self, *arguments)

    monkeypatch.setattr(EMPC, "_roll", slow_roll)
    monkeypatch.setattr("codwell.controllers.base.time", types.SimpleNamespace(perf_counter=lambda: now[0]))
    evaluator, keys = make_evaluator(STUDY, spring_weeks), {"tuning.variables": "horizon"}
    timed = STUDY.with_keys(keys | {"tuning.effort": "time"})
    choices = [(STUDY.controller.replace(horizon_hours=hours), Design(1, 1)) for hours in (4, 20)]
    assert [score.effort for score in reference_scorer(evaluator, timed).scores(choices)] == pytest.approx(
        [25, 5]
    )
    by_time, by_formula = (
        tune(evaluator, study, [Design(1, 1)]).controller for study in (timed, STUDY.with_keys(keys))
    )
    assert by_formula.horizon_hours < by_time.horizon_hours == 24


def test_the_second_tuning_never_costs_more_than_its_yearly_tolerance(evaluator):
    found = CoDesign(
        evaluator, STUDY.with_keys({"tuning.variables": "all", "tuning.tolerance_gbp_per_year": 2})
    ).run()
    first, second = (tuned.controller for tuned in found.tunings)
    assert found.tunings[1].reference == first and effort_formula(second) < effort_formula(first)
    assert evaluator.simulate(second, [found.design])[0] <= evaluator.simulate(first, [found.design])[0] + 2


@pytest.mark.parametrize("optimiser", ["nomad", "optuna"])
def test_the_joint_problem_returns_a_pareto_set(evaluator, costs, optimiser):
    changes = {
        "search.method": "joint",
        "tuning.variables": "all",
        "search.budget": 50,
        "search.optimiser": optimiser,
    }
    found = CoDesign(evaluator, STUDY.with_keys(changes)).run()
    values = found.pareto[["estimated_cost_gbp", "distance_gbp", "effort"]].to_numpy()
    assert len(values) > 3 and not any((a <= b).all() for a, b in itertools.permutations(values, 2))
    assert found.pareto.query("chosen")["distance_gbp"].item() <= 0.15
    assert evaluator.simulate(found.controller, [found.design])[0] == pytest.approx(
        min(costs.values()), rel=0.005
    )


def test_a_fixed_cost_does_not_trap_the_search_at_installing_nothing(spring_weeks):
    alone = {"search.certificate": False, "search.check_neighbours": False, "battery.max_kwh": 0}
    keys = alone | {"pv.roof_m2": 89, "pv.cost_gbp_per_m2": 200, "pv.fixed_cost_gbp": 1500}
    study = STUDY.with_keys(keys)
    costs = every_cost(evaluator := make_evaluator(study, spring_weeks))
    assert min(costs.values()) < costs[0, 0] < costs[0, 1]
    assert costs[CoDesign(evaluator, study).run().design] == pytest.approx(min(costs.values()), rel=0.002)


def test_the_corrected_estimator_counts_every_day_in_its_own_year(evaluator):
    subsamples = cut_subsamples(evaluator, STUDY.subsamples.replace(days=5))
    days = subsamples.repeats * 5 / 365.25 * 14
    np.testing.assert_allclose(days, [[5, 5, 4, 0, 0], [0, 0, 1, 5, 8]])


def test_a_tuned_controller_that_loses_money_on_all_the_data_is_not_kept(evaluator):
    study = STUDY.with_keys({"tuning.variables": "horizon", "tuning.tolerance_gbp_per_week": 5})
    found = CoDesign(evaluator, study).run()
    lax, final, untuned = (
        evaluator.simulate(controller, [found.design])[0]
        for controller in (found.tunings[0].controller, found.controller, study.controller)
    )
    assert final <= untuned + 0.05 < lax

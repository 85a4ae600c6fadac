"""Sizing a heat pump and a cylinder beside the battery and the panels."""

import tomllib

import numpy as np
import pandas as pd
import pytest

from codwell.codesign.evaluation.evaluator import Evaluator
from codwell.codesign.optimisers.interface import compass
from codwell.codesign.procedure import CoDesign
from codwell.codesign.subsamples.importance import cut_subsamples
from codwell.codesign.subsamples.medoids import cluster, cluster_points
from codwell.codesign.workers import Workers
from codwell.envs.clock import to_text
from codwell.envs.model.episodes import scenarios
from codwell.experiments import Study, run
from codwell.experiments.runs.page.prices import price_blocks
from codwell.experiments.studies.templates import study_text

HOURLY = {"controller.step_minutes": 60, "simulation.step_minutes": 60, "tuning.variables": "none"}
PUMP_ALONE = Study.parse(
    {
        "battery": {"max_kwh": 0},
        "pv": {"roof_m2": 0},
        "dwelling": {"heat_loss_w_per_k": 250},
        "heat_pump": {"design_flow_c": 45, "sizes_kw": [4, 6, 14, 20], "max_cooling_kw": 0},
        "subsamples": {"days": 2, "clusters": 1},
    }
).with_keys(HOURLY)


def make_evaluator(study, data):
    simulator = study.simulator(data)
    return Evaluator(simulator, scenarios(simulator.signals)[0], study.risk, Workers(1))


def every_cost(evaluator, controller):
    design_space = evaluator.design_space
    designs = list(map(design_space.design, np.ndindex(*np.add(design_space.tops, 1))))
    return dict(zip(designs, evaluator.simulate(controller, designs), strict=True))


@pytest.fixture(scope="module")
def frost(steady_data):
    """Makes mild days from 4 January, of which two are at -6 °C."""

    def make(days, first_cold_day):
        temperature_c = np.full(days, 9.0)
        temperature_c[first_cold_day : first_cold_day + 2] = -6
        return steady_data(days, temperature_c=temperature_c.repeat(48), import_p_per_kwh=25)

    return make


@pytest.mark.parametrize("optimiser", ["nomad", "optuna"])
def test_the_coldest_spell_counts_with_its_own_weight_where_clustering_misses_it(
    frost, monkeypatch, optimiser
):
    alone = {"validation.max_rounds": 0, "search.check_neighbours": False, "search.certificate": False}
    keys = alone | {"subsamples.estimator": "paper", "search.surface": False, "search.optimiser": optimiser}
    study = PUMP_ALONE.with_keys(keys)
    evaluator = make_evaluator(study, frost(28, 10))
    costs, found = every_cost(evaluator, study.controller), CoDesign(evaluator, study).run()
    assert found.design == min(costs, key=costs.get) and found.design.heat_pump_kw == 14
    assert np.flatnonzero(found.estimator.clusters.medoid_of == 5).tolist() == [5]
    assert found.estimator.subsamples.repeats[0, 5] == pytest.approx(365.25 / 28)

    monkeypatch.setattr("codwell.codesign.procedure.cluster", lambda optima, keys, _: cluster(optima, keys))
    assert CoDesign(evaluator, study).run().design.heat_pump_kw < 14


@pytest.mark.parametrize(
    ("first_cold_day", "starts"),
    [(2, ["01-04"]), (6, ["01-04", "01-11"]), (15, ["01-14"])],
    ids=["in one week", "across two", "in the last odd days"],
)
def test_the_whole_spell_is_kept_apart_wherever_it_falls(frost, first_cold_day, starts):
    study = PUMP_ALONE.with_keys({"subsamples.days": 7})
    subsamples = cut_subsamples(make_evaluator(study, frost(17, first_cold_day)), study.subsamples)
    assert [to_text(subsamples.windows[at].start)[5:10] for at in subsamples.apart] == starts
    assert subsamples.repeats.sum() == pytest.approx(365.25 / 7) and subsamples.repeats.all()


def test_nothing_is_kept_apart_if_the_pump_is_not_sized(frost):
    assert cut_subsamples(make_evaluator(Study(), frost(17, 15)), Study().subsamples).apart == ()


def test_a_further_size_weighs_the_same_in_the_clusters_whatever_its_unit():
    optima = np.array([[0, 0, 150, 900], [5, 20, 300, 2000], [10, 8, 200, 1000.0]])
    in_litres, in_m3 = (cluster_points(optima * [1, 1, each, 1], True) for each in (1, 0.001))
    np.testing.assert_allclose(in_litres, in_m3)
    np.testing.assert_array_equal(in_litres[:, :2], optima[:, :2])


def test_the_compass_crosses_a_long_axis_in_few_steps():
    def costs(points):
        return [(x - 150) ** 2 + abs(y - 1) + z for x, y, z in points]

    found = compass(costs, [(0, 200), (0, 3), (2, 2)], (0, 3, 0))
    assert found.best == (150, 1, 2) and len(set(found.points)) == len(found.points) < 50


@pytest.mark.parametrize(("sizes_kw", "is_cold"), [([4, 6, 14, 20], True), ([14, 20], False)])
def test_the_answer_says_what_today_means_and_when_that_home_is_cold(frost, sizes_kw, is_cold):
    keys = {"heat_pump.sizes_kw": sizes_kw, "search.certificate": False}
    text = str(run(PUMP_ALONE.with_keys(keys), data=frost(8, 4), workers=1))
    assert "Install no battery or panels" in text and '"today" is the home with' in text
    assert ("Choose the 14 kW heat pump, the smallest on offer" in text) != is_cold
    assert ("Choose the 14 kW heat pump, for £6,800 more than the smallest" in text) == is_cold
    assert ("take what is too small out of heat_pump.sizes_kw" in text) == is_cold


def test_a_short_car_is_not_blamed_on_the_smallest_heat_pump(frost):
    keys = {"search.certificate": False, "search.surface": False, "ev.charger_kw": 0.1}
    result = run(PUMP_ALONE.with_keys(keys), data=frost(8, 4), workers=1)
    today, chosen = result.summary.today, result.summary.costs
    assert chosen.ev_short_kwh > 1000
    assert f"has £{today.discomfort_gbp - chosen.discomfort_gbp:,.0f} more in penalties" in str(result)


def test_no_heat_pump_on_the_cost_map_is_interpolated(frost):
    keys = {"heat_pump.sizes_kw": [4, 5, 6, 14, 17, 20], "battery.max_kwh": 1, "search.method": "direct"}
    evaluator = make_evaluator(study := PUMP_ALONE.with_keys(keys), frost(4, 1))
    costs = every_cost(evaluator, study.controller)
    surface = CoDesign(evaluator, study.with_keys({"search.certificate": False})).run().surface
    assert surface["annual_cost_gbp"].tolist() == pytest.approx(list(costs.values()))


def family(keys):
    return Study.parse(tomllib.loads(study_text("family", "family.toml"))).with_keys(HOURLY | keys)


def test_the_report_draws_the_cost_along_each_size(spring_weeks):
    keys = {"subsamples.days": 2, "subsamples.clusters": 1, "search.certificate": False}
    result = run(family(keys), data=spring_weeks.iloc[: 6 * 48], workers=1)
    figures, surface, sizes = result.figures(), result.tables["surface"], result.study.home.sizes
    for size in sizes:
        assert list(figures[f"cost_along_{size.name}"].data[0].x) == list(size.values)
    evaluated = surface[surface["evaluated"]]
    assert pd.Series(sizes[sizes.names.index("heat_pump_kw")].values).isin(evaluated["heat_pump_kw"]).all()
    prices = price_blocks(result.tables["prices"], sizes)[0]
    assert "A larger cylinder" in prices and prices.endswith("£2.50/litre.")


def test_the_family_home_agrees_with_trying_every_design():
    grid = {
        "battery.module_kwh": 5,
        "battery.max_kwh": 10,
        "pv.faces": [],
        "pv.owned_panels": 9,
        "heat_pump.sizes_kw": [3, 6, 12],
        "hot_water.sizes_litres": [150, 250],
    }
    quick = {"subsamples.clusters": 5, "search.certificate": False, "search.surface": False}
    study = family(grid | quick | {"data.years": 2018})
    evaluator = make_evaluator(study, data=None)
    costs = every_cost(evaluator, study.controller)
    best = min(costs, key=costs.get)
    assert len(costs) == 36 and best.heat_pump_kw == 6
    for optimiser in ("nomad", "optuna"):
        found = CoDesign(evaluator, study.with_keys({"search.optimiser": optimiser})).run()
        assert found.design == best and found.checks[-1].passed

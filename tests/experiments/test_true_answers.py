"""What a result says must hold when the study is run again with other prices, steps or dates."""

import numpy as np
import pytest

from codwell.codesign import procedure
from codwell.codesign.evaluation.evaluator import Evaluator
from codwell.codesign.evaluation.windows import Window, cut
from codwell.codesign.settings import Validation
from codwell.codesign.subsamples.estimator import Estimator
from codwell.codesign.subsamples.importance import cut_subsamples
from codwell.codesign.subsamples.medoids import Clusters
from codwell.codesign.tuning.tuner import Tuned
from codwell.codesign.workers import Workers
from codwell.controllers.simulator import Simulator
from codwell.envs.clock import DAY
from codwell.envs.data.synthetic import synthetic_table
from codwell.envs.model.episodes import scenarios
from codwell.envs.model.indices import COST
from codwell.experiments import Study, compare, reproduce, run
from codwell.experiments.paper.page import paper_page
from codwell.experiments.runs.page.prices import price_blocks
from codwell.experiments.runs.solving import split_scenarios

STUDY = Study().with_keys(
    {
        "battery": {"max_kwh": 30, "cost_gbp_per_kwh": 1200},
        "pv": {"roof_m2": 34, "latitude": 52, "longitude": 0},
        "household.annual_kwh": 3000,
        "tariff": {"import_p_per_kwh": 28, "export_p_per_kwh": 4},
        "controller.horizon_hours": 24,
        "subsamples": {"days": 2, "clusters": 2, "budget": 16},
    }
)
FACES = [
    {"name": name, "tilt_deg": 35, "azimuth_deg": azimuth, "max_panels": 6}
    for name, azimuth in (("east", 90), ("west", 270))
]


@pytest.fixture(scope="module")
def days(spring_weeks):
    return spring_weeks.iloc[-6 * 48 :]


@pytest.mark.parametrize(
    ("key", "keys"),
    [
        ("battery.cost_gbp_per_kwh", {"pv.owned_panels": 20}),
        ("battery.cost_gbp_per_kwh", {"battery.fixed_cost_gbp": 500, "pv.cost_gbp_per_m2": 150}),
        ("battery.cost_gbp_per_kwh", {"battery.cost_gbp_per_kwh": 50, "pv.cost_gbp_per_m2": 150}),
        ("pv.cost_gbp_per_m2", {"pv.roof_m2": 0, "pv.faces": FACES, "pv.fixed_cost_gbp": 1000}),
    ],
    ids=["owned panels", "fixed cost", "bought already", "roof faces"],
)
def test_a_run_changes_its_answer_at_the_break_even_price(days, key, keys):
    study = STUDY.with_keys(keys)
    prices, equipment = run(study, data=days, workers=1).tables["prices"], key.partition(".")[0]
    own = prices[prices["equipment"].str.startswith(equipment)]
    price, units = own["from_price"].max(), own.filter(regex=f"^{equipment}_").sum(axis="columns")
    assert (units.diff().dropna() < 0).all()
    assert f"pays below about £{price:,.0f}/" in price_blocks(prices, study.sizes)[0]
    added = []
    for share in (0.9, 1.1):
        repriced = study.with_keys({key: share * price, "search.surface": False})
        upfront = repriced.upfront_gbp(run(repriced, data=days, workers=1).design)
        added.append(
            any(gbp for size, gbp in zip(study.sizes, upfront, strict=True) if size.price_key == key)
        )
    assert added == [True, False]


@pytest.fixture(scope="module")
def seesaw(days):
    """Prices that swing within each hour, which an hourly plant averages away."""
    return days.assign(wholesale_gbp_per_mwh=np.resize([20.0, 80.0], len(days)))


def test_the_bound_of_an_hourly_study_holds_for_a_quarter_hourly_controller(seesaw):
    keys = {"battery": {"owned_kwh": 16, "max_kwh": 17}, "pv.roof_m2": 0, "search.method": "direct"}
    study = Study().with_keys(keys | {"controller.horizon_hours": 24})
    hourly = study.with_keys({"simulation.step_minutes": 60, "controller.step_minutes": 60})
    coarse, fine = (run(each, data=seesaw, workers=1).summary for each in (hourly, study))
    assert coarse.lower_bound_gbp <= fine.annual_cost_gbp < coarse.annual_cost_gbp


def test_one_bound_lies_under_every_entry_whatever_its_step(seesaw):
    study = Study().with_keys({"simulation.step_minutes": 60, "controller.step_minutes": 60})
    entered = ["empc,name=hourly", "empc,step_minutes=15,name=fine"]
    result = compare(entered, study, data=seesaw, days=3, baselines=False, workers=1)
    costs, bound = result.tables["controllers"], result.summary.bound_gbp
    assert (costs["operating_cost_gbp"] >= bound).all()
    np.testing.assert_allclose(costs["gap_gbp"], costs["operating_cost_gbp"] - bound)
    assert "acts every 15 or 60 minutes" in " ".join(str(result).split())
    assert "lack seasons" in " ".join(result.summary.warnings)


def test_a_cost_near_zero_is_judged_in_pounds(days):
    study = STUDY.with_keys({"pv": {"roof_m2": 89.1, "owned_panels": 53}, "tariff.export_p_per_kwh": 20})
    result = reproduce(study, data=days, parts="seeds,formulations", workers=1)
    assert abs(result.summary.optimum.annual_cost_gbp) < 300
    assert result.tables["seeds"][["loss_percent", "error_percent"]].isna().all(axis=None)
    assert "%" not in str(result) + " ".join(paper_page(result).answer) and "Loss" in str(result)


def test_an_estimate_of_a_cost_near_zero_is_held_to_the_sums_that_make_it(days):
    study = STUDY.with_keys({"pv": {"roof_m2": 89.1, "owned_panels": 53}, "tariff.export_p_per_kwh": 20})
    simulator = study.simulator(days)
    evaluator = Evaluator(simulator, scenarios(simulator.signals)[0], study.risk, Workers(1))
    subsamples = cut_subsamples(evaluator, study.subsamples.replace(estimator="paper"))
    estimator, choice = (
        Estimator(evaluator, subsamples, Clusters.singletons(3)),
        (study.controller, study.owned),
    )
    check = estimator.validate(choice, study.validation)
    percent = (
        100 * abs(check.estimated_cost_gbp - check.simulated_cost_gbp) / evaluator.near_zero_gbp(*choice)
    )
    tolerances = (Validation(tolerance_percent=share * percent, tolerance_gbp=0) for share in (0.99, 1.01))
    assert [estimator.validate(choice, each).passed for each in tolerances] == [False, True]


def test_the_first_window_after_a_gap_keeps_its_first_day(spring_weeks):
    study = STUDY.with_keys({"data.gaps": "skip"})
    simulator = study.simulator(spring_weeks.drop(spring_weeks["2015-03-13":"2015-04-01"].index))
    evaluator = Evaluator(simulator, scenarios(simulator.signals)[0], study.risk, Workers(1))
    choice, windows = (study.controller, study.owned), cut(evaluator.episodes, 2)
    after = evaluator.episodes[1].start
    alone = simulator.run(*choice, evaluator.episodes[1], 2 * DAY).tally[0, COST]
    within = evaluator.costs_within(*choice, windows)[windows.index(Window(after, after + 2 * DAY))]
    assert within == pytest.approx(alone)


def test_half_a_year_more_or_a_month_less_of_the_same_weather_costs_the_same():
    study, year = STUDY.with_keys({"controller.kind": "thermostat"}), synthetic_table([2014])
    twice = synthetic_table([2014, 2015])
    twice.iloc[:] = np.tile(year.to_numpy(), (2, 1))
    costs = []
    for data in (year, twice["2014-04-01":"2015-09-30"], year["2014-02-04":]):
        simulator = study.simulator(data)
        evaluator = Evaluator(simulator, split_scenarios(study, simulator)[0], study.risk, Workers(1))
        subsamples, choice = cut_subsamples(evaluator, study.subsamples), (study.controller, study.owned)
        estimate = subsamples.repeats[0] @ evaluator.costs_within(*choice, subsamples.windows)
        costs.append(evaluator.simulate(study.controller, [study.owned])[0])
        assert estimate == pytest.approx(costs[-1], rel=0.005)
    assert costs[1] == pytest.approx(costs[0], rel=0.003) and costs[2] == pytest.approx(costs[0], rel=0.03)


def test_a_calendar_year_is_held_out_of_years_that_start_in_july(steady_data):
    study = STUDY.with_keys({"validation.held_out_years": "2014"})
    seen, held_out, warnings = split_scenarios(study, study.simulator(steady_data(1095, "2012-07-01")))
    assert [(year.name, year.days) for year in held_out] == [("2014", 365)]
    assert sum(year.days for year in seen) == 730 and not warnings


@pytest.mark.parametrize(
    "keys",
    [
        {"battery": {"module_kwh": 2.4, "max_kwh": 10, "cost_gbp_per_kwh": 50}, "pv.roof_m2": 0},
        {"battery": {"owned_kwh": 5, "max_kwh": 5}, "pv.roof_m2": 0, "pv.faces": FACES[:1]},
        {"battery": {"owned_kwh": 5, "max_kwh": 5}, "pv.owned_panels": 20},
    ],
    ids=["modules", "one face", "nothing to choose"],
)
def test_listed_and_fixed_sizes_reach_the_report(days, keys, tmp_path):
    result = run(STUDY.with_keys(keys), data=days, workers=1, out=tmp_path)
    sizes, prices = result.study.sizes, result.tables["prices"]
    for size, chosen in zip(sizes, result.design, strict=True):
        assert {chosen, *prices[size.name]} <= set(size.values)
    assert prices["equipment"].nunique() == sum(len(size.values) > 1 for size in sizes)
    assert result.summary.lower_bound_gbp <= result.annual_cost_gbp and (tmp_path / "report.html").exists()


def test_a_finer_tuned_step_runs_on_all_the_data_but_not_on_subsamples(days, monkeypatch):
    study = STUDY.with_keys({"tuning": {"variables": "all", "tolerance_gbp_per_year": 1e6, "days": 6}})
    fine, simulator = study.controller.replace(step_minutes=5, horizon_hours=12), study.simulator(days)
    for tuner in ("tune", "retune"):
        monkeypatch.setattr(procedure, tuner, lambda *_: Tuned(fine, fine, 0, None))
    evaluator = Evaluator(simulator, scenarios(simulator.signals)[0], study.risk, Workers(1))
    steps, original = set(), Simulator.run

    def noting(self, controller, design, episode, period):
        steps.add((episode.days == 6, controller.step_minutes, controller.horizon_hours))
        return original(self, controller, design, episode, period)

    monkeypatch.setattr(Simulator, "run", noting)
    assert procedure.CoDesign(evaluator, study).run().controller == fine
    assert {step[1:] for step in steps if not step[0]} == {(15, 12)} and (True, 5, 12) in steps

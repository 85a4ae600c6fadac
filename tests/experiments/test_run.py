import json
import re

import pandas as pd
import pytest

from codwell.codesign.workers import Workers
from codwell.controllers.simulator import Simulator
from codwell.envs import InputError
from codwell.experiments import RunResult, Study, run, simulate
from codwell.experiments.runs import solving

QUICK = {
    "battery.max_kwh": 6,
    "pv.roof_m2": 14,
    "pv.cost_gbp_per_m2": 150,
    "controller.horizon_hours": 12,
    "subsamples.days": 2,
    "subsamples.clusters": 4,
}
FLAGS = [part for key, value in QUICK.items() for part in ("--set", f"{key}={value}")]


@pytest.fixture
def files(spring_weeks, tmp_path):
    spring_weeks.iloc[:, :2].to_csv(tmp_path / "weather.csv")
    spring_weeks.iloc[:, 2:].to_csv(tmp_path / "prices.csv")
    return ["--data", "weather.csv", "prices.csv"]


@pytest.fixture(scope="module")
def result(spring_weeks):
    return run(Study().with_keys(QUICK), data=spring_weeks, workers=1)


def test_run_stores_what_it_says_and_the_same_command_finds_it_again(codwell, files, tmp_path):
    code, out, err = codwell("run", *files, *FLAGS, "--workers", 1)
    (folder,) = (tmp_path / "runs").iterdir()
    stored = json.loads(first := (folder / "result.json").read_text())
    assert code == 0 and stored["format_version"] == 2 and stored["controller"]["horizon_hours"] == 12
    assert (
        stored["lower_bound_gbp"]
        <= stored["annual_cost_gbp"]
        == pytest.approx(stored["estimated_cost_gbp"], rel=0.02)
    )
    assert (
        f"Install {stored['design']['pv_panels']} PV panels" in out
        and f"{stored['annual_cost_gbp']:,.2f}" in out
    )
    assert (
        "Sizing each subsample" in err and "Real export tariffs pay far less" in err and "warning" not in out
    )
    total = re.search(r"Reused 0 of the (\S+) evaluations", err)[1]
    code, again, err = codwell("run", *files, *FLAGS, "--workers", 1)
    assert (code, again) == (0, out) and f"Reused {total} of the {total} evaluations, as stored in" in err
    assert (folder / "result.json").read_text() == first
    code, _, err = codwell("run", *files, *FLAGS, "--set", "risk.measure=worst", "--out", folder)
    assert code == 2 and "risk.measure" in err


def test_the_reported_costs_are_those_of_simulating_the_design(result, spring_weeks):
    summary, study = result.summary, result.study
    chosen, nothing = (
        simulate(study, battery_kwh=design[0], pv_panels=design[1], days=28, data=spring_weeks).totals
        for design in (result.design, (0, 0))
    )
    investment, per_year = study.home.annual_investment_gbp(result.design), 365.25 / 28
    assert summary.annual_cost_gbp == pytest.approx(chosen["operating_cost_gbp"] * per_year + investment)
    costs = summary.costs
    assert costs.bill_gbp + costs.carbon_gbp + costs.discomfort_gbp + investment == pytest.approx(
        costs.mean_cost_gbp
    )
    saving = per_year * (nothing["import_gbp"] - chosen["import_gbp"] + chosen["export_gbp"])
    upfront = 460 * result.design.battery_kwh + 150 * 1.68 * result.design.pv_panels
    assert summary.economics.payback_years == pytest.approx(upfront / saving)
    assert summary.economics.npv_gbp == pytest.approx(
        sum((saving - investment) / 1.02**year for year in range(1, 31))
    )


def test_a_stored_result_loads_whole(result, spring_weeks, tmp_path):
    run(Study().with_keys(QUICK), data=spring_weeks, out=tmp_path, workers=1)
    loaded = RunResult.load(tmp_path)
    assert loaded.summary == result.summary and str(loaded) == str(result)
    for name in result.tables.keys() - {"stages"}:
        pd.testing.assert_frame_equal(
            loaded.tables[name],
            result.tables[name],
            check_dtype=False,
            check_index_type=False,
            check_freq=False,
        )


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (None, "does not exist"),
        ("{", "damaged"),
        pytest.param("[" * 100_000, "damaged", id="deep"),
        ('{"format_version": 9}', "Upgrade"),
        ('{"format_version": 1}', "design"),
    ],
)
def test_a_folder_without_a_usable_result_is_refused(tmp_path, content, message):
    if content:
        (tmp_path / "result.json").write_text(content)
    with pytest.raises(InputError, match=message):
        RunResult.load(tmp_path)


def test_a_fine_grid_stores_a_map_of_bounded_size(spring_weeks, tmp_path):
    keys = {
        "battery.max_kwh": 99,
        "battery.module_kwh": 0.1,
        "pv.roof_panels": 999,
        "controller.kind": "thermostat",
    }
    study = Study().with_keys(keys | {"search.budget": 20, "search.certificate": False})
    result = run(study, data=spring_weeks[:48], out=tmp_path, workers=1)
    surface = result.tables["surface"].set_index(["battery_kwh", "pv_panels"])
    assert result.summary.designs == 991_000 and len(surface) < 110**2
    assert surface.loc[result.design, "annual_cost_gbp"] == pytest.approx(result.annual_cost_gbp)
    assert {(0.1, 1), (99, 999)} <= set(surface.index)
    assert "of every design" not in result.report_html()


def test_if_nothing_pays_it_says_so(spring_weeks):
    dear = Study().with_keys(QUICK | {"pv.cost_gbp_per_m2": 2000, "battery.cost_gbp_per_kwh": 2000})
    result = run(dear, data=spring_weeks, workers=1)
    assert result.design == (0, 0) and str(result).startswith("Install nothing")
    assert result.summary.economics.payback_years is None


@pytest.mark.parametrize(
    "fixed", [{"battery.max_kwh": 0}, {"battery.max_kwh": 0, "pv.owned_panels": 8}], ids=str
)
def test_sizes_can_be_fixed(spring_weeks, fixed):
    assert run(Study().with_keys(QUICK | fixed), data=spring_weeks, workers=1).design == (0, 8)


def test_data_too_short_for_tuning_and_subsamples_are_sized_directly(spring_weeks):
    summary = run(Study(battery={"max_kwh": 3}), data=spring_weeks[:144], workers=1).summary
    assert summary.estimated_cost_gbp is None and summary.lower_bound_gbp <= summary.annual_cost_gbp
    assert all(text in " ".join(summary.warnings) for text in ("only 3 days", "not tuned", "too short"))


def test_held_out_years_do_not_change_the_answer():
    keys = QUICK | {"battery.max_kwh": 0, "subsamples.days": 28, "search.surface": False}
    alone = run(Study().with_keys(keys | {"data.years": 2013}), workers=1)
    both = run(
        Study().with_keys(keys | {"data.years": "2013-2014", "validation.held_out_years": 2014}), workers=1
    )
    assert (both.design, both.annual_cost_gbp) == (
        alone.design,
        pytest.approx(alone.annual_cost_gbp, rel=1e-3),
    )
    unseen = both.summary.held_out
    assert (
        unseen.years == ["2014"] and unseen.lower_bound_gbp <= unseen.annual_cost_gbp != both.annual_cost_gbp
    )
    assert "In 2014, which no search saw" in str(both) and "synthetic" in both.summary.warnings[0]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--set", "search.optimizer=optuna"], "Did you mean optimiser"),
        (["--data", "weather.csv"], "wholesale_gbp_per_mwh"),
        (["--data", "absent"], "absent"),
        (["absent.toml"], "absent.toml"),
        (
            ["--years", "2013", "--set", "battery.max_kwh=1000", "--set", "pv.roof_m2=2000"],
            "1,192,191 designs",
        ),
        (["--years", "2013", "--set", "validation.held_out_years=2013"], "not all"),
        (["--years", "2013", "--set", "controller.horizon_hours=100"], "subsamples.days = 7"),
    ],
)
def test_bad_input_exits_with_2_before_any_work(codwell, files, tmp_path, arguments, message):
    code, out, err = codwell("run", *arguments)
    assert (code, out) == (2, "") and message in err and not (tmp_path / "runs").exists()


def test_a_long_gap_is_refused_with_its_dates(codwell, spring_weeks, tmp_path):
    spring_weeks.drop(spring_weeks["2015-03-20":"2015-03-22"].index).to_csv(tmp_path / "gap.csv")
    code, _, err = codwell("run", "--data", "gap.csv")
    assert code == 2 and "2015-03-20" in err


def test_simulate_prints_one_object_and_writes_its_trajectory(codwell, files):
    window = ["--battery", 16, "--panels", 53, "--start", "2015-03-12", "--days", 2]
    code, out, _ = codwell("simulate", *window, *files, "--json", "--trajectory", "steps.csv")
    figures, steps = json.loads(out), pd.read_csv("steps.csv")
    assert code == 0 and figures["steps"] == len(steps) == 192 and figures["rollout_seconds"] > 0
    assert figures["operating_cost_gbp"] == pytest.approx(steps["operating_cost_gbp"].sum())
    assert "of synthetic data" in codwell("simulate", "--start", "2031-12-30")[1]


def test_init_writes_a_home_that_runs_and_never_overwrites(codwell, files):
    assert codwell("init", "home.toml")[0] == 0
    code, out, _ = codwell("simulate", *files, "home.toml", "--battery", 5, "--panels", 10, "--json")
    assert code == 0 and json.loads(out)["load_kwh"] > 40 and json.loads(out)["wear_gbp"] > 0
    code, _, err = codwell("init", "home.toml", "--case", "paper")
    assert code == 2 and "exists" in err


def test_gathering_the_findings_simulates_nothing(spring_weeks, result, monkeypatch):
    gather = solving.findings

    def without_simulating(*arguments):
        with monkeypatch.context() as patch:
            for owner, name in ((Simulator, "run"), (Workers, "map")):
                patch.setattr(owner, name, lambda *_, **__: pytest.fail("The findings simulated."))
            return gather(*arguments)

    monkeypatch.setattr(solving, "findings", without_simulating)
    assert run(Study().with_keys(QUICK), data=spring_weeks, workers=1).summary == result.summary

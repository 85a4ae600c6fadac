import json
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from typer.testing import CliRunner

from codwell.controllers.simulator import Simulator
from codwell.envs import InputError
from codwell.envs.data.synthetic import synthetic_table
from codwell.experiments import Comparison, Study, compare, run
from codwell.experiments.cli import app
from codwell.experiments.comparisons import running as comparing
from codwell.experiments.comparisons.entries import parse_entry

POLICY = str(Path(__file__).parents[1] / "controllers" / "formats" / "policy_1.json")
AGENT = """
def idle(view): return [0.25, 0]
def raises(view): return [0.25, 1 / (view.time.day - 9)]
def nan(view): return [float("nan"), 0]
"""


@pytest.fixture(scope="module")
def turn_of_year():
    """A week to train on, and four to test on."""
    return synthetic_table([2015, 2016])["2015-12-25":"2016-01-28"]


@pytest.fixture(scope="module")
def stored(turn_of_year, tmp_path_factory):
    out = tmp_path_factory.mktemp("comparison")
    keys = {"data": turn_of_year, "days": 7, "out": out, "workers": 1}
    controllers = ["empc,forecast=persistence,name=blind", f"{POLICY},name=learned"]
    return out, compare(controllers, **keys), lambda: compare(controllers, **keys)


@pytest.fixture
def agent(tmp_path, monkeypatch):
    (tmp_path / "rival.py").write_text(AGENT)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    yield tmp_path
    sys.modules.pop("rival", None)


def test_all_run_the_same_held_out_episodes_and_none_beats_the_bound(stored):
    summary, tables = stored[1].summary, stored[1].tables
    assert (summary.train_years, summary.test_years, summary.reference) == ([2015], [2016], "price_rule")
    starts = tables["episodes"].groupby("controller")["start"].agg(tuple)
    assert set(starts) == {("2016-01-01", "2016-01-08", "2016-01-15", "2016-01-22")}
    assert (tables["episodes"]["operating_cost_gbp"] >= tables["episodes"]["bound_gbp"] - 1e-9).all()
    table = tables["controllers"].set_index("controller")
    assert table["gap_gbp"].to_numpy() == pytest.approx(table["operating_cost_gbp"] - summary.bound_gbp)
    assert table["gap_gbp"].idxmin() == "empc"
    assert table.loc["blind", "forecast"] == "persistence"
    assert table.notna().all(axis=None)
    assert summary.controllers[2].controller["rule"] is not None
    assert tables["winter_week"].groupby("controller").size().tolist() == [7 * 96] * 6


def test_intervals_are_paired(stored):
    tables = stored[1].tables
    yearly = tables["episodes"].pivot(index="start", columns="controller", values="bill_gbp") * 365.25 / 7
    expected = stats.ttest_rel(yearly["empc"], yearly["price_rule"]).confidence_interval()
    row = (
        tables["differences"]
        .set_index(["controller", "versus", "figure"])
        .loc["empc", "price_rule", "bill_gbp"]
    )
    assert row.tolist() == pytest.approx([np.mean(expected), *expected])


def test_the_figures_of_a_steady_home(steady_data):
    data = steady_data(temperature_c=21, irradiance_w_m2=[0, 500], load_kw=1, import_p_per_kwh=20)
    study, kinds = Study().with_keys({"battery.usable_share": 0.8}), ["thermostat", "self_consumption"]
    result = compare(kinds, study, data=data, pv_panels=40, baselines=False, workers=1)
    idle, storing = result.tables["controllers"].to_dict("records")
    pv_kw = 40 * 1.68 * 0.12 * (1 - 1.345e-4 * 500 - 3.25e-3 * 21) * 0.5
    assert idle["battery_cycles"] == idle["discomfort_kh"] == 0
    assert idle["self_sufficiency"] == pytest.approx(0.5, abs=0.03)
    assert idle["self_consumption"] == pytest.approx(1 / pv_kw, abs=0.04)
    assert idle["carbon_kg"] == pytest.approx(0.2 * 12 * 365.25, rel=0.15)
    assert storing["battery_cycles"] == pytest.approx(12 * 365.25 / 0.88 / (0.8 * 16), rel=0.1)
    assert np.isnan(idle["gap_low_gbp"])  # one episode has no interval
    assert "±" not in str(result).split("\n", 1)[1]


def test_a_new_summary_names_its_format(steady_data):
    result = compare(["thermostat"], data=steady_data(1), baselines=False, workers=1)
    assert result.summary.model_dump()["format_version"] == 2


def test_it_loads_again_and_resumes_without_simulating(stored, monkeypatch):
    out, result, again = stored
    before, loaded = (out / "result.json").read_bytes(), Comparison.load(out)
    assert (loaded.summary, str(loaded)) == (result.summary, str(result))
    pd.testing.assert_frame_equal(
        loaded.tables["controllers"], result.tables["controllers"], check_dtype=False
    )
    monkeypatch.setattr(Simulator, "run", lambda *_: pytest.fail("simulated again"))
    again()
    assert (out / "result.json").read_bytes() == before


@pytest.mark.parametrize(("version", "steps"), [(1, "60"), (2, "15 or 60")])
def test_a_comparison_of_each_format_opens(version, steps):
    result = Comparison.load(Path(__file__).parent / "formats" / f"comparison_{version}")
    assert result.summary.model_dump()["format_version"] == version
    assert f"acts every {steps} minutes" in result.report_html()
    assert [entry.name for entry in result.summary.controllers] == ["thermostat", "empc"]
    assert len(result.tables["winter_week"]) == 2 * 24
    assert "Above the bound" in str(result)


def test_it_warns_of_years_and_sizes_that_make_a_comparison_unfair(stored):
    assert not any("flatter" in warning for warning in stored[1].summary.warnings)
    study = Study.parse({"data": {"years": "2015"}})
    entries = [parse_entry(study, who) for who in (f"{POLICY},name=learned", "price_rule")]
    warnings = " ".join(
        comparing.Benchmark(study, study.simulator(), entries, {"battery_kwh": 5}, 28).notices()
    )
    assert "learned learned from 2015" in warnings
    assert "price_rule learned from 2015" in warnings
    assert "learned was trained on 16 kWh and 53 panels" in warnings


def test_failing_controllers_fail_alone_on_ray(agent, steady_data):
    names = ["rival:idle", "rival:raises", "rival:nan", POLICY]
    keys = {"data": steady_data(days=2, start="2021-01-08"), "baselines": False}
    result = compare(names, workers=2, days=2, **keys)
    idle, raises, nan, policy = result.summary.controllers
    assert "2021-01-09 UTC: ZeroDivisionError" in raises.failure
    assert "returned [nan, 0]" in nan.failure
    assert raises.operating_cost_gbp is nan.operating_cost_gbp is None
    assert nan.failure in str(result)
    assert compare([names[0], POLICY], workers=1, days=2, **keys).summary.controllers == [idle, policy]


def test_the_command(agent, steady_data):
    steady_data(days=2, start="2021-01-08").to_csv("data.csv")
    common = ["compare", "--data", "data.csv", "--no-baselines", "--workers", "1", "--days", "1"]
    result = CliRunner().invoke(app, [*common, "-c", "thermostat", "-c", "rival:raises", "--out", "out"])
    assert result.exit_code == 0
    assert "ZeroDivisionError" in result.stdout
    assert json.loads((agent / "out" / "result.json").read_text())["format_version"] == 2
    assert Comparison.load("out").tables["controllers"]["failed_episodes"].tolist() == [0, 1]
    assert CliRunner().invoke(app, [*common, "-c", "rival:nan"]).exit_code == 1


@pytest.mark.parametrize(
    ("controllers", "message"),
    [
        ([], "nothing to compare"),
        (["mpc"], "no controller and no file"),
        (["empc,realistic"], "WHO,KEY=VALUE"),
        (["empc,forecast=good"], "forecast.kind"),
        (["empc,horizon=3"], "Did you mean horizon_hours"),
        (["empc", "empc"], "Two controllers"),
        (["runs/absent"], "no such policy"),
    ],
)
def test_bad_controllers_are_refused_before_anything_is_written(steady_data, tmp_path, controllers, message):
    with pytest.raises(InputError, match=message):
        compare(controllers, data=steady_data(), baselines=False, out=tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_the_best_battery_depends_on_who_runs_it(spring_weeks):
    def sized(**controller):
        study = Study.parse({"controller": controller, "battery": {"cost_gbp_per_kwh": 100, "max_kwh": 6}})
        return run(study, data=spring_weeks["2015-03-09":"2015-03-22"], workers=1)

    assert sized(kind="thermostat").design.battery_kwh == 0
    assert sized(kind="price_rule").design.battery_kwh == 6
    assert "train it with --battery 0-6 --panels 0-53" in " ".join(sized(policy=POLICY).summary.warnings)

"""A wrong model in every command, named scenarios, seeds that share a row, and controllers given as objects."""

import importlib.util
import json
from pathlib import Path

import numpy as np
import pytest
from scipy import stats
from typer.testing import CliRunner

from codwell.controllers import EMPC, Policy, Thermostat
from codwell.envs import InputError
from codwell.envs.data.synthetic import synthetic_table
from codwell.experiments import Comparison, Study, compare, run, simulate, sweep
from codwell.experiments.cli import app
from codwell.experiments.studies.scenarios import in_scenario

POLICY = Path(__file__).parents[1] / "controllers" / "formats" / "policy_1.json"
WRONG = {"mismatch.heat_loss": 0.85, "mismatch.thermal_mass": 1.2, "sensors.temperature_sd_c": 0.1}
QUICK = {"battery.max_kwh": 1, "pv.roof_m2": 2, "search.method": "direct", "controller.horizon_hours": 12}


@pytest.fixture(scope="module")
def turn_of_year():
    """A week to train on, and six days to test on."""
    return synthetic_table([2015, 2016])["2015-12-25":"2016-01-06"]


def by_name(result):
    return result.tables["controllers"].set_index("controller")


def test_simulate_and_sweep_meet_the_wrong_model_and_an_informed_controller_does_not(turn_of_year):
    exact, wrong, informed = (
        simulate(Study().with_keys(keys), data=turn_of_year).totals["discomfort_kh"]
        for keys in ({}, WRONG, WRONG | {"controller.informed": True})
    )
    assert exact == informed < 1e-6 < 0.5 < wrong
    axes = {"mismatch.heat_loss": [1, 0.8], "battery_kwh": [0], "pv_panels": [0]}
    cells = sweep(vary=axes, data=turn_of_year, workers=1).cells
    assert cells["discomfort_kh"][0] < 1e-6 < 0.1 < cells["discomfort_kh"][1]
    assert cells["today_bill_gbp"][0] == cells["today_bill_gbp"][1]


def test_run_tunes_the_margin_unless_it_is_set_or_needless(turn_of_year):
    def solved(keys):
        return run(Study().with_keys(QUICK | keys), data=turn_of_year, workers=1)

    tuned, naive, exact = solved(WRONG), solved(WRONG | {"controller.comfort_margin_c": 0}), solved({})
    margins_c = [each.summary.controller["comfort_margin_c"] for each in (tuned, naive, exact)]
    assert margins_c[0] >= 0.1 and margins_c[1:] == [0, 0]
    assert f"aims {margins_c[0]:g} K inside" in " ".join(str(tuned).split())
    assert "comfort_margin_c" in " ".join([str(naive), *naive.summary.warnings])
    assert exact.summary.annual_cost_gbp < tuned.summary.annual_cost_gbp < naive.summary.annual_cost_gbp - 100
    assert tuned.summary.lower_bound_gbp == pytest.approx(exact.summary.lower_bound_gbp, rel=1e-3)
    assert tuned.summary.today == exact.summary.today
    assert (tuned.study.tuning.margin, naive.study.tuning.margin) == (True, False)


def test_objects_and_lambdas_are_compared_as_their_texts_are(turn_of_year, tmp_path):
    given = [
        EMPC(horizon_hours=6),
        Thermostat(),
        Policy(POLICY),
        lambda view: view.guarded([0, 0]),
        lambda _: [1, 0],
    ]
    texts = ["empc,horizon_hours=6", "thermostat", str(POLICY)]
    result = compare([*given, *texts], data=turn_of_year, baselines=False, workers=1, out=tmp_path)
    costs = by_name(result)["operating_cost_gbp"]
    assert list(costs.index[:5]) == ["EMPC", "Thermostat", "Policy", "lambda", "lambda 2"]
    assert costs.iloc[:4].tolist() == pytest.approx([*costs[texts], costs["thermostat"]], abs=0.01)
    times = result.tables["controllers"]["decision_us"]
    rows = {line.split("  ")[0]: line.split()[-2:] for line in str(Comparison.load(tmp_path)).splitlines()}
    assert (rows["EMPC"], rows["lambda"]) == ([f"{times[0]:,.1f}", "–"], ["–", f"{times[3]:,.1f}"])
    with pytest.raises(InputError, match="not a controller"):
        compare([3], data=turn_of_year)


def test_seeds_share_a_row_whose_interval_covers_them(turn_of_year, tmp_path):
    for seed in range(3):
        saved = json.loads(POLICY.read_text())
        saved["layers"][-1]["biases"][1] += seed - 1
        (tmp_path / f"ppo-{seed}.json").write_text(json.dumps(saved))
    files = sorted(map(str, tmp_path.glob("ppo-*")))
    given = [f"{tmp_path}/ppo-*,name=PPO", "+".join(files[:2]) + ",name=two", *files]
    result = compare(given, data=turn_of_year, days=2, baselines=False, workers=1, out=tmp_path / "out")
    table, episodes = by_name(result), result.tables["episodes"].query("controller == 'PPO'")
    assert table.loc["PPO", "gap_gbp"] == pytest.approx(table.loc[files, "gap_gbp"].mean())
    assert table.loc["two", "gap_gbp"] == pytest.approx(table.loc[files[:2], "gap_gbp"].mean())
    gaps = (episodes["operating_cost_gbp"] - episodes["bound_gbp"]).to_numpy().reshape(3, 3) * 365.25 / 2
    by_episode, by_seed = (stats.sem(gaps.mean(axis=axis)) ** 2 for axis in (0, 1))
    freedom = 2 * (by_episode + by_seed) ** 2 / (by_episode**2 + by_seed**2)
    margin = stats.t.ppf(0.975, freedom) * np.sqrt(by_episode + by_seed)
    assert table.loc["PPO", "gap_high_gbp"] == pytest.approx(gaps.mean() + margin)
    assert "PPO (3 seeds)" in str(Comparison.load(tmp_path / "out"))
    named = compare({"PPO": list(map(Policy, files))}, data=turn_of_year, days=2, baselines=False, workers=1)
    assert by_name(named).loc["PPO", "gap_high_gbp"] == table.loc["PPO", "gap_high_gbp"]
    with pytest.raises(InputError, match="no file or folder matches"):
        compare(f"{tmp_path}/sac-*", data=turn_of_year)


def test_a_scenario_prints_the_standard_table_on_a_users_data(turn_of_year, tmp_path):
    turn_of_year.to_csv(tmp_path / "home.csv")
    flags = f"compare --scenario wrong-model --data {tmp_path}/home.csv --workers 1 --out {tmp_path}/out"
    printed = CliRunner().invoke(app, flags.split())
    assert printed.exit_code == 0, printed.output
    assert "not the standard" not in printed.stderr and "adaptive EMPC" in printed.stdout
    gaps = by_name(Comparison.load(tmp_path / "out"))["gap_gbp"]
    assert 0 < gaps["informed EMPC"] < gaps["adaptive EMPC"] < gaps["price_rule"] < gaps["naive EMPC"]


def test_a_changed_scenario_says_so(turn_of_year):
    keys = {"data": turn_of_year, "baselines": False, "workers": 1}
    study = Study().with_keys({"mismatch.cop": 1.1})
    result = compare("thermostat", study, scenario="codwell/Family-v0", battery_kwh=5, **keys)
    assert "not the standard codwell/Family-v0, as it changes mismatch, battery_kwh." in str(
        result.summary.warnings
    )
    assert (result.study.mismatch.heat_loss, result.summary.pv_panels) == (0.85, 12)
    for wrong, message in ({"scenario": "flat"}, "paper, wrong-model, family"), ({"learn": 2}, "--scenario"):
        with pytest.raises(InputError, match=message):
            compare("thermostat", **keys, **wrong)


def test_a_scenario_keeps_empty_sections_and_keys_with_dots():
    files = {"meter.csv": {"timezone": "Europe/London"}}
    study = Study(ev={}, boiler={}, pv={}, data={"files": files})
    paper, family = in_scenario("paper", study), in_scenario("family", study)
    assert (paper.ev, paper.boiler, paper.gas, paper.data) == (study.ev, study.boiler, study.gas, study.data)
    assert family.pv.roof_panels == 14
    assert in_scenario("family", Study(ev=None)).ev is None


@pytest.mark.skipif(not importlib.util.find_spec("stable_baselines3"), reason="needs the rl extra")
def test_one_call_trains_a_scenarios_learners_and_does_not_train_them_twice(
    turn_of_year, tmp_path, monkeypatch
):
    from codwell.experiments.learning import agents

    monkeypatch.setitem(agents.COPIES, "ppo", 32)
    study, data = Study().with_keys({"training.steps": 100}), turn_of_year["2015-12-30":"2016-01-01"]
    keys = {"scenario": "paper", "learn": 2, "baselines": False, "data": data, "workers": 1, "out": tmp_path}
    result = compare((), study, **keys)
    assert [len(entry.controller["seeds"]) for entry in result.summary.controllers] == [2, 2, 2]
    assert by_name(result)["gap_gbp"].sort_values().index.tolist() == [
        "steering PPO",
        "helped PPO",
        "plain PPO",
    ]
    assert Policy(tmp_path / "policies" / "steering-1.json").saved.empc.adapt
    monkeypatch.setattr(agents, "learn", lambda *_: pytest.fail("trained again"))
    assert compare((), study, **keys).summary == result.summary

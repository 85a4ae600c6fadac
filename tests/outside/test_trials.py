"""`codwell compare --plant`, against a small plant in another process."""

import json
import shlex
import shutil
import sys
from pathlib import Path

import numpy as np
import psutil
import pytest

from codwell.envs import DwellingEnv, InputError
from codwell.envs.outside import ProcessPlant
from codwell.experiments import Study, Trial, cli, compare
from codwell.experiments.comparisons.trials import running
from codwell.experiments.comparisons.trials.thermostat import Ramp, RampOnModel, best_ramp

FIXTURE = Path(__file__).parents[1] / "experiments" / "formats" / "trial_1"
COSY = Study(tariff={"preset": "cosy"}, finance={"carbon_gbp_per_tonne": 0})
SHORT = ["--log-days", "4", "--days", "1", "--episodes", "1"]


@pytest.fixture
def codwell(monkeypatch, capsys, tmp_path):
    def run(*words):
        monkeypatch.chdir(tmp_path)
        monkeypatch.setattr(sys, "argv", ["codwell", *map(str, words)])
        with pytest.raises(SystemExit) as stop:
            cli.main()
        return stop.value.code, *capsys.readouterr()

    return run


@pytest.fixture(scope="module")
def trial(shed):
    def idle(view):
        return view.action()

    with ProcessPlant(shed) as plant:
        return compare(["empc", idle], COSY, plant=plant, baselines=False, log_days=6, days=2)


def test_the_fit_finds_the_plant_and_the_empc_obtains_most_of_its_promise(trial):
    assert trial.study.dwelling.heat_loss_w_per_k == pytest.approx(70 + 1 / (1 / 600 + 1 / 80), rel=0.25)
    assert trial.study.heat_pump.cop == pytest.approx(3, rel=0.02) and trial.study.comfort.preheat_max_c == 22
    baseline, empc, _ = trial.summary.controllers
    assert empc.obtained_gbp == pytest.approx(baseline.bill_gbp - empc.bill_gbp)
    assert empc.promised_gbp == pytest.approx(baseline.predicted_bill_gbp - empc.predicted_bill_gbp)
    assert empc.obtained_gbp > max(0.7 * empc.promised_gbp, 0.03 * baseline.bill_gbp) and empc.cold_kh < 0.2
    for score in (baseline, empc):
        assert score.predicted_bill_gbp == pytest.approx(score.bill_gbp, rel=0.08)


def test_a_controller_that_never_heats_promises_all_and_gets_the_plants_thermostat(trial):
    baseline, _, idle = trial.summary.controllers
    assert idle.predicted_bill_gbp == 0 and idle.predicted_cold_kh > 100
    assert idle.bill_gbp > baseline.bill_gbp and idle.cold_kh < 1 and idle.backup_heater_kwh > 0


def test_the_episodes_follow_the_log(trial):
    log, episodes = trial.tables["log"], trial.tables["episodes"]
    assert (str(log.index[0]), len(log)) == ("2015-01-05 00:00:00+00:00", 6 * 96)
    assert log["indoor_c"].max() >= 20 and log["indoor_c"].min() < 17.5
    assert episodes["start"].tolist() == ["2015-01-11"] * 3 + ["2015-01-13"] * 3
    assert "plant_weather" in [notice.code for notice in trial.summary.warnings]


def test_a_loss_that_appears_in_the_logs_last_week_is_in_the_model(shed, monkeypatch):
    monkeypatch.setattr(running, "best_ramp", lambda cost_gbp: Ramp())
    with ProcessPlant([*shed, "cools"]) as plant:
        result = compare(["empc"], COSY, plant=plant, baselines=False, log_days=16, days=1, episodes=1)
    fitted, study = result.summary.fit, result.study

    def net_gain_kw(gains_kw, dwelling):
        return gains_kw - dwelling.get("ground_loss_w_per_k", 0) / 1000 * (19 - dwelling.get("ground_c", 10))

    updated_kw = net_gain_kw(study.household.gains_kw, study.dwelling.model_dump())
    assert -0.5 < updated_kw - net_gain_kw(fitted["gains_kw"], fitted["dwelling"]) < -0.15


def test_a_further_loss_leaves_a_weakly_coupled_house_valid_and_never_warms_the_ground():
    weak = {"heat_loss_w_per_k": 200, "air_mass_kj_per_k": 2000, "coupling_w_per_k": 105}
    dwelling = running._with_steady_gain(Study(dwelling=weak), -0.5, 20).dwelling
    assert (dwelling.ground_loss_w_per_k, dwelling.coupling_w_per_k) == (50, 126)
    frozen = Study(dwelling={"ground_loss_w_per_k": 50, "ground_c": -20})
    assert running._with_steady_gain(frozen, -0.5, 20).dwelling.ground_c == -20


def test_the_command_stores_a_result_from_which_the_report_is_made_again(codwell, shed, tmp_path):
    before = set(psutil.Process().children())
    words = ["--plant", shlex.join(shed), "--set", "tariff.preset=cosy", "--battery", 4, *SHORT]
    code, out, _ = codwell("compare", *words, "--out", "out", "--json")
    stored = Trial.load(tmp_path / "out")
    assert code == 0 and json.loads(out) == stored.summary.model_dump(mode="json")
    assert set(psutil.Process().children()) <= before
    savings = {score.controller: score.obtained_gbp for score in stored.summary.controllers}
    assert list(savings) == ["own thermostat", "thermostat", "self_consumption", "price_rule", "empc"]
    assert savings["empc"] > max(savings["thermostat"], savings["self_consumption"], 0) + 0.1
    report = (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    (tmp_path / "out" / "report.html").unlink()
    assert codwell("report", "out")[0] == 0 and "Each saving, as promised and as obtained" in report
    assert (tmp_path / "out" / "report.html").exists()


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--log-days", 7], "--log-days needs a --plant"),
        (["--plant", "ochre", "--scenario", "paper"], "--scenario does not apply to a plant"),
        (["--plant", "ochre:villa"], "no house 'villa'"),
        (["--plant", "no-such-plant"], "cannot start"),
        (["--plant", "SHED", "--log-days", 2], "log_days = 2: give a whole number of at least 3"),
        (["--plant", "SHED"], "days = 56 is not within the data"),
        (["--plant", "SHED dies", *SHORT], "with exit code 3.\nIts last output:"),
    ],
)
def test_bad_input_exits_with_2_and_its_cause(codwell, shed, words, message):
    code, out, errors = codwell("compare", *(str(word).replace("SHED", shlex.join(shed)) for word in words))
    assert (code, out) == (2, "") and message in errors


def test_the_ramp_is_tuned_to_the_cheapest_of_its_shapes():
    for best in (Ramp(), Ramp(6, True, True), Ramp(0.5, False, True), Ramp(4, False, False)):

        def cost_gbp(ramp, best=best):
            return abs(ramp.hours - best.hours) + 9 * (ramp.is_even != best.is_even) + (ramp[2] != best[2])

        assert best_ramp(cost_gbp) == best


@pytest.mark.parametrize(("is_even", "at_six_c"), [(True, 17 + 3 * 5 / 9), (False, 20)])
def test_on_the_model_the_ramp_reaches_its_setpoints(is_even, at_six_c):
    home = {
        "dwelling": {"heat_loss_w_per_k": 200, "thermal_mass_kj_per_k": 3600},
        "heat_pump": {"backup_kw": 9},
    }
    env, controller = DwellingEnv(0, 0, years=2015, start="2015-01-06", **home), RampOnModel(Ramp(2, is_even))
    env.reset()
    temperatures_c = [env.step(controller.act(env.view()))[4]["temperature_c"] for _ in range(32)]
    np.testing.assert_allclose(np.take(temperatures_c, [12, 23, 31]), [17, at_six_c, 20], atol=1e-4)


def test_a_trial_of_format_1_opens_whole(tmp_path):
    result, stored = Trial.load(FIXTURE), json.loads((FIXTURE / "result.json").read_text(encoding="utf-8"))
    assert stored.pop("table_rows") == {name: len(table) for name, table in result.tables.items()}
    assert stored.pop("warning_codes") == [notice.code for notice in result.summary.warnings]
    assert stored.items() <= result.summary.model_dump(mode="json").items()
    bill = f"{stored['controllers'][1]['bill_gbp']:.2f}"
    assert bill in str(result) and bill in result.report_html() and "days/empc" in result.figures()
    folder = shutil.copytree(FIXTURE, tmp_path / "later")
    (folder / "result.json").write_text(json.dumps(stored | {"format_version": 2}))
    with pytest.raises(InputError, match="Upgrade codwell"):
        Trial.load(folder)

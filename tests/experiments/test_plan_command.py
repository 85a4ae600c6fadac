"""`codwell plan`, as cron or a home automation calls it."""

import json
import re
import shutil
from pathlib import Path

import pytest

from codwell.controllers import Planner
from codwell.experiments import Study

STUDY = """
[dwelling]
air_mass_kj_per_k = 2000
coupling_w_per_k = 1000
[tariff]
preset = "cosy"
[controller]
adapt = true
step_minutes = 60
horizon_hours = 12
"""
HOME = ("--reading", "temperature_c=19.4", "--reading", "charge_kwh=3", "--battery", 10, "--panels", 8)


@pytest.fixture
def plan(codwell, spring_weeks):
    Path("home.toml").write_text(STUDY)
    spring_weeks["2015-03-29":"2015-04-02"].to_csv("forecast.csv")
    return lambda at, *more: codwell("plan", "home.toml", "--data", "forecast.csv", "--at", at, *HOME, *more)


def test_calls_with_a_state_file_give_what_one_planner_does(plan):
    planner = Planner(Study.load("home.toml"), battery_kwh=10, pv_panels=8)
    for at in ("2015-03-30T05:00", "2015-03-30T07:00+01:00", "2015-03-30T07:00"):
        expected = planner.plan(at, {"temperature_c": 19.4, "charge_kwh": 3}, "forecast.csv")
        code, out, _ = plan(at, "--json", "--state", "state.json")
        printed = json.loads(out)
        assert code == 0 and printed["now"]["time"] == expected.now["time"].isoformat()
        assert printed["now"]["setpoint_c"] == pytest.approx(expected.now["setpoint_c"], abs=0.05)
        assert printed["cost_gbp"] == pytest.approx(expected.cost_gbp, abs=0.01)
        assert len(printed["steps"]) == 12 and {"heat_pump_kw", "battery_kw"} <= printed["steps"][0].keys()
    stored = json.loads(Path("state.json").read_text())
    assert stored["learned"]["estimates"][0] == pytest.approx(
        planner.get_state()["learned"]["estimates"][0], abs=0.01
    )
    assert abs(stored["learned"]["estimates"][0][3]) > 0.02
    assert sorted(path.name for path in Path().iterdir()) == ["forecast.csv", "home.toml", "state.json"]


def test_a_person_gets_the_plan_by_the_local_hour(plan):
    code, out, _ = plan("2015-03-30T05:20")
    lines = out.splitlines()
    assert code == 0 and lines[0].startswith(
        "From Mon 2015-03-30 06:00 to 07:00 (Europe/London): thermostat at 2"
    )
    assert [line[:5] for line in lines[5:17]] == [f"{hour:02}:00" for hour in range(6, 18)]


def test_a_state_of_format_1_opens(plan):
    shutil.copy(Path(__file__).parent / "formats" / "planner_state_1.json", "state.json")
    code, out, _ = plan("2015-03-30T08:00", "--json", "--state", "state.json")
    assert code == 0 and "state_dropped" not in json.loads(out)["warning_codes"]
    assert json.loads(out)["cost_gbp"] != json.loads(plan("2015-03-30T08:00", "--json")[1])["cost_gbp"]


def test_a_state_outlives_a_new_tariff_but_not_a_new_house(plan):
    plan("2015-03-30T05:00", "--state", "state.json")
    assert (
        "starts anew" not in plan("2015-03-30T06:00", "--state", "state.json", "--set", "tariff.preset=go")[2]
    )
    code, _, err = plan("2015-03-30T07:00", "--state", "state.json", "--set", "dwelling.heat_loss_w_per_k=99")
    assert code == 0 and "starts anew" in err


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda text: text[:100], "is not JSON"),
        (lambda text: "[1]", "not a planner's state"),
        (lambda text: "null", "not a planner's state"),
        (lambda text: text.replace('"format_version": 1', '"format_version": 9'), "Upgrade codwell"),
        (lambda text: text.replace('"action": [', '"action": [0, '), "is damaged"),
        (lambda text: text.replace('"misfits": [', '"misfits": [0, '), "is damaged"),
        (lambda text: text.replace('"seconds"', '"when"'), "is damaged"),
    ],
)
def test_a_bad_state_file_is_refused_and_left_alone(plan, spoil, message):
    plan("2015-03-30T05:00", "--state", "state.json")
    Path("state.json").write_text(spoilt := spoil(Path("state.json").read_text()))
    code, out, err = plan("2015-03-30T06:00", "--state", "state.json")
    assert (code, out) == (2, "") and "--state state.json" in err and message in err
    assert Path("state.json").read_text() == spoilt


@pytest.mark.parametrize(
    ("reading", "message"),
    [
        ("heat_pump_kw=nan", "heat_pump_kw = nan"),
        ("heat_pump_kw=unavailable", "'unavailable' is not a number"),
        ("heat_pump_kw=1@2015-03-29T05:00", "heat_pump_kw is stale"),
        ("charge_kwh=4", "give each reading once"),
    ],
)
def test_a_bad_reading_exits_with_2_and_writes_no_state(plan, reading, message):
    code, _, err = plan("2015-03-30T05:00", "--reading", reading, "--state", "state.json")
    assert code == 2 and message in err and not Path("state.json").exists()


@pytest.mark.parametrize("zone", ["Europe/London", "Australia/Adelaide", "Asia/Kathmandu"])
@pytest.mark.parametrize(("minutes", "at"), [(60, "2015-03-30T05:00"), (30, "2015-03-30T05:30")])
def test_the_table_has_a_row_for_each_hour_in_any_zone(plan, zone, minutes, at):
    _, out, _ = plan(at, "--set", f"dwelling.timezone={zone}", "--set", f"controller.step_minutes={minutes}")
    assert len(re.findall(r"^\d\d:\d\d ", out, re.MULTILINE)) in (12, 13)


def test_an_empty_time_is_not_taken_for_the_present(plan):
    """A shell gives one where its variable is not set."""
    code, _, err = plan("2015-03-30T05:00", "--reading", "heat_pump_kw=1@")
    assert code == 2 and "time after its @" in err
    code, _, err = plan("")
    assert code == 2 and "time = ''" in err

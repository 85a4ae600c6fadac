"""The planner, which is given only what a home can measure."""

import json
import tomllib

import numpy as np
import pandas as pd
import pytest

from codwell.controllers import Planner
from codwell.envs import DwellingEnv, Home, InputError
from codwell.envs.data import load_signals
from codwell.experiments import Study, simulate
from codwell.experiments.studies.templates import study_text

FAMILY = Study.parse(tomllib.loads(study_text("family", "family.toml")))
SIZES = {"battery_kwh": 5, "pv_panels": 10, "heat_pump_kw": 7, "hot_water_litres": 200}
TWO_MASSES = {"air_mass_kj_per_k": 2000, "coupling_w_per_k": 1000}
START, WARM = pd.Timestamp("2015-03-12", tz="UTC"), {"temperature_c": 20.0}


@pytest.fixture(scope="module")
def signals(spring_weeks):
    return load_signals(spring_weeks)


def codes(plan):
    return {notice.code for notice in plan.warnings}


def environment(study, signals, days, **sizes):
    sections, minutes = study.home.model_dump(exclude_unset=True), study.controller.step_minutes
    env = DwellingEnv(data=signals, start=START, days=days, step_minutes=minutes, **sections, **sizes)
    return env, env.reset(seed=0)[1]


@pytest.mark.parametrize(
    ("study", "sizes"),
    [
        (Study(), {"battery_kwh": 16, "pv_panels": 53}),
        (FAMILY, SIZES),
        (FAMILY.with_keys({"boiler.efficiency": 0.9}), SIZES),
        (
            Study(
                mismatch={"heat_loss": 0.8},
                heat_pump={"max_heat_kw": 20},
                controller={"adapt": True, "comfort_margin_c": 0.2},
            ),
            {"battery_kwh": 4},
        ),
    ],
    ids=["paper", "family", "hybrid", "adaptive"],
)
def test_its_commands_are_those_of_the_closed_loop(signals, study, sizes):
    loop = simulate(study, data=signals, start=START, days=1, **sizes).trajectory
    planner, (_, first) = Planner(study, **sizes), environment(study, signals, 1, **sizes)
    names = [name for name in ("temperature_c", "charge_kwh", "cylinder_kwh", "ev_kwh") if name in loop]
    readings, rows = {name: first[name] for name in names}, []
    for time, step in loop.iterrows():
        rows.append(planner.plan(time, readings, signals).now)
        readings = {name: step[name] for name in names}
    commands = pd.DataFrame(rows).set_index("time")
    pump_kw = loop["heating_kw"] + loop.get("backup_heater_kw", 0) - loop["cooling_kw"]
    np.testing.assert_allclose(commands["heat_pump_kw"], pump_kw, atol=1e-6)
    np.testing.assert_allclose(
        commands["battery_kw"], loop["charging_kw"] - loop["discharging_kw"], atol=1e-6
    )
    assert pump_kw.max() > 0.3 and loop["charging_kw"].max() > 0.3
    if study.home.is_known:
        same = [
            name for name in ("structure_c", "cylinder_kwh", "ev_kwh", "gas_kw", "import_kw") if name in loop
        ]
        np.testing.assert_allclose(commands[same], loop[same], atol=1e-6)
        np.testing.assert_allclose(commands["cost_gbp"], loop["operating_cost_gbp"], atol=1e-6)


def test_a_plan_holds_together(signals):
    plan = Planner(FAMILY, **SIZES).plan(
        START, WARM | {"charge_kwh": 1, "cylinder_kwh": 3, "ev_kwh": 20}, signals
    )
    steps = plan.steps
    assert len(steps) == 48 and plan.now["until"] == steps.index[1]
    assert plan.cost_gbp == pytest.approx(steps["cost_gbp"].sum())
    assert (steps["temperature_c"] >= steps["lower_c"] - 1e-3).all()
    assert (steps["setpoint_c"] >= steps["lower_c"]).all() and steps["setpoint_c"].max() > 21
    preheating = steps.query("setpoint_c > lower_c + 0.1 and heat_pump_kw > 0.1")
    np.testing.assert_allclose(preheating["setpoint_c"], preheating["temperature_c"])
    assert len(preheating) and not preheating["backup_allowed"].any()
    assert steps.query("setpoint_c == lower_c")["backup_allowed"].all()
    stored_kwh = 0.5 * (0.97 * steps["battery_kw"].clip(lower=0) + steps["battery_kw"].clip(upper=0) / 0.97)
    np.testing.assert_allclose(steps["charge_kwh"], 1 + stored_kwh.cumsum(), atol=1e-9)


def test_the_structure_is_estimated_from_the_air_across_missed_calls(signals):
    study = Study(dwelling=TWO_MASSES)
    env, info = environment(study, signals, 2, battery_kwh=0, pv_panels=0, temperature_c=20, structure_c=16)
    planner, errors = Planner(study), []
    for step in range(96):
        if step % 4 == 0:  # Three calls in four are missed, and the fourth is late.
            time = START + pd.Timedelta(minutes=15 * step + 7)
            plan = planner.plan(time, {"temperature_c": info["temperature_c"]}, signals)
            assert plan.now["time"] == START + pd.Timedelta(minutes=15 * step)
            errors.append(planner.get_state()["levels"][0][2] - info["structure_c"])
        info = env.step(env.view().action(heat_pump_kw=1))[4]
    assert errors[0] == 4 and abs(errors[-1]) < 0.05


@pytest.mark.parametrize("house", [{}, TWO_MASSES], ids=["one mass", "two masses"])
def test_it_learns_a_wrong_heat_loss_from_measured_power_through_its_saved_state(signals, house):
    """The plant follows the setpoint, so only the measured power shows the error. Every call is a new planner's."""
    timing = {"step_minutes": 60}
    true = Study(dwelling=house | {"heat_loss_w_per_k": 200}, controller=timing, tariff={"preset": "cosy"})
    believed = true.with_keys({"dwelling.heat_loss_w_per_k": 150, "controller.adapt": True})
    env, info = environment(true, signals, 4, battery_kwh=0, pv_panels=0)
    state, readings = None, {"temperature_c": info["temperature_c"]}
    for step in range(72):
        planner = Planner(believed)
        planner.set_state(state and json.loads(state))
        setpoint_c = planner.plan(START + pd.Timedelta(hours=step), readings, signals).now["setpoint_c"]
        state, moment = json.dumps(planner.get_state()), env.get_state()
        coasted_c = env.step([0, 0])[4]["temperature_c"]
        env.set_state(moment)
        rise_k = env.step([0.1, 0])[4]["temperature_c"] - coasted_c
        env.set_state(moment)
        info = env.step([np.clip(0.1 * (setpoint_c - coasted_c) / rise_k, 0, 1), 0])[4]
        readings = {"temperature_c": info["temperature_c"], "heat_pump_kw": info["heating_kw"]}
    factors = planner.estimated_mismatch
    # Electricity alone cannot tell a higher loss from a lower COP.
    assert factors["heat_loss"] / factors["cop"] == pytest.approx(0.75, abs=0.06)


def test_further_calls_within_a_step_teach_it_nothing_wrong(signals):
    """The plant's step is half the planner's, and the house is just as the study says."""
    study = Study(controller={"step_minutes": 30, "adapt": True}, tariff={"preset": "cosy"})
    halves = study.with_keys({"controller.step_minutes": 15})
    env, info = environment(halves, signals, 2, battery_kwh=0, pv_panels=0)
    planner, readings = Planner(study), {"temperature_c": info["temperature_c"]}
    for step in range(96):
        plan = planner.plan(START + pd.Timedelta(minutes=15 * step), readings, signals)
        if step % 2 == 0:
            action = env.view().action(heat_pump_kw=plan.now["heat_pump_kw"])
        info = env.step(action)[4]
        readings = {"temperature_c": info["temperature_c"], "heat_pump_kw": info["heating_kw"]}
        assert "missed_calls" not in codes(plan)
    assert list(planner.estimated_mismatch.values()) == pytest.approx([1, 1, 1], abs=0.03)


@pytest.mark.parametrize("adapts", [True, False])
def test_calls_that_are_too_far_apart_to_learn_from_are_named(signals, adapts):
    planner = Planner(Study(controller={"adapt": adapts}))
    planner.plan(START, WARM, signals)
    assert ("missed_calls" in codes(planner.plan(START + pd.Timedelta(minutes=30), WARM, signals))) == adapts


def test_a_time_between_two_forecasts_is_said_to_be_in_a_gap(spring_weeks):
    with pytest.raises(InputError, match="starts in a gap, at 2015-03-20"):
        Planner(Home()).plan("2015-03-20", WARM, [spring_weeks[:"2015-03-12"], spring_weeks["2015-04-01":]])


def test_a_short_forecast_is_continued_signal_by_signal(spring_weeks):
    whole = spring_weeks["2015-03-11":"2015-03-13"]
    short = whole.copy()
    short.loc["2015-03-12 23:00":, "wholesale_gbp_per_mwh"] = np.nan
    time = "2015-03-12T10:00"
    full, cut = (Planner(Home()).plan(time, WARM, data) for data in (whole, short))
    assert "short_forecast" in codes(cut) - codes(full)
    assert cut.steps["outdoor_c"].equals(full.steps["outdoor_c"])
    earlier = Planner(Home()).plan("2015-03-11T23:00", WARM, whole).steps["import_p_per_kwh"]
    assert cut.steps["import_p_per_kwh"]["2015-03-12 23:00":].tolist() == earlier[:44].tolist()


def test_three_hours_of_forecast_give_a_whole_plan_without_sun_at_night(spring_weeks):
    plan = Planner(Home(), pv_panels=9).plan(
        "2015-03-12T10:30", WARM, spring_weeks["2015-03-12 10:30":"2015-03-12 13:00"]
    )
    assert len(plan.steps) == 96 and "short_forecast" in codes(plan)
    assert plan.steps["pv_kw"][:12].min() > 0 == plan.steps["pv_kw"][12:].max()


def test_a_forecast_that_does_not_cover_the_present_is_refused(spring_weeks):
    for time in ("2015-03-01", "2015-03-08T23:00", "2015-04-06T01:00", "2016-01-01"):
        with pytest.raises(
            InputError, match=r"temperature_c runs from 2015-03-09 to 2015-04-06 UTC.* covers that time"
        ):
            Planner(Home()).plan(time, WARM, spring_weeks)


def test_yesterdays_meter_readings_stand_in_for_today_and_older_ones_are_named(spring_weeks):
    load = pd.DataFrame({"load_kw": np.tile(np.linspace(0.1, 0.9, 48), 2)}, spring_weeks.index[:96])
    fresh, old = (
        Planner(Home()).plan(day, WARM, [spring_weeks, load]) for day in ("2015-03-11", "2015-03-20")
    )
    np.testing.assert_allclose(fresh.steps["load_kw"][::2], np.linspace(0.1, 0.9, 48))
    assert "short_forecast" in codes(fresh) and "stale_signal" in codes(old)


@pytest.mark.parametrize(
    ("readings", "message"),
    [
        ({"temperature_c": np.nan}, "temperature_c = nan: give a finite number"),
        ({"temperature_c": "unavailable"}, "temperature_c = 'unavailable'"),
        ({"temperature_c": 68}, "temperature_c = 68: .* give °C"),
        ({"charge_kwh": 80}, "charge_kwh = 80: it can be only from 0 to 10"),
        ({"charge_kwh": None}, "charge_kwh = None"),
        ({"heat_pump_kw": 1500}, "heat_pump_kw = 1500: .* not W"),
        ({"temperature_c": (19, "2015-03-11T20:00")}, "temperature_c is stale"),
        ({"time": "2015-03-12T03:00"}, "is from the future"),
        ({"structure_c": 19}, "structure_c: no home measures this"),
        ({"indoor_c": 19}, "indoor_c: this home has no such reading. Use temperature_c"),
    ],
)
def test_a_bad_reading_is_refused_by_name_and_changes_nothing(signals, readings, message):
    planner, good = Planner(Home(dwelling=TWO_MASSES), battery_kwh=10), WARM | {"charge_kwh": 3}
    planner.plan(START - pd.Timedelta(minutes=15), good, signals)
    state = planner.get_state()
    with pytest.raises(InputError, match=message):
        planner.plan(START, good | readings, signals)
    assert planner.get_state() == state


def test_only_the_readings_that_matter_are_needed(signals):
    with pytest.raises(InputError, match="reading charge_kwh: the plan cannot start without it"):
        Planner(Home(), battery_kwh=10).plan(START, WARM, signals)
    plan = Planner(Home(heat_pump={"installed": False}), battery_kwh=10).plan(
        START, {"charge_kwh": 10.1}, signals
    )
    assert "setpoint_c" not in plan.now and plan.steps["charge_kwh"].max() <= 10

    planner = Planner(Home(ev={}))
    with pytest.raises(InputError, match="reading ev_kwh"):
        planner.plan(START, WARM, signals)
    expected_kwh = planner.plan(START, WARM | {"ev_kwh": 12}, signals).steps["ev_kwh"].iloc[35]
    later = planner.plan(START + pd.Timedelta(hours=9), WARM, signals)
    assert "missing_reading" in codes(later) and planner.get_state()["levels"][0][2] == expected_kwh


def test_time_may_stand_still_or_leap_but_not_go_back(signals):
    planner = Planner(Study(dwelling=TWO_MASSES, controller={"adapt": True}))
    first, again = (planner.plan(START, WARM, signals) for _ in range(2))
    assert again.now == first.now
    assert "missed_calls" in codes(planner.plan(START + pd.Timedelta(days=3), WARM, signals))
    with pytest.raises(InputError, match="before the last plan's 2015-03-15"):
        planner.plan(START, WARM, signals)


def test_a_state_with_an_impossible_time_is_damaged(signals):
    planner = Planner(Home())
    planner.plan(START, WARM, signals)
    with pytest.raises(InputError, match="state is damaged: seconds"):
        planner.set_state(planner.get_state() | {"seconds": 10**30})


def test_a_plan_that_cannot_keep_the_house_warm_says_so(signals):
    assert "discomfort" in codes(Planner(Home(heat_pump={"max_heat_kw": 0.3})).plan(START, WARM, signals))
    assert "discomfort" not in codes(Planner(Home()).plan(START, WARM, signals))


def test_a_controller_that_makes_no_plans_is_refused():
    with pytest.raises(InputError, match="only the EMPC makes plans"):
        Planner(Study(controller={"kind": "thermostat"}))

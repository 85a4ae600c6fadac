"""What `fit` tells beyond the masses: the heat pump, the gains' sources, and the faults of a log."""

import json
import tomllib

import gymnasium
import numpy as np
import pandas as pd
import pytest

from codwell.envs.data import DataSettings, load_signals
from codwell.envs.data.synthetic import synthetic_table
from codwell.envs.devices.heat_pump import HeatPump
from codwell.envs.errors import InputError
from codwell.experiments import Study, fit
from codwell.experiments.fitting.pump import fit_pump

HOUSE = {"heat_loss_w_per_k": 200, "thermal_mass_kj_per_k": 20_000, "window_m2": 15}
LONDON = {"latitude": 51.5, "longitude": 0}
PUMP = {
    "cop": 3.4,
    "cop_per_k": 0.08,
    "max_heating_kw": 1.7,
    "max_heating_kw_per_k": -0.03,
    "max_heat_kw": 12,
}
PUMP |= {"stages": [{"from_kw": 3, "cop_factor": 0.7}], "backup_kw": 3, "backup_efficiency": 0.8}


def plant_log(dwelling=HOUSE, heat_pump=PUMP):
    """Two weeks of codwell's own plant, on a thermostat whose setting changes at random."""
    weather = synthetic_table([2015])["2015-02-01":"2015-02-28"]
    home = {"dwelling": dwelling, "heat_pump": heat_pump, "household": {"gains_kw": 0.4}, "pv": LONDON}
    env = gymnasium.make("codwell.envs:codwell/Dwelling-v0", data=weather, days=14, step_minutes=30, **home)
    _, info = env.reset(seed=0, options={"start": "2015-02-01"})
    rows = []
    for target_c in np.repeat(np.random.default_rng(0).uniform(18, 22, 14 * 6), 8):
        indoor_c = info["temperature_c"]
        info = env.step(env.unwrapped.view().action(heat_pump_kw=np.clip(target_c - indoor_c, 0, 4)))[-1]
        rows.append((indoor_c, info["heat_kw"], info["heating_kw"], info["backup_heater_kw"]))
    log = weather[["temperature_c", "irradiance_w_m2"]].resample("30min").ffill()[: len(rows)]
    log[["indoor_c", "heat_kw", "heat_pump_kw", "backup_heater_kw"]] = rows
    return log


@pytest.fixture(scope="module")
def log():
    return plant_log()


@pytest.fixture(scope="module")
def heat_log(log):
    return log.drop(columns=["heat_pump_kw", "backup_heater_kw"])


def notice(result, code):
    (found,) = (each for each in result.warnings if each.code == code)
    return found


def test_heat_and_electricity_give_the_pump_that_made_them(log):
    result = fit(log)
    keys = result.heat_pump
    for name in ("cop", "max_heating_kw", "backup_efficiency"):
        assert keys[name] == pytest.approx(PUMP[name], rel=0.04)
    for name in ("cop_per_k", "max_heating_kw_per_k"):
        assert keys[name] == pytest.approx(PUMP[name], rel=0.15)
    assert keys["stages"][-1]["cop_factor"] == pytest.approx(0.7, abs=0.05)
    assert not {"shifted_heat", "frozen_sensor", "negative_gains"} & {each.code for each in result.warnings}
    assert list(result.summary["error_by_lead_k"]) == ["1", "2", "4", "8", "12"]
    assert max(result.summary["error_by_lead_k"].values()) < 0.05
    json.dumps(result.summary)

    given = {
        "dwelling": {"timezone": "UTC", "volume_m3": 99},
        "heat_pump": {"design_flow_c": 50, "max_heat_kw": 11},
    }
    study = result.apply(Study.parse(given | {"battery": {"max_kwh": 7}}))
    assert (study.dwelling.timezone, study.battery.max_kwh) == ("UTC", 7)
    assert study.dwelling.heat_loss_w_per_k == pytest.approx(200, rel=0.03)
    assert study.household.gains_kw == pytest.approx(0.4, abs=0.1)
    assert (study.heat_pump.design_flow_c, study.heat_pump.cop, study.heat_pump.max_heat_kw) == (
        None,
        keys["cop"],
        11,
    )
    printed = str(result)
    assert tomllib.loads(printed[printed.index("[dwelling]") :])["heat_pump"] == keys


def test_a_backup_heater_is_found_within_the_pumps_electricity():
    log = plant_log(heat_pump=PUMP | {"stages": [], "backup_efficiency": 1})
    backup_kw = log.pop("backup_heater_kw")
    pump = fit_pump(log.assign(heat_pump_kw=log["heat_pump_kw"] + backup_kw), HeatPump())
    found = [pump.keys[name] for name in ("cop", "max_heating_kw", "backup_kw")]
    assert found == pytest.approx([3.4, 1.7, backup_kw.max()], rel=0.03)
    assert "inferred_backup" in [each.code for each in pump.notices]


def test_a_capacity_that_was_never_reached_is_only_a_lower_limit():
    log = plant_log(heat_pump=PUMP | {"stages": [], "max_heating_kw": 20, "max_heat_kw": 60})
    pump = fit_pump(log[log["heat_pump_kw"] < 3.5].asfreq("30min"), HeatPump())
    assert "max_heating_kw" in pump.lower_limits
    assert not {"backup_kw", "stages", "max_heating_kw_per_k"} & set(pump.keys)


def test_electricity_in_another_unit_gives_no_pump(log):
    pump = fit_pump(log.assign(heat_pump_kw=log["heat_pump_kw"] / 10), HeatPump())
    assert (pump.keys, pump.notices[0].code) == ({}, "unfitted_pump")


def test_the_households_electricity_is_found_among_the_gains(heat_log):
    load_kw = np.repeat(np.random.default_rng(1).exponential(0.5, len(heat_log) // 2), 2)
    result = fit(heat_log.assign(load_kw=load_kw, heat_kw=heat_log["heat_kw"] - 0.6 * load_kw))
    assert result.household == pytest.approx({"gains_kw": 0.4, "load_to_heat": 0.6}, abs=0.08)


def test_a_loss_to_the_ground_and_the_sun_on_upright_windows_are_recovered():
    given = {"ground_c": 8, "upright_windows": True}
    house = HOUSE | given | {"ground_loss_w_per_k": 100}
    log = plant_log(house).drop(columns="heat_pump_kw")
    result = fit(log, Study(dwelling=given, pv=LONDON))
    assert result.dwelling == pytest.approx(house | {"window_gain": 0.2}, rel=0.06)
    assert "8 °C" in notice(result, "ground_loss")
    assert "conflicting_fits" not in [warning.code for warning in result.warnings]
    assert Study.parse(tomllib.loads(str(result)[str(result).index("[dwelling]") :])).dwelling.upright_windows
    with pytest.raises(InputError, match=r"upright_windows.*pv\.latitude"):
        fit(log, Study(dwelling=given))


def test_upright_windows_take_their_place_from_the_weather_file():
    weather = load_signals(None, DataSettings(years=2015))
    log = weather.table.loc["2015-02", ["temperature_c"]].resample("2h").mean()
    log = log.assign(indoor_c=20.0, heat_kw=0.2 * (20 - log["temperature_c"])).drop(columns="temperature_c")
    study = Study(dwelling={"upright_windows": True, "ground_c": 6})
    result = fit([log, weather], study, gains_kw=0)
    assert result.dwelling["heat_loss_w_per_k"] == pytest.approx(200, rel=0.02)
    assert result.apply(study).dwelling.ground_c == 6


def test_upright_windows_need_a_log_with_dates(log, tmp_path):
    undated = log.set_axis(1800 * np.arange(len(log))).rename_axis("time")
    undated.to_csv(tmp_path / "log.csv")
    with pytest.raises(InputError, match=r"upright_windows.*only count seconds"):
        fit(tmp_path / "log.csv", Study(dwelling={"upright_windows": True}, pv=LONDON))


def test_a_steady_house_with_gains_below_zero_still_needs_the_heat_of_its_log():
    log = synthetic_table([2015]).loc["2015-02", ["temperature_c"]].resample("2h").mean()
    difference_k = 20 - log["temperature_c"]
    result = fit(log.assign(indoor_c=20.0, heat_kw=0.2 * difference_k + 1))
    assert result.household["gains_kw"] == 0
    needed_kw = result.dwelling["heat_loss_w_per_k"] / 1000 * difference_k.mean()
    assert needed_kw == pytest.approx(0.2 * difference_k.mean() + 1, rel=0.02)
    assert "hot water" in notice(result, "negative_gains")


def test_the_sun_gives_no_more_than_the_glass_could(heat_log):
    result = fit(heat_log, glass_m2=2)
    assert result.dwelling["window_m2"] * result.dwelling["window_gain"] == pytest.approx(1.6, rel=0.01)
    assert "2 m²" in notice(result, "capped_sun")


@pytest.mark.parametrize(("steps", "words"), [(2, "1 h earlier"), (-2, "1 h later")])
def test_heat_on_another_clock_is_named(heat_log, steps, words):
    result = fit(heat_log.assign(heat_kw=heat_log["heat_kw"].shift(steps)))
    assert words in notice(result, "shifted_heat")
    low, high = result.summary["intervals"]["thermal_mass_kj_per_k"]
    assert low <= 20_000 <= high


@pytest.mark.parametrize("signal", ["indoor_c", "temperature_c"])
def test_a_frozen_sensor_is_named_and_left_out(heat_log, signal):
    spoilt = heat_log.copy()
    spoilt.loc["2015-02-05":"2015-02-07", signal] = 17.25
    result = fit(spoilt)
    assert "from 2015-02-05 00:00 to 2015-02-07 23:30" in notice(result, "frozen_sensor")
    assert result.dwelling["heat_loss_w_per_k"] == pytest.approx(200, rel=0.03)


def test_two_days_of_a_test_cell_give_two_masses():
    house = HOUSE | {"air_mass_kj_per_k": 4000, "coupling_w_per_k": 900, "air_loss_share": 0.35}
    result = fit(plant_log(house)[:96], gains_kw=0.4)
    assert result.summary["masses"] == 2
    assert result.dwelling["heat_loss_w_per_k"] == pytest.approx(200, rel=0.05)
    assert any(text.startswith("More days") for text in result.summary["better_log"])


def test_a_thermostats_export_needs_the_heaters_output(heat_log):
    export = pd.DataFrame(
        {
            "Current Temp (F)": 32 + 1.8 * heat_log["indoor_c"],
            "Outdoor Temp (F)": 32 + 1.8 * heat_log["temperature_c"],
            "Heat Stage 1 (sec)": (1800 * heat_log["heat_kw"] / 12).round(),
        }
    )
    with pytest.raises(InputError, match="--heater-kw"):
        fit(export)
    result = fit([export, heat_log[["irradiance_w_m2"]]], heater_kw=12)
    assert result.dwelling["heat_loss_w_per_k"] == pytest.approx(200, rel=0.03)
    assert any(text.startswith("A heat meter") for text in result.summary["better_log"])


@pytest.mark.parametrize(
    ("name", "code", "loss_w_per_k"),
    [
        ("frozen_room_sensor", "frozen_sensor", 220),
        ("heat_an_hour_out", "shifted_heat", 200),
        ("meter_with_other_use", "negative_gains", 240),
        ("steady_electricity", "negative_gains", 178),
    ],
)
def test_faulty_logs_get_their_warning(real_data, name, code, loss_w_per_k):
    if not (path := real_data.parent / "inputs" / f"fit_{name}.csv").exists():
        pytest.skip("the faulty logs are not beside the checkout")
    result = fit(path)
    assert notice(result, code)
    assert result.dwelling["heat_loss_w_per_k"] == pytest.approx(loss_w_per_k, rel=0.05)

"""The keys that describe a real house: a heat pump's stages and capacity, and comfort by weekday."""

import gymnasium
import numpy as np
import pandas as pd
import pytest

from codwell.controllers import EMPC
from codwell.envs import Home
from codwell.envs.errors import InputError
from codwell.experiments import Study, simulate

PUMP = {"cop": 3, "cop_per_k": 0.1, "max_heating_kw": 2, "max_heating_kw_per_k": -0.05, "max_heat_kw": 12}
PUMP |= {"stages": [{"from_kw": 2, "cop_factor": 0.75}], "backup_kw": 2, "backup_efficiency": 0.8}


def weather(outdoor_c):
    times = pd.date_range("2015-02-02", periods=7 * 48, freq="30min", tz="UTC", name="time")
    columns = {"temperature_c": outdoor_c, "irradiance_w_m2": 0.0, "carbon_g_per_kwh": 200.0}
    return pd.DataFrame(
        columns | {"wholesale_gbp_per_mwh": 60 + 30 * np.sin(np.arange(len(times)) / 7.6)}, times
    )


def test_full_power_runs_each_stage_up_to_the_weathers_limit_and_then_the_backup():
    env = gymnasium.make("codwell.envs:codwell/Dwelling-v0", data=weather(-3.0), days=1, heat_pump=PUMP)
    env.reset(seed=0)
    info = env.step(env.unwrapped.view().action(heat_pump_kw=100))[-1]
    # At -3 °C the COP is 2 and the compressor takes 2.5 kW: 1 kW at that COP, and 1.5 kW at 1.5.
    assert (info["heating_kw"], info["backup_heater_kw"]) == pytest.approx((2.5, 2))
    assert info["heat_kw"] == pytest.approx(2 + 2.25 + 1.6)


def test_a_believed_cop_scales_every_stage():
    home = Home.parse({"heat_pump": PUMP, "mismatch": {"cop": 1.2}})
    believed = home.mismatch.heat_pump(home.heat_pump)
    assert believed.heat_kw(home, np.array([0.5, 2 / 3.6 + 1]), 7.0) == pytest.approx([1.8, 2 + 2.7])


@pytest.mark.parametrize("adapt", [False, True])
def test_the_empc_keeps_such_a_house_warm_though_it_overrates_the_cop(adapt):
    home = {
        "heat_pump": PUMP,
        "dwelling": {"ground_loss_w_per_k": 50},
        "mismatch": {"cop": 1.2 if adapt else 1},
    }
    env = gymnasium.make("codwell.envs:codwell/Dwelling-v0", data=weather(0.0), days=3, **home)
    env.reset(seed=0)
    empc, infos, is_over = EMPC(adapt=adapt), [], False
    while not is_over:
        *_, is_over, info = env.step(empc.act(env.unwrapped.view()))
        infos.append(info)
    assert sum(info["discomfort_kh"] for info in infos[len(infos) // 2 :]) < 0.5
    assert max(info["heat_kw"] for info in infos) > 2


GROUNDED = {
    "heat_loss_w_per_k": 150,
    "ground_loss_w_per_k": 50,
    "ground_c": 12,
    "thermal_mass_kj_per_k": 4000,
}
TWO_MASSES = {"air_mass_kj_per_k": 1000, "coupling_w_per_k": 800}


@pytest.mark.parametrize("masses", [{}, TWO_MASSES])
def test_an_unheated_house_settles_between_the_weather_and_the_ground(masses):
    env = gymnasium.make(
        "codwell.envs:codwell/Dwelling-v0", data=weather(0.0), days=5, dwelling=GROUNDED | masses
    )
    env.reset(seed=0)
    for _ in range(5 * 96):
        info = env.step(np.zeros(2, np.float32))[-1]
    assert info["temperature_c"] == pytest.approx(12 * 50 / 200, abs=1e-3)


@pytest.mark.parametrize("masses", [{}, TWO_MASSES])
def test_adapting_leaves_a_right_model_of_the_ground_alone(masses):
    env = gymnasium.make(
        "codwell.envs:codwell/Dwelling-v0", data=weather(5.0), days=2, dwelling=GROUNDED | masses
    )
    env.reset(seed=0)
    empc, is_over = EMPC(adapt=True), False
    while not is_over:
        *_, is_over, _ = env.step(empc.act(env.unwrapped.view()))
    assert empc.estimated_mismatch.iloc[0].tolist() == pytest.approx([1, 1, 1], abs=1e-4)


def test_adapting_finds_the_heat_loss_of_a_house_with_large_gains():
    """The revision scales what comes from outside with the loss, and leaves the household's gains alone."""
    home = {"dwelling": GROUNDED, "household": {"gains_kw": 2}, "mismatch": {"heat_loss": 0.6}}
    env = gymnasium.make("codwell.envs:codwell/Dwelling-v0", data=weather(0.0), days=2, **home)
    env.reset(seed=0)
    empc, is_over = EMPC(adapt=True), False
    while not is_over:
        *_, is_over, _ = env.step(empc.act(env.unwrapped.view()))
    assert empc.estimated_mismatch.iloc[0].tolist() == pytest.approx([0.6, 1, 1], rel=0.1)


def test_the_price_rule_preheats_for_the_ground_when_it_is_warm_outdoors():
    dwelling = GROUNDED | {"heat_loss_w_per_k": 50, "ground_loss_w_per_k": 150, "ground_c": 10}
    dwelling["thermal_mass_kj_per_k"] = 20_000

    def indoor_c(outdoor_c, **keys):
        pump = {"cop_per_k": 0}
        study = Study(dwelling=dwelling | keys, heat_pump=pump, controller={"kind": "price_rule"})
        return simulate(study, data=weather(outdoor_c), days=2).trajectory["temperature_c"].to_numpy()

    same_surroundings = indoor_c(12.0, heat_loss_w_per_k=200, ground_loss_w_per_k=0)
    assert same_surroundings.max() > 20.2
    np.testing.assert_allclose(indoor_c(18.0), same_surroundings, atol=1e-6)


def test_radiators_are_sized_for_the_loss_to_the_ground_too():
    home = Home(dwelling=GROUNDED, heat_pump={"design_flow_c": 45})
    assert home.heat_pump.radiators(home).design_heat_kw == pytest.approx(0.15 * 23 + 0.05 * 8)


def test_upright_windows_get_less_of_the_summers_sun_and_more_of_the_winters():
    def sun_kwh(start, **keys):
        dwelling, london = {"window_m2": 10, **keys}, {"latitude": 51.5, "longitude": 0}
        study = Study(dwelling=dwelling, pv=london, controller={"kind": "thermostat"}, data={"years": 2015})
        return simulate(study, start=start, days=7).trajectory["sun_w_m2"].sum()

    summer, winter = (
        sun_kwh(day, upright_windows=True) / sun_kwh(day) for day in ("2015-06-15", "2015-12-15")
    )
    assert 0.45 < summer < 0.65
    assert summer + 0.1 < winter < 1.2


def test_upright_windows_need_a_place():
    with pytest.raises(InputError, match=r"upright_windows.*pv\.latitude"):
        dwelling = {"window_m2": 10, "upright_windows": True}
        gymnasium.make("codwell.envs:codwell/Dwelling-v0", data=weather(0.0), days=1, dwelling=dwelling)


def test_a_period_changes_the_band_only_on_its_days():
    periods = [{"start": "09:00", "end": "17:00", "days": "mon-fri", "min_c": 15}]
    comfort = Home.parse({"comfort": {"periods": periods}}).comfort
    times = ["2015-02-06 08:45", "2015-02-06 09:00", "2015-02-06 17:00", "2015-02-07 12:00"]
    band = comfort.limits(np.array([int(pd.Timestamp(time).timestamp()) for time in times]))
    assert (band["lower_c"].tolist(), band["upper_c"].tolist()) == ([20, 15, 20, 20], [24] * 4)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"comfort": {"periods": [{"start": "09:00", "end": "17:00"}]}}, "no band"),
        ({"comfort": {"periods": [{"start": "09:00", "end": "17:00", "min_c": 25}]}}, "above the highest"),
        ({"comfort": {"periods": 2 * [{"start": "09:00", "end": "17:00", "min_c": 15}]}}, "overlap"),
        ({"heat_pump": {"stages": [{"from_kw": kw, "cop_factor": 0.8} for kw in (3, 2)]}}, "must rise"),
    ],
)
def test_keys_that_contradict_themselves_are_refused(keys, message):
    with pytest.raises(InputError, match=message):
        Home.parse(keys)

import copy
import dataclasses
import pickle

import gymnasium
import numpy as np
import pytest
from gymnasium.error import ResetNeeded
from gymnasium.utils.env_checker import check_env

from codwell.envs import DwellingEnv, InputError, split_years
from codwell.envs.data.synthetic import synthetic_table
from codwell.envs.gym.observation import observation_layout
from codwell.envs.model.indices import FLOWS

ID = "codwell.envs:codwell/Dwelling-v0"


def play(env, seed, options=None):
    observation, info = env.reset(seed=seed, options=options)
    env.action_space.seed(seed)
    observations, rewards, truncated = [observation], [], False
    while not truncated:
        observation, reward, terminated, truncated, _ = env.step(env.action_space.sample())
        assert not terminated
        observations.append(observation)
        rewards.append(reward)
    return info, np.array(observations), rewards


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "keys", [{}, {"forecast": "realistic", "battery_kwh": (0, 60), "render_mode": "rgb_array"}]
)
def test_gymnasiums_checker_has_no_complaint(spring_weeks, keys):
    check_env(gymnasium.make(ID, data=spring_weeks, **keys).unwrapped)


def test_sb3s_checker_has_no_complaint(recwarn):
    checker = pytest.importorskip("stable_baselines3.common.env_checker")
    recwarn.clear()
    checker.check_env(gymnasium.make(ID, years=2015, render_mode="rgb_array"), skip_render_check=False)
    assert [str(warning.message) for warning in recwarn] == []


def test_the_same_seed_gives_the_same_episode(spring_weeks):
    keys = {
        "data": spring_weeks,
        "days": 1,
        "forecast": "noisy",
        "battery_kwh": (0, 60),
        "pv_panels": (0, 53),
    }
    used = gymnasium.make(ID, **keys)
    other = play(used, 4)
    first, second = play(used, 3), play(gymnasium.make(ID, **keys), 3)
    np.testing.assert_equal(first, second)
    assert len(first[2]) == 96
    assert other[0] != first[0]


def test_draws_cover_their_ranges_and_keep_to_the_years():
    env = DwellingEnv((2, 4), (50, 53), years="2011,2013", days=30)
    draws = [env.reset(seed=seed)[1] for seed in range(200)]
    assert {draw["battery_kwh"] for draw in draws} == {2, 3, 4}
    assert {draw["pv_panels"] for draw in draws} == {50, 51, 52, 53}
    assert {draw["start"][:4] for draw in draws} == {"2011", "2013"}
    assert max(draw["start"][5:10] for draw in draws) <= "12-02"


def test_options_hold_for_one_episode(spring_weeks):
    env = DwellingEnv(data=spring_weeks)
    options = {
        "battery_kwh": 5,
        "start": "2015-03-10T06:00",
        "days": 0.5,
        "temperature_c": 22,
        "charge_kwh": 5,
    }
    info, observations, rewards = play(env, 0, options)
    assert (info["start"], info["battery_kwh"], len(rewards)) == ("2015-03-10T06:00:00+00:00", 5, 48)
    assert observations[0, :2] == pytest.approx([0.4, 1])
    assert env.reset()[1]["battery_kwh"] == 16


def test_the_observation_is_the_scaled_forecast(spring_weeks):
    env = DwellingEnv(data=spring_weeks, forecast="noisy", forecast_hours=3, days=1, start="2015-03-30T04:45")
    env.reset()
    observation, reward, _, _, info = env.step([0.2, 1])
    scaling, view = observation_layout(env.view().assembly, 3), env.view()
    values = {
        name: mid + size * x for (name, (mid, size, *_)), x in zip(scaling.items(), observation, strict=True)
    }
    assert list(info) == [*FLOWS, "battery_kwh", "pv_panels", "start", "time"]
    assert reward == -info["operating_cost_gbp"]
    assert values["temperature_c"] == pytest.approx(info["temperature_c"])
    assert values["charge_kwh"] == pytest.approx(8 * 0.25 * 0.88 / 16)
    assert values["day_sin"] == pytest.approx(1)  # 06:00 in summer time
    assert values["now.outdoor_c"] == pytest.approx(view.forecast.outdoor_c[0], abs=1e-5)
    assert values["hour_2.import_p_per_kwh"] == pytest.approx(view.forecast.import_p_per_kwh[8:].mean())


@pytest.mark.parametrize(("outdoor_c", "action"), [(-40, [-1, 1]), (38, [1, -1]), (38, [1e9, 1e9])])
def test_the_bounds_hold_in_extremes(steady_data, outdoor_c, action):
    data = steady_data(
        temperature_c=outdoor_c, irradiance_w_m2=[0, 1300], wholesale_gbp_per_mwh=[-900, 4000, 9]
    )
    forecast = {"kind": "noisy", "price_sd": 2, "temperature_sd_c": 20, "carbon_sd": 2}
    env = DwellingEnv(60, data=data, days=None, forecast=forecast, dwelling={"thermal_mass_kj_per_k": 100})
    observation, truncated = env.reset()[0], False
    while not truncated:
        assert observation in env.observation_space
        observation, _, _, truncated, _ = env.step(action)


@pytest.mark.parametrize("action", [[np.nan, 0], [0, np.inf], [0], [[0, 0]], None, "up"])
def test_a_bad_action_is_refused_and_changes_nothing(steady_data, action):
    env = DwellingEnv(data=steady_data(), days=1)
    before = env.reset(seed=0)[0]
    with pytest.raises(InputError, match="two finite numbers"):
        env.step(action)
    np.testing.assert_array_equal(env.view().observation, before)


def test_a_step_needs_an_episode(steady_data):
    env = DwellingEnv(data=steady_data(), days=1, render_mode="rgb_array")
    for call in (lambda: env.step([0, 0]), env.view, env.render):
        with pytest.raises(ResetNeeded, match="reset"):
            call()
    play(env, 0)
    with pytest.raises(ResetNeeded, match="after truncation"):
        env.step([0, 0])


@pytest.mark.parametrize(
    ("keys", "options", "message"),
    [
        ({"battery_kwh": 61}, {}, "battery.max_kwh"),
        ({"pv_panels": (9, 3)}, {}, "low end first"),
        ({"days": 9}, {}, "no stretch of the data is that long"),
        ({"tarif": {}}, {}, "Did you mean tariff"),
        ({"render_mode": "human"}, {}, "rgb_array"),
        ({}, {"batery_kwh": 3}, "unknown key"),
        ({}, {"battery": 3}, "as battery_kwh has"),
        ({}, {"start": "2020-01-01"}, "not within the data"),
        ({}, {"charge_kwh": 17}, "from 0 to 16"),
    ],
)
def test_bad_parameters_name_the_fix(steady_data, keys, options, message):
    with pytest.raises(InputError, match=message):
        DwellingEnv(**{"data": steady_data(), "days": 1} | keys).reset(options=options)


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
def test_a_clone_goes_on_alike_and_apart(steady_data, clone):
    env = DwellingEnv(data=steady_data(), days=1)
    env.reset(seed=0)
    env.step([1, 1])
    twin = clone(env)
    np.testing.assert_equal(twin.step([0.1, -1]), env.step([0.1, -1]))


def test_writing_to_a_view_changes_nothing(steady_data):
    env = DwellingEnv(data=steady_data(), days=1)
    env.reset(seed=0)
    view = env.view()
    before = pickle.loads(pickle.dumps(view))
    view.table[:], view.observation[:], view.plant["battery_kw"] = 0, 0, 0
    np.testing.assert_equal(dataclasses.astuple(env.view())[:7], dataclasses.astuple(before)[:7])
    with pytest.raises(InputError, match="an action is two finite numbers"):
        view.guarded([0, 0, 0])


def test_a_clone_shares_the_data(steady_data):
    env = DwellingEnv(data=steady_data(), days=1)
    assert np.shares_memory(copy.deepcopy(env)._copies.batch.source.truth, env._world.table)


def test_frames_show_the_episode(spring_weeks):
    env = gymnasium.make(ID, data=spring_weeks, render_mode="rgb_array")
    env.reset(seed=0)
    empty = env.render()
    for _ in range(120):
        env.step(np.array([0.2, 1]))
    assert (env.render().shape, env.render().dtype) == ((480, 640, 3), np.uint8)
    assert (env.render() != empty).any(axis=2).sum() > 3000
    env.reset(seed=0)
    np.testing.assert_array_equal(env.render(), empty)


def test_years_split_into_training_and_test(spring_weeks):
    data = synthetic_table(range(2011, 2017))[:"2016-02"]
    assert split_years(data) == ((2011, 2012, 2013, 2014), (2015,))
    assert split_years(data, test="2012-2013").train == (2011, 2014, 2015)
    assert split_years(data, train=[2011, 2012, 2013]).test == (2014, 2015)
    assert split_years(spring_weeks) == ((2015,), (2015,))
    with pytest.raises(InputError, match="test years include 2019, but the data in use cover 2011-2016"):
        split_years(data, test=2019)


def test_a_frame_draws_the_power_of_a_further_meter(steady_data):
    env = DwellingEnv(data=steady_data(), days=1, render_mode="rgb_array", boiler={}, temperature_c=15)
    env.reset(seed=0)

    def gas_pixels():
        return (env.render() == (0xCC, 0x79, 0xA7)).all(axis=2).sum()

    in_legend = gas_pixels()
    for _ in range(24):
        *_, info = env.step(np.array([0.0, 0.0, 0.2]))
    assert info["gas_kw"] > 0
    assert gas_pixels() > in_legend + 200

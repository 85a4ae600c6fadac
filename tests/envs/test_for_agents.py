"""What agents and their libraries ask of the environments: many homes, states, specs and infos."""

import copy
import datetime
import pickle

import gymnasium
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec
from gymnasium.vector import SyncVectorEnv
from gymnasium.wrappers import TimeAwareObservation

from codwell.envs import DwellingEnv, DwellingVectorEnv, InputError
from codwell.envs.gym import parameters

ID = "codwell.envs:codwell/Dwelling-v0"
MANY = {
    "dwelling": {"heat_loss_w_per_k": (100, 180), "thermal_mass_kj_per_k": 12000},
    "battery": {"charge_efficiency": (0.8, 0.95)},
    "mismatch": {"heat_loss": (0.8, 1.2)},
    "sensors": {"temperature_sd_c": 0.1},
    "battery_kwh": (1, 9),
    "temperature_c": (18, 22),
    "charge_kwh": (0, 60),
    "start": ("2015-03-12", "2015-03-14"),
    "forecast": "noisy",
    "error_seed": None,
    "days": 1 / 24,
}


def steps(env, count):
    """Through resets."""
    found = []
    for _ in range(count):
        found.append(env.step(np.full(env.action_space.shape, 0.3)))
        if isinstance(env, gymnasium.Env) and found[-1][3]:
            found.append(env.reset())
    return found


def test_each_episode_draws_its_home_and_its_start_and_runs_as_that_home_does(spring_weeks):
    env = DwellingEnv(data=spring_weeks, **MANY)
    infos = [env.reset(seed=seed)[1] for seed in range(60)]
    for key, (low, high) in ("dwelling.heat_loss_w_per_k", (100, 180)), ("temperature_c", (18, 22)):
        values = [info[key] for info in infos]
        assert low <= min(values) < low + (high - low) / 8 and high - (high - low) / 8 < max(values) <= high
    assert {info["start"][8:10] for info in infos} == {"12", "13", "14"}
    assert all(0 < info["charge_kwh"] < info["battery_kwh"] for info in infos)

    info = infos[-1]
    keys = {name: info[name] for name in ("battery_kwh", "temperature_c", "charge_kwh", "start")}
    keys["dwelling"] = {
        "heat_loss_w_per_k": info["dwelling.heat_loss_w_per_k"],
        "thermal_mass_kj_per_k": 12000,
    }
    fixed = DwellingEnv(
        data=spring_weeks, battery={"charge_efficiency": info["battery.charge_efficiency"]}, **keys
    )
    fixed.reset()
    believed_w_per_k = info["dwelling.heat_loss_w_per_k"] * info["mismatch.heat_loss"]
    assert 1000 * env.view().plant.loss_kw_per_k == pytest.approx(believed_w_per_k)
    assert fixed.step([0.3, 0.3])[4].items() <= env.step([0.3, 0.3])[4].items()


@pytest.mark.parametrize("mode", ["NextStep", "SameStep"])
def test_copies_draw_what_single_environments_draw(spring_weeks, mode):
    native = DwellingVectorEnv(3, data=spring_weeks, autoreset_mode=mode, **MANY)
    singles = SyncVectorEnv([lambda: DwellingEnv(data=spring_weeks, **MANY)] * 3, autoreset_mode=mode)
    ours, theirs = ([envs.reset(seed=4), *steps(envs, 12)] for envs in (native, singles))
    for one, other in zip(ours, theirs, strict=True):
        np.testing.assert_equal(*((*each[:-1], each[-1] | {"final_obs": 0}) for each in (one, other)))
    assert (native.np_random_seed, native.call("np_random_seed")) == (4, singles.np_random_seed)
    assert native.get_attr("max_episode_steps") == singles.get_attr("max_episode_steps") == (4, 4, 4)
    assert [view.table.tolist() for view in native.call("view")] == [
        x.table.tolist() for x in singles.call("view")
    ]


def test_arrays_and_options_set_a_homes_numbers(spring_weeks):
    envs = DwellingVectorEnv(2, data=spring_weeks, dwelling={"heat_loss_w_per_k": np.array([100, 200])})
    assert envs.reset()[1]["dwelling.heat_loss_w_per_k"].tolist() == [100, 200]
    envs.reset(options={"mismatch": {"heat_loss": 0.5}, "dwelling": {"thermal_mass_kj_per_k": 9000}})
    assert [view.plant.loss_kw_per_k for view in envs.view()] == pytest.approx([0.05, 0.1])
    envs.reset()
    assert [view.plant.loss_kw_per_k for view in envs.view()] == pytest.approx([0.1, 0.2])


def test_errors_differ_by_episode_only_if_asked(spring_weeks):
    def seen(seed, **keys):
        env = DwellingEnv(data=spring_weeks, forecast="noisy", sensors={"temperature_sd_c": 0.1}, **keys)
        env.reset(seed=seed, options={"start": "2015-03-10"})
        return env.view().temperature_c, env.view().forecast.outdoor_c[50]

    assert seen(0) == seen(1) and seen(0, error_seed=5) == seen(1, error_seed=5)
    assert seen(0, error_seed=None) == seen(0, error_seed=None)
    for values in zip(
        seen(0), seen(0, error_seed=5), seen(0, error_seed=None), seen(1, error_seed=None), strict=True
    ):
        assert len(set(values)) == 4


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"dwelling": {"heat_loss_w_per_k": (180, 100)}}, "low end first"),
        ({"dwelling": {"heat_loss_w_per_k": (-5, 100)}}, "dwelling.heat_loss_w_per_k = -5"),
        ({"dwelling": {"window_m2": (0, 10)}}, "Keep a range above 0"),
        ({"tariff": {"export_share": (0.1, 0.9)}}, "only keys of dwelling"),
        ({"start": ("2001-01-01", "2001-02-01")}, "The data cover"),
        ({"temperature_c": (22, 18)}, "low end first"),
        ({"error_seed": "new"}, "or None"),
    ],
)
def test_bad_ranges_name_the_fix(spring_weeks, keys, message):
    with pytest.raises(InputError, match=message):
        DwellingEnv(data=spring_weeks, **keys).reset()


@pytest.mark.parametrize("make", [DwellingEnv, lambda **keys: DwellingVectorEnv(3, **keys)])
def test_a_state_brings_back_all_that_follows_it(spring_weeks, make):
    env, other = (make(data=spring_weeks, **MANY) for _ in range(2))
    env.reset(seed=0)
    observation, state = steps(env, 2)[-1][0], env.get_state()
    clones, future = [copy.deepcopy(env), pickle.loads(pickle.dumps(env))], steps(env, 11)
    for each, own in (env, state), (env, state), (other, pickle.loads(pickle.dumps(state))):
        np.testing.assert_array_equal(each.set_state(own), observation)
        np.testing.assert_equal(steps(each, 11), future)
    for clone in clones:
        np.testing.assert_equal(steps(clone, 11), future)


def test_one_state_goes_to_every_copy(spring_weeks):
    env, envs = DwellingEnv(data=spring_weeks, **MANY), DwellingVectorEnv(2, data=spring_weeks, **MANY)
    env.reset(seed=0)
    envs.set_state(state := env.get_state())
    for action, reward in zip(actions := [[1, 1], [0, -1]], envs.step(actions)[1], strict=True):
        env.set_state(state)
        assert env.step(action)[1] == reward
    np.testing.assert_array_equal(env.set_state(envs.call("get_state")[1]), envs.view().observation[1])
    for wrong in envs.get_state(), None:
        with pytest.raises(InputError, match="no state of such an environment"):
            env.set_state(wrong)
    for keys in {"step_minutes": 30}, {"tariff": {"export_share": 0.5}}:
        with pytest.raises(InputError, match="the same data"):
            DwellingEnv(data=spring_weeks, forecast="noisy", **keys).set_state(state)


def test_a_pickle_holds_no_synthetic_data():
    env = gymnasium.make(ID, years=2015)
    env.reset(seed=0)
    assert len(pickle.dumps(env)) < 100_000


def test_files_are_read_again_only_when_they_change(spring_weeks, tmp_path, monkeypatch):
    reads, load = [], parameters.load_signals
    monkeypatch.setattr(parameters, "load_signals", lambda *a, **k: reads.append(1) or load(*a, **k))
    outdoor_c = []
    for warmer in (0, None, 1):
        if warmer is not None:
            spring_weeks.assign(temperature_c=5 + warmer).to_csv(tmp_path / "home.csv")
        env = gymnasium.make(ID, data=tmp_path)
        env.reset()
        outdoor_c.append(env.unwrapped.view().forecast.outdoor_c[0])
    assert (outdoor_c, len(reads)) == ([5, 5, 6], 2)


def length(env):
    env.reset(seed=0)
    return next(count for count in range(1, 9999) if np.all(env.step(np.zeros(env.action_space.shape))[3]))


@pytest.mark.parametrize(
    ("keys", "count"),
    [
        ({}, 672),
        ({"days": 9}, 864),
        ({"max_episode_steps": 800}, 800),
        ({"max_episode_steps": 800, "days": 1}, 96),
        ({"max_episode_steps": 50, "days": 1}, 50),
    ],
)
def test_the_spec_has_the_episodes_length(keys, count):
    env, envs = gymnasium.make(ID, years=2015, **keys), gymnasium.make_vec(ID, 2, years=2015, **keys)
    assert length(env) == length(envs) == envs.max_episode_steps == envs.spec.max_episode_steps == count
    assert length(gymnasium.make(env.spec)) == length(gymnasium.make_vec(envs.spec)) == count
    assert TimeAwareObservation(env).max_timesteps >= count
    assert env.spec.max_episode_steps == keys.get("max_episode_steps", count)


def test_a_spec_goes_through_json(spring_weeks, tmp_path):
    spring_weeks.to_csv(tmp_path / "home.csv")
    env = gymnasium.make(ID, data=[tmp_path / "home.csv"], **MANY | {"start": datetime.date(2015, 3, 12)})
    again = gymnasium.make(EnvSpec.from_json(env.spec.to_json()))
    np.testing.assert_equal(again.reset(seed=1), env.reset(seed=1))


def test_infos_have_the_same_keys_and_the_time_and_entries_have_names(spring_weeks):
    env = DwellingEnv(data=spring_weeks, ev={}, **MANY)
    first, (observation, *_, later) = env.reset(seed=0)[1], env.step([0, 0, 0])
    assert [(key, type(value)) for key, value in first.items()] == [
        (key, type(x)) for key, x in later.items()
    ]
    assert (first["operating_cost_gbp"], later["time"] - first["time"]) == (0, 900)
    assert later["time"] == env.view().time.timestamp()
    named = dict(zip(env.observation_names, observation, strict=True))
    assert named["now.outdoor_c"] == pytest.approx(env.view().forecast.outdoor_c[0] / 10 - 1)


@pytest.mark.parametrize("name", ["Paper", "WrongModel", "Family"])
def test_a_scenario_has_fixed_splits(name):
    train = gymnasium.make(f"codwell.envs:codwell/{name}-v0")
    test = gymnasium.make_vec(f"codwell.envs:codwell/{name}-v0", 60, split="test")
    assert {int(train.reset(seed=seed)[1]["start"][:4]) for seed in range(60)} == set(range(2009, 2017))
    assert {int(start[:4]) for start in test.reset(seed=0)[1]["start"]} == {2017, 2018, 2019}
    assert train.observation_space == test.single_observation_space


@pytest.mark.parametrize(
    ("name", "fingerprint"),
    [("Paper", (-6.1486, 25.9550)), ("WrongModel", (-15.8069, 28.8430)), ("Family", (-82.3516, 139.5074))],
)
def test_a_scenario_never_changes(name, fingerprint):
    """Papers cite these. If a default or the synthetic years change, keep v0 as it is and add v1."""
    env = gymnasium.make(
        f"codwell.envs:codwell/{name}-v0", split="test", start="2018-03-01", days=2
    ).unwrapped
    env.reset(seed=0)
    taken = [
        env.step(env.view().guarded(np.full(env.action_space.shape, 0.1)))
        for _ in range(env.max_episode_steps)
    ]
    assert (sum(step[1] for step in taken), taken[-1][0].sum()) == pytest.approx(fingerprint, abs=1e-3)


def test_a_scenario_runs_on_other_data_and_takes_other_keys(spring_weeks):
    with pytest.warns(UserWarning, match="same episodes"):
        env = gymnasium.make(
            "codwell.envs:codwell/WrongModel-v0", data=spring_weeks, mismatch={"cop": (1, 2)}
        )
    assert env.reset(seed=0)[1]["start"].startswith("2015-0")
    assert env.unwrapped.view().plant.loss_kw_per_k == pytest.approx(0.85 * 0.1531, rel=1e-3)
    with pytest.raises(InputError, match="'train' or 'test'"):
        gymnasium.make("codwell.envs:codwell/Paper-v0", split="validation")


def test_a_copy_that_drew_nothing_does_not_report_another_copys_draw(spring_weeks):
    ranged = {"dwelling": {"heat_loss_w_per_k": (100, 180)}}
    plain, mixed, fresh = (DwellingVectorEnv(2, data=spring_weeks, **keys) for keys in ({}, ranged, ranged))
    plain.reset(seed=0)
    mixed.set_state(plain.get_state())
    mixed.reset(options={"reset_mask": np.array([False, True])})
    fresh.set_state(mixed.get_state())
    for envs in (mixed, fresh):
        undrawn, drawn = steps(envs, 1)[0][-1]["dwelling.heat_loss_w_per_k"]
        assert np.isnan(undrawn)
        assert 100 <= drawn <= 180

import pickle

import gymnasium
import numpy as np
import pytest
from gymnasium.error import ResetNeeded
from gymnasium.vector import AutoresetMode, SyncVectorEnv
from gymnasium.wrappers import vector as wrappers

from codwell.envs import DwellingEnv, DwellingVectorEnv, InputError

ID = "codwell.envs:codwell/Dwelling-v0"
DAYS = np.array([2, 3, 3, 5]) / 24


def pair(mode=AutoresetMode.NEXT_STEP, **keys):
    """Native and single environments whose copies end at different steps."""
    keys |= {"battery_kwh": (0, 60), "pv_panels": (0, 53)}
    singles = [lambda days=days: DwellingEnv(days=days, **keys) for days in DAYS]
    native = gymnasium.make_vec(ID, len(DAYS), days=DAYS, autoreset_mode=mode, **keys)
    return native, SyncVectorEnv(singles, autoreset_mode=mode)


def assert_same(ours, theirs):
    if isinstance(theirs, dict):
        assert ours.keys() == theirs.keys()
        assert_same([ours[key] for key in theirs], list(theirs.values()))
    elif isinstance(theirs, tuple | list) or getattr(theirs, "dtype", None) == np.dtype(object):
        for one, other in zip(ours, theirs, strict=True):
            assert_same(one, other)
    else:
        np.testing.assert_array_equal(ours, theirs, strict=True)


@pytest.mark.parametrize("keys", [{}, {"forecast": "realistic"}, {"step_minutes": 20, "forecast_hours": 168}])
@pytest.mark.parametrize("mode", AutoresetMode)
def test_it_gives_what_single_environments_give(spring_weeks, mode, keys):
    native, singles = pair(mode, data=spring_weeks, **keys)
    assert isinstance(native, DwellingVectorEnv)
    assert (native.observation_space, native.action_space) == (
        singles.observation_space,
        singles.action_space,
    )
    assert_same(native.reset(seed=7), singles.reset(seed=7))
    native.action_space.seed(0)
    ends = 0
    for _ in range(70):
        actions = native.action_space.sample()
        assert_same(step := native.step(actions), singles.step(actions))
        ends += step[3].sum()
        if mode is AutoresetMode.DISABLED and step[3].any():
            assert_same(*(envs.reset(options={"reset_mask": step[3]}) for envs in (native, singles)))
    assert ends > 15
    seeds, options = [5, None, 5, 1], {"charge_kwh": 0.0, "start": "2015-04-05T19:00"}
    assert_same(native.reset(seed=seeds, options=options), singles.reset(seed=seeds, options=options))


@pytest.mark.parametrize(
    "wrap",
    [
        wrappers.NormalizeObservation,
        wrappers.NormalizeReward,
        wrappers.ClipAction,
        wrappers.DictInfoToList,
        lambda envs: wrappers.RescaleAction(envs, np.float32(0), np.float32(1)),
    ],
)
def test_gymnasiums_wrappers_work(spring_weeks, wrap):
    native, singles = map(wrap, pair(data=spring_weeks))
    assert_same(native.reset(seed=0), singles.reset(seed=0))
    for _ in range(30):
        assert_same(*(envs.step(np.full((4, 2), 0.75, np.float32)) for envs in (native, singles)))


def test_episode_statistics_add_up(spring_weeks):
    envs = wrappers.RecordEpisodeStatistics(gymnasium.make_vec(ID, 3, data=spring_weeks, days=0.25))
    envs.reset(seed=0)
    steps = [envs.step(np.ones((3, 2))) for _ in range(24)]
    assert steps[-1][4]["episode"]["r"] == pytest.approx(sum(step[1] for step in steps))


def test_arrays_give_each_copy_its_own_values(spring_weeks):
    starts = np.array(["2015-03-10", "2015-03-20"])
    envs = DwellingVectorEnv(2, data=spring_weeks, battery_kwh=np.array([9, 3]), start=starts, days=1 / 96)
    assert envs.reset(options={"pv_panels": np.array([1, 2])})[1]["pv_panels"].tolist() == [1, 2]
    infos = [envs.step(np.zeros((2, 2)))[4] for _ in range(2)][-1]
    assert (infos["battery_kwh"].tolist(), infos["pv_panels"].tolist()) == ([9, 3], [53, 53])
    assert [start[:10] for start in infos["start"]] == starts.tolist()


def test_frames_are_those_of_single_environments(spring_weeks):
    both = pair(data=spring_weeks, render_mode="rgb_array")
    for envs in both:
        envs.reset(seed=0)
        for _ in range(11):
            envs.step(np.ones((4, 2)))
    assert_same(*(envs.render() for envs in both))


def test_a_pickled_one_goes_on_alike(steady_data):
    envs = DwellingVectorEnv(2, data=steady_data(), days=1 / 48, battery_kwh=(0, 9))
    envs.reset(seed=0)
    twin = pickle.loads(pickle.dumps(envs))
    for _ in range(5):
        assert_same(twin.step(np.ones((2, 2))), envs.step(np.ones((2, 2))))


def test_misuse_is_explained(steady_data):
    envs = DwellingVectorEnv(2, data=steady_data(), days=1 / 96, autoreset_mode="Disabled")
    with pytest.raises(ResetNeeded, match="before step"):
        envs.step(np.zeros((2, 2)))
    with pytest.raises(ResetNeeded, match="first reset"):
        envs.reset(options={"reset_mask": np.array([True, False])})
    envs.reset()
    for call, message in [
        (lambda: envs.step([[0, 0], [0, np.nan]]), r"actions\[1\].*NaN"),
        (lambda: envs.step([0, 0]), r"shape \(2, 2\)"),
        (lambda: envs.reset(seed=[1]), "one for each"),
        (lambda: envs.reset(options={"reset_mask": [0, 1]}), "boolean"),
        (lambda: envs.reset(options={"days": np.ones(3)}), r"must be \(2,\)"),
        (lambda: DwellingVectorEnv(0), "at least 1"),
        (lambda: DwellingVectorEnv(autoreset_mode="never"), "SameStep"),
    ]:
        with pytest.raises(InputError, match=message):
            call()
    envs.step(np.zeros((2, 2)))
    with pytest.raises(ResetNeeded, match="Copy 0 has ended"):
        envs.step(np.zeros((2, 2)))


def test_the_sb3_adapter_gives_what_sb3s_own_vector_gives(spring_weeks):
    vec_env = pytest.importorskip("stable_baselines3.common.vec_env")
    from codwell.envs.sb3 import SB3VecEnv

    keys = {"data": spring_weeks, "days": 1 / 24, "battery_kwh": (0, 60)}
    ours = SB3VecEnv(gymnasium.make_vec(ID, 2, autoreset_mode="SameStep", **keys), info_keys=["import_kw"])
    theirs = vec_env.DummyVecEnv([lambda: DwellingEnv(**keys)] * 2)
    for envs in (ours, theirs):
        envs.seed(3)
        envs.set_options([{"days": 1 / 48}, {"pv_panels": 1}])
    assert_same(ours.reset(), theirs.reset())
    for _ in range(12):
        (*arrays, infos), (*expected, their_infos) = (envs.step(np.ones((2, 2))) for envs in (ours, theirs))
        assert_same(arrays, expected)
        for info, their_info, ended in zip(infos, their_infos, arrays[2], strict=True):
            assert len(info) == (3 if ended else 1)
            np.testing.assert_equal(info, {key: their_info[key] for key in info})
        np.testing.assert_equal(ours.reset_infos, theirs.reset_infos)
    with pytest.raises(InputError, match="SameStep"):
        SB3VecEnv(gymnasium.make_vec(ID, 2, **keys))

import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

from codwell.envs import DwellingEnv, DwellingVectorEnv, InputError
from codwell.envs.wrappers import ComfortGuard, DiscreteActions, VectorComfortGuard, VectorDiscreteActions


def discomfort_kh(env, pump):
    env.reset(seed=0)
    return sum(env.step([pump, 0])[4]["discomfort_kh"] for _ in range(3 * 96))


@pytest.mark.parametrize(("outdoor_c", "pump"), [(-5, -1), (-5, 0), (15, 1), (35, 0)])
def test_the_guard_keeps_the_band_against_any_action(steady_data, outdoor_c, pump):
    env = DwellingEnv(data=steady_data(temperature_c=outdoor_c), days=3)
    assert discomfort_kh(env, pump) > 50
    assert discomfort_kh(ComfortGuard(env), pump) < 1e-9


def test_the_guard_leaves_a_safe_action_alone(steady_data):
    env = ComfortGuard(DwellingEnv(data=steady_data(), days=1))
    env.reset(options={"temperature_c": 22})
    assert env.action([-0.3, 0.7]).tolist() == [-0.3, 0.7]


def test_a_view_guards_as_the_wrapper_does(steady_data):
    env = ComfortGuard(DwellingEnv(data=steady_data(), days=1))
    env.reset()
    view = env.unwrapped.view()
    assert view.guarded([-1, 0.5]).tolist() == env.action([-1, 0.5]).astype(np.float32).tolist() != [-1, 0.5]
    with pytest.raises(InputError, match="finite"):
        env.step(view.guarded([np.nan, 0]))


def test_the_guard_runs_a_weak_pump_flat_out(steady_data):
    env = DwellingEnv(data=steady_data(temperature_c=-5), days=3, heat_pump={"max_heat_kw": 3})
    assert discomfort_kh(ComfortGuard(env), 0) == pytest.approx(discomfort_kh(env, 1))


def test_discrete_actions_are_pairs_of_levels(steady_data):
    env = DiscreteActions(DwellingEnv(data=steady_data(), days=1), pump=[0, 0.25], battery=[-1, 0, 0.5])
    env.reset()
    info = env.step(5)[4]
    assert (env.action_space.n, info["heating_kw"], info["charging_kw"]) == (6, 1, 4)
    for action in (6, -1, 0.5):
        with pytest.raises(InputError, match="from 0 to 5"):
            env.step(action)
    with pytest.raises(InputError, match="from -1 to 1"):
        DiscreteActions(env.unwrapped, pump=[2])


@pytest.mark.filterwarnings("ignore:.*is different from the unwrapped")
def test_a_wrapped_environment_passes_the_checker_and_is_remade_from_its_spec():
    env = DiscreteActions(ComfortGuard(gymnasium.make("codwell/Dwelling-v0", years=2015)), pump=[0, 1])
    check_env(env, skip_render_check=True)
    assert gymnasium.make(env.spec).action_space == gymnasium.spaces.Discrete(10)


def test_the_vector_wrappers_equal_the_single_ones(spring_weeks):
    keys = {"data": spring_weeks, "days": 0.5, "forecast": "noisy"}
    native = VectorDiscreteActions(VectorComfortGuard(DwellingVectorEnv(3, **keys)))
    singles = gymnasium.vector.SyncVectorEnv([lambda: DiscreteActions(ComfortGuard(DwellingEnv(**keys)))] * 3)
    np.testing.assert_equal(native.reset(seed=0), singles.reset(seed=0))
    native.action_space.seed(0)
    for _ in range(110):
        actions = native.action_space.sample()
        np.testing.assert_equal(native.step(actions), singles.step(actions))


def test_the_guard_refuses_changed_actions(steady_data):
    with pytest.raises(InputError, match="before any wrapper"):
        ComfortGuard(DiscreteActions(DwellingEnv(data=steady_data(), days=1)))

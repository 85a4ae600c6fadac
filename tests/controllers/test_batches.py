"""Controllers on the view of a vector environment, and the wrappers through which an agent steers the EMPC."""

from dataclasses import replace
from pathlib import Path

import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

from codwell.controllers import EMPC, Policy, PriceRule, SelfConsumption
from codwell.controllers.wrappers import SteeredEMPC, VectorSteeredEMPC
from codwell.envs import DwellingEnv, DwellingVectorEnv, InputError

FORMATS = Path(__file__).parent / "formats"
MANY = {
    "battery_kwh": (0, 20),
    "dwelling": {"heat_loss_w_per_k": (100, 180)},
    "mismatch": {"thermal_mass": (0.8, 1.3)},
    "sensors": {"temperature_sd_c": (0, 0.2)},
    "forecast": "noisy",
    "error_seed": None,
    "days": np.array([3, 5, 8]) / 24,
}


@pytest.mark.parametrize(
    "make",
    [
        EMPC,
        lambda: EMPC(adapt=True, comfort_margin_c=0.2, step_minutes=30, sampling_minutes=60),
        lambda: EMPC(solver="highs", horizon_hours=3),
        SelfConsumption,
        lambda: PriceRule(comfort_margin_c=0.3),
        lambda: Policy(FORMATS / "policy_1.json"),
        lambda: Policy(FORMATS / "policy_2.json"),
    ],
)
@pytest.mark.parametrize("mode", ["NextStep", "SameStep"])
def test_one_call_gives_what_a_controller_for_each_copy_gives(spring_weeks, make, mode):
    envs = DwellingVectorEnv(3, data=spring_weeks, autoreset_mode=mode, **MANY)
    envs.reset(seed=0)
    together, apart = make(), [make() for _ in range(3)]
    for _ in range(45):
        view = envs.view()
        table, actions = view.table.copy(), together.act(view)
        assert actions in envs.action_space
        np.testing.assert_array_equal(view.table, table)
        np.testing.assert_array_equal(actions, [one.act(own) for one, own in zip(apart, view, strict=True)])
        envs.step(actions)


def test_highs_takes_over_for_the_copies_whose_simplex_fails(spring_weeks):
    envs, capped, free = DwellingVectorEnv(4, data=spring_weeks), EMPC(horizon_hours=4), EMPC(horizon_hours=4)
    envs.reset(seed=0)
    capped._prepare(envs.view().assemblies[0], 900, 4).nets.state["max_pivots"][1::2] = 0
    for _ in range(5):
        actions = capped.act(envs.view())
        free.act(envs.view())
        costs = [[agent._mpc.plan(copy).cost_gbp for copy in range(4)] for agent in (capped, free)]
        assert costs[0] == pytest.approx(costs[1], abs=1e-7)
        envs.step(actions)
    assert capped.fallbacks == 10


def test_a_vector_view_holds_each_copys_own(spring_weeks):
    envs = DwellingVectorEnv(3, data=spring_weeks, ev={}, **MANY)
    observations, view = envs.reset(seed=0)[0], envs.view()
    np.testing.assert_array_equal(view.observation, observations)
    asked = view.action(heat_pump_kw=[0, 1, 2], ev_kw=3)
    for copy, own in enumerate(view):
        assert (own.time, own.temperature_c) == (view.time[copy], view.temperature_c[copy])
        assert (own.design[0], own.further["ev_kwh"]) == (view.design[0][copy], view.further["ev_kwh"][copy])
        assert own.forecast.outdoor_c.tolist() == view.forecast.outdoor_c[copy].tolist()
        assert own.action(heat_pump_kw=copy, ev_kw=3).tolist() == asked[copy].tolist()
        assert own.guarded(-asked[copy]).tolist() == view.guarded(-asked)[copy].tolist()


def test_what_controllers_and_views_return_is_in_the_action_space(spring_weeks):
    env = DwellingEnv(data=spring_weeks)
    env.reset(seed=0)
    view = env.view()
    for action in EMPC().act(view), PriceRule().act(view), view.action(99, -99), view.guarded([0, 7]):
        assert action in env.action_space


@pytest.mark.parametrize("make", [EMPC, PriceRule])
def test_a_view_of_the_wrong_shape_is_refused(spring_weeks, make):
    envs = DwellingVectorEnv(3, data=spring_weeks, ev={})
    envs.reset(seed=0)
    views = envs.view()
    wrong = [
        replace(views, **{name: getattr(views, name)[:1]}) for name in ("table", "levels", "last_action")
    ]
    for view in (*wrong, replace(views[0], further={}), replace(views[0], table=views.table[0, :, :8])):
        with pytest.raises(InputError, match="not its shapes"):
            make().act(view)


def costs(env, action, steps=96):
    env.reset(seed=0)
    return sum(-env.step(action(env))[1] for _ in range(steps))


@pytest.mark.parametrize("by", ["settings", "correction"])
def test_zeros_leave_the_empc_as_it_is_and_other_actions_do_not(spring_weeks, by):
    keys, agent = {"data": spring_weeks, "start": "2015-03-10"}, EMPC(comfort_margin_c=0.1)
    alone_gbp = costs(DwellingEnv(**keys), lambda env: agent.act(env.view()))
    single = SteeredEMPC(DwellingEnv(**keys), agent, by)
    vector = VectorSteeredEMPC(DwellingVectorEnv(2, **keys), agent, by)
    steered_gbp = costs(single, lambda env: [0.5, 0])
    assert costs(single, lambda env: [0, 0]) == alone_gbp < steered_gbp
    assert costs(vector, lambda env: [[0, 0], [0.5, 0]]).tolist() == [alone_gbp, steered_gbp]


def test_the_settings_that_an_action_stands_for(spring_weeks):
    env = SteeredEMPC(DwellingEnv(data=spring_weeks), EMPC(horizon_hours=2))
    env.reset(seed=0)
    told = EMPC(horizon_hours=2, comfort_margin_c=0.25, terminal_value_p_per_kwh=20)
    assert (
        env.action([0.5, 1]).tolist()
        == told.act(env.unwrapped.view()).tolist()
        != env.action([0, 0]).tolist()
    )
    with pytest.raises(InputError, match="finite"):
        env.step([np.nan, 0])
    with pytest.raises(InputError, match="VectorSteeredEMPC for make_vec"):
        SteeredEMPC(gymnasium.make("Pendulum-v1"))


@pytest.mark.filterwarnings("ignore:.*unwrapped")
def test_gymnasiums_checker_accepts_a_steered_environment(spring_weeks):
    check_env(
        SteeredEMPC(gymnasium.make("codwell.envs:codwell/Dwelling-v0", data=spring_weeks)),
        skip_render_check=True,
    )

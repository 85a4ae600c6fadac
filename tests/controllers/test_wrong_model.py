"""[mismatch] and [sensors]: what controllers may know, and how the EMPC copes."""

from pathlib import Path

import numpy as np
import pytest

from codwell.controllers import EMPC, Policy, PriceRule, SelfConsumption, Thermostat
from codwell.controllers.base import rollout
from codwell.envs import Design, DwellingEnv, Episode, InputError
from codwell.envs.gym.parameters import make_world
from codwell.envs.wrappers import ComfortGuard
from codwell.experiments.learning.environment import TrainingEnv, worth_table

FORMATS = Path(__file__).parent / "formats"
WRONG = {"mismatch": {"heat_loss": 0.85, "thermal_mass": 1.2}, "sensors": {"temperature_sd_c": 0.1}}
TWO_MASSES = {"air_mass_kj_per_k": 2000, "coupling_w_per_k": 900}
DESIGN, WEEKS = Design(16, 53), Episode.of("2015-03-09", 21)
CONTROLLERS = {
    "empc": EMPC,
    "adaptive": lambda: EMPC(adapt=True, comfort_margin_c=0.3),
    "highs": lambda: EMPC(solver="highs"),
    "thermostat": Thermostat,
    "self-consumption": SelfConsumption,
    "price rule": lambda: PriceRule(comfort_margin_c=0.2),
    "helped": lambda: Policy(FORMATS / "policy_1.json"),
    "steering": lambda: Policy(FORMATS / "policy_2.json"),
}


def twin(times, radiators):
    """A house `times` as leaky, heavy and efficient as another, of which controllers believe the same."""
    air = {"air_mass_kj_per_k": 2000 * times, "coupling_w_per_k": 900} if radiators else {}
    pump = {"cop": 3 * times, "cop_per_k": 0.05 * times, "min_cop": times, "field_factor": 0.7 * times}
    return {
        "dwelling": {"heat_loss_w_per_k": 150 * times, "thermal_mass_kj_per_k": 15000 * times, **air},
        "heat_pump": pump | ({"design_flow_c": 45, "backup_kw": 2} if radiators else {}),
        "mismatch": dict.fromkeys(("heat_loss", "thermal_mass", "cop"), 1 / times),
        "sensors": {"temperature_sd_c": 0.1},
    }


def at_dawn(data, **keys):
    env = DwellingEnv(data=data, start="2015-03-10T06:45", temperature_c=19.9, **keys)
    env.reset(seed=0)
    return env


@pytest.mark.parametrize("radiators", [False, True])
@pytest.mark.parametrize("name", CONTROLLERS)
def test_no_first_action_depends_on_the_true_plant(spring_weeks, name, radiators):
    one, other = (at_dawn(spring_weeks, **twin(times, radiators)) for times in (1, 2))
    misled = at_dawn(spring_weeks, **twin(2, radiators) | {"mismatch": {"heat_loss": 1.2}})
    action, same, changed = (CONTROLLERS[name]().act(env.view()) for env in (one, other, misled))
    assert action.tolist() == same.tolist() != changed.tolist()
    assert one.view().observation.tolist() == other.view().observation.tolist()
    assert ComfortGuard(one).action([0, 0]).tolist() == ComfortGuard(other).action([0, 0]).tolist()
    cooled_c = [
        env.step([-1, 0])[4]["temperature_c"] for env in (one, other)
    ]  # No factor makes up for cooling.
    assert cooled_c[0] < cooled_c[1] - 0.05


def test_nothing_in_a_view_gives_the_true_house_away(spring_weeks):
    one, other = (at_dawn(spring_weeks, **twin(times, True)).view() for times in (1, 2))
    assert one.assembly.home == other.assembly.home
    assert one.plant.tobytes() == other.plant.tobytes()


def test_an_action_draws_the_power_that_it_was_meant_to(spring_weeks):
    """The full action of a pump with radiators depends on the heat loss, of which the controller is wrong."""
    env = at_dawn(spring_weeks, heat_pump={"design_flow_c": 45}, mismatch={"heat_loss": 0.7, "cop": 1.2})
    assert env.step(env.view().action(heat_pump_kw=0.1))[4]["heating_kw"] == pytest.approx(0.1)


def test_the_shaped_reward_sees_only_the_belief_and_the_readings(spring_weeks):
    shaping = []
    for times in (1, 2):
        world = make_world(spring_weeks, **twin(times, False))
        worth = worth_table(world, DESIGN)
        envs = TrainingEnv(1, worth, world=world, start="2015-03-10")
        envs.reset(seed=0)
        _, reward, *_, info = envs.step([[1, 1]])
        kept_gbp = worth[world.rows(Episode.of("2015-03-10", 1))[0], :2] @ envs.view().levels[0]
        shaping.append(reward[0] / 10 + info["operating_cost_gbp"][0] - kept_gbp)
    assert shaping[0] == pytest.approx(shaping[1], abs=1e-12)


def test_readings_have_the_stated_noise_and_info_the_truth(spring_weeks):
    env = DwellingEnv(data=spring_weeks, sensors={"temperature_sd_c": 0.2}, days=14)
    env.reset(seed=0)
    errors = []
    for _ in range(14 * 96):
        observation, *_, info = env.step([0.1, 0.1])
        view = env.view()
        assert (view.charge_kwh, observation[0]) == (
            info["charge_kwh"],
            np.float32((view.temperature_c - 20) * 0.2),
        )
        errors.append(view.temperature_c - info["temperature_c"])
    assert (np.mean(errors), np.std(errors)) == pytest.approx((0, 0.2), abs=0.015)
    assert abs(np.corrcoef(errors[1:], errors[:-1])[0, 1]) < 0.1


def test_a_belief_in_one_mass_hides_the_structure(spring_weeks):
    env = at_dawn(spring_weeks, dwelling=TWO_MASSES, hot_water={}, mismatch={"one_mass": True})
    single = at_dawn(spring_weeks, hot_water={})
    assert env.observation_names == single.observation_names
    assert env.view().further == single.view().further
    assert EMPC().act(env.view()) == pytest.approx(EMPC().act(single.view()))
    assert "structure_c" in env.step([0, 0, 0])[4]
    assert "one_mass is not used" in make_world(spring_weeks, mismatch={"one_mass": True}).warnings[-1]


@pytest.mark.parametrize(
    ("keys", "settings"),
    [
        (WRONG, {"adapt": True, "comfort_margin_c": 0.3}),
        (WRONG | {"forecast": "realistic"}, {"adapt": True, "step_minutes": 30, "sampling_minutes": 60}),
        (
            WRONG | {"dwelling": TWO_MASSES, "comfort": {"preheat_max_c": 20.1}},
            {"adapt": True, "comfort_margin_c": 1},
        ),
        (WRONG | {"dwelling": TWO_MASSES, "mismatch": {"one_mass": True}}, {"comfort_margin_c": 0.3}),
    ],
)
def test_the_compiled_rollout_gives_what_stepping_gives(spring_weeks, stepped, keys, settings):
    where = make_world(spring_weeks, **keys), DESIGN, Episode.of("2015-03-10", 2), 1
    for make in (lambda: EMPC(**settings), lambda: PriceRule(comfort_margin_c=0.3)):
        compiled = rollout(make(), *where)
        np.testing.assert_allclose(compiled.tally, stepped(make(), *where), rtol=0, atol=1e-9)
        assert compiled.fallbacks == 0


def test_revised_and_steered_plans_are_those_of_highs_and_keep_their_basis(spring_weeks):
    env, rng = at_dawn(spring_weeks, **WRONG), np.random.default_rng(0)
    fast, judge, pivots = EMPC(adapt=True), EMPC(adapt=True, solver="highs"), []
    for step in range(60):
        keys = {
            "comfort_margin_c": rng.random(),
            "terminal_value_p_per_kwh": 20 * rng.random() * (step % 4 < 2),
        }
        action = fast.act(env.view(), **keys)
        judge.act(env.view(), **keys)
        assert fast.planned_cost_gbp == pytest.approx(judge.planned_cost_gbp, abs=1e-7)
        pivots.append(fast._mpc.nets.state["pivots"][0])
        env.step(action)
    assert fast._mpc.nets.state["restarts"][0] == fast.fallbacks == 0
    assert np.diff(pivots).mean() < pivots[0] / 4


def won_back(make, episode):
    informed = rollout(EMPC(), make(), DESIGN, episode).operating_cost_gbp
    naive, adaptive = (
        rollout(agent, make(**WRONG), DESIGN, episode).operating_cost_gbp
        for agent in (EMPC(), EMPC(adapt=True, comfort_margin_c=0.3))
    )
    return (naive - adaptive) / (naive - informed)


def test_adapting_wins_back_four_fifths_over_a_real_heating_season(real_data):
    season = Episode.of("2017-10-01", 212)
    assert 0.8 < won_back(lambda **keys: make_world(real_data / "gb", "2017-2018", **keys), season) < 1


@pytest.mark.parametrize("dwelling", [{}, TWO_MASSES])
def test_it_learns_the_house_and_so_needs_less_margin(spring_weeks, dwelling):
    world, adaptive = (
        make_world(spring_weeks, dwelling=dwelling, **WRONG),
        EMPC(adapt=True, comfort_margin_c=0.1),
    )
    learning, fixed = (rollout(each, world, DESIGN, WEEKS) for each in (adaptive, EMPC(comfort_margin_c=0.1)))
    assert learning.totals["discomfort_kh"] < fixed.totals["discomfort_kh"] / 5
    loss, mass, cop = adaptive.estimated_mismatch.iloc[0]
    assert (loss / mass, cop / mass) == pytest.approx((0.85 / 1.2, 1 / 1.2), rel=0.05)


def test_it_still_helps_where_the_model_is_of_the_wrong_kind(spring_weeks):
    world = make_world(spring_weeks, dwelling=TWO_MASSES, **WRONG | {"mismatch": {"one_mass": True}})
    learning, fixed = (
        rollout(EMPC(adapt=on, comfort_margin_c=1), world, DESIGN, WEEKS) for on in (True, False)
    )
    assert learning.operating_cost_gbp < fixed.operating_cost_gbp


def test_with_nothing_to_learn_it_changes_nothing(spring_weeks):
    plain, adaptive = (
        rollout(EMPC(adapt=on), make_world(spring_weeks), DESIGN, WEEKS) for on in (False, True)
    )
    assert adaptive.operating_cost_gbp == pytest.approx(plain.operating_cost_gbp, abs=1e-3)


def test_a_second_call_or_a_step_back_keeps_what_it_has_learned_and_a_new_episode_does_not(spring_weeks):
    env, agent = at_dawn(spring_weeks, **WRONG), EMPC(adapt=True)
    for _ in range(96):
        state = env.get_state()
        env.step(agent.act(env.view()))
    learned = agent.estimated_mismatch
    env.set_state(state)
    agent.act(env.view(), comfort_margin_c=0.3)
    assert agent.estimated_mismatch.equals(learned) and learned["heat_loss"][0] < 0.9
    env.reset()
    agent.act(env.view())
    assert (agent.estimated_mismatch == 1).all(axis=None)


def test_it_learns_from_the_action_that_was_applied(spring_weeks):
    env, agent = at_dawn(spring_weeks), EMPC(adapt=True)
    for _ in range(96):
        env.step(agent.act(env.view()) / 2)
    assert agent.estimated_mismatch.iloc[0].tolist() == pytest.approx([1, 1, 1], abs=1e-4)


@pytest.mark.parametrize("make", [EMPC, Thermostat])
def test_a_margin_raises_the_coldest_but_not_beyond_the_preheat_limit(steady_data, make):
    for comfort, coldest_c in ({}, 20.5), ({"preheat_max_c": 20.2}, 20.2):
        world = make_world(steady_data(), comfort=comfort)
        steps = rollout(make(comfort_margin_c=0.5), world, DESIGN, Episode.of("2021-01-04", 2), 1).trajectory
        assert steps["temperature_c"][steps["lower_c"] == 20].min() == pytest.approx(coldest_c)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda view: EMPC().act(view, comfort_margin_c=-1), "from 0 to 5"),
        (lambda view: EMPC().act(view, terminal_value_p_per_kwh=[1, 2]), "one for each copy"),
        (lambda view: EMPC(adapt=True, model="euler"), "Remove one"),
        (lambda view: Thermostat(comfort_margin_c=9), "controller.comfort_margin_c"),
        (lambda view: DwellingEnv(mismatch={"heat_loss": 85}), "mismatch.heat_loss"),
    ],
)
def test_bad_input_names_the_fix(spring_weeks, call, message):
    with pytest.raises(InputError, match=message):
        call(at_dawn(spring_weeks).view())

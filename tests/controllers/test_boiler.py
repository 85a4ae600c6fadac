"""A boiler, alone and beside a heat pump, under every controller."""

from pathlib import Path

import numpy as np
import pytest

from codwell.controllers import EMPC, Policy, PriceRule, SelfConsumption, Thermostat
from codwell.controllers.base import rollout
from codwell.controllers.bound import foresight_bound_gbp
from codwell.envs import DwellingEnv, DwellingVectorEnv, Episode, Home
from codwell.envs.gym.parameters import make_world
from codwell.envs.wrappers import ComfortGuard, DiscreteActions

BOILER = {"boiler": {"efficiency": 0.9}, "gas": {"p_per_kwh": 7, "carbon_g_per_kwh": 200}}
ALONE = BOILER | {"heat_pump": {"installed": False}}
TWO_MASSES = {"dwelling": {"air_mass_kj_per_k": 2000, "coupling_w_per_k": 1000}}
DAYS, NONE = Episode.of("2021-01-04", 2), (0, 0)
CONTROLLERS = {
    "network": EMPC,
    "highs": lambda: EMPC(solver="highs", sampling_minutes=60),
    "adaptive": lambda: EMPC(adapt=True),
    "thermostat": Thermostat,
    "self_consumption": SelfConsumption,
    "price_rule": PriceRule,
    "policy": lambda: Policy(Path(__file__).parent / "formats" / "policy_1.json"),
}


@pytest.fixture(scope="module")
def weather(steady_data):
    """Prices and temperatures that put the heat pump's heat now below the boiler's, and now above."""
    rng = np.random.default_rng(0)
    prices, outdoor_c = rng.uniform(8, 45, 192), np.repeat(rng.uniform(-3, 10, 24), 8)
    return steady_data(4, temperature_c=outdoor_c, import_p_per_kwh=prices, export_p_per_kwh=0)


@pytest.mark.parametrize("house", [{}, TWO_MASSES], ids=["one mass", "two masses"])
@pytest.mark.parametrize("name", CONTROLLERS)
def test_gas_is_heat_over_efficiency_and_the_home_is_comfortable(weather, name, house):
    world = make_world(weather, **ALONE, **house, hot_water={"immersion_kw": 0})
    totals = rollout(CONTROLLERS[name](), world, NONE, DAYS).totals
    heat_kwh = totals["heat_kwh"] + totals["water_heat_kwh"]
    assert totals["heat_kwh"] > 80 and totals["water_heat_kwh"] > 4
    assert totals["gas_kwh"] == pytest.approx(heat_kwh / 0.9)
    assert totals["gas_gbp"] == pytest.approx(0.07 * totals["gas_kwh"])
    assert totals["carbon_kg"] == pytest.approx(0.2 * totals["gas_kwh"])
    assert totals["operating_cost_gbp"] == pytest.approx(0.09 * totals["gas_kwh"], abs=1e-4)
    assert totals["import_kwh"] == 0
    assert foresight_bound_gbp(world, NONE, DAYS) <= totals["operating_cost_gbp"] + 1e-9


def test_a_house_that_is_held_steady_burns_what_it_loses(steady_data):
    comfort = {"day_min_c": 20, "night_min_c": 20}
    world = make_world(steady_data(4), **ALONE, comfort=comfort, dwelling={"heat_loss_w_per_k": 200})
    gas_kwh = 0.2 * (20 - 5) * 48 / 0.9
    assert rollout(Thermostat(), world, NONE, DAYS).totals["gas_kwh"] == pytest.approx(gas_kwh)
    assert foresight_bound_gbp(world, NONE, DAYS) == pytest.approx(0.09 * gas_kwh)


@pytest.mark.parametrize("name", CONTROLLERS)
def test_a_hybrid_burns_gas_exactly_where_that_is_the_cheaper_heat(weather, name):
    """The pump is large enough for any step, and the band is so narrow that every step needs heat."""
    pump = {"max_heating_kw": 20, "max_heat_kw": 40}
    comfort = {"day_min_c": 20, "night_min_c": 20, "day_max_c": 20.05, "night_max_c": 20.05}
    world = make_world(weather, **BOILER, heat_pump=pump, comfort=comfort)
    steps = rollout(CONTROLLERS[name](), world, NONE, DAYS, 1).trajectory
    pump_p = (steps["import_p_per_kwh"] + 0.01 * steps["carbon_g_per_kwh"]) / (
        3 + 0.067 * (steps["outdoor_c"] - 7)
    )
    gas_is_cheaper = pump_p > (7 + 2) / 0.9
    assert 0.2 < gas_is_cheaper.mean() < 0.8 and steps["discomfort_kh"].sum() < 1e-3
    assert ((steps["gas_kw"] > 1e-6) == gas_is_cheaper).all()
    assert ((steps["heating_kw"] > 1e-6) == ~gas_is_cheaper).all()


def test_the_boiler_makes_up_what_a_cheaper_pump_cannot_deliver(steady_data):
    comfort, house = {"day_min_c": 20, "night_min_c": 20}, {"heat_loss_w_per_k": 400}
    data = steady_data(4, import_p_per_kwh=10, export_p_per_kwh=0)
    world = make_world(data, **BOILER, heat_pump={"max_heat_kw": 4}, comfort=comfort, dwelling=house)
    for controller in (EMPC(), Thermostat()):
        steps = rollout(controller, world, NONE, DAYS, 1).trajectory
        np.testing.assert_allclose(steps["heat_kw"], 0.4 * 15)
        np.testing.assert_allclose(steps["boiler_heat_kw"], 0.4 * 15 - 4)


@pytest.mark.parametrize(
    ("price_p", "keys", "meter"),
    [
        (10, {"grid": {"import_limit_kw": 0.5}}, "import_kw"),
        (60, {"gas": {"p_per_kwh": 7, "import_limit_kw": 0.5}}, "gas_kw"),
    ],
    ids=["grid", "gas"],
)
def test_the_dearer_heater_makes_up_what_a_meter_holds_back(steady_data, price_p, keys, meter):
    data = steady_data(4, import_p_per_kwh=price_p, export_p_per_kwh=0)
    comfort, house = {"day_min_c": 20, "night_min_c": 20}, {"heat_loss_w_per_k": 200}
    world = make_world(data, **BOILER | keys, comfort=comfort, dwelling=house)
    for controller in (EMPC(), Thermostat()):
        steps = rollout(controller, world, NONE, DAYS, 1).trajectory
        np.testing.assert_allclose(steps["heat_kw"], 0.2 * 15)
        np.testing.assert_allclose(steps[meter], 0.5)


def test_rules_heat_with_spare_pv_before_gas_but_not_with_dear_imports(steady_data):
    data = steady_data(4, import_p_per_kwh=60, export_p_per_kwh=3, irradiance_w_m2=200)
    world = make_world(data, **BOILER, comfort={"day_min_c": 20, "night_min_c": 20})
    steps = rollout(Thermostat(), world, (0, 10), DAYS, 1).trajectory
    np.testing.assert_allclose(steps["heating_kw"], steps["pv_kw"])
    assert (steps["pv_kw"] > 0.3).all() and (steps["gas_kw"] > 1).all() and steps["import_kw"].max() < 1e-9


@pytest.mark.parametrize(
    "further", [{}, {"hot_water": {}, "inverter": {}, "heat_pump": {"design_flow_c": 45}}]
)
def test_the_network_plans_a_hybrid_as_highs_does(weather, further):
    env = DwellingEnv(5, 10, data=weather, start="2021-01-04", days=0.5, **BOILER, **further)
    network, highs, gas_kwh = EMPC(), EMPC(solver="highs"), 0
    env.reset(seed=0)
    for _ in range(48):
        action, _ = network.act(env.view()), highs.act(env.view())
        assert network.planned_cost_gbp == pytest.approx(highs.planned_cost_gbp, abs=1e-7)
        gas_kwh += env.step(action)[4]["gas_kw"] / 4
    assert gas_kwh > 1 and network.fallbacks == 0


def test_the_house_and_the_cylinder_share_the_boiler_and_the_meter(steady_data):
    keys = ALONE | {"boiler": {"efficiency": 0.8, "max_heat_kw": 6}, "hot_water": {}}
    env = DwellingEnv(0, 0, data=steady_data(), days=1, **keys)
    env.reset(seed=0)
    info = env.step(env.view().action(boiler_kw=4, boiler_water_kw=5))[4]
    assert (info["boiler_heat_kw"], info["boiler_water_heat_kw"], info["gas_kw"]) == pytest.approx(
        (4, 2, 7.5)
    )

    env = DwellingEnv(0, 0, data=steady_data(), days=1, **keys | {"gas": {"import_limit_kw": 6}})
    env.reset(seed=0)
    info = env.step(env.view().action(boiler_kw=4, boiler_water_kw=5))[4]
    assert (info["boiler_heat_kw"], info["boiler_water_heat_kw"], info["gas_kw"]) == pytest.approx(
        (4, 0.8, 6)
    )


@pytest.mark.parametrize("keys", [ALONE, BOILER], ids=["alone", "hybrid"])
def test_the_guard_keeps_any_agent_comfortable(weather, keys):
    env = ComfortGuard(DwellingEnv(0, 0, data=weather, start="2021-01-04", days=2, **keys, hot_water={}))
    env.reset(seed=0)
    env.action_space.seed(0)
    for action in (-np.ones(5), np.ones(5), None):
        for _ in range(60):
            info = env.step(env.action_space.sample() if action is None else action)[4]
            assert info["discomfort_gbp"] < 1e-6


def test_discrete_actions_heat_with_the_boiler(steady_data):
    env = DiscreteActions(
        DwellingEnv(0, 0, data=steady_data(), days=1, **ALONE), pump=(0, 0.25), battery=(0,)
    )
    env.reset(seed=0)
    assert [env.step(number)[4]["boiler_heat_kw"] for number in (0, 1)] == pytest.approx([0, 6])


def test_copies_step_as_single_environments_do(weather):
    keys = {"data": weather, "start": "2021-01-04", "days": 1, "hot_water": {}} | BOILER
    env, envs = DwellingEnv(**keys), DwellingVectorEnv(2, **keys)
    env.reset(seed=0), envs.reset(seed=0)
    for action in np.random.default_rng(0).uniform(-1, 1, (20, 5)):
        assert envs.step([action, action])[4]["gas_gbp"].tolist() == [env.step(action)[4]["gas_gbp"]] * 2


def test_without_a_boiler_a_home_with_no_heat_pump_is_still_not_heated(steady_data):
    assert not Home(heat_pump={"installed": False}).is_heated and Home(**ALONE).is_heated
    world = make_world(steady_data(4), heat_pump={"installed": False})
    totals = rollout(EMPC(), world, NONE, DAYS).totals
    assert totals["operating_cost_gbp"] == 0 and "gas_kwh" not in totals


def test_defaults_that_decide_a_boiler_homes_bill_are_named(steady_data):
    def codes(**keys):
        return {notice.code for notice in make_world(steady_data(), **keys).warnings}

    assert codes(boiler={}) >= {"default_price", "default_heat_pump"}
    assert not codes(**ALONE) & {"default_price", "default_heat_pump", "doubtful_key"}
    assert "doubtful_key" in codes(**ALONE | {"gas": {"p_per_kwh": 0.07}})

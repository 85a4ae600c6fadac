"""A home with every device: its physics, the fast EMPC against the exact LP, and the bound."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import solve_ivp
from scipy.linalg import expm

from codwell.controllers import EMPC, Controller, PriceRule, Thermostat
from codwell.controllers.base import rollout
from codwell.controllers.bound import _good_duals, _whole_episode, foresight_bound_gbp, foresight_cut
from codwell.controllers.duals.lagrangian import lagrangian
from codwell.controllers.mpc.lp import by_size
from codwell.envs import DwellingEnv, Episode
from codwell.envs.devices import radiators
from codwell.envs.errors import InputError
from codwell.envs.gym.parameters import make_world
from codwell.envs.model.home import Home
from codwell.experiments.studies.cases import CASES

ONE_MASS = {"heat_loss_w_per_k": 200, "thermal_mass_kj_per_k": 20000}
TWO_MASSES = ONE_MASS | {"air_mass_kj_per_k": 2000, "coupling_w_per_k": 900, "window_m2": 12}
PUMP = {"design_flow_c": 45, "max_heat_kw": 7, "max_cooling_kw": 0}
DAYS = Episode.of("2021-01-04", 2)


class AtRandom(Controller):
    def __init__(self, seed):
        self.rng = np.random.default_rng(seed)

    def act(self, view):
        return self.rng.uniform(-1.3, 1.3, len(view.action())).clip(-1, 1)


def random_world(steady_data, seed, dwelling):
    rng = np.random.default_rng(seed)
    imports = rng.normal(18, 12, 96) if seed % 2 else np.repeat(rng.choice([7, 27], 8), 12)
    data = steady_data(
        2,
        temperature_c=rng.uniform(-8, 18) + rng.normal(0, 1, 96),
        irradiance_w_m2=rng.uniform(0, 700) * np.maximum(np.sin(np.pi * (np.arange(48) - 12) / 24), 0),
        import_p_per_kwh=imports,
        export_p_per_kwh=rng.choice([0.0, 15.0]),
        load_kw=rng.uniform(0, 2, 96),
    )
    pump = {
        "design_flow_c": rng.choice([None, 40, 55]),
        "sizes_kw": [2, 5, 9],
        "backup_kw": rng.choice([0.0, 3.0]),
    }
    return make_world(
        data,
        step_minutes=30,
        dwelling=dwelling,
        heat_pump=pump | {"max_cooling_kw": rng.choice([0.0, 2.0])},
        hot_water={"sizes_litres": [50, 300], "daily_kwh": rng.uniform(0, 15)},
        ev={"daily_kwh": rng.uniform(0, 40), "discharge_kw": rng.choice([0.0, 5.0])},
        inverter=rng.choice([None, {"max_kw": 4}]),
        grid={"import_limit_kw": rng.choice([5.0, 18.0]), "export_limit_kw": 3.68},
        comfort={"preheat_max_c": rng.choice([None, 21.5])},
        household={"gains_kw": 0.3, "load_to_heat": 0.8},
    )


def any_design(world, rng):
    return world.assembly.sizes.design([rng.choice(size.values) for size in world.assembly.sizes])


def assert_balanced(world, design, steps):
    """Electricity, and the energy in every store, by equations that share no code with the plant."""

    def total(names):
        return steps.reindex(columns=[f"{name}_kw" for name in names.split()], fill_value=0).sum(axis=1)

    def assert_moves(level, kept, added):
        np.testing.assert_allclose(level[1:], (kept * level.shift() + added)[1:], atol=1e-8)

    used = total("export load curtailed inverter_loss charging ev_charging")
    heaters = total("heating cooling backup_heater water_heating immersion")
    np.testing.assert_allclose(total("import pv discharging ev_discharging"), used + heaters, atol=1e-8)
    flow_c = world.home.heat_pump.design_flow_c
    compressor_kw = design.heat_pump_kw / (radiators.cop(flow_c, 7, 0.85) if flow_c else 3)
    assert total("heating water_heating").max() <= compressor_kw + 1e-9

    assert_moves(steps.charge_kwh, 1, 0.5 * (0.88 * total("charging") - total("discharging") / 0.88))
    car_kw = 0.9 * total("ev_charging") - total("ev_discharging") / 0.9 + total("ev_short")
    assert_moves(steps.ev_kwh, 1, 0.5 * (car_kw - steps.ev_trip_kw))
    kept, water_kw = np.exp(-0.15 / 48), total("water_heat cold_water") - steps.hot_water_kw
    assert_moves(steps.cylinder_kwh, kept, water_kw * (1 - kept) * 24 / 0.15)

    pumped_kw, gains_kw = total("heat") - 0.7 * total("cooling"), 0.3 + 0.8 * total("load")
    if "structure_c" not in steps:
        kept = np.exp(-1800 * 0.2 / 20000)
        assert_moves(steps.temperature_c, kept, (1 - kept) * (steps.outdoor_c + (pumped_kw + gains_kw) / 0.2))
        return
    sun_kw, structure_loss = 12 * 0.2 * steps.sun_w_m2 / 1000, 1 / (1 / 0.1 - 1 / 0.9)
    losses = np.array([[0.1 + 0.9, -0.9], [-0.9, 0.9 + structure_loss]])
    into_kw = [pumped_kw + gains_kw / 2 + 0.1 * sun_kw, gains_kw / 2 + 0.9 * sun_kw]
    settled_c = (steps.outdoor_c.to_numpy() + np.linalg.solve(losses, into_kw))[:, 1:]
    both_c = steps[["temperature_c", "structure_c"]].to_numpy().T
    kept = expm(-1800 * losses / [[2000], [18000]])
    np.testing.assert_allclose(both_c[:, 1:], settled_c + kept @ (both_c[:, :-1] - settled_c), atol=1e-8)


@settings(max_examples=30)
@given(seed=st.integers(0, 10**6), dwelling=st.sampled_from([ONE_MASS, TWO_MASSES]))
def test_energy_balances_and_nothing_beats_a_cut(steady_data, seed, dwelling):
    world, rng = random_world(steady_data, seed, dwelling), np.random.default_rng(seed)
    solved, other = any_design(world, rng), any_design(world, rng)
    cut, empc = foresight_cut(world, solved, DAYS), EMPC(step_minutes=30)
    for design, controller in ((solved, empc), (other, empc), (other, AtRandom(seed))):
        outcome = rollout(controller, world, design, DAYS, 1)
        bound_gbp = cut.value_gbp + cut.change_gbp(np.subtract(design, solved)).sum()
        assert bound_gbp <= outcome.operating_cost_gbp + 1e-6
        assert_balanced(world, design, outcome.trajectory)


@settings(max_examples=30)
@given(seed=st.integers(0, 10**6), dwelling=st.sampled_from([ONE_MASS, TWO_MASSES]))
def test_a_cut_lies_under_the_lagrangian_at_other_sizes_of_every_device(steady_data, seed, dwelling):
    """Rollouts end too far above the bound to show a slope that is a little too steep."""
    world, rng = random_world(steady_data, seed, dwelling), np.random.default_rng(seed)
    solved, other = any_design(world, rng), any_design(world, rng)
    problem = _whole_episode(world, solved, DAYS, world.plant(solved))
    levels = np.hstack(world.unchecked_levels(DAYS, by_size(problem.model)))
    largest = np.array((1.0, *world.assembly.sizes.largest))
    for duals in _good_duals(problem):
        cut, there = (
            lagrangian(world.plant(design), problem.forecast, levels, duals, largest)
            for design in (solved, other)
        )
        assert cut.value_gbp + cut.change_gbp(np.subtract(other, solved)).sum() <= there.value_gbp + 1e-6


@settings(max_examples=15)
@given(seed=st.integers(0, 10**6))
def test_with_one_mass_the_network_plans_as_highs_does(steady_data, seed):
    world = random_world(steady_data, seed, ONE_MASS)
    design, fast = any_design(world, np.random.default_rng(seed)), EMPC(step_minutes=30, horizon_hours=12)
    exact = EMPC(step_minutes=30, horizon_hours=12, solver="highs")

    class Both(Controller):
        forecast_hours = 12

        def act(self, view):
            action = fast.act(view)
            exact.act(view)
            if (fast._mpc.state.selling[0] == exact._mpc.state.selling[0]).all():
                costs.append((fast.planned_cost_gbp, exact.planned_cost_gbp))
            return action

    costs = []
    rollout(Both(), world, design, Episode.of("2021-01-04T16", 0.25))
    assert fast.fallbacks == 0
    np.testing.assert_allclose(*np.transpose(costs), rtol=1e-7, atol=1e-7)


def test_the_plant_follows_the_equations_of_two_masses(steady_data):
    data = steady_data(temperature_c=4, irradiance_w_m2=300)
    env = DwellingEnv(data=data, days=1, dwelling=TWO_MASSES, heat_pump=PUMP, household={"gains_kw": 0.4})
    env.reset(seed=0, options={"temperature_c": 21, "structure_c": 16})
    state, sun_kw, structure_loss = [21, 16], 12 * 0.2 * 0.3, 1 / (1 / 0.1 - 1 / 0.9)

    def rates(_, temperatures, heat_kw):
        air, structure = temperatures
        exchange_kw = 0.9 * (air - structure)
        to_air = heat_kw + 0.2 + 0.1 * sun_kw - exchange_kw - 0.1 * (air - 4)
        return to_air / 2000, (exchange_kw + 0.2 + 0.9 * sun_kw - structure_loss * (structure - 4)) / 18000

    for pump in (0, 1, 0.2, 0, 0.05):
        info = env.step(np.array([pump, 0.0]))[-1]
        state = solve_ivp(rates, (0, 900), state, args=(info["heat_kw"],), rtol=1e-10, atol=1e-10).y[:, -1]
        assert [info["temperature_c"], info["structure_c"]] == pytest.approx(state, abs=1e-7)
        assert (info["heat_kw"] > 0) == (pump > 0)


@pytest.mark.parametrize("solver", ["highs", "ipopt"])
def test_a_house_with_two_masses_follows_a_whole_plan_of_the_exact_lp(spring_weeks, solver):
    world = make_world(spring_weeks, step_minutes=30, dwelling=TWO_MASSES, heat_pump=PUMP, hot_water={})
    once = EMPC(step_minutes=30, sampling_minutes=24 * 60, solver=solver)
    steps = rollout(once, world, world.home.owned, Episode.of("2015-03-10", 1), 1).trajectory
    env = DwellingEnv(world=world)
    env.begin(world.home.owned, Episode.of("2015-03-10", 1))
    once.act(env.view())
    names = ["temperature_c", "structure_c", "cylinder_kwh", "heating_kw"]
    np.testing.assert_allclose(steps[names], once.plan[names], atol=1e-3)


@pytest.mark.parametrize("dwelling", [ONE_MASS, TWO_MASSES])
def test_either_house_loses_what_its_heat_loss_says(steady_data, dwelling):
    world = make_world(steady_data(9), dwelling=dwelling, heat_pump=PUMP, comfort={"night_min_c": 20})
    steps = rollout(Thermostat(), world, world.home.owned, Episode.of("2021-01-04", 8), 1).trajectory
    assert steps.heat_kw.iloc[-1] == pytest.approx(0.2 * (20 - 5))
    assert steps.discomfort_kh.sum() < 1e-6


def steady_step(steady_data, outdoor_c, power_kw, **pump):
    env = DwellingEnv(
        data=steady_data(temperature_c=outdoor_c), days=1, dwelling=ONE_MASS, heat_pump=PUMP | pump
    )
    env.reset(seed=0)
    return env.step(env.view().action(heat_pump_kw=power_kw))[-1]


@pytest.mark.parametrize("outdoor_c", [-5, 3, 10])
@pytest.mark.parametrize("power_kw", [0.6, 1.2, 2.2])
def test_the_cop_is_that_of_the_flow_temperature_that_the_heat_needs(steady_data, outdoor_c, power_kw):
    info = steady_step(steady_data, outdoor_c, power_kw)
    lift_k = 20 + 25 * (info["heat_kw"] / 4.6) ** (1 / 1.3) - outdoor_c
    assert info["heating_kw"] == pytest.approx(power_kw)
    assert info["heat_kw"] / power_kw == pytest.approx(
        0.85 * (6.08 - 0.0941 * lift_k + 0.000464 * lift_k**2), rel=0.05
    )
    home = Home.parse({"dwelling": ONE_MASS, "heat_pump": PUMP})
    assert info["heat_kw"] == pytest.approx(home.heat_pump.heat_kw(home, power_kw, outdoor_c))


def test_the_capacity_falls_in_the_cold_as_real_pumps_does(steady_data):
    cold, cool, rated = (
        steady_step(steady_data, each, 99, max_heat_kw=4.6)["heat_kw"] for each in (-7, 2, 7)
    )
    assert rated == pytest.approx(4.6, rel=0.02)
    assert [cold / rated, cool / rated] == pytest.approx([0.78, 0.91], abs=0.05)


def test_the_backup_heater_runs_only_for_what_the_pump_cannot_deliver(steady_data):
    gentle, hard = (steady_step(steady_data, 0, kw, max_heat_kw=3, backup_kw=2) for kw in (1, 2.5))
    assert gentle["backup_heater_kw"] == pytest.approx(0, abs=1e-9)
    assert hard["heating_kw"] == pytest.approx(3 / radiators.cop(45, 7, 0.85))
    assert hard["heating_kw"] + hard["backup_heater_kw"] == pytest.approx(2.5)


def test_the_house_and_the_cylinder_share_the_compressor(steady_data):
    env = DwellingEnv(
        data=steady_data(), days=1, dwelling=ONE_MASS, heat_pump=PUMP | {"max_heat_kw": 5}, hot_water={}
    )
    env.reset(seed=0)
    info = env.step(env.view().action(heat_pump_kw=1.5, cylinder_kw=1.5))[-1]
    assert info["heating_kw"] == pytest.approx(1.5)
    assert info["heating_kw"] + info["water_heating_kw"] == pytest.approx(5 / radiators.cop(45, 7, 0.85))
    assert info["immersion_kw"] > 1


@pytest.mark.parametrize("controller", [Thermostat, PriceRule, EMPC])
def test_each_controller_warms_a_house_with_two_masses_in_time(spring_weeks, controller):
    world = make_world(spring_weeks, dwelling=TWO_MASSES, heat_pump=PUMP, comfort={"preheat_max_c": 22})
    steps = rollout(controller(), world, world.home.owned, Episode.of("2015-03-10", 5), 1).trajectory
    assert steps.discomfort_kh.sum() < 0.02
    assert controller is not Thermostat or steps.temperature_c.min() < 19


@pytest.mark.parametrize(
    "masses", [(2000, 900, 20000), (600, 400, 9000), (4000, 2500, 50000), (300, 1200, 20000)]
)
def test_with_two_masses_the_fast_empc_and_the_bound_are_near_the_exact_lp(spring_weeks, masses):
    keys = dict(zip(("air_mass_kj_per_k", "coupling_w_per_k", "thermal_mass_kj_per_k"), masses, strict=True))
    world = make_world(spring_weeks, step_minutes=30, dwelling=TWO_MASSES | keys, heat_pump=PUMP)
    where = world, world.home.owned, Episode.of("2015-03-10T20", 3, temperature_c=20)
    fast, exact = (rollout(EMPC(step_minutes=30, solver=name), *where) for name in ("network", "highs"))
    assert fast.fallbacks == 0
    assert fast.operating_cost_gbp == pytest.approx(exact.operating_cost_gbp, rel=0.01)
    assert 0.9 * exact.operating_cost_gbp < foresight_bound_gbp(*where) < exact.operating_cost_gbp


@pytest.mark.parametrize("start", ["2019-01-21", "2019-04-08", "2019-07-08"])
def test_the_family_home_costs_what_it_does_under_highs(real_data, start):
    home = Home.among(CASES["family"].sections)
    world = make_world(real_data / "gb", years=2019, step_minutes=30, **home.model_dump(exclude_unset=True))
    where = world, home.design(10, 8, heat_pump_kw=7, hot_water_litres=200), Episode.of(start, 7)
    fast, exact = (rollout(EMPC(step_minutes=30, solver=name), *where) for name in ("network", "highs"))
    assert fast.operating_cost_gbp == pytest.approx(exact.operating_cost_gbp, rel=0.01, abs=0.15)


@pytest.mark.parametrize(
    ("dwelling", "message"),
    [
        ({"air_mass_kj_per_k": 2000}, "Give both or neither"),
        (TWO_MASSES | {"air_mass_kj_per_k": 20000}, "Make it the smaller"),
        (TWO_MASSES | {"coupling_w_per_k": 9}, "above the 100 W/K"),
    ],
)
def test_masses_that_make_no_house_are_refused(dwelling, message):
    with pytest.raises(InputError, match=message):
        Home.parse({"dwelling": dwelling})

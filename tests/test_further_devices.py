"""Devices that codwell does not ship, between them using every kind of part, in every reader of a model."""

import copy
import dataclasses
import itertools
import pickle

import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from gymnasium.vector import SyncVectorEnv
from hypothesis import given, settings
from hypothesis import strategies as st
from pydantic import create_model

from codwell.codesign.evaluation.design_space import DesignSpace
from codwell.codesign.evaluation.evaluator import Evaluator
from codwell.codesign.procedure import CoDesign
from codwell.codesign.settings import Method, Risk
from codwell.codesign.sizing.certificate import Certificate
from codwell.codesign.workers import Workers
from codwell.controllers import EMPC, Controller, PriceRule
from codwell.controllers.base import rollout
from codwell.controllers.bound import foresight_bound_gbp, foresight_cut
from codwell.controllers.mpc.problem import Problem, Terminal
from codwell.controllers.mpc.solvers.highs import HighsSolver
from codwell.controllers.mpc.solvers.network.solver import NetworkSolver
from codwell.controllers.settings import ControllerSettings
from codwell.controllers.simulator import Simulator
from codwell.envs import DwellingEnv, DwellingVectorEnv, Episode, Forecast, Home, InputError
from codwell.envs.data import DataSettings, load_signals
from codwell.envs.devices.parts import (
    Affine,
    Band,
    Control,
    Device,
    Disturbance,
    Gain,
    Link,
    Load,
    Meter,
    Store,
    Supply,
)
from codwell.envs.devices.sizes import Size, whole_units
from codwell.envs.model.episodes import Scenario
from codwell.envs.model.world import World
from codwell.envs.wrappers import ComfortGuard, DiscreteActions
from codwell.experiments.bench.soak import audit
from codwell.experiments.studies.provenance import study_notices


class Tank(Device):
    """A store that leaks and is drawn on, with two ways to fill it, one of them only by night."""

    draw_kw: float = 0.3

    def sizes(self):
        return [Size("tank_kwh", (2, 4, 7.5), "tank", "kWh", 100, 20, "tank.sizes", "tank.price")]

    def parts(self, home):
        wanted = Band("tank_short_kwh_h", Affine(column="tank_least_kwh"), Affine(1, size="tank_kwh"), 2.0)
        pump = Link(
            "tank_pump_kw",
            "ac",
            "tank_level_kwh",
            1.0,
            gain=Affine(2.5, "outdoor_c", 0.05),
            least_gain=1,
            most_delivered_kw=2.6,
        )
        return [
            Disturbance("tank_draw_kw", "load", (0, 20), scaling=(0, 1)),
            Disturbance("is_night", "known", (0, 1), scaling=(0, 1)),
            Disturbance("tank_least_kwh", "limit", (0, 2), scaling=(0, 1)),
            Store("tank_level_kwh", -1000, Affine(1, size="tank_kwh"), 1, 0.01, wanted, scaling=(0, 10)),
            Gain("tank_level_kwh", Affine(column="tank_draw_kw", slope=-1)),
            Control("tank_kw", up=pump),
            Control(
                "immersion_kw",
                up=Link("immersing_kw", "ac", "tank_level_kwh", Affine(column="is_night", slope=3), 1),
            ),
        ]

    def conditions(self, home, data):
        hour = data.local % 86400 / 3600
        return {"tank_draw_kw": self.draw_kw * (1 + np.sin(hour)), "is_night": 1.0 * (hour < 6)}

    def limits(self, local):
        return {"tank_least_kwh": np.where(local % 86400 < 7 * 3600, 0.5, 1.5)}


class Turbine(Device):
    """A sized supply with a column of its own, a load, and a heater for a store that another device declares."""

    def sizes(self):
        return [
            Size("turbine_kw", whole_units(0, 3), "turbine", "kW", 2500, 20, "turbine.most", "turbine.price")
        ]

    def parts(self, home):
        return [
            Disturbance("wind_share", "pv", (0, 1), scaling=(0, 1)),
            Supply("wind_kw", Affine(column="wind_share", size="turbine_kw")),
            Load("standby_kw", Affine(0.02, size="turbine_kw")),
            Control(
                "heater_kw", up=Link("backup_kw", "ac", "temperature_c", 1.5, gain=1, wear_gbp_per_kwh=0.01)
            ),
        ]

    def conditions(self, home, data):
        return {"wind_share": 0.6 * np.sin(data.local / 40_000) ** 2}


class Pack(Device):
    """A battery that keeps a fifth in reserve."""

    name: str = "pack"

    def sizes(self):
        return [
            Size(f"{self.name}_kwh", (0, 1, 2.5), self.name, "kWh", 170, 15, "pack.sizes", "pack.price", 30)
        ]

    def parts(self, home):
        name, power = self.name, Affine(0.3, size=f"{self.name}_kwh")
        up = Link(f"{name}_in_kw", "ac", f"{name}_charge_kwh", power, 0.95)
        down = Link(f"{name}_out_kw", "ac", f"{name}_charge_kwh", power, 0.9, feeds=True)
        store = Store(f"{name}_charge_kwh", Affine(0.2, size=f"{name}_kwh"), Affine(1, size=f"{name}_kwh"))
        return [store, Control(f"{name}_kw", up, down)]


class Car(Device):
    """Its links close when it is away, which a forecast can get wrong."""

    def parts(self, home):
        power = Affine(column="is_home", slope=7)
        links = (
            Link("car_in_kw", "ac", "car_kwh", power, 0.9),
            Link("car_out_kw", "ac", "car_kwh", power, 0.9, feeds=True),
        )
        return [
            Disturbance("is_home", "load", (0, 1), (0, 1)),
            Store("car_kwh", 0, 40),
            Control("car_kw", *links),
        ]

    def conditions(self, home, data):
        return {"is_home": 1.0 * (np.sin(data.local / 5000) > -0.3)}


class Face(Device):
    """More panels, which are reported with the first."""

    number: int

    def sizes(self):
        price = 380 + 25 * self.number
        return [
            Size(
                f"face{self.number}_panels", range(21), "face", "panel", price, 30, "a", "b", 60, counted=True
            )
        ]

    def parts(self, home):
        return [Supply("pv_kw", Affine(column="pv_kw_per_panel", size=f"face{self.number}_panels"))]


def declaring(*parts):
    class Odd(Device):
        def parts(self, home):
            return parts

    return Odd()


def home_with(*devices, **sections):
    fields = {f"device{place}": (Device, device) for place, device in enumerate(devices)}
    return create_model("Larger", __base__=Home, **fields).parse(sections)


def world_of(data, *devices, forecast="perfect", **sections):
    return World(
        home_with(*devices, **sections), load_signals(data, DataSettings()), Forecast(kind=forecast), 900
    )


ALL, DAY = (Tank(), Turbine(), Pack()), Episode.of("2021-01-04", 1)


def random_world(steady_data, rng):
    imports = rng.choice([-20, 0, 5, 20, 20, 60], 48) if rng.random() < 0.5 else rng.normal(15, 8, 48)
    data = steady_data(
        2,
        temperature_c=rng.uniform(-5, 15) + rng.normal(0, 1, 48),
        irradiance_w_m2=600 * np.maximum(np.sin(np.pi * (np.arange(48) - 12) / 24), 0),
        import_p_per_kwh=imports,
        export_p_per_kwh=[0.9 * imports, np.full(48, 15.0), np.zeros(48)][rng.integers(3)],
        load_kw=rng.uniform(0, 2, 48),
    )
    grid = {"import_limit_kw": rng.choice([3.0, 30.0]), "export_limit_kw": rng.choice([0.0, 2.0, 30.0])}
    return world_of(data, *ALL, grid=grid, battery={"max_kwh": 12, "wear_p_per_kwh": rng.choice([0.0, 2.0])})


def random_design(world, rng):
    return world.assembly.sizes.design([rng.choice(size.values) for size in world.assembly.sizes])


class Random(Controller):
    def __init__(self, rng):
        self.rng = rng

    def act(self, view):
        return self.rng.choice([-1, 1, self.rng.uniform(-1, 1)], 6)


@given(st.integers(0, 10**6))
@settings(max_examples=25)
def test_energy_balances_and_no_design_or_controller_beats_a_cut(steady_data, seed):
    rng = np.random.default_rng(seed)
    world = random_world(steady_data, rng)
    solved, other = random_design(world, rng), random_design(world, rng)
    cut = foresight_cut(world, solved, DAY)
    for design, controller in itertools.product((solved, other), (EMPC(), Random(rng))):
        outcome = rollout(controller, world, design, DAY, 1)
        assert (
            cut.value_gbp + cut.change_gbp(np.subtract(design, solved)).sum()
            <= outcome.operating_cost_gbp + 1e-7
        )
        steps, grid = outcome.trajectory, world.home.grid
        supply = steps.eval("import_kw + pv_kw + wind_kw - curtailed_kw + discharging_kw + pack_out_kw")
        drawn = steps.eval(
            "heating_kw + cooling_kw + backup_kw + charging_kw + tank_pump_kw + immersing_kw + pack_in_kw"
        )
        np.testing.assert_allclose(supply, drawn + steps.eval("export_kw + load_kw + standby_kw"), atol=1e-9)
        assert steps.import_kw.max() <= grid.import_limit_kw + 1e-9
        assert steps.export_kw.max() <= grid.export_limit_kw + 1e-9
        stored = 0.25 * (0.95 * steps.pack_in_kw - steps.pack_out_kw / 0.9)
        np.testing.assert_allclose(steps.pack_charge_kwh, 0.2 * design.pack_kwh + stored.cumsum(), atol=1e-9)
        gain = (
            np.maximum(2.5 + 0.05 * steps.outdoor_c, 1) * steps.tank_pump_kw
            + steps.immersing_kw
            - steps.tank_draw_kw
        )
        before, kept = np.r_[0.5, steps.tank_level_kwh[:-1]], np.exp(-0.01 / 4)
        np.testing.assert_allclose(steps.tank_level_kwh, kept * before + (1 - kept) / 0.01 * gain, atol=1e-9)
        assert not (steps.immersing_kw * (1 - steps.is_night)).any()


@given(st.integers(0, 10**6))
@settings(max_examples=25)
def test_the_network_plans_as_highs_does(steady_data, seed):
    rng = np.random.default_rng(seed)
    world = random_world(steady_data, rng)
    design, terminal = random_design(world, rng), Terminal(rng.choice([0, 0.5]), rng.choice([0, 0.1]))
    model, levels = world.plant(design), np.array(world.initial_levels(DAY, design))
    solver, judge = NetworkSolver(model, 24), HighsSolver()
    for row in range(20, 32):
        problem = Problem(model, terminal, world.table[row : row + 24], levels)
        plan, best = (each.solve(problem, 1 if row > 20 else 24, row % 3 == 0) for each in (solver, judge))
        assert plan.cost_gbp == pytest.approx(best.cost_gbp, rel=1e-7, abs=1e-8)
        assert audit(problem, plan) == pytest.approx((0, plan.cost_gbp), rel=1e-7, abs=1e-8)
        levels = plan.steps[0, :4].copy()
    assert solver.fallbacks == 0


def test_the_network_follows_a_forecast_that_closes_a_link(spring_weeks):
    world = world_of(spring_weeks, Car(), forecast="persistence")
    env, agent = DwellingEnv(5, 0, world=world, start="2015-03-10", days=2), EMPC()
    env.reset()
    for _ in range(192):
        model, forecast, levels = env.view().for_kernels()
        env.step(agent.act(env.view()))
        best = HighsSolver(warm=False).solve(Problem(model, Terminal(), forecast, levels), 96, True)
        assert agent.planned_cost_gbp == pytest.approx(best.cost_gbp, abs=1e-6)


@pytest.mark.parametrize("solver", ["network", "highs"])
def test_loads_that_are_forecast_above_the_import_limit_still_have_a_plan(steady_data, solver):
    data, grid = steady_data(2, load_kw=1), {"import_limit_kw": 3.3}
    world = world_of(data, declaring(Load("kiln_kw", 2)), forecast="noisy", grid=grid)
    outcome = rollout(EMPC(solver=solver), world, (0, 0), DAY)
    assert outcome.totals["kiln_kwh"] == pytest.approx(48) and outcome.fallbacks == 0


@pytest.mark.parametrize("solver", ["network", "highs"])
@pytest.mark.parametrize(("share", "value_p", "wanted"), [(0.5, 1, [2, 1.25, 0]), (0, 200, [4, 2.5, 0])])
def test_terminal_options_fill_every_battery_and_no_other_store(steady_data, solver, share, value_p, wanted):
    slab = (
        Store("slab_c", 0, 10, kwh_per_unit=5),
        Control("slab_kw", Link("warming_kw", "ac", "slab_c", 3, 1)),
    )
    env = DwellingEnv(4, 0, world=world_of(steady_data(2), Pack(), declaring(*slab)), days=1)
    env.reset(seed=0)
    agent = EMPC(solver=solver, terminal_charge_fraction=share, terminal_value_p_per_kwh=value_p)
    agent.act(env.view())
    assert agent.plan.iloc[-1][["charge_kwh", "pack_charge_kwh", "slab_c"]].tolist() == pytest.approx(wanted)


def test_a_limit_that_falls_below_zero_closes_its_link(steady_data):
    derated = Control("x_kw", Link("y_kw", "ac", "temperature_c", Affine(0, "outdoor_c", 0.25), 5))
    world = world_of(steady_data(2, temperature_c=np.repeat([-4, 8], 24)), declaring(derated))
    assert (
        foresight_bound_gbp(world, (0, 0), DAY)
        <= rollout(EMPC(), world, (0, 0), DAY).operating_cost_gbp + 1e-7
    )


def test_a_store_of_no_size_can_start_empty_despite_its_reserve(steady_data):
    world, empty = (
        world_of(steady_data(2), Pack()),
        dataclasses.replace(DAY, further=(("pack_charge_kwh", 0),)),
    )
    assert foresight_cut(world, (0, 0), empty).value_gbp == pytest.approx(
        foresight_bound_gbp(world, (0, 0), DAY)
    )


def test_at_ordinary_prices_the_bound_is_the_optimum(spring_weeks):
    world = world_of(spring_weeks, *ALL, tariff={"import_p_per_kwh": 25, "export_p_per_kwh": 5})
    design, episode = world.assembly.sizes.usual, Episode.of("2015-03-10", 2)
    table, levels = world.table[slice(*world.rows(episode))], np.array(world.initial_levels(episode, design))
    optimum = HighsSolver().solve(Problem(world.plant(design), Terminal(), table, levels), len(table), True)
    assert foresight_bound_gbp(world, design, episode) == pytest.approx(optimum.cost_gbp, abs=1e-7)


@pytest.mark.parametrize("make", [EMPC, lambda: EMPC(step_minutes=30, sampling_minutes=60), PriceRule])
def test_the_compiled_rollout_gives_what_stepping_gives(spring_weeks, stepped, make):
    world, episode = world_of(spring_weeks, *ALL, forecast="realistic"), Episode.of("2015-03-10", 1)
    compiled = rollout(make(), world, world.assembly.sizes.usual, episode, 1)
    by_steps = stepped(make(), world, world.assembly.sizes.usual, episode, 1)
    np.testing.assert_allclose(compiled.tally, by_steps, atol=1e-9)
    assert (compiled.totals["tank_pump_kwh"] > 0) == (make is not PriceRule)


@pytest.mark.parametrize("forecast", ["perfect", "noisy"])
def test_further_entries_come_after_the_usual_ones_and_leave_them_alone(spring_weeks, forecast):
    plain, one, both = (
        DwellingEnv(world=world_of(spring_weeks, *devices, forecast=forecast), start="2015-03-10T09:00")
        for devices in ((), (Turbine(),), (Tank(), Turbine()))
    )
    (usual, _), _, (longer, info) = (env.reset(seed=0) for env in (plain, one, both))
    np.testing.assert_array_equal(longer[:208], usual)
    np.testing.assert_array_equal(both.view().table[:, :8], plain.view().table)
    np.testing.assert_array_equal(both.view().forecast.wind_share, one.view().forecast.wind_share)
    level_and_sizes, now, hours = np.split(longer[208:], [3, 7])
    assert level_and_sizes == pytest.approx([1.5 / 10, 7.5 / 30, 3 / 30]) and info["tank_level_kwh"] == 1.5
    np.testing.assert_allclose(now, both.view().table[0, 8:], atol=1e-6)
    np.testing.assert_allclose(
        hours, both.view().table[:, 8:].reshape(24, 4, 4).mean(axis=1).ravel(), atol=1e-6
    )
    truth = both._world.table[both._copies.batch.rows[0] :][:96]
    assert (both.view().table != truth).any(axis=0)[8:].tolist() == [
        forecast == "noisy",
        False,
        False,
        forecast == "noisy",
    ]
    keys, usual_keys = list(both.step(np.zeros(5))[4]), list(plain.step([0, 0])[4])
    assert keys[:19] == usual_keys[:19]
    assert [key for key in keys if key in usual_keys] == usual_keys


def test_the_environments_take_further_sizes_levels_and_actions(spring_weeks):
    keys = {"world": world_of(spring_weeks, *ALL), "days": 0.25, "tank_kwh": (2, 7.5), "turbine_kw": (1, 2)}
    env = DwellingEnv(**keys)
    check_env(env, skip_render_check=True)
    drawn = {
        (info["tank_kwh"], info["turbine_kw"]) for info in (env.reset(seed=seed)[1] for seed in range(60))
    }
    assert drawn == set(itertools.product((2, 4, 7.5), (1, 2)))
    env.reset(options={"pack_charge_kwh": 2})
    view = env.view()
    assert view.further["pack_charge_kwh"] == 2 and pickle.loads(pickle.dumps(view.design)) == view.design
    info = copy.deepcopy(env).step(view.action(pack_kw=-0.5, heater_kw=1))[4]
    assert (info["pack_out_kw"], info["backup_kw"]) == pytest.approx((0.5, 1))
    assert DiscreteActions(ComfortGuard(env)).step(0)[4]["pack_out_kw"] == 0
    with pytest.raises(InputError, match=r"6 finite numbers.*the heater and the pack"):
        env.step([0, 0])

    native, singles = DwellingVectorEnv(3, **keys), SyncVectorEnv([lambda: DwellingEnv(**keys)] * 3)
    np.testing.assert_equal(native.reset(seed=1), singles.reset(seed=1))
    native.action_space.seed(0)
    for actions in (native.action_space.sample() for _ in range(60)):
        np.testing.assert_equal(native.step(actions), singles.step(actions))


@pytest.mark.parametrize(
    ("parts", "message"),
    [
        ([Supply("x_kw", Affine(column="wind"))], "refers to wind, which no device declares"),
        ([Store("charge_kwh", 0, 1)], "Two devices declare charge_kwh"),
        ([Load("heating_kw", 1)], "Two devices declare heating_kw"),
        ([Control("x_kw", Link("import_kw", "ac", "charge_kwh", 1, 1))], "Two devices declare import_kw"),
        ([Control("battery_kw", Link("x_kw", "ac", "charge_kwh", 1, 1))], "Two devices declare battery_kw"),
        ([Meter("ac", 1, 1)], "Two devices declare the meter"),
        ([Disturbance("wind", "known", (0, 1), (0, 1))], "wind has no values"),
        ([Store("x_kwh", 0, Affine(column="load_kw"))], "hard limit cannot follow a disturbance"),
        (
            [Control("x_kw", Link("y_kw", "ac", "charge_kwh", 1, Affine(1, size="pv_panels")))],
            "gain cannot follow a size",
        ),
        (
            [Control(f"x{n}_kw", Link(f"y{n}_kw", "ac", "charge_kwh", 1, 1)) for n in range(8)],
            "takes 11 links",
        ),
    ],
)
def test_a_declaration_that_cannot_work_is_refused(spring_weeks, parts, message):
    with pytest.raises(InputError, match=message):
        rollout(EMPC(), world_of(spring_weeks, declaring(*parts)), (1, 1), Episode.of("2015-03-10", 1))


def test_a_level_that_no_store_has_is_refused(steady_data):
    with pytest.raises(InputError, match="tank_kwh: this home has no such level"):
        rollout(
            EMPC(), world_of(steady_data(2)), (1, 1), dataclasses.replace(DAY, further=(("tank_kwh", 3),))
        )


def test_only_a_controller_that_leaves_a_device_at_rest_is_warned_of(steady_data):
    simulator = Simulator(home_with(Pack()), load_signals(steady_data(2), DataSettings()))
    notes = study_notices(simulator, ControllerSettings(), ControllerSettings(kind="thermostat"))
    assert [note for note in notes if "rest" in note] == [
        "The thermostat controller leaves the pack at rest. Use the EMPC."
    ]


def test_uneven_values_are_a_list_even_if_they_span_whole_units():
    sizes = (Size("x", values, "x", "kWh", 1, 1, "a", "b") for values in ((0, 1.5, 2), whole_units(0.1, 3.5)))
    assert [size.is_listed for size in sizes] == [True, False]


def evaluator_of(data, *devices, risk="mean", most_kwh=2):
    home = home_with(
        *devices,
        battery={"max_kwh": most_kwh, "cost_gbp_per_kwh": 200},
        pv={"roof_m2": 3.4 * most_kwh, "cost_gbp_per_m2": 260},
        household={"annual_kwh": 4000},
        tariff={"export_p_per_kwh": 2},
    )
    weeks = [Scenario(start, (Episode.of(start, 6),)) for start in ("2015-03-10", "2015-03-24")]
    return Evaluator(
        Simulator(home, load_signals(data, DataSettings())), weeks, Risk(measure=risk), Workers(1)
    )


METHOD = {"subsamples": {"days": 2, "clusters": 3}, "tuning": {"variables": "none"}}


@pytest.fixture(scope="module")
def four_sizes(spring_weeks):
    evaluator = evaluator_of(spring_weeks, Turbine(), Pack())
    points = np.array(list(np.ndindex(3, 5, 4, 3)))
    return evaluator, points, list(map(evaluator.design_space.design, points))


@pytest.mark.parametrize(
    "changes",
    [
        {"search": {"certificate": False}},
        {"search": {"optimiser": "optuna"}},
        {"search": {"method": "direct"}},
        {"subsamples": METHOD["subsamples"] | {"sizing": "cyclic"}},
    ],
    ids=str,
)
def test_four_sizes_come_out_as_trying_every_design_does(four_sizes, changes):
    (evaluator, _, designs), method = four_sizes, Method.parse(METHOD | changes)
    best = designs[np.argmin(evaluator.simulate(method.controller, designs))]
    assert CoDesign(evaluator, method).run().design == best
    assert best not in (designs[0], designs[-1])


@pytest.mark.parametrize(
    "risk", [Risk(), Risk(measure="worst"), Risk(measure="cvar", cvar_alpha=0.25)], ids=str
)
def test_the_certificates_search_finds_what_listing_every_bound_does(four_sizes, risk):
    (evaluator, points, designs), controller = four_sizes, Method().controller
    certificate = Certificate(evaluator.on(risk=risk), controller, designs[0])
    bounds, costs = (
        certificate.bounds_gbp(points),
        np.array(evaluator.on(risk=risk).simulate(controller, designs)),
    )
    assert (bounds <= costs).all() and bounds.min() > 0.98 * costs.min()
    assert certificate.lower_bound_gbp == pytest.approx(bounds.min(), abs=1e-8)
    assert (
        0 < certificate.count_above(np.median(bounds) + 0.001) == (bounds > np.median(bounds) + 0.001).sum()
    )


def test_a_search_of_the_bounds_that_is_cut_short_is_still_true(four_sizes, monkeypatch):
    (evaluator, points, designs), controller = four_sizes, Method().controller
    monkeypatch.setattr("codwell.codesign.sizing.certificate._MOST_ROUNDS", 2)
    certificate = Certificate(evaluator, controller, designs[0])
    bounds = certificate.bounds_gbp(points)
    assert certificate.lower_bound_gbp < bounds.min()
    assert certificate.count_above(np.median(bounds)) < (bounds > np.median(bounds)).sum()


def test_each_further_size_adds_as_many_points_as_the_last():
    design_spaces = [DesignSpace(home_with(*(Face(number=n) for n in range(count)))) for count in (4, 8, 12)]
    for points in ("anchors", "corners", "regions"):
        small, middle, large = (len(getattr(design_space, points)) for design_space in design_spaces)
        assert 0 < middle - small == large - middle <= 4 * 12


def test_billions_of_designs_take_hundreds_of_evaluations(spring_weeks):
    evaluator = evaluator_of(spring_weeks, *(Face(number=n) for n in range(6)), most_kwh=9)
    found = CoDesign(evaluator, Method.parse(METHOD)).run()
    (cost_gbp,) = evaluator.simulate(found.controller, [found.design])
    assert evaluator.design_space.count > 10**10 and len(found.surface) == 10 * 19 + 6 * 20
    assert 0.99 * cost_gbp < found.certificate.lower_bound_gbp <= cost_gbp
    assert found.design.face0_panels > 0 == found.design.face5_panels
    assert len(found.sizing.history) < 2000

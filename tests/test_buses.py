"""Trees of buses under several meters, limits that change, and the declarations that are refused."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pydantic import create_model

from codwell.controllers import (
    EMPC,
    Controller,
    Planner,
    PriceRule,
    SelfConsumption,
    Thermostat,
    check_device,
)
from codwell.controllers.base import rollout
from codwell.controllers.bound import foresight_bound_gbp
from codwell.controllers.mpc.problem import Problem, Terminal
from codwell.controllers.mpc.solvers.highs import HighsSolver
from codwell.controllers.mpc.solvers.network.solver import NetworkSolver
from codwell.envs import DwellingEnv, Episode, Forecast, Home, InputError
from codwell.envs.data import load_signals
from codwell.envs.devices import (
    Affine,
    Band,
    Bus,
    Control,
    Demand,
    Device,
    Disturbance,
    Gain,
    Link,
    Load,
    Meter,
    Size,
    Store,
    Supply,
    ThermalCoupling,
)
from codwell.envs.model.world import World
from codwell.experiments.bench.soak import audit

DAY, NONE = Episode.of("2021-01-04", 1), (0, 0)
WAVE = Disturbance("wave", "known", (0, 1), (0, 1))


def declaring(*parts, sizes=()):
    class Odd(Device):
        def sizes(self):
            return list(sizes)

        def parts(self, home):
            return [WAVE, *parts]

        def conditions(self, home, data):
            return {"wave": np.sin(data.local / 7000) ** 2}

    return Odd()


def world_of(data, *parts, **sections):
    home = create_model("Larger", __base__=Home, odd=(Device, declaring(*parts))).parse(sections)
    return World(home, load_signals(data), Forecast(), 900)


def pack(name, bus, rule="idle", gain=0.9):
    up = Link(f"{name}_in_kw", bus, f"{name}_kwh", 2, gain)
    down = Link(f"{name}_out_kw", bus, f"{name}_kwh", 2, 0.9, feeds=True)
    return [Store(f"{name}_kwh", 0, 4), Control(f"{name}_kw", up, down, rule=rule)]


def random_tree(rng):
    """Up to four more buses, each under any earlier one or with a meter, and with a supply, a pack or a heater."""
    parts, buses = [], ["ac"]
    for bus in "bcde"[: rng.integers(1, 5)]:

        def limit():
            return Affine(rng.choice([0, 0.5, 3]), rng.choice([None, "wave"]), 2)

        parts.append(Bus(bus, loss=f"{bus}_loss_kw"))
        if rng.random() < 0.2:
            price = Affine(rng.uniform(-10, 20), "wave", 10)
            parts.append(
                Meter(bus, price, limit(), 100, price._replace(constant=price.constant - 3), limit())
            )
        else:
            parent, gain = rng.choice(buses), rng.choice([0.8, 1])
            parts.append(Link(f"to_{bus}_kw", parent, bus, limit(), gain))
            if rng.random() < 0.7:
                parts.append(Link(f"from_{bus}_kw", parent, bus, limit(), gain, feeds=True))
        if rng.random() < 0.5:
            parts.append(Supply(f"{bus}_wind_kw", Affine(0, "wave", 4), bus))
        if rng.random() < 0.5:
            parts += pack(f"{bus}_pack", bus)
        if rng.random() < 0.5:
            parts.append(Control(f"{bus}_heater_kw", Link(f"{bus}_heat_kw", bus, "temperature_c", 2)))
        buses.append(bus)
    return parts


def random_world(steady_data, rng):
    imports = rng.normal(15, 12, 48)
    exports = [imports - 4, np.full(48, 15.0)][rng.integers(2)]
    data = steady_data(2, import_p_per_kwh=imports, export_p_per_kwh=exports, load_kw=rng.uniform(0, 1, 48))
    periods = [{"start": "04:00", "end": "09:00", "import_limit_kw": 1.5, "export_limit_kw": 0}]
    grid = {
        "import_limit_kw": rng.choice([3.0, 30.0]),
        "export_limit_kw": 2.0,
        "periods": periods[: rng.integers(2)],
    }
    return world_of(data, *random_tree(rng), grid=grid)


class Random(Controller):
    def __init__(self, rng):
        self.rng = rng

    def act(self, view):
        return self.rng.choice([-1, 1, self.rng.uniform(-1, 1)], len(view.last_action))


def net_kw(world, steps, root):
    """What a tree's loads, links and losses take, less its supplies, worked out from the declarations alone."""
    parts = world.assembly.parts
    inside = {branch.bus.name for branch in parts.branches if branch.root == root}
    total = sum(steps[link.name] * (-1 if link.feeds else 1) for _, link in parts.links if link.bus in inside)
    total += sum(steps[load.name] for load in parts.loads if load.bus in inside)
    total += sum(steps[each.bus.loss] for each in parts.branches if each.bus.name in inside and each.inward)
    return total - sum(steps[supply.name] for supply in parts.supplies if supply.bus in inside)


@given(st.integers(0, 10**6))
@settings(max_examples=40)
def test_the_plant_balances_any_tree_within_its_limits_and_above_the_bound(steady_data, seed):
    rng = np.random.default_rng(seed)
    world, design = random_world(steady_data, rng), (4, 0)
    bound_gbp = foresight_bound_gbp(world, design, DAY)
    for controller in (Random(rng), EMPC()):
        outcome = rollout(controller, world, design, DAY, 1)
        steps = outcome.trajectory
        assert bound_gbp <= outcome.operating_cost_gbp + 1e-7
        metered_kw = steps["import_kw"] - steps["export_kw"] - steps["curtailed_kw"]
        np.testing.assert_allclose(metered_kw, net_kw(world, steps, "ac"), atol=1e-9)
        assert (steps["import_kw"] <= steps.get("import_limit_kw", 30) + 1e-9).all()
        # The audit finds any link or connection that is beyond its limit.
        problem = Problem(
            world.plant(design), Terminal(), world.table[:96], np.array(world.initial_levels(DAY, design))
        )
        flows = steps[[*world.assembly.store_names, *world.assembly.link_names]].to_numpy()
        assert audit(problem, HighsSolver().solve(problem, 96, True)._replace(steps=flows))[0] < 1e-8


@given(st.integers(0, 10**6))
@settings(max_examples=60)
def test_the_network_plans_any_tree_as_highs_does(steady_data, seed):
    rng = np.random.default_rng(seed)
    world = random_world(steady_data, rng)
    model, levels = world.plant((4, 0)), np.array(world.initial_levels(DAY, world.home.design(4, 0)))
    solver, judge = NetworkSolver(model, 24), HighsSolver()
    for row in range(8):
        problem = Problem(model, Terminal(), world.table[row : row + 24], levels)
        plan, best = (each.solve(problem, 1 if row else 24, row % 3 == 0) for each in (solver, judge))
        assert plan.cost_gbp == pytest.approx(best.cost_gbp, rel=1e-7, abs=1e-7)
        assert audit(problem, plan) == pytest.approx((0, plan.cost_gbp), rel=1e-7, abs=1e-7)
        levels = plan.steps[0, : len(levels)].copy()
    assert solver.fallbacks == 0


def test_power_from_a_bus_two_down_loses_in_each_link_and_is_curtailed_at_the_tighter(steady_data):
    def two_ways(parent, bus, most_kw, gain):
        links = (
            Link(f"{way}_{bus}_kw", parent, bus, most_kw, gain, feeds=way == "from") for way in ("to", "from")
        )
        return [Bus(bus, loss=f"{bus}_loss_kw"), *links]

    parts = [
        *two_ways("shed", "mast", 4, 0.8),
        *two_ways("ac", "shed", 2.7, 0.9),
        Supply("wind_kw", 10, "mast"),
    ]
    env = DwellingEnv(0, 0, world=world_of(steady_data(), *parts), days=1)
    env.reset(seed=0)
    info = env.step([0, 0])[4]
    flows = [info[name] for name in ("export_kw", "shed_loss_kw", "mast_loss_kw", "curtailed_kw")]
    assert flows == pytest.approx([2.7, 3 - 2.7, 3.75 - 3, 10 - 3.75])


@pytest.mark.parametrize("controller", [EMPC, lambda: EMPC(solver="highs"), SelfConsumption])
def test_a_period_of_the_grid_limits_import_and_export(steady_data, controller):
    periods = [
        {"start": "06:00", "end": "08:00", "import_limit_kw": 0.3},
        {"start": "12:00", "end": "14:00", "export_limit_kw": 1},
    ]
    sun = 900 * np.maximum(np.sin(np.pi * (np.arange(48) - 16) / 16), 0) * (np.arange(48) > 16)
    world = world_of(steady_data(irradiance_w_m2=sun), grid={"periods": periods})
    steps = rollout(controller(), world, (0, 53), DAY, 1).trajectory
    assert steps["import_kw"].between_time("06:00", "07:45").max() <= 0.3 + 1e-9 < steps["import_kw"].max()
    assert steps["export_kw"].between_time("12:00", "13:45").max() == pytest.approx(1)
    assert steps["export_kw"].max() > 5
    assert controller is SelfConsumption or steps["discomfort_kh"].sum() < 1e-6


def test_a_load_above_a_periods_limit_is_refused(steady_data):
    grid = {"periods": [{"start": "16:00", "end": "19:00", "import_limit_kw": 1}]}
    with pytest.raises(InputError, match=r"grid.periods: import_limit_kw = 1: .* 2 kW at 2021-01-04 16:00"):
        world_of(steady_data(load_kw=2), grid=grid)


def test_a_home_with_too_many_links_for_the_network_has_a_bound_and_runs_on_highs(steady_data):
    parts = [part for number in range(5) for part in pack(f"p{number}", "ac")]
    world = world_of(steady_data(wholesale_gbp_per_mwh=np.repeat([20, 200], 24)), *parts)
    cost_gbp = rollout(EMPC(solver="highs", sampling_minutes=240), world, NONE, DAY).operating_cost_gbp
    assert cost_gbp - 1 < foresight_bound_gbp(world, NONE, DAY) <= cost_gbp + 1e-7


@pytest.mark.parametrize("bus", ["ac", "dc"])
@pytest.mark.parametrize(("sun_w_m2", "charge_kwh"), [(0, 10), (900, 0), (1000, 9.9)])
def test_two_batteries_together_bring_the_meter_to_zero(steady_data, bus, sun_w_m2, charge_kwh):
    """The first is behind an inverter, whose loss and limit the second must not try to make up."""
    data = steady_data(irradiance_w_m2=sun_w_m2, load_kw=0.5)
    world = world_of(data, *pack("p", bus, rule="storage"), inverter={"max_kw": 2, "efficiency": 0.9})
    env = DwellingEnv(10, 12 if charge_kwh else 36, world=world, days=1)
    env.reset(seed=0, options={"charge_kwh": charge_kwh, "p_kwh": 2, "temperature_c": 23})
    info = env.step(SelfConsumption().act(env.view()))[4]
    assert (info["import_kw"], info["export_kw"], info["p_out_kw"]) == pytest.approx((0, 0, 0), abs=1e-6)
    assert (info["p_in_kw"] > 1e-6) == (sun_w_m2 > 0)


@pytest.mark.parametrize("rule", [Thermostat, PriceRule])
def test_the_timer_keeps_a_small_pool_within_its_band(steady_data, rule):
    """A day's heat, put in during the cheapest hours, would take it far above the band."""
    parts = [
        Store("pool_c", -20, 80, 4, 0.2, Band("pool_kh", 26, 30, 0.5), scaling=(25, 5)),
        Gain("pool_c", Affine(0, "outdoor_c", 0.2)),
        Control("pool_kw", Link("pool_heat_kw", "ac", "pool_c", 4, 4), rule="timer"),
    ]
    world = world_of(steady_data(), *parts, tariff={"preset": "go"})
    pool_c = rollout(rule(), world, NONE, DAY, 1).trajectory["pool_c"]
    assert pool_c.min() >= 26 - 1e-9 and pool_c.max() == pytest.approx(30)


def test_a_plan_that_leaves_a_store_outside_its_band_says_so(steady_data, monkeypatch):
    tank = Store("tank_kwh", 0, 9, band=Band("low_kh", 5, 9, 1, advice="Fill it sooner."))
    filling = Control("tank_kw", Link("filling_kw", "ac", "tank_kwh", 1), rule="timer")
    home = world_of(steady_data(), tank, filling).home
    monkeypatch.setattr(Home, "among", lambda keys: home)  # The device is not registered.
    for level, count in ((0, 1), (5, 0)):
        plan = Planner(home).plan("2021-01-04", {"temperature_c": 20, "tank_kwh": level}, steady_data())
        assert sum("tank_kwh outside its band. Fill it sooner." in text for text in plan.warnings) == count


FLOOR = Store("floor_c", -100, 200, kwh_per_unit=5, loss_kw_per_unit=0.01), ThermalCoupling("floor_c", 0.5)
TO_B = Bus("b"), Link("to_b_kw", "ac", "b", 1)


@pytest.mark.parametrize(
    ("parts", "message"),
    [
        (
            [*FLOOR, Control("mat_kw", Link("mat_in_kw", "ac", "floor_c", 2))],
            "mat_kw: floor_c is coupled .* no network",
        ),
        ([*FLOOR, Demand("x_kw", "floor_c", 1, 1)], "x_kw: floor_c is coupled"),
        ([FLOOR[0]._replace(band=Band("x_kh", 20, 25, 1)), FLOOR[1]], "x_kh: floor_c is coupled"),
        ([*FLOOR, FLOOR[1]], "at most two masses"),
        ([Bus("b")], "b has 0 sources"),
        ([*TO_B, Meter("b", 5, 10)], "b has 2 sources"),
        ([Bus("b"), Bus("c"), Link("x_kw", "b", "c", 1), Link("y_kw", "c", "b", 1)], "in a circle"),
        ([*TO_B, Link("y_kw", "ac", "b", 1, 1.1, feeds=True)], "energy from nothing"),
        (
            [*TO_B, Bus("c"), Meter("c", 5, 1), Link("y_kw", "c", "b", 1, feeds=True)],
            "only the bus that it draws from",
        ),
        ([*TO_B, Load("x_kw", 1, "b")], "a load must be on a bus with a meter"),
        ([Bus("b"), Meter("b", 5, 10, export_p_per_kwh=6, export_limit_kw=1)], "pays more for export"),
        ([Bus("b"), Meter("b", 5, Affine(1, size="pv_panels"))], "cannot follow a size"),
        ([Bus("b"), Meter("b", 5, 1), Load("hob_kw", 2, "b")], "import limit of b = 1"),
        ([Link("x_kw", "ac", "charge_kwh", 1)], "Put a link to a store in a Control"),
        ([Bus("b"), Link("x_kw", "ac", "b", 1, wear_gbp_per_kwh=1)], "takes only most_kw"),
        (pack("p", "garage"), "refers to garage"),
        (pack("p", "ac", rule="smart"), "no rule 'smart'"),
        (pack("p", "ac", rule="timer"), "nothing to fill"),
        (pack("p", "ac", rule="thermostat"), "'thermostat' is for temperature_c"),
        ([Bus("b"), Meter("b", 5, 1), *pack("p", "b", rule="storage")], "an electric bus"),
        (pack("p", "ac", gain=0), "its gain is 0"),
        (
            [Store("fuel_kwh", 0, 9), Control("x_kw", Link("y_kw", "ac", "fuel_kwh", 2, feeds=True))],
            "can only be the control's `down`",
        ),
        ([Store("x_kwh", 0, 9, band=Band("x_kh", 1, 2, 1, "x_hours"))], "hours_above is only for"),
        ([Store("x_kwh", 0, 9, band=Band("x_kh", 1, 2, -1))], "x_kh: its penalty is negative"),
        ([Store("x_kwh", 0, 9), Demand("x_kw", "x_kwh", 1, -1)], "x_kw: its penalty is negative"),
        (
            [Store("x_kwh", 0, 9, band=Band("x_kh", 1, 2, 1)), Demand("x_kw", "x_kwh", 1, 1, reserve=2)],
            "Remove the reserve",
        ),
        (["washing"], "Odd.parts returns 'washing'"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_declaration_that_cannot_work_is_refused_with_the_reason(steady_data, parts, message):
    with pytest.raises(InputError, match=message):
        world_of(steady_data(), *parts)


def test_a_heater_must_say_that_it_heats_the_house(steady_data):
    heater = Control("heater_kw", Link("heater_in_kw", "ac", "temperature_c", 2), rule="thermostat")
    with pytest.raises(InputError, match="heats_house"):
        world_of(steady_data(), heater, heat_pump={"installed": False})


def test_the_checker_passes_the_built_in_devices():
    pump = {"design_flow_c": 45, "backup_kw": 3}
    home = Home(hot_water={}, boiler={}, inverter={}, ev={"discharge_kw": 3}, heat_pump=pump)
    assert check_device(home.boiler, home) is None


TANK = Store("tank_kwh", 0, 5)
FILLING = Link("filling_kw", "ac", "tank_kwh", 2)
DRAWN = Demand("dry_kw", "tank_kwh", 1, 3, label="Dry", advice="Fill it.")


@pytest.mark.parametrize(
    ("parts", "message"),
    [
        ([TANK, Gain("tank_kwh", -1)], "tank_kwh: .* gains and losses alone take it past a hard limit"),
        ([TANK, Gain("tank_kwh", Affine(column="wave"))], "gains and losses alone"),
        ([TANK._replace(band=Band("x_kh", 1, 6, 1))], "does not lie within its hard limits"),
        ([TANK, DRAWN._replace(reserve=9)], "does not lie within its hard limits"),
        ([Load("x_kw", Affine(0.5, "wave", -1))], "x_kw falls to -0.5 kW"),
        ([Store("x_c", -5, 5)], "x_c leaves its space"),
        (
            [
                TANK,
                DRAWN,
                Control("x_kw", FILLING, then=(Link("y_kw", "ac", "tank_kwh", 2, 4),), rule="timer"),
            ],
            "put the cheapest first",
        ),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_the_checker_finds_what_only_a_simulation_shows(parts, message):
    with pytest.raises(InputError, match=f"Odd fails check_device. .*{message}"):
        check_device(declaring(*parts))


@pytest.mark.parametrize(
    ("part", "message"),
    [
        (Load("x_kw", np.nan), "kw = nan is not an Affine or a number"),
        (Load("x_kw", Affine("3")), "constant = '3' is not a number"),
        (Control("x_kw", FILLING._replace(most_kw=None)), "most_kw = None"),
        (Control("x_kw", [FILLING]), "up = .* is not a Link"),
        (Control("x_kw", FILLING, then=FILLING), "then = .* is not a tuple in which each entry is a Link"),
        (TANK._replace(band=(1, 2)), "is not a Band or None"),
        (WAVE._replace(kind="weather"), "is not one of 'temperature'"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_the_checker_names_an_argument_of_the_wrong_kind(part, message):
    with pytest.raises(InputError, match=f"Odd fails check_device. .*{message}"):
        check_device(declaring(part))


def test_parts_that_are_not_returned_are_asked_for():
    class Forgetful(Device):
        def parts(self, home):
            pass

    with pytest.raises(InputError, match=r"Forgetful\.parts returns nothing"):
        check_device(Forgetful)


def test_the_checker_would_find_a_wrong_solver_or_a_false_bound(monkeypatch):
    from codwell.controllers import checking

    solve, cut = NetworkSolver.solve, checking.foresight_cut
    with monkeypatch.context() as patch:
        patch.setattr(NetworkSolver, "solve", lambda *given: solve(*given)._replace(cost_gbp=99))
        with pytest.raises(InputError, match="the network solver's plan costs 99"):
            check_device(declaring())
    monkeypatch.setattr(checking, "foresight_cut", lambda *given: cut(*given)._replace(value_gbp=99))
    with pytest.raises(InputError, match="below the bound of 99"):
        check_device(declaring())


def test_the_checker_warns_of_oversights():
    size = Size("spare_kwh", (0, 1), "spare", "kWh", 1, 1, "a", "b")
    device = declaring(TANK, DRAWN._replace(advice=""), Control("x_kw", FILLING), sizes=[size])
    with pytest.warns(UserWarning) as caught:
        check_device(device)
    texts = " ".join(str(each.message) for each in caught)
    assert "leave x_kw at rest" in texts and "no words for dry_kw" in texts and "size spare_kwh" in texts

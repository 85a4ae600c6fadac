import os
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from codwell.controllers import EMPC, Controller
from codwell.controllers.base import rollout
from codwell.controllers.bound import _good_duals, _whole_episode, foresight_bound_gbp, foresight_cut
from codwell.controllers.duals.lagrangian import lagrangian
from codwell.controllers.mpc.lp import by_size
from codwell.controllers.mpc.problem import Problem, Terminal
from codwell.controllers.mpc.solvers.highs import HighsSolver
from codwell.envs import Design, Episode
from codwell.envs.gym.parameters import make_world

DESIGNS = st.builds(Design, st.integers(0, 60), st.integers(0, 53))
TWO_DAYS = Episode.of("2021-01-04", 2)


class Trader(Controller):
    """Buys to sell, step after step."""

    def act(self, view):
        pump = 1.0 if view.temperature_c < 20.5 else 0.0
        return np.array([pump, 1.0 if view.charge_kwh < view.design.battery_kwh / 4 else -1.0])


class AtRandom(Controller):
    """The EMPC's action, or in some steps any other. Near the best, a false bound would show."""

    forecast_hours = 12

    def __init__(self, seed):
        self.rng, self.empc = np.random.default_rng(seed), EMPC(horizon_hours=12)
        self.share = self.rng.choice([0.02, 0.2, 1])

    def act(self, view):
        chosen = np.clip(self.rng.uniform(-1.5, 1.5, 2), -1, 1)
        return np.where(self.rng.random(2) < self.share, chosen, self.empc.act(view))


def random_world(steady_data, seed):
    rng = np.random.default_rng(seed)
    imports = rng.choice([-30, -2, 0, 5, 20, 20, 100], 96) if seed % 2 else rng.normal(12, 15, 96)
    exports = [0.9 * imports, np.full(96, 25.0), rng.normal(8, 15, 96)][seed % 3]
    data = steady_data(
        2,
        temperature_c=rng.uniform(0, 15) + rng.normal(0, 1, 96),
        irradiance_w_m2=rng.uniform(0, 600) * np.maximum(np.sin(np.pi * (np.arange(48) - 12) / 24), 0),
        import_p_per_kwh=imports,
        export_p_per_kwh=exports,
        load_kw=rng.uniform(0, 2, 96),
    )
    grid = {"import_limit_kw": rng.choice([4.0, 30.0]), "export_limit_kw": rng.choice([0.0, 3.68, 30.0])}
    comfort = {"penalty_gbp_per_kh": rng.choice([0.0, 10.0]), "preheat_max_c": rng.choice([None, 21])}
    battery = {"wear_p_per_kwh": rng.choice([0.0, 2.0]), "max_kw": rng.choice([None, 3]), "usable_share": 0.9}
    return make_world(
        data,
        grid=grid,
        comfort=comfort,
        battery=battery,
        heat_pump=rng.choice([{}, {"max_cooling_kw": 0}, {"installed": False}]),
        household={"gains_kw": rng.choice([0.0, 2.5])},
        inverter=rng.choice([None, {"max_kw": rng.uniform(1, 6), "efficiency": 0.9}]),
    )


@given(seed=st.integers(0, 10**6), solved=DESIGNS, other=DESIGNS, horizon=st.integers(1, 48))
def test_no_design_and_no_controller_beats_the_bound(steady_data, seed, solved, other, horizon):
    world = random_world(steady_data, seed)
    cut = foresight_cut(world, solved, TWO_DAYS)
    for design in (solved, other):
        bound_gbp = cut.value_gbp + cut.change_gbp(np.subtract(design, solved)).sum()
        for controller in (EMPC(horizon_hours=horizon), Trader(), AtRandom(seed)):
            assert bound_gbp <= rollout(controller, world, design, TWO_DAYS).operating_cost_gbp + 1e-7


@given(seed=st.integers(0, 10**6), solved=DESIGNS, other=DESIGNS)
def test_a_cut_lies_under_the_lagrangian_of_every_other_design(steady_data, seed, solved, other):
    """Rollouts end too far above the bound to show a slope that is a little too steep."""
    world = random_world(steady_data, seed)
    problem = _whole_episode(world, solved, TWO_DAYS, world.plant(solved))
    levels = np.hstack(world.unchecked_levels(TWO_DAYS, by_size(problem.model)))
    for duals in _good_duals(problem):
        cut, there = (
            lagrangian(world.plant(design), problem.forecast, levels, duals, np.array([1.0, 60, 53]))
            for design in (solved, other)
        )
        assert cut.value_gbp + cut.change_gbp(np.subtract(other, solved)).sum() <= there.value_gbp + 1e-7


def test_a_battery_with_power_but_no_capacity_cannot_trade_in_the_bound(steady_data):
    keys = {"battery": {"max_kw": 5}, "heat_pump": {"installed": False}}
    world = make_world(
        steady_data(load_kw=1), tariff={"import_p_per_kwh": 10, "export_p_per_kwh": 50}, **keys
    )
    cost_gbp = rollout(EMPC(), world, Design(0, 0), TWO_DAYS).operating_cost_gbp
    assert foresight_cut(world, Design(0, 0), TWO_DAYS).value_gbp == pytest.approx(cost_gbp)
    assert foresight_bound_gbp(world, Design(0, 0), TWO_DAYS) == pytest.approx(cost_gbp)


def test_the_empc_buys_to_sell_where_that_pays(steady_data):
    world = make_world(steady_data(), tariff={"import_p_per_kwh": 10, "export_p_per_kwh": 50})
    design = Design(20, 0)
    empc, trader = (rollout(c, world, design, TWO_DAYS).operating_cost_gbp for c in (EMPC(), Trader()))
    assert 1.1 * empc < foresight_bound_gbp(world, design, TWO_DAYS) <= empc < trader < 0


@pytest.mark.parametrize("design", [Design(0, 0), Design(16, 53), Design(60, 3)])
def test_at_ordinary_prices_the_bound_is_the_optimum_of_the_whole_episode(spring_weeks, design):
    data = spring_weeks.assign(wholesale_gbp_per_mwh=spring_weeks["wholesale_gbp_per_mwh"].clip(lower=1))
    world, episode = make_world(data), Episode.of("2015-03-10", 4)
    table = world.table[slice(*world.rows(episode))]
    optimum = HighsSolver().solve(
        Problem(world.plant(design), Terminal(), table, np.array([17.0, 0.0])), len(table), True
    )
    assert foresight_bound_gbp(world, design, episode) == pytest.approx(optimum.cost_gbp, abs=1e-7)


def test_the_bound_is_the_same_to_the_last_digit_on_a_worker_with_one_thread():
    script = (
        "from codwell.controllers.bound import *; from codwell.envs.gym.parameters import make_world;"
        "world = make_world(years=2015, household={'annual_kwh': 3000});"
        "print([foresight_bound_gbp(world, Design(0, n), Episode.of('2015-01-01', 365)) for n in (5, 20, 53)])"
    )
    one, two = (
        subprocess.check_output(
            [sys.executable, "-c", script], env=os.environ | {"OPENBLAS_NUM_THREADS": threads}
        )
        for threads in "12"
    )
    assert one == two

"""The compiled rollout against stepping the environment, and the counted fallback wherever the simplex runs."""

import numpy as np
import pytest

from codwell.controllers import EMPC
from codwell.controllers import bound as foresight
from codwell.controllers.base import rollout
from codwell.controllers.duals import episode
from codwell.controllers.mpc.solvers.network.steps import make_network
from codwell.envs import Design, Episode
from codwell.envs.gym.parameters import make_world

DESIGN, DAYS = Design(16, 53), Episode.of("2015-03-10", 2, temperature_c=15, charge_kwh=3)
WORLDS = [
    {},
    {"forecast": "noisy"},
    {"forecast": "persistence"},
    {"forecast": "published"},
    {
        "forecast": "realistic",
        "household": {"annual_kwh": 3000},
        "grid": {"import_limit_kw": 5, "export_limit_kw": 2},
    },
    {"step_minutes": 5, "tariff": {"export_p_per_kwh": 15}},
    {"tariff": {"export_p_per_kwh": 15}, "inverter": {}, "comfort": {"preheat_max_c": 21}},
    {"dwelling": {"air_mass_kj_per_k": 2000, "coupling_w_per_k": 900}, "heat_pump": {"design_flow_c": 45}},
]
CONTROLLERS = [
    {},
    {"horizon_hours": 1},
    {"step_minutes": 30, "sampling_minutes": 90},
    {"horizon_hours": 6, "sampling_minutes": 360},
    {"horizon_hours": 8, "model": "euler", "terminal_charge_fraction": 0.5, "terminal_value_p_per_kwh": 10},
]


def capped(pivots, world, **settings):
    controller = EMPC(**settings)
    controller._prepare(world.believed, world.step_seconds, 1).nets.state["max_pivots"] = pivots
    return controller


@pytest.mark.parametrize("settings", CONTROLLERS, ids=str)
@pytest.mark.parametrize("parameters", WORLDS, ids=str)
def test_the_compiled_rollout_gives_what_stepping_the_environment_gives(
    spring_weeks, stepped, parameters, settings
):
    world = make_world(spring_weeks, **parameters)
    compiled = rollout(EMPC(**settings), world, DESIGN, DAYS, 1)
    np.testing.assert_allclose(
        compiled.tally, stepped(EMPC(**settings), world, DESIGN, DAYS, 1), rtol=0, atol=1e-9
    )
    assert compiled.fallbacks == 0
    steps = compiled.trajectory
    supply = steps.import_kw + steps.pv_kw - steps.curtailed_kw + steps.discharging_kw
    demand = steps.export_kw + steps.load_kw + steps.heating_kw + steps.cooling_kw + steps.charging_kw
    np.testing.assert_allclose(supply, demand + steps.get("inverter_loss_kw", 0), atol=1e-9)
    assert steps.discharging_kw.max() > 0


def test_a_result_does_not_depend_on_what_the_controller_ran_before(spring_weeks):
    world, controller = make_world(spring_weeks), EMPC()
    first = rollout(controller, world, DESIGN, DAYS, 1).tally
    rollout(controller, world, Design(17, 52), Episode.of("2015-03-11", 1.5))
    assert (rollout(controller, world, DESIGN, DAYS, 1).tally == first).all()


@pytest.mark.parametrize("settings", [{}, {"step_minutes": 30, "sampling_minutes": 60}], ids=str)
@pytest.mark.parametrize("forecast", ["perfect", "noisy"])
def test_highs_takes_over_when_the_pivots_run_out_and_is_counted(spring_weeks, stepped, forecast, settings):
    world, settings = make_world(spring_weeks, forecast=forecast), settings | {"horizon_hours": 4}
    compiled, agent = (
        rollout(capped(6, world, **settings), world, DESIGN, DAYS, 1),
        capped(6, world, **settings),
    )
    np.testing.assert_allclose(compiled.tally, stepped(agent, world, DESIGN, DAYS, 1), rtol=0, atol=1e-9)
    plans = compiled.steps * 15 / settings.get("sampling_minutes", 15)
    assert 0 < compiled.fallbacks == agent.fallbacks < plans
    uncapped = rollout(EMPC(**settings), world, DESIGN, DAYS)
    assert compiled.operating_cost_gbp == pytest.approx(uncapped.operating_cost_gbp, rel=3e-3)


def test_the_foresight_bound_is_the_same_from_highs(spring_weeks, monkeypatch):
    world, networks = make_world(spring_weeks), []
    bound_gbp = foresight.foresight_bound_gbp(world, DESIGN, DAYS)

    def without_pivots(model, steps):
        networks.append(make_network(model, steps))
        networks[-1].state["max_pivots"] = 0
        return networks[-1]

    monkeypatch.setattr(episode, "make_network", without_pivots)
    assert foresight.foresight_bound_gbp(world, DESIGN, DAYS) == pytest.approx(bound_gbp, rel=1e-7)
    assert [network.state["pivots"] for network in networks] == [0]

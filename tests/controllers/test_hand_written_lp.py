"""The solvers and the bound share one assembly, so the judge here does not: it is written from the study's keys."""

import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint, milp

from codwell.controllers import EMPC
from codwell.controllers.bound import foresight_bound_gbp
from codwell.envs import Design, DwellingEnv, Episode
from codwell.envs.gym.parameters import make_world

KEYS = {
    "dwelling": {"heat_loss_w_per_k": 210, "thermal_mass_kj_per_k": 9000},
    "heat_pump": {"cop": 2.2, "cop_per_k": 0.2, "min_cop": 1.8, "max_heating_kw": 2.5, "max_heat_kw": 5},
    "household": {"annual_kwh": 5000, "gains_kw": 0.3, "load_to_heat": 0.7},
    "battery": {"charge_efficiency": 0.9, "discharge_efficiency": 0.8, "hours": 3, "wear_p_per_kwh": 1.5},
    "grid": {"import_limit_kw": 4, "export_limit_kw": 2},
    "comfort": {"penalty_gbp_per_kh": 0.3, "day_max_c": 21},
}
KWH, PANELS, STEPS, HOURS = 9, 40, 48, 0.25
INVERTERS = [None, {"max_kw": 2.4, "efficiency": 0.93}]


def optimum_gbp(view, inverter, selling=None, share=0, worth=0):
    """Without `selling` it is a MILP, in which a binary lets each step either buy or sell. HiGHS solves both.

    Each step has the columns named below. The last column is the shortfall from the terminal target.
    """
    columns = np.arange(13 * STEPS).reshape(-1, 13).T
    temperature, outside, charge, heat, cool, fill, drain, invert, rectify, buy, sell, spill, sells = columns
    now, step, width = view.forecast, np.arange(STEPS), 13 * STEPS + 1
    most_kw, efficiency = inverter.values() if inverter else (100, 1)
    kept, is_first = np.exp(-HOURS * 3600 * 0.21 / 9000), step == 0
    k_per_kw, cop = (1 - kept) / 0.21, np.maximum(2.2 + 0.2 * (now.outdoor_c - 7), 1.8)
    drift = (1 - kept) * now.outdoor_c + k_per_kw * (0.3 + 0.7 * now.load_kw)
    pv_kw, rows = PANELS * now.pv_kw_per_panel, []

    def require(least, most, *terms):
        matrix = np.zeros((STEPS, width))
        for places, coefficient in terms:
            matrix[step[-len(places) :], places] = coefficient
        rows.append(LinearConstraint(matrix, least, most))

    def balance(demand, *terms):
        require(demand, demand, *terms)

    pump = (heat, -k_per_kw * cop), (cool, k_per_kw * 0.7)
    balance(drift + kept * view.temperature_c * is_first, (temperature, 1), (temperature[:-1], -kept), *pump)
    battery = (fill, -HOURS * 0.9), (drain, HOURS / 0.8)
    balance(view.charge_kwh * is_first, (charge, 1), (charge[:-1], -1), *battery)
    balance(-pv_kw, (drain, 1), (fill, -1), (spill, -1), (invert, -1 / efficiency), (rectify, efficiency))
    balance(now.load_kw, (buy, 1), (sell, -1), (heat, -1), (cool, -1), (invert, 1), (rectify, -1))
    require(now.lower_c, np.inf, (temperature, 1), (outside, 1))
    require(-np.inf, now.upper_c, (temperature, 1), (outside, -1))
    require(share * KWH * (step == STEPS - 1), np.inf, (charge[-1:], 1), ([-1], 1))

    bought, sold = now.import_p_per_kwh / 100 + now.carbon_g_per_kwh / 1e6 * 100, now.export_p_per_kwh / 100
    is_binary = np.zeros(width)
    if selling is None:
        is_binary[sells] = sold > bought
        require(-np.inf, 4, (buy, 1), (sells, 4))
        require(-np.inf, 0, (sell, 1), (sells, -2))
    else:
        bought = np.where(selling, np.maximum(bought, sold), bought)
        sold = np.minimum(bought, sold)
    cost, most = np.zeros(width), np.full(width, np.inf)
    cost[buy], cost[sell] = HOURS * bought, -HOURS * sold
    cost[outside], cost[drain], cost[charge[-1]], cost[-1] = HOURS * 0.3, HOURS * 0.015, -worth / 100, 25
    most[heat], most[cool], most[charge], most[spill] = np.minimum(2.5, 5 / cop), 6, KWH, pv_kw
    most[fill], most[drain], most[buy], most[sell], most[sells] = KWH / 3, KWH / 3, 4, 2, 1
    most[invert] = most[rectify] = most_kw
    options = {"mip_rel_gap": 2e-3, "node_limit": 10_000}
    best = milp(cost, constraints=rows, integrality=is_binary, bounds=Bounds(0, most), options=options)
    assert best.success
    return best.fun


@pytest.mark.parametrize("solver", ["network", "highs", "ipopt"])
@pytest.mark.parametrize(("share", "worth", "inverter"), [(0, 0, 0), (0.6, 4, 0), (0, 0, 1)])
@pytest.mark.parametrize(
    ("start", "warmer_k", "cheaper"), [("03-10T03", -8, 0), ("03-21T08", 0, 45), ("04-01T09", 16, 0)]
)
def test_each_solver_finds_its_optimum(
    spring_weeks, solver, share, worth, inverter, start, warmer_k, cheaper
):
    data = spring_weeks.add(
        dict.fromkeys(spring_weeks, 0) | {"temperature_c": warmer_k, "wholesale_gbp_per_mwh": -cheaper}
    )
    keys = KEYS | {"inverter": INVERTERS[inverter]}
    env = DwellingEnv(KWH, PANELS, data=data, start=f"2015-{start}", days=1, forecast_hours=12, **keys)
    agent = EMPC(
        horizon_hours=12, solver=solver, terminal_charge_fraction=share, terminal_value_p_per_kwh=worth
    )
    env.reset(options={"charge_kwh": 3})
    for _ in range(4):
        view = env.view()
        env.step(agent.act(view))
        best_gbp = optimum_gbp(view, keys["inverter"], agent._mpc.state.selling[0], share, worth)
        assert agent.planned_cost_gbp == pytest.approx(best_gbp, abs=1e-4 if solver == "ipopt" else 1e-7)


@pytest.mark.parametrize("inverter", INVERTERS, ids=["direct", "inverter"])
@pytest.mark.parametrize("start", ["2015-03-10T00", "2015-04-01T02"])
def test_where_export_pays_more_the_plan_and_the_bound_are_near_the_milp(
    spring_weeks, monkeypatch, start, inverter
):
    """The prices vary, as many equal steps make the MILP take minutes."""
    monkeypatch.setattr("codwell.controllers.mpc.modes._REACH", 1)  # This plan has no day after.
    keys = KEYS | {"inverter": inverter, "tariff": {"export_p_per_kwh": 19}}
    env = DwellingEnv(KWH, PANELS, data=spring_weeks, start=start, days=1, forecast_hours=12, **keys)
    env.reset()
    agent, view = EMPC(horizon_hours=12), env.view()
    agent.act(view)
    best_gbp, capped_gbp = optimum_gbp(view, inverter), optimum_gbp(view, inverter, selling=False)
    bound_gbp = foresight_bound_gbp(
        make_world(spring_weeks, **keys), Design(KWH, PANELS), Episode.of(start, 0.5)
    )
    assert best_gbp - 0.03 < bound_gbp <= best_gbp + 1e-6
    assert best_gbp - 5e-3 <= agent.planned_cost_gbp < best_gbp + 0.03 < capped_gbp

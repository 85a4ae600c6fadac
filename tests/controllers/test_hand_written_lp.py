"""The solvers share one assembly, so the judge here does not: its matrix is written from the study's keys."""

import numpy as np
import pytest
from scipy.optimize import linprog

from codwell.controllers import EMPC
from codwell.envs import DwellingEnv

KEYS = {
    "dwelling": {"heat_loss_w_per_k": 210, "thermal_mass_kj_per_k": 9000},
    "heat_pump": {"cop": 2.2, "cop_per_k": 0.2, "min_cop": 1.8, "max_heating_kw": 2.5, "max_heat_kw": 5},
    "household": {"annual_kwh": 5000, "gains_kw": 0.3, "load_to_heat": 0.7},
    "battery": {"charge_efficiency": 0.9, "discharge_efficiency": 0.8, "hours": 3, "wear_p_per_kwh": 1.5},
    "grid": {"import_limit_kw": 4, "export_limit_kw": 2},
    "comfort": {"penalty_gbp_per_kh": 0.3, "day_max_c": 21},
}
KWH, PANELS, STEPS, HOURS = 9, 40, 48, 0.25


def optimum_gbp(view, share, worth):
    """Each step has the columns named below. The last column is the shortfall from the terminal target."""
    temperature, outside, charge, heat, cool, fill, drain, buy, sell, spill = (
        np.arange(10 * STEPS).reshape(-1, 10).T
    )
    now, step, width = view.forecast, np.arange(STEPS), 10 * STEPS + 1
    kept = np.exp(-HOURS * 3600 * 0.21 / 9000)
    k_per_kw, cop = (1 - kept) / 0.21, np.maximum(2.2 + 0.2 * (now.outdoor_c - 7), 1.8)
    heat_row, charge_row, power_row, under, over = np.zeros((5, STEPS, width))

    heat_row[step, temperature], heat_row[step[1:], temperature[:-1]] = 1, -kept
    heat_row[step, heat], heat_row[step, cool] = -k_per_kw * cop, k_per_kw * 0.7
    drift = (
        (1 - kept) * now.outdoor_c
        + k_per_kw * (0.3 + 0.7 * now.load_kw)
        + kept * view.temperature_c * (step == 0)
    )
    charge_row[step, charge], charge_row[step[1:], charge[:-1]] = 1, -1
    charge_row[step, fill], charge_row[step, drain] = -HOURS * 0.9, HOURS / 0.8
    for columns, sign in ((buy, 1), (drain, 1), (heat, -1), (cool, -1), (fill, -1), (sell, -1), (spill, -1)):
        power_row[step, columns] = sign
    under[step, temperature], over[step, temperature], under[step, outside], over[step, outside] = (
        -1,
        1,
        -1,
        -1,
    )
    target = np.zeros((1, width))
    target[0, [charge[-1], -1]] = -1

    cost, most, pv_kw = np.zeros(width), np.full(width, np.inf), PANELS * now.pv_kw_per_panel
    price = now.import_p_per_kwh / 100 + now.carbon_g_per_kwh / 1e6 * 100
    cost[buy], cost[sell] = HOURS * price, -HOURS * np.minimum(now.export_p_per_kwh / 100, price)
    cost[outside], cost[drain], cost[charge[-1]], cost[-1] = HOURS * 0.3, HOURS * 0.015, -worth / 100, 25
    most[heat], most[cool], most[charge], most[spill] = np.minimum(2.5, 5 / cop), 6, KWH, pv_kw
    most[fill], most[drain], most[buy], most[sell] = KWH / 3, KWH / 3, 4, 2
    return linprog(
        cost,
        np.vstack([under, over, target]),
        np.r_[-now.lower_c, now.upper_c, -share * KWH],
        np.vstack([heat_row, charge_row, power_row]),
        np.r_[drift, view.charge_kwh * (step == 0), now.load_kw - pv_kw],
        np.column_stack([np.zeros(width), most]),
    ).fun


@pytest.mark.parametrize("solver", ["network", "highs", "ipopt"])
@pytest.mark.parametrize(("share", "worth"), [(0, 0), (0.6, 4)])
@pytest.mark.parametrize(
    ("start", "warmer_k", "cheaper"), [("03-10T03", -8, 0), ("03-21T08", 0, 45), ("04-01T09", 16, 0)]
)
def test_each_solver_finds_its_optimum(spring_weeks, solver, share, worth, start, warmer_k, cheaper):
    data = spring_weeks.add(
        dict.fromkeys(spring_weeks, 0) | {"temperature_c": warmer_k, "wholesale_gbp_per_mwh": -cheaper}
    )
    env = DwellingEnv(KWH, PANELS, data=data, start=f"2015-{start}", days=1, forecast_hours=12, **KEYS)
    agent = EMPC(
        horizon_hours=12, solver=solver, terminal_charge_fraction=share, terminal_value_p_per_kwh=worth
    )
    env.reset(options={"charge_kwh": 3})
    for _ in range(4):
        view = env.view()
        env.step(agent.act(view))
        assert agent.planned_cost_gbp == pytest.approx(
            optimum_gbp(view, share, worth), abs=1e-4 if solver == "ipopt" else 1e-7
        )

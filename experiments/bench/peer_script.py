"""This script times one peer, without codwell. It reads a request as JSON, and prints the answer as its last line."""

import json
import sys
import time
from importlib import metadata
from typing import Any

import numpy as np

_INPUTS = ("heating", "cooling", "charging", "discharging", "exported", "curtailed", "outside_k")
_REPEATS = 3


def time_microgrid(request: dict[str, Any]) -> dict[str, Any]:
    """Return the least time of a step in python-microgrid's first scenario."""
    from pymgrid.envs import ContinuousMicrogridEnv

    env, times = ContinuousMicrogridEnv.from_scenario(0), []
    env.action_space.seed(0)
    actions = [env.action_space.sample() for _ in range(request["steps"])]
    for _ in range(_REPEATS):
        env.reset()
        started = time.process_time()
        for action in actions:
            env.step(action)
        times.append(time.process_time() - started)
    return {"seconds": min(times) / len(actions)}


def time_do_mpc(request: dict[str, Any]) -> dict[str, Any]:
    """Return the mean time of `make_step`, which starts from its last solution. A window's first plan only warms it."""
    example = request["windows"][0][0]["steps"]
    mpc = _controller(request["plant"], list(example[0]), len(example))
    forecast = mpc.get_tvp_template()
    mpc.set_tvp_fun(lambda _: forecast)
    mpc.setup()
    mpc.set_initial_guess()
    times, costs = [], []
    for window in request["windows"]:
        for place, problem in enumerate(window):
            for step, now in enumerate([*problem["steps"], problem["steps"][-1]]):
                forecast["_tvp", step] = list(now.values())
            started = time.process_time()
            mpc.make_step(np.array(problem["state"]))
            if place > 0:
                times.append(time.process_time() - started)
            costs.append(float(mpc.S.get_function("nlp_f")(mpc.opt_x_num, mpc.opt_p_num)))
    return {"seconds": sum(times) / len(times), "costs_gbp": costs}


def _controller(plant: dict[str, float], conditions: list[str], horizon_steps: int) -> Any:
    """Write the paper's home as a do-mpc controller."""
    import casadi
    import do_mpc

    model, hours = do_mpc.model.Model("discrete"), plant["step_hours"]
    temperature, charge = (model.set_variable("_x", name) for name in ("temperature", "charge"))
    heating, cooling, charging, discharging, exported, curtailed, outside_k = (
        model.set_variable("_u", name) for name in _INPUTS
    )
    now = {name: model.set_variable("_tvp", name) for name in conditions}
    cop = casadi.fmax(
        plant["cop"] + plant["cop_per_k"] * (now["outdoor_c"] - plant["cop_outdoor_c"]), plant["min_cop"]
    )
    heat = cop * heating - plant["cooling_cop"] * cooling
    temperature = plant["retention"] * temperature + now["drift_k"] + plant["response_k_per_kw"] * heat
    charge = charge + hours * (
        plant["charge_efficiency"] * charging - discharging / plant["discharge_efficiency"]
    )
    pv = plant["pv_panels"] * now["pv_kw_per_panel"]
    imported = now["load_kw"] + heating + cooling + charging - discharging - pv + curtailed + exported
    penalties = plant["discomfort_gbp_per_kh"] * outside_k + plant["wear_gbp_per_kwh"] * discharging
    at_most = {
        "heat": (cop * heating, plant["max_heat_kw"]),
        "most_import": (imported, plant["import_limit_kw"]),
        "least_import": (-imported, 0),
        "curtailment": (curtailed - pv, 0),
        "under": (now["lower_c"] - temperature - outside_k, 0),
        "over": (temperature - now["upper_c"] - outside_k, 0),
    }
    model.set_rhs("temperature", temperature)
    model.set_rhs("charge", charge)
    model.set_expression("cost", hours * (now["buy"] * imported - now["sell"] * exported + penalties))
    for name, (expression, _) in at_most.items():
        model.set_expression(name, expression)
    model.setup()

    mpc = do_mpc.controller.MPC(model)
    mpc.set_param(
        n_horizon=horizon_steps, t_step=hours, store_lagr_multiplier=False, use_terminal_bounds=True
    )
    mpc.settings.supress_ipopt_output()
    mpc.set_objective(lterm=model.aux["cost"], mterm=casadi.DM(0))
    mpc.set_rterm(heating=0)
    for name, (_, limit) in at_most.items():
        mpc.set_nl_cons(name, model.aux[name], ub=limit)
    limits = ("max_heating_kw", "max_cooling_kw", "battery_kw", "battery_kw", "export_limit_kw", "", "")
    for name, key in zip(_INPUTS, limits, strict=True):
        mpc.bounds["lower", "_u", name], mpc.bounds["upper", "_u", name] = 0, plant.get(key, np.inf)
    mpc.bounds["lower", "_x", "charge"], mpc.bounds["upper", "_x", "charge"] = 0, plant["battery_kwh"]
    return mpc


if __name__ == "__main__":
    peer = sys.argv[1]
    answer = {"do-mpc": time_do_mpc, "python-microgrid": time_microgrid}[peer](json.load(sys.stdin))
    print(f"\n{json.dumps(answer | {'version': metadata.version(peer)})}")

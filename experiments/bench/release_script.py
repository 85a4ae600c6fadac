"""This script times whichever codwell its Python has, through public names alone. It reads and prints JSON."""

import json
import subprocess
import sys
import tempfile
import time
from importlib import metadata
from pathlib import Path
from typing import Any

import gymnasium
import numpy as np

_ID = "codwell.envs:codwell/Dwelling-v0"
_SIZES: dict[str, Any] = {"battery_kwh": 16, "pv_panels": 53}
_FAMILY_SIZES: dict[str, Any] = {
    "battery_kwh": 5,
    "pv_panels": 10,
    "heat_pump_kw": 8.5,
    "hot_water_litres": 200,
}
_COPIES, _REPEATS = 1024, 5


def steps(request: dict[str, Any]) -> dict[str, Any]:
    """Return the least seconds for a step of each kind."""
    from codwell.experiments import Study, simulate

    data, days, found = request["data"], request["days"], {}
    for kind in ("perfect", "realistic"):
        study = Study.parse({"data": data, "forecast": {"kind": kind}})
        outcomes = [simulate(study, days=days, **_SIZES) for _ in range(_REPEATS)]
        found[kind] = min(outcome.seconds / outcome.steps for outcome in outcomes)
    if "hot_water" in Study.model_fields:
        study = Study.parse(request["family"] | {"data": data})
        outcomes = [simulate(study, days=days, **_FAMILY_SIZES) for _ in range(_REPEATS)]
        found["family"] = min(outcome.seconds / outcome.steps for outcome in outcomes)
    envs = gymnasium.make_vec(_ID, _COPIES, data=data, days=min(days, 7), **_SIZES)
    actions = np.random.default_rng(0).uniform(-1, 1, (96 * min(days, 7) + 1, _COPIES, 2)).astype(np.float32)
    envs.reset(seed=0)
    times = []
    for _ in range(_REPEATS):  # Each is a whole episode, and the step that resets.
        started = time.process_time()
        for action in actions:
            envs.step(action)
        times.append((time.process_time() - started) / len(actions) / _COPIES)
    return found | {"vector": min(times)}


def job(request: dict[str, Any]) -> dict[str, Any]:
    """Time `codwell run` as a user starts it, in a new folder."""
    with tempfile.TemporaryDirectory() as folder:
        program = [sys.executable, "-P", "-c", "from codwell.experiments.cli import main; main()"]
        started = time.perf_counter()
        done = subprocess.run(
            [*program, "run", *request["flags"], "--out", folder], capture_output=True, text=True
        )
        seconds = time.perf_counter() - started
        if done.returncode:
            sys.exit(done.stderr)
        result = json.loads(Path(folder, "result.json").read_text(encoding="utf-8"))
    return {"seconds": seconds, "design": result["design"], "cost_gbp": result["annual_cost_gbp"]}


if __name__ == "__main__":
    answer = {"steps": steps, "job": job}[sys.argv[1]](json.load(sys.stdin))
    print(f"\n{json.dumps(answer | {'version': metadata.version('codwell')})}")

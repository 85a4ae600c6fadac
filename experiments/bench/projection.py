"""A sweep of many homes on a cluster, projected from what one home costs here."""

import math
import time
from collections.abc import Iterator

from ...codesign.workers import Workers
from ...controllers.simulator import Simulator
from ..runs.solving import solve
from ..studies.study import Study
from .figures import Figure

HOMES, NODES, CORES_PER_NODE = 10_000, 100, 16


def projection(study: Study, simulator: Simulator) -> Iterator[Figure]:
    simulator.warm_up(study.controller)
    started = time.perf_counter()
    with Workers(1) as pool:
        solve(study, simulator, pool)
    seconds = time.perf_counter() - started
    yield Figure(
        "one home on one core",
        seconds,
        "s",
        note="The whole co-design and its certificate, without a report.",
    )
    yield Figure(f"{HOMES:,} homes, projected", HOMES * seconds / 3600, "core-hours")
    rounds = math.ceil(HOMES / (NODES * CORES_PER_NODE))
    note = f"Projected, not run: {rounds} rounds of one home to a core, on cores like this one."
    yield Figure(
        f"on {NODES} nodes of {CORES_PER_NODE} cores, projected", rounds * seconds / 60, "min", note=note
    )

"""This module measures how time and memory grow with the horizon, the episode, the workers and the homes.

It also measures what starting costs.
"""

import functools
import math
import os
import subprocess
import sys
import tempfile
import time
import tracemalloc
from collections.abc import Callable, Iterator

from ...codesign.cluster import usable_cores
from ...codesign.workers import Workers
from ...controllers.base import rollout
from ...controllers.mpc.empc import EMPC
from ...controllers.settings import ControllerSettings
from ...controllers.simulator import Simulator
from ...envs.clock import DAY, HOUR
from ...envs.devices.sizes import Design
from ...envs.model.episodes import Episode
from ...envs.model.world import World
from ..runs.solving import solve
from ..studies.study import Study
from .figures import DESIGN, Figure, least_seconds, longest_episode, spread

_SWEEP_STEPS = 8_000_000
_HOMES, _NODES, _CORES = 10_000, 100, 16
_FIRST_ROLLOUT = """
import time
from codwell.controllers.base import rollout
from codwell.controllers import EMPC
from codwell.envs import Design, Episode
from codwell.envs.gym.parameters import make_world
world, started = make_world(years=2015), time.process_time()
rollout(EMPC(), world, Design(16, 53), Episode.of("2015-01-01", 1))
print(time.process_time() - started)
"""


def scaling(world: World) -> Iterator[Figure]:
    """Measure time and memory for two horizons and two lengths of episode. Each ratio is to the row above."""
    whole = longest_episode(world, 3650)
    steps = (whole.end - whole.start) // world.step_seconds
    tenths = spread(whole, 10, max((whole.end - whole.start) // 10 // HOUR, 1) * HOUR)
    day, three_days = EMPC(), EMPC(horizon_hours=72)
    rollout(day, world, DESIGN, tenths[0])
    short, long, parts = least_seconds(
        lambda: rollout(day, world, DESIGN, whole),
        lambda: rollout(three_days, world, DESIGN, whole),
        lambda: [rollout(day, world, DESIGN, tenth) for tenth in tenths],
        repeats=4,
    )
    yield Figure("a step, 24 h horizon", 1e6 * short / steps, "µs")
    yield Figure("a step, 72 h horizon", 1e6 * long / steps, "µs", long / short, at_most=1.3)
    few, many = f"{tenths[0].days:,.0f} days", f"{whole.days:,.0f} days"
    yield Figure(f"an episode of {few}", 1e3 * parts / 10, "ms")
    yield Figure(f"an episode of {many}", 1e3 * short, "ms", 10 * short / parts, at_most=12)
    first, second, third = (_peak_kib(world, *how) for how in ((24, tenths[0]), (24, whole), (72, whole)))
    yield Figure(f"memory, 24 h horizon, {few}", first, "KiB")
    yield Figure(f"memory, 24 h horizon, {many}", second, "KiB", second / first, at_most=1.1)
    yield Figure(f"memory, 72 h horizon, {many}", third, "KiB", third / second)


def _peak_kib(world: World, horizon_hours: int, episode: Episode) -> float:
    """Return all that a new controller and its rollout allocate. Kernels cannot allocate, so Python sees it all."""
    tracemalloc.start()
    try:
        rollout(EMPC(horizon_hours=horizon_hours), world, DESIGN, episode)
        return tracemalloc.get_traced_memory()[1] / 1024
    finally:
        tracemalloc.stop()


def startup(world: World) -> Iterator[Figure]:
    """Time the first rollout of a process, with and without compiling, and the overhead of a rollout."""
    with tempfile.TemporaryDirectory() as cache:
        command, variables = [sys.executable, "-c", _FIRST_ROLLOUT], os.environ | {"NUMBA_CACHE_DIR": cache}
        for name in ("first rollout ever: compiling", "first rollout of a later process"):
            done = subprocess.run(command, env=variables, stdout=subprocess.PIPE, text=True, check=True)
            yield Figure(name, float(done.stdout), "s")
    start = longest_episode(world).start
    one_step = Episode(start, start + world.step_seconds)
    for name, controller in (
        ("one step, 1 h horizon: Python", EMPC(horizon_hours=1)),
        ("one step, 24 h horizon: with the first plan", EMPC()),
    ):
        work = functools.partial(rollout, controller, world, DESIGN, one_step)
        yield Figure(name, 1e6 * _mean_seconds(work), "µs")


def _mean_seconds(work: Callable[[], object], count: int = 500) -> float:
    return least_seconds(lambda: [work() for _ in range(count)], repeats=5)[0] / count


def workers(simulator: Simulator) -> Iterator[Figure]:
    """Measure the wall time of a sweep of rollouts, once the workers have started and have their data."""
    if usable_cores() < 2:
        yield Figure("two workers", None, "s", at_least=1.8, note="This needs two cores.")
        return
    world = simulator.world()
    episodes = spread(longest_episode(world), 10, 365 * DAY)
    count = max(round(_SWEEP_STEPS * world.step_seconds / (episodes[0].end - episodes[0].start)), 8)
    items = [(Design(1 + place % 60, place % 54), episodes[place % 10]) for place in range(count)]
    (_, one, serial), (start, two, parallel) = (_sweep(simulator, items, size) for size in (1, 2))
    if serial != parallel:
        raise RuntimeError("One worker and two gave different results.")
    note = f"{count:,} rollouts of {episodes[0].days:,.0f} days, with equal results."
    yield Figure("one worker", one, "s", note=note)
    yield Figure("two workers", two, "s", one / two, at_least=1.8)
    yield Figure("starting two workers, once", start, "s")


def _sweep(
    simulator: Simulator, items: list[tuple[Design, Episode]], size: int
) -> tuple[float, float, list[float]]:
    """Return the seconds to start, the seconds of the sweep, and its results."""
    started = time.perf_counter()
    with Workers(size) as pool:
        pool.expect_heavy_work()
        shared = pool.share(simulator, key="bench")
        # Where failures are returned, the driver waits for the workers instead of working meanwhile.
        pool.map(_cost_gbp, shared, items[: len(items) // 8], errors="return")
        ready = time.perf_counter()
        costs = pool.map(_cost_gbp, shared, items)
        seconds = time.perf_counter() - ready
    return ready - started - seconds / 8, seconds, costs


def _cost_gbp(simulator: Simulator, item: tuple[Design, Episode]) -> float:
    return simulator.run(ControllerSettings(), *item).operating_cost_gbp


def projection(study: Study, simulator: Simulator) -> Iterator[Figure]:
    """Project a sweep of many homes on a cluster from what one home costs here."""
    simulator.warm_up(study.controller)
    started = time.perf_counter()
    with Workers(1) as pool:
        solve(study, simulator, pool)
    seconds, rounds = time.perf_counter() - started, math.ceil(_HOMES / (_NODES * _CORES))
    note = "The whole co-design and its certificate, without a report."
    yield Figure("one home on one core", seconds, "s", note=note)
    yield Figure(f"{_HOMES:,} homes, projected", _HOMES * seconds / 3600, "core-hours")
    note = f"Projected, not run: {rounds} rounds of one home to a core, on cores like this one."
    yield Figure(f"on {_NODES} nodes of {_CORES} cores, projected", rounds * seconds / 60, "min", note=note)

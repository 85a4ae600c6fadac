"""This module times the closed-loop step against general solvers, on the same dwelling and data."""

import functools
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import pandas as pd

from ...controllers.base import rollout
from ...controllers.mpc.empc import EMPC
from ...controllers.mpc.problem import Problem, Terminal, planned_prices
from ...controllers.mpc.solvers.highs import HighsSolver
from ...controllers.mpc.solvers.ipopt import IpoptSolver
from ...controllers.mpc.solvers.network.solver import NetworkSolver
from ...envs.clock import DAY, HOUR
from ...envs.dwelling import DwellingEnv
from ...envs.model.constants import constants_of
from ...envs.model.forecasts import Forecast
from ...envs.model.home import Home
from ...envs.model.indices import GRID, HEAT, Conditions
from ...envs.model.physics import drift, import_cost_gbp_per_kwh
from ...envs.model.tables import unpacked
from ...envs.model.world import World
from .figures import DESIGN, REPEATS, Figure, least_seconds, longest_episode, spread
from .peers import NotMeasured, ask_peer
from .soak import difference

_HORIZON_STEPS = 96
_WINDOWS = 12
_US = 1e6


def solvers(world: World, peers: Path | None) -> Iterator[Figure]:
    ours, figure = _our_step(world, most_days=11 * 366)
    yield figure
    for name, rival, plans, target in (
        ("HiGHS, warm", HighsSolver, 48, 150),
        ("HiGHS, cold", functools.partial(HighsSolver, warm=False), 4, None),
        ("IPOPT, warm", IpoptSolver, 6, 5000),
    ):
        theirs = _solve_seconds(world, rival, plans)
        yield Figure(name, theirs * _US, "µs", theirs / ours, at_least=target)
    yield _do_mpc(world, peers, ours)


def harder(world: World, forecast: str = "perfect", **sections: Any) -> Iterator[Figure]:
    """Time a step under forecast errors or another tariff.

    HiGHS runs its own closed loop, on days spread over the data.
    """
    home, errors = Home.parse(dict(world.home) | sections), Forecast.parse({"kind": forecast})
    world = World(home, world.signals, errors, world.step_seconds)
    ours, figure = _our_step(world, most_days=2 * 366)
    yield figure
    days, times = spread(longest_episode(world), _WINDOWS, DAY), []
    for _ in range(REPEATS):
        rival = EMPC(solver="highs")
        steps = sum(rollout(rival, world, DESIGN, day).steps for day in days)
        times.append(rival._mpc.solvers[0].solve_seconds / steps)
    yield Figure("HiGHS, warm", min(times) * _US, "µs", min(times) / ours, at_least=10)


def _our_step(world: World, most_days: int) -> tuple[float, Figure]:
    """Time the whole step: forecast, plan, plant and tally."""
    episode, controller = longest_episode(world, most_days), EMPC()
    outcome = rollout(controller, world, DESIGN, episode)
    (state,) = controller._mpc.nets.state
    pivots, rows = state["pivots"] / outcome.steps, state["rows_searched"] / outcome.steps
    seconds = least_seconds(lambda: rollout(controller, world, DESIGN, episode))[0] / outcome.steps
    note = f"{outcome.steps:,} steps, each of {pivots:.1f} pivots over {rows:.0f} rows; {outcome.fallbacks} fallbacks."
    return seconds, Figure("network simplex, whole step", seconds * _US, "µs", note=note)


def _windows(world: World, plans: int, count: int = _WINDOWS) -> Iterator[list[Problem]]:
    """Yield runs of problems as the closed loop meets them, across the data and the hours of the day."""
    for place, episode in enumerate(spread(longest_episode(world), count, 2 * DAY)):
        env, agent, problems = DwellingEnv(world=world, days=None), EMPC(), []
        env.begin(DESIGN, episode)
        hours_on, (first, end) = (place * 24 // count - episode.start // HOUR) % 24, world.rows(episode)
        for _ in range(min(hours_on * HOUR // world.step_seconds + plans + 1, end - first)):
            model, forecast, levels = env.view().for_kernels()
            problems.append(Problem(model, Terminal(), forecast, levels))
            env.step(agent.act(env.view()))
        yield problems[-plans - 1 :]


def _solve_seconds(world: World, make: Callable[[], HighsSolver | IpoptSolver], plans: int) -> float:
    """Return the mean time of the rival's solve alone. Each window's first plan only warms it up."""
    solver, seconds, count = make(), 0.0, 0
    for first, *rest in _windows(world, plans):
        times = []
        for _ in range(REPEATS):
            solver.solve(first, _HORIZON_STEPS, True)
            solver.solve_seconds = 0.0
            for problem in rest:
                solver.solve(problem, 1, False)
            times.append(solver.solve_seconds)
        seconds, count = seconds + min(times), count + len(rest)
    return seconds / count


def _do_mpc(world: World, peers: Path | None, ours: float) -> Figure:
    windows = list(_windows(world, 6, _WINDOWS // 2))
    plant = constants_of(world.assembly, DESIGN, world.step_hours)
    request = {
        "plant": dict(zip(plant.dtype.names, plant.item(), strict=True)),
        "windows": [list(map(_for_peer, window)) for window in windows],
    }
    try:
        answer = ask_peer(peers, "do-mpc", request)
    except NotMeasured as reason:
        return Figure("do-mpc", None, "µs", note=str(reason))
    problems = (problem for window in windows for problem in window)
    optima = [NetworkSolver(one.model, _HORIZON_STEPS).solve(one, 1, True).cost_gbp for one in problems]
    apart = max(map(difference, answer["costs_gbp"], optima))
    note = f"do-mpc {answer['version']} gets the same problems. Its costs are within {apart:.0e} of ours."
    return Figure("do-mpc", answer["seconds"] * _US, "µs", answer["seconds"] / ours, note=note)


def _for_peer(problem: Problem) -> dict[str, object]:
    model, now = unpacked(problem.model), problem.forecast.T
    columns = dict(zip(Conditions._fields, now, strict=True)) | {
        "drift_k": drift(model, model.stores[HEAT], now),
        "buy": import_cost_gbp_per_kwh(model, now),
        "sell": planned_prices(model, GRID, now, False)[1],
    }
    return {"state": problem.levels.tolist(), "steps": pd.DataFrame(columns).to_dict("records")}

"""This module measures what a computation would cost on its own, however much of it was shared or stored."""

import copy
import time
import weakref
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Self

from ...codesign.evaluation.evaluator import Evaluator, Function, Rollout, window_cost
from ...controllers.bound import foresight_bound_gbp
from ...controllers.settings import ControllerSettings
from ...controllers.simulator import Simulator
from ...envs.clock import HOUR
from ...envs.model.episodes import Episode

_warm: weakref.WeakSet[Simulator] = weakref.WeakSet()


class ComputeCost(NamedTuple):
    """A `ComputeCost` is the work that a computation takes, in simulated steps and in time."""

    steps: int = 0
    """These are closed-loop steps."""
    seconds: float = 0.0
    """This is the time on one core: the sum of the workers' times, and the searching and clustering between them."""


@dataclass
class _Profile:
    """A `_Profile` holds the results that one computation has used, and how long it has waited for the workers."""

    used: dict[Hashable, dict[str, Any]] = field(default_factory=dict)
    started_at: float = field(default_factory=time.perf_counter)
    waited_s: float = 0.0


class ProfilingEvaluator(Evaluator):
    """A `ProfilingEvaluator` keeps each result's time with it, and counts every result that it uses.

    A result counts once in each profile, whether it was simulated now, remembered or read from the store.
    """

    def __init__(self, *arguments: Any, **keys: Any) -> None:
        super().__init__(*arguments, **keys)
        self._profile = _Profile()

    def restarted(self) -> Self:
        """Return an evaluator that shares this one's results, and starts an empty profile."""
        other = copy.copy(self)
        other._profile = _Profile()
        return other

    def compute_cost(self) -> ComputeCost:
        """Return the work since `restarted`."""
        profile = self._profile
        own_s = time.perf_counter() - profile.started_at - profile.waited_s
        steps = sum(result["steps"] for result in profile.used.values())
        work_s = sum(result["work_s"] for result in profile.used.values())
        return ComputeCost(steps=steps, seconds=work_s + own_s)

    def map(self, function: Function, items: Sequence[Hashable], priced: bool = True) -> list[dict[str, Any]]:
        profile, started = self._profile, time.perf_counter()
        new = [(function, item) for item in items if (function, item) not in profile.used]
        profile.used.update(zip(new, super().map(_timed, new, priced), strict=True))
        profile.waited_s += time.perf_counter() - started
        return [profile.used[function, item] for item in items]

    def remember(self, rollout: Rollout, cost: float) -> None:
        """Keep a window's cost as free in this profile alone, which has counted the search that found it."""
        self._profile.used.setdefault((window_cost, rollout), {"cost": cost, "steps": 0, "work_s": 0.0})


def compile_kernels(simulator: Simulator, controller: ControllerSettings) -> None:
    """Run and bound one hour, so that compiling and loading count in no profile."""
    simulator.warm_up(controller)
    world = simulator.world(controller)
    start = world.spans[0][0]
    foresight_bound_gbp(world, simulator.home.owned, Episode(start, start + HOUR))
    _warm.add(simulator)


def _timed(simulator: Simulator, task: tuple[Function, Any]) -> dict[str, Any]:
    function, item = task
    if simulator not in _warm:
        compile_kernels(simulator, item.controller)
    started = time.perf_counter()
    return {"steps": 0, **function(simulator, item), "work_s": time.perf_counter() - started}

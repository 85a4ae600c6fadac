"""A proven lower bound on the annual cost of every design, whatever its controller."""

from __future__ import annotations

from typing import Any

import numpy as np

from ...controllers.bound import foresight_bounds_gbp
from ...controllers.settings import ControllerSettings
from ...controllers.simulator import Simulator
from ...envs.model.home import Design
from ..evaluation.catalogue import Point, Sizes
from ..evaluation.evaluator import Evaluator, Rollout
from ..evaluation.risk import measure

TOLERANCE_GBP = 0.02
MOST_CUTS = 25


class Certificate:
    """Cutting planes on the perfect-foresight cost, which is convex in the sizes.

    Each cut bounds every design, so `bounds_gbp` is true at any time. Cuts are added until its least value is
    met by a design that was solved. The bound holds at the plant step that `controller` runs on.
    """

    def __init__(self, evaluator: Evaluator, controller: ControllerSettings, start: Design) -> None:
        self._evaluator, self._sizes = evaluator, evaluator.sizes
        step_minutes = evaluator.simulator.world(controller).step_seconds / 60
        self._plant_step = ControllerSettings(step_minutes=step_minutes)
        self._by_episode = np.full((*self._sizes.investment_gbp.shape, len(evaluator.episodes)), -np.inf)
        self.solved: list[Point] = []
        point: Point | None = self._sizes.point(start)
        while point is not None and len(self.solved) < MOST_CUTS:
            self._cut(point)
            point = self._next_point()

    @property
    def lower_bound_gbp(self) -> float:
        return float(self.bounds_gbp.min())

    @property
    def best(self) -> Design:
        """The solved design of least cost under perfect foresight."""
        return self._sizes.design(min(self.solved, key=self.bounds_gbp.__getitem__))

    def bound_gbp(self, design: Design) -> float:
        return float(self.bounds_gbp[self._sizes.point(design)])

    def _cut(self, point: Point) -> None:
        evaluator, design = self._evaluator, self._sizes.design(point)
        cuts = evaluator.map(
            _cut, [Rollout(self._plant_step, design, episode) for episode in evaluator.episodes]
        )
        self._by_episode = np.maximum(self._by_episode, np.stack([cut["bounds"] for cut in cuts], axis=-1))
        self.bounds_gbp = (
            measure(evaluator.risk, evaluator.by_year(self._by_episode)) + self._sizes.investment_gbp
        )
        self.solved.append(point)

    def _next_point(self) -> Point | None:
        """The most promising design near the best one. Cuts from nearby close a convex bound soonest."""
        centre = self._sizes.point(self.best)
        promising = np.argwhere(self.bounds_gbp < self.bounds_gbp[centre] - TOLERANCE_GBP)
        if not len(promising):
            return None
        distance = np.abs(promising - centre).max(axis=1)
        travelled = int(np.abs(np.subtract(centre, self.solved[0])).max())
        near = promising[distance <= max(distance.min(), 1 + 2 * travelled)]
        return tuple(near[self.bounds_gbp[tuple(near.T)].argmin()].tolist())


def _cut(simulator: Simulator, rollout: Rollout) -> dict[str, Any]:
    controller, design, episode = rollout
    sizes, world = Sizes(simulator.home), simulator.world(controller)
    return {"bounds": foresight_bounds_gbp(world, design, episode, sizes.battery_kwh, sizes.pv_panels)}

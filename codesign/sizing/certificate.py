"""This module proves a lower bound on the annual cost of every design, whatever its controller."""

import itertools
import math
from typing import Any, NamedTuple

import numpy as np

from ...controllers.bound import Cut, foresight_cut
from ...controllers.settings import ControllerSettings
from ...controllers.simulator import Simulator
from ...envs.clock import QUARTER
from ...envs.devices.parts import Table
from ...envs.devices.sizes import Design
from ..evaluation.evaluator import Evaluator, Rollout
from ..evaluation.risk import year_weights
from ..optimisers.cache import Point

QUARTER_HOURLY = ControllerSettings(step_minutes=15)
"""These settings stand for a plant whose step resolves every tariff's prices."""
TOLERANCE_GBP = 0.02
TOLERANCE_SHARE = 0.005
"""With many sizes the tolerance is this share of the bound, whose last pounds take more cuts than all the rest."""
MOST_CUTS = 25
"""This many cuts are allowed for every two sizes."""
_ROUNDING_GBP = 1e-9
# A search of the designs stops here, and its bound is then true but less tight.
_MOST_ROUNDS, _BOXES_PER_ROUND = 300, 256


class _Found(NamedTuple):
    """A `_Found` is the outcome of a branch and bound over one box of designs."""

    bound_gbp: float
    """No design in the box has a lower bound."""
    point: Any
    """The design of least bound that the search met."""
    left: int
    """How many designs it could not show to be above its limit."""


class Certificate:
    """A `Certificate` bounds the cost of every design by Benders cuts on the perfect-foresight cost.

    That cost V is convex in the sizes. So its value and slope g at a solved design x give, for every design y,

        V(y) >= V(x) + g (y - x)

    Each cut bounds every design, so the bounds are true at any time. Cuts are added until the least bound is met
    by a design that was solved. The cuts hold at the plant step that `controller` runs on. A coarser plant than
    the usual one hides what a usual controller could gain, so `lower_bound_gbp` then holds at both steps.
    """

    def __init__(self, evaluator: Evaluator, controller: ControllerSettings, start: Design) -> None:
        self._evaluator, self._design_space = evaluator, evaluator.design_space
        step_seconds = evaluator.simulator.world(controller).step_seconds
        self._plant_step = ControllerSettings(step_minutes=step_seconds / 60)
        self._yearly = evaluator.by_year(np.eye(len(evaluator.episodes)))
        """This says, by episode and scenario, what a pound in the one adds to a year of the other."""
        self._everything = np.transpose(self._design_space.bounds)
        self._solved_cuts: list[list[Any]] = []
        self.solved: list[Point] = []
        point: Point | None = self._design_space.point(start)
        while point is not None and len(self.solved) < self._design_space.budget(MOST_CUTS):
            self._solve(point)
            point = self._next_point()
        self.lower_bound_gbp: float = self._search(self._everything).bound_gbp
        if step_seconds > QUARTER:
            finer = Certificate(evaluator, QUARTER_HOURLY, self._design_space.design(self.best))
            self.lower_bound_gbp = min(self.lower_bound_gbp, finer.lower_bound_gbp)

    @property
    def best(self) -> Point:
        """Return the solved design of least cost under perfect foresight."""
        return self.solved[self.bounds_gbp(np.array(self.solved)).argmin()]

    def bound_gbp(self, design: Design) -> float:
        """Return the annual cost below which this design cannot go."""
        return float(self.bounds_gbp(np.array([self._design_space.point(design)]))[0])

    def bounds_gbp(self, points: Any) -> Table:
        """Return the bound at each point of an array."""
        batches = np.array_split(points, 1 + len(points) // (2 * _BOXES_PER_ROUND))
        return np.concatenate([self._bound(np.stack([batch, batch], axis=1))[0] for batch in batches])

    def count_above(self, cost_gbp: float) -> int:
        """Return how many designs are proven to cost more."""
        return self._design_space.count - self._search(self._everything, cost_gbp + 1e-6).left

    def _solve(self, point: Point) -> None:
        """Solve every episode with perfect foresight at this point, and add the cuts."""
        design = self._design_space.design(point)
        rollouts = [Rollout(self._plant_step, design, episode) for episode in self._evaluator.episodes]
        results = self._evaluator.map(_cut, rollouts, priced=False)
        self._solved_cuts.append([result["cut"] for result in results])
        self.solved.append(point)
        parts = ([[cut[part] for cut in cuts] for cuts in self._solved_cuts] for part in range(3))
        self._cuts = Cut(*map(np.array, parts))
        """The cuts are stacked by solved design and episode."""

    def _next_point(self) -> Point | None:
        """Return the most promising design near the best one. Cuts from nearby close a convex bound soonest."""
        centre = np.array(self.best)
        best_gbp = self.bounds_gbp(centre[None])[0]
        share = TOLERANCE_SHARE if self._design_space.has_many_sizes else 0.0
        to_beat = best_gbp - max(TOLERANCE_GBP, share * abs(best_gbp - self._design_space.standing_gbp))
        radius = 1 + 2 * np.abs(centre - self.solved[0]).max()
        while True:
            near = np.clip([centre - radius, centre + radius], *self._everything)
            point = self._search(near).point
            if self.bounds_gbp(point[None])[0] < to_beat:
                return tuple(point.tolist())
            if (near == self._everything).all():
                return None
            radius *= 2

    def _search(self, box: Any, limit_gbp: float | None = None) -> _Found:
        """Branch and bound: halve the boxes of least bound, and drop those above the limit or the best point met."""
        boxes, bounds, fresh = np.empty((0, *box.shape), int), np.empty(0), box[None]
        least_gbp, point = math.inf, box[0]
        for rounds in itertools.count(1):
            fresh_bounds, corners = self._bound(fresh)
            if (met := self.bounds_gbp(corners)).min() < least_gbp:
                least_gbp, point = met.min(), corners[met.argmin()]
            boxes, bounds = np.concatenate([boxes, fresh]), np.concatenate([bounds, fresh_bounds])
            kept = bounds < (least_gbp - _ROUNDING_GBP if limit_gbp is None else limit_gbp)
            wide = np.flatnonzero(kept & (boxes[:, 0] < boxes[:, 1]).any(axis=1))
            chosen = wide[np.argsort(bounds[wide], kind="stable")[:_BOXES_PER_ROUND]]
            if not len(chosen) or rounds == _MOST_ROUNDS:
                break
            kept[chosen] = False
            fresh, boxes, bounds = _halves(boxes[chosen]), boxes[kept], bounds[kept]
        left = sum(map(math.prod, (boxes[kept, 1] - boxes[kept, 0] + 1).tolist()))
        return _Found(bound_gbp=float(bounds[kept].min(initial=least_gbp)), point=point, left=left)

    def _bound(self, boxes: Any) -> tuple[Table, Any]:
        """Return a bound on all the designs in each box, and the point where it is lowest.

        At a box's centre, take each episode's highest cut and each year's weight in the risk measure. Their sum, with
        the unit costs, is a concave term for each size, so each is least at one of its ends. The sizes that share a
        fixed cost either all stay at their least, or pay it.

        A box is given by its two ends: its least and its greatest point. The axes are b for boxes, k for their ends,
        e for episodes, y for years and s for sizes.
        """
        design_space, cuts, episodes = self._design_space, self._cuts, np.arange(len(self._yearly))
        solved, ends = design_space.values_at(np.array(self.solved)), design_space.values_at(boxes)
        to_centre = ends.mean(axis=1)[:, None, None] - solved[:, None]
        at_centre = cuts.value_gbp + cuts.change_gbp(to_centre).sum(axis=-1)  # by box, cut and episode
        highest = at_centre.argmax(axis=1)
        shares = year_weights(self._evaluator.risk, self._evaluator.by_year(at_centre.max(axis=1)))
        weights = np.einsum("by,ey->be", shares / shares.sum(axis=1, keepdims=True), self._yearly)
        chosen = Cut(*(part[highest, episodes] for part in cuts))
        moves = ends.swapaxes(0, 1)[:, :, None] - solved[highest]
        changes = np.einsum("be,kbes->bks", weights, chosen.change_gbp(moves))
        terms = changes + design_space.unit_costs_gbp(boxes)
        gains = np.maximum(terms[:, 0] - terms[:, 1], 0)
        for axes, fixed_gbp in design_space.installations:
            due_gbp = fixed_gbp * ~boxes[:, 0, axes].any(axis=1)
            gains[:, axes] *= (gains[:, axes].sum(axis=1) > due_gbp)[:, None]
        lowest = np.where(gains > 0, boxes[:, 1], boxes[:, 0])
        operating = np.where(gains > 0, changes[:, 1], changes[:, 0]).sum(axis=1)
        bounds = (weights * chosen.value_gbp).sum(axis=1) + operating + design_space.overheads_gbp(lowest)
        return bounds, lowest


def _halves(boxes: Any) -> Any:
    """Cut each box in two across its longest side."""
    each, axis = np.arange(len(boxes)), (boxes[:, 1] - boxes[:, 0]).argmax(axis=1)
    lower, upper, middle = boxes.copy(), boxes.copy(), boxes[each, :, axis].sum(axis=1) // 2
    lower[each, 1, axis], upper[each, 0, axis] = middle, middle + 1
    return np.concatenate([lower, upper])


def _cut(simulator: Simulator, rollout: Rollout) -> dict[str, Any]:
    return {"cut": tuple(foresight_cut(simulator.world(rollout.controller), rollout.design, rollout.period))}

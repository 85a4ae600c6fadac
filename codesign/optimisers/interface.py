"""This module minimises over a grid of integers: with NOMAD or Optuna, or by a compass search from a good guess."""

import random
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from ..settings import Optimiser
from .cache import Bounds, Evaluate, EvaluationCache, Point, neighbours

# Beyond this many variables the diagonal neighbours, 3^n - 1 in all, are too many to try.
_MOST_VARIABLES_WITH_DIAGONALS = 3
_PROBES_PER_BATCH = 8


class Search(NamedTuple):
    """A `Search` holds what a search evaluated. A value is a float for one objective, and a tuple for several."""

    points: list[Point]
    """Each evaluated point, once, in the order of evaluation."""
    values: list[Any]
    """The value of each point."""
    pareto: list[Point]
    """The points that no other dominates, by rising first objective. Of equal points, the first."""

    @property
    def best(self) -> Point:
        """Return the first point of least value. Several objectives are compared in their order."""
        return self.pareto[0]

    @property
    def best_value(self) -> Any:
        """Return the value of `best`. It is infinite if every evaluated point was ruled out."""
        return self.values[self.points.index(self.best)]


def minimise(
    evaluate: Evaluate,
    bounds: Bounds,
    *,
    optimiser: Optimiser,
    objectives: int = 1,
    start: Sequence[Sequence[float]] = (),
    budget: int,
    seed: int,
) -> Search:
    """Minimise over the integer points within `bounds`, both ends included, in at most `budget` evaluations.

    `evaluate` takes a batch of points, none of which it has seen, and returns the value of each: a number, or
    `objectives` numbers. An infinite value rules its point out. The points of `start` are each moved
    to the nearest point of the grid; the default is the centre. When the optimiser ends, what is left of the
    budget goes to the neighbours of the best points, for as long as one is better. The same seed gives the
    same search.
    """
    if optimiser == "nomad":
        from .nomad import search
    else:
        from .optuna_search import search

    cache = EvaluationCache(evaluate, bounds, objectives, budget)
    cache.evaluate(map(cache.nearest, start or [[(low + high) // 2 for low, high in bounds]]))
    _find_allowed_point(cache, seed)
    if not cache.finished:
        search(cache, seed)
    _descend(cache)
    points = [cache.in_bounds(point) for point in cache.values]
    front = [cache.in_bounds(point) for point in cache.front]
    values = [value[0] if objectives == 1 else value for value in cache.values.values()]
    return Search(points=points, values=values, pareto=front or points[:1])


def _find_allowed_point(cache: EvaluationCache, seed: int) -> None:
    """Try random points until one is not ruled out: neither optimiser can learn from infinities alone."""
    draw = random.Random(seed)
    while not cache.finished and not cache.front:
        cache.evaluate(tuple(draw.randint(0, top) for top in cache.tops) for _ in range(_PROBES_PER_BATCH))


def _descend(cache: EvaluationCache) -> None:
    """Evaluate the neighbours of the best points until none is new.

    Both optimisers can stall in a narrow valley that runs across the axes, where only a diagonal step gains.
    With many variables, one objective tries steps in two of them at once, and only when no single step is left.
    """
    tops = cache.tops
    most_moved = len(tops) if len(tops) <= _MOST_VARIABLES_WITH_DIAGONALS else 1

    def around(point: Point) -> list[Point]:
        diagonals = (near for moved in range(2, most_moved + 1) for near in neighbours(point, tops, moved))
        return neighbours(point, tops, 1) + sorted(diagonals)

    while not cache.finished:
        known = len(cache.values)
        cache.evaluate(near for point in cache.front for near in around(point))
        if len(cache.values) == known and cache.objectives == 1:
            cache.evaluate(neighbours(cache.front[0], tops, 2))
        if len(cache.values) == known:
            return


def compass(evaluate: Callable[[list[Point]], Sequence[float]], bounds: Bounds, start: Point) -> Search:
    """Go from a good guess to a point with no better neighbour, in few evaluations.

    The search moves along each axis in turn, until none gains. A step doubles after a gain, and halves after a loss.
    """
    best = tuple(min(max(at, low), high) for at, (low, high) in zip(start, bounds, strict=True))
    values = {best: evaluate([best])[0]}
    before = None
    while best != before:
        before = best
        for axis, (low, high) in enumerate(bounds):
            step = 1
            while step:
                places = max(best[axis] - step, low), min(best[axis] + step, high)
                if new := [at for x in places if (at := moved(best, axis, x)) not in values]:
                    values.update(zip(new, evaluate(new), strict=True))
                centre, best = best, min(values, key=values.__getitem__)
                step = step // 2 if best == centre else 2 * step
    return Search(points=list(values), values=list(values.values()), pareto=[best])


def moved(point: Point, axis: int, place: int) -> Point:
    """Return the point with one of its indices replaced."""
    return (*point[:axis], place, *point[axis + 1 :])

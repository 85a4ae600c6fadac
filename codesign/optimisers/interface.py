"""One interface to NOMAD and Optuna: minimise one or more objectives over a grid of integers."""

import random
from collections.abc import Sequence
from typing import Any, NamedTuple

from ..settings import Optimiser
from .cache import Bounds, Evaluate, EvaluationCache, Point, neighbours

# Beyond this many variables the diagonal neighbours, 3^n - 1 in all, are too many to try.
_MOST_VARIABLES_WITH_DIAGONALS = 3
_PROBES_PER_BATCH = 8


class Search(NamedTuple):
    """What a search evaluated. A value is a float for one objective and a tuple of floats for several."""

    points: list[Point]
    """Each evaluated point, once, in the order of evaluation."""
    values: list[Any]
    """The value of each point."""
    pareto: list[Point]
    """The points that no other dominates, by rising first objective. Of equal points, the first."""

    @property
    def best(self) -> Point:
        """The first point of least value. Several objectives are compared in their order."""
        return self.pareto[0]

    @property
    def best_value(self) -> Any:
        """The value of `best`. It is infinite if every evaluated point was ruled out."""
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

    ledger = EvaluationCache(evaluate, bounds, objectives, budget)
    ledger.evaluate(map(ledger.nearest, start or [[(low + high) // 2 for low, high in bounds]]))
    _find_allowed_point(ledger, seed)
    if not ledger.finished:
        search(ledger, seed)
    _descend(ledger)
    points, front = ([ledger.in_bounds(point) for point in some] for some in (ledger.values, ledger.front))
    values = [value[0] if objectives == 1 else value for value in ledger.values.values()]
    return Search(points, values, front or points[:1])


def _find_allowed_point(ledger: EvaluationCache, seed: int) -> None:
    """Try random points until one is not ruled out: neither optimiser can learn from infinities alone."""
    draw = random.Random(seed)
    while not ledger.finished and not ledger.front:
        ledger.evaluate(tuple(draw.randint(0, top) for top in ledger.tops) for _ in range(_PROBES_PER_BATCH))


def _descend(ledger: EvaluationCache) -> None:
    """Evaluate the neighbours of the best points until none is new.

    Both optimisers can stall in a narrow valley that runs across the axes, where only a diagonal step gains.
    With many variables, one objective tries steps in two of them at once, and only when no single step is left.
    """
    tops = ledger.tops
    most_moved = len(tops) if len(tops) <= _MOST_VARIABLES_WITH_DIAGONALS else 1

    def around(point: Point) -> list[Point]:
        diagonals = (near for moved in range(2, most_moved + 1) for near in neighbours(point, tops, moved))
        return neighbours(point, tops, 1) + sorted(diagonals)

    while not ledger.finished:
        known = len(ledger.values)
        ledger.evaluate(near for point in ledger.front for near in around(point))
        if len(ledger.values) == known and ledger.objectives == 1:
            ledger.evaluate(neighbours(ledger.front[0], tops, 2))
        if len(ledger.values) == known:
            return

"""One interface to NOMAD and Optuna: minimise one or more objectives over a grid of integers."""

import random
from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any, Literal

from ...envs.errors import InputError
from .ledger import Evaluate, Ledger, Point, non_dominated

__all__ = ["Optimiser", "Search", "minimise"]

Optimiser = Literal["nomad", "optuna"]

# Beyond this many variables the diagonal neighbours, 3^n - 1 in all, are too many to try.
_MOST_VARIABLES_WITH_DIAGONALS = 3
_PROBES_PER_BATCH = 8


@dataclass(frozen=True)
class Search:
    """What a search evaluated. A value is a float for one objective and a tuple of floats for several."""

    points: list[Point]
    """Each evaluated point, once, in the order of evaluation."""
    values: list[Any]
    """The value of each point."""

    @property
    def best(self) -> Point:
        """The first point of least value. Several objectives are compared in their order."""
        return self.pareto[0]

    @property
    def best_value(self) -> Any:
        """The value of `best`. It is infinite if every evaluated point was ruled out."""
        return self.values[self.points.index(self.best)]

    @property
    def pareto(self) -> list[Point]:
        """The points that no other dominates, by rising first objective. Of equal points, the first."""
        rows = (value if isinstance(value, tuple) else (value,) for value in self.values)
        return non_dominated(dict(zip(self.points, rows, strict=True))) or self.points[:1]


def minimise(
    evaluate: Evaluate,
    bounds: Sequence[tuple[int, int]],
    *,
    optimiser: Optimiser,
    objectives: int = 1,
    start: Sequence[float] | Sequence[Sequence[float]] | None = None,
    budget: int,
    seed: int,
) -> Search:
    """Minimise over the integer points within `bounds`, both ends included, in at most `budget` evaluations.

    `evaluate` takes a batch of points, none of which it has seen, and returns the value of each: a number, or
    `objectives` numbers. An infinite value rules its point out. `start` is one point or several, each moved
    to the nearest point of the grid; the default is the centre. When the optimiser ends, what is left of the
    budget goes to the neighbours of the best points, for as long as one is better. The same seed gives the
    same search.
    """
    if optimiser == "nomad":
        from .nomad import search
    elif optimiser == "optuna":
        from .optuna_search import search
    else:
        raise InputError(f"optimiser = {optimiser!r}: unknown optimiser. Use nomad or optuna.")

    ledger = Ledger(evaluate, bounds, objectives, budget)
    ledger.evaluate([ledger.nearest(point) for point in _starts(start, bounds)])
    _find_allowed_point(ledger, seed)
    if not ledger.finished:
        search(ledger, seed)
    _descend(ledger)
    values = [value[0] if objectives == 1 else value for value in ledger.values.values()]
    return Search([ledger.in_bounds(point) for point in ledger.values], values)


def _starts(start: Any, bounds: Sequence[tuple[int, int]]) -> Sequence[Sequence[float]]:
    if start is None or len(start) == 0:
        return [[(low + high) // 2 for low, high in bounds]]
    return [start] if isinstance(start[0], Real) else start


def _find_allowed_point(ledger: Ledger, seed: int) -> None:
    """Try random points until one is not ruled out: neither optimiser can learn from infinities alone."""
    draw = random.Random(seed)
    while not ledger.finished and not ledger.front():
        ledger.evaluate(
            [tuple(draw.randint(0, top) for top in ledger.tops) for _ in range(_PROBES_PER_BATCH)]
        )


def _descend(ledger: Ledger) -> None:
    """Evaluate the neighbours of the best points until none is new.

    Both optimisers can stall in a narrow valley that runs across the axes, where only a diagonal step gains.
    """
    diagonals = len(ledger.tops) <= _MOST_VARIABLES_WITH_DIAGONALS
    while not ledger.finished:
        around = [near for point in ledger.front() for near in ledger.neighbours(point, diagonals=diagonals)]
        if all(point in ledger.values for point in around):
            return
        ledger.evaluate(around)

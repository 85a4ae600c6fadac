"""This module keeps what both optimisers share: the grid, the budget and every value so far."""

import itertools
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, TypeVar

Point = tuple[int, ...]
Bounds = Sequence[tuple[int, int]]
Value = tuple[float, ...]
Key = TypeVar("Key")
Evaluate = Callable[[list[Point]], Sequence[float | Sequence[float]]]


class EvaluationCache:
    """An `EvaluationCache` evaluates each point of a search at most once, within a budget.

    Its own points leave the fixed variables out and count each of the others from 0 to its entry in `tops`.
    """

    def __init__(self, evaluate: Evaluate, bounds: Bounds, objectives: int, budget: int) -> None:
        self._evaluate = evaluate
        self._lows = [low for low, _ in bounds]
        self._free = [axis for axis, (low, high) in enumerate(bounds) if low < high]
        self.tops = tuple(high - low for low, high in bounds if low < high)
        self.objectives = objectives
        self.budget = min(budget, math.prod(top + 1 for top in self.tops))
        self.values: dict[Point, Value] = {}
        self.front: list[Point] = []
        """The front is the best point so far, or for several objectives the points that no other dominates."""

    @property
    def finished(self) -> bool:
        """Say whether the budget is spent or the grid exhausted."""
        return len(self.values) >= self.budget

    def evaluate(self, points: Iterable[Point]) -> None:
        """Evaluate, as one batch, those of the points that are new and that the budget still covers."""
        new = [point for point in dict.fromkeys(points) if point not in self.values]
        del new[self.budget - len(self.values) :]
        if not new:
            return
        for point, value in zip(new, self._evaluate([self.in_bounds(point) for point in new]), strict=True):
            self.values[point] = self._checked(point, value)
        self.front = non_dominated({point: self.values[point] for point in (*self.front, *new)})

    def in_bounds(self, point: Point) -> Point:
        """Return one of the cache's points as the caller knows it."""
        full = list(self._lows)
        for axis, steps in zip(self._free, point, strict=True):
            full[axis] += steps
        return tuple(full)

    def nearest(self, point: Sequence[float]) -> Point:
        """Return the cache's point that is nearest to one of the caller's."""
        offsets = (float(point[axis]) - self._lows[axis] for axis in self._free)
        return tuple(round(min(max(x, 0), top)) for x, top in zip(offsets, self.tops, strict=True))

    def _checked(self, point: Point, value: Any) -> Value:
        numbers = tuple(map(float, value)) if isinstance(value, Iterable) else (float(value),)
        if len(numbers) != self.objectives or not all(number > -math.inf for number in numbers):
            raise ValueError(
                f"evaluate returned {value!r} for {self.in_bounds(point)}. "
                f"Return {self.objectives} finite number(s), or inf to rule the point out."
            )
        return numbers


def neighbours(point: Point, tops: Point, moved: int) -> list[Point]:
    """Return the points from 0 to `tops` that are one step away along each of `moved` axes."""
    steps = [[x for x in (at - 1, at + 1) if 0 <= x <= top] for at, top in zip(point, tops, strict=True)]
    return [
        near
        for axes in itertools.combinations(range(len(point)), moved)
        for near in itertools.product(*(steps[i] if i in axes else [at] for i, at in enumerate(point)))
    ]


def non_dominated(values: Mapping[Key, Value]) -> list[Key]:
    """Return the allowed points that no other dominates and no earlier one equals, by rising value."""
    front: list[Key] = []
    for point in sorted(values, key=values.__getitem__):
        value = values[point]
        beaten = any(all(a <= b for a, b in zip(values[kept], value, strict=True)) for kept in front)
        if not beaten and math.inf not in value:
            front.append(point)
    return front

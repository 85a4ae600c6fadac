"""The book-keeping that both optimisers share: the grid, the budget and every value so far."""

import itertools
import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any

from ...envs.errors import InputError

Point = tuple[int, ...]
Value = tuple[float, ...]
Evaluate = Callable[[list[Point]], Sequence[float | Sequence[float]]]


class Ledger:
    """Evaluates each point at most once, within a budget.

    Its own points leave the fixed variables out and count each of the others from 0 to its entry in `tops`.
    """

    def __init__(
        self, evaluate: Evaluate, bounds: Sequence[tuple[int, int]], objectives: int, budget: int
    ) -> None:
        for low, high in bounds:
            if not (float(low).is_integer() and float(high).is_integer() and low <= high):
                raise InputError(f"bounds ({low}, {high}): give two whole numbers, the lower one first.")
        for name, number in (("objectives", objectives), ("budget", budget)):
            if number < 1:
                raise InputError(f"{name} = {number}: it must be at least 1.")
        self._evaluate = evaluate
        self._lows = [int(low) for low, _ in bounds]
        self._free = [axis for axis, (low, high) in enumerate(bounds) if low < high]
        self.tops: Point = tuple(int(high - low) for low, high in bounds if low < high)
        self.objectives = objectives
        self.budget = min(int(budget), math.prod(top + 1 for top in self.tops))
        self.values: dict[Point, Value] = {}
        self._front: list[Point] = []

    @property
    def finished(self) -> bool:
        """Whether the budget is spent or the grid exhausted."""
        return len(self.values) >= self.budget

    def front(self) -> list[Point]:
        """The best point so far, or for several objectives the points that no other dominates."""
        return list(self._front)

    def evaluate(self, points: Iterable[Point]) -> None:
        """Evaluate, as one batch, those of the points that are new and that the budget still covers."""
        new = [point for point in dict.fromkeys(points) if point not in self.values]
        del new[self.budget - len(self.values) :]
        if not new:
            return
        values = list(self._evaluate([self.in_bounds(point) for point in new]))
        if len(values) != len(new):
            raise ValueError(f"evaluate returned {len(values)} values for {len(new)} points.")
        for point, value in zip(new, values, strict=True):
            self.values[point] = self._checked(point, value)
        self._front = non_dominated({point: self.values[point] for point in (*self._front, *new)})

    def neighbours(self, point: Point, *, diagonals: bool) -> Iterator[Point]:
        """The points of the grid that are one step away, those along the axes first."""
        for axis, top in enumerate(self.tops):
            for x in (point[axis] - 1, point[axis] + 1):
                if 0 <= x <= top:
                    yield (*point[:axis], x, *point[axis + 1 :])
        if diagonals:
            spans = (
                range(max(x - 1, 0), min(x + 1, top) + 1) for x, top in zip(point, self.tops, strict=True)
            )
            yield from (near for near in itertools.product(*spans) if math.dist(near, point) > 1)

    def in_bounds(self, point: Point) -> Point:
        """One of the ledger's points as the caller knows it."""
        full = list(self._lows)
        for axis, steps in zip(self._free, point, strict=True):
            full[axis] += steps
        return tuple(full)

    def nearest(self, point: Sequence[float]) -> Point:
        """The ledger's point that is nearest to one of the caller's."""
        if len(point) != len(self._lows) or any(math.isnan(x) for x in point):
            raise InputError(
                f"start = {tuple(point)}: give {len(self._lows)} numbers, one for each variable."
            )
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


def non_dominated(values: Mapping[Point, Value]) -> list[Point]:
    """The allowed points that no other dominates and no earlier one equals, by rising value."""
    front: list[Point] = []
    for point in sorted(values, key=values.__getitem__):
        value = values[point]
        beaten = any(all(a <= b for a, b in zip(values[kept], value, strict=True)) for kept in front)
        if not beaten and math.inf not in value:
            front.append(point)
    return front

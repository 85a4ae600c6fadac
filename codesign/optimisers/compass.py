"""A compass search: the fewest evaluations that lead from a good guess to a point with no better neighbour."""

from collections.abc import Callable, Sequence

from .cache import Bounds, Point
from .interface import Search


def compass(evaluate: Callable[[list[Point]], Sequence[float]], bounds: Bounds, start: Point) -> Search:
    """Along each axis in turn, until none gains. A step doubles after a gain, and halves after a loss."""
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
    return Search(list(values), list(values.values()), [best])


def moved(point: Point, axis: int, place: int) -> Point:
    return (*point[:axis], place, *point[axis + 1 :])

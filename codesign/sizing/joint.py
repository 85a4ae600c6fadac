"""This module chooses the sizes and the controller in one problem.

It has three objectives: the annual cost, the distance from the reference controller, and the effort.
"""

from collections.abc import Sequence

import pandas as pd

from ..evaluation.evaluator import Choice
from ..optimisers.cache import Point
from ..optimisers.interface import minimise
from ..settings import Method
from ..subsamples.estimator import Estimator
from ..tuning.timings import Timings
from ..tuning.tuner import reference_scorer, timing_of


def solve_jointly(estimator: Estimator, method: Method, start: Sequence[int]) -> tuple[Choice, pd.DataFrame]:
    """Return the preferred point and the Pareto set, searching from the sizes at `start`.

    Among the points within the weekly tolerance, the preferred one has the least effort of those within the
    yearly tolerance of the cheapest.
    """
    evaluator, tuning, search = estimator.evaluator, method.tuning, method.search
    scorer = reference_scorer(evaluator, method)
    timings = Timings(method, tuning.reference_horizon_hours)

    def choice(point: Point) -> Choice:
        return timings.controller(point[-2:]), evaluator.design_space.design(point[:-2])

    def objectives(points: Sequence[Point]) -> list[tuple[float, ...]]:
        choices = [choice(point) for point in points]
        pairs = zip(estimator.estimate(choices), scorer.scores(choices), strict=True)
        return [(cost, *score) for cost, score in pairs]

    found = minimise(
        objectives,
        [*evaluator.design_space.bounds, *timings.bounds],
        optimiser=search.optimiser,
        objectives=3,
        start=[(*start, *timing) for timing in timings.spread()],
        budget=evaluator.design_space.budget(search.budget),
        seed=search.seed,
    )
    values = dict(zip(found.points, found.values, strict=True))
    choices = [choice(point) for point in found.pareto]
    front = pd.DataFrame([design._asdict() | timing_of(controller) for controller, design in choices])
    front[["estimated_cost_gbp", "distance_gbp", "effort"]] = [values[point] for point in found.pareto]

    close = front[front["distance_gbp"] <= max(tuning.tolerance_gbp_per_week, front["distance_gbp"].min())]
    extra_gbp = close["estimated_cost_gbp"] - close["estimated_cost_gbp"].min()
    preferred = int(close["effort"][extra_gbp <= tuning.tolerance_gbp_per_year].idxmin())
    return choices[preferred], front.assign(chosen=front.index == preferred)

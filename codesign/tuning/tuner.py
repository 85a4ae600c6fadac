"""This module finds the quickest EMPC that stays close to a reference (Algorithm 1), and the best comfort margin.

A margin helps a controller that does not know the house. It takes no effort, so the cheapest margin is the best.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

from ...controllers.margin import FIRST_MARGIN_C, best_margin
from ...controllers.rules.tuning import spread_weeks
from ...controllers.settings import ControllerSettings
from ...envs.devices.sizes import Design
from ..evaluation.evaluator import Choice, Evaluator, Rollout, episode_totals
from ..optimisers.cache import Point, non_dominated
from ..optimisers.interface import minimise
from ..settings import Method
from .timings import ReferenceScorer, Score, Timings, effort_formula

_MOST_ANNUAL_TRIALS = 4


@dataclass(frozen=True, eq=False)
class Tuned:
    """A `Tuned` is the outcome of one tuning: the chosen controller, and all those that were tried."""

    controller: ControllerSettings
    reference: ControllerSettings
    distance_gbp: float
    """The chosen controller's J2, at the design where it is largest."""
    fronts: pd.DataFrame
    """Every controller tried for each design, with its objectives and whether it is on the front or chosen."""


def reference_scorer(evaluator: Evaluator, method: Method) -> ReferenceScorer:
    """Return a scorer whose reference is the finest controller that the method allows."""
    step, hours = method.tuning.reference_step_minutes, method.tuning.reference_horizon_hours
    finest = method.controller.replace(step_minutes=step, sampling_minutes=step, horizon_hours=hours)
    return ReferenceScorer(evaluator, method, finest)


def tune(evaluator: Evaluator, method: Method, designs: Sequence[Design]) -> Tuned:
    """Find each design's front, and prefer the least effort within the tolerance for all of them."""
    tuner = _Tuner(reference_scorer(evaluator, method), method, designs)
    acceptable = tuner.acceptable()
    return tuner.result(acceptable[0] if acceptable else tuner.closest())


def retune(evaluator: Evaluator, method: Method, design: Design, first: ControllerSettings) -> Tuned:
    """Tune for one design against the first controller, which stays unless a quicker one holds on all the data.

    A few pence in each training week can be pounds a year, hence the second test.
    """
    tuner = _Tuner(ReferenceScorer(evaluator, method, first), method, [design])
    limit = evaluator.simulate(first, [design])[0] + method.tuning.tolerance_gbp_per_year
    quicker = [option for option in tuner.acceptable() if effort_formula(option) < effort_formula(first)]
    chosen = first
    for _ in range(_MOST_ANNUAL_TRIALS):  # A bisection, since cost mostly falls as effort rises.
        if not quicker:
            break
        middle = (len(quicker) - 1) // 2
        if evaluator.simulate(quicker[middle], [design])[0] <= limit:
            chosen, quicker = quicker[middle], quicker[:middle]
        else:
            quicker = quicker[middle + 1 :]
    return tuner.result(chosen)


class _Tuner:
    """A `_Tuner` finds each design's Pareto front of distance and effort, and picks controllers from them."""

    def __init__(self, scorer: ReferenceScorer, method: Method, designs: Sequence[Design]) -> None:
        self._scorer, self._method, self._designs = scorer, method, list(dict.fromkeys(designs))
        self._timings = Timings(method, scorer.reference.horizon_hours)
        self._scores: dict[Choice, Score] = {}
        points = dict.fromkeys(point for design in self._designs for point in self._front(design))
        self._candidates = [self._timings.controller(point) for point in points]

    def _front(self, design: Design) -> list[Point]:
        def objectives(points: Sequence[Point]) -> list[Score]:
            return self._score([(self._timings.controller(point), design) for point in points])

        search, timings = self._method.search, self._timings
        return minimise(
            objectives,
            timings.bounds,
            optimiser=search.optimiser,
            objectives=2,
            start=timings.spread(),
            budget=self._method.tuning.budget,
            seed=search.seed,
        ).pareto

    def _score(self, choices: Sequence[Choice]) -> list[Score]:
        scores = self._scorer.scores(choices)
        self._scores.update(zip(choices, scores, strict=True))
        return scores

    def _worst(self, controllers: Sequence[ControllerSettings]) -> dict[ControllerSettings, Score]:
        """Return each controller's objectives at the designs where they are largest."""
        self._score([(controller, design) for controller in controllers for design in self._designs])
        scores = {c: [self._scores[c, design] for design in self._designs] for c in controllers}
        return {controller: Score(*map(max, zip(*rows, strict=True))) for controller, rows in scores.items()}

    def _passes(self, controllers: Sequence[ControllerSettings]) -> list[ControllerSettings]:
        """Return the controllers that are within the tolerance for every design, by rising effort.

        Large designs fail most often, so they are tried first.
        """
        for design in sorted(self._designs, reverse=True):
            self._score([(controller, design) for controller in self._not_failed(controllers)])
        worst = self._worst(self._not_failed(controllers))
        return sorted(worst, key=lambda controller: worst[controller].effort)

    def _not_failed(self, controllers: Sequence[ControllerSettings]) -> list[ControllerSettings]:
        tolerance = self._method.tuning.tolerance_gbp_per_week
        failed = {tried for (tried, _), score in self._scores.items() if score.distance_gbp > tolerance}
        return [controller for controller in controllers if controller not in failed]

    def acceptable(self) -> list[ControllerSettings]:
        """Return the controllers on the fronts that pass for every design, by rising effort.

        A point can pass for all designs yet be on no design's front, so the quickest pace is also tried at
        each horizon up to the best one's.
        """
        (shortest, longest), passed = self._timings.bounds[1], self._passes(self._candidates)
        longest = passed[0].horizon_hours if passed else longest
        quickest = [self._timings.controller((0, hours)) for hours in range(shortest, longest + 1)]
        return self._passes(passed + quickest)

    def closest(self) -> ControllerSettings:
        worst = self._worst(self._candidates)
        return min(worst, key=worst.__getitem__)

    def result(self, chosen: ControllerSettings) -> Tuned:
        distance = self._worst([chosen])[chosen].distance_gbp
        fronts = {design: self._undominated(design) for design in self._designs}
        rows = [
            {**design._asdict(), **timing_of(controller), **score._asdict()}
            | {"on_front": score in fronts[design], "chosen": controller == chosen}
            for (controller, design), score in self._scores.items()
        ]
        return Tuned(
            controller=chosen,
            reference=self._scorer.reference,
            distance_gbp=distance,
            fronts=pd.DataFrame(rows),
        )

    def _undominated(self, design: Design) -> list[Score]:
        return non_dominated({score: score for (_, owner), score in self._scores.items() if owner == design})


def timing_of(controller: ControllerSettings) -> dict[str, Any]:
    """Return the three keys that tuning sets."""
    return {
        "horizon_hours": controller.horizon_hours,
        "step_minutes": controller.step_minutes,
        "sampling_minutes": controller.sampling_steps * controller.step_minutes,
    }


def margin_on_weeks(
    evaluator: Evaluator, controller: ControllerSettings, designs: Sequence[Design]
) -> ControllerSettings:
    """Tune one margin for all these designs, which take turns through a year's worth of weeks."""
    weeks = spread_weeks([(episode.start, episode.end) for episode in evaluator.episodes])

    def cost_gbp(margin_c: float) -> float:
        trial = controller.replace(comfort_margin_c=margin_c)
        rollouts = [Rollout(trial, designs[count % len(designs)], week) for count, week in enumerate(weeks)]
        results = evaluator.map(episode_totals, rollouts, priced=False)
        return sum(result["totals"]["operating_cost_gbp"] for result in results)

    return controller.replace(comfort_margin_c=best_margin(cost_gbp, FIRST_MARGIN_C))


def margin_on_all_data(
    evaluator: Evaluator, controller: ControllerSettings, design: Design
) -> ControllerSettings:
    """Tune the margin on all the data, starting from the one that `margin_on_weeks` found.

    An adaptive EMPC needs less margin in a year than in its first week.
    """

    def cost_gbp(margin_c: float) -> float:
        return evaluator.simulate(controller.replace(comfort_margin_c=margin_c), [design])[0]

    return controller.replace(comfort_margin_c=best_margin(cost_gbp, controller.comfort_margin_c))

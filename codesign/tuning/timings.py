"""This module defines the controllers that tuning chooses among, and the two objectives that compare them."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...controllers.settings import ControllerSettings
from ...controllers.simulator import Simulator
from ...envs.clock import HOUR, MINUTE, QUARTER
from ...envs.devices.sizes import Design
from ...envs.model.episodes import Episode
from ...envs.model.indices import COST
from ..evaluation.evaluator import Choice, Evaluator, Result, Rollout
from ..evaluation.windows import cut, extreme_windows
from ..settings import Method


def effort_formula(controller: ControllerSettings) -> float:
    """Return the horizon less the sampling time less the step, in hours.

    That is the paper's J3 = n_f - 1/(4 n_x) - 1/(4 n_x n_s).
    """
    return controller.horizon_hours - controller.step_minutes * (controller.sampling_steps + 1) / 60


class Timings:
    """`Timings` is the grid of controllers that tuning searches. A point is (pace, horizon in hours).

    A pace is a step with a sampling time, which is the paper's pair (n_s, n_x). The paces are listed by rising effort.
    One variable for the pair keeps every point of the grid within the limit on the step.
    """

    def __init__(self, method: Method, longest_hours: int) -> None:
        self._base = base = method.controller
        if method.search.method != "direct":  # A subsample is at least twice the horizon.
            longest_hours = min(longest_hours, method.subsamples.days * 24 // 2)
        most = max(int(15 // method.tuning.reference_step_minutes), 1)
        divisors = [count for count in range(1, most + 1) if QUARTER % count == 0]
        pairs = itertools.product(divisors, repeat=2)
        paces = [(QUARTER / (n_s * n_x), n_s) for n_s, n_x in pairs if n_s * n_x in divisors]
        if method.tuning.variables == "horizon":
            paces = [(base.step_seconds, base.sampling_steps)]
        self._paces = sorted(paces, key=lambda pace: -pace[0] * (pace[1] + 1))
        shortest_hours = math.ceil(max(seconds * n_s for seconds, n_s in paces) / HOUR)
        self.bounds = [(0, len(paces) - 1), (shortest_hours, max(longest_hours, shortest_hours))]

    def controller(self, point: Sequence[int]) -> ControllerSettings:
        """Return the controller at a point."""
        seconds, n_s = self._paces[point[0]]
        step = seconds / MINUTE
        return self._base.replace(step_minutes=step, sampling_minutes=n_s * step, horizon_hours=int(point[1]))

    def spread(self) -> list[tuple[int, int]]:
        """Return starting points: the quickest pace over a range of horizons, and the finest at the longest."""
        (_, finest), (shortest, longest) = self.bounds
        horizons = np.linspace(shortest, longest, 7).round().astype(int).tolist()
        return [*((0, hours) for hours in horizons), (finest, longest)]


class Score(NamedTuple):
    """A `Score` holds the two objectives of tuning, for one controller and design."""

    distance_gbp: float
    """J2: the largest distance from the reference's cost over the training periods, per week."""
    effort: float
    """J3: the effort, by the paper's formula or in measured seconds."""


def interval_costs(simulator: Simulator, rollout: Rollout) -> Result:
    """Return the cost in each of the data's price intervals, or in the shortest period that the steps also divide."""
    signals, step = simulator.signals, round(simulator.step_minutes * MINUTE)
    outcome = simulator.run(*rollout, math.lcm(int(signals.step.total_seconds()), step, QUARTER))
    counts = {"steps": outcome.steps, "fallbacks": outcome.fallbacks}
    return {"costs": outcome.tally[:, COST].copy(), "seconds": outcome.seconds, **counts}


class ReferenceScorer:
    """A `ReferenceScorer` scores controllers against a reference controller, on three training periods.

    Each period starts from the state in which the reference costs most.
    """

    def __init__(self, evaluator: Evaluator, method: Method, reference: ControllerSettings) -> None:
        self._evaluator, self._settings, self.reference = evaluator, method.tuning, reference
        windows = extreme_windows(evaluator.simulator.world(), cut(evaluator.episodes, method.tuning.days))
        self._windows = list(dict.fromkeys(windows.values()))
        self._hardest: dict[Design, list[Episode]] = {}

    def scores(self, choices: Sequence[Choice]) -> list[Score]:
        self._find_hardest([design for _, design in choices])
        rollouts = [Rollout(*choice, episode) for choice in choices for episode in self._hardest[choice[1]]]
        references = [rollout._replace(controller=self.reference) for rollout in rollouts]
        results, wanted = self._run(rollouts), self._run(references)
        shape = len(choices), len(self._windows)
        distances = np.reshape([self._distance(*pair) for pair in zip(results, wanted, strict=True)], shape)
        efforts = np.reshape([result["seconds"] for result in results], shape).mean(axis=1).tolist()
        if self._settings.effort == "formula":
            efforts = [effort_formula(controller) for controller, _ in choices]
        return [Score(*pair) for pair in zip(distances.max(axis=1).tolist(), efforts, strict=True)]

    def _run(self, rollouts: Sequence[Rollout]) -> list[Result]:
        return self._evaluator.map(interval_costs, rollouts, priced=False)

    def _distance(self, result: Result, wanted: Result) -> float:
        differences, weeks = result["costs"] - wanted["costs"], self._settings.days / 7
        return {
            "total": abs(differences.sum()) / weeks,
            "l1": np.abs(differences).sum() / weeks,
            "l2": math.sqrt(np.square(differences).sum() / weeks),
            "max": np.abs(differences).max(),
        }[self._settings.distance]

    def _find_hardest(self, designs: Sequence[Design]) -> None:
        """Find, for each new design and each period, the initial state from which the reference costs most."""
        comfort = self._evaluator.home.comfort
        temperatures = (None, min(comfort.day_max_c, comfort.night_max_c))
        for design in sorted(set(designs) - self._hardest.keys()):
            full_kwh = design.battery_kwh * self._evaluator.home.battery.usable_share
            states = list(itertools.product(temperatures, (0.0, full_kwh)))
            episodes = [
                replace(window.episode, temperature_c=temperature_c, charge_kwh=charge_kwh)
                for window in self._windows
                for temperature_c, charge_kwh in states
            ]
            rollouts = [Rollout(self.reference, design, episode) for episode in episodes]
            costs = [result["costs"].sum() for result in self._run(rollouts)]
            dearest = np.reshape(costs, (-1, len(states))).argmax(axis=1)
            self._hardest[design] = [episodes[len(states) * row + at] for row, at in enumerate(dearest)]

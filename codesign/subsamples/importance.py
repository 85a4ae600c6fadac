"""Algorithm 2, first half: cut the data into subsamples, and size the system for each one alone."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...controllers.settings import ControllerSettings
from ...controllers.simulator import Simulator
from ...envs.clock import DAY, YEAR
from ...envs.devices.parts import Table
from ...envs.model.episodes import Episode
from ..evaluation.catalogue import Catalogue
from ..evaluation.evaluator import Evaluator, Result, Rollout, window_cost
from ..evaluation.windows import Window, cut
from ..optimisers.interface import minimise
from ..optimisers.ledger import Point
from ..settings import Method, Optimiser, SubsampleSettings


@dataclass(frozen=True, eq=False)
class Subsamples:
    windows: list[Window]
    repeats: Table
    """By scenario and window: how many times the window's cost counts in a year of that scenario."""
    anchor_costs: Table | None = None
    """The operating cost of each window at each anchor design, if the estimate is to be corrected."""
    optima: Table | None = None
    """For each window sized alone: each size in its measure, such as kWh or m², and the annual cost."""

    @property
    def cover_every_scenario(self) -> bool:
        return bool(self.repeats.any(axis=1).all())


class _Task(NamedTuple):
    controller: ControllerSettings
    window: Window
    optimiser: Optimiser
    budget: int
    seed: int


def cut_subsamples(evaluator: Evaluator, settings: SubsampleSettings) -> Subsamples:
    """The paper's estimator counts a window wholly in the scenario of its middle.

    The corrected one lets each moment count for the nearest window, so that the days around New Year, which are
    among the dearest, weigh in their own year, and those after the last whole window are not lost.
    """
    corrected = settings.estimator == "corrected"
    windows = cut(evaluator.episodes, settings.days, settings.warmup_days * corrected)
    middles = np.array([(window.start + window.end) / 2 for window in windows])
    edges = np.r_[-np.inf, (middles[1:] + middles[:-1]) / 2, np.inf]
    repeats = np.zeros((len(evaluator.scenarios), len(windows)))
    for row, scenario in zip(repeats, evaluator.scenarios, strict=True):
        members = (scenario.episodes[0].start <= middles) & (middles < scenario.episodes[-1].end)
        if members.any():
            nearest = np.sum([np.diff(np.clip(edges, e.start, e.end)) for e in scenario.episodes], axis=0)
            shares = nearest if corrected else members
            row[:] = shares / shares.sum() * YEAR / (settings.days * DAY)
    return Subsamples(windows, repeats)


def size_each(evaluator: Evaluator, method: Method, controller: ControllerSettings) -> Subsamples:
    """The subsamples with the point that each gives."""
    settings, search, catalogue = method.subsamples, method.search, evaluator.catalogue
    bare, budget = cut_subsamples(evaluator, settings), catalogue.budget(settings.budget)
    tasks = [_Task(controller, window, search.optimiser, budget, search.seed) for window in bare.windows]
    results = evaluator.map(_size_cyclic if settings.sizing == "cyclic" else _size_in_closed_loop, tasks)
    for window, result in zip(bare.windows, results, strict=True):
        for point, cost in result["costs"].items():
            evaluator.remember(Rollout(controller, catalogue.design(point), window), cost)
    optima = np.array([result["optimum"] for result in results])
    optima[:, :-1] *= [size.measured[2] for size in catalogue.sizes]
    anchor_costs = None
    if settings.estimator == "corrected":
        anchors = [(controller, catalogue.design(point)) for point in catalogue.anchors]
        anchor_costs = evaluator.window_costs(anchors, bare.windows).T
    return Subsamples(bare.windows, bare.repeats, anchor_costs, optima)


def _size_in_closed_loop(simulator: Simulator, task: _Task) -> Result:
    catalogue = Catalogue(simulator.home)
    repeats = YEAR / (task.window.end - task.window.start)
    results: dict[Point, Result] = {}

    def annual_cost(point: Point) -> float:
        design = catalogue.design(point)
        results[point] = window_cost(simulator, Rollout(task.controller, design, task.window))
        return repeats * results[point]["cost"] + simulator.home.annual_investment_gbp(design)

    search = minimise(
        lambda points: [annual_cost(point) for point in points],
        catalogue.bounds,
        optimiser=task.optimiser,
        start=catalogue.anchors,
        budget=task.budget,
        seed=task.seed,
    )
    return {
        "optimum": [*catalogue.design(search.best), search.best_value],
        "costs": {point: result["cost"] for point, result in results.items()},
        **{count: sum(result[count] for result in results.values()) for count in ("steps", "fallbacks")},
    }


def _size_cyclic(simulator: Simulator, task: _Task) -> Result:
    from .cyclic import size_cyclic

    design, cost = size_cyclic(simulator.world(task.controller), Episode(task.window.start, task.window.end))
    return {"optimum": [*design, cost], "costs": {}}

"""This module is the first half of Algorithm 2: it cuts the data into subsamples, and sizes the home for each."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ...controllers.settings import ControllerSettings
from ...controllers.simulator import Simulator
from ...envs.clock import DAY, YEAR
from ...envs.devices.parts import Table
from ...envs.model.episodes import Episode
from ..evaluation.design_space import design_space_of
from ..evaluation.evaluator import Evaluator, Result, Rollout, window_cost
from ..evaluation.windows import Window, cut, with_cold_spell
from ..optimisers.cache import Point, neighbours
from ..optimisers.interface import minimise
from ..settings import Method, Optimiser, SubsampleSettings


@dataclass(frozen=True, eq=False)
class Subsamples:
    """`Subsamples` holds the windows into which the data are cut, their weights, and what sizing each one gave."""

    windows: list[Window]
    repeats: Table
    """By scenario and window: how many times the window's cost counts in a year of that scenario."""
    anchor_costs: Table | None = None
    """The operating cost of each window at each anchor design, if the estimate is to be corrected."""
    optima: Table | None = None
    """For each window sized alone: each size in its measure, such as kWh or m², and the annual cost."""
    apart: tuple[int, ...] = ()
    """The windows that stand for themselves alone, whatever the clustering picks."""

    @property
    def cover_every_scenario(self) -> bool:
        return bool(self.repeats.any(axis=1).all())


class _Task(NamedTuple):
    """A `_Task` asks a worker to size the home for one window."""

    controller: ControllerSettings
    window: Window
    optimiser: Optimiser
    budget: int
    seed: int
    known: tuple[tuple[Point, float], ...]
    """The window's operating cost at the designs that are simulated already."""


class _Anchors(NamedTuple):
    """An `_Anchors` asks a worker to simulate one window at every anchor design."""

    controller: ControllerSettings
    window: Window


def cut_subsamples(evaluator: Evaluator, settings: SubsampleSettings) -> Subsamples:
    """Cut the data into windows, and say how often each counts in each scenario.

    The paper's estimator counts a window wholly in the scenario of its middle.

    The corrected one lets each moment count for the nearest window, so that the days around New Year, which are
    among the dearest, weigh in their own year, and those after the last whole window are not lost.
    """
    corrected = settings.estimator == "corrected"
    warmup_days = settings.warmup_days if corrected else 0
    apart: tuple[int, ...] = ()
    windows = cut(evaluator.episodes, settings.days, warmup_days)
    if windows and any(len(size.values) > 1 for size in evaluator.home.heat_pump.sizes()):
        windows, apart = with_cold_spell(
            evaluator.simulator.world(), windows, warmup_days, evaluator.episodes
        )
    middles = np.array([(window.start + window.end) / 2 for window in windows])
    edges = np.r_[-np.inf, (middles[1:] + middles[:-1]) / 2, np.inf]
    repeats = np.zeros((len(evaluator.scenarios), len(windows)))
    for row, scenario in zip(repeats, evaluator.scenarios, strict=True):
        members = (scenario.episodes[0].start <= middles) & (middles < scenario.episodes[-1].end)
        if members.any():
            shares = np.zeros(len(windows))
            for episode, weight in scenario.weighted:
                nearest = np.diff(np.clip(edges, episode.start, episode.end))
                inside = (episode.start <= middles) & (middles < episode.end)
                shares += weight * (nearest if corrected else inside)
            row[:] = shares / shares.sum() * YEAR / (settings.days * DAY)
    return Subsamples(windows, repeats, apart=apart)


def size_each(evaluator: Evaluator, method: Method, controller: ControllerSettings) -> Subsamples:
    """Size the home for each subsample alone, and return the subsamples with those optima."""
    settings, search, design_space = method.subsamples, method.search, evaluator.design_space
    bare, budget = cut_subsamples(evaluator, settings), settings.budget
    if design_space.has_many_sizes:
        # The answer only places the window in a cluster, so it need not be exact.
        budget = len(design_space.anchors) + settings.budget // 2
    is_cyclic, is_corrected = settings.sizing == "cyclic", settings.estimator == "corrected"
    # The anchors are the same at any price, so they are stored apart from the searches, which are not.
    known: list[dict[Point, float]] = [{} for _ in bare.windows]
    if is_corrected or not is_cyclic:
        items = [_Anchors(controller, window) for window in bare.windows]
        known = [result["costs"] for result in evaluator.map(_at_anchors, items, priced=False)]
    tasks = [
        _Task(
            controller=controller,
            window=window,
            optimiser=search.optimiser,
            budget=budget,
            seed=search.seed,
            known=tuple(costs.items()),
        )
        for window, costs in zip(bare.windows, known, strict=True)
    ]
    results = evaluator.map(_size_cyclic if is_cyclic else _size_in_closed_loop, tasks)
    for window, costs, result in zip(bare.windows, known, results, strict=True):
        for point, cost in (costs | result["costs"]).items():
            evaluator.remember(Rollout(controller, design_space.design(point), window), cost)
    optima = np.array([result["optimum"] for result in results])
    optima[:, :-1] *= [size.measured[2] for size in design_space.sizes]
    optima[:, -1] += design_space.standing_gbp
    anchor_costs = np.array([list(costs.values()) for costs in known]) if is_corrected else None
    return replace(bare, anchor_costs=anchor_costs, optima=optima)


def _at_anchors(simulator: Simulator, item: _Anchors) -> Result:
    design_space = design_space_of(simulator.home)
    rollouts = {
        at: Rollout(item.controller, design_space.design(at), item.window) for at in design_space.anchors
    }
    return _gathered({point: window_cost(simulator, rollout) for point, rollout in rollouts.items()})


def _gathered(results: dict[Point, Result]) -> Result:
    counts = {count: sum(result[count] for result in results.values()) for count in ("steps", "fallbacks")}
    return {"costs": {point: result["cost"] for point, result in results.items()}, **counts}


def _size_in_closed_loop(simulator: Simulator, task: _Task) -> Result:
    design_space = design_space_of(simulator.home)
    repeats = YEAR / (task.window.end - task.window.start)
    results: dict[Point, Result] = {}
    costs = dict(task.known)

    def annual_cost(point: Point) -> float:
        design = design_space.design(point)
        if point not in costs:
            results[point] = window_cost(simulator, Rollout(task.controller, design, task.window))
            costs[point] = results[point]["cost"]
        return repeats * costs[point] + design_space.investment_gbp(design)

    start, best = design_space.anchors, min(design_space.anchors, key=annual_cost)
    is_corner = all(at in ends for at, ends in zip(best, design_space.bounds, strict=True))
    if is_corner and not (design_space.has_many_sizes or design_space.installations):
        # Most weeks want all or nothing of each size, which the neighbours show sooner than a search would.
        around = [near for moved in (1, 2) for near in neighbours(best, design_space.tops, moved)]
        start = list(dict.fromkeys([*start, *around]))[: max(task.budget, len(start))]
        if {*around} <= {*start} and min(start, key=annual_cost) == best:
            return {"optimum": [*design_space.design(best), annual_cost(best)], **_gathered(results)}
    if design_space.has_many_sizes:
        start = [
            *start,
            design_space.guess(repeats * np.array([costs[at] for at in start]), design_space.bounds),
        ]
    search = minimise(
        lambda points: [annual_cost(point) for point in points],
        design_space.bounds,
        optimiser=task.optimiser,
        start=start,
        budget=task.budget,
        seed=task.seed,
    )
    return {"optimum": [*design_space.design(search.best), search.best_value], **_gathered(results)}


def _size_cyclic(simulator: Simulator, task: _Task) -> Result:
    from .cyclic import size_cyclic

    design, cost = size_cyclic(simulator.world(task.controller), Episode(task.window.start, task.window.end))
    return {"optimum": [*design, cost], "costs": {}}

"""This module searches the sizes, and records what each search tried."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ...controllers.settings import ControllerSettings
from ...envs.devices.sizes import Design
from ..evaluation.evaluator import Evaluator
from ..optimisers.cache import Bounds, Point, neighbours
from ..optimisers.interface import Search, compass, minimise
from ..settings import SearchSettings
from ..subsamples.estimator import Estimator
from .certificate import Certificate

Costs = Callable[[list[Point]], list[float]]


class Sizing:
    """A `Sizing` finds the cheapest design: on an estimate, on all the data, or among a design's neighbours."""

    def __init__(self, evaluator: Evaluator, settings: SearchSettings) -> None:
        self._evaluator, self._design_space, self._settings = evaluator, evaluator.design_space, settings
        self._tried: list[tuple[Any, ...]] = []
        self._best_by_region: list[Point] = []

    @property
    def history(self) -> pd.DataFrame:
        """Return each design tried, with a cost that is `estimated`, `simulated` or, if ruled out, a `bound`."""
        names = self._design_space.sizes.names
        return pd.DataFrame(self._tried, columns=["search", *names, "cost_gbp", "basis"])

    def on_estimate(self, estimator: Estimator, controller: ControllerSettings) -> Design:
        """Return the design of least estimated cost."""

        def costs(points: list[Point]) -> list[float]:
            values = estimator.estimate([(controller, self._design_space.design(point)) for point in points])
            self._record("subsamples", dict(zip(points, values, strict=True)), "estimated")
            return values

        # Sizing each subsample has already simulated the anchors.
        design_space, known = self._design_space, estimator.subsamples.optima is not None
        if known and design_space.has_many_sizes:
            anchors = design_space.anchors
            operating_gbp = costs(anchors) - design_space.overheads_gbp(np.array(anchors))
            return self._from_guesses(costs, partial(design_space.guess, operating_gbp))
        return self._minimise(costs, design_space.anchors if known else design_space.corners)

    def on_all_data(self, controller: ControllerSettings, certificate: Certificate | None) -> Design:
        """Return the design of least simulated cost, starting from the certificate's best if there is one."""
        known: dict[Point, float] = {}

        def costs(points: list[Point]) -> list[float]:
            best = min(known.values(), default=math.inf)
            known.update(self._simulate("direct", controller, points, certificate, best))
            return [known[point] for point in points]

        return self._minimise(costs, [certificate.best] if certificate else self._design_space.corners)

    def among_neighbours(
        self, controller: ControllerSettings, design: Design, certificate: Certificate | None, gain_gbp: float
    ) -> Design:
        """Move to the best neighbour on all the data while it gains more than `gain_gbp` a year.

        Fixed costs cut designs off, so the certificate's best and each region's best count as neighbours.
        """
        centre = self._design_space.point(design)
        hints = list(self._best_by_region)
        if certificate:
            hints.insert(0, certificate.best)
        costs = self._simulate("neighbours", controller, [centre], None, math.inf)

        def visit(points: list[Point], to_beat: float) -> None:
            new = [point for point in dict.fromkeys(points) if point not in costs]
            costs.update(self._simulate("neighbours", controller, new, certificate, to_beat))

        while True:
            to_beat = costs[centre] - gain_gbp
            visit(neighbours(centre, self._design_space.tops, 1) + hints, to_beat)
            visit(self._likeliest_diagonals(centre, costs), to_beat)
            if min(costs.values()) >= to_beat:
                return self._design_space.design(centre)
            centre = min(costs, key=costs.__getitem__)

    def _likeliest_diagonals(self, centre: Point, costs: dict[Point, float]) -> list[Point]:
        """Return the steps in two sizes whose single steps cost least: two for each size, so for two sizes all."""
        steps, diagonals = (neighbours(centre, self._design_space.tops, moved) for moved in (1, 2))
        diagonals.sort(key=lambda point: sum(costs[step] for step in steps if math.dist(step, point) == 1))
        return diagonals[: 2 * len(centre)]

    def _record(self, search: str, costs: dict[Point, float], basis: str) -> None:
        self._tried += [(search, *self._design_space.design(at), cost, basis) for at, cost in costs.items()]

    def _simulate(
        self,
        search: str,
        controller: ControllerSettings,
        points: list[Point],
        certificate: Certificate | None,
        to_beat: float,
    ) -> dict[Point, float]:
        """Return simulated costs, but the bound for a design whose bound is already above `to_beat`."""
        designs = {point: self._design_space.design(point) for point in points}
        bounds = {point: certificate.bound_gbp(designs[point]) for point in points} if certificate else {}
        ruled_out = {point: bound for point, bound in bounds.items() if bound > to_beat}
        left = {point: design for point, design in designs.items() if point not in ruled_out}
        simulated = dict(zip(left, self._evaluator.simulate(controller, list(left.values())), strict=True))
        self._record(search, ruled_out, "bound")
        self._record(search, simulated, "simulated")
        return ruled_out | simulated

    def _minimise(self, costs: Costs, start: Sequence[Point]) -> Design:
        """Search every region with the optimiser."""
        found = self._by_region(lambda box, best: self._optimise(costs, box, [best] if best else start))
        return self._best_of(found)

    def _from_guesses(self, costs: Costs, guess: Callable[[Bounds], Point]) -> Design:
        """Rank the regions by a compass search from a guess, and search only the best with the optimiser."""
        found = self._by_region(lambda box, _: compass(costs, box, guess(box)))
        box = min(found, key=lambda region: found[region].best_value)
        return self._best_of(found | {box: self._optimise(costs, box, [found[box].best])})

    def _optimise(self, costs: Costs, box: Bounds, start: Sequence[Point]) -> Search:
        settings, budget = self._settings, self._design_space.budget(self._settings.budget)
        return minimise(
            costs, box, optimiser=settings.optimiser, start=start, budget=budget, seed=settings.seed
        )

    def _by_region(self, search: Callable[[Bounds, Point | None], Search]) -> dict[Bounds, Search]:
        """Search the design space's regions and then, from the best point, those beside its own while any is new."""
        found: dict[Bounds, Search] = {}
        regions, start = self._design_space.regions, None
        while new := [region for region in dict.fromkeys(regions) if region not in found]:
            for box in new:
                found[box] = search(box, start)
            best = min(found, key=lambda region: found[region].best_value)
            regions, start = self._design_space.regions_beside(best), found[best].best
        return found

    def _best_of(self, found: dict[Bounds, Search]) -> Design:
        self._best_by_region = [search.best for search in found.values()] if len(found) > 1 else []
        return self._design_space.design(min(found.values(), key=lambda search: search.best_value).best)

"""The searches over sizes, and the record of what they tried."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import Any

import pandas as pd

from ...controllers.settings import ControllerSettings
from ...envs.model.home import Design
from ..evaluation.catalogue import Point
from ..evaluation.evaluator import Evaluator
from ..optimisers.interface import minimise
from ..settings import SearchSettings
from ..subsamples.estimator import Estimator
from .certificate import Certificate


class Sizing:
    def __init__(self, evaluator: Evaluator, settings: SearchSettings) -> None:
        self._evaluator, self._sizes, self._settings = evaluator, evaluator.sizes, settings
        self._tried: list[dict[str, Any]] = []

    @property
    def history(self) -> pd.DataFrame:
        """Each design tried, in order, with a cost that is `estimated`, `simulated` or, if ruled out, a `bound`."""
        return pd.DataFrame(self._tried, columns=["search", *Design._fields, "cost_gbp", "basis"])

    def on_estimate(self, estimator: Estimator, controller: ControllerSettings) -> Design:
        """The design of least estimated cost."""

        def costs(designs: Sequence[Design]) -> list[float]:
            values = estimator.estimate([(controller, design) for design in designs])
            self._note("subsamples", designs, values, "estimated")
            return values

        # Sizing each subsample has already simulated the anchors.
        known = estimator.subsamples.optima is not None
        return self._minimise(costs, self._sizes.anchors if known else self._corners())

    def on_all_data(self, controller: ControllerSettings, certificate: Certificate | None) -> Design:
        """The design of least simulated cost, starting from the best under perfect foresight if that is known."""
        best = math.inf

        def costs(designs: Sequence[Design]) -> list[float]:
            nonlocal best
            values = self._simulate("direct", controller, designs, certificate, best)
            best = min(best, *values)
            return values

        return self._minimise(
            costs, [self._sizes.point(certificate.best)] if certificate else self._corners()
        )

    def among_neighbours(
        self,
        controller: ControllerSettings,
        design: Design,
        certificate: Certificate | None,
        gain_gbp: float = 0,
    ) -> Design:
        """Move to the best neighbour on all the data while it gains more than `gain_gbp` a year.

        The certificate's best design counts as a neighbour, since fixed costs can cut it off.
        """
        costs = {design: self._simulate("neighbours", controller, [design], None, math.inf)[0]}
        hints = [certificate.best] if certificate else []
        while True:
            around = dict.fromkeys(self._sizes.neighbours(design) + hints)
            new, to_beat = [near for near in around if near not in costs], costs[design] - gain_gbp
            values = self._simulate("neighbours", controller, new, certificate, to_beat)
            costs.update(zip(new, values, strict=True))
            best = min(costs, key=costs.__getitem__)
            if costs[best] >= to_beat:
                return design
            design = best

    def _note(self, search: str, designs: Sequence[Design], costs: Sequence[float], basis: str) -> None:
        for design, cost in zip(designs, costs, strict=True):
            self._tried.append({"search": search, **design._asdict(), "cost_gbp": cost, "basis": basis})

    def _simulate(
        self,
        search: str,
        controller: ControllerSettings,
        designs: Sequence[Design],
        certificate: Certificate | None,
        to_beat: float,
    ) -> list[float]:
        """Simulated costs, but the bound for a design whose bound is already above `to_beat`."""
        bounds = {design: certificate.bound_gbp(design) for design in designs} if certificate else {}
        costs = {design: bound for design, bound in bounds.items() if bound > to_beat}
        self._note(search, list(costs), list(costs.values()), "bound")
        open_designs = [design for design in designs if design not in costs]
        simulated = self._evaluator.simulate(controller, open_designs)
        self._note(search, open_designs, simulated, "simulated")
        costs.update(zip(open_designs, simulated, strict=True))
        return [costs[design] for design in designs]

    def _corners(self) -> list[Point]:
        battery, panels = self._sizes.tops
        return [(0, 0), (0, panels), (battery, 0), (battery, panels), (battery // 4, panels // 4)]

    def _minimise(self, costs: Callable[[Sequence[Design]], list[float]], start: Sequence[Point]) -> Design:
        sizes, settings = self._sizes, self._settings
        searches = [
            minimise(
                lambda points: costs([sizes.design(point) for point in points]),
                region,
                optimiser=settings.optimiser,
                start=start,
                budget=settings.budget,
                seed=settings.seed,
            )
            for region in sizes.regions
        ]
        return sizes.design(min(searches, key=lambda search: search.best_value).best)

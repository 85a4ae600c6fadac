"""The searches over sizes, and the record of what they tried."""

import itertools
import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ...controllers.settings import ControllerSettings
from ...envs.devices.sizes import Design
from ..evaluation.catalogue import AnnualCosts, Point
from ..evaluation.evaluator import Evaluator
from ..optimisers.interface import minimise
from ..settings import SearchSettings
from ..subsamples.estimator import Estimator
from .certificate import Certificate


class Sizing:
    def __init__(self, evaluator: Evaluator, settings: SearchSettings) -> None:
        self._evaluator, self._catalogue, self._settings = evaluator, evaluator.catalogue, settings
        self._tried: list[dict[str, Any]] = []

    @property
    def history(self) -> pd.DataFrame:
        """Each design tried, in order, with a cost that is `estimated`, `simulated` or, if ruled out, a `bound`."""
        return pd.DataFrame(
            self._tried, columns=["search", *self._catalogue.sizes.names, "cost_gbp", "basis"]
        )

    def on_estimate(self, estimator: Estimator, controller: ControllerSettings) -> Design:
        """The design of least estimated cost."""

        def costs(designs: Sequence[Design]) -> list[float]:
            values = estimator.estimate([(controller, design) for design in designs])
            self._note("subsamples", designs, values, "estimated")
            return values

        # Sizing each subsample has already simulated the anchors.
        known = estimator.subsamples.optima is not None
        return self._minimise(costs, self._catalogue.anchors if known else self._catalogue.corners)

    def on_all_data(self, controller: ControllerSettings, certificate: Certificate | None) -> Design:
        """The design of least simulated cost, starting from the best under perfect foresight if that is known."""
        best = math.inf

        def costs(designs: Sequence[Design]) -> list[float]:
            nonlocal best
            values = self._simulate("direct", controller, designs, certificate, best)
            best = min(best, *values)
            return values

        return self._minimise(
            costs, [self._catalogue.point(certificate.best)] if certificate else self._catalogue.corners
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
            to_beat = costs[design] - gain_gbp
            for neighbours in self._around(design, hints, costs):
                new = [near for near in dict.fromkeys(neighbours) if near not in costs]
                costs.update(
                    zip(new, self._simulate("neighbours", controller, new, certificate, to_beat), strict=True)
                )
            best = min(costs, key=costs.__getitem__)
            if costs[best] >= to_beat:
                return design
            design = best

    def _around(
        self, design: Design, hints: list[Design], costs: dict[Design, float]
    ) -> Iterator[list[Design]]:
        """The designs one step away in one size and, once `costs` has those, the likeliest pairs of such steps.

        Two pairs are tried for each size, which for two sizes is all of them.
        """
        catalogue, centre = self._catalogue, np.array(self._catalogue.point(design))
        steps = [sign * unit for unit in np.eye(len(centre), dtype=int) for sign in (-1, 1)]
        steps = [
            step for step in steps if (centre + step >= 0).all() and (centre + step <= catalogue.tops).all()
        ]
        yield [*(catalogue.design(centre + step) for step in steps), *hints]
        pairs = [pair for pair in itertools.combinations(steps, 2) if (pair[0] + pair[1]).any()]
        pairs.sort(key=lambda pair: sum(costs[catalogue.design(centre + step)] for step in pair))
        yield [catalogue.design(centre + sum(pair)) for pair in pairs[: 2 * len(centre)]]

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

    def _minimise(self, costs: AnnualCosts, start: Sequence[Point]) -> Design:
        catalogue, settings = self._catalogue, self._settings
        searches = [
            minimise(
                lambda points: costs([catalogue.design(point) for point in points]),
                region,
                optimiser=settings.optimiser,
                start=start,
                budget=catalogue.budget(settings.budget),
                seed=settings.seed,
            )
            for region in catalogue.regions
        ]
        return catalogue.design(min(searches, key=lambda search: search.best_value).best)

"""The annual cost of a design, from rollouts of the medoids alone."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...controllers.settings import ControllerSettings
from ...envs.devices.parts import Table
from ...envs.devices.sizes import Design
from ..evaluation.evaluator import Evaluator
from .importance import Subsamples
from .medoids import Clusters

Choice = tuple[ControllerSettings, Design]


@dataclass(frozen=True, eq=False)
class Estimator:
    """Each subsample is predicted to cost what its medoid does.

    With anchor costs, the difference between the two is added, as interpolated between the anchors. That is a
    control variate: exact at the anchors, and elsewhere the medoid only has to supply the curvature.
    """

    evaluator: Evaluator
    subsamples: Subsamples
    clusters: Clusters

    @property
    def simulated_share(self) -> float:
        """The share of the subsamples that an estimate simulates."""
        return len(self.clusters.medoids) / len(self.subsamples.windows)

    def predict(self, choices: Sequence[Choice]) -> Table:
        """Operating costs by choice and subsample."""
        medoids, medoid_of = self.clusters.medoids, self.clusters.medoid_of
        simulated = self.evaluator.window_costs(choices, [self.subsamples.windows[at] for at in medoids])
        costs = simulated[:, np.searchsorted(medoids, medoid_of)]
        if (anchor_costs := self.subsamples.anchor_costs) is not None:
            weights = self.evaluator.catalogue.anchor_weights([design for _, design in choices])
            costs += np.einsum("ca,sa->cs", weights, anchor_costs - anchor_costs[medoid_of])
        return costs

    def estimate(self, choices: Sequence[Choice]) -> list[float]:
        """Annual costs under the risk measure. In each year, a medoid weighs as much as its members there."""
        return [
            self.evaluator.annual_cost(design, (self.subsamples.repeats * costs).sum(axis=1))
            for (_, design), costs in zip(choices, self.predict(choices), strict=True)
        ]

"""This module estimates a design's annual cost from rollouts of the medoids alone, and validates the estimate."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ...envs.devices.parts import Table
from ...envs.devices.sizes import Design
from ..evaluation.evaluator import Choice, Evaluator
from ..settings import Validation
from .importance import Subsamples
from .medoids import Clusters


@dataclass(frozen=True)
class Check:
    """A `Check` is the outcome of one round of validation."""

    clusters: int
    design: Design
    estimated_cost_gbp: float
    simulated_cost_gbp: float
    passed: bool


@dataclass(frozen=True, eq=False)
class Estimator:
    """An `Estimator` predicts that each subsample costs what its medoid does.

    With anchor costs, the difference between the two is added, as interpolated between the anchors. That is a
    control variate: exact at the anchors, and elsewhere the medoid only has to supply the curvature.
    """

    evaluator: Evaluator
    subsamples: Subsamples
    clusters: Clusters

    @property
    def simulated_share(self) -> float:
        """Return the share of the subsamples that an estimate simulates."""
        return len(self.clusters.medoids) / len(self.subsamples.windows)

    def predict(self, choices: Sequence[Choice]) -> Table:
        """Return the operating costs by choice and subsample."""
        medoids, medoid_of = self.clusters.medoids, self.clusters.medoid_of
        simulated = self.evaluator.window_costs(choices, [self.subsamples.windows[at] for at in medoids])
        costs = simulated[:, np.searchsorted(medoids, medoid_of)]
        if (anchor_costs := self.subsamples.anchor_costs) is not None:
            weights = self.evaluator.design_space.anchor_weights([design for _, design in choices])
            costs += np.einsum("ca,sa->cs", weights, anchor_costs - anchor_costs[medoid_of])
        return costs

    def estimate(self, choices: Sequence[Choice]) -> list[float]:
        """Return annual costs under the risk measure. In each year, a medoid weighs as much as its members there."""
        return [
            self.evaluator.annual_cost(design, (self.subsamples.repeats * costs).sum(axis=1))
            for (_, design), costs in zip(choices, self.predict(choices), strict=True)
        ]

    def validate(self, choice: Choice, settings: Validation) -> Check:
        """Hold the estimate against the data that it did not simulate, as in step 4 of Algorithm 3."""
        controller, design = choice
        (estimated,), (simulated,) = self.estimate([choice]), self.evaluator.simulate(controller, [design])
        at_stake = abs(simulated - self.evaluator.design_space.standing_gbp)
        at_stake = max(at_stake, self.evaluator.near_zero_gbp(controller, design))
        allowed = max(settings.tolerance_percent / 100 * at_stake, settings.tolerance_gbp)
        passed = abs(estimated - simulated) <= allowed
        return Check(
            clusters=len(self.clusters.medoids),
            design=design,
            estimated_cost_gbp=estimated,
            simulated_cost_gbp=simulated,
            passed=passed,
        )

    def refined(self, choice: Choice, count: int) -> Self:
        """Return an estimator in which the `count` subsamples that were predicted worst have clusters of their own."""
        actual = self.evaluator.costs_within(*choice, self.subsamples.windows)
        errors = np.abs(self.predict([choice])[0] - actual)
        members = np.setdiff1d(np.arange(len(errors)), self.clusters.medoids)
        worst = members[np.argsort(-errors[members], kind="stable")[:count]]
        return replace(self, clusters=self.clusters.with_own_clusters(worst))

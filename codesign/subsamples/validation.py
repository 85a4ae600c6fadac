"""Step 4 of Algorithm 3: hold an estimate against the data that its sizing did not simulate."""

from dataclasses import dataclass, replace

import numpy as np

from ...controllers.settings import ControllerSettings
from ...envs.devices.sizes import Design
from ..settings import Validation
from .estimator import Estimator


@dataclass(frozen=True)
class Check:
    """One round of validation."""

    clusters: int
    design: Design
    estimated_cost_gbp: float
    simulated_cost_gbp: float
    passed: bool


def validate(
    estimator: Estimator, controller: ControllerSettings, design: Design, settings: Validation
) -> Check:
    (estimated,) = estimator.estimate([(controller, design)])
    (simulated,) = estimator.evaluator.simulate(controller, [design])
    allowed = max(settings.tolerance_percent / 100 * abs(simulated), settings.tolerance_gbp)
    return Check(
        len(estimator.clusters.medoids), design, estimated, simulated, abs(estimated - simulated) <= allowed
    )


def with_worst_represented(
    estimator: Estimator, controller: ControllerSettings, design: Design, count: int
) -> Estimator:
    """An estimator in which the subsamples that were predicted worst have clusters of their own."""
    actual = estimator.evaluator.costs_within(controller, design, estimator.subsamples.windows)
    errors = np.abs(estimator.predict([(controller, design)])[0] - actual)
    members = np.setdiff1d(np.arange(len(errors)), estimator.clusters.medoids)
    worst = members[np.argsort(-errors[members], kind="stable")[:count]]
    return replace(estimator, clusters=estimator.clusters.with_own_clusters(worst))

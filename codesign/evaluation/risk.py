"""Risk measures. Each rises with every year's cost, so bounds on the years give a bound on the measure."""

from __future__ import annotations

import numpy as np

from ...envs.model.physics import Table
from ..settings import Risk


def measure(risk: Risk, costs: Table) -> Table:
    """Reduce the last axis, whose entries are equally likely years."""
    if risk.measure == "mean":
        return costs.mean(axis=-1)
    if risk.measure == "worst":
        return costs.max(axis=-1)
    tail = (1 - risk.cvar_alpha) * costs.shape[-1]
    shares = np.clip(tail - np.arange(costs.shape[-1]), 0, 1)
    return np.sort(costs, axis=-1)[..., ::-1] @ shares / tail

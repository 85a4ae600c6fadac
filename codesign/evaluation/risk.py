"""This module holds the risk measures. Each rises with every year's cost, so bounds on the years bound the measure.

Each is the mean of the dearest `tail` of the n years, in which the last may count in part. The tail is n for the mean,
1 for the worst year, and (1 - alpha) n for the conditional value at risk (CVaR).
"""

import numpy as np

from ...envs.devices.parts import Table
from ..settings import Risk


def measure(risk: Risk, costs: Table) -> Table:
    """Reduce the last axis, whose entries are equally likely years."""
    return np.average(costs, axis=-1, weights=year_weights(risk, costs))


def year_weights(risk: Risk, costs: Table) -> Table:
    """Return how far each year counts, from 0 to 1. For any other costs, these weights give at most their measure."""
    years = costs.shape[-1]
    tail = {"mean": years, "worst": 1, "cvar": (1 - risk.cvar_alpha) * years}[risk.measure]
    rank = np.argsort(np.argsort(-costs, axis=-1, kind="stable"), axis=-1)
    return np.clip(tail - rank, 0.0, 1.0)

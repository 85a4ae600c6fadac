"""This module is the second half of Algorithm 2: it groups the subsamples by k-medoids on their optima."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import kmedoids
import numpy as np
from numpy.typing import NDArray
from scipy.spatial.distance import cdist

from ...envs.devices.parts import Table
from ..settings import SubsampleSettings

COST_RANGE = 60.0
Indices = NDArray[np.int64]


@dataclass(frozen=True, eq=False)
class Clusters:
    """`Clusters` groups the subsamples. Each group is represented by one of its members, its medoid."""

    medoid_of: Indices
    """For each subsample, the subsample that stands for it."""

    @classmethod
    def singletons(cls, count: int) -> Clusters:
        """Return clusters in which every subsample stands for itself."""
        return cls(np.arange(count))

    @property
    def medoids(self) -> Indices:
        return np.unique(self.medoid_of)

    def with_own_clusters(self, subsamples: Indices) -> Clusters:
        """Return the same clusters, but with each of these subsamples as a medoid."""
        medoid_of = self.medoid_of.copy()
        medoid_of[subsamples] = subsamples
        return Clusters(medoid_of)

    def distances(self, points: Table) -> Table:
        """Return how far each point lies from its medoid."""
        return np.linalg.norm(points - points[self.medoid_of], axis=1)


def cluster_points(optima: Table, scale_cost: bool) -> Table:
    """Return the points to cluster. Scaling keeps pounds from outweighing kWh and m².

    A further size can have any unit, such as litres, so it is given the spread of the wider of those two.
    """
    points, costs = optima.copy(), optima[:, -1]
    spreads = np.ptp(optima, axis=0)
    points[:, 2:-1] *= (spreads[:2].max() or COST_RANGE) / np.where(spreads > 0, spreads, 1)[2:-1]
    if scale_cost:
        points[:, -1] = COST_RANGE * (2 * (costs - costs.min()) / (np.ptp(costs) or 1) - 1)
    return points


def cluster(optima: Table, settings: SubsampleSettings, apart: Sequence[int] = ()) -> Clusters:
    """Cluster the subsamples. Each that is kept `apart` is a further cluster, with no other member."""
    medoid_of = np.arange(len(optima))
    if len(others := np.delete(medoid_of, list(apart))):
        points = cluster_points(optima, settings.scale_cost)[others]
        medoid_of[others] = others[_fewest_clusters(points, settings).medoid_of]
    return Clusters(medoid_of)


def _fewest_clusters(points: Table, settings: SubsampleSettings) -> Clusters:
    distances, most = cdist(points, points), min(settings.clusters, len(points))
    if settings.max_distance is not None:
        for count in range(1, most):
            clusters = _k_medoids(distances, count, settings.seed)
            if clusters.distances(points).max() <= settings.max_distance:
                return clusters
    return _k_medoids(distances, most, settings.seed)


def _k_medoids(distances: Table, count: int, seed: int) -> Clusters:
    if count == len(distances):
        return Clusters.singletons(count)
    result = kmedoids.fasterpam(distances, count, random_state=seed, n_cpu=1)
    medoids = np.asarray(result.medoids, np.int64)
    return Clusters(medoids[result.labels]).with_own_clusters(medoids)

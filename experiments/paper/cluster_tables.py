"""The paper's study of the clustering: the clusters themselves, and their spread against their number."""

import itertools

import numpy as np
import pandas as pd

from ...codesign.settings import SubsampleSettings
from ...codesign.subsamples.importance import Subsamples
from ...codesign.subsamples.medoids import cluster, cluster_points
from ...envs.devices.parts import Table
from ...envs.devices.sizes import Sizes
from ..runs.findings import subsample_table
from .sizing_tables import seeds

_COUNTS = (2, 5, 10, 15, 20, 30, 40, 50, 75, 100, 150, 200, 300)


def clusters_table(sizes: Sizes, subsamples: Subsamples, settings: SubsampleSettings) -> pd.DataFrame:
    """Every subsample's point and medoid, with the cost unscaled and scaled."""
    assert subsamples.optima is not None
    tables = [
        subsample_table(
            sizes, subsamples, cluster(subsamples.optima, settings.replace(scale_cost=scaled)), scaled
        ).assign(scale_cost=scaled)
        for scaled in (False, True)
    ]
    return pd.concat(tables, ignore_index=True)


def spread_table(optima: Table, settings: SubsampleSettings) -> pd.DataFrame:
    """The distances from points to their medoids, for each scaling, number of clusters and seed."""
    counts = sorted({min(count, len(optima)) for count in (*_COUNTS, settings.clusters)})
    rows = []
    for scaled, count, seed in itertools.product((False, True), counts, seeds(settings)):
        keys = {"scale_cost": scaled, "clusters": count, "seed": seed}
        clusters = cluster(optima, settings.replace(**keys))
        distances = clusters.distances(cluster_points(optima, scaled))
        figures = {
            "sum_distance": distances.sum(),
            "sum_squared_distance": np.square(distances).sum(),
            "max_cluster_sum": np.bincount(clusters.medoid_of, distances).max(),
            "max_distance": distances.max(),
        }
        rows.append(keys | figures)
    return pd.DataFrame(rows)

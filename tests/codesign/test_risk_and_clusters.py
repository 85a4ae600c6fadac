import numpy as np
import pytest

from codwell.codesign.evaluation.risk import measure
from codwell.codesign.settings import Risk, SubsampleSettings
from codwell.codesign.subsamples.medoids import cluster, cluster_points

COSTS = np.array([30.0, 10, 50, 20, 40])


@pytest.mark.parametrize(
    ("keys", "value"),
    [
        ({}, 30),
        ({"measure": "worst"}, 50),
        ({"measure": "cvar", "cvar_alpha": 0}, 30),
        ({"measure": "cvar", "cvar_alpha": 0.6}, 45),
        ({"measure": "cvar", "cvar_alpha": 0.7}, (50 + 0.5 * 40) / 1.5),
        ({"measure": "cvar", "cvar_alpha": 0.99}, 50),
    ],
)
def test_risk_measures(keys, value):
    assert measure(Risk(**keys), np.stack([COSTS, COSTS + 1])) == pytest.approx([value, value + 1])


def three_groups():
    centres = np.repeat([[0, 0, 900], [60, 0, 1000], [0, 80, 1100]], [10, 20, 30], axis=0)
    return centres + np.random.default_rng(0).uniform(-1, 1, centres.shape)


def test_costs_are_scaled_to_sixty_either_way():
    points = cluster_points(three_groups(), scale_cost=True)
    assert (points[:, 2].min(), points[:, 2].max()) == pytest.approx((-60, 60))
    assert (points[:, :2] == three_groups()[:, :2]).all()


def test_the_distance_rule_takes_the_fewest_clusters_that_meet_it():
    clusters = cluster(three_groups(), SubsampleSettings(max_distance=5))
    assert np.bincount(clusters.medoid_of)[clusters.medoids].tolist() == [10, 20, 30]
    assert len(cluster(three_groups(), SubsampleSettings(max_distance=0.01, clusters=7)).medoids) == 7


def test_the_seed_repeats_a_clustering():
    points = np.random.default_rng(1).normal(size=(200, 3))
    first, again, other = (
        cluster(points, SubsampleSettings(clusters=30, seed=seed)).medoids for seed in (1, 1, 2)
    )
    assert first.tolist() == again.tolist() != other.tolist()


@pytest.mark.parametrize("count", [1, 3, 9])
def test_equal_points_and_more_clusters_than_points(count):
    clusters = cluster(np.ones((5, 3)), SubsampleSettings(clusters=count))
    assert 1 <= len(clusters.medoids) <= min(count, 5)
    assert (clusters.medoid_of[clusters.medoids] == clusters.medoids).all()

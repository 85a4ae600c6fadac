"""This module searches with Optuna's tree-structured Parzen estimator, which it asks for points in batches."""

import contextlib
import math
import warnings
from collections.abc import Iterator

import optuna

from .cache import EvaluationCache

_BATCH = 4
_RANDOM_TRIALS = 8
# The estimator finds the right region quickly and the exact point slowly, so the rest of the budget is left
# to the descent over neighbours that ends every search.
_SHARE_OF_BUDGET = 0.6
# It has converged when this many batches in a row hold nothing new, or for one objective nothing better.
_PATIENCE_BATCHES = 6


@contextlib.contextmanager
def _quiet() -> Iterator[None]:
    """Silence Optuna without changing its settings for the user's own studies."""
    verbosity = optuna.logging.get_verbosity()
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", optuna.exceptions.ExperimentalWarning)
            yield
    finally:
        optuna.logging.set_verbosity(verbosity)


@_quiet()
def search(cache: EvaluationCache, seed: int) -> None:
    """Run Optuna on from the points in the cache, until it stalls or has used its share of the budget."""
    space: dict[str, optuna.distributions.BaseDistribution] = {
        f"x{axis}": optuna.distributions.IntDistribution(0, top) for axis, top in enumerate(cache.tops)
    }
    sampler = optuna.samplers.TPESampler(
        seed=seed % 2**32, n_startup_trials=_RANDOM_TRIALS, multivariate=True, constant_liar=True
    )
    study = optuna.create_study(directions=["minimize"] * cache.objectives, sampler=sampler)
    for point, value in cache.values.items():
        if math.inf not in value:
            params = dict(zip(space, point, strict=True))
            study.add_trial(optuna.create_trial(params=params, distributions=space, values=value))

    stalled_batches = 0
    while len(cache.values) < _SHARE_OF_BUDGET * cache.budget and stalled_batches < _PATIENCE_BATCHES:
        before = _progress(cache)
        trials = [study.ask(space) for _ in range(_BATCH)]
        points = [tuple(trial.params[name] for name in space) for trial in trials]
        cache.evaluate(points)
        for trial, point in zip(trials, points, strict=True):
            value = cache.values.get(point, (math.inf,))
            if math.inf in value:
                study.tell(trial, state=optuna.trial.TrialState.PRUNED)
            else:
                study.tell(trial, value)
        stalled_batches = stalled_batches + 1 if _progress(cache) == before else 0


def _progress(cache: EvaluationCache) -> object:
    return cache.front if cache.objectives == 1 else len(cache.values)

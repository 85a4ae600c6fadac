"""A co-design on a few cores runs in threads, with the results of one worker."""

import threading

import pytest

from codwell.codesign import cluster
from codwell.codesign.storage.store import EvaluationStore
from codwell.codesign.workers import Failure, Workers
from codwell.experiments import Study, run


def meet(barrier, item):
    if item < 2:
        barrier.wait(30)  # Only two threads at once can pass.
    return 1 / (item - 5)


def test_items_run_at_once_and_are_stored_and_their_errors_arrive(tmp_path):
    with EvaluationStore(tmp_path / "store") as store, Workers(2, store=store) as pool:
        assert pool._use_threads()
        shared = pool.share(threading.Barrier(2), key="")
        results = pool.map(meet, shared, range(200), keep=True, errors="return")
        assert isinstance(results.pop(5), Failure) and store.count() == 199
        assert results == [1 / (item - 5) for item in range(200) if item != 5]
        with pytest.raises(ZeroDivisionError):
            pool.map(meet, shared, range(2, 200))
    assert not Workers(1)._use_threads() and not Workers(16)._use_threads()


def test_a_run_in_threads_gives_what_one_worker_gives(spring_weeks, monkeypatch):
    monkeypatch.setattr(cluster, "Head", lambda *_: pytest.fail("Ray was started"))
    keys = {
        "controller.horizon_hours": 12,
        "subsamples.days": 2,
        "subsamples.clusters": 3,
        "search.surface": False,
    }
    alone, threaded = (run(Study().with_keys(keys), data=spring_weeks, workers=count) for count in (1, 3))
    assert threaded.summary == alone.summary
    assert threaded.tables["subsamples"].equals(alone.tables["subsamples"])

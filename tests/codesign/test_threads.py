"""A co-design on a few cores runs in threads, with the results of one worker."""

import threading
import time

import pytest

from codwell.codesign import workers
from codwell.codesign.storage.store import EvaluationStore
from codwell.codesign.workers import Failure, Workers
from codwell.experiments import Study, run
from codwell.experiments.runs.running import _runs_in_kernels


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


def test_slow_items_end_their_batch_so_that_an_interrupt_waits_for_few():
    begun = []

    def work(slow, item):
        begun.append(item)
        time.sleep(0.11 * slow)

    def interrupt(_):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt), Workers(2) as pool:
        pool._use_threads()
        pool.map(work, pool.share(False, key=""), range(50))  # After these, batches are long.
        pool.map(work, pool.share(True, key=""), range(200), on_done=interrupt)
    assert len(begun) <= 50 + 4


@pytest.fixture
def threaded_maps(monkeypatch):
    jobs, run_in_threads = [], workers.run_in_threads
    monkeypatch.setattr(workers, "run_in_threads", lambda *given: jobs.append(1) or run_in_threads(*given))
    return jobs


def test_a_run_in_threads_gives_what_one_worker_gives(spring_weeks, threaded_maps):
    keys = {"controller.horizon_hours": 12, "subsamples.days": 2, "subsamples.clusters": 3}
    study = Study().with_keys(keys | {"search.surface": False})
    alone = run(study, data=spring_weeks, workers=1)
    assert not threaded_maps
    threaded = run(study, data=spring_weeks, workers=3)
    assert threaded_maps and threaded.summary == alone.summary
    assert threaded.tables["subsamples"].equals(alone.tables["subsamples"])


@pytest.mark.parametrize(
    "keys", [{"search.optimiser": "optuna"}, {"controller.solver": "highs"}, {"controller.kind": "mine:act"}]
)
def test_work_that_is_in_python_is_not_for_threads(keys):
    assert _runs_in_kernels(Study()) and not _runs_in_kernels(Study().with_keys(keys))

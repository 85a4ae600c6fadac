"""This module runs a job in threads of this process."""

from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from time import perf_counter
from typing import Any

from .job import Job
from .tasks import Failure

MOST_THREADS = 4
"""More threads would queue for Python's lock between their kernels."""
_BATCH_S = 0.05
"""Each batch is one write to the store."""


def run_in_threads(job: Job, threads: ThreadPoolExecutor, count: int) -> None:
    """Finish the job's pending items. Only the calling thread changes the job."""
    running: dict[Future[tuple[list[Any], float]], list[int]] = {}
    try:
        while job.pending or running:
            while job.pending and len(running) < 2 * count:
                fitting = _BATCH_S / max(job.item_time.seconds, 1e-5) if job.item_time.samples else 1
                size = max(int(min(fitting, len(job.pending) / (2 * count))), 1)
                batch = [job.pending.popleft() for _ in range(size)]
                running[threads.submit(_run_batch, job, batch)] = batch
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                batch, (results, seconds) = running.pop(future), future.result()
                job.pending.extendleft(reversed(batch[len(results) :]))
                job.item_time.add(seconds / len(results))
                job.finish(dict(zip(batch, results, strict=False)))
    finally:
        for future in running:
            future.cancel()


def _run_batch(job: Job, batch: list[int]) -> tuple[list[Any], float]:
    """Return a batch's results and seconds. Slow items end it early, so that Ctrl-C or an error does not wait long."""
    results, started = [], perf_counter()
    for index in batch:
        try:
            results.append(job.fn(job.shared.obj, job.items[index]))
        except Exception as error:
            if job.raises:
                raise
            results.append(Failure.of(error))
        if perf_counter() - started > 2 * _BATCH_S:
            break
    return results, perf_counter() - started

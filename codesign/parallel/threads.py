"""Running a job in threads of this process."""

from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from time import perf_counter
from typing import Any

from .job import Job
from .tasks import Failure

MOST_THREADS = 4
"""More would queue for Python's lock between their kernels."""
_BATCH_S = 0.05
"""Each batch is one write to the store."""


def run_in_threads(job: Job, threads: ThreadPoolExecutor, count: int) -> None:
    """Finish the job's pending items. Only the calling thread touches the job."""
    running: set[Future[tuple[dict[int, Any], float]]] = set()
    try:
        while job.pending or running:
            while job.pending and len(running) < 2 * count:
                fitting = _BATCH_S / max(job.item_time.seconds, 1e-5) if job.item_time.samples else 1
                size = max(int(min(fitting, len(job.pending) / (2 * count))), 1)
                running.add(threads.submit(_run_batch, job, [job.pending.popleft() for _ in range(size)]))
            done, running = wait(running, return_when=FIRST_COMPLETED)
            for results, seconds in (future.result() for future in done):
                job.item_time.add(seconds / len(results))
                job.finish(results)
    finally:
        for future in running:
            future.cancel()


def _run_batch(job: Job, batch: list[int]) -> tuple[dict[int, Any], float]:
    results, started = {}, perf_counter()
    for index in batch:
        try:
            results[index] = job.fn(job.shared.obj, job.items[index])
        except Exception as error:
            if job.raises:
                raise
            results[index] = Failure.of(error)
    return results, perf_counter() - started

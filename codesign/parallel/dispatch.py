"""This module runs a job as Ray tasks, in batches that are sized by measured cost, and retries when a worker dies."""

import contextlib
import importlib
import logging
import math
import os
import reprlib
import socket
import sys
import time
import weakref
from collections import Counter, deque
from collections.abc import Callable
from pathlib import Path
from typing import Any

import ray
from ray import exceptions

from ...envs.errors import InputError
from ...envs.version import code_version
from .devices import ScriptDevices
from .job import Job, Shared
from .ray_head import ONE_THREAD, disabled
from .tasks import Failure, Raised

_log = logging.getLogger(__name__)
# A task costs a millisecond or two, so batches of this length waste about 1%.
_BATCH_S = 0.2
# On a large cluster batches grow by this much for each worker, so that the driver keeps up.
_DRIVER_S_PER_TASK = 0.002
_OVERRUN = 5
_SHORTEST_BATCH_S = 0.01
_ATTEMPTS = 3
_RECOUNT_CORES_S = 5.0
_DEATHS = (
    exceptions.WorkerCrashedError,
    exceptions.NodeDiedError,
    exceptions.LocalRayletDiedError,
    exceptions.OutOfMemoryError,
    exceptions.ObjectLostError,
)


def _entry_point(version: str | None) -> Callable[..., Any]:
    """Return the task. As a closure it travels by value, so it can answer from a worker with any codwell or none."""

    def codwell_batch(*arguments: Any) -> Any:
        os.environ.update(ONE_THREAD)
        try:
            found = version and importlib.import_module("codwell.envs.version").code_version()
        except (ImportError, AttributeError) as error:
            found = f"missing ({error})"
        if found != version:
            return f"On the worker {socket.gethostname()} codwell is {found}, but here it is {version}."
        return importlib.import_module("codwell.codesign.parallel.tasks").run_batch(*arguments)

    return codwell_batch


class Dispatcher:
    """A `Dispatcher` sends jobs to the Ray that this process is connected to.

    `limit` caps the tasks that run at once. `own` says that Ray was started from this very installation.
    """

    def __init__(self, limit: int | None, own: bool) -> None:
        self._limit = None if own else limit
        self._own = own
        # Ray would retry a whole batch, and could not tell which item is to blame.
        self._task = ray.remote(num_cpus=1, max_retries=0)(_entry_point(None if own else code_version()))
        self._references: weakref.WeakKeyDictionary[Shared, Any] = weakref.WeakKeyDictionary()
        self._cores, self._counted_at = 1, -math.inf

    def run(self, job: Job) -> None:
        """Finish the job's pending items."""
        # If the connection is closed meanwhile, Ray's next call would start a new Ray, open to the network.
        with disabled(sys.modules.get("ray._private.auto_init_hook"), "auto_init_ray"):
            self._run(job)

    def _run(self, job: Job) -> None:
        """Keep the workers busy. If one dies, its batch is tried again item by item, to find the culprit."""
        running: dict[Any, list[int]] = {}
        suspects: deque[int] = deque()
        deaths: Counter[int] = Counter()
        devices = ScriptDevices()
        try:
            while job.pending or suspects or running:
                # Twice the cores, so that a worker's next batch is queued before it ends the last.
                while (job.pending or suspects) and len(running) < (self._limit or 2 * self.count_cores()):
                    batch = [suspects.popleft()] if suspects else self._take_batch(job)
                    running[self._submit(job, batch, devices)] = batch
                for reference in ray.wait(list(running), timeout=_RECOUNT_CORES_S)[0]:
                    batch = running.pop(reference)
                    try:
                        outcomes = ray.get(reference)
                    except _DEATHS as death:
                        if len(batch) == 1:  # Only then is it known which item is to blame.
                            deaths[batch[0]] += 1
                        suspects.extend(index for index in batch if deaths[index] < _ATTEMPTS)
                        if deaths[batch[0]] == _ATTEMPTS:
                            _give_up(job, batch[0], death)
                    else:
                        _collect(job, batch, outcomes)
        finally:
            for reference in running:
                with contextlib.suppress(Exception):
                    ray.cancel(reference, force=True)

    def count_cores(self) -> int:
        """Return the cluster's cores, which are counted again every few seconds as nodes come and go."""
        if time.monotonic() > self._counted_at + _RECOUNT_CORES_S:
            cores = int(ray.cluster_resources().get("CPU", 0))
            if self._cores and not cores:
                _log.warning("The Ray cluster has no cores. Waiting for a node to join.")
            self._cores, self._counted_at = cores, time.monotonic()
        return max(1, self._cores)

    def _batch_s(self) -> float:
        """Return the seconds that a batch should take."""
        return max(_BATCH_S, _DRIVER_S_PER_TASK * (self._limit or self.count_cores()))

    def _take_batch(self, job: Job) -> list[int]:
        """Take the next pending items. Batches shrink towards the end of a job, so that the workers finish together."""
        size = 1.0
        if job.item_time.samples:
            seconds, workers = max(job.item_time.seconds, 1e-5), self._limit or self.count_cores()
            share = len(job.pending) / (2 * workers)
            worth_a_task = min(_SHORTEST_BATCH_S / seconds, len(job.items) / workers)
            size = min(self._batch_s() / seconds, max(share, worth_a_task))
        return [job.pending.popleft() for _ in range(min(math.ceil(size), len(job.pending)))]

    def _submit(self, job: Job, batch: list[int], devices: ScriptDevices) -> Any:
        """Start a task for some items, and return Ray's reference to its outcomes."""
        if job.shared not in self._references:
            self._references[job.shared] = ray.put(devices.dumps(job.shared.obj))
        work = devices.dumps((job.fn, [job.items[index] for index in batch]))
        paths = [str(Path.cwd()), *filter(None, map(os.fspath, sys.path))] if self._own else []
        shared = [self._references[job.shared]]
        return self._task.remote(work, shared, devices.pickled, paths, job.raises, _OVERRUN * self._batch_s())


def _collect(job: Job, batch: list[int], outcomes: list[tuple[Any, float]] | str) -> None:
    """Record a batch's outcomes, and put back the items that it did not reach. A text reports a wrong version."""
    if isinstance(outcomes, str):
        raise InputError(f"{outcomes} Install the same codwell on every node.")
    job.pending.extendleft(reversed(batch[len(outcomes) :]))
    results, errors = {}, []
    for index, (result, seconds) in zip(batch, outcomes, strict=False):
        if isinstance(result, Raised):
            errors.append(result)
            if not job.raises:
                results[index] = result.failure
        else:
            job.item_time.add(seconds)
            results[index] = result
    job.finish(results)
    if errors and job.raises:
        raise errors[0].exception()


def _give_up(job: Job, index: int, death: Exception) -> None:
    """Fail an item that has killed its worker on every attempt."""
    why = "ran out of memory" if isinstance(death, exceptions.OutOfMemoryError) else "crashed or was killed"
    cause = f"its worker died on each of {_ATTEMPTS} attempts: it {why}"
    if job.raises:
        raise ChildProcessError(f"Cannot evaluate {reprlib.repr(job.items[index])}: {cause}.") from None
    job.finish({index: Failure(cause)})

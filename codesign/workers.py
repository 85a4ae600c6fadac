"""This module has a parallel map that starts Ray only when it pays, and that can keep its results for a later run."""

from __future__ import annotations

import contextlib
import logging
import time
from collections import defaultdict
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import TYPE_CHECKING, Any, Literal, Self

from ..envs.errors import InputError
from . import cluster
from .parallel.job import ItemTime, Job, Shared
from .parallel.tasks import Failure
from .parallel.threads import MOST_THREADS, run_in_threads
from .storage.store import EvaluationStore

if TYPE_CHECKING:
    from .parallel.dispatch import Dispatcher

__all__ = ["Failure", "Shared", "Workers"]

_log = logging.getLogger(__name__)
# Ray is started when the work done and the work in sight reach this, about twice the cost of starting it.
_WORTH_RAY_S = 8.0
# A function's first item may spend this long compiling, which says nothing about the size of the job.
_COMPILING_S = 20.0
# While Ray starts, this process takes only items that would not keep the workers waiting for long.
_SHORT_ITEM_S = 3.0


class Workers:
    """`Workers` maps functions over items, in this process or on Ray, with the same results. It is a context manager.

    If the program has initialised Ray itself, that Ray is used and left running. If a Ray of its own cannot
    start, or would not stay on loopback, it warns and works in this process. On a few cores, `codwell run` has
    it use threads.

    Args:
        count: The number of workers: by default the cores that this process may use, or all of a cluster's. With 1,
            Ray is never imported.
        address: The `HOST:PORT` of an existing cluster to join.
        store: Holds the results of maps with `keep=True`.

    Example:
        >>> import operator
        >>> with Workers(1) as workers:
        ...     workers.map(operator.mul, workers.share(10, key="ten"), [1, 2, 3])
        [10, 20, 30]
    """

    def __init__(
        self, count: int | None = None, address: str | None = None, store: EvaluationStore | None = None
    ) -> None:
        if count is not None and count < 1:
            raise InputError(f"workers = {count}: it must be at least 1. Leave it out to use all cores.")
        self.count = count or cluster.usable_cores()
        self.store = store
        self.mapped = self.reused = 0
        """These count the items of all maps so far, and those among them whose results came from the store."""
        self._limit = count
        self._address = None if address in ("", "local") else address
        self._item_times: defaultdict[Any, ItemTime] = defaultdict(ItemTime)
        self._worked_s = 0.0
        self._resources = contextlib.ExitStack()
        self._head: cluster.Head | None = None
        self._dispatcher: Dispatcher | None = None
        self._threads: ThreadPoolExecutor | None = None

    def __enter__(self) -> Self:
        self._join_existing_ray()  # a wrong address is reported before any long work
        return self

    def __exit__(self, *_: object) -> None:
        self._head = self._dispatcher = self._threads = None
        self._resources.close()

    @property
    def at_once(self) -> int:
        """This many items can run at the same time. On a cluster that may be more than `count`."""
        if self._dispatcher is None:
            return self.count
        return self._limit or self._dispatcher.count_cores()

    def share(self, obj: Any, *, key: str) -> Shared:
        """Wrap a large read-only object, which is then sent to each worker once.

        Args:
            obj: The object.
            key: Its fingerprint: stored results are reused only under the same key.
        """
        return Shared(obj, key)

    def _use_threads(self) -> bool:
        """Use threads if they suit, and say whether they do. The work must be mostly in kernels, which free the GIL.

        On a few cores they are as quick as Ray's workers, and take no time to start.
        """
        if 1 < self.count <= MOST_THREADS and self._dispatcher is None and self._head is None:
            self._threads = ThreadPoolExecutor(self.count)
            self._resources.callback(self._threads.shutdown, cancel_futures=True)
        return self._threads is not None

    def expect_heavy_work(self) -> None:
        """Start Ray now, in the background, instead of when the work has proved long enough."""
        self._join_existing_ray()
        if self.count > 1 and self._head is None and self._dispatcher is None:
            self._head = self._resources.enter_context(contextlib.closing(cluster.Head(self.count)))

    def map(
        self,
        fn: Callable[[Any, Any], Any],
        shared: Shared,
        items: Iterable[Any],
        *,
        on_done: Callable[[int], object] | None = None,
        keep: bool = False,
        key: str = "",
        errors: Literal["raise", "return"] = "raise",
    ) -> list[Any]:
        """Return `fn(shared.obj, item)` for each item, in order.

        Args:
            fn: A module-level function.
            shared: What `share` returned.
            items: The second argument of each call.
            on_done: Called with `n` whenever `n` more items are done.
            keep: With a store, each result is stored as it arrives, and those stored before are not computed again.
            key: Stands for what `fn` reads of the object beyond `shared.key`.
            errors: With `"return"`, an item that raises gives a `Failure` and the others go on. So does one that
                kills its worker every time, if it runs on Ray, which in that mode is certain after
                `expect_heavy_work`.
        """
        if errors not in ("raise", "return"):
            raise ValueError(f"errors = {errors!r}: use 'raise' or 'return'.")
        store = self.store if keep else None
        job = Job(
            fn=fn,
            shared=shared,
            items=list(items),
            item_time=self._item_times[fn],
            raises=errors == "raise",
            store=store,
            on_done=on_done,
            key=key,
        )
        self.mapped += len(job.items)
        self.reused += len(job.items) - len(job.pending)
        self._join_existing_ray()
        if self._threads is not None:
            run_in_threads(job, self._threads, self.count)
        while job.pending:
            if self._works_here(job):
                self._run_next_here(job)
            elif dispatcher := self._connect():
                dispatcher.run(job)
        return job.results

    def _join_existing_ray(self) -> None:
        """Use the cluster at the given address, or a Ray that the program has started itself."""
        if self._limit == 1 or self._dispatcher is not None:
            return
        if self._address is not None and not cluster.ray_is_running():
            self._resources.enter_context(cluster.joined(self._address))
        if cluster.ray_is_running():
            from .parallel.dispatch import Dispatcher

            self._dispatcher = Dispatcher(self._limit, own=False)

    def _works_here(self, job: Job) -> bool:
        """Tell whether the next item runs in this process, and start Ray once the job proves long."""
        if self._dispatcher is not None:
            return False
        if self._head is None:
            telling = job.item_time.samples > 1 or job.item_time.seconds > _COMPILING_S
            in_sight_s = job.item_time.seconds * len(job.pending) if telling else 0.0
            if len(job.pending) > 1 and self._worked_s + in_sight_s > _WORTH_RAY_S:
                self.expect_heavy_work()
        if self._head is None:
            return True
        return job.raises and not self._head.ready and job.item_time.seconds < _SHORT_ITEM_S

    def _run_next_here(self, job: Job) -> None:
        """Run the next pending item in this process, and time it."""
        index, start = job.pending.popleft(), time.perf_counter()
        try:
            result = job.fn(job.shared.obj, job.items[index])
        except Exception as error:
            if job.raises:
                raise
            result = Failure.of(error)
        else:
            seconds = time.perf_counter() - start
            job.item_time.add(seconds)
            if job.item_time.samples > 1:  # The first item may have compiled something.
                self._worked_s += seconds
        job.finish({index: result})

    def _connect(self) -> Dispatcher | None:
        """Wait for the local Ray and return its dispatcher, or fall back to one core if it did not start."""
        if self._dispatcher is None:
            assert self._head is not None
            try:
                self._resources.enter_context(self._head.connected())
            except cluster.NoLocalRayError as error:
                _log.warning("warning: %s The work goes on in this process, on one core.", error)
                self._head.close()
                self.count, self._limit, self._head = 1, 1, None
                return None
            from .parallel.dispatch import Dispatcher

            self._dispatcher = Dispatcher(self._limit, own=True)
        return self._dispatcher

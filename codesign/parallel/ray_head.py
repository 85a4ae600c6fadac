"""Ray on loopback, and the process that keeps a local Ray for a driver.

Ray's defaults listen on the LAN and ask cloud metadata addresses which provider they run on. `loopback`
prevents both. As a script, this file starts Ray, prints its address, and removes every trace of it when the
driver closes the pipe or dies. It imports nothing of codwell, to start quickly.
"""

import contextlib
import logging
import os
import shutil
import sys
import threading
import time
from collections.abc import Iterator
from typing import Any

ONE_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)
_CLUSTER_SWITCH = "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER"
_LOOPBACK = {_CLUSTER_SWITCH: "0", "RAY_USAGE_STATS_ENABLED": "0", "RAY_ENABLE_UV_RUN_RUNTIME_ENV": "0"}
_LEAN = {
    "RAY_enable_metrics_collection": "0",
    "RAY_task_events_report_interval_ms": "0",
    # Workers yield to other programs by default, and would then starve on a busy machine.
    "RAY_worker_niceness": "0",
}
# The API server makes the metadata requests. The two monitors, of autoscaling and of logs, only cost time.
_UNWANTED_PROCESSES = ("start_api_server", "start_monitor", "start_log_monitor")
# Pages are touched only when used, and what does not fit spills to disk.
_OBJECT_STORE_BYTES = 1_000_000_000


@contextlib.contextmanager
def disabled(owner: Any, *functions: str) -> Iterator[None]:
    """Make some functions of one of Ray's modules or classes do nothing for a while."""
    with contextlib.ExitStack() as stack:
        for name in functions:
            stack.callback(setattr, owner, name, getattr(owner, name))
            setattr(owner, name, lambda *args, **kwargs: None)
        yield


@contextlib.contextmanager
def loopback() -> Iterator[None]:
    """Within this, whatever Ray starts or joins stays on 127.0.0.1, even if Ray was imported before."""
    with contextlib.ExitStack() as stack:
        stack.callback(_reread_cluster_switch)
        # Only these variables are put back, so that any which the block sets itself are kept.
        stack.callback(os.environ.update, {name: os.environ[name] for name in _LOOPBACK.keys() & os.environ})
        for name, value in _LOOPBACK.items():
            stack.callback(os.environ.pop, name, None)
            os.environ[name] = value
        _reread_cluster_switch()
        from ray._private.node import Node

        stack.enter_context(disabled(Node, *_UNWANTED_PROCESSES))
        yield


def _reread_cluster_switch() -> None:
    """Ray reads this variable only when it is first imported."""
    from ray._private import ray_constants as constants

    constants.ENABLE_RAY_CLUSTER = constants.env_bool(_CLUSTER_SWITCH, not constants.IS_WINDOWS_OR_OSX)


def _remove_all(folder: str) -> None:
    """Kill this process's descendants, delete Ray's files and exit."""
    import psutil

    # Frozen first, so that none starts another process or is orphaned before it is found.
    found: set[Any] = set()
    while new := set(psutil.Process().children(recursive=True)) - found:
        found |= new
        for process in new:
            with contextlib.suppress(psutil.Error):
                process.suspend()
    for process in found:
        with contextlib.suppress(psutil.Error):
            process.kill()
    deadline = time.monotonic() + 5
    for process in found:
        with contextlib.suppress(psutil.Error):
            while process.status() != psutil.STATUS_ZOMBIE and time.monotonic() < deadline:
                time.sleep(0.005)
    shutil.rmtree(folder, ignore_errors=True)
    os._exit(0)


def _watch_pipe(folder: str) -> None:
    os.read(0, 1)
    _remove_all(folder)


def _main(cpus: int, folder: str, driver_pid: int) -> None:
    answers = os.dup(1)
    os.dup2(2, 1)
    threading.Thread(target=_watch_pipe, args=(folder,), daemon=True).start()
    os.environ.update(ONE_THREAD | _LEAN)
    with loopback():
        import ray

        context: Any = ray.init(
            address="local",
            num_cpus=cpus,
            include_dashboard=False,
            object_store_memory=min(_OBJECT_STORE_BYTES, ray._common.utils.get_system_memory() // 5),
            logging_level=logging.ERROR,
            log_to_driver=False,
            _temp_dir=folder,
        )
        with contextlib.suppress(OSError):
            os.write(answers, f"{context.address_info['gcs_address']}\n".encode())
        # A fork of the driver can hold the pipe open after the driver's death.
        while os.name != "posix" or os.getppid() == driver_pid:
            time.sleep(0.5)
        _remove_all(folder)


if __name__ == "__main__":
    _main(int(sys.argv[1]), sys.argv[2], int(sys.argv[3]))

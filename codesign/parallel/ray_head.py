"""This module keeps Ray on loopback, and is the process that holds a local Ray for a driver.

Ray's defaults listen on the LAN and ask cloud metadata addresses which provider they run on. `loopback`
prevents both. As a script, this file starts Ray, prints its address, and removes every trace of it when the
driver closes the pipe or dies. It imports nothing of codwell, to start quickly.
"""

import contextlib
import functools
import logging
import os
import shutil
import sys
import threading
import time
from collections.abc import Iterator, Mapping
from typing import Any

ONE_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)
_TESTED = "2.49.2 to 2.61"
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


class NoLocalRayError(OSError):
    """This error says that Ray cannot be started here, or not on loopback alone."""


@contextlib.contextmanager
def disabled(owner: Any, *functions: str) -> Iterator[None]:
    """Make those of these functions that one of Ray's modules or classes has do nothing for a while."""
    with contextlib.ExitStack() as stack:
        for name in filter(functools.partial(hasattr, owner), functions):
            stack.callback(setattr, owner, name, getattr(owner, name))
            setattr(owner, name, lambda *args, **kwargs: None)
        yield


@contextlib.contextmanager
def loopback(variables: Mapping[str, str] | None = None) -> Iterator[None]:
    """Keep whatever Ray starts or joins within the block on 127.0.0.1, even if Ray was imported before.

    That takes private parts of Ray. If this version lacks one, the block does not run.
    """
    variables = {**_LOOPBACK, **(variables or {})}
    with contextlib.ExitStack() as stack:
        restore = stack.enter_context(contextlib.ExitStack())
        # Only these variables are put back, so that any which the block sets itself are kept.
        stack.callback(os.environ.update, {name: os.environ[name] for name in variables.keys() & os.environ})
        for name, value in variables.items():
            stack.callback(os.environ.pop, name, None)
            os.environ[name] = value
        try:
            from ray._private import node, ray_constants, services

            _require(hasattr(node.Node, "start_api_server"), "Node.start_api_server")
            _require(ray_constants.ENABLE_RAY_CLUSTERS_ENV_VAR == _CLUSTER_SWITCH, _CLUSTER_SWITCH)
            _reread_variables()
            restore.callback(_reread_variables)
            _require(_is_loopback(services.get_node_ip_address()), "a loopback address for its node")
        except (ImportError, AttributeError) as error:
            _require(False, str(error))
        stack.enter_context(disabled(node.Node, *_UNWANTED_PROCESSES))
        yield


def _require(found: bool, what: str) -> None:
    """Raise `NoLocalRayError` unless this version of Ray has something that keeps it off the network."""
    if not found:
        raise NoLocalRayError(
            f"This version of Ray lacks what keeps it off the network ({what}), so codwell does not run its own. "
            f"Install Ray {_TESTED}, or join a cluster with --ray-address."
        )


def _is_loopback(host: str) -> bool:
    """Tell whether a host is this machine's loopback address."""
    return host.removeprefix("::ffff:") in ("127.0.0.1", "::1", "localhost")


def _reread_variables() -> None:
    """Make Ray read its environment variables again, which it does by itself only when it is first imported."""
    import ray
    from ray._private import ray_constants as constants

    constants.ENABLE_RAY_CLUSTER = constants.env_bool(_CLUSTER_SWITCH, not constants.IS_WINDOWS_OR_OSX)
    if not ray.is_initialized() and hasattr(ray._config, "initialize"):
        ray._config.initialize("")


def _listeners() -> set[str]:
    """Return the addresses on which this process and its descendants listen."""
    import psutil

    hosts = set()
    for process in (psutil.Process(), *psutil.Process().children(recursive=True)):
        with contextlib.suppress(psutil.Error):
            hosts |= {
                each.laddr.ip for each in process.net_connections() if each.status == psutil.CONN_LISTEN
            }
    return hosts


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


def _watch_pipe(pipe: int, folder: str) -> None:
    """Wait until the driver closes the pipe or dies, and then remove Ray."""
    os.read(pipe, 1)
    _remove_all(folder)


def _main(cpus: int, folder: str, driver_pid: int) -> None:
    """Start Ray, tell the driver its address, and hold it for as long as the driver lives."""
    # Ray's processes inherit neither pipe. On Windows they would hang on one that a thread is reading.
    pipe, answers = os.dup(0), os.dup(1)
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    threading.Thread(target=_watch_pipe, args=(pipe, folder), daemon=True).start()
    os.environ.update(ONE_THREAD | _LEAN)
    try:
        with loopback():
            address = _start(cpus, folder)
            with contextlib.suppress(OSError):
                os.write(answers, f"{address}\n".encode())
            # A fork of the driver can hold the pipe open after the driver's death.
            while os.name != "posix" or os.getppid() == driver_pid:
                time.sleep(0.5)
    except Exception as error:
        print(" ".join(str(error).split()).rstrip(".") or repr(error), file=sys.stderr, flush=True)
    _remove_all(folder)


def _start(cpus: int, folder: str) -> str:
    """Start Ray, check that it listens only on loopback, and return its address."""
    import ray
    from ray._common.utils import get_system_memory

    context: Any = ray.init(
        address="local",
        num_cpus=cpus,
        include_dashboard=False,
        object_store_memory=min(_OBJECT_STORE_BYTES, get_system_memory() // 5),
        logging_level=logging.ERROR,
        log_to_driver=False,
        _temp_dir=folder,
    )
    _require(all(map(_is_loopback, _listeners())), "it listened beyond loopback, and was stopped")
    return str(context.address_info["gcs_address"])


if __name__ == "__main__":
    _main(int(sys.argv[1]), sys.argv[2], int(sys.argv[3]))

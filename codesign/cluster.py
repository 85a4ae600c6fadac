"""This module starts a local Ray on loopback, or joins a cluster. Ray is imported only when it is needed."""

import contextlib
import logging
import math
import os
import secrets
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import threading
import warnings
from collections.abc import Iterator, Sequence
from concurrent.futures import Future
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

from ..envs.errors import InputError
from .parallel import ray_head
from .parallel.ray_head import NoLocalRayError

__all__ = ["local_cluster", "local_ray", "usable_cores"]

_START_TIMEOUT_S = 180
_CONNECT_TIMEOUT_S = 5
# Ray puts sockets some 70 characters deep in its folder, and a socket's path may have 103.
_LONGEST_TEMP_ROOT = 16


def usable_cores() -> int:
    """Return the number of cores that this process may use, given its affinity and its container's quota.

    Example:
        >>> usable_cores() >= 1
        True
    """
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    with contextlib.suppress(OSError, ValueError):
        quota, period = Path("/sys/fs/cgroup/cpu.max").read_text().split()
        cores = min(cores, math.ceil(int(quota) / int(period)))
    return cores


def ray_is_running() -> bool:
    """Tell whether this process is connected to Ray."""
    return "ray" in sys.modules and bool(sys.modules["ray"].is_initialized())


@contextlib.contextmanager
def local_ray(cpus: int) -> Iterator[None]:
    """Run the block on a Ray of `cpus` cores that stays on loopback and that ends with the block.

    If this process is connected to Ray already, that one is used and left running. A version of Ray that lacks
    what keeps it on loopback is not started, and `OSError` is raised.

    Args:
        cpus: The number of cores that Ray may use.

    Example:
        >>> from codwell.experiments import run
        >>> with local_ray(4):  # doctest: +SKIP
        ...     result = run()
    """
    if ray_is_running():
        yield
        return
    with contextlib.closing(Head(cpus)) as head, head.connected():
        yield


@contextlib.contextmanager
def local_cluster(cpus: Sequence[int]) -> Iterator[Any]:
    """Run a `ray.cluster_utils.Cluster` on loopback for a test, with a node for each entry and the head first.

    Nothing is connected to it: pass its `address` to `Workers`. Nodes can be added and removed in the block.

    Args:
        cpus: The number of cores of each node.

    Example:
        >>> from codwell.experiments import run
        >>> with local_cluster([0, 2, 2]) as nodes:  # doctest: +SKIP
        ...     result = run(ray_address=nodes.address)
    """
    with contextlib.ExitStack() as stack:
        folder = _temp_folder()
        stack.callback(shutil.rmtree, folder, ignore_errors=True)
        _provide_token()
        stack.enter_context(ray_head.loopback())
        import ray.cluster_utils

        # These two would change the cluster that the user's own `ray` commands find.
        stack.enter_context(ray_head.disabled(ray._private.utils, "write_ray_address"))
        stack.enter_context(ray_head.disabled(ray._common.utils, "reset_ray_address"))
        stack.callback(_set_handler, signal.SIGTERM, signal.getsignal(signal.SIGTERM))
        cluster = ray.cluster_utils.Cluster()
        stack.callback(cluster.shutdown)
        for count in cpus:
            cluster.add_node(num_cpus=count, include_dashboard=False, temp_dir=folder)
        yield cluster


class Head:
    """A `Head` is a local Ray that starts in another process while this one works, and cannot outlive this one."""

    def __init__(self, cpus: int) -> None:
        _provide_token()
        self._folder = _temp_folder()
        self._log = tempfile.TemporaryFile()  # noqa: SIM115 - it lives as long as the process
        self._process: Any = subprocess.Popen(
            [sys.executable, "-P", ray_head.__file__, str(cpus), self._folder, str(os.getpid())],
            env=os.environ | _auth_mode(),
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=self._log,
            start_new_session=True,  # Ctrl-C is for the driver to handle
        )
        self._address: Future[str] = Future()
        threading.Thread(target=self._read_address, daemon=True).start()

    def _read_address(self) -> None:
        """Wait for the line in which the other process gives Ray's address. It is empty if Ray did not start."""
        with self._process.stdout as answers:
            self._address.set_result(answers.readline().decode().strip())

    @property
    def ready(self) -> bool:
        """This is true if `connected` would not have to wait."""
        return self._address.done()

    @contextlib.contextmanager
    def connected(self) -> Iterator[None]:
        """Wait for Ray to start, and connect this process to it."""
        with contextlib.ExitStack() as stack:
            with _ctrl_c_deferred():
                stack.enter_context(ray_head.loopback(_auth_mode()))
            address = ""
            with contextlib.suppress(TimeoutError):
                address = self._address.result(_START_TIMEOUT_S)
            if not address:
                self._log.seek(0)
                cause = (self._log.read().decode(errors="replace").strip() or "no answer").splitlines()[-1]
                raise NoLocalRayError(f"Ray did not start ({cause}).")
            with _connection(address, _temp_dir=self._folder):
                yield

    def close(self) -> None:
        """End all of Ray's processes and delete its files."""
        with contextlib.suppress(OSError, ValueError), self._process.stdin as pipe:
            pipe.write(b"\n")
        self._process.wait()
        self._log.close()
        shutil.rmtree(self._folder, ignore_errors=True)


@contextlib.contextmanager
def joined(address: str) -> Iterator[None]:
    """Connect this process to an existing cluster, and leave the cluster running afterwards."""
    host = None if address == "auto" else _reachable_host(address)
    with contextlib.ExitStack() as stack:
        if host in ("127.0.0.1", "::1"):
            with contextlib.suppress(NoLocalRayError):  # nothing is started, so there is nothing to guard
                stack.enter_context(ray_head.loopback())
        try:
            stack.enter_context(_connection(address))
        except Exception as error:  # what Ray raises for a wrong token differs between versions
            cause = f"{error} {error.__cause__ or ''}".strip()
            raise InputError(
                f"Cannot join the Ray cluster at {address}: {cause}\n"
                "Run codwell on one of its nodes, with the cluster's versions of Ray and Python, its "
                "RAY_AUTH_MODE, and its token in ~/.ray/auth_token or RAY_AUTH_TOKEN."
            ) from None
        yield


def _provide_token() -> None:
    """Give Ray a token if it has none, as it would otherwise write one to the home folder and leave it there.

    The variable stays set, because Ray keeps the first token that it reads for as long as the process lives.
    """
    given = os.environ.get("RAY_AUTH_TOKEN") or os.environ.get("RAY_AUTH_TOKEN_PATH")
    if not (given or os.path.isfile(os.path.expanduser("~/.ray/auth_token"))):  # noqa: PTH111, PTH113 - no errors
        os.environ["RAY_AUTH_TOKEN"] = secrets.token_hex(32)


def _auth_mode() -> dict[str, str]:
    """Return the variable that both ends need, as in some versions the defaults for starting and joining Ray differ."""
    return {"RAY_AUTH_MODE": os.environ.get("RAY_AUTH_MODE", "token")}


def _reachable_host(address: str) -> str:
    """Return the host of a cluster's address, or fail in seconds where Ray would retry for minutes."""
    fix = "Give the head node's HOST:PORT, as `ray start --head` prints it, in --ray-address or RAY_ADDRESS."
    try:
        parts = urlsplit(address if "://" in address else f"//{address}")
        host, port = parts.hostname, parts.port
    except ValueError:
        host = port = None
    if not host or not port or parts.scheme not in ("", "ray"):
        raise InputError(f"{address!r} is not the address of a Ray cluster. {fix}")
    try:
        socket.create_connection((host, port), timeout=_CONNECT_TIMEOUT_S).close()
    except OSError as error:
        raise InputError(f"No Ray cluster answers at {address} ({error.strerror or error}). {fix}") from None
    return host


@contextlib.contextmanager
def _connection(address: str, **options: Any) -> Iterator[None]:
    """Connect this process to Ray for the block, and keep the program's own handling of SIGTERM."""
    import ray

    on_sigterm = signal.getsignal(signal.SIGTERM)
    with contextlib.ExitStack() as stack:
        stack.callback(_set_handler, signal.SIGTERM, on_sigterm)
        stack.callback(ray.shutdown)
        # Ray's listener would print each death of a worker, which is dealt with here, to standard output.
        with warnings.catch_warnings(), ray_head.disabled(ray._private.worker, "listen_error_messages"):
            warnings.simplefilter("ignore", FutureWarning)
            ray.init(address=address, logging_level=logging.ERROR, log_to_driver=False, **options)
        # Ray's own handler prints a stack trace and displaces the program's.
        _set_handler(signal.SIGTERM, _exit_in_order if on_sigterm == signal.SIG_DFL else on_sigterm)
        yield


@contextlib.contextmanager
def _ctrl_c_deferred() -> Iterator[None]:
    """Hold back Ctrl-C until the block ends, since during Ray's import it would come out as an ImportError."""
    pressed: list[int] = []
    handler = signal.getsignal(signal.SIGINT)
    _set_handler(signal.SIGINT, lambda number, _: pressed.append(number))
    try:
        yield
    finally:
        _set_handler(signal.SIGINT, handler)
    if pressed:
        signal.raise_signal(signal.SIGINT)


def _set_handler(number: int, handler: Any) -> None:
    """Set a signal's handler, if this is the main thread. None is one from outside Python, which cannot be put back."""
    if handler is not None and threading.current_thread() is threading.main_thread():
        signal.signal(number, handler)


def _exit_in_order(number: int, _: object) -> None:
    """Exit on a signal as the shell would report it, but run the program's clean-up first."""
    sys.exit(128 + number)


def _temp_folder() -> str:
    """Make a folder for Ray's files, whose path is short enough for its sockets."""
    too_long = os.name == "posix" and len(tempfile.gettempdir()) > _LONGEST_TEMP_ROOT
    return tempfile.mkdtemp(prefix="ray-", dir="/tmp" if too_long else None)

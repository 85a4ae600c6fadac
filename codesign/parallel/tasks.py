"""This module has what a worker does with a batch of items, and the forms in which failures travel back."""

import functools
import pickle
import sys
import time
import traceback
from dataclasses import dataclass
from typing import Any, Self

import cloudpickle

from ...envs.errors import InputError
from .devices import register_on_worker

_SHARED_OBJECTS_KEPT = 4


@dataclass(frozen=True)
class Failure:
    """A `Failure` stands in for the result of an item that raised, or that killed its worker every time.

    Args:
        cause: What went wrong, in words.

    Example:
        >>> Failure.of(ValueError("no data")).cause
        'ValueError: no data'
    """

    cause: str

    @classmethod
    def of(cls, error: BaseException) -> Self:
        """Return the failure that an exception stands for.

        Args:
            error: What the item raised.
        """
        return cls(f"{type(error).__name__}: {error}" if str(error) else type(error).__name__)


class Raised:
    """A `Raised` is an exception on its way from a worker. Not every one survives pickling, so its text goes too."""

    def __init__(self, error: BaseException) -> None:
        self.failure, self.trace = Failure.of(error), "".join(traceback.format_exception(error))
        try:
            self.pickled = cloudpickle.dumps(error)
        except Exception:
            self.pickled = b""

    def exception(self) -> BaseException:
        """Return the exception, or one with its text, with the worker's traceback as its cause."""
        try:
            error: BaseException = pickle.loads(self.pickled)
        except Exception:
            error = RuntimeError(self.failure.cause)
        error.__cause__ = RuntimeError(f"in a worker:\n{self.trace}")
        return error


def run_batch(
    work: bytes,
    shared: list[Any],
    devices: dict[str, bytes],
    paths: list[str],
    stop_at_error: bool,
    longest_s: float,
) -> list[tuple[Any, float]]:
    """Run a batch on a worker, and return the result and the seconds of each item.

    A batch that proves slow is handed back unfinished after `longest_s`, so that its results are stored and
    other workers take the rest.
    `shared` is a list of one object reference, because Ray would fetch a bare reference for every task.
    """
    sys.path.extend(path for path in paths if path not in sys.path)
    unloaded = register_on_worker(devices)
    try:
        fn, items = pickle.loads(work)
        obj = _shared_object(shared[0])
    except (ImportError, AttributeError) as error:
        fix = "Install it on every node, or send it along with `ray job submit --working-dir`."
        return [(Raised(InputError(f"A worker cannot import your code: {error}. {fix}")), 0.0)]
    deadline = time.perf_counter() + longest_s
    outcomes = []
    for item in items:
        start = time.perf_counter()
        try:
            result = fn(obj, item)
        except Exception as error:
            result = Raised(_with_unloaded_devices(error, unloaded))
        outcomes.append((result, time.perf_counter() - start))
        if time.perf_counter() > deadline or (stop_at_error and isinstance(result, Raised)):
            break
    return outcomes


def _with_unloaded_devices(error: Exception, unloaded: dict[str, Exception]) -> Exception:
    """Add to an error about input that this worker lacks some of the driver's devices, which may be its cause."""
    if not unloaded or not isinstance(error, InputError):
        return error
    lines = [
        f"A worker cannot load the device {section} ({Failure.of(cause).cause}). Install what it imports on every node."
        for section, cause in unloaded.items()
    ]
    return InputError("\n".join([str(error), *lines]))


@functools.lru_cache(_SHARED_OBJECTS_KEPT)
def _shared_object(reference: Any) -> Any:
    """Return a job's shared object, which is unpickled once in each process.

    The object is a private copy. Ray's own views of the object store would be read-only arrays, for which
    Numba compiles everything a second time.
    """
    import ray

    return pickle.loads(ray.get(reference))

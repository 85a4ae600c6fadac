"""Compilation with Numba, and a cache that can neither serve old code nor stop a run.

Kernels never allocate, so they are compiled without reference counting, which otherwise makes a helper that
takes arrays several times slower.

Numba's own cache misses a change in anything that a kernel reads from another file, and wants to write beside
the source. So a kernel is cached in the user's cache folder, under a digest of all the source that it may import.
"""

import contextlib
import functools
import os
import shutil
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
import platformdirs
from numba.core.errors import NumbaError
from numba.extending import overload, register_jitable

from ..version import LAYERS, source_digest

Function = TypeVar("Function", bound=Callable[..., Any])
Record = Any
"""One element of a structured array, whose fields are read as attributes."""

_OPTIONS: dict[str, Any] = {"_nrt": False, "error_model": "numpy"}
_CHECKED_NUMBA = ((0, 68),)
_SOURCE_AT_START = {layer: source_digest([layer]) for layer in LAYERS}


def inlined(function: Function) -> Function:
    """A helper that is compiled into each kernel that calls it. From Python it stays a plain function."""
    return _helper(function, {**_OPTIONS, "forceinline": True})


def subroutine(function: Function) -> Function:
    """Like `inlined`, for a helper too large to copy into each caller."""
    # Left unsaid, `forceinline` would be inherited from the caller.
    return _helper(function, {**_OPTIONS, "forceinline": False})


def _helper(function: Function, options: dict[str, Any]) -> Function:
    if numba.version_info.short in _CHECKED_NUMBA:
        from .helpers import register

        register(function, options)
    else:
        register_jitable(**options)(function)
    return function


def compiled(function: Function) -> Function:
    """A kernel that Python calls."""
    cache = _cache_of(function.__module__)
    folder = cache and _writable(cache / f"{function.__module__}.{function.__qualname__}")
    config: Any = numba.config
    users_folder, config.CACHE_DIR = config.CACHE_DIR, str(folder or "")
    try:
        options = {**_OPTIONS, "cache": bool(folder), "nogil": True, "no_cfunc_wrapper": True}
        if numba.version_info.short in _CHECKED_NUMBA:
            from .helpers import KernelCompiler

            options["pipeline_class"] = KernelCompiler
        kernel: Any = numba.njit(**options)(function)
    finally:
        config.CACHE_DIR = users_folder
    if folder and kernel is not function:  # NUMBA_DISABLE_JIT leaves the function as it is
        kernel.compile = functools.partial(_despite_the_cache, kernel.compile, folder)
    return cast(Function, kernel)


def direct(kernel: Function) -> Function:
    """A `compiled` kernel without Numba's dispatch, which takes longer to recognise a record than to run a step.

    It is bound to the argument types of its first call, and later calls must have the same. Kernels cannot call it.
    """
    entry: Any = None if hasattr(kernel, "compile") else kernel

    def call(*arguments: Any) -> Any:
        nonlocal entry
        entry = entry or cast(Any, kernel).compile(tuple(map(numba.typeof, arguments)))
        return entry(*arguments)

    return cast(Function, call)


def _despite_the_cache(compile_for: Callable[[Any], Any], folder: Path, types: Any) -> Any:
    """One try may meet a damaged file, and one a full disk. The code that it could not save serves the next."""
    for _ in range(2):
        try:
            return compile_for(types)
        except NumbaError:
            raise
        except Exception:  # unpickling a damaged file can raise anything
            shutil.rmtree(folder, ignore_errors=True)
    return compile_for(types)


@functools.cache
def _cache_of(module: str) -> Path | None:
    """None after an edit while this process runs, as its modules may then be from before and after it."""
    layers = LAYERS[: LAYERS.index(module.split(".")[1]) + 1]
    digests = [source_digest([layer]) for layer in layers]
    if digests != [_SOURCE_AT_START[layer] for layer in layers]:
        return None
    root = os.environ.get("NUMBA_CACHE_DIR") or platformdirs.user_cache_path("codwell") / "compiled"
    return Path(root, *digests)


def _writable(folder: Path) -> Path | None:
    """None where nothing can be written: the kernel is then compiled in each process."""
    with contextlib.suppress(OSError):
        folder.mkdir(parents=True, exist_ok=True)
    return folder if os.access(folder, os.W_OK) else None


def _elementwise(in_python: Any, in_kernels: Any) -> Any:
    """NumPy's function in Python, and in a kernel the built-in, which is quicker as it has no case for NaN."""

    def either(first: Any, second: Any) -> Any:
        return in_python(first, second)

    def in_a_kernel(first: Any, second: Any) -> Any:
        return in_kernels(first, second)

    @overload(either, jit_options={"forceinline": True})
    def for_types(first: Any, second: Any) -> Any:
        return in_a_kernel

    return either


larger, smaller = _elementwise(np.maximum, max), _elementwise(np.minimum, min)

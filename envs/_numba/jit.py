"""This module has the decorators that compile kernels and their helpers with Numba.

Kernels never allocate, so they are compiled without reference counting, which otherwise makes a helper that
takes arrays several times slower.
"""

import functools
import warnings
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.extending import is_jitted, overload, register_jitable

from ..notices import Notice
from .cache import KernelCache
from .fingerprint import declare

Function = TypeVar("Function", bound=Callable[..., Any])
Record = Any
"""A `Record` is one element of a structured array, whose fields are read as attributes."""

CHECKED_NUMBA = ((0, 68),)
"""The versions of Numba, oldest first, against whose internals `helpers.py` has been checked."""
_IS_CHECKED = numba.version_info.short in CHECKED_NUMBA
_OPTIONS: dict[str, Any] = {"_nrt": False, "error_model": "numpy"}


def inlined(function: Function) -> Function:
    """Mark a helper that is compiled into each kernel that calls it. From Python it stays a plain function."""
    return _helper(function, {**_OPTIONS, "forceinline": True})


def subroutine(function: Function) -> Function:
    """Mark a helper as `inlined` does, if it is too large to copy into each caller."""
    # Left unsaid, `forceinline` would be inherited from the caller.
    return _helper(function, {**_OPTIONS, "forceinline": False})


def _helper(function: Function, options: dict[str, Any]) -> Function:
    """Let kernels call a function, which is compiled with these options."""
    declare(function, options)
    if _IS_CHECKED:
        from .helpers import register

        register(function, options)
    else:
        register_jitable(**options)(function)
    return function


def compiled(function: Function) -> Function:
    """Make a kernel that Python can call. It is compiled at its first call, unless the cache has it."""
    options = {**_OPTIONS, "nogil": True, "no_cfunc_wrapper": True}
    if _IS_CHECKED:
        from .helpers import KernelCompiler

        options["pipeline_class"] = KernelCompiler
    kernel: Any = numba.njit(**options)(function)
    if kernel is not function:  # NUMBA_DISABLE_JIT leaves the function as it is.
        kernel._cache = KernelCache(kernel, before_compiling=_warn_of_an_unchecked_numba)
    return cast(Function, kernel)


@functools.cache
def _warn_of_an_unchecked_numba() -> None:
    """Say, once in a process, that this version of Numba compiles by the slower route."""
    if _IS_CHECKED:
        return
    major, minor = CHECKED_NUMBA[-1]
    text = (
        f"codwell is compiling its simulation, which takes about twice as long with Numba {numba.__version__} as "
        f"with {major}.{minor}. The results are the same, and the compiled code is kept for later runs. "
        f'To avoid the wait: pip install "numba=={major}.{minor}.*"'
    )
    warnings.warn(Notice("unchecked_numba", text), stacklevel=1)


def direct(kernel: Function) -> Function:
    """Wrap a `compiled` kernel to skip Numba's dispatch, which takes longer to recognise a record than to run a step.

    It is bound to the argument types of its first call, and later calls must have the same. Kernels cannot call it.
    """
    entry: Any = None if is_jitted(kernel) else kernel

    def call(*arguments: Any) -> Any:
        nonlocal entry
        if entry is None:
            entry = cast(Any, kernel).compile(tuple(map(numba.typeof, arguments)))
        return entry(*arguments)

    return cast(Function, call)


def _elementwise(in_python: Any, in_kernels: Any) -> Any:
    """Join NumPy's function, for Python, with the built-in, which is quicker in a kernel as it has no case for NaN."""

    def either(first: Any, second: Any) -> Any:
        return in_python(first, second)

    def in_a_kernel(first: Any, second: Any) -> Any:
        return in_kernels(first, second)

    @overload(either, jit_options={"forceinline": True})
    def for_types(first: Any, second: Any) -> Any:
        return in_a_kernel

    declare(either, in_kernels)
    return either


larger, smaller = _elementwise(np.maximum, max), _elementwise(np.minimum, min)

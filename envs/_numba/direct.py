"""Calling a kernel without Numba's dispatch, which takes longer to recognise a record than to run a step."""

from collections.abc import Callable
from typing import Any, Self

import numba


class Direct:
    """A kernel bound to the argument types of its first call. Later calls must have the same types."""

    def __init__(self, kernel: Any) -> None:
        self._kernel = kernel
        self._entry: Callable[..., Any] | None = None

    def __call__(self, *arguments: Any) -> Any:
        if self._entry is None:
            compiles = hasattr(self._kernel, "compile")  # not under NUMBA_DISABLE_JIT
            self._entry = (
                self._kernel.compile(tuple(map(numba.typeof, arguments))) if compiles else self._kernel
            )
        return self._entry(*arguments)

    def __reduce__(self) -> tuple[type[Self], tuple[Any]]:
        return type(self), (self._kernel,)

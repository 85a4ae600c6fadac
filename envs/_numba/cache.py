"""This module keeps compiled kernels on disk, in a cache that can neither serve old code nor stop a run.

Numba's own cache misses a change in anything that a kernel reads from another file, is emptied by any edit to the
kernel's own file, and wants to write beside the source. This one is in the user's cache folder. It has a file for
each kernel and set of argument types, named by the `fingerprint` of what was compiled.
"""

import contextlib
import hashlib
import os
import pickle
import sys
import uuid
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
import numpy as np
import platformdirs
from numba.core import compiler, serialize, sigutils

from ..version import source_digest
from .fingerprint import NoFingerprint, fingerprint

_TOOLS = (sys.version, numba.__version__, np.__version__, source_digest(["envs/_numba"]))
"""What turns a kernel into machine code. This package is among them, as it steers the compiler."""
_CHECKSUM_BYTES = hashlib.sha256().digest_size


class KernelCache:
    """A `KernelCache` stores one kernel's machine code. It has the methods that Numba calls on its own cache.

    Args:
        kernel: Numba's dispatcher for the kernel.
        before_compiling: A function that is called whenever the cache cannot serve.
    """

    def __init__(self, kernel: Any, before_compiling: Callable[[], None]) -> None:
        root = os.environ.get("NUMBA_CACHE_DIR") or platformdirs.user_cache_path("codwell") / "compiled"
        name = f"{kernel.__module__}.{kernel.__qualname__}".replace("<locals>.", "")
        self.cache_path = Path(root, name).absolute()
        self._kernel = kernel
        self._before_compiling = before_compiling

    def load_overload(self, signature: Any, context: Any) -> Any:
        """Return the stored code for a signature, or None if Numba must compile it."""
        context.refresh()
        file = self._file(signature)
        if file is not None:
            # The file may be missing, and unpickling can raise anything.
            with contextlib.suppress(Exception):
                content = file.read_bytes()
                checksum, pickled = content[:_CHECKSUM_BYTES], content[_CHECKSUM_BYTES:]
                if hashlib.sha256(pickled).digest() == checksum:
                    return compiler.CompileResult._rebuild(context, *pickle.loads(pickled))
        self._before_compiling()
        return None

    def save_overload(self, signature: Any, result: Any) -> None:
        """Store what Numba has compiled. Where nothing can be written, each process compiles for itself."""
        file = self._file(signature)
        if file is None or result.lifted or result.library.has_dynamic_globals:
            return  # Such code holds addresses that are valid only in this process.
        unfinished = file.with_suffix(f".{uuid.uuid4().hex}.tmp")
        with contextlib.suppress(OSError):
            try:
                pickled = serialize.dumps(result._reduce())
                file.parent.mkdir(parents=True, exist_ok=True)
                unfinished.write_bytes(hashlib.sha256(pickled).digest() + pickled)
                unfinished.replace(file)
            finally:
                unfinished.unlink(missing_ok=True)

    def flush(self) -> None:
        """Do nothing. Numba calls this to drop old code, which no fingerprint leads to."""

    def _file(self, signature: Any) -> Path | None:
        """Return the file for a signature, or None if the kernel has no fingerprint and so cannot be cached."""
        argument_types, return_type = sigutils.normalize_signature(signature)
        try:
            code = fingerprint(self._kernel, [*argument_types, return_type])
        except NoFingerprint:
            return None
        config: Any = numba.config
        processor = self._kernel.targetctx.codegen().magic_tuple()
        key = repr((code, _TOOLS, processor, config.OPT, config.BOUNDSCHECK))
        return self.cache_path / f"{hashlib.sha256(key.encode()).hexdigest()[:32]}.nbc"

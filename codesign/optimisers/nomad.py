"""This module runs NOMAD's mesh adaptive direct search in a child process.

NOMAD has global state, takes over Ctrl-C and can crash its process. So it runs in `nomad_child.py`, which
proposes points over a pipe while the caller evaluates them. An idle child serves the next search.
"""

import atexit
import contextlib
import importlib.util
import json
import math
import os
import random
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

from ...envs.errors import InputError
from .cache import EvaluationCache, neighbours

_SCRIPT = Path(__file__).with_name("nomad_child.py")
_ATTEMPTS = 5
_FIX = "Use optuna instead: --set search.optimiser=optuna."
# NOMAD seeds its generator by drawing that many numbers, which takes 0.3 s for a seed of ten million.
_SEEDS = 5000


class _CrashError(Exception):
    """The child ended in the middle of a search."""


class _Child:
    """A `_Child` is the parent's end of one process in which NOMAD runs."""

    def __init__(self) -> None:
        if importlib.util.find_spec("PyNomad") is None:
            raise InputError(f"NOMAD is not installed (PyNomadBBO has no build for Linux on ARM). {_FIX}")
        self._log = tempfile.TemporaryFile()  # noqa: SIM115 - it lives as long as the child
        self._process: Any = subprocess.Popen(
            [sys.executable, "-P", str(_SCRIPT)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=self._log,
            env=os.environ | {"OMP_NUM_THREADS": "1", "PYTHONPATH": os.pathsep.join(filter(None, sys.path))},
        )

    def exchange(self, message: Any) -> Any:
        """Send one message and return the answer."""
        with contextlib.suppress(OSError):
            self._process.stdin.write(json.dumps(message).encode() + b"\n")
            self._process.stdin.flush()
        line = self._process.stdout.readline()
        if not line.endswith(b"\n"):
            code = self._process.wait()
            self._log.seek(0)
            raise _CrashError(f"exit code {code}. {self._log.read()[-300:].decode(errors='replace')}".strip())
        return json.loads(line)

    def stop(self) -> None:
        self._process.kill()
        self._process.wait()
        for stream in (self._process.stdin, self._process.stdout, self._log):
            with contextlib.suppress(OSError):
                stream.close()


# A search takes a child out of this list, so nested searches and threads each get their own.
_idle: list[_Child] = []
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_idle.clear)


@atexit.register
def _stop_idle() -> None:
    while _idle:
        _idle.pop().stop()


def search(cache: EvaluationCache, seed: int) -> None:
    """Run NOMAD from the cache's best points until it converges or the budget is spent.

    After a crash the search is replayed from the cache, which costs no evaluation and gives the result of an
    undisturbed run. A second crash is taken to lie on that path, so later attempts change the seed.
    """
    starts = cache.front
    for attempt in range(_ATTEMPTS):
        problem = {
            "tops": cache.tops,
            "starts": starts,
            "objectives": cache.objectives,
            "budget": cache.budget,
            "seed": random.Random(f"{seed}/{max(attempt - 1, 0)}").randrange(1, _SEEDS),
        }
        try:
            return _run(problem, cache)
        except _CrashError as crash:
            cause = str(crash)
    raise InputError(f"NOMAD crashed {_ATTEMPTS} times in one search ({cause}). {_FIX}")


def _converged(cache: EvaluationCache) -> bool:
    """Say whether the finest poll, one step along each axis, has found nothing better."""
    poll = neighbours(cache.front[0], cache.tops, 1)
    return cache.objectives == 1 and all(near in cache.values for near in poll)


def _run(problem: dict[str, Any], cache: EvaluationCache) -> None:
    try:
        child = _idle.pop()
    except IndexError:
        child = _Child()
    try:
        block = child.exchange(problem)
        while block is not None:
            points = [tuple(point) for point in block]
            cache.evaluate(points)
            values = [cache.values.get(point, (math.inf,)) for point in points]
            block = child.exchange({"values": values, "stop": cache.finished or _converged(cache)})
    except BaseException:
        child.stop()
        raise
    _idle.append(child)

"""The cache of compiled code, each time in a new process and on a copy of codwell."""

import os
import subprocess
import sys

import pytest

KERNELS = """
from ..envs._numba.jit import compiled
from ..envs.probe_constant import ANSWER

@compiled
def inner():
    return ANSWER

@compiled
def outer():
    return inner()
"""
CALL = "from codwell.controllers.probe import outer; print(outer(), len(outer.stats.cache_hits))"
FULL_DISK = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100));"


@pytest.fixture
def constant(installation):
    """A file with no kernel in it, whose constant a kernel in another layer reads."""
    (installation / "codwell/controllers/probe.py").write_text(KERNELS)
    file = installation / "codwell/envs/probe_constant.py"
    file.write_text("ANSWER = 1")
    return file


@pytest.fixture
def call(constant, tmp_path):
    """Gives the kernel's answer, and whether it came from the cache."""

    def call(before=""):
        variables = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
        done = subprocess.run(
            [sys.executable, "-B", "-c", before + CALL], env=variables, capture_output=True, text=True
        )
        assert (done.returncode, done.stderr) == (0, "")
        return tuple(map(int, done.stdout.split()))

    return call


def test_an_edited_constant_is_compiled_again(call, constant):
    assert [call(), call()] == [(1, False), (1, True)]
    constant.write_text("ANSWER = 2")
    assert call() == (2, False)


def test_an_edit_during_a_process_leaves_nothing_stale(call, constant):
    edit = "import codwell.envs._numba.jit, codwell.envs.probe_constant, pathlib;"
    edit += f"pathlib.Path({str(constant)!r}).write_text('ANSWER = 2');"
    assert [call(edit), call()] == [(1, False), (2, False)]


@pytest.mark.parametrize(
    ("suffix", "damage"),
    [("nbi", lambda _: b""), ("nbc", lambda content: content[:200]), ("nb?", lambda _: b"cno\nsuch\n.")],
    ids=["empty index", "cut code", "other bytes"],
)
def test_a_damaged_cache_is_mended(call, tmp_path, suffix, damage):
    call()
    for file in tmp_path.rglob(f"*.{suffix}"):
        file.write_bytes(damage(file.read_bytes()))
    assert [call(), call()] == [(1, False), (1, True)]


def test_a_cache_on_a_full_disk_is_done_without(call):
    assert [call(FULL_DISK), call()] == [(1, False), (1, False)]

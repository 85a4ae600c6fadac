"""The cache of compiled code, each time in a new process and on a copy of codwell."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

from codwell.envs._numba.jit import CHECKED_NUMBA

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
    "damage",
    [
        lambda _: b"",
        lambda content: content[:200],
        lambda _: b"cno\nsuch\n.",
        lambda content: content[:500] + bytes(100) + content[600:],
    ],
    ids=["empty", "cut code", "other bytes", "changed code"],
)
def test_a_damaged_cache_is_mended(call, tmp_path, damage):
    call()
    for file in tmp_path.rglob("*.nbc"):
        file.write_bytes(damage(file.read_bytes()))
    assert [call(), call()] == [(1, False), (1, True)]


def test_a_cache_on_a_full_disk_is_done_without(call):
    assert [call(FULL_DISK), call()] == [(1, False), (1, False)]


def test_a_cache_that_cannot_be_made_is_done_without(call, tmp_path):
    (tmp_path / "file").touch()
    blocked = f"import os; os.environ['NUMBA_CACHE_DIR'] = {str(tmp_path / 'file' / 'cache')!r};"
    assert [call(blocked), call(blocked)] == [(1, False), (1, False)]


def test_edits_to_a_reader_and_to_a_kernels_docstring_reuse_the_cache(call, installation):
    call()
    with (installation / "codwell/envs/data/readers/__init__.py").open("a") as reader:
        reader.write("EDITED = True\n")
    documented = KERNELS.replace(
        "def outer():", '# A comment.\ndef outer():\n    """Now with a docstring."""'
    )
    (installation / "codwell/controllers/probe.py").write_text(documented)
    assert call() == (1, True)


def test_a_kernel_that_was_compiled_as_a_callee_is_cached(call):
    call()
    assert call("from codwell.controllers.probe import inner; inner(); assert inner.stats.cache_hits;") == (
        1,
        True,
    )


def test_a_constant_that_is_changed_in_memory_leaves_nothing_stale(call):
    patched = "from codwell.controllers import probe; probe.inner(); probe.ANSWER = 2;"
    assert call(patched) == (1, False)  # `outer` links the `inner` that is already compiled.
    assert call("from codwell.controllers import probe; probe.ANSWER = 2;") == (2, False)


def test_two_fields_of_an_argument_that_swap_places_are_compiled_again(call, installation):
    source = """
from collections import namedtuple
from ..envs._numba.jit import compiled

Pair = namedtuple("Pair", FIELDS)

@compiled
def first(nested):
    return nested[0].a

def outer():
    return first((Pair(1, 2), 0.5))

outer.stats = first.stats
"""
    answers = []
    for fields in ("a b", "a b", "b a"):
        (installation / "codwell/controllers/probe.py").write_text(source.replace("FIELDS", repr(fields)))
        answers.append(call())
    assert answers == [(1, False), (1, True), (2, False)]


def test_an_unchecked_numba_is_named_once_and_only_when_something_is_compiled(constant, tmp_path):
    script = "import numba; numba.version_info = numba.version_info._replace(short=(0, 99));" + CALL
    variables = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path), "PYTHONWARNINGS": "always"}
    first, second = (
        subprocess.run([sys.executable, "-B", "-c", script], env=variables, capture_output=True, text=True)
        for _ in range(2)
    )
    assert (first.stdout, second.stdout) == ("1 0\n", "1 1\n")
    assert first.stderr.count('pip install "numba=={}.{}.*"'.format(*CHECKED_NUMBA[-1])) == 1
    assert second.stderr == ""


def test_the_pinned_numba_is_one_whose_internals_were_checked():
    pins = (Path(__file__).parents[2] / "constraints.txt").read_text().splitlines()
    (version,) = [pin.removeprefix("numba==") for pin in pins if pin.startswith("numba==")]
    assert tuple(map(int, version.split(".")[:2])) in CHECKED_NUMBA

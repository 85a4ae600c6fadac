"""A kernel's fingerprint changes with all that it compiles, and with nothing else."""

import gc
import importlib
import sys
import types

import pytest
from numba.extending import is_jitted

from codwell.envs._numba.fingerprint import NoFingerprint, fingerprint
from codwell.envs.version import LAYERS, ROOT

OTHER_FILE = """
import enum
from typing import NamedTuple
import numpy as np
from codwell.envs._numba.jit import compiled, inlined, larger, smaller, subroutine

SCALE = 2.0
UNREAD = 7
LIMITS = (1, (2, 3))
WEIGHTS = np.array([0.25, 0.75])
LAYOUT = np.dtype([("a", "f8"), ("b", "f8")])

class Mode(enum.IntEnum):
    OFF = 0
    ON = 1

class Pair(NamedTuple):
    low: float
    high: float = 9.0

@inlined
def helper(x, shift=0.5, *, sign=1):
    return larger(x, 0.0) + smaller(x, 4.0) * shift * sign + LIMITS[1][0] + WEIGHTS[0]

def offset_by(offset):
    @subroutine
    def shifted(x):
        return x + offset
    return shifted

shifted = offset_by(11)

@compiled
def callee(x):
    def nested():
        return Mode.ON
    if x > 100:
        return callee(x - 1)
    return np.sqrt(Pair(x).high) + nested() + np.zeros(1, LAYOUT)[0].a
"""
KERNEL = """
import probe_other as other
from probe_other import callee, compiled, helper

@compiled
def kernel(x):
    return helper(x) * other.SCALE + other.shifted(x) + callee(x)
"""


@pytest.fixture
def fingerprint_of(monkeypatch):
    def fingerprint_of(other_file=OTHER_FILE, kernel=KERNEL, folder="here"):
        for name, source in (("probe_other", other_file), ("probe_kernel", kernel)):
            module = types.ModuleType(name)
            monkeypatch.setitem(sys.modules, name, module)
            exec(compile(source, f"{folder}/{name}.py", "exec"), vars(module))
        return fingerprint(module.kernel, [])

    return fingerprint_of


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("SCALE = 2.0", "SCALE = 3.0"),
        ("SCALE = 2.0", "SCALE = 2"),
        ("SCALE = 2.0", "SCALE = np.float32(2)"),
        ("(2, 3)", "(4, 3)"),
        ("0.75", "0.5"),
        ('("a", "f8"), ("b", "f8")', '("b", "f8"), ("a", "f8")'),
        ("ON = 1", "ON = 2"),
        ("low: float\n    high: float = 9.0", "high: float\n    low: float = 9.0"),
        ("= 9.0", "= 8.0"),
        ("shift=0.5", "shift=0.6"),
        ("sign=1", "sign=-1"),
        ("larger(x, 0.0)", "larger(x, -0.0)"),
        ("* shift", "/ shift"),
        ("x > 100", "x >= 100"),
        ("larger, smaller", "larger as smaller, smaller as larger"),
        ("@inlined", "@subroutine"),
        ("offset_by(11)", "offset_by(12)"),
        ("np.sqrt", "np.exp"),
        ("return Mode.ON", "return Mode.OFF"),
    ],
)
def test_an_edit_to_what_a_kernel_reaches_in_another_file_changes_its_fingerprint(fingerprint_of, old, new):
    assert fingerprint_of(OTHER_FILE.replace(old, new)) != fingerprint_of()


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("UNREAD = 7", "UNREAD = 8\n\n\n# More lines."),
        ("sign=1):", 'sign=1):\n    """A docstring."""'),
        ("def nested():", 'def nested():\n        """A docstring."""'),
        ("class Pair(NamedTuple):", 'class Pair(NamedTuple):\n    """A docstring."""'),
        ("def callee(x):", "def callee(x: float) -> float:"),
    ],
)
def test_other_edits_and_another_folder_leave_the_fingerprint_alone(fingerprint_of, old, new):
    assert old in OTHER_FILE
    assert fingerprint_of(OTHER_FILE.replace(old, new), folder="elsewhere") == fingerprint_of()


@pytest.mark.parametrize("body", ["return other.offset_by(x)", "alias = other; return alias.SCALE"])
def test_a_kernel_that_reads_what_cannot_be_followed_has_no_fingerprint(fingerprint_of, body):
    with pytest.raises(NoFingerprint):
        fingerprint_of(kernel=KERNEL.replace("return helper(x)", f"{body} #"))


def test_every_kernel_of_codwell_can_be_cached():
    for file in (file for layer in LAYERS for file in (ROOT / layer).rglob("*.py")):
        if "_numba.jit import" in file.read_text():
            importlib.import_module(".".join(["codwell", *file.relative_to(ROOT).with_suffix("").parts]))
    dispatchers = [each for each in gc.get_objects() if type(each).__name__ == "CPUDispatcher"]
    kernels = [each for each in dispatchers if is_jitted(each) and each.__module__.startswith("codwell.")]
    kernels = [kernel for kernel in kernels if kernel.targetoptions.get("nogil")]
    assert len(kernels) > 10
    assert len({fingerprint(kernel, []) for kernel in kernels}) > 10

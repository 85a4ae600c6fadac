import importlib
import os
import pickle
import sys

import pytest

from codwell.controllers.base import rollout
from codwell.controllers.user.controller import UserController
from codwell.envs import Design, Episode, InputError
from codwell.envs.gym.parameters import make_world

SOURCE = """
import pathlib, sys, threading
from codwell.controllers import Controller
from my_helper import LEVEL

def act(view): return [LEVEL, 0]
def lazy(view):
    import my_late
    return [my_late.LEVEL, 0]
WEIGHT = float(pathlib.Path("weights.txt").read_text())
def at_import(view): return [WEIGHT, 0]
def factory(): return act
def from_file():
    level = float(pathlib.Path("weights.txt").read_text())
    return lambda view: [level, 0]

class Counting(Controller):
    forecast_hours = 2
    def reset(self): self.left = 96
    def act(self, view):
        self.left -= 1
        return [LEVEL * (self.left >= 0 and len(view.table) == 8), 0]

class Locked:
    def __init__(self): self.lock = threading.Lock()
    def __call__(self, view): return [LEVEL, 0]

instance = Counting()
def raises(view): return [1 / (view.time.hour - 5), 0]
def nan(view): return [0, float("nan")]
def nothing(view): pass
def exits(view): sys.exit(3)
def two(a, b): pass
def broken_factory(): raise KeyError("weights")
"""


@pytest.fixture
def folder(tmp_path, monkeypatch):
    (tmp_path / "my_agent.py").write_text(SOURCE)
    (tmp_path / "my_package").mkdir()
    (tmp_path / "my_package/__init__.py").touch()
    (tmp_path / "my_package/agent.py").write_text(
        "from . import level\ndef act(view): return [level.LEVEL, 0]"
    )
    for name in ("my_helper", "my_late", "my_package/level"):
        (tmp_path / f"{name}.py").write_text("LEVEL = 0.25")
    (tmp_path / "my_typo.py").write_text("def act(view:")
    (tmp_path / "weights.txt").write_text("0.25")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    yield tmp_path
    forget()


def forget():
    for name in ("my_agent", "my_helper", "my_package"):
        sys.modules.pop(name, None)


@pytest.fixture
def heating_kwh(steady_data):
    world = make_world(steady_data())
    return lambda agent: rollout(agent, world, Design(0, 0), Episode.of("2021-01-04", 1)).totals[
        "heating_kwh"
    ]


@pytest.mark.parametrize("name", ["act", "factory", "from_file", "Counting", "instance", "Locked"])
def test_each_form_runs_here_and_where_its_files_are_not(folder, heating_kwh, name):
    controller = UserController(f"my_agent:{name}")
    assert heating_kwh(controller) == heating_kwh(controller) == 24
    packed = pickle.dumps(controller)
    forget()
    for file in [*folder.glob("*.*")]:
        file.unlink()
    assert heating_kwh(pickle.loads(packed)) == 24


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("my_agent:raises", r"failed at 2021-01-04 05:00 UTC: ZeroDivisionError.*\(my_agent.py, line \d+\)"),
        ("my_agent:nan", r"returned \[0, nan\] at 2021-01-04 UTC"),
        ("my_agent:nothing", "returned None"),
        ("my_agent:exits", "SystemExit: 3"),
        ("my_agent:two", "not a controller"),
        ("my_agent:LEVEL", "not a controller"),
        ("my_agent:broken_factory", "KeyError: 'weights'"),
        ("my_agent:absent", "defines no absent"),
        ("my_agent.py:act", "leave out the .py"),
        ("no_such_module:act", "there is no module no_such_module"),
        ("my_typo:act", "SyntaxError"),
    ],
)
def test_a_failure_gives_its_cause(folder, heating_kwh, name, message):
    with pytest.raises(InputError, match=message):
        heating_kwh(UserController(name))


def edit(file, old, new):
    """Within the same second and at the same length, which Python's bytecode cache does not notice."""
    before = file.stat()
    file.write_text(file.read_text().replace(old, new))
    os.utime(file, ns=(before.st_atime_ns, before.st_mtime_ns))


@pytest.mark.parametrize(
    ("name", "file"),
    [
        ("my_agent:act", "my_helper.py"),
        ("my_agent:lazy", "my_late.py"),
        ("my_agent:at_import", "weights.txt"),
        ("my_package.agent:act", "my_package/level.py"),
    ],
)
def test_a_controller_is_loaded_as_its_files_are_now(folder, heating_kwh, monkeypatch, name, file):
    monkeypatch.setattr(sys, "dont_write_bytecode", False)
    monkeypatch.syspath_prepend(folder)
    importlib.import_module("my_package")
    assert heating_kwh(first := UserController(name)) == 24
    edit(folder / file, "0.25", "0.50")
    assert (heating_kwh(UserController(name)), heating_kwh(first)) == (48, 24)


@pytest.mark.parametrize(
    ("name", "file"), [("my_agent:act", "my_helper.py"), ("my_agent:lazy", "my_late.py")]
)
def test_so_is_a_file_that_it_imports_from_elsewhere(
    folder, heating_kwh, monkeypatch, tmp_path_factory, name, file
):
    moved = (folder / file).rename(tmp_path_factory.mktemp("elsewhere") / file)
    monkeypatch.syspath_prepend(moved.parent)
    assert heating_kwh(UserController(name)) == 24
    edit(moved, "0.25", "0.50")
    assert heating_kwh(pickle.loads(pickle.dumps(UserController(name)))) == 48


def test_a_module_that_the_program_imported_keeps_its_state_until_it_is_edited(
    folder, heating_kwh, monkeypatch
):
    monkeypatch.setattr(sys, "dont_write_bytecode", False)
    monkeypatch.syspath_prepend(folder)
    module = importlib.import_module("my_agent")
    module.LEVEL = 0.125
    assert [heating_kwh(UserController("my_agent:act")) for _ in range(2)] == [12, 12]
    edit(folder / "my_helper.py", "0.25", "0.50")
    assert heating_kwh(UserController("my_agent:act")) == 48 and sys.modules["my_agent"] is module

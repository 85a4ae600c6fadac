"""Modules and classes have docstrings. Public names have examples, which run and are on the reference page."""

import ast
import doctest
import importlib.util
import inspect
import sys
from collections import defaultdict
from pathlib import Path

import pytest

from codwell.envs.devices import registry
from codwell.envs.version import LAYERS, ROOT

_spec = importlib.util.spec_from_file_location(
    "reference", Path(__file__).parents[1] / "docs/hooks/reference.py"
)
reference = importlib.util.module_from_spec(_spec)
_spec.loader.exec_module(reference)


def with_examples():
    """Each public function, class, method and property that has an example, once, by its name."""
    found = {}
    for things in reference.public_objects().values():
        for name, thing in things:
            members = [(f"{name}.{member}", each) for member, each in reference.members_of(thing)]
            for label, each in [(name, thing), *members]:
                documented = each.fget if isinstance(each, property) else each
                is_ours = getattr(documented, "__module__", "").startswith("codwell.")
                if is_ours and ">>>" in (documented.__doc__ or ""):
                    found.setdefault(documented, label)
    return found


EXAMPLES = with_examples()


@pytest.mark.parametrize("thing", EXAMPLES, ids=EXAMPLES.values())
def test_the_example_runs_and_prints_what_it_shows(thing, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(registry, "_from_scripts", {})  # An example may register a device.
    monkeypatch.setattr(registry, "_ever_registered", defaultdict(set))
    names = dict(vars(sys.modules[thing.__module__]))
    test = doctest.DocTestParser().get_doctest(inspect.getdoc(thing), names, EXAMPLES[thing], None, None)
    report = []
    runner = doctest.DocTestRunner(verbose=False, optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
    assert runner.run(test, out=report.append).failed == 0, "".join(report)


def test_the_reference_page_shows_every_example_as_code():
    page = "\n".join(reference.python_reference())
    assert {"Notice", "Study", "Study.with_keys"} <= set(EXAMPLES.values())
    assert '```pycon\n>>> Study().with_keys({"battery.max_kwh": 20}).battery.max_kwh\n20\n```' in page
    assert [name for thing, name in EXAMPLES.items() if ">>>" not in reference.example_of(thing)] == []
    assert "doctest:" not in page
    assert "Example:" not in page + "\n".join(reference.keys_reference())


def test_every_public_class_and_function_has_an_example():
    public = [each for things in reference.public_objects().values() for each in things]
    defined = {name: thing for name, thing in public if inspect.isclass(thing) or inspect.isfunction(thing)}
    assert {"run", "DwellingEnv", "Size", "register_device"} <= set(defined)
    assert [name for name, thing in defined.items() if thing not in EXAMPLES] == []


def test_every_module_and_class_has_a_docstring():
    files = [file for layer in LAYERS for file in (ROOT / layer).rglob("*.py")]
    assert ROOT / "envs" / "dwelling.py" in files
    undocumented = [
        (str(file.relative_to(ROOT)), getattr(node, "name", "the module"))
        for file in files
        for node in ast.walk(ast.parse(file.read_text(encoding="utf-8")))
        if isinstance(node, ast.Module | ast.ClassDef) and not ast.get_docstring(node)
    ]
    assert undocumented == []


def test_the_reference_page_shows_the_fields_of_a_size_and_not_its_helpers():
    page = "\n".join(reference.python_reference())
    assert "| `price_key` | The study's key that sets the price. |" in page
    assert "`Size." not in page

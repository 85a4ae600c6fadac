"""The examples in the docstrings of public names run, and the reference page shows them."""

import doctest
import importlib.util
import inspect
import sys
from collections import defaultdict
from pathlib import Path

import pytest

from codwell.envs.devices import registry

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

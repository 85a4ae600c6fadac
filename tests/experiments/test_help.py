import json
import re
import subprocess
import sys
from pathlib import Path

import pytest
import typer

from codwell.experiments.cli import app

HEAVY = {"numpy", "pandas", "scipy", "numba", "plotly", "ray", "torch", "gymnasium", "casadi"}
SHOW_ALL = """
import contextlib, io, json, sys
from codwell.experiments.cli import main

texts = {}
for words in json.loads(sys.argv[1]):
    sys.argv = ["codwell", *words, "--help"]
    with contextlib.redirect_stdout(io.StringIO()) as text, contextlib.suppress(SystemExit):
        main()
    texts[" ".join(words)] = text.getvalue()
print(json.dumps({"texts": texts, "modules": list(sys.modules)}))
"""


def commands(command, words=()):
    yield words, command
    for name, inner in getattr(command, "commands", {}).items():
        yield from commands(inner, (*words, name))


COMMANDS = dict(commands(typer.main.get_command(app)))


@pytest.fixture(scope="module")
def shown():
    done = subprocess.run(
        [sys.executable, "-c", SHOW_ALL, json.dumps(list(COMMANDS))],
        capture_output=True,
        text=True,
        check=True,
    )
    return json.loads(done.stdout)


def test_no_help_imports_a_numerical_library(shown):
    assert {"run", "report", "data inspect"} <= shown["texts"].keys()
    assert not HEAVY & set(shown["modules"])


@pytest.mark.parametrize("words", COMMANDS, ids=lambda words: " ".join(words) or "codwell")
def test_help_has_an_example_with_options_that_exist(shown, words):
    text = " ".join(shown["texts"][" ".join(words)].split())
    assert " ".join(["Example: codwell", *words]) in text
    for example in (part.split() for part in text.partition("Example:")[2].split("codwell ")[1:]):
        command = COMMANDS.get(tuple(example[:2])) or COMMANDS[tuple(example[:1])]
        known = {name for option in command.params for name in (*option.opts, *option.secondary_opts)}
        assert {word for word in example if re.match("--?[a-z]", word)} <= known


def test_inspecting_data_loads_no_solver():
    program = (
        "import sys; from codwell.experiments.cli import app; "
        "app(['data', 'inspect', sys.argv[1]], standalone_mode=False); print(*sys.modules)"
    )
    table = Path(__file__).parent / "formats" / "native_1.csv"
    done = subprocess.run([sys.executable, "-c", program, table], capture_output=True, text=True, check=True)
    assert not {"numba", "highspy", "casadi", "ray"} & set(done.stdout.split())

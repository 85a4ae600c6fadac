"""The README, the docs and the notebooks work as they are written. docs/architecture.md gives the rules."""

import importlib.util
import json
import re
import shlex
import sys
import tomllib
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pytest
import typer.main

from codwell.codesign import cluster
from codwell.envs.data import load_signals
from codwell.envs.data.synthetic import synthetic_table
from codwell.envs.devices import registry
from codwell.experiments import Study, cli
from codwell.experiments.studies.overrides import parse_override
from codwell.experiments.studies.templates import study_text

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
NOTEBOOKS = sorted((ROOT / "examples").glob("*.ipynb"))
FENCED = re.compile(r"^```(\w*)\n(.*?)^```$", re.DOTALL | re.MULTILINE)
NOT_RUN = r"# not run: \S"
SWEEP_FILES = ("quotes.toml", "grid.toml")
QUICK_RUN = ["--set", "controller.horizon_hours=12", "--set", "search.method=direct"]


class Block(NamedTuple):
    language: str
    text: str

    @property
    def is_run(self):
        return not re.match(rf"(#!.*\n)?{NOT_RUN}", self.text)

    @property
    def file(self):
        named = re.match(r"# (\w+\.(?:py|toml))\n", self.text)
        return named and named[1]

    def commands(self):
        """The words of each command, and whether it is to be run."""
        for line in self.text.replace("\\\n", " ").splitlines():
            if words := shlex.split(line, comments=True):
                yield words, self.is_run and not re.search(NOT_RUN, line)


def blocks_of(text):
    """Refuses any block that would be neither run nor marked."""
    prose = FENCED.sub("", text)
    assert not re.search(r"^\s*(```|~~~)|\n\n(    |\t)", prose, re.MULTILINE), (
        "Fence each block, at the margin."
    )
    blocks = [Block(*found) for found in FENCED.findall(text)]
    for block in blocks:
        assert block.language in ("sh", "python", "toml", "csv", "text"), (
            f"Name the language of: {block.text}"
        )
        if block.language == "text":
            commands = r"^\W*(codwell|python|pip|make|import|from) "
            assert not re.search(commands, block.text, re.MULTILINE), f"This is not text: {block.text}"
        for words, is_run in block.commands() if block.language == "sh" else ():
            assert words[0] == "codwell" or not is_run, (
                f"Mark this with '# not run: REASON': {shlex.join(words)}"
            )
    return blocks


def parse(arguments):
    """Checks a command's options, and the keys that it sets, without running it."""
    command, arguments = typer.main.get_command(cli.app), cli._one_path_each(arguments)
    while hasattr(command, "commands"):
        command = command.commands[arguments.pop(0)]
    overrides = command.make_context("codwell", arguments).params.get("overrides") or ()
    keys = dict(map(parse_override, overrides))
    if command.name != "fit":  # A log has signals that a study's data have not.
        Study().with_keys(keys)


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """An empty working folder, on what seems a machine of one core."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(cluster, "usable_cores", lambda: 1)
    monkeypatch.delenv("RAY_ADDRESS", raising=False)
    return tmp_path


@pytest.fixture(scope="module")
def readers_files():
    """Synthetic stand-ins for the files that the pages take a reader to have."""
    table = synthetic_table([2012])["2012-01-23":"2012-02-05"]
    weather = table[["temperature_c"]].resample("2h").mean()
    heat_kw = 0.2 * (20 - weather["temperature_c"]) + np.random.default_rng(0).normal(0, 0.1, len(weather))
    house = heat_kw.to_frame("heat_kw").assign(indoor_c=20.0)
    log = weather.assign(indoor_c=20.0, heat_pump_kw=heat_kw / 3)
    tables = {"my-downloads/synthetic.csv": table, "weather.csv": weather, "house.csv": house, "log.csv": log}
    return {name: each.to_csv() for name, each in tables.items()}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_block_runs_or_is_marked(page, folder, readers_files, monkeypatch):
    text = page.read_text(encoding="utf-8")
    blocks = blocks_of(text)
    monkeypatch.setattr(registry, "_from_scripts", {})  # A page may register a device.
    (folder / "my-downloads").mkdir()
    for name, content in readers_files.items():
        (folder / name).write_text(content)
    if not any("codwell init home.toml" in block.text for block in blocks):
        (folder / "home.toml").write_text(study_text("home", "home.toml"), encoding="utf-8")

    names = {"__name__": "__main__"}
    for block in blocks:
        if block.file:
            (folder / block.file).write_text(block.text, encoding="utf-8")
        if block.language == "sh":
            for words, is_run in block.commands():
                if is_run:
                    run_command(words, monkeypatch)
                elif "codwell" in words:
                    parse(words[words.index("codwell") + 1 :])
        elif block.language == "python":
            code = compile(block.text, page.name, "exec")
            if block.is_run:
                exec(code, names)
        elif block.language == "toml" and block.file in SWEEP_FILES:
            commands = (each for other in blocks if other.language == "sh" for each in other.commands())
            assert any(is_run and block.file in words for words, is_run in commands)
        elif block.language == "toml":
            Study.parse(tomllib.loads(block.text))
        elif block.language == "csv":
            (folder / "block.csv").write_text(block.text, encoding="utf-8")
            assert load_signals("block.csv", needs=()).table.shape[1] == block.text.split("\n")[0].count(",")


def run_command(words, monkeypatch):
    monkeypatch.setattr(sys, "argv", words + QUICK_RUN * (words[1] == "run"))
    with pytest.raises(SystemExit) as stop:
        cli.main()
    assert stop.value.code == 0, shlex.join(words)


@pytest.mark.parametrize(
    "text",
    [
        "```\ncodwell run\n```",
        "```bash\ncodwell run\n```",
        "```text\ncodwell run\n```",
        "```sh\nmake run\n```",
        "```sh\nmake run  # not run\n```",
        "Type this:\n\n    codwell run\n",
        "1. Type this:\n   ```sh\n   make run\n   ```",
    ],
)
def test_a_block_that_is_neither_run_nor_marked_is_refused(text):
    with pytest.raises(AssertionError):
        blocks_of(text)


@pytest.mark.parametrize("arguments", ["run --nonsense", "run --set battery.nonsense=1", "bench nonsense"])
def test_a_wrong_command_is_found_without_running_it(arguments):
    with pytest.raises(Exception, match="nonsense"):
        parse(arguments.split())


def test_the_readme_links_to_what_exists():
    links = re.findall(r"\]\((?!https:)([^)#]+)#?([^)]*)\)", PAGES[0].read_text(encoding="utf-8"))
    for file, anchor in links:
        assert (ROOT / file).exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", (ROOT / file).read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", each).lower().replace(" ", "-") for each in headings]


@pytest.mark.parametrize("notebook", NOTEBOOKS, ids=lambda notebook: notebook.stem)
def test_a_notebook_has_no_outputs_and_runs(notebook, folder, capsys):
    cells = json.loads(notebook.read_text(encoding="utf-8"))["cells"]
    names = {"__name__": "__main__"}
    for cell in (cell for cell in cells if cell["cell_type"] == "code"):
        assert cell["outputs"] == [] and cell["execution_count"] is None
        exec(compile("".join(cell["source"]), f"{notebook.name}, {cell['id']}", "exec"), names)
    printed = capsys.readouterr().out
    assert "£" in printed and not re.search(r"(?<! 0) failed", printed)


@pytest.fixture(scope="module")
def reference():
    spec = importlib.util.spec_from_file_location("reference", ROOT / "docs" / "hooks" / "reference.py")
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


def undescribed(reference, thing):
    parameters = reference.parameters_of(thing)
    described = reference.descriptions_of(thing) if parameters else {}
    return [each.name for each in parameters if not described.get(each.name)]


def test_every_public_parameter_is_described(reference):
    things = [each for module in reference.public_objects().values() for each in module]
    things += [
        (f"{name}.{member}", each) for name, thing in things for member, each in reference.members_of(thing)
    ]
    assert {"run", "EMPC", "DwellingEnv.step", "RunResult.load"} <= {name for name, _ in things}
    assert [(name, lacking) for name, thing in things if (lacking := undescribed(reference, thing))] == []


def test_a_parameter_that_is_only_mentioned_is_not_described(reference):
    def scale(value, factor, **options):
        """Multiply by `factor`.

        Args:
            value: A number.
        """

    assert undescribed(reference, scale) == ["factor", "options"]


def test_every_key_of_a_study_is_described(reference):
    sections = dict(reference.sections())
    assert {"battery", "ev", "controller.rule", "pv.faces"} <= set(sections)
    assert {
        name: lacking for name, model in sections.items() if (lacking := undescribed(reference, model))
    } == {}

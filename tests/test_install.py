"""codwell as users get it: from a wheel or a git URL, away from the checkout."""

import json
import os
import shutil
import subprocess
import sys
import venv
from pathlib import Path

import numpy
import pytest

ROOT = Path(__file__).resolve().parents[1]
PACKAGES = ("envs", "controllers", "codesign", "experiments")
PIP = [sys.executable, "-m", "pip", "--quiet", "--disable-pip-version-check"]
OFFLINE = ["--no-deps", "--no-build-isolation", "--no-index"]


def files_under(folder):
    found = (path for name in PACKAGES for path in (folder / name).rglob("*"))
    return {path.relative_to(folder) for path in found if path.is_file() and "__pycache__" not in path.parts}


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    folder = tmp_path_factory.mktemp("source")
    for name in PACKAGES:
        shutil.copytree(ROOT / name, folder / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md"):
        shutil.copy(ROOT / name, folder)
    return folder


def test_a_git_url_installs_every_file(source, tmp_path):
    git = ["git", "-C", source, "-c", "user.name=test", "-c", "user.email=test@localhost"]
    for command in (["init", "-q"], ["add", "."], ["commit", "-qm", "Source"]):
        subprocess.run([*git, *command], check=True)
    subprocess.run([*PIP, "install", *OFFLINE, "--target", tmp_path, f"git+{source.as_uri()}"], check=True)
    assert files_under(tmp_path / "codwell") == files_under(source)


@pytest.fixture(scope="module")
def wheel_venv(source, tmp_path_factory):
    """A new environment that has the wheel: its Python, its site-packages, and variables that give it a new cache."""
    tmp_path = tmp_path_factory.mktemp("wheel")
    subprocess.run([*PIP, "wheel", *OFFLINE, "--wheel-dir", tmp_path, source], check=True)
    venv.create(tmp_path / "venv", symlinks=True)
    python, (site,) = tmp_path / "venv/bin/python", (tmp_path / "venv").glob("lib/*/site-packages")
    subprocess.run([*PIP, "--python", python, "install", *OFFLINE, *tmp_path.glob("*.whl")], check=True)
    (site / "dependencies.pth").write_text(str(Path(numpy.__file__).parents[1]))
    environment = os.environ | {"XDG_CACHE_HOME": str(tmp_path / "cache")}
    environment.pop("NUMBA_CACHE_DIR", None)
    return python, site, environment


def test_a_wheel_runs_beside_another_envs_folder_and_writes_nothing_where_it_is_installed(
    source, wheel_venv, tmp_path, spring_weeks
):
    python, site, environment = wheel_venv
    work = tmp_path / "work"
    (work / "envs").mkdir(parents=True)
    (work / "envs" / "__init__.py").write_text("raise ImportError('this is the user\\'s own envs')")
    spring_weeks[:192].to_csv(work / "data.csv")

    installed = set(site.rglob("*"))
    environment = environment | {"PYTHONPATH": str(work)}
    command = [python.with_name("codwell"), "run", "--data", "data.csv", "--out", "out", "--workers", "1"]
    done = subprocess.run(command, cwd=work, env=environment, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
    result = json.loads((work / "out" / "result.json").read_text())
    assert result["lower_bound_gbp"] <= result["annual_cost_gbp"]
    assert files_under(site / "codwell") == files_under(source)
    assert set(site.rglob("*")) == installed and any(Path(environment["XDG_CACHE_HOME"]).rglob("*.nbc"))


def test_a_wheel_holds_all_that_the_family_home_needs(wheel_venv, tmp_path):
    """Its study, the synthetic years, the search and the report. It reuses what the test above compiled."""
    python, site, environment = wheel_venv
    subprocess.run(
        [python.with_name("codwell"), "init", "--case", "family", "family.toml"], cwd=tmp_path, check=True
    )
    script = """
import codwell.envs
from codwell.envs.data.synthetic import synthetic_table
from codwell.experiments import Study, run

quick = {"controller.horizon_hours": 12, "search.method": "direct", "search.surface": False, "search.budget": 4}
days = synthetic_table([2015])["2015-03-09":"2015-03-10"]
run(Study.load("family.toml").with_keys(quick), data=days, out="out", workers=1)
print(codwell.envs.__file__)
"""
    done = subprocess.run(
        [python, "-I", "-B", "-c", script], cwd=tmp_path, env=environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    assert Path(done.stdout.strip()).is_relative_to(site)
    result = json.loads((tmp_path / "out" / "result.json").read_text())
    assert {"heat_pump_kw", "hot_water_litres"} <= set(result["design"]) and result["ev"]
    assert (tmp_path / "out" / "report.html").is_file()

import importlib.util
import os
import re
import runpy
import subprocess
import sys
from pathlib import Path

import platformdirs
import pytest

from codwell.experiments import compare

EXAMPLES = Path(__file__).parents[1] / "examples"


def cost_gbp(output):
    return float(re.findall(r"week: (-?\d+\.\d\d) GBP", output)[-1])


def run_here(name, monkeypatch, capsys, *arguments):
    monkeypatch.setattr(sys, "argv", [name, *arguments])
    runpy.run_path(str(EXAMPLES / name), run_name="__main__")
    return cost_gbp(capsys.readouterr().out)


def test_own_loop(monkeypatch, capsys):
    assert abs(run_here("own_loop.py", monkeypatch, capsys)) < 30


def test_own_controller(monkeypatch, spring_weeks):
    monkeypatch.syspath_prepend(EXAMPLES)
    data = spring_weeks["2015-03-09":"2015-03-15"]
    result = compare(["own_controller:act", "thermostat"], data=data, baselines=False, workers=1)
    bills = result.tables["controllers"]["bill_gbp"]
    assert bills[0] < bills[1]


def test_sb3(monkeypatch, capsys):
    pytest.importorskip("stable_baselines3")
    assert abs(run_here("sb3_ppo.py", monkeypatch, capsys, "1000")) < 100


@pytest.mark.filterwarnings("ignore:.*is set to None")
def test_minari(monkeypatch, capsys, tmp_path):
    pytest.importorskip("torch")
    minari = pytest.importorskip("minari")
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path))
    assert abs(run_here("minari_cloning.py", monkeypatch, capsys, "4")) < 30
    (episode, *_) = data = minari.load_dataset("codwell/empc-v0")
    assert episode.infos["operating_cost_gbp"][1:] == pytest.approx(-episode.rewards)
    assert data.recover_environment().observation_space == data.observation_space


@pytest.mark.skipif(not all(map(importlib.util.find_spec, ("torch", "tree"))), reason="needs the rllib extra")
def test_rllib(tmp_path):
    compiled = (
        platformdirs.user_cache_path("codwell") / "compiled"
    )  # RLlib writes to the home folder, so move it
    result = subprocess.run(
        [sys.executable, EXAMPLES / "rllib_ppo.py", "1"],
        cwd=tmp_path,
        env={"NUMBA_CACHE_DIR": str(compiled)} | os.environ | {"HOME": str(tmp_path), "OMP_NUM_THREADS": "1"},
        capture_output=True,
        text=True,
        timeout=300,
        check=False,
    )
    assert result.returncode == 0, result.stderr
    assert abs(cost_gbp(result.stdout)) < 200

"""A user's controller may depend on anything, so nothing stored ever stands in for running it."""

import json
import sys
from pathlib import Path

import pytest

from codwell.experiments import Study, compare, run, sweep

# Neither its source nor any file changes.
AGENT = "import os\ndef act(view): return [float(os.environ['HEATING']), 0]"
STUDY = Study().with_keys({"controller.kind": "hidden:act", "battery.max_kwh": 1, "pv.roof_panels": 0})
KINDS = ["thermostat", "hidden:act"]


def ran(**where):
    result = run(STUDY, **where)
    return result.annual_cost_gbp, result.reused


def swept(**where):
    result = sweep(vary={"controller.kind": KINDS}, battery_kwh=1, **where)
    return result.cells["annual_cost_gbp"].iloc[1], result.reused


def compared(**where):
    result = compare(KINDS, baselines=False, **where)
    return result.summary.controllers[1].operating_cost_gbp, result.reused


@pytest.fixture
def data(tmp_path, monkeypatch, steady_data):
    (tmp_path / "hidden.py").write_text(AGENT)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    monkeypatch.setenv("HEATING", "0.25")
    return steady_data(1)


@pytest.mark.parametrize(("command", "reused"), [(ran, 0), (swept, 1), (compared, 4)])
def test_it_is_run_again_in_the_same_folder_and_the_built_in_ones_are_not(data, monkeypatch, command, reused):
    before, _ = command(data=data, out="out", workers=1)
    # Earlier releases wrote a digest of its source.
    manifest = Path("out/codwell-run.json")
    manifest.write_text(manifest.read_text().replace(json.dumps("unknowable"), json.dumps("0123abcd")))
    monkeypatch.setenv("HEATING", "0.5")
    fresh, _ = command(data=data, workers=1)
    assert command(data=data, out="out", workers=1) == (fresh, reused) and fresh != before


def test_the_command_says_what_it_reused(codwell, data):
    data.to_csv("day.csv")
    arguments = (
        "compare",
        "--data",
        "day.csv",
        "--no-baselines",
        "-c",
        KINDS[0],
        "-c",
        KINDS[1],
        "--workers",
        1,
    )
    first, second = (codwell(*arguments, "--out", "out")[2] for _ in range(2))
    assert "Reused 0 of the 7 evaluations. A controller of your own is always run afresh." in first
    assert "Reused 4 of the 7 evaluations, as stored in out. A controller of your own" in second

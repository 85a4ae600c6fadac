"""Files as released versions wrote them, from synthetic data. Never regenerate these: add newer ones beside them."""

import json
import shutil
import tomllib
from pathlib import Path

import pytest

from codwell.envs.data import load_signals
from codwell.experiments import Comparison, Reproduction, RunResult, Study, run

FORMATS = Path(__file__).parent / "formats"


def test_a_study_of_format_1_keeps_every_value():
    study = Study.load(FORMATS / "study_1.toml").model_dump(mode="json")
    stored = tomllib.loads((FORMATS / "study_1.toml").read_text())
    assert stored["tuning"].pop("variables") == "auto" and stored.pop("format_version") == 1
    for section, keys in stored.items():
        for key, value in keys.items():
            assert study[section][key] == value or value == {}, f"{section}.{key}"


def test_a_native_table_of_format_1_opens():
    signals = load_signals(FORMATS / "native_1.csv")
    assert (
        signals.synthetic
        and signals.table.shape == (96, 4)
        and str(signals.start) == "2015-04-06 00:00:00+00:00"
    )


def test_a_run_folder_of_format_1_opens_whole():
    result = RunResult.load(FORMATS / "run_1")
    stored = json.loads((FORMATS / "run_1" / "result.json").read_text())
    assert stored.items() <= result.summary.model_dump(mode="json").items()
    assert set(result.tables) == {file.stem for file in (FORMATS / "run_1").glob("*.csv")}
    assert result.study.battery.max_kwh == 2 and f"{stored['annual_cost_gbp']:,.2f}" in result.report_html()


def test_its_study_runs_again_in_the_same_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(FORMATS, tmp_path / "formats"))
    stored = RunResult.load("run_1")
    again = run(stored.study, out="run_1", workers=1)
    assert (again.design, again.annual_cost_gbp) == (
        stored.design,
        pytest.approx(stored.annual_cost_gbp, rel=0.003),
    )


@pytest.mark.parametrize(
    ("kind", "name"), [(RunResult, "run_1"), (Comparison, "comparison_1"), (Reproduction, "reproduction_1")]
)
def test_a_summary_is_written_again_with_its_keys_in_the_same_order(kind, name):
    stored = json.loads((FORMATS / name / "result.json").read_text())
    again = kind.load(FORMATS / name).summary.model_dump(mode="json")
    assert json.dumps({key: again[key] for key in again if key in stored}) == json.dumps(stored)

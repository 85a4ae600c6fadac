"""Files as released versions wrote them, from synthetic data. Never regenerate these: add newer ones beside them."""

import json
import shutil
import tomllib
from pathlib import Path

import pytest

from codwell.envs import InputError
from codwell.envs.data import load_signals
from codwell.experiments import Comparison, Reproduction, RunResult, Study, Sweep, run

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


@pytest.mark.parametrize("name", ["run_1", "run_2", "run_3"])
def test_a_run_folder_opens_whole(name):
    result = RunResult.load(FORMATS / name)
    stored = json.loads((FORMATS / name / "result.json").read_text(encoding="utf-8"))
    if name == "run_3":  # These two entries are no fields of the summary.
        assert stored.pop("table_rows") == {key: len(table) for key, table in result.tables.items()}
        assert stored.pop("warning_codes") == [notice.code for notice in result.summary.warnings]
    assert stored.items() <= result.summary.model_dump(mode="json").items()
    assert set(result.tables) == {file.stem for file in (FORMATS / name).glob("*.csv")}
    assert result.study.battery.max_kwh == 2 and f"{stored['annual_cost_gbp']:,.2f}" in result.report_html()


def test_only_format_2_knows_the_home_as_it_is_today():
    old, new = (RunResult.load(FORMATS / name) for name in ("run_1", "run_2"))
    assert old.summary.saving is None and "with nothing installed" in str(old) and "today" not in str(old)
    assert f"from £{new.summary.today.bill_gbp:,.0f} today" in str(new) and "never above 24 °C" in str(new)
    assert "If prices rise by 2% a year, the equipment pays back" in str(new)


def test_the_page_gives_the_stored_break_even_price_and_not_the_cost_maps():
    result = RunResult.load(FORMATS / "run_2")
    prices = result.tables["prices"]
    prices.loc[prices.index[prices["equipment"] == "battery"][-2], "to_price"] = 1234
    assert "A battery pays below about £1,234/kWh" in result.report_html()


def refuses_cuts(kind, file):
    whole = file.read_bytes()
    for kept in (whole[:-3], whole[: whole.rindex(b"\n", 0, -1) + 1], whole[: whole.index(b"\n") + 1], b""):
        file.write_bytes(kept)
        with pytest.raises(InputError, match=rf"{file.name}.*cut short"):
            kind.load(file.parent)
    file.write_bytes(whole)


@pytest.mark.parametrize("version", [1, 2])
@pytest.mark.parametrize(
    ("kind", "tables"),
    [
        (RunResult, ["years", "surface"]),
        (Sweep, ["cells", "years"]),
        (Comparison, ["controllers", "episodes"]),
    ],
)
def test_a_folder_without_lengths_is_checked_against_its_summary(tmp_path, kind, tables, version):
    folder = shutil.copytree(FORMATS / f"{kind.KIND}_{version}", tmp_path / "out")
    for name in tables:
        refuses_cuts(kind, folder / f"{name}.csv")
    assert set(tables) <= set(kind.load(folder).tables)


def test_its_study_runs_again_in_the_same_folder_whose_tables_then_have_lengths(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(FORMATS, tmp_path / "formats"))
    stored = RunResult.load("run_1")
    again = run(stored.study, out="run_1", workers=1)
    assert (again.design, again.annual_cost_gbp) == (
        stored.design,
        pytest.approx(stored.annual_cost_gbp, rel=0.003),
    )
    for name in again.tables:
        refuses_cuts(RunResult, Path("run_1", f"{name}.csv"))


@pytest.mark.parametrize(
    ("kind", "name"), [(RunResult, "run_1"), (Comparison, "comparison_1"), (Reproduction, "reproduction_1")]
)
def test_a_summary_is_written_again_with_its_keys_in_the_same_order(kind, name):
    stored = json.loads((FORMATS / name / "result.json").read_text())
    again = kind.load(FORMATS / name).summary.model_dump(mode="json")
    assert json.dumps({key: again[key] for key in again if key in stored}) == json.dumps(stored)


def test_warnings_that_were_stored_without_codes_open_as_uncoded_notices():
    stored = json.loads((FORMATS / "run_2" / "result.json").read_text(encoding="utf-8"))
    notices = RunResult.load(FORMATS / "run_2").summary.warnings
    assert notices == stored["warnings"] and {notice.code for notice in notices} == {"uncoded"}


@pytest.mark.parametrize(
    ("kind", "table"), [(RunResult, "years"), (Sweep, "cells"), (Comparison, "controllers")]
)
def test_format_3_has_the_gas_of_a_home_with_a_boiler(kind, table):
    result = kind.load(FORMATS / f"{kind.KIND}_3")
    rows, html = result.tables[table], result.report_html()
    assert result.summary.format_version == 3 and rows["gas_kwh"].min() > 1000
    assert rows["gas_gbp"].tolist() == pytest.approx((0.07 * rows["gas_kwh"]).tolist())
    assert "Gas (kWh)" in html and "The boiler gives" in html
    assert "perfect_forecast" in [notice.code for notice in result.summary.warnings]

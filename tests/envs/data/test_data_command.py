import errno
import json
import sys
from pathlib import Path

import pandas as pd
import pytest

from codwell.experiments.cli import main


@pytest.fixture
def codwell_data(monkeypatch, capsys):
    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["codwell", "data", *map(str, arguments)])
        with pytest.raises(SystemExit) as stop:
            main()
        return stop.value.code, *capsys.readouterr()

    return run


METER = "Date,Use (kWh)\n" + "".join(f"2023-07-01 {hour:02d}:00,0.5\n" for hour in (0, 1, 2, 3, 9, 10))


def test_inspect_one_file_as_json(codwell_data, write):
    code, out, _ = codwell_data("inspect", write(METER), "--json", "--set", "data.timezone=Europe/London")
    report = json.loads(out)
    load = report["signals"]["load_kw"]
    assert code == 0
    assert (load["start"], load["end"]) == ("2023-06-30T23:00:00Z", "2023-07-01T10:00:00Z")
    assert (load["step_minutes"], load["mean"], load["missing_hours"]) == (60, 0.5, 5)
    assert report["sources"][0]["columns"] == {"load_kw": {"column": "Use (kWh)", "unit": "kWh"}}
    assert "temperature_c" in report["lacks"] and not report["run"]["ready"]


def test_inspect_shows_the_readable_files_beside_an_error(codwell_data, write, native_frame):
    write(native_frame().to_csv(), "gb.csv")
    code, out, err = codwell_data("inspect", write(METER, "meter.csv").parent)
    assert code == 2
    assert "gb.csv: native table" in out and "Not yet enough" in out
    assert "error: meter.csv" in err and "data.timezone" in err


def test_inspect_says_whether_a_run_can_start(codwell_data, write, native_frame):
    frame = native_frame()
    path = write(frame.drop(frame.index[20:40]).to_csv())
    assert "a gap of 10 h" in codwell_data("inspect", path)[1]
    study = write('[data]\npaths = ["data.csv"]\ngaps = "fill"\n', "study.toml")
    for arguments in (["--study", study], [study]):
        assert "A run can use these data from 2023-01-01" in codwell_data("inspect", *arguments)[1]


def test_build_merges_the_chosen_years_into_a_plain_table(codwell_data, write, native_frame, tmp_path):
    frame = native_frame("2022-12-30", "2023-01-03")
    paths = [write(frame[[name]].to_csv(), f"{name}.csv") for name in frame]
    out = tmp_path / "new" / "home.csv.gz"
    code, text, _ = codwell_data("build", *paths, "--years", "2023", "--out", out)
    assert (code, "96 rows of 30 minutes" in text) == (0, True)
    built = pd.read_csv(out, index_col="time", parse_dates=True)
    assert built.to_dict() == frame.loc["2023"].to_dict()


def test_generation_is_read_only_if_asked_for(codwell_data, write, native_frame, tmp_path):
    frame = native_frame()
    late_kw = pd.Series([0.0, 2.0] * 30, frame.index[-60:])
    path, out = write(frame.assign(**{"Solar (kW)": late_kw}).to_csv()), tmp_path / "built.csv"
    study = write("[pv]\nmeasured_kwp = 3\n", "study.toml")
    for asking in ([], [study], ["--set", "data.columns.pv_kw=Solar (kW)"]):
        report = json.loads(codwell_data("inspect", path, "--json", *asking)[1])
        assert ("pv_kw" in report["signals"]) == bool(asking)
        codwell_data("build", path, "--out", out, *asking)
        assert pd.read_csv(out).shape == ((60, 6) if asking else (len(frame), 5))


def test_build_without_files_says_that_it_is_synthetic(codwell_data, tmp_path):
    assert "synthetic" in codwell_data("build", "--years", "2013", "--out", tmp_path / "made.parquet")[1]
    assert "these synthetic data" in codwell_data("inspect", tmp_path)[1]


def test_bad_arguments_exit_with_2_and_write_nothing(codwell_data, write, native_frame):
    path = write(native_frame().to_csv())
    before = path.read_bytes()
    for arguments, message in (
        (["build", path.parent, "--out", path], "one of the input files"),
        (["build", path, "--out", path.with_suffix(".xls")], "ends in .csv"),
        (["inspect", path, "--set", "timezone=UTC"], "Did you mean data.timezone"),
        (["inspect", path, "--set", "data.gap=fill"], "Did you mean gaps"),
        (["inspect"], "name the files"),
    ):
        code, _, err = codwell_data(*arguments)
        assert (code, message in err) == (2, True), err
    assert [file.read_bytes() for file in path.parent.iterdir()] == [before]


def test_a_full_disk_names_the_file_and_leaves_nothing(codwell_data, write, native_frame, monkeypatch):
    def full(path, content):
        path.touch()
        raise OSError(errno.ENOSPC, "No space left on device")

    path = write(native_frame().to_csv())
    monkeypatch.setattr(Path, "write_bytes", full)
    code, _, err = codwell_data("build", path, "--out", path.with_name("built.csv"))
    assert (code, "built.csv: No space left" in err, list(path.parent.iterdir())) == (2, True, [path])

import errno
import json
import re
import tomllib
from pathlib import Path

import pytest

from codwell.experiments import Study
from codwell.experiments.studies.cases import CASES
from codwell.experiments.studies.overrides import flattened
from codwell.experiments.studies.provenance import study_notices
from codwell.experiments.studies.templates import study_text

HOMES = [name for name in CASES if name != "paper"]


@pytest.mark.parametrize("case", HOMES)
def test_a_written_home_runs_as_it_stands_with_no_warning_of_its_own(codwell, case):
    assert codwell("init", "--case", case)[0] == 0
    assert len(Path("study.toml").read_text(encoding="utf-8").splitlines()) < 110
    sizes = "--battery", 5, "--panels", 8, "--size", "pv_west_panels=2"
    code, out, _ = codwell("simulate", "study.toml", *sizes, "--years", 2013, "--days", 3, "--json")
    figures = json.loads(out)
    assert code == 0 and figures["inverter_loss_kwh"] > 0 and figures["discomfort_kh"] < 0.1
    assert (figures["heating_kwh"] > 0) == (case != "gas")
    study = Study.load("study.toml").with_keys({"data.years": 2013})
    assert [text for text in study_notices(study.simulator()) if "are synthetic" not in text] == []


@pytest.mark.parametrize("case", HOMES)
def test_the_full_file_is_the_same_study_and_names_every_key(codwell, case):
    assert codwell("init", "short.toml", "--case", case)[0] == 0
    assert codwell("init", "full.toml", "--case", case, "--full")[0] == 0
    study = Study.load("short.toml")
    assert Study.load("full.toml") == study
    named = re.findall(r"^(?:# )?(\w+) =", Path("full.toml").read_text(encoding="utf-8"), re.MULTILINE)
    assert {key.rpartition(".")[2] for key in flattened(study.model_dump(exclude_none=True))} <= {*named}


def test_the_home_has_what_the_paper_leaves_out():
    study = Study.parse(tomllib.loads(study_text("home", "study.toml")))
    assert study.tariff.preset and study.tariff.annual_standing_gbp and study.household.occupancy
    assert study.pv.panel_w and study.pv.system_loss and study.pv.faces and study.inverter
    assert study.battery.module_kwh > 1 > study.battery.usable_share and study.comfort.preheat_max_c
    assert study.finance.price_rise_per_year and study.battery.fade_per_year and study.pv.fade_per_year


def test_the_family_has_every_device_and_five_sizes():
    study = Study.parse(tomllib.loads(study_text("family", "study.toml")))
    assert study.dwelling.air_mass_kj_per_k and study.dwelling.window_m2 and study.ev and study.inverter
    assert study.heat_pump.design_flow_c and study.heat_pump.backup_kw
    movable = {size.name for size in study.home.sizes if len(size.values) > 1}
    assert movable == {"battery_kwh", "pv_panels", "pv_west_panels", "heat_pump_kw", "hot_water_litres"}


@pytest.mark.parametrize("case", ["home", "gas"])
def test_a_written_home_is_tuned_and_sized_with_no_warning_of_its_own(codwell, spring_weeks, case):
    spring_weeks.iloc[: 8 * 48].to_csv("days.csv")
    assert codwell("init", "--case", case)[0] == 0
    short = ["tuning.reference_step_minutes=15", "tuning.reference_horizon_hours=12", "tuning.days=1"]
    flags = [
        part for key in (*short, "subsamples.days=2", "subsamples.clusters=2") for part in ("--set", key)
    ]
    code, _, err = codwell("run", "study.toml", "--data", "days.csv", "--workers", 1, "--out", "out", *flags)
    assert code == 0, err
    warnings = json.loads(Path("out/result.json").read_text(encoding="utf-8"))["warnings"]
    # The first two are about these data. The last comes with every run of the EMPC on the default forecast.
    expected = "are synthetic|lack seasons|perfect forecast"
    assert [text for text in warnings if not re.search(expected, text)] == []


def test_a_full_disk_names_the_file_and_leaves_none(codwell, monkeypatch):
    def fill_the_disk(path, *_, **__):
        path.touch()
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(Path, "write_text", fill_the_disk)
    code, _, err = codwell("init", "home.toml")
    assert code == 2 and "Cannot write home.toml: No space left" in err and not Path("home.toml").exists()

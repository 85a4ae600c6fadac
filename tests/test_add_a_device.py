"""The worked example of docs/architecture.md, followed on a copy of the source."""

import json
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

PAGE = (Path(__file__).parents[1] / "docs" / "architecture.md").read_text()
DEVICE, REGISTRATION, USE = re.findall(r"```python\n(.*?)```", PAGE, re.DOTALL)
SIMULATE, RUN = re.findall(r"^codwell (.*)", PAGE, re.MULTILINE)
SMALL = """
[battery]
max_kwh = 3
[pv]
roof_m2 = 9
cost_gbp_per_m2 = 150
[household]
annual_kwh = 4000
[tariff]
export_p_per_kwh = 2
[controller]
horizon_hours = 24
[subsamples]
days = 2
clusters = 4
"""


@pytest.fixture(scope="module")
def folder(installation, tmp_path_factory, spring_weeks):
    assert len(DEVICE.splitlines()) <= 100 and len(REGISTRATION.splitlines()) == 1
    devices = installation / "codwell" / "envs" / "devices"
    (devices / "second_battery.py").write_text(DEVICE)
    with (devices / "__init__.py").open("a") as registry:
        registry.write(REGISTRATION)
    folder = tmp_path_factory.mktemp("work")
    spring_weeks.to_csv(folder / "data.csv")
    (folder / "small.toml").write_text(SMALL)
    return folder


def python(folder, *arguments):
    done = subprocess.run([sys.executable, *arguments], cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


def codwell(folder, command):
    return python(folder, "-c", "from codwell.experiments.cli import main; main()", *shlex.split(command))


def test_it_works_in_the_environment(folder):
    shown = "print(env.action_space.shape[0], len(observation), info['second_charge_kwh'])"
    assert list(map(float, python(folder, "-c", USE + shown).split())) == pytest.approx(
        [3, 210, 2 + 0.95 / 4]
    )


def test_the_three_solvers_run_it_alike(folder):
    window = "--data data.csv --start 2015-03-10T06:00 --days 0.5 --set controller.horizon_hours=8 --json"
    network, *others = (
        json.loads(codwell(folder, f"{SIMULATE} {window} --set controller.solver={solver}"))
        for solver in ("network", "highs", "ipopt")
    )
    for result in (network, *others):
        assert result["second_discharging_kwh"] > 4
        assert result["operating_cost_gbp"] == pytest.approx(network["operating_cost_gbp"], abs=0.002)


def test_a_run_sizes_it_as_trying_every_design_does_and_reports_it(folder):
    where = "small.toml --data data.csv --workers 1"
    printed = codwell(folder, f"{RUN} {where} --out run")
    axes = "--vary battery_kwh=0:3:1 --vary pv_panels=0:5:1 --vary second_battery_kwh=0,2.5,5,9.5,13.5"
    codwell(folder, f"{RUN.replace('run', 'sweep')} {where} {axes} --out sweep")

    result, cells = (
        json.loads((folder / "run/result.json").read_text()),
        pd.read_csv(folder / "sweep/cells.csv"),
    )
    sizes, best = (
        ["battery_kwh", "pv_panels", "second_battery_kwh"],
        cells.loc[cells["annual_cost_gbp"].idxmin()],
    )
    assert [result["design"][name] for name in sizes] == best[sizes].tolist()
    assert 0 < best["second_battery_kwh"] < 13.5 and result["designs"] == len(cells)
    assert 0.99 * best["annual_cost_gbp"] < result["lower_bound_gbp"] <= best["annual_cost_gbp"]
    mapped = pd.read_csv(folder / "run/surface.csv").merge(cells, on=sizes, suffixes=("_map", ""))
    assert len(mapped) == 4 * 6 + 4 and (mapped["lower_bound_gbp"] <= mapped["annual_cost_gbp"]).all()

    wording = f"{best['second_battery_kwh']:g} kWh of second battery"
    (folder / "run/report.html").unlink()
    codwell(folder, "report run")
    page = re.sub("</?span.*?>", "", (folder / "run/report.html").read_text())
    assert wording in printed and wording in page
    for chart in ("Second battery (kWh)", "as the second battery price changes", "Second discharging"):
        assert chart in page


def test_a_study_without_its_section_is_the_usual_home(folder):
    codwell(folder, "init --case paper plain.toml")
    assert "# [second_battery]" in (folder / "plain.toml").read_text()
    totals = json.loads(codwell(folder, "simulate plain.toml --data data.csv --battery 4 --days 1 --json"))
    assert not [name for name in totals if "second_" in name]

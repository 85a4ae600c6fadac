"""Devices in a package of their own, with no edit to codwell: the dishwasher of docs/extending.md, and a battery."""

import json
import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

PAGE = (Path(__file__).parents[1] / "docs" / "extending.md").read_text(encoding="utf-8")
DISHWASHER = re.findall(r"```python\n(.*?)```", PAGE, re.DOTALL)[0]
PROJECT = re.findall(r"```text\n(\[project\].*?)```", PAGE, re.DOTALL)[0]
SIMULATE_DISHES, RUN_DISHES = re.findall(r"^codwell (.*)", PAGE, re.MULTILINE)
SECOND_BATTERY = """

class SecondBattery(Device):
    hours: float = 3
    cost_gbp_per_kwh: float = 300

    def sizes(self):
        keys = "second_battery.sizes_kwh", "second_battery.cost_gbp_per_kwh"
        values = 0, 2.5, 5, 9.5, 13.5
        return [Size("second_battery_kwh", values, "second battery", "kWh", self.cost_gbp_per_kwh, 12, *keys)]

    def parts(self, home):
        power = Affine(1 / self.hours, size="second_battery_kwh")
        charging = Link("second_charging_kw", "ac", "second_charge_kwh", power, 0.95)
        discharging = Link("second_discharging_kw", "ac", "second_charge_kwh", power, 0.95, feeds=True)
        return [
            Store("second_charge_kwh", lowest=0, highest=Affine(1, size="second_battery_kwh")),
            Control("second_battery_kw", up=charging, down=discharging, rule="storage"),
        ]
"""
USE = """
import gymnasium

env = gymnasium.make("codwell.envs:codwell/Dwelling-v0", second_battery={}, second_battery_kwh=5)
observation, info = env.reset(seed=0, options={"second_charge_kwh": 2})
observation, reward, terminated, truncated, info = env.step(env.unwrapped.view().action(second_battery_kw=1))
"""
SIMULATE = "simulate --set second_battery.hours=2 --size second_battery_kwh=5 --battery 4 --panels 12"
RUN = "run --set second_battery.cost_gbp_per_kwh=150"
MAIN = "from codwell.experiments.cli import main; main()"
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
def folder(tmp_path_factory, spring_weeks):
    """A working folder, with the package installed by pip into its `site`."""
    assert len(DISHWASHER.splitlines()) <= 100
    package, folder = tmp_path_factory.mktemp("package"), tmp_path_factory.mktemp("work")
    (package / "codwell_dishwasher.py").write_text(DISHWASHER + SECOND_BATTERY)
    (package / "pyproject.toml").write_text(PROJECT + 'second_battery = "codwell_dishwasher:SecondBattery"\n')
    offline = "--no-index", "--no-deps", "--no-build-isolation"
    python(folder, "-m", "pip", "install", *offline, "--target", "site", str(package))
    spring_weeks.to_csv(folder / "data.csv")
    (folder / "small.toml").write_text(SMALL)
    return folder


def finished(folder, *arguments):
    path = os.pathsep.join([str(folder / "site"), *filter(None, [os.environ.get("PYTHONPATH")])])
    environment = os.environ | {"PYTHONPATH": path}
    done = subprocess.run(
        [sys.executable, *arguments], cwd=folder, env=environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return done


def python(folder, *arguments):
    return finished(folder, *arguments).stdout


def codwell(folder, command):
    return python(folder, "-c", MAIN, *shlex.split(command))


@pytest.mark.parametrize("kind", ["empc", "thermostat", "self_consumption", "price_rule"])
def test_every_controller_has_the_dishes_done_by_seven_in_the_cheap_hours(folder, kind):
    where = (
        f"--data data.csv --start 2015-03-10 --days 4 --set controller.kind={kind} --trajectory {kind}.csv"
    )
    printed = codwell(folder, f"{SIMULATE_DISHES} {where}")
    steps = pd.read_csv(folder / f"{kind}.csv", index_col="time", parse_dates=True)
    assert steps["washed_kwh"].at_time("06:45").tolist() == pytest.approx([1.2] * 4, abs=1e-3)
    assert steps["dirty_dishes_kw"].sum() < 1e-3
    assert steps.query("washing_kw > 1e-3")["import_p_per_kwh"].max() == steps["import_p_per_kwh"].min()
    assert "The dishwasher runs 4 washes." in printed and "Dirty dishes" in printed


def test_dishes_that_are_not_done_are_reported_in_the_dishwashers_own_words(folder):
    keys = "--set dishwasher.loaded_hour=23 --set dishwasher.due_hour=1 --size dishwasher_kw=0.2"
    told = finished(folder, "-c", MAIN, *shlex.split(f"simulate --data data.csv {keys}")).stderr
    assert "The washing-up falls short" in told and "offer more power in dishwasher.sizes_kw" in told
    assert "too cold" not in told


def test_a_run_sizes_the_dishwasher_as_trying_each_size_does_and_reports_it(folder):
    """The smallest cannot wash in the two cheap hours, and the largest costs more than it saves."""
    tariff = (
        '--set tariff.import_p_per_kwh=30 --set \'tariff.periods=[{start="02:00",end="04:00",p_per_kwh=7}]\''
    )
    where = f"small.toml --data data.csv --workers 1 {tariff} --set battery.max_kwh=0 --set pv.roof_m2=0"
    printed = codwell(folder, f"{RUN_DISHES} {where} --out dishes")
    codwell(
        folder, f"{RUN_DISHES.replace('run', 'sweep')} {where} --vary dishwasher_kw=0.2,0.6,1.2 --out sizes"
    )
    result = json.loads((folder / "dishes/result.json").read_text(encoding="utf-8"))
    costs = pd.read_csv(folder / "sizes/cells.csv").set_index("dishwasher_kw")["annual_cost_gbp"]
    assert result["design"]["dishwasher_kw"] == costs.idxmin() == 0.6
    assert result["lower_bound_gbp"] <= result["annual_cost_gbp"] == pytest.approx(costs.min())
    page = re.sub("</?span.*?>", "", (folder / "dishes/report.html").read_text(encoding="utf-8"))
    for words in ("0.6 kW dishwasher", "The dishwasher runs 36"):
        assert words in printed and words in page
    assert "Washing done" in page and "Dirty dishes" in page


def test_self_consumption_runs_a_second_battery_after_the_first(folder):
    keys = "--data data.csv --days 5 --set controller.kind=self_consumption --set household.annual_kwh=3000"
    codwell(folder, f"{SIMULATE} {keys} --set heat_pump.installed=false --panels 40 --trajectory two.csv")
    steps = pd.read_csv(folder / "two.csv")
    assert steps["second_discharging_kw"].sum() > 4
    assert (steps.query("second_charging_kw > 1e-6")["import_kw"] < 1e-6).all()
    assert (steps.query("second_discharging_kw > 1e-6")["export_kw"] < 1e-6).all()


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

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from codwell.codesign.run_folder import RunFolder
from codwell.envs.data import load_signals
from codwell.experiments import Study, Sweep, run, simulate, sweep
from codwell.experiments.sweeps import plan as sweep_plan
from codwell.experiments.sweeps import sharing
from codwell.experiments.sweeps.axes import read_axes

FORMATS = Path(__file__).parent / "formats"
AGENTS = """
class Tiring:
    '''Its state outlives reset(), so a shared instance would make a cell depend on those before it.'''
    steps = 0
    def act(self, view):
        self.steps += 1
        return [0.5 if self.steps < 100 else 0.1, 0]
def nan(view): return [float("nan"), 0]
def raises(view): raise KeyError("price")
"""


@pytest.fixture
def days(spring_weeks):
    return spring_weeks.iloc[: 3 * 48]


@pytest.fixture
def files(days, tmp_path):
    days.to_csv(tmp_path / "days.csv")
    (tmp_path / "sweep_agents.py").write_text(AGENTS)
    return ["--data", "days.csv", "--workers", 1]


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("0:20:10", [0, 10, 20]),
        ("0.1:0.35:0.1", [0.1, 0.2, 0.3]),
        ("3:1:-1, 7", [3, 2, 1, 7]),
        ("06:00,07:30", ["06:00", "07:30"]),
        ("2013,2009-2019", [2013, "2009-2019"]),
        ("empc,mine:act", ["empc", "mine:act"]),
        ("[0,1],[0.5]", [[0, 1], [0.5]]),
        ('{kind="thermostat"},{}', [{"kind": "thermostat"}, {}]),
    ],
)
def test_values_on_the_command_line(text, values):
    assert read_axes([], [f"key={text}"]) == {"key": values}


def test_each_cell_costs_what_simulate_says(days):
    vary = {"battery_kwh": np.array([0, 4]), "tariff.export_share": (0.2, 0.9)}
    result = sweep(vary=vary, pv_panels=20, data=days, workers=1)
    assert result.cells[list(vary)].to_numpy().tolist() == [[0, 0.2], [0, 0.9], [4, 0.2], [4, 0.9]]
    for row in result.cells.to_dict("records"):
        study = Study().with_keys({"tariff.export_share": row["tariff.export_share"]})
        outcome = simulate(study, battery_kwh=row["battery_kwh"], pv_panels=20, days=3, data=days)
        operating = outcome.operating_cost_gbp * 365.25 / 3
        assert row["annual_cost_gbp"] == pytest.approx(operating + row["investment_gbp"])
        assert f"Exports earn {row['tariff.export_share']:.0%}" in row["warnings"]
    assert sum("lack seasons" in text for text in result.summary.warnings) == 1


def test_years_make_up_the_risk_measure():
    study = Study().with_keys({"data.years": "2011-2012", "controller.kind": "thermostat"})
    result = sweep(study, vary={"risk.measure": ["mean", "worst"]}, pv_panels=5, workers=1)
    by_year = result.years.pivot(index="cell", columns="year", values="annual_cost_gbp")
    assert list(by_year) == ["2011", "2012"]
    assert result.cells["annual_cost_gbp"].tolist() == pytest.approx(
        [by_year.loc[0].mean(), by_year.loc[1].max()]
    )
    assert "synthetic" in str(result)


def test_a_cell_without_sizes_is_what_run_chooses(spring_weeks):
    keys = {"battery.max_kwh": 3, "pv.roof_m2": 10, "controller.horizon_hours": 6, "search.method": "direct"}
    study, data = Study().with_keys(keys), spring_weeks.iloc[: 7 * 48]
    cheap, dear = sweep(
        study, vary={"pv.cost_gbp_per_m2": [20, 2000]}, data=data, workers=1
    ).cells.itertuples()
    alone = run(study.with_keys({"pv.cost_gbp_per_m2": 20}), data=data, workers=1)
    assert (cheap.battery_kwh, cheap.pv_panels) == alone.design
    assert cheap.lower_bound_gbp <= cheap.annual_cost_gbp == pytest.approx(alone.annual_cost_gbp)
    assert cheap.pv_panels > dear.pv_panels == 0


def test_a_lone_cell_spreads_its_rollouts_with_the_same_result(days, monkeypatch):
    counts, run_cell = [], sharing.run_cell
    monkeypatch.setattr(
        sharing, "run_cell", lambda *given: counts.append(given[-1].count) or run_cell(*given)
    )
    tables = [sweep(vary={"battery_kwh": [3]}, data=days, workers=count).cells for count in (1, 6)]
    pd.testing.assert_frame_equal(*tables, check_exact=True)
    assert counts == [1, 1, 1, 6, 6, 6], "the cell and its two baselines"


def test_a_failing_controller_fails_its_own_cells(codwell, files):
    kinds = "controller.kind=sweep_agents:nan,sweep_agents:Tiring,sweep_agents:raises"
    code, out, _ = codwell("sweep", "--vary", kinds, "--vary", "battery_kwh=0,1", *files, "--out", "out")
    cells = Sweep.load("out").cells
    assert code == 1 and "6 cells, 4 failed" in out and "battery_kwh=0) and 1 more failed" in out
    assert cells["status"].tolist() == ["failed"] * 2 + ["ok"] * 2 + ["failed"] * 2
    assert "returned [nan, 0]" in cells["error"][0]
    # Before 3.1.3, cloudpickle keeps the file's name.
    assert re.search(r"KeyError: 'price' \((raises|sweep_agents.py), line", cells["error"][4])
    assert cells["bill_gbp"][2] == cells["bill_gbp"][3]


def test_a_sweep_in_which_every_cell_fails_still_has_its_table(codwell, files):
    code, *_ = codwell(
        "sweep", "--vary", "controller.kind=sweep_agents:nan", "--panels", 1, *files, "--out", "o"
    )
    assert code == 1 and Sweep.load("o").years.empty and Sweep.load("o").summary.failed == 1


def test_cases_read_each_data_set_once_wherever_it_is_kept(codwell, days, tmp_path, monkeypatch):
    (tmp_path / "homes").mkdir()
    for name, warmer in (("north", 0), ("south", 5)):
        days.assign(temperature_c=days["temperature_c"] + warmer).to_csv(tmp_path / "homes" / f"{name}.csv")
    (tmp_path / "homes" / "grid.toml").write_text(
        'controller = [{horizon_hours = 6}, {kind = "thermostat"}]\n'
        '[[case]]\nname = "=north"\ndata.paths = ["north.csv"]\npv_panels = 4\n'
        '[[case]]\nname = "007"\ndata.paths = ["south.csv"]\nbattery_kwh = 2\n'
    )
    loads = []
    monkeypatch.setattr(
        "codwell.experiments.studies.study.load_signals",
        lambda *a, **k: loads.append(a) or load_signals(*a, **k),
    )
    for out, limit in (("shared", 1 << 30), ("spared", 0)):
        monkeypatch.setattr(sweep_plan, "_SHARED_BYTES", limit)
        assert codwell("sweep", "--grid", "homes/grid.toml", "--out", out, "--workers", 1)[0] == 0
    cells = Sweep.load("spared").cells
    assert len(loads) == 4 and cells.equals(Sweep.load("shared").cells)
    assert cells["case"].tolist() == ["=north", "007"] * 2 and cells["pv_panels"].tolist() == [4, 0] * 2
    assert cells["controller.horizon_hours"].isna().tolist() == [False, False, True, True]
    heating = Sweep.load("spared").years["heating_kwh"]
    assert heating[0] > 1.5 * heating[1]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([], "nothing to vary"),
        (["--vary", "pv_panels"], "write KEY=V1,V2"),
        (["--vary", "pv_panels=1,,2"], "one value between commas"),
        (["--vary", "pv_panels=5:0:1"], "a range is FIRST:LAST:STEP"),
        (["--vary", "pv_panels=0:1e9:1"], "fewer than 1,000,000"),
        (["--vary", "pv_panels=1,1"], "the value 1 twice"),
        (["--vary", "pv_panels=1", "--vary", "pv_panels=2"], "varied twice"),
        (["--vary", "pv_panels=1", "--panels", 2], "both given and varied"),
        (["--vary", "pv_panels=0:60:30"], "in the cell pv_panels=60:\npv_panels = 60: give a whole number"),
        (["--vary", "battery.hour=1,2"], "Did you mean hours?"),
        (["--vary", "battery.hours=1", "--vary", "battery={hours=2}"], "set by two axes"),
        (["--vary", "controller.kind=empc,absent:act"], "there is no module absent"),
        (["--vary", "controller.horizon_hours=24,96"], "at least twice the horizon"),
        (["--vary", "validation.held_out_years=2001"], "hold out some"),
        (["--vary", "case=1"], "a case is a table"),
        (["--grid", "absent.toml"], "no such grid file"),
    ],
)
def test_a_bad_grid_is_refused_before_any_work(codwell, files, tmp_path, arguments, message):
    code, _, err = codwell("sweep", *arguments, *files)
    assert code == 2 and message in err and not (tmp_path / "runs").exists()


def test_the_first_format_loads():
    result = Sweep.load(FORMATS / "sweep_1")
    assert result.summary.format_version == 1
    assert result.cells["status"].tolist() == ["ok", "failed"] and result.years["year"].tolist() == ["2012"]
    assert "2 cells, 1 failed" in str(result)


@pytest.mark.parametrize(
    ("name", "heading"), [("sweep_1", "The cheapest is"), ("sweep_2", "Acme, cosy has the best")]
)
def test_a_stored_sweep_gets_its_report(codwell, tmp_path, name, heading):
    with RunFolder(tmp_path / name, "sweep", {}) as folder:
        for file in (FORMATS / name).iterdir():
            folder.write_bytes(file.name, file.read_bytes())
    assert codwell("report", name)[0] == 0
    assert heading in (tmp_path / name / "report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("axis", "advice"),
    [
        ("batery_kwh=1,2", "Did you mean battery_kwh?"),
        ("battery_kwh=0:20", "60. For a range, write FIRST:LAST:STEP, as in battery_kwh=0:20:1."),
        ("battery.hours=1..3", "as in battery.hours=1:3:1."),
        ("battery.max_kwh=0-20", "as in battery.max_kwh=0:20:1."),
        ("battery_kwh=true", "battery_kwh = True: give a number from 0 to 60."),
        ("battery={max_kwh=1000,module_kwh=0.1}", "Lower battery.max_kwh or pv.roof_panels"),
    ],
)
def test_a_bad_axis_gets_advice_that_fits(codwell, files, axis, advice):
    code, _, err = codwell("sweep", *files, "--set", "pv.roof_panels=100", "--vary", axis)
    assert code == 2 and advice in err


@pytest.mark.parametrize("time", ["07:30", "25:00"])
def test_a_time_of_day_is_not_taken_for_a_range(codwell, files, time):
    code, _, err = codwell("sweep", *files, "--vary", f"ev.leaves={time}", "--vary", "battery.hours=-1")
    assert code == 2 and "For a range" not in err


def test_held_out_years_that_cut_the_datas_own_leave_cells_unranked(steady_data):
    keys = {
        "validation.held_out_years": 2021,
        "battery.max_kwh": 1,
        "pv.roof_m2": 2,
        "controller.kind": "thermostat",
    }
    data = steady_data(6, start="2020-12-29")
    result = sweep(Study().with_keys(keys), vary={"risk.measure": ["mean", "worst"]}, data=data, workers=1)
    assert "held-out years cut" in str(result.summary.warnings)
    assert "2 cells, 0 failed" in str(result)

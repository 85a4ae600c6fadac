"""What the commands say of devices that codwell does not know: a dishwasher, a hot tub and a stove."""

import json

import numpy as np
import pytest

from codwell.envs import InputError
from codwell.envs.devices import register_device, registry
from codwell.envs.devices.parts import (
    AC,
    AIR,
    Band,
    Bus,
    Control,
    Demand,
    Device,
    Gain,
    Link,
    Meter,
    Store,
    Supply,
)
from codwell.experiments import Comparison, RunResult, Study, Sweep, compare, run, simulate, sweep
from codwell.experiments.report import operation_figure
from codwell.experiments.runs.page.accounts import energy_table, parts_table
from codwell.experiments.simulations.words import account, outcome_notices

YEAR_HOURS = 365.25 * 24


class Dishwasher(Device):
    """It washes at most 0.02 kW of the 0.1 kW that are wanted, so 0.08 kW go unmet at £2 a kWh."""

    most_kw: float = 0.02

    def parts(self, home):
        washing = Link("washing_kw", AC, "clean_kwh", self.most_kw, label="Washing up")
        return [
            Store("clean_kwh", 0, 1, label="Clean plates"),
            Control("dishwasher_kw", washing, rule="timer"),
            Demand("dirty_kw", "clean_kwh", 0.1, 2, label="Dirty dishes", advice="Raise dishwasher.most_kw."),
        ]

    def summary(self, home, totals, period):
        return f"The dishwasher <hums> through {totals['washing_kwh']:,.0f} kWh{period}."


class Tub(Device):
    """Its heater cannot keep it in its band. It has no labels."""

    band: str = "tub_cold_kh"
    heater: str = "tub_heating_kw"

    def parts(self, home):
        band = Band(self.band, 38, 40, penalty_gbp=0.5, advice="Buy a lid.")
        return [
            Store("tub_c", -50, 100, kwh_per_unit=1, loss_kw_per_unit=0.05, band=band),
            Gain("tub_c", 0.05 * 10),
            Control("hot_tub_kw", Link(self.heater, AC, "tub_c", 0.5), rule="timer"),
        ]


class Stove(Device):
    """It burns a fuel of its own, and is too small for the house."""

    @property
    def heats_house(self):
        return True

    def parts(self, home):
        fire = Link("stove_fuel_kw", "wood", AIR, 0.5, 0.8)
        return [Bus("wood"), Meter("wood", 9, 20, label="Logs"), Control("stove_kw", fire, rule="thermostat")]


class Turbine(Device):
    """It gives 20 kW, day and night."""

    def parts(self, home):
        return [Supply("wind_kw", kw=20, bus=AC)]


HOME = {
    "battery": {"max_kwh": 0},
    "pv": {"roof_m2": 2},
    "tariff": {"preset": "cap"},
    "controller": {"kind": "thermostat"},
    "search": {"method": "direct", "surface": False, "certificate": False},
    "training": {"years": 2015, "test_years": 2015},
}


@pytest.fixture(autouse=True)
def registered(monkeypatch):
    monkeypatch.setattr(registry, "_from_scripts", {})
    for section, device in {"dishwasher": Dishwasher, "tub": Tub, "stove": Stove}.items():
        register_device(section, device)


@pytest.fixture(scope="module")
def week(spring_weeks):
    return spring_weeks[: 48 * 7]


def study_with(*sections):
    return Study.parse(HOME | {section: {} for section in sections})


def rows_of(listing):
    return {name: cells for name, *cells in listing.rows}


def blames_the_house(*texts):
    return any(words in str(text) for text in texts for words in ("too cold", "too hot", "comfort band by"))


def test_simulate_gives_each_shortfall_its_own_row_and_advice(week):
    study = study_with("dishwasher", "tub")
    outcome = simulate(study, data=week)
    totals, notices = outcome.totals, outcome_notices(outcome, study.controller)
    assert totals["dirty_kwh"] == pytest.approx(0.08 * 168) and totals["tub_cold_kh"] > 1000
    assert [notice.code for notice in notices] == ["unmet_demand", "outside_band"]
    assert "dirty dishes is 13.4 kWh" in notices[0] and notices[0].endswith("Raise dishwasher.most_kw.")
    assert "£26.88 of the cost" in notices[0] and notices[1].endswith("Buy a lid.")
    assert notices[1].startswith(f"The hot tub is outside its band by {totals['tub_cold_kh']:,.1f} K·h")
    lines = [" ".join(line.split()) for line in account(outcome).splitlines()]
    outside_kh = totals["tub_cold_kh"]
    assert "Discomfort £0.00 0.00 K·h" in lines and "Dirty dishes £26.88 13.4 kWh" in lines
    assert f"Hot tub outside its band £{outside_kh / 2:,.2f} {outside_kh:,.1f} K·h" in lines
    assert "The dishwasher <hums> through 3 kWh." in lines


def test_the_chart_has_the_devices_own_panels_with_or_without_its_home(week):
    study = study_with("dishwasher", "tub")
    steps = simulate(study, data=week).trajectory
    for figure in (operation_figure(steps, home=study.home), operation_figure(steps)):
        titles = [axis.title.text for axis in figure.select_yaxes()]
        assert {"Dishwasher (kWh)", "Dishwasher (kW)", "Hot tub (°C)", "Hot tub (kW)"} <= set(titles)
        lines = {line.name: np.asarray(line.y) for line in figure.data}
        assert lines["Dirty dishes"] == pytest.approx(0.08 / 4) and lines["Washing up"] == pytest.approx(0.02)
        assert lines["Band"] == pytest.approx(40) and "Other (" not in " ".join(titles)
    registry._from_scripts.clear()
    assert {"Washing", "Dirty", "Tub"} <= {line.name for line in operation_figure(steps).data}


def test_a_run_reports_them_in_their_own_words_and_never_as_a_cold_house(week, tmp_path):
    run(study_with("dishwasher", "tub"), data=week, workers=1, out=tmp_path)
    result, stored = RunResult.load(tmp_path), json.loads((tmp_path / "result.json").read_text())
    assert stored["format_version"] == 3 and stored["costs"]["dirty_kwh"] == pytest.approx(0.08 * YEAR_HOURS)
    assert result.summary.warnings[:2] == ["Raise dishwasher.most_kw.", "Buy a lid."]
    assert not blames_the_house(result, result.summary.warnings)
    assert "The dishwasher <hums> through 175 kWh a year." in str(result)
    parts = rows_of(parts_table(result.summary))
    assert parts["Dirty dishes (not billed)"][1] == "£1,402.56" and "Discomfort (not billed)" not in parts
    energy = rows_of(energy_table(result.summary, result.tables["years"]))
    assert energy["Washing up"][1] == "175" and energy["Dirty dishes (unmet demand)"][1] == "701"
    html = result.report_html()
    assert (
        "dishwasher &lt;hums&gt;" in html
        and "A timer picks the cheapest hours for the dishwasher and the hot tub" in html
    )


def test_a_sweep_reports_a_device_that_only_its_cells_have(week, tmp_path):
    sweep(
        study_with(),
        vary={"dishwasher.most_kw": [0.02, 0.06]},
        pv_panels=0,
        data=week,
        workers=1,
        out=tmp_path,
    )
    result = Sweep.load(tmp_path)
    assert result.cells["dirty_kwh"].tolist() == pytest.approx([0.08 * YEAR_HOURS, 0.04 * YEAR_HOURS])
    assert result.cells["warnings"].str.endswith("Raise dishwasher.most_kw.").all()
    assert "through 526 kWh a year" in " ".join(str(result).split()) and "701" in str(result)
    assert "Dirty dishes (kWh)" in result.report_html() and not blames_the_house(result.report_html()[:20000])


def test_compare_reports_it_under_each_controller(week, tmp_path):
    compare(["thermostat"], study_with("dishwasher"), data=week, baselines=False, workers=1, out=tmp_path)
    result = Comparison.load(tmp_path)
    assert result.tables["controllers"]["dirty_kwh"].item() == pytest.approx(0.08 * YEAR_HOURS)
    assert result.summary.warnings[0].code == "unmet_demand" and not blames_the_house(result.summary.warnings)
    assert "Under thermostat: The dishwasher <hums> through 175 kWh a year." in str(result)
    assert "Dirty dishes (kWh)" in result.report_html() and "Washing up" in result.report_html()


def test_a_heater_with_its_own_fuel_is_billed_and_named_in_the_remedy(week):
    study = study_with("stove").with_keys({"heat_pump.installed": False})
    outcome = simulate(study, data=week)
    (notice,) = outcome_notices(outcome, study.controller)
    assert notice.code == "cold_house" and "the power of the stove" in notice and "heat_pump" not in notice
    burnt_kwh = outcome.totals["stove_fuel_kwh"]
    assert f"Logs £{0.09 * burnt_kwh:.2f} {burnt_kwh:.1f} kWh" in " ".join(account(outcome).split())


def test_a_pumps_heat_is_not_shown_as_all_the_heat_beside_a_heater_that_reports_none(week):
    study = study_with("stove").with_keys({"heat_pump.design_flow_c": 45, "heat_pump.max_heat_kw": 2})
    result = run(study, data=week, workers=1)
    energy = rows_of(energy_table(result.summary, result.tables["years"]))
    assert {"Heating", "Logs"} <= energy.keys() and "Heat into the house" not in energy
    assert "Other (" not in operation_figure(result.tables["winter_week"], home=study.home).to_json()


def test_the_panels_are_not_charged_with_another_supplys_curtailment(week):
    register_device("turbine", Turbine)
    keys = {"pv.owned_panels": 1, "grid.export_limit_kw": 9, "household.annual_kwh": 2700}
    result = run(study_with("turbine").with_keys(keys), data=week, workers=1)
    year, solar = result.tables["years"].set_index("design").loc["chosen"], result.summary.solar
    assert year["curtailed_kwh"] > 100 * year["pv_kwh"]
    assert solar.generation_kwh + solar.curtailed_kwh == pytest.approx(year["pv_kwh"])
    assert 0.45 < solar.generation_kwh / year["pv_kwh"] < 0.6 and 0 < solar.self_consumption < 0.25


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"band": "discomfort_kh"}, "Two devices declare discomfort_kh"),
        ({"heater": "element"}, "End its name in _kw"),
    ],
)
def test_a_name_that_reports_would_misread_is_refused(week, keys, message):
    with pytest.raises(InputError, match=message):
        simulate(Study.parse(HOME | {"tub": keys}), data=week)

"""Every bill and account of a home with a boiler, alone or beside a heat pump."""

import json
import re

import pytest

from codwell.experiments import RunResult, Study, compare, run, simulate, sweep
from codwell.experiments.report import operation_figure
from codwell.experiments.runs.page.accounts import energy_table, parts_table
from codwell.experiments.simulations.words import account, heat_pump_facts, outcome_notices

BOILER = {
    "heat_pump": {"installed": False},
    "boiler": {"efficiency": 0.8},
    "gas": {"p_per_kwh": 7, "standing_p_per_day": 30},
    "household": {"annual_kwh": 2700},
    "battery": {"max_kwh": 0},
    "pv": {"roof_m2": 4, "cost_gbp_per_m2": 50},
    "tariff": {"preset": "cosy", "standing_p_per_day": 50},
    "controller": {"kind": "thermostat"},
    "search": {"method": "direct", "surface": False, "certificate": False},
    "training": {"years": 2015, "test_years": 2015},
}
HOMES = {
    "boiler": BOILER,
    "cylinder": BOILER | {"hot_water": {}},
    "hybrid": BOILER | {"hot_water": {}, "heat_pump": {"design_flow_c": 45, "max_cooling_kw": 0}},
}
WEEKS_A_YEAR, STANDING_GBP = 365.25 / 7, 0.8 * 365.25


@pytest.fixture(scope="module")
def week(spring_weeks):
    return spring_weeks[: 48 * 7]


@pytest.fixture(params=HOMES)
def study(request):
    return Study.parse(HOMES[request.param])


def yearly_bill_gbp(study, week, **sizes):
    """From the boiler's heat, so without the meter's own figures."""
    totals = simulate(study, data=week, **sizes).totals
    gas_kwh = (totals["boiler_heat_kwh"] + totals.get("boiler_water_heat_kwh", 0)) / 0.8
    assert gas_kwh > 20
    return WEEKS_A_YEAR * (totals["import_gbp"] - totals["export_gbp"] + 0.07 * gas_kwh) + STANDING_GBP


def amount(text):
    return float(text.replace("£", "").replace(",", ""))


def test_the_account_has_a_row_for_gas_and_adds_up(study, week):
    outcome = simulate(study, data=week, pv_panels=2)
    rows = dict(re.findall(r"^  (\w[\w ]*?) +(-?£[\d,.]+)", account(outcome), re.MULTILINE))
    assert rows.pop("Standing charge") == "£5.60"
    assert amount(rows.pop("Operating cost")) == pytest.approx(sum(map(amount, rows.values())), abs=0.03)
    gas_kwh = outcome.totals["gas_kwh"]
    assert re.search(rf"Gas +£{0.07 * gas_kwh:.2f} +{gas_kwh:.1f} kWh", account(outcome))
    assert f"from {gas_kwh:,.0f} kWh of gas at 7 p a kWh." in account(outcome)
    assert ("COP" in account(outcome)) == study.heat_pump.installed
    by_boiler = outcome.totals.get("boiler_water_heat_kwh", 0) > 1
    assert ("from the boiler" in account(outcome)) == by_boiler
    figure = operation_figure(outcome.trajectory)
    assert {"Temperature", "Gas", "Boiler heat (house)"} <= {line.name for line in figure.data}
    assert "Other (" not in figure.to_json()


def test_json_has_gas_only_for_a_home_with_gas(codwell):
    keys = ["heat_pump.installed=false", "boiler.efficiency=0.8", "gas.p_per_kwh=7"]
    figures = json.loads(codwell("simulate", "--days", 2, "--json", *(f"--set={key}" for key in keys))[1])
    assert figures["gas_kwh"] == pytest.approx(figures["heat_kwh"] / 0.8) and figures["gas_kwh"] > 0
    assert figures["gas_gbp"] == pytest.approx(0.07 * figures["gas_kwh"]) and "seasonal_cop" not in figures
    assert "gas" not in codwell("simulate", "--days", 2, "--json")[1]


def test_a_hybrids_cop_leaves_out_the_boilers_heat(week):
    outcome = simulate(Study.parse(HOMES["hybrid"]), data=week)
    totals, facts = outcome.totals, heat_pump_facts(outcome)
    assert totals["boiler_heat_kwh"] > 10 and totals["heating_kwh"] > 10
    assert facts.heat_kwh == pytest.approx(totals["heat_kwh"] - totals["boiler_heat_kwh"])
    assert facts.seasonal_cop == pytest.approx(facts.heat_kwh / totals["heating_kwh"])
    assert 2 < facts.seasonal_cop < 5 and 20 < facts.mean_flow_c < 50
    assert f"{facts.heat_kwh:,.0f} kWh of heat from the heat pump" in account(outcome)


def test_a_hybrids_cylinder_does_not_credit_the_boiler_with_all_its_heat(week):
    outcome = simulate(
        Study.parse(HOMES["hybrid"]).with_keys({"boiler.max_heat_kw": 1, "gas.p_per_kwh": 3}), data=week
    )
    heat_kwh, boiler_kwh = outcome.totals["water_heat_kwh"], outcome.totals["boiler_water_heat_kwh"]
    assert 1 < boiler_kwh < heat_kwh - 1
    assert f"{heat_kwh:.0f} kWh of heat, {boiler_kwh:.0f} from the boiler and the rest" in account(outcome)


@pytest.mark.parametrize("keys", [{}, {"boiler": {"max_heat_kw": 0.1}}])
def test_a_chart_without_its_home_has_the_immersion_heater_of_a_home_without_a_pump(week, keys):
    steps = simulate(
        Study.parse({"heat_pump": {"installed": False}, "hot_water": {}} | keys), data=week
    ).trajectory
    lines = {line.name: line.y for line in operation_figure(steps).data}
    assert lines["Immersion heater"] == pytest.approx(steps["immersion_kw"].to_numpy(), abs=1e-3)


def test_a_run_counts_gas_in_every_bill(study, week, tmp_path):
    run(study, data=week, workers=1, out=tmp_path)
    result = RunResult.load(tmp_path)
    summary, sizes = result.summary, result.design._asdict()
    bill_gbp, today_gbp = yearly_bill_gbp(study, week, **sizes), yearly_bill_gbp(study, week)
    assert summary.format_version == 3 and summary.costs.standing_gbp == pytest.approx(STANDING_GBP)
    assert (summary.costs.bill_gbp, summary.today.bill_gbp) == pytest.approx((bill_gbp, today_gbp))
    assert summary.economics.bill_saving_gbp == pytest.approx(today_gbp - bill_gbp) and today_gbp > bill_gbp
    assert "The yearly electricity and gas bill, with £292 of standing charge" in str(result)
    rows = {name: amount(design) for name, _, design, *_ in parts_table(summary).rows}
    assert rows["Gas"] == pytest.approx(0.07 * summary.costs.gas_kwh, abs=0.01)
    billed = [rows.pop(name) for name in ("Imports less exports", "Gas", "Standing charge")]
    assert sum(billed) == pytest.approx(rows["Electricity and gas bill"], abs=0.02)
    assert rows.pop("Annual cost") == pytest.approx(sum(rows.values()), abs=0.03)
    assert ("cheapest heat" in parts_table(summary).caption) == study.heat_pump.installed
    energy = {name: design for name, _, design in energy_table(summary, result.tables["years"]).rows}
    assert energy["Gas"] == f"{summary.costs.gas_kwh:,.0f}" and "Heat into the house" in energy
    assert ("Heat into the cylinder" in energy) == bool(study.hot_water)
    assert 18 < summary.warmth.heated_to_c < 23 and "On days that need heating the house" in str(result)
    assert (summary.heat_pump is not None) == ("heat pump" in str(result)) == study.heat_pump.installed


def test_self_consumption_counts_no_gas(week):
    study = Study.parse(HOMES["cylinder"] | {"pv": {"roof_m2": 30, "cost_gbp_per_m2": 1}})
    result = run(study, data=week, workers=1)
    sizes = result.design._asdict()
    totals = simulate(study, data=week, **sizes).totals
    used_kwh = totals["pv_kwh"] - totals["curtailed_kwh"] - totals["export_kwh"]
    assert result.summary.solar.self_consumption == pytest.approx(used_kwh / totals["pv_kwh"])
    compared = compare(["thermostat"], study, data=week, baselines=False, workers=1, **sizes)
    (row,) = compared.tables["controllers"].itertuples()
    assert row.self_consumption == pytest.approx(used_kwh / totals["pv_kwh"])
    assert row.self_sufficiency == pytest.approx(used_kwh / (used_kwh + totals["import_kwh"]))


def test_compare_counts_gas_in_its_bill(study, week):
    result = compare(["thermostat"], study, data=week, baselines=False, workers=1, battery_kwh=0, pv_panels=2)
    (row,) = result.tables["controllers"].itertuples()
    assert row.bill_gbp + STANDING_GBP == pytest.approx(yearly_bill_gbp(study, week, pv_panels=2))
    assert row.gas_gbp == pytest.approx(0.07 * row.gas_kwh) and f"{row.gas_kwh:,.1f}" in str(result)
    assert "adds £292.20 a year" in " ".join(str(result).split())
    assert "an electricity and gas bill" in result.report_html()


def test_a_comparison_is_printed_in_the_studys_currency_and_names_an_idle_boiler(week):
    study = Study.parse(HOMES["hybrid"]).with_keys(
        {"finance.currency": "€", "gas.p_per_kwh": 99, "heat_pump.max_heat_kw": 20}
    )
    text = " ".join(str(compare(["thermostat"], study, data=week, baselines=False, workers=1)).split())
    assert "£" not in text and "adds €292.20 a year" in text
    assert "The boiler is not used, with gas at 99 c a kWh." in text


def test_each_cell_is_set_against_a_home_with_its_own_standing_charge(week):
    study = Study.parse(BOILER)
    result = sweep(study, vary={"gas.standing_p_per_day": [30, 130]}, pv_panels=2, data=week, workers=1)
    bill_gbp, today_gbp = yearly_bill_gbp(study, week, pv_panels=2), yearly_bill_gbp(study, week)
    assert result.cells["bill_gbp"].tolist() == pytest.approx([bill_gbp, bill_gbp + 365.25])
    assert result.cells["saving_gbp"].tolist() == pytest.approx([today_gbp - bill_gbp] * 2)
    assert f"{result.cells['gas_kwh'][0]:,.0f}" in str(result) and "Gas (kWh)" in result.report_html()


def test_a_quote_for_a_heat_pump_is_credited_with_the_gas_that_it_saves(week):
    quote = {
        "name": "Pump",
        "price_gbp": 5000,
        "pv_panels": 1,
        "heat_pump.installed": True,
        "boiler.max_heat_kw": 0.01,
    }
    study = Study.parse(BOILER)
    (cell,) = sweep(study, quotes=[quote], data=week, workers=1).cells.itertuples()
    assert cell.today_bill_gbp == pytest.approx(yearly_bill_gbp(study, week)) and cell.gas_gbp < 10
    assert cell.saving_gbp == pytest.approx(cell.today_bill_gbp - cell.bill_gbp)


@pytest.mark.parametrize(
    ("pump", "keys"),
    [
        ({"installed": False}, ["boiler.max_heat_kw"]),
        (
            {"max_heating_kw": 0.1},
            ["heat_pump.max_heating_kw", "heat_pump.max_heat_kw", "boiler.max_heat_kw"],
        ),
    ],
)
def test_the_remedy_for_a_cold_house_names_what_heats_it(week, pump, keys):
    study = Study.parse(BOILER | {"heat_pump": pump, "boiler": {"max_heat_kw": 0.2}})
    (notice,) = outcome_notices(simulate(study, data=week), study.controller)
    assert notice.code == "cold_house" and re.findall(r"(?:heat_pump|boiler)\.\w+", notice) == keys

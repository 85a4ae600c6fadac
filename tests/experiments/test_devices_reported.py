"""What the commands say of the real heat pump, the structure, the cylinder and the car."""

import json

import pytest

from codwell.experiments import RunResult, Study, compare, run, simulate
from codwell.experiments.report import operation_figure
from codwell.experiments.results.notices import remedy
from codwell.experiments.runs.page.accounts import energy_table, parts_table
from codwell.experiments.simulations.words import account, heat_pump_facts, outcome_notices

HOME = {
    "dwelling": {"heat_loss_w_per_k": 190, "air_mass_kj_per_k": 2000, "coupling_w_per_k": 900},
    "heat_pump": {"design_flow_c": 48, "max_heat_kw": 7, "backup_kw": 3, "max_cooling_kw": 0},
    "hot_water": {},
    "ev": {},
    "battery": {"max_kwh": 0},
    "pv": {"roof_m2": 2, "cost_gbp_per_m2": 50},
    "tariff": {"preset": "cap"},
    "controller": {"kind": "thermostat"},
    "search": {"method": "direct", "surface": False, "certificate": False},
}
THERMOSTAT = Study.parse(HOME).controller
WEAK_CHARGER = {"ev": {"charger_kw": 0.1, "reserve_kwh": 0}}


@pytest.fixture(scope="module")
def week(spring_weeks):
    return spring_weeks[: 48 * 7]


def test_simulate_gives_the_pumps_figures_that_its_steps_show(week):
    outcome = simulate(Study.parse(HOME), data=week)
    steps, facts = outcome.trajectory, heat_pump_facts(outcome)
    flow_c = 20 + 28 * (steps.heat_kw / (0.19 * 23)) ** (1 / 1.3)
    assert facts.mean_flow_c == pytest.approx((flow_c * steps.heat_kw).sum() / steps.heat_kw.sum())
    assert facts.seasonal_cop == pytest.approx(
        steps.heat_kw.sum() / steps.eval("heating_kw + backup_heater_kw").sum()
    )
    for words in (
        "never runs cold",
        "never leaves short",
        "the structure from",
        f"COP of {facts.seasonal_cop:.2f}",
    ):
        assert words in account(outcome)
    figure = operation_figure(steps)
    assert {"Structure", "Heat held", "Car's charge", "Water by heat pump"} <= {
        line.name for line in figure.data
    }
    assert "Other (" not in figure.to_json() and not outcome_notices(outcome, THERMOSTAT)


def test_a_step_too_long_for_two_masses_is_named_and_no_other(week):
    def warnings(keys):
        study = Study.parse(HOME).with_keys({"simulation.step_minutes": 15, "controller.kind": "empc"} | keys)
        return outcome_notices(simulate(study, data=week), study.controller)

    assert not warnings({})
    assert "to simulation.step_minutes" in warnings({"controller.step_minutes": 60})[0]
    weak = {"heat_pump.max_heat_kw": 0.5, "heat_pump.backup_kw": 0}
    for keys in (weak, weak | {"controller.kind": "thermostat", "simulation.step_minutes": 5}):
        assert "too cold" in (text := warnings(keys)[-1]) and "step_minutes" not in text


def test_simulate_blames_a_short_car_on_the_car_and_not_on_the_house(week):
    outcome = simulate(Study.parse(HOME | WEAK_CHARGER), data=week)
    short_kwh = outcome.totals["ev_short_kwh"]
    (warning,) = outcome_notices(outcome, THERMOSTAT)
    assert (
        warning.startswith(f"The car's charge falls short by {short_kwh:.1f} kWh")
        and "ev.charger_kw" in warning
    )
    rows = {line[:17].strip(): line[17:].split() for line in account(outcome).splitlines()}
    assert rows["Discomfort"][0] == "£0.00" and rows["Car short"][:2] == [
        f"£{3 * short_kwh:.2f}",
        f"{short_kwh:.1f}",
    ]


def test_a_run_names_large_unmet_demand_first_and_stores_each_device(week, tmp_path):
    run(Study.parse(HOME | WEAK_CHARGER), data=week, workers=1, out=tmp_path)
    result, stored = RunResult.load(tmp_path), json.loads((tmp_path / "result.json").read_text())
    alone = simulate(Study.parse(HOME | WEAK_CHARGER), data=week, **result.design._asdict())
    short_kwh = alone.totals["ev_short_kwh"] * 365.25 / 7
    assert stored["ev"]["short_kwh"] == stored["costs"]["ev_short_kwh"] == pytest.approx(short_kwh)
    assert stored["heat_pump"]["mean_flow_c"] == pytest.approx(heat_pump_facts(alone).mean_flow_c)
    assert stored["hot_water"]["cold_kwh"] == 0 < stored["warmth"]["structure_swing_k"] < 3
    assert str(result).startswith("The car's charge falls short") and "degree-hours" not in str(result)
    assert stored["warnings"][0].startswith("The car leaves with too little charge")
    parts, energy = (
        str(parts_table(result.summary)),
        str(energy_table(result.summary, result.tables["years"])),
    )
    assert f"{3 * short_kwh:,.2f}" in parts and "Discomfort (not billed)" not in parts
    assert "Cold water (unmet demand)" in energy and f"{short_kwh:,.0f}" in energy


def test_pv_that_a_staged_pump_uses_is_counted_once(week):
    keys = HOME | {"pv": {"roof_m2": 60, "cost_gbp_per_m2": 1}}
    result = run(Study.parse(keys), data=week, workers=1)
    totals = simulate(Study.parse(keys), data=week, **result.design._asdict()).totals
    kept = 1 - totals["export_kwh"] / (totals["pv_kwh"] - totals["curtailed_kwh"])
    assert result.summary.solar.self_consumption == pytest.approx(kept)


def test_compare_gives_each_unmet_demand_and_warns_of_a_large_one(week):
    keys = HOME | WEAK_CHARGER | {"training": {"years": 2015, "test_years": 2015}}
    result = compare(["thermostat"], Study.parse(keys), data=week, baselines=False, workers=1)
    (row,) = result.tables["controllers"].itertuples()
    assert row.cold_water_kwh == 0 and row.ev_short_kwh > 1000 and f"{row.ev_short_kwh:,.1f}" in str(result)
    assert result.summary.warnings[0].startswith("Under thermostat, the car's charge falls short")
    assert not [text for text in result.summary.warnings if "at rest" in text]


@pytest.mark.parametrize(
    ("pump", "keys"),
    [
        ({}, ["max_heating_kw", "max_heat_kw"]),
        ({"design_flow_c": 45}, ["max_heat_kw", "backup_kw"]),
        ({"sizes_kw": [5, 7]}, ["sizes_kw", "backup_kw"]),
    ],
)
def test_the_remedy_for_a_cold_house_names_only_keys_that_the_pump_reads(week, pump, keys):
    text = remedy(Study.parse({"heat_pump": pump}).simulator(week).world(), THERMOSTAT, 1, 0)
    assert [key for key in ("max_heating_kw", "sizes_kw", "max_heat_kw", "backup_kw") if key in text] == keys


def test_on_a_thermostat_the_seasonal_cop_is_within_the_field_trials_quartiles(real_data):
    """The Electrification of Heat trial: 2.55 to 3.05, at a mean flow of 39.5 °C."""
    house = {"thermal_mass_kj_per_k": 22000, "window_m2": 14}
    keys = HOME | {"dwelling": HOME["dwelling"] | house, "data": {"years": "2017-2019"}, "ev": None}
    keys["household"] = {"annual_kwh": 2700, "gains_kw": 0.2, "load_to_heat": 0.8}
    facts = heat_pump_facts(simulate(Study.parse(keys), data=real_data / "gb", start="2017-01-01", days=1095))
    assert facts.mean_flow_c == pytest.approx(39.5, abs=0.5)
    assert 2.55 < facts.seasonal_cop < 3.05

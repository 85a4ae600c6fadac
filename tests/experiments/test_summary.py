"""What a run tells a householder, checked against separate simulations and against prices worked out by hand."""

import json
import re
import shutil
from pathlib import Path

import pytest

from codwell.experiments import RunResult, Study, compare, run, simulate, sweep
from codwell.experiments.runs.page.accounts import energy_table

DAYS = 7
PER_YEAR = 365.25 / DAYS
HOME = {
    "battery.max_kwh": 3,
    "battery.cost_gbp_per_kwh": 100,
    "pv.roof_m2": 21,
    "pv.cost_gbp_per_m2": 50,
    "tariff.import_p_per_kwh": 28,
    "tariff.periods": [{"start": "00:00", "end": "06:00", "p_per_kwh": 8}],
    "tariff.export_p_per_kwh": 4,
    "tariff.standing_p_per_day": 50,
    "finance.carbon_gbp_per_tonne": 0,
    "controller": {"horizon_hours": 12},
    "search.method": "direct",
    "search.surface": False,
}
RULE = {"controller": {"kind": "self_consumption"}}


@pytest.fixture(scope="module")
def week(spring_weeks):
    return spring_weeks[: 48 * DAYS]


@pytest.fixture(scope="module")
def run_with(week):
    return lambda keys, data=week: run(Study().with_keys(HOME | keys), data=data, workers=1)


@pytest.fixture(scope="module")
def result(run_with):
    return run_with({})


@pytest.fixture(scope="module")
def outcomes(result, week):
    """The design, the design without its controller, and the home today."""
    ruled, sizes = Study().with_keys(HOME | RULE), result.design._asdict()
    cases = (result.study, sizes), (ruled, sizes), (ruled, {})
    return [simulate(study, days=DAYS, data=week, **sizes) for study, sizes in cases]


def page_text(result):
    """Without the appendix, which lists every setting."""
    html = result.report_html()
    return re.sub(r"<[^>]+>", "", html[html.index("<main>") : html.rindex("Settings, data and versions")])


def test_the_saving_is_from_todays_bill_and_is_split(result, outcomes):
    chosen, shipped, today = (
        PER_YEAR * (each.totals["import_gbp"] - each.totals["export_gbp"]) + 0.5 * 365.25 for each in outcomes
    )
    summary = result.summary
    assert today > shipped + 50 > chosen + 100
    assert (summary.today.bill_gbp, summary.costs.bill_gbp) == pytest.approx((today, chosen))
    assert list(dict(summary.saving).values()) == pytest.approx(
        [today - chosen, today - shipped, shipped - chosen]
    )
    chosen, shipped, today = map(round, (chosen, shipped, today))
    assert (
        f"with £183 of standing charge, falls from £{today:,} today on a thermostat to £{chosen:,}. That saves "
        f"£{today - chosen:,}: the equipment alone saves £{today - shipped:,}, "
        f"and the controller saves £{shipped - chosen:,}."
    ) in str(result)
    assert "Standing charge£182.62" in page_text(result)


def test_what_the_controller_saves_by_itself_pays_for_no_equipment(result):
    summary = result.summary
    free_gbp, upfront_gbp = summary.today.bill_gbp - summary.nothing.bill_gbp, summary.economics.upfront_gbp
    assert free_gbp > 20 and f"leave out the £{free_gbp:,.0f} a year" in str(result)
    assert summary.economics.payback_years == pytest.approx(
        upfront_gbp / (summary.saving.total_gbp - free_gbp)
    )
    alone = summary.economics_as_shipped.payback_years
    assert alone == pytest.approx(upfront_gbp / summary.saving.equipment_gbp)
    assert f"without the controller it pays back in {alone:.1f} years" in str(result)


def test_making_up_for_a_worse_controller_pays_for_no_equipment(run_with):
    summary = run_with(
        {"controller": {"kind": "thermostat"}, "battery.owned_kwh": 3, "pv.owned_panels": 8}
    ).summary
    assert summary.added.pv_panels and summary.nothing.bill_gbp > summary.today.bill_gbp + 1
    assert summary.economics.bill_saving_gbp == pytest.approx(summary.saving.total_gbp)


def test_the_controllers_share_is_called_generous_where_a_timer_could_win_some(result, run_with):
    assert "A plain timer on the battery or the heating" in str(result).splitlines()[3]
    flat = run_with({"tariff.periods": []})
    assert flat.summary.saving.controller_gbp > 1 and "timer" not in str(flat)


def test_it_counts_the_batterys_cycles_and_warns_if_they_outrun_its_life(run_with, week):
    keys = {"battery.owned_kwh": 3, "battery.usable_share": 0.5, "tariff.export_p_per_kwh": 15}
    busy = run_with(keys)
    levels_kwh = simulate(busy.study, days=DAYS, data=week, **busy.design._asdict()).trajectory["charge_kwh"]
    cycles = busy.summary.economics.battery_cycles_per_year
    assert cycles == pytest.approx(PER_YEAR * -levels_kwh.diff().clip(upper=0).sum() / 1.5, rel=0.02)
    assert f"{cycles:,.0f} full cycles a year, so it may wear out in {6000 / cycles:.1f} years" in str(busy)
    assert "Raise battery.wear_p_per_kwh" in busy.summary.warnings[0]
    for remedy in ({"battery.wear_p_per_kwh": 13}, {"battery.life_years": 5900 / cycles}):
        calm = run_with(keys | remedy)
        assert "full cycles a year." in str(calm) and "cycles" not in " ".join(calm.summary.warnings)


def test_it_says_how_warm_the_house_is_kept(result, outcomes):
    chosen, _, today = (each.trajectory for each in outcomes)
    warmth, heated_to_c = result.summary.warmth, chosen["temperature_c"][chosen["heating_kw"] > 0.001].max()
    assert (today["heating_kw"].resample("D").max() > 0.001).all()
    means = chosen["temperature_c"].mean(), today["temperature_c"].mean()
    assert (warmth.mean_c, warmth.today_mean_c, warmth.heated_to_c) == pytest.approx((*means, heated_to_c))
    assert (
        f"averages {means[0]:.1f} °C, against {means[1]:.1f} °C today, and is heated to {heated_to_c:.1f}"
        in str(result)
    )


def test_it_gives_the_arrays_power_its_yield_and_the_share_used_at_home(run_with):
    result = run_with(RULE)
    solar, year = result.summary.solar, result.tables["years"].set_index("design").loc["chosen"]
    assert solar.kwp == pytest.approx(12 * 1.68 * 0.12) and solar.generation_kwh == pytest.approx(
        year["pv_kwh"]
    )
    assert year["export_kwh"] > 10  # This rule exports nothing but solar power.
    assert solar.self_consumption == pytest.approx(1 - year["export_kwh"] / year["pv_kwh"])
    assert f"2.4 kWp of panels generate {year['pv_kwh']:,.0f} kWh a year" in str(result)
    assert "controller saves" not in str(result) and "perfect forecast" not in " ".join(
        result.summary.warnings
    )


def test_it_names_the_tariff_with_its_mean_prices(result, run_with):
    assert "a kWh costs 23.0 p and sells for 4.0 p" in str(result) and "Agile" not in str(result)
    wholesale = {"tariff.import_p_per_kwh": None, "tariff.periods": [], "finance.currency": "€"}
    assert re.search(r"Tariff: Octopus's Agile formula .* sells for 4.0 c\.", str(run_with(RULE | wholesale)))


def test_a_perfect_forecast_is_among_the_notices(result, run_with):
    assert "perfect forecast" in page_text(result)
    assert "perfect forecast" not in page_text(run_with({"forecast.kind": "realistic"}))


def test_the_gap_is_in_money_and_the_bound_names_its_step(result, run_with):
    summary = result.summary
    assert f"within £{summary.annual_cost_gbp - summary.lower_bound_gbp:.2f} a year" in str(result)
    assert "%" not in str(result).splitlines()[-1] and re.search(r"Gap to the bound£", page_text(result))
    hourly = {"simulation.step_minutes": 60, "controller.step_minutes": 60}
    assert "acts every 15 or 60 minutes" in str(run_with(hourly))
    assert "acts every 15 or 30 minutes" in str(run_with(hourly | {"controller.step_minutes": 30}))


@pytest.mark.parametrize(
    ("keys", "outdoor_c", "how", "key"),
    [
        ({"heat_pump.max_heating_kw": 0.1}, 0, "cold", "heat_pump.max_heating_kw"),
        ({"comfort.penalty_gbp_per_kh": 0}, 0, "cold", "comfort.penalty_gbp_per_kh"),
        ({"heat_pump.max_cooling_kw": 0}, 32, "hot", "comfort.preheat_max_c"),
    ],
)
def test_large_discomfort_is_named_first(run_with, week, result, keys, outdoor_c, how, key):
    found = run_with(keys, week.assign(temperature_c=float(outdoor_c)))
    assert str(found).startswith(f"The house is too {how} by") and key in found.summary.warnings[0]
    assert str(result).startswith("Install") and "gets too" not in " ".join(result.summary.warnings)


def test_simulate_names_large_discomfort_the_tariff_and_the_standing_charge(codwell):
    keys = ["heat_pump.max_heating_kw=0.1", "tariff.import_p_per_kwh=25", "tariff.standing_p_per_day=50"]
    _, out, err = codwell("simulate", "--days", 2, *(f"--set={key}" for key in keys))
    assert "The house gets too cold" in err.splitlines()[0]
    assert re.search(r"Standing charge +£1.00", out) and "a kWh costs 25.0 p" in out


def test_compare_and_sweep_name_large_discomfort_too(week):
    weak = Study().with_keys({"heat_pump.max_heating_kw": 0.1})
    swept = sweep(weak, vary={"battery_kwh": [0], "pv_panels": [0]}, data=week, workers=1)
    assert swept.summary.warnings[0].startswith("The house is outside its comfort band by")
    compared = compare(
        ["thermostat"], weak.with_keys({"data.years": "2011-2012"}), baselines=False, workers=1
    )
    assert compared.summary.warnings[0].startswith(
        "Under thermostat, the house is outside its comfort band by"
    )


def test_a_home_without_a_heat_pump_hears_nothing_of_heating(run_with, result, codwell, tmp_path):
    heating = re.compile("comfort|thermostat|heating|temperature|°C|coldest|indoors", re.IGNORECASE)
    gas = run_with({"heat_pump.installed": False})
    assert gas.summary.warmth is None and heating.search(page_text(result))
    assert heating.findall(str(gas) + page_text(gas)) == []
    _, out, _ = codwell("simulate", "--days", 1, "--set", "heat_pump.installed=false", "--plot", "day.html")
    html = (tmp_path / "day.html").read_text(encoding="utf-8")
    assert (
        heating.findall(out + html[html.index("<main>") : html.rindex("Settings, data and versions")]) == []
    )


def test_hot_hours_are_counted_and_are_no_discomfort(run_with, week):
    keys = {"heat_pump.max_cooling_kw": 0, "comfort.preheat_max_c": 21}
    data = week.assign(temperature_c=[5.0] * 48 * 3 + [32.0] * 48 * 4)
    result = run_with(keys, data)
    steps = simulate(result.study, days=DAYS, data=data, **result.design._asdict()).trajectory
    hours = PER_YEAR * (steps["temperature_c"] > 24 + 1e-6).sum() / 4
    assert hours > 1000 and f"It is above 24 °C for {hours:,.0f} hours a year" in str(result)
    assert str(result).startswith("Install") and "is heated to 21.0 °C at most. It is" in str(result)
    assert "above its band for" in page_text(result) and "Other (hours)" not in result.report_html()


def test_the_energy_table_balances_with_an_inverter(run_with):
    result = run_with(RULE | {"inverter.max_kw": 0.3, "inverter.efficiency": 0.9, "battery.max_kwh": 0})
    rows = energy_table(result.summary, result.tables["years"]).rows
    kwh = {name: float(chosen.replace(",", "")) for name, _, chosen in rows}
    supplied = kwh.pop("Solar power available") + kwh.pop("Imported")
    assert supplied == pytest.approx(sum(kwh.values()), abs=3) and kwh["Lost in the inverter"] > 10
    assert f"Another {kwh['Of that, curtailed']:,.0f} kWh are lost" in str(result)


def test_the_faces_of_a_roof_are_named_together(run_with):
    faces = [
        {"name": name, "tilt_deg": 35, "azimuth_deg": azimuth, "max_panels": most}
        for name, azimuth, most in (("east", 90, 2), ("west", 270, 3))
    ]
    roof = RULE | {
        "pv.roof_m2": 0,
        "pv.faces": faces,
        "pv.panel_w": 400,
        "pv.latitude": 52,
        "pv.longitude": 0,
    }
    assert str(run_with(roof)).startswith(
        "Install 5 PV panels (2.0 kWp: 2 on the east roof and 3 on the west roof)"
    )
    dear = run_with(roof | {"pv.cost_gbp_per_m2": 9000, "battery.cost_gbp_per_kwh": 9000})
    assert str(dear).startswith("Install nothing: at these prices neither a battery nor PV panels pay.\n")


@pytest.mark.parametrize(
    ("years", "words"),
    [(10, "pays back in 10.0 years"), (20, "does not pay back within its life of 15 years")],
)
def test_payback_knows_the_life_even_in_a_result_of_format_1(tmp_path, years, words):
    folder = shutil.copytree(Path(__file__).parent / "formats" / "run_1", tmp_path / "old")
    stored = json.loads((folder / "result.json").read_text())
    price_gbp = 2 * stored["study"]["battery"]["cost_gbp_per_kwh"]
    stored["design"] = stored["added"] = {"battery_kwh": 2, "pv_panels": 0, "pv_area_m2": 0}
    stored["economics"] |= {
        "upfront_gbp": price_gbp,
        "bill_saving_gbp": price_gbp / years,
        "payback_years": years,
    }
    (folder / "result.json").write_text(json.dumps(stored))
    result = RunResult.load(folder)
    assert words in str(result) and "20.0 years" not in page_text(result)

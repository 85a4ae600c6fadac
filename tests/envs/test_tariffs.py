import json

import numpy as np
import pandas as pd
import pytest

from codwell.envs import Home, InputError
from codwell.envs.clock import to_seconds
from codwell.envs.devices.tariff import Tariff
from codwell.envs.devices.tariff_rates import PRESETS
from codwell.envs.gym.parameters import make_world
from codwell.experiments import Study

MONDAY = to_seconds("2021-01-04")
WEEK = MONDAY + np.arange(7 * 48) * 1800
WHOLESALE = {"wholesale_gbp_per_mwh": np.full(len(WEEK), 50.0)}


def period(hours, rate, **more):
    return {"start": hours[:5], "end": hours[6:], "p_per_kwh": rate, **more}


def week_of(tariff, signals=WHOLESALE):
    """Import and export prices, by weekday and half-hour."""
    return np.reshape(Tariff.parse(tariff).prices(signals, WEEK), (2, 7, 48))


def test_a_period_over_midnight_belongs_to_the_day_on_which_it_starts():
    imports = week_of({"import_p_per_kwh": 30, "periods": [period("23:00-06:00", 7, days="mon-fri")]})[0]
    assert imports[:, 47].tolist() == [7, 7, 7, 7, 7, 30, 30]
    assert imports[:, 0].tolist() == [30, 7, 7, 7, 7, 7, 30]


@pytest.mark.parametrize(
    ("days", "numbers"),
    [("Sat, Sun", [5, 6]), ("fri-mon", [0, 4, 5, 6]), (["monday", "wed-thurs"], [0, 2, 3]), ("tue", [1])],
)
def test_ways_to_write_days(days, numbers):
    exports = week_of({"export_p_per_kwh": 4, "export_periods": [period("00:00-00:00", 9, days=days)]})[1]
    assert np.flatnonzero((exports == 9).all(axis=1)).tolist() == numbers
    assert (exports == 9).sum() == 48 * len(numbers)


def test_weekdays_follow_the_local_clock(steady_data):
    tariff = {"import_p_per_kwh": 30, "periods": [period("00:00-24:00", 10, days="sat")]}
    world = make_world(steady_data(start="2021-07-02"), tariff=tariff)
    assert world.time(np.argmin(world.table[:, 2])) == to_seconds("2021-07-02T23:00")


@pytest.mark.parametrize(
    ("periods", "message"),
    [
        ([period("23:00-06:00", 7, days="fri"), period("00:00-24:00", 9, days="sat")], "overlap.*Sat 00:00"),
        ([period("07:00-07:00", 7)], "is empty"),
        *(([period("01:00-02:00", 7, days=days)], "mon-fri") for days in ("t", "", "mon-", "mon-wed-fri", 1)),
    ],
)
@pytest.mark.parametrize("key", ["periods", "export_periods"])
def test_bad_periods_are_refused(key, periods, message):
    with pytest.raises(InputError, match=message):
        Tariff.parse({"import_p_per_kwh": 30, "export_p_per_kwh": 5, key: periods})


def test_export_periods_need_a_rate_outside_them():
    with pytest.raises(InputError, match=r"Set tariff\.export_p_per_kwh"):
        Tariff.parse({"export_periods": [period("16:00-19:00", 30)]})


def test_the_adder_comes_after_vat_and_before_the_cap():
    assert week_of({"region": "A", "adder_p": -3.5})[0, 0, 0] == pytest.approx(2.1 * 5 * 1.05 - 3.5)
    assert week_of({"adder_p": 20, "cap_p": 35})[0, 0, [0, 34]].tolist() == [31, 35]
    assert (week_of({"adder_p": -3.5}, {"import_p_per_kwh": np.full(len(WEEK), 20.0)})[0] == 16.5).all()


@pytest.mark.parametrize(("start", "half_hours"), [("00:00", 48), ("16:00", 16)])
def test_a_peak_that_ends_at_midnight_keeps_its_adder(start, half_hours):
    assert (week_of({"peak_start": start, "peak_end": "00:00"})[0, 0] == 23).sum() == half_hours


def test_presets_have_the_rates_that_were_billed(real_data):
    bands = pd.read_csv(real_data / "reference" / "uk_tariffs_region_a.csv")
    assert set(bands["tariff"]) == {"go", "cosy", "flux"}
    for (name, side), rows in bands.groupby(["tariff", "direction"]):
        rates = rows.set_index("local_hours")["p_per_kwh_2026_10"]
        day = np.full(48, rates["rest"])
        for spans, rate in rates.drop("rest").items():
            for span in spans.split():
                day[slice(*(2 * int(t[:2]) + int(t[3:]) // 30 for t in span.split("-")))] = rate
        assert (week_of({"preset": name})[int(side == "export")] == day).all()


@pytest.mark.parametrize(
    ("name", "night", "peak"),
    [
        ("cap", (26.32, 4.1), (26.32, 4.1)),
        ("economy7", (16.66, 4.1), (33.32, 4.1)),
        ("go", (9.4, 12), (34.7089, 12)),
        ("cosy", (14.1309, 12), (43.2226, 12)),
        ("flux", (16.1769, 4.7216), (37.409, 30.3317)),
        ("agile", (10.5 - 3.5, 4.75 + 1.09), (23.5 - 3.5, 4.75 + 1.09 + 7.04)),
    ],
)
def test_a_preset_has_its_own_prices_after_any_other_and_after_being_stored(steady_data, name, night, peak):
    for before in PRESETS:
        stored = json.dumps(Study.parse({"tariff": {"preset": before}}).model_dump(mode="json"))
        tariff = Study.parse(json.loads(stored)).with_keys({"tariff.preset": name}).tariff
        assert week_of(tariff)[:, 0, [8, 34]].T.ravel() == pytest.approx([*night, *peak])
    assert tariff.annual_standing_gbp == pytest.approx(200.27, abs=0.01)
    assert make_world(steady_data(start="2026-10-05"), tariff=tariff).warnings == ()


def test_the_agile_preset_on_older_prices_gets_a_warning(steady_data):
    (warning,) = make_world(steady_data(), tariff={"preset": "agile"}).warnings
    assert "older wholesale prices, which average £50/MWh" in warning


def test_own_keys_replace_the_presets_one_by_one():
    keys = {"preset": "go", "import_p_per_kwh": 30, "export_p_per_kwh": 0, "standing_p_per_day": 0}
    tariff = Tariff.parse(Tariff.parse(keys).model_dump())
    assert week_of(tariff)[:, 0, [8, 34]].tolist() == [[9.4, 30], [0, 0]]
    assert tariff.annual_standing_gbp == 0


def test_the_agile_preset_takes_the_datas_rates_only_without_wholesale_prices(steady_data):
    data, tariff = steady_data(import_p_per_kwh=31, export_p_per_kwh=8), {"preset": "agile"}
    assert make_world(data, tariff=tariff).table[0, 2] == pytest.approx(7)
    world = make_world(data := data.drop(columns="wholesale_gbp_per_mwh"), tariff=tariff)
    assert world.table[0, 2:4].tolist() == [31, 8] and "taken for those of Agile" in world.warnings[0]
    with pytest.raises(InputError, match="lack export_p_per_kwh or wholesale"):
        make_world(data.drop(columns="export_p_per_kwh"), tariff=tariff)


def test_prices_by_the_clock_are_known_to_forecasts_and_need_no_data():
    assert Tariff(preset="flux").known_prices(WHOLESALE) == ["import_p_per_kwh", "export_p_per_kwh"]
    assert Tariff(preset="agile").known_prices(WHOLESALE) == []
    assert Tariff(preset="agile", export_p_per_kwh=15).known_prices(WHOLESALE) == ["export_p_per_kwh"]
    assert Tariff(preset="flux").required_signals() == ()
    assert ("import_p_per_kwh", "wholesale_gbp_per_mwh") in Home().needs()


@pytest.mark.parametrize(
    ("tariff", "words"),
    [
        ({"preset": "go"}, "Octopus Go (October 2026), with exports at a fixed 12 p"),
        (
            {},
            "Octopus's Agile formula on the data's wholesale prices, with exports at 90% of the import price",
        ),
        (
            {"preset": "agile"},
            "Agile Octopus (October 2026), by its formula on the data's wholesale prices less 3.5 p, "
            "with exports by the Agile Outgoing formula",
        ),
        (
            {"preset": "flux", "import_p_per_kwh": 40},
            "Octopus Flux (October 2026) changed to imports at 16.18 to 40 p by the time of day, "
            "with exports at 4.72 to 30.33 p by the time of day",
        ),
        (
            {"import_p_per_kwh": 26, "export_p_per_kwh": 4},
            "imports at a fixed 26 p, with exports at a fixed 4 p",
        ),
    ],
)
def test_a_tariff_in_words(tariff, words):
    assert Tariff.parse(tariff).describe(WHOLESALE) == words


@pytest.mark.parametrize(
    ("tariff", "words"),
    [
        ({"import_p_per_kwh": 0.26}, "looks like pounds. Rates are in pence: write 26."),
        ({"export_p_per_kwh": 0.15}, "write 15."),
        ({"standing_p_per_day": 0.55}, "write 55."),
        ({"import_p_per_kwh": 27, "periods": [period("00:30-05:30", 0.085)]}, "write 8.5."),
        ({"import_p_per_kwh": 260}, "per MWh"),
        ({"vat_percent": 0.05}, "For 5%, write 5."),
        ({"region": "A", "import_p_per_kwh": 26}, "exports follow Agile Outgoing"),
        (
            {"preset": "go", "import_p_per_kwh": 27},
            "sets tariff.import_p_per_kwh, and the preset still gives periods",
        ),
        ({"preset": "flux", "export_p_per_kwh": 15}, "at all hours, set tariff.export_kind=fixed"),
        ({"preset": "agile", "export_p_per_kwh": 15}, "export prices are not those of Agile Octopus"),
        ({"preset": "go", "region": "C"}, "those of region A, not C"),
        ({"preset": "go", "export_share": 0.4}, "export_share is not used"),
        ({"preset": "go", "adder_p": 2}, "tariff.adder_p is not used"),
        ({"kind": "agile", "import_p_per_kwh": 26}, "tariff.import_p_per_kwh is not used"),
        ({"peak_end": "16:00"}, "there is no peak"),
    ],
)
def test_a_doubtful_tariff_gets_one_warning(steady_data, tariff, words):
    (warning,) = make_world(steady_data(start="2026-10-05"), tariff=tariff).warnings
    assert words in warning


def test_a_constant_in_pounds_and_a_british_formula_abroad_get_warnings(steady_data):
    held = make_world({"years": 2015, "constants": {"import_p_per_kwh": 0.26}})
    assert "write 26." in held.warnings[-1]
    abroad = {"dwelling": {"timezone": "Europe/Berlin"}}
    assert "British" in make_world(steady_data(), **abroad).warnings[0]
    own = {"multiplier": 1, "adder_p": 18, "peak_adder_p": 0, "vat_percent": 19, "export_p_per_kwh": 8}
    assert make_world(steady_data(), tariff=own, **abroad).warnings == ()

import numpy as np
import pandas as pd
import pytest

from codwell.envs import Episode, InputError
from codwell.envs.clock import to_seconds
from codwell.envs.gym.parameters import make_world
from codwell.envs.model.indices import Conditions


def at(world, time):
    return Conditions(*world.table[(to_seconds(time) - world.start) // world.step_seconds])


def test_the_agile_peak_and_the_comfort_band_follow_the_local_clock(steady_data):
    world = make_world(steady_data(start="2021-03-27"))
    times = ["27T15:45", "27T16:00", "27T18:45", "27T19:00", "28T14:45", "28T15:00", "28T18:00"]
    prices = [at(world, f"2021-03-{time}").import_p_per_kwh for time in times]
    assert prices == pytest.approx([11, 23, 23, 11, 11, 23, 11])
    # The band is the one at each step's end.
    times = ["27T06:30", "27T06:45", "27T22:30", "27T22:45", "28T05:30", "28T05:45"]
    assert [at(world, f"2021-03-{time}").lower_c for time in times] == [17, 20, 20, 17, 17, 20]


@pytest.mark.parametrize(
    ("tariff", "wholesale", "peak_prices"),
    [
        ({}, 50, (23, 20.7)),
        ({}, 900, (100, 90)),
        ({}, -100, (-10, -9)),
        ({"region": "c"}, 50, (22 * 1.05, 4.75 + 1.30 + 5.93)),
        ({"region": "C"}, -100, (-8 * 1.05, 0)),
        ({"region": "C", "vat_percent": 0, "export_kind": "share", "export_share": 0.5}, 50, (22, 11)),
        ({"import_p_per_kwh": 27, "export_p_per_kwh": 15}, 50, (27, 15)),
    ],
)
def test_tariffs(steady_data, tariff, wholesale, peak_prices):
    now = at(make_world(steady_data(wholesale_gbp_per_mwh=wholesale), tariff=tariff), "2021-01-04T17:00")
    assert (now.import_p_per_kwh, now.export_p_per_kwh) == pytest.approx(peak_prices)


def test_a_time_of_use_period_runs_over_midnight_and_needs_no_prices_in_the_data(steady_data):
    tariff = {"import_p_per_kwh": 30, "periods": [{"start": "23:30", "end": "05:30", "p_per_kwh": 7}]}
    world = make_world(steady_data().drop(columns="wholesale_gbp_per_mwh"), tariff=tariff)
    times = ["04T23:15", "04T23:30", "05T05:15", "05T05:30"]
    assert [at(world, f"2021-01-{time}").import_p_per_kwh for time in times] == [30, 7, 7, 30]


def test_rates_in_the_data_are_used_unless_overruled_and_that_is_said(steady_data):
    data = steady_data(import_p_per_kwh=31, export_p_per_kwh=8)
    assert at(make_world(data), "2021-01-04")[2:4] == (31, 8)
    world = make_world(data, tariff={"export_p_per_kwh": 15})
    assert at(world, "2021-01-04")[2:4] == (31, 15)
    assert any("export rates are not used" in text for text in world.warnings)


@pytest.mark.parametrize(
    ("tariff", "message"),
    [
        ({"kind": "fixed"}, "tariff.import_p_per_kwh"),
        ({"export_kind": "agile"}, "tariff.region"),
        ({"region": "Z"}, "one of A, B"),
        ({"kind": "data"}, "import_p_per_kwh"),
        (
            {"import_p_per_kwh": 9, "periods": [{"start": "01:00", "end": "05:00", "p_per_kwh": 1}] * 2},
            "overlap",
        ),
    ],
)
def test_incomplete_tariffs_are_refused(steady_data, tariff, message):
    with pytest.raises(InputError, match=message):
        make_world(steady_data(), tariff=tariff)


def test_pv_power(steady_data):
    now = at(make_world(steady_data(irradiance_w_m2=[800, 0], temperature_c=20)), "2021-01-04")
    assert now.pv_kw_per_panel == pytest.approx(1.68 * 0.12 * (1 - 0.1076 - 0.065) * 0.8)


def test_a_roof_that_faces_south_yields_more_in_spring_than_a_flat_one_or_one_facing_north(spring_weeks):
    def yield_of(**pv):
        return make_world(spring_weeks, pv={"latitude": 52, "longitude": 0, **pv}).table[:, 1].sum()

    assert yield_of(tilt_deg=35, azimuth_deg=0) < yield_of() < yield_of(tilt_deg=35)
    with pytest.raises(InputError, match=r"pv\.latitude"):
        make_world(spring_weeks.copy().reset_index().set_index("time"), pv={"tilt_deg": 35})


@pytest.mark.parametrize("step_minutes", [5, 7.5, 20, 60])
def test_every_step_length_keeps_the_energy(spring_weeks, step_minutes):
    def means(step):
        world = make_world(spring_weeks, step_minutes=step, household={"annual_kwh": 3000})
        return world.table[slice(*world.rows(Episode(*world.spans[0]))), :6].mean(axis=0)

    assert means(step_minutes) == pytest.approx(means(30), rel=1e-9)


def test_a_typical_load_is_scaled_to_its_yearly_use():
    world = make_world(years=2015, household={"annual_kwh": 3000})
    assert world.table[slice(*world.rows(Episode.of("2015-01-01", 365))), 5].sum() / 4 == pytest.approx(
        3000, rel=0.005
    )


def test_past_the_end_of_the_data_the_last_day_repeats(steady_data):
    world = make_world(steady_data(temperature_c=np.linspace(0, 14, 144)))
    assert at(world, "2021-01-09T05:00").outdoor_c == at(world, "2021-01-06T05:00").outdoor_c > 9


def test_a_load_above_the_import_limit_is_refused(steady_data):
    with pytest.raises(InputError, match=r"grid\.import_limit_kw = 3.*2021-01-04 00:30"):
        make_world(steady_data(load_kw=[1, 4]), grid={"import_limit_kw": 3})


@pytest.mark.parametrize(
    ("start", "days", "message"),
    [
        ("2021-01-06", 2, "not within the data"),
        ("2021-01-04T00:10", 1, "whole step"),
        ("04/01/2021", 1, "not a date"),
        (pd.Timestamp("2021-01-04"), 0, "positive"),
    ],
)
def test_a_bad_window_is_refused(steady_data, start, days, message):
    with pytest.raises(InputError, match=message):
        make_world(steady_data()).rows(Episode.of(start, days))

"""Amounts, running totals and changes; several sensors in one table; and values that are probably false."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import settings as hypothesis_settings
from hypothesis import strategies as st

from codwell.envs.data import load_signals
from codwell.envs.data.log import LogSettings, read_log
from codwell.envs.errors import InputError

START = pd.Timestamp("2024-01-15", tz="UTC")
KWH = np.random.default_rng(0).uniform(0.1, 0.9, 144).round(3)
"""Three days of half-hours."""
EDGES = START + pd.to_timedelta(30 * np.arange(145), "min")
TIMES, TOTAL = EDGES[:-1], np.append(0, KWH.cumsum())


def load(data, **settings):
    return load_signals(data, settings, needs=())


def table(times, **columns):
    return pd.DataFrame({"time": times, **columns})


def kwh(signals):
    return signals.table["load_kw"].sum() * (signals.step / pd.Timedelta(hours=1))


def check(signals, expected=KWH):
    assert signals.start == START
    np.testing.assert_allclose(signals.table["load_kw"], 2 * expected, atol=1e-6)


def said(signals):
    return "\n".join(signals.warnings)


@hypothesis_settings(max_examples=15)
@given(st.integers(0, 10**6), st.sampled_from([5, 15, 30, 60]), st.sampled_from([0, 4321]), st.booleans())
def test_one_load_has_one_energy_however_it_is_written(seed, minutes, first_reading, newest_first):
    random = np.random.default_rng(seed)
    kw = np.repeat(random.lognormal(-1, 0.8, 80), random.integers(1, 7, 80))
    amounts = kw * minutes / 60
    edges = START + pd.to_timedelta(minutes * np.arange(len(kw) + 1), "min")
    totals = first_reading + np.append(0, amounts.cumsum())
    for reset in np.arange(60, len(kw), 60) + random.integers(-9, 1):
        totals[reset:] -= totals[reset - 1]
    changed = np.append(True, np.diff(kw) != 0)
    watts = np.append(1000 * kw[changed], np.nan)
    changes = pd.DataFrame({"last_changed": edges[np.append(changed, True)], "Load (W)": watts})
    for frame in (table(edges[:-1], kWh=amounts), table(edges, Wh=1000 * totals), changes):
        signals = load(frame[::-1] if newest_first else frame)
        assert kwh(signals) == pytest.approx(amounts.sum(), rel=1e-9)


@pytest.mark.parametrize("header", ["Consumption (kWh)", "Meter reading (kWh)", "Energy today (kWh)"])
def test_a_total_is_told_by_its_numbers(header):
    signals = load(table(EDGES, **{header: 9000 + TOTAL}))
    check(signals)
    assert "read as a running total" in said(signals)


def test_a_total_in_local_time_crosses_the_clock_change():
    edges = pd.date_range("2024-10-26", periods=145, freq="30min", tz="UTC")
    signals = load(table(edges.tz_convert("Europe/London").tz_localize(None), kWh=TOTAL))
    np.testing.assert_allclose(signals.table["load_kw"], 2 * KWH)


@pytest.mark.parametrize("false", [[0], [0, 0], [90_000], [np.nan], [1.5]])
def test_false_readings_in_a_total_cost_no_energy(false):
    totals = 500 + TOTAL
    totals[60 : 60 + len(false)] = false
    assert kwh(load(table(EDGES, kWh=totals))) == pytest.approx(KWH.sum())


def test_a_total_that_often_drops_to_zero_keeps_its_energy():
    totals = np.where(np.arange(145) % 7 == 3, 0, 500 + TOTAL)
    assert kwh(load(table(EDGES, kWh=totals))) == pytest.approx(KWH.sum())


def test_a_register_that_rests_for_hours_has_no_gap():
    used = np.where(TIMES.hour < 7, KWH, 0)
    used[48] = 1
    frame = table(EDGES, kWh=500 + np.append(0, used.cumsum())).drop_duplicates("kWh")
    assert kwh(load(frame)) == pytest.approx(used.sum())


@pytest.mark.parametrize("restart", [0, 200])
def test_what_a_reset_or_a_new_meter_hides_is_a_gap(restart):
    totals = 500 + TOTAL
    totals[48:] += restart - totals[48]
    signals = load(table(EDGES, kWh=totals))
    check(signals, np.concatenate([KWH[:47], [KWH[[46, 48]].mean()], KWH[48:]]))
    assert "filled a gap of 30 min" in said(signals)


def test_a_total_that_was_not_read_for_hours_has_a_gap():
    with pytest.raises(InputError, match=r"a gap of 10\.5 h"):
        load(table(EDGES, kWh=TOTAL).drop(range(50, 70)))


def test_a_coarse_counter_read_often_has_no_spikes():
    times = START + pd.to_timedelta(10 * np.arange(8641), "s")
    signals = load(table(times, kWh=np.arange(8641) // 720), units={"load_kw": "kWh"})
    assert (kwh(signals), "spike" in said(signals)) == (pytest.approx(12), False)


def test_amounts_of_a_west_roof_are_no_total():
    day = [0] * 7 + [0.1, 0.2, 0.3, 0.5, 0.7, 0.9, 1.1, 1.3, 1.5, 1.6, 0.7, 0.2] + [0] * 5
    frame = table(pd.date_range(START, periods=240, freq="h"), **{"PV (kWh)": day * 10})
    assert load_signals(frame, needs=[("pv_kw",)]).table["pv_kw"].tolist() == pytest.approx(day * 10)


@pytest.mark.parametrize(
    "amounts",
    [
        np.linspace(0.1, 0.5, 144).round(3),
        np.tile(np.linspace(0.1, 0.5, 48), 3),
        np.repeat([0.1, 0.15, 0.2, 0.25, 0.3, 0.4, 0.5, 0.6] * 3, 6),
        np.repeat([0.1, 0.3, 0.6, 3.5] * 12, 3),
    ],
    ids=["ramp", "ramp each day", "stairs", "blocks"],
)
def test_a_rising_profile_is_no_total(amounts):
    check(load(table(TIMES, kWh=amounts)), amounts)


def test_a_header_tells_a_small_total_from_a_profile():
    signals = load(table(EDGES, **{"Cumulative (kWh)": 0.5 + TOTAL / 50}))
    check(signals, KWH / 50)


@pytest.mark.parametrize("rise", [0, 0.4])
def test_an_idle_register_beside_a_total_is_a_total(rise):
    frame = table(EDGES, **{"A (kWh)": 500 + TOTAL, "B (kWh)": 1.5 + rise * (EDGES.day > 15)})
    assert kwh(load(frame, columns={"load_kw": ["A (kWh)", "B (kWh)"]})) == pytest.approx(KWH.sum() + rise)


def test_registers_add_up_as_columns_or_as_rows():
    is_night = TIMES.hour < 7
    day, night = (np.append(0, (KWH * own).cumsum()) for own in (~is_night, is_night))
    both = {"columns": {"load_kw": ["T1", "T2"]}, "units": {"load_kw": "kWh"}}
    check(load(table(EDGES, T1=700 + day, T2=300 + night), **both))
    check(load(table(TIMES, T1=np.where(is_night, np.nan, KWH), T2=np.where(is_night, KWH, np.nan)), **both))
    rows = pd.concat(
        [table(EDGES, register=name, kWh=own) for name, own in (("1.8.1", day), ("1.8.2", night))]
    )
    check(load(rows, rows={"load_kw": ["1.8.1", "1.8.2"]}))


def test_bursts_of_rows_weigh_by_their_time():
    seconds = np.concatenate([hour * 3600 + np.r_[0:300:5, 300, 1507, 2711] for hour in range(24)])
    watts = np.where(seconds % 3600 < 300, 3000, 200)
    signals = load(table(START + pd.to_timedelta(seconds, "s"), **{"Load (W)": watts}))
    assert signals.table["load_kw"].iloc[: 12 * 23].mean() == pytest.approx((3 + 11 * 0.2) / 12)


def test_a_hold_ends_where_a_sensor_is_unavailable_or_silent_for_days(read):
    def history(*rows):
        lines = (f"sensor.house_power,{state},2024-01-{time}:00.000Z" for time, state in rows)
        return "\n".join(["entity_id,state,last_changed", *lines])

    rows = [("15T00:00", 500), ("15T05:00", "unavailable"), ("15T09:00", 300), ("15T10:00", 400)]
    with pytest.raises(InputError, match="a gap of 4 h, from 2024-01-15 05:00"):
        read(history(*rows), units={"load_kw": "W"})
    silent = history(
        ("15T00:00", 500), ("15T01:00", 400), ("15T02:00", 300), ("18T00:00", 200), ("18T01:00", 100)
    )
    assert "no row for over a day" in said(read(silent, units={"load_kw": "W"}, gaps="skip"))
    assert "gap" not in said(read(silent, units={"load_kw": "W"}, series={"load_kw": "changes"}))


@pytest.mark.parametrize("order", ["blocks", "by time"])
@pytest.mark.parametrize(("header", "late_seconds"), [("Direction", 0), ("Flow", 0), ("Flow", 7)])
def test_import_is_told_from_export(header, late_seconds, order):
    late = TIMES + pd.Timedelta(seconds=late_seconds)
    frame = pd.concat(
        [table(late, **{header: "Export"}, kWh=0.05), table(TIMES, **{header: "Import"}, kWh=KWH)]
    )
    signals = load(frame if order == "blocks" else frame.sort_values("time"))
    check(signals)
    assert "'Export'" in said(signals)


def test_each_sensor_has_its_own_repeated_hour():
    local = pd.date_range("2024-10-26", periods=144, freq="30min", tz="UTC").tz_convert("Europe/London")
    parts = [table(local.tz_localize(None), Meter=name, kWh=KWH * name) for name in (1, 2)]
    signals = load(pd.concat(parts).sort_index(kind="stable"), rows={"load_kw": 2})
    np.testing.assert_allclose(signals.table["load_kw"], 4 * KWH)


@pytest.mark.parametrize("header", ["Quality", "Register"])
def test_remarks_beside_one_series_do_not_split_it(header):
    check(load(table(TIMES, **{header: np.where(TIMES.hour < 7, "night", "day")}, kWh=KWH)))


def test_a_log_comes_from_one_table_of_several_sensors():
    sensors = {
        "sensor.lounge": (TIMES[::5], 20.0, "°C"),
        "sensor.outdoor_temperature": (TIMES, 41.0, "°F"),
        "sensor.heat_meter": (EDGES, 70 + TOTAL / 1000, "MWh"),
    }
    frame = pd.concat(
        pd.DataFrame({"entity_id": name, "state": state, "unit": unit, "last_changed": times})
        for name, (times, state, unit) in sensors.items()
    )
    log = read_log(frame, LogSettings(rows={"indoor_c": "sensor.lounge"})).table
    assert log.mean().to_dict() == pytest.approx(
        {"indoor_c": 20, "temperature_c": 5, "heat_kw": 2 * KWH.mean()}
    )


def test_rows_that_no_file_has_are_named():
    with pytest.raises(InputError, match=r"data\.rows\.load_kw = 'shed': no file has such rows"):
        load(table(TIMES, kWh=KWH), rows={"load_kw": "shed"})


@pytest.mark.parametrize(
    ("false", "suspect", "is_kept", "words"),
    [
        (60, None, False, "1 spike of load_kw, up to 120 kW: row 31"),
        (60, "keep", True, "1 spike"),
        (11, None, True, "1 spike of load_kw, up to 22 kW: row 31.*data.suspect=gap"),
        (11, "gap", False, "1 spike"),
        (-0.02, None, False, "1 negative value of load_kw: row 31"),
    ],
)
def test_spikes_and_negative_values(false, suspect, is_kept, words):
    used = KWH.copy()
    used[30] = false
    signals = load(table(TIMES, kWh=used), suspect=suspect)
    used[30] = false if is_kept else KWH[[29, 31]].mean()
    check(signals, used)
    assert pd.Series(signals.warnings).str.contains(words).any()


@pytest.mark.parametrize(("stuck", "words"), [(0, "is exactly zero"), (0.25, "stays at one value")])
def test_dead_days_are_named_and_can_be_gaps(stuck, words):
    frame = table(TIMES, kWh=np.where(TIMES.day == 16, stuck, KWH))
    assert f"24 h in which load_kw {words}: rows 49 to 96" in said(load(frame))
    assert load(frame, suspect="gap", gaps="skip").table["load_kw"].isna().tolist() == list(TIMES.day == 16)


def test_changes_on_a_grid_need_no_header():
    kw = np.repeat(KWH[:40], np.resize([1, 9, 2, 4, 7], 40))
    times, changed = pd.date_range(START, periods=len(kw), freq="30min"), np.diff(kw, prepend=0) != 0
    assert (
        load(table(times[changed], load_kw=kw[changed])).table["load_kw"].tolist()[:170] == kw.tolist()[:170]
    )


def test_a_total_that_cannot_be_read_as_one_is_reported():
    assert "data.units.load_kw=kWh" in said(load(table(EDGES, load_kw=TOTAL % 20)))
    assert "data.series.load_kw=total" in said(load(table(EDGES[:5], kWh=TOTAL[:5])))


def test_outages_of_a_fast_logger_are_gaps():
    minutes = np.arange(2880)
    minutes = minutes[minutes % 900 < 750]
    frame = table(START + pd.to_timedelta(minutes, "min"), load_kw=np.resize(KWH, len(minutes)))
    assert "filled 3 gaps" in said(load(frame))


def test_pv_that_is_not_logged_at_night_stays_at_zero():
    times = pd.date_range(START, periods=5 * 48, freq="30min")
    kw = np.where(abs(times.hour - 12) < 5, np.resize(KWH, len(times)), 0)
    frame = table(times, pv_kw=kw)[np.diff(kw, prepend=1) != 0]
    assert load_signals(frame, needs=[("pv_kw",)]).table["pv_kw"].tolist()[:220] == kw.tolist()[:220]


def test_a_counter_beside_the_amounts_is_left_unread():
    check(load(table(TIMES, **{"Meter reading (kWh)": 900 + TOTAL[1:], "Consumption (kWh)": KWH})))


def test_a_device_that_was_replaced_gives_one_series():
    check(load(table(TIMES, Device=np.where(TIMES.day < 16, "old", "new"), kWh=KWH)))


def test_advice_does_not_name_a_meter_s_number():
    with pytest.raises(InputError, match=r"as in data\.columns\.load_kw=Amt\. "):
        load(table(TIMES, MPRN=3000123, Amt=KWH))


def test_a_market_s_demand_is_no_load():
    frame = table(TIMES, **{"Price (GBP/MWh)": 100 * KWH, "Demand (MWh)": 30_000 * KWH})
    assert list(load(frame).table) == ["wholesale_gbp_per_mwh"]

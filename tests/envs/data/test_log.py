import numpy as np
import pandas as pd
import pytest

from codwell.envs.data import load_signals
from codwell.envs.data.log import LogSettings, read_log
from codwell.envs.errors import InputError


def rows(step="30min", days=2, **columns):
    times = pd.date_range("2024-01-01", f"2024-01-{1 + days}", freq=step, tz="UTC", inclusive="left")
    return pd.DataFrame(
        {"time": times, **(columns or {"indoor_c": 20.0, "temperature_c": 5.0, "heat_kw": 2.0})}
    )


def read(data, **keys):
    return read_log(data, LogSettings.parse(keys, "data")).table


def test_headers_name_the_signals_and_their_units(tmp_path):
    columns = {
        "Room temp (F)": 68,
        "Outside temperature (C)": 5,
        "Heat output (kWh)": 1,
        "Heat pump power (W)": 700,
    }
    rows(**columns).to_csv(tmp_path / "log.csv", index=False)
    means = {"indoor_c": 20, "heat_kw": 2, "temperature_c": 5, "heat_pump_kw": pytest.approx(0.7)}
    assert read(tmp_path / "log.csv").mean().to_dict() == means
    electricity = read(tmp_path / "log.csv", columns={"heat_pump_kw": "Heat output (kWh)"})
    assert electricity["heat_pump_kw"].mean() == 2


@pytest.mark.parametrize("header", ["heat_pump_kw", "Heat pump electricity (kW)", "HP input kW"])
def test_electricity_is_not_taken_for_heat(header):
    assert set(read(rows(indoor_c=20, temperature_c=5, **{header: 1}))) == {
        "indoor_c",
        "temperature_c",
        "heat_pump_kw",
    }


@pytest.mark.parametrize("header", ["Heat pump heat (kW)", "HP heat output kW", "heatpump_heat_kw"])
def test_a_heat_pumps_heat_is_not_taken_for_electricity(header):
    assert "heat_kw" in read(rows(indoor_c=20, temperature_c=5, **{header: 1}))


def test_a_thermostats_export_gives_the_room_and_the_run_times(tmp_path):
    columns = {"Heat Set Temp (F)": 70, "Current Temp (F)": 68, "Outdoor Temp (F)": 41, "Fan (sec)": 300}
    rows("5min", **columns, **{"Heat Stage 1 (sec)": 75, "Aux Heat 1 (sec)": 30}).to_csv(
        tmp_path / "log.csv", index=False
    )
    means = {"indoor_c": 20, "temperature_c": 5, "run_time": 0.25, "backup_run_time": 0.1}
    assert read(tmp_path / "log.csv").mean().to_dict() == pytest.approx(means)


def test_a_short_file_of_electricity_does_not_shorten_a_log_of_heat():
    table = read([rows(days=4), rows(days=1, heat_pump_kw=0.7, load_kw=0.3)])
    assert table[["heat_kw", "heat_pump_kw", "load_kw"]].count().tolist() == [192, 48, 48]


def test_a_run_time_takes_its_unit_from_the_row_below_its_header(write):
    lines = [f"2024-01-01,{hour},20,5,15" for hour in range(24)]
    head = ["Date,Hour,Indoor temperature,Outdoor temperature,Run time", ",h,°C,°C,min"]
    assert read(write("\n".join(head + lines)))["run_time"].tolist() == [0.25] * 24


def test_a_signal_of_one_file_can_be_ignored(tmp_path):
    rows().to_csv(tmp_path / "house.csv", index=False)
    rows(indoor_c=17.0).to_csv(tmp_path / "hall.csv", index=False)
    assert read(tmp_path, files={"house": {"ignore": "indoor_c"}})["indoor_c"].mean() == 17


@pytest.mark.parametrize(("header", "seconds"), [("Time", 1800), ("time (s)", 60)])
def test_only_a_log_may_count_seconds_in_place_of_dates(tmp_path, header, seconds):
    log = rows(f"{seconds}s").drop(columns="time").assign(heat_kw=lambda log: log.index * seconds // 86400)
    log.set_index(log.index * float(seconds)).to_csv(tmp_path / "log.csv", index_label=header)
    assert read(tmp_path / "log.csv")["heat_kw"].tolist() == [0] * 48 + [1] * 48
    with pytest.raises(InputError):
        load_signals(tmp_path / "log.csv", needs=())


def test_one_file_of_several_has_its_own_columns(tmp_path):
    rows("1h", a=5.0).to_csv(tmp_path / "weather.csv", index=False)
    rows("1min", a=20.0, b=2000).to_csv(tmp_path / "house.csv", index=False)
    house = {"columns": {"indoor_c": "a", "heat_kw": "b"}, "units": {"heat_kw": "W"}}
    table = read(tmp_path, files={"house": house, "weather": {"columns": {"temperature_c": "a"}}})
    assert len(table) == 96
    np.testing.assert_allclose(table[["indoor_c", "temperature_c", "heat_kw"]], [[20, 5, 2]] * 96)


def test_a_column_that_is_filled_in_hourly_sets_the_step():
    log = rows("5min")
    log.loc[log.index % 12 > 0, "indoor_c"] = np.nan
    assert read(log).notna().sum().tolist() == [48] * 3


def test_only_short_gaps_in_the_weather_are_bridged():
    log = rows().drop([*range(10, 14), *range(50, 60)])
    assert read(log).isna().sum().to_dict() == {"indoor_c": 14, "heat_kw": 14, "temperature_c": 10}


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (rows().drop(columns="indoor_c"), "lacks indoor_c.*data.columns.indoor_c"),
        (rows().drop(columns="heat_kw"), "lacks heat_kw.*heat_pump_kw"),
        (rows().assign(heat_kw=2000), "data.units.heat_kw=W"),
        (rows().assign(indoor_c=68), "data.units.indoor_c=F"),
        (rows().assign(time=range(0, 96 * 30, 30)), "not a date and time"),
        ([rows(indoor_c=20, heat_kw=1)[:40], rows(temperature_c=5)[50:]], "share no time"),
    ],
)
def test_a_faulty_log_is_refused_with_the_fix(data, message):
    with pytest.raises(InputError, match=message):
        read(data)


def test_a_short_weather_file_does_not_cut_the_log_in_silence():
    short, whole = (read_log([rows(), rows(days=n, irradiance_w_m2=50)], LogSettings()) for n in (1, 2))
    assert "only 1.0 days have every signal" in short.warnings[0] and not whole.warnings


def test_a_constant_is_refused_rather_than_dropping_its_signal():
    with pytest.raises(InputError, match="must be measured"):
        read(rows(), constants={"irradiance_w_m2": 100})


def test_a_study_does_not_read_a_logs_signals():
    assert list(load_signals(rows(), needs=()).table) == ["temperature_c"]

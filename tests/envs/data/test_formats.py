"""Each format, on small made-up files in its publisher's layout."""

import numpy as np
import pandas as pd
import pytest

from codwell.envs.data import load_signals
from codwell.envs.errors import InputError


def utc(text):
    return pd.Timestamp(text, tz="UTC")


def values(signals, name):
    return signals.table[name].tolist()


def rates(vat, next_page=None):
    records = [
        {
            "value_exc_vat": price,
            "value_inc_vat": price * vat,
            "valid_from": f"2024-06-01T{start}:00Z",
            "valid_to": f"2024-06-01T{end}:00Z",
            "payment_method": None,
        }
        for price, start, end in ((20, "10:30", "11:00"), (10, "10:00", "10:30"))
    ]
    return {"count": 2, "next": next_page, "previous": None, "results": records}


def test_octopus_rates_come_newest_first_and_include_vat(read):
    signals = read(rates(1.05), "export.txt")
    assert signals.start == utc("2024-06-01 10:00")
    assert values(signals, "import_p_per_kwh") == [10.5, 21]


@pytest.mark.parametrize(
    ("name", "link", "signal", "warns"),
    [
        ("rates.json", None, "export_p_per_kwh", True),
        ("agile-export.json", None, "export_p_per_kwh", False),
        ("import.json", None, "import_p_per_kwh", False),
        ("rates.json", "/electricity-tariffs/E-1R-AGILE-OUTGOING-19-05-13-A/", "export_p_per_kwh", False),
    ],
)
def test_octopus_rates_without_vat(read, name, link, signal, warns):
    signals = read(rates(1, link), name)
    assert list(signals.table) == [signal]
    assert bool(signals.warnings) == warns


def test_octopus_long_rates_hold_and_direct_debit_counts(read):
    periods = [("2024-04-01", None, 30), ("2024-02-01", "2024-04-01", 25), ("2024-01-01", "2024-02-01", 20)]
    records = [
        {
            "value_exc_vat": price,
            "value_inc_vat": price + extra,
            "valid_from": f"{start}T00:00:00Z",
            "valid_to": end and f"{end}T00:00:00Z",
            "payment_method": method,
        }
        for start, end, price in periods
        for method, extra in (("NON_DIRECT_DEBIT", 3), ("DIRECT_DEBIT", 1))
    ]
    signals = read({"results": records})
    assert signals.table["import_p_per_kwh"].value_counts().to_dict() == {21: 31 * 24, 26: 60 * 24}
    assert any("2024-04-01 00:00 UTC, which has no end" in text for text in signals.warnings)


def test_octopushome_is_day_first_and_local(read):
    signals = read(
        "Period from,Period to,Agile Import price (p/kWh),Agile Export price (p/kWh)\n"
        "01/06/2024 00:00,01/06/2024 00:30,18,9\n01/06/2024 00:30,01/06/2024 01:00,17,8\n"
    )
    assert signals.start == utc("2024-05-31 23:00")
    assert signals.table.to_dict("list") == {"import_p_per_kwh": [18, 17], "export_p_per_kwh": [9, 8]}


def test_energy_stats_has_no_header(read):
    signals = read("2024-06-01T10:00:00Z,11:00,C,London,12.5\n2024-06-01T10:30:00Z,11:30,C,London,-2\n")
    assert (signals.start, values(signals, "import_p_per_kwh")) == (utc("2024-06-01 10:00"), [12.5, -2])


@pytest.mark.parametrize("as_json", [False, True])
def test_consumption_becomes_power(read, as_json):
    rows = [(0.25, "01:30:00+01:00", "01:00:00+00:00"), (0.5, "01:00:00+00:00", "01:30:00+00:00")]
    rows = [(kwh, f"2024-10-27T{start}", f"2024-10-27T{end}") for kwh, start, end in rows]
    text = "Consumption (kWh), Start, End\n" + "".join(f"{kwh}, {start}, {end}\n" for kwh, start, end in rows)
    keys = ("consumption", "interval_start", "interval_end")
    signals = read({"results": [dict(zip(keys, row, strict=True)) for row in rows]} if as_json else text)
    assert (signals.start, values(signals, "load_kw")) == (utc("2024-10-27 00:30"), [0.5, 1.0])


PORTAL = "Settlement Date,Settlement Period,Market Index Data Provider Id,Market Index Volume (MWh),"
PORTAL += "Market Index Price (£/MWh)\n"


@pytest.mark.parametrize(
    ("date", "periods", "start", "end"),
    [
        ("31 March 2024", 46, "2024-03-31 00:00", "2024-03-31 23:00"),
        ("01 July 2024", 48, "2024-06-30 23:00", "2024-07-01 23:00"),
        ("27 October 2024", 50, "2024-10-26 23:00", "2024-10-28 00:00"),
    ],
)
def test_elexon_settlement_days(read, date, periods, start, end):
    rows = [f"{date},{n},APXMIDP ,900,{40 + n}\n{date},{n},N2EXMIDP,0,0\n" for n in range(1, periods + 2)]
    signals = read((PORTAL + "".join(rows[:-1])).encode("cp1252"))
    assert (signals.start, signals.end) == (utc(start), utc(end))
    assert values(signals, "wholesale_gbp_per_mwh") == list(range(41, 41 + periods))
    with pytest.raises(InputError, match=f"line {2 * periods + 2}: this day has no such settlement period"):
        read(PORTAL + "".join(rows))


def test_an_untraded_period_is_missing_and_a_traded_zero_is_free(read):
    rows = [(40, 500), (0, 0), (60, 500), (0, 500)]
    lines = [f"MID,APXMIDP,20240110,{n},{price},{volume}" for n, (price, volume) in enumerate(rows, 1)]
    signals = read("\n".join(["HDR,MARKET INDEX DATA", *lines, "FTR,4"]))
    assert values(signals, "wholesale_gbp_per_mwh") == [40, 50, 60, 0]
    assert "1 period had no trades" in signals.warnings[0]


def test_elexon_insights_prefers_apx(read):
    rows = [("10:30", "APXMIDP", 0, 0), ("10:30", "N2EXMIDP", 70, 30), ("10:00", "N2EXMIDP", 99, 30)]
    records = [
        {"startTime": f"2024-06-01T{time}:00Z", "dataProvider": provider, "price": price, "volume": volume}
        for time, provider, price, volume in [*rows, ("10:00", "APXMIDP", 50, 900)]
    ]
    assert values(read({"data": records}), "wholesale_gbp_per_mwh") == [50, 70]


def test_entsoe_needs_a_rate_and_keeps_both_repeated_hours(read):
    hours = [(1, 10), (2, 20), (2, 30), (3, 40)]
    text = '"MTU (CET/CEST)","Day-ahead Price [EUR/MWh]"\n'
    text += "".join(f'"27.10.2024 0{h}:00 - 27.10.2024 0{h + 1}:00","{price}"\n' for h, price in hours)
    with pytest.raises(InputError, match=r"data\.gbp_per_eur"):
        read(text)
    signals = read(text, gbp_per_eur=0.5)
    assert (signals.start, values(signals, "wholesale_gbp_per_mwh")) == (
        utc("2024-10-26 23:00"),
        [5, 10, 15, 20],
    )


def test_entsoe_in_quarter_hours_across_the_spring_change(read):
    spans = ["01:30:00 - 30/03/2025 01:45:00", "01:45:00 (CET) - 30/03/2025 03:00:00 (CEST)"]
    spans += ["03:00:00 - 30/03/2025 03:15:00"]
    text = '"MTU (CET/CEST)","Area","Sequence","Day-ahead Price (EUR/MWh)"\n'
    text += "".join(
        f'"30/03/2025 {span}","BZN|FR","Without Sequence","{40 + n}"\n' for n, span in enumerate(spans)
    )
    signals = read(text, gbp_per_eur=1)
    assert (signals.start, signals.end) == (utc("2025-03-30 00:30"), utc("2025-03-30 01:15"))
    assert values(signals, "wholesale_gbp_per_mwh") == [40, 41, 42]


def intensity(*slots):
    starts = [utc("2024-06-01") + pd.Timedelta(minutes=30 * slot) for slot, _, _ in slots]
    return {
        "data": [
            {
                "from": f"{start:%Y-%m-%dT%H:%MZ}",
                "to": f"{start + pd.Timedelta(minutes=30):%Y-%m-%dT%H:%MZ}",
                "intensity": {"forecast": forecast, "actual": actual, "index": "low"},
            }
            for start, (_, forecast, actual) in zip(starts, slots, strict=True)
        ]
    }


def test_carbon_pages_merge_and_later_values_count(write):
    write(intensity((0, 1, 100), (1, 110, None), (2, 120, None)), "1.json")
    write(intensity((2, 1, 125), (3, 1, 999), (3, 1, 130)), "2.json")
    signals = load_signals(write({"data": []}, "3.json").parent, needs=())
    assert values(signals, "carbon_g_per_kwh") == [100, 110, 125, 130]
    assert "the forecast stands in for 2 missing actual values" in signals.warnings[0]


def test_many_pages_with_the_same_note_give_one_warning(write):
    pages = [write(intensity((2 * n, 90, None), (2 * n + 1, 90, n or None)), f"{n}.json") for n in range(5)]
    (warning,) = load_signals(pages, needs=()).warnings
    assert warning.startswith("0.json: the forecast") and warning.endswith("Likewise in 4 more files.")


def test_carbon_tables(read):
    national = "Datetime (UTC),Actual Carbon Intensity (gCO2/kWh),Forecast Carbon Intensity (gCO2/kWh),Index"
    regional = "Forecast Regional Carbon Intensity (gCO2/kWh),,\nDatetime (UTC), North Scotland, London"
    rows = "\n2024-06-01T00:00,90,80\n2024-06-01T00:30,91,81"
    assert values(read(national + rows), "carbon_g_per_kwh") == [90, 91]
    mix = read("DATETIME,GENERATION,CARBON_INTENSITY" + rows, timezone="Europe/London")
    assert (mix.start, values(mix, "carbon_g_per_kwh")) == (utc("2024-06-01"), [80, 81])
    with pytest.raises(InputError, match="They are: North Scotland, London"):
        read(regional + rows)
    assert values(read(regional + rows, columns={"carbon_g_per_kwh": "london"}), "carbon_g_per_kwh") == [
        80,
        81,
    ]


MIDAS = "Conventions,G,BADC-CSV,1\nlocation,G,52.5,-1.5\ndate_valid,G,2020-01-01 00:00:00,2020-12-31 23:59:59\ndata\n"


def test_midas_radiation_ends_its_hour_without_daily_totals(read):
    rows = ["12:00:00,1,SYNOP,1", "12:00:00,1,HCM,1800", "13:00:00,1,HCM,720", "23:59:00,24,MODLERAD,20000"]
    header = "ob_end_time,ob_hour_count,met_domain_name,glbl_irad_amt\n"
    signals = read(MIDAS + header + "".join(f"2020-06-01 {row}\n" for row in rows) + "end data\n")
    assert (signals.start, signals.location) == (utc("2020-06-01 11:00"), (52.5, -1.5))
    assert values(signals, "irradiance_w_m2") == pytest.approx([500, 200])


def test_midas_temperature_is_interpolated_across_files(write):
    header = MIDAS + "ob_time,met_domain_name,air_temperature\n"
    write(header + "2019-12-31 22:00:00,SYNOP,0\n2019-12-31 23:00:00,SYNOP,2\nend data", "2019.csv")
    path = write(header + "2020-01-01 00:00:00,SYNOP,6\n2020-01-01 01:00:00,SYNOP,8\nend data", "2020.csv")
    assert values(load_signals(path.parent, needs=()), "temperature_c") == [1, 4, 7, 8]


@pytest.mark.parametrize("as_json", [False, True])
def test_open_meteo_has_one_offset_and_radiation_of_the_hour_before(read, as_json):
    times = [f"2024-01-10T{hour}:00" for hour in (11, 12, 13)]
    hourly = {"time": times, "temperature_2m": [32, 50, 68], "shortwave_radiation": [100, 200, 300]}
    facts = {"latitude": 51.5, "longitude": -0.1, "utc_offset_seconds": 3600, "timezone": "Europe/London"}
    text = f"{','.join(facts)}\n{','.join(map(str, facts.values()))}\n\n"
    text += pd.DataFrame(hourly).to_csv(
        index=False, header=["time", "temperature_2m (°F)", "shortwave_radiation (W/m²)"]
    )
    text += "\ntime,a,b,c,rain_sum (mm)\n2024-01-10,1,2,3,4\n"
    signals = read(facts | {"hourly_units": {"temperature_2m": "°F"}, "hourly": hourly} if as_json else text)
    assert (signals.start, signals.location) == (utc("2024-01-10 10:00"), (51.5, -0.1))
    assert signals.table.to_dict("list") == {"temperature_c": [5, 15], "irradiance_w_m2": [200, 300]}


def test_prices_pasted_beside_open_meteo_s_columns_are_read(read):
    signals = read("time,temperature_2m,Import price (p/kWh)\n2024-01-01T12:00Z,4,10\n2024-01-01T13:00Z,6,11")
    assert signals.table.to_dict("list") == {"temperature_c": [5, 6], "import_p_per_kwh": [10, 11]}


def test_daily_weather_says_what_it_lacks(read):
    with pytest.raises(InputError, match="daily weather only, and lacks hourly temperature"):
        read("time,temperature_2m_max (°C)\n2024-01-01,5\n2024-01-02,6\n")
    with pytest.raises(InputError, match="daily values of temperature_c"):
        read("date,temperature (C)\n2024-01-01,5\n2024-01-02,6\n")


PLACE = "Latitude (decimal degrees):\t50.000\nLongitude (decimal degrees):\t-3.000\n"


@pytest.mark.parametrize("slope", [0, 35])
def test_pvgis_sums_its_parts_and_marks_the_plane(read, slope):
    signals = read(
        f"{PLACE}\nSlope: {slope} deg. \ntime,Gb(i),Gd(i),Gr(i),T2m\n20200601:1010,300,100,5,15\n"
        "20200601:1110,400,100,6,16\n\nT2m: 2-m air temperature\nPVGIS (c) European Union, 2001-2024\n"
    )
    assert signals.start == utc("2020-06-01 10:00")
    assert values(signals, "irradiance_w_m2") == pytest.approx([405 + 101 / 3, 506])  # From 10:10 to 10:30.
    assert (signals.location, signals.irradiance_in_plane) == ((50, -3), slope > 0)


def test_pvgis_typical_year_joins_months_of_different_years(read):
    text = f"{PLACE}month,year\n1,2008\n2,2015\ntime(UTC),T2m,G(h)\n20080131:2300,1,0\n20150201:0000,2,0\n"
    signals = read(text)
    assert (f"{signals.start:%m-%d %H}", values(signals, "temperature_c")) == ("01-31 23", [1, 2])


def epw(irradiance, zone=0.0, days=365):
    """A year whose temperature is a tenth of the day's number. `irradiance` gives GHI, DNI and DHI by hour."""
    lines = [
        f"LOCATION,Town,-,GBR,made up,0,52.0,0.0,{zone},10",
        "COMMENTS 1,",
        "DATA PERIODS,1,1,Data,Sunday,1/1,12/31",
    ]
    for day in pd.date_range("2001-01-01", periods=days):
        start = f"{1990 + day.month},{day.month},{day.day}"
        lines += [f"{start},{h},60,?,{day.day_of_year / 10},,,,,,,{irradiance(h)}" for h in range(1, 25)]
    return "\n".join(lines)


def test_epw_is_laid_over_a_leap_year_of_prices(write, native_frame):
    prices = native_frame("2023-12-30", "2024-03-03", "1h")[["wholesale_gbp_per_mwh"]]
    weather = write(epw(lambda hour: f"{500 * (hour == 13)},0,0", zone=1.0), "town.epw")
    signals = load_signals([weather, prices], needs=())
    noon = signals.table.at_time("11:00")
    days = ["2023-12-31", "2024-01-01", "2024-02-28", "2024-02-29", "2024-03-01"]
    assert [noon.loc[day, "temperature_c"].item() for day in days] == [36.5, 0.1, 5.9, 5.9, 6.0]
    assert (noon["irradiance_w_m2"] == 500).all()
    assert len(signals.table) == len(prices)
    assert any("a typical year" in text for text in signals.warnings)


def test_epw_without_global_irradiance_takes_it_from_the_sun_s_height(read):
    signals = read(epw(lambda hour: "9999,800,50" if hour == 13 else "9999,0,0", days=80), "town.epw")
    at_equinox = signals.table["irradiance_w_m2"].iloc[-12]
    assert at_equinox == pytest.approx(50 + 800 * np.cos(np.radians(52)), rel=0.01)


def test_a_clock_that_disagrees_with_the_sun_is_reported_and_can_be_shifted(read):
    text = epw(lambda hour: f"{200 * (10 <= hour <= 17)},0,0", days=20)
    assert "data.files.town.shift_minutes=-60" in read(text, "town.epw").warnings[0]
    shifted = read(text, "town.epw", files={"town": {"shift_minutes": -60}})
    assert not any("shift_minutes" in text for text in shifted.warnings)


def test_a_column_without_a_header_is_not_taken_for_consumption(read):
    rows = [f"{hour},2023-01-01T0{hour}:00Z,2023-01-01T0{hour + 1}:00Z,{5 + hour}" for hour in range(6)]
    assert list(read("\n".join([",start,end,Temperature (C)", *rows])).table) == ["temperature_c"]

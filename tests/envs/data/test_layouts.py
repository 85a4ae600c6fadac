"""Files that are not one row for each time under a full header, and the weather services that pvlib knows."""

import io
import json
import os
import re
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pvlib
import pytest

from codwell.codesign.run_folder import RunFolder
from codwell.envs.data import load_signals
from codwell.envs.errors import InputError

TIMES = pd.date_range("2024-07-15", periods=96, freq="30min", tz="UTC")
KWH = np.random.default_rng(1).integers(100, 900, 96) / 1000
UNIX = [int(time.timestamp()) for time in TIMES]
DAYS = [",".join(map(str, day)) for day in KWH.reshape(2, 48)]
NUMBERED = {"columns": {"time": 1, "load_kw": 2}, "units": {"load_kw": "kWh"}}
WIDE = {"timezone": "UTC", "units": {"load_kw": "kWh"}}


def rows(spelling="%Y-%m-%dT%H:%MZ", hours=0.0, values=KWH):
    times = TIMES + pd.Timedelta(hours=hours)
    return "".join(f"{time:{spelling}},{value}\n" for time, value in zip(times, values, strict=True))


def by_day(titles):
    return f"MPAN,Date,{','.join(titles)},Total\n12,15/07/2024,{DAYS[0]},1\n12,16/07/2024,{DAYS[1]},1\n"


def zipped(**members):
    with zipfile.ZipFile(archive := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as file:
        for name, content in members.items():
            file.writestr(f"folder/{name}.csv", content)
    return archive.getvalue()


def green_button(flow=1):
    readings = "".join(
        f"<e:IntervalReading><e:timePeriod><e:duration>1800</e:duration><e:start>{start}</e:start></e:timePeriod>"
        f"<e:value>{round(1e6 * used)}</e:value></e:IntervalReading>"
        for start, used in zip(UNIX, KWH, strict=True)
    )
    return (
        f'<feed xmlns:e="http://naesb.org/espi"><e:ReadingType><e:flowDirection>{flow}</e:flowDirection><e:uom>72</e:uom>'
        f"<e:powerOfTenMultiplier>-3</e:powerOfTenMultiplier></e:ReadingType>{readings}</feed>"
    )


NEM12 = "100,NEM12,202407200000,A,B\n" + "".join(
    f"200,61,B1E1,,{channel},,7,KWH,30,\n300,20240715,{days[0]},A,,,,\n300,20240716,{days[1]},A,,,,\n"
    for channel, days in (("B1", DAYS[::-1]), ("E1", DAYS))
)
CLOCKS = [f"{time:%H:%M}" for time in TIMES[:49]]
LOCAL = "%Y-%m-%d %H:%M"
LAYOUTS = {
    "unix time": ("".join(f"{time}, {used}\n" for time, used in zip(UNIX, KWH, strict=True)), NUMBERED),
    "milliseconds": (
        "ts;kWh\n" + "".join(f"{t}000;{round(u, 3):.4f}\n" for t, u in zip(UNIX, KWH, strict=True)),
        {},
    ),
    "pairs": ({"data": [list(pair) for pair in zip(UNIX, KWH, strict=True)]}, NUMBERED),
    "pairs with a header": ([["time", "kWh"], *map(list, zip(UNIX, KWH, strict=True))], {}),
    **{
        spelling: ("time,kWh\n" + rows(spelling, 1), {})
        for spelling in (
            f"{LOCAL} BST+01:00",
            f"{LOCAL}:00 Europe/London +01:00",
            f"{LOCAL}:00 +0100 BST",
            "%Y-%m-%dT%H:%M+01:00[Europe/London]",
            "%a %b %d %Y %H:%M:%S GMT+0100 (British Summer Time)",
        )
    },
    "starts across": (by_day(CLOCKS[:48]), WIDE),
    "ends across": (by_day(CLOCKS[1:]), WIDE),
    "spans across": (by_day(map("{}-{}".format, CLOCKS, CLOCKS[1:])), WIDE),
    "numbers across": (by_day(f"HH{n}" for n in range(1, 49)), WIDE),
    "numbered homes": (
        f"time,{','.join(f'H{n}' for n in range(1, 25))}\n" + rows(values=[f"{u}{',1' * 23}" for u in KWH]),
        {"columns": {"load_kw": "H1"}, "units": WIDE["units"]},
    ),
    "named rows across": (
        by_day(CLOCKS[:48]).replace("MPAN", "Consumer").replace("\n12,", "\nAnn,")
        + f"Bob,15/07/2024,{DAYS[1]},1\n",
        WIDE | {"rows": {"load_kw": "Ann"}},
    ),
    "stamps across": (
        f"entity_id,unit,{','.join(map(str, TIMES))}\nsensor.grid_export,kWh,{DAYS[1]}\n"
        f"sensor.grid_import,kWh,{','.join(DAYS)}\n",
        {},
    ),
    "nem12": (NEM12 + "900\n", {"shift_minutes": 600}),
    "green button": (green_button(), {}),
    "n3rgy": ("timestamp (UTC),energyConsumption (kWh)\n" + rows(LOCAL, 0.5), {}),
    "zip": (
        zipped(readme="Thank you", meter="time,Use\n" + rows()),
        {"files": {"meter": {"units": WIDE["units"]}}},
    ),
    "named zone": ("Time zone: Asia/Tokyo\nUnits: Wh\ntime,Use\n" + rows(LOCAL, 9, 1000 * KWH), {}),
    "offset in cells": ("Timezone,UTC-03:30\nUnit,kWh\ntime,Energy\n" + rows(LOCAL, -3.5), {}),
    "prose": ("# All times are in UTC\n# Values in kWh\ntime,Consumption\n" + rows(LOCAL), {}),
    "names over values": (
        "Site,Time Zone,Load Units\nHome,5.5,W\ntime,Load\n" + rows(LOCAL, 5.5, 2000 * KWH),
        {},
    ),
}


@pytest.mark.parametrize("name", LAYOUTS)
def test_same_load(read, name):
    content, settings = LAYOUTS[name]
    signals = read(content, **settings)
    assert signals.start == TIMES[0]
    np.testing.assert_allclose(signals.table["load_kw"], 2 * KWH)


def test_the_setting_overrides_a_zone_above_the_table(read):
    times = pd.date_range("2024-10-26", periods=96, freq="30min", tz="Europe/London")
    text = "Time zone: GMT\n" + pd.DataFrame({"time": times.tz_localize(None), "kWh": KWH}).to_csv(
        index=False
    )
    with pytest.raises(InputError, match=r"set data\.timezone"):
        read(text)
    signals = read(text, timezone="Europe/London")
    assert (signals.start, len(signals.table)) == (times[0], 96)
    assert "data.timezone=Europe/London counts" in signals.warnings[0]


def test_green_button_exports_are_not_taken_for_use(read):
    with pytest.raises(InputError, match="other readings than one meter's use"):
        read(green_button(flow=19))


def light_at(signals):
    """The UTC hour around which the irradiance is centred."""
    light = signals.table["irradiance_w_m2"]
    middles = light.index + signals.step / 2
    return np.average(middles.hour + middles.minute / 60, weights=light)


def hours(line, days=("2020,6,1",)):
    return "".join(
        line.format(day=day, hour=h, light=600 * (h == 10)) + "\n" for day in days for h in range(24)
    )


NSRDB = (
    "Source,Location ID,Latitude,Longitude,Time Zone,Elevation,Local Time Zone\nNSRDB,7,40,-105,-7,1600,-7\n"
)
NSRDB += "Year,Month,Day,Hour,Minute,GHI,Clearsky GHI\n"
POWER = (
    "-BEGIN HEADER-\nNASA/POWER Hourly Data\nDates (month/day/year): 06/01/2020 through 06/01/2020 in {}\n"
)
POWER += "Location: latitude  40.0   longitude -105.0\nALLSKY_SFC_SW_DWN  Irradiance ({})\n-END HEADER-\n"
POWER += "YEAR,MO,DY,HR,ALLSKY_SFC_SW_DWN\n"
CAMS = "# Title: CAMS Radiation Service\n# Latitude: 40\n# Longitude: -105\n# Altitude: 9\n"
CAMS += "# Time reference: Universal time (UT)\n"
CAMS += "# Summarization (integration) period: 0 year 0 month 0 day 1 h 0 min 0 s\n"
CAMS += "# Observation period;TOA;Clear sky GHI;GHI;BHI\n"


@pytest.mark.parametrize(
    ("text", "hour"),
    [
        (NSRDB + hours("{day},{hour},30,{light},900"), 17.5),
        (NSRDB + hours("{day},{hour},0,{light},900"), 17),
        (POWER.format("UTC", "Wh/m^2") + hours("{day},{hour},{light}"), 10.5),
        (POWER.format("LST", "MJ/hr") + hours("{day},{hour},{light}").replace("600", "2.16"), 17.5),
        (CAMS + hours("2020-06-01T{hour:02}:00:00.0/2020-06-01T{hour:02}:59:00.0;1;1;{light};1"), 10.5),
    ],
    ids=["nsrdb at half past", "nsrdb on the hour", "power in utc", "power in solar time", "cams"],
)
def test_a_service_s_clock_unit_and_place(read, text, hour):
    signals = read(text, timezone="Europe/London")
    assert (light_at(signals), signals.table["irradiance_w_m2"].sum()) == pytest.approx((hour, 600))
    assert signals.location == (40, -105)


def test_tmy3_is_read_as_pvlib_reads_it():
    path = Path(pvlib.__file__).parent / "data" / "723170TYA.CSV"  # Its February is from a leap year.
    theirs = pvlib.iotools.read_tmy3(path, coerce_year=2023, map_variables=True)[0]
    signals = load_signals(path, {"years": 2023}, needs=())
    ours = signals.table.set_axis(signals.table.index + signals.step).loc[theirs.index[:-5]]
    np.testing.assert_array_equal(
        ours[["irradiance_w_m2", "temperature_c"]], theirs[["ghi", "temp_air"]][:-5]
    )


def test_tmy2(read):
    lines = (Path(pvlib.__file__).parent / "data" / "12839.tm2").read_text().splitlines()
    signals = read("\n".join(lines[:49]))
    assert (signals.start.hour, signals.table["temperature_c"].iloc[0]) == (5, 20)
    assert light_at(signals) == pytest.approx(12 + 80.3 / 15, abs=0.6)


@pytest.mark.parametrize("kind", ["csv", "epw"])
@pytest.mark.parametrize("is_stated", [True, False])
def test_pvgis_light_belongs_to_the_satellite_s_minute(read, kind, is_stated):
    times = pd.date_range("2013-06-12", periods=48, freq="h", tz="UTC")
    zenith = pvlib.solarposition.get_solarposition(times + pd.Timedelta(minutes=12), 45, 8)["apparent_zenith"]
    light = [
        (time, 800 * up, 800 * (up > 0))
        for time, up in zip(times, np.cos(np.radians(zenith)).clip(0), strict=True)
    ]
    if kind == "csv":
        text = "Latitude (decimal degrees): 45\nLongitude (decimal degrees): 8\n"
        text += "Irradiance Time Offset (h): 0.2\n" * is_stated + "time(UTC),G(h),Gb(n),Gd(h)\n"
        text += "".join(f"{time:%Y%m%d:%H%M},{flat},{beam},0\n" for time, flat, beam in light)
    else:
        text = "LOCATION,unknown,-,unknown,ECMWF/ERA,unknown,45,8,1,250\n"
        text += (
            "COMMENTS 2,Irradiance Time Offset (h):-0.8\n" * is_stated
            + "DATA PERIODS,1,1,Data,Monday,1/1,12/31\n"
        )
        text += "".join(
            f"2013,6,{t.day},{t.hour + 1},0,?,20,,,,,,,{flat},{beam},0\n" for t, flat, beam in light
        )
    assert light_at(read(text)) == pytest.approx(12 - 8 / 15, abs=0.03)


@pytest.mark.parametrize("zone", ["Etc/GMT+7", "Etc/GMT-9"])
def test_a_typical_year_without_its_leap_day_has_no_gap(zone):
    times = pd.date_range("2020-01-01", "2021-01-01", freq="h", inclusive="left")
    times = times[(times.month != 2) | (times.day != 29)]
    frame = pd.DataFrame({"temperature_c": times.hour}, times.tz_localize(zone))
    signals = load_signals(frame, {"typical_year": True, "years": "2023-2024"}, needs=())
    assert signals.table["temperature_c"].tolist() == signals.table.index.tz_convert(zone).hour.tolist()


def test_formatted_empty_cells_do_not_widen_a_workbook(read):
    book = openpyxl.Workbook()
    book.active.append(["time", "kWh"])
    for number, row in enumerate(zip(TIMES.tz_convert(None), KWH, strict=True), 2):
        book.active.cell(number, 1, row[0]), book.active.cell(number, 2, row[1])
        book.active[f"XFD{number}"].number_format = "0.00"
    book.save(content := io.BytesIO())
    np.testing.assert_allclose(read(content.getvalue(), timezone="UTC").table["load_kw"], 2 * KWH)


def test_a_run_s_results_are_not_data(write, native_frame):
    stored = Path(__file__).parents[2] / "experiments" / "formats" / "run_2"
    folder = write(native_frame("2015-04-05", "2015-04-09").to_csv(), "home/own.csv").parent
    before = load_signals(folder)
    for file in stored.iterdir():
        write(file.read_bytes(), f"home/{file.name}")
    after = load_signals(folder, {"duplicates": "last"})
    assert (after.fingerprint, after.warnings) == (before.fingerprint, ())
    with pytest.raises(InputError, match="a result of codwell"):
        load_signals(folder / "summer_week.csv", needs=())


def test_a_latin_1_name_can_be_stored_and_named(write):
    try:
        path = write("time,Use\n" + rows(), os.fsdecode(b"z\xe4hler.csv"))
    except (OSError, UnicodeError):
        pytest.skip("this file system takes only UTF-8 names")
    signals = load_signals(path.parent, {"files": {"zähler": {"units": WIDE["units"]}}}, needs=())
    assert re.match("zähler.csv", signals.sources[0])
    with RunFolder(path.parent / "out", "run", {}) as folder:
        assert Path(json.loads(folder.write_json("study.json", {"path": path}).read_bytes())["path"]) == path


@pytest.mark.parametrize(
    ("head", "row"),
    [
        ("Date,Hour,Temperature\n,h,°F", "2023-01-13,{},50"),
        ("Date,Time,Temperature\nd/m/y,h:min,°F", "13/01/2023,{}:00,50"),
        ("Year,Month,Day,Hour,Temperature\ny,m,d,h,°F", "2023,1,13,{},50"),
    ],
)
def test_a_row_of_units_leaves_the_time_columns_their_names(write, head, row):
    signals = load_signals(write("\n".join([head, *map(row.format, range(24))])), needs=())
    assert signals.table["temperature_c"].tolist() == [10] * 24

"""Files as people save them give the clean file's result, or a message that names the fix."""

import bz2
import gzip
import io
import re
import zipfile

import pandas as pd
import pytest

from codwell.envs.data import limits, load_signals
from codwell.envs.errors import InputError

CLEAN = (
    "Time (UTC),Outdoor temperature (°C),Spot price (£/MWh)\n"
    "2024-01-13 23:30,-1.5,1250.5\n2024-01-14 00:00,0.25,60\n2024-01-14 00:30,2,-7.25\n"
)
EXPECTED = {"temperature_c": [-1.5, 0.25, 2], "wholesale_gbp_per_mwh": [1250.5, 60, -7.25]}
HEADER, *ROWS = CLEAN.splitlines()


def dated(spelling):
    return re.sub(r"2024-\S+ \d\d:\d\d", lambda match: pd.Timestamp(match[0]).strftime(spelling), CLEAN)


SAVED = {
    "clean": CLEAN,
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-32", "cp1252")},
    "gzip": gzip.compress(CLEAN.encode("utf-16")),
    "bzip2": bz2.compress(CLEAN.encode()),
    "carriage returns": CLEAN.replace("\n", "\r"),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ",").replace("1250", "1.250"),
    "tabs": CLEAN.replace(",", "\t"),
    "quotes and thousands": CLEAN.replace("1250.5", '"£1,250.50"').replace("-7.25", "(7.25)"),
    "typographic minus": CLEAN.replace(",-", ",−"),
    "header case": "\n".join([HEADER.upper().replace(",", " , "), *ROWS]),
    "title rows": "sep=,\nMy export\nDate,2024-02-01\n\n" + CLEAN,
    "units row": "\n".join(["Time (UTC),Outdoor temperature,Spot price", ",°C,£/MWh", *ROWS]),
    "empty rows": CLEAN.replace("\n", "\n\n,,\n  \n"),
    "total row": CLEAN + "Total,0.75,1303.25\n",
    "trailing separators": CLEAN.replace("\n", ",\n"),
    "newest first": "\n".join([HEADER, *ROWS[::-1]]),
    "pasted twice": CLEAN + CLEAN,
    "midnight as 24:00": CLEAN.replace("14 00:00", "13 24:00"),
    "midnight left out": CLEAN.replace(" 00:00", ""),
    "date and time apart": dated("%d/%m/%Y,%H:%M").replace("Time", "Date,Time"),
    "year, month, day": dated("%Y,%m,%d,%H,%M").replace("Time (UTC)", "Year,Month,Day,Hour,Minute"),
    "unix time": re.sub(r"2024-\S+ \d\d:\d\d", lambda m: f"{pd.Timestamp(m[0]).timestamp():.0f}", CLEAN),
    "spreadsheet days": "\n".join(
        [HEADER, *(f"{45305 + (n - 1) / 48:.5f}{row[16:]}" for n, row in enumerate(ROWS))]
    ),
    **{
        spelling: dated(spelling)
        for spelling in (
            "%d/%m/%Y %H:%M",
            "%m/%d/%y %I:%M:%S %p",
            "%d.%m.%Y %H.%M",
            "%d-%b-%y %H:%M",
            '"%A, %B %d, %Y %H:%M"',
            "%Y%m%d%H%M",
            "%Y-%m-%dT%H:%M:%S.000+0000",
        )
    },
}


def check(signals):
    assert signals.start == pd.Timestamp("2024-01-13 23:30Z")
    assert signals.table.to_dict("list") == EXPECTED


@pytest.mark.parametrize("name", SAVED)
def test_same_result(read, name):
    check(read(SAVED[name]))


def test_frames_workbooks_parquet_and_json(tmp_path):
    frame = pd.read_csv(io.StringIO(CLEAN), parse_dates=[0])
    with pd.ExcelWriter(tmp_path / "book.xlsx") as book:
        pd.DataFrame({"About": ["made up"]}).to_excel(book, sheet_name="Notes")
        frame.to_excel(book, sheet_name="Data", startrow=2, startcol=1, index=False)
    frame.to_parquet(tmp_path / "table.parquet")
    frame.to_json(tmp_path / "records.json", orient="records", date_format="iso")
    indexed = frame.set_index("Time (UTC)").tz_localize("UTC").tz_convert("Asia/Tokyo").rename_axis(None)
    for data in (frame, indexed, *tmp_path.iterdir()):
        check(load_signals(data, needs=()))
    with pytest.raises(InputError, match=r"no sheet is called 'Other'.*Notes"):
        load_signals(tmp_path / "book.xlsx", {"sheet": "Other"})


def test_a_column_mapping_by_name_or_number(read):
    text = CLEAN.replace(HEADER, "Когда,Улица,Цена").encode("cp1251")
    columns = {"time": "когда", "temperature_c": "Улица", "wholesale_gbp_per_mwh": 3}
    check(read(text, encoding="cp1251", columns=columns))
    with pytest.raises(InputError, match=r"data\.columns\.load_kw = 'Use': no file has this column"):
        read(CLEAN, columns={"load_kw": "Use"})


def test_a_mapped_price_in_another_currency_is_refused(read):
    with pytest.raises(InputError, match="names no unit that codwell knows"):
        read(CLEAN.replace("£", "$"), columns={"wholesale_gbp_per_mwh": 3})


def test_a_column_number_leaves_known_formats_alone(write, native_frame):
    meter = write("2023-01-01T00:00Z,0.5\n2023-01-01T00:30Z,1\n")
    settings = {"columns": {"load_kw": 2}, "units": {"load_kw": "kWh"}}
    table = load_signals([native_frame(), meter], settings).table
    assert table["load_kw"].tolist() == [1, 2]


def test_lookalike_columns_are_left_unread_and_named(read):
    signals = read(CLEAN.replace("Outdoor", "Indoor"))
    assert list(signals.table) == ["wholesale_gbp_per_mwh"]
    assert "not read: 'Indoor temperature (°C)'" in signals.warnings[0]


def series(header, value):
    times = pd.date_range("2024-01-01", periods=8 * 24, freq="h")
    return f"time,{header}\n" + "".join(f"{time:%Y-%m-%dT%H:%MZ},{value}\n" for time in times)


@pytest.mark.parametrize(
    ("signal", "value", "unit", "converted"),
    [
        ("temperature_c", 283.15, "K", 10),
        ("temperature_c", 59, "F", 15),
        ("irradiance_w_m2", 0.4, "kW/m2", 400),
        ("import_p_per_kwh", 0.25, "GBP/kWh", 25),
        ("import_p_per_kwh", 250, "GBP/MWh", 25),
        ("wholesale_gbp_per_mwh", 6.5, "p/kWh", 65),
        ("wholesale_gbp_per_mwh", 6500, "p/MWh", 65),
        ("carbon_g_per_kwh", 0.2, "kg/kWh", 200),
        ("load_kw", 450, "W", 0.45),
    ],
)
def test_an_implausible_unit_is_caught_and_its_fix_works(read, signal, value, unit, converted):
    with pytest.raises(InputError, match=re.escape(f"set data.units.{signal}={unit}.")):
        read(series(signal, value))
    assert read(series(signal, value), units={signal: unit}).table[signal].mean() == pytest.approx(converted)


def zipped(name, content):
    archive = io.BytesIO()
    with zipfile.ZipFile(archive, "w", zipfile.ZIP_DEFLATED) as file:
        file.writestr(name, content)
    return archive.getvalue()


REFUSED = {
    r"01/02/2024 could have.*data\.day_first": re.sub("2024-01-1[34]", "01/02/2024", CLEAN),
    "has its day first and": dated("%d/%m/%Y %H:%M").replace("13/01", "01/13"),
    r"1,250 could have.*data\.decimal": 'time,load (W)\n2024-01-01T00:00Z,"1,250"\n2024-01-01T01:00Z,900',
    r"names no unit.*data\.units\.load_kw": series("Consumption", 0.3),
    "could be an import, export or wholesale price": series("Price", 20),
    r"could each be temperature_c.*data\.columns": CLEAN.replace("Spot price (£/MWh)", "Air temp"),
    "line 3: 'about 60' in column 'Spot price": CLEAN.replace(",60", ",about 60"),
    "line 3: 'inf' in column": CLEAN.replace(",60", ",inf"),
    "line 4: '200' .* is implausible for temperature_c": series("temperature_c", 5).replace(
        "02:00Z,5", "02:00Z,200", 1
    ),
    "line 3: '2024-02-30 00:00' is not a date": CLEAN.replace("01-14 00:00", "02-30 00:00"),
    "line 3: has more cells than the header": CLEAN.replace("0.25", "0,25"),
    "line 2: 1024-01-13 23:30 is outside the years": CLEAN.replace("2024-01-13", "1024-01-13"),
    "limit is 150 years": CLEAN.replace("2024-01-13", "2224-01-13"),
    "quotation mark is never closed": CLEAN.replace("0.25", '"0.25'),
    "running total": "time,kWh\n2024-01-01T00:00Z,10001\n2024-01-01T01:00Z,10002",
    "line of over 500 kB": CLEAN + "?" * 2**20,
    "header but no rows": HEADER,
    "the file is empty": "",
    "web page": "<!DOCTYPE html><p>Please log in</p>",
    "not valid JSON": '{"data": [{"from": ',
    "nested too deeply": "[" * 100_000,
    "holds no rows of data.*Not found": '{"detail": "Not found."}',
    "compressed file is damaged": gzip.compress(CLEAN.encode())[:-12],
    "inner archive.*Unpack": zipped("inner.zip", zipped("data.csv", CLEAN)),
    "workbook is damaged": zipped("xl/workbook.xml", "?"),
    "Parquet file is damaged": b"PAR1 and no more",
    "not a table": bytes(range(256)),
}


@pytest.mark.parametrize("message", REFUSED)
def test_refusal_names_the_file_and_the_cause(read, message):
    with pytest.raises(InputError, match=rf"^data\.csv.*{message}"):
        read(REFUSED[message])


def test_settings_resolve_what_is_ambiguous(read):
    text = 'time,load (W)\n01/02/2024 00:00,"1,250"\n01/02/2024 01:00,900'
    british, american = read(text, day_first=True, decimal="."), read(text, day_first=False, decimal=",")
    assert (british.start.month, british.table["load_kw"].iloc[0]) == (2, 1.25)
    assert (american.start.month, american.table["load_kw"].iloc[0]) == (1, 0.00125)


@pytest.mark.parametrize(
    ("limit", "content"),
    [
        ("FILE_BYTES", gzip.compress(b"1,2\n" * 10**6, 1)),
        ("NESTED_FILE_BYTES", zipped("xl/workbook.xml", " " * 2**22)),
        ("NESTED_FILE_BYTES", "[{}" + " " * 2**22 + "]"),
    ],
    ids=["gzip", "workbook", "json"],
)
def test_size_counts_after_decompression(read, monkeypatch, limit, content):
    monkeypatch.setattr(limits, limit, limits.MEGABYTE)
    with pytest.raises(InputError, match="larger than the limit of 1 MB"):
        read(content)


@pytest.mark.parametrize("limit", ["ROWS", "COLUMNS", "CELLS", "TOTAL_VALUES", "TOTAL_BYTES"])
def test_limits_of_shape(read, monkeypatch, limit):
    monkeypatch.setattr(limits, limit, 2)
    with pytest.raises(InputError, match="limit"):
        read(CLEAN)

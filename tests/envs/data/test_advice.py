"""Each setting that a refusal advises is typed as it stands, and must lead to the signal."""

import json
import re
import shlex

import numpy as np
import pandas as pd
import pytest

from codwell.envs.data import load_signals
from codwell.envs.errors import InputError
from codwell.experiments.studies.overrides import parse_override, with_keys

TIMES = pd.date_range("2024-07-15", periods=96, freq="30min")
USE = np.random.default_rng(2).uniform(0.1, 0.9, 96).round(4)
LOAD, IMPORT, EXPORT, AIR = "load_kw", "import_p_per_kwh", "export_p_per_kwh", "temperature_c"


def csv(header, *columns, times=TIMES, spelling="%Y-%m-%dT%H:%MZ"):
    cells = [times.strftime(spelling), *(np.resize(column, len(times)) for column in columns)]
    return f"time,{header}\n" + "".join(",".join(map(str, row)) + "\n" for row in zip(*cells, strict=True))


def local(start, zone):
    times = pd.date_range(start, periods=96, freq="30min", tz=zone)
    return csv("kWh", USE, times=times, spelling="%Y-%m-%d %H:%M")


RATES = [
    {
        "value_exc_vat": 20,
        "value_inc_vat": 20,
        "valid_from": f"2026-10-0{day}T00:00Z",
        "valid_to": f"2026-10-0{day + 1}T00:00Z",
    }
    for day in (2, 3)
]
WIDE = "Date," + ",".join(TIMES[:48].strftime("%H:%M")) + "\n2024-01-15," + ",".join(map(str, USE[:48]))
CASES = {
    # The refusal: the files, the signals that its advice can give, and any settings that provoke it.
    "could be local time or UTC": (local("2024-07-15", "UTC"), {LOAD}),
    "clocks on the continent": (local("2024-03-30", "Europe/Berlin"), {LOAD}),
    "does not exist in": (local("2024-03-30", "UTC"), {LOAD}, "data.timezone=Europe/London"),
    "more than one clock": ("Time zone: (GMT+01:00) Paris\n" + local("2024-07-15", "UTC"), {LOAD}),
    "day or its month first": (
        csv("kWh", USE, times=TIMES - pd.Timedelta(days=13), spelling="%d/%m/%Y %H:%MZ"),
        {LOAD},
    ),
    "thousands mark": (
        csv("Wholesale price (p/MWh)", ['"1,250"', "9000", "8000"]),
        {"wholesale_gbp_per_mwh"},
    ),
    "in euros": (csv("Spot price (EUR/MWh)", 100 * USE), {"wholesale_gbp_per_mwh"}),
    "names no unit": (csv("Consumption", USE), {LOAD}),
    "implausible in kW": (csv("Load (kW)", 200 * USE), {LOAD}),
    "meter's running total": (csv("kWh", 4000 + USE.cumsum(), times=TIMES[:4]), {LOAD}),
    "often reset": (csv("kWh", USE.reshape(-1, 4).cumsum(axis=1)), {LOAD}),
    "takes an amount of energy": (csv("kW", USE), {LOAD}, "data.series.load_kw=total"),
    "net of PV": (csv("kWh", USE - 0.3), {LOAD}, "data.gaps=skip"),
    "implausible for temperature_c": (csv("Temperature (C)", [*USE[1:], 85]), {AIR}),
    "holds until the next": (csv("Import price (p/kWh)", [7, 27], times=TIMES[::12]), {IMPORT}),
    "could each be load_kw": (csv("Consumption (kWh),Import (kWh)", USE, USE), {LOAD}),
    "could each be temperature_c": (csv("Temp (C),Temp (C)", USE, USE), {AIR}),
    "import, export or wholesale": (csv("Price", 40 * USE), {IMPORT}),
    "columns are 'time', 'Band', 'Leccy cost'": (csv("Band,Leccy cost", "A", 40 * USE), {IMPORT}),
    "columns are 'time', 'Garden temp'": (csv("Garden temp", 20 * USE), {AIR}),
    "columns are 'time', 'Shed": (csv("Shed (kWh)", USE), {LOAD}),
    "columns are 'time', 'Day": (csv("Day rate (kWh),T2 (kWh),T3 (kWh)", USE, USE, USE), {LOAD}),
    "runs backwards": (csv("kWh", 40 + (USE - 0.25).cumsum()), {LOAD}, "data.gaps=skip"),
    "tells its rows apart: '1', '2'": (csv("Circuit,kWh", [1, 2], USE, times=TIMES.repeat(2)), {LOAD}),
    "tells its rows apart: '4711'": (csv("Zähler,kWh", [4711, 4712], USE, times=TIMES.repeat(2)), {LOAD}),
    "no header": (csv("", USE).partition("\n")[2], {LOAD}),
    "a column for each time of day": (WIDE, {LOAD}),
    "tells its rows apart: 'Flat 1', 'Flat 2'": (
        csv("Who,kWh", ["Flat 1", "Flat 2"], USE, times=TIMES.repeat(2)),
        {LOAD},
    ),
    "tells its rows apart: 'sensor.x', 'sensor.y'": (
        csv("entity_id,state", ["sensor.x", "sensor.y"], USE, times=TIMES.repeat(2)),
        {LOAD},
    ),
    "carry no VAT": (json.dumps({"results": RATES}), {IMPORT, EXPORT}),
    "regions": (csv("North Scotland,London", 90, 80).replace("time", "Datetime (UTC)"), {"carbon_g_per_kwh"}),
    "differs from line": (csv("kWh", USE, times=TIMES.insert(5, TIMES[5])), {LOAD}),
    "a gap of": (csv("kWh", USE, times=TIMES.delete(range(20, 40))), {LOAD}),
    "disagree about": ([csv("kWh", USE), csv("kWh", USE / 2)], {LOAD}),
    "no time in common": (
        [csv("kWh", USE), csv("Temp (C)", USE, times=TIMES - pd.DateOffset(years=1))],
        {LOAD},
    ),
}


def advised(message):
    """The settings in a message, as the shell passes them on."""
    found = re.findall(r"""\bdata\.[\w.?-]+=(?:'[^']*'|"[^"]*"|[\w/+.-]*\w)""", message)
    return [shlex.split(text)[0] for text in found]


def load(paths, settings):
    return load_signals(paths, with_keys({}, dict(map(parse_override, settings))).get("data"), needs=())


def signals_after(paths, settings, advice):
    """Advice may lead to a question about something else, which is then answered in the first way it offers."""
    try:
        return set(load(paths, [*settings, advice]).table)
    except InputError as error:
        keys = [text.partition("=")[0] for text in (*settings, advice)]
        further = [text for text in advised(str(error)) if text.partition("=")[0] not in keys]
        assert further, f"{advice} leads to: {error}"
        return signals_after(paths, [*settings, advice], further[0])


@pytest.mark.parametrize("refusal", CASES)
def test_advice_works(write, refusal):
    texts, signals, *settings = CASES[refusal]
    paths = [write(text, f"my file {n}.csv") for n, text in enumerate(np.atleast_1d(texts).tolist())]
    with pytest.raises(InputError, match=re.escape(refusal)) as error:
        load(paths, settings)
    assert "my file" in str(error.value)
    outcomes = [signals_after(paths, settings, advice) for advice in advised(str(error.value))]
    assert outcomes and all(outcome & signals for outcome in outcomes)


def test_advice_without_a_value_works(write):
    clocks = write("Date,Slot,kWh\n" + "".join(f"{t:%Y-%m-%d,%H:%M},0.5\n" for t in TIMES), "clocks.csv")
    single = write(csv("Carbon intensity (g/kWh)", 90, times=TIMES[:1]), "single.csv")
    meter = write(csv("kWh", USE), "meter.csv")
    dated = write(csv("kWh", USE, spelling="%d/%m/%Y %H:%MZ"), "dated.csv")
    warm = write(csv("Temperature (C)", [*(40 * USE[1:]), 70]), "warm.csv")
    for paths, before, key, after in (
        ([clocks], ["data.timezone=UTC"], "data.columns.time_of_day", "Slot"),
        ([single, meter], [], "data.constants.carbon_g_per_kwh", 90),
        ([warm], [], "data.units.temperature_c", "F"),
        ([dated], ["data.day_first=false"], "data.files", "{dated = {day_first = true}}"),
    ):
        with pytest.raises(InputError, match=re.escape(key)):
            load(paths, before)
        assert len(load(paths, [*before, f"{key}={after}"]).table) == 96

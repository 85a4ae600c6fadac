"""This module recognises weather from NSRDB, TMY2, TMY3, SolarAnywhere, NASA POWER and CAMS.

pvlib parses those that are no plain tables. The others pass through the same code as any table, so that they
survive a spreadsheet, and a bad value is named by its line.
"""

import re
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from ....clock import HOUR
from ....errors import InputError
from ...settings import DataSettings
from ...source import Ints, NoSignalsError, commonest, distinct
from ..cells.numbers import location_from, number_in
from ..cells.sheet import Sheet
from ..tables.containers import sheet_from_frame
from ..times.clocks import Clock, Times, find_clock, known_times
from ..values import stated
from ..values.column import FileColumn
from ..values.layout import Layout
from .solar_files import into_one_year

_TMY2 = r"\s*\d{5} .{22} .. +-?\d+ [NS] +\d+ +\d+ [EW] +\d+ +\d+ +-?\d+\s*\n ?\d{8}"


def _columns(sheet: Sheet, light: str, air: str, instant: float | None = None) -> dict[str, FileColumn]:
    found = (("irradiance_w_m2", sheet.find(light), "W/m2"), ("temperature_c", sheet.find(air), "C"))
    return {signal: FileColumn(n, unit, instant=instant) for signal, n, unit in found if n is not None}


def _is_typical(sheet: Sheet, wall: Ints) -> bool:
    """Return whether twelve months at most come from scattered years."""
    months = distinct(wall.astype("M8[s]").astype("M8[M]").astype(np.int64))
    is_scattered = len(months) == len(set((months % 12).tolist())) > 1 and np.ptp(months) >= 12
    return bool(is_scattered) and sheet.settings.typical_year is not False


def nsrdb(sheet: Sheet) -> Layout | None:
    """Return the layout of an NSRDB file.

    Values are read off at their stamps. Hourly ones are usually stamped at half past.
    """
    if not {"location id", "time zone"} <= stated.facts(sheet).keys():
        return None
    clock = stated.with_zone(sheet, replace(find_clock(sheet), mark="start"))
    wall = known_times(sheet, clock)
    spacing = np.diff(distinct(wall))
    step = commonest(spacing) if len(spacing) else HOUR
    late, typical = int(wall[0] % step) if len(wall) else 0, _is_typical(sheet, wall)

    def whole_steps(times: Times) -> Times:
        times = replace(times, stamp=times.stamp - late)
        return into_one_year(times, times.stamp + (clock.offset_seconds or 0)) if typical else times

    columns = _columns(sheet, "ghi", "temperature", late / step)
    return Layout("NSRDB", clock, columns, stated.location(sheet), typical, retime=whole_steps)


def tmy3(sheet: Sheet) -> Layout | None:
    """Return the layout of a TMY3 or SolarAnywhere file.

    The first line gives the station, and a stamp ends its interval in standard time.
    """
    station = next((row for row in sheet.preamble if len(row) >= 7 and row[0].isdecimal()), [])
    zone, place = number_in(station, 3), location_from(number_in(station, 4), number_in(station, 5))
    columns = _columns(
        sheet, "(global horizontal irradiance )?ghi w m ?2", "(dry bulb|ambient ?temperature deg) c"
    )
    if zone is None or abs(zone) > 14 or place is None or not columns:
        return None
    offset, stamp = round(zone * HOUR), sheet.find("observation ?time lst")
    clock = find_clock(sheet) if stamp is None else Clock(stamp)
    clock = replace(clock, mark="end", zone=None, offset_seconds=offset, day_first=False)
    typical = _is_typical(sheet, known_times(sheet, clock) - 1) or "typical year" in " ".join(station).lower()

    def one_year(times: Times) -> Times:
        return into_one_year(times, times.stamp + offset - 1) if typical else times

    return Layout(
        "TMY3" if stamp is None else "SolarAnywhere", clock, columns, place, typical, retime=one_year
    )


def nasa_power(sheet: Sheet) -> Layout | None:
    """Return the layout of a NASA POWER file.

    An hour is stamped at its start: in UTC, or in the time of the nearest multiple of 15° of longitude.
    """
    text = "\n".join(stated.lines(sheet))
    if "NASA/POWER" not in text.upper():
        return None
    if sheet.find("hr") is None:
        raise sheet.no_signals(
            "this NASA POWER file has no hours. Download the hourly T2M and ALLSKY_SFC_SW_DWN."
        )
    place, clock = stated.location(sheet), replace(find_clock(sheet), mark="start")
    if re.search(r"(?i)\bin LST\b", text) and place:
        clock = replace(clock, offset_seconds=round(place[1] / 15) * HOUR)
    elif re.search(r"(?i)\bin UTC\b", text):
        clock = replace(clock, zone="UTC")
    else:
        clock = replace(clock, unclear_zone="UTC or local solar time")
    columns = _columns(sheet, "allsky sfc sw dwn", "t2m")
    if "irradiance_w_m2" in columns and re.search(r"(?i)ALLSKY_SFC_SW_DWN.*\(MJ/hr\)", text):
        columns["irradiance_w_m2"] = replace(columns["irradiance_w_m2"], unit="MJ/m2")
    lacks = "this NASA POWER file has neither T2M nor ALLSKY_SFC_SW_DWN. Download those."
    return Layout("NASA POWER", clock, columns, place, lacks=lacks)


def by_pvlib(text: str, name: str, settings: DataSettings) -> Sheet | None:
    """Make a sheet from a TMY2 or CAMS file, which pvlib parses."""
    if re.match(_TMY2, text):
        kind = "TMY2"
    elif re.search("(?m)^# Title: CAMS", text[:2000]):
        kind = "CAMS"
    else:
        return None
    if kind == "CAMS" and (
        "Clear sky GHI" not in text or not re.search(r"(?m)^# Observation period;.*;GHI;", text)
    ):
        raise NoSignalsError(
            f"{name}: this CAMS file has no all-sky GHI. Download CAMS Radiation again, as CSV."
        )
    if kind == "CAMS" and "Universal time" not in text:
        raise InputError(f"{name}: this CAMS file is in true solar time. Download it in universal time.")
    from pvlib import iotools

    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "weather")).write_text(text, encoding="ascii", errors="replace")
        try:
            table, about = iotools.read_tmy2(path) if kind == "TMY2" else iotools.read_cams(path)
        except (ValueError, LookupError, TypeError, NameError) as error:
            raise InputError(
                f"{name}: this {kind} file is damaged ({error!s:.80}). Download it again."
            ) from None
    table.index = pd.to_datetime(table.index, utc=True)  # Daily and monthly sums come without their zone.
    columns = {"irradiance_w_m2": table["ghi" if kind == "CAMS" else "GHI"]}
    if kind == "TMY2":
        columns["temperature_c"] = table["DryBulb"] / 10
        settings = settings.model_copy(update={"typical_year": settings.typical_year is not False})
    sheet = sheet_from_frame(pd.DataFrame(columns).rename_axis("start"), name, settings)
    return replace(
        sheet, preamble=[[key, str(about[key])] for key in ("latitude", "longitude")], shape=f"{kind} records"
    )

"""This module recognises weather for solar and building design: PVGIS and EnergyPlus (EPW)."""

import calendar
import re
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from ....clock import DAY, HOUR
from ...source import Floats, Ints, commonest, year_of
from ..cells.numbers import location_from, number_in, read_numbers
from ..cells.sheet import Sheet
from ..times.clocks import Clock, Times, wall_times
from ..values.column import FileColumn
from ..values.layout import Layout

_DRY_BULB, _GLOBAL, _DIRECT_NORMAL, _DIFFUSE = 6, 13, 14, 15
"""Columns of an EPW file."""


def pvgis(sheet: Sheet) -> Layout | None:
    """Return the layout of PVGIS's hourly series on a plane, or of its typical year on the horizontal.

    A row belongs to its UTC hour.

    Satellites read irradiance off at one minute of the hour, which the stamps or the header give.
    """
    time, temperature = sheet.find("time( utc)?"), sheet.find("t2m")
    horizontal, inclined = sheet.find("g h"), sheet.find("g i", "gb i")
    if time is None or (horizontal is None and inclined is None):
        return None
    columns = {} if temperature is None else {"temperature_c": FileColumn(temperature, "C")}
    if horizontal is not None:
        columns["irradiance_w_m2"] = FileColumn(horizontal, "W/m2")
    elif inclined is not None:
        slope = number_in(sheet.fact("slope|inputs mounting system fixed slope value"))
        derive = partial(_with_scattered, sheet) if sheet.keys[inclined] == "gb i" else None
        columns["irradiance_w_m2"] = FileColumn(inclined, "W/m2", in_plane=slope != 0, derive=derive)
        if slope != 0:
            plane = "the plane chosen in PVGIS" + (f" (slope {slope:g}°)" if slope else "")
            sheet.notify(
                "tilted_irradiance",
                f"its irradiance is on {plane}, so no roof tilt or direction is applied to it.",
            )
    place = location_from(
        *(
            number_in(sheet.fact(f"(inputs location )?{key}( decimal degrees)?"))
            for key in ("latitude", "longitude")
        )
    )
    clock = Clock(time, zone="UTC", mark="start")
    wall = wall_times(sheet, clock)
    instant = number_in(sheet.fact("(inputs location )?irradiance time offset( h)?"))
    if (late := wall[np.isfinite(wall)][:1] % HOUR).any() or horizontal is None:
        instant = float(late.sum() / HOUR)
    elif instant is None:
        instant = _instant_of_light(sheet, wall, place, (horizontal, sheet.find("gb n"), sheet.find("gd h")))
    columns["irradiance_w_m2"] = replace(columns["irradiance_w_m2"], instant=instant)
    typical = horizontal is not None and sheet.settings.typical_year is not False

    def whole_hours(times: Times) -> Times:
        times = replace(times, stamp=times.stamp - times.stamp % HOUR, length=HOUR)
        return into_one_year(times, times.stamp) if typical else times

    name = "PVGIS typical year" if typical else "PVGIS hourly"
    return Layout(name, clock, columns, place, typical, retime=whole_hours)


def _instant_of_light(
    sheet: Sheet, hours: Floats, location: tuple[float, float] | None, columns: tuple[int | None, ...]
) -> float | None:
    """Find the moment, as a share of these hours, at which global = direct × cos(zenith) + diffuse fits best.

    Older typical years of PVGIS do not state it.
    """
    parts = [read_numbers(sheet, column) for column in columns if column is not None]
    if location is None or len(parts) < 3:
        sheet.notify(
            "unknown_minute",
            "it does not tell at which minute its irradiance was measured, so east and west roofs may be out.",
        )
        return None
    whole, direct, diffuse = parts
    sunny = np.flatnonzero(np.isfinite(hours + whole + diffuse) & (direct > 100) & (direct < 1500))
    if len(sunny := sunny[:: max(len(sunny) // 200, 1)]) < 10:
        return None
    minutes = np.arange(61)
    times = (hours[sunny] + 60 * minutes[:, None]).astype(np.int64)
    heights = _sun_height(times.ravel(), location).reshape(times.shape)
    misfit = np.abs(direct[sunny] * heights + diffuse[sunny] - whole[sunny]).mean(axis=1)
    return float(minutes[misfit.argmin()] / 60)


def _with_scattered(sheet: Sheet, beam: Floats, times: Times) -> Floats:
    """Add the diffuse and the reflected irradiance on the plane to the beam."""
    diffuse, reflected = sheet.find("gd i"), sheet.find("gr i")
    if diffuse is None or reflected is None:
        raise sheet.error("has Gb(i) without Gd(i) and Gr(i). Download it again with all three.")
    return beam + (read_numbers(sheet, diffuse) + read_numbers(sheet, reflected))[times.rows]


def into_one_year(times: Times, wall: Ints) -> Times:
    """Date all months of a typical year, which come from different years, in the first row's year.

    `wall` is a local time within each row. The year moves on by one if it has a leap day that the rows lack.
    """
    months = wall.astype("M8[s]").astype("M8[M]")
    within = wall - months.astype("M8[s]").astype(np.int64)
    month = months.astype(np.int64) % 12
    if len(np.unique(months)) > 12:
        return times
    has_leap_day = ((month == 1) & (within >= 28 * DAY)).any()
    year = int(year_of(wall[:1])[0])
    while calendar.isleap(year) != has_leap_day:
        year += 1
    firsts = (np.datetime64(f"{year}-01") + month).astype("M8[s]").astype(np.int64)
    return replace(times, stamp=times.stamp + firsts + within - wall)


def epw(sheet: Sheet) -> Layout | None:
    """Return the layout of an EPW file.

    Hour 1 ends at 01:00 local standard time. Temperature is read off then; radiation is of that hour.
    """
    place = sheet.fact("location")
    if not place or not sheet.fact("data periods"):
        return None
    location, zone = location_from(number_in(place, 5), number_in(place, 6)), number_in(place, 7)
    if location is None or zone is None or abs(zone) > 14 or len(sheet.header) <= _DIFFUSE:
        raise sheet.error("this EPW file lacks its place, its zone or some columns. Download it again.")
    # PVGIS writes the rows of its CSV, which are UTC hours, under a header with the local zone.
    stated = re.search(r"(?i)time offset \(h\):\s*(.*)", ",".join(sheet.fact("comments 2")))
    is_pvgis = stated is not None or place[3].upper() == "ECMWF/ERA"
    offset = 0 if is_pvgis else round(zone * HOUR)
    clock = Clock(0, date_parts=(0, 1, 2, 3), mark="end", offset_seconds=offset)
    instant = None
    if stated and (hours := number_in([stated[1]])) is not None:
        instant = hours + 1 if hours <= 0 else hours  # It counts from the hour's end.
    elif is_pvgis:
        parts = (_GLOBAL, _DIRECT_NORMAL, _DIFFUSE)
        instant = _instant_of_light(sheet, wall_times(sheet, clock) - HOUR, location, parts)

    def in_hour(times: Times) -> Times:
        """Place each row within its hour by the minute at which it ends, where an hour has several."""
        minutes = read_numbers(sheet, 4)[times.rows]
        if (number_in(sheet.fact("data periods"), 1) or 1) > 1 and np.isfinite(minutes).all():
            times = replace(times, stamp=times.stamp - HOUR + 60 * minutes.astype(np.int64))
        if sheet.settings.typical_year is False:
            return times
        return into_one_year(times, times.stamp + offset - 1)  # Its last second dates an interval.

    def global_horizontal(values: Floats, times: Times) -> Floats:
        values, direct, diffuse = (
            np.where(part >= 9999, np.nan, part)
            for part in (values, *(read_numbers(sheet, n)[times.rows] for n in (_DIRECT_NORMAL, _DIFFUSE)))
        )
        lacking = (np.isnan(values) | (not values.any())) & np.isfinite(direct + diffuse)
        if lacking.any():
            sheet.notify(
                "derived_irradiance",
                "global horizontal irradiance is computed from direct normal and diffuse irradiance.",
            )
            start, end = times.intervals()
            middle = start[lacking] + commonest(end - start) // 2
            values[lacking] = diffuse[lacking] + direct[lacking] * _sun_height(middle, location)
        return values

    def temperature(values: Floats, times: Times) -> Floats:
        return np.where(values == 99.9, np.nan, values)  # EPW's mark for a missing value.

    columns = {
        "temperature_c": FileColumn(_DRY_BULB, "C", instant=None if is_pvgis else 1.0, derive=temperature),
        "irradiance_w_m2": FileColumn(_GLOBAL, "W/m2", instant=instant, derive=global_horizontal),
    }
    return Layout(
        "EPW from PVGIS" if is_pvgis else "EPW", clock, columns, location, typical=True, retime=in_hour
    )


def _sun_height(times: Ints, location: tuple[float, float]) -> Floats:
    """Return the cosine of the sun's zenith angle, and zero at night."""
    from pvlib.solarposition import get_solarposition

    sun = get_solarposition(pd.DatetimeIndex(times.astype("M8[s]").astype("M8[ns]"), tz="UTC"), *location)
    return np.maximum(np.cos(np.radians(sun["apparent_zenith"].to_numpy())), 0.0)

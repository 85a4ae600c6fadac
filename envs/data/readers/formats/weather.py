"""This module recognises hourly weather from the Met Office's MIDAS Open and from Open-Meteo."""

from dataclasses import replace

import numpy as np

from ....clock import HOUR
from ...source import Floats
from ..cells.numbers import location_from, number_in, read_numbers
from ..cells.sheet import Sheet, words
from ..cells.units import unit_in
from ..times.clocks import Clock, Times, clock_at
from ..values import stated
from ..values.column import FileColumn
from ..values.layout import Layout, keep_best


def midas(sheet: Sheet) -> Layout | None:
    """Return the layout of MIDAS Open's hourly weather or hourly radiation. Its times are UTC."""
    instant, end = sheet.find("ob time"), sheet.find("ob end time", "ob date")
    time = end if instant is None else instant
    if time is None or sheet.find("met domain name", "src id", "glbl irad amt") is None:
        return None
    place = sheet.fact("location")
    layout = Layout(
        "MIDAS Open",
        Clock(time, zone="UTC", mark="end" if instant is None else "start", day_first=True),
        location=location_from(number_in(place, 1), number_in(place, 2)),
        lacks="this MIDAS file has neither hourly air_temperature nor glbl_irad_amt. "
        "Download uk-hourly-weather-obs and uk-radiation-obs.",
    )

    def best_report(values: Floats, times: Times) -> Floats:
        hours = sheet.find("ob hour count")
        if hours is not None:  # Daily totals stand among the hourly rows.
            values = np.where(read_numbers(sheet, hours)[times.rows] == 1, values, np.nan)
        return keep_best(values, times, _rank(sheet)[times.rows])

    if instant is not None and (temperature := sheet.find("air temperature")) is not None:
        column = FileColumn(temperature, "C", instant=0.0, revised=True, derive=best_report)
        return replace(layout, format="MIDAS Open hourly weather", columns={"temperature_c": column})
    if (radiation := sheet.find("glbl irad amt")) is not None:
        columns = {"irradiance_w_m2": FileColumn(radiation, "kJ/m2", revised=True, derive=best_report)}
        return replace(layout, format="MIDAS Open radiation", columns=columns, retime=_hourly)
    return layout


def _hourly(times: Times) -> Times:
    """Make each row last a whole hour. The hour that ends at midnight may be stamped 23:59."""
    return replace(times, stamp=times.stamp + 60 * (times.stamp % HOUR == HOUR - 60), length=HOUR)


def _rank(sheet: Sheet) -> Floats:
    """Rank the rows for `keep_best`.

    Of several reports for one hour, the checked version comes first, then the hourly climate message.
    """
    rank = np.zeros(len(sheet.cells))
    if (version := sheet.find("version num")) is not None:
        rank += 2 * (read_numbers(sheet, version) != 1)
    if (message := sheet.find("met domain name")) is not None:
        rank += np.array(sheet.text(message).to_pylist()) != "HCM"
    return rank


def open_meteo(sheet: Sheet) -> Layout | None:
    """Return the layout of Open-Meteo's JSON or CSV, even if it was saved without the lines above its header.

    Temperature is read off at the stamp, and radiation is the mean of the interval before it. One UTC offset
    holds for the whole file, whatever zone it names.
    """
    time = sheet.find("time( iso8601| unixtime)?", "date")
    facts = stated.facts(sheet)
    named = sheet.find(r"temperature 2m.*|(shortwave|direct) radiation.*|global tilted irradiance.*")
    if time is None or (named is None and "utc offset seconds" not in facts):
        return None
    offset = number_in([facts.get("utc offset seconds", "")])
    columns = {"irradiance_w_m2": irradiance} if (irradiance := _irradiance(sheet)) else {}
    if (temperature := sheet.find("temperature 2m( [cf])?")) is not None:
        text = next((unit for key, unit in facts.items() if key.endswith("units temperature 2m")), "")
        unit = unit_in(words(text), "temperature_c")[0] or "C"
        columns["temperature_c"] = FileColumn(temperature, unit, "start", instant=0.0)
    daily = sheet.find(r".* (max|min|mean|sum)( .*)?|sunrise.*") is not None
    seconds = None if offset is None else int(offset)
    return Layout(
        "Open-Meteo",
        replace(clock_at(sheet, time), offset_seconds=seconds, usual_zone="UTC", mark="start"),
        columns,
        by_headers=offset is None,
        location=location_from(*(number_in([facts.get(key, "")]) for key in ("latitude", "longitude"))),
        lacks=f"this Open-Meteo file has {'daily weather' if daily else 'other variables'} only, "
        "and lacks hourly temperature and irradiance. "
        "Download the hourly variables temperature_2m and shortwave_radiation.",
    )


def _irradiance(sheet: Sheet) -> FileColumn | None:
    unit = "( w m2?)?"
    for name, in_plane in (("shortwave radiation", False), ("global tilted irradiance", True)):
        if (mean := sheet.find(f"{name}{unit}")) is not None:
            return FileColumn(mean, "W/m2", "end", in_plane=in_plane)
        if (instant := sheet.find(f"{name} instant{unit}")) is not None:
            return FileColumn(instant, "W/m2", "start", instant=0.0, in_plane=in_plane)
    direct, diffuse = sheet.find(f"direct radiation{unit}"), sheet.find(f"diffuse radiation{unit}")
    if direct is None or diffuse is None:
        return None
    scattered = read_numbers(sheet, diffuse)
    return FileColumn(direct, "W/m2", "end", derive=lambda beam, times: beam + scattered[times.rows])

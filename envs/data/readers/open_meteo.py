"""Open-Meteo's JSON and CSV, also when saved again without the lines above the header.

Temperature is read off at the stamp, and radiation is the mean of the interval before it. One UTC offset
holds for the whole file, whatever zone it names.
"""

from dataclasses import replace

from . import stated
from .column import FileColumn
from .numbers import location_from, number_in, read_numbers
from .sheet import Sheet, words
from .table import Layout
from .times import clock_at
from .units import unit_in


def open_meteo(sheet: Sheet) -> Layout | None:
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

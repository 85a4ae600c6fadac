"""This module reads what a file states outside its headers.

That is a zone, units and a place in the lines above the table, or a column of units.
"""

import re
from dataclasses import replace
from itertools import pairwise
from zoneinfo import available_timezones

import pyarrow.compute as pc

from ....clock import HOUR
from ..cells import headers
from ..cells.numbers import location_from, number_in
from ..cells.sheet import Sheet, words
from ..cells.stamps import offset_seconds
from ..cells.units import unit_in
from ..times.clocks import Clock

UNIT_COLUMN = r"units?( of measure(ment)?)?|uom"
_ZONE_KEY = r"(data )?(time ?zone|tz|utc offset|time (standard|reference))( h| hours?)?"


def facts(sheet: Sheet) -> dict[str, str]:
    """Return the facts above the table, by the `words` of their names.

    They may be written as "name: value", as "name,value", or as a row of names above a row of values.
    """
    rows = [row for row in sheet.preamble if any(row)]
    found = {}
    for row in rows:
        if len(filled := [cell for cell in row if cell]) == 2 and not re.search("[:=].", filled[0]):
            found[words(filled[0])] = filled[1]
        else:
            found |= {
                words(pair[1]): pair[2] for cell in filled if (pair := re.match(r"(.+?)[:=]\s*(.+)", cell))
            }
    for names, values in pairwise(rows):
        keys = list(map(words, names))
        if {"latitude", "longitude"} <= set(keys) or (
            sum(map(bool, keys)) > 2 and any(re.fullmatch(_ZONE_KEY, key) for key in keys)
        ):
            found |= dict(zip(keys, values, strict=False))
    return found


def lines(sheet: Sheet) -> list[str]:
    """Return the lines above the table as text."""
    return [" ".join(filter(None, row)) for row in sheet.preamble if any(row)]


def location(sheet: Sheet) -> tuple[float, float] | None:
    """Return the latitude and longitude that are stated above the table, if both are."""
    known, text = facts(sheet), "\n".join(lines(sheet))

    def degrees(name: str) -> float | None:
        match = re.search(rf"(?i)\b{name}[\s:=]+([-+]?\d[\d.,]*\s*°?\s*[NSEW]?)(?!\w)", text)
        cell = known.get(name) or (match[1] if match else "")
        number = number_in([cell])
        return -abs(number) if number and cell.upper().endswith(("S", "W")) else number

    return location_from(degrees("latitude"), degrees("longitude"))


def with_zone(sheet: Sheet, clock: Clock) -> Clock:
    """Return the clock with the zone that is stated above the table, unless its header or format has one."""
    if clock.zone or clock.offset_seconds is not None or not sheet.preamble:
        return clock
    zone = next((value for key, value in facts(sheet).items() if re.fullmatch(_ZONE_KEY, key)), "").strip()
    prose = r"(?m)(?i:\b(?:times?|dates|(?:time ?)?stamps)\b.*\b(?:in|are))\b[^\d\n]*?"
    prose += r"\b([A-Z]\w+/[A-Z]\w+|(?:UTC|GMT)[-+\d:]*)\)?\.?$"
    if not zone and (match := re.search(prose, "\n".join(lines(sheet)))):
        zone = match[1]
    offset = re.fullmatch(r"(?i)(?:UTC|GMT)? ?([+-]?)([01]?\d)(?::?([0-5]\d))?", zone)
    if offset:
        return replace(clock, offset_seconds=offset_seconds(offset))
    if re.fullmatch(r"(?i)(UTC|GMT)? ?[+-]?[01]?\d[.,]\d+", zone):
        return replace(clock, offset_seconds=round((number_in([zone.upper().lstrip("UTCGM ")]) or 0) * HOUR))
    if names := set(re.findall(r"\w+(?:/[\w+-]+)+", zone)) & available_timezones():
        return replace(clock, zone=min(names))
    if words(zone) in ("", "local", "local time"):
        return clock
    # A name with more beside it, such as "(GMT+01:00) Amsterdam", may or may not follow summer time.
    plain = not re.search(r"\d", zone) and words(headers.without_zone(words(zone))) in (
        "",
        "time",
        "local time",
    )
    known = headers.zone_of(words(zone)) if plain else None
    return replace(clock, zone=known) if known else replace(clock, unclear_zone=zone)


def unit(sheet: Sheet, column: int, signal: str) -> str | None:
    """Return the unit of a column, if this holds the signal.

    What is said of that column comes before what is said of all.
    """
    if own := unit_in(sheet.keys[column], signal)[0]:
        return own
    if (beside := sheet.find(UNIT_COLUMN)) is not None:
        texts = pc.unique(sheet.text(beside)).to_pylist()
        if len(found := set(filter(None, (_whole_unit(text, signal) for text in texts)))) > 1:
            raise sheet.error(
                f"column {sheet.title(beside)} has both {' and '.join(sorted(found))}. Convert the rows to one unit."
            )
        if found:
            return found.pop()
    name, known = sheet.keys[column], facts(sheet)
    own_texts = [known.get(key, "") for key in (f"{name} units", f"{name} unit", f"units {name}", name)]
    general = [
        known.get(key, "") for key in known if re.fullmatch(f"(energy |power |data )?({UNIT_COLUMN})", key)
    ]
    for line in lines(sheet):
        if match := re.search(r"(?:[(\[]([^()\[\]]+)[)\]]|\bin (\S+?))\.?$", line):
            is_own = bool(name) and f"{words(line)} ".startswith(f"{name} ")
            is_about = headers.signal_of(words(line), sheet.settings.signals) == signal
            if is_own or is_about or re.match(r"(?i)\W*(all )?(values|readings|data|figures)\b", line):
                (own_texts if is_own else general).append(match[1] or match[2])
    return next(filter(None, (_whole_unit(text, signal) for text in [*own_texts, *general])), None)


def _whole_unit(text: str, signal: str) -> str | None:
    found, rest = unit_in(words(text), signal)
    return None if rest.strip() else found

"""This module recognises smart meters' files: Britain's n3rgy, Australia's NEM12 and America's Green Button."""

import re
from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pandas as pd

from ....errors import InputError
from ... import limits
from ...settings import DataSettings
from ...source import NoSignalsError
from ..cells.sheet import Sheet
from ..files import check_shape, check_size
from ..tables.containers import sheet_from_frame
from ..tables.delimited import rows_of
from ..times.clocks import clock_at, closes_whole_days, known_times
from ..values.column import FileColumn
from ..values.layout import Layout

_FLOWS = {"E": "import", "B": "export"}
"""By the first letter of a NEM12 channel."""
_WATT_HOURS, _DELIVERED = "72", "1"
"""Green Button's codes of a unit and of a direction."""


def n3rgy(sheet: Sheet) -> Layout | None:
    """Return the layout of n3rgy's consumption, whose stamps are ends.

    Unless its header is spelled as n3rgy spells it, the stamps must look like ends too.
    """
    time, used = sheet.find("timestamp utc"), sheet.find("energy ?consumption kwh")
    if time is None or used is None or sheet.settings.stamps:
        return None
    clock = replace(clock_at(sheet, time), mark="end")
    is_own = "energyconsumption" in sheet.header[used].lower()
    if not (is_own or (len(wall := known_times(sheet, clock)) and closes_whole_days(wall))):
        return None
    sheet.notify(
        "stamps_at_ends",
        "its stamps are read as ends, as n3rgy's are. If they are starts, set data.stamps=start.",
    )
    return Layout("n3rgy consumption", clock, {"load_kw": FileColumn(used, "kWh")}, by_headers=True)


def nem12(text: str, name: str, settings: DataSettings) -> Sheet | None:
    """Make a sheet from NEM12 records.

    A 200 record names a channel, and each 300 record below it holds a day, in UTC+10 all year.
    """
    if not re.search(r"(?im)^\W*100\W+NEM12\b|^\W*200\W.*\Wk?wh\W+\d+\W.*\s+\W*300\W+\d{8}\W", text[:2000]):
        return None
    check_shape(name, sum(map(text.count, ",;\t|")), 1)
    records, numbers, channel = [], [], None
    for number, row in enumerate(rows_of(text), 1):
        try:
            if row[:1] == ["200"]:
                channel, minutes = (
                    (f"{row[4]} {_FLOWS.get(row[4][:1], 'other')}", row[1], row[7]),
                    int(row[8]),
                )
            elif row[:1] == ["300"] and channel:
                values = row[2 : 2 + 1440 // minutes]
                is_null = row[2 + len(values)].startswith("N")  # The day's quality.
                for slot, value in enumerate(values):
                    clock = f"{slot * minutes // 60:02d}:{slot * minutes % 60:02d}+10:00"
                    records.append((f"{row[1]} {clock}", *channel, "" if is_null else value))
                numbers += [number] * len(values)
        except (IndexError, ValueError, ZeroDivisionError):
            raise InputError(
                f"{name}, line {number}: this NEM12 record is incomplete. Download it again."
            ) from None
    frame = pd.DataFrame(records, columns=["time", "sensor", "NMI", "unit", "value"])
    sheet = sheet_from_frame(frame, name, settings, "line")
    return replace(sheet, cells=sheet.cells.set_axis(numbers), shape="NEM12 records")


def green_button(text: str, name: str, settings: DataSettings) -> Sheet | None:
    """Make a sheet from a Green Button feed that holds one meter's use of electricity."""
    if not re.match(r"\s*<", text) or "naesb.org/espi" not in text:
        return None
    check_size(name, len(text), limits.NESTED_FILE_BYTES)
    try:
        feed = ElementTree.fromstring(text.strip())
    except ElementTree.ParseError as error:
        raise InputError(f"{name}: not valid XML ({error}). Download it again.") from None
    kinds = {
        tuple(
            kind.findtext(f"{{*}}{key}", "").strip()
            for key in ("uom", "flowDirection", "powerOfTenMultiplier")
        )
        for kind in feed.iterfind(".//{*}ReadingType")
    }
    unit, flow, power = kinds.pop() if len(kinds) == 1 else ("", "", "")
    if unit != _WATT_HOURS or flow not in ("", _DELIVERED) or not re.fullmatch(r"(-?\d)?", power):
        raise NoSignalsError(
            f"{name}: this Green Button file holds other readings than one meter's use of electricity. "
            "Download that alone, or as CSV."
        )
    paths = ("{*}timePeriod/{*}start", "{*}timePeriod/{*}duration", "{*}value")
    cells = [[reading.findtext(path) for path in paths] for reading in feed.iterfind(".//{*}IntervalReading")]
    start, seconds, used = (
        pd.to_numeric(own, errors="coerce") for own in np.array(cells, object).reshape(-1, 3).T
    )
    frame = pd.DataFrame(
        {"start": start, "end": start + seconds, "consumption (Wh)": used * 10.0 ** int(power or 0)}
    )
    return replace(sheet_from_frame(frame, name, settings, "reading"), shape="Green Button readings")

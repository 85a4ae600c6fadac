"""This module recognises codwell's native table, which has `time` and the signals under their own names."""

from dataclasses import replace

import numpy as np

from ..cells.numbers import location_from, read_numbers
from ..cells.sheet import Sheet, words
from ..times.clocks import clock_at
from ..values.column import FileColumn
from ..values.layout import Layout

FORMAT_VERSION = 1
"""A table without a `format_version` column is of version 1."""


def native(sheet: Sheet) -> Layout | None:
    """Return the layout of a native table."""
    time = sheet.find("time")
    signals = sheet.settings.signals
    found = {signal: number for signal in signals if (number := sheet.find(words(signal))) is not None}
    if time is None or not found or sheet.find("date") is not None:
        return None
    if (version := _fact(sheet, "format version") or 1) > FORMAT_VERSION:
        raise sheet.error(f"written in format {version:g} by a newer codwell. Upgrade codwell.")
    in_plane = bool(_fact(sheet, "irradiance in plane"))
    return Layout(
        "native table",
        replace(clock_at(sheet, time), usual_zone="UTC"),
        {signal: FileColumn(number, in_plane=in_plane) for signal, number in found.items()},
        by_headers=True,
        facts=("format version", "synthetic", "irradiance in plane", "latitude", "longitude"),
        location=location_from(_fact(sheet, "latitude"), _fact(sheet, "longitude")),
        synthetic=bool(_fact(sheet, "synthetic")),
    )


def _fact(sheet: Sheet, key: str) -> float | None:
    """Return the largest value of a column that describes the whole table."""
    column = sheet.find(key)
    if column is None:
        return None
    if sheet.cell(0, column).lower() in ("true", "false"):
        return float(sheet.cell(0, column).lower() == "true")
    values = read_numbers(sheet, column)
    return float(values[np.isfinite(values)].max()) if np.isfinite(values).any() else None

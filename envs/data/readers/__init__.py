"""Readers for the files that people have. The content chooses the reader, never the file's name.

A file becomes a `Sheet` (files, delimited, containers). The first format that knows the sheet says where its
times and signals stand (a `Layout`), and `read_table` reads them into the sheet's `Source`.
"""

import re
from collections.abc import Callable
from pathlib import Path

import numpy as np

from ...clock import DAY
from ..settings import DataSettings
from ..source import NoSignalsError, Reading, Source
from . import carbon, containers, files, markets, octopus
from .delimited import sheet_from_text
from .midas import midas
from .native import native
from .open_meteo import open_meteo
from .sheet import Sheet
from .solar_files import epw, pvgis
from .table import ANY_TABLE, Layout, read_table

_FORMATS: tuple[Callable[[Sheet], Layout | None], ...] = (
    native,
    octopus.api_rates,
    octopus.octopushome_rates,
    octopus.energy_stats_rates,
    octopus.consumption,
    markets.elexon,
    markets.entsoe,
    carbon.national,
    carbon.regional,
    carbon.generation_mix,
    midas,
    pvgis,
    epw,
    open_meteo,
)
_SUN_TOLERANCE_MINUTES = 40


def read_file(path: Path, name: str, settings: DataSettings) -> tuple[list[Source], int]:
    """The sources in a file (a workbook may have several), and its size after decompression."""
    kind, content = files.read_bytes(path, name)
    size = len(content)
    if kind == "zip":
        return _read_workbook(content, name, settings), size
    if kind == "parquet":
        return [read_sheet(containers.sheet_from_parquet(content, name, settings))], size
    text = files.decode(content, name, settings.encoding)
    del content
    if not text or text.isspace():
        raise NoSignalsError(f"{name}: the file is empty. Export it again.")
    if re.match(r"\s*<", text):
        raise NoSignalsError(f"{name}: a web page or XML, not a table. Download the data as CSV or JSON.")
    is_json = re.match(r"\s*(//.*\s*)*(\{|\[\s*[\[{\]])", text)
    sheet = (containers.sheet_from_json if is_json else sheet_from_text)(text, name, settings)
    del text
    return [read_sheet(sheet)], size


def _read_workbook(content: bytes, name: str, settings: DataSettings) -> list[Source]:
    sources, skipped = [], []
    for title, text in containers.workbook_texts(content, name, settings):
        try:
            sheet = sheet_from_text(text, title, settings, ",")
            sheet.row_noun = "row"
            sources.append(read_sheet(sheet))
        except NoSignalsError as error:
            skipped.append((title, error, bool(text.strip())))
    if not sources:
        raise next((error for _, error, filled in skipped if filled), skipped[0][1])
    for title in (title for title, _, filled in skipped if filled):
        sources[0].note(f"skipped {title}, which holds no signals.")
    return sources


def read_sheet(sheet: Sheet) -> Source:
    if not sheet.header:
        return Source(sheet.name, "empty page of results")
    layout = next(filter(None, (recognise(sheet) for recognise in _FORMATS)), ANY_TABLE)
    read_table(sheet, layout)
    _check_against_sun(sheet.source)
    return sheet.source


def _check_against_sun(source: Source) -> None:
    """Warn where daylight is not centred on the place's noon: the file's clock is then wrong."""
    for reading in source.readings:
        if abs(late := _minutes_behind_sun(reading)) > _SUN_TOLERANCE_MINUTES:
            key = f"data.files.{Path(source.name).name.split('.')[0]}.shift_minutes"
            source.note(
                f"its daylight comes about {abs(late):.0f} minutes {'later' if late > 0 else 'earlier'} than "
                f"the sun's. It is read as stamped; to move it, set {key}={-30 * round(late / 30)}."
            )


def _minutes_behind_sun(reading: Reading) -> float:
    """Zero where the reading cannot tell. The sun itself strays from mean noon by up to 16 minutes."""
    if reading.signal != "irradiance_w_m2" or reading.location is None or reading.instant:
        return 0.0
    lit = reading.values > 5
    if (reading.end - reading.start).sum() < 14 * DAY or not 0.1 < lit.mean() < 0.9:
        return 0.0
    # The middles of the lit intervals as turns of a clock that shows 0 at the place's noon, and their mean.
    turns = (reading.start + reading.end)[lit] / 2 / DAY + reading.location[1] / 360 - 0.5
    return float(np.angle(np.exp(2j * np.pi * turns).mean()) / (2 * np.pi) * 1440)

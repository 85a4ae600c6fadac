"""This module takes a file through the stages of the readers, from its bytes to its `Source`s."""

import re
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import IO
from zipfile import ZipFile

import numpy as np

from ...clock import DAY
from ...errors import InputError
from .. import limits
from ..settings import DataSettings, file_key
from ..source import NoSignalsError, Reading, Source
from . import files
from .cells.sheet import Sheet
from .formats import LAYOUTS, PARSERS
from .tables import containers
from .tables.delimited import sheet_from_text
from .tables.wide import unfolded
from .values.layout import ANY_TABLE, read_table

_RESULT_COLUMNS = {"operating cost gbp", "discomfort kh"}
"""They mark the steps of a simulation, whose `temperature_c` is the one indoors."""
_SUN_TOLERANCE_MINUTES = 40


def read_file(path: Path, name: str, settings: DataSettings) -> tuple[list[Source], int]:
    """Return the sources in a file (a workbook or an archive may have several), and its size after decompression."""
    return _read(lambda: path.open("rb"), name, settings, in_archive=False)


def _read(
    opened: Callable[[], IO[bytes]], name: str, settings: DataSettings, in_archive: bool
) -> tuple[list[Source], int]:
    kind, content = files.read_bytes(opened, name)
    size = len(content)
    if kind == "zip":
        archive = files.open_archive(content, name)
        if "xl/workbook.xml" in archive.namelist():
            return _read_workbook(archive, name, settings), size
        if in_archive or {"[Content_Types].xml", "mimetype"} & set(archive.namelist()):
            raise NoSignalsError(
                f"{name}: a document or an inner archive. Unpack it, or save it as .xlsx or CSV."
            )
        return _read_archive(archive, name, settings)
    if kind == "parquet":
        return [read_sheet(containers.sheet_from_parquet(content, name, settings))], size
    text = files.decode(content, name, settings.encoding)
    del content
    sheet = _sheet(text, name, settings)
    del text
    return [read_sheet(sheet)], size


def _sheet(text: str, name: str, settings: DataSettings, delimiter: str | None = None) -> Sheet:
    """Make a sheet from text, with the parser that its content calls for."""
    if not text or text.isspace():
        raise NoSignalsError(f"{name}: the file is empty. Export it again.")
    if sheet := next(filter(None, (parse(text, name, settings) for parse in PARSERS)), None):
        return sheet
    if not delimiter and re.match(r"\s*<", text):
        raise NoSignalsError(f"{name}: a web page or XML, not a table. Download the data as CSV or JSON.")
    if not delimiter and re.match(r"\s*(//.*\s*)*(\{|\[\s*[\[{\]])", text):
        return containers.sheet_from_json(text, name, settings)
    return sheet_from_text(text, name, settings, delimiter)


def _read_workbook(archive: ZipFile, name: str, settings: DataSettings) -> list[Source]:
    def read(title: str, text: str) -> list[Source]:
        sheet = _sheet(text, title, settings, ",")
        sheet.row_noun = "row"
        return [read_sheet(sheet)]

    pages = containers.workbook_texts(archive, name, settings)
    return _read_each(name, {title: partial(read, title, text) for title, text in pages if text.strip()})


def _read_archive(archive: ZipFile, name: str, settings: DataSettings) -> tuple[list[Source], int]:
    """Read the members of a zip archive. Each member takes the archive's settings, and then any of its own."""
    sizes = []

    def read(member: str) -> list[Source]:
        own = settings.for_file(Path(member))
        own = own.model_copy(update={"ignore": (*(settings.ignore or ()), *(own.ignore or ()))})
        sources, size = _read(partial(archive.open, member), f"{name}/{member}", own, in_archive=True)
        sizes.append(size)
        files.check_size(name, sum(sizes), limits.FILE_BYTES)
        return sources

    files.check_size(name, sum(member.file_size for member in archive.infolist()), limits.FILE_BYTES)
    if len(members := files.members(archive)) > limits.FILES:
        raise InputError(f"{name}: holds more than {limits.FILES:,} files. Unpack those that are data.")
    return _read_each(name, {f"{name}/{member}": partial(read, member) for member in members}), sum(sizes)


def _read_each(name: str, parts: dict[str, Callable[[], list[Source]]]) -> list[Source]:
    """Read the sheets of a workbook, or the members of an archive. One at least must hold signals."""
    sources, skipped = [], {}
    for title, read in parts.items():
        try:
            sources += read()
        except NoSignalsError as error:
            skipped[title] = error
    if not sources:
        raise next(iter(skipped.values()), NoSignalsError(f"{name}: the file is empty. Export it again."))
    for title in skipped:
        sources[0].notify("skipped_file", f"skipped {title}, which holds no signals.")
    return sources


def read_sheet(sheet: Sheet) -> Source:
    """Recognise a sheet's format, and read its signals into its `Source`."""
    if not sheet.header:
        return Source(sheet.name, "empty page of results")
    if set(sheet.keys) >= _RESULT_COLUMNS:
        raise sheet.no_signals(
            "this table is a result of codwell, not data. Give the files that it came from."
        )
    sheet = unfolded(sheet)
    layout = next(filter(None, (recognise(sheet) for recognise in LAYOUTS)), ANY_TABLE)
    read_table(sheet, layout)
    _check_against_sun(sheet.source)
    return sheet.source


def _check_against_sun(source: Source) -> None:
    """Warn where daylight is not centred on the place's noon: the file's clock is then wrong."""
    for reading in source.readings:
        if abs(late := _minutes_behind_sun(reading)) > _SUN_TOLERANCE_MINUTES:
            key = f"{file_key(source.name)}.shift_minutes"
            source.notify(
                "daylight_offset",
                f"its daylight comes about {abs(late):.0f} minutes {'later' if late > 0 else 'earlier'} than "
                f"the sun's. It is read as stamped; to move it, set {key}={-30 * round(late / 30)}.",
            )


def _minutes_behind_sun(reading: Reading) -> float:
    """Return how far a reading's daylight lags mean noon at its place, or zero where it cannot tell.

    The sun itself strays from mean noon by up to 16 minutes.
    """
    if reading.signal != "irradiance_w_m2" or reading.location is None:
        return 0.0
    lit = reading.values > 5
    if (reading.end - reading.start).sum() < 14 * DAY or not 0.1 < lit.mean() < 0.9:
        return 0.0
    moments = reading.start + (0.5 if reading.instant is None else reading.instant) * (
        reading.end - reading.start
    )
    # The lit moments as turns of a clock that shows 0 at the place's noon, and their mean.
    turns = moments[lit] / DAY + reading.location[1] / 360 - 0.5
    return float(np.angle(np.exp(2j * np.pi * turns).mean()) / (2 * np.pi) * 1440)

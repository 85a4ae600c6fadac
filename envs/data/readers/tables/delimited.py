"""This module finds the table in delimited text: its separator, the rows above it, its header and its data."""

import csv
import io
import re
import warnings
from collections.abc import Iterator
from itertools import islice

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv

from ....errors import InputError
from ... import limits
from ...settings import DataSettings
from ...source import NoSignalsError
from ..cells import headers
from ..cells.sheet import Sheet, same_name, words
from ..cells.stamps import looks_like_stamp, looks_like_unix_time
from ..files import check_shape
from .wide import is_row_of_stamps

HEAD_LINES = 400
"""The header must lie within these. MIDAS Open has 280 lines above it."""

SplitLines = list[list[str]]
"""The first lines of a file, each split into its cells."""


def sheet_from_text(text: str, name: str, settings: DataSettings, delimiter: str | None = None) -> Sheet:
    """Make a sheet from CSV or similar text. Without a `delimiter`, the likeliest is taken."""
    lines = text[: 4 * limits.LINE_BYTES].split("\n", HEAD_LINES)[:HEAD_LINES]
    half = limits.LINE_BYTES // 2  # Any longer line covers one of these blocks whole.
    if any(text.find("\n", start, start + half) < 0 for start in range(0, len(text) - half, half)):
        raise NoSignalsError(f"{name}: not a table, since it has a line of over 500 kB. Give one row a line.")
    delimiter = delimiter or _delimiter(lines)
    rows = [_split(line, delimiter) for line in lines]
    check_shape(name, text.count("\n"), 1)
    if len(lines) < HEAD_LINES and (sheet := _with_stamps_across(rows, name, settings, delimiter)):
        return sheet
    above, header, first = _find_header(rows, settings) or _find_data(rows, name, settings)
    body = text[sum(len(line) + 1 for line in lines[:first]) :]
    second = _second_table(body, header, delimiter)
    body = body[:second]
    lines_of_data = body.count("\n")
    width = max(len(header), *map(len, rows[first : first + lines_of_data + 1]))
    check_shape(name, lines_of_data, width)
    cells = _read_cells(body.encode(errors="replace"), name, delimiter, width, first)
    padded = header + [""] * (width - len(header))
    sheet = Sheet(name, settings, padded, cells, rows[:above], delimiter=delimiter)
    if second:
        sheet.notify(
            "rows_left_out", f"left out a second table that starts at line {first + lines_of_data + 1}."
        )
    if (
        not header
        and first
        and len(rows[first - 1]) >= min(width, 3)
        and re.fullmatch(r"[-\d.,]+", rows[first - 1][-1])
    ):
        sheet.notify("rows_left_out", f"left out line {first}, which has no time stamp.")
    if header:
        _check_width(sheet, len(header))
    return sheet


def rows_of(text: str) -> Iterator[list[str]]:
    """Return the cells of each line, for a file that is not one table."""
    lines = text.split("\n")
    delimiter = _delimiter(lines[:HEAD_LINES])
    return (_split(line, delimiter) for line in lines)


def _with_stamps_across(rows: SplitLines, name: str, settings: DataSettings, delimiter: str) -> Sheet | None:
    """Make a sheet of a few rows under a header of time stamps, which may be wider than any other table."""
    stamped = list(islice((number for number, row in enumerate(rows) if is_row_of_stamps(row)), 2))
    if len(stamped) != 1:
        return None
    above, header = stamped[0], rows[stamped[0]]
    body = [(row + [""] * len(header))[: len(header)] for row in rows[above + 1 :]]
    cells = pd.DataFrame(body, pd.RangeIndex(above + 2, len(rows) + 1), range(len(header)), dtype=object)
    return Sheet(name, settings, header, cells, rows[:above], delimiter=delimiter)


def _split(line: str, delimiter: str) -> list[str]:
    try:
        return [cell.strip() for cell in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))]
    except csv.Error:
        return []


def _delimiter(lines: list[str]) -> str:
    """Return the separator that frees the most time stamps, or failing that splits the most lines."""
    sample = [line for line in lines if line.strip()][-40:]

    def merit(delimiter: str) -> tuple[int, int]:
        rows = [row for line in sample if delimiter in line and len(row := _split(line, delimiter)) > 1]
        return sum(_stamp_column(row) is not None for row in rows), len(rows)

    return max("\t;|,", key=merit)


def _stamp_column(row: list[str]) -> int | None:
    for column, cell in enumerate(row[: limits.COLUMNS]):
        parts = ",".join(row[column : column + 3])
        if looks_like_stamp(cell) or re.fullmatch(r"(19|2[012])\d\d,[01]?\d,[0-3]?\d", parts):
            return column
    return None


def _unix_column(row: list[str]) -> int | None:
    return next((n for n, cell in enumerate(row[:2]) if len(row) > 1 and looks_like_unix_time(cell)), None)


def _find_header(rows: SplitLines, settings: DataSettings) -> tuple[int, list[str], int] | None:
    """Return the header's row, its names and the first data row, where a header names the time column.

    Titles may look like a small table of their own, so the row with the most known names counts.
    """
    filled = [number for number, row in enumerate(rows) if any(row)]
    candidates = []
    for position, number in enumerate(filled[:-1]):
        if len(rows[number]) > 1 and (columns := _time_columns(rows[number], settings)):
            below = filled[position + 1 : position + 4]
            if (first := next((n for n in below if _starts_data(rows[n], columns)), None)) is not None:
                is_stamped = _stamp_column(rows[first]) is not None
                candidates += [(is_stamped, n, first) for n in (number, *below) if n < first]
    if not candidates:
        return None
    # Between rows with as many names: stamps below, then the earliest data, then the fullest row.
    _, number, first = max(
        candidates,
        key=lambda c: (_known_names(rows[c[1]], settings), c[0], -c[2], sum(map(bool, rows[c[1]]))),
    )
    return number, *_with_units(rows, number, first)


def _time_columns(row: list[str], settings: DataSettings) -> list[int]:
    """Return the cells that name a time column, if this row could be a header."""
    if _stamp_column(row) is not None:
        return []
    chosen = settings.columns.time or ""
    return [
        column
        for column, cell in enumerate(row[: limits.COLUMNS])
        if cell and not cell[0].isdigit() and (headers.names_time(words(cell)) or same_name(cell, chosen))
    ]


def _starts_data(row: list[str], time_columns: list[int]) -> bool:
    cells = (row[column] for column in time_columns if column < len(row))
    return any(re.match(r"\W*\d{2}", cell) or looks_like_stamp(cell) for cell in cells)


def _known_names(row: list[str], settings: DataSettings) -> int:
    keys = map(words, row)
    return sum(headers.names_time(key) or bool(headers.signal_of(key, settings.signals)) for key in keys)


def _with_units(rows: SplitLines, number: int, first: int) -> tuple[list[str], int]:
    """Return the header with any row of units below it joined on, and the first row after those."""
    header = list(rows[number])
    for below in range(number + 1, first):
        if any(re.match(r"[-+]?\d", cell) for cell in rows[below]):
            return header, below
        for column, cell in enumerate(rows[below][: len(header)]):
            unit, above = words(cell), words(header[column])
            if unit and headers.is_unit(unit, above) and unit not in above.split():
                header[column] = f"{header[column]} ({cell.strip('()[]')})"
    return header, first


def _find_data(rows: SplitLines, name: str, settings: DataSettings) -> tuple[int, list[str], int]:
    """Return what `_find_header` does, but from the first run of rows that hold stamps. There may be no header."""
    filled = [number for number, row in enumerate(rows) if any(row)]
    columns = [_stamp_column(rows[number]) if len(rows[number]) > 1 else None for number in filled]
    if all(column is None for column in columns):
        columns = [_unix_column(rows[number]) for number in filled]
    for run in (3, 2, 1):
        for position, column in enumerate(columns):
            if column is not None and columns[position : position + run] == [column] * run:
                first = filled[position]
                above = rows[filled[position - 1]] if position else []
                named = sum(map(bool, above)) >= max(2, sum(map(bool, rows[first])) - 1)
                if named and not any(re.fullmatch(r"[-+\d.,]+", cell) for cell in above):
                    return filled[position - 1], above, first
                return first, [], first
    if filled and _known_names(rows[filled[-1]], settings) > 1:
        raise NoSignalsError(f"{name}: has a header but no rows of data. Export it again.")
    raise NoSignalsError(
        f"{name}: found no table with a column of time stamps. Give each row a date and time, as in "
        "2024-01-31T13:30Z, and separate the columns by commas, semicolons or tabs."
    )


def _second_table(body: str, header: list[str], delimiter: str) -> int | None:
    """Find where another header follows an empty line, as Open-Meteo's daily values follow its hourly ones."""
    if header and header[0]:
        for match in re.finditer(rf"\n\n({re.escape(header[0] + delimiter)}.*)", body):
            if _split(match[1], delimiter) != header:
                return match.start(1)
    return None


def _read_cells(content: bytes, name: str, delimiter: str, width: int, first: int) -> pd.DataFrame:
    cells = _read_regular(content, delimiter, width)
    if cells is None:
        cells = _read_ragged(content, name, delimiter, width, first)
    return cells.set_axis(pd.RangeIndex(first + 1, first + 1 + len(cells)))


def _read_regular(content: bytes, delimiter: str, width: int) -> pd.DataFrame | None:
    """Read rows of equal length without quotation marks the fast way, or else return None."""
    if b'"' in content:
        return None
    names = [str(number) for number in range(width)]
    try:
        table = pyarrow.csv.read_csv(
            pa.BufferReader(content),
            pyarrow.csv.ReadOptions(column_names=names, use_threads=False),
            pyarrow.csv.ParseOptions(delimiter=delimiter, ignore_empty_lines=False),
            pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.large_string())),
        )
    except pa.ArrowInvalid:
        return None
    columns = map(pd.arrays.ArrowStringArray, table.columns)
    return pd.DataFrame(dict(enumerate(columns)), copy=False)


def _read_ragged(content: bytes, name: str, delimiter: str, width: int, first: int) -> pd.DataFrame:
    """Read rows that differ in length or hold quotation marks."""
    try:
        with warnings.catch_warnings(action="error", category=pd.errors.ParserWarning):
            return pd.read_csv(
                io.BytesIO(content),
                sep=delimiter,
                names=range(width),
                index_col=False,
                dtype="string[pyarrow]",
                na_filter=False,
                skip_blank_lines=False,
                skipinitialspace=True,
            )
    except (pd.errors.ParserError, pd.errors.ParserWarning) as error:
        if line := re.search(r"fields in line (\d+)", str(error)):
            raise _too_wide(f"{name}, line {first + int(line[1])}") from None
        raise InputError(f"{name}: a quotation mark is never closed. Remove it, or close it.") from None


def _check_width(sheet: Sheet, named: int) -> None:
    for column in range(named, len(sheet.header)):
        rows = np.flatnonzero(sheet.cells[column].str.match(r"\s*[-+]?\d").to_numpy(bool, na_value=False))
        if len(rows):
            raise _too_wide(sheet.place(rows[0]))


def _too_wide(place: str) -> InputError:
    return InputError(
        f"{place}: has more cells than the header. If its numbers have decimal commas, "
        "save the file with semicolons between the columns."
    )

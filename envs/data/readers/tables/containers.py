"""This module makes sheets from data frames, Parquet files, workbooks and JSON."""

import csv
import datetime as dt
import io
import json
import re
import warnings
import zipfile
from collections.abc import Iterator
from typing import Any

import pandas as pd
import pyarrow as pa

from ....errors import InputError
from ... import limits
from ...settings import DataSettings
from ...source import NoSignalsError
from ..cells import headers
from ..cells.sheet import Sheet, as_value, same_name, words
from ..files import check_shape, check_size

_MAX_DEPTH = 6
_EMPTY_CELL = re.compile(
    rb'<(?:\w+:)?c (?=[^<>]*\br="[A-Z]{2,3}\d)[^<>]*?(?:/>|>\s*(?:<v ?/>)?</(?:\w+:)?c>)'
)
"""Beyond column Z."""


def sheet_from_frame(frame: pd.DataFrame, name: str, settings: DataSettings, row_noun: str = "row") -> Sheet:
    """Make a sheet of a frame's columns, after its index where that holds the times."""
    check_shape(name, *frame.shape)
    if frame.empty:
        raise NoSignalsError(f"{name}: has no rows of data. Export it again.")
    index = frame.index.to_timestamp() if isinstance(frame.index, pd.PeriodIndex) else frame.index
    header = [
        " ".join(map(str, title)) if isinstance(title, tuple) else str(title) for title in frame.columns
    ]
    columns = [frame.iloc[:, number].array for number in range(len(header))]
    if any(index.names) or not pd.api.types.is_integer_dtype(index):
        for level, title in reversed(list(enumerate(index.names))):
            if title is not None or not any(headers.names_time(words(other)) for other in header):
                header.insert(0, "time" if title is None else str(title))
                columns.insert(0, index.get_level_values(level).array)
    cells = pd.DataFrame(dict(enumerate(columns)), index=pd.RangeIndex(1, len(frame) + 1), copy=False)
    return Sheet(name, settings, header, cells, row_noun=row_noun)


def sheet_from_parquet(content: bytes, name: str, settings: DataSettings) -> Sheet:
    """Make a sheet from a Parquet file, within the limits of size."""
    import pyarrow.parquet as pq

    try:
        file = pq.ParquetFile(pa.BufferReader(content))
        about = file.metadata
        check_shape(name, about.num_rows, about.num_columns)
        size = sum(about.row_group(group).total_byte_size for group in range(about.num_row_groups))
        check_size(name, size, limits.FILE_BYTES)
        batches, size = [], 0
        for batch in file.iter_batches(4096):  # The metadata do not show how far repeated text expands.
            batches.append(batch)
            size += batch.nbytes
            check_size(name, size, limits.FILE_BYTES)
        frame = pa.Table.from_batches(batches, file.schema_arrow).to_pandas()
    except (pa.ArrowException, OSError):
        raise InputError(f"{name}: the Parquet file is damaged or cut short. Write it again.") from None
    return sheet_from_frame(frame, name, settings)


def workbook_texts(archive: zipfile.ZipFile, name: str, settings: DataSettings) -> Iterator[tuple[str, str]]:
    """Yield the name of each chosen sheet, and its cells as comma-separated text."""
    import openpyxl

    try:
        check_size(name, sum(member.file_size for member in archive.infolist()), limits.NESTED_FILE_BYTES)
        with warnings.catch_warnings(action="ignore"):  # They concern styles and extensions.
            book = openpyxl.load_workbook(_without_empty_cells(archive), read_only=True, data_only=True)
            pages = [p for p in book.worksheets if not settings.sheet or same_name(p.title, settings.sheet)]
            texts = [(page.title, _page_text(page, name)) for page in pages]
    except InputError:
        raise
    except Exception:  # openpyxl passes on whatever its zip and XML parsers raise.
        raise InputError(f"{name}: the workbook is damaged or cut short. Save it again.") from None
    if not texts:
        raise InputError(
            f"{name}: no sheet is called {settings.sheet!r}. It has {', '.join(book.sheetnames)}. "
            f"Name one, as in data.sheet={as_value(book.sheetnames[-1])}."
        )
    for title, text in texts:
        yield (name if len(book.worksheets) == 1 else f"{name} [{title}]"), text


def _without_empty_cells(archive: zipfile.ZipFile) -> io.BytesIO:
    """Return a copy of a workbook without the empty cells beyond column Z.

    openpyxl pads each row up to its last cell, even if that has only a format and stands in column 16,384.
    """
    lean = io.BytesIO()
    with zipfile.ZipFile(lean, "w") as copy:
        for member in dict.fromkeys(archive.namelist()):
            content = archive.read(member)
            copy.writestr(member, _EMPTY_CELL.sub(b"", content) if "worksheets/" in member else content)
    return lean


def _page_text(page: Any, name: str) -> str:
    text, width = io.StringIO(), 1
    writer = csv.writer(text, lineterminator="\n")
    page.reset_dimensions()
    for number, row in enumerate(page.iter_rows(values_only=True), 1):
        check_shape(name, number, len(row))
        cells = ["" if value is None else _cell_text(value) for value in row]
        while cells and not cells[-1]:
            cells.pop()
        width = max(width, len(cells))
        check_shape(name, number, width)
        writer.writerow(cells)
        check_size(name, text.tell(), limits.FILE_BYTES)
    return text.getvalue()


def _cell_text(value: Any) -> str:
    if isinstance(value, dt.time):
        value = dt.datetime.combine(dt.date.min, value) - dt.datetime.min
    if isinstance(value, dt.timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60:02d}:{minutes % 60:02d}:{seconds:02d}"
    if isinstance(value, dt.datetime):
        return (value + dt.timedelta(milliseconds=500)).isoformat(timespec="seconds")
    return " ".join(str(value).split())


def sheet_from_json(text: str, name: str, settings: DataSettings) -> Sheet:
    """Make a sheet of the longest table anywhere in a JSON document.

    A table is a list of records, a list of rows, or an object of columns.
    """
    check_size(name, len(text), limits.NESTED_FILE_BYTES)
    check_shape(name, text.count("{") + text.count("["), 1)
    document = _parse_json(text, name)
    tables = list(_tables(document, 0))
    if not tables:
        if isinstance(document, dict) and [] in (document.get("data"), document.get("results")):
            return Sheet(name, settings, [], pd.DataFrame())
        raise NoSignalsError(f"{name}: this JSON holds no rows of data: {' '.join(text[:300].split())[:120]}")
    lengths = [len(table if isinstance(table, list) else next(iter(table.values()))) for table in tables]
    if (several := lengths.count(max(lengths))) > 1:
        raise NoSignalsError(
            f"{name}: holds {several} tables of equal length. Save each as a file of its own."
        )
    longest = tables[lengths.index(max(lengths))]
    sheet = sheet_from_frame(_frame(longest, name), name, settings, "record")
    facts = _flat(document) if isinstance(document, dict) else {}
    sheet.preamble = [[key, str(value)] for key, value in facts.items() if value is not None]
    return sheet


def _frame(table: Any, name: str) -> pd.DataFrame:
    if isinstance(table, dict):
        return pd.DataFrame(table)
    if isinstance(table[0], dict):
        records = [_flat(record) for record in table]
        check_shape(name, len(records), len({key for record in records for key in record}))
        return pd.DataFrame(records)
    check_shape(name, len(table), len(table[0]))
    has_header = all(isinstance(cell, str) and not cell[:1].isdigit() for cell in table[0])
    if has_header:
        return pd.DataFrame(table[1:], columns=table[0])
    return pd.DataFrame(table, columns=[""] * len(table[0]))


def _parse_json(text: str, name: str) -> Any:
    """Parse one JSON document, or one on each line."""
    try:
        try:
            return json.loads(text)
        except json.JSONDecodeError as error:
            if error.msg != "Extra data" or "\n" in text[: error.pos].strip():
                raise
            return json.loads("[" + ",".join(filter(str.strip, text.split("\n"))) + "]")
    except json.JSONDecodeError as error:
        raise InputError(
            f"{name}, line {error.lineno}: not valid JSON ({error.msg}). Correct it, or download it again."
        ) from None
    except (RecursionError, ValueError):
        raise InputError(f"{name}: the JSON is nested too deeply, or holds an endless number.") from None


def _tables(node: Any, depth: int) -> Iterator[Any]:
    """Yield each part of a JSON document that could be a table."""
    if depth > _MAX_DEPTH:
        return
    if isinstance(node, list) and node and all(isinstance(record, dict) for record in node):
        holders = node if _holds_list(node[0]) else []
        inner = [table for record in holders for table in _tables(record, depth + 1)]
        if not inner or any(headers.names_time(words(key)) for key in node[0]):
            yield node
        elif all(isinstance(table, list) for table in inner):  # Several pages in one file.
            yield [record for table in inner for record in table]
        else:
            yield from inner
    elif isinstance(node, list) and node and all(isinstance(row, list) for row in node):
        cells = [cell for row in node for cell in row]
        if cells and all(isinstance(cell, dict) for cell in cells):  # A list of records for each sensor.
            yield cells
        elif len({*map(len, node)}) == 1 < len(node[0]) and not any(
            isinstance(cell, list | dict) for cell in cells
        ):
            yield node
    elif isinstance(node, dict):
        lengths = {len(value) if isinstance(value, list) else 0 for value in node.values()}
        if len(node) > 1 and len(lengths) == 1 and 0 not in lengths:
            yield node
        else:
            for value in node.values():
                yield from _tables(value, depth + 1)


def _holds_list(record: dict[str, Any]) -> bool:
    return any(isinstance(value, list) for value in record.values()) or "hourly" in record


def _flat(record: dict[str, Any], prefix: str = "", depth: int = 0) -> dict[str, Any]:
    """Return a record's scalars, with nested keys joined by dots."""
    flat = {}
    for key, value in record.items():
        if isinstance(value, dict) and depth < _MAX_DEPTH:
            flat.update(_flat(value, f"{prefix}{key}.", depth + 1))
        elif not isinstance(value, list | dict):
            flat[prefix + key] = value
    return flat

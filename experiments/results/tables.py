"""This module writes tables as CSV files, in which text stays text, and as lines for the terminal."""

import io
import re
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from ...envs.errors import InputError

# A spreadsheet runs a cell that starts like this as a formula, unless an apostrophe comes first.
_LIKE_A_FORMULA = re.compile(r"'*[=+\-@\t\r]")


def to_csv(table: pd.DataFrame) -> str:
    """Return the table as CSV text. A named index becomes the first column."""
    table = table.reset_index(drop=table.index.name is None)
    escaped = _map_text(table, lambda text: f"'{text}" if _LIKE_A_FORMULA.match(text) else text)
    return escaped.to_csv(index=False, lineterminator="\n")


def read_csv(path: Path, text_columns: tuple[str, ...] = ()) -> pd.DataFrame:
    """Read a table that `to_csv` wrote, with a `time` column as its index. `text_columns` are never numbers."""
    try:
        if not (content := path.read_bytes()).endswith(b"\n"):
            raise ValueError("it was cut short in the middle of a row")
        table = pd.read_csv(
            io.BytesIO(content), dtype=dict.fromkeys(text_columns, str), keep_default_na=False, na_values=[""]
        )
        if "time" in table:
            table = table.set_index(pd.DatetimeIndex(pd.to_datetime(table.pop("time"), utc=True)))
    except (OSError, ValueError) as error:
        raise InputError(f"{path} cannot be read: {error}. Run the command that made it again.") from None
    return _map_text(table, lambda text: text.removeprefix("'") if _LIKE_A_FORMULA.match(text) else text)


def aligned(rows: Sequence[Sequence[str]], text_columns: int) -> str:
    """Lay rows out as a table for the terminal. The first columns are text, and the others numbers."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    formats = [f"{'<' if index < text_columns else '>'}{width}" for index, width in enumerate(widths)]
    return "\n".join("  ".join(map(format, row, formats)).rstrip() for row in rows)


def _map_text(table: pd.DataFrame, change: Callable[[str], str]) -> pd.DataFrame:
    def cell(value: Any) -> Any:
        return change(value) if isinstance(value, str) else value

    table = table.copy()
    for name in table.columns:
        if pd.api.types.is_string_dtype(table[name].dtype):
            table[name] = table[name].map(cell)
    return table.rename(columns=cell)


def records(table: pd.DataFrame) -> list[Any]:
    """Return the rows, with columns as attributes."""
    return list(table.itertuples(index=False))

"""This module defines the `Sheet`, which every later stage reads, and how headers are compared."""

import json
import re
import shlex
import unicodedata
from dataclasses import dataclass, field, replace
from functools import cached_property

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from ....errors import InputError
from ...settings import DataSettings
from ...source import Ints, NoSignalsError, Source, first_few

_SYMBOLS = {"£": " gbp ", "€": " eur ", "$": " usd ", "%": " percent "}


def words(header: str) -> str:
    """Return a header in lower case, with single spaces between its words and nothing else."""
    text = unicodedata.normalize("NFKC", header.replace("º", "°"))
    text = re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z])", " ", text).lower()
    for symbol, word in _SYMBOLS.items():
        text = text.replace(symbol, word)
    text = " ".join(word for word in re.findall(r"[a-z0-9]+", text) if word != "per")
    return re.sub(r"\b([km]) (wh?)\b", r"\1\2", text)


def same_name(first: str, second: str) -> bool:
    """Return whether two headers differ only in case, spaces and punctuation."""
    first, second = (
        re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", n).casefold()) for n in (first, second)
    )
    return bool(first) and first == second


def as_value(names: str | list[str]) -> str:
    """Return names as they can be typed after `--set KEY=`."""
    if isinstance(names, str) and re.fullmatch(r"[A-Za-z][\w.]*\w", names) and names not in ("true", "false"):
        return names
    return shlex.quote(json.dumps(names, ensure_ascii=False))


@dataclass(eq=False)
class Sheet:
    """A `Sheet` is one table as a file has it, before any cell is interpreted. Reading it fills its `source`."""

    name: str
    settings: DataSettings
    header: list[str]
    """One name for each column; all empty where the file has no header."""

    cells: pd.DataFrame
    """The data rows, with columns numbered from 0. The index is each row's number in the file."""

    preamble: list[list[str]] = field(default_factory=list)
    """The rows above the header, or the keys and values that stand beside a JSON file's records."""

    row_noun: str = "line"
    delimiter: str = ","
    shape: str = ""
    """What the file has in place of a row for each value, where the sheet was made from that."""

    @cached_property
    def source(self) -> Source:
        """The source collects the readings and notices of this sheet."""
        return Source(self.name)

    @cached_property
    def keys(self) -> list[str]:
        """The keys are the `words` of each header."""
        return [words(name) for name in self.header]

    def part(self, rows: Ints) -> "Sheet":
        """Return a sheet of some of the rows, which fills the same source."""
        part = replace(self, cells=self.cells.iloc[rows])
        part.source = self.source
        return part

    def find(self, *patterns: str) -> int | None:
        """Return the first column whose `words` match a pattern. Earlier patterns are preferred."""
        matches = (n for pattern in patterns for n, key in enumerate(self.keys) if re.fullmatch(pattern, key))
        return next(matches, None)

    def text(self, column: int) -> pa.Array:
        """Return a column as trimmed text, in which a missing cell is empty."""
        cells = pa.array(self.cells[column].astype("string[pyarrow]"))
        cells = cells.combine_chunks() if isinstance(cells, pa.ChunkedArray) else cells
        return pc.utf8_trim_whitespace(pc.fill_null(cells, ""))

    def cell(self, row: int, column: int) -> str:
        """Return the start of one cell's text."""
        value = self.cells[column].iloc[row]
        return "" if pd.isna(value) is True else str(value).strip()[:60]  # For a list, isna gives an array.

    def fact(self, pattern: str) -> list[str]:
        """Return the cells that follow a label in the preamble."""
        for row in self.preamble:
            label, _, rest = (row or [""])[0].partition(":")
            if re.fullmatch(pattern, words(label)):
                return [cell.strip() for cell in ([rest] if rest.strip() else []) + row[1:]]
        return []

    def notify(self, code: str, text: str, times: Ints | None = None) -> None:
        """Add a notice to the sheet's source."""
        self.source.notify(code, text, times)

    def error(self, text: str) -> InputError:
        """Return an error that names the file."""
        return InputError(f"{self.name}: {text}")

    def no_signals(self, text: str) -> NoSignalsError:
        """Return the error for a file that holds nothing to read."""
        return NoSignalsError(f"{self.name}: {text}")

    def title(self, column: int) -> str:
        """Return a column's name for a message: its header, or else its number."""
        return repr(self.header[column]) if self.header[column] else f"{column + 1}"

    def place(self, row: int) -> str:
        """Return the file's name and a row's number, for a message."""
        return f"{self.name}, {self.row_noun} {self.cells.index[row]}"

    def listing(self) -> str:
        """Return a clause that lists the columns, for a message."""
        names = [repr(name[:40]) for name in self.header if name]
        if not names:
            return f"it has {len(self.header)} columns and no header"
        return f"its columns are {first_few(names, 20)}"

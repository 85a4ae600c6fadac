"""This module reads numbers as people and spreadsheets write them."""

import re
import unicodedata

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from ...source import Floats
from .sheet import Sheet, words

_MISSING = ["", "-", "--", "–", "—", "?", "na", "n/a", "n/e", "nan", "null", "none", "missing"]
_MISSING += ["unavailable", "unknown", "undefined", "no data"]
_MISSING += ["#n/a", "#div/0!", "#value!", "#ref!", "#num!", "#name?"]
_NUMBER = re.compile(r"([-+(]?) *([£€]?) *([-+]?)([.,]?\d[\d.,' ]*(?:[eE][-+]?\d+)?)([-)]?) *(\D.*)?")
_OTHER_MARK = {".": ",", ",": "."}
_EITHER = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")
"""A number whose one mark could be the decimal mark or could set off thousands."""


def read_numbers(sheet: Sheet, column: int) -> Floats:
    """Return a column's values: NaN where a cell is missing, and infinite where it holds no number."""
    cells = sheet.cells[column]
    if pd.api.types.is_float_dtype(cells) or pd.api.types.is_integer_dtype(cells):
        return cells.to_numpy(np.float64, na_value=np.nan, copy=True)
    text = sheet.text(column)
    if (plain := _plain(sheet, text)) is not None:
        return plain
    text = pc.if_else(pc.is_in(pc.utf8_lower(text), pa.array(_MISSING, text.type)), None, text)
    if (plain := _plain(sheet, text)) is not None:
        return plain
    encoded = pc.dictionary_encode(text)
    parts = [_parts(cell, sheet.keys[column]) for cell in encoded.dictionary.to_pylist()]
    mark = _decimal_mark(sheet, column, [digits for _, digits in parts])
    distinct = np.array([sign * _value(digits, mark) for sign, digits in parts] + [np.nan])
    return distinct[pc.fill_null(encoded.indices, len(parts)).to_numpy()]


def _plain(sheet: Sheet, text: pa.Array) -> Floats | None:
    """Read a column the fast way if every cell is a number as programs write it, or else return None."""
    if sheet.settings.decimal == "," or sheet.delimiter == ";":
        return None
    try:
        return pc.cast(text, pa.float64()).to_numpy(zero_copy_only=False, writable=True)
    except pa.ArrowInvalid:
        return None


def _parts(cell: str, header: str) -> tuple[int, str]:
    """Return a cell's sign and digits. A unit beside them must be the one in the header."""
    match = _NUMBER.fullmatch(unicodedata.normalize("NFKC", cell).replace("−", "-").replace("–", "-"))
    if not match:
        return 1, ""
    before, currency, inner, digits, after, unit = match.groups("")
    agrees = all(not part or f" {words(part)} " in f" {header} " for part in (currency, unit))
    if not agrees or (before == "(") != (after == ")"):
        return 1, ""
    negative = before in ("-", "(") or "-" in (inner, after)
    return -1 if negative else 1, re.sub(r"(?<=\d)[' ](?=\d{3}(?!\d))", "", digits.strip())


def _own_mark(digits: str) -> str | None:
    """Return the decimal mark that a number shows by itself."""
    marks = re.findall(r"[.,]", digits)
    if not marks or _EITHER.fullmatch(digits):
        return None
    return marks[-1] if marks.count(marks[-1]) == 1 else _OTHER_MARK[marks[-1]]


def _decimal_mark(sheet: Sheet, column: int, numbers: list[str]) -> str:
    """Return a column's decimal mark, and refuse a column that could be read either way."""
    shown = {mark for mark in map(_own_mark, numbers) if mark}
    if len(shown) == 1:
        return shown.pop()
    if sheet.settings.decimal:
        return sheet.settings.decimal
    for digits in numbers:
        if _EITHER.fullmatch(digits) and ("," in digits or "," in shown or sheet.delimiter == ";"):
            raise sheet.error(
                f"in column {sheet.title(column)}, {digits} could have a decimal mark or a "
                'thousands mark. Set data.decimal="," or data.decimal=".".'
            )
    return "."


def _value(digits: str, column_mark: str) -> float:
    mark = _own_mark(digits) or column_mark
    thousands = _OTHER_MARK[mark]
    whole, _, fraction = digits.partition(mark)
    if thousands in whole and not re.fullmatch(r"\d{1,3}([.,]\d{3})+", whole):
        return np.inf
    try:
        return float(whole.replace(thousands, "") + ("." + fraction if fraction else ""))
    except ValueError:
        return np.inf


def number_in(cells: list[str], position: int = 0) -> float | None:
    """Read one number of a file's preamble."""
    cell = cells[position] if position < len(cells) else ""
    match = re.match(r"[-+]?\d+(?:[.,]\d+)?(?:[eE][-+]?\d+)?", cell)
    return float(match[0].replace(",", ".")) if match else None


def location_from(latitude: float | None, longitude: float | None) -> tuple[float, float] | None:
    """Return a latitude and longitude as a pair, or None if either is missing or out of range."""
    if latitude is None or longitude is None or not (abs(latitude) <= 90 and abs(longitude) <= 180):
        return None
    return latitude, longitude

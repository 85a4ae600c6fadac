"""This module reads the axes of a sweep from a command line, a file or a mapping, and lists the cells of their grid."""

import itertools
import json
import math
import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from decimal import Decimal
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import BaseModel
from pydantic_core import to_jsonable_python

from ...envs.errors import InputError
from ..studies.overrides import anchor_paths, flattened, parse_value, read_toml, with_keys
from .quotes import check_quotes, parse_quote

CASE, QUOTE = NAMED = "case", "quote"
"""These axes' values are tables of any keys. A table's `name` goes in the column named after its axis."""
MOST_CELLS = 1_000_000

Keys = dict[str, Any]


class Axes:
    """`Axes` span a grid, which has a cell for every combination of their values. The last axis changes fastest."""

    def __init__(self, vary: Mapping[str, Iterable[Any]]) -> None:
        if not vary:
            raise InputError("there is nothing to vary. Give an axis, as in --vary battery_kwh=0:20:5.")
        self.axes = {key: _values(key, values) for key, values in vary.items()}
        check_quotes(self.axes.get(QUOTE, []))
        self.size = math.prod(map(len, self.axes.values()))
        if self.size > MOST_CELLS:
            raise InputError(
                f"the grid has {self.size:,} cells. Split it into sweeps of at most {MOST_CELLS:,}."
            )
        self._changes = [[_as_keys(key, value) for value in values] for key, values in self.axes.items()]
        self._owners: dict[str, str] = {}
        for axis, changes in zip(self.axes, self._changes, strict=True):
            for key in (key for keys in changes for key in flattened(keys)):
                if (owner := self._owners.setdefault(key, axis)) != axis:
                    raise InputError(f"{key} is set by two axes, {owner} and {axis}. Keep it in one.")
        self.columns = list(self._owners)
        """The dotted keys that any cell sets."""

    def varies_beside_quotes(self, key: str) -> bool:
        axis = self._owners.get(key, QUOTE)
        return axis != QUOTE and len(self.axes[axis]) > 1

    def __iter__(self) -> Iterator[dict[str, Keys]]:
        """Yield, for each cell, the nested keys that each axis sets."""
        return (dict(zip(self.axes, changes, strict=True)) for changes in itertools.product(*self._changes))


def with_quotes(vary: Mapping[str, Any], quotes: Iterable[Any] | None) -> dict[str, Any]:
    """Return the axes, of which the quotes are the first."""
    if quotes is not None and QUOTE in vary:
        raise InputError("quotes are given in two places. Put them all in one.")
    return {**({} if quotes is None else {QUOTE: quotes}), **vary}


def read_axes(files: Sequence[Path], texts: Sequence[str], quotes: Sequence[str] = ()) -> dict[str, Any]:
    """Read the axes of the grid files, then those of `--vary`. All the quotes, from anywhere, make one axis."""
    given = [axis for file in files for axis in _read_grid(file).items()]
    given += [(QUOTE, [parse_quote(text)]) for text in quotes]
    axes: dict[str, list[Any]] = {}
    for key, values in (*given, *map(_parse_axis, texts)):
        if key in axes and key != QUOTE:
            raise InputError(f"{key} is varied twice. Give all its values at once, as in {key}=V1,V2.")
        axes.setdefault(key, []).extend(values)
    return axes


def _parse_axis(text: str) -> tuple[str, list[Any]]:
    key, equals, values = (part.strip() for part in text.partition("="))
    if not (key and equals and values):
        raise InputError(f"--vary {text}: write KEY=V1,V2 or KEY=FIRST:LAST:STEP, as in battery_kwh=0:20:5.")
    return key, _parse_values(key, values)


def _read_grid(path: Path) -> dict[str, Any]:
    if not path.is_file():
        raise InputError(
            f"{path}: there is no such grid file. Write one with lines like pv_panels = [0, 10]."
        )
    if isinstance((keys := read_toml(path)).get(QUOTE), dict):
        raise InputError(f"{path}: start each quote with [[quote]], in double brackets.")
    axes = flattened(keys)
    for key, values in axes.items():
        if not isinstance(values, list):
            raise InputError(f"{path}: {key} is not a list. Write {key} = [V1, V2], or move it to the study.")
        axes[key] = [_anchored(key, value, path.parent) for value in values]
    return axes


def _anchored(key: str, value: Any, folder: Path) -> Any:
    """Take relative paths from the file's folder, as a study file does."""
    keys = with_keys({}, {key: value})
    anchor_paths(value if key in NAMED and isinstance(value, dict) else keys, folder)
    for name in key.split("."):
        keys = keys[name]
    return value if key in NAMED else keys


def _parse_values(key: str, text: str) -> list[Any]:
    if isinstance(values := parse_value(f"[{text}]"), list):
        return values
    parts = text.split(",")
    if any(not part.strip() or part.strip()[0] in "[{" for part in parts):
        raise InputError(
            f"--vary {key}={text}: put one value between commas, and write lists and tables as TOML, with their "
            "text in quotes. A --grid file is easier for those."
        )
    return [value for part in parts for value in _range(key, part) or [parse_value(part)]]


def _range(key: str, text: str) -> list[Any]:
    """Return the numbers of FIRST:LAST:STEP, with both ends, or none if the text is something else, such as 07:00."""
    numbers = [parse_value(part) for part in text.split(":")]
    if len(numbers) != 3 or any(type(number) not in (int, float) for number in numbers):
        return []
    first, last, step = (Decimal(str(number)) for number in numbers)
    if not (all(map(math.isfinite, numbers)) and step and 0 <= (last - first) / step < MOST_CELLS):
        raise InputError(
            f"--vary {key}={text}: a range is FIRST:LAST:STEP, with a step that leads from first to last in "
            f"fewer than {MOST_CELLS:,} values, as in 0:20:5."
        )
    kind = int if all(isinstance(number, int) for number in numbers) else float
    return [kind(first + index * step) for index in range(int((last - first) / step) + 1)]


def describe(keys: Keys) -> str:
    return ", ".join(f"{key}={as_text(value)}" for key, value in keys.items()) or "with no keys"


def as_text(value: Any) -> str:
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False, default=str)


def _values(key: str, values: Iterable[Any]) -> list[Any]:
    """Return an axis in JSON's own types, so that it can be stored and compared."""
    is_list = isinstance(values, Iterable) and not isinstance(values, str | bytes | Mapping | BaseModel)
    if not is_list or not (plain := [_plain(key, value) for value in values]):
        raise InputError(f"{key} = {values!r:.80}: give a list of the values to try.")
    seen = set()
    for value in plain:
        if (text := json.dumps(value, sort_keys=True)) in seen:
            raise InputError(f"{key} has the value {text:.80} twice. List each once.")
        seen.add(text)
    return plain


def _plain(key: str, value: Any) -> Any:
    def other(part: Any) -> Any:
        if isinstance(part, np.ndarray | np.generic):
            return part.tolist()
        if isinstance(part, range | os.PathLike):
            return list(part) if isinstance(part, range) else os.fspath(part)
        raise InputError(f"{key}: a {type(part).__name__} is not a value that a study file can hold.")

    if isinstance(value, BaseModel):
        return value.model_dump(mode="json", exclude_unset=True)
    if isinstance(value, Mapping):
        return {str(name): _plain(key, part) for name, part in value.items()}
    return to_jsonable_python(value, fallback=other)


def _as_keys(axis: str, value: Any) -> Keys:
    if axis not in NAMED:
        return with_keys({}, {axis: value})
    if not isinstance(value, dict):
        raise InputError(
            f"case = {value!r:.80}: a case is a table of study keys, such as [[case]] in a grid file."
        )
    return with_keys({}, {axis if key == "name" else key: part for key, part in value.items()})

"""This module turns results into text, and the items that they belong to into keys. Nothing here uses pickle."""

import base64
import dataclasses
import datetime
import enum
import functools
import hashlib
import io
import json
from collections.abc import Mapping, Set
from pathlib import PurePath
from typing import Any

import numpy as np
from pydantic import BaseModel

from ...envs.settings import Settings

# A JSON object with this key stands for something that JSON lacks.
_TAG = "$"
_KNOWN_BY_TEXT = PurePath, datetime.date, datetime.time, datetime.timedelta, range, slice, bytes


def encode(result: Any) -> str:
    """Return JSON, with Infinity and NaN, from which `decode` gives back the same values and types."""
    return json.dumps(_tagged(result), separators=(",", ":"))


def decode(text: str) -> Any:
    """Return the result that `encode` made this text from."""
    return json.loads(text, object_hook=_untagged)


def _tagged(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic) and not value.dtype.hasobject:
        buffer = io.BytesIO()
        np.save(buffer, value, allow_pickle=False)
        kind = "array" if isinstance(value, np.ndarray) else "scalar"
        return {_TAG: kind, "value": base64.b64encode(buffer.getvalue()).decode()}
    if value is None or type(value) in (bool, int, float, str):
        return value
    if type(value) is list:
        return [_tagged(part) for part in value]
    if type(value) is tuple:
        return {_TAG: "tuple", "value": [_tagged(part) for part in value]}
    if type(value) is dict:
        if all(type(key) is str and key != _TAG for key in value):
            return {key: _tagged(part) for key, part in value.items()}
        return {_TAG: "dict", "value": [[_tagged(key), _tagged(part)] for key, part in value.items()]}
    raise TypeError(
        f"A result that holds a {type(value).__name__} cannot be stored. "
        "Return numbers, strings, None and NumPy arrays, in plain lists, tuples and dicts."
    )


def _untagged(value: dict[str, Any]) -> Any:
    if _TAG not in value:
        return value
    if value[_TAG] == "tuple":
        return tuple(value["value"])
    if value[_TAG] == "dict":
        return dict(value["value"])
    array = np.load(io.BytesIO(base64.b64decode(value["value"])), allow_pickle=False)
    return array if value[_TAG] == "array" else array[()]


def fingerprint(value: Any) -> str:
    """Return a digest of settings, items or arrays that is the same in every process and on every machine."""
    return hashlib.sha256(json.dumps(_canonical(value)).encode()).hexdigest()


def importable_name(named: Any) -> str:
    """Return `module:name` for a module-level function or class."""
    name = getattr(named, "__qualname__", "<")
    if "<" in name or not isinstance(getattr(named, "__self__", None), type | None):
        raise TypeError(f"{named!r} has no lasting name. Use a function defined at the top of a module.")
    return f"{named.__module__}:{name}"


class _Same:
    """A `_Same` is a cache key that is equal only for one object.

    Equality would not do, since equal settings may differ in their text, as 15 and 15.0 do.
    """

    def __init__(self, value: BaseModel) -> None:
        self.value = value

    def __hash__(self) -> int:
        return id(self.value)

    def __eq__(self, other: Any) -> bool:
        return self.value is other.value


def _cannot_change(model: BaseModel) -> bool:
    """Say whether a model is immutable. Settings are frozen, and have a hash unless they hold a list or dictionary."""
    try:
        hash(model)
    except TypeError:
        return False
    return isinstance(model, Settings)


def _of_model(value: BaseModel) -> Any:
    return {type(value).__qualname__: _canonical(dict(value))}


@functools.lru_cache(maxsize=64)
def _of_settings(same: _Same) -> Any:
    """Return the canonical form of settings. It is cached, as thousands of items in a map hold the same controller."""
    return _of_model(same.value)


def _canonical(value: Any) -> Any:
    if isinstance(value, enum.Enum):
        return {type(value).__qualname__: value.name}
    if isinstance(value, np.datetime64 | np.timedelta64):
        return {"time": repr(value)}
    if isinstance(value, np.generic):
        return _canonical(value.item())
    if value is None or isinstance(value, bool | int | float | str):
        return value
    if isinstance(value, list | tuple):
        return [_canonical(part) for part in value]
    if isinstance(value, Mapping):
        return {"mapping": sorted((_canonical(pair) for pair in value.items()), key=json.dumps)}
    if isinstance(value, Set):
        return {"set": sorted(map(_canonical, value), key=json.dumps)}
    if isinstance(value, BaseModel):
        return _of_settings(_Same(value)) if _cannot_change(value) else _of_model(value)
    if dataclasses.is_dataclass(value) and not isinstance(value, type):
        fields = {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
        return {type(value).__qualname__: _canonical(fields)}
    if isinstance(value, np.ndarray) and not value.dtype.hasobject:
        return {"array": [str(value.dtype), value.shape, hashlib.sha256(value.tobytes()).hexdigest()]}
    if isinstance(value, _KNOWN_BY_TEXT):
        return {type(value).__name__: str(value)}
    if callable(value):
        return {"callable": importable_name(value)}
    raise TypeError(
        f"An item that holds a {type(value).__name__} cannot be a key of the store. "
        "Use numbers, strings, tuples, dicts, dataclasses and settings."
    )

"""This module handles the numbers of a home that differ from one episode to the next."""

import math
from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np

from ..errors import InputError
from ..model.home import Home, section_class

VARIED_SECTIONS = ("dwelling", "heat_pump", "battery", "mismatch", "sensors")
"""No number in these sections changes the conditions, whose table all episodes and copies share."""


def is_range(value: Any) -> bool:
    """Tell whether a parameter is a (low, high) range."""
    return isinstance(value, tuple | list)


def ends_of(key: str, given: Any) -> tuple[Any, Any]:
    """Return the low and the high end of a range. One number is both ends."""
    ends = tuple(given) if is_range(given) else (given, given)
    are_numbers = all(isinstance(end, Real) and math.isfinite(end) for end in ends)
    if len(ends) != 2 or not are_numbers or ends[0] > ends[1]:
        raise InputError(
            f"{key} = {given!r}: give one number, or a range (low, high) with the low end first."
        )
    return ends[0], ends[1]


def drawn(rng: np.random.Generator, key: str, given: Any) -> float:
    """Draw a number uniformly from a range. One number is returned as it is, without using the generator."""
    low, high = ends_of(key, given)
    return float(rng.uniform(low, high) if low < high else low)


def flattened(options: Mapping[str, Any]) -> dict[str, Any]:
    """Return reset options with the keys of each section written as SECTION.KEY."""
    flat = {name: value for name, value in options.items() if name not in VARIED_SECTIONS}
    for section in (name for name in options if name in VARIED_SECTIONS):
        if not isinstance(options[section], Mapping):
            raise InputError(
                f"reset option {section} = {options[section]!r}: this is a section, so give a dictionary of its keys. "
                "A size has its unit in its name, as battery_kwh has."
            )
        for key, value in options[section].items():
            if not _is_number(section, key):
                raise InputError(f"{section}.{key}: this is no key with a number that an episode can set.")
            flat[f"{section}.{key}"] = value
    return flat


def merged(keys: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """Return `keys` with `changes` laid over them. A section that is in both keeps its other keys."""
    result = {**keys, **changes}
    for name, change in changes.items():
        if isinstance(change, Mapping) and isinstance(keys.get(name), Mapping):
            result[name] = {**keys[name], **change}
    return result


def split_ranges(parameters: Mapping[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    """Return the parameters with each range of a home's key at its middle, and those ranges by SECTION.KEY."""
    plain, ranges = dict(parameters), {}
    for section, keys in parameters.items():
        if not isinstance(keys, Mapping):
            continue
        for key, value in keys.items():
            if is_range(value) and _is_number(section, key):
                if section not in VARIED_SECTIONS:
                    raise InputError(
                        f"{section}.{key} = {value!r}: only keys of {', '.join(VARIED_SECTIONS)} can differ between "
                        "episodes. Give one number, and make another environment for another."
                    )
                low, high = ends_of(f"{section}.{key}", value)
                ranges[f"{section}.{key}"] = low, high
                plain[section] = {**plain[section], key: (low + high) / 2}
    return plain, ranges


def home_with(home: Home, numbers: Mapping[str, float]) -> Home:
    """Return a validated copy of a home with these SECTION.KEY numbers."""
    changes: dict[str, dict[str, Any]] = {}
    for name, number in numbers.items():
        section, _, key = name.partition(".")
        changes.setdefault(section, getattr(home, section).model_dump(exclude_unset=True))[key] = number
    return home.model_copy(
        update={name: getattr(home, name).parse(keys, name) for name, keys in changes.items()}
    )


def _is_number(section: str, key: str) -> bool:
    """Tell whether a key of one of a home's sections takes a real number."""
    settings = section_class(section)
    field = None if settings is None else settings.model_fields.get(key)
    return field is not None and field.annotation in (float, float | None)

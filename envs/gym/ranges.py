"""Numbers of a home that differ from one episode to the next."""

import math
from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np

from ..errors import InputError
from ..model.home import Home, section_class

VARIED_SECTIONS = ("dwelling", "heat_pump", "battery", "mismatch", "sensors")
"""No number of theirs changes the conditions, whose table all episodes and copies share."""


def is_range(value: Any) -> bool:
    return isinstance(value, tuple | list)


def ends_of(key: str, given: Any) -> tuple[Any, Any]:
    """Of a range, or of one number."""
    ends = tuple(given) if is_range(given) else (given, given)
    are_numbers = all(isinstance(end, Real) and math.isfinite(end) for end in ends)
    if len(ends) != 2 or not are_numbers or ends[0] > ends[1]:
        raise InputError(
            f"{key} = {given!r}: give one number, or a range (low, high) with the low end first."
        )
    return ends[0], ends[1]


def drawn(rng: np.random.Generator, key: str, given: Any) -> float:
    low, high = ends_of(key, given)
    return float(rng.uniform(low, high) if low < high else low)


def flattened(options: Mapping[str, Any]) -> dict[str, Any]:
    """With the keys of each section as SECTION.KEY."""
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
    """A section that is in both keeps the keys that `changes` does not name."""
    both = [name for name in changes if all(isinstance(x.get(name), Mapping) for x in (keys, changes))]
    return {**keys, **changes, **{name: {**keys[name], **changes[name]} for name in both}}


def split_ranges(parameters: Mapping[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    """The parameters with each range of a home's key at its middle, and those ranges by SECTION.KEY."""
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
                ranges[f"{section}.{key}"] = ends = ends_of(f"{section}.{key}", value)
                plain[section] = {**plain[section], key: sum(ends) / 2}
    return plain, ranges


def home_with(home: Home, numbers: Mapping[str, float]) -> Home:
    """A validated copy with these SECTION.KEY numbers."""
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

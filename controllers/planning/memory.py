"""This module defines what a planner carries from one call to the next, in a form that JSON can hold."""

import hashlib
import json
from collections.abc import Mapping
from typing import Any, Literal

import numpy as np
from pydantic import Field

from ...envs.errors import InputError
from ...envs.model.assembly import Assembly
from ...envs.settings import Settings

FORMAT, FORMAT_VERSION = "codwell-planner-state", 1
_MOST_SECONDS = 9 * 10**9
"""A timestamp holds no time that is further than this from 1970."""


class Memory(Settings):
    """The memory is a planner's last call: when it was, what it took the home's state to be, and what it expected."""

    format: Literal["codwell-planner-state"] = "codwell-planner-state"
    format_version: int = FORMAT_VERSION
    house: str
    """The `house_digest` of the home that it is about."""
    seconds: int = Field(ge=-_MOST_SECONDS, le=_MOST_SECONDS)
    """The start of the last plan, in seconds since 1970 (UTC)."""
    action: list[float]
    levels: list[list[float]]
    """Each store's level at the start of the last plan, and then as expected after each of its steps."""
    conditions: list[list[float]]
    """The forecast of each of those steps."""
    learned: dict[str, Any] | None = None
    """The arrays of the adaptive EMPC's filter, by name."""

    def check_shapes(self, assembly: Assembly) -> None:
        fits = (
            len(self.action) == len(assembly.controls)
            and len(self.levels) == len(self.conditions) + 1 > 1
            and all(len(row) == len(assembly.stores) for row in self.levels)
            and all(len(row) == len(assembly.columns) for row in self.conditions)
        )
        if not fits:
            raise damaged("its tables do not fit its home")

    def write_learned(self, arrays: Mapping[str, np.ndarray]) -> None:
        """Write what was learned into the filter's arrays."""
        for name, array in arrays.items():
            try:
                array[:] = np.reshape(np.array((self.learned or {})[name], np.float64), array.shape)
            except (KeyError, TypeError, ValueError):
                array[:] = np.nan
            if not np.isfinite(array).all():
                raise damaged(f"the {name} that it has learned do not fit its home")


def parse_memory(state: Any) -> Memory:
    """Return the memory in what `Planner.get_state` gave, or refuse it."""
    if not isinstance(state, Mapping) or state.get("format") != FORMAT:
        raise InputError("this is not a planner's state. Give what a planner saved, or a new file's name.")
    if isinstance(version := state.get("format_version"), int) and version > FORMAT_VERSION:
        raise InputError(
            f"the planner's state has format {version}, and this codwell reads up to {FORMAT_VERSION}. Upgrade codwell."
        )
    try:
        return Memory.parse(state)
    except InputError as error:
        raise damaged(str(error).splitlines()[0][:120].rstrip(".")) from None


def damaged(cause: str) -> InputError:
    return InputError(f"the planner's state is damaged: {cause}. Delete it, and the planner starts anew.")


def house_digest(assembly: Assembly, step_seconds: int) -> str:
    """Return a digest of all that a memory rests on. A new tariff or comfort band leaves it as it is.

    Only keys that differ from their defaults count, so a key that a later codwell adds changes nothing.
    """
    home = assembly.home
    sections = [
        section.model_dump(mode="json", exclude_defaults=True) for section in (home.dwelling, home.heat_pump)
    ]
    names = assembly.store_names, assembly.column_names, [control.name for control in assembly.controls]
    return hashlib.sha256(json.dumps([sections, names, step_seconds], sort_keys=True).encode()).hexdigest()[
        :16
    ]

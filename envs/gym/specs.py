"""This module completes an environment's `spec` with the length of its episodes, and makes it fit for JSON."""

import dataclasses
import datetime
import os
import sys
from collections.abc import Mapping
from typing import Any

import gymnasium
import numpy as np
from gymnasium.envs.registration import EnvSpec
from pydantic import BaseModel

from ..clock import DAY
from ..errors import InputError


def completed(spec: EnvSpec, most_steps: int, **kwargs: Any) -> EnvSpec:
    """Return a copy of a spec with the length of an episode, any further `kwargs`, and plain values."""
    return dataclasses.replace(spec, max_episode_steps=most_steps, kwargs=_plain(spec.kwargs | kwargs))


def steps_asked_of_make() -> int | None:
    """Return the `max_episode_steps` of the `gymnasium.make` that is setting an environment's spec.

    Gymnasium passes it only to a wrapper, which can shorten an episode but not lengthen it.
    """
    caller = sys._getframe(2)
    if caller.f_code is not gymnasium.make.__code__:
        return None
    steps = caller.f_locals.get("max_episode_steps")
    return None if steps == -1 else steps


def days_of(steps: Any, step_seconds: int) -> float:
    """Return the days that `max_episode_steps` amounts to."""
    if not isinstance(steps, int | np.integer) or steps < 1:
        raise InputError(f"max_episode_steps = {steps!r}: give a whole number of at least 1.")
    return int(steps) * step_seconds / DAY


def _plain(value: Any) -> Any:
    """Return a value in JSON's own types. Arrays and tables stay as they are, since no JSON value means the same."""
    if isinstance(value, BaseModel):
        return value.model_dump(mode="json", exclude_unset=True)
    if isinstance(value, Mapping):
        return {key: _plain(part) for key, part in value.items()}
    if type(value) is tuple:
        return tuple(_plain(part) for part in value)
    if type(value) in (list, range):
        return [_plain(part) for part in value]
    if isinstance(value, os.PathLike | datetime.date | np.datetime64):
        return str(value)
    if isinstance(value, gymnasium.vector.AutoresetMode):
        return value.value
    return value.item() if isinstance(value, np.generic) else value

"""An environment's `spec`: with the length of its episodes, and with parameters that JSON can hold."""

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
    return dataclasses.replace(spec, max_episode_steps=most_steps, kwargs=_plain(spec.kwargs | kwargs))


def steps_asked_of_make() -> int | None:
    """The `max_episode_steps` of the `gymnasium.make` that is setting an environment's spec.

    Gymnasium passes it only to a wrapper, which can shorten an episode but not lengthen it.
    """
    caller = sys._getframe(2)
    steps = caller.f_locals.get("max_episode_steps") if caller.f_code is gymnasium.make.__code__ else None
    return None if steps == -1 else steps


def days_of(steps: Any, step_seconds: int) -> float:
    if not isinstance(steps, int | np.integer) or steps < 1:
        raise InputError(f"max_episode_steps = {steps!r}: give a whole number of at least 1.")
    return int(steps) * step_seconds / DAY


def _plain(value: Any) -> Any:
    """Arrays and tables stay as they are, since no JSON value means the same."""
    if isinstance(value, BaseModel):
        return value.model_dump(mode="json", exclude_unset=True)
    if isinstance(value, Mapping):
        return {key: _plain(part) for key, part in value.items()}
    if type(value) in (list, tuple, range):
        return (tuple if isinstance(value, tuple) else list)(map(_plain, value))
    if isinstance(value, os.PathLike | datetime.date | np.datetime64):
        return str(value)
    if isinstance(value, gymnasium.vector.AutoresetMode):
        return value.value
    return value.item() if isinstance(value, np.generic) else value

"""These wrappers give discrete actions and the comfort guard, for single and for vector environments."""

from collections.abc import Sequence
from itertools import product
from typing import Any

import gymnasium
import numpy as np
from gymnasium.spaces import Discrete
from gymnasium.utils import RecordConstructorArgs
from gymnasium.vector import VectorActionWrapper, VectorEnv
from gymnasium.vector.utils import batch_space

from .devices.parts import Table
from .dwelling import DwellingEnv
from .errors import InputError
from .vector import DwellingVectorEnv

__all__ = ["ComfortGuard", "DiscreteActions", "VectorComfortGuard", "VectorDiscreteActions"]

_PUMP_LEVELS = (-0.25, 0.0, 0.25, 1.0)
_BATTERY_LEVELS = (-1.0, -0.25, 0.0, 0.25, 1.0)


class ComfortGuard(gymnasium.ActionWrapper, RecordConstructorArgs):
    """The comfort guard changes the heating's action as little as keeps the forecast comfort band within reach.

    It changes that of a cylinder or a car as little as keeps its reserve.

    Args:
        env: The environment to wrap.

    Example:
        >>> env = ComfortGuard(DwellingEnv(years=2015, start="2015-01-15", temperature_c=15))
        >>> _ = env.reset(seed=0)
        >>> *_, info = env.step(np.zeros(2))
        >>> info["heating_kw"] > 0  # The house is cold, so the guard heats it.
        True
    """

    def __init__(self, env: gymnasium.Env) -> None:
        RecordConstructorArgs.__init__(self)
        gymnasium.ActionWrapper.__init__(self, env)
        self._dwelling = dwelling_in(env, env.action_space, DwellingEnv, "ComfortGuard")

    def action(self, action: Any) -> Table:
        """Return the action that the environment is given.

        Args:
            action: The agent's action.
        """
        return self._dwelling._guarded(action)


class VectorComfortGuard(VectorActionWrapper):
    """This wrapper is `ComfortGuard` for the vector environment.

    Args:
        env: The vector environment to wrap.

    Example:
        >>> envs = VectorComfortGuard(DwellingVectorEnv(2, years=2015, start="2015-01-15", temperature_c=15))
        >>> _ = envs.reset(seed=0)
        >>> *_, info = envs.step(np.zeros((2, 2)))
        >>> (info["heating_kw"] > 0).tolist()
        [True, True]
    """

    def __init__(self, env: VectorEnv) -> None:
        super().__init__(env)
        self._dwelling = dwelling_in(env, env.single_action_space, DwellingVectorEnv, "ComfortGuard")

    def actions(self, actions: Any) -> Any:
        """Return the actions that the environment is given.

        Args:
            actions: The agent's action for each copy.
        """
        return self._dwelling._guarded(actions)


class DiscreteActions(gymnasium.ActionWrapper, RecordConstructorArgs):
    """This wrapper has one action for each pair of levels.

    Number i is `pump[i // len(battery)]`, `battery[i % len(battery)]`.

    A cylinder and a car follow the baselines' rule. With a boiler, a positive level of `pump` is that share of the
    cheapest heater's heat.

    Args:
        env: The environment to wrap.
        pump: The heat pump's levels, each an action from -1 to 1.
        battery: The battery's levels, each an action from -1 to 1.

    Example:
        >>> env = DiscreteActions(DwellingEnv(years=2015), pump=(0, 1), battery=(-1, 0, 1))
        >>> env.action_space, env.action(3).tolist()
        (Discrete(6), [1.0, -1.0])
    """

    def __init__(
        self,
        env: gymnasium.Env,
        pump: Sequence[float] = _PUMP_LEVELS,
        battery: Sequence[float] = _BATTERY_LEVELS,
    ) -> None:
        RecordConstructorArgs.__init__(self, pump=pump, battery=battery)
        gymnasium.ActionWrapper.__init__(self, env)
        self._pairs = _pairs(pump, battery, env.action_space)
        self.action_space = Discrete(len(self._pairs))

    def action(self, action: Any) -> Table:
        """Return the continuous action that a number stands for.

        Args:
            action: The number of a pair of levels.
        """
        return _served(self.unwrapped, _look_up(self._pairs, action))


class VectorDiscreteActions(VectorActionWrapper):
    """This wrapper is `DiscreteActions` for the vector environment.

    Args:
        env: The vector environment to wrap.
        pump: The heat pump's levels, each an action from -1 to 1.
        battery: The battery's levels, each an action from -1 to 1.

    Example:
        >>> envs = VectorDiscreteActions(DwellingVectorEnv(2, years=2015), pump=(0, 1), battery=(-1, 0, 1))
        >>> envs.actions([1, 5]).tolist()
        [[0.0, 0.0], [1.0, 1.0]]
    """

    def __init__(
        self, env: VectorEnv, pump: Sequence[float] = _PUMP_LEVELS, battery: Sequence[float] = _BATTERY_LEVELS
    ) -> None:
        super().__init__(env)
        self._pairs = _pairs(pump, battery, env.single_action_space)
        self.single_action_space = Discrete(len(self._pairs))
        self.action_space = batch_space(self.single_action_space, env.num_envs)

    def actions(self, actions: Any) -> Any:
        """Return the continuous actions that the numbers stand for.

        Args:
            actions: The number of a pair of levels, for each copy.
        """
        return _served(self.unwrapped, _look_up(self._pairs, actions))


def dwelling_in(env: Any, space: gymnasium.Space, kind: type, wrapper: str) -> Any:
    own = getattr(env.unwrapped, "single_action_space", env.unwrapped.action_space)
    if not isinstance(env.unwrapped, kind) or space != own:
        raise InputError(
            f"This wrapper needs a {kind.__name__} with its own actions. Apply it before any wrapper that "
            f"changes actions, and use {wrapper} for gymnasium.make and Vector{wrapper} for make_vec."
        )
    return env.unwrapped


def _pairs(pump: Sequence[float], battery: Sequence[float], space: gymnasium.Space) -> Table:
    pairs = np.array(list(product(pump, battery)), np.float64)
    if not (len(pairs) and (np.abs(pairs) <= 1).all()):
        raise InputError(f"pump = {pump}, battery = {battery}: give each at least one level, from -1 to 1.")
    return np.pad(pairs, ((0, 0), (0, max(space.shape or (2,)) - 2)))


def _served(env: Any, actions: Table) -> Table:
    """Return the actions with an entry for each further control, as its rule gives it."""
    if not isinstance(env, DwellingEnv | DwellingVectorEnv) or actions.shape[-1] == 2:
        return actions
    return env._copies.complete(np.atleast_2d(env._checked(actions))).reshape(actions.shape)


def _look_up(pairs: Table, action: Any) -> Table:
    index = np.asarray(action)
    if index.dtype.kind not in "iu" or index.min() < 0 or index.max() >= len(pairs):
        raise InputError(f"action = {action!r:.80}: give whole numbers from 0 to {len(pairs) - 1}.")
    return pairs.take(index, axis=0)

"""These wrappers put the EMPC between an agent and the home, for single and for vector environments."""

import copy
from typing import Any, Literal

import gymnasium
import numpy as np
from gymnasium.spaces import Box
from gymnasium.utils import RecordConstructorArgs
from gymnasium.vector import VectorActionWrapper, VectorEnv
from gymnasium.vector.utils import batch_space

from ..envs.dwelling import DwellingEnv
from ..envs.errors import InputError
from ..envs.vector import DwellingVectorEnv
from ..envs.wrappers import dwelling_in
from .mpc.empc import EMPC
from .mpc.steering import corrected, steered

__all__ = ["SteeredEMPC", "VectorSteeredEMPC"]

By = Literal["settings", "correction"]


class SteeredEMPC(gymnasium.ActionWrapper, RecordConstructorArgs):
    """An EMPC runs the home, and the agent steers it. An action of zeros leaves the EMPC as it is.

    | `by` | Action, from -1 to 1 |
    |---|---|
    | `"settings"` | 0: adds up to ±0.5 K to the comfort margin; 1: up to ±20 p to the terminal value. Both stop at 0 |
    | `"correction"` | is added to the EMPC's action |

    It runs a copy of `empc`, which is in its attribute `empc`.

    Args:
        env: The environment to wrap.
        empc: The EMPC that runs the home, or a dictionary of its settings. The default is `EMPC()`.
        by: What the agent's action changes: `"settings"` or `"correction"`.

    Example:
        >>> env = SteeredEMPC(DwellingEnv(years=2015), {"horizon_hours": 12})
        >>> _ = env.reset(seed=0)
        >>> observation, reward, terminated, truncated, info = env.step(np.array([0.4, 0.0]))  # a margin of 0.2 K
        >>> env.empc.settings.horizon_hours
        12
    """

    def __init__(
        self, env: gymnasium.Env, empc: EMPC | dict[str, Any] | None = None, by: By = "settings"
    ) -> None:
        empc = EMPC(**empc) if isinstance(empc, dict) else empc or EMPC()
        keys = empc.settings.model_dump(exclude_unset=True) if type(empc) is EMPC else empc
        RecordConstructorArgs.__init__(self, empc=keys, by=by)  # JSON can hold those.
        gymnasium.ActionWrapper.__init__(self, env)
        self._dwelling = dwelling_in(env, env.action_space, DwellingEnv, "SteeredEMPC")
        self.empc, self._by = copy.deepcopy(empc), by
        self.action_space = _space(by, env.action_space)

    def action(self, action: Any) -> Any:
        """Return the action that the steered EMPC takes.

        Args:
            action: The agent's steering.
        """
        return _steer(self, action)


class VectorSteeredEMPC(VectorActionWrapper):
    """This wrapper is `SteeredEMPC` for the vector environment.

    Args:
        env: The vector environment to wrap.
        empc: The EMPC that runs the home. The default is `EMPC()`.
        by: What the agent's action changes: `"settings"` or `"correction"`.

    Example:
        >>> envs = VectorSteeredEMPC(DwellingVectorEnv(3, years=2015), by="correction")
        >>> _ = envs.reset(seed=0)
        >>> observations, rewards, *_ = envs.step(np.zeros((3, 2)))
        >>> rewards.shape
        (3,)
    """

    def __init__(self, env: VectorEnv, empc: EMPC | None = None, by: By = "settings") -> None:
        super().__init__(env)
        self._dwelling = dwelling_in(env, env.single_action_space, DwellingVectorEnv, "SteeredEMPC")
        self.empc, self._by = copy.deepcopy(empc or EMPC()), by
        self.single_action_space = _space(by, env.single_action_space)
        self.action_space = batch_space(self.single_action_space, env.num_envs)

    def actions(self, actions: Any) -> Any:
        """Return the actions that the steered EMPC takes.

        Args:
            actions: The agent's steering, for each copy.
        """
        return _steer(self, actions)


def _space(by: str, own: gymnasium.Space) -> gymnasium.Space:
    if by not in ("settings", "correction"):
        raise InputError(f"by = {by!r}: use 'settings' or 'correction'.")
    return Box(-1.0, 1.0, (2,), np.float32) if by == "settings" else own


def _steer(wrapper: SteeredEMPC | VectorSteeredEMPC, given: Any) -> Any:
    try:
        action = np.asarray(given, np.float64)
    except (TypeError, ValueError):
        action = np.empty(0)
    if action.shape != wrapper.action_space.shape or not np.isfinite(action).all():
        raise InputError(
            f"action = {given!r:.80}: give finite numbers of shape {wrapper.action_space.shape}."
        )
    steer = steered if wrapper._by == "settings" else corrected
    return steer(wrapper.empc, wrapper._dwelling.view(), action)

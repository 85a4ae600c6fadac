"""This module adapts the vector environment to Stable-Baselines3. It needs the `rl` extra."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv

from .errors import InputError

try:
    from stable_baselines3.common.vec_env import VecEnv
except ModuleNotFoundError as error:
    raise InputError(
        f"Training needs Stable-Baselines3 and PyTorch, and {error.name} is not installed. "
        'Install codwell with its rl extra: in the checkout, run pip install ".[rl]".'
    ) from None

__all__ = ["SB3VecEnv"]


class SB3VecEnv(VecEnv):
    """An `SB3VecEnv` is the `VecEnv` that Stable-Baselines3 (SB3) trains on.

    It wraps `make_vec(..., autoreset_mode="SameStep")`, which is how SB3 expects resets.

    SB3 wants a dictionary for each copy and step, which is slow to fill, so only `info_keys` are passed on.

    Args:
        envs: The vector environment.
        info_keys: The keys of `info` to pass on at each step, such as `"import_kw"`.

    Example:
        >>> import gymnasium
        >>> envs = gymnasium.make_vec("codwell/Dwelling-v0", num_envs=2, years=2013, autoreset_mode="SameStep")
        >>> len(SB3VecEnv(envs).reset())
        2
    """

    def __init__(self, envs: VectorEnv, info_keys: Sequence[str] = ()) -> None:
        if envs.metadata.get("autoreset_mode") is not AutoresetMode.SAME_STEP:
            raise InputError(
                "Stable-Baselines3 needs a vector environment that resets within the last step. "
                'Make it with gymnasium.make_vec(..., autoreset_mode="SameStep").'
            )
        self._envs, self._info_keys = envs, tuple(info_keys)
        super().__init__(envs.num_envs, envs.single_observation_space, envs.single_action_space)
        self.metadata = envs.metadata

    def reset(self) -> np.ndarray:
        """Start a new episode in every copy, with any seeds and options that were set, and return the observations."""
        seeds: Any = self._seeds
        wanted = [options or {} for options in self._options]
        same = all(options == wanted[0] for options in wanted)
        observations, batch = self._envs.reset(seed=seeds, options=wanted[0] if same else None)
        self._keep_reset_infos(batch, range(self.num_envs))
        for copy, options in enumerate([] if same else wanted):
            mask = {"reset_mask": np.arange(self.num_envs) == copy}
            observations, batch = self._envs.reset(seed=seeds, options=options | mask)
            self._keep_reset_infos(batch, [copy])
        self._reset_seeds()
        self._reset_options()
        return observations

    def step_async(self, actions: np.ndarray) -> None:
        """Take the actions that `step_wait` will apply.

        Args:
            actions: A row for each copy.
        """
        self._actions = actions

    def step_wait(self) -> tuple[np.ndarray, np.ndarray, np.ndarray, list[dict[str, Any]]]:
        """Apply the actions, and return the observations, the rewards, which episodes ended, and the infos."""
        observations, rewards, terminated, truncated, batch = self._envs.step(self._actions)
        ended = terminated | truncated
        infos: list[dict[str, Any]] = [{} for _ in range(self.num_envs)]
        for key in self._info_keys:
            for copy, info in enumerate(infos):
                info[key] = (batch["final_info"] if ended[copy] else batch)[key][copy]
        for copy in np.flatnonzero(ended).tolist():
            infos[copy]["terminal_observation"] = batch["final_obs"][copy]
            infos[copy]["TimeLimit.truncated"] = not terminated[copy]
        self._keep_reset_infos(batch, np.flatnonzero(ended).tolist())
        return observations, rewards.astype(np.float32), ended, infos

    def _keep_reset_infos(self, batch: dict[str, Any], copies: Sequence[int]) -> None:
        for copy in copies:
            keys = (
                key for key, values in batch.items() if f"_{key}" in batch and not isinstance(values, dict)
            )
            own = (key for key in keys if key != "final_obs" and batch[f"_{key}"][copy])
            self.reset_infos[copy] = {key: batch[key][copy] for key in own}

    def close(self) -> None:
        """Close the vector environment."""
        self._envs.close()

    def get_images(self) -> list[Any]:
        """Return a frame of each copy, or None for each if the environment does not render."""
        return list(self._envs.render() or [None] * self.num_envs)

    def get_attr(self, attr_name: str, indices: Any = None) -> list[Any]:
        """Return an attribute's value, once for each copy.

        Args:
            attr_name: The attribute's name.
            indices: The copies concerned. The default is all.
        """
        return [getattr(self._envs.unwrapped, attr_name) for _ in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: Any = None) -> None:
        """Raise `NotImplementedError`, as the copies are not separate objects.

        Args:
            attr_name: The attribute's name.
            value: Its new value.
            indices: The copies concerned. The default is all.
        """
        raise NotImplementedError("The copies are not separate objects. Use set_options() and reset().")

    def env_method(self, method_name: str, *args: Any, indices: Any = None, **kwargs: Any) -> list[Any]:
        """Raise `NotImplementedError`, as the copies are not separate objects.

        Args:
            method_name: The method's name.
            *args: Its positional arguments.
            indices: The copies concerned. The default is all.
            **kwargs: Its keyword arguments.
        """
        raise NotImplementedError("The copies are not separate objects. Use set_options() and reset().")

    def env_is_wrapped(self, wrapper_class: Any, indices: Any = None) -> list[bool]:
        """Return whether each copy has a wrapper of its own, which none has.

        Args:
            wrapper_class: The wrapper's class.
            indices: The copies concerned. The default is all.
        """
        return [False for _ in self._get_indices(indices)]

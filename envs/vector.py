"""The native vector environment."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.utils import seeding
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from .devices.parts import Table
from .dwelling import DwellingEnv
from .errors import InputError
from .gym.copies import Copies
from .gym.observation import Observation
from .model.order import COST

Infos = dict[str, Any]


class DwellingVectorEnv(VectorEnv):
    """Many copies of `DwellingEnv` in one compiled step, with the results of as many single environments.

    It takes the same `parameters`. Among them and among reset options, a NumPy array gives each copy its own
    value. Each copy draws from its own generator: `reset(seed=s)` seeds them with s, s + 1 and so on.
    """

    metadata: dict[str, Any] = DwellingEnv.metadata | {"autoreset_mode": AutoresetMode.NEXT_STEP}

    def __init__(
        self,
        num_envs: int = 1,
        *,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        **parameters: Any,
    ) -> None:
        if not isinstance(num_envs, int | np.integer) or num_envs < 1:
            raise InputError(f"num_envs = {num_envs!r}: give a whole number of at least 1.")
        self.num_envs = int(num_envs)
        self.autoreset_mode = _mode(autoreset_mode)
        self.metadata = DwellingEnv.metadata | {"autoreset_mode": self.autoreset_mode}
        arrays = [key for key, given in parameters.items() if isinstance(given, np.ndarray)]
        self._own = self._per_copy({key: parameters[key] for key in arrays if key not in ("data", "years")})
        single = DwellingEnv(**(parameters | self._own[0]))
        self.render_mode = single.render_mode
        self.forecast_hours = single.forecast_hours
        self._world, self._sampler = single._world, single._sampler
        self._copies = Copies(self._world, self.num_envs, self.forecast_hours, bool(self.render_mode))
        self._mask_keys = [f"_{name}" for name in self._world.assembly.flow_names]

        self.single_observation_space = single.observation_space
        self.single_action_space = single.action_space
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self.action_space = batch_space(self.single_action_space, self.num_envs)
        self._generators: list[Any] = [None] * self.num_envs
        self._ended = np.zeros(self.num_envs, bool)

    def reset(
        self, *, seed: int | Sequence[int | None] | None = None, options: Mapping[str, Any] | None = None
    ) -> tuple[Observation, Infos]:
        """The options of `DwellingEnv.reset`, and `reset_mask`, which picks the copies to reset."""
        options = dict(options or {})
        chosen = self._checked_mask(options.pop("reset_mask", None))
        for copy, own_seed in enumerate(self._seeds(seed)):
            if chosen[copy] and (own_seed is not None or self._generators[copy] is None):
                self._generators[copy] = seeding.np_random(own_seed)[0]
        infos = self._begin(chosen, self._per_copy(options), {})
        return self._observe(), infos

    def step(self, actions: Any) -> tuple[Observation, Table, np.ndarray, np.ndarray, Infos]:
        actions, waiting = self._checked(actions), self._ended
        if self.autoreset_mode is AutoresetMode.DISABLED and waiting.any():
            raise ResetNeeded(
                f"Copy {waiting.argmax()} has ended: reset it with options={{'reset_mask': ...}}."
            )
        (flows, rewards), stepped = self._advance(actions), ~waiting
        truncated = stepped & (self._copies.batch.rows == self._copies.batch.ends)
        self._ended = truncated.copy()
        infos = self._step_infos(flows, stepped)
        if np.count_nonzero(waiting):
            infos = self._begin(waiting, None, infos)
        elif self.autoreset_mode is AutoresetMode.SAME_STEP and truncated.any():
            infos = self._begin(truncated, None, self._final_infos(flows, truncated))
        return self._observe(), rewards, np.zeros(self.num_envs, bool), truncated, infos

    def render(self) -> Any:
        """One frame for each copy."""
        return self._copies.frames() or None

    def _advance(self, actions: Table) -> tuple[Table, Table]:
        """The flows and the rewards."""
        flows = self._copies.advance(actions)
        return flows, -flows[:, COST]

    def _observe(self) -> Observation:
        return self._copies.observe()

    def _guarded(self, actions: Any) -> Table:
        return self._copies.guard(self._checked(actions))

    def _begin(self, chosen: np.ndarray, options: list[dict[str, Any]] | None, infos: Infos) -> Infos:
        """Start new episodes in the chosen copies, and add what `DwellingEnv.reset` reports to `infos`."""
        copies = np.flatnonzero(chosen).tolist()
        keys = {copy: self._own[copy] | (options[copy] if options else {}) for copy in copies}
        starts = [self._sampler.draw(self._generators[copy], own) for copy, own in keys.items()]
        for key, values in self._copies.begin(copies, starts).items() if copies else ():
            empty = (
                np.full(self.num_envs, None) if key == "start" else np.zeros(self.num_envs, type(values[0]))
            )
            infos.setdefault(key, empty)[copies] = values
            infos[f"_{key}"] = infos.get(f"_{key}", False) | chosen
        self._ended[copies] = False
        return infos

    def _step_infos(self, flows: Table, stepped: np.ndarray) -> Infos:
        if not np.count_nonzero(stepped):
            return {}
        names, masks = self._world.assembly.flow_names, np.repeat(stepped[None], len(self._mask_keys), axis=0)
        return dict(zip(names, flows.T, strict=True)) | dict(zip(self._mask_keys, masks, strict=True))

    def _final_infos(self, flows: Table, ended: np.ndarray) -> Infos:
        last, observations = np.full(self.num_envs, None), self._observe()
        for copy in np.flatnonzero(ended):
            last[copy] = observations[copy].copy()
        return self._step_infos(np.where(ended[:, None], 0.0, flows), ~ended) | {
            "final_obs": last,
            "_final_obs": ended.copy(),
            "final_info": self._step_infos(np.where(ended[:, None], flows, 0.0), ended),
            "_final_info": ended.copy(),
        }

    def _checked(self, actions: Any) -> Table:
        """A copy of the actions, as floats."""
        self._copies.require_start("step")
        try:
            array = np.array(actions, np.float64, order="C")
        except (TypeError, ValueError):
            array = np.empty(0)
        if array.shape != self.action_space.shape:
            raise InputError(
                f"The actions must be an array of shape {self.action_space.shape}, in which each copy has a row of "
                f"{self._world.assembly.action_text}."
            )
        if not np.isfinite(array).all():
            copy = int(np.isfinite(array).all(axis=1).argmin())
            raise InputError(
                f"actions[{copy}] = {array[copy]}: an action is {self._world.assembly.action_text}. "
                "Check the controller for NaN."
            )
        return array

    def _checked_mask(self, mask: Any) -> np.ndarray:
        mask = np.ones(self.num_envs, bool) if mask is None else np.asarray(mask)
        if mask.dtype != bool or mask.shape != (self.num_envs,):
            raise InputError(f"reset_mask: give a boolean array of shape ({self.num_envs},).")
        if not (self._copies.started or mask.all()):
            raise ResetNeeded("The first reset must start all copies: leave out reset_mask.")
        return mask

    def _seeds(self, seed: Any) -> list[int | None]:
        if seed is None:
            return [None] * self.num_envs
        seeds = range(int(seed), int(seed) + self.num_envs) if isinstance(seed, int | np.integer) else seed
        if len(seeds) != self.num_envs:
            raise InputError(f"seed: give one number, or one for each of the {self.num_envs} copies.")
        return [None if own is None else int(own) for own in seeds]

    def _per_copy(self, keys: Mapping[str, Any]) -> list[dict[str, Any]]:
        columns = {}
        for key, value in keys.items():
            if isinstance(value, np.ndarray) and value.shape != (self.num_envs,):
                raise InputError(
                    f"{key}: an array gives each copy its value, so its shape must be ({self.num_envs},)."
                )
            columns[key] = list(value) if isinstance(value, np.ndarray) else [value] * self.num_envs
        return [{key: column[copy] for key, column in columns.items()} for copy in range(self.num_envs)]


def _mode(mode: AutoresetMode | str) -> AutoresetMode:
    try:
        return AutoresetMode(mode)
    except ValueError:
        names = ", ".join(repr(known.value) for known in AutoresetMode)
        raise InputError(f"autoreset_mode = {mode!r}: use one of {names}.") from None

"""The native vector environment."""

from __future__ import annotations

import functools
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.utils import seeding
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from ._numba.direct import Direct
from .dwelling import DwellingEnv, iso_time
from .errors import InputError
from .gym.copies import STATE, advance_copies, guard_copies, hourly_table, observe_copies
from .gym.observation import Observation
from .gym.rendering import Film
from .model.home import Design
from .model.physics import PLANT, Flows, Table

Infos = dict[str, Any]
_RESET_KEYS = ("temperature_c", "charge_kwh", "battery_kwh", "pv_panels", "start")
_MASK_KEYS = tuple(f"_{name}" for name in Flows._fields)
_DRAWN = ("battery_kwh", "pv_panels", "start", "days")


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
        arrays = {key: parameters[key] for key in _DRAWN if isinstance(parameters.get(key), np.ndarray)}
        self._own = self._per_copy(arrays)
        single = DwellingEnv(**(parameters | self._own[0]))
        self.render_mode = single.render_mode
        self.forecast_hours = single.forecast_hours
        self._world, self._sampler, self._forecast = single._world, single._sampler, single._forecast
        self._plant_of = functools.lru_cache(maxsize=4096)(self._world.plant)
        self.single_observation_space = single.observation_space
        self.single_action_space = single.action_space
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self.action_space = batch_space(self.single_action_space, self.num_envs)
        self._plants, self._states = np.zeros(self.num_envs, PLANT), np.zeros(self.num_envs, STATE)
        self._designs: list[Design | None] = [None] * self.num_envs
        self._generators: list[np.random.Generator | None] = [None] * self.num_envs
        self._films = [Film(self._world) for _ in range(self.num_envs)] if self.render_mode else []
        self._advance_copies, self._observe_copies = Direct(advance_copies), Direct(observe_copies)
        self._ended, self._started = np.zeros(self.num_envs, bool), False

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_plant_of": self._world.plant}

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
        self._started = True
        return self._observe(), infos

    def step(self, actions: Any) -> tuple[Observation, Table, np.ndarray, np.ndarray, Infos]:
        actions, waiting = self._checked(actions), self._ended
        if self.autoreset_mode is AutoresetMode.DISABLED and waiting.any():
            raise ResetNeeded(
                f"Copy {waiting.argmax()} has ended: reset it with options={{'reset_mask': ...}}."
            )
        flows, stepped = np.zeros((self.num_envs, len(Flows._fields))), ~waiting
        rewards = self._advance(actions, flows)
        for copy, film in enumerate(self._films):
            film.add(flows[copy].tolist())
        truncated = stepped & (self._states["row"] == self._states["end"])
        self._ended = truncated.copy()
        infos = _step_infos(flows, stepped)
        if waiting.any():
            infos = self._begin(waiting, None, infos)
        elif self.autoreset_mode is AutoresetMode.SAME_STEP and truncated.any():
            infos = self._begin(truncated, None, self._final_infos(flows, truncated))
        return self._observe(), rewards, np.zeros(self.num_envs, bool), truncated, infos

    def render(self) -> Any:
        """One frame for each copy."""
        self._require_start("render")
        return tuple(film.frame() for film in self._films) or None

    def _advance(self, actions: Table, flows: Table) -> Table:
        """Fill `flows`, and return the rewards."""
        self._advance_copies(self._plants, self._states, self._world.table, actions, flows)
        return -flows[:, -1]

    def _observe(self) -> Observation:
        world, out = self._world, np.empty(self.observation_space.shape or (), np.float32)
        self._observe_copies(
            self._plants,
            self._states,
            world.forecaster,
            world.clock,
            hourly_table(world),
            self._forecast,
            out,
        )
        return out

    def _guarded(self, actions: Any) -> Table:
        actions = self._checked(actions)
        guard_copies(self._plants, self._states, self._world.forecaster, self._forecast, actions)
        return actions

    def _begin(self, chosen: np.ndarray, options: list[dict[str, Any]] | None, infos: Infos) -> Infos:
        """Start new episodes in the chosen copies, and add what `DwellingEnv.reset` reports to `infos`."""
        world, copies, reports = self._world, np.flatnonzero(chosen), []
        for copy in copies.tolist():
            generator = self._generators[copy]
            assert generator is not None
            design, episode = self._sampler.draw(
                generator, self._own[copy] | (options[copy] if options else {})
            )
            rows, state = world.rows(episode), world.initial_state(episode, design)
            self._states[copy] = (*rows, *state)
            if design != self._designs[copy]:
                self._plants[copy], self._designs[copy] = self._plant_of(design), design
            if self._films:
                self._films[copy].begin(design, rows[0], *state)
            reports.append((*state, *design, iso_time(episode.start)))
        self._ended[copies] = False
        for key, values in zip(_RESET_KEYS, zip(*reports, strict=True), strict=False):
            if key not in infos:
                kind = type(values[0])
                infos[key] = np.full(self.num_envs, None) if kind is str else np.zeros(self.num_envs, kind)
            infos[key][copies] = values
            infos[f"_{key}"] = infos.get(f"_{key}", False) | chosen
        return infos

    def _final_infos(self, flows: Table, ended: np.ndarray) -> Infos:
        last, observations = np.full(self.num_envs, None), self._observe()
        for copy in np.flatnonzero(ended):
            last[copy] = observations[copy].copy()
        return _step_infos(np.where(ended[:, None], 0.0, flows), ~ended) | {
            "final_obs": last,
            "_final_obs": ended.copy(),
            "final_info": _step_infos(np.where(ended[:, None], flows, 0.0), ended),
            "_final_info": ended.copy(),
        }

    def _require_start(self, method: str) -> None:
        if not self._started:
            raise ResetNeeded(f"No episode is under way: call reset() before {method}().")

    def _checked(self, actions: Any) -> Table:
        """A copy of the actions, as floats."""
        self._require_start("step")
        try:
            array = np.array(actions, np.float64, order="C")
        except (TypeError, ValueError):
            array = np.empty(0)
        if array.shape != (self.num_envs, 2):
            raise InputError(
                f"The actions must be numbers in an array of shape ({self.num_envs}, 2): a row for each copy, "
                "with the heat pump and the battery."
            )
        if not np.isfinite(array).all():
            copy = int(np.isfinite(array).all(axis=1).argmin())
            raise InputError(
                f"actions[{copy}] = {array[copy]}: an action is two finite numbers. Check the controller for NaN."
            )
        return array

    def _checked_mask(self, mask: Any) -> np.ndarray:
        mask = np.ones(self.num_envs, bool) if mask is None else np.asarray(mask)
        if mask.dtype != bool or mask.shape != (self.num_envs,):
            raise InputError(f"reset_mask: give a boolean array of shape ({self.num_envs},).")
        if not (self._started or mask.all()):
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


def _step_infos(flows: Table, stepped: np.ndarray) -> Infos:
    if not stepped.any():
        return {}
    masks = np.repeat(stepped[None], len(_MASK_KEYS), axis=0)
    return dict(zip(Flows._fields, flows.T, strict=True)) | dict(zip(_MASK_KEYS, masks, strict=True))


def _mode(mode: AutoresetMode | str) -> AutoresetMode:
    try:
        return AutoresetMode(mode)
    except ValueError:
        names = ", ".join(repr(known.value) for known in AutoresetMode)
        raise InputError(f"autoreset_mode = {mode!r}: use one of {names}.") from None

"""This module has the native vector environment."""

import contextlib
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, cast

import numpy as np
import psutil
from gymnasium.envs.registration import EnvSpec
from gymnasium.error import ResetNeeded
from gymnasium.utils import seeding
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from .devices.parts import Table
from .dwelling import DwellingEnv
from .errors import InputError
from .gym.copies import Copies, State
from .gym.observation import Observation
from .gym.ranges import VARIED_SECTIONS, merged
from .gym.sampling import Sampler
from .gym.specs import completed, days_of
from .gym.vector_view import VectorView
from .model.indices import COST

Infos = dict[str, Any]

_BYTES_PER_COPY = 2000
"""This is about what a copy's random generator, episode and flows take."""
_ARRAYS_PER_OBSERVATION = 4
"""Beside each observation stand its forecast and the bounds of its space."""


class DwellingVectorEnv(VectorEnv):
    """A `DwellingVectorEnv` steps many copies of `DwellingEnv` in one compiled call, with the same results.

    It takes the same `parameters`. Among them and among reset options, a NumPy array gives each copy its own
    value. Each copy draws from its own generator: `reset(seed=s)` seeds them with s, s + 1 and so on.

    Args:
        num_envs: The number of copies. A number that cannot fit in memory is refused.
        autoreset_mode: When a finished copy starts again: `"NextStep"`, `"SameStep"` or `"Disabled"`.
        max_episode_steps: The most steps in an episode. Without `days`, it sets the episodes' length.
        **parameters: Those of `DwellingEnv`.

    Example:
        >>> import numpy as np
        >>> envs = DwellingVectorEnv(3, years=2015, battery_kwh=np.array([0, 5, 10]))
        >>> observations, infos = envs.reset(seed=0)
        >>> observations, rewards, terminated, truncated, infos = envs.step(np.zeros((3, 2)))
        >>> rewards.shape
        (3,)
    """

    metadata: dict[str, Any] = DwellingEnv.metadata | {"autoreset_mode": AutoresetMode.NEXT_STEP}

    def __init__(
        self,
        num_envs: int = 1,
        *,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        max_episode_steps: int | None = None,
        **parameters: Any,
    ) -> None:
        if not isinstance(num_envs, int | np.integer) or num_envs < 1:
            raise InputError(f"num_envs = {num_envs!r}: give a whole number of at least 1.")
        self.num_envs = int(num_envs)
        self.autoreset_mode = _mode(autoreset_mode)
        self.metadata = DwellingEnv.metadata | {"autoreset_mode": self.autoreset_mode}
        arrays = {key: _arrays_in(key, given) for key, given in parameters.items()}
        own = {key: found for key, found in arrays.items() if len(found)}
        single = DwellingEnv(**_for_all(parameters, own, self._per_copy(own, 1)[0]))
        _check_memory(self.num_envs, len(single.observation_names))
        self._own = self._per_copy(own, self.num_envs)
        self.render_mode, self.forecast_hours = single.render_mode, single.forecast_hours
        self.observation_names = single.observation_names
        self._world, self._sampler = single._world, single._sampler
        self._limit_episodes(max_episode_steps, "days" in parameters)
        self._copies = Copies(self._world, self.num_envs, self.forecast_hours, bool(self.render_mode))

        self.single_observation_space = single.observation_space
        self.single_action_space = single.action_space
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self.action_space = batch_space(self.single_action_space, self.num_envs)
        self._generators: list[Any] = [None] * self.num_envs
        self._seeds_used: list[Any] = [None] * self.num_envs
        self._spec: EnvSpec | None = None
        self._facts: Infos = {}
        self._mask_keys: list[str] = []

    def _limit_episodes(self, steps: int | None, has_days: bool) -> None:
        """Apply `max_episode_steps`. Without `days` it is the episodes' length, and with `days` the shorter holds."""
        step_seconds, given = self._world.step_seconds, self._sampler.given
        lengths = [own.get("days", given["days"]) for own in self._own]
        if steps is not None:
            most = days_of(steps, step_seconds)
            lengths = [min(days or most, most) if has_days else most for days in lengths]
            self._own = [
                own | {"days": days} if "days" in own else own
                for own, days in zip(self._own, lengths, strict=True)
            ]
        self._sampler = Sampler(self._world, {**given, "days": None if None in lengths else max(lengths)})
        self.max_episode_steps = self._sampler.most_steps

    @property
    def spec(self) -> EnvSpec | None:
        """This is Gymnasium's spec, completed with the length of an episode."""
        return self._spec

    @spec.setter
    def spec(self, spec: EnvSpec | None) -> None:
        self._spec = spec and completed(spec, self.max_episode_steps)

    def reset(
        self, *, seed: int | Sequence[int | None] | None = None, options: Mapping[str, Any] | None = None
    ) -> tuple[Observation, Infos]:
        """Start new episodes, and return their first observations and infos.

        Args:
            seed: One seed for the first copy, from which the others count up, or a list with a seed for each.
            options: Those of `DwellingEnv.reset`, and `reset_mask`, which picks the copies to reset.
        """
        options = dict(options or {})
        chosen = self._checked_mask(options.pop("reset_mask", None))
        self._seed(chosen, seed)
        super().reset(seed=self._seeds(seed)[0])
        self._begin(chosen, self._per_copy(options, self.num_envs))
        return self._observe(), self._infos(self._copies.resting_flows(slice(None)), chosen)

    def step(self, actions: Any) -> tuple[Observation, Table, np.ndarray, np.ndarray, Infos]:
        """Advance every copy by one step, and return what `DwellingEnv.step` does, with a first axis of copies.

        Args:
            actions: A row for each copy.
        """
        actions, batch = self._checked(actions), self._copies.batch
        waiting = batch.rows == batch.ends
        if self.autoreset_mode is AutoresetMode.DISABLED and waiting.any():
            raise ResetNeeded(
                f"Copy {waiting.argmax()} has ended: reset it with options={{'reset_mask': ...}}."
            )
        flows, rewards = self._advance(actions)
        final: Infos = {}
        truncated = ~waiting & (batch.rows == batch.ends)
        if self.autoreset_mode is AutoresetMode.SAME_STEP and truncated.any():
            final, waiting = self._final_infos(flows, truncated), waiting | truncated
        if np.count_nonzero(waiting):
            self._begin(waiting, None)
            flows[waiting] = self._copies.resting_flows(waiting)
        return self._observe(), rewards, np.zeros(self.num_envs, bool), truncated, self._infos(flows) | final

    def render(self) -> Any:
        """Return one frame for each copy."""
        return self._copies.frames() or None

    def view(self) -> VectorView:
        """Return what a controller may know now of every copy. A built-in one acts on it in one compiled call."""
        return self._copies.vector_view()

    def get_state(self) -> State:
        """Return this moment of every copy, to come back to with `set_state`."""
        return self._copies.state()

    def set_state(self, state: State) -> Observation:
        """Go on from a moment, and return the observations. The state of a single environment goes to every copy.

        Args:
            state: What `get_state` returned, here or in a single environment.
        """
        moved = self._copies.restore(state)
        self._note(list(moved))
        if moved:
            self._seed(np.ones(self.num_envs, bool), None)
        if len(state.starts) == self.num_envs:
            for copy, start in moved.items():
                if start.generator_state:
                    self._generators[copy].bit_generator.state = start.generator_state
        return self._observe()

    def call(self, name: str) -> tuple[Any, ...]:
        """Return each copy's `view`, `render`, `get_state` or attribute, as `SyncVectorEnv.call` does.

        Args:
            name: The name of the method or attribute.
        """
        if name == "get_state":
            kind, *parts = cast(Any, self.get_state())
            return tuple(
                State._make([kind, *(x[copy : copy + 1] for x in parts)]) for copy in range(self.num_envs)
            )
        if name in ("view", "render"):
            return tuple(getattr(self, name)() or [None] * self.num_envs)
        if name in ("np_random", "np_random_seed"):
            self._seed(np.ones(self.num_envs, bool), None)
            return tuple(self._generators if name == "np_random" else self._seeds_used)
        value = getattr(self, f"single_{name}" if name.endswith("_space") else name)
        if callable(value):
            raise InputError(
                f"call({name!r}): the copies are not separate objects. Call {name}() for all at once."
            )
        return (value,) * self.num_envs

    get_attr = call

    def _advance(self, actions: Table) -> tuple[Table, Table]:
        """Step the plants, and return the flows and the rewards."""
        flows = self._copies.advance(actions)
        return flows, -flows[:, COST]

    def _observe(self) -> Observation:
        """Return the observation of every copy."""
        return self._copies.observe()

    def _guarded(self, actions: Any) -> Table:
        """Return the actions as the comfort guard changes them."""
        return self._copies.guard(self._checked(actions))

    def _seed(self, chosen: np.ndarray, seed: Any) -> None:
        """Seed the generator of each chosen copy that is given a seed or has no generator yet."""
        for copy, own_seed in enumerate(self._seeds(seed)):
            if chosen[copy] and (own_seed is not None or self._generators[copy] is None):
                self._generators[copy], self._seeds_used[copy] = seeding.np_random(own_seed)

    def _begin(self, chosen: np.ndarray, options: list[dict[str, Any]] | None) -> None:
        """Start new episodes in the chosen copies."""
        copies = np.flatnonzero(chosen).tolist()
        keys = {
            copy: merged(self._own[copy], options[copy]) if options else self._own[copy] for copy in copies
        }
        if copies:
            self._copies.begin(
                {copy: self._sampler.draw(self._generators[copy], keys[copy]) for copy in copies}
            )
            self._note(copies)

    def _note(self, copies: list[int]) -> None:
        """Keep the facts of these copies' new episodes, as columns."""
        facts = [self._copies.facts(copy) for copy in copies]
        examples = {key: value for own in facts for key, value in own.items()}
        for key, value in examples.items():
            if key not in self._facts:
                self._facts[key] = np.full(self.num_envs, _blank_fact(key, value))
        for key, values in self._facts.items():  # A state from elsewhere may lack a key that is drawn here.
            values[copies] = [own.get(key, np.nan) for own in facts]
        self._mask_keys = [f"_{key}" for key in (*self._world.assembly.flow_names, *self._facts, "time")]

    def _infos(self, flows: Table, chosen: np.ndarray | None = None) -> Infos:
        """Return the infos of all copies, or of the chosen ones, with Gymnasium's mask for each key."""
        infos = dict(zip(self._world.assembly.flow_names, flows.T, strict=True))
        infos |= {key: values.copy() for key, values in self._facts.items()}
        infos["time"] = self._world.start + self._copies.batch.rows * self._world.step_seconds
        masks = np.ones((len(infos), self.num_envs), bool)
        if chosen is not None:
            masks &= chosen
            infos = {key: np.where(chosen, x, None if key == "start" else 0) for key, x in infos.items()}
        return infos | dict(zip(self._mask_keys, masks, strict=True))

    def _final_infos(self, flows: Table, ended: np.ndarray) -> Infos:
        """Return the last observations and infos of the copies whose episodes have ended."""
        last, observations = np.full(self.num_envs, None), self._observe()
        for copy in np.flatnonzero(ended):
            last[copy] = observations[copy].copy()
        infos = self._infos(flows, ended)
        return {
            "final_obs": last,
            "_final_obs": ended.copy(),
            "final_info": infos,
            "_final_info": ended.copy(),
        }

    def _checked(self, actions: Any) -> Table:
        """Return a copy of the actions as floats, or refuse them."""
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
        """Return `reset_mask` as a boolean array, or refuse it."""
        mask = np.ones(self.num_envs, bool) if mask is None else np.asarray(mask)
        if mask.dtype != bool or mask.shape != (self.num_envs,):
            raise InputError(f"reset_mask: give a boolean array of shape ({self.num_envs},).")
        if not (self._copies.starts or mask.all()):
            raise ResetNeeded("The first reset must start all copies: leave out reset_mask.")
        return mask

    def _seeds(self, seed: Any) -> list[int | None]:
        """Return a seed for each copy."""
        if seed is None:
            return [None] * self.num_envs
        seeds = range(int(seed), int(seed) + self.num_envs) if isinstance(seed, int | np.integer) else seed
        if len(seeds) != self.num_envs:
            raise InputError(f"seed: give one number, or one for each of the {self.num_envs} copies.")
        return [None if own is None else int(own) for own in seeds]

    def _per_copy(self, keys: Mapping[str, Any], count: int) -> list[dict[str, Any]]:
        """Return the keys of each of the first `count` copies. An array gives each copy its own value."""
        columns = {}
        for key, value in keys.items():
            if isinstance(value, np.ndarray) and value.shape != (self.num_envs,):
                raise InputError(
                    f"{key}: an array gives each copy its value, so its shape must be ({self.num_envs},)."
                )
            if isinstance(value, Mapping):
                columns[key] = self._per_copy(value, count)
            else:
                columns[key] = list(value[:count]) if isinstance(value, np.ndarray) else [value] * count
        return [{key: column[copy] for key, column in columns.items()} for copy in range(count)]


def _blank_fact(key: str, example: Any) -> float | None:
    """Return the value with which a new column of facts is filled, which also sets its type."""
    if key == "start":
        return None
    return np.nan if isinstance(example, float) else 0


def _check_memory(num_envs: int, observation_size: int) -> None:
    """Refuse a number of copies that cannot fit in this machine's memory, before any of it is taken."""
    per_copy = _BYTES_PER_COPY + _ARRAYS_PER_OBSERVATION * observation_size * np.dtype(np.float32).itemsize
    memory = psutil.virtual_memory().total
    # Outside a limited container, this file is missing or holds "max".
    with contextlib.suppress(OSError, ValueError):
        memory = min(memory, int(Path("/sys/fs/cgroup/memory.max").read_text()))
    if num_envs * per_copy > memory:
        needed_gb = num_envs * per_copy // 10**9 + 1
        raise InputError(
            f"num_envs = {num_envs:,}: each copy takes about {per_copy / 1e3:.1f} kB, so they need "
            f"about {needed_gb:,} GB, and this machine has {memory / 1e9:,.1f} GB of memory. "
            f"Give well under {memory // per_copy:,} copies, or lower forecast_hours."
        )


def _arrays_in(key: str, given: Any) -> Any:
    """Return a parameter if it is an array with a value for each copy, or else those of a section's keys that are."""
    if key in VARIED_SECTIONS and isinstance(given, Mapping):
        return {name: value for name, value in given.items() if isinstance(value, np.ndarray)}
    return np.atleast_1d(given) if isinstance(given, np.ndarray) and key not in ("data", "years") else ()


def _for_all(parameters: Mapping[str, Any], arrays: Mapping[str, Any], first: Mapping[str, Any]) -> Any:
    """Return the parameters of a single environment, with the first copy's value or a range in place of each array."""
    sections = {name: keys for name, keys in arrays.items() if isinstance(keys, Mapping)}
    ranges = {name: {key: (min(x), max(x)) for key, x in keys.items()} for name, keys in sections.items()}
    return merged(parameters, {**first, **ranges})


def _mode(mode: AutoresetMode | str) -> AutoresetMode:
    """Return the autoreset mode of this name."""
    try:
        return AutoresetMode(mode)
    except ValueError:
        names = ", ".join(repr(known.value) for known in AutoresetMode)
        raise InputError(f"autoreset_mode = {mode!r}: use one of {names}.") from None

"""This module has the Gymnasium environment for one home."""

import contextlib
import copy
import math
from collections.abc import Mapping
from typing import Any, Self

import gymnasium
import numpy as np
from gymnasium.envs.registration import EnvSpec
from gymnasium.error import ResetNeeded
from gymnasium.spaces import Box

from .devices.parts import Table
from .devices.sizes import Design
from .errors import InputError
from .gym.copies import Copies, State
from .gym.observation import Observation, observation_names
from .gym.parameters import Timing, resolve_world
from .gym.sampling import Sampler, SizeOrRange, Start, StartOrRange
from .gym.specs import completed, days_of, steps_asked_of_make
from .gym.view import View
from .model.episodes import Episode
from .model.indices import COST
from .model.world import World


class DwellingEnv(gymnasium.Env[Observation, np.ndarray]):
    """This environment is a home with a heat pump, a battery and PV, under real or synthetic weather and prices.

    | Action | -1 | +1 |
    |---|---|---|
    | 0 | cool at `max_cooling_kw` | heat at `max_heating_kw` |
    | 1 | discharge at full power | charge at full power |

    | Observation | Content |
    |---|---|
    | 0-3 | indoor temperature, state of charge, battery size, panels |
    | 4-7 | sine and cosine of the local time of day and of the time of year |
    | 8-15 | the step's `Conditions`: outdoor temperature, PV, prices, carbon, load, comfort band |
    | 16- | the same eight for each of the next `forecast_hours`, as forecast |

    The reward is minus the step's operating cost in pounds, and `info` holds the step's flows. An episode
    is truncated after `days`, and never terminates. Further devices add their entries after these.

    Each episode draws from a (low, high) range that is given for a size, a level, `start`, or a number of the
    house, heat pump, battery, mismatch or sensors.

    Args:
        battery_kwh: The battery's capacity, or a range. The default is 16 in the paper's home.
        pv_panels: The number of panels, or a range. The default is 53 in the paper's home.
        start: The date or time at which an episode starts, or a range of dates. The default is a random day.
        days: The length of an episode. With None it runs to the end of the data.
        forecast_hours: How far the observation looks ahead, up to 168.
        error_seed: Picks the errors of forecasts and readings. With None they differ in each episode.
        render_mode: `"rgb_array"` makes `render` draw the last 24 hours.
        world: A home that is already laid over its data. codwell's own rollouts pass it in place of `parameters`.
        **parameters: `data`, `years`, `step_minutes`, `forecast`, any further sizes, initial levels such as
            `temperature_c`, and the sections of `Home`, such as `mismatch={"heat_loss": 0.85}`.

    Example:
        >>> env = DwellingEnv(battery_kwh=5, pv_panels=12, years=2015, days=1)
        >>> observation, info = env.reset(seed=0)
        >>> observation, reward, terminated, truncated, info = env.step(np.array([0.5, 0.0]))
        >>> info["heating_kw"] > 0, truncated
        (True, False)
    """

    metadata: dict[str, Any] = {"render_modes": ["rgb_array"], "render_fps": 12}  # noqa: RUF012

    def __init__(
        self,
        battery_kwh: SizeOrRange = None,
        pv_panels: SizeOrRange = None,
        *,
        start: StartOrRange = None,
        days: float | None = 7,
        forecast_hours: int = 24,
        error_seed: int | None = 0,
        render_mode: str | None = None,
        world: World | None = None,
        **parameters: Any,
    ) -> None:
        if render_mode not in (None, *self.metadata["render_modes"]):
            raise InputError(f"render_mode = {render_mode!r}: use None or 'rgb_array'.")
        self.render_mode = render_mode
        self.forecast_hours = Timing.parse({"forecast_hours": forecast_hours}).forecast_hours
        world, given = resolve_world(world, parameters)
        self._world, self._copies = world, Copies(world, 1, self.forecast_hours, bool(render_mode))
        given |= {"battery_kwh": battery_kwh, "pv_panels": pv_panels}
        self._sampler = Sampler(world, given | {"start": start, "days": days, "error_seed": error_seed})
        self.observation_space = copy.deepcopy(self._copies.observation_space)
        self.action_space = Box(-1.0, 1.0, (len(world.assembly.controls),), np.float32)
        self._spec: EnvSpec | None = None
        self._row = self._end = 0
        self._facts: dict[str, Any] = {}

    @property
    def spec(self) -> EnvSpec | None:
        return self._spec

    @spec.setter
    def spec(self, spec: EnvSpec | None) -> None:
        """Take the spec from `gymnasium.make`. Without `days`, its `max_episode_steps` is the episodes' length."""
        steps, length = steps_asked_of_make(), {}
        if spec is not None and steps is not None and "days" not in spec.kwargs:
            length = {"days": days_of(steps, self._world.step_seconds)}
            self._sampler = Sampler(self._world, {**self._sampler.given, **length})
        self._spec = spec and completed(spec, self.max_episode_steps, **length)

    @property
    def max_episode_steps(self) -> int:
        """Return an episode's length, unless a reset option changes it. With `days=None`, it is the longest."""
        return self._sampler.most_steps

    @property
    def observation_names(self) -> tuple[str, ...]:
        """Return the name of each entry of the observation, as in "temperature_c" and "hour_3.import_p_per_kwh"."""
        return observation_names(self._world.believed, self.forecast_hours)

    def reset(
        self, *, seed: int | None = None, options: Mapping[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        """Start an episode, and return its first observation and info.

        Args:
            seed: Seeds the draws. The same seed gives the same episode.
            options: For this episode alone: `start`, `days`, `error_seed`, any size or level, and sections such as
                `dwelling`.
        """
        super().reset(seed=seed)
        return self._begin(self._sampler.draw(self.np_random, options))

    def begin(self, design: Design, episode: Episode) -> tuple[Observation, dict[str, Any]]:
        """Reset to exactly this design and episode.

        Args:
            design: The sizes, with whatever the home already owns.
            episode: The window of time, and the state in which it starts.
        """
        return self._begin(
            Start(self._world, self._world.assembly.sizes.design(design), episode, 0, {}, None)
        )

    def step(self, action: np.ndarray) -> tuple[Observation, float, bool, bool, dict[str, Any]]:
        """Advance by one step. Return the observation, the reward, terminated, truncated and the info.

        Args:
            action: A number from -1 to 1 for the heat pump, for the battery and for each further device.
        """
        if self._row == self._end:
            raise ResetNeeded("No episode is under way: call reset() before step(), and after truncation.")
        (flows,) = self._copies.advance(self._checked(action)).tolist()
        self._row += 1
        return self._copies.observe()[0], -flows[COST], False, self._row == self._end, self._info(flows)

    def render(self) -> Any:
        """Return the last day of the episode as an image, if `render_mode` is "rgb_array"."""
        return next(iter(self._copies.frames()), None)

    def view(self) -> View:
        """Return what a controller may know now, in physical units."""
        return self._copies.view()

    def get_state(self) -> State:
        """Return this moment, to come back to with `set_state`. It can be pickled."""
        return self._copies.state()

    def set_state(self, state: State) -> Observation:
        """Go on from a moment of this environment, or of one like it. Return its observation.

        Args:
            state: What `get_state` returned.
        """
        for start in self._copies.restore(state).values():
            self._enter()
            if start.generator_state:
                self.np_random.bit_generator.state = start.generator_state
        self._row = int(state.rows[0])
        return self._copies.observe()[0]

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        """Return a copy that shares whatever never changes."""
        for space in (self.observation_space, self.action_space):
            memo.setdefault(id(space), own := copy.copy(space))
            own._np_random = _cloned(space._np_random)
        memo |= {id(self._spec): self._spec, id(self._facts): self._facts}
        memo.setdefault(id(self._np_random), _cloned(self._np_random))
        other = memo[id(self)] = object.__new__(type(self))
        vars(other).update({name: copy.deepcopy(value, memo) for name, value in vars(self).items()})
        return other

    def _begin(self, start: Start) -> tuple[Observation, dict[str, Any]]:
        self._copies.begin({0: start})
        self._enter()
        return self._copies.observe()[0], self._info(self._copies.resting_flows([0])[0].tolist())

    def _enter(self) -> None:
        batch = self._copies.batch
        self._row, self._end, self._facts = int(batch.rows[0]), int(batch.ends[0]), self._copies.facts(0)

    def _info(self, flows: list[float]) -> dict[str, Any]:
        world = self._world
        return dict(
            zip(world.assembly.flow_names, flows, strict=False), **self._facts, time=world.time(self._row)
        )

    def _guarded(self, action: np.ndarray) -> Table:
        return self._copies.guard(self._checked(action))[0]

    def _checked(self, action: Any) -> Table:
        """Return a copy of the action, as the one row of a table."""
        with contextlib.suppress(TypeError, ValueError):
            array = np.array(action, np.float64)
            if array.shape == self.action_space.shape and all(map(math.isfinite, array.tolist())):
                return array[None]
        raise InputError(
            f"action = {action!r}: an action is {self._world.assembly.action_text}. "
            f"Check the controller for NaN, and return an array of shape {self.action_space.shape} within [-1, 1]."
        )


def _cloned(generator: np.random.Generator | None) -> np.random.Generator | None:
    return generator and np.random.Generator(copy.copy(generator.bit_generator))

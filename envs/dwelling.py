"""The Gymnasium environment."""

import contextlib
import math
from collections.abc import Mapping
from typing import Any

import gymnasium
import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.spaces import Box

from ._numba.jit import direct
from .clock import Instant
from .devices.parts import Table
from .devices.sizes import Design
from .errors import InputError
from .gym.copies import Copies
from .gym.observation import Observation
from .gym.parameters import Timing, resolve_world
from .gym.sampling import Sampler, SizeOrRange
from .gym.view import View
from .model.constants import constants_of
from .model.episodes import Episode
from .model.forecasts import fill_forecast
from .model.order import CHARGE, COST, HEAT
from .model.world import World

_fill_forecast = direct(fill_forecast)


class DwellingEnv(gymnasium.Env[Observation, np.ndarray]):
    """A home with a heat pump, a battery and PV, under real or synthetic weather and prices.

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

    Sizes are numbers or (low, high) ranges. Without `start`, each episode starts on a random day. With
    `days=None` it runs to the end of the data. The other `parameters` are `data`, `years`, `step_minutes`,
    `forecast`, any further sizes, and the sections of `Home`, such as `tariff={"export_p_per_kwh": 15}`.
    """

    metadata: dict[str, Any] = {"render_modes": ["rgb_array"], "render_fps": 12}  # noqa: RUF012

    def __init__(
        self,
        battery_kwh: SizeOrRange = None,
        pv_panels: SizeOrRange = None,
        *,
        start: Instant | None = None,
        days: float | None = 7,
        forecast_hours: int = 24,
        render_mode: str | None = None,
        world: World | None = None,
        **parameters: Any,
    ) -> None:
        if render_mode not in (None, *self.metadata["render_modes"]):
            raise InputError(f"render_mode = {render_mode!r}: use None or 'rgb_array'.")
        self.render_mode = render_mode
        self.forecast_hours = Timing.parse({"forecast_hours": forecast_hours}).forecast_hours
        world, sizes = resolve_world(world, parameters)
        self._world, self._copies = world, Copies(world, 1, self.forecast_hours, bool(render_mode))
        sizes |= {"battery_kwh": battery_kwh, "pv_panels": pv_panels}
        self._sampler = Sampler(world, sizes, start, days)
        self.observation_space = self._copies.observation_space
        self.action_space = Box(-1.0, 1.0, (len(world.assembly.controls),), np.float32)
        self._steps_left = 0

    def reset(
        self, *, seed: int | None = None, options: Mapping[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        """Options, for this episode: start, days, any size, and any level, such as temperature_c and charge_kwh."""
        super().reset(seed=seed)
        return self.begin(*self._sampler.draw(self.np_random, options))

    def begin(self, design: Design, episode: Episode) -> tuple[Observation, dict[str, Any]]:
        """Reset to exactly this design and episode."""
        design, batch = self._world.assembly.sizes.design(design), self._copies.batch
        info = {key: value for key, (value,) in self._copies.begin([0], [(design, episode)]).items()}
        self._design, self._steps_left = design, int(batch.ends[0] - batch.rows[0])
        return self._observe(), info

    def step(self, action: np.ndarray) -> tuple[Observation, float, bool, bool, dict[str, Any]]:
        if not self._steps_left:
            raise ResetNeeded("No episode is under way: call reset() before step(), and after truncation.")
        (flows,) = self._copies.advance(self._checked(action)).tolist()
        self._steps_left -= 1
        info = dict(zip(self._world.assembly.flow_names, flows, strict=False))
        return self._observe(), -flows[COST], False, not self._steps_left, info

    def render(self) -> Any:
        """The last day of the episode as an image, if `render_mode` is "rgb_array"."""
        return next(iter(self._copies.frames()), None)

    def view(self) -> View:
        """What a controller may know now, in physical units."""
        self._copies.require_start("view")
        world, batch = self._world, self._copies.batch
        row, levels = int(batch.rows[0]), batch.levels[0].tolist()
        plant = constants_of(world.believed, self._design, world.step_hours)
        forecast = world.forecast_room(self.forecast_hours)
        _fill_forecast(world.forecaster, row, forecast)
        further = dict(zip(world.assembly.store_names[2:], levels[2:], strict=True))
        now = world.time(row), world.step_seconds, levels[HEAT], levels[CHARGE]
        return View(*now, plant.copy(), forecast, self._observation.copy(), further, world.believed)

    def _guarded(self, action: np.ndarray) -> Table:
        return self._copies.guard(self._checked(action))[0]

    def _observe(self) -> Observation:
        self._observation = self._copies.observe()[0]
        return self._observation.copy()

    def _checked(self, action: Any) -> Table:
        """A copy of the action, as the one row of a table."""
        with contextlib.suppress(TypeError, ValueError):
            array = np.array(action, np.float64)
            if array.shape == self.action_space.shape and all(map(math.isfinite, array.tolist())):
                return array[None]
        raise InputError(
            f"action = {action!r}: an action is {self._world.assembly.action_text}. "
            f"Check the controller for NaN, and return an array of shape {self.action_space.shape} within [-1, 1]."
        )

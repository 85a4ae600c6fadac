"""The Gymnasium environment."""

from __future__ import annotations

import datetime
from collections.abc import Mapping
from typing import Any

import gymnasium
import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.spaces import Box

from ._numba.direct import Direct
from ._numba.jit import Record, compiled
from .clock import HOUR, Instant
from .errors import InputError
from .gym.observation import COLUMNS, Observation, observation_space, observe_forecast, observe_state
from .gym.parameters import Timing, resolve_world
from .gym.rendering import Film
from .gym.sampling import Sampler, Size
from .gym.view import View
from .model.episodes import Episode
from .model.forecasts import Forecaster, fill_forecast
from .model.guard import guarded_pump
from .model.home import Design
from .model.physics import Flows, Table, advance, conditions_at
from .model.world import World

_EPOCH = datetime.datetime(1970, 1, 1, tzinfo=datetime.UTC)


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

    The reward is minus the step's operating cost in pounds, and `info` holds the step's `Flows`. An episode
    is truncated after `days`, and never terminates.

    Sizes are numbers or (low, high) ranges. Without `start`, each episode starts on a random day. With
    `days=None` it runs to the end of the data. The other `parameters` are `data`, `years`, `step_minutes`,
    `forecast` and the sections of `Home`, such as `tariff={"export_p_per_kwh": 15}`.
    """

    metadata: dict[str, Any] = {"render_modes": ["rgb_array"], "render_fps": 12}  # noqa: RUF012

    def __init__(
        self,
        battery_kwh: Size = None,
        pv_panels: Size = None,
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
        self._world = world = resolve_world(world, parameters)
        self._sampler = Sampler(world, battery_kwh, pv_panels, start, days)
        largest = world.plant(Design(world.home.battery.max_kwh, world.home.pv.max_panels))
        self.observation_space = observation_space(largest, self.forecast_hours)
        self.action_space = Box(-1.0, 1.0, (2,), np.float32)
        self._forecast = np.empty((self.forecast_hours * HOUR // world.step_seconds, COLUMNS))
        self._observation = np.empty(self.observation_space.shape or (), np.float32)
        self._flows = np.empty(len(Flows._fields))
        self._plant: Record = None
        self._row = self._end = 0
        self._advance_kernel, self._observe_kernel = Direct(_advance), Direct(_observe)
        self._film = Film(world) if render_mode else None

    def reset(
        self, *, seed: int | None = None, options: Mapping[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        """Options, for this episode: battery_kwh, pv_panels, start, days, temperature_c, charge_kwh."""
        super().reset(seed=seed)
        return self.begin(*self._sampler.draw(self.np_random, options))

    def begin(self, design: Design, episode: Episode) -> tuple[Observation, dict[str, Any]]:
        """Reset to exactly this design and episode."""
        world = self._world
        self._plant, (self._row, self._end), (self._temperature_c, self._charge_kwh) = (
            world.plant(design),
            world.rows(episode),
            world.initial_state(episode, design),
        )
        state = {"temperature_c": self._temperature_c, "charge_kwh": self._charge_kwh}
        if self._film:
            self._film.begin(design, self._row, **state)
        return self._observe(), {**state, **design._asdict(), "start": iso_time(episode.start)}

    def step(self, action: np.ndarray) -> tuple[Observation, float, bool, bool, dict[str, Any]]:
        if self._row >= self._end:
            raise ResetNeeded("No episode is under way: call reset() before step(), and after truncation.")
        pump, battery = _checked(action)
        state = self._temperature_c, self._charge_kwh
        self._advance_kernel(self._plant, self._world.table, self._row, *state, pump, battery, self._flows)
        flows = self._flows.tolist()
        self._temperature_c, self._charge_kwh = flows[:2]
        self._row += 1
        if self._film:
            self._film.add(flows)
        info = dict(zip(Flows._fields, flows, strict=False))
        return self._observe(), -flows[-1], False, self._row == self._end, info

    def render(self) -> Any:
        """The last day of the episode as an image, if `render_mode` is "rgb_array"."""
        if self._plant is None:
            raise ResetNeeded("No episode is under way: call reset() before render().")
        return self._film.frame() if self._film else None

    def view(self) -> View:
        """What a controller may know now, in physical units."""
        if self._plant is None:
            raise ResetNeeded("No episode is under way: call reset() before view().")
        return View(
            self._world.time(self._row),
            self._world.step_seconds,
            self._temperature_c,
            self._charge_kwh,
            self._plant.copy(),
            self._forecast.copy(),
            self._observation.copy(),
        )

    def _guarded(self, action: np.ndarray) -> Table:
        if self._plant is None:
            raise ResetNeeded("No episode is under way: call reset() before step().")
        pump, battery = _checked(action)
        return np.array([guarded_pump(self._plant, self._forecast, self._temperature_c, pump), battery])

    def _observe(self) -> Observation:
        world, state = self._world, (self._temperature_c, self._charge_kwh)
        self._observe_kernel(
            self._plant, world.forecaster, world.clock, self._row, *state, self._forecast, self._observation
        )
        return self._observation.copy()


def iso_time(seconds: int) -> str:
    return (_EPOCH + datetime.timedelta(seconds=seconds)).isoformat()


def _checked(action: Any) -> tuple[float, float]:
    try:
        pump, battery = np.asarray(action, dtype=np.float64).tolist()
        if pump - pump == 0 == battery - battery:
            return pump, battery
    except (TypeError, ValueError):
        pass
    raise InputError(
        f"action = {action!r}: an action is two finite numbers, for the heat pump and the battery. "
        "Check the controller for NaN, and return an array of shape (2,) within [-1, 1]."
    )


@compiled
def _advance(
    plant: Record,
    table: Table,
    row: int,
    temperature_c: float,
    charge_kwh: float,
    pump: float,
    battery: float,
    out: Table,
) -> None:
    for index, value in enumerate(
        advance(plant, conditions_at(table, row), temperature_c, charge_kwh, pump, battery)
    ):
        out[index] = value


@compiled
def _observe(
    plant: Record,
    source: Forecaster,
    clock: Observation,
    row: int,
    temperature_c: float,
    charge_kwh: float,
    forecast: Table,
    out: Observation,
) -> None:
    fill_forecast(source, row, forecast)
    observe_state(plant, clock[row], temperature_c, charge_kwh, out)
    observe_forecast(forecast, source.hour_rows, out)

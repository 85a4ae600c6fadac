"""Controllers that carry nothing from step to step, as the rules and the policies do, and their one compiled loop."""

from collections.abc import Callable
from typing import Any, ClassVar

import numpy as np

from ..envs._numba.direct import Direct
from ..envs._numba.jit import compiled
from ..envs.clock import HOUR
from ..envs.devices.parts import Table
from ..envs.devices.sizes import Design
from ..envs.errors import InputError
from ..envs.gym.view import View
from ..envs.model.episodes import Episode
from ..envs.model.forecasts import Forecaster, fill_forecast
from ..envs.model.order import BATTERY, PUMP
from ..envs.model.physics import advance
from ..envs.model.tables import Model
from ..envs.model.world import World
from .base import Controller
from .outcome import add_to_tally

Decide = Callable[[Any, Model, Table, Table], tuple[float, float]]
"""A `subroutine` from a controller's parameters, its model, the forecast and the levels to the pump's and the
battery's action. Further devices rest."""


def kernels_of(decide: Decide) -> tuple[Direct, Direct]:
    """One decision, and a whole episode of them."""

    def roll(
        parameters: Any,
        belief: Model,
        plant: Model,
        source: Forecaster,
        rows: tuple[int, int],
        room: tuple[Table, Table, Table, Table],
        tally: Table,
        period_steps: int,
    ) -> None:
        forecast, action, levels, flows = room
        for row in range(rows[0], rows[1]):
            if source.perfect:
                forecast = source.truth[row : row + len(forecast)]
            else:
                fill_forecast(source, row, forecast)
            action[PUMP], action[BATTERY] = decide(parameters, belief, forecast, levels)
            advance(plant, source.truth[row], action, levels, flows)
            add_to_tally(plant, flows, tally[(row - rows[0]) // period_steps])

    roll.__qualname__ = f"roll_{decide.__name__}"  # The cache knows a kernel by its name.
    return Direct(compiled(decide)), Direct(compiled(roll))


class Feedback(Controller):
    _kernels: ClassVar[tuple[Direct, Direct]]
    _parameters: Any
    _name: str

    def check_step(self, step_seconds: int) -> None:
        """Refuse a step at which it cannot work."""

    def act(self, view: View) -> np.ndarray:
        self.check_step(view.step_seconds)
        (model, forecast, levels), rows = view.for_kernels(), self.forecast_hours * HOUR // view.step_seconds
        if len(forecast) < rows:
            raise InputError(
                f"{self._name} reads a forecast of {self.forecast_hours} hours, and the environment gives "
                f"{len(forecast) * view.step_hours:g}. Make it with forecast_hours={self.forecast_hours}."
            )
        action = np.zeros(len(view.believed[0].controls))
        action[:2] = self._kernels[0](self._parameters, model, forecast[:rows], levels)
        return action

    def _roll(self, world: World, design: Design, episode: Episode, tally: Table, period_steps: int) -> None:
        if type(self).act is not Feedback.act:
            return super()._roll(world, design, episode, tally, period_steps)
        self.check_step(world.step_seconds)
        where = world.belief(design), world.plant(design), world.forecaster, world.rows(episode)
        forecast, action = world.forecast_room(self.forecast_hours), np.zeros(len(world.assembly.controls))
        levels, flows = (
            np.array(world.initial_levels(episode, design)),
            np.empty(len(world.assembly.flow_names)),
        )
        self._kernels[1](self._parameters, *where, (forecast, action, levels, flows), tally, period_steps)

"""This module has the base and the compiled loop of the controllers without memory: the rules and the policies."""

from collections.abc import Callable
from typing import Any, ClassVar

import numpy as np

from ..envs._numba.jit import compiled, direct
from ..envs.clock import HOUR
from ..envs.devices.parts import Table
from ..envs.devices.sizes import Design
from ..envs.errors import InputError
from ..envs.gym.vector_view import VectorView
from ..envs.gym.view import Action, View, as_action
from ..envs.model.batched import BatchedModel, model_of
from ..envs.model.episodes import Episode
from ..envs.model.forecasts import fill_forecast
from ..envs.model.tables import Model
from ..envs.model.world import World
from .base import Controller
from .loop import Loop, take_step
from .margin import narrow_band

Decide = Callable[[Any, Model, Table, Table, Table], None]
"""A `subroutine` that takes a controller's parameters, its model, the forecast and the levels, and writes the action
of each control that has a rule. Other entries stay at rest."""


def kernels_of(decide: Decide) -> tuple[Any, Any]:
    """Return two kernels: one decides for each copy of a home, and the other runs a whole episode."""

    def each(
        parameters: Any,
        margin_c: float,
        scratch: Table,
        beliefs: BatchedModel,
        tables: Table,
        levels: Table,
        out: Table,
    ) -> None:
        for copy in range(len(out)):
            belief, given, cells = model_of(beliefs, copy), tables[copy].flat, scratch.flat
            for index in range(scratch.size):
                cells[index] = given[index]
            narrow_band(belief, scratch, margin_c)
            decide(parameters, belief, scratch, levels[copy], out[copy])

    def roll(parameters: Any, margin_c: float, forecast: Table, belief: Model, loop: Loop) -> None:
        for row in range(loop.at.row, loop.at.end):
            if loop.source.perfect and margin_c == 0.0:
                forecast = loop.source.truth[row : row + len(forecast)]
            else:
                fill_forecast(loop.source, row, forecast)
                narrow_band(belief, forecast, margin_c)
            decide(parameters, belief, forecast, loop.readings, loop.action)
            take_step(loop)

    for kernel in (each, roll):
        kernel.__qualname__ = f"{kernel.__name__}_{decide.__name__}"  # The cache knows a kernel by its name.
    return staticmethod(direct(compiled(each))), staticmethod(direct(compiled(roll)))


class Feedback(Controller):
    """A feedback controller decides from the present view alone, and carries nothing from step to step."""

    comfort_margin_c: float = 0.0
    _decide_each: ClassVar[Any]
    _decide_all: ClassVar[Any]
    _parameters: Any
    _name: str

    def check_step(self, step_seconds: int) -> None:
        """Refuse a step at which it cannot work.

        Args:
            step_seconds: The length of the environment's step.
        """

    def act(self, view: View | VectorView) -> Action:
        """Return the action, or one for each copy of a vector environment.

        Args:
            view: What the controller may know now, from the environment's `view()`.
        """
        return as_action(self._exact(view))

    def _exact(self, view: View | VectorView) -> Table:
        views = self._checked(view)
        out, scratch = np.zeros(views.last_action.shape), np.empty((self._rows(view), views.table.shape[2]))
        self._decide_each(self._parameters, float(self.comfort_margin_c), scratch, *views.for_kernels(), out)
        return out if views is view else out[0]

    def _checked(self, view: View | VectorView) -> VectorView:
        self.check_step(view.step_seconds)
        if (rows := view.table.shape[-2]) < self._rows(view):
            raise InputError(
                f"{self._name} reads a forecast of {self.forecast_hours} hours, and the environment gives "
                f"{rows * view.step_hours:g}. Make it with forecast_hours={self.forecast_hours}."
            )
        return view if isinstance(view, VectorView) else VectorView.of(view)

    def _rows(self, view: View | VectorView) -> int:
        return self.forecast_hours * HOUR // view.step_seconds

    def _roll(self, world: World, design: Design, episode: Episode, loop: Loop) -> None:
        if type(self).act is not Feedback.act:
            return super()._roll(world, design, episode, loop)
        self.check_step(world.step_seconds)
        scratch = world.forecast_scratch(self.forecast_hours)
        self._decide_all(self._parameters, float(self.comfort_margin_c), scratch, world.belief(design), loop)

"""The one interface of all controllers, and the rollout."""

from __future__ import annotations

import time
from abc import ABC, abstractmethod

import numpy as np

from ..envs.clock import HOUR
from ..envs.dwelling import DwellingEnv
from ..envs.errors import InputError
from ..envs.gym.view import View
from ..envs.model.episodes import Episode
from ..envs.model.home import Design
from ..envs.model.physics import Flows, Table
from ..envs.model.world import World
from .outcome import Outcome, add_to_tally, new_tally


class Controller(ABC):
    """Decides each step's action from a `View`, which is all that it may know."""

    forecast_hours: int = 24
    """The length of forecast that `act` needs."""

    fallbacks: int = 0
    """Decisions so far that a second solver had to make."""

    def reset(self) -> None:  # noqa: B027
        """Forget the last episode."""

    @abstractmethod
    def act(self, view: View) -> np.ndarray:
        """The action for the step under way."""

    def _roll(self, world: World, design: Design, episode: Episode, tally: Table, period_steps: int) -> None:
        """Fill the tally. Built-in controllers replace this with a compiled loop that gives the same."""
        step_environment(self, world, design, episode, tally, period_steps)


def forecast_of(view: View, hours: int, who: str) -> Table:
    """The first `hours` of a view's forecast. A shorter one is refused."""
    rows = hours * HOUR // view.step_seconds
    if len(view.table) < rows:
        raise InputError(
            f"{who} reads a forecast of {hours} hours, and the environment gives "
            f"{len(view.table) * view.step_hours:g}. Make it with forecast_hours={hours}."
        )
    return view.table[:rows]


def step_environment(
    controller: Controller, world: World, design: Design, episode: Episode, tally: Table, period_steps: int
) -> None:
    env = DwellingEnv(forecast_hours=controller.forecast_hours, world=world)
    env.begin(design, episode)
    first, end = world.rows(episode)
    for step in range(end - first):
        info = env.step(controller.act(env.view()))[-1]
        add_to_tally(tally[step // period_steps], Flows(**info))


def rollout(
    controller: Controller, world: World, design: Design, episode: Episode, period_steps: int | None = None
) -> Outcome:
    """Run one episode in closed loop. Flows are summed over each `period_steps`; by default, over all."""
    first, end = world.rows(episode)
    period_steps = period_steps or end - first
    tally = new_tally(end - first, period_steps)
    fallbacks, started = controller.fallbacks, time.perf_counter()
    controller.reset()
    controller._roll(world, design, episode, tally, period_steps)
    seconds = time.perf_counter() - started
    return Outcome(world, episode, tally, period_steps, seconds, controller.fallbacks - fallbacks)

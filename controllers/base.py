"""The one interface of all controllers, and the rollout."""

import time
from abc import ABC, abstractmethod

import numpy as np

from ..envs._numba.direct import Direct
from ..envs._numba.jit import compiled
from ..envs.devices.parts import Table
from ..envs.devices.sizes import Design
from ..envs.dwelling import DwellingEnv
from ..envs.gym.view import View
from ..envs.model.episodes import Episode
from ..envs.model.world import World
from .outcome import Outcome, add_to_tally, new_tally

_add_to_tally = Direct(compiled(add_to_tally))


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


def step_environment(
    controller: Controller, world: World, design: Design, episode: Episode, tally: Table, period_steps: int
) -> None:
    env = DwellingEnv(forecast_hours=controller.forecast_hours, world=world)
    env.begin(design, episode)
    first, end = world.rows(episode)
    plant = world.plant(design)
    for step in range(end - first):
        info = env.step(controller.act(env.view()))[-1]
        _add_to_tally(plant, np.array(list(info.values())), tally[step // period_steps])


def rollout(
    controller: Controller, world: World, design: Design, episode: Episode, period_steps: int | None = None
) -> Outcome:
    """Run one episode in closed loop. Flows are summed over each `period_steps`; by default, over all."""
    design, (first, end) = world.assembly.sizes.design(design), world.rows(episode)
    period_steps = period_steps or end - first
    tally = new_tally(world, end - first, period_steps)
    fallbacks, started = controller.fallbacks, time.perf_counter()
    controller.reset()
    controller._roll(world, design, episode, tally, period_steps)
    seconds = time.perf_counter() - started
    return Outcome(world, episode, tally, period_steps, seconds, controller.fallbacks - fallbacks)

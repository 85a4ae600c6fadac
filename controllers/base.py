"""This module defines the interface of all controllers, and the rollout that runs one for an episode."""

import time
from abc import ABC, abstractmethod

import numpy as np

from ..envs._numba.jit import compiled, direct
from ..envs.devices.sizes import Design
from ..envs.dwelling import DwellingEnv
from ..envs.gym.view import View
from ..envs.model.episodes import Episode
from ..envs.model.world import World
from .loop import Loop, count_step, start_loop
from .outcome import Outcome

_count_step = direct(compiled(count_step))


class Controller(ABC):
    """A controller decides each step's action from a `View`, which is all that it may know.

    Example:
        >>> class HalfHeat(Controller):
        ...     def act(self, view):
        ...         return np.array([0.5 if view.temperature_c < 20 else 0.0, 0.0])
        >>> env = DwellingEnv(years=2015, temperature_c=18)
        >>> _ = env.reset(seed=0)
        >>> HalfHeat().act(env.view()).tolist()
        [0.5, 0.0]
    """

    forecast_hours: int = 24
    """The length of forecast that `act` needs."""

    fallbacks: int = 0
    """Decisions so far that a second solver had to make."""

    def reset(self) -> None:  # noqa: B027
        """Forget the last episode."""

    @abstractmethod
    def act(self, view: View) -> np.ndarray:
        """Return the action for the step under way.

        Args:
            view: What the controller may know now, from the environment's `view()`.
        """

    def _roll(self, world: World, design: Design, episode: Episode, loop: Loop) -> None:
        """Step the environment. Built-in controllers replace this with a compiled loop that gives the same."""
        env, ended = DwellingEnv(forecast_hours=self.forecast_hours, world=world), False
        env.begin(design, episode)
        while not ended:
            *_, ended, info = env.step(self.act(env.view()))
            loop.flows[:] = [info[name] for name in world.assembly.flow_names]
            _count_step(loop)


def rollout(
    controller: Controller, world: World, design: Design, episode: Episode, period_steps: int | None = None
) -> Outcome:
    """Run one episode in closed loop. Flows are summed over each `period_steps`; by default, over all."""
    design, (first, end) = world.assembly.sizes.design(design), world.rows(episode)
    period_steps = period_steps or end - first
    fallbacks, started = controller.fallbacks, time.perf_counter()
    controller.reset()
    controller._roll(world, design, episode, loop := start_loop(world, design, episode, period_steps))
    seconds = time.perf_counter() - started
    return Outcome(world, episode, loop.tally, period_steps, seconds, controller.fallbacks - fallbacks)

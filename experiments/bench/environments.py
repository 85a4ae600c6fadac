"""Steps per second of the environments, made as a user makes them, under random actions."""

from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import gymnasium

from ...envs.model.world import World
from .figures import DESIGN, Figure, least_seconds, longest_episode
from .peers import NotMeasured, ask_peer

_ID = "codwell.envs:codwell/Dwelling-v0"
_STEPS, _COPIES, _UNIT = 10_000, 1024, "steps/s"


def environments(world: World, peers: Path | None) -> Iterator[Figure]:
    """Each ratio is the single environment's speed over the other's."""
    days = min(7, longest_episode(world).days // 1)
    parameters: dict[str, Any] = {**DESIGN._asdict(), "world": world, "days": days}
    singles = gymnasium.make(_ID, **parameters), gymnasium.make("Pendulum-v1")
    ours, pendulum = (_STEPS / seconds for seconds in least_seconds(*map(_single, singles), repeats=5))
    yield Figure("one environment", ours, _UNIT)
    yield Figure("Pendulum-v1", pendulum, _UNIT, ours / pendulum, at_least=0.5)
    try:
        answer = ask_peer(peers, "python-microgrid", {"steps": 200})
    except NotMeasured as reason:
        yield Figure("python-microgrid", None, _UNIT, at_least=50, note=str(reason))
    else:
        theirs, note = 1 / answer["seconds"], f"python-microgrid {answer['version']}, scenario 0."
        yield Figure("python-microgrid", theirs, _UNIT, ours / theirs, at_least=50, note=note)

    copies = gymnasium.make_vec(_ID, num_envs=_COPIES, **parameters)
    steps = round(days * 24 / world.step_hours) + 1  # A whole episode, and the step that resets.
    seconds = least_seconds(_vector(copies, steps), repeats=5)[0]
    yield Figure(f"{_COPIES:,} copies", _COPIES * steps / seconds, _UNIT, at_least=3_000_000)


def _actions(env: Any, count: int) -> list[Any]:
    env.reset(seed=0)
    env.action_space.seed(0)
    return [env.action_space.sample() for _ in range(count)]


def _single(env: gymnasium.Env[Any, Any]) -> Callable[[], None]:
    actions = _actions(env, _STEPS)

    def work() -> None:
        for action in actions:
            if env.step(action)[3]:
                env.reset()

    return work


def _vector(envs: gymnasium.vector.VectorEnv[Any, Any, Any], steps: int) -> Callable[[], None]:
    actions = _actions(envs, steps)

    def work() -> None:
        for action in actions:
            envs.step(action)

    return work

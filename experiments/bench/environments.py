"""This module times the environments, made as a user makes them, under random actions."""

import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import gymnasium

from ...controllers.base import rollout
from ...controllers.mpc.empc import EMPC
from ...envs.model.world import World
from .figures import DESIGN, Figure, least_seconds, longest_episode
from .peers import NotMeasured, ask_peer

_ID = "codwell.envs:codwell/Dwelling-v0"
_STEPS, _COPIES, _UNIT, _US = 10_000, 1024, "steps/s", 1e6


def environments(world: World, peers: Path | None) -> Iterator[Figure]:
    """Time one environment, its peers and many copies. Each ratio is one environment's speed over the other's."""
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
    yield from _experts(parameters, singles[0])


def _experts(parameters: dict[str, Any], env: Any) -> Iterator[Figure]:
    """Time what a planning agent needs: saving a state, and the EMPC in many copies.

    Each ratio is a time over that of the step named in its note.
    """
    world, own = parameters["world"], env.unwrapped
    env.reset(seed=0)
    work = _single(env), lambda: [own.set_state(own.get_state()) for _ in range(_STEPS)]
    step, state = (seconds / _STEPS for seconds in least_seconds(*work))
    yield Figure("get_state and set_state", state * _US, "µs", state / step, at_most=5, note="Over a step.")
    for count in (64, _COPIES):
        envs: Any = gymnasium.make_vec(_ID, num_envs=count, **parameters)
        envs.reset(seed=0)
        episodes, agent = [start.episode for start in envs.get_state().starts[:64]], EMPC()
        rolls = least_seconds(lambda: [rollout(agent, world, DESIGN, each) for each in episodes])[0]  # noqa: B023
        theirs = rolls / len(episodes) / envs.max_episode_steps
        ours = min(_batched_seconds(envs, agent) for _ in range(2))
        note = "Its act() for each copy, over the compiled rollout's step."
        yield Figure(f"EMPC in {count:,} copies", ours * _US, "µs", ours / theirs, at_most=2, note=note)


def _batched_seconds(envs: Any, agent: EMPC) -> float:
    envs.reset(seed=0)
    seconds = 0.0
    for _ in range(envs.max_episode_steps):
        view, started = envs.view(), time.thread_time()
        actions = agent.act(view)
        seconds += time.thread_time() - started
        envs.step(actions)
    return seconds / envs.max_episode_steps / envs.num_envs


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

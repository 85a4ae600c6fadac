"""This codwell beside an earlier release, which another Python has installed. The two take turns."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from ...envs.data import DataSettings
from ...envs.model.world import World
from ...envs.settings import format_years
from .figures import Figure, longest_episode
from .peers import NotMeasured, ask

_STEPS = {
    "perfect": ("a step, perfect forecast", 1),
    "realistic": ("a step, realistic forecasts", 2),
    "vector": ("a step in 1,024 copies", 1),
}
_HINT = "Install the earlier codwell in a venv of its own, and add `--release THAT/bin/python`."


def release(world: World, data: DataSettings, python: Path | None) -> Iterator[Figure]:
    """Each ratio is the release's time over this one's."""
    if python is None:
        yield Figure("an earlier release", None, "", note=_HINT)
        return
    flags = [f"--data={path}" for path in data.paths] + [f"--years={format_years(data.years)}"] * bool(
        data.years
    )
    request = {
        "data": data.model_dump(mode="json", exclude_unset=True),
        "days": int(longest_episode(world, 364).days),
    }
    try:
        steps = _in_turns(python, "steps", request, 2)
        jobs = _in_turns(python, "job", {"flags": flags}, 3)  # The first of each may have to compile.
    except NotMeasured as reason:
        yield Figure("an earlier release", None, "", note=f"It did not run ({reason}). {_HINT}")
        return
    for key, (name, target) in _STEPS.items():
        ours, theirs = (min(answer[key] for answer in answers) for answers in steps)
        yield Figure(name, 1e6 * ours, "µs", theirs / ours, at_least=target)
    new, old = (min(answers, key=lambda answer: answer["seconds"]) for answers in jobs)
    note = f"Release {old['version']} chose {old['design']} in {old['seconds']:.1f} s, and this one {new['design']}."
    yield Figure(
        "the main job", new["seconds"], "s", old["seconds"] / new["seconds"], at_least=1.8, note=note
    )
    apart = 100 * abs(new["cost_gbp"] / old["cost_gbp"] - 1)
    yield Figure("  its cost, from the release's", apart, "%", at_most=0.05)


def _in_turns(python: Path, what: str, request: dict[str, Any], rounds: int) -> list[Any]:
    """This one's answers, and the release's."""
    answers = [
        [ask(each, "release_script.py", what, request) for each in (python, None)] for _ in range(rounds)
    ]
    return list(zip(*answers, strict=True))[::-1]

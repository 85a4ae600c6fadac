"""This module times software that another Python has installed: other projects, and an earlier release of codwell.

The other projects need one, as python-microgrid needs an older NumPy than codwell.
"""

import json
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from ...envs.data import DataSettings
from ...envs.model.world import World
from ...envs.settings import format_years
from ..studies.cases import CASES
from .figures import Figure, longest_episode

INSTALL = "python -m venv peers && peers/bin/pip install 'numpy<2' do-mpc python-microgrid"
_TIMEOUT_S, _ROUNDS = 600, 4


class NotMeasured(Exception):
    """A `NotMeasured` says why a figure could not be measured, and what to do about it."""


def ask_peer(python: Path | None, peer: str, request: dict[str, Any]) -> dict[str, Any]:
    """Return another project's answer to a request, or raise `NotMeasured` with how to install it."""
    try:
        return ask(python, "peer_script.py", peer, request)
    except NotMeasured as cause:
        fix = f"Install it with `{INSTALL}`, and add `--peers peers/bin/python`."
        raise NotMeasured(f"{peer} did not run ({cause}). {fix}") from None


def ask(python: Path | None, script: str, what: str, request: dict[str, Any]) -> dict[str, Any]:
    """Return the answer of a script beside this file, run by another Python or by this one."""
    command = [str(python or sys.executable), str(Path(__file__).with_name(script)), what]
    try:
        done = subprocess.run(
            command, input=json.dumps(request), capture_output=True, text=True, timeout=_TIMEOUT_S
        )
        if done.returncode == 0:
            return json.loads(done.stdout.strip().rpartition("\n")[2])
        cause = done.stderr.strip().rpartition("\n")[2] or f"exit status {done.returncode}"
    except (OSError, ValueError, subprocess.TimeoutExpired) as error:
        cause = str(error)
    raise NotMeasured(cause)


_STEPS = {
    "perfect": "a step, perfect forecast",
    "realistic": "a step, realistic forecasts",
    "family": "a step of the family home",
    "vector": "a step in 1,024 copies",
}
_OVER_FIRST_RELEASE = {"perfect": 1, "realistic": 2, "vector": 1, "job": 1.8}
_NO_SLOWER = 1 / 1.05
"""These are the least speeds over release 0.1, and over any later one."""
_HINT = "Install the earlier codwell in a venv of its own, and add `--release THAT/bin/python`."


def release(world: World, data: DataSettings, python: Path | None) -> Iterator[Figure]:
    """Time this codwell and an earlier release in turns. Each ratio is the release's time over this one's."""
    if python is None:
        yield Figure("an earlier release", None, "", note=_HINT)
        return
    flags = [f"--data={path}" for path in data.paths]
    if data.years:
        flags.append(f"--years={format_years(data.years)}")
    request = {
        "data": data.model_dump(mode="json", exclude_unset=True),
        "days": int(longest_episode(world, 364).days),
        "family": CASES["family"].sections,
    }
    try:
        steps = _in_turns(python, "steps", request, _ROUNDS)
        jobs = _in_turns(python, "job", {"flags": flags}, 3)  # The first of each may have to compile.
    except NotMeasured as reason:
        yield Figure("an earlier release", None, "", note=f"It did not run ({reason}). {_HINT}")
        return
    new, old = (min(answers, key=lambda answer: answer["seconds"]) for answers in jobs)
    targets = _OVER_FIRST_RELEASE if old["version"].split(".")[:2] == ["0", "1"] else {}
    for key, name in _STEPS.items():
        if key in steps[1][0]:  # Release 0.1 cannot simulate the family home.
            ours, theirs = (min(answer[key] for answer in answers) for answers in steps)
            yield Figure(name, 1e6 * ours, "µs", theirs / ours, at_least=targets.get(key, _NO_SLOWER))
    note = f"Release {old['version']} chose {old['design']} in {old['seconds']:.1f} s, and this one {new['design']}."
    speed = old["seconds"] / new["seconds"]
    yield Figure(
        "the main job", new["seconds"], "s", speed, at_least=targets.get("job", _NO_SLOWER), note=note
    )
    apart = 100 * abs(new["cost_gbp"] / old["cost_gbp"] - 1)
    yield Figure("  its cost, from the release's", apart, "%", at_most=0.05)


def _in_turns(python: Path, what: str, request: dict[str, Any], rounds: int) -> tuple[list[Any], list[Any]]:
    """Return this codwell's answers, and the release's."""
    ours, theirs = [], []
    for _ in range(rounds):
        theirs.append(ask(python, "release_script.py", what, request))
        ours.append(ask(None, "release_script.py", what, request))
    return ours, theirs

"""This module defines the command `codwell bench`."""

import enum
import json
import shutil
import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from . import options

EPILOG = "Example: codwell bench solvers environments --peers peers/bin/python --json"

_SPEED = (
    "solvers",
    "noisy",
    "realistic",
    "modes",
    "family",
    "environments",
    "scaling",
    "startup",
    "workers",
    "projection",
)
_PROOFS = ("soak", "drift")
Part = enum.StrEnum("Part", (*_SPEED, "release", *_PROOFS))  # type: ignore[misc]


def bench(
    parts: Annotated[
        list[Part] | None,
        typer.Argument(
            metavar="PART",
            help=f"Default: {', '.join(_SPEED)} (about 5 minutes). On request: release, soak, drift.",
        ),
    ] = None,
    data: options.Data = None,
    years: options.Years = None,
    peers: Annotated[
        Path | None,
        typer.Option(
            metavar="PYTHON", help="A Python that has do-mpc and python-microgrid. Default: this one."
        ),
    ] = None,
    release: Annotated[
        Path | None,
        typer.Option(
            metavar="PYTHON", help="A Python that has an earlier codwell. It adds the part `release`."
        ),
    ] = None,
    plans: Annotated[int, typer.Option(min=1, metavar="N", help="The soak's length.")] = 1_000_000,
    seed: Annotated[int, typer.Option(min=0, metavar="N", help="The seed of the soak's first case.")] = 0,
    as_json: options.Json = False,
) -> None:
    """Measure speed against other solvers and simulators, or stress the solver.

    Each ratio stands beside its target. Exits with 1 if soak or drift finds a wrong plan.
    """
    from ...envs.errors import InputError
    from ..bench.figures import as_text
    from ..bench.parts import Bench
    from ..studies.study import load_study

    for name, python in ("peers", peers), ("release", release):
        if python is not None and shutil.which(python) is None:
            raise InputError(f"--{name} {python} is not a program. Give a Python, such as {name}/bin/python.")
    chosen = list(dict.fromkeys(map(str, parts or _SPEED)))
    if release and "release" not in chosen:
        chosen.append("release")
    runner = Bench(study=load_study(None, data, years), peers=peers, plans=plans, seed=seed, release=release)
    measured = {}
    setting = runner.setting(chosen)
    if not as_json:
        print(_heading(setting))
    for part in chosen:
        print(f"Measuring {part}...", file=sys.stderr)
        title, measured[part] = runner.measure(part)
        if not as_json:
            print(f"\n{as_text(title, measured[part])}", flush=True)
    if as_json:
        figures = {part: [figure.to_json() for figure in found] for part, found in measured.items()}
        print(json.dumps({"format_version": 1, **setting, "parts": figures}, indent=2))
    if any(figure.met is False for part in _PROOFS for figure in measured.get(part, ())):
        raise typer.Exit(1)


def _heading(setting: dict[str, Any]) -> str:
    machine, data = setting["machine"], setting["data"]
    text = f"{machine['processor']}, {machine['cores']} cores"
    if (machine["load_before"] or 0) > machine["cores"] / 2:
        text += f", busy with other work (load {machine['load_before']:.1f}), which slows every figure"
    if data:
        text += f".\n{'Synthetic data' if data['synthetic'] else 'Data'}: {data['period']}"
    return f"{text}."

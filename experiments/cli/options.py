"""This module declares the options that several commands share."""

from pathlib import Path
from typing import Annotated

import typer

StudyFile = Annotated[
    Path | None, typer.Argument(metavar="[STUDY.toml]", help="A study file. Without one, the defaults apply.")
]
Data = Annotated[
    list[Path] | None,
    typer.Option("--data", metavar="PATH...", help="Data files and folders. Default: synthetic GB years."),
]
Years = Annotated[str | None, typer.Option("--years", metavar="YEARS", help="Years to use, as in 2009-2019.")]
Overrides = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Override a key of the study file. Can be repeated."),
]
Out = Annotated[Path | None, typer.Option("--out", metavar="DIR", help="The folder for the results.")]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON object instead of text.")]
Workers = Annotated[
    int | None,
    typer.Option(
        "--workers", min=1, metavar="N", help="Parallel workers; 1 runs without Ray. Default: all cores."
    ),
]
RayAddress = Annotated[
    str | None,
    typer.Option("--ray-address", envvar="RAY_ADDRESS", metavar="ADDRESS", help="Join this Ray cluster."),
]
Battery = Annotated[
    float | None, typer.Option("--battery", metavar="KWH", help="Battery size. Default: as owned.")
]
Panels = Annotated[int | None, typer.Option("--panels", metavar="N", help="PV panels. Default: as owned.")]
FurtherSizes = Annotated[
    list[str] | None,
    typer.Option(
        "--size", metavar="NAME=VALUE", help="Any size, such as that of a further device. Can be repeated."
    ),
]

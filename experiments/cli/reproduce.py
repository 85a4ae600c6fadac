"""`codwell reproduce`."""

from __future__ import annotations

from typing import Annotated

import typer

from . import options

EPILOG = "Example: codwell reproduce --data my-downloads --years 2009-2019 --parts years,formulations"


def reproduce(
    study_file: options.StudyFile = None,
    parts: Annotated[
        list[str] | None,
        typer.Option(
            "--parts",
            metavar="PART,...",
            help="Some of years, formulations, clusters, seeds, tuning and solvers. Default: all.",
        ),
    ] = None,
    data: options.Data = None,
    years: options.Years = None,
    out: options.Out = None,
    overrides: options.Overrides = None,
    workers: options.Workers = None,
    ray_address: options.RayAddress = None,
) -> None:
    """Run the studies of the paper (arXiv 2410.10446) on any data."""
    from ..paper.running import choose_parts, reproduce_loaded, reproduction_identity
    from ..studies.provenance import default_folder
    from ..studies.study import load_study
    from .console import StageBars, warn

    study, chosen = load_study(study_file, data, years, overrides), choose_parts(parts)
    simulator = study.simulator()
    out = out or default_folder("reproduce", reproduction_identity(study, simulator, chosen))
    with StageBars() as bars:
        result = reproduce_loaded(study, simulator, chosen, out, workers, ray_address, bars, on_start=warn)
    print(f"{result}\n\nResults: {out / 'result.json'}\nReport: {out / 'report.html'}")

"""This module defines the command `codwell reproduce`."""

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
    from ..currency import in_currency
    from ..paper.running import choose_parts, reproduce_loaded
    from ..studies.study import load_study
    from .console import workspace

    study, chosen = load_study(study_file, data, years, overrides), choose_parts(parts)
    with workspace("reproduce", out, workers, ray_address) as space:
        result = reproduce_loaded(study, study.simulator(), chosen, space)
    print(in_currency(str(result), study.finance.currency), space.files_text(), sep="\n\n")

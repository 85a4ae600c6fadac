"""This module declares `codwell sweep`."""

from pathlib import Path
from typing import Annotated

import typer

from . import options

EPILOG = "Example: codwell sweep --vary battery_kwh=0:20:5 --vary controller.kind=empc,price_rule --panels 20"


def sweep(
    study_file: options.StudyFile = None,
    vary: Annotated[
        list[str] | None,
        typer.Option(
            metavar="KEY=VALUES",
            help="An axis of the grid: a study key, or a size such as battery_kwh or pv_panels, with values V1,V2 or "
            "FIRST:LAST:STEP. Can be repeated.",
        ),
    ] = None,
    grid: Annotated[
        list[Path] | None,
        typer.Option(
            "--grid",
            "--quotes",
            metavar="FILE.toml",
            help="A file of axes, each as KEY = [V1, V2], and of quotes, each as a [[quote]] table. Can be repeated.",
        ),
    ] = None,
    quote: Annotated[
        list[str] | None,
        typer.Option(
            metavar="'NAME: KEY=VALUE, ...'",
            help="A design with its all-in price, as in 'Acme: price_gbp=9800, pv_panels=10, battery_kwh=9.5', "
            "and any study keys of its own. Can be repeated.",
        ),
    ] = None,
    battery: Annotated[float | None, typer.Option(metavar="KWH", help="The battery of every cell.")] = None,
    panels: Annotated[int | None, typer.Option(metavar="N", help="The PV panels of every cell.")] = None,
    sizes: options.FurtherSizes = None,
    data: options.Data = None,
    years: options.Years = None,
    out: options.Out = None,
    overrides: options.Overrides = None,
    workers: options.Workers = None,
    ray_address: options.RayAddress = None,
) -> None:
    """Rank quotes, tariffs or any grid of studies.

    A cell with a size, given or varied, simulates that design on all the data; the other sizes default to what
    is owned. Any other cell runs the whole co-design. A wider grid in the same --out reuses the finished cells.
    The exit code is 1 if a cell failed.
    """
    from ..studies.overrides import parse_sizes
    from ..studies.study import load_study
    from ..sweeps.axes import Axes, read_axes
    from ..sweeps.plan import SweepPlan
    from ..sweeps.running import run_plan
    from ..sweeps.words import cell_notices
    from .console import warn, workspace

    study = load_study(study_file, data, years, overrides)
    axes = Axes(read_axes(grid or (), vary or (), quote or ()))
    given = parse_sizes(battery, panels, sizes)
    with SweepPlan(study, axes, given, None) as plan, workspace("sweep", out, workers, ray_address) as space:
        plan.check(space.progress)
        result = run_plan(plan, space)
    warn([*result.summary.warnings, *cell_notices(result)])
    print(result, end="\n\n")
    print(space.reuse_text(result.reused, len(result.cells), plan.has_users_code, "cells"))
    for title, name in (("Table", "cells.csv"), ("Year by year", "years.csv"), ("Report", "report.html")):
        print(f"{title}: {space.path(name)}")
    if result.summary.failed:
        raise typer.Exit(1)

"""This module declares `codwell plan`."""

import datetime
from pathlib import Path
from typing import Annotated

import typer

from . import options

EPILOG = (
    "Example: codwell plan --at 2015-01-12T06:00 --reading temperature_c=19.4 --reading charge_kwh=3 "
    "--battery 10 --panels 8"
)


def plan(
    study_file: options.StudyFile = None,
    at: Annotated[
        str | None, typer.Option(metavar="TIME", help="The present, in UTC or with an offset. Default: now.")
    ] = None,
    readings: Annotated[
        list[str] | None,
        typer.Option(
            "--reading",
            metavar="NAME=VALUE",
            help="A level, such as temperature_c=19.4, perhaps followed by @TIME. Can be repeated.",
        ),
    ] = None,
    battery: options.Battery = None,
    panels: options.Panels = None,
    sizes: options.FurtherSizes = None,
    data: options.Data = None,
    state: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Keep what the planner learns between calls here.")
    ] = None,
    overrides: options.Overrides = None,
    as_json: options.Json = False,
) -> None:
    """Plan a real home's next day from its readings and a forecast. Nothing is switched."""
    from ...controllers.planning.planner import Planner
    from ..planning import load_state, parse_readings, plan_json, plan_text, save_state
    from ..studies.overrides import parse_sizes
    from ..studies.study import load_study
    from .console import warn

    study = load_study(study_file, data, None, overrides)
    planner = Planner(study, **parse_sizes(battery, panels, sizes))
    if state is not None:
        load_state(planner, state)
    time = datetime.datetime.now(datetime.UTC) if at is None else at
    made = planner.plan(time, parse_readings(readings or ()))
    if state is not None:
        save_state(planner, state)
    warn(made.warnings)
    print(plan_json(made) if as_json else plan_text(made, study.home))

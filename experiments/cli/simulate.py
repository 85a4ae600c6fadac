"""This module declares `codwell simulate`."""

import json
import sys
from pathlib import Path
from typing import Annotated

import typer

from . import options

EPILOG = "Example: codwell simulate --battery 16 --panels 53 --start 2012-01-30 --days 7 --plot week.html"


def simulate(
    study_file: options.StudyFile = None,
    battery: options.Battery = None,
    panels: options.Panels = None,
    sizes: options.FurtherSizes = None,
    start: Annotated[
        str | None, typer.Option(metavar="DATE", help="In UTC. Default: the data's start.")
    ] = None,
    days: Annotated[float, typer.Option(metavar="N", help="The episode's length.")] = 7,
    data: options.Data = None,
    years: options.Years = None,
    overrides: options.Overrides = None,
    as_json: options.Json = False,
    trajectory: Annotated[
        Path | None, typer.Option(metavar="FILE.csv", help="Write every step here.")
    ] = None,
    plot: Annotated[
        Path | None,
        typer.Option(metavar="FILE.html", help="Plot the steps in this offline page."),
    ] = None,
) -> None:
    """Simulate one design with the study's controller."""
    from ...envs.clock import to_timestamp
    from ...envs.errors import InputError
    from ..results.tables import to_csv
    from ..simulations.running import load_for_window, simulate_loaded
    from ..simulations.words import account, heat_pump_facts, outcome_notices
    from ..studies.overrides import parse_sizes
    from ..studies.provenance import study_notices
    from ..studies.study import load_study
    from .console import warn

    if plot is not None and plot.suffix.lower() not in (".html", ".htm"):
        raise InputError(
            f"--plot {plot}: the plot is a web page, from which you can save a PNG. End its name in .html."
        )
    study = load_study(study_file, data, years, overrides)
    design = study.sizes.design([], parse_sizes(battery, panels, sizes))
    simulator = load_for_window(study, None, start, days)
    outcome = simulate_loaded(study, simulator, design, start, days)
    warn([*outcome_notices(outcome, study.controller), *study_notices(simulator, study.controller)])
    if trajectory is not None:
        trajectory.parent.mkdir(parents=True, exist_ok=True)
        trajectory.write_text(to_csv(outcome.trajectory), encoding="utf-8")
    if plot is not None:
        from ..report.render import render
        from ..simulations.page import simulation_page

        page = simulation_page(study, simulator, design, outcome)
        plot.parent.mkdir(parents=True, exist_ok=True)
        plot.write_bytes(render(page).encode(errors="backslashreplace"))
        print(f"Plot: {plot}", file=sys.stderr)
    pump = heat_pump_facts(outcome)
    figures = {
        "start": to_timestamp(outcome.episode.start).isoformat(),
        "days": outcome.episode.days,
        "synthetic": simulator.signals.synthetic,
        **outcome.totals,
        **(pump.model_dump(exclude={"heat_kwh"}) if pump else {}),
        "steps": outcome.steps,
        "rollout_seconds": outcome.seconds,
        "solver_fallbacks": outcome.fallbacks,
    }
    print(json.dumps(figures, indent=2) if as_json else account(outcome))

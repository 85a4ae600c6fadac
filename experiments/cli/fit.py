"""This module defines the command `codwell fit`."""

import json
import sys
from pathlib import Path
from typing import Annotated

import typer

from . import options

EPILOG = (
    "The log has time, indoor_c, temperature_c (outdoors), heat_kw or heat_pump_kw (electricity) or run_time, and "
    "perhaps irradiance_w_m2, backup_heater_kw and load_kw. With both heat and electricity, the heat pump is "
    "fitted too.\n\nExample: codwell fit house.csv weather.csv --plot fit.html"
)


def fit(
    files: Annotated[list[Path], typer.Argument(metavar="FILE...", help="The log's files and folders.")],
    study_file: Annotated[
        Path | None,
        typer.Option("--study", metavar="STUDY.toml", help="Its heat pump turns electricity into heat."),
    ] = None,
    gains: Annotated[
        float | None,
        typer.Option(metavar="KW", help="Mean heat from people and appliances, if known. Default: fitted."),
    ] = None,
    glass: Annotated[
        float | None,
        typer.Option(metavar="M2", help="The area of all the house's glass, which limits the sun's heat."),
    ] = None,
    heater_kw: Annotated[
        float | None,
        typer.Option(metavar="KW", help="For a log of run times: the heat given while the heating runs."),
    ] = None,
    overrides: options.Overrides = None,
    as_json: options.Json = False,
    plot: Annotated[
        Path | None, typer.Option(metavar="FILE.html", help="Draw the fit in this offline page.")
    ] = None,
) -> None:
    """Find a house's heat loss, thermal mass and heat pump from a log of its heating."""
    from ...envs.errors import InputError
    from ..fitting import running
    from ..studies.overrides import read_keys
    from ..studies.study import Study
    from .console import warn

    if plot is not None and plot.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"--plot {plot}: the plot is a web page. End its name in .html.")
    if study := next((path for path in files if path.suffix.lower() == ".toml"), None):
        raise InputError(f"{study}: a study is not a log. Give it as --study {study}.")
    # A study's [data] is about its weather and prices, so only --set says how to read the log.
    keys = read_keys(study_file, overrides or ())
    keys.pop("data", None)
    settings = read_keys(None, overrides or ()).get("data")
    result = running.fit(
        files, Study.parse(keys), settings=settings, gains_kw=gains, glass_m2=glass, heater_kw=heater_kw
    )
    print(json.dumps(result.summary, indent=2) if as_json else result)
    warn(result.warnings)
    if plot is not None:
        plot.parent.mkdir(parents=True, exist_ok=True)
        plot.write_bytes(result.report_html().encode())
        print(f"Plot: {plot}", file=sys.stderr)

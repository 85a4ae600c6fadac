"""This module is the command `codwell data`, which shows what codwell makes of some files, and merges them."""

from __future__ import annotations

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from . import fetch, options

if TYPE_CHECKING:
    from ...envs.data import DataSettings

app = typer.Typer(
    help="Inspect, merge and download weather, prices, carbon and meter readings.",
    epilog="Example: codwell data inspect my-downloads",
    no_args_is_help=True,
    rich_markup_mode=None,
)
app.command(epilog=fetch.EPILOG)(fetch.fetch)

Paths = Annotated[
    list[Path] | None,
    typer.Argument(metavar="PATH...", help="Data files and folders. Default: the study's data.paths."),
]
StudyOption = Annotated[
    Path | None,
    typer.Option("--study", metavar="STUDY.toml", help="A study file whose [data] section applies."),
]
SHOWN = 3
"""How many files of one format, and how many gaps of one signal, the text lists."""


@app.command(epilog="Example: codwell data inspect rates.csv weather.json --set data.timezone=Europe/London")
def inspect(
    paths: Paths = None,
    study: StudyOption = None,
    years: options.Years = None,
    overrides: options.Overrides = None,
    as_json: options.Json = False,
) -> None:
    """Show the signals, units, coverage and gaps of data files, and what a run still lacks."""
    from ...envs.data.describe import describe
    from ...envs.errors import InputError
    from .console import warn

    settings, reads_pv = _settings(paths, study, years, overrides)
    if not settings.paths:
        raise InputError("name the files or folders to inspect, as in: codwell data inspect my-downloads")
    report = describe(settings.paths, settings, reads_pv)
    print(json.dumps(report, indent=2) if as_json else _as_text(report))
    warn([*(f"skipped {text}" for text in report["skipped"]), *report["warnings"]])
    if report["errors"]:
        raise InputError("\n".join(report["errors"]))


@app.command(epilog="Example: codwell data build my-downloads --years 2023 --out home.csv.gz")
def build(
    out: Annotated[
        Path, typer.Option("--out", metavar="FILE", help="The table to write: .csv, .csv.gz or .parquet.")
    ],
    paths: Paths = None,
    study: StudyOption = None,
    years: options.Years = None,
    overrides: options.Overrides = None,
) -> None:
    """Merge data files into one native table. Without any files, write synthetic GB years."""
    from ...envs.data import load_signals, native
    from ...envs.data.gather import list_files
    from ...envs.data.load import lacking, usual_needs
    from ...envs.errors import InputError
    from .console import warn

    settings, reads_pv = _settings(paths, study, years, overrides)
    native.check_name(out)
    if out.exists() and any(out.samefile(file) for path in settings.paths for file in list_files(path)):
        raise InputError(f"{out}: this is one of the input files. Give --out another name or folder.")
    signals = load_signals(None, settings, needs=[("pv_kw",)] if reads_pv else ())
    native.write_table(signals, out)
    lacks = lacking(signals.table.columns, usual_needs(signals.table.columns))
    warn([*signals.warnings, *(f"for a run, {text}" for text in lacks)])
    rows = native.own_rows(signals)
    print(
        f"Wrote {out}: {len(rows):,} {'synthetic ' if signals.synthetic else ''}rows of "
        f"{signals.step.total_seconds() / 60:g} minutes, from {rows.index[0]:%Y-%m-%d %H:%M} to "
        f"{rows.index[-1] + signals.step:%Y-%m-%d %H:%M} UTC.\nSignals: {', '.join(rows.columns)}."
    )


def _settings(
    paths: list[Path] | None, study: Path | None, years: str | None, overrides: list[str] | None
) -> tuple[DataSettings, bool]:
    """Return the study's [data] section, and whether its PV is measured."""
    from ...envs.data import DataSettings
    from ...envs.errors import InputError
    from ..studies.overrides import parse_override, read_keys, with_keys

    for key, _ in map(parse_override, overrides or ()):
        if not key.startswith("data."):
            raise InputError(f"--set {key}: only keys under data apply here. Did you mean data.{key}?")
    studies = [path for path in paths or () if path.suffix.lower() == ".toml"]
    if len(studies) + (study is not None) > 1:
        raise InputError(f"{studies[-1]}: give only one study file.")
    given = {"data.paths": [path for path in paths or () if path not in studies], "data.years": years}
    keys = read_keys(studies[0] if studies else study, overrides or ())
    keys = with_keys(keys, {key: value for key, value in given.items() if value})
    is_measured = isinstance(pv := keys.get("pv"), dict) and "measured_kwp" in pv
    return DataSettings.parse(keys.get("data"), "data"), is_measured


def _as_text(report: dict[str, Any]) -> str:
    sections = [_files(report["sources"]), _signals(report), _gaps(report["signals"]), _verdict(report)]
    return "\n\n".join("\n".join(lines) for lines in sections if lines)


def _files(sources: list[dict[str, Any]]) -> list[str]:
    alike: dict[tuple[str, ...], list[str]] = {}
    for source in sources:
        place = " at {:g}, {:g}".format(*source["location"]) if source["location"] else ""
        columns = (
            f"    {signal}"
            + (f" from {own['column']}, read in {own['unit']}" if own["column"] != signal else "")
            for signal, own in source["columns"].items()
        )
        alike.setdefault((source["format"] + place, *columns), []).append(source["name"])
    lines = ["Files"]
    for (kind, *described), names in alike.items():
        shown = ", ".join(names) if len(names) <= SHOWN else f"{names[0]} to {names[-1]} ({len(names)} files)"
        lines += [f"  {shown}: {kind}", *described]
    return lines


def _signals(report: dict[str, Any]) -> list[str]:
    from ..results.tables import aligned

    rows = [["Signal", "From (UTC)", "Until", "Step", "Mean", "Min", "Max", "Missing", ""]]
    for name, own in report["signals"].items():
        span = _time(own["start"]), _time(own["end"]), f"{own['step_minutes']:g} min"
        values = (f"{own[key]:.2f}" for key in ("mean", "min", "max"))
        marks = ", ".join(key.replace("_", " ") for key in ("typical_year", "in_plane") if own[key])
        rows.append([name, *span, *values, f"{own['missing_hours']:g} h", marks])
    for name, value in report["constants"].items():
        rows.append([name, "", "", "", f"{value:.2f}", "", "", "", "constant"])
    return aligned(rows, 3).splitlines()


def _gaps(signals: dict[str, Any]) -> list[str]:
    lines = []
    for name, own in signals.items():
        longest = sorted(own["gaps"], key=lambda gap: -gap["hours"])
        for gap in longest[:SHOWN]:
            lines.append(f"  {name}: {_time(gap['start'])} to {_time(gap['end'])} ({gap['hours']:g} h)")
        if len(longest) > SHOWN:
            lines.append(f"  {name}: and {len(longest) - SHOWN} more, none longer")
    return ["Gaps (UTC)", *lines] if lines else []


def _verdict(report: dict[str, Any]) -> list[str]:
    run = report["run"]
    if run["ready"]:
        kind = "these synthetic data" if report["synthetic"] else "these data"
        return [f"A run can use {kind} from {_time(run['start'])} to {_time(run['end'])} UTC."]
    problems = [*run["problems"], *(["the errors below must be resolved."] if report["errors"] else [])]
    return ["Not yet enough for a run:", *(f"  {line}" for text in problems for line in text.splitlines())]


def _time(iso: str) -> str:
    return iso[:16].replace("T", " ")

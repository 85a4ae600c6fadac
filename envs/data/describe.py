"""This module reports what was understood of some files, and what a run still lacks."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..clock import HOUR, to_seconds
from ..errors import InputError
from ..notices import Notice
from .assemble import by_signal, span
from .gaps import runs
from .gather import gather
from .load import DataLike, as_items, combine, lacking, usual_needs
from .settings import DataSettings
from .signals import NATIVE_UNITS
from .source import Reading, Source, concerning, overlap, span_of
from .time_grid import TimeGrid, common_step, merge

REPORT_VERSION = 1


def describe(data: DataLike, settings: DataSettings, reads_pv: bool = False) -> dict[str, Any]:
    """Read the data, and return a report that JSON can hold. Files that cannot be read are listed under `errors`."""
    gathered = gather(as_items(data), settings, keep_going=True, reads_pv=reads_pv)
    years = settings.years
    errors = gathered.errors + [
        fault for source in gathered.sources for fault in concerning(source.faults[:3], years)
    ]
    notices = gathered.notices(years)
    signals = {}
    for signal, readings in by_signal(gathered.readings, notices).items():
        try:
            if summary := _summarise(readings, settings, notices):
                signals[signal] = summary
        except InputError as error:
            errors.append(str(error))
    if not gathered.readings:
        empty = [f"{source.name}: holds no values." for source in gathered.sources]
        raise InputError("\n".join(errors or [*empty, *notices, *gathered.skipped.values()]))
    constants = settings.constants.model_dump(exclude_none=True)
    present = {*constants, *(reading.signal for reading in gathered.readings)}
    needs = usual_needs(present)
    report: dict[str, Any] = {
        "format_version": REPORT_VERSION,
        "signals": signals,
        "constants": constants,
        "sources": [_source(source) for source in gathered.sources],
        "synthetic": any(source.synthetic for source in gathered.sources),
        "skipped": list(gathered.skipped.values()),
        "warnings": notices,
        "errors": errors,
        "lacks": [" or ".join(names) for names in needs if not present.intersection(names)],
        "run": {"ready": False, "problems": lacking(present, needs)},
    }
    if not errors and not report["lacks"]:
        try:
            # The report lists skipped files apart from the warnings.
            table = combine(replace(gathered, skipped={}), settings, needs)
        except InputError as error:
            report["run"]["problems"] = [str(error)]
        else:
            start, end = overlap((to_seconds(table.start), to_seconds(table.end)), span_of(years))
            report["run"] |= {"ready": True, "start": _iso(start), "end": _iso(end)}
            report["warnings"] = list(dict.fromkeys([*notices, *table.warnings]))
    return report


def _summarise(
    readings: list[Reading], settings: DataSettings, notices: list[Notice]
) -> dict[str, Any] | None:
    """Summarise one signal as its files have it, before any gap is filled."""
    years = () if readings[0].typical else settings.years
    grid = TimeGrid.within(*overlap(span(readings), span_of(years)), common_step(readings))
    chosen = grid.in_years(years)
    held = [replace(reading, instant=None) for reading in readings]
    values = merge(held, grid, chosen, settings.duplicates, notices)
    known = np.flatnonzero(chosen & ~np.isnan(values))
    if not len(known):
        return None
    gaps = [gap for gap in runs(np.isnan(values) & chosen).tolist() if known[0] < gap[0] < known[-1]]
    step = min(reading.step for reading in readings)
    return {
        "start": _iso(grid.time(known[0])),
        "end": _iso(grid.time(known[-1] + 1)),
        "step_minutes": step // 60 if step % 60 == 0 else step / 60,
        "mean": float(values[known].mean()),
        "min": float(values[known].min()),
        "max": float(values[known].max()),
        "unit": NATIVE_UNITS[readings[0].signal],
        "missing_hours": sum(last - first for first, last in gaps) * grid.step / HOUR,
        "gaps": [_gap(grid.time(first), grid.time(last)) for first, last in gaps],
        "typical_year": readings[0].typical,
        "in_plane": readings[0].in_plane,
    }


def _gap(start: int, end: int) -> dict[str, Any]:
    return {"start": _iso(start), "end": _iso(end), "hours": (end - start) / HOUR}


def _source(source: Source) -> dict[str, Any]:
    return {
        "name": source.name,
        "format": source.format,
        "columns": {r.signal: {"column": r.column, "unit": r.unit} for r in source.readings},
        "notes": list(source.notices),
        "location": next((list(r.location) for r in source.readings if r.location), None),
    }


def _iso(time: int) -> str:
    return f"{np.datetime64(time, 's')}Z"

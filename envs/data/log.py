"""This module reads a house's log of indoor temperature, heating and weather, and leaves its gaps in."""

from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np
import pandas as pd
from pydantic import Field

from ..clock import DAY, HOUR, QUARTER
from ..errors import InputError
from ..notices import Notice
from .gather import Gathered, gather
from .load import DataLike, as_items
from .readers.cells.units import UNITS
from .settings import Columns, DataSettings, FileSettings, Name, Names, Units
from .signals import HOUSE_SIGNALS, WEATHER_SIGNALS
from .source import Floats, Reading, overlap, span_of, when
from .time_grid import TimeGrid, merge

_STEPS = (HOUR // 2, HOUR, 2 * HOUR, 3 * HOUR)
_MOSTLY = 0.8
_UNREAD = ("unread_column", "empty_column", "skipped_file")
"""The codes of the notices that may explain why a signal is lacking."""
_MEANINGS = {
    "indoor_c": "the indoor temperature",
    "temperature_c": "the outdoor temperature",
    "heat_kw": "the heat delivered (or heat_pump_kw, the heat pump's electricity, or the heating's run_time)",
}
_HEATING = {
    "heat_kw": ("heat_kw",),
    "heat_pump_kw": ("heat_pump_kw", "backup_heater_kw"),
    "run_time": ("run_time", "backup_run_time"),
}
"""The signals from which the heat is found, best first, each with those that then add to it."""
_ELECTRICITY = ("heat_pump_kw", "backup_heater_kw", "load_kw")


class LogColumns(Columns):
    """These keys name the column that holds each signal of a log."""

    indoor_c: Name | None = None
    """Indoor temperature."""

    heat_kw: Names | None = None
    """Heat delivered to the rooms."""

    heat_pump_kw: Names | None = None
    """The heat pump's electricity."""

    backup_heater_kw: Names | None = None
    """The backup heater's electricity, if it is not in the heat pump's."""

    run_time: Name | None = None
    """How long the heating ran, as a thermostat logs it."""

    backup_run_time: Name | None = None
    """How long the backup heater ran."""


class LogUnits(Units):
    """These keys give the unit of each signal of a log."""

    indoor_c: str | None = None
    """C, K or F."""

    heat_kw: str | None = None
    """kW or W; or as energy kWh, Wh or MWh."""

    heat_pump_kw: str | None = None
    """As for the heat."""

    backup_heater_kw: str | None = None
    """As for the heat."""

    run_time: str | None = None
    """s, min or h in each interval, or its share."""

    backup_run_time: str | None = None
    """As for the run time."""


class LogFileSettings(FileSettings):
    """These keys say how to read one file of a log."""

    columns: LogColumns = LogColumns()
    units: LogUnits = LogUnits()


class LogSettings(LogFileSettings, DataSettings):
    """These are the keys of [data], with a log's signals in place of a study's."""

    signals: ClassVar[tuple[str, ...]] = (*HOUSE_SIGNALS, *WEATHER_SIGNALS, "load_kw")
    usual_zone: ClassVar[str | None] = "UTC"
    needs_dates: ClassVar[bool] = False
    files: dict[str, LogFileSettings] = Field(default_factory=dict)  # type: ignore[assignment]


@dataclass(frozen=True, eq=False)
class Log:
    """A `Log` is what was measured in a house, to which its thermal model can be fitted."""

    table: pd.DataFrame
    """Whole UTC days in equal steps, NaN where a value is missing. It has `indoor_c`, `temperature_c`, at least one
    of `heat_kw`, `heat_pump_kw` and `run_time`, and any other signals of `LogSettings` that were logged."""

    synthetic: bool
    warnings: tuple[Notice, ...]
    quarters: pd.DataFrame | None = None
    """The same by quarter hours, if heat and electricity are both that fine. Short bursts show a pump's limits."""

    location: tuple[float, float] | None = None
    """The latitude and the longitude of the weather, if its file gives them."""


def read_log(data: DataLike, settings: LogSettings) -> Log:
    """Read files, folders and data frames, which may each hold some of the signals or some of the time."""
    if held := list(settings.constants.model_dump(exclude_none=True)):
        raise InputError(f"data.constants.{held[0]}: a log must be measured. Remove this key.")
    gathered = gather(as_items(data), settings)
    gathered.refuse_faults(settings.years)
    notices = gathered.notices(settings.years)
    notices += [Notice("skipped_file", f"skipped {why}") for why in gathered.skipped.values()]
    groups = _by_signal(gathered, notices)
    # A signal that only adds to the fit must not shorten the log.
    needed = {signal: groups[signal] for signal in (*_needed(groups), *WEATHER_SIGNALS) if signal in groups}
    grid = _grid(needed, settings.years)
    table, quarters = _table(groups, grid, settings, notices), None
    if all(
        signal in groups and _longest(groups[signal]) <= QUARTER for signal in ("heat_kw", "heat_pump_kw")
    ):
        start = int(table.index[0].timestamp())
        quarters = _table(
            groups, TimeGrid.within(start, start + len(table) * grid.step, QUARTER), settings, []
        )
    if not settings.years:
        notices += _unused_days(needed, len(table[list(needed)].dropna()) * grid.step / DAY)
    if any(reading.in_plane for reading in groups.get("irradiance_w_m2", [])):
        notices.append(
            Notice(
                "tilted_irradiance",
                "the irradiance is on a tilted plane, so the windows' area does not hold for horizontal data.",
            )
        )
    weather = [*groups.get("irradiance_w_m2", []), *groups.get("temperature_c", [])]
    return Log(
        table=table,
        synthetic=any(source.synthetic for source in gathered.sources),
        warnings=tuple(notices),
        quarters=quarters,
        location=next((reading.location for reading in weather if reading.location), None),
    )


def _table(
    groups: dict[str, list[Reading]], grid: TimeGrid, settings: LogSettings, notices: list[Notice]
) -> pd.DataFrame:
    chosen = grid.in_years(settings.years)
    table = pd.DataFrame(index=grid.index())
    for signal, readings in groups.items():
        values = merge(readings, grid, chosen, settings.duplicates, notices)
        if signal in WEATHER_SIGNALS:
            values = _bridged(values, int(settings.short_gap_hours * HOUR / grid.step))
        table[signal] = np.where(chosen, values, np.nan)
    return table


def _longest(readings: list[Reading]) -> float:
    """Return the longest of these readings' usual intervals, in seconds."""
    return max(float(np.median(reading.end - reading.start)) for reading in readings)


def _by_signal(gathered: Gathered, notices: list[Notice]) -> dict[str, list[Reading]]:
    """Group the readings by signal, and refuse a log that lacks one."""
    groups: dict[str, list[Reading]] = {}
    for reading in gathered.readings:
        groups.setdefault(reading.signal, []).append(_held(reading))
    present = set(groups)
    if present & set(_HEATING):
        present.add("heat_kw")
    problems = [
        f"the log lacks {signal}, {meaning}. Add it, or name its column with --set data.columns.{signal}=NAME."
        for signal, meaning in _MEANINGS.items()
        if signal not in present
    ]
    if problems:
        unread = [notice for notice in notices if notice.code in _UNREAD]
        raise InputError("\n".join([*problems, *unread[:5]]))
    used = (*_needed(groups), *WEATHER_SIGNALS, *_ELECTRICITY)
    return {signal: readings for signal, readings in groups.items() if signal in used}


def _needed(groups: dict[str, list[Reading]]) -> tuple[str, ...]:
    """Return the house's own signals that every step of the fit needs."""
    return ("indoor_c", *next(signals for first, signals in _HEATING.items() if first in groups))


def _held(reading: Reading) -> Reading:
    """Where a column is filled in less often than its file has rows, make each value last until the next is due."""
    if len(reading.start) < 2 or UNITS[reading.signal][reading.unit].per_interval:
        return reading
    spacing = np.diff(reading.start)
    usual = min(int(np.median(spacing)), _STEPS[-1])
    if usual < 1.5 * reading.step:
        return reading
    lengths = np.append(np.where(spacing < 1.5 * usual, spacing, usual), usual)
    return replace(reading, end=np.maximum(reading.end, reading.start + lengths))


def _grid(groups: dict[str, list[Reading]], years: tuple[int, ...]) -> TimeGrid:
    """Return the whole days that all signals share, in steps as long as those of the house's own readings."""
    spans = {
        signal: (min(int(r.start[0]) for r in readings), max(int(r.end[-1]) for r in readings))
        for signal, readings in groups.items()
    }
    start, end = overlap(*spans.values(), span_of(years))
    if end <= start:
        listed = "; ".join(f"{signal} from {when(a)} to {when(b)}" for signal, (a, b) in spans.items())
        raise InputError(
            f"the log's signals share no time{' in data.years' if years else ''}: {listed}. "
            "Give files of the same period."
        )
    own = [reading for signal in HOUSE_SIGNALS for reading in groups.get(signal, [])]
    longest = _longest(own)
    step = next((step for step in _STEPS if longest <= 1.1 * step), _STEPS[-1])
    return TimeGrid.within(start - start % DAY, end + -end % DAY, step)


def _unused_days(groups: dict[str, list[Reading]], complete_days: float) -> list[Notice]:
    """Return a notice if much of the house's own log is lost for want of another signal."""
    days = {signal: sum((r.end - r.start).sum() for r in each) / DAY for signal, each in groups.items()}
    if complete_days >= _MOSTLY * min(days[signal] for signal in HOUSE_SIGNALS if signal in days):
        return []
    listed = ", ".join(f"{length:.1f} of {signal}" for signal, length in days.items())
    return [
        Notice(
            "time_left_out",
            f"only {complete_days:.1f} days have every signal, and only those count. The log has {listed}.",
        )
    ]


def _bridged(values: Floats, most_steps: int) -> Floats:
    """Return the values with straight lines across the gaps of at most so many steps."""
    series = pd.Series(values)
    gap_steps = series.isna().groupby(series.notna().cumsum()).transform("sum")
    lines = series.interpolate(limit_area="inside").to_numpy(np.float64)
    return np.where(gap_steps <= most_steps, lines, values)

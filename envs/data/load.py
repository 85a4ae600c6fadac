"""This module loads files, folders and data frames into one table of signals."""

import os
from collections.abc import Container, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any, TypeAlias

import pandas as pd

from ..errors import InputError
from ..notices import Notice
from ..settings import format_years
from . import assemble, limits
from .gather import Gathered, gather
from .settings import DataSettings
from .signals import SIGNAL_NAMES, Signals
from .source import Reading, count, first_few, span_of, when
from .time_grid import TimeGrid

DataItem: TypeAlias = str | os.PathLike[str] | pd.DataFrame | Signals
DataLike: TypeAlias = DataItem | Sequence[DataItem]
Needs: TypeAlias = Sequence[Sequence[str]]

DEFAULT_NEEDS = (
    ("temperature_c",),
    ("irradiance_w_m2",),
    ("import_p_per_kwh", "wholesale_gbp_per_mwh"),
    ("carbon_g_per_kwh",),
)
SYNTHETIC_YEARS = tuple(range(2009, 2020))

_WHERE_FROM = {
    "temperature_c": "hourly weather (Open-Meteo, MIDAS Open, PVGIS or EPW)",
    "irradiance_w_m2": "hourly radiation (Open-Meteo's shortwave_radiation, MIDAS Open, PVGIS or EPW)",
    "wholesale_gbp_per_mwh": "market prices (Elexon or ENTSO-E)",
    "import_p_per_kwh": "unit rates (Octopus)",
    "export_p_per_kwh": "export rates (Octopus Outgoing)",
    "carbon_g_per_kwh": "carbon intensity (Carbon Intensity or NESO)",
    "load_kw": "a meter's consumption",
    "pv_kw": "measured generation (an inverter's or a generation meter's)",
}
_EXAMPLES = {"import_p_per_kwh": 25, "export_p_per_kwh": 15, "carbon_g_per_kwh": 150, "load_kw": 0.3}


def load_signals(
    data: DataLike | None = None,
    settings: DataSettings | Mapping[str, Any] | None = None,
    *,
    needs: Needs | None = None,
) -> Signals:
    """Read weather, prices, carbon and load into one table on a regular UTC grid.

    Args:
        data: A file, a folder, a DataFrame, `Signals`, or a sequence of those. None means `settings.paths`,
            and without those the data are synthetic.
        settings: The keys of a study's [data] section.
        needs: The signals that must be there, each as a tuple of alternatives. The default is what a run
            with the default tariff needs. Measured `pv_kw` is read only if it is among them or in `columns`.

    Raises:
        InputError: A file cannot be read, a signal or a year is lacking, or a gap is too long.

    Example:
        >>> signals = load_signals(settings={"years": 2013})
        >>> signals.synthetic, len(signals.table)
        (True, 17520)
        >>> load_signals("my-downloads", {"timezone": "Europe/London"})  # doctest: +SKIP
    """
    settings = DataSettings.parse(settings, "data")
    needs = DEFAULT_NEEDS if needs is None else needs
    items = as_items(() if data is None else data) or list(settings.paths)
    if not items:
        return _narrow(_synthetic(settings), settings, needs)
    if len(items) == 1 and isinstance(items[0], Signals):
        return _narrow(items[0], settings, needs)
    if not settings.years:
        years = next((item.years for item in items if isinstance(item, Signals)), ())
        settings = settings.replace(years=years)
    reads_pv = any("pv_kw" in names for names in needs)
    return combine(gather(items, settings, reads_pv=reads_pv), settings, needs)


def as_items(data: DataLike) -> list[Any]:
    """Return the data as a list, whether one item or several were given."""
    is_one = isinstance(data, str | bytes | pd.DataFrame | pd.Series | Mapping)
    return list(data) if isinstance(data, Iterable) and not is_one else [data]


def combine(gathered: Gathered, settings: DataSettings, needs: Needs) -> Signals:
    """Merge everything that was read into `Signals`, or say what is lacking."""
    years = settings.years
    gathered.refuse_faults(years)
    notices = gathered.notices(years)
    if names := list(gathered.skipped):
        notices.append(
            Notice(
                "skipped_file",
                f"skipped {count(len(names), 'file')} without usable signals: {first_few(names, 5)}.",
            )
        )
    constants = settings.constants.model_dump(exclude_none=True)
    groups = assemble.by_signal([r for r in gathered.readings if r.signal not in constants], notices)
    if problems := lacking([*groups, *constants], needs) or ([] if groups else ["the data hold no signals."]):
        faults = [fault for source in gathered.sources for fault in source.faults]
        empty = [notice for notice in notices if notice.code in ("unread_column", "empty_column")]
        raise InputError("\n".join([*problems, *[*faults, *empty, *gathered.skipped.values()][:5]]))
    table, used = assemble.assemble(groups, settings, notices)
    return signals_from(table, years, used, gathered, constants, notices)


def signals_from(
    table: pd.DataFrame,
    years: tuple[int, ...],
    used: assemble.BySignal,
    gathered: Gathered,
    constants: dict[str, float],
    notices: list[Notice],
) -> Signals:
    """Return a table as `Signals`, with the constants added and with what is known of the readings in it."""
    files = {reading.file for own in used.values() for reading in own}
    sources = [source for source in gathered.sources if source.name in files]
    weather = [*used.get("irradiance_w_m2", []), *used.get("temperature_c", [])]
    signals = Signals(
        table,
        years,
        synthetic=any(source.synthetic for source in sources),
        sources=tuple(f"{s.name}: {s.format}" if s.format else s.name for s in sources),
        irradiance_in_plane=_in_plane(used.get("irradiance_w_m2", [])),
        location=next((reading.location for reading in weather if reading.location), None),
    )
    return _with_constants(_with_notices(signals, notices), constants)


def usual_needs(present: Container[str]) -> Needs:
    """Return the signals that a run with the default tariff needs.

    Measured generation can stand in for irradiance.
    """
    return [names for names in DEFAULT_NEEDS if "pv_kw" not in present or names != ("irradiance_w_m2",)]


def lacking(present: Container[str], needs: Needs) -> list[str]:
    """Return a message for each need that is not met."""
    problems = []
    for names in needs:
        if not any(name in present for name in names):
            fix = "Add a file of " + " or ".join(_WHERE_FROM[name] for name in names)
            if example := next((name for name in names if name in _EXAMPLES), None):
                fix += f", or set a constant, as in data.constants.{example}={_EXAMPLES[example]}"
            problems.append(f"the data lack {' or '.join(names)}. {fix}.")
    return problems


def _in_plane(readings: list[Reading]) -> bool:
    """Return whether the irradiance is on a tilted plane, and refuse files that disagree."""
    tilted, flat = ([reading.file for reading in readings if reading.in_plane == on] for on in (True, False))
    if tilted and flat:
        raise InputError(
            f"{tilted[0]} has irradiance on a tilted plane, and {flat[0]} on the horizontal. Leave one out."
        )
    return bool(tilted)


def _synthetic(settings: DataSettings) -> Signals:
    from .synthetic import synthetic_table
    from .synthetic_model import LATITUDE, LONGITUDE

    years = settings.years or SYNTHETIC_YEARS
    if years[-1] - years[0] >= limits.SPAN_YEARS:
        raise InputError(
            f"data.years: {format_years(years)} spans more than {limits.SPAN_YEARS} years. Choose fewer."
        )
    source = f"synthetic GB years {format_years(years)}, seed {settings.synthetic_seed}"
    table = synthetic_table(years, settings.synthetic_seed)
    return Signals(table, settings.years, synthetic=True, sources=(source,), location=(LATITUDE, LONGITUDE))


def _narrow(signals: Signals, settings: DataSettings, needs: Needs) -> Signals:
    """Apply the constants and the years to signals that are already on a grid."""
    signals = _with_constants(signals, settings.constants.model_dump(exclude_none=True))
    if problems := lacking(signals.table.columns, needs):
        raise InputError("\n".join(problems))
    years = settings.years
    if not years or years == signals.years:
        return signals
    grid = TimeGrid(int(signals.start.timestamp()), int(signals.step.total_seconds()), len(signals.table))
    times = grid.times()
    complete = signals.table.notna().all(axis=1).to_numpy()
    usable = complete & grid.in_years(signals.years)
    covered = format_years(signals.years) or f"{when(grid.start)} to {when(grid.end)}"
    assemble.check_years(usable, grid, years, f" {covered}.")
    earliest, latest = span_of(years, assemble.MARGIN)
    near = (times >= earliest) & (times < latest)
    kept = assemble.rows_to_keep(complete & near, grid.in_years(years))
    notices = assemble.partial_years(grid.time(kept.start), grid.time(kept.stop), years)
    return _with_notices(replace(signals, table=signals.table.iloc[kept], years=years), notices)


def _with_constants(signals: Signals, constants: dict[str, float]) -> Signals:
    if not constants:
        return signals
    # NaN in a skipped gap, where every column is.
    ones = pd.Series(1.0, signals.table.index).where(signals.table.notna().all(axis=1))
    table = signals.table.assign(**{signal: value * ones for signal, value in constants.items()})
    notices = [
        Notice("constant_signal", f"{signal} is held at {value:g}.") for signal, value in constants.items()
    ]
    return _with_notices(
        replace(signals, table=table[[name for name in SIGNAL_NAMES if name in table]]), notices
    )


def _with_notices(signals: Signals, notices: list[Notice]) -> Signals:
    return replace(signals, warnings=tuple(dict.fromkeys([*signals.warnings, *notices])))

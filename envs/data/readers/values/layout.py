"""This module reads any table, given the `Layout` that says where its times and signals stand.

A format's module says only where that is.
"""

import difflib
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cache

import numpy as np

from ...settings import file_key
from ...signals import NATIVE_UNITS, WEATHER_SIGNALS
from ...source import Floats, first_few
from ..cells import headers, units
from ..cells.numbers import read_numbers
from ..cells.sheet import Sheet, as_value, same_name, words
from ..times.clocks import Clock, Times, clock_at, find_clock, read_times
from . import stated
from .column import FileColumn, read_signal
from .sensors import Sensors, find_sensors


@dataclass(frozen=True)
class Layout:
    """A `Layout` is what a format knows about one of its files, above all where the times and signals stand."""

    format: str
    clock: Clock | None = None
    """None means that the headers say."""

    columns: Mapping[str, FileColumn] = field(default_factory=dict)
    """By signal."""

    location: tuple[float, float] | None = None
    typical: bool = False
    synthetic: bool = False
    retime: Callable[[Times], Times] | None = None
    lacks: str = ""
    """What to tell the user if no signal is found."""

    by_headers: bool = False
    """Whether the headers may name further signals."""

    facts: tuple[str, ...] = ()
    """The columns that the format reads, other than times and signals."""


ANY_TABLE = Layout("table", by_headers=True)
_UNREAD_PV = (
    "not read: its PV output. To use it, give the size of that array as pv.measured_kwp in the study. "
    "To read it without a study, name it as data.columns.pv_kw."
)


def read_table(sheet: Sheet, layout: Layout) -> None:
    """Read each signal of a sheet into the sheet's source."""
    sheet.source.format = f"{layout.format} with {sheet.shape}" if sheet.shape else layout.format
    sheet.source.synthetic = layout.synthetic
    mapped = _mapped(sheet, layout)
    clock = _with_stated_zone(sheet, _clock(sheet, layout, mapped))
    sensors = find_sensors(sheet, clock) if layout.by_headers else Sensors(sheet)
    columns = _columns(sheet, layout, clock, mapped, sensors)
    if columns and layout.by_headers:
        _notify_unread(
            sheet, layout, clock, sensors, {own.number for each in columns.values() for own in each}
        )

    @cache
    def timed(sensor: str | None) -> tuple[Sheet, Times]:
        part = sensors.part(sensor)
        times = read_times(part, clock)
        times = layout.retime(times) if layout.retime else times
        return part, replace(times, stamp=times.stamp + 60 * (sheet.settings.shift_minutes or 0))

    typical = layout.typical if sheet.settings.typical_year is None else sheet.settings.typical_year
    place = layout.location or stated.location(sheet)
    for signal, each in columns.items():
        each = [own if layout.by_headers else replace(own, series="intervals") for own in each]
        parts = [(*timed(sensor), own) for own in each for sensor in sensors.choose(signal, own.number)]
        if len(parts) > 1 and signal not in units.POWER_SIGNALS:
            raise sheet.error(f"{signal} cannot be added up. Give data.rows.{signal} one name.")
        if reading := read_signal(signal, parts):
            location = place if signal in WEATHER_SIGNALS else None
            sheet.source.readings.append(replace(reading, typical=typical, location=location))


def _mapped(sheet: Sheet, layout: Layout) -> dict[str, list[int]]:
    """Return the columns of this sheet that `data.columns` names.

    Any file has a column 2, so a number applies to a known format only to rename a column without a header.
    """
    numbered = list(range(len(sheet.header)))
    if layout is not ANY_TABLE:
        numbered = [column.number for column in layout.columns.values() if not any(sheet.header)]
    found: dict[str, list[int]] = {}
    for key, name in sheet.settings.columns.named():
        matches = [n for n, title in enumerate(sheet.header) if title.strip() == name.strip()]
        matches = matches or [n for n, title in enumerate(sheet.header) if same_name(title, name)]
        if not matches and name.isdecimal() and int(name) - 1 in numbered:
            matches = [int(name) - 1]
        if matches:
            found.setdefault(key, []).append(matches[0])
            sheet.source.mapped.add(name)
    return found


def _clock(sheet: Sheet, layout: Layout, mapped: dict[str, list[int]]) -> Clock:
    clock = layout.clock
    if "time" in mapped and (clock is None or clock.column != mapped["time"][0]):
        clock = clock_at(sheet, mapped["time"][0])
    clock = clock or find_clock(sheet)
    if "time_of_day" in mapped:
        return replace(clock, time_of_day=mapped["time_of_day"][0], period=None)
    return clock


def _with_stated_zone(sheet: Sheet, clock: Clock) -> Clock:
    """Return the clock with any zone that the lines above the table state.

    `data.timezone` comes first, since a line such as "Time zone: GMT" often stands above local times.
    """
    told, chosen = stated.with_zone(sheet, clock), sheet.settings.timezone
    if told == clock or told.unclear_zone:
        return told
    if not chosen:
        return replace(told, zone_is_open=True)
    if told.zone != chosen:
        sheet.notify(
            "time_zone",
            f"the lines above its table name a zone, but data.timezone={chosen} counts. "
            f"To give this file its own, set {file_key(sheet.name)}.timezone.",
        )
    return clock


def _columns(
    sheet: Sheet, layout: Layout, clock: Clock, mapped: dict[str, list[int]], sensors: Sensors
) -> dict[str, list[FileColumn]]:
    """Return the columns of each signal. The user's choice comes first, then the format's, then the headers."""
    signals = sheet.settings.signals
    chosen = {signal: numbers for signal, numbers in mapped.items() if signal in signals}
    used = {number for numbers in chosen.values() for number in numbers}
    ignored = set(sheet.settings.ignore or ())
    known = dict(layout.columns)
    if layout.by_headers:
        taken = used | {column.number for column in known.values()}
        known |= _by_headers(sheet, taken, {*known, *chosen}, ignored)
        known = _by_rows(sheet, clock, sensors, used) | known
    columns = {
        signal: [own] for signal, own in known.items() if own.number not in used or sensors.chosen(signal)
    }
    for signal, numbers in chosen.items():
        columns[signal] = []
        for number in numbers:
            # A named column keeps what the format knows of that column, or else of that signal.
            same = next((column for column in known.values() if column.number == number), None)
            like = replace(known[signal], number=number, derive=None) if signal in known else None
            columns[signal].append(
                same or like or FileColumn(number, in_plane=headers.in_plane(sheet.keys[number]))
            )
    named = [headers.signal_of(key, signals) for key in sheet.keys]
    has_pv = "pv_kw" in columns or (layout.by_headers and "pv_kw" in named)
    unread_pv = has_pv and "pv_kw" in ignored
    if not columns.keys() - ignored and ignored <= {"pv_kw"}:
        why = layout.lacks or _why_no_signals(sheet, clock, sensors, ignored if unread_pv else set())
        raise sheet.no_signals(f"{_UNREAD_PV} Otherwise, {why}" if unread_pv else why)
    if unread_pv:
        sheet.notify("unread_column", _UNREAD_PV)
    return {signal: columns[signal] for signal in signals if signal in columns and signal not in ignored}


def _by_rows(sheet: Sheet, clock: Clock, sensors: Sensors, used: set[int]) -> dict[str, FileColumn]:
    """Find the signals in a column of bare values.

    The sensors' names tell them, or in an unfolded table `data.units`.
    """
    if not (sensors.rows or sheet.shape):
        return {}
    bare = next((n for n, key in enumerate(sheet.keys) if headers.is_value(key)), None)
    numeric = _numeric_columns(sheet, clock, sensors) if bare is None else [bare]
    if len(numeric) != 1:
        return {}
    signals = [signal for signal in sheet.settings.signals if sensors.chosen(signal)]
    if bare is not None and bare not in used:
        signals += [signal for signal in sheet.settings.signals if sensors.named_as(signal, bare)]
        with_units = list(sheet.settings.units.model_dump(exclude_none=True))
        if sheet.shape and not signals and len(with_units) == 1:
            sheet.notify(
                "assumed_signal",
                f"has {sheet.shape}. Its values are read as {with_units[0]}, which data.units names.",
            )
            signals = with_units
    return {signal: FileColumn(numeric[0]) for signal in signals}


def _numeric_columns(sheet: Sheet, clock: Clock, sensors: Sensors) -> list[int]:
    head = replace(
        sheet, cells=sheet.cells.iloc[:200], settings=sheet.settings.model_copy(update={"decimal": "."})
    )
    others = (n for n in range(len(sheet.header)) if n not in {*clock.columns, *sensors.columns})
    return [
        n
        for n in others
        if not headers.names_time(sheet.keys[n]) and np.isfinite(read_numbers(head, n)).any()
    ]


def _notify_unread(sheet: Sheet, layout: Layout, clock: Clock, sensors: Sensors, read: set[int]) -> None:
    used = {*clock.columns, *sensors.columns, *read, sheet.find(stated.UNIT_COLUMN)}
    unread = [
        sheet.title(number)
        for number, key in enumerate(sheet.keys)
        if number not in used
        and sheet.header[number]
        and key not in layout.facts
        and not headers.names_time(key)
        and headers.signal_of(key, sheet.settings.signals)
        not in (headers.PRICE, *(sheet.settings.ignore or ()))
    ]
    if unread:
        sheet.notify(
            "unread_column", f"not read: {first_few(unread, 8)}. To use a column, name it under data.columns."
        )


def _why_no_signals(sheet: Sheet, clock: Clock, sensors: Sensors, unwanted: set[str]) -> str:
    """Explain why a sheet has no signal, and how to name one. The advice names no signal that is `unwanted`."""
    for title in sheet.header:
        for _, name in sheet.settings.columns.named():
            if difflib.get_close_matches(words(name), [words(title)], cutoff=0.75):
                return f"has no column {name!r}, which data.columns names. Did you mean {title!r}?"
    signals = sheet.settings.signals
    listing = f"it has {sheet.shape}" if sheet.shape else sheet.listing()
    if not (numeric := _numeric_columns(sheet, clock, sensors)):
        return f"no column beside its times holds numbers; {listing}. Export it again."
    numeric = [n for n in numeric if sheet.cells[n].nunique() > 1] or numeric  # Not a meter's number.
    is_export = {number: headers.names_export(sheet.keys[number], signals) for number in numeric}
    guesses = [(_likeliest(sheet, number, sensors), number) for number in numeric if not is_export[number]]
    if not (guesses := [(own, n) for own, n in guesses if own not in unwanted]):
        export = ""
        if any(is_export.values()):
            export = " Exported energy is never read, as the simulation works it out."
        return f"no column of it is used; {listing}.{export} Leave this file out."
    signal, number = next(((own, n) for own, n in guesses if own), guesses[0])
    signal = signal or ("load_kw" if "load_kw" in signals else signals[0])
    # A number, or a header as common as "value", would apply to other files too.
    title = sheet.header[number]
    section = "data" if title and not headers.is_value(sheet.keys[number]) else file_key(sheet.name)
    advice = f"{section}.columns.{signal}={as_value(title) if title else number + 1}"
    alike = [sheet.header[n] or str(n + 1) for own, n in guesses if own == signal]
    if signal in units.POWER_SIGNALS and len(alike) > 1:
        advice += f", or add several up, as in {section}.columns.{signal}={as_value(alike[:3])}"
    sensor = f" Its {sensors}." if sensors.rows else ""
    return (
        f"no column is named as a signal; {listing}.{sensor} Name one by its header or number, as in {advice}. "
        f"The signals are {', '.join(signals)}."
    )


def _likeliest(sheet: Sheet, column: int, sensors: Sensors) -> str | None:
    """Return the signal to show in advice: the one that a column's words suggest, or else the file's name."""
    others = [] if units.unit_in(sheet.keys[column], "load_kw")[0] else [*sensors.rows, sheet.name]
    for key in (sheet.keys[column], *map(words, others)):
        if signal := headers.suggested_signal(key, sheet.settings.signals):
            return signal
    return None


def _by_headers(sheet: Sheet, taken: set[int], chosen: set[str], ignored: set[str]) -> dict[str, FileColumn]:
    """Find the signals that the headers name, among the columns that are not yet taken."""
    found: dict[str, list[int]] = {}
    for number, key in enumerate(sheet.keys):
        signal = _signal_of(sheet, number) if key else None
        if signal and number not in taken and signal not in {*chosen, *ignored}:
            found.setdefault(signal, []).append(number)
    if unclear := found.pop(headers.PRICE, None):
        advice = (
            f"column {sheet.title(unclear[0])} could be an import, export or wholesale price. "
            f"Say which, as in data.columns.import_p_per_kwh={as_value(sheet.header[unclear[0]])}, "
            "and give its unit under data.units."
        )
        if not found and not chosen:
            raise sheet.error(advice)
        sheet.notify("unread_column", f"not read: {advice}")
    numbers = {signal: _only(sheet, signal, candidates) for signal, candidates in found.items()}
    return {signal: FileColumn(n, in_plane=headers.in_plane(sheet.keys[n])) for signal, n in numbers.items()}


def _signal_of(sheet: Sheet, column: int) -> str | None:
    """Return the signal that a column's header names, alone or with a unit that is stated above the table."""
    key, signals = sheet.keys[column], sheet.settings.signals
    named = headers.signal_of(key, signals)
    if named in (None, headers.PRICE) and sheet.preamble and not headers.is_value(key):
        for signal in (own for own in signals if headers.names_in(key, NATIVE_UNITS[own], own, signals)):
            if headers.names_in(key, stated.unit(sheet, column, signal), signal, signals):
                return signal
    return named


def _only(sheet: Sheet, signal: str, candidates: list[int]) -> int:
    """Choose one of the columns that could be a signal, or refuse.

    The signal's own name comes first, and a counter last.
    """
    candidates = [n for n in candidates if not headers.names_counter(sheet.keys[n])] or candidates
    exact = [number for number in candidates if sheet.keys[number] == words(signal)]
    if len(exact or candidates) > 1:
        key, titles = f"data.columns.{signal}", [sheet.header[number] for number in candidates]
        first, all_of = as_value(titles[0]), as_value(titles)
        if len(set(titles)) < len(titles):
            key = f"{file_key(sheet.name)}.columns.{signal}"
            first, all_of = str(candidates[0] + 1), as_value([str(number + 1) for number in candidates])
        added = f", or add them up with {key}={all_of}" if signal in units.POWER_SIGNALS else ""
        raise sheet.error(
            f"columns {' and '.join(map(sheet.title, candidates))} could each be {signal}. "
            f"Choose one by its header or number, as in {key}={first}{added}."
        )
    return (exact or candidates)[0]


def keep_best(values: Floats, times: Times, rank: Floats) -> Floats:
    """Return the values, but NaN where another row has a value for the same time and a lower rank."""
    rank = np.where(np.isnan(values), np.inf, rank)
    distinct, which = np.unique(times.stamp, return_inverse=True)
    best = np.full(len(distinct), np.inf)
    np.minimum.at(best, which, rank)
    return np.where(rank == best[which], values, np.nan)

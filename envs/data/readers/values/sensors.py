"""This module splits a table whose rows belong to several sensors, which a column of names tells apart."""

import re
from dataclasses import dataclass, field
from functools import reduce

import numpy as np
import pandas as pd

from ...settings import listed
from ...signals import NATIVE_UNITS
from ...source import Ints, commonest, distinct, first_few
from ..cells import headers, units
from ..cells.sheet import Sheet, as_value, same_name, words
from ..times.clocks import Clock, wall_times
from . import stated

ALL = "*"
_SENSOR = r"(entity|statistic|sensor|feed)( id| name)?"
"""Headers under which each name is a sensor of its own."""
_NAMING = (
    rf"{_SENSOR}|(meter|device|channel|register|station|site)( id| name| number)?"
    "|id|name|mpan|nmi|direction|field"
)
_MOST = 500


@dataclass
class Sensors:
    """`Sensors` are the named series that share one sheet. A sheet of one series has none."""

    sheet: Sheet
    columns: tuple[int, ...] = ()
    """Those that hold the names."""

    rows: dict[str, Ints] = field(default_factory=dict)
    """The positions of each sensor's rows, by its name."""

    def part(self, name: str | None) -> Sheet:
        """Return the sheet of one sensor's rows, or for None the whole sheet."""
        return self.sheet if name is None else self.sheet.part(self.rows[name])

    def chosen(self, signal: str) -> list[str | None]:
        """Return the sensors here that `data.rows` names for a signal. None stands for all rows."""
        wanted = listed(self.sheet.settings.rows.get(signal, ()))
        if wanted == (ALL,):
            return [None]
        found: list[str | None] = []
        for text in wanted:
            names = [text] if text in self.rows else [name for name in self.rows if same_name(name, text)]
            found += names[:1]
            if names:
                self.sheet.source.mapped.add(text)
        return found

    def named_as(self, signal: str, column: int) -> list[str]:
        """Return the sensors whose names and units say that they are this signal."""
        settings = self.sheet.settings

        def fits(name: str, unit: str | None) -> bool:
            return headers.names_in(words(_plain(name)), unit, signal, settings.signals)

        def unit(name: str) -> str | None:
            return getattr(settings.units, signal) or stated.unit(self.part(name), column, signal)

        possible = (name for name in self.rows if fits(name, NATIVE_UNITS[signal]) or fits(name, None))
        return [name for name in possible if fits(name, None) or fits(name, unit(name))]

    def choose(self, signal: str, column: int) -> list[str | None]:
        """Return the sensors whose sum is the signal."""
        if (chosen := self.chosen(signal)) or len(self.rows) < 2:
            return chosen or [None]
        named = self.named_as(signal, column)
        alike = [name for name in self.rows if named and words(named[0]) in words(name)]
        if len(named) == len(alike) == 1 and signal not in self.sheet.settings.rows:
            self.sheet.notify(
                "sensor_choice",
                f"{self}. {signal} is read from {named[0]!r}; for another, set data.rows.{signal}.",
            )
            return [named[0]]
        key, signals = f"data.rows.{signal}", self.sheet.settings.signals
        likely = [name for name in self.rows if headers.suggested_signal(words(name), signals) == signal]
        names = likely or list(self.rows)
        may_add = signal in units.POWER_SIGNALS and len(names) > 1
        both = f", or add several up, as in {key}={as_value(names[:2])}" if may_add else ""
        raise self.sheet.error(
            f"{self}. Choose the rows of {signal}, as in {key}={as_value(names[0])}{both}. "
            f"If they are all one series, set {key}={as_value(ALL)}."
        )

    def __str__(self) -> str:
        titles = " with ".join(map(self.sheet.title, self.columns))
        return f"column {titles} tells its rows apart: {first_few(list(map(repr, self.rows)), 12)}"


def _plain(name: str) -> str:
    """Return a name without Home Assistant's prefix, or the code of a meter's channel."""
    return re.sub(r"^sensor\.|^[A-Z]\d ", "", name)


def find_sensors(sheet: Sheet, clock: Clock) -> Sensors:
    """Find the columns that tell a sheet's sensors apart.

    Where the rows are one series there are no sensors, even if a column of remarks or tariff bands stands beside
    them.
    """
    columns = [n for n in range(len(sheet.header)) if n not in clock.columns and _holds_names(sheet, n)]
    if not columns:
        return Sensors(sheet)
    wall = wall_times(sheet, clock)
    stamped = np.isfinite(wall)
    times = wall[stamped].astype(np.int64)
    texts = {n: sheet.text(n).to_numpy(False) for n in columns}
    codes = {n: pd.factorize(text[stamped])[0] for n, text in texts.items() if len(times)}
    codes = {n: code for n, code in codes.items() if code.max() < _MOST}
    wanted = [name for names in sheet.settings.rows.values() for name in listed(names)]

    def is_wanted(column: int) -> bool:
        return any(same_name(name, text) for name in set(texts[column][stamped]) for text in wanted)

    # Take columns, the likeliest first, for as long as each tells more rows apart.
    ranks = {n: (not is_wanted(n), not re.fullmatch(_NAMING, sheet.keys[n])) for n in codes}
    taken: list[int] = []
    groups = np.zeros(len(times), np.int64)
    for n in sorted(codes, key=lambda n: (*ranks[n], _repeats(times, codes[n]))):
        finer = pd.factorize(groups * _MOST + codes[n])[0]
        resolves = _repeats(times, groups) - _repeats(times, finer) > len(times) / 10
        if sheet.settings.duplicates != "refuse" and all(ranks[n]):
            continue  # The user has said that rows for the same time are versions of one value.
        if resolves or (not taken and (is_wanted(n) or _run_side_by_side(times, finer, sheet.keys[n]))):
            taken.append(n)
            groups = finer
    if not taken:
        return Sensors(sheet)
    names = pd.Series(reduce(lambda left, right: left + " " + right, (texts[n] for n in taken)))
    positions = names.groupby(names, sort=False).indices
    rows = {
        str(name).strip() or "unnamed": np.asarray(own)
        for name, own in positions.items()
        if stamped[own].any()
    }
    return Sensors(sheet, tuple(taken), rows)


def _holds_names(sheet: Sheet, column: int) -> bool:
    if re.fullmatch(_NAMING, key := sheet.keys[column]):
        return True
    if headers.names_time(key) or headers.is_value(key) or headers.signal_of(key, sheet.settings.signals):
        return False
    if any(
        same_name(name, sheet.header[column]) or name == str(column + 1)
        for _, name in sheet.settings.columns.named()
    ):
        return False
    if not sheet.settings.rows and sheet.cells[column].nunique() < 2:
        return False
    sample = sheet.cells[column].iloc[:: max(len(sheet.cells) // 50, 1)].dropna().astype(str)
    if sample.str.fullmatch(r"\d+").all() and 1 < sheet.cells[column].nunique() <= 10:
        return True  # The numbers of a few meters.
    return bool(len(sample)) and bool(sample.str.match(r"\s*([^\W\d]|\d\.\d\.\d|\d\s*$)").mean() > 0.8)


def _repeats(times: Ints, groups: Ints) -> int:
    """Return how many rows have the time of an earlier row in their group."""
    return int(pd.DataFrame({"time": times, "group": groups}).duplicated().sum())


def _run_side_by_side(times: Ints, groups: Ints, key: str) -> bool:
    """Return whether groups whose stamps differ are still series of their own, over the same time."""
    if re.fullmatch(_SENSOR, key):
        return True
    each = [own.to_numpy() for _, own in pd.Series(times).groupby(groups)]
    if sum(map(np.ptp, each)) < 1.2 * np.ptp(times) or len(each) < 2 or _is_even(times):
        return False
    in_blocks = np.count_nonzero(np.diff(groups)) < len(each)
    return bool(re.fullmatch(_NAMING, key) or in_blocks or all(map(_is_even, each)))


def _is_even(times: Ints) -> bool:
    spacing = np.diff(distinct(times))
    return len(spacing) > 1 and bool((spacing == commonest(spacing)).mean() > 0.8)

"""This module finds and reads every file, folder and data frame that the user gave."""

import json
import os
import re
import zipfile
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from itertools import chain
from pathlib import Path

import numpy as np
import pandas as pd

from ..errors import InputError
from ..notices import Notice
from . import limits
from .readers import read_file, read_sheet
from .readers.files import NOT_DATA, members
from .readers.tables.containers import sheet_from_frame
from .readers.values.sensors import ALL
from .settings import DataSettings, listed, names_file, readable
from .signals import NATIVE_UNITS, WEATHER_SIGNALS, Signals
from .source import NoSignalsError, Reading, Source, concerning

_RUN_MANIFEST, _RUN_STORE = "codwell-run.json", "evaluations.sqlite"


@dataclass
class Gathered:
    """`Gathered` holds everything that was read, and says what was skipped or could not be read."""

    sources: list[Source] = field(default_factory=list)
    skipped: dict[str, str] = field(default_factory=dict)
    """Why each file of a folder that holds no signals was left out."""

    errors: list[str] = field(default_factory=list)
    size: int = 0
    values: int = 0

    @property
    def readings(self) -> list[Reading]:
        return [reading for source in self.sources for reading in source.readings]

    def notices(self, years: tuple[int, ...]) -> list[Notice]:
        """Return the files' notices about these years. Where many files say the same, the first speaks for all."""
        groups: dict[tuple[str, str], list[Notice]] = {}
        for source in self.sources:
            for notice in concerning(source.notices, years):
                # Two notices say the same if they differ only in the file's name, numbers and plurals.
                gist = (
                    re.sub(r"\d[\d,]*|s\b", "", notice.removeprefix(source.name)) if source.format else notice
                )
                groups.setdefault((notice.code, gist), []).append(notice)
        notices = []
        for first, *others in groups.values():
            if len(others) < 3:
                notices += [first, *others]
            else:
                notices.append(Notice(first.code, f"{first} Likewise in {len(others)} more files."))
        return notices

    def refuse_faults(self, years: tuple[int, ...]) -> None:
        """Raise an `InputError` with the first few faults that concern these years, if there are any."""
        if faults := [fault for source in self.sources for fault in concerning(source.faults, years)]:
            raise InputError("\n".join(faults[:3]))

    def add(self, sources: list[Source], size: int) -> None:
        """Add one file's sources, and refuse them if the data then pass the limits of size."""
        self.sources += sources
        self.size += size
        self.values += sum(len(reading.values) for source in sources for reading in source.readings)
        if self.size > limits.TOTAL_BYTES or self.values > limits.TOTAL_VALUES:
            raise InputError(
                f"{sources[0].name}: with it the data pass the limit of {limits.TOTAL_VALUES:,} values "
                f"or {limits.TOTAL_BYTES // limits.MEGABYTE} MB in all. Give fewer files."
            )


def gather(
    items: Sequence[object], settings: DataSettings, *, keep_going: bool = False, reads_pv: bool = False
) -> Gathered:
    """Read each file, folder, data frame or `Signals`.

    With `keep_going`, a file that cannot be read is listed in `errors` instead of raising. Without `reads_pv`,
    generation is read only where `data.columns` names it, so its gaps and faults stop nothing.
    """
    gathered = Gathered()
    entries = list(_entries(items))
    paths = [item for item, _ in entries if isinstance(item, Path)]
    _check_file_keys(settings, paths)
    shared = {name for name, times in Counter(path.name for path in paths).items() if times > 1}
    frames = sum(isinstance(item, pd.DataFrame) for item, _ in entries)
    for number, (item, in_folder) in enumerate(entries, 1):
        if isinstance(item, Path):
            name = readable(item if item.name in shared else item.name)
        else:
            name = f"data frame {number}" if frames > 1 else "data frame"
        try:
            sources, size = _read(item, name, settings, reads_pv)
        except InputError as error:
            if in_folder and isinstance(error, NoSignalsError):
                gathered.skipped[name] = str(error)
            elif keep_going:
                gathered.errors.append(str(error))
            else:
                raise
        else:
            gathered.add(sources, size)
    if not gathered.errors:
        _check_columns_found(settings, gathered)
    return gathered


def _read(
    item: Path | pd.DataFrame | Signals, name: str, settings: DataSettings, reads_pv: bool
) -> tuple[list[Source], int]:
    if isinstance(item, Signals):
        return [_from_signals(item)], 0
    own = settings.for_file(item if isinstance(item, Path) else Path(name))
    unread = [*(own.ignore or ()), *settings.constants.model_dump(exclude_none=True)]
    if not (reads_pv or own.columns.pv_kw or "pv_kw" in own.rows):
        unread.append("pv_kw")
    own = own.model_copy(update={"ignore": tuple(unread)})
    if isinstance(item, Path):
        return read_file(item, name, own)
    return [read_sheet(sheet_from_frame(item, name, own))], 0


def _entries(items: Sequence[object]) -> Iterator[tuple[Path | pd.DataFrame | Signals, bool]]:
    """Yield each file once, and whether it was only found in a folder."""
    named = {Path(item).expanduser().resolve() for item in items if isinstance(item, str | os.PathLike)}
    seen: set[Path] = set()
    for item in items:
        if isinstance(item, pd.DataFrame | Signals):
            yield item, False
            continue
        if not isinstance(item, str | os.PathLike):
            raise InputError(
                f"data: this {type(item).__name__} is not a path, a DataFrame or Signals. Give one of those."
            )
        if item == "":
            raise InputError("data: an empty text is not a path. Name a file or a folder.")
        for path in list_files(Path(item).expanduser()):
            if (real := path.resolve()) not in seen:
                seen.add(real)
                yield path, real not in named
            if len(seen) > limits.FILES:
                raise InputError(
                    f"{item}: more than {limits.FILES:,} files. Name the folder that holds the data."
                )


def list_files(path: Path) -> Iterator[Path]:
    """Yield a file, or the files in and below a folder that could be data. What a run wrote there is not."""
    if not path.exists():
        raise InputError(f"{path}: no such file or folder. Check the path.")
    if not path.is_dir():
        yield path
        return
    empty, results = True, set()
    for folder, folders, names in os.walk(path):
        results |= _results_in(Path(folder), names)
        folders[:] = sorted(name for name in folders if not NOT_DATA.fullmatch(name))
        for file in (Path(folder, name) for name in sorted(names) if not NOT_DATA.fullmatch(name)):
            # A broken link is reported when it is read.
            if file not in results and (file.is_file() or not file.exists()):
                empty = False
                yield file
    if empty:
        raise InputError(f"{path}: the folder holds no data files. Put them there, or check the path.")


def _results_in(folder: Path, names: list[str]) -> set[Path]:
    """Return the files that a run wrote. The user's own may stand beside them."""
    if _RUN_MANIFEST not in names:
        return set()
    try:
        written = {folder / name for name in json.loads((folder / _RUN_MANIFEST).read_bytes())["files"]}
    except (OSError, ValueError, LookupError, TypeError, RecursionError):
        written = set()  # The readers still know a result by its columns.
    return written | {folder / name for name in names if name.startswith((_RUN_MANIFEST, _RUN_STORE))}


def _packed(paths: list[Path]) -> Iterator[Path]:
    """Yield the members of those files that are zip archives."""
    for path in filter(Path.is_file, paths):
        with (
            suppress(OSError, ValueError, NotImplementedError, zipfile.BadZipFile),
            zipfile.ZipFile(path) as archive,
        ):
            yield from map(Path, members(archive))


def _check_file_keys(settings: DataSettings, paths: list[Path]) -> None:
    for pattern in settings.files:
        if paths and not any(names_file(pattern, path) for path in chain(paths, _packed(paths))):
            names = ", ".join(readable(path.name) for path in paths[:10])
            raise InputError(f"data.files.{pattern}: no data file has this name. The files include: {names}.")


def _check_columns_found(settings: DataSettings, gathered: Gathered) -> None:
    found = {name for source in gathered.sources for name in source.mapped}
    sections = {"data": settings, **{f"data.files.{name}": own for name, own in settings.files.items()}}
    for section, own in sections.items():
        wanted = [(f"columns.{key}", name, "this column") for key, name in own.columns.named()]
        wanted += [(f"rows.{key}", name, "such rows") for key in own.rows for name in listed(own.rows[key])]
        for key, name, what in wanted:
            if name not in {*found, ALL} and any(source.format for source in gathered.sources):
                problem = f"{section}.{key} = {name!r}: no file has {what}. Check its spelling."
                raise InputError("\n".join([problem, *list(gathered.skipped.values())[:5]]))


def _from_signals(signals: Signals) -> Source:
    """Make a source of signals that were loaded before, so that they can be merged with files."""
    name = ", ".join(signals.sources) or "signals"
    source = Source(name, synthetic=signals.synthetic)
    for warning in signals.warnings:
        # What was said of the whole table stays, whichever of its years are chosen now.
        source.notices.append(
            Notice(warning.code if isinstance(warning, Notice) else "user_warning", warning)
        )
    times = pd.DatetimeIndex(signals.table.index).tz_convert(None).to_numpy("M8[s]").astype(np.int64)
    step = int(signals.step.total_seconds())
    for signal in signals.table.columns:
        values = signals.table[signal].to_numpy(np.float64)
        known = ~np.isnan(values)
        start = times[known]
        reading = Reading(signal, name, start, start + step, values[known], signal, NATIVE_UNITS[signal])
        if signal in WEATHER_SIGNALS:
            reading = replace(reading, location=signals.location, in_plane=signals.irradiance_in_plane)
        source.readings.append(reading)
    return source

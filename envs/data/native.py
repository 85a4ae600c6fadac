"""This module writes the native table. `readers/formats/native.py` reads it."""

import contextlib
import gzip
import os
from pathlib import Path

import numpy as np
import pandas as pd

from ..errors import InputError
from .readers.formats.native import FORMAT_VERSION
from .signals import Signals

SUFFIXES = (".csv", ".csv.gz", ".parquet")


def check_name(path: Path) -> None:
    """Refuse a path to which no native table can be written."""
    if not path.name.lower().endswith(SUFFIXES) or path.is_dir():
        raise InputError(f"{path}: name a file that ends in {', '.join(SUFFIXES[:-1])} or {SUFFIXES[-1]}.")


def write_table(signals: Signals, path: str | os.PathLike[str]) -> None:
    """Write the chosen years as CSV, gzipped CSV or Parquet. The file appears whole or not at all."""
    path = Path(path)
    check_name(path)
    frame = own_rows(signals).assign(**_facts(signals)).rename_axis("time").reset_index()
    partial = path.with_name(f".{path.name}.{os.getpid()}.part")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        if path.suffix.lower() == ".parquet":
            frame.to_parquet(partial, index=False)
        else:
            seconds = pd.DatetimeIndex(frame["time"]).tz_convert(None).to_numpy("M8[s]")
            frame["time"] = np.datetime_as_string(seconds, timezone="UTC")
            content = frame.to_csv(index=False, lineterminator="\n").encode()
            packed = path.suffix.lower() == ".gz"
            partial.write_bytes(gzip.compress(content, 6, mtime=0) if packed else content)
        partial.replace(path)
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno else error
        raise OSError(f"Cannot write {path}: {cause}. Put that right, or choose another place.") from None
    finally:
        with contextlib.suppress(OSError):
            partial.unlink()


def own_rows(signals: Signals) -> pd.DataFrame:
    """Return the rows of the chosen years, without margins and skipped gaps."""
    table = signals.table.dropna()
    return table[pd.DatetimeIndex(table.index).year.isin(signals.years)] if signals.years else table


def _facts(signals: Signals) -> dict[str, float]:
    """Return what describes the whole table. It stands in constant columns, which survive any tool and any cut."""
    facts: dict[str, float] = {}
    if signals.synthetic:
        facts["synthetic"] = 1
    if signals.irradiance_in_plane:
        facts["irradiance_in_plane"] = 1
    if signals.location:
        facts["latitude"], facts["longitude"] = signals.location
    return facts | {"format_version": FORMAT_VERSION} if facts else {}

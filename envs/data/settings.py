"""This module defines the [data] section of a study."""

import re
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field

from ..errors import InputError
from ..settings import Settings, Timezone, Years
from .signals import NATIVE_UNITS, SIGNAL_NAMES


def _listed(value: Any) -> Any:
    return (value,) if isinstance(value, str | Path) else value


def _as_text(value: Any) -> Any:
    return str(value) if type(value) is int else value


def _check_encoding(name: str) -> str:
    try:
        "a".encode(name)
    except LookupError:
        raise InputError("unknown encoding. Use a name such as utf-8, cp1252 or cp1250") from None
    return name


def _check_signal(name: str) -> str:
    if name not in NATIVE_UNITS:
        raise InputError(f"unknown signal. Use one of: {', '.join(NATIVE_UNITS)}")
    return name


Name = Annotated[str, BeforeValidator(_as_text)]
Names = Name | Annotated[tuple[Name, ...], Field(min_length=1)]
SignalName = Annotated[str, AfterValidator(_check_signal)]
Series = Literal["intervals", "total", "changes"]


def listed(names: Names) -> tuple[str, ...]:
    """Return one name or several as a tuple."""
    return (names,) if isinstance(names, str) else names


class Constants(Settings):
    """These keys hold signals at one value. A constant replaces what the files hold."""

    temperature_c: float | None = Field(None, ge=-90, le=60)
    """Outdoor temperature in °C."""

    irradiance_w_m2: float | None = Field(None, ge=0, le=1600)
    """Irradiance in W/m², day and night."""

    wholesale_gbp_per_mwh: float | None = None
    """Wholesale price in £/MWh."""

    import_p_per_kwh: float | None = None
    """Import price in p/kWh."""

    export_p_per_kwh: float | None = None
    """Export price in p/kWh."""

    carbon_g_per_kwh: float | None = Field(None, ge=0, le=2000)
    """Carbon intensity in g/kWh."""

    load_kw: float | None = Field(None, ge=0)
    """The household's own use in kW."""

    pv_kw: float | None = Field(None, ge=0)
    """PV output in kW, day and night."""


class Columns(Settings):
    """These keys name the column that holds each signal, by its header or by its number from 1."""

    time: Name | None = None
    """The time stamps, or the dates where `time_of_day` is set."""

    time_of_day: Name | None = None
    """The clock times, where they stand apart from the dates."""

    temperature_c: Name | None = None
    """Outdoor temperature."""

    irradiance_w_m2: Name | None = None
    """Irradiance."""

    wholesale_gbp_per_mwh: Name | None = None
    """Wholesale price."""

    import_p_per_kwh: Name | None = None
    """Import price."""

    export_p_per_kwh: Name | None = None
    """Export price."""

    carbon_g_per_kwh: Name | None = None
    """Carbon intensity."""

    load_kw: Names | None = None
    """The household's own use. A list of columns is added up."""

    pv_kw: Names | None = None
    """Measured PV output. A list of columns is added up."""

    def named(self) -> list[tuple[str, str]]:
        """Return each key with each of its columns."""
        return [(key, name) for key, names in self if names is not None for name in listed(names)]


class Units(Settings):
    """These keys give the unit of each signal in the files, where their headers lack it or are wrong."""

    temperature_c: str | None = None
    """C, K or F."""

    irradiance_w_m2: str | None = None
    """W/m2 or kW/m2; or per interval Wh/m2, kWh/m2, J/m2, kJ/m2, MJ/m2 or J/cm2."""

    wholesale_gbp_per_mwh: str | None = None
    """GBP/MWh, p/kWh, GBP/kWh, p/MWh, EUR/MWh, EUR/kWh or ct/kWh."""

    import_p_per_kwh: str | None = None
    """As for the wholesale price."""

    export_p_per_kwh: str | None = None
    """As for the wholesale price."""

    carbon_g_per_kwh: str | None = None
    """g/kWh, kg/kWh, kg/MWh or t/MWh."""

    load_kw: str | None = None
    """kW or W; or as energy kWh, Wh or MWh."""

    pv_kw: str | None = None
    """As for the load."""


class FileSettings(Settings):
    """These keys say how to read a file where it does not say so itself."""

    timezone: Timezone | None = None
    """The zone of time stamps that have no offset, such as UTC or Europe/London."""

    day_first: bool | None = None
    """Whether 01/02/2024 is 1 February (true) or 2 January (false)."""

    stamps: Literal["start", "end"] | None = None
    """Which end of its interval a stamp marks. Default: the start, unless the format says."""

    shift_minutes: int | None = Field(None, ge=-1440, le=1440)
    """Minutes to add to every stamp, for a file whose clock is known to be wrong."""

    ignore: Annotated[tuple[SignalName, ...], BeforeValidator(_listed)] | None = None
    """Signals to leave unread."""

    columns: Columns = Columns()
    """The column that holds each signal."""

    units: Units = Units()
    """The unit of each signal in the files."""

    rows: dict[SignalName, Names] = Field(default_factory=dict)
    """Where a table's rows belong to several sensors: the name of each signal's, or a list to add up."""

    series: dict[SignalName, Series] = Field(default_factory=dict)
    """What each signal's numbers are: "intervals", a running "total", or "changes". Default: as they look."""

    suspect: Literal["gap", "keep"] | None = None
    """Whether spikes and dead days become gaps. Default: they are kept, but for spikes that no supply could give."""

    gbp_per_eur: float | None = Field(None, gt=0)
    """The exchange rate for prices in euros, such as 0.85."""

    decimal: Literal[".", ","] | None = None
    """The decimal mark, where 1,234 could be read either way."""

    encoding: Annotated[str, AfterValidator(_check_encoding)] | None = None
    """The text encoding. Default: UTF-8, UTF-16 or UTF-32 as detected, else Windows-1252."""

    sheet: Name | None = None
    """The name of a workbook's sheet. Default: every sheet that holds signals."""

    irradiance_in_plane: bool | None = None
    """Whether irradiance is on the plane of the panels. Default: horizontal, unless the format says."""

    typical_year: bool | None = None
    """Whether to repeat the file's one year over the years of the other files. Default: only typical years."""


class DataSettings(FileSettings):
    """These keys say which weather, prices, carbon and load to use, and how to read them.

    Example:
        >>> DataSettings(years="2015-2017", synthetic_seed=1).years
        (2015, 2016, 2017)
    """

    signals: ClassVar[tuple[str, ...]] = SIGNAL_NAMES
    """The signals that the readers look for."""

    usual_zone: ClassVar[str | None] = None
    """The zone where neither a file, its format nor `timezone` tells."""

    needs_dates: ClassVar[bool] = True
    """If not, a time column may count the seconds from the first row."""

    paths: Annotated[tuple[Path, ...], BeforeValidator(_listed)] = ()
    """Data files and folders. Without any, the data are synthetic GB years."""

    years: Years = ()
    """The years to use, as in "2009-2019". Default: all, or 2009-2019 of synthetic data."""

    synthetic_seed: int = Field(0, ge=0)
    """The seed of the synthetic years."""

    constants: Constants = Constants()
    """Signals held at one value."""

    gaps: Literal["refuse", "skip", "fill"] = "refuse"
    """What to do about a gap longer than `short_gap_hours`."""

    short_gap_hours: float = Field(3.0, ge=0, le=168)
    """Gaps up to this length are always filled, and reported."""

    duplicates: Literal["refuse", "first", "last"] = "refuse"
    """Which value counts where rows or files disagree about the same time."""

    files: dict[str, FileSettings] = Field(default_factory=dict)
    """Settings for single files, by name, by name up to its first dot, or by a pattern such as "meter*"."""

    def for_file(self, path: Path) -> Self:
        """Return these settings, with each entry of `files` that names this file laid over them.

        Args:
            path: The file that is about to be read.

        Example:
            >>> settings = DataSettings(timezone="UTC", files={"meter*": {"timezone": "Europe/London"}})
            >>> settings.for_file(Path("meter-2023.csv")).timezone
            'Europe/London'
        """
        keys = self.model_dump(include=set(FileSettings.model_fields))
        for pattern, own in self.files.items():
            if names_file(pattern, path):
                for key, value in own.model_dump(exclude_none=True).items():
                    keys[key] = keys[key] | value if isinstance(value, dict) else value
        checked = self.parse(keys, "data")
        return self.model_copy(update={key: getattr(checked, key) for key in keys})


def readable(path: str | Path) -> str:
    """Return a file's name as text that can be printed and stored. Bytes that are not UTF-8 are taken as Latin-1."""
    return re.sub("[\udc80-\udcff]", lambda match: chr(ord(match[0]) - 0xDC00), str(path))


def file_key(name: str) -> str:
    """Return the start of a key for `--set` that applies to this file, even if it is a workbook's sheet."""
    return "data.files." + re.sub(r"[^\w-]", "?", Path(name.split(" [")[0]).name.split(".")[0])


def names_file(pattern: str, path: Path) -> bool:
    """Return whether a key of `data.files` refers to this file."""
    path = Path(readable(path))
    names = (
        path.name,
        path.stem,
        path.name.split(".")[0],
        path.as_posix(),
        f"{path.parent.name}/{path.name}",
    )
    return any(pattern == name or fnmatchcase(name.lower(), pattern.lower()) for name in names)

"""This module stores a result as `result.json`, with a CSV file for each table, and reads it back."""

import json
import os
import typing
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, ClassVar, Self

import pandas as pd
from pydantic import BaseModel, ConfigDict, ValidationError, WrapValidator, model_serializer

from ...codesign.run_folder import RunFolder
from ...envs.devices import registry
from ...envs.errors import InputError
from ...envs.nesting import shallow
from ...envs.notices import Notice
from ..studies.study import Study
from .tables import read_csv, to_csv

FORMAT_VERSION = 1
"""This is the first format. Each kind of summary has its newest as the default of its `format_version`."""
SUMMARY, REPORT = "result.json", "report.html"
ROWS = "table_rows"
"""This entry of `result.json` has each table's length. The first releases did not write it."""
CODES = "warning_codes"
"""This entry of `result.json` has the code of each of its `warnings`. The first releases did not write it."""
UNCODED = "uncoded"
"""This is the code of a notice that was given or stored as plain text."""
WEEKS = ("winter_week", "summer_week")


def as_notice(text: str) -> Notice:
    """Return the text as a notice, with its own code if it has one."""
    return text if isinstance(text, Notice) else Notice(UNCODED, text)


def with_codes(texts: Sequence[str], codes: Sequence[str] | None) -> list[Notice]:
    """Return the notices whose texts and codes were stored apart. The codes may be missing."""
    if codes is None or len(codes) != len(texts):
        return list(map(as_notice, texts))
    return list(map(Notice, codes, texts))


def _keep_code(text: Any, check: Callable[[Any], str]) -> Notice:
    return text if isinstance(text, Notice) else as_notice(check(text))


Notices = list[Annotated[str, WrapValidator(_keep_code)]]
"""A summary's field of this type holds `Notice`s, which pydantic would otherwise make plain strings."""


def format_for(totals: Iterable[str]) -> int:
    """Return the oldest format in which a result with these further totals is read rightly.

    A reader of format 2 would take a fuel's cost for electricity's, and a penalty that it does not know for the
    house's discomfort.
    """
    return 2 if set(totals) <= {"cold_water_kwh", "ev_short_kwh"} else 3


class Frozen(BaseModel):
    """A `Frozen` is a part of a summary, which cannot be changed once it is made."""

    model_config = ConfigDict(frozen=True)


class Grown(Frozen):
    """A `Grown` has fields that earlier releases did not store. What they wrote is written again without those."""

    @model_serializer(mode="wrap")
    def _as_given(self, dump: Any) -> dict[str, Any]:
        return {name: value for name, value in dump(self).items() if name in self.model_fields_set}


class Sized(Frozen):
    """A `Sized` has a further entry for each size beyond the battery and the panels."""

    model_config = ConfigDict(extra="allow")


@dataclass(frozen=True, eq=False)
class StoredResult:
    """A `StoredResult` is what a command found. It knows nothing of how it is shown."""

    summary: Any
    tables: dict[str, pd.DataFrame]
    reused: int = 0
    """The number of evaluations or cells that the call found finished in its folder."""
    KIND: ClassVar[str]
    """The kind of result, as a folder's manifest names it."""
    COMMAND: ClassVar[str]
    TABLES: ClassVar[tuple[str, ...]]
    TEXT_COLUMNS: ClassVar[tuple[str, ...]] = ("year",)

    @property
    def study(self) -> Study:
        return Study.parse(self.summary.study)

    @classmethod
    def files(cls) -> tuple[str, ...]:
        """Return the names of the files that a result of this kind may write."""
        return SUMMARY, REPORT, *(f"{name}.csv" for name in cls.TABLES)

    @classmethod
    def load(cls, folder: str | os.PathLike[str]) -> Self:
        """Read the result in the folder that its command wrote.

        Args:
            folder: The `--out` folder of that command.
        """
        summary, rows = _read_summary(typing.get_type_hints(cls)["summary"], folder, cls.COMMAND)
        _check_devices(summary.study, folder)
        names = getattr(summary, "tables", cls.TABLES)
        files = {name: Path(folder) / f"{name}.csv" for name in cls.TABLES if name in names}
        tables = {name: read_csv(file, cls._text_columns(summary)) for name, file in files.items()}
        for name in of_other_length(tables, rows) if rows else cls._cut_tables(summary, tables):
            raise InputError(
                f"{files[name]} has {len(tables[name]):,} rows, which are not those that {SUMMARY} describes: it "
                f"was cut short or edited. Run `codwell {cls.COMMAND}` again with this --out to write it anew."
            )
        return cls._of(summary, tables)

    def save(self, folder: RunFolder) -> None:
        """Store the tables and then `result.json`, so that a folder which has that file can give its report.

        Args:
            folder: An open run folder.
        """
        for name, table in self._tables_to_store().items():
            folder.write_text(f"{name}.csv", to_csv(table))
        rows = {name: len(table) for name, table in self.tables.items()}
        codes = [as_notice(text).code for text in self.summary.warnings]
        folder.write_json(SUMMARY, dict(self.summary) | {CODES: codes, ROWS: rows})

    @classmethod
    def _of(cls, summary: Any, tables: dict[str, pd.DataFrame]) -> Self:
        return cls(summary, tables)

    @classmethod
    def _text_columns(cls, summary: Any) -> tuple[str, ...]:
        return cls.TEXT_COLUMNS

    def _tables_to_store(self) -> dict[str, pd.DataFrame]:
        return self.tables

    @classmethod
    def _cut_tables(cls, summary: Any, tables: dict[str, pd.DataFrame]) -> Iterable[str]:
        """Return the tables that the summary shows to be incomplete, in a folder that stores no lengths."""
        return ()


def of_other_length(tables: dict[str, pd.DataFrame], rows: dict[str, Any]) -> list[str]:
    """Return the names of the tables whose lengths differ from those given."""
    return [name for name, table in tables.items() if len(table) != rows.get(name, len(table))]


def _check_devices(study: dict[str, Any], folder: str | os.PathLike[str]) -> None:
    """Refuse a result whose home has a device that this process cannot load, as it would be described wrongly."""
    for section, keys in study.items():
        if isinstance(keys, dict) and section not in Study.model_fields and not registry.find_device(section):
            raise InputError(
                f"{folder}: its study has the device [{section}], which is not known here. {registry.HOW_TO_ADD}"
            )


def _read_summary(
    model: type[BaseModel], folder: str | os.PathLike[str], command: str
) -> tuple[Any, dict[str, Any]]:
    """Return the `result.json` that a command left in its folder, and the lengths of tables in it."""
    file, newest = Path(folder) / SUMMARY, model.model_fields["format_version"].default
    if not file.is_file():
        raise InputError(f"{file} does not exist. If its command was interrupted, run it again: it resumes.")
    try:
        content = shallow(json.loads, file.read_bytes())
        if content["format_version"] <= newest:
            rows = dict(content.pop(ROWS, {}))
            codes = content.pop(CODES, None)
            summary: Any = model.model_validate(content)
            return summary.model_copy(update={"warnings": with_codes(summary.warnings, codes)}), rows
    except ValidationError as error:
        key = ".".join(map(str, error.errors()[0]["loc"]))
        raise InputError(
            f"{file}: {key} is missing or wrong. Give the --out folder of `codwell {command}`."
        ) from None
    except (ValueError, KeyError, TypeError):
        raise InputError(f"{file} is damaged or was not written by codwell. Run its command again.") from None
    raise InputError(
        f"{file} has format {content['format_version']}, and this codwell reads up to {newest}. "
        "Upgrade codwell."
    )

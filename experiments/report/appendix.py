"""The last section of every page: the settings, the data and the software."""

from __future__ import annotations

import json
from collections.abc import Iterator, Mapping
from typing import Any, Protocol

import pandas as pd

from ..studies.study import Study
from .blocks import Block, Table, number, records


class Traceable(Protocol):
    """What the summaries of all commands have in common."""

    @property
    def data(self) -> dict[str, Any]: ...
    @property
    def versions(self) -> dict[str, str]: ...
    @property
    def study(self) -> dict[str, Any]: ...


def provenance(summary: Traceable, stages: pd.DataFrame | None = None) -> tuple[str, list[Block | None]]:
    settings, defaults = dict(flat_keys(summary.study)), dict(flat_keys(Study().model_dump(mode="json")))
    changed = [[key, value] for key, value in settings.items() if defaults.get(key, "not set") != value]
    data = summary.data
    facts = [
        ["Data", f"{'Synthetic, ' * data['synthetic']}{data['period']}"],
        ["Data fingerprint", data["fingerprint"]],
        ["Versions", ", ".join(f"{name} {version}" for name, version in summary.versions.items())],
    ]
    sources = [[source] for source in data["sources"]]
    return "Settings, data and versions", [
        Table("What made this report", ["Item", "Value"], facts, text_columns=2),
        Table("Settings that differ from the defaults", ["Key", "Value"], changed, text_columns=2)
        if changed
        else "Every setting has its default value.",
        Table("Every setting", ["Key", "Value"], list(settings.items()), text_columns=2, folded=True),
        Table("Data sources", ["Source"], sources, folded=True) if sources else None,
        None if stages is None else _stages(stages),
    ]


def flat_keys(section: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, str]]:
    """Each key as `--set` names it, with its value as text."""
    for name, value in section.items():
        if isinstance(value, Mapping):
            yield from flat_keys(value, f"{prefix}{name}.")
        else:
            yield f"{prefix}{name}", _as_text(value)


def _as_text(value: Any) -> str:
    if isinstance(value, list):
        return ", ".join(map(_as_text, value)) or "not set"
    if isinstance(value, float):
        return f"{value:.12g}"
    if value is None:
        return "not set"
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)


def _stages(stages: pd.DataFrame) -> Table:
    rows = [[row.name, number(row.seconds, ",.1f"), number(row.steps)] for row in records(stages)]
    return Table(
        "Time taken by each stage",
        ["Stage", "Seconds", "Steps simulated"],
        rows,
        "A resumed run reads earlier results from its store, so its stages take less time.",
        folded=True,
    )

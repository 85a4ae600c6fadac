"""The last section of every page: the settings, the data and the software."""

import json
from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd

from ..results.tables import records
from ..studies.study import Study
from .blocks import Block, Listing, number


def appendix(summary: Any, stages: pd.DataFrame | None = None) -> tuple[str, list[Block | None]]:
    """From a summary's `data`, `versions` and `study`."""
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
        Listing("What made this report", ["Item", "Value"], facts, text_columns=2),
        Listing("Settings that differ from the defaults", ["Key", "Value"], changed, text_columns=2)
        if changed
        else "Every setting has its default value.",
        Listing("Every setting", ["Key", "Value"], list(settings.items()), text_columns=2, folded=True),
        Listing("Data sources", ["Source"], sources, folded=True) if sources else None,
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


def _stages(stages: pd.DataFrame) -> Listing:
    rows = [[row.name, number(row.seconds, ",.1f"), number(row.steps)] for row in records(stages)]
    return Listing(
        "Time taken by each stage",
        ["Stage", "Seconds", "Steps simulated"],
        rows,
        "A resumed run reads earlier results from its store, so its stages take less time.",
        folded=True,
    )

"""This module makes the last section of every page, which lists the settings, the data and the software."""

import json
from collections.abc import Mapping
from functools import partial
from typing import Any

from ..studies.overrides import flattened
from ..studies.study import Study
from .blocks import Block, Listing, Sections


def appendix(summary: Any, *more: Block | None) -> Sections:
    """Return that section from a summary's `data`, `versions` and `study`, followed by any more blocks."""
    settings, defaults = keys_as_text(summary.study), keys_as_text(Study().model_dump(mode="json"))
    changed = [[key, value] for key, value in settings.items() if defaults.get(key, "not set") != value]
    data = summary.data
    facts = [
        ["Data", f"Synthetic, {data['period']}" if data["synthetic"] else data["period"]],
        ["Data fingerprint", data["fingerprint"]],
        ["Versions", ", ".join(f"{name} {version}" for name, version in summary.versions.items())],
    ]
    sources = [[source] for source in data["sources"]]
    quoting = partial(Listing, text_columns=2, verbatim=True)
    blocks: list[Block | None] = [
        quoting("What made this report", ["Item", "Value"], facts),
        quoting("Settings that differ from the defaults", ["Key", "Value"], changed)
        if changed
        else "Every setting has its default value.",
        quoting("Every setting", ["Key", "Value"], list(settings.items()), folded=True),
        quoting("Data sources", ["Source"], sources, folded=True) if sources else None,
    ]
    return {"Settings, data and versions": [*blocks, *more]}


def keys_as_text(keys: Mapping[str, Any]) -> dict[str, str]:
    """Return the text of each value among nested keys, by its dotted key."""
    return {key: _as_text(value) for key, value in flattened(keys).items()}


def _as_text(value: Any) -> str:
    if isinstance(value, list):
        return ", ".join(map(_as_text, value)) or "not set"
    if isinstance(value, float):
        return f"{value:.12g}"
    if value is None:
        return "not set"
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)

"""The page of each kind of result, and of a folder that holds one."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path
from typing import Any

from ...codesign.run_folder import MANIFEST, RunFolder, read_manifest
from ...envs.errors import InputError
from ..comparisons.page import comparison_page
from ..comparisons.result import Comparison
from ..paper.page import paper_page
from ..paper.result import Reproduction
from ..runs.page.outline import run_page
from ..runs.result import REPORT, RunResult, StoredResult
from .blocks import Page

# By the kind in a folder's manifest.
_KINDS: dict[str, tuple[Any, Callable[[Any], Page]]] = {
    "run": (RunResult, run_page),
    "comparison": (Comparison, comparison_page),
    "reproduction": (Reproduction, paper_page),
}


def page_of(result: StoredResult) -> Page:
    return next(make(result) for kind, make in _KINDS.values() if isinstance(result, kind))


def rebuild(path: Path) -> Path:
    """Write a folder's report again from its stored results. It reads no data and simulates nothing."""
    commands = "Give the --out folder of `codwell run`, `compare` or `reproduce`."
    if not (path / MANIFEST).is_file():
        cause = f"is not a folder of results: it has no {MANIFEST}" if path.exists() else "does not exist"
        raise InputError(f"{path} {cause}. {commands}")
    manifest = read_manifest(path)
    if manifest.kind not in _KINDS:
        raise InputError(f"{path} holds a {manifest.kind}, which has no report. {commands}")
    result = _KINDS[manifest.kind][0].load(path)
    try:
        html = result.report_html()
    except (LookupError, ValueError, TypeError, AttributeError) as error:
        raise InputError(
            f"{path}: its results are not as codwell wrote them ({type(error).__name__}: {error}). "
            "Run the command that made them again."
        ) from error
    if REPORT not in manifest.files and (path / REPORT).exists():
        raise InputError(f"{path / REPORT} is not from this study and would be overwritten. Move the file.")
    with RunFolder(path, manifest.kind, manifest.identity) as folder:
        return folder.write_text(REPORT, html)

"""This module is `codwell report`, which writes a folder's report again from its stored results."""

from pathlib import Path

from ..codesign.run_folder import MANIFEST, RunFolder, read_manifest
from ..envs.errors import InputError
from .comparisons.running import Comparison
from .comparisons.trials.running import Trial
from .paper.running import Reproduction
from .results.stored import REPORT
from .runs.running import RunResult
from .sweeps.running import Sweep

_KINDS = {kind.KIND: kind for kind in (RunResult, Sweep, Comparison, Trial, Reproduction)}


def rebuild(path: Path) -> Path:
    """Write the report and return its path, without reading data or simulating."""
    commands = "Give the --out folder of `codwell run`, `sweep`, `compare` or `reproduce`."
    if not (path / MANIFEST).is_file():
        cause = f"is not a folder of results: it has no {MANIFEST}" if path.exists() else "does not exist"
        raise InputError(f"{path} {cause}. {commands}")
    manifest = read_manifest(path)
    if manifest.kind not in _KINDS:
        raise InputError(f"{path} holds a {manifest.kind}, which has no report. {commands}")
    result = _KINDS[manifest.kind].load(path)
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

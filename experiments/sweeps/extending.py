"""This module gives the folder of a sweep to a wider grid over the same study."""

import dataclasses
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ...codesign.run_folder import MANIFEST, RunFolder, read_manifest
from ...envs.errors import InputError
from ..studies.overrides import flattened
from .axes import Axes, describe
from .plan import SweepPlan
from .result import SweepRecord


class _Folder(RunFolder):
    """A `_Folder` is a run folder that can pass to another sweep."""

    def pass_to(self, identity: Mapping[str, Any]) -> None:
        self._manifest = dataclasses.replace(self._manifest, identity=dict(identity))
        self._save_manifest(self._manifest.files)


def extend(out: str | os.PathLike[str], plan: SweepPlan) -> None:
    """Pass the folder to this plan. Its tables are written anew, so the grid must hold every cell that it has.

    Whatever is not such a case is left for `RunFolder` to accept, or to refuse in its own words.
    """
    if not (Path(out) / MANIFEST).is_file():
        return
    stored = read_manifest(out)
    vary, sizes = stored.identity.get("vary"), stored.identity.get("sizes", {})
    if stored.kind != SweepRecord.KIND or not vary or (vary, sizes) == (plan.grid.axes, plan.sizes):
        return
    try:
        earlier = list(plan.rows_of(grid := Axes(vary), sizes))
    except InputError:
        return
    identity = plan.identity(earlier, grid, sizes)
    with _Folder(out, stored.kind, identity, outputs=SweepRecord.files()) as folder:
        kept = {row.cell.key for row in plan.rows}
        if lost := [row for row in earlier if row.cell.key not in kept]:
            keys = {key: value for key, value in lost[0].varied.items() if value is not None}
            raise InputError(
                f"{out} holds a sweep with the cell {describe(flattened(keys | sizes))}, which this grid lacks. "
                "Keep every earlier value, and give a new axis the study's own value too. Or choose another "
                "folder with --out."
            )
        folder.pass_to(plan.identity(plan.rows, plan.grid, plan.sizes))

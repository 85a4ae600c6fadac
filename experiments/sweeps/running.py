"""This module runs a grid of studies into one table."""

import contextlib
import dataclasses
import os
import tempfile
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from ...codesign.evaluation.stages import Progress
from ...codesign.run_folder import STORE
from ...codesign.storage.store import EvaluationStore
from ...codesign.workers import Workers
from ...envs.data import DataLike
from ...envs.errors import InputError
from ..report.render import Reported
from ..results.workspace import Workspace
from ..studies.study import Study
from .axes import Axes, with_quotes
from .cells import Cell
from .extending import extend
from .findings import tabulate
from .page import sweep_page
from .plan import SweepPlan
from .result import SweepRecord
from .sharing import run_cells
from .words import sweep_text

# Above this many simulated days, Ray is started at once. Below, it starts only if the work proves long.
_HEAVY_DAYS = 30_000


class Sweep(Reported, SweepRecord):
    """A `Sweep` is what `sweep` found. `print` shows the ranks as `codwell sweep` does.

    Args:
        summary: The axes, the study and the warnings, as in `result.json`.
        cells: A row for each cell.
        years: A row for each year of each cell that finished.
        reused: How many cells this call found finished in its folder.

    Example:
        >>> from codwell.experiments import Study, sweep
        >>> study = Study().with_keys({"data.years": [2015], "controller.kind": "self_consumption"})
        >>> result = sweep(study, quotes=[{"name": "Acme", "price_gbp": 6000, "pv_panels": 10}], workers=1)
        >>> result.cells[["quote", "status"]].to_numpy().tolist()
        [['Acme', 'ok']]
    """

    _page, __str__ = sweep_page, sweep_text


def sweep(
    study: Study | None = None,
    *,
    vary: Mapping[str, Iterable[Any]] | None = None,
    quotes: Iterable[Mapping[str, Any]] | None = None,
    battery_kwh: float | None = None,
    pv_panels: int | None = None,
    data: DataLike | None = None,
    out: str | os.PathLike[str] | None = None,
    workers: int | None = None,
    ray_address: str | None = None,
    **further: float,
) -> Sweep:
    """Run and rank every combination of the `quotes` and the values in `vary`.

    A cell with a quote or a size simulates that design on all the data. Any other runs the co-design. A cell
    that fails has its cause in the table, and the others go on.

    Args:
        study: The home and every other setting. The default is `Study()`, the paper's home on synthetic years.
        vary: The values of each axis, by dotted study key or by size.
        quotes: Each has a `name`, an all-in `price_gbp`, its sizes and any study keys.
        battery_kwh: The battery's capacity in every cell.
        pv_panels: The number of panels in every cell.
        data: Files, folders, DataFrames or `Signals`, in place of the study's `data.paths`.
        out: The folder for the result and its report. A wider grid in the same folder reuses the finished cells.
        workers: The number of parallel workers. The default is one for each core, and 1 runs without Ray.
        ray_address: The `HOST:PORT` of a Ray cluster to join.
        **further: Other sizes for every cell, by name.

    Example:
        >>> from codwell.experiments import Study, sweep
        >>> study = Study().with_keys({"data.years": [2015], "controller.kind": "self_consumption"})
        >>> result = sweep(study, vary={"battery_kwh": [0, 5]}, pv_panels=10, workers=1)
        >>> result.cells["battery_kwh"].tolist()
        [0.0, 5.0]
    """
    sizes = {"battery_kwh": battery_kwh, "pv_panels": pv_panels, **further}
    with SweepPlan(study or Study(), Axes(with_quotes(vary or {}, quotes)), sizes, data) as plan:
        plan.check(Progress())
        return run_plan(plan, Workspace(out, workers, ray_address))


def run_plan(plan: SweepPlan, space: Workspace) -> Sweep:
    """Run the cells that the workspace's folder does not hold yet, and store the result."""
    if space.out is not None:
        extend(space.out, plan)
    cells = {cell.key: cell for row in plan.rows for cell in (row.today, row.nothing, row.cell) if cell}
    identity = plan.identity(plan.rows, plan.grid, plan.sizes)
    with space.opened(Sweep.KIND, identity, Sweep.files()) as pool, _store_of(pool) as store:
        results = store.get(cells)
        reused = sum(row.cell.key in results for row in plan.rows)
        left = [cell for key, cell in cells.items() if key not in results]
        if left and (plan.has_users_code or _is_heavy(plan, left)):
            pool.expect_heavy_work()
            _compile(plan, left)
        space.progress.begin("Running the cells and baselines", len(left))
        results |= run_cells(left, plan.supplies, pool, store, space.progress.advance, plan.has_users_code)
        space.progress.end()
        return space.kept(Sweep(*tabulate(plan, results), reused))


@contextlib.contextmanager
def _store_of(pool: Workers) -> Iterator[EvaluationStore]:
    """Open the workers' store. Without a folder, cells share their rollouts through a temporary file."""
    if pool.store is not None:
        yield pool.store
    else:
        with tempfile.TemporaryDirectory() as folder, EvaluationStore(Path(folder) / STORE) as store:
            yield store


def _is_heavy(plan: SweepPlan, cells: Sequence[Cell]) -> bool:
    days = {cell.family: plan.days[cell.data.key] for cell in cells}
    return sum(days.values()) > _HEAVY_DAYS or any(cell.design is None for cell in cells)


def _compile(plan: SweepPlan, cells: Sequence[Cell]) -> None:
    """Compile the EMPC once, while Ray starts, rather than on every worker. A cell's own error is left to it."""
    for cell in cells:
        if (study := Study.parse(cell.keys)).controller.kind == "empc":
            with contextlib.suppress(InputError):
                dataclasses.replace(plan.supplies).simulator(study, cell.data).warm_up(study.controller)
            return

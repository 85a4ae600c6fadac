"""Running a grid of studies into one table."""

import contextlib
import dataclasses
import os
from collections.abc import Callable, Iterable, Mapping
from typing import Any

from ...codesign.evaluation.stages import Progress
from ...codesign.workers import Workers
from ...envs.data import DataLike
from ...envs.errors import InputError
from ..results.workspace import Workspace
from ..studies.study import Study
from .axes import Axes
from .cells import run_cell
from .plan import SweepPlan
from .result import FILES, Sweep, tabulate

# Above this many simulated days, Ray is started at once. Below, it starts only if the work proves long.
_HEAVY_DAYS = 30_000
# One cell's rollouts keep about as many workers busy as the data have years.
_WORKERS_FOR_ONE_CELL = 10


def sweep(
    study: Study | None = None,
    *,
    vary: Mapping[str, Iterable[Any]],
    battery_kwh: float | None = None,
    pv_panels: int | None = None,
    data: DataLike | None = None,
    out: str | os.PathLike[str] | None = None,
    workers: int | None = None,
    ray_address: str | None = None,
    **further: float,
) -> Sweep:
    """Run every combination of the values in `vary`, whose keys are dotted study keys or sizes.

    A cell with a size, given or varied, simulates that design on all the data. Any other runs the co-design.
    A cell that fails has its cause in the table, and the others go on. `further` sizes go by name.
    `data`, `out`, `workers` and `ray_address` are as for `run`.
    """
    sizes = {"battery_kwh": battery_kwh, "pv_panels": pv_panels, **further}
    with SweepPlan(study or Study(), Axes(vary), sizes, data) as plan:
        plan.check(Progress())
        return run_plan(plan, Workspace(out, workers, ray_address))


def run_plan(plan: SweepPlan, space: Workspace) -> Sweep:
    with space.opened("sweep", plan.identity, FILES) as pool:
        if plan.has_users_code or (_is_heavy(plan) and not space.finished_before):
            pool.expect_heavy_work()
            _compile(plan)
        space.progress.begin("Running the cells", len(plan.cells))
        results = _run_cells(plan, pool, space.progress.advance)
        space.progress.end()
        return space.kept(tabulate(plan, results))


def _run_cells(plan: SweepPlan, pool: Workers, on_done: Callable[[int], None]) -> list[Any]:
    """A worker takes a whole cell. But a few cells for many workers take turns, each using all the workers.

    That runs some of a cell in this process, so it is never done with code that might crash.
    """
    supplies = plan.supplies
    if 2 * len(plan.cells) <= min(pool.at_once, _WORKERS_FOR_ONE_CELL) and not plan.has_users_code:
        supplies, pool = dataclasses.replace(supplies, workers=pool), Workers(1, store=pool.store)
    shared = pool.share(supplies, key="sweep")  # A cell holds the digests of the supplies that it uses.
    return pool.map(run_cell, shared, plan.cells, on_done=on_done, keep=True, errors="return")


def _is_heavy(plan: SweepPlan) -> bool:
    return plan.days > _HEAVY_DAYS or any(cell.design is None for cell in plan.cells)


def _compile(plan: SweepPlan) -> None:
    """Compile the EMPC once, while Ray starts, rather than on every worker. A cell's own error is left to it."""
    for cell in plan.cells:
        if cell.keys.get("controller", {}).get("kind", "empc") == "empc" and not cell.controller_digest:
            study = Study.parse(cell.keys)
            with contextlib.suppress(InputError):
                dataclasses.replace(plan.supplies).simulator(study, cell.data).warm_up(study.controller)
            return

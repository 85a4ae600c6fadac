"""This module runs a study, from its settings to its stored result."""

import os

from ...controllers.settings import RULES
from ...controllers.simulator import Simulator
from ...envs.data import DataLike
from ..currency import in_currency
from ..report.render import Reported
from ..results.wording import currency_of
from ..results.workspace import Workspace
from ..studies.provenance import identity, study_notices
from ..studies.study import Study
from .page.outline import run_page
from .result import RunRecord
from .solving import solve, split_scenarios
from .words import answer

# Above this many days of data, Ray is started at once. Below, it starts only if the work proves long.
_HEAVY_DAYS = 700


class RunResult(RunRecord, Reported):
    """A `RunResult` is what `run` found. `print` shows the answer as `codwell run` does.

    Args:
        summary: The figures, as in `result.json`.
        tables: The DataFrames of the steps that the study ran, by name.
        reused: How many evaluations this call found in its folder, and so did not repeat.

    Example:
        >>> from codwell.experiments import RunResult
        >>> result = RunResult.load("runs/home")  # doctest: +SKIP
        >>> result.summary.economics.payback_years  # doctest: +SKIP
        >>> result.figures()["cost_map"].show()  # doctest: +SKIP
    """

    _page = run_page

    def __str__(self) -> str:
        return in_currency("\n".join(answer(self)), currency_of(self.summary))


def run(
    study: Study | None = None,
    *,
    data: DataLike | None = None,
    out: str | os.PathLike[str] | None = None,
    workers: int | None = None,
    ray_address: str | None = None,
) -> RunResult:
    """Choose the battery, the panels and the controller.

    Args:
        study: The home and every other setting. The default is `Study()`, the paper's home on synthetic years.
        data: Files, folders, DataFrames or `Signals`, in place of the study's `data.paths`.
        out: The folder for the result and its report. The same call resumes there. Without it, nothing is stored.
        workers: The number of parallel workers. The default is one for each core, and 1 runs without Ray.
        ray_address: The `HOST:PORT` of a Ray cluster to join.

    Example:
        >>> from codwell.experiments import Study, run
        >>> study = Study().with_keys({"data.years": [2015], "risk.measure": "worst"})
        >>> result = run(study, out="runs/home")  # doctest: +SKIP
        >>> result.design, result.annual_cost_gbp  # doctest: +SKIP
    """
    study = study or Study()
    return run_loaded(study, study.simulator(data), Workspace(out, workers, ray_address))


def run_loaded(study: Study, simulator: Simulator, space: Workspace) -> RunResult:
    """Run a study whose data are loaded, and store its result in the workspace."""
    seen, _, _ = split_scenarios(study, simulator)
    study.check_subsample_length()
    study.sizes.check_count()
    own = identity(study, simulator)
    with space.opened(RunResult.KIND, own, RunResult.files(), study_notices(simulator)) as pool:
        is_heavy = sum(scenario.days for scenario in seen) > _HEAVY_DAYS and not space.finished_before
        if not (_runs_in_kernels(study) and pool._use_threads()) and is_heavy:
            pool.expect_heavy_work()
        record = solve(study, simulator, pool, space.progress)
        space.tell_reuse(pool.reused, pool.mapped, study.controller.is_users)
        return space.kept(RunResult(record.summary, record.tables, pool.reused))


def _runs_in_kernels(study: Study) -> bool:
    """Return whether the work stays in compiled code.

    Other solvers, Optuna, policies and a user's code may spend their time in Python, or be unsafe in threads.
    """
    controller, is_closed_loop = study.controller, study.subsamples.sizing == "closed_loop"
    is_compiled = controller.kind in ("empc", *RULES) and controller.solver == "network"
    return is_compiled and is_closed_loop and study.search.optimiser == "nomad"

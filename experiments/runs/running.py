"""Running a study from its settings to its stored result."""

from __future__ import annotations

import contextlib
import os
from collections.abc import Callable

from ...codesign.evaluation.evaluator import Evaluator
from ...codesign.evaluation.stages import Progress, Stages
from ...codesign.procedure import CoDesign
from ...codesign.run_folder import RunFolder
from ...codesign.workers import Workers
from ...controllers.simulator import Simulator
from ...envs.data import DataLike
from ...envs.errors import InputError
from ...envs.model.episodes import Scenario, scenarios
from ...envs.settings import format_years
from ..simulations.running import warm_up
from ..studies.provenance import identity
from ..studies.study import Study
from .findings import findings
from .result import FILES, RunResult

# Above this many days of data, Ray is started at once. Below, it starts only if the work proves long.
_HEAVY_DAYS = 700


def run(
    study: Study | None = None,
    *,
    data: DataLike | None = None,
    out: str | os.PathLike[str] | None = None,
    workers: int | None = None,
    ray_address: str | None = None,
) -> RunResult:
    """Choose the battery, the panels and the controller.

    `data` takes the place of the study's paths, and may be a DataFrame. With `out`, the result and its report
    are stored in that folder, and the same call resumes after an interruption.
    """
    study = study or Study()
    return run_loaded(study, study.simulator(data), out, workers, ray_address)


def run_loaded(
    study: Study,
    simulator: Simulator,
    out: str | os.PathLike[str] | None,
    workers: int | None,
    ray_address: str | None,
    progress: Progress | None = None,
    on_start: Callable[[], None] = lambda: None,
) -> RunResult:
    """`on_start` is called once the input has passed every check."""
    seen, _, _ = split_scenarios(study, simulator)
    study.check_subsample_length()
    simulator.controller(study.controller)
    with contextlib.ExitStack() as stack:
        folder = None
        if out is not None:
            folder = stack.enter_context(RunFolder(out, "run", identity(study, simulator), outputs=FILES))
        pool = stack.enter_context(Workers(workers, ray_address, folder.store if folder else None))
        on_start()
        if sum(scenario.days for scenario in seen) > _HEAVY_DAYS and not (
            folder and (folder.path / FILES[0]).exists()
        ):
            pool.expect_heavy_work()
        result = solve(study, simulator, pool, progress)
        if folder is not None:
            result.save(folder)
    return result


def solve(
    study: Study, simulator: Simulator, workers: Workers, progress: Progress | None = None
) -> RunResult:
    """The whole co-design on loaded data, with nothing written."""
    seen, held_out, warnings = split_scenarios(study, simulator)
    stages = Stages(progress)
    with stages("Preparing the controller"):
        spans = [(episode.start, episode.end) for scenario in seen for episode in scenario.episodes]
        controller = simulator.prepare(study.controller, spans)
        warm_up(simulator, controller)
    evaluator = Evaluator(simulator, seen, study.risk, workers, stages, key=simulator.digest(controller))
    found = CoDesign(evaluator, study.model_copy(update={"controller": controller})).run()
    return findings(study, found, held_out, warnings + simulator.sizing_warnings(controller))


def split_scenarios(study: Study, simulator: Simulator) -> tuple[list[Scenario], list[Scenario], list[str]]:
    """The years to size on, the years held out, and warnings about years that are not whole."""
    everything, warnings = scenarios(simulator.signals)
    return *hold_out(study, everything), warnings


def hold_out(study: Study, everything: list[Scenario]) -> tuple[list[Scenario], list[Scenario]]:
    names = {str(year) for year in study.validation.held_out_years}
    seen = [scenario for scenario in everything if scenario.name not in names]
    if not seen or not names <= {scenario.name for scenario in everything}:
        raise InputError(
            f"validation.held_out_years = {format_years(study.validation.held_out_years)}: hold out some, but "
            f"not all, of the data's years, which are {', '.join(scenario.name for scenario in everything)}."
        )
    return seen, [scenario for scenario in everything if scenario.name in names]

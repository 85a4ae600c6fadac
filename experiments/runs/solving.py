"""This module co-designs a study on loaded data, and writes and draws nothing."""

from ...codesign.evaluation.evaluator import Evaluator
from ...codesign.evaluation.stages import Progress, Stages
from ...codesign.procedure import CoDesign
from ...codesign.workers import Workers
from ...controllers.simulator import Simulator
from ...envs.errors import InputError
from ...envs.model.episodes import (
    Scenario,
    calendar_years,
    into_years,
    join,
    scenarios,
    season_warnings,
    within_years,
)
from ...envs.settings import format_years
from ..studies.study import Study
from .assessment import assess
from .findings import findings
from .result import RunRecord


def solve(
    study: Study, simulator: Simulator, workers: Workers, progress: Progress | None = None
) -> RunRecord:
    """Run the whole method, and return its findings."""
    seen, held_out, notices = split_scenarios(study, simulator)
    stages = Stages(progress)
    with stages("Preparing the controller"):
        spans = [(episode.start, episode.end) for scenario in seen for episode in scenario.episodes]
        controller = simulator.prepare(study.controller, spans)
        simulator.warm_up(controller)
    evaluator = Evaluator(simulator, seen, study.risk, workers, stages, key=simulator.digest(controller))
    found = CoDesign(evaluator, study.model_copy(update={"controller": controller})).run()
    return findings(study, found, assess(found, held_out), [*notices, *simulator.sizing_warnings(controller)])


def split_scenarios(study: Study, simulator: Simulator) -> tuple[list[Scenario], list[Scenario], list[str]]:
    """Return the years to size on, the years held out, and notices about years that are not whole."""
    everything, notices = scenarios(simulator.signals)
    seen, held_out = hold_out(study, everything)
    return seen, held_out, list(dict.fromkeys([*notices, *season_warnings(seen + held_out)]))


def hold_out(study: Study, everything: list[Scenario]) -> tuple[list[Scenario], list[Scenario]]:
    """Split off the held-out years, which are calendar years whatever date the scenarios start on."""
    if not (held := study.validation.held_out_years):
        return everything, []
    spans = join((episode.start, episode.end) for scenario in everything for episode in scenario.episodes)
    present = calendar_years(spans)
    if not set(held) < set(present):
        raise InputError(
            f"validation.held_out_years = {format_years(held)}: hold out some, but "
            f"not all, of the data's years, which are {', '.join(map(str, present))}."
        )
    seen = into_years(within_years(spans, set(present) - set(held)))
    return seen, [Scenario.of(within_years(spans, [year])) for year in sorted(held)]

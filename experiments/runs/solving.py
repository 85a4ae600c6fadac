"""The whole co-design of a study on loaded data, with nothing written or drawn."""

from ...codesign.evaluation.evaluator import Evaluator
from ...codesign.evaluation.stages import Progress, Stages
from ...codesign.procedure import CoDesign
from ...codesign.workers import Workers
from ...controllers.simulator import Simulator
from ...envs.errors import InputError
from ...envs.model.episodes import Scenario, scenarios
from ...envs.settings import format_years
from ..studies.study import Study
from .assessment import assess
from .findings import findings
from .result import RunRecord


def solve(
    study: Study, simulator: Simulator, workers: Workers, progress: Progress | None = None
) -> RunRecord:
    seen, held_out, warnings = split_scenarios(study, simulator)
    stages = Stages(progress)
    with stages("Preparing the controller"):
        spans = [(episode.start, episode.end) for scenario in seen for episode in scenario.episodes]
        controller = simulator.prepare(study.controller, spans)
        simulator.warm_up(controller)
    evaluator = Evaluator(simulator, seen, study.risk, workers, stages, key=simulator.digest(controller))
    found = CoDesign(evaluator, study.model_copy(update={"controller": controller})).run()
    return findings(study, found, assess(found, held_out), warnings + simulator.sizing_warnings(controller))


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

"""The simulations that a result needs once its design is chosen."""

from collections.abc import Sequence
from typing import NamedTuple

import pandas as pd

from ...codesign.evaluation.evaluator import Evaluator
from ...codesign.evaluation.windows import telling_weeks
from ...codesign.procedure import CoDesign
from ...codesign.sizing.certificate import Certificate
from ...envs.model.episodes import Scenario


class Trial(NamedTuple):
    """The chosen design and installing nothing, on some years. Each dictionary has `chosen` and `nothing`."""

    names: list[str]
    years: dict[str, pd.DataFrame]
    annual_cost_gbp: dict[str, float]
    lower_bound_gbp: float | None


class Assessment(NamedTuple):
    seen: Trial
    held_out: Trial | None
    estimated_cost_gbp: float | None
    weeks: dict[str, pd.DataFrame]


def assess(found: CoDesign, held_out: Sequence[Scenario]) -> Assessment:
    evaluator, choice, unseen = found.evaluator, (found.controller, found.design), None
    with evaluator.stage("Comparing with installing nothing"):
        seen = _trial(evaluator, found, found.certificate)
        estimate = found.estimator.estimate([choice])[0] if found.estimator else None
        weeks = telling_weeks(evaluator.simulator.world(), evaluator.episodes)
        steps = {name: week.trajectory(evaluator.simulator, *choice) for name, week in weeks.items()}
    if held_out:
        with evaluator.stage("Testing on the held-out years"):
            other = evaluator.on(held_out)
            unseen = _trial(other, found, found.certificate and Certificate(other, *choice))
    return Assessment(seen, unseen, estimate, steps)


def _trial(evaluator: Evaluator, found: CoDesign, certificate: Certificate | None) -> Trial:
    designs = {"chosen": found.design, "nothing": evaluator.home.owned}
    costs = dict(zip(designs, evaluator.simulate(found.controller, list(designs.values())), strict=True))
    years = {name: evaluator.years(found.controller, design) for name, design in designs.items()}
    names = [scenario.name for scenario in evaluator.scenarios]
    return Trial(names, years, costs, certificate.lower_bound_gbp if certificate else None)

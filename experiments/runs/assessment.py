"""This module makes the simulations that a result needs once its design is chosen."""

from collections.abc import Sequence
from typing import NamedTuple

import pandas as pd

from ...codesign.evaluation.evaluator import Choice, Evaluator
from ...codesign.evaluation.windows import winter_and_summer_weeks
from ...codesign.procedure import CoDesign
from ...codesign.sizing.certificate import Certificate
from ...envs.model.episodes import Scenario
from .economics import AS_SHIPPED
from .operating import OperatingFigures, operating_figures


class Trial(NamedTuple):
    """A `Trial` holds the costs of the four homes of `_homes`, by name, in some years."""

    names: list[str]
    years: dict[str, pd.DataFrame]
    annual_cost_gbp: dict[str, float]
    lower_bound_gbp: float | None


class Assessment(NamedTuple):
    """An `Assessment` holds all those simulations, on the years that the search saw and on any that it did not."""

    seen: Trial
    held_out: Trial | None
    estimated_cost_gbp: float | None
    weeks: dict[str, pd.DataFrame]
    operating: dict[str, OperatingFigures]
    """The figures of the homes `chosen` and `today`."""


def assess(found: CoDesign, held_out: Sequence[Scenario]) -> Assessment:
    """Simulate the chosen design and the homes against which it is set."""
    evaluator, homes, unseen = found.evaluator, _homes(found), None
    choice = homes["chosen"]
    with evaluator.stage("Comparing with the home today"):
        seen = _trial(evaluator, homes, found.certificate)
        estimate = found.estimator.estimate([choice])[0] if found.estimator else None
        weeks = winter_and_summer_weeks(evaluator.simulator.world(), evaluator.episodes)
        steps = {name: week.trajectory(evaluator.simulator, *choice) for name, week in weeks.items()}
        operating = {name: operating_figures(evaluator, homes[name]) for name in ("chosen", "today")}
    if held_out:
        with evaluator.stage("Testing on the held-out years"):
            other = evaluator.on(held_out)
            unseen = _trial(other, homes, found.certificate and Certificate(other, *choice))
    return Assessment(
        seen=seen, held_out=unseen, estimated_cost_gbp=estimate, weeks=steps, operating=operating
    )


def _homes(found: CoDesign) -> dict[str, Choice]:
    """Return the home with and without the new equipment, and with and without the chosen controller."""
    owned = found.evaluator.home.owned
    # A real thermostat has no model to be wrong about, so the saving owes nothing to a cold baseline.
    shipped = AS_SHIPPED if found.evaluator.home.is_known else AS_SHIPPED.replace(informed=True)
    return {
        "chosen": (found.controller, found.design),
        "nothing": (found.controller, owned),
        "as_shipped": (shipped, found.design),
        "today": (shipped, owned),
    }


def _trial(evaluator: Evaluator, homes: dict[str, Choice], certificate: Certificate | None) -> Trial:
    years = {name: evaluator.years(*choice) for name, choice in homes.items()}
    costs = {
        name: evaluator.simulate(controller, [design])[0] for name, (controller, design) in homes.items()
    }
    names = [scenario.name for scenario in evaluator.scenarios]
    bound_gbp = certificate.lower_bound_gbp if certificate else None
    return Trial(names=names, years=years, annual_cost_gbp=costs, lower_bound_gbp=bound_gbp)

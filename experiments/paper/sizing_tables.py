"""The tables of designs: from single years, from the robust formulations, and from several clusterings."""

import math
from typing import Any, NamedTuple

import pandas as pd

from ...codesign.evaluation.evaluator import Evaluator
from ...codesign.settings import Risk, SearchSettings, SubsampleSettings
from ...codesign.sizing.certificate import Certificate
from ...codesign.sizing.search import Sizing
from ...codesign.workers import Workers
from ...controllers.settings import ControllerSettings
from ...controllers.simulator import Simulator
from ...envs.model.episodes import Scenario
from .designs import ESTIMATORS, Designs, Found, percent_above

SEEDS = 5
CLUSTER_ROWS = {
    "clusters_unscaled": ("paper", False),
    "clusters_scaled": ("paper", True),
    "clusters_corrected": ("corrected", True),
}


class _Year(NamedTuple):
    controller: ControllerSettings
    scenario: Scenario
    search: SearchSettings


def seeds(settings: SubsampleSettings) -> list[int]:
    return [(settings.seed + offset) % 2**31 for offset in range(SEEDS)]


def years_table(designs: Designs) -> pd.DataFrame:
    """Each year's own best design, with its cost in that year and over all of them."""
    accountant, _ = designs.accountant, designs.optimum
    with accountant.stage("Sizing on each year", len(accountant.scenarios)):
        tasks = [
            _Year(designs.controller, scenario, designs.method.search) for scenario in accountant.scenarios
        ]
        results = accountant.map(_size_on_year, tasks)
    chosen = [accountant.catalogue.sizes.design(result["design"]) for result in results]
    with accountant.stage("Those designs on all the years"):
        costs = accountant.simulate(designs.controller, chosen)
        rows = [
            {"year": scenario.name, **designs.sizes(design), "year_cost_gbp": result["cost"]}
            | {"effective_cost_gbp": cost, "loss_percent": designs.loss_percent(design)}
            for scenario, design, result, cost in zip(
                accountant.scenarios, chosen, results, costs, strict=True
            )
        ]
    return pd.DataFrame(rows)


def _size_on_year(simulator: Simulator, task: _Year) -> dict[str, Any]:
    """A whole search is one item: a year's search tries one design at a time, and would leave workers idle."""
    evaluator = Evaluator(simulator, [task.scenario], Risk(), Workers(1))
    certificate = Certificate(evaluator, task.controller, evaluator.catalogue.at_share(0))
    design = Sizing(evaluator, task.search).on_all_data(task.controller, certificate)
    return {
        "design": list(design),
        "cost": evaluator.simulate(task.controller, [design])[0],
        "steps": evaluator.stage.steps,
        "fallbacks": evaluator.fallbacks,
    }


def formulations_table(designs: Designs, has_subsamples: bool) -> pd.DataFrame:
    """The paper's four robust formulations, with the corrected estimator, the bound and the worst year."""
    stage, worst = designs.accountant.stage, Risk(measure="worst")
    found = {"direct": designs.direct, "direct_with_bound": designs.optimum}
    if has_subsamples:
        with stage("Sizing on all the subsamples"):
            found["all_subsamples"] = designs.on_all_subsamples()
        for estimator in ESTIMATORS:
            designs.importance(estimator)
        with stage("Sizing on the medoids"):
            for name, (estimator, scale_cost) in CLUSTER_ROWS.items():
                found[name] = designs.on_medoids(estimator, scale_cost, designs.method.subsamples.seed)
    with stage("Sizing for the worst year"):
        for_worst_year = designs.direct_with_bound(worst)
    with stage("Those designs on all the years"):
        rows = [_formulation(designs, name, sized, designs.method.risk) for name, sized in found.items()]
        rows.append(_formulation(designs, "worst_year", for_worst_year, worst))
    return pd.DataFrame(rows)


def _formulation(designs: Designs, name: str, sized: Found, risk: Risk) -> dict[str, Any]:
    return {
        "formulation": name,
        "risk": risk.measure,
        "subsamples": sized.subsamples or math.nan,
        **_judged(designs, sized, risk),
        "steps": sized.importance.steps + sized.sizing.steps,
        "importance_steps": sized.importance.steps,
        "seconds": sized.importance.seconds + sized.sizing.seconds,
        "importance_seconds": sized.importance.seconds,
    }


def seeds_table(designs: Designs) -> pd.DataFrame:
    """How much the design from the medoids alone loses, and how wrong its estimate is, for several seeds."""
    method, _, rows = designs.method, designs.optimum, []
    for estimator in ESTIMATORS:
        designs.importance(estimator)
        with designs.accountant.stage(f"Sizing for {SEEDS} seeds: {estimator}"):
            for seed in seeds(method.subsamples):
                sized = designs.on_medoids(estimator, method.subsamples.scale_cost, seed)
                keys = {"estimator": estimator, "seed": seed, "subsamples": sized.subsamples}
                rows.append(keys | _judged(designs, sized, method.risk))
    return pd.DataFrame(rows)


def _judged(designs: Designs, sized: Found, risk: Risk) -> dict[str, Any]:
    """The loss is always under the study's risk measure, so the worst year's row shows what caution costs."""
    cost, estimate = designs.cost_gbp(sized.design, risk), sized.estimated_cost_gbp
    return {
        **designs.sizes(sized.design),
        "effective_cost_gbp": cost,
        "loss_percent": designs.loss_percent(sized.design),
        "estimated_cost_gbp": math.nan if estimate is None else estimate,
        "error_percent": percent_above(estimate, cost),
    }

"""This module computes the stored tables of the paper's studies, with a function for each."""

import itertools
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ...codesign.evaluation.evaluator import Evaluator, Rollout
from ...codesign.settings import Method, Risk, SearchSettings, SubsampleSettings
from ...codesign.sizing.certificate import Certificate
from ...codesign.sizing.search import Sizing
from ...codesign.subsamples.importance import Subsamples, cut_subsamples
from ...codesign.subsamples.medoids import cluster, cluster_points
from ...codesign.tuning.tuner import reference_scorer, timing_of, tune
from ...codesign.workers import Workers
from ...controllers.settings import ControllerSettings
from ...controllers.simulator import Simulator
from ...envs.clock import DAY, HOUR
from ...envs.devices.parts import Table
from ...envs.devices.sizes import Sizes
from ...envs.model.episodes import Episode, Scenario
from ..runs.findings import subsample_table
from .designs import ESTIMATORS, Designs, SizedDesign

SEEDS = 5
CLUSTER_ROWS = {
    "clusters_unscaled": ("paper", False),
    "clusters_scaled": ("paper", True),
    "clusters_corrected": ("corrected", True),
}
_CLUSTER_COUNTS = (2, 5, 10, 15, 20, 30, 40, 50, 75, 100, 150, 200, 300)
_TUNED_SHARES = (0.5, 1.0)
_PAPERS_TIMINGS = {
    "paper_tuned": {"horizon_hours": 17, "step_minutes": 5, "sampling_minutes": 15},
    "paper_fixed": {"horizon_hours": 24, "step_minutes": 15, "sampling_minutes": 15},
}
# Long enough for the first plan, which has no basis to start from, not to count.
_SECONDS_SIMULATED = {"network": 90 * DAY, "highs": DAY, "ipopt": 6 * HOUR}
_STRETCHES = 4


class _Year(NamedTuple):
    """A `_Year` asks a worker to size the home on one year alone."""

    controller: ControllerSettings
    scenario: Scenario
    search: SearchSettings


def compute_tables(designs: Designs, parts: Sequence[str]) -> dict[str, pd.DataFrame]:
    """Return the tables of these parts, by name."""
    evaluator, method, tables = designs.evaluator, designs.method, {}
    if "years" in parts:
        tables["years"] = years_table(designs)
    if "formulations" in parts:
        tables["formulations"] = formulations_table(designs)
    if "clusters" in parts:
        subsamples, _ = designs.importance("paper")
        assert subsamples.optima is not None
        with evaluator.stage("Clustering"):
            tables["clusters"] = clusters_table(evaluator.design_space.sizes, subsamples, method.subsamples)
            tables["spread"] = spread_table(subsamples.optima, method.subsamples)
    if "seeds" in parts:
        tables["seeds"] = seeds_table(designs)
    if "tuning" in parts:
        tables |= tuning_tables(evaluator, method)
    if "solvers" in parts:
        tables["solvers"] = solvers_table(designs, tables["formulations"])
    return tables


def has_subsamples(evaluator: Evaluator, method: Method) -> bool:
    """Say whether the data are long enough for a subsample in every year."""
    return cut_subsamples(evaluator, method.subsamples).cover_every_scenario


def _seeds(settings: SubsampleSettings) -> list[int]:
    return [(settings.seed + offset) % 2**31 for offset in range(SEEDS)]


def years_table(designs: Designs) -> pd.DataFrame:
    """Tabulate each year's own best design, with its cost in that year and over all of them."""
    evaluator, years, best = designs.evaluator, designs.evaluator.scenarios, designs.optimum.design
    with evaluator.stage("Sizing on each year", len(years)):
        tasks = [_Year(designs.controller, year, designs.method.search) for year in years]
        results = evaluator.map(_size_on_year, tasks)
    chosen = [evaluator.design_space.sizes.design(result["design"]) for result in results]
    with evaluator.stage("Those designs on all the years"):
        *costs, _ = evaluator.simulate(designs.controller, [*chosen, best])
    return pd.DataFrame(
        {"year": year.name, **designs.sizes(design), "year_cost_gbp": result["cost"]}
        | {"effective_cost_gbp": cost, "loss_percent": designs.loss_percent(design)}
        for year, design, result, cost in zip(years, chosen, results, costs, strict=True)
    )


def _size_on_year(simulator: Simulator, task: _Year) -> dict[str, Any]:
    """Size on one year. The whole search is one task, as it tries one design at a time and would idle the workers."""
    evaluator = Evaluator(simulator, [task.scenario], Risk(), Workers(1))
    certificate = Certificate(evaluator, task.controller, evaluator.design_space.at_share(0))
    design = Sizing(evaluator, task.search).on_all_data(task.controller, certificate)
    return {
        "design": list(design),
        "cost": evaluator.simulate(task.controller, [design])[0],
        "steps": evaluator.stage.steps,
        "fallbacks": evaluator.fallbacks,
    }


def formulations_table(designs: Designs) -> pd.DataFrame:
    """Tabulate the paper's four robust formulations, with the corrected estimator, the bound and the worst year."""
    stage, worst = designs.evaluator.stage, Risk(measure="worst")
    found = {"direct": designs.direct, "direct_with_bound": designs.optimum}
    if has_subsamples(designs.evaluator, designs.method):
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


def _formulation(designs: Designs, name: str, sized: SizedDesign, risk: Risk) -> dict[str, Any]:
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
    """Tabulate, for several seeds, how much the design from the medoids loses, and how wrong its estimate is."""
    method, rows = designs.method, []
    _ = designs.optimum  # Found first, because its stage cannot start inside another.
    for estimator in ESTIMATORS:
        designs.importance(estimator)
        with designs.evaluator.stage(f"Sizing for {SEEDS} seeds: {estimator}"):
            for seed in _seeds(method.subsamples):
                sized = designs.on_medoids(estimator, method.subsamples.scale_cost, seed)
                keys = {"estimator": estimator, "seed": seed, "subsamples": sized.subsamples}
                rows.append(keys | _judged(designs, sized, method.risk))
    return pd.DataFrame(rows)


def _judged(designs: Designs, sized: SizedDesign, risk: Risk) -> dict[str, Any]:
    """Return a design's cost, loss and error.

    The loss is always under the study's risk measure, so the worst year's row shows what caution costs.
    """
    cost, estimate = designs.cost_gbp(sized.design, risk), sized.estimated_cost_gbp
    return {
        **designs.sizes(sized.design),
        "effective_cost_gbp": cost,
        "loss_percent": designs.loss_percent(sized.design),
        "estimated_cost_gbp": math.nan if estimate is None else estimate,
        "error_percent": designs.percent_above(estimate, sized.design, risk),
    }


def clusters_table(sizes: Sizes, subsamples: Subsamples, settings: SubsampleSettings) -> pd.DataFrame:
    """Tabulate every subsample's point and medoid, with the cost unscaled and scaled."""
    assert subsamples.optima is not None
    tables = []
    for scaled in (False, True):
        clusters = cluster(subsamples.optima, settings.replace(scale_cost=scaled))
        tables.append(subsample_table(sizes, subsamples, clusters, scaled).assign(scale_cost=scaled))
    return pd.concat(tables, ignore_index=True)


def spread_table(optima: Table, settings: SubsampleSettings) -> pd.DataFrame:
    """Tabulate the distances from points to their medoids, for each scaling, number of clusters and seed."""
    counts = sorted({min(count, len(optima)) for count in (*_CLUSTER_COUNTS, settings.clusters)})
    rows = []
    for scaled, count, seed in itertools.product((False, True), counts, _seeds(settings)):
        keys = {"scale_cost": scaled, "clusters": count, "seed": seed}
        clusters = cluster(optima, settings.replace(**keys))
        distances = clusters.distances(cluster_points(optima, scaled))
        figures = {
            "sum_distance": distances.sum(),
            "sum_squared_distance": np.square(distances).sum(),
            "max_cluster_sum": np.bincount(clusters.medoid_of, distances).max(),
            "max_distance": distances.max(),
        }
        rows.append(keys | figures)
    return pd.DataFrame(rows)


def tuning_tables(evaluator: Evaluator, method: Method) -> dict[str, pd.DataFrame]:
    """Tabulate the Pareto fronts for half and full size, and for the horizon alone, with Euler's model.

    `tuning` has every controller tried. `timings` scores the two chosen and the two that the paper names.
    """
    designs = list(dict.fromkeys(evaluator.design_space.at_share(share) for share in _TUNED_SHARES))
    fronts, controllers = [], {}
    for variables, name in (("all", "Tuning with Euler's model"), ("horizon", "Tuning the horizon alone")):
        with evaluator.stage(name):
            tuned = tune(evaluator, _tuning(method, variables), designs)
        fronts.append(tuned.fronts.assign(variables=variables))
        controllers[f"tuned_{variables}"] = tuned.controller
    euler = _tuning(method, "all")
    controllers |= {name: euler.controller.replace(**keys) for name, keys in _PAPERS_TIMINGS.items()}
    with evaluator.stage("Scoring the paper's controllers"):
        scorer = reference_scorer(evaluator, euler)
        rows = [
            {"controller": name, **timing_of(controller), **design._asdict()}
            | scorer.scores([(controller, design)])[0]._asdict()
            for name, controller in controllers.items()
            for design in designs
        ]
    return {"tuning": pd.concat(fronts, ignore_index=True), "timings": pd.DataFrame(rows)}


def _tuning(method: Method, variables: str) -> Method:
    """Return the method that tunes these variables. Its search is direct, so subsamples do not limit the horizon."""
    sections = {
        "controller": method.controller.replace(model="euler"),
        "tuning": method.tuning.replace(variables=variables),
        "search": method.search.replace(method="direct"),
    }
    return method.model_copy(update=sections)


def solvers_table(designs: Designs, formulations: pd.DataFrame) -> pd.DataFrame:
    """Project each formulation's time on one core with each solver: its counted steps times the measured `step_us`."""
    evaluator, rows = designs.evaluator, []
    design = evaluator.home.sizes.usual
    longest = max(evaluator.episodes, key=lambda episode: episode.days)
    with evaluator.stage("Timing the solvers", _STRETCHES * len(_SECONDS_SIMULATED)):
        for solver, seconds in _SECONDS_SIMULATED.items():
            controller = designs.controller.replace(solver=solver)
            rollouts = [Rollout(controller, design, stretch) for stretch in _stretches(longest, seconds)]
            results = evaluator.map(_time, rollouts)
            step_s = sum(result["seconds"] for result in results) / sum(result["steps"] for result in results)
            rows.append(_projected(formulations, step_s).assign(solver=solver, step_us=1e6 * step_s))
    return pd.concat(rows, ignore_index=True)


def _projected(formulations: pd.DataFrame, step_s: float) -> pd.DataFrame:
    """Project the times at this cost of a step. The sizing's time leaves out that of sizing each subsample alone."""
    sizing_steps = formulations["steps"] - formulations["importance_steps"]
    return formulations[["formulation"]].assign(
        projected_seconds=formulations["steps"] * step_s, projected_sizing_seconds=sizing_steps * step_s
    )


def _stretches(episode: Episode, seconds: int) -> list[Episode]:
    """Return stretches that are spread over the episode, and so over the seasons."""
    starts = (episode.start + int(episode.days * at / _STRETCHES) * DAY for at in range(_STRETCHES))
    return [Episode(start, min(start + seconds, episode.end)) for start in starts]


def _time(simulator: Simulator, rollout: Rollout) -> dict[str, Any]:
    simulator.warm_up(rollout.controller)
    outcome = simulator.run(*rollout)
    return {"seconds": outcome.seconds, "steps": outcome.steps}

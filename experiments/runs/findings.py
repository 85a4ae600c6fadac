"""From a finished co-design to the figures and tables of its result."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from ...codesign.evaluation.evaluator import Evaluator, Window
from ...codesign.evaluation.windows import cut, rich_windows
from ...codesign.procedure import CoDesign
from ...codesign.sizing.certificate import Certificate
from ...codesign.subsamples.importance import Subsamples
from ...codesign.subsamples.medoids import Clusters, cluster_points
from ...codesign.tuning.tuner import timing_of
from ...envs.clock import to_text, to_timestamp
from ...envs.model.episodes import Scenario
from ...envs.model.home import Design, Home
from ..studies.provenance import cautions, data_facts, versions
from ..studies.study import Study
from .break_even import break_even_prices
from .result import Costs, Economics, HeldOut, Round, RunResult, Sizes, Summary


def findings(
    study: Study, found: CoDesign, held_out: Sequence[Scenario], warnings: Sequence[str]
) -> RunResult:
    evaluator, controller, design, home = (
        found.evaluator,
        found.controller,
        found.design,
        found.evaluator.home,
    )
    with evaluator.stage("Comparing with installing nothing"):
        years = {
            "chosen": evaluator.years(controller, design),
            "nothing": evaluator.years(controller, home.owned),
        }
        costs, nothing = (
            _costs(found, d, years[name]) for name, d in (("chosen", design), ("nothing", home.owned))
        )
        estimate = found.estimator and found.estimator.estimate([(controller, design)])[0]
        tables = {"years": _stack(years, held_out=False), **_tables(found), **_weeks(found)}
    unseen = None
    if held_out:
        with evaluator.stage("Testing on the held-out years"):
            unseen, more = _test(evaluator.on(held_out), found)
        tables["years"] = pd.concat([tables["years"], more], ignore_index=True)
    tables["stages"] = pd.DataFrame(evaluator.stage.done)
    summary = Summary(
        design=_sizes(home, *design),
        added=_sizes(
            home, design.battery_kwh - home.owned.battery_kwh, design.pv_panels - home.owned.pv_panels
        ),
        controller=controller.model_dump(mode="json") | timing_of(controller),
        annual_cost_gbp=costs.annual_cost_gbp,
        estimated_cost_gbp=estimate,
        **_proof(found.certificate, costs.annual_cost_gbp),
        designs=evaluator.sizes.investment_gbp.size,
        years=[scenario.name for scenario in evaluator.scenarios],
        costs=costs,
        nothing=nothing,
        economics=economics(home, design, years["chosen"], years["nothing"]),
        validation=[Round.model_validate(vars(check) | check.design._asdict()) for check in found.checks],
        held_out=unseen,
        solver_fallbacks=evaluator.fallbacks,
        warnings=[*cautions(evaluator.simulator), *warnings, *found.warnings],
        data=data_facts(evaluator.simulator),
        versions=versions(),
        study=study.model_dump(mode="json"),
        tables=list(tables),
    )
    return RunResult(summary, tables)


def economics(home: Home, design: Design, chosen: pd.DataFrame, nothing: pd.DataFrame) -> Economics:
    """From the two designs' tables of years."""
    saving, bill_saving = (nothing[name] - chosen[name] for name in ("annual_cost_gbp", "bill_gbp"))
    upfront, finance = sum(home.upfront_gbp(design)), home.finance
    return Economics(
        upfront_gbp=upfront,
        mean_saving_gbp=saving.mean(),
        worst_year_saving_gbp=saving.min(),
        bill_saving_gbp=bill_saving.mean(),
        worst_year_bill_saving_gbp=bill_saving.min(),
        payback_years=upfront / bill_saving.mean() if bill_saving.mean() > 0 else None,
        npv_gbp=(bill_saving.mean() - home.annual_investment_gbp(design))
        / finance.annuity(finance.npv_years),
    )


def _sizes(home: Home, battery_kwh: float, pv_panels: int) -> Sizes:
    return Sizes(
        battery_kwh=round(battery_kwh, 9),
        pv_panels=pv_panels,
        pv_area_m2=round(pv_panels * home.pv.panel_m2, 9),
    )


def _costs(found: CoDesign, design: Design, years: pd.DataFrame) -> Costs:
    annual = years["annual_cost_gbp"]
    return Costs(
        annual_cost_gbp=found.evaluator.simulate(found.controller, [design])[0],
        mean_cost_gbp=annual.mean(),
        **{part: years[part].mean() for part in ("bill_gbp", "carbon_gbp", "discomfort_gbp", "wear_gbp")},
        investment_gbp=found.evaluator.home.annual_investment_gbp(design),
        best_year_gbp=annual.min(),
        worst_year_gbp=annual.max(),
    )


def _proof(certificate: Certificate | None, cost_gbp: float) -> dict[str, Any]:
    if certificate is None:
        return dict.fromkeys(("lower_bound_gbp", "gap_percent", "designs_ruled_out"))
    bound = certificate.lower_bound_gbp
    return {
        "lower_bound_gbp": bound,
        "gap_percent": 100 * max(cost_gbp - bound, 0) / abs(cost_gbp) if cost_gbp else None,
        "designs_ruled_out": int((certificate.bounds_gbp > cost_gbp + 1e-6).sum()),
    }


def _test(unseen: Evaluator, found: CoDesign) -> tuple[HeldOut, pd.DataFrame]:
    designs = {"chosen": found.design, "nothing": unseen.home.owned}
    cost, nothing = unseen.simulate(found.controller, list(designs.values()))
    bound = found.certificate and Certificate(unseen, found.controller, found.design).lower_bound_gbp
    names = [scenario.name for scenario in unseen.scenarios]
    years = {name: unseen.years(found.controller, design) for name, design in designs.items()}
    return HeldOut(
        years=names, annual_cost_gbp=cost, nothing_cost_gbp=nothing, lower_bound_gbp=bound
    ), _stack(years, True)


def _stack(years: dict[str, pd.DataFrame], held_out: bool) -> pd.DataFrame:
    return pd.concat(years, names=["design"]).reset_index().assign(held_out=held_out)


def _tables(found: CoDesign) -> dict[str, pd.DataFrame]:
    tables = {"history": found.sizing.history}
    if found.surface is not None:
        bounds = found.certificate.bounds_gbp.ravel() if found.certificate else np.nan
        tables["surface"] = found.surface.assign(lower_bound_gbp=bounds)
        tables["prices"] = break_even_prices(found.surface, found.evaluator.home)
    if found.tunings:
        fronts = [tuned.fronts.assign(tuning=number) for number, tuned in enumerate(found.tunings, 1)]
        tables["tuning"] = pd.concat(fronts, ignore_index=True)
    if found.pareto is not None:
        tables["pareto"] = found.pareto
    if (estimator := found.estimator) is not None and estimator.subsamples.optima is not None:
        scale_cost = found.method.subsamples.scale_cost
        tables["subsamples"] = subsample_table(estimator.subsamples, estimator.clusters, scale_cost)
    return tables


def subsample_table(subsamples: Subsamples, clusters: Clusters, scale_cost: bool) -> pd.DataFrame:
    """Each subsample's point, its medoid and its distance from it."""
    assert subsamples.optima is not None
    starts = np.array([to_text(window.start) for window in subsamples.windows])
    return pd.DataFrame(subsamples.optima, columns=["battery_kwh", "pv_area_m2", "annual_cost_gbp"]).assign(
        start=starts,
        medoid_start=starts[clusters.medoid_of],
        weight=np.bincount(clusters.medoid_of, minlength=len(starts)),
        distance=clusters.distances(cluster_points(subsamples.optima, scale_cost)),
    )


def _weeks(found: CoDesign) -> dict[str, pd.DataFrame]:
    """The coldest and the sunniest week in operation."""
    simulator, episodes = found.evaluator.simulator, found.evaluator.episodes
    weeks = cut(episodes, 7, warmup_days=1) or [Window(episodes[0].start, episodes[0].end)]
    rich = rich_windows(simulator.world(), weeks)
    return {
        name: simulator.run(found.controller, found.design, week.episode, 0).trajectory[
            to_timestamp(week.start) :
        ]
        for name, week in (("winter_week", rich["cold"]), ("summer_week", rich["sunny"]))
    }

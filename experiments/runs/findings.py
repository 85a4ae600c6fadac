"""This module turns a finished co-design into the figures and tables of its result. Nothing here simulates."""

import operator
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from ...codesign.procedure import CoDesign
from ...codesign.subsamples.importance import Subsamples
from ...codesign.subsamples.medoids import Clusters, cluster_points
from ...codesign.tuning.tuner import timing_of
from ...envs.clock import to_text
from ...envs.devices.sizes import Design, Sizes
from ...envs.model.home import Home
from ..currency import in_currency
from ..results.facts import CarFacts, HeatPumpFacts, HotWaterFacts, TariffFacts
from ..results.notices import cycle_notices, full_cycles, large_shortfalls, remedy, shortfall_notice
from ..results.stored import format_for
from ..results.vocabulary import Vocabulary
from ..studies.provenance import origin, study_notices
from ..studies.study import Study
from .assessment import Assessment, Trial
from .break_even import break_even_prices
from .economics import appraise
from .operating import OperatingFigures
from .result import Costs, Economics, Equipment, HeldOut, Round, RunRecord, RunSummary, Saving, Solar, Warmth
from .words import is_uncomfortable


def findings(study: Study, found: CoDesign, assessed: Assessment, notices: Sequence[str]) -> RunRecord:
    """Return the result of a co-design, with these notices among its own."""
    evaluator, design, home = found.evaluator, found.design, found.evaluator.home
    seen, unseen, estimate, weeks, operating = assessed
    years = [
        pd.concat(trial.years, names=["design"]).reset_index().assign(held_out=trial is unseen)
        for trial in filter(None, (seen, unseen))
    ]
    tables = {"years": pd.concat(years, ignore_index=True), **_tables(found), **weeks}
    tables["stages"] = pd.DataFrame(evaluator.stage.done)
    cost_gbp, bound_gbp = seen.annual_cost_gbp["chosen"], seen.lower_bound_gbp
    gap_percent = None
    if cost_gbp and bound_gbp is not None:
        gap_percent = 100 * max(cost_gbp - bound_gbp, 0) / abs(cost_gbp)
    chosen, nothing, shipped, today = (seen.years[x] for x in ("chosen", "nothing", "as_shipped", "today"))
    investment_gbp = home.annual_investment_gbp(design)
    economics = _economics(home, design, chosen, nothing, today)
    year, today_year = chosen.mean().to_dict(), today.mean().to_dict()
    notices = [
        *(shortfall_notice(each, each.advice) for _, each in large_shortfalls(home, year) if each.advice),
        *cycle_notices(home, economics.battery_cycles_per_year),
        *study_notices(evaluator.simulator, found.controller),
        *notices,
        *found.notices,
    ]
    further = Vocabulary(home).further_totals
    summary = RunSummary(
        format_version=format_for(further),
        design=_equipment(home, design),
        added=_equipment(home, list(map(operator.sub, design, home.owned))),
        controller=found.controller.model_dump(mode="json") | timing_of(found.controller),
        annual_cost_gbp=cost_gbp,
        estimated_cost_gbp=estimate,
        lower_bound_gbp=bound_gbp,
        gap_percent=gap_percent,
        designs_ruled_out=found.certificate.count_above(cost_gbp) if found.certificate else None,
        designs=evaluator.design_space.count,
        years=seen.names,
        costs=_costs(seen, "chosen", investment_gbp, further),
        nothing=_costs(seen, "nothing", 0.0, further),
        today=_costs(seen, "today", 0.0, further),
        as_shipped=_costs(seen, "as_shipped", investment_gbp, further),
        saving=_saving(*(table["bill_gbp"].mean() for table in (today, shipped, chosen))),
        economics=economics,
        economics_as_shipped=_economics(home, design, shipped, today, today),
        solar=_solar(home.pv.kwp(design), chosen.mean(), operating["chosen"]),
        warmth=_warmth(seen, **operating) if home.is_heated else None,
        heat_pump=HeatPumpFacts.of(home, year, operating["chosen"].flow_c_kwh),
        today_heat_pump=HeatPumpFacts.of(home, today_year, operating["today"].flow_c_kwh),
        hot_water=HotWaterFacts.of(year),
        ev=CarFacts.of(year),
        tariff=TariffFacts.of(
            evaluator.simulator.world(), [x for year in evaluator.scenarios for x in year.weighted]
        ),
        validation=[_round(**vars(check)) for check in found.checks],
        held_out=_held_out(unseen) if unseen else None,
        solver_fallbacks=evaluator.fallbacks,
        warnings=[in_currency(notice, home.finance.currency) for notice in notices],
        **origin(study, evaluator.simulator),
        tables=list(tables),
    )
    if (warmth := summary.warmth) and is_uncomfortable(summary):
        world = evaluator.simulator.world(found.controller)
        first = remedy(world, found.controller, warmth.too_cold_kh, warmth.too_hot_kh)
        summary = summary.model_copy(update={"warnings": [first, *summary.warnings]})
    return RunRecord(summary, tables)


def _saving(today_gbp: float, shipped_gbp: float, chosen_gbp: float) -> Saving:
    return Saving(
        total_gbp=today_gbp - chosen_gbp,
        equipment_gbp=today_gbp - shipped_gbp,
        controller_gbp=shipped_gbp - chosen_gbp,
    )


def _economics(
    home: Home, design: Design, chosen: pd.DataFrame, nothing: pd.DataFrame, today: pd.DataFrame
) -> Economics:
    """Appraise a design from tables of years. Making up for a controller worse than today's pays for no equipment."""
    saving = nothing["annual_cost_gbp"] - chosen["annual_cost_gbp"]
    before = nothing if design == home.owned else min(nothing, today, key=lambda x: x["bill_gbp"].mean())
    bill_saving = before["bill_gbp"] - chosen["bill_gbp"]
    return Economics(
        mean_saving_gbp=saving.mean(),
        worst_year_saving_gbp=saving.min(),
        bill_saving_gbp=bill_saving.mean(),
        worst_year_bill_saving_gbp=bill_saving.min(),
        **appraise(home, design, bill_saving.mean())._asdict(),
        battery_cycles_per_year=full_cycles(home, design, chosen["discharging_kwh"].mean()),
    )


def _solar(kwp: float, mean_year: pd.Series, operating: OperatingFigures) -> Solar:
    curtailed_kwh = mean_year["curtailed_kwh"] - operating.other_curtailed_kwh
    generation_kwh = mean_year["pv_kwh"] - curtailed_kwh
    return Solar(
        kwp=kwp,
        generation_kwh=generation_kwh,
        curtailed_kwh=curtailed_kwh,
        self_consumption=operating.kept_pv_kwh / generation_kwh if generation_kwh > 0 else None,
    )


def _warmth(trial: Trial, chosen: OperatingFigures, today: OperatingFigures) -> Warmth:
    needs_heat = today.heated_to_c.notna()
    year, today_year = trial.years["chosen"].mean(), trial.years["today"].mean()
    swings = {
        name: own.mean(own.structure_swing_k, needs_heat)
        for name, own in (("structure_swing_k", chosen), ("today_structure_swing_k", today))
        if own.structure_swing_k.notna().all()
    }
    return Warmth(
        mean_c=chosen.mean(chosen.indoor_c, needs_heat),
        today_mean_c=today.mean(today.indoor_c, needs_heat),
        heated_to_c=chosen.heated_to_c.max() if chosen.heated_to_c.notna().any() else None,
        too_cold_kh=chosen.too_cold_kh,
        too_hot_kh=max(year["discomfort_kh"] - chosen.too_cold_kh, 0),
        hot_hours=year.get("hot_hours"),
        today_hot_hours=today_year.get("hot_hours"),
        **swings,
    )


def equipment(sizes: Sizes, design: Sequence[float]) -> dict[str, Any]:
    """Return each size, and also each measure by which one is priced, such as `pv_area_m2`."""
    own = {size.name: round(x, 9) for size, x in zip(sizes, design, strict=True)}
    measures = {size.name: size.measure for size in sizes if size.measure}
    return own | {measure: round(own[name] * each, 9) for name, (measure, _, each) in measures.items()}


def _equipment(home: Home, design: Sequence[float]) -> Equipment:
    """Return the stored form of a design, which has the panels' area however they are priced."""
    figures = equipment(home.sizes, design)
    return Equipment(**figures | {"pv_area_m2": round(figures["pv_panels"] * home.pv.panel_m2, 9)})


def _round(design: Design, **figures: Any) -> Round:
    return Round(**design._asdict(), **figures)


def _costs(trial: Trial, which: str, investment_gbp: float, further: Sequence[str]) -> Costs:
    years, annual = trial.years[which], trial.years[which]["annual_cost_gbp"]
    return Costs(
        annual_cost_gbp=trial.annual_cost_gbp[which],
        mean_cost_gbp=annual.mean(),
        **{part: years[part].mean() for part in ("bill_gbp", "carbon_gbp", "discomfort_gbp", "wear_gbp")},
        **{name: years[name].mean() for name in further},
        standing_gbp=years["standing_gbp"].mean(),
        investment_gbp=investment_gbp,
        best_year_gbp=annual.min(),
        worst_year_gbp=annual.max(),
    )


def _held_out(trial: Trial) -> HeldOut:
    return HeldOut(
        years=trial.names,
        annual_cost_gbp=trial.annual_cost_gbp["chosen"],
        nothing_cost_gbp=trial.annual_cost_gbp["nothing"],
        today_cost_gbp=trial.annual_cost_gbp["today"],
        lower_bound_gbp=trial.lower_bound_gbp,
    )


def _tables(found: CoDesign) -> dict[str, pd.DataFrame]:
    tables, design_space = {"history": found.sizing.history}, found.evaluator.design_space
    if found.surface is not None:
        points = design_space.points(found.surface[list(design_space.sizes.names)].to_numpy())
        bounds = found.certificate.bounds_gbp(points) if found.certificate else np.nan
        tables["surface"] = found.surface.assign(lower_bound_gbp=bounds)
        tables["prices"] = break_even_prices(found.surface, found.evaluator.home, found.thresholds)
    if found.tunings:
        fronts = [tuned.fronts.assign(tuning=number) for number, tuned in enumerate(found.tunings, 1)]
        tables["tuning"] = pd.concat(fronts, ignore_index=True)
    if found.pareto is not None:
        tables["pareto"] = found.pareto
    if (estimator := found.estimator) is not None and estimator.subsamples.optima is not None:
        scaled, clusters = found.method.subsamples.scale_cost, estimator.clusters
        tables["subsamples"] = subsample_table(design_space.sizes, estimator.subsamples, clusters, scaled)
    return tables


def subsample_table(
    sizes: Sizes, subsamples: Subsamples, clusters: Clusters, scale_cost: bool
) -> pd.DataFrame:
    """Tabulate each subsample's point, its medoid and its distance from it."""
    assert subsamples.optima is not None
    starts = np.array([to_text(window.start) for window in subsamples.windows])
    columns = [*(size.measured[0] for size in sizes), "annual_cost_gbp"]
    return pd.DataFrame(subsamples.optima, columns=columns).assign(
        start=starts,
        medoid_start=starts[clusters.medoid_of],
        weight=np.bincount(clusters.medoid_of, minlength=len(starts)),
        distance=clusters.distances(cluster_points(subsamples.optima, scale_cost)),
    )

"""This module turns a comparison's episodes into yearly figures, and paired differences with confidence intervals."""

from collections.abc import Sequence
from itertools import permutations, product
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from ...controllers.outcome import Outcome
from ...envs.clock import DAY, YEAR
from ...envs.devices.sizes import Design
from ...envs.model.indices import CURTAILED_KW, GRID, IMPORT_KW
from ...envs.model.tables import unpacked
from ..results.notices import full_cycles
from ..results.vocabulary import Vocabulary

CONFIDENCE = 0.95
SUMS = (
    "operating_cost_gbp",
    "bill_gbp",
    "carbon_kg",
    "discomfort_kh",
    "battery_cycles",
    "pv_kwh",
    "pv_used_kwh",
    "demand_kwh",
    "demand_covered_kwh",
)
MEASURES = (*SUMS, "peak_import_kw", "decision_us", "solver_fallbacks")

# Each figure is one sum over the episodes, divided by another.
_RATIOS = {
    **{name: (name, "years") for name in ("operating_cost_gbp", "gap_gbp", *SUMS[1:5])},
    "self_consumption": ("pv_used_kwh", "pv_kwh"),
    "self_sufficiency": ("demand_covered_kwh", "demand_kwh"),
}


def measure(outcome: Outcome, design: Design) -> dict[str, float]:
    """Return the `MEASURES` and all the other totals of an episode whose every step was kept."""
    totals, hours, plant = outcome.totals, outcome.world.step_hours, unpacked(outcome.world.plant(design))
    flows, vocabulary = outcome.tally.T, Vocabulary(outcome.world.home)

    def sum_kw(parts: list[Any]) -> Any:
        return flows[list({part.out for part in parts})].sum(axis=0)

    # A link whose twin gives power back, as a battery's does, stores energy rather than uses it. A car uses it.
    draws = [link for link in plant.links if link.draw > 0 and link.meter == GRID and not link.whole_out]
    uses = [link for link in draws if plant.links[link.twin].draw > 0 or plant.stores[link.store].unmet]
    loads, supplies = ([row for row in rows if row.meter == GRID] for rows in (plant.loads, plant.supplies))
    demand_kw = sum_kw([*loads, *uses])
    pv_used_kw = np.minimum(sum_kw(supplies) - flows[CURTAILED_KW], sum_kw([*loads, *draws]))
    figures = totals | {
        "bill_gbp": totals["import_gbp"] - totals["export_gbp"] + vocabulary.fuel_gbp(totals),
        "battery_cycles": full_cycles(outcome.world.home, design, totals["discharging_kwh"]) or 0.0,
        "pv_kwh": hours * sum_kw(supplies).sum(),
        "pv_used_kwh": hours * pv_used_kw.sum(),
        "demand_kwh": hours * demand_kw.sum(),
        "demand_covered_kwh": hours * np.maximum(demand_kw - flows[IMPORT_KW], 0).sum(),
        "decision_us": 1e6 * outcome.seconds / outcome.steps,
        "solver_fallbacks": outcome.fallbacks,
    }
    return {name: float(value) for name, value in figures.items()}


def score(
    episodes: pd.DataFrame, weights: Sequence[float], further: Sequence[str] = ()
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return a table with a row for each controller, and one with a row for each ordered pair and figure.

    A controller with a failed episode gets no figures.

    `weights` has a weight for each episode. A controller with several seeds has every episode once for each seed, one
    seed after another. `further` names the totals that the home's devices add.
    """
    episodes = episodes.assign(
        years=episodes["days"] * DAY / YEAR, gap_gbp=episodes["operating_cost_gbp"] - episodes["bound_gbp"]
    )
    ratios = _RATIOS | {name: (name, "years") for name in further}
    rows, estimates = [], {}
    for name, own in episodes.groupby("controller", sort=False):
        row: dict[str, Any] = {"controller": name, "failed_episodes": int(own["failure"].notna().sum())}
        if not row["failed_episodes"]:
            estimates[name] = {
                key: _estimate(own[top], own[bottom], weights) for key, (top, bottom) in ratios.items()
            }
            row |= {key: each.values[0] for key, each in estimates[name].items()}
            row["gap_low_gbp"], row["gap_high_gbp"] = _interval(estimates[name]["gap_gbp"])
            row |= {"peak_import_kw": own["peak_import_kw"].max(), "decision_us": own["decision_us"].median()}
        rows.append(row)
    pairs = []
    for (one, other), key in product(permutations(estimates, 2), ratios):
        (own_values, own_seeds), (values, seeds) = estimates[one][key], estimates[other][key]
        difference = _Estimate(values=own_values - values, seeds=own_seeds + seeds)
        pairs.append((one, other, key, difference.values[0], *_interval(difference)))
    extras = ["gap_low_gbp", "gap_high_gbp", "peak_import_kw", "decision_us", "failed_episodes"]
    return (
        pd.DataFrame(rows, columns=["controller", *ratios, *extras]),
        pd.DataFrame(pairs, columns=["controller", "versus", "figure", "difference", "low", "high"]),
    )


class _Estimate(NamedTuple):
    """An `_Estimate` holds a figure with what its confidence interval needs."""

    values: np.ndarray
    """The first value is over all episodes. The others leave out each episode in turn, for the jackknife."""
    seeds: list[tuple[float, int]]
    """Each mean over seeds that the figure rests on has its variance and its degrees of freedom here."""


def _estimate(top: pd.Series, bottom: pd.Series, weights: Sequence[float]) -> _Estimate:
    """Estimate the ratio of two weighted sums over the episodes, as the mean over any seeds."""
    tops, bottoms = _jackknife_sums(top, weights), _jackknife_sums(bottom, weights)
    ratios = np.divide(tops, bottoms, out=np.full(tops.shape, np.nan), where=bottoms > 0)
    count, seeds = len(ratios), []
    if count > 1:
        seeds.append((ratios[:, 0].var(ddof=1) / count, count - 1))
    return _Estimate(values=ratios.mean(axis=0), seeds=seeds)


def _jackknife_sums(figures: pd.Series, weights: Sequence[float]) -> np.ndarray:
    """Return a row for each seed, with the weighted sum over all episodes and then without each in turn."""
    terms = figures.to_numpy().reshape(-1, len(weights)) * weights
    left_out = np.pad(terms, ((0, 0), (1, 0)))
    return left_out.sum(axis=1, keepdims=True) - left_out


def _interval(estimate: _Estimate) -> tuple[float, float]:
    """Return Student's interval with the jackknife's error, which for equal episodes is the paired t interval.

    The variance between seeds is added, with the degrees of freedom of Welch and Satterthwaite.
    """
    (value, *left_out), seeds = estimate
    if len(left_out) < 2:
        return np.nan, np.nan
    variances, freedoms = np.transpose([((len(left_out) - 1) * np.var(left_out), len(left_out) - 1), *seeds])
    freedom = variances.sum() ** 2 / (variances**2 / freedoms).sum() if variances.sum() > 0 else 1
    margin = stdtrit(freedom, (1 + CONFIDENCE) / 2) * np.sqrt(variances.sum())
    return value - margin, value + margin

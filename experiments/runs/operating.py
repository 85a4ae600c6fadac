"""This module works out what only single steps show: how warm the house is, and where its solar power goes."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ...codesign.evaluation.evaluator import Choice, Evaluator, Result, Rollout
from ...controllers.simulator import Simulator
from ...envs.clock import DAY
from ...envs.devices.parts import AIR
from ...envs.model.indices import GRID
from ...envs.model.tables import unpacked
from ..results.facts import flow_c_kwh
from ..results.notices import too_cold_kh
from ..results.vocabulary import Vocabulary

_RUNNING_KW = 1e-3


class OperatingFigures(NamedTuple):
    """`OperatingFigures` describe one design under one controller. Each series has a value for each day of the data."""

    day_weights: pd.Series
    """The weights with which every season counts the same."""
    indoor_c: pd.Series
    """Each day's mean indoor temperature."""
    heated_to_c: pd.Series
    """Each day's highest temperature after a step with heating. NaN for a day without any."""
    too_cold_kh: float
    """A year's discomfort below the band."""
    kept_pv_kwh: float
    """A year's solar energy that the home uses or stores as it is generated."""
    other_curtailed_kwh: float
    """The part of a year's curtailed energy that is not the panels'."""
    flow_c_kwh: float
    """A year's heat times its flow temperature."""
    structure_swing_k: pd.Series
    """The range of the structure's temperature in each day. NaN without a structure."""

    def mean(self, by_day: pd.Series, days: pd.Series) -> float | None:
        """Return the weighted mean over the days that are marked, or None if none are."""
        return float(np.average(by_day, weights=self.day_weights * days)) if days.any() else None


def operating_figures(evaluator: Evaluator, choice: Choice) -> OperatingFigures:
    """Simulate a choice step by step on all the data, and gather its figures."""
    results = evaluator.map(
        _episode_figures, [Rollout(*choice, episode) for episode in evaluator.episodes], priced=False
    )

    def by_day(name: str) -> pd.Series:
        return pd.Series(np.concatenate([result[name] for result in results]))

    def a_year(name: str) -> float:
        return float(evaluator.by_year(np.array([result[name] for result in results])).mean())

    weights = [weight for year in evaluator.scenarios for _, weight in year.weighted]
    day_weights = pd.Series(np.repeat(weights, [len(result["indoor_c"]) for result in results]))
    return OperatingFigures(
        day_weights=day_weights,
        indoor_c=by_day("indoor_c"),
        heated_to_c=by_day("heated_to_c"),
        too_cold_kh=a_year("too_cold_kh"),
        kept_pv_kwh=a_year("kept_pv_kwh"),
        other_curtailed_kwh=a_year("other_curtailed_kwh"),
        flow_c_kwh=a_year("flow_c_kwh"),
        structure_swing_k=by_day("structure_swing_k"),
    )


def _episode_figures(simulator: Simulator, rollout: Rollout) -> Result:
    outcome = simulator.run(*rollout, 0)
    steps, world = outcome.trajectory, outcome.world
    indoor_c, days = steps["temperature_c"], np.arange(outcome.steps) * world.step_seconds // DAY
    # Beside another supply, such as a wind turbine, the panels have their share of what is curtailed and kept.
    supply_kw = steps[sorted({supply.name for supply in Vocabulary(world.home).supplies})].sum(axis="columns")
    pv_share = (steps["pv_kw"] / supply_kw).fillna(1)
    plant = unpacked(world.plant(rollout.design))
    draws = [link for link in plant.links if link.draw > 0 and not link.whole_out]
    demands = {part.out for part in (*plant.loads, *draws) if part.meter == GRID}
    links = world.assembly.links
    heaters = [link.name for control, link in links if link.to == AIR and link is not control.down]
    is_heating = steps[heaters].sum(axis="columns") > _RUNNING_KW
    structure_c = steps.get("structure_c", indoor_c * np.nan).groupby(days)
    demand_kw = outcome.tally[:, sorted(demands)].sum(axis=1)
    kept_kw = np.minimum(supply_kw - steps["curtailed_kw"], demand_kw)
    return {
        "indoor_c": indoor_c.groupby(days).mean().to_numpy(),
        "heated_to_c": indoor_c.where(is_heating).groupby(days).max().to_numpy(),
        "too_cold_kh": too_cold_kh(steps),
        "kept_pv_kwh": float((pv_share * kept_kw).sum()) * world.step_hours,
        "other_curtailed_kwh": float(((1 - pv_share) * steps["curtailed_kw"]).sum()) * world.step_hours,
        "flow_c_kwh": flow_c_kwh(world, steps),
        "structure_swing_k": (structure_c.max() - structure_c.min()).to_numpy(),
        "steps": outcome.steps,
    }

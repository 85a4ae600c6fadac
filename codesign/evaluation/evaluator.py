"""This module finds the costs of designs and controllers, from rollouts on the workers. None is run twice."""

import copy
from collections.abc import Callable, Hashable, Sequence
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from ...controllers.settings import ControllerSettings
from ...controllers.simulator import Simulator
from ...envs.clock import DAY, YEAR
from ...envs.devices.parts import Table
from ...envs.devices.sizes import Design
from ...envs.model.builder import meter_flows
from ...envs.model.episodes import Episode, Scenario
from ...envs.model.indices import COST
from ...envs.version import NO_DIGEST
from ..settings import Risk
from ..storage.encoding import fingerprint
from ..workers import Workers
from .design_space import DesignSpace
from .risk import measure
from .stages import Stages
from .windows import Window

Choice = tuple[ControllerSettings, Design]
Result = dict[str, Any]
Function = Callable[[Simulator, Any], Result]
_NEAR_ZERO_SHARE = 0.25


class Rollout(NamedTuple):
    """A `Rollout` is one simulation to run: a controller and a design over a period."""

    controller: ControllerSettings
    design: Design
    period: Any
    """The period is an `Episode` or a `Window`."""


def window_cost(simulator: Simulator, rollout: Rollout) -> Result:
    """Simulate a window, and return its operating cost after the warm-up."""
    controller, design, window = rollout
    outcome = simulator.run(controller, design, window.episode, DAY)
    cost = float(outcome.tally[window.warmup_days :, COST].sum())
    return {"cost": cost, "steps": outcome.steps, "fallbacks": outcome.fallbacks}


def episode_totals(simulator: Simulator, rollout: Rollout) -> Result:
    """Simulate an episode, and return its totals and the cost of each day."""
    outcome = simulator.run(*rollout, DAY)
    daily = outcome.tally[:, COST].copy()
    return {"totals": outcome.totals, "daily": daily, "steps": outcome.steps, "fallbacks": outcome.fallbacks}


class Evaluator:
    """An `Evaluator` gives every cost of a co-design. It runs rollouts on the workers and keeps their results.

    `key` is the digest of whatever else decides a result, such as a policy's file.
    """

    def __init__(
        self,
        simulator: Simulator,
        scenarios: Sequence[Scenario],
        risk: Risk,
        workers: Workers,
        stages: Stages | None = None,
        key: str = "",
    ) -> None:
        self.simulator, self.scenarios, self.risk = simulator, list(scenarios), risk
        self.home = simulator.home
        self.design_space = DesignSpace(simulator.home)
        self.stage = stages or Stages()
        homes = simulator.home, simulator.belief or simulator.home
        self._money = fingerprint(homes)
        # A `key` stands for a controller from a file, whose view lets it read any price.
        operation = self._money if key else [home.operating_key() for home in homes]
        identity = operation, simulator.signals.fingerprint, simulator.forecast, simulator.step_minutes, key
        self._workers, self._shared = workers, workers.share(simulator, key=fingerprint(identity))
        self._keep = key != NO_DIGEST and not simulator.home.registered_devices
        self._results: dict[tuple[Any, Hashable], Result] = {}

    def on(self, scenarios: Sequence[Scenario] | None = None, risk: Risk | None = None) -> Self:
        """Return an evaluator for other years or another risk measure, which shares this one's results."""
        other = copy.copy(self)
        other.scenarios, other.risk = list(scenarios or self.scenarios), risk or self.risk
        return other

    @property
    def episodes(self) -> list[Episode]:
        return [episode for scenario in self.scenarios for episode in scenario.episodes]

    @property
    def fallbacks(self) -> int:
        return sum(result.get("fallbacks", 0) for result in self._results.values())

    def map(self, function: Function, items: Sequence[Hashable], priced: bool = True) -> list[Result]:
        """Return the function's result for each item. A result's `steps` count towards the stage.

        A function that reads nothing outside `Home.operating_key` is not `priced`. Its stored results then also
        serve studies in which equipment costs more or less.
        """
        new = [item for item in dict.fromkeys(items) if (function, item) not in self._results]
        advance, key = self.stage.progress.advance, self._money if priced else ""
        results = self._workers.map(function, self._shared, new, on_done=advance, keep=self._keep, key=key)
        for item, result in zip(new, results, strict=True):
            self._results[function, item] = result
            self.stage.steps += result.get("steps", 0)
        return [self._results[function, item] for item in items]

    def remember(self, rollout: Rollout, cost: float) -> None:
        """Keep a window's cost that a search on a worker found."""
        self._results.setdefault((window_cost, rollout), {"cost": cost})

    def window_costs(self, choices: Sequence[Choice], windows: Sequence[Window]) -> Table:
        """Return the operating costs by choice and window."""
        rollouts = [Rollout(*choice, window) for choice in choices for window in windows]
        costs = [result["cost"] for result in self.map(window_cost, rollouts, priced=False)]
        return np.reshape(costs, (len(choices), len(windows)))

    def by_year(self, by_episode: Table) -> Table:
        """Turn sums for each episode, along the last axis, into each scenario's rate per year."""
        firsts = np.cumsum([0, *(len(scenario.episodes) for scenario in self.scenarios[:-1])])
        pairs = [(episode.days, weight) for year in self.scenarios for episode, weight in year.weighted]
        days, weights = np.transpose(pairs)
        years = np.add.reduceat(days * weights, firsts) * DAY / YEAR
        return np.add.reduceat(by_episode * weights, firsts, axis=-1) / years

    def annual_cost(self, design: Design, operating_by_year: Table) -> float:
        """Return the risk measure of the years' operating costs, plus the design's annual overhead."""
        return float(measure(self.risk, operating_by_year)) + self.home.annual_overhead_gbp(design)

    def simulate(self, controller: ControllerSettings, designs: Sequence[Design]) -> list[float]:
        """Return the annual cost of each design on all the data, under the risk measure."""
        costs = [result["totals"]["operating_cost_gbp"] for result in self._episodes(controller, designs)]
        yearly = self.by_year(np.reshape(costs, (-1, len(self.episodes))))
        return [self.annual_cost(design, row) for design, row in zip(designs, yearly, strict=True)]

    def years(self, controller: ControllerSettings, design: Design) -> pd.DataFrame:
        """Return a row for each scenario, with energies and costs scaled to 365.25 days, and the peak import."""
        totals = pd.DataFrame([result["totals"] for result in self._episodes(controller, [design])])
        names = pd.Index([scenario.name for scenario in self.scenarios], name="year")
        table = pd.DataFrame(self.by_year(totals.to_numpy().T).T, names, totals.columns)
        owners = [scenario.name for scenario in self.scenarios for _ in scenario.episodes]
        table["peak_import_kw"] = totals["peak_import_kw"].groupby(np.array(owners)).max()
        table["standing_gbp"] = self.design_space.standing_gbp
        table["bill_gbp"] = table["import_gbp"] - table["export_gbp"] + table["standing_gbp"]
        for fuel_gbp in self._fuel_costs:
            table["bill_gbp"] += table[fuel_gbp]
        table["annual_cost_gbp"] = table["operating_cost_gbp"] + self.home.annual_overhead_gbp(design)
        return table

    def near_zero_gbp(self, controller: ControllerSettings, design: Design) -> float:
        """Return the least annual cost of which a percentage means anything.

        A smaller cost is the remainder of far larger sums that nearly cancel.
        """
        traded = (
            self.years(controller, design)[["import_gbp", "export_gbp", *self._fuel_costs]].abs().mean().sum()
        )
        return _NEAR_ZERO_SHARE * (float(traded) + self.home.annual_investment_gbp(design))

    def costs_within(
        self, controller: ControllerSettings, design: Design, windows: Sequence[Window]
    ) -> Table:
        """Return what each window costs within the simulation of all the data."""
        edges, costs = np.array([(window.start, window.end) for window in windows]), np.zeros(len(windows))
        for episode, result in zip(self.episodes, self._episodes(controller, [design]), strict=True):
            times = np.r_[episode.start : episode.end : DAY, episode.end]
            costs += np.diff(np.interp(edges, times, np.r_[0, result["daily"].cumsum()]))[:, 0]
        return costs

    @property
    def _fuel_costs(self) -> list[str]:
        """Return the name of each fuel's cost among the totals, such as `gas_gbp`."""
        return [meter_flows(meter)[1] for meter in self.simulator.world().assembly.fuels]

    def _episodes(self, controller: ControllerSettings, designs: Sequence[Design]) -> list[Result]:
        rollouts = [Rollout(controller, design, episode) for design in designs for episode in self.episodes]
        return self.map(episode_totals, rollouts, priced=False)

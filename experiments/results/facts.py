"""This module defines the stored figures of the tariff, the heat pump, the cylinder and the car.

The last three are fields that programs read. What reports say of a device comes from its own `summary`.
"""

from collections.abc import Mapping, Sequence
from typing import Any, Self

import numpy as np
import pandas as pd

from ...envs.model.episodes import Episode
from ...envs.model.home import Home
from ...envs.model.indices import EXPORT, IMPORT
from ...envs.model.world import World
from ..currency import in_currency
from .stored import Frozen


class TariffFacts(Frozen):
    """`TariffFacts` are a tariff's description and its mean prices, which are over time, whatever the home uses."""

    description: str
    mean_import_p_per_kwh: float
    mean_export_p_per_kwh: float

    @classmethod
    def of(cls, world: World, weighted: Sequence[tuple[Episode, float]]) -> Self:
        """Average the prices over episodes, each of which comes with the weight of one of its days."""
        means = [
            world.table[slice(*world.rows(episode)), [IMPORT, EXPORT]].mean(axis=0) for episode, _ in weighted
        ]
        imports, exports = np.average(
            means, axis=0, weights=[each.days * weight for each, weight in weighted]
        )
        home = world.home
        description = in_currency(home.tariff.describe(world.signals.table.columns), home.finance.currency)
        return cls(description=description, mean_import_p_per_kwh=imports, mean_export_p_per_kwh=exports)

    def __str__(self) -> str:
        return (
            f"Tariff: {self.description}. Averaged over time, a kWh costs "
            f"{self.mean_import_p_per_kwh:.1f} p and sells for {self.mean_export_p_per_kwh:.1f} p."
        )


def flow_c_kwh(world: World, steps: pd.DataFrame) -> float:
    """Return the sum of the pump's heat times its flow temperature, which adds over periods, or 0 without radiators."""
    pump = world.home.heat_pump
    if not pump.is_used or (radiators := pump.radiators(world.home)) is None:
        return 0.0
    heat_kw = np.maximum(pump.own_heat(world.home, steps, "kw"), 0)
    return float((radiators.flow_c(heat_kw) * heat_kw).sum()) * world.step_hours


class HeatPumpFacts(Frozen):
    """`HeatPumpFacts` describe the pump in heating the house. The cylinder is counted apart."""

    heat_kwh: float
    seasonal_cop: float
    """The heat over the electricity, both with the backup heater's."""
    mean_flow_c: float | None
    """The flow temperature, weighted by the heat. None without `heat_pump.design_flow_c`."""
    backup_share: float | None
    """The backup heater's share of the heat. None without a backup heater."""

    @classmethod
    def of(cls, home: Home, totals: Mapping[Any, Any], flow_c_kwh: float) -> Self | None:
        """Return the facts, or None for the paper's pump and for one that never heats."""
        if not (figures := home.heat_pump.figures(home, totals)):
            return None
        return cls(**figures, mean_flow_c=flow_c_kwh / figures["heat_kwh"] or None)


class HotWaterFacts(Frozen):
    """`HotWaterFacts` describe the cylinder."""

    heat_kwh: float
    """All the heat that is put into it, by a boiler too, so with its standing loss."""
    electricity_kwh: float
    immersion_kwh: float
    """The part of that which the immersion heater takes."""
    cold_kwh: float

    @classmethod
    def of(cls, totals: Mapping[Any, Any]) -> Self | None:
        if "cold_water_kwh" not in totals:
            return None
        return cls(
            heat_kwh=totals["water_heat_kwh"],
            electricity_kwh=totals.get("water_heating_kwh", 0.0) + totals["immersion_kwh"],
            immersion_kwh=totals["immersion_kwh"],
            cold_kwh=totals["cold_water_kwh"],
        )


class CarFacts(Frozen):
    """`CarFacts` describe the car. What it charges and discharges is measured at the charger."""

    charged_kwh: float
    discharged_kwh: float
    short_kwh: float

    @classmethod
    def of(cls, totals: Mapping[Any, Any]) -> Self | None:
        if "ev_short_kwh" not in totals:
            return None
        return cls(
            charged_kwh=totals["ev_charging_kwh"],
            discharged_kwh=totals.get("ev_discharging_kwh", 0.0),
            short_kwh=totals["ev_short_kwh"],
        )

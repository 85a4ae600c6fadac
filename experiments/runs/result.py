"""This module defines the result of a study, which is stored as `result.json` with a CSV file for each table."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import pandas as pd
from pydantic import ConfigDict

from ...envs.devices.sizes import Design
from ...envs.model.home import Home
from ..results.facts import CarFacts, HeatPumpFacts, HotWaterFacts, TariffFacts
from ..results.stored import WEEKS, Frozen, Grown, Notices, Sized, StoredResult, of_other_length


class Equipment(Sized):
    """`Equipment` gives each size of a design."""

    battery_kwh: float
    pv_panels: int
    pv_area_m2: float


class Costs(Grown):
    """`Costs` are a design's yearly costs. All but the first and the two of single years are means over the years.

    There is a further entry for each fuel's energy and cost, such as `gas_kwh` and `gas_gbp`, and for each further
    shortfall.
    """

    model_config = ConfigDict(extra="allow")

    annual_cost_gbp: float
    """The annual cost under the study's risk measure."""
    mean_cost_gbp: float
    bill_gbp: float
    """Imports less exports, with any fuel and the standing charges: the only part that is billed."""
    standing_gbp: float = 0.0
    carbon_gbp: float
    discomfort_gbp: float
    """The penalties for the house's temperature and for each shortfall, such as the next two."""
    cold_water_kwh: float | None = None
    ev_short_kwh: float | None = None
    wear_gbp: float
    investment_gbp: float
    best_year_gbp: float
    worst_year_gbp: float


class Economics(Grown):
    """`Economics` set the new equipment against installing nothing, under the same controller.

    If that controller raises the bill of the home as it is, bill savings are counted from today's bill instead.
    """

    upfront_gbp: float
    mean_saving_gbp: float
    """The yearly fall in annual cost: after the investment's annuity, and with carbon and discomfort."""
    worst_year_saving_gbp: float
    """That fall in the year when it is least."""
    bill_saving_gbp: float
    worst_year_bill_saving_gbp: float
    payback_years: float | None
    """When the bill savings reach the up-front cost. None if nothing is installed or the bill does not fall."""
    payback_in_life_years: float | None = None
    """When they also cover whatever has worn out by then. None if that is not within the equipment's life."""
    npv_gbp: float
    """Bill savings, with rising prices and fade, less the annuity, discounted over `finance.npv_years`."""
    battery_cycles_per_year: float | None = None
    """Full cycles of its usable capacity, which none of these figures counts. None without a battery."""


class Saving(Frozen):
    """A `Saving` is how far the mean yearly bill falls from that of the home as it is today."""

    total_gbp: float
    equipment_gbp: float
    """The fall with the new equipment on a thermostat, and any battery run for self-consumption."""
    controller_gbp: float
    """The rest of the fall."""


class Solar(Frozen):
    """`Solar` describes all the design's panels in a mean year."""

    kwp: float
    generation_kwh: float
    """The energy after curtailment, and before any loss in conversion."""
    curtailed_kwh: float
    self_consumption: float | None
    """The share of generation that the home uses or stores as it comes. None if there is none."""


class Warmth(Grown):
    """`Warmth` describes the house under the chosen controller, and today. Its sums are for a mean year."""

    mean_c: float | None
    """The mean temperature over the days on which today's thermostat heats. None if there are none."""
    today_mean_c: float | None
    heated_to_c: float | None
    """The highest temperature after a step with heating."""
    too_cold_kh: float
    too_hot_kh: float
    hot_hours: float | None
    """The hours above the comfort band, for a home in which that is counted and not charged for."""
    today_hot_hours: float | None
    structure_swing_k: float | None = None
    """The range of the structure's temperature in a mean heating day, for a house with two masses."""
    today_structure_swing_k: float | None = None


class HeldOut(Grown):
    """`HeldOut` gives the costs in the years that no search saw."""

    years: list[str]
    annual_cost_gbp: float
    nothing_cost_gbp: float
    today_cost_gbp: float | None = None
    lower_bound_gbp: float | None
    """The bound for any design, even one sized on those years."""


class Round(Sized):
    """A `Round` of validation sets the subsamples' estimate against a simulation of all the data."""

    clusters: int
    battery_kwh: float
    pv_panels: int
    estimated_cost_gbp: float
    simulated_cost_gbp: float
    passed: bool


class RunSummary(Frozen):
    """A `RunSummary` is the content of `result.json`. It holds no timings, so the same study gives the same file.

    Format 1 had none of the fields that default to None.
    """

    format_version: int = 3
    """A result that format 2 can hold is written in format 2."""
    design: Equipment
    added: Equipment
    """The design less what is already owned."""
    controller: dict[str, Any]
    annual_cost_gbp: float
    estimated_cost_gbp: float | None
    lower_bound_gbp: float | None
    gap_percent: float | None
    """The gap as a share of the annual cost, which means nothing where that is near zero. It is never shown."""
    designs_ruled_out: int | None
    """The number of designs whose own bound is above the annual cost."""
    designs: int
    years: list[str]
    costs: Costs
    nothing: Costs
    """The costs of what is owned, under the chosen controller."""
    today: Costs | None = None
    """The costs of what is owned, on a thermostat and with any battery run for self-consumption."""
    as_shipped: Costs | None = None
    """The costs of the design, run as the home is today."""
    saving: Saving | None = None
    economics: Economics
    economics_as_shipped: Economics | None = None
    solar: Solar | None = None
    warmth: Warmth | None = None
    """None for a house that is not heated in the simulation."""
    heat_pump: HeatPumpFacts | None = None
    """These facts and the next three are for a mean year. They are None for the paper's pump."""
    today_heat_pump: HeatPumpFacts | None = None
    hot_water: HotWaterFacts | None = None
    ev: CarFacts | None = None
    tariff: TariffFacts | None = None
    validation: list[Round]
    held_out: HeldOut | None
    solver_fallbacks: int
    warnings: Notices
    data: dict[str, Any]
    versions: dict[str, str]
    study: dict[str, Any]
    tables: list[str]


@dataclass(frozen=True, eq=False)
class RunRecord(StoredResult):
    """A `RunRecord` is a run's summary and tables, as they are stored."""

    summary: RunSummary
    KIND = COMMAND = "run"
    TABLES = ("years", "surface", "prices", "history", "tuning", "subsamples", "pareto", *WEEKS, "stages")

    @property
    def design(self) -> Design:
        sizes = self.study.sizes
        return sizes.design([getattr(self.summary.design, name) for name in sizes.names])

    @property
    def annual_cost_gbp(self) -> float:
        return self.summary.annual_cost_gbp

    @classmethod
    def _cut_tables(cls, summary: RunSummary, tables: dict[str, pd.DataFrame]) -> Iterable[str]:
        """Return the incomplete tables of a folder without lengths, whose map has every design of each slice."""
        years = len(summary.years) + len(summary.held_out.years if summary.held_out else ())
        counts = [len(size.values) for size in Home.among(summary.study).sizes if len(size.values) > 1]
        surface = math.prod(counts[:2]) + sum(count - 1 for count in counts[2:])
        return of_other_length(tables, {"years": years * (4 if summary.today else 2), "surface": surface})

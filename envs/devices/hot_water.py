"""This module declares the hot-water cylinder: a store of heat for the taps.

    d(heat)/dt = what the heaters deliver − the draws − loss_per_day / 24 × heat

When full, it holds litres × 4.186 kJ/(l K) × (temperature_c − 10 °C), where 10 °C is the mains' temperature.
"""

from collections.abc import Mapping
from typing import Annotated

import numpy as np
from pydantic import Field

from ..clock import DAY, HOUR, QUARTER, Seconds
from ..data import Signals
from ..data.synthetic_use import drawn_by_year, is_weekend
from ..errors import InputError
from ..notices import Notice
from .heat_pump import COMPRESSOR
from .parts import (
    AC,
    Affine,
    Control,
    Demand,
    Device,
    Disturbance,
    Link,
    Part,
    Sections,
    Store,
    Table,
    Timeline,
    shortfall_words,
)
from .sizes import Size
from .tariff_warnings import low_penalty_warnings

CYLINDER = "cylinder_kwh"
_KWH_PER_LITRE_K = 4.186 / 3600
_MAINS_C = 10.0
_COIL_K = 5.0
"""The heat pump's water is this much hotter than the cylinder."""
_HOTTEST_FLOW_C = 65.0
# A day's draws: the usual hour of each, the standard deviation of that hour, and its mean share of the day's heat.
# Morning, daytime and evening have about the shares of tapping cycle M in EN 16147.
_DRAWS = (
    (7.1, 0.5, 0.15),
    (7.5, 0.6, 0.13),
    (8.4, 0.7, 0.09),
    (11.0, 1.2, 0.06),
    (13.0, 0.7, 0.06),
    (15.5, 1.2, 0.05),
    (18.6, 0.7, 0.08),
    (20.4, 0.8, 0.14),
    (21.4, 0.7, 0.24),
)
_WEEKEND_LIE_IN_HOURS, _MORNING_ENDS_HOUR = 1.25, 10
_STREAM = 1
"""This sets its random numbers apart from those of other devices with the same seed."""


class HotWater(Device):
    """The cylinder's level is the heat that it holds above the mains' temperature."""

    daily_kwh: float = Field(4, ge=0, le=100)
    """Heat drawn at the taps on a mean day. The draws are synthetic, and vary from day to day."""
    seed: int = Field(0, ge=0)
    """Seeds the draws."""
    sizes_litres: tuple[Annotated[float, Field(ge=10, le=5000)], ...] = Field((200,), min_length=1)
    """The sizes on offer. The home needs one anyway, so the smallest counts as owned."""
    temperature_c: float = Field(50, ge=40, le=70)
    """When it is full."""
    loss_per_day: float = Field(0.15, ge=0, le=2)
    """The standing loss, as a share of the heat that it holds."""
    coil_kw: float = Field(5, gt=0, le=100)
    """The most heat that it takes from the heat pump, and from a boiler."""
    immersion_kw: float = Field(3, ge=0, le=100)
    """An electric heater that makes up what the heat pump cannot deliver."""
    reserve_share: float = Field(0.15, ge=0, le=0.9)
    """What controllers keep in it against use that was not forecast."""
    penalty_gbp_per_kwh: float = Field(3, ge=0, le=1000)
    """Cost of each kWh by which the water was too cold."""
    cost_gbp_per_litre: float = Field(2.5, ge=0)
    """Price of each litre above the smallest size."""
    life_years: float = Field(25, ge=1, le=100)
    """The years over which the price is spread."""

    def sizes(self) -> list[Size]:
        volume = Size(
            "hot_water_litres",
            sorted(set(self.sizes_litres)),
            equipment="cylinder",
            unit="litres",
            price_gbp=self.cost_gbp_per_litre,
            life_years=self.life_years,
            limit_key="hot_water.sizes_litres",
            price_key="hot_water.cost_gbp_per_litre",
            needed=True,
        )
        return [volume]

    def parts(self, home: Sections) -> list[Part]:
        if not (self.immersion_kw or home.heat_pump.is_used or home.boiler):
            raise InputError(
                "hot_water.immersion_kw = 0: without a heat pump or a boiler, nothing heats the cylinder. Raise it, "
                "or leave out [hot_water] if the water is heated otherwise."
            )
        full_kwh = Affine(_KWH_PER_LITRE_K * (self.temperature_c - _MAINS_C), size="hot_water_litres")
        draws = Demand(
            "cold_water_kw",
            CYLINDER,
            Affine(column="hot_water_kw"),
            self.penalty_gbp_per_kwh,
            reserve=full_kwh.times(self.reserve_share),
            label="Cold water",
            subject="the hot water",
            daily_kwh=self.daily_kwh,
            advice="The water runs cold. Offer a larger cylinder in hot_water.sizes_litres, or raise "
            "hot_water.immersion_kw. If those are enough, raise hot_water.reserve_share or "
            "hot_water.penalty_gbp_per_kwh, or check the controller.",
        )
        return [
            Disturbance("hot_water_kw", "load", (0, 1000), scaling=(0, 1)),
            Store(
                CYLINDER,
                0,
                full_kwh,
                loss_kw_per_unit=self.loss_per_day / 24,
                label="Heat held",
            ),
            self._electric_heating(home),
            draws,
        ]

    def _electric_heating(self, home: Sections) -> Control:
        """Return the heat pump's coil with the immersion heater as its backup, or else that heater alone."""
        immersion = Link(
            "immersion_kw",
            AC,
            CYLINDER,
            self.immersion_kw,
            delivered="water_heat_kw",
            label="Immersion heater",
        )
        if not home.heat_pump.is_used:
            return Control("cylinder_kw", up=immersion, rule="timer")
        coil = Link(
            "water_heating_kw",
            COMPRESSOR,
            CYLINDER,
            self.coil_kw + self.immersion_kw,
            gain=home.heat_pump.gain_at(self.temperature_c + _COIL_K),
            least_gain=1.0,
            most_delivered_kw=self.coil_kw,
            delivered="water_heat_kw",
            label="Water by heat pump",
        )
        return Control("cylinder_kw", up=coil, backup=immersion, rule="timer")

    def conditions(self, home: Sections, data: Timeline) -> Mapping[str, Table]:
        return {"hot_water_kw": self.daily_kwh * drawn_by_year(data.local, _draws_kw, self.seed, _STREAM)}

    def notices(self, home: Sections, signals: Signals) -> list[Notice]:
        notices = low_penalty_warnings("hot_water", self.penalty_gbp_per_kwh, home, signals.table)
        if home.heat_pump.is_used and self.temperature_c + _COIL_K > _HOTTEST_FLOW_C:
            text = (
                f"hot_water.temperature_c is {self.temperature_c:g}, and few heat pumps can heat a cylinder above "
                f"{_HOTTEST_FLOW_C - _COIL_K:g} °C. Its COP there is a guess."
            )
            notices.append(Notice("doubtful_key", text))
        most_kw = self.immersion_kw
        if home.heat_pump.is_used:
            most_kw += self.coil_kw
        if home.boiler:
            most_kw += min(self.coil_kw, home.boiler.max_heat_kw)
        if self.daily_kwh > 24 * most_kw:
            text = (
                f"hot_water.daily_kwh is {self.daily_kwh:g}, and the cylinder's heaters deliver at most "
                f"{24 * most_kw:g} kWh a day. Raise hot_water.immersion_kw or hot_water.coil_kw."
            )
            notices.append(Notice("demand_too_large", text))
        return notices

    def summary(self, home: Sections, totals: Mapping[str, float], period: str) -> str:
        immersion_kwh = totals["immersion_kwh"]
        electric_kwh = totals.get("water_heating_kwh", 0.0) + immersion_kwh
        electricity = f"{electric_kwh:,.0f} kWh of electricity ({immersion_kwh:,.0f} by the immersion heater)"
        if (boiler_kwh := totals.get("boiler_water_heat_kwh", 0.0)) < 0.5:
            source = f" from {electricity}"
        elif electric_kwh >= 0.5:
            source = f", {boiler_kwh:,.0f} from the boiler and the rest from {electricity}"
        else:
            source = " from the boiler"
        return (
            f"With synthetic draws, the cylinder takes {totals['water_heat_kwh']:,.0f} kWh of heat{period}{source}, "
            f"and {shortfall_words(totals['cold_water_kwh'], 'runs cold')}."
        )


def _draws_kw(quarters: Seconds, rng: np.random.Generator) -> Table:
    """Return a year of draws that comes to 1 kWh a day. Each lasts a quarter hour, at up to 3 times its mean."""
    days, (usual_hour, spread_hours, share) = quarters[:: DAY // QUARTER, None], np.transpose(_DRAWS)
    later_hours = _WEEKEND_LIE_IN_HOURS * is_weekend(days) * (usual_hour < _MORNING_ENDS_HOUR)
    starts = days + HOUR * rng.normal(usual_hour + later_hours, spread_hours)
    places = ((starts - quarters[0]) // QUARTER).astype(int) % len(quarters)
    heat = np.bincount(places.ravel(), (share * rng.beta(1, 2, starts.shape)).ravel(), len(quarters))
    return heat / heat.mean() / 24

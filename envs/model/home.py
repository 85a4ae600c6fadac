"""A home's fabric, equipment and money. The defaults are the paper's case."""

from __future__ import annotations

import math
from numbers import Real
from typing import Any, NamedTuple, Self

from pydantic import Field, model_validator

from ..clock import TimeOfDay
from ..devices.tariffs import Tariff
from ..errors import InputError
from ..settings import Settings, Timezone


class Design(NamedTuple):
    """The sizes of a home's battery and PV array, with whatever it already owns."""

    battery_kwh: float
    pv_panels: int


class Dwelling(Settings):
    """The building, as one thermal mass."""

    heat_loss_w_per_k: float | None = Field(None, ge=1, le=1e5)
    """The whole heat loss, if known. It replaces the next six keys."""
    u_value_w_per_m2k: float = Field(0.93195, ge=0.01, le=20)
    """Mean U-value of the envelope."""
    envelope_area_m2: float = Field(82.06959707, ge=1, le=1e5)
    """Area of the envelope."""
    volume_m3: float = Field(224.05, ge=0, le=1e6)
    """Volume of air."""
    air_changes_per_hour: float = Field(1, ge=0, le=50)
    """Ventilation and leaks."""
    air_density_kg_per_m3: float = Field(1.225, gt=0, le=10)
    """Density of air."""
    air_heat_kj_per_kgk: float = Field(1.005, gt=0, le=10)
    """Specific heat of air."""
    thermal_mass_kj_per_k: float = Field(15286.6114, ge=1, le=1e9)
    """Heat stored per kelvin."""
    timezone: Timezone = "Europe/London"
    """The local time of the comfort band and the tariff."""

    @property
    def loss_kw_per_k(self) -> float:
        air = self.air_density_kg_per_m3 * self.volume_m3 * self.air_heat_kj_per_kgk
        by_parts = self.u_value_w_per_m2k * self.envelope_area_m2 + air * self.air_changes_per_hour / 3.6
        return (self.heat_loss_w_per_k or by_parts) / 1000

    @property
    def time_constant_hours(self) -> float:
        return self.thermal_mass_kj_per_k / self.loss_kw_per_k / 3600


class HeatPump(Settings):
    """A reversible heat pump whose heating COP is linear in the outdoor temperature."""

    cop: float = Field(3, ge=0.1, le=10)
    """Heating COP at `cop_outdoor_c`."""
    cop_outdoor_c: float = Field(7, ge=-30, le=40)
    """The outdoor temperature at which `cop` holds."""
    cop_per_k: float = Field(0.067, ge=0, le=1)
    """Rise in COP per kelvin outdoors."""
    min_cop: float = Field(1, ge=0.1, le=10)
    """The heating COP never falls below this."""
    max_heating_kw: float = Field(4, ge=0, le=1000)
    """Most electricity drawn when heating."""
    max_heat_kw: float = Field(6, ge=0, le=1000)
    """Most heat delivered."""
    cooling_cop: float = Field(0.7, ge=0.1, le=10)
    """Heat removed per unit of electricity."""
    max_cooling_kw: float = Field(6, ge=0, le=1000)
    """Most electricity drawn when cooling; 0 for a pump that only heats."""


class Household(Settings):
    """The occupants' electricity use, without the heat pump, and their heat."""

    annual_kwh: float = Field(0, ge=0, le=1e6)
    """Yearly use, spread over a synthetic typical profile. A meter file in the data takes its place."""
    gains_kw: float = Field(0, ge=0, le=100)
    """Steady heat from people and sun."""
    load_to_heat: float = Field(0, ge=0, le=1)
    """The share of the household's electricity that ends as heat indoors."""


class Battery(Settings):
    """The battery, sized in whole kWh."""

    max_kwh: int = Field(60, ge=0, le=1000)
    """The largest size considered."""
    owned_kwh: float = Field(0, ge=0)
    """Capacity already installed, which costs nothing. Whole kWh are added to it."""
    charge_efficiency: float = Field(0.88, ge=0.1, le=1)
    """Energy stored per unit at the terminals."""
    discharge_efficiency: float = Field(0.88, ge=0.1, le=1)
    """Energy at the terminals per unit stored."""
    hours: float = Field(2, ge=0.1, le=100)
    """Capacity over the most power at the terminals."""
    wear_p_per_kwh: float = Field(0, ge=0, le=1000)
    """Cost of each kWh discharged."""
    cost_gbp_per_kwh: float = Field(460, ge=0)
    """Price of capacity."""
    fixed_cost_gbp: float = Field(0, ge=0)
    """Installation cost, paid if any capacity is added."""
    life_years: float = Field(15, ge=1, le=100)
    """The years over which the price is spread."""

    @model_validator(mode="after")
    def _owned_fits(self) -> Self:
        if self.owned_kwh > self.max_kwh:
            raise InputError(f"owned_kwh is above max_kwh ({self.max_kwh}). Raise battery.max_kwh")
        return self


class PV(Settings):
    """The PV array, sized in panels."""

    panel_m2: float = Field(1.68, ge=0.1, le=10)
    """Area of one panel."""
    roof_m2: float = Field(89.62, ge=0, le=2000)
    """Area that panels may cover."""
    owned_panels: int = Field(0, ge=0)
    """Panels already installed, which cost nothing."""
    efficiency: float = Field(0.12, gt=0, le=0.5)
    """Efficiency before the two losses below."""
    loss_per_w_m2: float = Field(1.345e-4, ge=0, le=5e-4)
    """Relative loss per W/m² of irradiance."""
    loss_per_c: float = Field(3.25e-3, ge=0, le=0.01)
    """Relative loss per °C outdoors."""
    tilt_deg: float = Field(0, ge=0, le=90)
    """Slope of the roof. At 0 the data's irradiance is used as it is."""
    azimuth_deg: float = Field(180, ge=0, le=360)
    """The way the roof faces, clockwise from north: 180 is south."""
    latitude: float | None = Field(None, ge=-90, le=90)
    """Degrees north, for a tilted roof. Default: the weather file's."""
    longitude: float | None = Field(None, ge=-180, le=180)
    """Degrees east, for a tilted roof. Default: the weather file's."""
    cost_gbp_per_m2: float = Field(325, ge=0)
    """Price of panels."""
    fixed_cost_gbp: float = Field(0, ge=0)
    """Installation cost, paid if any panel is added."""
    life_years: float = Field(30, ge=1, le=100)
    """The years over which the price is spread."""

    @property
    def max_panels(self) -> int:
        return math.floor(self.roof_m2 / self.panel_m2 + 1e-9)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.owned_panels > self.max_panels:
            raise InputError(f"owned_panels is above the {self.max_panels} that fit. Raise pv.roof_m2")
        if (self.latitude is None) != (self.longitude is None):
            raise InputError("a place has two coordinates. Set both pv.latitude and pv.longitude")
        return self


class Grid(Settings):
    """The connection."""

    import_limit_kw: float = Field(30, gt=0, le=1e4)
    """Most power drawn."""
    export_limit_kw: float = Field(30, ge=0, le=1e4)
    """Most power exported. PV beyond it is curtailed."""


class Comfort(Settings):
    """The band that the indoor temperature should keep to."""

    day_min_c: float = Field(20, ge=-20, le=50)
    """Lowest temperature by day."""
    day_max_c: float = Field(24, ge=-20, le=50)
    """Highest temperature by day."""
    night_min_c: float = Field(17, ge=-20, le=50)
    """Lowest temperature by night."""
    night_max_c: float = Field(24, ge=-20, le=50)
    """Highest temperature by night."""
    day_start: TimeOfDay = "07:00"
    """When the day starts, in local time."""
    day_end: TimeOfDay = "23:00"
    """When the day ends."""
    penalty_gbp_per_kh: float = Field(10, ge=0, le=1e4)
    """Cost of one kelvin outside the band for one hour."""

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        for part in ("day", "night"):
            if getattr(self, f"{part}_min_c") > getattr(self, f"{part}_max_c"):
                raise InputError(f"{part}_min_c is above {part}_max_c. Lower the one or raise the other")
        return self


class Finance(Settings):
    """How the future and carbon are priced."""

    discount_rate: float = Field(0.02, ge=0, le=0.5)
    """Yearly interest on the investment, as a fraction."""
    carbon_gbp_per_tonne: float = Field(100, ge=0, le=1e4)
    """Price put on the carbon of imports."""
    npv_years: float = Field(30, ge=1, le=100)
    """The span of the net present value."""

    def annuity(self, years: float) -> float:
        """The yearly payment that repays £1 over this many years."""
        rate = self.discount_rate
        return rate / -math.expm1(-years * math.log1p(rate)) if rate else 1 / years


class Home(Settings):
    """Everything about a home but the sizes to be chosen."""

    dwelling: Dwelling = Dwelling()
    heat_pump: HeatPump = HeatPump()
    household: Household = Household()
    battery: Battery = Battery()
    pv: PV = PV()
    grid: Grid = Grid()
    comfort: Comfort = Comfort()
    tariff: Tariff = Tariff()
    finance: Finance = Finance()

    @property
    def owned(self) -> Design:
        """The design that installs nothing."""
        return Design(self.battery.owned_kwh, self.pv.owned_panels)

    def needs(self) -> tuple[tuple[str, ...], ...]:
        """The signals that a simulation of this home reads, each as a tuple of alternatives."""
        return (("temperature_c",), ("irradiance_w_m2",), *self.tariff.needs(), ("carbon_g_per_kwh",))

    def design(self, battery_kwh: Any, pv_panels: Any) -> Design:
        """These sizes, checked against what the home can take."""
        if not (isinstance(battery_kwh, Real) and 0 <= float(battery_kwh) <= self.battery.max_kwh):
            raise InputError(
                f"battery_kwh = {battery_kwh!r}: give a number from 0 to {self.battery.max_kwh}, "
                "or raise battery.max_kwh."
            )
        if not (isinstance(pv_panels, Real) and pv_panels in range(self.pv.max_panels + 1)):
            raise InputError(
                f"pv_panels = {pv_panels!r}: give a whole number from 0 to {self.pv.max_panels}, "
                "or raise pv.roof_m2."
            )
        return Design(float(battery_kwh), round(float(pv_panels)))

    def upfront_gbp(self, design: Design) -> tuple[float, float]:
        """What the battery and the panels of a design cost to add to those owned."""
        kwh = design.battery_kwh - self.battery.owned_kwh
        area_m2 = (design.pv_panels - self.pv.owned_panels) * self.pv.panel_m2
        return (
            self.battery.fixed_cost_gbp + kwh * self.battery.cost_gbp_per_kwh if kwh > 0 else 0.0,
            self.pv.fixed_cost_gbp + area_m2 * self.pv.cost_gbp_per_m2 if area_m2 > 0 else 0.0,
        )

    def annual_investment_gbp(self, design: Design) -> float:
        battery, pv = self.upfront_gbp(design)
        annuity = self.finance.annuity
        return battery * annuity(self.battery.life_years) + pv * annuity(self.pv.life_years)

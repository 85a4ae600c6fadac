"""This module declares the battery: a store of charge, with a link each way.

    d(charge)/dt = charge_efficiency × charging − discharging / discharge_efficiency

Both powers are at the terminals. The model is that of Falugi et al. (arXiv 2410.10446).
"""

from typing import Annotated, Self

from pydantic import Field, model_validator

from ..errors import InputError
from .inverter import solar_bus
from .parts import Affine, Control, Device, Link, Part, Sections, Store
from .sizes import Size, whole_units


class Battery(Device):
    """The battery is sized in whole modules."""

    max_kwh: Annotated[int | float, Field(ge=0, le=1000)] = 60
    """The largest size considered."""
    module_kwh: float = Field(1, ge=0.1, le=1000)
    """The capacity in which it is sold."""
    owned_kwh: float = Field(0, ge=0)
    """Capacity already installed, which costs nothing. Whole modules are added to it."""
    usable_share: float = Field(1, ge=0.1, le=1)
    """The share of the capacity that can be charged and discharged. The price is for all of it."""
    charge_efficiency: float = Field(0.88, ge=0.1, le=1)
    """Energy stored per unit at the terminals."""
    discharge_efficiency: float = Field(0.88, ge=0.1, le=1)
    """Energy at the terminals per unit stored."""
    hours: float = Field(2, ge=0.1, le=100)
    """Capacity over the most power at the terminals, for a battery whose power grows with each module."""
    max_kw: float | None = Field(None, gt=0, le=1e4)
    """The most power at the terminals, whatever the size. It replaces `hours`."""
    wear_p_per_kwh: float = Field(0, ge=0, le=1000)
    """Cost of each kWh discharged."""
    cost_gbp_per_kwh: float = Field(460, ge=0)
    """Price of capacity."""
    fixed_cost_gbp: float = Field(0, ge=0)
    """Installation cost, paid if any capacity is added."""
    life_years: float = Field(15, ge=1, le=100)
    """The years over which the price is spread."""
    fade_per_year: float = Field(0, ge=0, le=0.2)
    """The share of its capacity lost each year. Only payback and net present value count it."""

    @model_validator(mode="after")
    def _owned_fits(self) -> Self:
        if self.owned_kwh > self.max_kwh:
            raise InputError(f"owned_kwh is above max_kwh ({self.max_kwh}). Raise battery.max_kwh")
        if 0 < self.max_kwh < self.module_kwh:
            raise InputError(f"module_kwh is above max_kwh ({self.max_kwh}). Raise battery.max_kwh")
        return self

    def sizes(self) -> list[Size]:
        modules = whole_units(0, (self.max_kwh - self.owned_kwh) / self.module_kwh + 1e-9)
        capacity = Size(
            "battery_kwh",
            [min(self.owned_kwh + round(count * self.module_kwh, 9), self.max_kwh) for count in modules],
            equipment="battery",
            unit="kWh",
            price_gbp=self.cost_gbp_per_kwh,
            fixed_gbp=self.fixed_cost_gbp,
            life_years=self.life_years,
            limit_key="battery.max_kwh",
            price_key="battery.cost_gbp_per_kwh",
            limit=self.max_kwh,
            usual=16,
            fade_per_year=self.fade_per_year,
        )
        return [capacity]

    def parts(self, home: Sections) -> list[Part]:
        bus, power = solar_bus(home), self.max_kw or Affine(1 / self.hours, size="battery_kwh")
        charging = Link(
            "charging_kw", bus, "charge_kwh", power, self.charge_efficiency, label="Into the battery"
        )
        discharging = Link(
            "discharging_kw",
            bus,
            "charge_kwh",
            power,
            self.discharge_efficiency,
            feeds=True,
            wear_gbp_per_kwh=self.wear_p_per_kwh / 100,
            label="Out of the battery",
        )
        return [
            Store(
                "charge_kwh", lowest=0, highest=Affine(self.usable_share, size="battery_kwh"), label="Charge"
            ),
            Control("battery_kw", up=charging, down=discharging, rule="storage"),
        ]

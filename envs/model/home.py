"""A home: its devices, its tariff and its money. The defaults are the paper's case."""

from __future__ import annotations

import importlib
import json
import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from pydantic import Field, create_model

from .. import devices
from ..devices.battery import Battery
from ..devices.building import Comfort, Dwelling
from ..devices.grid import Grid
from ..devices.heat_pump import HeatPump
from ..devices.household import Household
from ..devices.parts import Device
from ..devices.pv import PV
from ..devices.sizes import Design, Size, Sizes
from ..devices.tariff import Tariff
from ..settings import Settings
from .mismatch import Mismatch, Sensors


class Finance(Settings):
    """How the future and carbon are priced."""

    discount_rate: float = Field(0.02, ge=0, le=0.5)
    """Yearly interest on the investment, as a fraction."""
    carbon_gbp_per_tonne: float = Field(100, ge=0, le=1e4)
    """Price put on the carbon of imports."""
    npv_years: float = Field(30, ge=1, le=100)
    """The span of the net present value."""
    price_rise_per_year: float = Field(0, ge=-0.2, le=0.2)
    """Yearly rise in electricity prices, as a fraction. Only payback and net present value count it."""
    currency: str = Field("£", min_length=1, max_length=4)
    """The symbol that is printed. Nothing is converted: `gbp` in a key means this, and `p` a hundredth of it."""

    def annuity(self, years: float) -> float:
        """The yearly payment that repays £1 over this many years."""
        rate = self.discount_rate
        return rate / -math.expm1(-years * math.log1p(rate)) if rate else 1 / years

    def annual_gbp(self, size: Size, upfront_gbp: Any) -> Any:
        """The yearly payment that repays an amount over a size's life."""
        return upfront_gbp * self.annuity(size.life_years)


def _optional_section(path: str) -> Any:
    module, _, name = path.rpartition(".")
    return getattr(importlib.import_module(f"{devices.__name__}.{module}"), name) | None, None


class _Usual(Settings):
    dwelling: Dwelling = Dwelling()
    heat_pump: HeatPump = HeatPump()
    household: Household = Household()
    battery: Battery = Battery()
    pv: PV = PV()
    grid: Grid = Grid()
    comfort: Comfort = Comfort()
    tariff: Tariff = Tariff()
    finance: Finance = Finance()
    mismatch: Mismatch = Mismatch()
    sensors: Sensors = Sensors()


if TYPE_CHECKING:
    _Sections = _Usual
else:
    _optional = {section: _optional_section(path) for section, path in devices.OPTIONAL.items()}
    _Sections = create_model("_Sections", __base__=_Usual, **_optional)


class Home(_Sections):
    """Everything about a home but the sizes to be chosen."""

    @staticmethod
    def among(keys: Mapping[str, Any]) -> Home:
        """The home whose sections are among other keys, such as a whole study's.

        Args:
            keys: Sections by name. Those that are no part of a home are ignored.
        """
        return Home.parse({name: keys[name] for name in Home.model_fields if name in keys})

    @property
    def devices(self) -> list[Device]:
        sections = (getattr(self, name) for name in type(self).model_fields)
        return [section for section in sections if isinstance(section, Device)]

    @property
    def is_heated(self) -> bool:
        """Whether a device heats the house. If none does, its temperature is not simulated and costs nothing."""
        return any(device.heats_house for device in self.devices)

    @property
    def annual_standing_gbp(self) -> float:
        """A year's standing charges, for electricity and for any other fuel."""
        return self.tariff.annual_standing_gbp + sum(device.annual_standing_gbp for device in self.devices)

    @property
    def believed(self) -> Home:
        """The home as its controllers take it to be. They know how noisy their thermometers are, but not the noise."""
        keys: dict[str, Any] = {
            "mismatch": Mismatch(),
            "sensors": self.sensors.model_copy(update={"seed": 0}),
        }
        if self.mismatch != Mismatch():
            keys["dwelling"] = self.mismatch.dwelling(self.dwelling)
            keys["heat_pump"] = self.mismatch.heat_pump(self.heat_pump)
        return self.model_copy(update=keys)

    @property
    def is_known(self) -> bool:
        """Whether controllers know the house and its temperature exactly, or have no need to."""
        return not self.is_heated or not (self.mismatch != Mismatch() or self.sensors.temperature_sd_c)

    @property
    def informed(self) -> Home:
        """The same home, with controllers that know it exactly."""
        return self.model_copy(update={"mismatch": Mismatch(), "sensors": Sensors()})

    @property
    def sizes(self) -> Sizes:
        """The battery's and the PV's come first, whatever else is sized."""
        devices = sorted(self.devices, key=lambda device: not isinstance(device, Battery | PV))
        return Sizes(size for device in devices for size in device.sizes())

    @property
    def owned(self) -> Design:
        """The design that installs nothing."""
        return self.sizes.owned

    def needs(self) -> tuple[tuple[str, ...], ...]:
        """The signals that a simulation of this home reads, each as a tuple of alternatives."""
        return tuple(
            dict.fromkeys(names for device in self.devices for names in device.required_signals(self))
        )

    def design(self, battery_kwh: Any, pv_panels: Any, **further: Any) -> Design:
        """These sizes, checked against what the home can take. Further sizes default to what is owned.

        Args:
            battery_kwh: The battery's capacity.
            pv_panels: The number of panels on the main roof.
            **further: Other sizes by name, such as `heat_pump_kw`.
        """
        return self.sizes.design((battery_kwh, pv_panels), further)

    def upfront_gbp(self, design: Design) -> tuple[float, ...]:
        """What each size of a design costs to add to what is owned. A shared fixed cost is in one of them.

        Args:
            design: The sizes, with whatever the home already owns.
        """
        return self.sizes.upfront_gbp(design)

    def annual_investment_gbp(self, design: Design) -> float:
        """The yearly payment that repays what a design adds, over the life of each part.

        Args:
            design: The sizes, with whatever the home already owns.
        """
        return sum(map(self.finance.annual_gbp, self.sizes, self.upfront_gbp(design)))

    def annual_overhead_gbp(self, design: Design) -> float:
        """What a year costs however the home is run: the investment and the standing charge.

        Args:
            design: The sizes, with whatever the home already owns.
        """
        return self.annual_investment_gbp(design) + self.annual_standing_gbp

    def operating_key(self) -> str:
        """Equal for homes that differ only in money that no rollout sees, and so have the same rollouts.

        That is what equipment costs, how long it lasts, the standing charge and [finance]. Where one of those does
        reach the plant, as the carbon price does, it is in the devices' parts, which the key holds too.
        """
        keys = {name: _without_capital(section) for name, section in self if isinstance(section, Device)}
        keys["tariff"] = self.tariff.model_dump(mode="json", exclude={"standing_p_per_day"})
        keys |= self.model_dump(mode="json", include={"mismatch", "sensors"})
        text = json.dumps([keys, [device.parts(self) for device in self.devices]])
        return json.dumps(json.loads(text, parse_int=float))  # A default of 2 is the same as a given 2.0.


def _without_capital(device: Device) -> dict[str, Any]:
    """A key of another name stays in, which can cost a device its shared rollouts but never gives it stale ones."""
    prices = {size.price_key.partition(".")[2] for size in device.sizes()}
    return device.model_dump(
        mode="json", exclude={*prices, "fixed_cost_gbp", "life_years", "fade_per_year", "standing_p_per_day"}
    )

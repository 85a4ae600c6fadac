"""The heat pump: links from the home's power to the building's heat."""

from typing import Annotated, Any

import numpy as np
from pydantic import Field

from ..data import Signals
from ..errors import InputError
from .parts import Affine, Compressor, Control, Device, Link, Part, Sections
from .radiators import DESIGN_OUTDOOR_C, RATED_OUTDOOR_C, Radiators, cop, cop_line
from .sizes import Size

_STAGE_NAMES = ("heating_kw", "heating_hotter_kw", "heating_hottest_kw")
_HARD_FROST_C = -20.0


class HeatPump(Device):
    """A reversible heat pump. Its heating COP follows the weather and, with `design_flow_c`, how hard it runs."""

    installed: bool = True
    """False for a home that is heated otherwise, as by gas. Comfort then plays no part."""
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
    """Most heat delivered. With `design_flow_c`, that at 7 °C outdoors and that flow: it is less in the cold."""
    cooling_cop: float = Field(0.7, ge=0.1, le=10)
    """Heat removed per unit of electricity."""
    max_cooling_kw: float = Field(6, ge=0, le=1000)
    """Most electricity drawn when cooling; 0 for a pump that only heats."""
    design_flow_c: float | None = Field(None, ge=30, le=65)
    """The water temperature at which the radiators keep the house warm at -3 °C. With it the COP is a real air source
    pump's, and `cop`, `cop_outdoor_c`, `cop_per_k` and `max_heating_kw` are not used."""
    field_factor: float = Field(0.85, ge=0.3, le=1.5)
    """With `design_flow_c`, and for a cylinder: its COP in use, as a share of that in makers' tables."""
    backup_kw: float = Field(0, ge=0, le=1000)
    """An electric heater that makes up what the pump cannot deliver."""
    sizes_kw: tuple[Annotated[float, Field(gt=0, le=1000)], ...] = ()
    """The sizes on offer, in place of `max_heat_kw`. The home needs one anyway, so the smallest counts as owned."""
    cost_gbp_per_kw: float = Field(680, ge=0)
    """Price of each kW above the smallest size. The default is poorly known: take yours from two quotes."""
    life_years: float = Field(18, ge=1, le=100)
    """The years over which the price is spread."""

    @property
    def is_used(self) -> bool:
        """One without any power is as good as none."""
        heats = self.max_heat_kw if self.design_flow_c else self.max_heating_kw
        return self.installed and bool(heats or self.sizes_kw or self.backup_kw or self.max_cooling_kw)

    @property
    def heats_house(self) -> bool:
        return self.is_used

    def warnings(self, home: Sections, signals: Signals) -> list[str]:
        if self.installed and not self.is_used:
            return [
                "The heat pump has no power, so the home counts as heated otherwise. Set heat_pump.installed=false."
            ]
        overruled = {
            "design_flow_c": ("cop", "cop_outdoor_c", "cop_per_k", "max_heating_kw"),
            "sizes_kw": ("max_heat_kw", "max_heating_kw"),
        }
        return [
            f"heat_pump.{key} is not used, as heat_pump.{cause} is set."
            for cause, keys in overruled.items()
            for key in keys
            if getattr(self, cause) and getattr(self, key) != type(self).model_fields[key].default
        ]

    def sizes(self) -> list[Size]:
        rating = Size(
            "heat_pump_kw",
            sorted(set(self.sizes_kw)),
            equipment="heat pump",
            unit="kW",
            price_gbp=self.cost_gbp_per_kw,
            life_years=self.life_years,
            limit_key="heat_pump.sizes_kw",
            price_key="heat_pump.cost_gbp_per_kw",
            needed=True,
        )
        return [rating] if self.sizes_kw and self.installed else []

    def parts(self, home: Sections) -> list[Part]:
        cooling = Link("cooling_kw", self.max_cooling_kw * self.installed, gain=self.cooling_cop)
        first, *others = self._heating(home)
        control = Control("heat_pump_kw", "temperature_c", first, cooling, tuple(others))
        return [control, Compressor(self._compressor_kw())] if first.on_compressor else [control]

    def most_heat_kw(self, home: Sections) -> float:
        return sum(link.most_delivered_kw for link in self._heating(home))

    def gain_at(self, flow_c: float) -> Affine:
        """Its COP in heating water to this temperature, as for a cylinder."""
        return cop_line(flow_c, self.field_factor)

    def heat_kw(self, home: Sections, electricity_kw: Any, outdoor_c: Any) -> Any:
        """The heat for arrays of the compressor's measured power, which no limit cuts."""
        stages, heat_kw = self._stages(home), 0.0
        for place, (most_kw, (constant, _, slope, _)) in enumerate(stages, 1):
            gain = np.maximum(constant + slope * outdoor_c, self.min_cop)
            used_kw = electricity_kw if place == len(stages) else np.minimum(electricity_kw, most_kw / gain)
            heat_kw, electricity_kw = heat_kw + used_kw * gain, electricity_kw - used_kw
        return heat_kw

    def radiators(self, home: Sections) -> Radiators | None:
        if self.design_flow_c is None:
            return None
        indoor_c = home.comfort.day_min_c
        if not DESIGN_OUTDOOR_C + 5 <= indoor_c <= self.design_flow_c - 5:
            raise InputError(
                f"comfort.day_min_c = {indoor_c:g}: with heat_pump.design_flow_c it must be from "
                f"{DESIGN_OUTDOOR_C + 5:g} to {self.design_flow_c - 5:g}. Change either."
            )
        return Radiators(
            home.dwelling.loss_kw_per_k * (indoor_c - DESIGN_OUTDOOR_C), self.design_flow_c, indoor_c
        )

    def _stages(self, home: Sections) -> list[tuple[float, Affine]]:
        """The most heat of each, and its gain."""
        if radiators := self.radiators(home):
            return radiators.stages(self.field_factor)
        gain = Affine(self.cop - self.cop_per_k * self.cop_outdoor_c, "outdoor_c", slope=self.cop_per_k)
        return [(max(self.sizes_kw, default=self.max_heat_kw), gain)]

    def _heating(self, home: Sections) -> list[Link]:
        stages, is_rated = self._stages(home), bool(self.design_flow_c or self.sizes_kw)
        first = Link(
            "heating_kw", self.max_heating_kw * self.installed, stages[0][1], least_gain=self.min_cop
        )
        if not self.is_used or not (is_rated or self.backup_kw or getattr(home, "hot_water", None)):
            return [first._replace(most_delivered_kw=self.max_heat_kw)]
        links = [
            first._replace(name=name, most_kw=kw / self.min_cop, gain=gain, most_delivered_kw=kw)
            for name, (kw, gain) in zip(_STAGE_NAMES, stages, strict=False)
        ]
        links = [link._replace(on_compressor=True, part_of=first.name) for link in links]
        if self.backup_kw:
            links.append(Link("backup_heater_kw", self.backup_kw, gain=1.0, most_delivered_kw=self.backup_kw))
        # A full action asks for all their heat, even in a hard frost.
        frost_gain = max(stages[0][1].constant + _HARD_FROST_C * stages[0][1].slope, self.min_cop)
        full_kw = sum(link.most_delivered_kw for link in links) / frost_gain
        links[0] = links[0]._replace(most_kw=full_kw, part_of="")
        return [link._replace(delivered="heat_kw") for link in links]

    def _compressor_kw(self) -> Affine | float:
        """It is the same in any weather, so the capacity falls with the COP, as real pumps' does."""
        rated_cop = (
            cop(self.design_flow_c, RATED_OUTDOOR_C, self.field_factor) if self.design_flow_c else self.cop
        )
        if self.sizes_kw:
            return Affine(float(1 / rated_cop), size="heat_pump_kw")
        return float(self.max_heat_kw / rated_cop) if self.design_flow_c else self.max_heating_kw

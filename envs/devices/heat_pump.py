"""This module declares the heat pump: links from the home's electricity to the indoor air.

    heat = COP × electricity,    COP = max(cop + cop_per_k × (outdoor − cop_outdoor_c), min_cop)

That line is the model of Falugi et al. (arXiv 2410.10446). With `design_flow_c`, the COP is that of `radiators.py`.
With `stages`, the heat above each stage's start comes at a share of that line's COP.
Where several links share the compressor, as the house and a cylinder do, the compressor is a bus.
"""

import itertools
from collections.abc import Mapping
from typing import Annotated, Any, ClassVar, Self

import numpy as np
from pydantic import Field, model_validator

from ..data import Signals
from ..errors import InputError
from ..notices import Notice
from ..settings import Settings
from .parts import AC, AIR, Affine, Bus, Control, Device, Link, Part, Sections
from .radiators import DESIGN_OUTDOOR_C, RATED_OUTDOOR_C, Radiators, cop, cop_line
from .sizes import Size, listed

COMPRESSOR = "compressor"
_STAGE_NAMES = ("heating_kw", "heating_hotter_kw", "heating_hottest_kw")
_HARD_FROST_C = -20.0
_LEAST_HEAT_KWH = 1e-3


class Stage(Settings):
    """A stage is the heat pump's output above some level, where each further kW of heat takes more electricity."""

    from_kw: float = Field(gt=0, le=1000)
    """The heat at which it starts."""
    cop_factor: float = Field(ge=0.1, le=1)
    """The COP of the heat above that, as a share of the COP at low load."""


class HeatPump(Device):
    """The heat pump heats and cools. Its heating COP follows the weather and, with `design_flow_c`, its load."""

    _keys_for_all_parts: ClassVar[Mapping[str, Any]] = {"design_flow_c": 45, "backup_kw": 1}

    installed: bool = True
    """False for a home without one. Unless it has a [boiler], its heating is then left out, and comfort plays no
    part."""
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
    max_heating_kw_per_k: float = Field(0, ge=-10, le=10)
    """Rise in `max_heating_kw` for each kelvin outdoors above `cop_outdoor_c`. It is below 0 for a pump that works
    harder in the cold."""
    stages: tuple[Stage, ...] = Field((), max_length=2)
    """For a COP that falls with the load, as in `[{from_kw = 3, cop_factor = 0.8}]`. `cop` is then that at low load."""
    max_heat_kw: float = Field(6, ge=0, le=1000)
    """Most heat delivered. With `design_flow_c`, that at 7 °C outdoors and that flow: it is less in the cold."""
    cooling_cop: float = Field(0.7, ge=0.1, le=10)
    """Heat removed per unit of electricity."""
    max_cooling_kw: float = Field(6, ge=0, le=1000)
    """Most electricity drawn when cooling; 0 for a pump that only heats."""
    design_flow_c: float | None = Field(None, ge=30, le=65)
    """The water temperature at which the radiators keep the house warm at -3 °C. With it the COP is a real air source
    pump's, and `cop`, `cop_outdoor_c`, `cop_per_k`, `stages` and `max_heating_kw` are not used."""
    field_factor: float = Field(0.85, ge=0.3, le=1.5)
    """With `design_flow_c`, and for a cylinder: its COP in use, as a share of that in makers' tables."""
    backup_kw: float = Field(0, ge=0, le=1000)
    """An electric heater that makes up what the pump cannot deliver."""
    backup_efficiency: float = Field(1, ge=0.1, le=1)
    """The share of that heater's power that reaches the rooms. It is below 1 where ducts lose some."""
    sizes_kw: tuple[Annotated[float, Field(gt=0, le=1000)], ...] = ()
    """The sizes on offer, in place of `max_heat_kw`. The home needs one anyway, so the smallest counts as owned."""
    cost_gbp_per_kw: float = Field(680, ge=0)
    """Price of each kW above the smallest size. The default is poorly known: take yours from two quotes."""
    life_years: float = Field(18, ge=1, le=100)
    """The years over which the price is spread."""

    @model_validator(mode="after")
    def _stages_fall(self) -> Self:
        for low, high in itertools.pairwise(self.stages):
            if high.from_kw <= low.from_kw or high.cop_factor > low.cop_factor:
                raise InputError("stages must rise in from_kw and fall in cop_factor. Put them in that order")
        return self

    @property
    def is_used(self) -> bool:
        """Whether the home has a heat pump with any power."""
        heats = self.max_heat_kw if self.design_flow_c else self.max_heating_kw
        return self.installed and bool(heats or self.sizes_kw or self.backup_kw or self.max_cooling_kw)

    @property
    def heats_house(self) -> bool:
        return self.is_used

    @property
    def can_cool(self) -> bool:
        return self.installed and self.max_cooling_kw > 0

    def notices(self, home: Sections, signals: Signals) -> list[Notice]:
        if self.installed and not self.is_used:
            text = "The heat pump has no power, so the home counts as heated otherwise. Set heat_pump.installed=false."
            return [Notice("doubtful_key", text)]
        power = ("max_heating_kw", "max_heating_kw_per_k")
        overruled = {
            "design_flow_c": ("cop", "cop_outdoor_c", "cop_per_k", "stages", *power),
            "sizes_kw": ("max_heat_kw", *power),
        }
        return [
            Notice("unused_key", f"heat_pump.{key} is not used, as heat_pump.{cause} is set.")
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
        cooling_kw = self.max_cooling_kw if self.installed else 0.0
        cooling = Link("cooling_kw", AC, AIR, cooling_kw, self.cooling_cop, label="Cooling")
        control = self._heating(home)._replace(down=cooling)
        if control.up.bus != COMPRESSOR:
            return [control]
        return [control, Bus(COMPRESSOR), Link("compressor_kw", AC, COMPRESSOR, self._compressor_kw())]

    def most_heat_kw(self, home: Sections) -> float:
        """Return the most heat that it and its backup heater can deliver in any weather."""
        return sum(link.most_delivered_kw for link in self._heating(home).links)

    def gain_at(self, flow_c: float) -> Affine:
        """Return its COP in heating water to this temperature, as for a cylinder."""
        return cop_line(flow_c, self.field_factor)

    def heat_kw(self, home: Sections, electricity_kw: Any, outdoor_c: Any) -> Any:
        """Return the heat for arrays of the compressor's measured power, which no limit cuts."""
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
        dwelling = home.dwelling
        to_ground_kw = dwelling.ground_loss_w_per_k / 1000 * max(indoor_c - dwelling.ground_c, 0)
        design_heat_kw = dwelling.loss_kw_per_k * (indoor_c - DESIGN_OUTDOOR_C) + to_ground_kw
        return Radiators(design_heat_kw=design_heat_kw, design_flow_c=self.design_flow_c, indoor_c=indoor_c)

    def own_heat(self, home: Sections, flows: Any, unit: str) -> Any:
        """Return its heat into the house, with its backup's, from steps in "kw" or from totals in "kwh".

        The flows report all heaters' heat together, so the others' is taken off. The result is 0 where it cannot be
        told: for the paper's pump, and beside another heater whose gain varies.
        """
        heat = flows.get(f"heat_{unit}", 0.0)
        parts = [
            part for device in home.devices if not isinstance(device, HeatPump) for part in device.parts(home)
        ]
        for link in (link for part in parts if isinstance(part, Control) for link in part.links):
            if link.delivered == "heat_kw":
                if isinstance(link.gain, Affine) or link.part_of:
                    return 0.0 * heat
                heat = heat - link.gain * flows[link.name.removesuffix("kw") + unit]
        return heat

    def figures(self, home: Sections, totals: Mapping[str, float]) -> dict[str, Any]:
        """Return its `heat_kwh`, `seasonal_cop` and `backup_share` in heating the house, unless it gave no heat."""
        if (heat_kwh := self.own_heat(home, totals, "kwh")) < _LEAST_HEAT_KWH:
            return {}
        backup_kwh = totals.get("backup_heater_kwh")
        return {
            "heat_kwh": heat_kwh,
            "seasonal_cop": heat_kwh / (totals["heating_kwh"] + (backup_kwh or 0)),
            "backup_share": None if backup_kwh is None else self.backup_efficiency * backup_kwh / heat_kwh,
        }

    def summary(self, home: Sections, totals: Mapping[str, float], period: str) -> str:
        """Give its heat and its COP, with the flow temperature if the totals have a `mean_flow_c`."""
        if not (figures := self.figures(home, totals)):
            return ""
        source = " from the heat pump" if _has_other_heater(home) else ""
        text = f"The house takes {figures['heat_kwh']:,.0f} kWh of heat{period}{source}, "
        text += f"at a COP of {_efficiency(figures, totals)}"
        today = {name.removeprefix("today_"): x for name, x in totals.items() if name.startswith("today_")}
        if today and (today_figures := self.figures(home, today)):
            text += f" (today {_efficiency(today_figures, today)})"
        if (share := figures["backup_share"]) is not None:
            use = f"gives {share:.1%} of it" if share >= 5e-4 else "is hardly used"
            text += f". The backup heater {use}"
        return f"{text}."

    def comfort_advice(self, home: Sections, too_cold: bool) -> str:
        if not self.is_used:
            return ""
        if not too_cold:
            advice = (
                "Raise heat_pump.max_cooling_kw, or set it to 0 and set comfort.preheat_max_c: hot hours are then "
                "counted, and cost nothing."
            )
            return advice if self.max_cooling_kw else ""
        if self.sizes_kw:
            keys = ["sizes_kw", "backup_kw"]
        elif self.design_flow_c:
            keys = ["max_heat_kw", "backup_kw"]
        else:
            keys = ["max_heating_kw", "max_heat_kw"]
        advice = f"Check {listed([f'heat_pump.{key}' for key in keys])} against dwelling.heat_loss_w_per_k."
        if not _has_other_heater(home):
            advice += " For a home heated otherwise, set heat_pump.installed=false."
        return advice

    def _stages(self, home: Sections) -> list[tuple[float, Affine]]:
        """Return the most heat of each stage, and its gain."""
        if radiators := self.radiators(home):
            return radiators.stages(self.field_factor)
        gain = Affine(self.cop - self.cop_per_k * self.cop_outdoor_c, "outdoor_c", slope=self.cop_per_k)
        most_kw = max(self.sizes_kw, default=self.max_heat_kw)
        reached = [stage for stage in self.stages if stage.from_kw < most_kw]
        edges_kw = [0.0, *(stage.from_kw for stage in reached), most_kw]
        gains = [gain, *(gain.times(stage.cop_factor) for stage in reached)]
        return [
            (high - low, gain) for (low, high), gain in zip(itertools.pairwise(edges_kw), gains, strict=True)
        ]

    def _heating(self, home: Sections) -> Control:
        """Return its control without cooling. The paper's pump is one link, and any other has stages."""
        stages = self._stages(home)
        heating = Link(
            "heating_kw",
            AC,
            AIR,
            most_kw=self.max_heating_kw if self.installed else 0.0,
            gain=stages[0][1],
            least_gain=self.min_cop,
            most_delivered_kw=self.max_heat_kw,
            delivered="heat_kw" if home.boiler else "",
            label="Heating",
        )
        has_stages = self.design_flow_c or self.sizes_kw or self.backup_kw or home.hot_water
        if not (self.is_used and (has_stages or self.stages or self.max_heating_kw_per_k)):
            return Control("heat_pump_kw", up=heating, rule="thermostat")

        first, *later = (
            heating._replace(
                name=name,
                bus=COMPRESSOR,
                most_kw=heat_kw / self.min_cop,
                gain=gain,
                most_delivered_kw=heat_kw,
                part_of=heating.name,
                delivered="heat_kw",
            )
            for name, (heat_kw, gain) in zip(_STAGE_NAMES, stages, strict=False)
        )
        backup = None
        if self.backup_kw:
            backup = Link(
                "backup_heater_kw",
                AC,
                AIR,
                self.backup_kw,
                gain=self.backup_efficiency,
                most_delivered_kw=self.backup_kw * self.backup_efficiency,
                delivered="heat_kw",
                label="Backup heater",
            )
        # A full action asks for all their heat, even in a hard frost.
        frost_gain = max(stages[0][1].constant + _HARD_FROST_C * stages[0][1].slope, self.min_cop)
        full_kw = (sum(heat_kw for heat_kw, _ in stages) + self.backup_kw) / frost_gain
        first = first._replace(most_kw=full_kw, part_of="")
        return Control("heat_pump_kw", up=first, then=tuple(later), backup=backup, rule="thermostat")

    def _compressor_kw(self) -> Affine | float:
        """Return the compressor's most power. Unless it follows the weather, the heat falls with the COP."""
        rated_cop = (
            cop(self.design_flow_c, RATED_OUTDOOR_C, self.field_factor) if self.design_flow_c else self.cop
        )
        if self.sizes_kw:
            return Affine(float(1 / rated_cop), size="heat_pump_kw")
        if self.design_flow_c:
            return float(self.max_heat_kw / rated_cop)
        if slope := self.max_heating_kw_per_k:
            return Affine(self.max_heating_kw - slope * self.cop_outdoor_c, "outdoor_c", slope)
        return self.max_heating_kw


def _has_other_heater(home: Sections) -> bool:
    return any(device.heats_house for device in home.devices if not isinstance(device, HeatPump))


def _efficiency(figures: Mapping[str, Any], totals: Mapping[str, float]) -> str:
    text = f"{figures['seasonal_cop']:.2f}"
    return f"{text} with a mean flow of {totals['mean_flow_c']:.1f} °C" if "mean_flow_c" in totals else text

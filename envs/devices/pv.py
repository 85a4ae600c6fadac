"""This module declares the PV array: for each face of the roof, a supply that follows the sun.

    kW = kWp × (1 − loss_per_w_m2 × irradiance − loss_per_c × outdoor) × irradiance / 1000

That is the model of Falugi et al. (arXiv 2410.10446). With `panel_w`, PVGIS's model in `data/solar.py` replaces it.
"""

import math
from collections.abc import Mapping
from typing import Any, Self

import numpy as np
import pandas as pd
from pydantic import Field, model_validator

from ..data import Signals
from ..data.solar import kw_per_kwp, plane_irradiance_w_m2
from ..errors import InputError
from ..notices import Notice
from .inverter import solar_bus
from .parts import Affine, Device, Disturbance, Part, Sections, Supply, Table, Timeline
from .pv_warnings import pv_warnings
from .roof import Azimuth, Face
from .sizes import Size

USUAL_LOSS, USUAL_LOSS_BEFORE_INVERTER = 0.14, 0.11
"""PVGIS's default, and what is left of it without an inverter of 97%."""
_PAPER_ROOF_M2, _OWN_COLUMN = 89.62, "pv_kw_per_panel"


class PV(Device):
    """The PV array is sized in panels."""

    panel_w: float | None = Field(None, ge=20, le=2000)
    """Rated power of one panel, as quoted. It replaces `efficiency` and its two losses by PVGIS's model."""
    system_loss: float | None = Field(None, ge=0, le=0.9)
    """The share lost to cables, dirt and shade, and to the inverter if there is no [inverter] section. The loss to
    heat is counted apart. Default with `panel_w`: 0.14, or 0.11 with [inverter]."""
    measured_kwp: float | None = Field(None, ge=0.05, le=1000)
    """The size of the array whose output is in the data, as `pv_kw`. With it, that output is scaled to this roof's
    panels, in place of irradiance, tilt and losses."""
    panel_m2: float = Field(1.68, ge=0.1, le=10)
    """Area of one panel."""
    roof_m2: float = Field(_PAPER_ROOF_M2, ge=0, le=2000)
    """Area that panels may cover. Beside `faces`, the default counts as none."""
    roof_panels: int | None = Field(None, ge=0, le=1000)
    """The most panels that fit. It replaces `roof_m2`."""
    owned_panels: int = Field(0, ge=0)
    """Panels already installed, which cost nothing."""
    faces: tuple[Face, ...] = Field((), max_length=6)
    """Further faces of the roof, each sized apart as `pv_NAME_panels`, as in
    `[{name = "east", tilt_deg = 35, azimuth_deg = 90, max_panels = 8}]`. A face may have `owned_panels`."""
    efficiency: float = Field(0.12, gt=0, le=0.5)
    """Efficiency before the two losses below."""
    loss_per_w_m2: float = Field(1.345e-4, ge=0, le=5e-4)
    """Relative loss per W/m² of irradiance."""
    loss_per_c: float = Field(3.25e-3, ge=0, le=0.01)
    """Relative loss per °C outdoors."""
    tilt_deg: float = Field(0, ge=0, le=90)
    """Slope of the roof. At 0 the data's irradiance is used as it is."""
    azimuth_deg: Azimuth = 180
    """The way the roof faces, clockwise from north: 90 is east and 180 is south."""
    latitude: float | None = Field(None, ge=-90, le=90)
    """Degrees north, for a tilted roof or upright windows. Default: the weather file's."""
    longitude: float | None = Field(None, ge=-180, le=180)
    """Degrees east, for a tilted roof or upright windows. Default: the weather file's."""
    cost_gbp_per_m2: float = Field(325, ge=0)
    """Price of panels."""
    cost_gbp_per_kwp: float | None = Field(None, ge=0)
    """Price for each kW of rated power. It replaces `cost_gbp_per_m2`."""
    cost_gbp_per_panel: float | None = Field(None, ge=0)
    """Price of one panel. It replaces `cost_gbp_per_m2`."""
    fixed_cost_gbp: float = Field(0, ge=0)
    """Installation cost, paid once if any panel is added on any face."""
    life_years: float = Field(30, ge=1, le=100)
    """The years over which the price is spread."""
    fade_per_year: float = Field(0, ge=0, le=0.2)
    """The share of its output lost each year. Only payback and net present value count it."""

    @property
    def panel_kwp(self) -> float:
        return self.panel_w / 1000 if self.panel_w else self.panel_m2 * self.efficiency

    def kwp(self, design: Any) -> float:
        """Return the rated power of all a design's panels."""
        return sum(getattr(design, size.name) for size in self.sizes()) * self.panel_kwp

    @property
    def max_panels(self) -> int:
        """The most panels on the section's own roof, without `faces`."""
        if self.roof_panels is not None:
            return self.roof_panels
        if self.faces and self.roof_m2 == _PAPER_ROOF_M2:
            return self.owned_panels
        return math.floor(self.roof_m2 / self.panel_m2 + 1e-9)

    @property
    def has_own_roof(self) -> bool:
        return self.max_panels > 0 or not self.faces

    @property
    def _room_key(self) -> str:
        by_area = self.roof_panels is None and not (self.faces and self.roof_m2 == _PAPER_ROOF_M2)
        return "pv.roof_m2" if by_area else "pv.roof_panels"

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.owned_panels > self.max_panels:
            raise InputError(f"owned_panels is above the {self.max_panels} that fit. Raise {self._room_key}")
        if (self.latitude is None) != (self.longitude is None):
            raise InputError("a place has two coordinates. Set both pv.latitude and pv.longitude")
        if None not in (self.cost_gbp_per_kwp, self.cost_gbp_per_panel):
            raise InputError("panels have two prices. Remove pv.cost_gbp_per_kwp or pv.cost_gbp_per_panel")
        if len({face.name for face in self.faces}) < len(self.faces):
            raise InputError("two of pv.faces have the same name. Give each its own")
        if self.measured_kwp and not self.has_own_roof:
            raise InputError(
                "measured_kwp is for the section's own roof, which has no room. Set pv.roof_panels"
            )
        return self

    def _price(self) -> tuple[str, float, tuple[str, str, float] | None]:
        """Return the key of the panels' price, its value, and the measure in which it is quoted."""
        if self.cost_gbp_per_kwp is not None:
            return "pv.cost_gbp_per_kwp", self.cost_gbp_per_kwp, ("pv_kwp", "kWp", self.panel_kwp)
        if self.cost_gbp_per_panel is not None:
            return "pv.cost_gbp_per_panel", self.cost_gbp_per_panel, None
        return "pv.cost_gbp_per_m2", self.cost_gbp_per_m2, ("pv_area_m2", "m²", self.panel_m2)

    def sizes(self) -> list[Size]:
        price_key, price_gbp, measure = self._price()
        own = Size(
            "pv_panels",
            range(self.owned_panels, self.max_panels + 1),
            equipment="PV",
            unit="panel",
            price_gbp=price_gbp,
            fixed_gbp=self.fixed_cost_gbp,
            life_years=self.life_years,
            limit_key=self._room_key,
            price_key=price_key,
            counted=True,
            measure=measure,
            usual=53,
            installation="pv" if self.faces else "",
            fade_per_year=self.fade_per_year,
        )
        return [own, *(face.size_like(own) for face in self.faces)]

    def parts(self, home: Sections) -> list[Part]:
        own, parts = Disturbance(_OWN_COLUMN, "pv", (0, 10), scaling=(0, 0.1)), list[Part]()
        columns = [own, *(own._replace(name=face.column, noise_of=own.name) for face in self.faces)]
        for column, size in zip(columns, self.sizes(), strict=True):
            power_kw = Affine(column=column.name, size=size.name)
            parts += column, Supply("pv_kw", power_kw, solar_bus(home), label="Solar power available")
        return parts

    @property
    def place(self) -> tuple[float, float] | None:
        """Return the latitude and the longitude, if they are set."""
        if self.latitude is None or self.longitude is None:
            return None
        return self.latitude, self.longitude

    def required_signals(self, home: Sections) -> tuple[tuple[str, ...], ...]:
        weather = (("temperature_c",), ("irradiance_w_m2",)) if self.faces or not self.measured_kwp else ()
        return (*weather, ("pv_kw",)) if self.measured_kwp else weather

    def conditions(self, home: Sections, data: Timeline) -> Mapping[str, Table]:
        signals, inverter = data.signals, home.inverter
        usual_loss = USUAL_LOSS_BEFORE_INVERTER if inverter else USUAL_LOSS
        kept = 1 - usual_loss if self.panel_w else 1.0
        if self.system_loss is not None:
            kept = 1 - self.system_loss
        if signals.irradiance_in_plane and self.faces:
            raise InputError(
                "pv.faces: the data's irradiance is already on one tilted plane, so faces cannot be told apart. "
                "Give irradiance on the horizontal; in PVGIS, that is a slope of 0."
            )
        columns = {face.column: kept * self._panel_kw(signals, face) for face in self.faces}
        if self.measured_kwp:
            # It was metered after an inverter, whose loss the home's own would take again.
            measured_kw = signals.table["pv_kw"] / (inverter.efficiency if inverter else 1)
            columns[_OWN_COLUMN] = measured_kw * self.panel_kwp / self.measured_kwp
        elif self.has_own_roof:
            columns[_OWN_COLUMN] = kept * self._panel_kw(signals, self)
        else:
            # No panel reads this column, but the choice of sunny weeks does.
            columns[_OWN_COLUMN] = np.mean(list(columns.values()), axis=0)
        return {name: np.maximum(data.held(panel_kw), 0) for name, panel_kw in columns.items()}

    def notices(self, home: Sections, signals: Signals) -> list[Notice]:
        return pv_warnings(home, signals)

    def _panel_kw(self, signals: Signals, plane: Self | Face) -> pd.Series:
        irradiance, outdoor_c = self._plane_irradiance(signals, plane), signals.table["temperature_c"]
        if self.panel_w:
            return self.panel_kwp * kw_per_kwp(irradiance, outdoor_c)
        derating = 1 - self.loss_per_w_m2 * irradiance - self.loss_per_c * outdoor_c
        return self.panel_kwp * derating * irradiance / 1000

    def _plane_irradiance(self, signals: Signals, plane: Self | Face) -> pd.Series:
        horizontal = signals.table["irradiance_w_m2"]
        if not plane.tilt_deg or signals.irradiance_in_plane:
            return horizontal
        place = self.place or signals.location
        if place is None:
            raise InputError(
                f"pv.{'tilt_deg' if plane is self else 'faces'}: a tilted roof needs the sun's position, and the "
                "data name no place. Set pv.latitude and pv.longitude."
            )
        return plane_irradiance_w_m2(
            horizontal.fillna(0), place[0], place[1], plane.tilt_deg, plane.azimuth_deg
        )

"""This module declares the building, as an RC model with one or two thermal masses, and its comfort band.

With one mass C and a heat loss H, the indoor temperature follows the model of Falugi et al. (arXiv 2410.10446):

    C dT/dt = heating + gains − H (T − outdoor)

With two, the air (a) and the structure (s) exchange heat through the coupling K, and each loses its own share:

    Ca dTa/dt = heating + gains to the air − Ha (Ta − outdoor) − K (Ta − Ts)
    Cs dTs/dt = gains to the structure − Hs (Ts − outdoor) + K (Ta − Ts)

Hs is chosen so that the house as a whole still loses H for each kelvin.

A house that also loses G for each kelvin to the ground has H + G in place of H, and in place of the outdoor temperature

    (H outdoor + G ground) / (H + G)
"""

import math
from collections.abc import Mapping
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
from pydantic import Field, model_validator

from ..clock import (
    EVERY_DAY,
    WEEK_QUARTERS,
    Seconds,
    TimeOfDay,
    Weekdays,
    between,
    check_periods,
    weekday_and_time,
)
from ..data.solar import plane_irradiance_w_m2
from ..errors import InputError
from ..settings import Settings, Timezone
from .heat_pump import HeatPump
from .parts import (
    Affine,
    Band,
    Device,
    Disturbance,
    Gain,
    Part,
    Sections,
    Store,
    Table,
    ThermalCoupling,
    Timeline,
)

COLDEST_OUTDOOR_C, HOTTEST_OUTDOOR_C = -100.0, 70.0
_BRIGHTEST_W_M2 = 2000.0
_SUN_TO_STRUCTURE = 0.9


class Dwelling(Device):
    """The building has one thermal mass or two: the air with the furniture, and the structure."""

    _keys_for_all_parts: ClassVar[Mapping[str, Any]] = {"air_mass_kj_per_k": 2000, "coupling_w_per_k": 1000}

    heat_loss_w_per_k: float | None = Field(None, ge=1, le=1e5)
    """The whole heat loss to outdoors, if known. It replaces the next six keys."""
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
    """Heat stored per kelvin, by the whole house."""
    air_mass_kj_per_k: float | None = Field(None, ge=1, le=1e9)
    """The part of the thermal mass that is air and furniture. With it the house has two masses."""
    coupling_w_per_k: float | None = Field(None, ge=1, le=1e7)
    """Heat that flows between the two masses. ISO 13790 gives about 9 for each m² of floor."""
    air_loss_share: float = Field(0.5, ge=0.01, le=0.99)
    """With two masses, the share of the heat loss that leaves from the air, as through windows and draughts."""
    window_m2: float = Field(0, ge=0, le=1e4)
    """Area of the windows, through which the sun warms the house."""
    window_gain: float = Field(0.2, gt=0, le=1)
    """Heat through a m² of window, as a share of the sun on a m² of level ground, or of wall if they are upright."""
    upright_windows: bool = False
    """Whether the windows get the mean sun of walls that face all four ways. That needs the home's place."""
    ground_loss_w_per_k: float = Field(0, ge=0, le=1e5)
    """Further heat that is lost for each degree that the house is warmer than `ground_c`, as through a solid floor."""
    ground_c: float = Field(10, ge=-30, le=40)
    """The ground's temperature, which is the same all year."""
    timezone: Timezone = "Europe/London"
    """The local time of the comfort band and the tariff."""

    @property
    def loss_kw_per_k(self) -> float:
        air = self.air_density_kg_per_m3 * self.volume_m3 * self.air_heat_kj_per_kgk
        by_parts = self.u_value_w_per_m2k * self.envelope_area_m2 + air * self.air_changes_per_hour / 3.6
        return (self.heat_loss_w_per_k or by_parts) / 1000

    @property
    def whole_loss_kw_per_k(self) -> float:
        """Return the loss for each kelvin, outdoors and to the ground together."""
        return self.loss_kw_per_k + self.ground_loss_w_per_k / 1000

    @property
    def time_constant_hours(self) -> float:
        return self.thermal_mass_kj_per_k / self.loss_kw_per_k / 3600

    @model_validator(mode="after")
    def _masses_fit(self) -> Self:
        air, coupling = self.air_mass_kj_per_k, self.coupling_w_per_k
        if (air is None) != (coupling is None):
            raise InputError(
                "two masses need both air_mass_kj_per_k and coupling_w_per_k. Give both or neither"
            )
        if air and air >= self.thermal_mass_kj_per_k:
            raise InputError("air_mass_kj_per_k is a part of thermal_mass_kj_per_k. Make it the smaller")
        if coupling and coupling <= (least := 1000 * self.whole_loss_kw_per_k * (1 - self.air_loss_share)):
            raise InputError(
                f"coupling_w_per_k must be above the {least:.4g} W/K that are lost through the structure. "
                "Raise it, or air_loss_share"
            )
        return self

    def parts(self, home: Sections) -> list[Part]:
        pump, comfort, loss = home.heat_pump, home.comfort, self.whole_loss_kw_per_k
        column = Disturbance(
            "outdoor_c", "temperature", (COLDEST_OUTDOOR_C, HOTTEST_OUTDOOR_C), scaling=(10, 10)
        )
        air = self._store(home, "temperature_c", self.thermal_mass_kj_per_k, loss)
        if not home.is_heated:
            # Other heating holds the house at its daytime temperature, as if that were the weather.
            band = Band("discomfort_kh", comfort.day_min_c, HOTTEST_OUTDOOR_C, 0.0)
            return [column, air._replace(band=band), Gain(air.name, Affine(loss * comfort.day_min_c))]
        stores, further = [air], self._sun(home)
        if self.air_mass_kj_per_k and self.coupling_w_per_k:
            air_kj, coupling = self.air_mass_kj_per_k, self.coupling_w_per_k / 1000
            through_structure = 1 / (1 / (loss * (1 - self.air_loss_share)) - 1 / coupling)
            stores = [
                self._store(home, air.name, air_kj, loss * self.air_loss_share),
                self._store(home, "structure_c", self.thermal_mass_kj_per_k - air_kj, through_structure),
            ]
            further.append(ThermalCoupling("structure_c", coupling))
        stores[0] = stores[0]._replace(band=comfort.band(pump), ceiling=comfort.ceiling_c)
        to_ground = self.ground_loss_w_per_k / 1000 / loss
        surroundings_c = Affine(to_ground * self.ground_c, "outdoor_c", 1 - to_ground)
        outdoors = [Gain(each.name, surroundings_c.times(each.loss_kw_per_unit)) for each in stores]
        return [column, *stores, *outdoors, *further]

    def warmed_by(self, home: Sections, kw: Affine, to_structure: float = 0.5) -> list[Part]:
        """Return the gains that stand for heat which is given off indoors."""
        if not (self.air_mass_kj_per_k and home.is_heated):
            return [Gain("temperature_c", kw)]
        return [
            Gain("temperature_c", kw.times(1 - to_structure)),
            Gain("structure_c", kw.times(to_structure)),
        ]

    def _sun(self, home: Sections) -> list[Part]:
        column = Disturbance(
            "sun_w_m2", "pv", (0, _BRIGHTEST_W_M2), scaling=(0, 400), noise_of="pv_kw_per_panel"
        )
        sun_kw = Affine(0, column.name, self.window_m2 * self.window_gain / 1000)
        return [column, *self.warmed_by(home, sun_kw, _SUN_TO_STRUCTURE)] if self.window_m2 else []

    def _store(self, home: Sections, name: str, kj_per_k: float, loss_kw_per_k: float) -> Store:
        """Return a mass as a store, whose hard limits are so wide that no weather takes it beyond them."""
        pump, household, loss = home.heat_pump, home.household, self.whole_loss_kw_per_k
        most_heat_kw = pump.most_heat_kw(home) + household.gains_kw
        most_heat_kw += household.load_to_heat * home.grid.import_limit_kw
        most_heat_kw += self.window_m2 * self.window_gain * _BRIGHTEST_W_M2 / 1000
        if self.air_mass_kj_per_k:  # Either mass loses at least its own share.
            loss *= min(self.air_loss_share, 1 - self.air_loss_share)
        lowest = COLDEST_OUTDOOR_C - pump.cooling_cop * pump.max_cooling_kw / loss
        highest = HOTTEST_OUTDOOR_C + most_heat_kw / loss
        return Store(name, lowest, highest, kj_per_k / 3600, loss_kw_per_k, scaling=(20, 5))

    def required_signals(self, home: Sections) -> tuple[tuple[str, ...], ...]:
        if not home.is_heated:
            return ()
        if self.window_m2:
            return ("temperature_c",), ("irradiance_w_m2",)
        return (("temperature_c",),)

    def conditions(self, home: Sections, data: Timeline) -> Mapping[str, Table]:
        table = data.signals.table  # In a house that is not heated, nothing here reads the temperature.
        columns = {"outdoor_c": data.held(table.get("temperature_c", np.zeros(len(table))))}
        if self.window_m2 and home.is_heated:
            signals, sun_w_m2 = data.signals, table["irradiance_w_m2"].clip(lower=0)
            if self.upright_windows:
                sun_w_m2 = sun_on_walls(
                    sun_w_m2, home.pv.place or signals.location, signals.irradiance_in_plane
                )
            columns["sun_w_m2"] = data.held(sun_w_m2)
        return columns


def sun_on_walls(level_w_m2: pd.Series, place: tuple[float, float] | None, is_tilted: bool) -> pd.Series:
    """Return the mean irradiance on four walls, from that on level ground. Gaps stay gaps."""
    if is_tilted:
        raise InputError(
            "dwelling.upright_windows: the data's irradiance is on a tilted plane, so that on the walls cannot be "
            "worked out. Give irradiance on the horizontal."
        )
    if place is None:
        raise InputError(
            "dwelling.upright_windows needs the sun's position, and no place is known. Set pv.latitude and "
            "pv.longitude."
        )
    walls = [plane_irradiance_w_m2(level_w_m2, *place, 90, azimuth) for azimuth in (0, 90, 180, 270)]
    return pd.concat(walls, axis="columns").mean(axis="columns").where(level_w_m2.notna())


class ComfortPeriod(Settings):
    """A comfort period is a part of the week with a band of its own."""

    start: TimeOfDay
    """The local time at which it starts."""
    end: TimeOfDay
    """The local time at which it ends, which may be after midnight."""
    days: Weekdays = EVERY_DAY
    """The days on which it starts, as in "mon-fri" or "sat,sun"."""
    min_c: float | None = Field(None, ge=-20, le=50)
    """Lowest temperature within it. Default: that of the day or the night."""
    max_c: float | None = Field(None, ge=-20, le=50)
    """Highest temperature within it. Default: that of the day or the night."""


class Comfort(Device):
    """Comfort is the band that the indoor temperature should keep to."""

    day_min_c: float = Field(20, ge=-20, le=50)
    """Lowest temperature by day."""
    day_max_c: float = Field(24, ge=-20, le=50)
    """Highest temperature by day."""
    night_min_c: float = Field(17, ge=-20, le=50)
    """Lowest temperature by night."""
    night_max_c: float = Field(24, ge=-20, le=50)
    """Highest temperature by night."""
    preheat_max_c: float | None = Field(None, ge=-20, le=50)
    """The most that heating may bring the house to. With it, a home that cannot cool is not charged for hot hours."""
    day_start: TimeOfDay = "07:00"
    """When the day starts, in local time."""
    day_end: TimeOfDay = "23:00"
    """When the day ends."""
    periods: tuple[ComfortPeriod, ...] = ()
    """Times with another band, as in `[{start = "09:00", end = "17:00", days = "mon-fri", min_c = 16}]`."""
    penalty_gbp_per_kh: float = Field(10, ge=0, le=1e4)
    """Cost of one kelvin outside the band for one hour."""

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        for part in ("day", "night"):
            if getattr(self, f"{part}_min_c") > getattr(self, f"{part}_max_c"):
                raise InputError(f"{part}_min_c is above {part}_max_c. Lower the one or raise the other")
            if self.preheat_max_c is not None and self.preheat_max_c < getattr(self, f"{part}_min_c"):
                raise InputError(f"preheat_max_c is below {part}_min_c, which heating must reach. Raise it")
        if self.periods:
            self._check_periods()
        return self

    def _check_periods(self) -> None:
        for period in self.periods:
            if period.min_c is None and period.max_c is None:
                raise InputError(f"periods: the one from {period.start} has no band. Give min_c or max_c")
        check_periods(self.periods, "periods", "band")
        band = self.limits(WEEK_QUARTERS)
        for name, highest_c in (("the highest", band["upper_c"]), ("preheat_max_c", self.ceiling_c)):
            if len(crossed := WEEK_QUARTERS[band["lower_c"] > highest_c]):
                raise InputError(
                    f"periods: on {weekday_and_time(crossed[0])} the lowest temperature is above {name}. "
                    "Lower the one or raise the other"
                )

    @property
    def ceiling_c(self) -> float:
        return math.inf if self.preheat_max_c is None else self.preheat_max_c

    def band(self, pump: HeatPump) -> Band:
        limits = Affine(column="lower_c"), Affine(column="upper_c")
        band = Band("discomfort_kh", *limits, self.penalty_gbp_per_kh, label="Discomfort")
        if self.preheat_max_c is not None and not pump.can_cool:
            return band._replace(hours_above="hot_hours")
        return band

    def parts(self, home: Sections) -> list[Part]:
        return [Disturbance(name, "limit", (-20, 50), scaling=(20, 5)) for name in ("lower_c", "upper_c")]

    def limits(self, local: Seconds) -> Mapping[str, Table]:
        day = between(local, self.day_start, self.day_end)
        lower_c = np.where(day, self.day_min_c, self.night_min_c)
        upper_c = np.where(day, self.day_max_c, self.night_max_c)
        for period in self.periods:
            inside = between(local, period.start, period.end, period.days)
            if period.min_c is not None:
                lower_c = np.where(inside, period.min_c, lower_c)
            if period.max_c is not None:
                upper_c = np.where(inside, period.max_c, upper_c)
        return {"lower_c": lower_c, "upper_c": upper_c}

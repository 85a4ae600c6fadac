"""This module declares a boiler, and the meter of the gas or oil that it burns.

    gas meter ── gas ──(efficiency)── boiler ─┬─ indoor air
                                              └─ cylinder

The boiler's heat is a bus, so that the house and the cylinder share its output. The house is served first.
"""

from collections.abc import Mapping
from typing import ClassVar

from pydantic import Field

from ..clock import DAY, YEAR
from ..data import Signals
from ..notices import Notice
from .hot_water import CYLINDER
from .parts import AIR, Bus, Control, Device, Link, Meter, Part, Sections

_GAS, _BOILER = "gas", "boiler"


class Gas(Device):
    """This is the supply of gas, oil or any other fuel that is bought by the kWh. A home with [boiler] has one."""

    p_per_kwh: float = Field(6.3, ge=0, le=1000)
    """The unit rate, with VAT. The default is only illustrative: take yours from a bill. A litre of heating oil has
    about 10.3 kWh."""
    standing_p_per_day: float = Field(0, ge=0, le=1e4)
    """The standing charge. It is in the bill, and the same for every design."""
    carbon_g_per_kwh: float = Field(183, ge=0, le=2000)
    """Carbon of each kWh burnt. The default is natural gas's; heating oil has about 247."""
    import_limit_kw: float = Field(1000, gt=0, le=1e4)
    """Most fuel that the meter passes."""

    @property
    def annual_standing_gbp(self) -> float:
        return self.standing_p_per_day / 100 * YEAR / DAY

    def parts(self, home: Sections) -> list[Part]:
        meter = Meter(_GAS, self.p_per_kwh, self.import_limit_kw, self.carbon_g_per_kwh, label="Gas")
        return [Bus(_GAS), meter]

    def notices(self, home: Sections, signals: Signals) -> list[Notice]:
        if "p_per_kwh" not in self.model_fields_set:
            text = f"Gas is priced at an illustrative {self.p_per_kwh:g} p a kWh. Set gas.p_per_kwh to your rate."
            return [Notice("default_price", text)]
        if 0 < self.p_per_kwh < 0.5:
            text = f"gas.p_per_kwh is {self.p_per_kwh:g}, which looks like pounds. Give pence, as in 6.3."
            return [Notice("doubtful_key", text)]
        return []


class Boiler(Device):
    """A boiler heats the house and any cylinder. It works beside the heat pump, unless `heat_pump.installed` is false.

    It modulates freely, and its heat is `efficiency` times the fuel that it burns.
    """

    requires: ClassVar[tuple[str, ...]] = ("gas",)

    efficiency: float = Field(0.85, ge=0.1, le=1)
    """Heat for each kWh of fuel as it is billed, which is by its gross calorific value."""
    max_heat_kw: float = Field(24, gt=0, le=1000)
    """Most heat delivered, to the house and the cylinder together."""

    @property
    def heats_house(self) -> bool:
        return True

    def parts(self, home: Sections) -> list[Part]:
        # The meter's limit is repeated here, where the rules see it and let a heat pump make up the rest.
        most_gas_kw = min(self.max_heat_kw / self.efficiency, home.gas.import_limit_kw)
        burner = Link("burner_kw", _GAS, _BOILER, most_gas_kw, self.efficiency)
        radiators = Link(
            "boiler_heat_kw",
            _BOILER,
            AIR,
            self.max_heat_kw,
            delivered="heat_kw",
            label="Boiler heat (house)",
        )
        parts: list[Part] = [
            Bus(_BOILER),
            burner,
            Control("boiler_kw", radiators, rule="thermostat", label="boiler"),
        ]
        if home.hot_water:
            coil = Link(
                "boiler_water_heat_kw",
                _BOILER,
                CYLINDER,
                home.hot_water.coil_kw,
                delivered="water_heat_kw",
                label="Boiler heat (water)",
            )
            parts.append(Control("boiler_water_kw", coil, rule="timer", label="boiler's hot water"))
        return parts

    def notices(self, home: Sections, signals: Signals) -> list[Notice]:
        if home.heat_pump.is_used and not home.heat_pump.model_fields_set:
            text = (
                "The home has the default heat pump beside its boiler. For a boiler alone, set "
                "heat_pump.installed=false. For a hybrid, describe the pump in [heat_pump]."
            )
            return [Notice("default_heat_pump", text)]
        return []

    def summary(self, home: Sections, totals: Mapping[str, float], period: str) -> str:
        house_kwh, water_kwh = totals["boiler_heat_kwh"], totals.get("boiler_water_heat_kwh", 0.0)
        gas_kwh = (house_kwh + water_kwh) / self.efficiency
        if gas_kwh < 0.5:
            return f"The boiler is {'hardly' if gas_kwh else 'not'} used, with gas at {home.gas.p_per_kwh:g} p a kWh."
        text = f"The boiler gives {house_kwh:,.0f} kWh of heat{period} to the house"
        if home.hot_water:
            text += f" and {water_kwh:,.0f} to the cylinder"
        return f"{text}, from {gas_kwh:,.0f} kWh of gas at {home.gas.p_per_kwh:g} p a kWh."

    def comfort_advice(self, home: Sections, too_cold: bool) -> str:
        if not too_cold:
            return ""
        keys = "boiler.max_heat_kw"
        if home.gas.import_limit_kw * self.efficiency < self.max_heat_kw:
            keys += " and gas.import_limit_kw"
        return f"Check {keys} against dwelling.heat_loss_w_per_k."

"""This module describes a home: its devices, its tariff and its money. The defaults are the paper's case."""

from __future__ import annotations

import json
import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, Self

from pydantic import (
    ConfigDict,
    Field,
    ModelWrapValidatorHandler,
    ValidationError,
    create_model,
    model_validator,
)

from ..devices import registry
from ..devices.battery import Battery
from ..devices.building import Comfort, Dwelling
from ..devices.grid import Grid
from ..devices.heat_pump import HeatPump
from ..devices.household import Household
from ..devices.parts import Device
from ..devices.pv import PV
from ..devices.sizes import Design, Size, Sizes
from ..devices.tariff import Tariff
from ..errors import InputError
from ..settings import InvalidKeys, Settings, explained, unknown_key
from .mismatch import Mismatch, Sensors


class Finance(Settings):
    """This section says how the future and carbon are priced."""

    discount_rate: float = Field(0.02, ge=0, le=0.5)
    """Yearly interest on the investment, as a fraction."""
    carbon_gbp_per_tonne: float = Field(100, ge=0, le=1e4)
    """Price put on the carbon of imports."""
    npv_years: float = Field(30, ge=1, le=100)
    """The span of the net present value."""
    price_rise_per_year: float = Field(0, ge=-0.2, le=0.2)
    """Yearly rise in energy prices, fuels' too, as a fraction. Only payback and net present value count it."""
    currency: str = Field("£", min_length=1, max_length=4)
    """The symbol that is printed. Nothing is converted: `gbp` in a key means this, and `p` a hundredth of it."""

    def annuity(self, years: float) -> float:
        """Return the yearly payment that repays £1 over n years: r / (1 - (1 + r)^-n), at the discount rate r."""
        rate = self.discount_rate
        return rate / -math.expm1(-years * math.log1p(rate)) if rate else 1 / years

    def annual_gbp(self, size: Size, upfront_gbp: Any) -> Any:
        """Return the yearly payment that repays an amount over a size's life."""
        return upfront_gbp * self.annuity(size.life_years)


_OPTIONAL_DEVICES = registry.built_in_devices()


class _Usual(Settings):
    """This class holds the sections that every home has."""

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
    _optional = {section: (device | None, None) for section, device in _OPTIONAL_DEVICES.items()}
    _Sections = create_model("_Sections", __base__=_Usual, **_optional)


class Home(_Sections):
    """A `Home` holds everything about a home but the sizes to be chosen.

    Each section is an attribute. An optional one, whether built in or registered, is None unless it is given.

    Example:
        >>> home = Home(battery={"max_kwh": 10}, hot_water={})
        >>> home.sizes.names
        ('battery_kwh', 'pv_panels', 'hot_water_litres')
        >>> home.ev is None
        True
    """

    # Registered sections are pydantic's extra fields, so a home without them has no trace of them.
    model_config = ConfigDict(extra="allow")

    @model_validator(mode="wrap")
    @classmethod
    def _with_required_sections(cls, keys: Any, validate: ModelWrapValidatorHandler[Self]) -> Self:
        """Validate the sections, and add any that a device requires, with its defaults."""
        if not isinstance(keys, Mapping):
            return validate(keys)
        home, added = cls._validate_sections(keys, validate), dict[str, Any]()
        while lacking := home._lacking_sections():
            added |= {section: {} for section in lacking}
            home = cls._validate_sections({**keys, **added}, validate)
        home.model_fields_set.difference_update(added)
        return home

    @classmethod
    def _validate_sections(cls, keys: Mapping[str, Any], validate: ModelWrapValidatorHandler[Self]) -> Self:
        """Validate the registered sections here and the others with pydantic, and report the problems of both."""
        fields, sections, problems = cls.model_fields, dict(keys), []
        # Registered sections are taken out and put back, so that they stand in alphabetical order.
        for name in sorted(name for name in keys if isinstance(name, str) and name not in fields):
            given = sections.pop(name)
            try:
                if given is None and registry.is_registered(name):
                    continue
                if device := registry.find_device(name):
                    sections[name] = registry.parse_device(name, device, given)
                else:
                    problem = unknown_key(name, [*fields, *registry.registered_sections()])
                    is_section = isinstance(given, Mapping | Device)
                    problems.append(f"{problem} {registry.HOW_TO_ADD}" if is_section else problem)
            except InputError as error:
                problems.append(str(error))
        if not problems:
            return validate(sections)
        try:
            validate(sections)
        except ValidationError as error:
            problems.insert(0, str(explained(cls, error)))
        raise InvalidKeys("\n".join(problems))

    def _lacking_sections(self) -> list[str]:
        """Return the sections that some device requires, and that this home does not have."""
        lacking = []
        for name, device in self:
            for required in device.requires if isinstance(device, Device) else ():
                if section_class(required) is None:
                    raise InvalidKeys(
                        f"{name}: it requires the section {required}, which is unknown. {registry.HOW_TO_ADD}"
                    )
                if getattr(self, required) is None:
                    lacking.append(required)
        return lacking

    if not TYPE_CHECKING:  # Type checkers would accept any attribute.

        def __getattr__(self, name: str) -> Any:
            try:
                return super().__getattr__(name)
            except AttributeError:
                if registry.is_registered(name):
                    return None
                raise

    def __setstate__(self, state: dict[Any, Any]) -> None:
        """Unpickle the home, and register its devices if this process does not know their sections."""
        super().__setstate__(state)
        for section, device in self.registered_devices.items():
            registry.adopt_device(section, type(device), replace=False)

    @staticmethod
    def among(keys: Mapping[str, Any]) -> Home:
        """Return the home whose sections are among other keys, such as a whole study's.

        Args:
            keys: Sections by name. Those that are no part of a home are ignored.

        Example:
            >>> Home.among({"battery": {"max_kwh": 10}, "controller": {"horizon_hours": 12}}).battery.max_kwh
            10
        """
        return Home.parse(
            {
                name: value
                for name, value in keys.items()
                if name in Home.model_fields or registry.is_registered(name)
            }
        )

    @property
    def devices(self) -> list[Device]:
        """The home's devices are in the order of their actions and observations: the built-in ones come first."""
        return [section for _, section in self if isinstance(section, Device)]

    @property
    def registered_devices(self) -> dict[str, Device]:
        """These are the home's devices from outside codwell, by section, in alphabetical order.

        Their code may change at any time, so nothing that is simulated with them is stored for a later run.
        """
        return {
            name: device for name, device in (self.model_extra or {}).items() if isinstance(device, Device)
        }

    @property
    def is_heated(self) -> bool:
        """This is true if a device heats the house. Otherwise its temperature is not simulated and costs nothing."""
        return any(device.heats_house for device in self.devices)

    @property
    def annual_standing_gbp(self) -> float:
        """This is a year's standing charges, for electricity and for any other fuel."""
        return self.tariff.annual_standing_gbp + sum(device.annual_standing_gbp for device in self.devices)

    @property
    def believed(self) -> Home:
        """This is the home as its controllers see it. They know how noisy their sensors are, but not the noise."""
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
        """This is true if controllers know the house and its temperature exactly, or have no need to."""
        if not self.is_heated:
            return True
        return self.mismatch == Mismatch() and self.sensors.temperature_sd_c == 0

    @property
    def informed(self) -> Home:
        """This is the same home, with controllers that know it exactly."""
        return self.model_copy(update={"mismatch": Mismatch(), "sensors": Sensors()})

    @property
    def sizes(self) -> Sizes:
        """These are the sizes that a co-design chooses. The battery's and the PV's come first."""
        devices = sorted(self.devices, key=lambda device: not isinstance(device, Battery | PV))
        return Sizes(size for device in devices for size in device.sizes())

    @property
    def owned(self) -> Design:
        """This is the design that installs nothing."""
        return self.sizes.owned

    def needs(self) -> tuple[tuple[str, ...], ...]:
        """Return the signals that a simulation of this home reads, each as a tuple of alternatives."""
        return tuple(
            dict.fromkeys(names for device in self.devices for names in device.required_signals(self))
        )

    def design(self, battery_kwh: Any, pv_panels: Any, **further: Any) -> Design:
        """Return a design, checked against what the home can take. Further sizes default to what is owned.

        Args:
            battery_kwh: The battery's capacity.
            pv_panels: The number of panels on the main roof.
            **further: Other sizes by name, such as `heat_pump_kw`.

        Example:
            >>> Home().design(battery_kwh=5, pv_panels=10).pv_panels
            10
        """
        return self.sizes.design((battery_kwh, pv_panels), further)

    def upfront_gbp(self, design: Design) -> tuple[float, ...]:
        """Return what each size of a design costs to add to what is owned. A shared fixed cost is in one of them.

        Args:
            design: The sizes, with whatever the home already owns.
        """
        return self.sizes.upfront_gbp(design)

    def annual_investment_gbp(self, design: Design) -> float:
        """Return the yearly payment that repays what a design adds, over the life of each part.

        Args:
            design: The sizes, with whatever the home already owns.
        """
        return sum(map(self.finance.annual_gbp, self.sizes, self.upfront_gbp(design)))

    def annual_overhead_gbp(self, design: Design) -> float:
        """Return what a year costs however the home is run: the investment and the standing charge.

        Args:
            design: The sizes, with whatever the home already owns.
        """
        return self.annual_investment_gbp(design) + self.annual_standing_gbp

    def operating_key(self) -> str:
        """Return a text that is equal for homes that differ only in money that no rollout sees.

        That is what equipment costs, how long it lasts, the standing charge and [finance] but for its carbon
        price. Where one of those does reach the plant, it is in the devices' parts, which the key holds too.
        """
        keys = {name: _without_capital(section) for name, section in self if isinstance(section, Device)}
        keys["tariff"] = self.tariff.model_dump(mode="json", exclude={"standing_p_per_day"})
        keys |= self.model_dump(mode="json", include={"mismatch", "sensors"})
        keys["finance"] = self.finance.model_dump(include={"carbon_gbp_per_tonne"})
        text = json.dumps([keys, [device.parts(self) for device in self.devices]])
        return json.dumps(json.loads(text, parse_int=float))  # A default of 2 is the same as a given 2.0.


def section_class(name: str) -> type[Settings] | None:
    """Return the class of one of a home's sections, built in or registered, or None if there is no such section."""
    if name in _Usual.model_fields:
        return type(_Usual.model_fields[name].default)
    return _OPTIONAL_DEVICES.get(name) or registry.find_device(name)


def _without_capital(device: Device) -> dict[str, Any]:
    """Return a device's keys without its prices and its life.

    A price of another name stays in, which can cost a device its shared rollouts but never gives it stale ones.
    """
    prices = {size.price_key.partition(".")[2] for size in device.sizes()}
    return device.model_dump(
        mode="json", exclude={*prices, "fixed_cost_gbp", "life_years", "fade_per_year", "standing_p_per_day"}
    )

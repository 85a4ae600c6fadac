"""This module reads from a home's devices what reports need: their labels, their fuels and what can fall short.

No report knows a device by name. Each asks a `Vocabulary`, so a new device appears in its own words.
"""

import contextlib
from collections.abc import Mapping
from typing import Any, NamedTuple, Self

from ...envs.devices.parts import (
    AC,
    AIR,
    Band,
    Control,
    Demand,
    Device,
    Link,
    Load,
    Store,
    Supply,
)
from ...envs.devices.registry import registered_sections
from ...envs.devices.sizes import capital, listed
from ...envs.errors import InputError
from ...envs.model.declarations import Declarations
from ...envs.model.home import Home, section_class

_UNITS = {"kw": "kW", "kwh": "kWh", "c": "°C"}


class Shortfall(NamedTuple):
    """A `Shortfall` is a figure that is charged beside the house's discomfort.

    It is a demand that went unmet, or the distance of some other store from its band.
    """

    name: str
    """Its name among a rollout's totals."""
    label: str
    unit: str
    penalty_gbp: float
    """The cost of each unit."""
    advice: str
    subject: str = ""
    """What falls short or leaves its band, as in "the hot water". A demand may have none."""
    daily_kwh: float = 0.0
    """The demand on a mean day, if the device says."""

    @property
    def is_demand(self) -> bool:
        return self.unit == "kWh"

    @property
    def noun(self) -> str:
        """Return its name within a sentence."""
        return f"shortfalls in {self.subject}" if self.is_demand and self.subject else in_sentence(self.label)


class Fuel(NamedTuple):
    """A `Fuel` is whatever a meter other than the grid's buys."""

    bus: str
    label: str

    @property
    def kwh(self) -> str:
        """Return the name of its energy among a rollout's totals."""
        return f"{self.bus}_kwh"

    @property
    def gbp(self) -> str:
        """Return the name of its cost, which leaves out any standing charge."""
        return f"{self.bus}_gbp"


class Vocabulary:
    """A `Vocabulary` holds the parts of a home's devices, and works out what reports call them."""

    def __init__(self, home: Home) -> None:
        self._parts = parts = Declarations(home)
        self.stores = {store.name: store for store in parts.stores}
        self.controls, self.demands = parts.controls, parts.demands
        self.loads, self.supplies = parts.loads, parts.supplies
        self.lossy_buses = [branch.bus for branch in parts.branches if branch.bus.loss and not branch.meter]
        self.house = [AIR, *(coupling.store for coupling in parts.couplings)]
        """The names of the stores that are the house itself."""
        meters = [branch.meter for branch in parts.branches if branch.meter and branch.root != AC]
        self.fuels = [Fuel(meter.bus, meter.label or from_name(f"{meter.bus}_kw")) for meter in meters]

    @classmethod
    def of_any_home(cls) -> Self:
        """Return all that the known devices can declare, for a trajectory that comes without its home."""
        keys: dict[str, Any] = {}
        fullest = cls(Home())
        for section in (*Home.model_fields, *registered_sections()):
            with contextlib.suppress(InputError):  # A device may have keys without defaults.
                kind = section_class(section)
                if kind and issubclass(kind, Device):
                    more = keys | {section: kind._keys_for_all_parts}
                    fullest, keys = cls(Home.parse(more)), more
        return fullest

    @property
    def links(self) -> list[Link]:
        """Return the links of the controls, but for those whose power is reported as part of another's."""
        return [link for control in self.controls for link in control.links if not link.part_of]

    def metered_bus(self, bus: str) -> str:
        """Return the bus whose meter pays for the power of this one."""
        return self._parts.branch(bus).root

    def equipment(self, store: str) -> str:
        """Return the name of the equipment that a store is in, as in "cylinder", which is that of its first control."""
        part = next((control for control in self.controls if control.store == store), self.stores[store])
        return in_sentence(label_of(part))

    @property
    def shortfalls(self) -> list[Shortfall]:
        """Return each demand, and then each band other than the house's."""
        banded = [store for store in self.stores.values() if store.name != AIR]
        return [
            *map(_unmet, self.demands),
            *(self._outside(store, store.band) for store in banded if store.band),
        ]

    def penalties_gbp(self, totals: Mapping[Any, Any]) -> dict[Shortfall, float]:
        """Return the part of `discomfort_gbp` that each shortfall makes up."""
        return {each: totals[each.name] * each.penalty_gbp for each in self.shortfalls}

    def house_penalty_gbp(self, totals: Mapping[Any, Any]) -> float:
        """Return the rest of `discomfort_gbp`, which is for the house's temperature."""
        return max(totals["discomfort_gbp"] - sum(self.penalties_gbp(totals).values()), 0.0)

    def fuel_gbp(self, totals: Mapping[Any, Any]) -> float:
        """Return what the fuels cost, without their standing charges."""
        return float(sum(totals[fuel.gbp] for fuel in self.fuels))

    @property
    def bill(self) -> str:
        """Return the name of the bill, as in "electricity and gas bill"."""
        return f"{listed(['electricity', *(in_sentence(fuel.label) for fuel in self.fuels)])} bill"

    @property
    def wear(self) -> str:
        """Return the label of `wear_gbp`, which is the batteries' unless a link that draws power wears too."""
        return (
            "Wear" if any(link.wear_gbp_per_kwh and not link.feeds for link in self.links) else "Battery wear"
        )

    @property
    def energies(self) -> dict[str, str]:
        """Return the label of each energy among a rollout's totals, from the sources to the uses."""
        labels: dict[str, str] = {}
        for supply in self.supplies:
            labels.setdefault(supply.name, label_of(supply))
        labels["curtailed_kw"] = "Of that, curtailed"
        uses: list[Load | Link] = [*self.loads, *self.links]
        for use in uses:
            labels.setdefault(use.name, label_of(use))
        labels |= {bus.loss: bus.label or from_name(bus.loss) for bus in self.lossy_buses}
        labels |= {"import_kw": "Imported", "export_kw": "Exported"}
        labels |= {f"{fuel.bus}_kw": fuel.label for fuel in self.fuels}
        labels |= self._deliveries
        labels |= {demand.name: f"{label_of(demand)} (unmet demand)" for demand in self.demands}
        return {f"{name}h": label for name, label in labels.items()}

    @property
    def _deliveries(self) -> dict[str, str]:
        """Return the label of the power into each store, if all that can fill it report that under one name."""
        labels = {}
        for store in self.stores:
            links = [link for control in self.controls if control.store == store for link in control.links]
            lowering = [control.down for control in self.controls]
            names = {link.delivered for link in links if link not in lowering and link.most_kw != 0}
            if len(names) == 1 and (name := names.pop()):
                what = from_name(name).split()[-1]  # As `water_heat_kw` is heat.
                where = "house" if store in self.house else self.equipment(store)
                labels[name] = capital(f"{what} into the {where}")
        return labels

    @property
    def further_figures(self) -> dict[str, str]:
        """Return the heading of each total that tables add for this home: the fuels' energies and the shortfalls."""
        headings = {fuel.kwh: f"{fuel.label} (kWh)" for fuel in self.fuels}
        return headings | {each.name: f"{each.label} ({each.unit})" for each in self.shortfalls}

    @property
    def further_totals(self) -> list[str]:
        """Return the names of those totals, and of the fuels' costs."""
        return [*self.further_figures, *(fuel.gbp for fuel in self.fuels)]

    def _outside(self, store: Store, band: Band) -> Shortfall:
        unit = unit_of(store.name)
        return Shortfall(
            name=band.name,
            label=band.label or f"{capital(self.equipment(store.name))} outside its band",
            unit="K·h" if unit == "°C" else f"{unit}·h",
            penalty_gbp=band.penalty_gbp,
            advice=band.advice,
            subject=f"the {self.equipment(store.name)}",
        )


def device_summaries(home: Home, totals: Mapping[Any, Any], period: str = "") -> list[str]:
    """Return each device's own sentence on what it did."""
    return [text for device in home.devices if (text := device.summary(home, totals, period))]


def heaters(home: Home, device: Device) -> list[Control]:
    """Return the controls by which a device heats the house."""
    parts = device.parts(home) if device.heats_house else []
    return [part for part in parts if isinstance(part, Control) and part.store == AIR]


def label_of(part: Control | Link | Load | Supply | Demand | Store) -> str:
    """Return a part's label, or else one made from its name."""
    return part.label or from_name(part.name)


def unit_of(name: str) -> str:
    """Return the unit in which a name ends, as it is printed."""
    unit = name.rpartition("_")[2]
    return _UNITS.get(unit, unit)


def in_sentence(label: str) -> str:
    """Return a label as it stands within a sentence. An abbreviation such as LPG keeps its capitals."""
    return label if label[:2].isupper() else label[:1].lower() + label[1:]


def from_name(name: str) -> str:
    """Return a label that is made from a name, without its unit."""
    return capital((name.rpartition("_")[0] or name).replace("_", " "))


def _unmet(demand: Demand) -> Shortfall:
    return Shortfall(
        name=f"{demand.name}h",
        label=label_of(demand),
        unit="kWh",
        penalty_gbp=demand.penalty_gbp_per_kwh,
        advice=demand.advice,
        subject=demand.subject,
        daily_kwh=demand.daily_kwh,
    )

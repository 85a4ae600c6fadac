"""This module collects the parts that a home's devices declare, puts them in order, and refuses what cannot work."""

import math
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple, TypeVar, get_args

from ..devices.parts import (
    AC,
    AIR,
    Affine,
    Bus,
    Control,
    Demand,
    Disturbance,
    Gain,
    Link,
    Load,
    Meter,
    Part,
    Rule,
    Store,
    Supply,
    ThermalCoupling,
)
from ..devices.sizes import listed
from ..errors import InputError
from .home import Home
from .indices import FLOWS, Conditions

Kind = TypeVar("Kind")


class Branch(NamedTuple):
    """A branch is a bus with what joins it to the rest of its tree: a meter, or else a link from its parent."""

    bus: Bus
    root: str
    """The bus that has the tree's meter."""
    meter: Meter | None = None
    inward: Link | None = None
    outward: Link | None = None
    """The link that feeds power back to the parent, if there is one."""


class Declarations:
    """The declarations are a home's parts by kind, each kind in the order of the model's arrays."""

    def __init__(self, home: Home) -> None:
        self._parts: list[Part] = []
        for device in home.devices:
            if (parts := device.parts(home)) is None:
                raise InputError(f"{type(device).__name__}.parts returns nothing. Return a list of parts.")
            for part in parts:
                if not isinstance(part, Part):
                    kinds = listed([kind.__name__ for kind in get_args(Part)], "or")
                    raise InputError(
                        f"{type(device).__name__}.parts returns {part!r:.60}. Return only a {kinds}."
                    )
                self._parts.append(part)
        self.disturbances = _usual_first(self._all(Disturbance), Conditions._fields)
        self.stores = _usual_first(self._all(Store), FLOWS[:2])
        self.controls, self.demands = self._all(Control), self._all(Demand)
        self.gains, self.loads, self.supplies = self._all(Gain), self._all(Load), self._all(Supply)
        self.couplings = self._all(ThermalCoupling)
        self.store_names = [store.name for store in self.stores]
        self.branches = _bus_trees(self._all(Bus), self._all(Meter), self._all(Link))
        self.bus_names = [branch.bus.name for branch in self.branches]
        by_store = sorted(self.controls, key=lambda control: place(control.store, self.store_names))
        self.links = [(control, link) for control in by_store for link in control.links]
        """These are the links to stores, each with its control, in the order of their stores."""

        for control in self.controls:
            self._check_control(control, home.is_heated)
        for store in self.stores:
            self._check_store(store)
        self._check_coupling()
        for load in self.loads:
            if not self.branch(load.bus).meter:
                raise InputError(
                    f"{load.name}: a load must be on a bus with a meter. Put it on {self.branch(load.bus).root}."
                )

    def _all(self, kind: type[Kind]) -> list[Kind]:
        return [part for part in self._parts if isinstance(part, kind)]

    def branch(self, bus: str) -> Branch:
        return self.branches[place(bus, self.bus_names)]

    def ruled_controls(self, store: str) -> list[Control]:
        return [control for control in self.controls if control.store == store and control.rule != "idle"]

    def is_one_way(self, bus: str) -> bool:
        """Return whether a bus is only drawn on, so that nothing feeds it but its own connection."""
        fed = {supply.bus for supply in self.supplies} | {link.bus for _, link in self.links if link.feeds}
        fed |= {branch.outward.bus for branch in self.branches if branch.outward}
        branch = self.branch(bus)
        return not (bus == AC or bus in fed or branch.outward)

    def _check_control(self, control: Control, is_heated: bool) -> None:
        name, raising = control.name, [link for link in control.links if link is not control.down]
        if control.rule not in get_args(Rule):
            raise InputError(
                f"{name}: there is no rule {control.rule!r}. Use {listed(get_args(Rule), 'or')}."
            )
        for place_in_control, link in enumerate(control.links):
            self.branch(link.bus)
            if link.to != control.store:
                raise InputError(
                    f"{name}: its links go to {control.store} and to {link.to}. Give each store a control."
                )
            _check_gain(link)
            earlier = [other.name for other in control.links[:place_in_control] if other.bus == link.bus]
            if link.part_of and link.part_of not in earlier:
                raise InputError(
                    f"{link.name}: part_of must name an earlier link of its control, on the same bus."
                )
        if any(link.feeds for link in raising):
            raise InputError(
                f"{name}: a link that feeds empties its store, so it can only be the control's `down`. For a "
                "store that nothing fills, give `up` a most_kw of 0."
            )
        if control.store == AIR and not is_heated and control is not self.controls[0]:
            raise InputError(
                f"{name} heats a house that is not simulated. Make its device's `heats_house` true."
            )
        self._check_rule(control)

    def _check_rule(self, control: Control) -> None:
        name, rule, ruled = control.name, control.rule, self.ruled_controls(control.store)
        if rule == "idle":
            return
        if (rule == "thermostat") != (control.store == AIR):
            raise InputError(
                f"{name}: the rule 'thermostat' is for {AIR}, and no other rule is. Change its rule."
            )
        if rule != ruled[0].rule:
            raise InputError(
                f"{name}: {ruled[0].name} serves {control.store} by {ruled[0].rule!r}. Use that rule too."
            )
        store = self.stores[place(control.store, self.store_names)]
        if rule == "timer" and not (store.band or any(each.store == store.name for each in self.demands)):
            raise InputError(
                f"{name}: a timer has nothing to fill {store.name} for. Give it a Demand or a Band."
            )
        if rule == "storage":
            is_electric = self.branch(control.up.bus).root == AC
            gives_back = (
                control.down is not None and control.down.feeds and control.down.bus == control.up.bus
            )
            if not (is_electric and gives_back and len(control.links) == 2 and len(ruled) == 1):
                raise InputError(
                    f"{name}: the rule 'storage' is for a store with one control, whose two links charge it from "
                    "an electric bus and feed that bus. Use another rule."
                )

    def _check_store(self, store: Store) -> None:
        if as_affine(store.lowest).column or as_affine(store.highest).column:
            raise InputError(
                f"{store.name}: a hard limit cannot follow a disturbance. Give the store a Band."
            )
        if not (store.kwh_per_unit > 0 and store.loss_kw_per_unit >= 0):
            raise InputError(f"{store.name}: make kwh_per_unit positive, and loss_kw_per_unit at least 0.")
        if not (
            math.isfinite(as_affine(store.lowest).constant)
            and math.isfinite(as_affine(store.highest).constant)
        ):
            raise InputError(
                f"{store.name}: its hard limits must be finite. Give ones that it never reaches."
            )
        has_sized_gain = any(gain.store == store.name and as_affine(gain.kw).size for gain in self.gains)
        if store.ceiling < math.inf and (store.name != AIR or has_sized_gain):
            raise InputError(
                f"{store.name}: a ceiling is only for the indoor temperature, with no sized gain."
            )
        demands = [demand for demand in self.demands if demand.store == store.name]
        if len(demands) > 1:
            raise InputError(f"{store.name} has {len(demands)} demands. Declare their sum as one.")
        if demands and demands[0].penalty_gbp_per_kwh < 0:
            raise InputError(f"{demands[0].name}: its penalty is negative. Give a cost of at least 0.")
        if band := store.band:
            if band.penalty_gbp < 0:
                raise InputError(f"{band.name}: its penalty is negative. Give a cost of at least 0.")
            if band.hours_above and store.ceiling == math.inf:
                raise InputError(
                    f"{band.name}: hours_above is only for the indoor temperature, with a ceiling. If being above "
                    "the band costs nothing, make `upper` the store's hard limit."
                )
            if demands and demands[0].reserve:
                raise InputError(
                    f"{demands[0].name}: {store.name} has a band, which takes a reserve's place. Remove the reserve."
                )

    def _check_coupling(self) -> None:
        """Refuse a second mass that is more than passive, as its temperature follows from the air's alone."""
        if len(self.couplings) > 1:
            raise InputError(
                "Two devices declare a thermal coupling. A house has at most two masses, so keep one."
            )
        for coupling in self.couplings:
            store = self.stores[place(coupling.store, self.store_names)]
            users = [control.name for control in self.controls if control.store == store.name]
            users += [demand.name for demand in self.demands if demand.store == store.name]
            if store.band:
                users.append(store.band.name)
            if users:
                raise InputError(
                    f"{users[0]}: {store.name} is coupled to the indoor air, so it can have no link, demand or band. "
                    f"Two heated masses are no network, which the EMPC's solver needs. Heat {AIR} instead."
                )


def _bus_trees(buses: list[Bus], meters: list[Meter], links: list[Link]) -> list[Branch]:
    """Return a branch for each bus: the grid's first, and each of the others after its parent."""
    names = [bus.name for bus in buses]
    refuse_twins(f"the bus {name}" for name in names)
    refuse_twins(f"the meter of {meter.bus}" for meter in meters)
    for meter in meters:
        place(meter.bus, names)
        if any(isinstance(number, Affine) and number.size for number in meter):
            raise InputError(f"The meter of {meter.bus} cannot follow a size. Put a sized link behind it.")
        if not all(
            math.isfinite(as_affine(kw).constant) for kw in (meter.import_limit_kw, meter.export_limit_kw)
        ):
            raise InputError(
                f"The meter of {meter.bus} must have finite limits. Give ones that it never reaches."
            )
    for link in links:
        _check_bus_link(link, names)

    branches: dict[str, Branch] = {}

    def add(name: str, below: tuple[str, ...]) -> Branch:
        if name in below:
            raise InputError(
                f"The buses {listed(below)} feed each other in a circle. Make them a tree under a meter."
            )
        if name not in branches:
            bus = buses[names.index(name)]
            own_meters = [meter for meter in meters if meter.bus == name]
            inward = [link for link in links if link.to == name and not link.feeds]
            outward = [link for link in links if link.to == name and link.feeds]
            if len(own_meters) + len(inward) != 1:
                raise InputError(
                    f"The bus {name} has {len(own_meters) + len(inward)} sources. Give it either a Meter, or one "
                    "Link from another bus. Two fuels can meet only in a store."
                )
            if outward and [link.bus for link in outward] != [link.bus for link in inward]:
                raise InputError(
                    f"{outward[0].name}: {name} can feed only the bus that it draws from, by one link."
                )
            if own_meters:
                branches[name] = Branch(bus, root=name, meter=own_meters[0])
            else:
                root = add(inward[0].bus, (*below, name)).root
                branches[name] = Branch(bus, root, inward=inward[0], outward=outward[0] if outward else None)
                _check_round_trip(branches[name])
        return branches[name]

    for name in (AC, *names):
        add(name, ())
    return list(branches.values())


def _check_bus_link(link: Link, bus_names: list[str]) -> None:
    place(link.bus, bus_names)
    if link.to not in bus_names:
        raise InputError(
            f"{link.name}: {link.to} is no bus. Put a link to a store in a Control, or declare the Bus."
        )
    _check_gain(link)
    plain = Link(link.name, link.bus, link.to, link.most_kw, link.gain, link.feeds, label=link.label)
    if link._replace(least_gain=plain.least_gain) != plain:
        raise InputError(f"{link.name}: a link between buses takes only most_kw, gain, least_gain and feeds.")


def _check_round_trip(branch: Branch) -> None:
    if branch.inward and branch.outward:
        inward, outward = as_affine(branch.inward.gain), as_affine(branch.outward.gain)
        if inward.column or inward.constant * outward.constant > 1:
            raise InputError(
                f"{branch.inward.name} and {branch.outward.name} could make energy from nothing. Give them fixed "
                "gains whose product is at most 1."
            )


def _check_gain(link: Link) -> None:
    gain = as_affine(link.gain)
    if gain.size:
        raise InputError(f"{link.name}: a gain cannot follow a size. Put the size in most_kw.")
    if link.feeds and gain.column:
        raise InputError(
            f"{link.name}: the gain of a link that feeds cannot follow a disturbance. Give a number."
        )
    if not (gain.column or 0 < gain.constant < math.inf):
        raise InputError(f"{link.name}: its gain is {gain.constant:g}. Give a positive one.")
    if not math.isfinite(as_affine(link.most_kw).constant):
        raise InputError(f"{link.name}: most_kw must be finite. Give a power that it never reaches.")


def as_affine(given: Affine | float) -> Affine:
    return given if isinstance(given, Affine) else Affine(given)


def place(name: str, names: Sequence[str]) -> int:
    """Return the index of a name that a part refers to."""
    if name not in names:
        raise InputError(f"A device refers to {name}, which no device declares. Use {listed(names, 'or')}.")
    return names.index(name)


def refuse_twins(names: Iterable[str]) -> None:
    seen: set[str] = set()
    for name in names:
        if name in seen:
            raise InputError(f"Two devices declare {name}. Give each a name of its own.")
        seen.add(name)


def _usual_first(parts: list[Any], usual: Sequence[str]) -> list[Any]:
    return sorted(parts, key=lambda part: usual.index(part.name) if part.name in usual else len(usual))

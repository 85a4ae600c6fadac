"""From a home's parts, once they are in order, to the rows of its model's tables."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..devices.parts import (
    Affine,
    Band,
    Compressor,
    Control,
    Converter,
    Demand,
    Gain,
    Link,
    Load,
    Meter,
    Store,
    Supply,
    ThermalCoupling,
)
from ..devices.sizes import listed
from .indices import HEAT
from .integration import Step, check_euler, step_alone, step_joined
from .tables import CompressorRow, FixedRow, InverterRow, LinkRow, Model, StoreRow, StructureRow

RESERVE_GBP_PER_KWH_HOUR = 0.1
"""What a plan counts for using a reserve: enough to refill it within hours at any usual price."""
_LEAK_PER_HOUR = 1e-5
"""A plan has countless equally cheap ways to fill several lossless stores, which different solvers would choose between
differently. With this loss it charges as late and discharges as early as it can at no cost."""


class Names(NamedTuple):
    stores: Sequence[str]
    links: Sequence[str]
    columns: Sequence[str]
    sizes: Sequence[str]
    flows: Sequence[str]


class ModelBuilder(NamedTuple):
    parts: Mapping[type, list[Any]]
    stores: list[Store]
    links: list[tuple[Control, Link]]
    """In the order of their stores."""
    names: Names

    def model(self, hours: float, euler: bool, for_plans: bool) -> Model:
        """An unpacked model without sizes."""
        parts, masses = self.parts, [(store.kwh_per_unit, store.loss_kw_per_unit) for store in self.stores]
        steps = [step_alone(mass, hours, euler) for mass in masses]
        for store in self.stores if euler else ():
            check_euler(store, self._coupling_kw_per_k(store), hours)
        gains = [*parts[Gain], *(Gain(need.store, need.kw.times(-1)) for need in parts[Demand])]
        inverter, compressor, structure = InverterRow(), CompressorRow(), StructureRow()
        for name, most_kw, efficiency, _ in parts[Converter]:
            inverter = InverterRow(float(most_kw), float(efficiency), self._out(name))
        for (most_kw,) in parts[Compressor]:
            kw_per_unit, _, _, size = self._amount(most_kw, but="column")
            compressor = CompressorRow(float(kw_per_unit), size)
        for name, kw_per_k in parts[ThermalCoupling]:
            at, air = place(name, self.names.stores), self.stores[HEAT]
            steps[HEAT], steps[at], *shares = step_joined(masses[HEAT], masses[at], kw_per_k, hours, euler)
            gains += [
                Gain(air.name, _as_amount(kw).times(shares[-1])) for store, kw in gains if store == name
            ]
            structure = StructureRow(at, *shares)
        if for_plans and (parts[Demand] or parts[ThermalCoupling]):
            leak = 1 - _LEAK_PER_HOUR * hours
            steps = [step._replace(retention=leak) if step.retention == 1 else step for step in steps]
        gains.sort(key=lambda gain: place(gain.store, self.names.stores))
        stores = [self._store(*each, gains, for_plans) for each in zip(self.stores, steps, strict=True)]
        links = [self._link(control, link, stores) for control, link in self.links]
        links += [self._lack(need, stores) for need in parts[Demand]]
        fixed = [[FixedRow(self._amount(gain.kw), 0) for gain in gains]]
        fixed += [
            [FixedRow(self._amount(kw), self._out(name)) for name, kw in parts[x]] for x in (Load, Supply)
        ]
        meter = Meter._make(map(float, parts[Meter][0]))
        return Model._make([stores, links, *fixed, meter, inverter, compressor, structure, hours, np.ones(1)])

    def _store(self, store: Store, step: Step, gains: list[Gain], for_plans: bool) -> StoreRow:
        has_sized_gain = any(name == store.name and _as_amount(kw).size for name, kw in gains)
        if store.ceiling < math.inf and (store is not self.stores[HEAT] or has_sized_gain):
            raise ValueError(
                f"{store.name}: a ceiling is only for the indoor temperature, with no sized gain."
            )
        need = next((need for need in self.parts[Demand] if need.store == store.name), None)
        keeps_reserve = for_plans and need is not None
        start = need.reserve if need else store.lowest
        band = store.band or Band(store.name, start, store.highest, RESERVE_GBP_PER_KWH_HOUR * keeps_reserve)
        feeds = any(control.store == store.name and not link.draws for control, link in self.links)
        return StoreRow(
            *step,
            self._amount(store.lowest, but="column"),
            self._amount(store.highest, but="column"),
            self._amount(band.lower),
            self._amount(band.upper),
            band.penalty_gbp,
            store.ceiling,
            bool(store.band) or keeps_reserve,
            feeds and store.kwh_per_unit == 1 and not (store.band or need),
            self._out(store.name),
            self._out(band.name),
            self._out(band.hours_above),
            *self._span(store, [gain.store for gain in gains]),
            *self._span(store, [control.store for control, _ in self.links]),
            lack=self.names.links.index(need.name) if need else 0,
            kwh_per_unit=store.kwh_per_unit,
            loss_kw_per_unit=store.loss_kw_per_unit,
            coupling_kw_per_k=self._coupling_kw_per_k(store),
        )

    def _coupling_kw_per_k(self, store: Store) -> float:
        joined = (
            kw for name, kw in self.parts[ThermalCoupling] if store.name in (name, self.stores[HEAT].name)
        )
        return next(joined, 0.0)

    def _span(self, store: Store, owners: list[str]) -> tuple[int, int]:
        """Where a store's own rows lie in a table that is sorted by store."""
        first = sum(map(owners.count, self.names.stores[: self.names.stores.index(store.name)]))
        return first, first + owners.count(store.name)

    def _link(self, control: Control, link: Link, stores: list[StoreRow]) -> LinkRow:
        store, direction = place(control.store, self.names.stores), -1.0 if link is control.down else 1.0
        twin = control.up if link is control.down else (link is control.up and control.down) or link
        if link.on_compressor and not (self.parts[Compressor] and link.draws):
            raise ValueError(
                f"{link.name}: only a link that draws power can share a compressor, if there is one."
            )
        return LinkRow(
            self._amount(link.most_kw),
            self._amount(link.gain, but="size"),
            link.least_gain,
            stores[store].response * direction,
            link.most_delivered_kw,
            link.wear_gbp_per_kwh,
            direction,
            per_action=direction,
            draw=1.0 if link.draws else -1.0,
            is_variable=any(_as_amount(amount).column for amount in (link.most_kw, link.gain)),
            is_dc=any(link.name in inverter.links for inverter in self.parts[Converter]),
            on_compressor=link.on_compressor,
            leads=link is control.up,
            follows=link in control.then,
            is_staged=link is control.up and bool(control.then or link.on_compressor),
            store=store,
            action=self.parts[Control].index(control) if control in self.parts[Control] else 0,
            twin=self.names.links.index(twin.name),
            out=self._out(link.name),
            whole_out=self._out(link.part_of),
            delivered_out=self._out(link.delivered),
        )

    def _lack(self, need: Demand, stores: list[StoreRow]) -> LinkRow:
        """To a plan, a lack is a dear link that needs no power."""
        link = Link(need.name, need.kw, gain=1.0, wear_gbp_per_kwh=need.penalty_gbp_per_kwh)
        return self._link(Control("", need.store, link), link, stores)._replace(draw=0.0, leads=False)

    def _out(self, name: str) -> int:
        """The first flow is a level, so 0 can stand for none."""
        return place(name, self.names.flows) if name else 0

    def _amount(self, given: Affine | float, but: str = "") -> Affine:
        """With indices for names. `but` is a field that this amount may not have."""
        constant, column, slope, size = amount = _as_amount(given)
        if but and getattr(amount, but):
            raise ValueError(f"{amount}: a link's gain has no size, and a hard limit no column.")
        size = 1 + place(size, self.names.sizes) if size else 0
        column, slope = (place(column, self.names.columns), slope) if column else (0, 0.0)
        return Affine(constant, column, slope, size)


def _as_amount(given: Affine | float) -> Affine:
    return given if isinstance(given, Affine) else Affine(given)


def place(name: str, names: Sequence[str]) -> int:
    if name not in names:
        raise ValueError(f"A device refers to {name}, which no device declares. Use {listed(names, 'or')}.")
    return names.index(name)

"""This module turns a home's declarations into the rows of its model's tables, with indices in place of names."""

from collections.abc import Sequence
from typing import Any, NamedTuple, get_args

import numpy as np

from ..devices.parts import (
    AC,
    AIR,
    Affine,
    Band,
    Control,
    Demand,
    Gain,
    Link,
    Load,
    Meter,
    Rule,
    Store,
    Supply,
)
from .declarations import Branch, Declarations, as_affine, place
from .indices import HEAT
from .integration import Step, check_euler, step_alone, step_joined
from .tables import IDLE, BusRow, FixedRow, LinkRow, Model, StoreRow, StructureRow

RESERVE_GBP_PER_KWH_HOUR = 0.1
"""A plan counts this for using a reserve, which is enough to refill it within hours at any usual price."""
_LEAK_PER_HOUR = 1e-5
"""A plan has countless equally cheap ways to fill several lossless stores, which different solvers would choose between
differently. With this loss it charges as late and discharges as early as it can at no cost."""


class Names(NamedTuple):
    """These are the names of a home's arrays, in their order, beyond those that its declarations hold."""

    links: Sequence[str]
    columns: Sequence[str]
    sizes: Sequence[str]
    flows: Sequence[str]


def meter_flows(meter: Meter) -> tuple[str, str]:
    """Return the names under which a further meter's net power and its net cost are reported."""
    return f"{meter.bus}_kw", f"{meter.bus}_gbp"


class ModelBuilder:
    """A model builder writes the tables of one home, for any length of step."""

    def __init__(self, parts: Declarations, names: Names, carbon_gbp_per_kg: float) -> None:
        self.parts, self.names, self.carbon_gbp_per_kg = parts, names, carbon_gbp_per_kg

    def model(self, hours: float, euler: bool, for_plans: bool) -> Model:
        """Return an unpacked model without sizes."""
        parts = self.parts
        steps, structure = self._steps(hours, euler)
        if for_plans and (parts.demands or parts.couplings):
            leak = 1 - _LEAK_PER_HOUR * hours
            steps = [step._replace(retention=leak) if step.retention == 1 else step for step in steps]
        gains = self._gains(structure)
        stores = [self._store(*each, gains, for_plans) for each in zip(parts.stores, steps, strict=True)]
        links = [self._link(control, link, stores) for control, link in parts.links]
        tables: dict[str, Any] = {
            "stores": stores,
            "links": links + [self._unmet(demand, stores) for demand in parts.demands],
            "buses": [self._bus(branch) for branch in parts.branches],
            "gains": [FixedRow(self._affine(gain.kw)) for gain in gains],
            "loads": [self._on_bus(load) for load in parts.loads],
            "supplies": [self._on_bus(supply) for supply in parts.supplies],
        }
        return Model(**tables, structure=structure, step_hours=hours, sizes=np.ones(1))

    def _steps(self, hours: float, euler: bool) -> tuple[list[Step], StructureRow]:
        """Return what a step does to each store by itself, and what a second mass adds to that."""
        stores = self.parts.stores
        if euler:
            for store in stores:
                check_euler(store, self._coupling_kw_per_k(store), hours)
        masses = [(store.kwh_per_unit, store.loss_kw_per_unit) for store in stores]
        steps = [step_alone(mass, hours, euler) for mass in masses]
        if not self.parts.couplings:
            return steps, StructureRow()
        (coupling,) = self.parts.couplings
        index = place(coupling.store, self.parts.store_names)
        joined = step_joined(masses[HEAT], masses[index], coupling.coupling_kw_per_k, hours, euler)
        steps[HEAT], steps[index] = joined.air, joined.structure
        return steps, StructureRow(index, joined.to_air, joined.from_air_before, joined.from_air_after)

    def _gains(self, structure: StructureRow) -> list[Gain]:
        """Return all the fixed powers into stores, by store. A gain to the structure warms the air a little too."""
        parts = self.parts
        gains = [*parts.gains, *(Gain(each.store, as_affine(each.kw).times(-1)) for each in parts.demands)]
        for coupling in parts.couplings:
            coupled = [as_affine(gain.kw) for gain in gains if gain.store == coupling.store]
            gains += [Gain(AIR, kw.times(structure.from_air_after)) for kw in coupled]
        return sorted(gains, key=lambda gain: place(gain.store, parts.store_names))

    def _store(self, store: Store, step: Step, gains: list[Gain], for_plans: bool) -> StoreRow:
        parts = self.parts
        demand = next((each for each in parts.demands if each.store == store.name), None)
        keeps_reserve = for_plans and demand is not None
        band = store.band or Band(
            store.name,
            lower=demand.reserve if demand else store.lowest,
            upper=store.highest,
            penalty_gbp=RESERVE_GBP_PER_KWH_HOUR if keeps_reserve else 0.0,
        )
        feeds = any(link.to == store.name and link.feeds for _, link in parts.links)
        first_gain, end_gain = self._span(store, [gain.store for gain in gains])
        first_link, end_link = self._span(store, [link.to for _, link in parts.links])
        ruled = parts.ruled_controls(store.name)
        return StoreRow(
            retention=step.retention,
            response=step.response,
            lowest=self._affine(store.lowest),
            highest=self._affine(store.highest),
            lower=self._affine(band.lower),
            upper=self._affine(band.upper),
            penalty_gbp=band.penalty_gbp,
            ceiling=store.ceiling,
            has_band=bool(store.band) or keeps_reserve,
            is_battery=feeds and store.kwh_per_unit == 1 and not (store.band or demand),
            out=self._out(store.name),
            band_out=self._out(band.name),
            above_out=self._out(band.hours_above),
            first_gain=first_gain,
            end_gain=end_gain,
            first_link=first_link,
            end_link=end_link,
            unmet=self.names.links.index(demand.name) if demand else 0,
            rule=get_args(Rule).index(ruled[0].rule) if ruled else IDLE,
            ruled_controls=len(ruled),
            lead=self.names.links.index(ruled[0].up.name) if ruled else 0,
            kwh_per_unit=store.kwh_per_unit,
            loss_kw_per_unit=store.loss_kw_per_unit,
            coupling_kw_per_k=self._coupling_kw_per_k(store),
        )

    def _coupling_kw_per_k(self, store: Store) -> float:
        return sum(each.coupling_kw_per_k for each in self.parts.couplings if store.name in (each.store, AIR))

    def _span(self, store: Store, owners: list[str]) -> tuple[int, int]:
        """Return where a store's own rows lie in a table that is sorted by store."""
        earlier = self.parts.store_names[: self.parts.store_names.index(store.name)]
        first = sum(owners.count(name) for name in earlier)
        return first, first + owners.count(store.name)

    def _link(self, control: Control, link: Link, stores: list[StoreRow]) -> LinkRow:
        parts, leads, lowers = self.parts, link is control.up, link is control.down
        store, direction = place(link.to, parts.store_names), -1.0 if lowers else 1.0
        twin = link
        if control.down and (leads or lowers):
            twin = control.up if lowers else control.down
        gain = as_affine(link.gain)
        is_rationed = parts.is_one_way(link.bus)
        return LinkRow(
            most_kw=self._affine(link.most_kw),
            gain=self._affine(1 / gain.constant if link.feeds else gain),
            least_gain=link.least_gain,
            response=stores[store].response * direction,
            most_delivered_kw=link.most_delivered_kw,
            wear_gbp_per_kwh=link.wear_gbp_per_kwh,
            direction=direction,
            per_action=direction,
            draw=-1.0 if link.feeds else 1.0,
            is_variable=bool(as_affine(link.most_kw).column or gain.column),
            bus=place(link.bus, parts.bus_names),
            meter=self._meter_of(link.bus),
            is_rationed=is_rationed,
            leads=leads,
            is_ruled=leads and control.rule != "idle",
            follows=not (leads or lowers),
            is_backup=link is control.backup,
            is_staged=leads and bool(control.then or control.backup or is_rationed),
            store=store,
            action=parts.controls.index(control) if control in parts.controls else 0,
            twin=self.names.links.index(twin.name),
            out=self._out(link.name),
            whole_out=self._out(link.part_of),
            delivered_out=self._out(link.delivered),
        )

    def _unmet(self, demand: Demand, stores: list[StoreRow]) -> LinkRow:
        """Return unmet demand as a plan sees it: a dear link that needs no power."""
        link = Link(demand.name, AC, demand.store, demand.kw, wear_gbp_per_kwh=demand.penalty_gbp_per_kwh)
        return self._link(Control("", link), link, stores)._replace(draw=0.0, leads=False)

    def _bus(self, branch: Branch) -> BusRow:
        name, zero = branch.bus.name, self._affine(0.0)
        row = BusRow(
            import_limit_kw=zero,
            export_limit_kw=zero,
            import_gain=self._affine(1.0),
            least_gain=1.0,
            export_gain=1.0,
            import_p_per_kwh=zero,
            export_p_per_kwh=zero,
            carbon_g_per_kwh=zero,
            carbon_gbp_per_kg=self.carbon_gbp_per_kg,
            has_meter=branch.meter is not None,
            parent=place(branch.inward.bus if branch.inward else name, self.parts.bus_names),
            meter=self._meter_of(name),
            is_one_way=self.parts.is_one_way(name),
            has_supplies=any(supply.bus == name for supply in self.parts.supplies),
            is_variable=False,
            out=0,
            cost_out=0,
        )
        if meter := branch.meter:
            row = row._replace(
                import_limit_kw=self._affine(meter.import_limit_kw),
                export_limit_kw=self._affine(meter.export_limit_kw),
                import_p_per_kwh=self._affine(meter.import_p_per_kwh),
                export_p_per_kwh=self._affine(meter.export_p_per_kwh),
                carbon_g_per_kwh=self._affine(meter.carbon_g_per_kwh),
            )
            if name != AC:
                power, cost = meter_flows(meter)
                row = row._replace(out=self._out(power), cost_out=self._out(cost))
        if link := branch.inward:
            row = row._replace(
                import_limit_kw=self._affine(link.most_kw),
                import_gain=self._affine(link.gain),
                least_gain=link.least_gain,
                out=self._out(branch.bus.loss),
            )
        if link := branch.outward:
            row = row._replace(
                export_limit_kw=self._affine(link.most_kw), export_gain=as_affine(link.gain).constant
            )
        terms = row.import_limit_kw, row.export_limit_kw, row.import_gain
        return row._replace(is_variable=any(term.slope for term in terms))

    def _on_bus(self, part: Load | Supply) -> FixedRow:
        bus = place(part.bus, self.parts.bus_names)
        return FixedRow(self._affine(part.kw), self._out(part.name), bus, self._meter_of(part.bus))

    def _meter_of(self, bus: str) -> int:
        return place(self.parts.branch(bus).root, self.parts.bus_names)

    def _out(self, name: str) -> int:
        """Return a flow's place. The first flow is a level, so 0 can stand for none."""
        return place(name, self.names.flows) if name else 0

    def _affine(self, given: Affine | float) -> Affine:
        """Return a term with indices in place of names."""
        term = as_affine(given)
        size = 1 + place(term.size, self.names.sizes) if term.size else 0
        if not term.column:
            return Affine(term.constant, column=0, slope=0.0, size=size)
        return Affine(term.constant, place(term.column, self.names.columns), term.slope, size)

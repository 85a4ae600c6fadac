"""The parts that a home's devices declare, put in order and named. `builder.py` makes the model's tables of them."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any, Self

import numpy as np

from ..devices.parts import (
    Compressor,
    Control,
    Converter,
    Demand,
    Disturbance,
    Load,
    Meter,
    Store,
    Supply,
    ThermalCoupling,
)
from ..devices.sizes import Design, listed
from .builder import ModelBuilder, Names, place
from .home import Home
from .indices import BATTERY, FLOWS, METER_FLOWS, Conditions
from .tables import Model, packed, with_sizes


class Assembly:
    """A home's parts in the order of its arrays. It is read-only."""

    def __init__(self, home: Home) -> None:
        parts: dict[type, list[Any]] = defaultdict(list)
        for part in (part for device in home.devices for part in device.parts(home)):
            parts[type(part)].append(part)
        self.home, self.sizes, self._parts = home, home.sizes, parts
        self.stores: list[Store] = _usual_first(parts[Store], FLOWS[:2])
        self.columns: list[Disturbance] = _usual_first(parts[Disturbance], Conditions._fields)
        self.controls: list[Control] = parts[Control]
        self.needs: list[Demand] = parts[Demand]
        self.equipment = [f"the {each.name.removesuffix('_kw').replace('_', ' ')}" for each in self.controls]
        served = {need.store for need in self.needs}
        further = zip(self.equipment[BATTERY + 1 :], self.controls[BATTERY + 1 :], strict=True)
        self.unruled = [name for name, control in further if control.store not in served]
        """The equipment that rules and policies leave at rest."""
        self.store_names = [store.name for store in self.stores]
        self.column_names = tuple(column.name for column in self.columns)
        self.is_limit = np.array([column.kind == "limit" for column in self.columns])
        by_store = sorted(self.controls, key=lambda control: place(control.store, self.store_names))
        self.links = [(each, link) for each in by_store for link in (each.up, each.down, *each.then) if link]
        self.link_names = [*(link.name for _, link in self.links), *(need.name for need in self.needs)]

        bands = [store.band for store in self.stores if store.band]
        own = [*self.store_names, *self.link_names, *(inverter.name for inverter in parts[Converter])]
        summed = [(type(part), part.name) for part in (*bands, *parts[Load], *parts[Supply])]
        summed += [(float, link.delivered) for _, link in self.links if link.delivered]
        hot = [band.hours_above for band in bands if band.hours_above]
        self.flow_names = tuple(dict.fromkeys([*FLOWS, *own, *(name for _, name in summed), *hot]))
        _refuse_twins([*own, *self.sizes.names, *self.column_names])
        _refuse_twins([*own, *METER_FLOWS, *(name for _, name in set(summed))])
        _refuse_twins([control.name for control in self.controls])
        _refuse_twins([f"a need of {need.store}" for need in self.needs])
        single = [kind for kind in (Meter, Converter, Compressor, ThermalCoupling) for _ in parts[kind]]
        _refuse_twins([f"the {kind.__name__.lower()}" for kind in single])
        wiring = tuple((each.store, link.name, link.draws, link.on_compressor) for each, link in self.links)
        self.shape = self.column_names, self.flow_names, self.sizes.names, wiring, tuple(single)
        """Equal for homes that differ only in their numbers."""
        self.outside = self.column_names, self.sizes.names, wiring
        """Equal too if one takes the other's two masses for one."""
        self._models: dict[tuple[float, bool, bool], Model] = {}

    def __deepcopy__(self, memo: Any) -> Self:
        return self

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_models": {}}

    @property
    def action_text(self) -> str:
        """As in "two finite numbers, for the heat pump and the battery"."""
        count = len(self.controls)
        return f"{'two' if count == 2 else count} finite numbers, for {listed(self.equipment)}"

    def model(self, design: Design, step_hours: float, euler: bool = False, for_plans: bool = False) -> Model:
        """The stores are integrated exactly over a step, or by explicit Euler. Plans pay for using a reserve."""
        key = float(step_hours), euler, for_plans
        if key not in self._models:
            names = Names(
                self.store_names, self.link_names, self.column_names, self.sizes.names, self.flow_names
            )
            self._models[key] = packed(ModelBuilder(self._parts, self.stores, self.links, names).model(*key))
        return with_sizes(self._models[key], np.array((1.0, *design)))


def _usual_first(parts: list[Any], usual: Sequence[str]) -> list[Any]:
    return sorted(parts, key=lambda part: usual.index(part.name) if part.name in usual else len(usual))


def _refuse_twins(names: list[str]) -> None:
    if twin := next((name for name in names if names.count(name) > 1), None):
        raise ValueError(f"Two devices declare {twin}. Give each a name of its own.")

"""This module names a home's arrays, and gives its `Model` for any design and step."""

from typing import Any, Self

import numpy as np

from ..devices.parts import Meter
from ..devices.sizes import Design, listed
from ..errors import InputError
from .builder import ModelBuilder, Names, meter_flows
from .declarations import Declarations, refuse_twins
from .home import Home
from .indices import FLOWS, METER_FLOWS
from .tables import Model, packed, with_sizes


class Assembly:
    """An assembly is a home's parts in the order of its arrays, with the names of its flows. It is read-only."""

    def __init__(self, home: Home) -> None:
        self.home, self.sizes = home, home.sizes
        self.parts = parts = Declarations(home)
        self.stores, self.columns, self.controls = parts.stores, parts.disturbances, parts.controls
        self.links, self.demands = parts.links, parts.demands
        self.fuels: list[Meter] = [branch.meter for branch in parts.branches[1:] if branch.meter]
        """These are the meters other than the grid's. `meter_flows` gives the names of what each reports."""
        self.store_names = parts.store_names
        self.column_names = tuple(column.name for column in self.columns)
        self.is_limit = np.array([column.kind == "limit" for column in self.columns])
        self.link_names = [*(link.name for _, link in self.links), *(demand.name for demand in self.demands)]
        self.flow_names = self._flow_names()

        buses = tuple((name, parts.branch(name).root, parts.is_one_way(name)) for name in parts.bus_names)
        links = tuple((link.name, link.bus, link.to, link.feeds) for _, link in self.links)
        self.outside = self.column_names, self.sizes.names, buses, links
        """This is equal for homes that differ only in their numbers, or in whether the house has a second mass."""
        self.shape = self.outside, self.flow_names, len(parts.couplings)
        """This is equal for homes that differ only in their numbers."""
        self._models: dict[tuple[float, bool, bool], Model] = {}

    def _flow_names(self) -> tuple[str, ...]:
        """Return the usual flows and then the devices' own. Only parts of one kind may share a name."""
        parts, bands = self.parts, [store.band for store in self.stores if store.band]
        losses = [branch.bus.loss for branch in parts.branches if branch.bus.loss and not branch.meter]
        single = [*self.store_names, *self.link_names, *losses]
        summed = [(type(part).__name__, part.name) for part in (*bands, *parts.loads, *parts.supplies)]
        summed += [("delivered", link.delivered) for _, link in self.links if link.delivered]
        hours = [band.hours_above for band in bands if band.hours_above]
        metered = [name for meter in self.fuels for name in meter_flows(meter)]
        refuse_twins([*single, *self.sizes.names, *self.column_names])
        refuse_twins([*single, *METER_FLOWS, *metered, *(name for _, name in dict.fromkeys(summed))])
        refuse_twins(control.name for control in self.controls)
        refuse_twins(
            band.name for band in bands
        )  # Reports tell each band's penalty from the house's by its name.
        for name in (*self.link_names, *losses, *(name for kind, name in summed if kind != "Band")):
            if not name.endswith("_kw"):
                raise InputError(f"{name} is a power, which reports sum to an energy. End its name in _kw.")
        return tuple(dict.fromkeys([*FLOWS, *single, *(name for _, name in summed), *hours, *metered]))

    def __deepcopy__(self, memo: Any) -> Self:
        return self

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_models": {}}

    @property
    def unruled(self) -> list[str]:
        """The equipment that rules and policies leave at rest, as a sentence names it."""
        return [f"the {control.equipment}" for control in self.controls if control.rule == "idle"]

    @property
    def action_text(self) -> str:
        """What an action is, as in "two finite numbers, for the heat pump and the battery"."""
        count = len(self.controls)
        equipment = listed([f"the {control.equipment}" for control in self.controls])
        return f"{'two' if count == 2 else count} finite numbers, for {equipment}"

    def model(self, design: Design, step_hours: float, euler: bool = False, for_plans: bool = False) -> Model:
        """Return the model whose stores are integrated exactly, or by explicit Euler. Plans pay for using a reserve."""
        key = float(step_hours), euler, for_plans
        if key not in self._models:
            names = Names(self.link_names, self.column_names, self.sizes.names, self.flow_names)
            builder = ModelBuilder(self.parts, names, self.home.finance.carbon_gbp_per_tonne / 1000)
            self._models[key] = packed(builder.model(*key))
        return with_sizes(self._models[key], np.array((1.0, *design)))

"""This module defines `Model`: a home with its sizes, at one step length, as the tables that compiled code reads.

Names have become indices, and `out` is a place among a step's flows. Every limit and every fixed power is linear
in `sizes`, whose first entry is 1 and multiplies whatever has no size. The bound rests on that.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple, Protocol, Self, TypeVar, overload

import numpy as np

from ..devices.parts import Affine, Table

IDLE, THERMOSTAT, STORAGE, TIMER = range(4)
"""These stand for the values of `Control.rule`, in their order."""

as_index: Any = np.int64
"""Kernels convert a table's unsigned indices with this, so that they mix with signed ones and helpers compile once."""


class StoreRow(NamedTuple):
    """A store's row says that its level after a step is retention × level + response × (gains + what links deliver)."""

    retention: float
    response: float
    lowest: Affine
    highest: Affine
    lower: Affine
    """Without a band, `lower` is only where an episode starts, and `upper` is the hard limit."""
    upper: Affine
    penalty_gbp: float
    ceiling: float
    has_band: int
    is_battery: int
    """Whether it holds kWh that it can feed to a bus, and has no band and no demand."""
    out: int
    band_out: int
    above_out: int
    """Where time above the band is counted in place of a penalty, or 0."""
    first_gain: int
    end_gain: int
    first_link: int
    end_link: int
    unmet: int
    """The link that stands for its unmet demand, or 0. Such links come after all others."""
    rule: int
    """The rule by which the baselines serve it."""
    ruled_controls: int
    """How many controls have that rule."""
    lead: int
    """The `up` link of the first of them."""
    kwh_per_unit: float
    """From this and the next two, `retention` and `response` follow."""
    loss_kw_per_unit: float
    coupling_kw_per_k: float


class LinkRow(NamedTuple):
    """A link's row joins a bus to a store. The links between buses are in the buses' own rows."""

    most_kw: Affine
    gain: Affine
    """The kW on the store's side for each kW at the bus, whichever way the power runs."""
    least_gain: float
    response: float
    """Its store's response, with the sign of `direction`."""
    most_delivered_kw: float
    wear_gbp_per_kwh: float
    direction: float
    """1 if it raises its store, and -1 if it lowers it."""
    per_action: float
    """The share of `most_kw` that an entry of 1 asks for. It is `direction`, unless controllers believe in another."""
    draw: float
    """1 if it draws from its bus, -1 if it feeds it, and 0 if it stands for unmet demand."""
    is_variable: int
    """Whether a disturbance moves its limit or its gain."""
    bus: int
    meter: int
    """The bus at the root of its bus's tree."""
    is_rationed: int
    """Whether its bus is one that is only drawn on, whose links take its power in turn."""
    leads: int
    """Whether it is its control's `up`."""
    is_ruled: int
    """Whether it leads a control that the baselines run."""
    follows: int
    """Whether it is among its control's `then`, or is its backup."""
    is_backup: int
    is_staged: int
    """Whether it leads, and more than its own limit decides what its control delivers."""
    store: int
    action: int
    twin: int
    """The link that runs the other way, or this one if there is none."""
    out: int
    whole_out: int
    """The flow of which its power is a part, or 0."""
    delivered_out: int


class BusRow(NamedTuple):
    """A bus's row holds its one connection upstream: to its meter, or to its parent bus.

    The grid's bus is the first, and every bus comes after its parent. Limits are on the upstream side.
    """

    import_limit_kw: Affine
    export_limit_kw: Affine
    import_gain: Affine
    least_gain: float
    export_gain: float
    import_p_per_kwh: Affine
    export_p_per_kwh: Affine
    carbon_g_per_kwh: Affine
    carbon_gbp_per_kg: float
    has_meter: int
    parent: int
    """The bus upstream, or this one if it has a meter."""
    meter: int
    """The bus at the root of its tree."""
    is_one_way: int
    """Whether it is only drawn on: nothing feeds it but its connection. The grid's bus never counts as such."""
    has_supplies: int
    is_variable: int
    """Whether a disturbance moves its limits or its gain."""
    out: int
    """Where a further meter's net power, or else the connection's loss, is reported. It is 0 for neither."""
    cost_out: int


class FixedRow(NamedTuple):
    """A fixed row is a power that no action moves: a gain, a load or a supply."""

    kw: Affine
    out: int = 0
    bus: int = 0
    meter: int = 0


class StructureRow(NamedTuple):
    """The structure's row holds what a second mass adds to `StoreRow`'s equation. The defaults stand for none.

    Heat that goes into the air during a step reaches the structure too. It is written as a share of the air's
    temperature at the step's end, so that every link still moves only one store.
    """

    store: int = 0
    to_air: float = 0.0
    from_air_before: float = 0.0
    from_air_after: float = 0.0


Row = TypeVar("Row", covariant=True)


class Records(Protocol[Row]):
    """Records are a table of rows of one kind: a structured array for kernels, or a list once it is `unpacked`."""

    @overload
    def __getitem__(self, key: int | np.integer, /) -> Row: ...
    @overload
    def __getitem__(self, key: slice, /) -> Self: ...
    @overload
    def __getitem__(self, key: str, /) -> Any: ...
    def __iter__(self) -> Iterator[Row]: ...
    def __len__(self) -> int: ...
    def copy(self) -> Any: ...


class Model(NamedTuple):
    """A model is one home's equations for one step. The plant is one, and what a controller believes is another."""

    stores: Records[StoreRow]
    links: Records[LinkRow]
    buses: Records[BusRow]
    gains: Records[FixedRow]
    loads: Records[FixedRow]
    supplies: Records[FixedRow]
    structure: StructureRow
    step_hours: float
    sizes: Table


ROW_TYPES: dict[str, Any] = {
    "stores": StoreRow,
    "links": LinkRow,
    "buses": BusRow,
    "gains": FixedRow,
    "loads": FixedRow,
    "supplies": FixedRow,
}
"""These are a model's tables, each with the type of its rows."""


def dtype_of(kind: Any) -> np.dtype:
    """Return the structured type of a row. Indices are unsigned, which spares look-ups a test for negative ones."""
    if kind in (float, int, Any):
        return np.dtype(np.float64 if kind is float else np.uint32)
    return np.dtype([(name, dtype_of(part)) for name, part in kind.__annotations__.items()], align=True)


DTYPES = {name: dtype_of(kind) for name, kind in ROW_TYPES.items()}


def packed(model: Model) -> Model:
    """Return a model whose tables are lists of rows, with structured arrays in their place."""
    tables: dict[str, Any] = {name: np.array(getattr(model, name), dtype) for name, dtype in DTYPES.items()}
    return model._replace(**tables)


def unpacked(model: Model) -> Model:
    """Return the inverse of `packed`, which Python reads many times faster."""

    def named(kind: Any, row: tuple[Any, ...]) -> Any:
        return kind._make([Affine._make(field) if type(field) is tuple else field for field in row])

    tables: dict[str, Any] = {
        name: [named(kind, row) for row in getattr(model, name).tolist()] for name, kind in ROW_TYPES.items()
    }
    return model._replace(**tables)


def with_sizes(model: Model, sizes: Any) -> Model:
    return model._replace(sizes=sizes)

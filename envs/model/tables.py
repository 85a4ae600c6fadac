"""A home with its sizes, at one step length, as the tables that compiled code reads.

Names have become indices, and `out` is a place among a step's flows. Every limit and every fixed power is linear
in `sizes`, whose first entry is 1 and multiplies whatever has no size. The bound rests on that.
"""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from .._numba.jit import inlined
from ..devices.parts import Affine, Meter, Table


class StoreRow(NamedTuple):
    """level after a step = retention * level + response * (gains + what links deliver)."""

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
    """Whether it holds kWh that it can feed to the home, and has no band."""
    out: int
    band_out: int
    above_out: int
    """Where time above the band is counted in place of a penalty, or 0."""
    first_gain: int
    end_gain: int
    first_link: int
    end_link: int
    lack: int
    """The link that stands for what its `Demand` lacks, or 0. Those come after all other links."""
    kwh_per_unit: float
    """From this and the next two, `retention` and `response` follow."""
    loss_kw_per_unit: float
    coupling_kw_per_k: float


class LinkRow(NamedTuple):
    most_kw: Affine
    gain: Affine
    least_gain: float
    response: float
    """Its store's, with the sign of `direction`."""
    most_delivered_kw: float
    wear_gbp_per_kwh: float
    direction: float
    """1 if it raises its store, and -1 if it lowers it."""
    per_action: float
    """The share of `most_kw` that an entry of 1 asks for. It is `direction`, unless controllers believe in another."""
    draw: float
    """1 if it draws power from the home, -1 if it feeds it, and 0 if it stands for a lack."""
    is_variable: int
    """Whether the conditions move its limit or its gain."""
    is_dc: int
    on_compressor: int
    leads: int
    """Whether it is its control's `up`."""
    follows: int
    """Whether it is among its control's `then`."""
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


class FixedRow(NamedTuple):
    """A gain, a load or a supply."""

    kw: Affine
    out: int


class InverterRow(NamedTuple):
    """The defaults stand for none: they pass any power unchanged."""

    most_kw: float = math.inf
    efficiency: float = 1.0
    out: int = 0


class CompressorRow(NamedTuple):
    """The defaults stand for none."""

    kw_per_unit: float = math.inf
    size: int = 0


class StructureRow(NamedTuple):
    """What a second mass adds to `StoreRow`'s equation, for the air and for itself. The defaults stand for none.

    Heat that goes into the air during a step reaches the structure too. It is written as a share of the air's
    temperature at the step's end, so that every link still moves only one store.
    """

    store: int = 0
    to_air: float = 0.0
    from_air_before: float = 0.0
    from_air_after: float = 0.0


class Model(NamedTuple):
    """The plant is one of these, and what a controller believes is another."""

    stores: Any
    links: Any
    gains: Any
    loads: Any
    supplies: Any
    meter: Meter
    inverter: InverterRow
    compressor: CompressorRow
    structure: StructureRow
    step_hours: float
    sizes: Table


def dtype_of(kind: Any) -> np.dtype:
    """Indices are unsigned, which spares each look-up a test for counting from the end."""
    if kind in (float, int, Any):
        return np.dtype(np.float64 if kind is float else np.uint32)
    return np.dtype([(name, dtype_of(part)) for name, part in kind.__annotations__.items()], align=True)


def _by_kind(model: Model) -> Iterator[tuple[Any, Any]]:
    """The model's first fields, which are its tables, each with the type of its rows."""
    return zip((StoreRow, LinkRow, FixedRow, FixedRow, FixedRow), model, strict=False)


def packed(model: Model) -> Model:
    """A model whose tables are lists of rows, with structured arrays in their place."""
    tables = [np.array(rows, dtype_of(kind)) for kind, rows in _by_kind(model)]
    return Model._make([*tables, *model[len(tables) :]])


def unpacked(model: Model) -> Model:
    """The inverse of `packed`, which Python reads many times faster."""

    def named(kind: Any, row: tuple[Any, ...]) -> Any:
        return kind._make([Affine._make(field) if type(field) is tuple else field for field in row])

    tables = [[named(kind, row) for row in rows.tolist()] for kind, rows in _by_kind(model)]
    return Model._make([*tables, *model[len(tables) :]])


@inlined
def with_sizes(model: Model, sizes: Any) -> Model:
    stores, links, gains, loads, supplies, meter, inverter, compressor, structure, hours, _ = model
    return Model(stores, links, gains, loads, supplies, meter, inverter, compressor, structure, hours, sizes)

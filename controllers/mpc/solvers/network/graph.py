"""This module holds the network and its basis.

A row is a balance. An arc is a variable that appears in two rows, its tail and its head, and has a convex
cost of up to three linear segments. A basic arc lies in a segment; a nonbasic one sits at a break.

The invariant:

- Each live row has one basic arc as its parent, whose other end is the row above. Going up ends at a row that
  is not live (the ground, whose dual is zero), or runs round a cycle whose gain is not one.
- An arc's price, its coefficients times the duals of its rows, equals its slope if it is basic, and lies
  between the slopes on either side if it is not.
- The flows satisfy every live row. Only basic arcs can be outside their segment, and those are listed.

So a basis with an empty list is optimal. For speed, each live row also knows the rows just below it, and the
nonbasic arcs that a rise or a fall of its dual could bring into the basis.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from .....envs._numba.jit import Record, inlined

Index = Any
"""An integer of any width."""
NONE = np.uint32(2**32 - 1)
"""No arc, or no row. Indices are unsigned, which spares each look-up a test for counting from the end."""
FLOW_TOLERANCE = 1e-11
"""Tight, because a temperature this far outside the band is still charged, at up to thousands of pounds a kelvin."""
MOST_ARCS = 12
"""That meet in one row."""
RISE = 16
"""A row's `open` has a bit for each of its arcs that a fall of its dual could bring in, and this many places
further up, one for each that a rise could."""

# Records are a whole number of cache lines long, and the first line holds what a pivot reads most.
_LINE_BYTES = 64
ARC = np.dtype(
    [
        ("tail", np.uint32),
        ("head", np.uint32),
        ("tail_coefficient", np.float64),
        ("head_coefficient", np.float64),
        ("flow", np.float64),
        ("limits", np.float64, 2),  # If basic, the ends of its segment. If not, the slopes on either side.
        ("segments", np.uint8),
        ("position", np.uint8),  # The segment if basic, else the break.
        ("basic", np.bool_),
        ("listed", np.bool_),
        ("tail_bits", np.uint32, 2),  # Its bits in the tail's `open`: for less flow, and for more.
        ("head_bits", np.uint32, 2),
        ("breaks", np.float64, 4),
        ("slopes", np.float64, 3),  # Segment i lies between breaks i and i + 1.
    ],
    align=True,
)
ROW = np.dtype(
    [
        ("dual", np.float64),
        ("weight", np.float64),  # The row's entry in the pivot row; zero between pivots.
        ("gain", np.float64),  # A unit of imbalance here becomes this much in the row above.
        ("flow_per_unit", np.float64),  # ... and changes the parent's flow by this much.
        ("parent", np.uint32),
        ("above", np.uint32),
        ("below", np.uint32),  # The first of the rows just below.
        ("beside", np.uint32),  # The next row that has the same row above.
        ("open", np.uint64),
        ("visit", np.int64),
        ("arcs", np.uint32, MOST_ARCS),
        ("demand", np.float64),
        ("imbalance", np.float64),
    ],
    align=True,
)
STATE = np.dtype(
    [
        ("listed", np.uint32),
        ("visit", np.int64),
        ("shaken", np.bool_),  # Whether a flow has moved so far that rounding may matter.
        ("is_rough", np.bool_),  # Whether that may be ignored, as only rough duals are wanted.
        ("max_pivots", np.int64),
        ("pivots", np.int64),
        ("rows_searched", np.int64),
        ("step_rows", np.int64),
        ("step_arcs", np.int64),
        ("slots", np.int64),
        ("first_slot", np.int64),
        ("steps", np.int64),
        ("plans_since_refresh", np.int64),
        ("restarts", np.int64),
    ],
    align=True,
)

STRUCTURE = np.dtype(
    [
        ("mean_heat_k", np.float64),  # Over the plans so far: what the links add to the air's temperature,
        ("mean_dual", np.float64),  # and the dual of the air's row.
        ("to_air", np.float64),  # What the structure adds to the demand of the air's row,
        ("to_structure", np.float64),  # and the air to that of the structure's.
        ("heat_cost", np.float64),  # The structure's part of the air's dual. It is mostly negative: a credit.
    ],
    align=True,
)


class Network(NamedTuple):
    """A network holds a plan's arcs and rows, their basis, and the simplex's scratch space."""

    arcs: Any
    rows: Any
    state: Any
    """One `STATE` record."""
    infeasible: Any
    """The list of basic arcs that may be outside their segment."""
    order: Any
    """Scratch space for the rows that hang below one row."""
    candidates: Any
    """Scratch space for the arcs that could enter, each once for either end."""
    structure: Any
    """For a house with two masses, a `STRUCTURE` record for each step of the plan."""


def allocate(arcs: int, rows: int, structure_steps: int) -> Network:
    """Return a network of zeros."""
    return Network(
        arcs=_aligned(arcs, ARC),
        rows=_aligned(rows, ROW),
        state=np.zeros(1, STATE)[0],
        infeasible=np.zeros(arcs + 1, np.uint32),
        order=np.zeros(rows, np.uint32),
        candidates=np.zeros(2 * arcs, np.uint32),
        structure=np.zeros(structure_steps, STRUCTURE),
    )


def stacked_networks(net: Network, count: int) -> Network:
    """Return copies of a network. Each has a row in every array but the scratch space, which they share."""
    return net._replace(
        arcs=_aligned_copies(net.arcs, count),
        rows=_aligned_copies(net.rows, count),
        state=np.array([net.state] * count),
        infeasible=np.array([net.infeasible] * count),
        structure=np.array([net.structure] * count),
    )


def network_of(nets: Network, copy: int) -> Network:
    """Return one of the stacked networks."""
    return Network(
        arcs=nets.arcs[copy],
        rows=nets.rows[copy],
        state=nets.state[copy],
        infeasible=nets.infeasible[copy],
        order=nets.order,
        candidates=nets.candidates,
        structure=nets.structure[copy],
    )


def _aligned_copies(records: Any, count: int) -> Any:
    copies = _aligned(count * len(records), records.dtype).reshape(count, -1)
    copies.view(np.uint8)[:] = records.view(np.uint8)  # As bytes, since NumPy copies records field by field.
    return copies


def _aligned(count: int, dtype: np.dtype) -> Any:
    memory = np.zeros(count * dtype.itemsize + _LINE_BYTES, np.uint8)
    return np.frombuffer(memory, dtype, count, offset=-memory.ctypes.data % _LINE_BYTES)


@inlined
def begin_cost(arc: Record, lowest: float) -> None:
    """Fix an arc at `lowest`. Segments can then be added in rising order of slope."""
    arc.segments = 0
    arc.breaks[0] = lowest


@inlined
def add_segment(arc: Record, end: float, slope: float) -> None:
    count = arc.segments
    arc.segments = count + 1
    arc.breaks[count + 1] = end
    arc.slopes[count] = slope


@inlined
def cost_between(arc: Record, start: float, end: float) -> float:
    total = 0.0
    for segment in range(arc.segments):
        low, high = arc.breaks[segment], arc.breaks[segment + 1]
        total += arc.slopes[segment] * (min(max(end, low), high) - min(max(start, low), high))
    return total


@inlined
def price(rows: Any, arc: Record) -> float:
    return arc.tail_coefficient * rows[arc.tail].dual + arc.head_coefficient * rows[arc.head].dual


@inlined
def make_basic(rows: Any, arc: Record, segment: Index) -> None:
    arc.basic = True
    set_segment(arc, segment)
    _open(rows, arc, False, False)


@inlined
def set_segment(arc: Record, segment: Index) -> None:
    arc.position = segment
    arc.limits[0], arc.limits[1] = arc.breaks[arc.position], arc.breaks[arc.position + 1]


@inlined
def make_nonbasic(rows: Any, arc: Record, position: Index) -> None:
    arc.basic, arc.position = False, position
    position = arc.position
    less, more = position > 0, position < arc.segments
    arc.flow = arc.breaks[position]
    arc.limits[0] = arc.slopes[position - 1] if less else -math.inf
    arc.limits[1] = arc.slopes[position] if more else math.inf
    _open(rows, arc, less, more)


@inlined
def _open(rows: Any, arc: Record, less: bool, more: bool) -> None:
    for row, bits in ((rows[arc.tail], arc.tail_bits), (rows[arc.head], arc.head_bits)):
        others = row.open & ~(bits[0] | bits[1])
        # This is branch-free on purpose: it runs in every pivot, and the flags cannot be predicted.
        row.open = others | bits[0] * less | bits[1] * more


@inlined
def hang(rows: Any, index: Index, arc: Record, parent: Index) -> None:
    """Make `arc`, whose index is `parent`, the parent of a row that has none."""
    row = rows[index]
    row.parent, row.above = parent, arc.tail ^ arc.head ^ index  # of the arc's two ends, the one that is left
    above = rows[row.above]
    row.beside, above.below = above.below, index
    set_gain(row, arc)


@inlined
def set_gain(row: Record, arc: Record) -> None:
    own, other = arc.tail_coefficient, arc.head_coefficient
    if arc.tail == row.above:
        own, other = other, own
    row.flow_per_unit = 1.0 / own
    row.gain = -other * row.flow_per_unit


@inlined
def unhang(rows: Any, index: Index) -> None:
    """Take a row out of those below the row above it. The ground keeps no such list."""
    row = rows[index]
    other = rows[row.above]
    if other.parent == NONE:
        return
    if other.below == index:
        other.below = row.beside
        return
    other = rows[other.below]
    while other.beside != index:
        other = rows[other.beside]
    other.beside = row.beside


@inlined
def violation(arc: Record) -> float:
    """Return how far a basic arc is outside its segment. Inside it, that is negative."""
    return max(arc.limits[0] - arc.flow, arc.flow - arc.limits[1])


@inlined
def list_if_infeasible(net: Network, arc: Record, index: Index) -> None:
    if violation(arc) > FLOW_TOLERANCE and not arc.listed:
        arc.listed = True
        net.infeasible[net.state.listed] = index
        net.state.listed += 1

"""This module is the bounded dual simplex on a generalised network. Each step keeps `graph`'s invariant."""

import math
from typing import Any

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from .....envs._numba.jit import Record, inlined, subroutine
from .graph import (
    FLOW_TOLERANCE,
    NONE,
    RISE,
    Index,
    Network,
    hang,
    list_if_infeasible,
    make_basic,
    make_nonbasic,
    price,
    unhang,
    violation,
)

# Added to each slack in the ratio test, so that ties go to the largest pivot and rounding noise never wins.
PRICE_TOLERANCE = 1e-13
LARGE_FLOW = 1e6
# Arcs are listed on the way up. Of those that are equally infeasible, the highest mends the others too.
_LATER_WINS_TIES = 1 - 1e-6
_STALLED_PIVOTS, _PERTURBATION = 500, 1e-11
_GOLDEN_RATIO = (1 + math.sqrt(5)) / 2  # Its multiples spread evenly between whole numbers.


@subroutine
def optimise(net: Network) -> bool:
    """Pivot until no arc is infeasible. Return False if the pivots run out, or none is possible."""
    for count in range(net.state.max_pivots):
        leaving = _most_infeasible(net)
        if leaving == NONE:
            return True
        if count == _STALLED_PIVOTS:
            _perturb_costs(net)
        if not _pivot(net, leaving):
            break
    return False


@subroutine
def _perturb_costs(net: Network) -> None:
    """Break the ties between nonbasic arcs, by making each a hair dearer to move. That keeps the invariant.

    Where energy is free, as it is while PV is curtailed, lossless stores give countless pivots that move no dual, and
    the simplex can wander among them for ever. The perturbation is far too small to show in a plan's cost.
    """
    for index, arc in enumerate(net.arcs):
        if not arc.basic and arc.head_coefficient != 0.0:
            hair = _PERTURBATION * (1.0 + index * _GOLDEN_RATIO % 1.0)
            for segment in range(arc.segments):
                arc.slopes[segment] += hair if segment >= arc.position else -hair
            arc.limits[0] -= hair
            arc.limits[1] += hair


@inlined
def _most_infeasible(net: Network) -> Index:
    """Return the worst arc on the list. Arcs that have become feasible are taken off it."""
    arcs, infeasible = net.arcs, net.infeasible
    worst, largest, kept = NONE, 0.0, 0
    for place in range(net.state.listed):
        index = infeasible[place]
        arc = arcs[index]
        excess = violation(arc)
        # This is branch-free on purpose: whether an arc stays on the list cannot be predicted.
        arc.listed = arc.basic & (excess > FLOW_TOLERANCE)
        infeasible[np.uint64(kept)] = index
        kept += arc.listed
        if excess * arc.listed > largest:
            worst, largest = index, excess * _LATER_WINS_TIES
    net.state.listed = kept
    return worst


@inlined
def _pivot(net: Network, leaving: Index) -> bool:
    arc, rows = net.arcs[leaving], net.rows
    top = arc.tail if rows[arc.tail].parent == leaving else arc.head
    too_high, flow = arc.flow > arc.limits[1], arc.flow
    make_nonbasic(rows, arc, np.int64(arc.position + too_high))

    # The duals of the rows below move together, in the direction that takes the leaving arc's price off its slope.
    direction = 1.0 if (rows[top].flow_per_unit > 0.0) == too_high else -1.0
    for _ in range(2):
        count, candidates = _pivot_row(net, top, direction)
        if (pivot_entry(rows, arc) > 0.0) == too_high:
            break
        direction = -direction  # A cycle whose gain is above one turns it round.
    entering = _ratio_test(net, candidates)
    if entering == NONE:
        return False

    new = net.arcs[entering]
    rate, bottom = pivot_entry(rows, new), new.tail if rows[new.tail].weight != 0.0 else new.head
    shift_duals(net, 0, count, _slack(rows, new, rate) / abs(rate))
    surplus = flow - arc.flow
    make_basic(rows, new, np.int64(new.position - (rate < 0.0)))
    _reverse_parents(net, bottom, top, entering)
    push(net, arc.tail, surplus * arc.tail_coefficient)
    push(net, arc.head, surplus * arc.head_coefficient)
    net.state.pivots += 1
    net.state.rows_searched += count
    return True


@inlined
def _pivot_row(net: Network, top: Index, weight: float) -> tuple[int, int]:
    """Weigh `top` and the rows below it, and list them and the arcs that could enter. Return both counts."""
    rows, order, candidates = net.rows, net.order, net.candidates
    order[0], rows[top].weight = top, weight
    place, count, found = 0, 1, 0
    while place < count:
        row = rows[order[np.uint64(place)]]
        weight, index = row.weight, row.below
        while index != NONE:
            child = rows[index]
            if index != top:
                child.weight = child.gain * weight
                order[np.uint64(count)] = index
                count += 1
            index = child.beside
        bits = np.uint16(row.open >> (RISE if weight > 0.0 else 0))
        while bits:
            candidates[np.uint64(found)] = row.arcs[trailing_zeros(bits)]  # type: ignore[call-arg]
            found += 1
            bits = np.uint16(bits & (bits - 1))  # without the lowest bit
        place += 1
    return count, found


@inlined
def pivot_entry(rows: Any, arc: Record) -> float:
    """Return how fast an arc's price changes as the duals move along the weights."""
    return arc.tail_coefficient * rows[arc.tail].weight + arc.head_coefficient * rows[arc.head].weight


@inlined
def _slack(rows: Any, arc: Record, rate: float) -> float:
    """Return how far a nonbasic arc's price can go the way of `rate` before it meets a slope."""
    return max((arc.limits[int(rate > 0.0)] - price(rows, arc)) * math.copysign(1.0, rate), 0.0)


@inlined
def _ratio_test(net: Network, candidates: int) -> Index:
    """Return the arc whose price is the first to meet a slope."""
    rows, entering, least = net.rows, NONE, math.inf
    for index in net.candidates[:candidates]:
        arc = net.arcs[index]
        rate = pivot_entry(rows, arc)
        ratio = (_slack(rows, arc, rate) + PRICE_TOLERANCE) / abs(rate)
        if ratio < least:
            entering, least = index, ratio
    return entering


@inlined
def shift_duals(net: Network, start: int, end: int, distance: float) -> None:
    for place in range(start, end):
        row = net.rows[net.order[np.uint64(place)]]
        row.dual += distance * row.weight
        row.weight = 0.0


@inlined
def _reverse_parents(net: Network, bottom: Index, top: Index, entering: Index) -> None:
    """Hang the rows from the entering arc: on the way from `bottom` up to `top`, each parent turns round."""
    rows, index, parent = net.rows, bottom, entering
    while True:
        old_parent, above = rows[index].parent, rows[index].above
        unhang(rows, index)
        hang(rows, index, net.arcs[parent], parent)
        if index == top:
            return
        index, parent = above, old_parent


@inlined
def push(net: Network, index: Index, imbalance: float) -> None:
    """Make the basic arcs supply `imbalance` more in a row, by passing it up the parents."""
    state, rows = net.state, net.rows
    state.visit += 1
    visit, last = state.visit, NONE
    while rows[index].parent != NONE and imbalance != 0.0:
        row = rows[index]
        if row.visit == visit:
            if index == last:
                return
            if last == NONE:  # Round a cycle: the sum of all further laps goes round once.
                imbalance, last = imbalance / (1.0 - imbalance / row.imbalance), index
        row.visit, row.imbalance = visit, imbalance
        arc, change = net.arcs[row.parent], imbalance * row.flow_per_unit
        arc.flow += change
        if not abs(change) < LARGE_FLOW:
            state.shaken = True
        list_if_infeasible(net, arc, row.parent)
        index, imbalance = row.above, imbalance * row.gain

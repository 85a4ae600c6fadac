"""This module works out duals and flows anew from the basis, after a changed forecast and against drift."""

from typing import Any

import numpy as np

from .....envs._numba.jit import Record, inlined, subroutine
from .graph import NONE, Index, Network, list_if_infeasible, make_nonbasic, price, set_gain, set_segment
from .simplex import LARGE_FLOW, PRICE_TOLERANCE, pivot_entry, push, shift_duals

SINGULAR = 1e-9


@subroutine
def refresh(net: Network) -> bool:
    """Restore the invariant after a change of costs, coefficients or demands. Return whether the basis is usable."""
    rows, count = net.rows, _solve_duals(net)
    if count < 0:
        return False
    for arc in net.arcs:
        if not arc.basic:
            place_by_price(rows, arc)
    net.state.shaken, net.state.plans_since_refresh = False, 0
    _solve_flows(net, count)
    return True


@inlined
def place_by_price(rows: Any, arc: Record) -> None:
    """Move a nonbasic arc to the nearest break that its price allows, and count its flow in its rows."""
    position, now = np.int64(min(arc.position, arc.segments)), price(rows, arc)
    while position < arc.segments and now > arc.slopes[position] + PRICE_TOLERANCE:
        position += 1
    while position > 0 and now < arc.slopes[position - 1] - PRICE_TOLERANCE:
        position -= 1
    make_nonbasic(rows, arc, position)
    rows[arc.tail].imbalance -= arc.tail_coefficient * arc.flow
    rows[arc.head].imbalance -= arc.head_coefficient * arc.flow


@inlined
def _solve_duals(net: Network) -> int:
    """Go down each component from its top. Return how many rows are then in `order`, or -1."""
    rows, order, state = net.rows, net.order, net.state
    done, count = state.visit + 1, 0
    state.visit = done
    for start in range(len(rows)):
        if rows[start].parent == NONE or rows[start].visit == done:
            continue
        top, first = _top_of(net, np.uint32(start)), count
        order[first], place, count = top, first, count + 1
        while place < count:
            row = rows[order[np.uint64(place)]]
            arc, above = net.arcs[row.parent], rows[row.above]
            set_gain(row, arc)
            set_segment(arc, min(np.int64(arc.position), arc.segments - 1))
            row.dual = arc.slopes[arc.position] * row.flow_per_unit + row.gain * above.dual
            row.weight = row.gain * above.weight if place > first else 1.0
            arc.flow, row.imbalance, row.visit = 0.0, row.demand, done
            index = row.below
            while index != NONE:
                order[np.uint64(count)] = index
                count += index != top  # This is branch-free on purpose.
                index = rows[index].beside
            place += 1
        # The top's own parent, to the ground or closing a cycle, fixes the one free constant.
        arc = net.arcs[rows[top].parent]
        entry = pivot_entry(rows, arc)
        if not abs(entry * rows[top].flow_per_unit) > SINGULAR:
            return -1
        shift_duals(net, first, count, (arc.slopes[arc.position] - price(rows, arc)) / entry)
    return count


@inlined
def _top_of(net: Network, index: Index) -> Index:
    """Return the row next to the ground, or a row on the cycle, that lies above this one."""
    net.state.visit += 1
    row = net.rows[index]
    while row.visit != net.state.visit and net.rows[row.above].parent != NONE:
        row.visit, index = net.state.visit, row.above
        row = net.rows[index]
    return index


@inlined
def _solve_flows(net: Network, count: int) -> None:
    """Go up each component, settling each row with its parent."""
    rows = net.rows
    net.state.visit += 1
    settled = net.state.visit
    for place in range(count - 1, -1, -1):
        index = net.order[np.uint64(place)]
        row = rows[index]
        arc = net.arcs[row.parent]
        if rows[row.above].visit == settled:  # The top of a cycle.
            push(net, index, row.imbalance)
        else:
            arc.flow += row.imbalance * row.flow_per_unit
            rows[row.above].imbalance += row.imbalance * row.gain
            row.visit = settled
        if not abs(arc.flow) < LARGE_FLOW:
            net.state.shaken = True
        list_if_infeasible(net, arc, row.parent)

"""This module works with curves, each of which is a convex, piecewise linear cost of one quantity.

Putting one curve's segments among another's gives the least cost of the sum of their quantities.
"""

import math

import numpy as np

from ...envs._numba.jit import Record, inlined, subroutine

_MOST = 1024
_NARROWEST = 1e-12
CURVE = np.dtype(
    [
        ("start", np.float64),
        ("cost", np.float64),  # At the start.
        ("count", np.int64),
        ("prices", np.float64, _MOST),  # Rising.
        ("widths", np.float64, _MOST),
    ]
)
POINTS = np.dtype([("count", np.int64), ("places", np.float64, _MOST), ("costs", np.float64, _MOST)])
"""In rising order of place."""


@inlined
def begin(curve: Record, start: float) -> None:
    curve.start, curve.cost, curve.count = start, 0.0, 0


@subroutine
def offer(curve: Record, price: float, least: float, most: float) -> None:
    """Add a quantity that can be anywhere between two limits, at one price."""
    curve.start, curve.cost, width = curve.start + least, curve.cost + price * least, most - least
    if not width > _NARROWEST:
        return
    place = curve.count
    while place > 0 and curve.prices[place - 1] > price:
        place -= 1
    if curve.count == _MOST or (place > 0 and curve.prices[place - 1] == price):
        # A full curve gets a little wrong here, which only loosens the bound.
        curve.widths[max(place - 1, 0)] += width
        return
    for index in range(curve.count, place, -1):
        curve.prices[index], curve.widths[index] = curve.prices[index - 1], curve.widths[index - 1]
    curve.prices[place], curve.widths[place], curve.count = price, width, curve.count + 1


@inlined
def price_at_zero(curve: Record) -> float:
    place, index = curve.start, 0
    while index < curve.count - 1 and place + curve.widths[index] < 0.0:
        place, index = place + curve.widths[index], index + 1
    return curve.prices[index] if curve.count else 0.0


@inlined
def scale_and_shift(curve: Record, factor: float, shift: float) -> None:
    curve.start = curve.start * factor + shift
    for index in range(curve.count):
        curve.prices[index] /= factor
        curve.widths[index] *= factor


@inlined
def cut_to(curve: Record, least: float, most: float) -> tuple[float, float]:
    """Keep the part between two limits, or the end nearest to them, and return its prices at both. Its cost is lost."""
    at_least, at_most, place, kept = -math.inf, math.inf, curve.start, 0
    start = place
    for index in range(curve.count):
        price, end = curve.prices[index], place + curve.widths[index]
        if place < least:
            at_least, curve.start = price, min(end, least)
        if end > most:
            at_most = min(at_most, price)
        curve.prices[kept], curve.widths[kept] = price, min(end, most) - max(place, least)
        kept += curve.widths[kept] > _NARROWEST
        place = end
    curve.count = kept
    if place < least - 1e-9:
        return math.inf, math.inf
    return (-math.inf, -math.inf) if start > most + 1e-9 else (at_least, at_most)


@subroutine
def trace(curve: Record, far_end: float, factor: float, price: float, points: Record) -> None:
    """Add the corners between zero and `far_end`, with their places scaled, and a further price for each unit."""
    least, most, start, cost = min(far_end, 0.0), max(far_end, 0.0), curve.start, curve.cost
    is_first = True
    for index in range(curve.count):
        slope, end = curve.prices[index], start + curve.widths[index]
        if start <= most and end >= least - _NARROWEST:
            for place in (max(start, least), min(end, most)):
                if is_first or place > start:
                    _mark(points, place * factor, cost + slope * (place - start) + price * abs(place))
                is_first = False
        start, cost = end, cost + slope * (end - start)


@inlined
def _mark(points: Record, place: float, cost: float) -> None:
    index = points.count
    while index > 0 and points.places[index - 1] > place:
        points.places[index], points.costs[index] = points.places[index - 1], points.costs[index - 1]
        index -= 1
    points.places[index], points.costs[index], points.count = place, cost, points.count + 1


@subroutine
def offer_hull(curve: Record, points: Record) -> None:
    """Add the lower convex hull of some points, and empty them."""
    places, costs, kept = points.places, points.costs, 0
    for index in range(points.count):
        place, cost = places[index], costs[index]
        if kept and place - places[kept - 1] <= _NARROWEST:
            kept, cost = kept - 1, min(cost, costs[kept - 1])
        while kept > 1 and (costs[kept - 1] - costs[kept - 2]) * (place - places[kept - 1]) >= (
            cost - costs[kept - 1]
        ) * (places[kept - 1] - places[kept - 2]):
            kept -= 1
        places[kept], costs[kept], kept = place, cost, kept + 1
    if kept:
        curve.start, curve.cost, points.count = curve.start + places[0], curve.cost + costs[0], 0
    for index in range(1, kept):
        width = places[index] - places[index - 1]
        offer(curve, (costs[index] - costs[index - 1]) / width, 0.0, width)

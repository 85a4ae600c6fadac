"""This module converts between a control's entry of the action and its powers.

An entry asks for a share of the `most_kw` of one link: `up` if it is positive, and else `down`. That is the power
*asked*. The power *drawn* differs where other links deliver part of it, as a backup heater does. The power *delivered*
is that on the store's side. A control is known by its `lead`, which is the index of its link `up`.
"""

import math
from typing import Any

import numpy as np

from .._numba.jit import inlined, subroutine
from ..devices.parts import Table
from .buses import intake_limit_kw
from .physics import gain_of, limit_kw, per_unit, value
from .tables import LinkRow, Model, as_index


@inlined
def link_for(model: Model, lead: int, is_raising: bool) -> LinkRow:
    """Return a control's link `up`, or else its `down` if it has one."""
    return model.links[np.uint32(lead) if is_raising else model.links[lead].twin]


@inlined
def entry_asking(model: Model, lead: int, now: Table, asked_kw: float) -> float:
    """Return the entry that asks for a power, which is negative to lower the store."""
    link = link_for(model, lead, asked_kw > 0.0)
    most_kw = value(model, link.most_kw, now)
    if most_kw <= 0.0:
        return 0.0
    return min(max(asked_kw / most_kw, min(link.direction, 0.0)), 1.0)


@inlined
def entry_delivering(model: Model, lead: int, now: Table, delivered_kw: float) -> float:
    """Return the entry that asks for a power on the store's side."""
    gain = gain_of(link_for(model, lead, delivered_kw > 0.0), now)
    return entry_asking(model, lead, now, delivered_kw / gain)


@inlined
def entry_drawing(model: Model, lead: int, now: Table, drawn_kw: float) -> float:
    """Return the entry with which a control draws a power, or as much of it as it can."""
    if model.links[lead].is_staged and drawn_kw > 0.0:
        delivered_kw = run_in_turn(
            model, lead, now, bus_limit_kw(model, lead, now), drawn_kw, math.inf, True
        )[1]
        return entry_delivering(model, lead, now, delivered_kw)
    return entry_asking(model, lead, now, drawn_kw)


@inlined
def bus_limit_kw(model: Model, lead: int, now: Table) -> float:
    """Return the most that a control can draw from its bus, if it has the bus to itself."""
    link = model.links[lead]
    return intake_limit_kw(model, model.buses[link.bus], now) if link.is_rationed else math.inf


@inlined
def most_delivered_kw(model: Model, lead: int, now: Table, with_backup: bool) -> float:
    """Return what a control delivers to its store at full power, if it has its bus to itself."""
    link = model.links[np.uint64(lead)]
    if link.is_staged:
        return run_in_turn(model, lead, now, bus_limit_kw(model, lead, now), math.inf, math.inf, with_backup)[
            1
        ]
    return link_delivery_kw(model, link, now)


@inlined
def link_delivery_kw(model: Model, link: LinkRow, now: Table) -> float:
    """Return the most power on the store's side of one link. It needs no division, unlike `limit_kw`."""
    most_kw = min(per_unit(link.most_kw, now) * gain_of(link, now), link.most_delivered_kw)
    return max(most_kw, 0.0) * model.sizes[link.most_kw.size]


@inlined
def run_in_turn(
    model: Model,
    lead: Any,
    now: Table,
    bus_kw: float,
    most_drawn_kw: float,
    wanted_kw: float,
    with_backup: bool,
) -> tuple[float, float]:
    """Return what a control draws and what it delivers when its links run in turn, up to either limit.

    `bus_kw` is what its own bus has left for it.
    """
    return _run_in_turn(model, as_index(lead), now, bus_kw, most_drawn_kw, wanted_kw, with_backup)


@subroutine
def _run_in_turn(
    model: Model,
    lead: Any,
    now: Table,
    bus_kw: float,
    most_drawn_kw: float,
    wanted_kw: float,
    with_backup: bool,
) -> tuple[float, float]:
    first, drawn_kw, delivered_kw = model.links[lead], 0.0, 0.0
    for link in model.links[lead : model.stores[first.store].end_link]:
        if link.action == first.action and link.direction > 0.0 and (with_backup or not link.is_backup):
            gain = gain_of(link, now)
            power_kw = min(
                limit_kw(model, link, now), most_drawn_kw - drawn_kw, (wanted_kw - delivered_kw) / gain
            )
            if link.bus == first.bus:
                power_kw = min(power_kw, bus_kw)
                bus_kw -= power_kw
            drawn_kw, delivered_kw = drawn_kw + power_kw, delivered_kw + power_kw * gain
    return drawn_kw, delivered_kw

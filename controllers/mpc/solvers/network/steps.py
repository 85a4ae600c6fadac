"""One step of a plan as three rows and seven arcs.

    heat:    temperature - retention * previous temperature - heating and cooling effects = drift
    charge:  charge - previous charge - charging and discharging effects = 0
    power:   grid - heating - cooling - charging + discharging = load - PV

The grid arc is import less export less curtailment, with a segment for each. Temperature has a segment under,
inside and over the comfort band. Steps sit in a ring of slots, whose wiring never changes.
"""

from __future__ import annotations

import itertools

import numpy as np

from .....envs._numba.jit import Record, inlined, subroutine
from .....envs.model.physics import (
    Conditions,
    drift_k,
    heating_cop,
    heating_limit_kw,
    import_cost_gbp_per_kwh,
)
from ...problem import SHORTFALL_GBP_PER_KWH, Terminal, planned_export_gbp_per_kwh
from .graph import RISE, Network, add_segment, allocate, begin_cost

ROWS, ARCS = 3, 7
HEAT_ROW, CHARGE_ROW, POWER_ROW = range(ROWS)
TEMPERATURE, CHARGE, HEATING, COOLING, CHARGING, DISCHARGING, GRID = range(ARCS)


# For each kind of arc, its tail and its head: the row, counted from its step's first, and the sign of its
# coefficient there. The grid's head is the ground.
_ENDS = {
    "tail": ((HEAT_ROW, 1), (CHARGE_ROW, 1), *[(POWER_ROW, -1)] * 3, *[(POWER_ROW, 1)] * 2),
    "head": (
        (ROWS + HEAT_ROW, -1),
        (ROWS + CHARGE_ROW, -1),
        (HEAT_ROW, -1),
        (HEAT_ROW, 1),
        (CHARGE_ROW, -1),
        (CHARGE_ROW, 1),
    ),
}


def make_network(horizon_steps: int) -> Network:
    """An empty ring with one spare slot. The slot before the first step holds the measured state."""
    slots = horizon_steps + 1
    ground, places = ROWS * slots, [itertools.count() for _ in range(ROWS)]
    net = allocate(ARCS * slots, ground + 1)
    net.state["max_pivots"] = 1000 + 50 * horizon_steps
    net.arcs["head"] = ground
    for end, wiring in _ENDS.items():
        for kind, (row, sign) in enumerate(wiring):
            rows, place = np.arange(row, row + ground, ROWS) % ground, next(places[row % ROWS])
            net.arcs[end][kind::ARCS] = rows
            net.arcs[f"{end}_bits"][kind::ARCS] = (1 << place, 1 << (place + RISE))[::sign]
            net.rows["arcs"][rows, place] = np.arange(kind, ARCS * slots, ARCS)
    return net


@inlined
def slot_count(net: Network) -> int:
    return len(net.arcs) // ARCS


@inlined
def slot_of(net: Network, step: int) -> int:
    """The slot of a step of the plan, from -1 to the horizon."""
    slot = net.state.first_slot + step
    return slot + slot_count(net) * ((slot < 0) - (slot >= slot_count(net)))


@inlined
def write_model(net: Network, model: Record, slot: int) -> None:
    """Set the coefficients and costs that are the same in every step."""
    arcs, hours = net.arcs[ARCS * slot :], model.step_hours
    for kind, tail, head, limit_kw, slope in (
        (TEMPERATURE, 1.0, -model.retention, 0.0, 0.0),
        (CHARGE, 1.0, -1.0, 0.0, 0.0),
        (HEATING, -1.0, 0.0, 0.0, 0.0),
        (COOLING, -1.0, model.response_k_per_kw * model.cooling_cop, model.max_cooling_kw, 0.0),
        (CHARGING, -1.0, -hours * model.charge_efficiency, model.battery_kw, 0.0),
        (
            DISCHARGING,
            1.0,
            hours / model.discharge_efficiency,
            model.battery_kw,
            model.wear_gbp_per_kwh * hours,
        ),
        (GRID, 1.0, 0.0, 0.0, 0.0),
    ):
        arcs[kind].tail_coefficient, arcs[kind].head_coefficient = tail, head
        _write_device(arcs[kind], limit_kw, slope)


@subroutine
def write_step(net: Network, model: Record, slot: int, now: Conditions) -> None:
    """Set all that `write_model` leaves: a step's demands, its costs and its COP. The basis stays as it is."""
    arcs, first, hours = net.arcs, ARCS * slot, model.step_hours
    cop, pv_kw = heating_cop(model, now.outdoor_c), model.pv_panels * now.pv_kw_per_panel
    net.rows[ROWS * slot + HEAT_ROW].demand = drift_k(model, now)
    net.rows[ROWS * slot + POWER_ROW].demand = now.load_kw - pv_kw

    arc, discomfort = arcs[first + TEMPERATURE], model.discomfort_gbp_per_kh * hours
    begin_cost(arc, model.coldest_c)
    add_segment(arc, now.lower_c, -discomfort)
    add_segment(arc, now.upper_c, 0.0)
    add_segment(arc, model.hottest_c, discomfort)

    arc = arcs[first + CHARGE]
    begin_cost(arc, 0.0)
    add_segment(arc, model.battery_kwh, 0.0)

    arc = arcs[first + HEATING]
    arc.head_coefficient = -model.response_k_per_kw * cop
    _write_device(arc, heating_limit_kw(model, cop), 0.0)

    buy, sell = import_cost_gbp_per_kwh(model, now) * hours, planned_export_gbp_per_kwh(model, now) * hours
    _write_grid(arcs[first + GRID], pv_kw, model.export_limit_kw, sell, model.import_limit_kw, buy)


@inlined
def _write_device(arc: Record, limit_kw: float, slope: float) -> None:
    begin_cost(arc, 0.0)
    if limit_kw > 0.0:
        add_segment(arc, limit_kw, slope)


@inlined
def _write_grid(
    arc: Record, pv_kw: float, export_kw: float, sell: float, import_kw: float, buy: float
) -> None:
    """Curtailing less is free, so its place among exporting less and importing more follows their signs."""
    begin_cost(arc, -pv_kw - export_kw)
    if pv_kw > 0.0 and sell >= 0.0:
        add_segment(arc, -export_kw, 0.0)
    if export_kw > 0.0:
        add_segment(arc, 0.0 if sell >= 0.0 else -pv_kw, sell)
    if pv_kw > 0.0 and sell < 0.0 <= buy:
        add_segment(arc, 0.0, 0.0)
    add_segment(arc, import_kw if buy >= 0.0 else import_kw - pv_kw, buy)
    if pv_kw > 0.0 and buy < 0.0:
        add_segment(arc, import_kw, 0.0)


@inlined
def write_terminal(net: Network, model: Record, terminal: Terminal) -> None:
    """Put the terminal target and value on the charge that the last step leaves."""
    arc = net.arcs[ARCS * slot_of(net, net.state.steps - 1) + CHARGE]
    begin_cost(arc, 0.0)
    add_segment(arc, terminal.target_kwh, -terminal.value_gbp_per_kwh - SHORTFALL_GBP_PER_KWH)
    add_segment(arc, model.battery_kwh, -terminal.value_gbp_per_kwh)

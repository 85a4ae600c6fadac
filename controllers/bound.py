"""The cost below which no controller can go.

A whole episode is solved as one LP with perfect foresight. Its duals are then put into the Lagrangian of the
plant's own problem. By weak duality that gives a true bound whatever the duals are, for every design at once,
and it is tight at the design that was solved. So the bound does not rest on the solver being right.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..envs._numba.jit import Record
from ..envs.model.episodes import Episode
from ..envs.model.home import Design
from ..envs.model.physics import CARBON, EXPORT, IMPORT, Conditions, Table, drift_k, import_cost_gbp_per_kwh
from ..envs.model.world import World
from .mpc import programme
from .mpc.problem import Problem, Terminal
from .mpc.solvers import highs
from .mpc.solvers.network.horizon import replan
from .mpc.solvers.network.steps import ROWS, make_network

# With no battery, any value of stored energy is optimal, and most would say nothing about other sizes.
_SMALLEST_BATTERY_KWH = 0.01
_BLOCK_STEPS = 256


class Duals(NamedTuple):
    """For each step, the worth of a kelvin, of a stored kWh and of a kW at the meter."""

    heat: Table
    charge: Table
    power: Table


def foresight_bound_gbp(world: World, design: Design, episode: Episode) -> float:
    """No sequence of actions has a lower operating cost in this episode."""
    sizes = np.array([float(design.battery_kwh)]), np.array([float(design.pv_panels)])
    return float(foresight_bounds_gbp(world, design, episode, *sizes)[0, 0])


def foresight_bounds_gbp(
    world: World, design: Design, episode: Episode, battery_kwh: Table, pv_panels: Table
) -> Table:
    """Bounds on the operating cost, by battery size and number of panels, that are tightest near `design`."""
    plant = world.plant(design)
    table = world.table[slice(*world.rows(episode))]
    state = world.initial_state(episode, design)
    hours = world.home.battery.hours
    if design.battery_kwh < _SMALLEST_BATTERY_KWH <= battery_kwh.max():
        plant["battery_kwh"], plant["battery_kw"] = _SMALLEST_BATTERY_KWH, _SMALLEST_BATTERY_KWH / hours
    duals = _solve(plant, table, *state)
    now = Conditions(*table.T)
    return (
        _without_sizes(plant, now, duals, *state)
        + _per_kwh(plant, duals, hours) * battery_kwh[:, None]
        - _dot(now.pv_kw_per_panel, np.maximum(duals.power, 0)) * pv_panels
        + _meter(plant, now, duals, battery_kwh / hours, pv_panels)
    )


def foresight_duals(world: World, design: Design, episode: Episode) -> Duals:
    """The duals of the episode's LP. Those of heat and charge are costs, so stored energy has negative ones."""
    plant, table = world.plant(design), world.table[slice(*world.rows(episode))]
    return _solve(plant, table, *world.initial_state(episode, design))


def _solve(plant: Record, table: Table, temperature_c: float, charge_kwh: float) -> Duals:
    table = _convex_prices(plant, table)
    net = make_network(len(table))
    if replan(net, plant, Terminal(), table, len(table), False, temperature_c, charge_kwh):
        duals = net.rows["dual"][ROWS:-1]
    else:
        problem = Problem(plant, Terminal(), table, temperature_c, charge_kwh)
        duals = highs.row_duals(programme.build(problem))[:-1]
    return Duals(*duals.reshape(-1, ROWS).T.copy())


def _reach_kw(plant: Record, load_kw: Table, pv_kw: Table, battery_kw: Table) -> tuple[Table, Table]:
    """The most that the home can import and export."""
    pump_kw = max(plant.max_heating_kw, plant.max_cooling_kw)
    return (
        np.minimum(load_kw + pump_kw + battery_kw, plant.import_limit_kw),
        np.clip(pv_kw + battery_kw - load_kw, 0, plant.export_limit_kw),
    )


def _convex_prices(plant: Record, table: Table) -> Table:
    """Where export pays more than import the cost is concave, so take its chord over the home's reach."""
    now = Conditions(*table.T)
    buy_p = 100 * import_cost_gbp_per_kwh(plant, now)
    concave = now.export_p_per_kwh > buy_p
    if not concave.any():
        return table
    most_in, most_out = _reach_kw(plant, now.load_kw, plant.pv_panels * now.pv_kw_per_panel, plant.battery_kw)
    chord_p = buy_p + (now.export_p_per_kwh - buy_p) * most_out / np.maximum(most_in + most_out, 1e-9)
    table = table.copy()
    table[concave, IMPORT] = table[concave, EXPORT] = chord_p[concave]
    table[concave, CARBON] = 0
    return table


def _without_sizes(
    plant: Record, now: Conditions, duals: Duals, temperature_c: float, charge_kwh: float
) -> float:
    """The terms of the demands, the temperature and the heat pump, which runs one way at a time."""
    demands = _dot(duals.heat, drift_k(plant, now)) + _dot(duals.power, now.load_kw)
    start = duals.heat[0] * plant.retention * temperature_c + duals.charge[0] * charge_kwh

    price = duals.heat - plant.retention * np.r_[duals.heat[1:], 0]
    penalty = plant.discomfort_gbp_per_kh * plant.step_hours
    too_cold = penalty * (now.lower_c - plant.coldest_c) - price * plant.coldest_c
    too_hot = penalty * (plant.hottest_c - now.upper_c) - price * plant.hottest_c
    temperature = np.minimum.reduce([too_cold, -price * now.lower_c, -price * now.upper_c, too_hot])

    cop = np.maximum(plant.cop + plant.cop_per_k * (now.outdoor_c - plant.cop_outdoor_c), plant.min_cop)
    heat_worth = duals.heat * plant.response_k_per_kw
    heating = (duals.power + cop * heat_worth) * np.minimum(plant.max_heating_kw, plant.max_heat_kw / cop)
    cooling = (duals.power - plant.cooling_cop * heat_worth) * plant.max_cooling_kw
    return float(demands + start + temperature.sum() + np.minimum(np.minimum(heating, cooling), 0).sum())


def _per_kwh(plant: Record, duals: Duals, battery_hours: float) -> float:
    """The battery's terms, which are proportional to its size. It too runs one way at a time."""
    storing = np.minimum(np.r_[duals.charge[1:], 0] - duals.charge, 0)
    charging = duals.power + plant.step_hours * plant.charge_efficiency * duals.charge
    discharging = (
        plant.step_hours * (plant.wear_gbp_per_kwh - duals.charge / plant.discharge_efficiency) - duals.power
    )
    return float(storing.sum() + np.minimum(np.minimum(charging, discharging), 0).sum() / battery_hours)


def _meter(plant: Record, now: Conditions, duals: Duals, battery_kw: Table, pv_panels: Table) -> Table:
    """The meter's terms: it imports or exports, whichever gains more against the dual, as far as it can."""
    importing = np.minimum(import_cost_gbp_per_kwh(plant, now) * plant.step_hours - duals.power, 0)
    exporting = np.minimum(duals.power - now.export_p_per_kwh / 100 * plant.step_hours, 0)
    at_limits = np.minimum(importing * plant.import_limit_kw, exporting * plant.export_limit_kw)
    # Only where both gain does the home's reach matter, and that depends on the sizes.
    concave = np.flatnonzero(now.export_p_per_kwh > 100 * import_cost_gbp_per_kwh(plant, now))
    total = np.full((len(battery_kw), len(pv_panels)), at_limits.sum() - at_limits[concave].sum())
    for first in range(0, len(concave), _BLOCK_STEPS):
        block = concave[first : first + _BLOCK_STEPS, None, None]
        pv_kw = now.pv_kw_per_panel[block] * pv_panels
        most_in, most_out = _reach_kw(plant, now.load_kw[block], pv_kw, battery_kw[:, None])
        total += np.minimum(importing[block] * most_in, exporting[block] * most_out).sum(axis=0)
    return total


def _dot(first: Table, second: Table | float) -> float:
    """Not BLAS's, whose rounding depends on its number of threads, and so on where the work runs."""
    return float((first * second).sum())

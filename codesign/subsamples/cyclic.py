"""The paper's other way to size a subsample: one LP over its whole length, which ends as it starts."""

from __future__ import annotations

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from ...controllers.mpc import programme as lp
from ...controllers.mpc.problem import Problem, Terminal
from ...envs.clock import DAY, YEAR
from ...envs.model.episodes import Episode
from ...envs.model.home import Design
from ...envs.model.physics import LOAD, PV, Table
from ...envs.model.world import World
from ..evaluation.catalogue import Sizes


def size_cyclic(world: World, episode: Episode) -> tuple[Design, float]:
    """The best sizes, rounded to the grid, and their annual cost if the episode repeated all year."""
    home, sizes = world.home, Sizes(world.home)
    table, plant = world.table[slice(*world.rows(episode))], world.plant(sizes.at_share(1))
    steps = len(table)
    base = lp.build(Problem(plant, Terminal(), table, 0.0, 0.0))
    width, last = lp.COLUMNS * steps, lp.COLUMNS * (steps - 1)
    battery, panels = width, width + 1  # The sizes take the place of the terminal columns.

    balances = sparse.lil_array(base.matrix[:-1])
    for column, sign in lp.TEMPERATURE_PARTS:
        balances[lp.HEAT_ROW, last + column] -= plant.retention * sign
    balances[lp.CHARGE_ROW, last + lp.CHARGE] -= 1
    balances[lp.ROWS * np.arange(steps) + lp.POWER_ROW, panels] = table[:, PV]
    demand = base.demand[:-1].copy()
    demand[lp.POWER_ROW :: lp.ROWS] = table[:, LOAD]

    per_hour = 1 / home.battery.hours
    within_sizes = sparse.vstack(
        [
            _limit(steps, lp.CHARGE, battery, 1.0),
            _limit(steps, lp.CHARGING, battery, per_hour),
            _limit(steps, lp.DISCHARGING, battery, per_hour),
            _limit(steps, lp.CURTAILED, panels, table[:, PV]),
        ]
    )

    annuity = home.finance.annuity
    unit_costs = (
        home.battery.cost_gbp_per_kwh * annuity(home.battery.life_years),
        home.pv.cost_gbp_per_m2 * home.pv.panel_m2 * annuity(home.pv.life_years),
    )
    operating = base.cost[:width] * YEAR / (episode.days * DAY)
    bounds = np.column_stack(
        [np.r_[base.lower[:width], home.owned], np.r_[base.upper[:width], sizes.at_share(1)]]
    )
    best = linprog(
        np.r_[operating, unit_costs], within_sizes, np.zeros(4 * steps), balances.tocsc(), demand, bounds
    )
    if not best.success:
        raise RuntimeError(f"The cyclic sizing problem was not solved: {best.message}")
    exact = Design(*best.x[width:])
    design = sizes.design(sizes.point(exact))
    rounding = np.dot(unit_costs, np.subtract(exact, design))
    return design, float((operating * best.x[:width]).sum() + rounding) + home.annual_investment_gbp(design)


def _limit(steps: int, column: int, size: int, per_unit: float | Table) -> sparse.coo_array:
    """The rows of: a step's variable, less `per_unit` times a size, is at most zero."""
    step = np.arange(steps)
    values = np.r_[np.ones(steps), -np.broadcast_to(per_unit, steps)]
    places = np.r_[step, step], np.r_[lp.COLUMNS * step + column, np.full(steps, size)]
    return sparse.coo_array((values, places), shape=(steps, lp.COLUMNS * steps + 2))

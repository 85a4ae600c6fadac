"""This module is the paper's other way to size a subsample: one LP over its whole length, which ends as it starts."""

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from ...controllers.mpc.lp import Variable, by_size, by_step, entries_of, in_every_step, lay_out
from ...controllers.mpc.problem import Terminal, apply_ceiling
from ...envs.clock import DAY, YEAR
from ...envs.devices.sizes import Design
from ...envs.model.episodes import Episode
from ...envs.model.world import World
from ..evaluation.design_space import DesignSpace


def size_cyclic(world: World, episode: Episode) -> tuple[Design, float]:
    """Return the best sizes, rounded to the nearest on offer, and their annual cost if the episode repeated all year.

    The LP's columns are those of a plan, and then the model's `sizes`, of which the first is held at 1. Being one
    LP, it values export at no more than the price of import.
    """
    home, design_space = world.home, DesignSpace(world.home)
    plant, table = world.plant(home.owned), world.table[slice(*world.rows(episode))].copy()
    apply_ceiling(plant, np.array(world.initial_levels(episode, home.owned)), table)
    variables, demands = lay_out(by_size(plant), table, Terminal())
    steps, leading = len(table), (1 + len(design_space.sizes),)
    lower = by_step([variable.lower for variable in variables], steps, leading).T
    upper = by_step([variable.upper for variable in variables], steps, leading).T
    plan = _round_the_cycle(variables, len(demands), steps)
    balances = sparse.hstack([plan, -by_step(demands, steps, leading).T])
    # A limit that moves with a size is a row of its own, and any other is a bound.
    low, high = lower[:, 1:].any(axis=1), upper[:, 1:].any(axis=1)
    each = sparse.eye_array(len(lower), format="csr")
    within_sizes = sparse.block_array([[-each[low], lower[low]], [each[high], -upper[high]]])
    lowest = np.r_[np.where(low, -np.inf, lower[:, 0]), 1, design_space.at_share(0)]
    highest = np.r_[np.where(high, np.inf, upper[:, 0]), 1, design_space.at_share(1)]

    annuity = home.finance.annuity
    unit_costs = [size.price_gbp * size.measured[2] * annuity(size.life_years) for size in design_space.sizes]
    operating = by_step([variable.cost for variable in variables], steps) * YEAR / (episode.days * DAY)
    rows = within_sizes, np.zeros(within_sizes.shape[0]), balances, np.zeros(balances.shape[0])
    best = linprog(np.r_[operating, 0, unit_costs], *rows, np.column_stack([lowest, highest]))
    if not best.success:
        raise RuntimeError(f"The cyclic sizing problem was not solved: {best.message}")
    exact = best.x[len(operating) + 1 :]
    design = design_space.design(design_space.point(exact))
    # Rounding moves cost between investment and operation, and is taken to leave their sum alone.
    operating_gbp = (operating * best.x[: len(operating)]).sum() + np.dot(unit_costs, exact - design)
    return design, float(operating_gbp) + home.annual_investment_gbp(design)


def _round_the_cycle(variables: list[Variable], height: int, steps: int) -> sparse.coo_array:
    """Return a plan's matrix, in which the step after the last is the first."""
    places, values = entries_of(variables)
    rows, columns = in_every_step(places, steps, height, len(variables))
    return sparse.coo_array((by_step(values, steps), (rows % (height * steps), columns)))

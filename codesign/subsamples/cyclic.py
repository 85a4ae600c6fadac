"""The paper's other way to size a subsample: one LP over its whole length, which ends as it starts."""

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from ...controllers.mpc.problem import Terminal
from ...controllers.mpc.programme import Variable, by_size, by_step, entries_of, in_every_step, lay_out
from ...envs.clock import DAY, YEAR
from ...envs.devices.sizes import Design
from ...envs.model.episodes import Episode
from ...envs.model.world import World
from ..evaluation.catalogue import Catalogue


def size_cyclic(world: World, episode: Episode) -> tuple[Design, float]:
    """The best sizes, rounded to the nearest on offer, and their annual cost if the episode repeated all year.

    The LP's columns are those of a plan, and then the model's `sizes`, of which the first is held at 1.
    """
    home, catalogue, table = world.home, Catalogue(world.home), world.table[slice(*world.rows(episode))]
    variables, demands = lay_out(by_size(world.plant(home.owned)), table, Terminal())
    steps, leading = len(table), (1 + len(catalogue.sizes),)
    lower, upper = (
        by_step([getattr(x, side) for x in variables], steps, leading).T for side in ("lower", "upper")
    )
    balances = sparse.hstack(
        [_round_the_cycle(variables, len(demands), steps), -by_step(demands, steps, leading).T]
    )
    # A limit that moves with a size is a row of its own, and any other is a bound.
    low, high, each = (
        lower[:, 1:].any(axis=1),
        upper[:, 1:].any(axis=1),
        sparse.eye_array(len(lower), format="csr"),
    )
    within_sizes = sparse.block_array([[-each[low], lower[low]], [each[high], -upper[high]]])
    lowest, highest = np.where(low, -np.inf, lower[:, 0]), np.where(high, np.inf, upper[:, 0])
    bounds = np.column_stack(
        [np.r_[lowest, 1, catalogue.at_share(0)], np.r_[highest, 1, catalogue.at_share(1)]]
    )

    unit_costs = [
        size.price_gbp * size.measured[2] * home.finance.annuity(size.life_years) for size in catalogue.sizes
    ]
    operating = by_step([variable.cost for variable in variables], steps) * YEAR / (episode.days * DAY)
    rows = within_sizes, np.zeros(within_sizes.shape[0]), balances, np.zeros(balances.shape[0])
    best = linprog(np.r_[operating, 0, unit_costs], *rows, bounds)
    if not best.success:
        raise RuntimeError(f"The cyclic sizing problem was not solved: {best.message}")
    exact = best.x[len(operating) + 1 :]
    design = catalogue.design(catalogue.point(exact))
    rounding = np.dot(unit_costs, exact - design)
    return design, float(
        (operating * best.x[: len(operating)]).sum() + rounding
    ) + home.annual_investment_gbp(design)


def _round_the_cycle(variables: list[Variable], height: int, steps: int) -> sparse.coo_array:
    """A plan's matrix, in which the step after the last is the first."""
    places, values = entries_of(variables)
    rows, columns = in_every_step(places, steps, height, len(variables))
    return sparse.coo_array((by_step(values, steps), (rows % (height * steps), columns)))

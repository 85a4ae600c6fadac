"""The cost below which no controller can go.

A whole episode is solved as one LP with perfect foresight. Its duals are then put into the Lagrangian of the
plant's own problem. By weak duality that gives a true bound whatever the duals are, for every design at once,
and it is tight at the design that was solved. So the bound does not rest on the solver being right.

Terms here are linear in the model's `sizes`: an array of them has a first axis with the coefficient of each.
"""

from typing import Any, NamedTuple

import numpy as np

from ..envs.devices.parts import Table
from ..envs.devices.sizes import Design
from ..envs.model.episodes import Episode
from ..envs.model.order import CARBON, EXPORT, IMPORT
from ..envs.model.physics import hard_limits, import_cost_gbp_per_kwh, limit_kw, spare_kw, total_kw
from ..envs.model.tables import Model, unpacked, with_sizes
from ..envs.model.world import World
from .mpc.problem import Problem, Terminal
from .mpc.programme import Variable, build, by_size, lay_out
from .mpc.solvers import highs
from .mpc.solvers.network.horizon import replan
from .mpc.solvers.network.steps import make_network

# In a store of no size any value of stored energy is optimal, and most would say nothing about other sizes.
_SMALLEST_STORE = 0.01


class Cut(NamedTuple):
    """A bound on the operating cost of every design: its value at one, and each size's slope on either side of it."""

    value_gbp: Any
    below: Table
    above: Table

    def change_gbp(self, moves: Table) -> Table:
        """What moving each size, on the last axis, adds to the bound."""
        return moves * np.where(moves > 0, self.above, self.below)


def foresight_bound_gbp(world: World, design: Design, episode: Episode) -> float:
    """No sequence of actions has a lower operating cost in this episode."""
    return foresight_cut(world, design, episode, for_other_sizes=False).value_gbp


def foresight_cut(world: World, design: Design, episode: Episode, for_other_sizes: bool = True) -> Cut:
    """Without `for_other_sizes` it is exact at an empty store too, but may say little elsewhere."""
    plant, table = world.plant(design), world.table[slice(*world.rows(episode))]
    solved, largest = plant.sizes.copy(), np.array((1.0, *world.assembly.sizes.largest))
    if for_other_sizes:
        of_stores = plant.stores["highest"]["size"]
        solved[of_stores] = np.clip(solved[of_stores], _SMALLEST_STORE, largest[of_stores])
    duals = _solve(world, design, episode, with_sizes(plant, solved))
    linear, rivals = _lagrangian(plant, table, duals)
    levels = np.hstack(world.unchecked_levels(episode, by_size(plant)))
    linear += (duals[:-1, 0] * plant.stores["retention"] * levels).sum(axis=1)
    value_gbp, below, above = (linear * plant.sizes).sum(), linear, linear
    for first, second in rivals:
        least = _least_of(first, second, plant.sizes, largest)
        value_gbp, below, above = value_gbp + least.value_gbp, below + least.below, above + least.above
    return Cut(float(value_gbp), below[1:], above[1:])


def foresight_duals(world: World, design: Design, episode: Episode) -> Table:
    """By row and step: what a unit more in each store costs, which is mostly negative, and a kW at the meter."""
    return _solve(world, design, episode, world.plant(design))


def _solve(world: World, design: Design, episode: Episode, model: Model) -> Table:
    """The model's stores may be a little larger than the design's, and so may their lower limits."""
    table = _convex_prices(model, world.table[slice(*world.rows(episode))])
    lowest = [hard_limits(model, store)[0] for store in unpacked(model).stores]
    levels = np.maximum(world.initial_levels(episode, world.assembly.sizes.design(design)), lowest)
    net, rows = make_network(model, len(table)), len(levels) + 1
    if replan(net, model, Terminal(), table, len(table), False, levels):
        duals = net.rows["dual"][rows:-1]
    else:
        duals = highs.row_duals(build(Problem(model, Terminal(), table, levels)))
    return duals.reshape(-1, rows).T.copy()


def _convex_prices(plant: Model, table: Table) -> Table:
    """Where export pays more than import the cost is concave, so take its chord over the home's reach."""
    buy_p = 100 * import_cost_gbp_per_kwh(plant, table.T)
    concave, table = table[:, EXPORT] > buy_p, table.copy()
    most_in, most_out = (np.maximum(_at(reach, plant.sizes), 0) for reach in _reach_kw(plant, table[concave]))
    export_share = most_out / np.maximum(most_in + most_out, 1e-9)
    chord_p = buy_p[concave] + (table[concave, EXPORT] - buy_p[concave]) * export_share
    table[concave, IMPORT] = table[concave, EXPORT] = chord_p
    table[concave, CARBON] = 0
    return table


def _reach_kw(plant: Model, table: Table) -> tuple[Table, Table]:
    """No design can import more than the first, nor export more than the second unless that is below zero."""
    model, now = by_size(plant), table.T
    most_in, most_out = total_kw(model, model.loads, now), spare_kw(model, now)
    for link in model.links:
        if link.direction > 0:
            drawn = [each.draw * limit_kw(model, each, now) for each in (link, model.links[link.twin])]
            most_in = most_in + np.maximum(np.maximum(*drawn), 0)
            most_out = most_out - np.minimum(np.minimum(*drawn), 0)
    meter, one = model.meter, model.sizes[0]
    return (
        np.where(_at(most_in, plant.sizes) < meter.import_limit_kw, most_in, meter.import_limit_kw * one),
        np.where(_at(most_out, plant.sizes) < meter.export_limit_kw, most_out, meter.export_limit_kw * one),
    )


def _lagrangian(plant: Model, table: Table, duals: Table) -> tuple[Table, list[tuple[Table, Table]]]:
    """Every variable at whichever limit is cheaper against the duals.

    Returns the sum of the terms that count in full, and the pairs of which a step has only the lesser: the plant
    runs a link or its twin, and imports or exports.
    """
    model, now = by_size(plant), table.T
    (*others, importing, exporting, curtailing), demands = lay_out(model, table, Terminal())
    most_in, most_out = _reach_kw(plant, table)
    importing = importing._replace(upper=most_in)
    exporting = exporting._replace(cost=-0.01 * now[EXPORT] * model.step_hours, upper=most_out)
    prices = [*duals, *np.pad(duals[:, 1:], ((0, 0), (0, 1)))]  # of a step's rows, and of the next step's

    def term(variable: Variable) -> Table:
        reduced = variable.cost - sum(coefficient * prices[row] for row, coefficient in variable.entries)
        return reduced * np.where(reduced < 0, variable.upper, variable.lower)

    levels, links = others[: -len(model.links)], list(map(term, others[-len(model.links) :]))
    demanded = (dual * demand for dual, demand in zip(duals, demands, strict=True))
    in_full = sum((*map(term, levels), *demanded), term(curtailing))
    twins = [(links[index], links[link.twin]) for index, link in enumerate(model.links) if link.direction > 0]
    return in_full.sum(axis=1), [*twins, (term(importing), term(exporting))]


def _least_of(first: Table, second: Table, sizes: Table, largest: Table) -> Cut:
    """A cut under the sum, over the steps, of the lesser of two terms.

    Away from `sizes` the other term may become the lesser. Its lead is shared among the sizes in which the two
    differ, and each of those takes the chord to its own end, which lies under a concave function.
    """
    lead = _at(second, sizes) - _at(first, sizes)
    lesser, other = np.where(lead >= 0, first, second), np.where(lead >= 0, second, first)
    steeper = other - lesser
    share = np.abs(lead) / np.maximum(np.count_nonzero(steeper[1:], axis=0), 1)
    to_zero, to_largest = (np.maximum(span, 1e-12)[:, None] for span in (sizes, largest - sizes))
    below = lesser + np.maximum(steeper - share / to_zero, 0)
    above = lesser + np.minimum(steeper + share / to_largest, 0)
    return Cut(_at(lesser, sizes).sum(), below.sum(axis=1), above.sum(axis=1))


def _at(terms: Table, sizes: Table) -> Table:
    """Not by BLAS, whose rounding depends on its number of threads, and so on where the work runs."""
    return (terms * sizes[:, None]).sum(axis=0)

"""This module evaluates the Lagrangian of the plant's own problem, which bounds every design for any duals.

Terms here are linear in the model's `sizes`: an array of them has a first axis with the coefficient of each.
"""

import functools
from typing import Any, NamedTuple

import numpy as np

from ...envs.devices.parts import Table
from ...envs.model.tables import Model
from ..mpc.lp import Variable, by_size, carried_in, lay_out
from ..mpc.problem import Terminal


class Cut(NamedTuple):
    """A cut bounds the operating cost of every design, by its value at one and each size's slope on either side."""

    value_gbp: Any
    below: Table
    above: Table

    def change_gbp(self, moves: Table) -> Table:
        """Return what moving each size, on the last axis, adds to the bound."""
        return moves * np.where(moves > 0, self.above, self.below)


def lagrangian(plant: Model, table: Table, levels: Table, duals: Table, largest: Table) -> Cut:
    """Return the cut with every variable at its cheaper limit against the duals, which are by mode, row and step.

    A step has only the lesser of its modes. Those differ only in the prices of power: the duals of the stores, which
    join the steps, are the same in both.
    """
    modes = [_in_one_mode(plant, table, levels, own, selling, largest) for selling, own in enumerate(duals)]
    least = functools.reduce(lambda first, second: _least_of(first, second, plant.sizes, largest), modes)
    value_gbp, below, above = (part.sum(axis=-1) for part in least)
    return Cut(float(value_gbp), below[1:], above[1:])


def _in_one_mode(
    plant: Model, table: Table, levels: Table, duals: Table, selling: int, largest: Table
) -> Cut:
    """Return a cut for each step. Of a variable and its twin, a step has only the lesser."""
    model = by_size(plant)
    variables, demands = lay_out(model, table, Terminal(), selling)
    prices = [*duals, *np.pad(duals[:, 1:], ((0, 0), (0, 1)))]  # of a step's rows, and of the next step's

    def linear(terms: Table) -> Cut:
        return Cut(_at(terms, plant.sizes), terms, terms)

    certain: Any = sum(dual * demand for dual, demand in zip(duals, demands, strict=True))
    certain[:, 0] += sum(duals[row, 0] * start for row, start in enumerate(carried_in(model, levels.T)))
    pairs = []
    for place, variable in enumerate(variables):
        if variable.twin in (None, place):
            certain += _least_term(variable, prices)
        elif variable.twin is not None and variable.twin > place:
            either, other = (
                linear(_least_term(each, prices)) for each in (variable, variables[variable.twin])
            )
            pairs.append(_least_of(either, other, plant.sizes, largest))
    return Cut._make(map(sum, zip(linear(certain), *pairs, strict=True)))


def _least_term(variable: Variable, prices: list[Table]) -> Table:
    reduced = variable.cost - sum(coefficient * prices[row] for row, coefficient in variable.entries)
    return reduced * np.where(reduced < 0, variable.upper, variable.lower)


def _least_of(first: Cut, second: Cut, sizes: Table, largest: Table) -> Cut:
    """Return a cut under the lesser of two, for each step on the last axis.

    Away from `sizes` the other may become the lesser. Its lead is shared among the sizes in which the two
    differ, and each of those takes the chord to its own end, which lies under a concave function.
    """
    lead = second.value_gbp - first.value_gbp
    lesser, other = (
        Cut(*(np.where(is_first, *parts) for parts in zip(first, second, strict=True)))
        for is_first in (lead >= 0, lead < 0)
    )
    to_zero, to_largest = (np.maximum(span, 0)[:, None] for span in (sizes, largest - sizes))
    steeper_below, steeper_above = other.below - lesser.below, other.above - lesser.above
    gains = np.maximum(np.maximum(steeper_below * to_zero, -steeper_above * to_largest), 0)
    gains[0] = 0  # The first of `sizes` is always 1.
    share = np.abs(lead) * gains / np.maximum(gains.sum(axis=0), 1e-12)
    below = lesser.below + np.maximum(steeper_below - share / np.maximum(to_zero, 1e-12), 0)
    above = lesser.above + np.minimum(steeper_above + share / np.maximum(to_largest, 1e-12), 0)
    return Cut(lesser.value_gbp, below, above)


def _at(terms: Table, sizes: Table) -> Table:
    """Return the terms' value at some sizes. This avoids BLAS, whose rounding depends on its number of threads."""
    return (terms * sizes[:, None]).sum(axis=0)

"""This module plans a house with two masses as a network.

The air's temperature enters the structure's rows as well as its own, which no arc can. So a plan takes the structure's
temperature as known, and is credited for the heat that it puts into the structure. Both follow from running means of
the plans before it. Where plans and means agree, that is the optimum of the exact LP.

Only a plan's first step starts from the true structure. Where later steps are applied too, `correct_heat` mends them.
"""

from .....envs._numba.jit import inlined, subroutine
from .....envs.devices.parts import Table
from .....envs.model.dispatch import cheapest_control
from .....envs.model.indices import HEAT, LOWER, UPPER
from .....envs.model.physics import coasting_c, effect, import_cost_gbp_per_kwh, structure_after_c
from .....envs.model.tables import as_index
from ...problem import Problem
from .graph import Network
from .steps import first_arc, kept, slot_of

FIRST_ROUNDS = 30
"""An episode's first plan is made this many times. A later one is made once for each step since the last."""
WEIGHT = 0.25
"""This is the weight of each new plan in the means."""
_LEAST_GBP_PER_KWH = 0.05


@subroutine
def begin_means(net: Network, problem: Problem) -> None:
    """Start from the heat that just keeps to the band, at no price."""
    model, levels = problem.model, problem.levels
    air_c, structure_c = levels[HEAT], levels[model.structure.store]
    for step, known in enumerate(net.structure):
        now = problem.forecast[step]
        rested_c = coasting_c(model, now, air_c, structure_c)
        known.mean_heat_k, known.mean_dual = max(now[LOWER] - rested_c, 0.0), 0.0
        after_c = rested_c + known.mean_heat_k
        air_c, structure_c = after_c, structure_after_c(model, now, structure_c, air_c, after_c)


@inlined
def shift_means(net: Network, shift: int) -> None:
    """Move the means on with the horizon. The last step stands in for the new ones."""
    last = len(net.structure) - 1
    for step, known in enumerate(net.structure):
        later = net.structure[min(step + shift, last)]
        known.mean_heat_k, known.mean_dual = later.mean_heat_k, later.mean_dual


@subroutine
def apply_means(net: Network, problem: Problem) -> None:
    """Simulate the structure forwards, and work out its dual backwards."""
    model, levels, (index, to_air, before, after) = problem.model, problem.levels, problem.model.structure
    air_c, structure_c = levels[HEAT], levels[index]
    too_much = kept(model, HEAT) - model.stores[HEAT].retention
    for step, known in enumerate(net.structure):
        now = problem.forecast[step]
        rested_c = coasting_c(model, now, air_c, structure_c)
        after_c = max(min(rested_c + known.mean_heat_k, max(now[UPPER], rested_c)), now[LOWER])
        known.to_air = to_air * structure_c - too_much * air_c
        known.to_structure = before * air_c + after * after_c
        air_c, structure_c = after_c, structure_after_c(model, now, structure_c, air_c, after_c)
    air_dual = structure_dual = heat_cost = 0.0  # those of the step after
    for step in range(len(net.structure) - 1, -1, -1):
        known, later_dual = net.structure[step], structure_dual
        structure_dual = model.stores[index].retention * later_dual + to_air * air_dual
        cost_of_air = after * structure_dual + before * later_dual - too_much * air_dual
        # A cost on the air's temperature is the same as one on all the heat that has led to it.
        heat_cost = cost_of_air + kept(model, HEAT) * heat_cost
        known.heat_cost, air_dual = heat_cost, known.mean_dual


@subroutine
def add_to_means(net: Network, problem: Problem, weight: float) -> None:
    """Take in the plan that the network holds.

    Where that plan misses the band, its dual is the comfort penalty, hundreds of times the price of heat. So a dual
    counts only as far as it doubles the mean and adds that price. It goes on rising while plans still miss.
    """
    model, air_c = problem.model, problem.levels[HEAT]
    for step, known in enumerate(net.structure):
        now, row = problem.forecast[step], net.rows[net.state.step_rows * slot_of(net, step) + HEAT]
        after_c = net.arcs[first_arc(net, step) + HEAT].flow
        heat_k, air_c = after_c - kept(model, HEAT) * air_c - row.demand, after_c
        known.mean_heat_k += weight * (heat_k - known.mean_heat_k)
        price_gbp = (abs(import_cost_gbp_per_kwh(model, now)) + _LEAST_GBP_PER_KWH) * model.step_hours
        most = abs(known.mean_dual) + price_gbp / effect(model.links[model.stores[HEAT].lead], now)
        known.mean_dual += weight * min(max(row.dual + known.heat_cost - known.mean_dual, -most), most)


@subroutine
def correct_heat(problem: Problem, planned: Table) -> None:
    """Change the heat of a plan's first steps, so that under the exact model the air keeps to its planned temperatures.

    Heat is added to the last link that runs, or else to the cheapest. It is taken from the last links first.
    """
    model, air = problem.model, problem.model.stores[HEAT]
    air_c, structure_c = problem.levels[HEAT], problem.levels[model.structure.store]
    for step in range(len(planned)):
        now, powers = problem.forecast[step], planned[step, len(model.stores) :]
        after_c, last = coasting_c(model, now, air_c, structure_c), cheapest_control(model, air, now)
        for index in range(air.first_link, air.end_link):
            after_c += effect(model.links[index], now) * powers[index]
            if powers[index] > 0.0:
                last = as_index(index)
        for index in range(last, -1, -1):
            per_kw = effect(model.links[index], now)
            more_kw = max((planned[step, HEAT] - after_c) / per_kw, -powers[index])
            if more_kw < 0.0 or index == last:
                powers[index] += more_kw
                after_c += per_kw * more_kw
        air_c, structure_c = after_c, structure_after_c(model, now, structure_c, air_c, after_c)

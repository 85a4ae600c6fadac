"""This module computes the cost below which no controller can go.

A whole episode is solved as one LP with perfect foresight. Its duals are then put into the Lagrangian of the
plant's own problem. By weak duality that gives a true bound whatever the duals are, for every design at once,
and it is tight at the design that was solved. So the bound does not rest on the solver being right.

Where export pays more than import, or the house has two masses, the LP's duals are only a start for `duals.ascent`.
"""

import numpy as np

from ..envs.devices.parts import Table
from ..envs.devices.sizes import Design
from ..envs.model.episodes import Episode
from ..envs.model.indices import HEAT
from ..envs.model.physics import effect, hard_limits, has_structure, import_cost_gbp_per_kwh, limit_kw
from ..envs.model.tables import Model, packed, unpacked, with_sizes
from ..envs.model.world import World
from .duals.ascent import ascend
from .duals.episode import at_blended_prices, solve_episode
from .duals.lagrangian import Cut, lagrangian
from .mpc.lp import by_size
from .mpc.problem import Problem, Terminal, apply_ceiling, has_ceiling

# In a store of no size any value of stored energy is optimal, and most would say nothing about other sizes.
_SMALLEST_STORE = 0.01
_MOST_PENALTY = 10
"""With two masses: for a kelvin of discomfort, as a multiple of what it costs to give it by direct electric heat."""


def foresight_bound_gbp(world: World, design: Design, episode: Episode) -> float:
    """Return an operating cost that no sequence of actions can beat in this episode."""
    return foresight_cut(world, design, episode, for_other_sizes=False).value_gbp


def foresight_cut(world: World, design: Design, episode: Episode, for_other_sizes: bool = True) -> Cut:
    """Return the bound as a cut over all designs.

    Without `for_other_sizes` it is exact at an empty store too, but may say little elsewhere.
    """
    plant, largest = _within_their_stores(world.plant(design)), np.array((1.0, *world.assembly.sizes.largest))
    solved = plant.sizes.copy()
    if for_other_sizes:
        of_stores = plant.stores["highest"]["size"]
        solved[of_stores] = np.clip(solved[of_stores], _SMALLEST_STORE, largest[of_stores])
    problem = _whole_episode(world, design, episode, with_sizes(plant, solved))
    levels = np.hstack(world.unchecked_levels(episode, by_size(plant)))
    cuts = [lagrangian(plant, problem.forecast, levels, duals, largest) for duals in _good_duals(problem)]
    return max(cuts, key=lambda cut: cut.value_gbp)


def foresight_duals(world: World, design: Design, episode: Episode) -> Table:
    """Return, by row and step, the cost of a unit more in each store (mostly negative) and of a kW at the meter."""
    problem, duals = solve_episode(_whole_episode(world, design, episode, world.plant(design)))
    return duals[[*range(len(problem.levels)), -1]]


def _good_duals(problem: Problem) -> list[Table]:
    """Return some sets of duals, each by mode, row and step. Which gives the highest bound depends on the home."""
    problem, duals = solve_episode(problem)
    modes = 2 if len(problem.selling) else 1
    found = [np.stack([duals] * modes)]
    if modes > 1 or has_structure(problem.model):
        found.append(ascend(problem, duals)[:modes])
    if modes > 1 and has_ceiling(unpacked(problem.model)) and not has_structure(problem.model):
        # At the preheat limit, the ascent stays near where it starts.
        found.append(ascend(problem, solve_episode(at_blended_prices(problem))[1]))
    return found


def _whole_episode(world: World, design: Design, episode: Episode, model: Model) -> Problem:
    """Return the episode as one problem. The model's stores may be a little larger than the design's."""
    table = world.table[slice(*world.rows(episode))].copy()
    lowest = [hard_limits(model, store)[0] for store in unpacked(model).stores]
    levels = np.maximum(world.initial_levels(episode, world.assembly.sizes.design(design)), lowest)
    apply_ceiling(model, levels, table)
    if has_structure(model):
        # Its duals settle only if they cannot jump to the comfort penalty. The Lagrangian still has the true one.
        price_gbp = np.abs(import_cost_gbp_per_kwh(unpacked(model), table.T)).mean()
        most_gbp = _MOST_PENALTY * price_gbp * world.home.dwelling.whole_loss_kw_per_k
        stores = model.stores.copy()
        stores["penalty_gbp"][HEAT] = min(stores["penalty_gbp"][HEAT], most_gbp)
        model = model._replace(stores=stores)
    return Problem(model, Terminal(), table, levels)


def _within_their_stores(plant: Model) -> Model:
    """Return the plant with each link held to what its battery holds, where that is the tighter limit in a step.

    Otherwise a battery with a power of its own could trade within a step, even with no capacity.
    """
    model, any_step = unpacked(plant), np.zeros(1)
    links = model.links.copy()
    for place, link in enumerate(model.links):
        store = model.stores[link.store]
        is_plain = store.retention == 1 and store.first_gain == store.end_gain and not link.is_variable
        if is_plain and store.lowest.constant >= 0 and not link.most_kw.size:
            full_kw = store.highest.times(1 / abs(effect(link, any_step)))
            tighter = link._replace(most_kw=full_kw, most_delivered_kw=np.inf)
            if limit_kw(model, tighter, any_step) < limit_kw(model, link, any_step):
                links[place] = tighter
    return packed(model._replace(links=links))

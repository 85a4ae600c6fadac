"""This module tests a user's device, as Stable-Baselines3's `check_env` tests an environment.

The plant, the EMPC's solvers and the bound are built apart from the same declaration, so each can judge the others.
"""

import math
import warnings
from collections.abc import Mapping
from numbers import Real
from typing import Any, Literal, get_args, get_origin, get_type_hints

import numpy as np
from pydantic import create_model

from ..envs.clock import DAY, HOUR, to_seconds, to_text
from ..envs.data import DataLike, load_signals
from ..envs.devices.parts import Affine, Band, Control, Demand, Device, Part, Table
from ..envs.devices.sizes import Design
from ..envs.dwelling import DwellingEnv
from ..envs.errors import InputError
from ..envs.model.episodes import Episode
from ..envs.model.forecasts import Forecast
from ..envs.model.home import Home
from ..envs.model.indices import COST
from ..envs.model.physics import hard_limits, has_structure, value
from ..envs.model.tables import unpacked
from ..envs.model.world import World
from .base import rollout
from .bound import foresight_cut
from .mpc.empc import EMPC
from .mpc.lp import build
from .mpc.problem import Problem, Terminal, apply_ceiling, one_way_action
from .mpc.solvers.highs import HighsSolver
from .mpc.solvers.network.solver import NetworkSolver
from .mpc.solvers.network.steps import fits_network
from .rules.baselines import PriceRule, SelfConsumption, Thermostat

_STEP_SECONDS, _DAYS, _HORIZON_STEPS, _PLANS = HOUR // 4, 2, 48, 24
_YEAR, _STARTS = 2015, ("2015-01-16", "2015-07-12")
"""Synthetic episodes start on a Friday in winter and on a Sunday in summer."""
_TOLERANCE = 1e-6


def check_device(
    device: Device | type[Device], home: Home | Mapping[str, Any] | None = None, data: DataLike | None = None
) -> None:
    """Test a device in a home, at its smallest and its largest sizes, over two days of winter and two of summer.

    It need not be registered. The checks are:

    1. Its parts' arguments are of the right kinds, and its limits are in order. Under any action, its stores keep
       their energy balance and the observation stays within its space.
    2. The plant, given the actions of the LP's best plan, pays no more than that plan.
    3. The network solver finds plans of the same cost as HiGHS.
    4. The bound is below the cost of the EMPC and of every rule, at both sizes.

    What is allowed but probably not meant, such as a control that the baselines leave at rest, gets a `UserWarning`.

    Args:
        device: The device, or its class if every key has a default.
        home: The other sections of the home, as in `{"hot_water": {}}`. The default is the paper's home.
        data: Any data that it needs, of which the first days are used. The default is a synthetic year.

    Raises:
        InputError: A check fails. The message says which, where, and what to change.

    Example:
        >>> from codwell.envs.devices import Device, Load
        >>> class Freezer(Device):
        ...     def parts(self, home):
        ...         return [Load("freezer_kw", 0.04)]
        >>> check_device(Freezer)
    """
    if isinstance(device, type) and issubclass(device, Device):
        device = device.parse({}, device.__name__)
    if not isinstance(device, Device):
        raise InputError(
            f"check_device({device!r:.60}): give a subclass of codwell.envs.devices.Device, or one of them."
        )
    try:
        world, episodes = _world_with(device, home, data)
        _warn_of_oversights(device, world)
        sizes = world.assembly.sizes
        # The battery and the PV are as usual in both, so that the device meets them.
        designs = [sizes.design([*sizes.usual[:2], *own[2:]]) for own in (sizes.owned, sizes.largest)]
        for design in dict.fromkeys(designs):
            _check_limits(world, design)
            for episode in episodes:
                _check_any_action(world, design, episode)
                _check_plant_follows_plan(world, design, episode)
                _check_network(world, design, episode)
                _check_bound(device, world, design, designs, episode)
    except InputError as error:
        raise InputError(f"{type(device).__name__} fails check_device. {error}") from None


def _world_with(
    device: Device, home: Home | Mapping[str, Any] | None, data: DataLike | None
) -> tuple[World, list[Episode]]:
    """Return the world of the home with the device, in place of any of its class, and the episodes to try."""
    sections = dict(Home.among(dict(home)) if isinstance(home, Home) else Home.parse(home))
    own = [name for name, section in sections.items() if type(section) is type(device)]
    if own:
        whole = Home.parse(sections | {own[0]: device})
    else:
        larger: type[Home] = create_model("CheckedHome", __base__=Home, checked=(Device, device))
        whole = larger.parse(sections)
    for part in device.parts(whole) or ():
        _check_arguments(part)
    signals = load_signals(data, {"years": _YEAR} if data is None else None, needs=whole.needs())
    world = World(whole.informed, signals, Forecast(), _STEP_SECONDS)
    if data is None:
        return world, [Episode(start, start + _DAYS * DAY) for start in map(to_seconds, _STARTS)]
    start, end = world.spans[0]
    return world, [Episode(start, min(start + 2 * _DAYS * DAY, end))]


def _check_arguments(part: Any) -> None:
    """Hold a part's arguments, and those of the parts within it, against their annotations."""
    if not isinstance(part, Part | Band | Affine):
        return
    for name, kind in get_type_hints(type(part)).items():
        given = getattr(part, name)
        if not _is_of_kind(given, kind):
            raise InputError(
                f"{type(part).__name__}({part[0]!r}): {name} = {given!r:.60} is not {_kind_text(kind)}. Correct it."
            )
        for inner in given if get_origin(kind) is tuple else [given]:
            _check_arguments(inner)


def _is_of_kind(given: Any, kind: Any) -> bool:
    choices = get_args(kind)
    if get_origin(kind) is Literal:
        return given in choices
    if get_origin(kind) is tuple:
        return isinstance(given, tuple | list) and all(_is_of_kind(each, choices[0]) for each in given)
    if choices:
        return any(_is_of_kind(given, choice) for choice in choices)
    if kind is float:
        return isinstance(given, Real) and not math.isnan(given)
    return kind is Any or isinstance(given, kind)


def _kind_text(kind: Any) -> str:
    choices = get_args(kind)
    if get_origin(kind) is Literal:
        return f"one of {', '.join(map(repr, choices))}"
    if get_origin(kind) is tuple:
        return f"a tuple in which each entry is {_kind_text(choices[0])}"
    if choices:
        return " or ".join(map(_kind_text, choices))
    words = {float: "a number", str: "a text", bool: "True or False", Affine: "an Affine", type(None): "None"}
    return words.get(kind, f"a {kind.__name__}")


def _warn_of_oversights(device: Device, world: World) -> None:
    parts, texts = device.parts(world.home), []
    for part in parts:
        if isinstance(part, Control) and part.rule == "idle":
            texts.append(
                f"The baselines and learned policies leave {part.name} at rest. Give its Control a rule."
            )
        if isinstance(part, Demand) and not (part.label and part.advice):
            texts.append(f"Reports have no words for {part.name}. Give its Demand a label and advice.")
    everything = repr([other.parts(world.home) for other in world.home.devices])
    for size in device.sizes():
        if f"size={size.name!r}" not in everything:
            texts.append(
                f"No part follows the size {size.name}, so it changes only the price. Use it in an Affine."
            )
    if not fits_network(world.plant(world.home.owned)):
        texts.append(
            "The home has too many links on one bus or store for the network solver. Set controller.solver=highs."
        )
    for text in texts:
        warnings.warn(text, UserWarning, stacklevel=3)


def _check_limits(world: World, design: Design) -> None:
    model, now = unpacked(world.plant(design)), world.table.T
    for name, store in zip(world.assembly.store_names, model.stores, strict=True):
        lowest, highest = hard_limits(model, store)
        lower, upper = value(model, store.lower, now), value(model, store.upper, now)
        if not ((lowest <= lower) & (lower <= upper) & (upper <= highest)).all():
            raise InputError(
                f"{name}: at {design}, its band or reserve does not lie within its hard limits of {lowest:g} and "
                f"{highest:g}, lowest first. Let it follow the same size as they do."
            )
    parts = world.assembly.parts
    names = [load.name for load in parts.loads] + [supply.name for supply in parts.supplies]
    powers = [(name, row.kw) for name, row in zip(names, [*model.loads, *model.supplies], strict=True)]
    powers += [
        (world.assembly.link_names[store.unmet], model.links[store.unmet].most_kw)
        for store in model.stores
        if store.unmet
    ]
    for name, term in powers:
        if (least_kw := np.min(value(model, term, now))) < 0:
            raise InputError(
                f"{name} falls to {least_kw:.3g} kW. A load, a supply or a demand cannot be negative."
            )


def _steps_under(world: World, design: Design, episode: Episode, actions: Table) -> Table:
    """Step the environment, and return each step's flows. Every observation must be within its space."""
    env, flows = DwellingEnv(world=world), []
    env.begin(design, episode)
    for action in actions:
        observation, *_, info = env.step(action)
        flows.append([info[name] for name in world.assembly.flow_names])
        space: Any = env.observation_space
        outside = ~((space.low - _TOLERANCE <= observation) & (observation <= space.high + _TOLERANCE))
        if outside.any():
            raise InputError(
                f"The observation's {env.observation_names[outside.argmax()]} leaves its space. Give a store whose "
                "level can be negative a `scaling`, and give a `scaling` a positive scale."
            )
    return np.array(flows)


def _whole_problem(world: World, design: Design, episode: Episode) -> Problem:
    model, table = world.plant(design), world.table[slice(*world.rows(episode))].copy()
    levels = np.array(world.initial_levels(episode, design))
    apply_ceiling(model, levels, table)
    return Problem(model, Terminal(), table, levels)


def _check_any_action(world: World, design: Design, episode: Episode) -> None:
    """Hold the plant's levels against the LP's equations, at rest, flat out either way, and under random actions."""
    problem, assembly = _whole_problem(world, design, episode), world.assembly
    lp, shape = build(problem), (len(problem.forecast), len(assembly.controls))
    stores = len(assembly.stores)
    for actions in (
        *(np.full(shape, x) for x in (0.0, 1.0, -1.0)),
        np.random.default_rng(0).uniform(-1, 1, shape),
    ):
        flows = dict(zip(assembly.flow_names, _steps_under(world, design, episode, actions).T, strict=True))
        for _, link in assembly.links:
            if link.part_of:
                flows[link.part_of] = flows[link.part_of] - flows[link.name]
        # The first variable that shows in each column of a plan takes all of it. Only the stores' rows are judged.
        values, columns = (
            np.zeros((len(actions), len(lp.variables))),
            [variable.shown for variable in lp.variables],
        )
        for column, name in enumerate([*assembly.store_names, *assembly.link_names]):
            values[:, columns.index((column, 1.0))] = flows[name]
        misfit = (lp.matrix @ values.ravel() - lp.demand).reshape(len(actions), -1)[:, :stores]
        if len(faults := np.argwhere(np.abs(misfit) > _TOLERANCE)):
            step, store = faults[0]
            raise InputError(
                f"{assembly.store_names[store]}: at {to_text(episode.start + step * _STEP_SECONDS)} UTC and {design}, "
                "its gains and losses alone take it past a hard limit, where the plant makes or loses energy and a "
                "plan is impossible. Widen the limits and give it a Band, or declare what is drawn as a Demand."
            )


def _check_plant_follows_plan(world: World, design: Design, episode: Episode) -> None:
    problem = _whole_problem(world, design, episode)
    plan, model = HighsSolver(warm=False).solve(problem, len(problem.forecast), True), unpacked(problem.model)
    actions = np.zeros((len(plan.steps), len(world.assembly.controls)))
    for now, planned, action in zip(problem.forecast, plan.steps, actions, strict=True):
        one_way_action(model, now, planned, action)
    cost_gbp = _steps_under(world, design, episode, actions)[:, COST].sum()
    # A plan may gain a little at negative prices by running a link both ways, which the plant cannot.
    if cost_gbp > plan.cost_gbp + 0.01 + 0.002 * abs(plan.cost_gbp):
        raise InputError(
            f"At {design}, the best plan from {to_text(episode.start)} costs {plan.cost_gbp:.2f}, and the plant pays "
            f"{cost_gbp:.2f} to follow it. The plant runs a control's links in turn and only one way at a time, so "
            "put the cheapest first, let the `most_kw` of `up` cover them all, and let no round trip gain energy."
        )


def _check_network(world: World, design: Design, episode: Episode) -> None:
    """Move a horizon along. Two masses are left out, as the network's plans for them are only near the best."""
    whole = _whole_problem(world, design, episode)
    if has_structure(whole.model) or not fits_network(whole.model):
        return
    steps = min(_HORIZON_STEPS, len(whole.forecast))
    network, highs, levels = NetworkSolver(whole.model, steps), HighsSolver(), whole.levels
    for first in range(min(_PLANS, len(whole.forecast) - steps + 1)):
        problem = whole._replace(forecast=whole.forecast[first : first + steps], levels=levels)
        plan, best = (solver.solve(problem, 1 if first else steps, False) for solver in (network, highs))
        if abs(plan.cost_gbp - best.cost_gbp) > _TOLERANCE * max(abs(best.cost_gbp), 1):
            raise InputError(
                f"At {design}, the network solver's plan costs {plan.cost_gbp:.6f} and HiGHS's {best.cost_gbp:.6f}. "
                "Set controller.solver=highs, and please report this as a fault of codwell."
            )
        levels = plan.steps[0, : len(levels)].copy()


def _check_bound(
    device: Device, world: World, solved: Design, designs: list[Design], episode: Episode
) -> None:
    """Hold one design's cut against every controller at every design, and try the device's summary on the way."""
    cut = foresight_cut(world, solved, episode)
    empc = EMPC(solver="network" if fits_network(world.plant(solved)) else "highs")
    for design in dict.fromkeys(designs):
        bound_gbp = cut.value_gbp + cut.change_gbp(np.subtract(design, solved)).sum()
        for controller in (empc, Thermostat(), SelfConsumption(), PriceRule()):
            outcome = rollout(controller, world, design, episode)
            if not bound_gbp <= outcome.operating_cost_gbp + _TOLERANCE:
                raise InputError(
                    f"At {design}, {type(controller).__name__} costs {outcome.operating_cost_gbp:.4f}, which is below "
                    f"the bound of {bound_gbp:.4f}. Please report this as a fault of codwell."
                )
            if not isinstance(device.summary(world.home, outcome.totals, ""), str):
                raise InputError("Its `summary` must return a text, which may be empty.")

"""This module works out what one step does to the stores' levels: exactly, or by explicit Euler.

A store follows C dx/dt = P − H x. With the power P held through a step of h hours, the exact solution is

    x after = exp(−h H / C) x + (1 − exp(−h H / C)) P / H

Euler's rule, which Falugi et al. (arXiv 2410.10446) plan with, has 1 − h H / C in place of the exponential.
"""

import math
from typing import NamedTuple

from .._numba.jit import inlined
from ..devices.parts import Store
from ..errors import InputError

Mass = tuple[float, float]
"""A mass is a store's `kwh_per_unit` and `loss_kw_per_unit`."""


class Step(NamedTuple):
    """A step takes a level to retention × level + response × the kW that reach the store."""

    retention: float
    response: float


class JoinedStep(NamedTuple):
    """A joined step moves the air and the structure together. `StructureRow` explains the last three fields."""

    air: Step
    structure: Step
    to_air: float
    from_air_before: float
    from_air_after: float
    """By symmetry, a kW into the structure also warms the air, within the step, as this many into the air would."""


@inlined
def step_alone(mass: Mass, hours: float, euler: bool) -> Step:
    kwh_per_unit, loss_kw_per_unit = mass
    decay = hours * loss_kw_per_unit / kwh_per_unit
    retention = 1 - decay if euler else math.exp(-decay)
    return Step(retention, (1 - retention) / loss_kw_per_unit if decay else hours / kwh_per_unit)


@inlined
def step_joined(air: Mass, structure: Mass, kw_per_k: float, hours: float, euler: bool) -> JoinedStep:
    """Return the step of two coupled masses.

    With the rates R of both temperatures in a step, levels move by exp(R) and powers by (exp(R) - 1) / R.
    Any function of a 2 × 2 matrix is a + b R, for the line that meets the function at both eigenvalues.
    """
    to_air, to_structure = hours * kw_per_k / air[0], hours * kw_per_k / structure[0]
    of_air, of_structure = (
        -hours * air[1] / air[0] - to_air,
        -hours * structure[1] / structure[0] - to_structure,
    )
    apart = math.sqrt((of_air - of_structure) ** 2 + 4 * to_air * to_structure)
    fast = (of_air + of_structure - apart) / 2
    slow = (of_air * of_structure - to_air * to_structure) / fast
    level, power = (1.0, 1.0), (1.0, 0.0)
    if not euler:
        level = _line(slow, apart, math.exp(slow), math.exp(fast))
        power = _line(slow, apart, math.expm1(slow) / slow, math.expm1(fast) / fast)
    kept, from_structure = level[0] + level[1] * of_air, level[1] * to_air
    own_kw = (power[0] + power[1] * of_air) * hours / air[0]
    across_kw = power[1] * to_air * hours / structure[0]  # the same either way
    after = across_kw / own_kw
    retention = level[0] + level[1] * of_structure - after * from_structure
    response = (power[0] + power[1] * of_structure) * hours / structure[0] - after * across_kw
    before = level[1] * to_structure - after * kept
    return JoinedStep(Step(kept, own_kw), Step(retention, response), from_structure, before, after)


@inlined
def _line(slow: float, apart: float, at_slow: float, at_fast: float) -> tuple[float, float]:
    slope = (at_slow - at_fast) / apart
    return at_slow - slope * slow, slope


def check_euler(store: Store, coupling_kw_per_k: float, hours: float) -> None:
    loss_kw_per_unit = store.loss_kw_per_unit + coupling_kw_per_k
    if hours * loss_kw_per_unit >= store.kwh_per_unit:
        raise InputError(
            f"controller.model = 'euler': its step is longer than the time constant of {store.name}, "
            f"{60 * store.kwh_per_unit / loss_kw_per_unit:.3g} minutes. Use 'exact', or lower "
            "controller.step_minutes."
        )

"""This module joins a believed model to a real house, which has a thermostat and no thermometer in its walls.

An action asks for powers, and a model's errors would then show as a cold house. So a real house is given a setpoint:
the temperature that the action is expected to reach, or the comfort band's floor if the action does not heat. Its own
thermostat then absorbs the errors.
"""

from typing import NamedTuple

import numpy as np

from .._numba.jit import compiled, direct
from ..devices.parts import AIR, Table
from .assembly import Assembly
from .buses import new_balances
from .indices import LOWER, PUMP, UPPER
from .physics import structure_after_c
from .plant import advance
from .tables import Model, unpacked

_RUNNING_KW, _AT_FLOOR_K = 1e-6, 1e-3
_LEAST_BACKUP_KW = 0.05
"""Less than this only spills over from a pump at its limit, and is no reason to fire a heater of some kW."""
_advance = direct(compiled(advance))


class Expectation(NamedTuple):
    """An expectation is what a believed model makes of one action."""

    commands: dict[str, float | bool]
    """`setpoint_c` and `backup_allowed` if the house is heated, `cooling_setpoint_c` if it can cool, and then each
    control's power by its name. A power is negative where it cools or discharges."""
    flows: dict[str, float]
    """The step's flows, as `info` has them."""
    levels: Table
    """Each store's level at the step's end."""


def commands_for(assembly: Assembly, model: Model, now: Table, levels: Table, action: Table) -> Expectation:
    """Return the commands that carry out an action in a real house, with what the model expects of the step."""
    after, flat = np.array(levels, np.float64), np.zeros(len(assembly.flow_names))
    _advance(model, np.array(now, np.float64), np.array(action, np.float64), after, flat, new_balances(model))
    flows = dict(zip(assembly.flow_names, flat.tolist(), strict=True))

    powers_kw = {}
    for control in assembly.controls:
        raising = [link for link in control.links if link is not control.down and not link.part_of]
        lowering_kw = flows[control.down.name] if control.down else 0.0
        powers_kw[control.name] = sum(flows[link.name] for link in raising) - lowering_kw
    if not assembly.home.is_heated:
        return Expectation(dict(powers_kw), flows, after)

    pump, floor_c = assembly.controls[PUMP], float(now[LOWER])
    is_cooling = powers_kw[pump.name] < -_RUNNING_KW
    heaters = [control for control in assembly.controls if control.up.to == AIR]
    is_heating = any(powers_kw[control.name] > _RUNNING_KW for control in heaters)
    # A house that is meant to coast gets the floor. If it got the model's temperature and cooled faster than that, its
    # thermostat would heat in the very hours that the plan avoids.
    setpoint_c = max(flows[AIR], floor_c) if is_heating and not is_cooling else floor_c
    plans_backup = pump.backup is not None and flows[pump.backup.name] > _LEAST_BACKUP_KW
    commands: dict[str, float | bool] = {
        "setpoint_c": setpoint_c,
        # A thermostat would fire its backup at every rise of the setpoint, which makes preheating dear.
        "backup_allowed": plans_backup or setpoint_c < floor_c + _AT_FLOOR_K,
    }
    if assembly.home.heat_pump.can_cool:
        top_c = float(now[UPPER])
        commands["cooling_setpoint_c"] = min(flows[AIR], top_c) if is_cooling else max(top_c, setpoint_c)
    return Expectation(commands | powers_kw, flows, after)


def observed_structure_c(
    model: Model, conditions: Table, structure_c: float, air_before_c: float, air_after_c: float
) -> float:
    """Return the structure's temperature after some steps, from the air's as it was measured before and after them.

    The structure is driven only by the air and the weather, so this needs no knowledge of the heating, and an error in
    `structure_c` dies away. Between the two readings the air is taken to move in a straight line.
    """
    model, air_c = unpacked(model), np.linspace(air_before_c, air_after_c, len(conditions) + 1)
    for step, now in enumerate(conditions):
        structure_c = structure_after_c(model, now, structure_c, air_c[step], air_c[step + 1])
    return float(structure_c)

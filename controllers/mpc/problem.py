"""The problem that the EMPC solves at each plan, whichever solver it uses."""

from __future__ import annotations

from typing import NamedTuple, Protocol

import numpy as np

from ...envs._numba.jit import Record, compiled, inlined
from ...envs.model.physics import LOWER, Conditions, Table, heating_cop, import_cost_gbp_per_kwh, to_action

PLAN_COLUMNS = ("temperature_c", "charge_kwh", "heating_kw", "cooling_kw", "charging_kw", "discharging_kw")
_COLUMNS = len(Conditions._fields)

# The terminal constraint is soft, like comfort, so that a plan exists when the target is out of reach.
SHORTFALL_GBP_PER_KWH = 25.0


class Terminal(NamedTuple):
    """The least charge that a plan should leave, and what each kWh left is worth."""

    target_kwh: float = 0.0
    value_gbp_per_kwh: float = 0.0


class Problem(NamedTuple):
    model: Record
    """A plant record, at the plan's step and with the plan's way of integrating."""
    terminal: Terminal
    forecast: Table
    temperature_c: float
    charge_kwh: float


class Plan(NamedTuple):
    steps: Table
    """One row of `PLAN_COLUMNS` for each step. Temperature and charge are those at the step's end."""
    cost_gbp: float


class Solver(Protocol):
    def solve(self, problem: Problem, shift: int, changed: bool) -> Plan:
        """The best plan. The last call had the same model, and came `shift` steps earlier.

        `changed` says whether the two forecasts differ anywhere that they overlap.
        """


@inlined
def planned_export_gbp_per_kwh(model: Record, now: Conditions) -> float:
    """The export price, capped at the cost of importing so that a plan never buys to sell."""
    return min(0.01 * now.export_p_per_kwh, import_cost_gbp_per_kwh(model, now))


@inlined
def one_way_action(
    model: Record, outdoor_c: float, heating: float, cooling: float, charging: float, discharging: float
) -> tuple[float, float]:
    """The action with a planned step's effect on temperature and charge, though the step may run both ways."""
    cop = heating_cop(model, outdoor_c)
    heat = cop * heating - model.cooling_cop * cooling
    stored = model.charge_efficiency * charging - discharging / model.discharge_efficiency
    pump_kw = heat / (cop if heat > 0.0 else model.cooling_cop)
    battery_kw = stored / model.charge_efficiency if stored > 0.0 else stored * model.discharge_efficiency
    return to_action(model, pump_kw, battery_kw)


@compiled
def take_forecast(forecast: Table, stride: int, shift: int, held: Table) -> bool:
    """Average each `stride` rows of a forecast into a row of `held`, with the comfort band of the last.

    Returns whether that differs from what `held` said of the same steps, `shift` rows further on.
    """
    changed = False
    for step in range(len(held)):
        last = (step + 1) * stride - 1
        compare = not changed and step + shift < len(held)
        for column in range(_COLUMNS):
            value = forecast[np.uint64(last), column]
            if stride > 1 and column < LOWER:
                for row in range(step * stride, last):
                    value += forecast[np.uint64(row), column]
                value /= stride
            if compare:
                changed |= value != held[np.uint64(step + shift), column]
            held[step, column] = value
    return changed

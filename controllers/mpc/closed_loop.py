"""Plant and EMPC in one compiled loop, made of the kernels that the environment and the agent call."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...envs._numba.jit import Record, compiled, inlined
from ...envs.model.forecasts import Forecaster, fill_forecast
from ...envs.model.physics import OUTDOOR, Conditions, Table, advance, conditions_at
from ...envs.model.world import World
from ..outcome import add_to_tally
from .problem import Problem, Terminal, one_way_action, take_forecast
from .solvers.network.graph import Network
from .solvers.network.horizon import replan
from .solvers.network.solver import NetworkSolver
from .solvers.network.steps import ARCS, CHARGING, COOLING, DISCHARGING, HEATING, slot_count, slot_of

_COUNTS = ("first", "row", "end", "stride", "period_steps", "actions_left")
PROGRESS = np.dtype([*((name, np.int64) for name in _COUNTS), ("temperature_c", "f8"), ("charge_kwh", "f8")])


@dataclass(frozen=True)
class ClosedLoop:
    solver: NetworkSolver
    model: Record
    terminal: Terminal
    stride: int
    sampling_steps: int

    def run(
        self,
        world: World,
        plant: Record,
        rows: tuple[int, int],
        state: tuple[float, float],
        tally: Table,
        period_steps: int,
    ) -> None:
        """The kernel runs to the end, or until a plan needs the fallback, and then goes on from there."""
        net, source, (first, end) = self.solver.network, world.forecaster, rows
        horizon, columns = slot_count(net) - 1, len(Conditions._fields)
        progress = np.array([(first, first, end, self.stride, period_steps, 0, *state)], PROGRESS)[0]
        forecast, held = np.empty((horizon * self.stride, columns)), np.zeros((horizon, columns))
        actions = np.empty((self.sampling_steps, 2))
        while not _run(
            net, plant, self.model, self.terminal, source, progress, forecast, held, actions, tally
        ):
            fill_forecast(source, int(progress["row"]), forecast)
            take_forecast(forecast, self.stride, horizon, held)
            now = float(progress["temperature_c"]), float(progress["charge_kwh"])
            plan = self.solver.fall_back(Problem(self.model, self.terminal, held, *now))
            for step in range(len(actions)):
                actions[step] = one_way_action(self.model, held[step, OUTDOOR], *plan.steps[step, 2:])
            progress["actions_left"] = len(actions) * self.stride


@compiled
def _run(
    net: Network,
    plant: Record,
    model: Record,
    terminal: Terminal,
    source: Forecaster,
    at: Record,
    forecast: Table,
    held: Table,
    actions: Table,
    tally: Table,
) -> bool:
    while at.row < at.end:
        if at.actions_left == 0:
            shift = len(held) if at.row == at.first else len(actions)
            if source.perfect and at.stride == 1:
                table, changed = source.truth[at.row :], False
            else:
                fill_forecast(source, at.row, forecast)
                table, changed = held, take_forecast(forecast, at.stride, shift, held)
            if not replan(net, model, terminal, table, shift, changed, at.temperature_c, at.charge_kwh):
                return False
            _read_actions(net, model, table, actions)
            at.actions_left = len(actions) * at.stride
        at.actions_left -= 1
        pump, battery = actions[len(actions) - 1 - at.actions_left // at.stride]
        flows = advance(
            plant, conditions_at(source.truth, at.row), at.temperature_c, at.charge_kwh, pump, battery
        )
        add_to_tally(tally[(at.row - at.first) // at.period_steps], flows)
        at.temperature_c, at.charge_kwh = flows.temperature_c, flows.charge_kwh
        at.row += 1
    return True


@inlined
def _read_actions(net: Network, model: Record, forecast: Table, out: Table) -> None:
    for step in range(len(out)):
        arcs = net.arcs[ARCS * slot_of(net, step) :]
        powers = arcs[HEATING].flow, arcs[COOLING].flow, arcs[CHARGING].flow, arcs[DISCHARGING].flow
        out[step, 0], out[step, 1] = one_way_action(model, forecast[step, OUTDOOR], *powers)

"""The economic MPC."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from ...envs._numba.jit import Record
from ...envs.clock import MINUTE, to_index
from ...envs.errors import InputError
from ...envs.gym.view import View
from ...envs.model.episodes import Episode
from ...envs.model.home import Design
from ...envs.model.physics import OUTDOOR, Conditions, Table, with_step
from ...envs.model.world import World
from ..base import Controller
from .closed_loop import ClosedLoop
from .problem import PLAN_COLUMNS, Plan, Problem, Solver, Terminal, one_way_action, take_forecast
from .settings import EmpcSettings
from .solvers.network.solver import NetworkSolver


class EMPC(Controller):
    """Minimises the operating cost over a horizon, applies the start of the plan, and plans again.

    The keywords are those of a study's [controller]: `horizon_hours`, `step_minutes`, `sampling_minutes`,
    `model`, `solver`, `terminal_charge_fraction` and `terminal_value_p_per_kwh`.
    """

    def __init__(self, **settings: Any) -> None:
        self.settings = EmpcSettings.parse(settings, "controller")
        self.forecast_hours = self.settings.horizon_hours
        self._solver = self._new_solver()
        self._forecast = np.zeros((self.settings.horizon_steps, len(Conditions._fields)))
        self.reset()

    def reset(self) -> None:
        self._plan: Plan | None = None
        self._planned_at = self._expected_at = 0
        self._plant = b""

    @property
    def fallbacks(self) -> int:  # type: ignore[override]
        return getattr(self._solver, "fallbacks", 0)

    @property
    def plan(self) -> pd.DataFrame:
        """The plan in force, by the start of each step. Temperature and charge are those at the step's end."""
        steps = self._plan_in_force().steps
        times = to_index(self._planned_at + self.settings.step_seconds * np.arange(len(steps)))
        return pd.DataFrame(steps, times, PLAN_COLUMNS, copy=True)

    @property
    def planned_cost_gbp(self) -> float:
        """The objective of the plan in force. The plant's bill, not this, is the result."""
        return self._plan_in_force().cost_gbp

    def act(self, view: View) -> np.ndarray:
        settings, plant = self.settings, view.plant.tobytes()
        continues = self._plan is not None and (view.seconds, plant) == (self._expected_at, self._plant)
        if not continues:
            self._model = self._model_of(view.plant)
        step = (view.seconds - self._planned_at) // settings.step_seconds
        if not continues or step == settings.sampling_steps:
            self._replan(view, step if continues else settings.horizon_steps)
            step = 0
        self._expected_at, self._plant = view.seconds + view.step_seconds, plant
        powers = self._plan_in_force().steps[step, 2:]
        return np.array(one_way_action(self._model, self._forecast[step, OUTDOOR], *powers))

    def _replan(self, view: View, shift: int) -> None:
        stride = self._stride(view.step_seconds)
        if len(view.table) < stride * len(self._forecast):
            raise InputError(
                f"controller.horizon_hours = {self.forecast_hours}: the environment forecasts less far. "
                f"Make it with forecast_hours={self.forecast_hours}."
            )
        changed = take_forecast(view.table, stride, shift, self._forecast)
        terminal = self._terminal(self._model)
        problem = Problem(self._model, terminal, self._forecast, view.temperature_c, view.charge_kwh)
        self._plan, self._planned_at = self._solver.solve(problem, shift, changed), view.seconds

    def _roll(self, world: World, design: Design, episode: Episode, tally: Table, period_steps: int) -> None:
        if not isinstance(self._solver, NetworkSolver) or type(self).act is not EMPC.act:
            return super()._roll(world, design, episode, tally, period_steps)
        plant = world.plant(design)
        model, stride = self._model_of(plant), self._stride(world.step_seconds)
        loop = ClosedLoop(self._solver, model, self._terminal(model), stride, self.settings.sampling_steps)
        loop.run(world, plant, world.rows(episode), world.initial_state(episode, design), tally, period_steps)

    def _new_solver(self) -> Solver:
        if self.settings.solver == "highs":
            from .solvers.highs import HighsSolver

            return HighsSolver()
        if self.settings.solver == "ipopt":
            from .solvers.ipopt import IpoptSolver

            return IpoptSolver()
        return NetworkSolver(self.settings.horizon_steps)

    def _model_of(self, plant: Record) -> Record:
        hours, euler = self.settings.step_minutes / 60, self.settings.model == "euler"
        if euler and hours >= plant.time_constant_hours:
            raise InputError(
                f"controller.model = 'euler': its step is longer than the dwelling's time constant of "
                f"{plant.time_constant_hours * 60:.3g} minutes. Use 'exact', or lower controller.step_minutes."
            )
        return with_step(plant, hours, euler)

    def _terminal(self, model: Record) -> Terminal:
        target_kwh = self.settings.terminal_charge_fraction * model.battery_kwh
        return Terminal(float(target_kwh), self.settings.terminal_value_p_per_kwh / 100)

    def _stride(self, plant_step_seconds: int) -> int:
        """How many of the plant's steps make one of the plan's."""
        if self.settings.step_seconds % plant_step_seconds:
            raise InputError(
                f"controller.step_minutes = {self.settings.step_minutes:g} is no multiple of the environment's "
                f"step of {plant_step_seconds / MINUTE:g} minutes. Give both the same step_minutes."
            )
        return self.settings.step_seconds // plant_step_seconds

    def _plan_in_force(self) -> Plan:
        if self._plan is None:
            raise RuntimeError("There is no plan yet. Call act() first.")
        return self._plan

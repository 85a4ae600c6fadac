"""The EMPC's plans, estimates and solvers for some copies of a home, as Python sees them."""

import numpy as np

from ...envs._numba.jit import compiled, direct
from ...envs.clock import HOUR, MINUTE
from ...envs.devices.parts import Table
from ...envs.devices.sizes import Design
from ...envs.errors import InputError
from ...envs.model.assembly import Assembly
from ...envs.model.batched import stacked, with_model
from ...envs.model.tables import Model, with_sizes
from ..loop import Loop
from .adaptation import KalmanState, forget, new_kalman_state, revise
from .kernels import KERNELS, STATE, MPCState
from .modes import choose, new_modes
from .problem import Plan, Problem, Solver, Terminal
from .settings import EmpcSettings
from .solvers.network.graph import Network, network_of, stacked_networks
from .solvers.network.solver import read_plan
from .solvers.network.steps import make_network

_choose, _revise = direct(choose), direct(compiled(revise))


class BatchMPC:
    """It serves any homes of the same `kind`."""

    def __init__(self, settings: EmpcSettings, assembly: Assembly, step_seconds: int, count: int) -> None:
        stride, rest = divmod(settings.step_seconds, step_seconds)
        if rest:
            raise InputError(
                f"controller.step_minutes = {settings.step_minutes:g} is no multiple of the environment's "
                f"step of {step_seconds / MINUTE:g} minutes. Give both the same step_minutes."
            )
        self.settings, self.kind = settings, kind_of(assembly, step_seconds, count)
        self._step_hours, self.assemblies = step_seconds / HOUR, [assembly] * count
        owned = assembly.home.owned
        model, steps, columns = self._model(assembly, owned), settings.horizon_steps, len(assembly.columns)
        modes, width = new_modes(steps), len(model.stores) + len(model.links)
        self.planners = MPCState(
            stacked(model, count),
            assembly.is_limit,
            stride,
            settings.sampling_steps,
            np.zeros(count, STATE),
            np.zeros((count, steps, columns)),
            np.zeros((count, steps, width)),
            np.zeros((count, steps), bool),
            np.zeros(count, modes.clock.dtype),
            modes,
            np.zeros((steps * stride, columns)),
        )
        self.nets: Network | None = None
        self.solvers: list[Solver] = []
        if settings.solver == "network":
            self.nets = stacked_networks(make_network(model, steps), count)
        else:
            self.solvers = [_outside_solver(settings.solver) for _ in range(count)]
        self.kalman: KalmanState | None = None
        if settings.adapt and assembly.home.is_heated:
            belief = assembly.model(owned, self._step_hours)
            self.kalman = new_kalman_state(belief, count, columns, len(assembly.flow_names))
            self.kalman.noise_c[:] = assembly.home.sensors.temperature_sd_c
        self.fallbacks, self._from_outside = 0, dict[int, Plan]()

    def begin(self, copy: int, assembly: Assembly, design: Design, forgets: bool = True) -> None:
        """Drop a copy's plan and, if it `forgets`, what it has learned. Get ready for a home."""
        if assembly is not self.assemblies[copy]:
            self.assemblies[copy], model = assembly, self._model(assembly, design)
            self.planners = self.planners._replace(models=with_model(self.planners.models, copy, model))
            if self.kalman:
                beliefs = with_model(self.kalman.beliefs, copy, assembly.model(design, self._step_hours))
                self.kalman = self.kalman._replace(beliefs=beliefs)
                self.kalman.noise_c[copy] = assembly.home.sensors.temperature_sd_c
        planners, settings = self.planners, self.settings
        for models in (planners.models, *(self.kalman or ())[:1]):
            models.sizes[copy, 1:] = design
        terminal = settings.terminal_charge_fraction, settings.terminal_value_p_per_kwh / 100
        planners.states[copy] = (settings.comfort_margin_c, *terminal, 0, 0, True, False, False, False)
        planners.clocks[copy] = (0,)
        if self.kalman and forgets:
            forget(self.kalman, copy)

    def run(self, loop: Loop) -> None:
        """The first copy, through a whole episode."""
        kernel = KERNELS[self.nets is not None, self.kalman is not None][0]
        while kernel(self.nets, self.kalman, self.planners, loop):
            self._plan_outside(0, loop.readings)

    def decide(self, tables: Table, readings: Table, actions: Table) -> Table:
        """Replace each copy's last action by its next."""
        if tables.shape[1] < len(self.planners.forecast):
            hours = self.settings.horizon_hours
            raise InputError(
                f"controller.horizon_hours = {hours}: the environment forecasts less far. "
                f"Make it with forecast_hours={hours}."
            )
        kernel, resumes = KERNELS[self.nets is not None, self.kalman is not None][1], False
        if self._from_outside:
            states = self.planners.states
            self._from_outside = {
                copy: x for copy, x in self._from_outside.items() if states[copy]["steps_left"]
            }
        while kernel(self.nets, self.kalman, self.planners, tables, readings, actions, resumes):
            for copy in np.flatnonzero(self.planners.states["waiting"]).tolist():
                self._plan_outside(copy, readings[copy])
            resumes = True
        return actions

    def plan(self, copy: int) -> Plan:
        """The one in force."""
        if self.nets is None or copy in self._from_outside:
            return self._from_outside[copy]
        return read_plan(network_of(self.nets, copy), self._problem(copy, np.zeros(0)))

    def _plan_outside(self, copy: int, readings: Table) -> None:
        """With the chosen solver or, where the simplex has failed, with HiGHS."""
        self.fallbacks += not self.solvers
        solver = self.solvers[copy] if self.solvers else _outside_solver("highs", warm=False)
        problem, state = self._problem(copy, readings), self.planners.states[copy]
        plan = solver.solve(problem, int(state["shift"]), True)
        if state["modes_are_due"] and _choose(
            self.planners.modes._replace(selling=problem.selling), problem, plan.steps
        ):
            plan = solver.solve(problem, 0, True)
        self._from_outside[copy], self.planners.planned[copy] = plan, plan.steps

    def _problem(self, copy: int, levels: Table) -> Problem:
        planners, state = self.planners, self.planners.states[copy]
        model = with_sizes(self._model(self.assemblies[copy], ()), planners.models.sizes[copy])
        if self.kalman:
            room = Model._make([*(table.copy() for table in model[:3]), *model[3:]])
            model = room._replace(structure=_revise(model, self.kalman.in_force[copy], room))
            levels = self.kalman.levels[copy]
        terminal = Terminal(float(state["share"]), float(state["worth_gbp"]))
        return Problem(model, terminal, planners.held[copy], levels, planners.selling[copy])

    def _model(self, assembly: Assembly, design: Design | tuple[()]) -> Model:
        hours, euler = self.settings.step_minutes / 60, self.settings.model == "euler"
        return assembly.model(design, hours, euler, for_plans=True)  # type: ignore[arg-type]


def kind_of(assembly: Assembly, step_seconds: int, count: int) -> tuple[object, ...]:
    return assembly.shape, assembly.home.is_heated, step_seconds, count


def _outside_solver(name: str, warm: bool = True) -> Solver:
    if name == "ipopt":
        from .solvers.ipopt import IpoptSolver

        return IpoptSolver()
    from .solvers.highs import HighsSolver

    return HighsSolver(warm)

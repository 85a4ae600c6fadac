"""This module is the EMPC's side in Python: it owns the kernels' arrays, and makes the plans that they cannot."""

import numpy as np

from ...envs._numba.jit import compiled, direct
from ...envs.clock import HOUR, MINUTE
from ...envs.devices.parts import Table
from ...envs.devices.sizes import Design
from ...envs.errors import InputError
from ...envs.model.assembly import Assembly
from ...envs.model.batched import stacked, with_model
from ...envs.model.physics import has_structure
from ...envs.model.tables import Model, with_sizes
from ..loop import Loop
from .adaptation import KalmanState, forget, new_kalman_state, revisable_copy, revise
from .kernels import KERNELS, PROGRESS, MPCState
from .modes import choose, new_modes
from .problem import Plan, Problem, Solver, Terminal, one_way_action
from .settings import EmpcSettings
from .solvers.network.graph import Network, network_of, stacked_networks
from .solvers.network.solver import read_plan
from .solvers.network.steps import make_network
from .solvers.network.structure import correct_heat

_choose, _revise = direct(choose), direct(compiled(revise))


class BatchMPC:
    """A batch MPC holds the plans, estimates and solvers for some copies of a home.

    It can go on to any other homes of the same `kind`, which differ only in their numbers.
    """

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
        modes = new_modes(steps)
        self.state = MPCState(
            models=stacked(model, count),
            is_limit=assembly.is_limit,
            stride=stride,
            sampling_steps=settings.sampling_steps,
            progress=np.zeros(count, PROGRESS),
            held=np.zeros((count, steps, columns)),
            planned=np.zeros((count, steps, len(model.stores) + len(model.links))),
            selling=np.zeros((count, steps), bool),
            clocks=np.zeros(count, modes.clock.dtype),
            modes=modes,
            forecast=np.zeros((steps * stride, columns)),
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
        self.fallbacks = 0
        self._from_outside: dict[int, Plan] = {}
        self._first_progress = np.zeros((), PROGRESS)
        self._first_progress["margin_c"] = settings.comfort_margin_c
        self._first_progress["terminal_share"] = settings.terminal_charge_fraction
        self._first_progress["terminal_gbp_per_kwh"] = settings.terminal_value_p_per_kwh / 100
        self._first_progress["is_first"] = True

    def begin(self, copy: int, assembly: Assembly, design: Design, forgets: bool = True) -> None:
        """Make a copy ready for a home: drop its plan and, if it `forgets`, what it has learned."""
        if assembly is not self.assemblies[copy]:
            self.assemblies[copy], model = assembly, self._model(assembly, design)
            self.state = self.state._replace(models=with_model(self.state.models, copy, model))
            if self.kalman:
                beliefs = with_model(self.kalman.beliefs, copy, assembly.model(design, self._step_hours))
                self.kalman = self.kalman._replace(beliefs=beliefs)
                self.kalman.noise_c[copy] = assembly.home.sensors.temperature_sd_c
        self.state.models.sizes[copy, 1:] = design
        self.state.progress[copy] = self._first_progress
        self.state.clocks["wait"][copy] = 0
        if self.kalman:
            self.kalman.beliefs.sizes[copy, 1:] = design
            if forgets:
                forget(self.kalman, copy)

    def run(self, loop: Loop) -> None:
        """Run the first copy through a whole episode."""
        kernel = KERNELS[self.nets is not None, self.kalman is not None].run
        while kernel(self.nets, self.kalman, self.state, loop):
            self._plan_outside(0, loop.readings)

    def decide(self, tables: Table, readings: Table, actions: Table) -> Table:
        """Replace each copy's last action by its next."""
        if tables.shape[1] < len(self.state.forecast):
            hours = self.settings.horizon_hours
            raise InputError(
                f"controller.horizon_hours = {hours}: the environment forecasts less far. "
                f"Make it with forecast_hours={hours}."
            )
        progress = self.state.progress
        for copy in list(self._from_outside):
            if not progress[copy]["steps_left"]:
                del self._from_outside[copy]
        kernel, resumes = KERNELS[self.nets is not None, self.kalman is not None].decide_each, False
        while kernel(self.nets, self.kalman, self.state, tables, readings, actions, resumes):
            for copy in np.flatnonzero(progress["waiting"]).tolist():
                self._plan_outside(copy, readings[copy])
            resumes = True
        return actions

    def plan(self, copy: int) -> Plan:
        """Return a copy's plan in force."""
        if self.nets is None or copy in self._from_outside:
            return self._from_outside[copy]
        plan = read_plan(network_of(self.nets, copy), self._problem(copy, np.zeros(0)))
        applied = self.state.sampling_steps  # With two masses, these steps' heat has been corrected since.
        plan.steps[:applied] = self.state.planned[copy, :applied]
        return plan

    def planned_actions(self, copy: int, levels: Table) -> Table:
        """Return the action of each step of a copy's plan in force, which was made from these levels."""
        steps = self.plan(copy).steps.copy()
        actions = np.zeros((len(steps), len(self.assemblies[copy].controls)))
        _write_actions(self._problem(copy, levels), steps, actions)
        return actions

    def revised(self, copy: int, model: Model) -> Model:
        """Return a model as a copy's estimates in force revise it. Without adaptation, that is the model itself."""
        if not self.kalman:
            return model
        revised = revisable_copy(model)
        return revised._replace(structure=_revise(model, self.kalman.in_force[copy], revised))

    def _plan_outside(self, copy: int, readings: Table) -> None:
        """Plan with the chosen solver or, where the simplex has failed, with HiGHS."""
        if self.solvers:
            solver = self.solvers[copy]
        else:
            solver = _outside_solver("highs", warm=False)
            self.fallbacks += 1
        problem, progress = self._problem(copy, readings), self.state.progress[copy]
        plan = solver.solve(problem, int(progress["shift"]), True)
        modes = self.state.modes._replace(selling=problem.selling)
        if progress["modes_are_due"] and _choose(modes, problem, plan.steps):
            plan = solver.solve(problem, 0, True)
        self._from_outside[copy], self.state.planned[copy] = plan, plan.steps

    def _problem(self, copy: int, levels: Table) -> Problem:
        state, progress = self.state, self.state.progress[copy]
        model = with_sizes(self._model(self.assemblies[copy], ()), state.models.sizes[copy])
        if self.kalman:
            levels = self.kalman.levels[copy]
        terminal = Terminal(float(progress["terminal_share"]), float(progress["terminal_gbp_per_kwh"]))
        return Problem(self.revised(copy, model), terminal, state.held[copy], levels, state.selling[copy])

    def _model(self, assembly: Assembly, design: Design | tuple[()]) -> Model:
        hours, euler = self.settings.step_minutes / 60, self.settings.model == "euler"
        return assembly.model(design, hours, euler, for_plans=True)  # type: ignore[arg-type]


@direct
@compiled
def _write_actions(problem: Problem, steps: Table, actions: Table) -> None:
    if has_structure(problem.model):
        correct_heat(problem, steps)
    for step in range(len(steps)):
        one_way_action(problem.model, problem.forecast[step], steps[step], actions[step])


def kind_of(assembly: Assembly, step_seconds: int, count: int) -> tuple[object, ...]:
    """Return what must be equal for one `BatchMPC` to serve two sets of copies."""
    return assembly.shape, assembly.home.is_heated, step_seconds, count


def _outside_solver(name: str, warm: bool = True) -> Solver:
    if name == "ipopt":
        from .solvers.ipopt import IpoptSolver

        return IpoptSolver()
    from .solvers.highs import HighsSolver

    return HighsSolver(warm)

"""This module defines the economic MPC, which follows views of one home or of many and acts on each."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ...envs.clock import to_index
from ...envs.devices.parts import Table
from ...envs.devices.sizes import Design
from ...envs.errors import InputError
from ...envs.gym.vector_view import VectorView
from ...envs.gym.view import Action, View, as_action
from ...envs.model.assembly import Assembly
from ...envs.model.episodes import Episode
from ...envs.model.tables import Model
from ...envs.model.world import World
from ..base import Controller
from ..loop import Loop
from ..margin import MOST_MARGIN_C
from .adaptation import LEARNED, factors
from .batch import BatchMPC, kind_of
from .problem import Plan
from .settings import MOST_TERMINAL_P, EmpcSettings


class EMPC(Controller):
    """The EMPC minimises the operating cost over a receding horizon: it applies a plan's start, and plans again.

    Args:
        **settings: Keys of a study's [controller]: `horizon_hours`, `step_minutes`, `sampling_minutes`, `model`,
            `solver`, `terminal_charge_fraction`, `terminal_value_p_per_kwh`, `comfort_margin_c` and `adapt`.

    Example:
        >>> from codwell.envs import DwellingEnv
        >>> env, empc = DwellingEnv(years=2015), EMPC(horizon_hours=12)
        >>> _ = env.reset(seed=0)
        >>> _ = env.step(empc.act(env.view()))
        >>> len(empc.plan)
        48
    """

    def __init__(self, **settings: Any) -> None:
        self.settings = EmpcSettings.parse(settings, "controller")
        self.forecast_hours = self.settings.horizon_hours
        self._mpc: Any = None
        self._earlier_fallbacks = 0
        self.reset()

    def reset(self) -> None:
        self._last: Any = None
        """The last view's time and homes, to tell which episodes go on."""

    @property
    def fallbacks(self) -> int:  # type: ignore[override]
        return self._earlier_fallbacks + getattr(self._mpc, "fallbacks", 0)

    @property
    def plan(self) -> pd.DataFrame:
        """The plan in force, by the start of each step. Levels are those at the step's end."""
        steps, assembly, state = self._plan_in_force().steps, self._mpc.assemblies[0], self._mpc.state
        taken = state.sampling_steps * state.stride - 1 - state.progress[0]["steps_left"]
        planned_at = self._last[0] - taken * self.settings.step_seconds // state.stride
        times = to_index(planned_at + self.settings.step_seconds * np.arange(len(steps)))
        plan = pd.DataFrame(steps, times, [*assembly.store_names, *assembly.link_names], copy=True)
        for _, link in assembly.links:
            if link.part_of:
                plan[link.part_of] += plan[link.name]
        return plan

    @property
    def planned_cost_gbp(self) -> float:
        """The objective of the plan in force. The plant's bill, not this, is the result."""
        return self._plan_in_force().cost_gbp

    @property
    def estimated_mismatch(self) -> pd.DataFrame:
        """With `adapt`: the factors of [mismatch] as it now estimates them, in a row for each copy."""
        if self._mpc is None or self._mpc.kalman is None:
            raise RuntimeError(
                "There is no estimate. It needs adapt=True, and at least one plan for a home that is heated."
            )
        return pd.DataFrame(factors(self._mpc.kalman))

    def act(
        self,
        view: View | VectorView,
        *,
        comfort_margin_c: ArrayLike | None = None,
        terminal_value_p_per_kwh: ArrayLike | None = None,
    ) -> Action:
        """Return the action, or one for each copy of a vector environment.

        A margin or a terminal value, for all copies or for each, replaces the setting for this step's plan.

        Args:
            view: What the controller may know now, from the environment's `view()`.
            comfort_margin_c: How far inside the comfort band this plan aims, in kelvin.
            terminal_value_p_per_kwh: What this plan counts for each kWh that it leaves in a battery.
        """
        return as_action(self._exact(view, comfort_margin_c, terminal_value_p_per_kwh))

    def _exact(self, view: View | VectorView, margin_c: Any = None, terminal_p: Any = None) -> Table:
        count, settings = len(view) if isinstance(view, VectorView) else 1, self.settings
        margin_c = _checked("comfort_margin_c", margin_c, settings, MOST_MARGIN_C, count)
        terminal_p = _checked("terminal_value_p_per_kwh", terminal_p, settings, MOST_TERMINAL_P, count)
        tables, readings, actions = (
            self._follow_all(view) if isinstance(view, VectorView) else self._follow(view)
        )
        if settings.adapt and not np.isfinite(actions).all():
            raise InputError(
                "The view's last_action is not finite. Give the action that the home really took."
            )
        progress = self._mpc.state.progress
        progress["margin_c"], progress["terminal_gbp_per_kwh"] = margin_c, terminal_p / 100
        self._actions = self._mpc.decide(tables, readings, actions)
        return (actions if isinstance(view, VectorView) else actions[0]).copy()

    def _follow(self, view: View) -> tuple[Table, Table, Table]:
        """Plan anew unless this is the step after the last. Return the forecast, the levels and the last action."""
        (assembly, design), (_, table, levels) = view.believed, view.for_kernels()
        self._prepare(assembly, view.step_seconds, 1)
        subject = assembly.home, design  # By value, as views may be pickled.
        is_new = view.episode_step == 0 or self._last is None or self._last[1] != subject
        if is_new or self._last[0] != view.seconds - view.step_seconds:
            self._mpc.begin(0, assembly, design, forgets=is_new or view.episode_step is None)
            self._actions = np.zeros((1, len(assembly.controls)))
        self._last, self._levels = (view.seconds, subject), levels
        if self._mpc.kalman:
            couplings = assembly.parts.couplings
            self._mpc.kalman.reads_structure[0] = not any(each.store in view.estimated for each in couplings)
        if view.last_action is not None:
            self._actions[0] = view.last_action
        return table[None], levels[None], self._actions

    def _follow_all(self, view: VectorView) -> tuple[Table, Table, Table]:
        _, tables, levels = view.for_kernels()
        mpc, is_new = (
            self._prepare(view.assemblies[0], view.step_seconds, len(view)),
            np.ones(len(view), bool),
        )
        has_jumped = is_new
        if self._last is not None and self._last[1] is None:
            has_jumped = view.seconds != self._last[0] + view.step_seconds
            is_new = (view.episode_step == 0) | (view.models.sizes != mpc.state.models.sizes).any(axis=1)
            if list(view.assemblies) != mpc.assemblies:
                pairs = zip(view.assemblies, mpc.assemblies, strict=True)
                is_new |= [one is not other and one.home != other.home for one, other in pairs]
        for copy in np.flatnonzero(is_new | has_jumped).tolist():
            mpc.begin(copy, view.assemblies[copy], view.design_of(copy), forgets=is_new[copy])
        self._last = view.seconds.copy(), None
        return tables, levels, np.array(view.last_action, np.float64, order="C")

    def _expected_course(self, belief: Model) -> tuple[Model, Table, Table]:
        """After `act`, return the belief as adaptation revises it, the levels planned from, and each step's action."""
        levels = self._mpc.kalman.levels[0].copy() if self._mpc.kalman else self._levels
        return self._mpc.revised(0, belief), levels, self._mpc.planned_actions(0, levels)

    def _learned(self) -> dict[str, Table] | None:
        """Return the filter's own arrays for its one home, or None if it does not adapt."""
        kalman = self._mpc.kalman
        return kalman and {name: getattr(kalman, name)[:1] for name in LEARNED}

    def _resume(self, assembly: Assembly, design: Design, seconds: int) -> None:
        """Go on as if the last view had been at `seconds`. The caller then fills the arrays of `_learned`."""
        mpc = self._prepare(assembly, self.settings.step_seconds, 1)
        mpc.begin(0, assembly, design)
        mpc.state.progress["is_first"] = False
        self._last, self._actions = (seconds, (assembly.home, design)), np.zeros((1, len(assembly.controls)))

    def _roll(self, world: World, design: Design, episode: Episode, loop: Loop) -> None:
        if type(self).act is not EMPC.act:
            return super()._roll(world, design, episode, loop)
        mpc = self._prepare(world.believed, world.step_seconds, 1)
        mpc.begin(0, world.believed, design)
        mpc.run(loop)

    def _prepare(self, assembly: Assembly, step_seconds: int, count: int) -> BatchMPC:
        """Return the batch MPC, which stays as long as homes are of the same kind."""
        if self._mpc is None or self._mpc.kind != kind_of(assembly, step_seconds, count):
            mpc = BatchMPC(self.settings, assembly, step_seconds, count)
            self._earlier_fallbacks, self._mpc, self._last = self.fallbacks, mpc, None
        return self._mpc

    def _plan_in_force(self) -> Plan:
        if self._last is None or self._last[1] is None:
            raise RuntimeError("There is no plan yet. Call act() first, with the view of one environment.")
        return self._mpc.plan(0)


def _checked(key: str, given: Any, settings: EmpcSettings, most: float, count: int) -> Any:
    if given is None:
        return getattr(settings, key)
    try:
        values = np.broadcast_to(np.asarray(given, np.float64), count)
    except (TypeError, ValueError):
        values = np.full(1, np.nan)
    if not ((values >= 0) & (values <= most)).all():
        raise InputError(f"{key} = {given!r:.80}: give a number from 0 to {most:g}, or one for each copy.")
    return values

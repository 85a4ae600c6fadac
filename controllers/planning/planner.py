"""This module defines `Planner`, which makes a `View` of a real home, asks the EMPC, and words its plan as commands."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ...envs.clock import HOUR, MINUTE, Instant, to_index, to_seconds, to_text
from ...envs.data import DataLike, DataSettings
from ...envs.data.outlook import load_outlook
from ...envs.devices.parts import AIR, Table
from ...envs.errors import InputError
from ...envs.gym.view import View, action_drawing
from ...envs.model.assembly import Assembly
from ...envs.model.builder import meter_flows
from ...envs.model.commands import Expectation, commands_for, observed_structure_c
from ...envs.model.constants import constants_of
from ...envs.model.forecasts import Forecast
from ...envs.model.home import Home
from ...envs.model.indices import HEAT
from ...envs.model.physics import hard_limits, has_structure
from ...envs.model.tables import unpacked
from ...envs.model.world import World
from ...envs.notices import Notice
from ..mpc.empc import EMPC
from ..mpc.settings import EmpcSettings
from .memory import Memory, house_digest, parse_memory
from .readings import checked_readings, measured_stores

_SHOWN_CONDITIONS = ("import_p_per_kwh", "export_p_per_kwh")
_SHOWN_WITH_HEATING = ("outdoor_c", "lower_c", "upper_c")
_SHOWN_FLOWS = ("pv_kw", "curtailed_kw", "load_kw", "import_kw", "export_kw")
_COLD_KH, _UNMET_KWH = 0.5, 0.05
"""A plan that expects more discomfort or unmet demand than this comes with a notice."""


@dataclass(frozen=True, eq=False)
class Plan:
    """A plan is what `Planner.plan` returns: what to do now, and what is expected to follow.

    Example:
        >>> from codwell.controllers import Planner
        >>> from codwell.envs import Home
        >>> plan = Planner(Home()).plan("2015-01-12T06:45", {"temperature_c": 19.8})
        >>> round(plan.now["setpoint_c"], 1) >= 20, len(plan.steps)
        (True, 96)
    """

    now: dict[str, Any]
    """The first row of `steps`, with its `time` and the `until` at which it ends."""
    steps: pd.DataFrame
    """A row for each step, by its start in UTC: the commands, each control's power, the levels at the step's end,
    the meters' powers, the forecast and `cost_gbp`."""
    cost_gbp: float
    """The operating cost of all the steps, with any price of carbon, wear and discomfort."""
    warnings: tuple[Notice, ...]
    """What the planner had to assume, and what the plan cannot achieve."""


class Planner:
    """A planner runs the EMPC for a real home, or for any simulator. It switches nothing itself.

    Call `plan` once in each step, and carry out the plan's `now`. The planner estimates the temperature of a house's
    structure, and with `controller.adapt` it learns how its model is wrong.

    Args:
        home: A `Study`, whose [controller] and [data] sections are used too, or a `Home`.
        **sizes: The equipment, such as `battery_kwh` and `pv_panels`. A size that is left out is as the home owns it.

    Example:
        >>> from codwell.experiments import Study
        >>> planner = Planner(Study(), battery_kwh=10, pv_panels=8)
        >>> plan = planner.plan("2015-01-12T17:00", {"temperature_c": 20.4, "charge_kwh": 6})
        >>> plan.now["battery_kw"] < 0
        True
    """

    def __init__(self, home: Home, **sizes: float) -> None:
        if not isinstance(home, Home):
            raise InputError(f"home = {home!r:.60}: give a Study or a Home, as in Study.load('home.toml').")
        controller = getattr(home, "controller", None)
        if controller is not None and controller.kind != "empc":
            raise InputError(
                f"controller.kind = {controller.kind!r}: only the EMPC makes plans. Set it to 'empc'."
            )
        # Every call makes a new plan, so the time between plans is the caller's to choose.
        keys = set(EmpcSettings.model_fields) - {"sampling_minutes"}
        self._empc = EMPC(**(controller.model_dump(include=keys) if controller else {}))
        self._data: DataSettings = getattr(home, "data", DataSettings())
        own = Home.among(dict(home))
        self._assembly = Assembly(own.informed if controller and controller.informed else own.believed)
        self._design = own.sizes.design([], sizes)
        self._step = self._empc.settings.step_seconds
        self._model = self._assembly.model(self._design, self._step / HOUR)
        self._house = house_digest(self._assembly, self._step)
        self._world: World | None = None
        self._memory: Memory | None = None
        self._pending: list[Notice] = []

    def plan(self, time: Instant, readings: Mapping[str, Any], forecast: DataLike | None = None) -> Plan:
        """Return the best plan from the step in which `time` lies. A call that is refused changes nothing.

        Args:
            time: The present, which is UTC unless it has an offset.
            readings: The home's levels by name: `temperature_c`, `charge_kwh` with a battery, and those of further
                devices. A control's name, such as `heat_pump_kw`, gives its mean power over the last step, from
                which `controller.adapt` learns. A value may be a pair of the number and when it was read, and the
                key `time` says that for all.
            forecast: Weather, prices and any load, in any form that `data` takes. None takes the study's data.

        Raises:
            InputError: A reading is missing, not finite, stale or impossible, the forecast does not cover `time`,
                or `time` is before the last call's.
        """
        instant, memory = to_seconds(time, "time"), self._memory
        seconds = instant // self._step * self._step
        if memory and seconds < memory.seconds:
            raise InputError(
                f"time = {to_text(instant)} UTC is before the last plan's {to_text(memory.seconds)}. Check the clock "
                "and its zone. To go back in time, use a new planner, or a new file for its state."
            )
        measured = checked_readings(self._assembly, self._model, readings, instant)
        table, notices = self._conditions(forecast, seconds)
        levels = self._levels(measured, seconds, notices)
        action = self._empc._exact(self._view(seconds, levels, table, measured))

        model, levels, actions = self._empc._expected_course(self._model)
        course: list[Expectation] = []
        for now, planned in zip(table, actions, strict=True):
            course.append(
                commands_for(self._assembly, model, now, course[-1].levels if course else levels, planned)
            )
        learned = self._empc._learned()
        if learned and memory:
            if seconds == memory.seconds and memory.learned:
                # The filter predicts whole steps, so it goes on from the first call in each.
                memory.write_learned(learned)
            elif seconds - memory.seconds > self._step:
                notices.append(self._not_learning_notice(seconds - memory.seconds))
        self._memory = Memory(
            house=self._house,
            seconds=seconds,
            action=action.tolist(),
            levels=[levels.tolist(), *(step.levels.tolist() for step in course)],
            conditions=table.tolist(),
            learned=learned and {name: array.tolist() for name, array in learned.items()},
        )
        notices, self._pending = [*self._pending, *notices, *self._shortfalls(course)], []
        return self._as_plan(seconds, table, course, notices)

    @property
    def estimated_mismatch(self) -> dict[str, float]:
        """With `controller.adapt`, its estimate of the believed heat loss, thermal mass and COP over the true."""
        return {str(name): float(x) for name, x in self._empc.estimated_mismatch.iloc[0].items()}

    def get_state(self) -> dict[str, Any] | None:
        """Return what it has learned, as a versioned value that JSON can hold. Before the first plan, that is None."""
        return self._memory.model_dump(mode="json") if self._memory else None

    def set_state(self, state: Mapping[str, Any] | None) -> None:
        """Go on from what `get_state` returned, perhaps in another process.

        A state from before a change of the house, its devices or the step is dropped, with a warning in the next plan.

        Args:
            state: That value. With None the planner starts anew.
        """
        memory = None if state is None else parse_memory(state)
        if memory and memory.house != self._house:
            text = "The house, its devices or the step have changed since the state was saved. The planner starts anew."
            memory, self._pending = None, [Notice("state_dropped", text)]
        self._empc.reset()
        self._memory = None
        if memory:
            memory.check_shapes(self._assembly)
            self._empc._resume(self._assembly, self._design, memory.seconds)
            if memory.learned and (arrays := self._empc._learned()):
                memory.write_learned(arrays)
        self._memory = memory

    def _conditions(self, forecast: DataLike | None, seconds: int) -> tuple[Table, list[Notice]]:
        """Return the conditions of each step of the horizon, and the notices about them."""
        home, settings = self._assembly.home, self._empc.settings
        signals = load_outlook(forecast, self._data, home.needs(), seconds, settings.horizon_hours)
        if self._world is None or self._world.signals.fingerprint != signals.fingerprint:
            self._world = World(home, signals, Forecast(), self._step)
        notices = [
            notice if isinstance(notice, Notice) else Notice("user_warning", notice)
            for notice in signals.warnings
        ]
        notices += [notice for device in home.devices for notice in device.notices(home, signals)]
        if signals.synthetic:
            notices.append(
                Notice("synthetic_data", "The forecast is synthetic. Give a real one for a real home.")
            )
        first = (seconds - self._world.start) // self._step
        return self._world.table[first : first + settings.horizon_steps].copy(), notices

    def _levels(self, measured: Mapping[str, float], seconds: int, notices: list[Notice]) -> Table:
        """Return every store's level: as read, or else as the last plan expected, with the structure's estimated."""
        assembly, model, memory = self._assembly, unpacked(self._model), self._memory
        steps = (seconds - memory.seconds) // self._step if memory else 0
        if memory and steps > len(memory.conditions):
            text = f"The last plan ran out before this one, {steps * self._step / HOUR:g} hours later."
            if has_structure(model):
                text += " The structure is taken to be as warm as the air."
            notices.append(Notice("missed_calls", text))
            memory = None

        levels = np.zeros(len(assembly.stores))
        for name in measured_stores(assembly):
            index = assembly.store_names.index(name)
            low, high = hard_limits(model, model.stores[index])
            if name in measured:
                levels[index] = measured[name]
            elif name == AIR and not assembly.home.is_heated:
                levels[index] = assembly.home.comfort.day_min_c
            elif low == high:
                levels[index] = low
            elif memory and index > 1:  # A car that is away cannot be asked, and few cylinders have a gauge.
                levels[index] = min(max(memory.levels[steps][index], low), high)
                text = f"There is no reading of {name}, so it is taken as the last plan expected: {levels[index]:.3g}."
                notices.append(Notice("missing_reading", text))
            else:
                raise InputError(f"reading {name}: the plan cannot start without it. Give it, as a number.")

        if has_structure(model):
            structure = model.structure.store
            levels[structure] = levels[HEAT]
            if memory:
                before, passed = memory.levels[0], np.array(memory.conditions[:steps])
                levels[structure] = observed_structure_c(
                    self._model, passed, before[structure], before[HEAT], levels[HEAT]
                )
        return levels

    def _view(self, seconds: int, levels: Table, table: Table, measured: Mapping[str, float]) -> View:
        """Return the view that the environment would give, but for its observation, which the EMPC does not read."""
        assembly, memory = self._assembly, self._memory
        return View(
            seconds=seconds,
            step_seconds=self._step,
            temperature_c=float(levels[0]),
            charge_kwh=float(levels[1]),
            plant=constants_of(assembly, self._design, self._step / HOUR),
            table=table,
            observation=np.empty(0, np.float32),
            further=dict(zip(assembly.store_names[2:], levels[2:].tolist(), strict=True)),
            assembly=assembly,
            episode_step=0 if memory is None else 1,
            last_action=None if memory is None else self._last_action(memory, measured),
            estimated=tuple(coupling.store for coupling in assembly.parts.couplings),
        )

    def _last_action(self, memory: Memory, measured: Mapping[str, float]) -> Table:
        """Return the last step's action: as its powers were measured, and otherwise as it was planned."""
        action, controls = np.array(memory.action), self._assembly.controls
        powers_kw = np.array([measured.get(control.name, 0.0) for control in controls])
        as_measured = action_drawing(self._model, np.array(memory.conditions[:1]), powers_kw)
        return np.where([control.name in measured for control in controls], as_measured, action)

    def _not_learning_notice(self, gap_seconds: int) -> Notice:
        text = (
            f"The last plan was {gap_seconds / MINUTE:g} minutes ago, and controller.adapt learns only from calls in "
            f"successive steps. Call every {self._step / MINUTE:g} minutes, or raise controller.step_minutes."
        )
        return Notice("missed_calls", text)

    def _shortfalls(self, course: list[Expectation]) -> list[Notice]:
        """Return a notice for each band and each demand that even the best plan does not meet."""
        hours, notices = self._step / HOUR, []
        outside_kh = sum(step.flows["discomfort_kh"] for step in course)
        if self._assembly.home.is_heated and outside_kh >= _COLD_KH:
            text = f"Even this plan leaves the house outside its comfort band by {outside_kh:.1f} K·h."
            notices.append(Notice("discomfort", text))
        for store in self._assembly.stores:
            band = store.band
            if band and store.name != AIR and sum(step.flows[band.name] for step in course) >= _COLD_KH:
                text = f"Even this plan leaves {store.name} outside its band. {band.advice}"
                notices.append(Notice("outside_band", text.strip()))
        for demand in self._assembly.demands:
            if (unmet_kwh := hours * sum(step.flows[demand.name] for step in course)) >= _UNMET_KWH:
                text = f"Even this plan leaves {unmet_kwh:.1f} kWh unmet ({demand.label or demand.name})."
                notices.append(Notice("unmet_demand", f"{text} {demand.advice}".strip()))
        return notices

    def _as_plan(self, seconds: int, table: Table, course: list[Expectation], notices: list[Notice]) -> Plan:
        assembly, is_heated = self._assembly, self._assembly.home.is_heated
        times = to_index(seconds + self._step * np.arange(len(course) + 1))
        commands = pd.DataFrame([step.commands for step in course], times[:-1])
        flows = pd.DataFrame([step.flows for step in course], times[:-1])
        conditions = pd.DataFrame(table, times[:-1], assembly.column_names)
        levels = [name for name in assembly.store_names if is_heated or name != AIR]
        powers = [*_SHOWN_FLOWS, *(meter_flows(meter)[0] for meter in assembly.fuels)]
        shown = [*_SHOWN_CONDITIONS, *(_SHOWN_WITH_HEATING if is_heated else ())]
        steps = pd.concat(
            [commands, flows[[*levels, *powers]], conditions[shown]], axis="columns", sort=False
        )
        steps["cost_gbp"] = flows["operating_cost_gbp"]
        (first,) = steps.head(1).to_dict("records")
        now = {"time": times[0], "until": times[1], **{str(name): value for name, value in first.items()}}
        return Plan(now, steps, float(steps["cost_gbp"].sum()), tuple(dict.fromkeys(notices)))

"""This module runs any controller on one home and its data, for any design and episode."""

import math
import threading
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from ..envs.clock import HOUR, MINUTE
from ..envs.data import Signals
from ..envs.devices.sizes import Design
from ..envs.model.episodes import Episode, Span
from ..envs.model.forecasts import Forecast
from ..envs.model.home import Home
from ..envs.model.world import World
from .base import Controller, rollout
from .learned.policy import Policy
from .margin import FIRST_MARGIN_C, best_margin
from .outcome import Outcome
from .rules.tuning import spread_weeks, tune_price_rule
from .settings import ControllerSettings, make_controller

_KEPT_EMPCS = 16
_MAKING_A_WORLD = threading.Lock()


@dataclass(eq=False)
class Simulator:
    """A simulator runs rollouts of one home on its data.

    It travels to workers without its worlds and EMPCs, which each builds for itself on first use.
    """

    home: Home
    signals: Signals
    forecast: Forecast = field(default_factory=Forecast)
    step_minutes: float = 15
    belief: Home | None = None
    """The home as controllers take it to be. Default: as its [mismatch] says."""
    _worlds: dict[tuple[int, bool], World] = field(default_factory=dict, init=False, repr=False)
    _empcs: dict[int, dict[ControllerSettings, Controller]] = field(
        default_factory=dict, init=False, repr=False
    )
    _others: dict[ControllerSettings, Controller] = field(default_factory=dict, init=False, repr=False)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_worlds": {}, "_empcs": {}}

    def world(self, controller: ControllerSettings | None = None) -> World:
        """Return the world for a controller. It has the study's step, or a finer one where the plans need it."""
        step = round(self.step_minutes * MINUTE)
        if controller is not None and controller.kind == "empc":
            step = math.gcd(step, controller.step_seconds)
        key = step, controller is not None and controller.informed
        with _MAKING_A_WORLD:
            if key not in self._worlds:
                home, belief = (self.home.informed, None) if key[1] else (self.home, self.belief)
                self._worlds[key] = World(home, self.signals, self.forecast, step, belief)
        return self._worlds[key]

    def controller(self, settings: ControllerSettings) -> Controller:
        """Return the controller for some settings, and keep it.

        Build one that reads a file before sharing the simulator: workers then need no disk.
        """
        is_empc = settings.kind == "empc"  # It holds its plan, so each thread has its own.
        kept = self._empcs.setdefault(threading.get_ident(), {}) if is_empc else self._others
        if settings not in kept:
            if is_empc and len(kept) >= _KEPT_EMPCS:
                del kept[next(iter(kept))]
            kept[settings] = make_controller(settings)
        return kept[settings]

    def adopt(self, settings: ControllerSettings, controller: Controller) -> None:
        """Use for these settings a controller that was loaded elsewhere. It is not an EMPC."""
        self._others[settings] = controller

    def prepare(
        self, settings: ControllerSettings, spans: Sequence[Span] | None = None, design: Design | None = None
    ) -> ControllerSettings:
        """Load and check a controller, so that it travels with the simulator, and tune a price rule.

        A rule without thresholds is tuned on `spans` (default: all) at `design` (default: 16 kWh, 53 panels).
        """
        if settings.kind == "price_rule" and settings.rule is None:
            world = self.world(settings)
            rule = tune_price_rule(
                world, design or self.home.sizes.usual, spans or world.spans, settings.comfort_margin_c
            )
            return settings.replace(rule=rule)
        if settings.kind != "empc" and isinstance(controller := self.controller(settings), Policy):
            controller.check_step(self.world().step_seconds)
            controller.check_home(self.world(settings).believed, controller.forecast_hours)
        return settings

    def with_best_margin(
        self, settings: ControllerSettings, spans: Sequence[Span], design: Design
    ) -> ControllerSettings:
        """Return the settings with the comfort margin that costs least on a year's worth of weeks from `spans`."""

        def cost_gbp(margin_c: float) -> float:
            trial = settings.replace(comfort_margin_c=margin_c)
            return math.fsum(self.run(trial, design, week).operating_cost_gbp for week in spread_weeks(spans))

        return settings.replace(
            comfort_margin_c=best_margin(cost_gbp, 0.0 if self.home.is_known else FIRST_MARGIN_C)
        )

    def warm_up(self, controller: ControllerSettings) -> None:
        """Run one hour, so that compiling is done once, and is in no timing."""
        start = self.world().spans[0][0]
        self.run(controller, self.home.owned, Episode(start, start + HOUR))

    def sizing_warnings(self, settings: ControllerSettings) -> list[str]:
        """Return a warning if a policy did not train on all the sizes, as running some badly counts against them."""
        policy = self.controller(settings) if settings.kind == "policy" else None
        least, most = self.home.owned, self.home.sizes.largest
        if not isinstance(policy, Policy) or all(map(policy.saved.trained.covers, (least, most))):
            return []
        return [
            f"The policy was trained on {policy.saved.trained.sizes}, and may run other sizes badly. For sizing, "
            f"train it with --battery {least[0]:g}-{most[0]:g} --panels {least[1]}-{most[1]}."
        ]

    def digest(self, settings: ControllerSettings) -> str:
        """Return a hash of what the settings only name: a policy's weights or a user's code."""
        return "" if settings.kind == "empc" else getattr(self.controller(settings), "digest", "")

    def run(
        self,
        controller: ControllerSettings,
        design: Design,
        episode: Episode,
        period_seconds: int | None = None,
    ) -> Outcome:
        """Run one episode in closed loop.

        Flows are summed over each `period_seconds`; 0 keeps every step, and None sums the whole episode.
        """
        world = self.world(controller)
        period_steps = None if period_seconds is None else max(period_seconds // world.step_seconds, 1)
        return rollout(self.controller(controller), world, design, episode, period_steps)

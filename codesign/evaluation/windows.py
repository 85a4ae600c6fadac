"""This module cuts the data into windows of equal length, and picks the extreme ones, such as the coldest."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...controllers.settings import ControllerSettings
from ...controllers.simulator import Simulator
from ...envs.clock import DAY, to_timestamp
from ...envs.devices.sizes import Design
from ...envs.model.episodes import Episode, Span, join
from ...envs.model.indices import IMPORT, OUTDOOR, PV
from ...envs.model.world import World


@dataclass(frozen=True)
class Window:
    """A `Window` is a run of whole days whose cost counts, after `warmup_days` that let the home settle."""

    start: int
    end: int
    warmup_days: int = 0

    @property
    def episode(self) -> Episode:
        return Episode(self.start - self.warmup_days * DAY, self.end)

    def trajectory(
        self, simulator: Simulator, controller: ControllerSettings, design: Design
    ) -> pd.DataFrame:
        """Simulate the window, and return every step after the warm-up."""
        return simulator.run(controller, design, self.episode, 0).trajectory[to_timestamp(self.start) :]


def cut(episodes: Sequence[Episode], days: int, warmup_days: int = 0) -> list[Window]:
    """Return consecutive windows through each unbroken stretch. A stretch's last odd days are in none."""
    length = days * DAY
    return [
        Window(start, start + length, min(warmup_days, (start - first) // DAY))
        for first, end in join((episode.start, episode.end) for episode in episodes)
        for start in range(first, end - length + 1, length)
    ]


def extreme_windows(world: World, windows: Sequence[Window]) -> dict[str, Window]:
    """Return the coldest window, the sunniest, and the one whose import price varies most."""
    tables = [world.table[slice(*world.rows(Episode(window.start, window.end)))] for window in windows]
    scores = {
        "cold": [-table[:, OUTDOOR].mean() for table in tables],
        "sunny": [table[:, PV].mean() for table in tables],
        "volatile": [table[:, IMPORT].std() for table in tables],
    }
    return {name: windows[int(np.argmax(score))] for name, score in scores.items()}


def winter_and_summer_weeks(world: World, episodes: Sequence[Episode]) -> dict[str, Window]:
    """Return the coldest and the sunniest week, under the names of their tables. Shorter data stand for both."""
    weeks = cut(episodes, 7, warmup_days=1) or [Window(episodes[0].start, episodes[0].end)]
    extremes = extreme_windows(world, weeks)
    if not world.home.is_heated:  # The cold plays no part, so the darkest week stands for winter.
        extremes["cold"] = min(
            weeks, key=lambda week: world.table[slice(*world.rows(week.episode)), PV].mean()
        )
    return {"winter_week": extremes["cold"], "summer_week": extremes["sunny"]}


SPELL_DAYS = 2
"""A house's mass carries it through a shorter frost."""


def coldest_spell(world: World, stretches: Sequence[Span]) -> Span:
    """Return the consecutive days of least mean outdoor temperature. A shorter stretch counts as a whole."""
    spells = []
    for start, end in stretches:
        outdoor_c = world.table[slice(*world.rows(Episode(start, end))), OUTDOOR]
        steps = min(SPELL_DAYS * DAY // world.step_seconds, len(outdoor_c))
        sums = np.r_[0, outdoor_c.cumsum()]
        means_c = (sums[steps:] - sums[:-steps]) / steps
        first = start + int(means_c.argmin()) * world.step_seconds
        spells.append((means_c.min(), (first, first + steps * world.step_seconds)))
    return min(spells)[1]


def with_cold_spell(
    world: World, windows: list[Window], warmup_days: int, episodes: Sequence[Episode]
) -> tuple[list[Window], tuple[int, ...]]:
    """Return the windows, and the indices of those that hold the coldest spell.

    A few such days decide a heat pump's size, so no other days may stand for them.

    A stretch's last odd days are in no window. If the spell reaches into them, one is added that ends with them.
    """
    length = windows[0].end - windows[0].start
    stretches = [(a, b) for a, b in join((x.start, x.end) for x in episodes) if b - a >= length]
    start, end = coldest_spell(world, stretches)
    if not any(window.start < end <= window.end for window in windows):
        first, last = next((a, b) for a, b in stretches if a < end <= b)
        added = Window(last - length, last, min(warmup_days, (last - length - first) // DAY))
        windows = sorted([*windows, added], key=lambda window: window.start)
    return windows, tuple(at for at, each in enumerate(windows) if each.start < end and start < each.end)

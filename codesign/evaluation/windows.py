"""Cutting the data into equal periods, and picking the telling ones."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...controllers.settings import ControllerSettings
from ...controllers.simulator import Simulator
from ...envs.clock import DAY, to_timestamp
from ...envs.devices.sizes import Design
from ...envs.model.episodes import Episode, join
from ...envs.model.indices import IMPORT, OUTDOOR, PV
from ...envs.model.world import World


@dataclass(frozen=True)
class Window:
    """Whole days whose cost counts, after `warmup_days` that only bring the home to a natural state."""

    start: int
    end: int
    warmup_days: int = 0

    @property
    def episode(self) -> Episode:
        return Episode(self.start - self.warmup_days * DAY, self.end)

    def trajectory(
        self, simulator: Simulator, controller: ControllerSettings, design: Design
    ) -> pd.DataFrame:
        return simulator.run(controller, design, self.episode, 0).trajectory[to_timestamp(self.start) :]


def cut(episodes: Sequence[Episode], days: int, warmup_days: int = 0) -> list[Window]:
    """Windows in a row through each unbroken stretch. A stretch's last odd days are in none."""
    length = days * DAY
    return [
        Window(start, start + length, min(warmup_days, (start - first) // DAY))
        for first, end in join((episode.start, episode.end) for episode in episodes)
        for start in range(first, end - length + 1, length)
    ]


def rich_windows(world: World, windows: Sequence[Window]) -> dict[str, Window]:
    """The coldest, the sunniest, and the one whose import price varies most."""
    tables = [world.table[slice(*world.rows(Episode(window.start, window.end)))] for window in windows]
    scores = {
        "cold": [-table[:, OUTDOOR].mean() for table in tables],
        "sunny": [table[:, PV].mean() for table in tables],
        "volatile": [table[:, IMPORT].std() for table in tables],
    }
    return {name: windows[int(np.argmax(score))] for name, score in scores.items()}


def telling_weeks(world: World, episodes: Sequence[Episode]) -> dict[str, Window]:
    """The coldest and the sunniest week, under the names of their tables. Shorter data stand for both."""
    weeks = cut(episodes, 7, warmup_days=1) or [Window(episodes[0].start, episodes[0].end)]
    rich = rich_windows(world, weeks)
    if not world.home.is_heated:  # The cold plays no part, so the darkest week stands for winter.
        rich["cold"] = min(weeks, key=lambda week: world.table[slice(*world.rows(week.episode)), PV].mean())
    return {"winter_week": rich["cold"], "summer_week": rich["sunny"]}

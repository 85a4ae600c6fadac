"""Cutting the data into equal periods, and picking the telling ones."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...envs.clock import DAY
from ...envs.model.episodes import Episode, join
from ...envs.model.physics import IMPORT, OUTDOOR, PV
from ...envs.model.world import World
from .evaluator import Window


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

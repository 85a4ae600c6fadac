"""The coldest spell of the data. A few such days decide a heat pump's size, so no other days may stand for them."""

from collections.abc import Sequence

import numpy as np

from ...envs.clock import DAY
from ...envs.model.episodes import Episode, Span, join
from ...envs.model.indices import OUTDOOR
from ...envs.model.world import World
from ..evaluation.windows import Window

SPELL_DAYS = 2
"""A house's mass carries it through a shorter frost."""


def coldest_spell(world: World, stretches: Sequence[Span]) -> Span:
    """The days in a row of least mean outdoor temperature. A shorter stretch counts as a whole."""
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
    """The windows, and the places of those that hold the spell.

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

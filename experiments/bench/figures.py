"""This module says what a benchmark measures, times it, and writes the table that shows it."""

import math
import time
from collections.abc import Callable, Iterable
from dataclasses import asdict, dataclass
from typing import Any

from ...envs.clock import DAY, HOUR
from ...envs.devices.sizes import Design
from ...envs.model.episodes import Episode
from ...envs.model.world import World
from ..results.tables import aligned

DESIGN = Design(16, 53)
REPEATS = 3


@dataclass(frozen=True)
class Figure:
    """A `Figure` is one measurement. Its target applies to the ratio, or to the value if there is no ratio."""

    name: str
    value: float | None
    """None if it was not measured. The note then says why."""
    unit: str
    ratio: float | None = None
    at_least: float | None = None
    at_most: float | None = None
    note: str = ""

    @property
    def met(self) -> bool | None:
        """Say whether the target is met. That is None without a target or a measurement."""
        judged = self.value if self.ratio is None else self.ratio
        if judged is None or (self.at_least is None and self.at_most is None):
            return None
        low = -math.inf if self.at_least is None else self.at_least
        return bool(low <= judged <= (math.inf if self.at_most is None else self.at_most))

    def to_json(self) -> dict[str, Any]:
        return asdict(self) | {"met": self.met}


def least_seconds(*works: Callable[[], object], repeats: int = REPEATS) -> list[float]:
    """Return the least CPU time of each work. They take turns, so that a busy spell falls on all of them alike."""
    least = [math.inf] * len(works)
    for _ in range(repeats):
        for place, work in enumerate(works):
            started = time.process_time()
            work()
            least[place] = min(least[place], time.process_time() - started)
    return least


def longest_episode(world: World, most_days: float = math.inf) -> Episode:
    """Return the longest unbroken stretch of the data, cut to `most_days`."""
    start, end = max(world.spans, key=lambda span: span[1] - span[0])
    return Episode(start, int(min(end, start + most_days * DAY)))


def spread(episode: Episode, count: int, seconds: int) -> list[Episode]:
    """Return equally long episodes that are spread evenly over a longer one, and start on whole hours."""
    slack = max(episode.end - episode.start - seconds, 0)
    starts = [episode.start + slack * place // max(count - 1, 1) // HOUR * HOUR for place in range(count)]
    return [Episode(start, min(start + seconds, episode.end)) for start in starts]


def as_text(title: str, figures: Iterable[Figure]) -> str:
    """Return the figures as a table, with their notes below it."""
    rows, footnotes = [[title, "measured", "ratio", "target", ""]], []
    for figure in figures:
        value = "not measured" if figure.value is None else f"{_number(figure.value)} {figure.unit}".rstrip()
        limits = {">=": figure.at_least, "<=": figure.at_most}
        target = " ".join(f"{sign} {_number(limit)}" for sign, limit in limits.items() if limit is not None)
        verdict = {None: "", True: "met", False: "MISSED"}[figure.met]
        ratio = "" if figure.ratio is None else _number(figure.ratio)
        rows.append([f"  {figure.name}", value, ratio, target, verdict])
        if figure.note:
            footnotes.append(f"  Note: {figure.note}")
    return "\n".join([aligned(rows, 1), *footnotes])


def _number(value: float) -> str:
    """Write a count in full, and anything else to three figures."""
    if isinstance(value, int):
        return f"{value:,}"
    return f"{float(f'{value:.3g}'):,.0f}" if abs(value) >= 1000 else f"{value:.3g}"

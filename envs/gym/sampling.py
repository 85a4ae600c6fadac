"""Which design and episode each `reset` starts."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ..clock import DAY, Instant, to_seconds
from ..errors import InputError
from ..model.episodes import Episode, describe, duration
from ..model.home import Design, Home
from ..model.world import World

Size = float | Sequence[float] | None
OPTIONS = ("battery_kwh", "pv_panels", "start", "days", "temperature_c", "charge_kwh")


def default_design(home: Home) -> Design:
    """The paper's design, as far as the home can take it."""
    return Design(min(16.0, float(home.battery.max_kwh)), min(53, home.pv.max_panels))


class Sampler:
    """Sizes are numbers, or (low, high) ranges to draw from. Without a start, a midnight (UTC) is drawn."""

    def __init__(
        self, world: World, battery_kwh: Size, pv_panels: Size, start: Instant | None, days: float | None
    ) -> None:
        self._world = world
        default = default_design(world.home)
        self._defaults: dict[str, Any] = dict.fromkeys(OPTIONS) | {
            "battery_kwh": default.battery_kwh if battery_kwh is None else battery_kwh,
            "pv_panels": default.pv_panels if pv_panels is None else pv_panels,
            "start": start,
            "days": days,
            "charge_kwh": 0.0,
        }
        self._midnights: dict[int, np.ndarray] = {}
        self._usual_ends = self._ends(self._defaults["battery_kwh"], self._defaults["pv_panels"])
        self._usual_length = 0 if days is None else duration(days)
        if start is not None:
            world.rows(Episode(*self._window(np.random.default_rng(0), start, days)))

    def draw(self, rng: np.random.Generator, options: Mapping[str, Any] | None) -> tuple[Design, Episode]:
        """The options hold for this episode alone."""
        if options and (unknown := sorted(set(options) - set(OPTIONS))):
            raise InputError(f"reset option {unknown[0]}: unknown key. Use one of: {', '.join(OPTIONS)}.")
        keys = {**self._defaults, **options} if options else self._defaults
        start, end = self._window(rng, keys["start"], keys["days"])
        design = self._design(rng, keys["battery_kwh"], keys["pv_panels"])
        return design, Episode(start, end, keys["temperature_c"], keys["charge_kwh"])

    def _design(self, rng: np.random.Generator, battery_kwh: Size, pv_panels: Size) -> Design:
        usual = battery_kwh is self._defaults["battery_kwh"] and pv_panels is self._defaults["pv_panels"]
        low, high = self._usual_ends if usual else self._ends(battery_kwh, pv_panels)
        if low == high:
            return low
        added_kwh = int(rng.integers(int(high.battery_kwh - low.battery_kwh) + 1))
        return Design(low.battery_kwh + added_kwh, int(rng.integers(low.pv_panels, high.pv_panels + 1)))

    def _ends(self, battery_kwh: Size, pv_panels: Size) -> tuple[Design, Design]:
        ends = zip(_range("battery_kwh", battery_kwh), _range("pv_panels", pv_panels), strict=True)
        low, high = (self._world.home.design(*sizes) for sizes in ends)
        if low.battery_kwh > high.battery_kwh or low.pv_panels > high.pv_panels:
            raise InputError(f"battery_kwh = {battery_kwh}, pv_panels = {pv_panels}: put the low end first.")
        return low, high

    def _window(self, rng: np.random.Generator, start: Instant | None, days: float | None) -> tuple[int, int]:
        spans = self._world.spans
        if days is None:
            first = spans[0][0] if start is None else to_seconds(start)
            return first, next((end for begin, end in spans if begin <= first < end), first + DAY)
        length = self._usual_length if days is self._defaults["days"] else duration(days)
        if start is None:
            starts = self._starts(length)
            first = int(starts[rng.integers(len(starts))])
        else:
            first = to_seconds(start)
        return first, first + length

    def _starts(self, length: int) -> np.ndarray:
        if length not in self._midnights:
            spans = self._world.spans
            starts = np.concatenate([np.arange(-(-a // DAY) * DAY, b - length + 1, DAY) for a, b in spans])
            if not len(starts):
                starts = np.array([a for a, b in spans if b - a >= length])
            if not len(starts):
                raise InputError(
                    f"days = {length / DAY:g}: no stretch of the data is that long; they cover "
                    f"{describe(spans)}. Choose fewer days, or days=None for a whole stretch."
                )
            self._midnights[length] = starts
        return self._midnights[length]


def _range(key: str, size: Any) -> tuple[Any, Any]:
    if not isinstance(size, tuple | list):
        return size, size
    if len(size) != 2:
        raise InputError(f"{key} = {size!r}: give one number, or a range as (low, high).")
    return size[0], size[1]

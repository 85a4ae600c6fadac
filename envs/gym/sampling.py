"""Which design and episode each `reset` starts."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ..clock import DAY, Instant, to_seconds
from ..devices.sizes import Design, Size
from ..errors import InputError
from ..model.episodes import Episode, describe, duration
from ..model.world import World

SizeOrRange = float | Sequence[float] | None


class Sampler:
    """Sizes are numbers, or (low, high) ranges to draw from. Without a start, a midnight (UTC) is drawn."""

    def __init__(
        self, world: World, sizes: Mapping[str, SizeOrRange], start: Instant | None, days: float | None
    ) -> None:
        self._world, self._sizes = world, world.assembly.sizes
        self._listed = [size.values if size.is_listed else () for size in self._sizes]
        self._further = world.assembly.store_names[2:]
        usual = self._sizes.usual._asdict() | {name: size for name, size in sizes.items() if size is not None}
        levels = dict.fromkeys(world.assembly.store_names) | {"charge_kwh": 0.0}
        self._defaults: dict[str, Any] = usual | {"start": start, "days": days} | levels
        self._midnights: dict[int, np.ndarray] = {}
        self._usual_ends = self._ends(self._defaults)
        self._usual_length = 0 if days is None else duration(days)
        if start is not None:
            world.rows(Episode(*self._window(np.random.default_rng(0), start, days)))

    def draw(self, rng: np.random.Generator, options: Mapping[str, Any] | None) -> tuple[Design, Episode]:
        """The options hold for this episode alone."""
        keys, (low, high) = self._defaults, self._usual_ends
        if options:
            if unknown := sorted(set(options) - set(keys)):
                raise InputError(f"reset option {unknown[0]}: unknown key. Use one of: {', '.join(keys)}.")
            keys = {**keys, **options}
            low, high = self._ends(keys)
        start, end = self._window(rng, keys["start"], keys["days"])
        design = low
        if low != high:
            ranges = zip(self._listed, low, high, strict=True)
            design = self._sizes.design([_drawn(rng, *each) for each in ranges])
        further = tuple([(name, keys[name]) for name in self._further])
        return design, Episode(start, end, keys["temperature_c"], keys["charge_kwh"], further)

    def _ends(self, keys: Mapping[str, Any]) -> tuple[Design, Design]:
        ranges = [_range(size, keys[size.name]) for size in self._sizes]
        lows, highs = zip(*ranges, strict=True)
        return self._sizes.design(lows), self._sizes.design(highs)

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


def _drawn(rng: np.random.Generator, listed: Sequence[float], low: float, high: float) -> float:
    """A whole number of units above `low` or, for a size that is a list, one of its values up to `high`."""
    if values := [value for value in listed if low <= value <= high]:
        return values[rng.integers(len(values))]
    return low + int(rng.integers(int(high - low) + 1))


def _range(size: Size, given: Any) -> tuple[float, float]:
    ends = [size.checked(end) for end in (given if isinstance(given, tuple | list) else [given] * 2)]
    if len(ends) != 2 or ends[0] > ends[1]:
        raise InputError(
            f"{size.name} = {given!r}: give one number, or a range (low, high) with the low end first."
        )
    return ends[0], ends[1]

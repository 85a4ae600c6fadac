"""Which design and episode each `reset` starts."""

import functools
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
        design = (
            low
            if low == high
            else self._sizes.design(list(map(functools.partial(_drawn, rng), self._sizes, low, high)))
        )
        further = tuple([(name, keys[name]) for name in self._further])
        return design, Episode(start, end, keys["temperature_c"], keys["charge_kwh"], further)

    def _ends(self, keys: Mapping[str, Any]) -> tuple[Design, Design]:
        low, high = map(
            self._sizes.design, zip(*(_range(name, keys[name]) for name in self._sizes.names), strict=True)
        )
        for name, least, most in zip(self._sizes.names, low, high, strict=True):
            if least > most:
                raise InputError(f"{name} = {keys[name]}: put the low end first.")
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


def _drawn(rng: np.random.Generator, size: Size, low: float, high: float) -> float:
    """A whole number of units above `low` or, for a size that is a list, one of its values up to `high`."""
    if size.is_listed and (values := [value for value in size.values if low <= value <= high]):
        return values[rng.integers(len(values))]
    return low + int(rng.integers(int(high - low) + 1))


def _range(key: str, size: Any) -> tuple[Any, Any]:
    if not isinstance(size, tuple | list):
        return size, size
    if len(size) != 2:
        raise InputError(f"{key} = {size!r}: give one number, or a range as (low, high).")
    return size[0], size[1]

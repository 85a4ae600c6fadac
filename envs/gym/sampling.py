"""This module draws the home, the design and the episode that each `reset` starts."""

import math
from collections.abc import Mapping, Sequence
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np

from ..clock import DAY, Instant, to_seconds
from ..devices.sizes import Design, Size
from ..errors import InputError
from ..model.episodes import Episode, describe, duration
from ..model.forecasts import NOISE_HOURS
from ..model.physics import hard_limits
from ..model.tables import unpacked
from ..model.world import World
from .ranges import VARIED_SECTIONS, drawn, ends_of, flattened, home_with, is_range

SizeOrRange = float | Sequence[float] | None
StartOrRange = Instant | Sequence[Instant] | None

_HOURS_PER_SEED = 3163
"""Seeds that are close give errors that lie far apart in the noise, which repeats after a prime number of hours."""


class Start(NamedTuple):
    """A `Start` holds all that stays the same through an episode."""

    world: World
    design: Design
    episode: Episode
    error_shift: int
    drawn: Mapping[str, float]
    """These are the home's keys that the environment was given as ranges."""
    generator_state: Any
    """This is the state of the random generator after the draw."""

    def __deepcopy__(self, memo: Any) -> Any:
        return self


class Sampler:
    """A `Sampler` draws the start of each episode.

    `given` has the environment's values of the reset options, with a home's keys as SECTION.KEY.

    A number may be a (low, high) range to draw from. Without a start, a midnight (UTC) is drawn.
    """

    def __init__(self, world: World, given: Mapping[str, Any]) -> None:
        self._world, self._sizes, self.given = world, world.assembly.sizes, given
        self._listed = [size.values if size.is_listed else () for size in self._sizes]
        self._stores = world.assembly.store_names
        usual = self._sizes.usual._asdict() | dict.fromkeys(self._stores) | {"charge_kwh": 0.0}
        self._defaults = usual | {
            key: value for key, value in given.items() if not (value is None and key in usual)
        }
        self._reported = [key for key in given if "." in key]
        self._midnights: dict[tuple[Any, ...], np.ndarray] = {}
        self._usual_ends, days = self._ends(self._defaults), given["days"]
        self._usual_length = 0 if days is None else duration(days)
        self.most_steps = (self._usual_length or max(b - a for a, b in world.spans)) // world.step_seconds
        if given["start"] is not None:
            world.rows(Episode(*self._window(np.random.default_rng(0), given["start"], days)))
        for end in (0, 1):  # Both ends of the ranges must give a valid home.
            self._world_of({key: ends_of(key, given[key])[end] for key in self._reported})

    def __reduce__(self) -> tuple[Any, ...]:
        return Sampler, (self._world, self.given)

    def __deepcopy__(self, memo: Any) -> Any:
        return self

    def draw(self, rng: np.random.Generator, options: Mapping[str, Any] | None) -> Start:
        """Draw the start of an episode. The options hold for this episode alone."""
        keys, (low, high), varied = self._defaults, self._usual_ends, self._reported
        if options:
            known = [*(key for key in keys if "." not in key), *VARIED_SECTIONS]
            if unknown := sorted(set(options) - set(known)):
                raise InputError(f"reset option {unknown[0]}: unknown key. Use one of: {', '.join(known)}.")
            keys = {**keys, **flattened(options)}
            (low, high), varied = self._ends(keys), [key for key in keys if "." in key]
        start, end = self._window(rng, keys["start"], keys["days"])
        design = low
        if low != high:
            ranges = zip(self._listed, low, high, strict=True)
            design = self._sizes.design([_drawn_size(rng, *each) for each in ranges])
        numbers = {key: drawn(rng, key, keys[key]) for key in varied}
        world = self._world_of(numbers)
        levels: list[Any] = [keys[name] for name in self._stores]
        if any(map(is_range, levels)):
            levels = _drawn_levels(rng, world, design, levels)
        further = tuple(zip(self._stores[2:], levels[2:], strict=True))
        episode = Episode(
            start=start, end=end, temperature_c=levels[0], charge_kwh=levels[1], further=further
        )
        error_shift = _error_shift(rng, keys["error_seed"])
        return Start(
            world=world,
            design=design,
            episode=episode,
            error_shift=error_shift,
            drawn={key: numbers[key] for key in self._reported},
            generator_state=rng.bit_generator.state,
        )

    def _world_of(self, numbers: Mapping[str, float]) -> World:
        """Return the world whose home has these SECTION.KEY numbers."""
        if not numbers:
            return self._world
        world = self._world.with_home(home_with(self._world.home, numbers))
        shapes = [
            (x.assembly.shape, x.believed.shape, x.assembly.sizes.largest) for x in (world, self._world)
        ]
        if shapes[0] != shapes[1]:
            raise InputError(
                f"{', '.join(f'{key} = {value}' for key, value in numbers.items())}: this changes the home's devices "
                "or the sizes on offer, which all episodes share. Keep a range above 0, or make another environment."
            )
        return world

    def _ends(self, keys: Mapping[str, Any]) -> tuple[Design, Design]:
        """Return the smallest and the largest design that can be drawn."""
        ranges = [_size_range(size, keys[size.name]) for size in self._sizes]
        lows, highs = zip(*ranges, strict=True)
        return self._sizes.design(lows), self._sizes.design(highs)

    def _window(self, rng: np.random.Generator, start: Any, days: float | None) -> tuple[int, int]:
        """Return an episode's start and end, in seconds since 1970."""
        spans = self._world.spans
        if days is None:
            length = DAY
        elif days is self.given["days"]:
            length = self._usual_length
        else:
            length = duration(days)
        if is_range(start) or (start is None and days is not None):
            starts = self._starts(length, *(start or ()))
            first = int(starts[rng.integers(len(starts))])
        else:
            first = spans[0][0] if start is None else to_seconds(start)
        if days is None:
            return first, next((end for begin, end in spans if begin <= first < end), first + DAY)
        return first, first + length

    def _starts(self, length: int, *dates: Instant) -> np.ndarray:
        """Return the times at which an episode of this length can start, between two dates if they are given."""
        if (length, *dates) not in self._midnights:
            spans = self._world.spans
            midnights = [
                np.arange(math.ceil(begin / DAY) * DAY, end - length + 1, DAY) for begin, end in spans
            ]
            starts = np.concatenate(midnights)
            if not len(starts):
                starts = np.array([begin for begin, end in spans if end - begin >= length])
            if not len(starts):
                raise InputError(
                    f"days = {length / DAY:g}: no stretch of the data is that long; they cover "
                    f"{describe(spans)}. Choose fewer days, or days=None for a whole stretch."
                )
            if dates:
                starts = starts[(starts >= to_seconds(dates[0])) & (starts <= to_seconds(dates[-1]))]
            if not len(starts) or len(dates) not in (0, 2):
                raise InputError(
                    f"start = {dates!r}: give a range (first, last) of dates on which {length / DAY:g} days can "
                    f"start. The data cover {describe(spans)}."
                )
            self._midnights[length, *dates] = starts
        return self._midnights[length, *dates]


def _drawn_size(rng: np.random.Generator, listed: Sequence[float], low: float, high: float) -> float:
    """Draw a whole number of units above `low` or, for a size that is a list, one of its values up to `high`."""
    if values := [value for value in listed if low <= value <= high]:
        return values[rng.integers(len(values))]
    return low + int(rng.integers(int(high - low) + 1))


def _size_range(size: Size, given: Any) -> tuple[float, float]:
    """Return the checked ends of a size's range."""
    checked = [size.checked(end) for end in given] if is_range(given) else size.checked(given)
    return ends_of(size.name, checked)


def _drawn_levels(rng: np.random.Generator, world: World, design: Design, levels: list[Any]) -> list[Any]:
    """Draw each initial level that is a range, cut to what the episode's store can hold."""
    plant, found = unpacked(world.plant(design)), []
    for name, store, level in zip(world.assembly.store_names, plant.stores, levels, strict=True):
        if is_range(level):
            level = drawn(rng, name, np.clip(ends_of(name, level), *hard_limits(plant, store)).tolist())
        found.append(level)
    return found


def _error_shift(rng: np.random.Generator, seed: Any) -> int:
    """Return the hours by which an episode's errors are shifted along the noise."""
    if seed is None:
        return int(rng.integers(NOISE_HOURS))
    if not isinstance(seed, int | Integral):
        raise InputError(
            f"error_seed = {seed!r}: give a whole number, or None for a new one in each episode."
        )
    return int(seed) * _HOURS_PER_SEED % NOISE_HOURS

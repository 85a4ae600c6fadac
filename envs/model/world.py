"""This module lays a home over its data, which gives all that a simulation needs but sizes and a controller."""

import functools
from collections.abc import Callable
from numbers import Real
from typing import Any, Self

import numpy as np

from ..clock import DAY, HOUR, MINUTE, YEAR, local_seconds, to_text
from ..data import Signals
from ..devices.parts import Table
from ..devices.sizes import Design
from ..errors import InputError
from ..notices import Notice
from .assembly import Assembly
from .conditions import tabulate, write_limits
from .episodes import Episode, describe, usable_spans
from .forecasts import Forecast, make_forecaster
from .home import Home
from .indices import HEAT
from .mismatch import Sensor, make_sensor
from .physics import hard_limits, value
from .tables import Model, unpacked, with_sizes


class World:
    """A world is a home with its conditions at one step length. A row is a step of the data.

    It is read-only, so any number of environments and rollouts can share one.

    `belief` is the home as its controllers take it to be, with the same devices and conditions. By default it
    follows from the home's [mismatch].
    """

    def __init__(
        self, home: Home, signals: Signals, forecast: Forecast, step_seconds: int, belief: Home | None = None
    ) -> None:
        self.signals, self.forecast, self.step_seconds = signals, forecast, step_seconds
        self.spans, self.step_hours = usable_spans(signals), step_seconds / HOUR
        self.recipe: Callable[[], World] = functools.partial(
            World, home, signals, forecast, step_seconds, belief
        )
        """This makes it again. A pickle holds only this."""
        self._take(home, belief)
        unused = (notice for device in home.devices for notice in device.notices(home, signals))
        self.warnings = (*signals.warnings, *unused, *_unused_errors(home))
        starts, self.table = tabulate(self.assembly, signals, step_seconds)
        if belief and not np.array_equal(tabulate(self.believed, signals, step_seconds)[1], self.table):
            raise InputError(
                "belief: its prices, PV, load, draws, trips or comfort band differ from the home's. Match them."
            )
        self.start = int(starts[0])
        local = local_seconds(starts, home.dwelling.timezone)
        angles = [(local % period * (2 * np.pi / period)).astype(np.float32) for period in (DAY, round(YEAR))]
        self.clock = np.column_stack([wave(angle) for angle in angles for wave in (np.sin, np.cos)])
        """For each row, the sine and cosine of the local time of day, and of the time of year."""
        self.forecaster = make_forecaster(
            forecast, self.assembly, signals.table.columns, starts, local, self.table
        )
        self._row_before = self.table[:1].copy()
        write_limits(self.assembly, starts[:1], self._row_before)
        believed = unpacked(self.belief(home.owned))
        limits = (hard_limits(believed, store) for store in believed.stores)
        limits_by_name = dict(zip(self.believed.store_names, limits, strict=True))
        self.sensor: Sensor = make_sensor(limits_by_name, self.assembly.store_names, home.sensors.seed)

    def _take(self, home: Home, belief: Home | None) -> None:
        self.home, self.assembly, belief = home, Assembly(home), belief or home.believed
        self.believed = self.assembly if belief == home else Assembly(belief)
        is_fewer = set(self.believed.store_names) <= set(self.assembly.store_names)
        if self.believed.outside != self.assembly.outside or not is_fewer:
            raise InputError("belief: its devices differ from the home's. Give both the same sections.")
        plant, believed = (each.model(home.owned, self.step_hours) for each in (self.assembly, self.believed))
        # An action asks for the electric power that the controller means by it.
        links = plant.links.copy()
        meant, own = believed.links["most_kw"]["constant"], plant.links["most_kw"]["constant"]
        links["per_action"] *= np.divide(meant, own, out=np.ones(len(own)), where=own != 0)
        self._plant = plant._replace(links=links)
        self._unpacked = unpacked(self._plant)

    def with_home(self, home: Home) -> "World":
        """Return the world of a home whose numbers differ, but not its devices or conditions. The two share data."""
        other = object.__new__(World)
        vars(other).update(vars(self))
        other._take(home, None)
        other.recipe = functools.partial(self.with_home, home)
        return other

    def __deepcopy__(self, memo: Any) -> Self:
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        return self.recipe, ()

    def plant(self, design: Design) -> Model:
        return with_sizes(self._plant, np.array((1.0, *self.assembly.sizes.design(design))))

    def belief(self, design: Design) -> Model:
        """Return the model that rules, policies and the guard use in place of the plant."""
        return self.believed.model(self.assembly.sizes.design(design), self.step_hours)

    def forecast_scratch(self, hours: int) -> Table:
        """Return an empty table for `fill_forecast`."""
        return np.empty((hours * HOUR // self.step_seconds, self.table.shape[1]))

    def time(self, row: int) -> int:
        return self.start + row * self.step_seconds

    def rows(self, episode: Episode) -> tuple[int, int]:
        """Return an episode's first row and the row after its last."""
        if not any(start <= episode.start < episode.end <= end for start, end in self.spans):
            raise InputError(
                f"start = {to_text(episode.start)} with days = {episode.days:g} is not within the data, which "
                f"cover {describe(self.spans)}. Choose another start, fewer days, or other data or years."
            )
        if episode.start % self.step_seconds or episode.end % self.step_seconds:
            raise InputError(
                f"start = {to_text(episode.start)} with days = {episode.days:g}: an episode starts and ends "
                f"on a whole step. Round both to {self.step_seconds / MINUTE:g} minutes."
            )
        first = (episode.start - self.start) // self.step_seconds
        return first, first + (episode.end - episode.start) // self.step_seconds

    def initial_levels(self, episode: Episode, design: Design) -> list[float]:
        """Return each store's level at an episode's start: as given, or else its lower limit at that instant.

        The house's structure starts as warm as its air.
        """
        plant, names = with_sizes(self._unpacked, (1.0, *design)), self.assembly.store_names
        for name, level in episode.levels.items():
            if name not in names:
                raise InputError(f"{name}: this home has no such level. Use one of: {', '.join(names)}.")
            low, high = hard_limits(plant, plant.stores[names.index(name)])
            if not (isinstance(level, float | Real) and low <= level <= high):
                raise InputError(f"{name} = {level!r}: give an initial value from {low:g} to {high:g}.")
        return list(map(float, self.unchecked_levels(episode, plant)))

    def unchecked_levels(self, episode: Episode, plant: Model) -> list[Any]:
        """Return `initial_levels` for an unpacked model, in whose sizes they are linear."""
        row, given = (episode.start - self.start) // self.step_seconds, episode.levels
        before = self.table[row - 1] if row else self._row_before[0]
        levels = [
            given[name] * plant.sizes[0] if name in given else value(plant, store.lower, before)
            for name, store in zip(self.assembly.store_names, plant.stores, strict=True)
        ]
        if self.assembly.store_names[plant.structure.store] not in given:
            levels[plant.structure.store] = levels[HEAT]
        return levels


def _unused_errors(home: Home) -> list[Notice]:
    if not home.is_heated and home != home.informed:
        text = (
            "[mismatch] and [sensors] change nothing, as the home is not heated by a heat pump or a boiler."
        )
    elif home.mismatch.one_mass and not home.dwelling.air_mass_kj_per_k:
        text = "mismatch.one_mass is not used, as the house has one mass. Set dwelling.air_mass_kj_per_k."
    elif home.mismatch.cop != 1 and not home.heat_pump.is_used:
        text = "mismatch.cop is not used, as the home has no heat pump."
    else:
        return []
    return [Notice("unused_key", text)]

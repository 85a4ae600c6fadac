"""This module turns the keyword arguments of an environment into its world."""

import functools
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any
from weakref import WeakValueDictionary

from pydantic import Field

from ..clock import MINUTE, StepMinutes
from ..data import DataLike, DataSettings, Signals, load_signals
from ..data.load import Needs, as_items
from ..errors import InputError
from ..model.assembly import Assembly
from ..model.conditions import MAX_FORECAST_HOURS
from ..model.forecasts import Forecast
from ..model.home import Home
from ..model.world import World
from ..settings import Settings
from .ranges import split_ranges

_live_worlds: WeakValueDictionary[tuple[Any, ...], World] = WeakValueDictionary()
_last_world: list[World] = []
"""This keeps the last world alive, for a program that makes one environment after another."""


class Timing(Settings):
    """This class validates an environment's step and how far it looks ahead."""

    step_minutes: StepMinutes = 15
    forecast_hours: int = Field(24, ge=1, le=MAX_FORECAST_HOURS)


def make_world(
    data: DataLike | DataSettings | Mapping[str, Any] | None = None,
    years: int | str | Iterable[int] | None = None,
    step_minutes: float = 15,
    forecast: Forecast | Mapping[str, Any] | str | None = None,
    **sections: Any,
) -> World:
    """Return the world of a `Home` with these `sections`. Equal worlds that are in use at once are one object."""
    home = Home.parse(sections)
    errors = Forecast.parse({"kind": forecast} if isinstance(forecast, str) else forecast, "forecast")
    step_seconds = round(Timing.parse({"step_minutes": step_minutes}).step_minutes * MINUTE)
    return _shared_world(home, signals_of(data, years, home)[0], errors, step_seconds)


def signals_of(data: Any, years: Any, home: Home) -> tuple[Signals | DataSettings, Signals]:
    """Return what a pickle needs to hold of an environment's data, and then those data."""
    if isinstance(data, DataSettings | Mapping):
        data, settings = None, DataSettings.parse(data, "data")
    else:
        settings = DataSettings()
    settings = settings if years is None else settings.replace(years=years)
    items = as_items(() if data is None else data) or list(settings.paths)
    signals = _signals(items, settings, home.needs())
    if not items:  # Synthetic data can be made again from their settings.
        return settings, signals
    return signals, signals


def _shared_world(home: Home, data: Signals | DataSettings, errors: Forecast, step_seconds: int) -> World:
    """Return the world, made only if none like it is alive. Synthetic data come as settings, to keep pickles small."""
    signals = data if isinstance(data, Signals) else _signals([], data, home.needs())
    key = (signals.fingerprint, signals.years, signals.synthetic, home, errors, step_seconds)
    world = _live_worlds.get(key) or World(home, signals, errors, step_seconds)
    world.recipe = functools.partial(_shared_world, home, data, errors, step_seconds)
    _live_worlds[key] = world
    _last_world[:] = [world]
    return world


def _signals(items: list[Any], settings: DataSettings, needs: Needs) -> Signals:
    """Load the data. Files are read again only if one of them has changed, or their folder has."""
    try:
        paths = [Path(item).expanduser().absolute() for item in items]
        files = [(file, file.stat()) for path in paths for file in (path, *path.rglob("*"))]
    except (TypeError, OSError):  # data in memory, or a path that `load_signals` explains
        return load_signals(items, settings, needs=needs)
    stamps = tuple((file, stat.st_size, stat.st_mtime_ns, stat.st_ctime_ns) for file, stat in files)
    return _read(tuple(items), settings.model_dump_json(exclude_unset=True), needs, stamps)


@functools.lru_cache(maxsize=4)
def _read(items: tuple[Any, ...], settings: str, needs: Needs, stamps: Any) -> Signals:
    """Read files. `stamps` holds their sizes and times, and serves only as part of the cache's key."""
    return load_signals(items, DataSettings.model_validate_json(settings), needs=needs)


def resolve_world(world: World | None, parameters: Mapping[str, Any]) -> tuple[World, dict[str, Any]]:
    """Return a ready-made world, or one from the arguments of `make_world`, and the parameters for its sampler.

    Those are further sizes, initial levels, and the home's keys that are ranges.
    """
    plain, ranges = split_ranges(parameters)
    assembly = world.assembly if world else Assembly(Home.among(plain))
    sampled = {
        name: plain.pop(name) for name in (*assembly.sizes.names, *assembly.store_names) if name in plain
    }
    if world and plain:
        raise InputError(f"{next(iter(plain))}: a ready-made world fixes this. Give one or the other.")
    return world or make_world(**plain), sampled | ranges

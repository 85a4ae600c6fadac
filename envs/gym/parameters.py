"""From the keyword arguments of an environment to its world."""

from collections.abc import Iterable, Mapping
from typing import Any
from weakref import WeakValueDictionary

from pydantic import Field

from ..clock import MINUTE, StepMinutes
from ..data import DataLike, DataSettings, load_signals
from ..errors import InputError
from ..model.conditions import MAX_FORECAST_HOURS
from ..model.forecasts import Forecast
from ..model.home import Home
from ..model.world import World
from ..settings import Settings

_live_worlds: WeakValueDictionary[tuple[Any, ...], World] = WeakValueDictionary()


class Timing(Settings):
    step_minutes: StepMinutes = 15
    forecast_hours: int = Field(24, ge=1, le=MAX_FORECAST_HOURS)


def make_world(
    data: DataLike | DataSettings | Mapping[str, Any] | None = None,
    years: int | str | Iterable[int] | None = None,
    step_minutes: float = 15,
    forecast: Forecast | Mapping[str, Any] | str | None = None,
    **sections: Any,
) -> World:
    """`sections` are those of `Home`. Equal worlds that are in use at once are one object."""
    home = Home.parse(sections)
    errors = Forecast.parse({"kind": forecast} if isinstance(forecast, str) else forecast, "forecast")
    step_seconds = round(Timing.parse({"step_minutes": step_minutes}).step_minutes * MINUTE)
    if isinstance(data, DataSettings | Mapping):
        data, settings = None, DataSettings.parse(data, "data")
    else:
        settings = DataSettings()
    signals = load_signals(
        data, settings if years is None else settings.replace(years=years), needs=home.needs()
    )
    key = (signals.fingerprint, signals.years, signals.synthetic, home, errors, step_seconds)
    world = _live_worlds.get(key) or World(home, signals, errors, step_seconds)
    _live_worlds[key] = world
    return world


def resolve_world(world: World | None, parameters: Mapping[str, Any]) -> tuple[World, dict[str, Any]]:
    """A ready-made world, or one from the arguments of `make_world`, and the further sizes among the parameters."""
    home = world.home if world else Home.among(parameters)
    sizes = {name: parameters[name] for name in home.sizes.names if name in parameters}
    others = {key: given for key, given in parameters.items() if key not in sizes}
    if world and others:
        raise InputError(f"{next(iter(others))}: a ready-made world fixes this. Give one or the other.")
    return world or make_world(**others), sizes

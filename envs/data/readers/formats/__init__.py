"""This package is stage 6 of the readers: it knows the formats of particular providers.

To add a format, write a function that returns a `Layout` for a sheet in that format and None for any other, and
list it in `LAYOUTS`. A format that is not a table needs a function in `PARSERS` instead, which makes a `Sheet`.
"""

from collections.abc import Callable

from ..cells.sheet import Sheet
from ..values.layout import Layout
from . import carbon, markets, meters, native, octopus, solar_files, solar_services, weather

LAYOUTS: tuple[Callable[[Sheet], Layout | None], ...] = (
    native.native,
    octopus.api_rates,
    octopus.octopushome_rates,
    octopus.energy_stats_rates,
    octopus.consumption,
    meters.n3rgy,
    markets.elexon,
    markets.entsoe,
    carbon.national,
    carbon.regional,
    carbon.generation_mix,
    weather.midas,
    solar_files.pvgis,
    solar_files.epw,
    solar_services.nsrdb,
    solar_services.tmy3,
    solar_services.nasa_power,
    weather.open_meteo,
)
"""The first of these that returns a `Layout` for a sheet decides how it is read."""

PARSERS = (meters.nem12, meters.green_button, solar_services.by_pvlib)
"""Each of these makes a `Sheet` from text in its own format, and returns None for any other text."""

"""This module makes the observation: levels, sizes, clock, the step under way, and hourly means of the forecast.

An entry is (value - centre) / scale. Neither depends on the data or the home, so policies carry over. Further
devices add their levels, their sizes and their conditions at the end, in that order.
"""

import functools
from typing import Any, NamedTuple

import numpy as np
from gymnasium.spaces import Box
from numpy.typing import NDArray

from .._numba.jit import inlined
from ..devices.parts import Table
from ..model.assembly import Assembly
from ..model.indices import USUAL_COLUMNS
from ..model.physics import hard_limits
from ..model.tables import Model, unpacked

Observation = NDArray[np.float32]

_CLOCK = ("day_sin", "day_cos", "year_sin", "year_cos")
CLOCK_AT, CONDITIONS_AT = 4, 8
_SHARE, _SIZE_SCALE, _SCALE_BY_UNIT = (0.5, 0.5, 0.0, 1.0), 30.0, {"litres": 300.0}
_SCALING = np.dtype([("centre", "f8"), ("gain", "f8"), ("at", "u4"), ("is_share", "?")], align=True)


class Observer(NamedTuple):
    """An observer has a `_SCALING` record for each store, size and column.

    A column's `at` is its entry for the step under way.
    """

    stores: Any
    sizes: Any
    columns: Any
    hours: int


def observation_layout(assembly: Assembly, forecast_hours: int) -> dict[str, tuple[float, ...]]:
    """Return the name of each entry, in order, with its centre and scale and its lowest and highest value."""
    largest, levels = unpacked(assembly.model(assembly.sizes.largest, 1)), []
    for store, row in zip(assembly.stores, largest.stores, strict=True):
        levels.append((store.name, (*store.scaling, *hard_limits(largest, row)) if store.scaling else _SHARE))
    sizes = [
        (size.name, (0.0, _SCALE_BY_UNIT.get(size.unit, _SIZE_SCALE), 0, max(size.largest, 1)))
        for size in assembly.sizes
    ]
    slots = ["now", *(f"hour_{hour}" for hour in range(forecast_hours))]
    usual, further = (
        [(f"{slot}.{each.name}", each.scaling + each.extremes) for slot in slots for each in columns]
        for columns in (assembly.columns[:USUAL_COLUMNS], assembly.columns[USUAL_COLUMNS:])
    )
    clock = [(name, (0, 1, -1, 1)) for name in _CLOCK]
    return dict([*levels[:2], *sizes[:2], *clock, *usual, *levels[2:], *sizes[2:], *further])


@functools.lru_cache(maxsize=16)
def observation_names(assembly: Assembly, forecast_hours: int) -> tuple[str, ...]:
    return tuple(observation_layout(assembly, forecast_hours))


@functools.lru_cache(maxsize=16)
def make_observer(assembly: Assembly, forecast_hours: int) -> tuple[Observer, Box]:
    """Return an observer and its space, whose bounds hold for any data and actions."""
    layout = observation_layout(assembly, forecast_hours)
    places, shares = list(layout), [store.name for store in assembly.stores if not store.scaling]
    stores, sizes, columns = (
        np.array([(layout[n][0], 1 / layout[n][1], places.index(n), n in shares) for n in names], _SCALING)
        for names in (assembly.store_names, assembly.sizes.names, [f"now.{n}" for n in assembly.column_names])
    )
    centres, scales, *bounds = np.array(list(layout.values())).T
    low, high = (((bound - centres) / scales).astype(np.float32) for bound in bounds)
    return Observer(stores, sizes, columns, forecast_hours), Box(low, high, dtype=np.float32)


@inlined
def observe_state(how: Observer, plant: Model, levels: Table, out: Observation) -> None:
    """Write the levels and the sizes."""
    for index, entry in enumerate(how.stores):
        level = levels[index]
        if entry.is_share:
            highest = hard_limits(plant, plant.stores[index])[1]
            level = level / highest if highest > 0.0 else 0.0
        out[entry.at] = (level - entry.centre) * entry.gain
    for index, entry in enumerate(how.sizes):
        out[entry.at] = (plant.sizes[1 + index] - entry.centre) * entry.gain


@inlined
def observe_mean(how: Observer, table: Table, rows: int, first: int, end: int, out: Observation) -> None:
    """Write the scaled mean of a table's first rows, for the columns from `first` up to `end`."""
    share = 1.0 / rows
    for place in range(end - first):
        column, total = np.uint64(first + place), 0.0
        for row in range(rows):
            total += table[row, column]
        out[place] = (total * share - how.columns[column].centre) * how.columns[column].gain


@inlined
def observe_forecast(
    how: Observer, forecast: Table, hour_rows: int, first: int, end: int, out: Observation
) -> None:
    """For the columns from `first` up to `end`, write the forecast's first row, then the mean of each hour."""
    out = out[how.columns[first].at :]
    observe_mean(how, forecast, 1, first, end, out)
    for hour in range(how.hours):
        rows, entries = forecast[hour * hour_rows :], out[(hour + 1) * (end - first) :]
        observe_mean(how, rows, hour_rows, first, end, entries)

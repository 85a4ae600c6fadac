"""From signals and a home to the conditions of every step."""

import math

import numpy as np

from ..clock import DAY, HOUR, QUARTER, Seconds, local_seconds, to_index, to_seconds, to_text
from ..data import Signals, limits
from ..devices.parts import Table, Timeline
from ..errors import InputError
from .assembly import Assembly
from .physics import total_kw
from .tables import unpacked

MAX_FORECAST_HOURS = 168


def tabulate(assembly: Assembly, signals: Signals, step: int) -> tuple[Seconds, Table]:
    """The start of each step, and its conditions as a row.

    The rows run on past the data for the longest forecast. There, and in skipped gaps, the last day repeats.
    Prices and PV power are worked out on a grid that divides both steps, and only then averaged.
    """
    home, data_start, data_step = assembly.home, to_seconds(signals.start), int(signals.step.total_seconds())
    fine = math.gcd(data_step, step, QUARTER, data_start)
    start, end = -(-data_start // HOUR) * HOUR, to_seconds(signals.end) // HOUR * HOUR
    limits.check_steps(end - start, fine)
    times = np.arange(start, end, fine)
    data = Timeline(signals, (times - data_start) // data_step, local_seconds(times, home.dwelling.timezone))

    starts = np.arange(start, end + (MAX_FORECAST_HOURS + 1) * HOUR, step)
    table = np.tile(np.where(assembly.is_limit, 0, np.nan), (len(starts), 1))
    for device in home.devices:
        for name, values in device.conditions(home, data).items():
            means = values.reshape(-1, step // fine).mean(axis=1)
            table[: len(means), assembly.column_names.index(name)] = means
    if (empty := np.isnan(table).all(axis=0)).any():
        raise ValueError(
            f"{assembly.column_names[empty.argmax()]} has no values. Return them in `conditions`."
        )
    _repeat_last_day(table, DAY // step)
    write_limits(assembly, starts + step, table)
    _check_ranges(assembly, starts, table)
    return starts, table


def write_limits(assembly: Assembly, instants: Seconds, table: Table) -> None:
    """Fill the columns, such as the comfort band, that hold at an instant."""
    local = local_seconds(instants, assembly.home.dwelling.timezone)
    for device in assembly.home.devices:
        for name, values in device.limits(local).items():
            table[:, assembly.column_names.index(name)] = values


def _repeat_last_day(table: Table, day_rows: int) -> None:
    """Fill each run of incomplete rows."""
    missing = np.r_[False, np.isnan(table).any(axis=1), False]
    for start, end in np.flatnonzero(np.diff(missing)).reshape(-1, 2):
        last_day = table[max(start - day_rows, 0) : start] if start else table[end : end + 1]
        table[start:end] = last_day[np.arange(end - start) % len(last_day)]


def _check_ranges(assembly: Assembly, starts: Seconds, table: Table) -> None:
    largest = unpacked(assembly.model(assembly.sizes.largest, 1))
    load_kw, most_kw = total_kw(largest, largest.loads, table.T), largest.meter.import_limit_kw
    if load_kw.max() > most_kw:
        raise InputError(
            f"grid.import_limit_kw = {most_kw:g}: the household alone draws {load_kw.max():.3g} kW at "
            f"{to_text(starts[load_kw.argmax()])} UTC. Raise the limit, or check the load."
        )
    for column, values in zip(assembly.columns, table.T, strict=True):
        low, high = column.extremes
        if len(outside := np.flatnonzero((values < low) | (values > high))):
            raise InputError(
                f"{column.name} is {values[outside[0]]:.4g} at {to_index(starts)[outside[0]]}, outside "
                f"{low:g} to {high:g}. Check the units of the data and the tariff."
            )

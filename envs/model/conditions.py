"""This module works out the conditions of every step, from the signals and a home's devices."""

import math

import numpy as np

from ..clock import DAY, HOUR, QUARTER, Seconds, local_seconds, to_index, to_seconds, to_text
from ..data import Signals, limits
from ..devices.parts import Table, Timeline
from ..errors import InputError
from .assembly import Assembly
from .buses import connection_of, meter_prices
from .declarations import place
from .indices import GRID
from .physics import bus_total_kw
from .tables import unpacked

MAX_FORECAST_HOURS = 168


def tabulate(assembly: Assembly, signals: Signals, step: int) -> tuple[Seconds, Table]:
    """Return the start of each step, and its conditions as a row.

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
            if np.shape(values) != times.shape:
                raise InputError(
                    f"{name}: `conditions` returns values of shape {np.shape(values)}. Return one for each of the "
                    f"{len(times):,} entries of `data.local`. For a signal, `data.held` does that."
                )
            means = np.reshape(values, (-1, step // fine)).mean(axis=1)
            table[: len(means), place(name, assembly.column_names)] = means
    if (empty := np.isnan(table).all(axis=0)).any():
        raise InputError(
            f"{assembly.column_names[empty.argmax()]} has no values. Return them in `conditions`."
        )
    _repeat_last_day(table, DAY // step)
    write_limits(assembly, starts + step, table)
    _check_meters(assembly, starts, table)
    _check_ranges(assembly, starts, table)
    return starts, table


def write_limits(assembly: Assembly, instants: Seconds, table: Table) -> None:
    """Fill the columns, such as the comfort band, that hold at an instant."""
    local = local_seconds(instants, assembly.home.dwelling.timezone)
    for device in assembly.home.devices:
        for name, values in device.limits(local).items():
            table[:, place(name, assembly.column_names)] = values


def _repeat_last_day(table: Table, day_rows: int) -> None:
    """Fill each run of incomplete rows."""
    missing = np.r_[False, np.isnan(table).any(axis=1), False]
    for start, end in np.flatnonzero(np.diff(missing)).reshape(-1, 2):
        last_day = table[max(start - day_rows, 0) : start] if start else table[end : end + 1]
        table[start:end] = last_day[np.arange(end - start) % len(last_day)]


def _check_meters(assembly: Assembly, starts: Seconds, table: Table) -> None:
    """Refuse loads that a meter cannot pass, and prices at which a further meter could trade with itself."""
    largest, now = unpacked(assembly.model(assembly.sizes.largest, 1)), table.T
    for index, (name, bus) in enumerate(zip(assembly.parts.bus_names, largest.buses, strict=True)):
        if not bus.has_meter:
            continue
        meter = connection_of(largest, bus, now)
        load_kw = np.broadcast_to(bus_total_kw(largest, largest.loads, index, now), len(starts))
        worst = int(np.argmax(load_kw - meter.import_limit_kw))
        if load_kw[worst] > (limit_kw := meter.import_limit_kw[worst]):
            if index != GRID:
                key = f"the import limit of {name}"
            elif limit_kw < assembly.home.grid.import_limit_kw:
                key = "grid.periods: import_limit_kw"
            else:
                key = "grid.import_limit_kw"
            raise InputError(
                f"{key} = {limit_kw:g}: the household alone draws {load_kw[worst]:.3g} kW at "
                f"{to_text(starts[worst])} UTC. Raise the limit, or check the load."
            )
        buy, sell = meter_prices(bus, now)
        if index != GRID and (resells := (sell > buy) & (meter.export_limit_kw > 0)).any():
            raise InputError(
                f"The meter of {name} pays more for export than it charges for import at "
                f"{to_text(starts[resells.argmax()])} UTC. The EMPC can plan for that only at the grid's meter. "
                "Lower its export price, or set its export limit to 0."
            )


def _check_ranges(assembly: Assembly, starts: Seconds, table: Table) -> None:
    for column, values in zip(assembly.columns, table.T, strict=True):
        low, high = column.extremes
        if len(outside := np.flatnonzero((values < low) | (values > high))):
            raise InputError(
                f"{column.name} is {values[outside[0]]:.4g} at {to_index(starts)[outside[0]]}, outside "
                f"{low:g} to {high:g}. Check the units of the data and the tariff."
            )

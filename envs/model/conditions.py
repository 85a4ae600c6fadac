"""From signals and a home to the conditions of every step."""

from __future__ import annotations

import math

import numpy as np
import pandas as pd

from ..clock import DAY, HOUR, QUARTER, Seconds, between, local_seconds, to_index, to_seconds, to_text
from ..data import Signals
from ..data.household import typical_load_kw
from ..data.solar import plane_irradiance_w_m2
from ..errors import InputError
from .home import Home
from .physics import HIGHEST, LOAD, LOWER, LOWEST, UPPER, Conditions, Table

MAX_FORECAST_HOURS = 168


def tabulate(home: Home, signals: Signals, step: int) -> tuple[Seconds, Table]:
    """The start of each step, and its `Conditions` as a row.

    The rows run on past the data for the longest forecast. There, and in skipped gaps, the last day repeats.
    Prices and PV power are worked out on a grid that divides both steps, and only then averaged.
    """
    data_start, data_step = to_seconds(signals.start), int(signals.step.total_seconds())
    fine = math.gcd(data_step, step, QUARTER, data_start)
    start, end = -(-data_start // HOUR) * HOUR, to_seconds(signals.end) // HOUR * HOUR
    times = np.arange(start, end, fine)
    source_rows = (times - data_start) // data_step
    values = {name: column[source_rows] for name, column in _columns(home, signals).items()}
    imports, exports = home.tariff.prices(values, local_seconds(times, home.dwelling.timezone))
    outside = (values["temperature_c"], values["pv"], imports, exports, values["carbon_g_per_kwh"])

    starts = np.arange(start, end + (MAX_FORECAST_HOURS + 1) * HOUR, step)
    table = np.full((len(starts), len(Conditions._fields)), np.nan)
    for index, column in enumerate((*outside, values["load_kw"])):
        table[: (end - start) // step, index] = column.reshape(-1, step // fine).mean(axis=1)
    _repeat_last_day(table[:, :LOWER], DAY // step)
    table[:, LOWER], table[:, UPPER] = comfort_band(home, starts + step)
    _check_ranges(home, starts, table)
    return starts, table


def comfort_band(home: Home, instants: Seconds) -> tuple[Table, Table]:
    comfort = home.comfort
    day = between(local_seconds(instants, home.dwelling.timezone), comfort.day_start, comfort.day_end)
    return (
        np.where(day, comfort.day_min_c, comfort.night_min_c),
        np.where(day, comfort.day_max_c, comfort.night_max_c),
    )


def unused_settings(home: Home, signals: Signals) -> list[str]:
    """Warnings about keys that these data overrule."""
    names, tariff = list(signals.table.columns), home.tariff
    agile = (tariff.multiplier, tariff.peak_adder_p, tariff.vat_percent, tariff.region)
    warnings = []
    if home.household.annual_kwh and "load_kw" in names:
        warnings.append("The data's load_kw is used, and household.annual_kwh is not.")
    if home.pv.tilt_deg and signals.irradiance_in_plane:
        warnings.append("The data's irradiance is already on a tilted plane, so pv.tilt_deg is not used.")
    if tariff.kind == "auto" and tariff.import_source(names) == "data" and set(agile) != {None}:
        warnings.append("The data's import rates are used. Set tariff.kind=agile for the Agile formula.")
    for name, source in (("import", tariff.import_source(names)), ("export", tariff.export_source(names))):
        if f"{name}_p_per_kwh" in names and source != "data":
            warnings.append(f"The data's {name} rates are not used: the {name} tariff is {source}.")
    return warnings


def _columns(home: Home, signals: Signals) -> dict[str, Table]:
    """The signals, with a panel's power and the household's load, on the data's own grid."""
    columns = {str(name): signals.table[name].to_numpy(np.float64) for name in signals.table.columns}
    pv, irradiance = home.pv, _plane_irradiance(home, signals)
    derating = 1 - pv.loss_per_w_m2 * irradiance - pv.loss_per_c * columns["temperature_c"]
    columns["pv"] = np.maximum(pv.panel_m2 * pv.efficiency * derating * irradiance / 1000, 0)
    if "load_kw" not in columns:
        times, annual_kwh = pd.DatetimeIndex(signals.table.index), home.household.annual_kwh
        columns["load_kw"] = (
            typical_load_kw(times, annual_kwh, home.dwelling.timezone) if annual_kwh else np.zeros(len(times))
        )
    return columns


def _plane_irradiance(home: Home, signals: Signals) -> Table:
    pv, horizontal = home.pv, signals.table["irradiance_w_m2"]
    if not pv.tilt_deg or signals.irradiance_in_plane:
        return horizontal.to_numpy(np.float64)
    place = signals.location if pv.latitude is None or pv.longitude is None else (pv.latitude, pv.longitude)
    if place is None:
        raise InputError(
            "pv.tilt_deg: a tilted roof needs the sun's position, and the data name no place. "
            "Set pv.latitude and pv.longitude."
        )
    tilted = plane_irradiance_w_m2(horizontal.fillna(0), *place, pv.tilt_deg, pv.azimuth_deg)
    return tilted.to_numpy(np.float64)


def _repeat_last_day(table: Table, day_rows: int) -> None:
    missing = np.r_[False, np.isnan(table).any(axis=1), False]
    for start, end in np.flatnonzero(np.diff(missing)).reshape(-1, 2):
        last_day = table[max(start - day_rows, 0) : start] if start else table[end : end + 1]
        table[start:end] = last_day[np.arange(end - start) % len(last_day)]


def _check_ranges(home: Home, starts: Seconds, table: Table) -> None:
    peak = int(table[:, LOAD].argmax())
    if table[peak, LOAD] > home.grid.import_limit_kw:
        raise InputError(
            f"grid.import_limit_kw = {home.grid.import_limit_kw:g}: the household alone draws "
            f"{table[peak, LOAD]:.3g} kW at {to_text(starts[peak])} UTC. Raise the limit, or check the load."
        )
    outside = np.argwhere((table < LOWEST) | (table > HIGHEST))
    if len(outside):
        row, column = outside[0]
        raise InputError(
            f"{Conditions._fields[column]} is {table[row, column]:.4g} at {to_index(starts)[row]}, outside "
            f"{LOWEST[column]:g} to {HIGHEST[column]:g}. Check the units of the data and the tariff."
        )

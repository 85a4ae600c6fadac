"""This module finds values that are probably false: impossible ones, spikes, and days of a dead sensor."""

import numpy as np

from ....clock import DAY
from ...source import Mask, count, first_few, how_long, when
from ..cells import units
from .rows import ColumnRows

_SPIKE_KW = 15
_SUPPLY_KW = 70
"""Three phases of 100 A, which is the most that a home is given."""
_FEW = 0.05
_SOLAR = {"irradiance_w_m2": "irradiance", "pv_kw": "PV reading"}
_EVER_CHANGING = ("load_kw", "pv_kw", "irradiance_w_m2", "temperature_c")
_KEY = "data.suspect"


def screen(rows: ColumnRows, signal: str, unit: str) -> None:
    """Refuse, drop or report the suspect values among sorted rows in the native unit."""
    if signal in units.POWER_SIGNALS:
        _spikes(rows, signal)
    _impossible(rows, signal, unit)
    if signal in _SOLAR and (negatives := (rows.values < 0).sum()):
        rows.sheet.notify(
            "negative_solar",
            f"took {count(negatives, f'slightly negative {_SOLAR[signal]}')} as zero.",
            rows.start,
        )
        rows.values = np.maximum(rows.values, 0.0)
    if signal in _EVER_CHANGING and len(rows.values):
        _dead_days(rows, signal)


def _report(rows: ColumnRows, which: Mask, what: str, drop: bool, otherwise: str = "") -> None:
    if drop:
        rows.sheet.notify("suspect_values", f"left out {what}.{otherwise}", rows.start[which])
        rows.keep(~which)
    else:
        rows.sheet.notify(
            "suspect_values", f"has {what}. To make gaps of such values, set {_KEY}=gap.", rows.start[which]
        )


def _spikes(rows: ColumnRows, signal: str) -> None:
    """Report powers far above the usual ones, and by default drop those that no supply could give."""
    high = np.quantile(rows.values, 0.98, method="lower")
    spikes = rows.values > max(_SPIKE_KW, 5 * high)
    if spikes.any():
        choice, top = rows.sheet.settings.suspect, rows.values.max()
        if choice is None and top > _SUPPLY_KW:
            which = spikes & (rows.values > _SUPPLY_KW)
            what = f"{count(which.sum(), 'spike')} of {signal}, up to {top:.4g} kW: {rows.listing(which)}"
            _report(rows, which, what, drop=True, otherwise=f" If a supply gave that much, set {_KEY}=keep.")
            spikes = spikes[~which]
        if spikes.any():
            size = f"up to {rows.values.max():.4g} kW"
            what = f"{count(spikes.sum(), 'spike')} of {signal}, {size}: {rows.listing(spikes)}"
            _report(rows, spikes, what, choice == "gap")


def _impossible(rows: ColumnRows, signal: str, unit: str) -> None:
    """Refuse or drop the values outside the signal's range."""
    low, high = units.RANGES[signal]
    outside = (rows.values < low) | (rows.values > high)
    if not outside.any():
        return
    is_negative = signal in ("load_kw", "pv_kw") and bool((rows.values[outside] < 0).all())
    net = ""
    if is_negative and signal == "load_kw":
        net = " A load that is net of PV or a battery is not the household's use."
    if rows.sheet.settings.suspect == "gap" or (is_negative and outside.mean() <= _FEW):
        kind = "negative value" if is_negative else "impossible value"
        _report(
            rows,
            outside,
            f"{count(outside.sum(), kind)} of {signal}: {rows.listing(outside)}",
            drop=True,
            otherwise=net,
        )
        return
    other_unit = "" if is_negative else f" If the unit is not {unit}, name it with data.units.{signal}."
    rows.refuse(
        outside,
        lambda row: (
            f"{rows.cell(row)} is implausible for {signal}, which lies between {low:g} and {high:g}.{net}"
            f"{other_unit} Correct it, empty the cell, or set {_KEY}=gap"
        ),
    )


def _dead_days(rows: ColumnRows, signal: str) -> None:
    """Report where a signal keeps one value for a day or more.

    A series that is mostly made of such days was written so, unless they are zero.
    """
    heads = np.flatnonzero(np.diff(rows.values, prepend=np.nan) != 0)
    seconds = np.add.reduceat(rows.end - rows.start, heads)
    dead = seconds >= DAY
    if seconds[dead].sum() > seconds.sum() / 2:
        dead &= (rows.values[heads] == 0) & (len(heads) > 1) & (signal != "temperature_c")
    if not dead.any():
        return
    sizes, noun = np.diff(heads, append=len(rows.values)), rows.sheet.row_noun
    stretches = [
        f"{noun}s {rows.number(first)} to {rows.number(last)}, "
        f"from {when(rows.start[first])} to {when(rows.end[last])} UTC"
        for first, last in zip(heads[dead][:4], (heads + sizes - 1)[dead], strict=False)
    ]
    state = "stays at one value" if rows.values[heads[dead]].any() else "is exactly zero"
    what = f"{how_long(seconds[dead].sum())} in which {signal} {state}: {first_few(stretches, 3)}"
    _report(rows, np.repeat(dead, sizes), what, rows.sheet.settings.suspect == "gap")

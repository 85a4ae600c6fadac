"""This module finds a house's heat loss from daily means, with a 95% interval.

That needs more days than the fit of an RC model, but no change in the indoor temperature.
"""

import numpy as np
import pandas as pd

from .estimation import FINEST_KW, Estimate, Known, estimate
from .record import Record

LEAST_DAYS = 12
_LEAST_COMPLETE = 0.8
_EDGE_HOURS = 6
"""The structure's temperature at midnight follows the mean of about so many hours before."""


def daily_means(record: Record) -> pd.DataFrame:
    """Return a row of means for each day that is nearly complete."""
    steps = pd.DataFrame({"difference_k": record.indoor_c - record.outdoor_c, "heat_kw": record.heat_kw})
    if record.sun_kw_per_m2 is not None:
        steps["sun_kw_per_m2"] = record.sun_kw_per_m2
    days = steps.groupby(steps.index // record.steps_per_day).mean()
    edge = round(_EDGE_HOURS / record.step_hours)
    for name, values in (("indoor_rise_k", record.indoor_c), ("outdoor_rise_k", record.outdoor_c)):
        days[name] = pd.Series(record.by_day(values)[:, -edge:].mean(axis=1)).diff()
    days["fold"] = record.by_day(record.folds)[:, 0]
    return days[record.by_day(record.complete).mean(axis=1) >= _LEAST_COMPLETE].dropna()


def fit_balance(days: pd.DataFrame, known: Known) -> dict[str, Estimate]:
    """Regress the daily means with physical limits: a term that leaves them is held there, and the rest refitted.

    A term that is held keeps the part of its own interval that is possible. The others' intervals reach to their
    free values, since the log may be at fault and not they.
    """
    held = {} if known.gains_kw is None else {"gains_kw": known.gains_kw}
    found = free = regress_days(days, held)
    highest = {"gains_kw": np.inf, "aperture_m2": known.most_aperture_m2}
    while beyond := [
        name for name in highest if name in found and not 0 <= found[name].value <= highest[name]
    ]:
        held[beyond[0]] = found[beyond[0]].within(0, highest[beyond[0]]).value
        found = regress_days(days, held)
    estimates = {name: figure.reaching(free[name].value) for name, figure in found.items()}
    for name in held.keys() & free.keys():
        estimates[name] = free[name].within(0, highest[name])._replace(value=held[name]).reaching(held[name])
    return {name: estimates[name] for name in free}


def regress_days(days: pd.DataFrame, held: dict[str, float]) -> dict[str, Estimate]:
    """Regress each day's mean heat on its weather, by ordinary least squares, with some terms held at given values.

    The equation is that of `RCModel`, averaged over a day:

        Q_heat = H (T - T_o) - Q_gains - A I + b dT + c dT_o

    I is the irradiance and A the solar aperture. The last two terms are what the masses stored: dT and dT_o are the
    rises in the indoor and the outdoor temperature from one midnight to the next.
    """
    terms = {"heat_loss_w_per_k": days["difference_k"] / 1000, "gains_kw": pd.Series(-1.0, days.index)}
    if "sun_kw_per_m2" in days:
        terms["aperture_m2"] = -days["sun_kw_per_m2"]
    heat_kw, folds = days["heat_kw"].to_numpy(), days["fold"].to_numpy()
    for name, value in held.items():
        heat_kw = heat_kw - value * terms.pop(name).to_numpy()
    design = np.column_stack([*terms.values(), days["indoor_rise_k"], days["outdoor_rise_k"]])
    inverse = np.linalg.pinv(design)
    values = inverse @ heat_kw
    noise = np.sum((heat_kw - design @ values) ** 2) / (len(days) - len(values)) + FINEST_KW**2
    # The tiny ridge makes the variance huge, rather than zero, for terms that the days cannot tell apart.
    variances = noise * np.diag(np.linalg.inv(design.T @ design + 1e-12 * np.eye(len(values))))
    refits = np.array([np.linalg.pinv(design[folds != k]) @ heat_kw[folds != k] for k in np.unique(folds)])
    return {name: estimate(values[n], variances[n], refits[:, n].tolist()) for n, name in enumerate(terms)}

"""This module appraises a design as an investment, and defines how the home is run today."""

import math
from typing import NamedTuple

import numpy as np

from ...controllers.settings import ControllerSettings
from ...envs.devices.parts import Table
from ...envs.devices.sizes import Design, Size
from ...envs.model.home import Home

AS_SHIPPED = ControllerSettings(kind="self_consumption")
"""The home today runs on a thermostat, with any battery run for self-consumption, as batteries ship."""
_YEARS = np.arange(100)  # The longest life, and the longest span of a net present value.


class Appraisal(NamedTuple):
    """An `Appraisal` gives a design's price, its payback and its net present value."""

    upfront_gbp: float
    payback_years: float | None
    """When the savings add up to the up-front cost, however long that takes. None if there are no savings."""
    payback_in_life_years: float | None
    """When they also cover whatever has worn out by then. None if that is after the longest life."""
    npv_gbp: float


def appraise(home: Home, design: Design, saving_gbp: float) -> Appraisal:
    """Appraise a design from what it takes off the bill in a year, when new and at today's prices."""
    finance, prices_gbp = home.finance, home.upfront_gbp(design)
    bought = [
        (size, price_gbp)
        for size, value, price_gbp in zip(home.sizes, design, prices_gbp, strict=True)
        if value > size.values[0]
    ]
    savings_gbp = saving_gbp * (1 + finance.price_rise_per_year) ** _YEARS * _unfaded(home, bought)
    worth = np.diff([0, *(1 / finance.annuity(min(year + 1, finance.npv_years)) for year in _YEARS.tolist())])
    npv_gbp = float((savings_gbp - home.annual_investment_gbp(design)) @ worth)
    upfront_gbp, saves = sum(prices_gbp), saving_gbp > 0
    return Appraisal(
        upfront_gbp=upfront_gbp,
        payback_years=_years_to_save(upfront_gbp, savings_gbp) if saves else None,
        payback_in_life_years=_with_replacements(bought, savings_gbp) if saves else None,
        npv_gbp=npv_gbp,
    )


def _unfaded(home: Home, bought: list[tuple[Size, float]]) -> Table:
    """Return the share of the saving that is left in each year.

    Each size is credited with the saving in proportion to its repayments. That part fades with the size's
    capacity, and is whole again when the size is replaced.
    """
    if not bought:
        return np.ones(len(_YEARS))
    repayments = [price_gbp * home.finance.annuity(size.life_years) for size, price_gbp in bought]
    left = [(1 - size.fade_per_year) ** (_YEARS % size.life_years) for size, _ in bought]
    return np.average(left, axis=0, weights=repayments if any(repayments) else None)


def _years_to_save(amount_gbp: float, savings_gbp: Table) -> float:
    """Return when the savings reach an amount. They come in evenly through a year, and go on as in the last one."""
    saved_gbp = np.cumsum([0, *savings_gbp])
    beyond = max(amount_gbp - saved_gbp[-1], 0) / savings_gbp[-1]
    return float(np.interp(amount_gbp, saved_gbp, np.arange(len(saved_gbp))) + beyond)


def _with_replacements(bought: list[tuple[Size, float]], savings_gbp: Table) -> float | None:
    """Return when the savings also cover what has worn out by then, or None if that is after the longest life."""
    years = 0.0
    while years <= max((size.life_years for size, _ in bought), default=0):
        spent_gbp = sum(price * max(math.ceil(years / size.life_years), 1) for size, price in bought)
        if (later := _years_to_save(spent_gbp, savings_gbp)) == years:
            return years
        years = later
    return None

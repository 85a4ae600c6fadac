"""Cold water and a car short of charge: their names, their penalties, and what to do when they are large."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from ...envs.clock import DAY, YEAR
from ...envs.devices.sizes import capital
from ...envs.model.home import Home
from ...envs.notices import Notice
from .wording import pounds

_LARGE_SHARE = 0.01
"""Of the use."""
_DAYS_A_YEAR = YEAR / DAY


class Lack(NamedTuple):
    section: str
    title: str
    noun: str
    subject: str
    remedy: str


LACKS = {
    "cold_water_kwh": Lack(
        "hot_water",
        "Cold water",
        "cold water",
        "the hot water",
        "The water runs cold. Offer a larger cylinder in hot_water.sizes_litres, or raise hot_water.immersion_kw. If "
        "those are enough, raise hot_water.reserve_share or hot_water.penalty_gbp_per_kwh, or check the controller.",
    ),
    "ev_short_kwh": Lack(
        "ev",
        "Car short",
        "a car short of charge",
        "the car's charge",
        "The car leaves with too little charge. Check ev.charger_kw, ev.arrives, ev.leaves and grid.import_limit_kw. "
        "If those are enough, raise ev.reserve_kwh or ev.penalty_gbp_per_kwh, or check the controller.",
    ),
}
"""By their names among a rollout's totals."""


def lacks_of(home: Home) -> dict[str, Lack]:
    return {name: lack for name, lack in LACKS.items() if getattr(home, lack.section)}


def penalties_gbp(home: Home, totals: Mapping[Any, Any]) -> dict[str, float]:
    """The part of `discomfort_gbp` that each lack makes up. The rest is for the house's temperature."""
    return {
        name: totals[name] * getattr(home, lack.section).penalty_gbp_per_kwh
        for name, lack in lacks_of(home).items()
    }


def house_penalty_gbp(home: Home, totals: Mapping[Any, Any]) -> float:
    return max(totals["discomfort_gbp"] - sum(penalties_gbp(home, totals).values()), 0.0)


def large_lacks(home: Home, totals: Mapping[Any, Any], days: float | None = None) -> list[tuple[str, str]]:
    """The cause and the remedy of each that is large, from the totals of some days or else of a year."""
    found, penalties = [], penalties_gbp(home, totals)
    for name, lack in lacks_of(home).items():
        use_kwh = getattr(home, lack.section).daily_kwh * (days or _DAYS_A_YEAR)
        if totals[name] > _LARGE_SHARE * use_kwh:
            cause = (
                f"{lack.subject} falls short by {totals[name]:,.1f} kWh{' a year' * (not days)}, which distorts these "
                f"figures: {pounds(penalties[name], 2 if days else 0)} of the cost is a penalty for that."
            )
            found.append((cause, lack.remedy))
    return found


def unmet_notices(
    home: Home, totals: Mapping[Any, Any], days: float | None = None, lead: str = ""
) -> list[Notice]:
    """`lead` starts each sentence, as in "Under the thermostat, "."""
    return [
        Notice("unmet_demand", capital(f"{lead}{cause} {remedy}"))
        for cause, remedy in large_lacks(home, totals, days)
    ]

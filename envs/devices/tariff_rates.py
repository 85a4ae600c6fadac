"""This module holds published rates: Agile's constants and the presets.

All are second-hand; docs/tariffs.md gives each source.
"""

from typing import Annotated, Any, Literal, NamedTuple

from pydantic import Field

from ..clock import EVERY_DAY, TimeOfDay, Weekdays
from ..settings import Settings

Pence = Annotated[float, Field(ge=-1000, le=1000)]


class Period(Settings):
    """A period is a part of the day with its own price."""

    start: TimeOfDay
    """The local time at which it starts, on a quarter hour."""
    end: TimeOfDay
    """The local time at which it ends, which may be after midnight."""
    p_per_kwh: Pence
    """The rate within it."""
    days: Weekdays = EVERY_DAY
    """The days on which it starts, as in "mon-fri" or "sat,sun"."""


class AgileTerms(NamedTuple):
    """`AgileTerms` are one region's constants in the Agile formulas for import and export."""

    multiplier: float
    peak_adder_p: float
    export_multiplier: float
    export_adder_p: float
    export_peak_adder_p: float


# Octopus Energy's constants by distribution region, as compiled in Johnr24/outgoing_agile_predict.
REGIONS = {
    "A": AgileTerms(2.1, 13, 0.95, 1.09, 7.04),
    "B": AgileTerms(2.0, 14, 0.94, 0.78, 6.27),
    "C": AgileTerms(2.0, 12, 0.95, 1.30, 5.93),
    "D": AgileTerms(2.2, 13, 0.97, 1.26, 5.97),
    "E": AgileTerms(2.1, 12, 0.94, 0.77, 6.50),
    "F": AgileTerms(2.1, 12, 0.95, 0.87, 4.88),
    "G": AgileTerms(2.1, 12, 0.96, 1.10, 5.89),
    "H": AgileTerms(2.1, 12, 0.94, 0.93, 7.05),
    "J": AgileTerms(2.2, 12, 0.94, 1.09, 7.41),
    "K": AgileTerms(2.2, 12, 0.94, 0.97, 5.46),
    "L": AgileTerms(2.3, 11, 0.93, 0.83, 7.14),
    "M": AgileTerms(2.0, 13, 0.96, 0.72, 5.78),
    "N": AgileTerms(2.1, 13, 0.97, 0.90, 3.85),
    "P": AgileTerms(2.4, 12, 0.96, 1.36, 2.68),
}


PRESET_YEAR = 2026


class Preset(NamedTuple):
    """A `Preset` is a published tariff that a study can choose by name."""

    name: str
    keys: dict[str, Any]
    """The keys of a tariff that it fills."""
    region: str | None = None
    """The one region whose rates these are."""
    date: str = f"October {PRESET_YEAR}"

    @property
    def title(self) -> str:
        return f"{self.name} ({self.date})"


def _periods(rates: dict[str, float]) -> tuple[Period, ...]:
    return tuple(Period(start=hours[:5], end=hours[6:], p_per_kwh=rate) for hours, rate in rates.items())


# Electricity bore no VAT at this date. Ofgem's mean standing charge stands in for each supplier's own.
_STANDING = {"standing_p_per_day": 54.83}
_SEG, _OUTGOING = {"export_p_per_kwh": 4.1, **_STANDING}, {"export_p_per_kwh": 12.0, **_STANDING}
_COSY_CHEAP = dict.fromkeys(("04:00-07:00", "13:00-16:00", "22:00-24:00"), 14.1309)

PresetName = Literal["cap", "economy7", "go", "cosy", "flux", "agile"]
PRESETS: dict[PresetName, Preset] = {
    "cap": Preset("Ofgem's price cap", {"import_p_per_kwh": 26.32, **_SEG}),
    # Assumed: night costs half as much as day, and a home that uses 42% at night pays the cap.
    "economy7": Preset(
        "Economy 7",
        {"import_p_per_kwh": 33.32, "periods": _periods({"00:30-07:30": 16.66}), **_SEG},
        date="estimated for October 2026",
    ),
    "go": Preset(
        "Octopus Go",
        {"import_p_per_kwh": 34.7089, "periods": _periods({"00:30-05:30": 9.4}), **_OUTGOING},
        region="A",
    ),
    "cosy": Preset(
        "Cosy Octopus",
        {
            "import_p_per_kwh": 28.8151,
            "periods": _periods(_COSY_CHEAP | {"16:00-19:00": 43.2226}),
            **_OUTGOING,
        },
        region="A",
    ),
    "flux": Preset(
        "Octopus Flux",
        {
            "import_p_per_kwh": 26.793,
            "periods": _periods({"02:00-05:00": 16.1769, "16:00-19:00": 37.409}),
            "export_p_per_kwh": 11.1216,
            "export_periods": _periods({"02:00-05:00": 4.7216, "16:00-19:00": 30.3317}),
            **_STANDING,
        },
        region="A",
    ),
    "agile": Preset("Agile Octopus", {"region": "A", "adder_p": -3.5, "vat_percent": 0.0, **_STANDING}),
}

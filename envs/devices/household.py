"""This module declares the household: an electric load, and heat that is given off indoors."""

from collections.abc import Mapping
from typing import Annotated

import numpy as np
import pandas as pd
from pydantic import BeforeValidator, Field

from ..data import Signals
from ..data.synthetic_use import Occupancy, peaky_load_kw, typical_load_kw
from ..notices import Notice
from .parts import Affine, Device, Disturbance, Load, Part, Sections, Table, Timeline

_SHARE_OF_LIMIT = 0.9  # Synthetic peaks leave the rest of the import limit for heating.


def _occupancy(name: object) -> object:
    """Copies of MCS's tables have another name for the last."""
    return "out_all_day" if name == "out_during_day" else name


class Household(Device):
    """The household uses electricity, apart from the heat pump's, and gives off heat."""

    annual_kwh: float = Field(0, ge=0, le=1e6)
    """Yearly use, spread over a synthetic typical profile. A meter file in the data takes its place."""
    occupancy: Annotated[Occupancy | None, BeforeValidator(_occupancy)] = None
    """Who is in by day: home_all_day, in_half_day or out_all_day. With it the synthetic profile has peaks, as real
    use has. Without it the profile is smooth, which overstates the PV used at home."""
    seed: int = Field(0, ge=0)
    """Seeds the peaks."""
    gains_kw: float = Field(0, ge=0, le=100)
    """Steady heat from people and sun."""
    load_to_heat: float = Field(0, ge=0, le=1)
    """The share of the household's electricity that ends as heat indoors."""

    def parts(self, home: Sections) -> list[Part]:
        return [
            Disturbance(
                "load_kw", "load", (0, 1000), scaling=(0, 1), highest_forecast=home.grid.import_limit_kw
            ),
            Load("load_kw", Affine(column="load_kw"), label="Household"),
            *home.dwelling.warmed_by(home, Affine(self.gains_kw, "load_kw", slope=self.load_to_heat)),
        ]

    def conditions(self, home: Sections, data: Timeline) -> Mapping[str, Table]:
        table = data.signals.table
        if "load_kw" in table:
            return {"load_kw": data.held(table["load_kw"])}
        if not self.annual_kwh:
            return {"load_kw": np.zeros(len(data.rows))}
        if self.occupancy:
            most_kw = _SHARE_OF_LIMIT * home.grid.import_limit_kw
            return {"load_kw": peaky_load_kw(data.local, self.annual_kwh, self.occupancy, self.seed, most_kw)}
        typical = typical_load_kw(pd.DatetimeIndex(table.index), self.annual_kwh, home.dwelling.timezone)
        return {"load_kw": data.held(typical)}

    def notices(self, home: Sections, signals: Signals) -> list[Notice]:
        if "load_kw" in signals.table:
            if self.annual_kwh:
                return [Notice("unused_key", "The data's load_kw is used, and household.annual_kwh is not.")]
        elif 0 < self.annual_kwh < 100:
            text = f"household.annual_kwh is {self.annual_kwh:g}, which looks like MWh or a day's use. Give kWh a year."
            return [Notice("doubtful_key", text)]
        elif self.occupancy and not self.annual_kwh:
            text = "household.occupancy is set, but the household uses nothing. Set household.annual_kwh."
            return [Notice("unused_key", text)]
        return []

"""The household: a load, and heat in the building."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from pydantic import Field

from ..data import Signals
from ..data.typical_load import typical_load_kw
from .parts import Amount, Column, Device, Gain, Load, Part, Sections, Table, Timeline


class Household(Device):
    """The occupants' electricity use, without the heat pump, and their heat."""

    annual_kwh: float = Field(0, ge=0, le=1e6)
    """Yearly use, spread over a synthetic typical profile. A meter file in the data takes its place."""
    gains_kw: float = Field(0, ge=0, le=100)
    """Steady heat from people and sun."""
    load_to_heat: float = Field(0, ge=0, le=1)
    """The share of the household's electricity that ends as heat indoors."""

    def parts(self, home: Sections) -> list[Part]:
        return [
            Column("load_kw", "load", (0, 1000), scaling=(0, 1), highest_forecast=home.grid.import_limit_kw),
            Load("load_kw", Amount(column="load_kw")),
            Gain("temperature_c", Amount(self.gains_kw, "load_kw", slope=self.load_to_heat)),
        ]

    def conditions(self, home: Sections, data: Timeline) -> Mapping[str, Table]:
        table = data.signals.table
        if "load_kw" in table:
            return {"load_kw": data.held(table["load_kw"])}
        if not self.annual_kwh:
            return {"load_kw": np.zeros(len(data.rows))}
        typical = typical_load_kw(pd.DatetimeIndex(table.index), self.annual_kwh, home.dwelling.timezone)
        return {"load_kw": data.held(typical)}

    def warnings(self, home: Sections, signals: Signals) -> list[str]:
        overruled = self.annual_kwh > 0 and "load_kw" in signals.table
        return ["The data's load_kw is used, and household.annual_kwh is not."] * overruled

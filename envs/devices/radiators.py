"""This module models an air source heat pump on radiators: more heat needs hotter water, which lowers the COP.

The COP is the regression of Ruhnau, Hirth and Praktiknjo (When2Heat, Scientific Data 6, 2019), in the lift from
the outdoor to the flow temperature. The radiators' output grows as the 1.3th power of their excess over the room:

    COP = field_factor × (6.08 − 0.0941 lift + 0.000464 lift²)
    flow = indoor + (design flow − indoor) × (heat / design heat)^(1 / 1.3)
"""

import itertools
from typing import Any, NamedTuple

import numpy as np

from .parts import Affine

DESIGN_OUTDOOR_C = -3.0
"""The weather in which the radiators keep the house warm at the design flow temperature."""
RATED_OUTDOOR_C = 7.0
STAGES = (0.0, 0.4, 0.85, 1.5)
"""As shares of the design heat. Within a stage each further kW of heat takes the same electricity."""
_RADIATOR_EXPONENT = 1.3
_FITTED_C = np.linspace(-7, 13, 21)


def cop(flow_c: Any, outdoor_c: Any, field_factor: float) -> Any:
    lift_k = np.maximum(flow_c - outdoor_c, 15)
    return field_factor * (6.08 - 0.0941 * lift_k + 0.000464 * lift_k**2)


def cop_line(flow_c: float, field_factor: float) -> Affine:
    """Return the COP at one flow temperature, as a straight line in the weather of a heating season."""
    return _line(cop(flow_c, _FITTED_C, field_factor))


class Radiators(NamedTuple):
    """Radiators give the design heat at the design flow temperature, in a room at `indoor_c`."""

    design_heat_kw: float
    design_flow_c: float
    indoor_c: float

    def flow_c(self, heat_kw: Any) -> Any:
        excess_k = self.design_flow_c - self.indoor_c
        return self.indoor_c + excess_k * (heat_kw / self.design_heat_kw) ** (1 / _RADIATOR_EXPONENT)

    def stages(self, field_factor: float) -> list[tuple[float, Affine]]:
        """Return the heat that each stage adds, and its heat for each further kW of electricity."""
        heats_kw = [share * self.design_heat_kw for share in STAGES]
        points = [(kw, kw / cop(self.flow_c(kw), _FITTED_C, field_factor)) for kw in heats_kw]
        steps = [(high[0] - low[0], high[1] - low[1]) for low, high in itertools.pairwise(points)]
        return [(heat_kw, _line(heat_kw / electricity_kw)) for heat_kw, electricity_kw in steps]


def _line(values: Any) -> Affine:
    slope, constant = np.polyfit(_FITTED_C, values, 1).round(9).tolist()  # The same on any machine.
    return Affine(constant, "outdoor_c", slope)

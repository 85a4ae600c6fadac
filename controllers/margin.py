"""This module has the comfort margin, by which a controller that is unsure of the house keeps inside the band."""

import functools
from collections.abc import Callable
from typing import Annotated

from pydantic import Field

from ..envs._numba.jit import inlined
from ..envs.devices.parts import Table
from ..envs.model.indices import HEAT, LOWER, UPPER
from ..envs.model.tables import Model
from ..envs.settings import Settings

MOST_MARGIN_C, FIRST_MARGIN_C = 5.0, 0.2
_MARGINS_C = (0.0, 0.02, 0.05, 0.1, 0.15, 0.2, 0.25, 0.3, 0.4, 0.5, 0.6, 0.8, 1.0, 1.25, 1.5, 2.0)


class MarginSettings(Settings):
    """These keys are shared by the EMPC and the rules."""

    comfort_margin_c: Annotated[float, Field(ge=0, le=MOST_MARGIN_C)] = 0
    """How far inside the comfort band the EMPC or a rule aims, against errors of its model and its thermometer."""


def best_margin(cost_gbp: Callable[[float], float], first_c: float) -> float:
    """Return a listed margin that neither neighbour improves on. More costs heat, and less costs discomfort."""
    cost_at, place = functools.cache(lambda at: cost_gbp(_MARGINS_C[at])), _MARGINS_C.index(first_c)
    for step in (-1, 1):
        while 0 <= place + step < len(_MARGINS_C) and cost_at(place + step) < cost_at(place):
            place += step
    return _MARGINS_C[place]


@inlined
def narrow_band(model: Model, table: Table, margin_c: float) -> None:
    """Narrow a forecast's comfort band by the margin.

    The limits meet at most in the middle, and the lower one stays within what heating may reach.
    """
    if margin_c <= 0.0:
        return
    for now in table:
        own_c = min(margin_c, (now[UPPER] - now[LOWER]) / 2)
        now[LOWER] = min(now[LOWER] + own_c, model.stores[HEAT].ceiling)
        now[UPPER] = max(now[UPPER] - own_c, now[LOWER])

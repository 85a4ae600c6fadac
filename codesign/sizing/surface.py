"""The annual cost of every design, interpolated from a coarse grid that is finer near the chosen one."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd

from ...envs.model.home import Design
from ..evaluation.catalogue import Sizes, interpolation_weights

_NEAR_SHARE = 0.04


def map_surface(
    sizes: Sizes, costs: Callable[[Sequence[Design]], list[float]], chosen: Design, refine: bool
) -> pd.DataFrame:
    """A row for each design. Only operating costs are interpolated: the investment may jump at zero."""
    levels = []
    for anchors, at, top in zip(sizes.anchor_levels, sizes.point(chosen), sizes.tops, strict=True):
        step = max(round(_NEAR_SHARE * top), 1) * refine
        levels.append(sorted({*anchors, max(at - step, 0), at, min(at + step, top)}))
    points = list(itertools.product(*levels))
    known = np.ix_(*levels)
    annual = np.reshape(costs([sizes.design(point) for point in points]), [len(axis) for axis in levels])
    across, along = (
        interpolation_weights(axis, range(top + 1)) for axis, top in zip(levels, sizes.tops, strict=True)
    )
    operating = across @ (annual - sizes.investment_gbp[known]) @ along.T
    evaluated = np.zeros(operating.shape, bool)
    evaluated[known] = True
    battery_kwh, pv_panels = np.meshgrid(sizes.battery_kwh, sizes.pv_panels.astype(int), indexing="ij")
    columns = {
        "battery_kwh": battery_kwh,
        "pv_panels": pv_panels,
        "operating_cost_gbp": operating,
        "annual_cost_gbp": operating + sizes.investment_gbp,
        "evaluated": evaluated,
    }
    return pd.DataFrame({name: values.ravel() for name, values in columns.items()})

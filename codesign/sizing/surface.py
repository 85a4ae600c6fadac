"""This module maps the annual cost around the chosen design.

The map covers the plane of the first two sizes, and a line along each further one.
"""

import itertools
from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd
from scipy.interpolate import RegularGridInterpolator

from ...envs.devices.sizes import Design, Sizes
from ..evaluation.design_space import DesignSpace
from ..optimisers.cache import Point

AnnualCosts = Callable[[Sequence[Design]], list[float]]
_NEAR_SHARE = 0.04
_MOST_ALL_EVALUATED = 8
# Of a size with more values, the map has this many even steps, beside those evaluated and those next to the chosen.
_MOST_STEPS = 100


def slices(sizes: Sizes) -> list[list[int]]:
    """Return the axes of each slice through the chosen design. Sizes that cannot move are in none."""
    free = [axis for axis, size in enumerate(sizes) if len(size.values) > 1]
    return [free[:2], *([axis] for axis in free[2:])]


def map_surface(design_space: DesignSpace, costs: AnnualCosts, chosen: Design, refine: bool) -> pd.DataFrame:
    """Return a row for each design on the map, interpolated from a coarse grid that is finer near the chosen one."""
    centre = design_space.point(chosen)
    parts = [_slice(design_space, costs, centre, axes or [0], refine) for axes in slices(design_space.sizes)]
    surface = pd.concat(parts).drop_duplicates(list(design_space.sizes.names)).reset_index(drop=True)
    return surface.astype({size.name: int for size in design_space.sizes if size.counted})


def _slice(
    design_space: DesignSpace, costs: AnnualCosts, centre: Point, axes: list[int], refine: bool
) -> pd.DataFrame:
    """Map one slice. Only operating costs are interpolated, as the investment may jump at zero."""
    levels, every = [[at] for at in centre], [[at] for at in centre]
    for axis in axes:
        at, top = centre[axis], design_space.tops[axis]
        step = max(round(_NEAR_SHARE * top), 1) if refine else 0
        levels[axis] = sorted({*design_space.anchor_levels[axis], max(at - step, 0), at, min(at + step, top)})
        even = np.linspace(0, top, _MOST_STEPS + 1).round().astype(int).tolist()
        every[axis] = sorted({*even, *levels[axis], min(1, top), max(at - 1, 0), min(at + 1, top)})
        if design_space.sizes[axis].needed and top < _MOST_ALL_EVALUATED:
            levels[axis] = every[axis]  # The cost soars below some size, which no interpolation finds.
    known = np.array(list(itertools.product(*levels)))
    operating = costs(list(map(design_space.design, known))) - design_space.overheads_gbp(known)
    grid = [design_space.values[axis][levels[axis]] for axis in axes]
    between = RegularGridInterpolator(grid, operating.reshape([len(side) for side in grid]))

    points = np.array(list(itertools.product(*every)))
    values = design_space.values_at(points)
    operating = between(values[:, axes])
    return pd.DataFrame(values, columns=design_space.sizes.names).assign(
        operating_cost_gbp=operating,
        annual_cost_gbp=operating + design_space.overheads_gbp(points),
        evaluated=np.all([np.isin(points[:, axis], levels[axis]) for axis in axes], axis=0),
    )

"""This module draws the annual cost over the first two sizes and, with more sizes, along each one."""

import math
from collections.abc import Iterator

import numpy as np
import pandas as pd
from plotly.colors import sample_colorscale

from ....codesign.sizing.surface import slices
from ....envs.devices.sizes import Design, Size, Sizes, listed
from ...report.blocks import Chart, money
from ...report.style import BLUE, INK, STAR, Spec, axis, colour_bar, figure, points
from ...results.tables import records
from ...results.wording import counted, sizes_of
from ..result import RunSummary

# Near the best is within a share of its cost, but never less than an amount, as that cost can be near zero.
_NEAR_SHARE, _NEAR_GBP = 0.01, 5
_NEAR_COLOUR, _MOST_CELLS, _MOST_BANDS = "#F0C514", 160, 8
_RISKS = {"mean": "Annual cost", "worst": "Worst year's cost", "cvar": "Worst years' cost"}


def near_best(surface: pd.DataFrame) -> pd.DataFrame:
    """Return the designs near the map's own least cost."""
    return surface[surface["annual_cost_gbp"] <= _near_limit(surface)]


def cost_maps(summary: RunSummary, surface: pd.DataFrame) -> Iterator[Chart]:
    sizes, cost_name = sizes_of(summary), _RISKS[summary.study["risk"]["measure"]]
    design = [getattr(summary.design, name) for name in sizes.names]
    as_chosen = np.isclose(surface[list(sizes.names)], design)
    chosen = surface.iloc[np.flatnonzero(as_chosen.all(axis=1))]
    plane, *lines = slices(sizes)
    lines = [*([axis] for axis in plane), *lines] if lines else []
    for index, axes in enumerate(filter(None, [plane, *lines])):
        free, in_slice = Sizes(sizes[at] for at in axes), np.delete(as_chosen, axes, axis=1).all(axis=1)
        rows = surface.iloc[np.flatnonzero(in_slice)].sort_values(list(free.names))
        drawn = (_map if len(free) == 2 else _curve)(rows, chosen, cost_name, free)
        held = Sizes(size for size in sizes if size not in free and len(size.values) > 1)
        if index:
            (size,) = free
            title, caption = f"{cost_name} by {size.things}", _line_caption(size, rows, chosen)
            yield Chart(f"cost_along_{size.name}", title, drawn, caption, half=True)
        else:
            which = "every design" if len(rows) == math.prod(len(size.values) for size in free) else "designs"
            title = f"{cost_name} of {which}"
            if held:
                title += f" with {held.text(summary.design)}"
            yield Chart("cost_map", title, drawn, _caption(summary, rows, chosen))


def _margin_gbp(surface: pd.DataFrame) -> float:
    return max(round(_NEAR_SHARE * abs(float(surface["annual_cost_gbp"].min()))), _NEAR_GBP)


def _near_limit(surface: pd.DataFrame) -> float:
    return float(surface["annual_cost_gbp"].min()) + _margin_gbp(surface)


def _near_name(surface: pd.DataFrame) -> str:
    return f"Within {money(_margin_gbp(surface), 0)} of the best"


def _map(surface: pd.DataFrame, chosen: pd.DataFrame, cost_name: str, free: Sizes) -> Spec:
    across, up = free.names
    grid = surface.pivot(index=up, columns=across, values="annual_cost_gbp")
    rows, columns = (
        np.unique(np.linspace(0, size - 1, _MOST_CELLS).round().astype(int)) for size in grid.shape
    )
    grid, evaluated = grid.iloc[rows, columns], surface[surface["evaluated"]]
    hover = {"hoverinfo": "skip", "cliponaxis": False}
    near = {"symbol": "square", "size": 12, "color": _NEAR_COLOUR}
    dot = {"size": 5, "color": INK, "line": {"color": "white", "width": 1}}
    name = f"Chosen: {free.text(chosen.iloc[0])}"
    traces = [
        _bands(grid, _edges(surface), cost_name, free),
        points(_near_name(surface), [None], [None], near),
        points("Evaluated", evaluated[across], evaluated[up], dot, **hover),
        points(name, chosen[across], chosen[up], STAR, **hover),
    ]
    x, y = map(_size_axis, free)
    return figure(traces, x, y, 480)


def _size_axis(size: Size) -> Spec:
    ticks = {"tickvals": list(size.values)} if len(size.values) <= 8 else {}
    limits = [size.values[0] - 0.5, size.values[-1] + 0.5]
    title = f"{size.label} (number)" if size.counted else size.label
    return axis(title, range=limits, showgrid=False, zeroline=False, ticks="outside", **ticks)


def _edges(surface: pd.DataFrame) -> np.ndarray:
    """Return the limits of the colour bands: near the best, then round costs at ever wider steps."""
    costs, near = surface["annual_cost_gbp"], _near_limit(surface)
    least, most = costs.min(), costs.max()
    if most <= near:
        return np.array([least, max(near, least + 0.01)])
    excess = np.geomspace(max(near - least, (most - least) / 1000), most - least, _MOST_BANDS)[1:-1]
    units = 10 ** np.floor(np.log10(excess / 2))
    inner = np.unique(np.round((least + excess) / units) * units)
    return np.array([least, near, *inner[(near < inner) & (inner < most)], most])


def _bands(grid: pd.DataFrame, edges: np.ndarray, cost_name: str, free: Sizes) -> Spec:
    count = len(edges) - 1
    colours = [_NEAR_COLOUR, *sample_colorscale("Blues", np.linspace(0.1, 0.95, count - 1).tolist())]
    decimals = 0 if np.diff(edges).min() >= 2 else 2
    ticks = {"tickvals": np.arange(count + 1) - 0.5, "ticktext": [f"{edge:z,.{decimals}f}" for edge in edges]}
    return {
        "type": "heatmap",
        "x": grid.columns.to_numpy(),
        "y": grid.index.to_numpy(),
        "z": np.searchsorted(edges[1:-1], grid.to_numpy()),
        "customdata": grid.to_numpy().round(2),
        "hovertemplate": f"{free[0].label}: %{{x}}<br>{free[1].label}: %{{y}}<br>"
        "£%{customdata:,.2f} a year<extra></extra>",
        "zmin": -0.5,
        "zmax": count - 0.5,
        "colorscale": [[(band + end) / count, colours[band]] for band in range(count) for end in (0, 1)],
        "colorbar": colour_bar(f"{cost_name} (£ a year)", thickness=14, **ticks),
    }


def _curve(surface: pd.DataFrame, chosen: pd.DataFrame, cost_name: str, free: Sizes) -> Spec:
    def marked(name: str, rows: pd.DataFrame, marker: Spec) -> Spec:
        x, y = rows[free[0].name], rows["annual_cost_gbp"]
        return points(name, x, y, marker, yhoverformat=",.2f", cliponaxis=False)

    traces = [
        marked("Interpolated", surface, {}) | {"mode": "lines", "line": {"color": BLUE}},
        marked(_near_name(surface), near_best(surface), {"size": 12, "color": _NEAR_COLOUR}),
        marked("Evaluated", surface[surface["evaluated"]], {"size": 5, "color": INK}),
        marked("Chosen", chosen, STAR),
    ]
    return figure(traces, _size_axis(free[0]), axis(f"{cost_name} (£ a year)"))


def _line_caption(size: Size, line: pd.DataFrame, chosen: pd.DataFrame) -> str:
    """Say what the next size either way would cost."""
    extra_gbp = line["annual_cost_gbp"].to_numpy() - chosen["annual_cost_gbp"].iloc[0]
    values = line[size.name].to_numpy()
    at = int(np.abs(values - chosen[size.name].iloc[0]).argmin())
    steps = [
        f"{money(abs(extra_gbp[near]), 0)} {'less' if extra_gbp[near] < 0 else 'more'} with "
        f"{size.text(values[near], in_full=False)}"
        for near in (at - 1, at + 1)
        if 0 <= near < len(line)
    ]
    text = f"The other sizes are as chosen. A year costs about {listed(steps)} than with "
    text += f"{size.text(values[at], in_full=False)}."
    if size.needed:
        text += " A size that is too small pays for any dearer backup, and a penalty for whatever it cannot deliver."
    return text


def _caption(summary: RunSummary, surface: pd.DataFrame, chosen: pd.DataFrame) -> str:
    near, least = near_best(surface), records(surface.nsmallest(1, "annual_cost_gbp"))[0]
    sizes = sizes_of(summary)
    spans = []
    for size in sizes.named:
        low, high = near[size.name].agg(["min", "max"]).tolist()
        largest = size.text(high, size.name not in Design._fields)
        spans.append(f"{low:g} to {largest}" if low < high else largest)
    text = (
        f"Yellow marks {counted(len(near), 'design')} of {len(surface):,} within {money(_margin_gbp(surface), 0)} "
        f"of the map's least cost, {money(least.annual_cost_gbp)} at {sizes.text(least)}. "
    )
    if len(near) > 1:
        text += f"They span {listed(spans)}. "
    if summary.economics.upfront_gbp and sizes.owned in map(tuple, near[list(sizes.names)].to_numpy()):
        text += "Installing nothing is among them, so this is a close call. "
    source = "simulated" if summary.estimated_cost_gbp is None else "estimated from the subsamples"
    text += f"Costs are {source} at the dots and interpolated between them"
    on_map = chosen["annual_cost_gbp"].iloc[0]
    if abs(on_map - summary.annual_cost_gbp) < 0.005:
        return f"{text}."
    return (
        f"{text}, so they are not exact: the map has {money(on_map)} for the chosen design, whose simulated "
        f"cost is {money(summary.annual_cost_gbp)}."
    )

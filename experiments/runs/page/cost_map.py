"""The annual cost over battery and panels."""

from __future__ import annotations

import numpy as np
import pandas as pd
from plotly.colors import sample_colorscale

from ...report.blocks import Chart, counted, money, records, sizes_text
from ...report.style import BLUE, INK, STAR, Spec, axis, figure, points
from ..result import Summary

NEAR_SHARE = 0.01
_NEAR_COLOUR, _MOST_CELLS, _MOST_BANDS = "#F0C514", 160, 8
_NAMES = {"battery_kwh": "Battery (kWh)", "pv_panels": "PV panels (number)"}
_RISKS = {"mean": "Annual cost", "worst": "Worst year's cost", "cvar": "Worst years' cost"}


def near_best(surface: pd.DataFrame) -> pd.DataFrame:
    """The designs within 1% of the map's own least cost."""
    return surface[surface["annual_cost_gbp"] <= _near_limit(surface)]


def cost_map(summary: Summary, surface: pd.DataFrame) -> Chart | None:
    free = [name for name in _NAMES if surface[name].nunique() > 1]
    if not free:
        return None
    design, cost_name = summary.design, _RISKS[summary.study["risk"]["measure"]]
    chosen = surface[
        np.isclose(surface["battery_kwh"], design.battery_kwh) & (surface["pv_panels"] == design.pv_panels)
    ]
    drawn = (
        _map(surface, chosen, cost_name) if len(free) == 2 else _curve(surface, chosen, cost_name, free[0])
    )
    return Chart("cost_map", f"{cost_name} of every design", drawn, _caption(summary, surface, chosen))


def _near_limit(surface: pd.DataFrame) -> float:
    least = float(surface["annual_cost_gbp"].min())
    return least + NEAR_SHARE * abs(least)


def _map(surface: pd.DataFrame, chosen: pd.DataFrame, cost_name: str) -> Spec:
    grid = surface.pivot(index="pv_panels", columns="battery_kwh", values="annual_cost_gbp")
    rows, columns = (
        np.unique(np.linspace(0, size - 1, _MOST_CELLS).round().astype(int)) for size in grid.shape
    )
    grid, evaluated = grid.iloc[rows, columns], surface[surface["evaluated"]]
    hover = {"hoverinfo": "skip", "cliponaxis": False}
    near = {"symbol": "square", "size": 12, "color": _NEAR_COLOUR}
    dot = {"size": 5, "color": INK, "line": {"color": "white", "width": 1}}
    name = f"Chosen: {sizes_text(chosen['battery_kwh'].iloc[0], chosen['pv_panels'].iloc[0])}"
    traces = [
        _bands(grid, _edges(surface), cost_name),
        points("Within 1% of the best", [None], [None], near),
        points("Evaluated", evaluated["battery_kwh"], evaluated["pv_panels"], dot, **hover),
        points(name, chosen["battery_kwh"], chosen["pv_panels"], STAR, **hover),
    ]
    x, y = _size_axis(surface, "battery_kwh"), _size_axis(surface, "pv_panels")
    return figure(traces, x, y, 480)


def _size_axis(surface: pd.DataFrame, name: str) -> Spec:
    low, high = surface[name].min(), surface[name].max()
    whole = {"tick0": low, "dtick": 1} if high - low < 8 else {}
    limits = [low - 0.5, high + 0.5]
    return axis(_NAMES[name], range=limits, showgrid=False, zeroline=False, ticks="outside", **whole)


def _edges(surface: pd.DataFrame) -> np.ndarray:
    """The limits of the colour bands: 1% above the best, then round costs at ever wider steps."""
    least, most, near = (
        surface["annual_cost_gbp"].min(),
        surface["annual_cost_gbp"].max(),
        _near_limit(surface),
    )
    if most <= near:
        return np.array([least, max(near, least + 0.01)])
    excess = np.geomspace(max(near - least, (most - least) / 1000), most - least, _MOST_BANDS)[1:-1]
    units = 10 ** np.floor(np.log10(excess / 2))
    inner = np.unique(np.round((least + excess) / units) * units)
    return np.array([least, near, *inner[(near < inner) & (inner < most)], most])


def _bands(grid: pd.DataFrame, edges: np.ndarray, cost_name: str) -> Spec:
    count = len(edges) - 1
    colours = [_NEAR_COLOUR, *sample_colorscale("Blues", np.linspace(0.1, 0.95, count - 1).tolist())]
    decimals = 0 if np.diff(edges).min() >= 2 else 2
    return {
        "type": "heatmap",
        "x": grid.columns.to_numpy(),
        "y": grid.index.to_numpy(),
        "z": np.searchsorted(edges[1:-1], grid.to_numpy()),
        "customdata": grid.to_numpy().round(2),
        "hovertemplate": "%{x} kWh, %{y} panels: £%{customdata:,.2f} a year<extra></extra>",
        "zmin": -0.5,
        "zmax": count - 0.5,
        "colorscale": [[(band + end) / count, colours[band]] for band in range(count) for end in (0, 1)],
        "colorbar": {
            "title": {"text": f"{cost_name} (£ a year)", "side": "right"},
            "tickvals": np.arange(count + 1) - 0.5,
            "ticktext": [f"{edge:z,.{decimals}f}" for edge in edges],
            "thickness": 14,
            "outlinewidth": 0,
            "xpad": 4,
        },
    }


def _curve(surface: pd.DataFrame, chosen: pd.DataFrame, cost_name: str, free: str) -> Spec:
    def marked(name: str, rows: pd.DataFrame, marker: Spec) -> Spec:
        return points(
            name, rows[free], rows["annual_cost_gbp"], marker, yhoverformat=",.2f", cliponaxis=False
        )

    traces = [
        marked("Interpolated", surface, {}) | {"mode": "lines", "line": {"color": BLUE}},
        marked("Within 1% of the best", near_best(surface), {"size": 12, "color": _NEAR_COLOUR}),
        marked("Evaluated", surface[surface["evaluated"]], {"size": 5, "color": INK}),
        marked("Chosen", chosen, STAR),
    ]
    return figure(traces, _size_axis(surface, free), axis(f"{cost_name} (£ a year)"))


def _caption(summary: Summary, surface: pd.DataFrame, chosen: pd.DataFrame) -> str:
    near, least = near_best(surface), records(surface.nsmallest(1, "annual_cost_gbp"))[0]
    spans = [
        f"{low:g} {unit}" if low == high else f"{low:g} to {high:g} {unit}"
        for name, unit in (("battery_kwh", "kWh"), ("pv_panels", "panels"))
        for low, high in [(near[name].min(), near[name].max())]
    ]
    text = (
        f"Yellow marks {counted(len(near), 'design')} of {len(surface):,} within 1% of the map's least cost, "
        f"{money(least.annual_cost_gbp)} at {sizes_text(least.battery_kwh, least.pv_panels)}. "
    )
    if len(near) > 1:
        text += f"They span {' and '.join(spans)}. "
    if summary.economics.upfront_gbp and surface.index[0] in near.index:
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

"""This module gives all figures the same look."""

import textwrap
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import plotly.graph_objects as go

from ..currency import in_currency

Spec = dict[str, Any]
"""A `Spec` is a figure or a part of one, in Plotly's own keys. Plotly's objects would take most of a report's time."""

# Okabe and Ito's colours, which stay apart for colour-blind readers. Dashes and symbols differ as well.
BLUE, ORANGE, GREEN, RED, SKY, PURPLE = "#0072B2", "#E69F00", "#009E73", "#D55E00", "#56B4E9", "#CC79A7"
INK, GREY, SILVER, PALE = "#1c2430", "#7b8491", "#b9c0ca", "#e6e9ee"
COLOURS = (BLUE, ORANGE, GREEN, PURPLE, SKY, RED)
SYMBOLS = ("circle", "square", "diamond", "triangle-up", "triangle-down", "cross")
STAR = {"symbol": "star", "size": 17, "color": RED, "line": {"color": "white", "width": 1}}
DASHED = {"color": INK, "dash": "dash", "width": 1}

_AXIS = {
    "gridcolor": PALE,
    "zerolinecolor": SILVER,
    "automargin": True,
    "exponentformat": "none",
    "separatethousands": True,
    "title": {"standoff": 8, "font": {"size": 12}},
}
_TEMPLATE = {
    "layout": {
        "font": {"family": "Helvetica, Arial, Liberation Sans, sans-serif", "size": 12, "color": INK},
        "colorway": COLOURS,
        "xaxis": _AXIS | {"ticklabelstandoff": 7},
        "yaxis": _AXIS,
        "margin": {"l": 54, "r": 12, "t": 24, "b": 44},
        "legend": {"orientation": "h", "x": 0, "y": 1.02, "yanchor": "bottom"},
        "hoverlabel": {"namelength": -1},
    }
}
_ABOVE_LEFT = {"xref": "paper", "yref": "paper", "x": 0, "xanchor": "left", "yanchor": "bottom"}
_GAP_PX, _TITLE_PX = 34, 36
# Plotly reads tags and entities in a label, "%{...}" in a template and, in a notebook, "$...$" as TeX.
_ENTITIES = str.maketrans({"&": "&amp;", "<": "&lt;", ">": "&gt;", "%": "&#37;", "$": "&#36;"})


def label(text: str, width: int | None = None) -> str:
    """Return text that Plotly shows as it is, on lines of at most `width` characters."""
    lines = textwrap.wrap(text, width, max_lines=3, placeholder="…") if width else [text]
    return "<br>".join(line.translate(_ENTITIES) for line in lines)


def figure_in_currency(part: Any, symbol: str) -> Any:
    """Return a figure, or any part of one, with all its text in this currency."""
    if isinstance(part, Mapping):
        return {key: figure_in_currency(value, symbol) for key, value in part.items()}
    if isinstance(part, list | tuple):
        return [figure_in_currency(value, symbol) for value in part]
    return in_currency(part, symbol, label) if isinstance(part, str) else part


def axis(title: str, **keys: Any) -> Spec:
    return {"title": {"text": title}, **keys}


def log_axis(title: str, **keys: Any) -> Spec:
    return axis(title, type="log", dtick=1, tickformat=",~f", **keys)


def marker(index: int, size: int) -> Spec:
    """Return the marker of one series. Markers differ in colour and symbol, paired anew once the colours run out."""
    turn, place = divmod(index, len(COLOURS))
    return {"color": COLOURS[place], "symbol": SYMBOLS[(place + turn) % len(SYMBOLS)], "size": size}


def points(name: str, x: Any, y: Any, marker: Mapping[str, Any], **keys: Any) -> Spec:
    return {"type": "scatter", "mode": "markers", "name": name, "x": x, "y": y, "marker": marker, **keys}


def curve(name: str, x: Any, y: Any, line: Mapping[str, Any], **keys: Any) -> Spec:
    return {"type": "scatter", "mode": "lines", "name": name, "x": x, "y": y, "line": line, **keys}


def bars(x: Any, y: Any, colour: Any, **keys: Any) -> Spec:
    return {"type": "bar", "x": x, "y": y, "marker": {"color": colour}, **keys}


def colour_bar(title: str, **keys: Any) -> Spec:
    return {"title": {"text": title, "side": "right"}, "outlinewidth": 0, "xpad": 4, **keys}


def figure(traces: Sequence[Spec], x: Spec, y: Spec, height: int = 360, **layout: Any) -> Spec:
    return {
        "data": list(traces),
        "layout": {"template": _TEMPLATE, "height": height, "xaxis": x, "yaxis": y, **layout},
    }


def ranking(names: Sequence[str], values: Any, texts: Sequence[str], title: str, margins: Any = None) -> Spec:
    """Draw a horizontal bar for each name, from the top down, with its value written after it."""
    places, labels = list(range(len(names))), [label(name, 24) for name in names]
    drawn = bars(values, places, SKY, orientation="h", width=0.6)
    ends = np.maximum(values if margins is None else values + margins, 0)
    if margins is not None:
        drawn["error_x"] = {"type": "data", "array": margins, "color": INK, "thickness": 1.2}
    written = {"type": "scatter", "mode": "text", "x": ends, "y": places, "textposition": "middle right"}
    written |= {"text": [f"\u00a0{label(text)}" for text in texts], "cliponaxis": False}
    y = {"tickvals": places, "ticktext": labels, "range": [len(names) - 0.5, -0.5], "ticklabelstandoff": 6}
    row_px = 16 + 15 * max(text.count("<br>") + 1 for text in labels)
    x, y = axis(title, rangemode="tozero"), y | {"showgrid": False, "zeroline": False}
    height = 80 + row_px * len(names)
    return figure([drawn, written], x, y, height, showlegend=False, hovermode=False, margin={"r": 48})


class Panel(NamedTuple):
    """A `Panel` is one of several plots that share the x axis."""

    traces: Sequence[Spec]
    y: Spec
    heading: str = ""
    """The text above the panel, in Plotly's markup."""


def stacked(panels: Sequence[Panel], x: Spec, panel_px: int = 110, **layout: Any) -> Spec:
    """Draw panels above one another."""
    total_px = len(panels) * (panel_px + _GAP_PX) - _GAP_PX
    traces, axes, headings = [], {}, []
    for index, panel in enumerate(panels):
        suffix = str(index + 1) if index else ""
        top = 1 - index * (panel_px + _GAP_PX) / total_px
        axes[f"yaxis{suffix}"] = panel.y | {"domain": [max(top - panel_px / total_px, 0), top], "anchor": "x"}
        traces += [trace | {"yaxis": f"y{suffix}"} for trace in panel.traces]
        if panel.heading:
            headings.append({"text": panel.heading, "showarrow": False, "y": top, **_ABOVE_LEFT})
    x, first = x | {"anchor": f"y{suffix}"}, axes.pop("yaxis")
    return figure(traces, x, first, total_px + 80, annotations=headings, **axes, **layout)


def to_plotly(drawn: Spec, title: str = "") -> go.Figure:
    """Return the figure for use away from the page, whose own headings are HTML."""
    layout = drawn["layout"]
    if title:
        place = {"x": 0.01, "y": 1, "yanchor": "top", "pad": {"t": 12}}
        layout = layout | {
            "title": {"text": label(title), "font": {"size": 15}, **place},
            "margin": layout.get("margin", {}) | {"t": 36 + _TITLE_PX},
            "height": layout["height"] + _TITLE_PX,
        }
    return go.Figure(drawn["data"], layout)

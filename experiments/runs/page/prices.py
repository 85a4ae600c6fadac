"""How the answer moves with the price of the battery and of the panels."""

from __future__ import annotations

from typing import NamedTuple

import pandas as pd

from ....envs.model.home import Home
from ...report.blocks import Block, Chart, Table, money, records, sizes_text
from ...report.style import BLUE, INK, ORANGE, Panel, Spec, axis, stacked


class _Kind(NamedTuple):
    name: str
    unit: str
    size: str
    """The column of its size."""
    price: float
    owned: float
    more: str
    largest: str


def price_blocks(prices: pd.DataFrame, home: Home) -> list[Block]:
    battery, pv = home.battery, home.pv
    kinds = {
        "battery": _Kind(
            "Battery",
            "kWh",
            "battery_kwh",
            battery.cost_gbp_per_kwh,
            battery.owned_kwh,
            "more battery" if battery.owned_kwh else "a battery",
            "the largest battery",
        ),
        "pv": _Kind(
            "Panel",
            "m²",
            "pv_panels",
            pv.cost_gbp_per_m2,
            pv.owned_panels,
            "more PV" if pv.owned_panels else "PV",
            "a full roof",
        ),
    }
    tops = {"battery": battery.max_kwh, "pv": pv.max_panels}
    steps = {str(key): rows for key, rows in prices.groupby("equipment", sort=False)}
    if not steps:
        return []
    varying = [kinds[key].size for key in steps]
    charts = [
        Chart(
            f"{key}_price",
            f"The best sizes as the {kinds[key].name.lower()} price changes",
            stacked(_panels(rows, kinds[key], varying), **_price_axis(rows, kinds[key])),
            _caption(rows, kinds[key]),
            half=len(steps) == 2,
        )
        for key, rows in steps.items()
    ]
    sentences = " ".join(_sentence(rows, kinds[key], tops[key]) for key, rows in steps.items())
    return [sentences, *charts, _table(prices, kinds)]


def _each(price: float, kind: _Kind) -> str:
    return f"{money(price, 0 if price >= 10 or price == round(price) else 2)}/{kind.unit}"


def _sentence(steps: pd.DataFrame, kind: _Kind, top: float) -> str:
    paying, full = steps[steps[kind.size] > kind.owned], steps[steps[kind.size] > top - 1]
    subject, assumed = kind.more[0].upper() + kind.more[1:], f"the study assumes {_each(kind.price, kind)}"
    if paying.empty:
        return f"{subject} does not pay at any price per {kind.unit}; {assumed}."
    text = f"{subject} pays below about {_each(paying['to_price'].max(), kind)}"
    if 0 < len(full) < len(paying):
        text += f", and {kind.largest} is best below {_each(full['to_price'].max(), kind)}"
    return f"{text}; {assumed}."


def _caption(steps: pd.DataFrame, kind: _Kind) -> str:
    now = records(steps[steps["from_price"] <= kind.price])[-1]
    if pd.isna(now.to_price):
        span = f"above {_each(now.from_price, kind)}" if now.from_price else "at any price"
    else:
        span = f"from {_each(now.from_price, kind)} to {_each(now.to_price, kind)}"
    return (
        f"Find your quote along the bottom and read the sizes above it. The cost map's best design is "
        f"{sizes_text(now.battery_kwh, now.pv_panels)} {span}."
    )


def _highest_shown(steps: pd.DataFrame, kind: _Kind) -> float:
    return 1.2 * max(float(steps["from_price"].max()), kind.price, 1)


def _panels(steps: pd.DataFrame, kind: _Kind, varying: list[str]) -> list[Panel]:
    x = [*steps["from_price"], _highest_shown(steps, kind)]
    panels = []
    for size, title, colour in (("battery_kwh", "Battery (kWh)", BLUE), ("pv_panels", "PV panels", ORANGE)):
        if size in varying:
            trace = {
                "type": "scatter",
                "mode": "lines",
                "name": title,
                "x": x,
                "y": [*steps[size], steps[size].iloc[-1]],
                "line": {"shape": "hv", "color": colour, "width": 2.5},
                "fill": "tozeroy",
            }
            top = max(steps[size].max(), 4)
            panels.append(Panel([trace], axis(title, range=[-0.04 * top, 1.08 * top])))
    return panels


def _price_axis(steps: pd.DataFrame, kind: _Kind) -> Spec:
    highest = _highest_shown(steps, kind)
    assumed = {
        "type": "line",
        "x0": kind.price,
        "x1": kind.price,
        "y0": 0,
        "y1": 1,
        "yref": "paper",
        "line": {"color": INK, "dash": "dash", "width": 1},
        "label": {
            "text": f"Assumed: {_each(kind.price, kind)}",
            "textangle": 0,
            "textposition": "end",
            "xanchor": "left" if kind.price < highest / 2 else "right",
            "yanchor": "bottom",
        },
    }
    x = axis(f"{kind.name} price (£/{kind.unit})", range=[0, highest], hoverformat=",.0f")
    return {"x": x, "shapes": [assumed], "showlegend": False}


def _table(prices: pd.DataFrame, kinds: dict[str, _Kind]) -> Table:
    rows = [
        [
            f"{kinds[row.equipment].name}, per {kinds[row.equipment].unit}",
            money(row.from_price),
            money(row.to_price),
            f"{row.battery_kwh:g}",
            f"{row.pv_panels:g}",
        ]
        for row in records(prices)
    ]
    return Table(
        "The prices at which the best design changes",
        ["Price", "From", "Up to", "Battery (kWh)", "Panels"],
        rows,
        "Sizes include what is already owned.",
        folded=True,
    )

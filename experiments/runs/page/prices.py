"""This module shows how the answer moves with the price of each kind of equipment."""

import itertools

import pandas as pd

from ....envs.devices.sizes import Size, Sizes, capital, listed
from ...report.blocks import Block, Chart, Listing, money
from ...report.style import COLOURS, DASHED, Panel, Spec, axis, curve, stacked
from ...results.tables import records
from ..break_even import equipment_key


def price_blocks(prices: pd.DataFrame, sizes: Sizes) -> list[Block]:
    """Return the sentences, charts and table of the break-even prices."""
    varying = [size for size in sizes if len(size.values) > 1]
    groups = [[sizes[axis] for axis in axes] for axes in sizes.priced_together]
    steps = [
        (prices[prices["equipment"] == equipment_key(group[0])], _as_one(group, sizes)) for group in groups
    ]
    if not steps:
        return []
    charts = [
        Chart(
            f"{equipment_key(size)}_price",
            f"The best sizes as the {size.equipment} price changes",
            _figure(rows, size, varying),
            _caption(rows, size, sizes),
            half=len(steps) > 1,
        )
        for rows, size in steps
    ]
    caveat = (
        "One price moves at a time; the others and any fixed costs stay as they are. The sizes at each price come "
        "from the cost map, so they jump between its dots, and its best design can differ a little from the chosen "
        f"one. To be exact, run again with your quote in {listed([size.price_key for _, size in steps], 'or')}."
    )
    sentences = (_sentence(*each, group) for each, group in zip(steps, groups, strict=True))
    return [" ".join(sentences), *charts, caveat, _table(steps, sizes)]


def _as_one(group: list[Size], sizes: Sizes) -> Size:
    """Name sizes that share a price as the home's first of that price, such as PV for its roof faces."""
    first = next(size for size in sizes if size.price_key == group[0].price_key)
    return group[0]._replace(equipment=first.equipment)


def _each(price: float, size: Size) -> str:
    return f"{money(price, 0 if price >= 10 or price == round(price) else 2)}/{size.priced_per}"


def _sentence(steps: pd.DataFrame, size: Size, group: list[Size]) -> str:
    total = steps[[each.name for each in group]].sum(axis="columns")
    owned, most = (sum(each.values[end] for each in group) for end in (0, -1))
    paying, full = steps[total > owned + 1e-9], steps[total >= most - 1e-9]
    if size.needed:
        subject = f"A larger {size.equipment}"
    elif owned:
        subject = f"More {size.equipment}"
    else:
        subject = capital(size.equipment) if size.counted else f"A {size.equipment}"
    assumed = f"the study assumes {_each(size.price_gbp, size)}"
    if paying.empty:
        return f"{subject} does not pay at any price per {size.priced_per}; {assumed}."
    text = f"{subject} pays below about {_each(paying['to_price'].max(), size)}"
    if 0 < len(full) < len(paying):
        largest = "most" if size.counted else "largest"
        text += f", and the {largest} {size.equipment} is best below {_each(full['to_price'].max(), size)}"
    return f"{text}; {assumed}."


def _caption(steps: pd.DataFrame, size: Size, sizes: Sizes) -> str:
    now = records(steps[steps["from_price"] <= size.price_gbp])[-1]
    if pd.isna(now.to_price):
        span = f"above {_each(now.from_price, size)}" if now.from_price else "at any price"
    else:
        span = f"from {_each(now.from_price, size)} to {_each(now.to_price, size)}"
    return (
        f"Find your quote along the bottom and read the sizes above it. The cost map's best design is "
        f"{sizes.text(now)} {span}."
    )


def _figure(steps: pd.DataFrame, size: Size, varying: list[Size]) -> Spec:
    """Draw a panel for each size that can vary, along the price of one."""
    price = size.price_gbp
    highest = 1.2 * max(float(steps["from_price"].max()), price, 1)
    edges, panels = [*steps["from_price"], highest], []
    for shown, colour in zip(varying, itertools.cycle(COLOURS)):
        values, line = steps[shown.name].tolist(), {"shape": "hv", "color": colour, "width": 2.5}
        trace = curve(shown.label, edges, [*values, values[-1]], line, fill="tozeroy")
        top = max(*values, 4)
        panels.append(Panel([trace], axis(shown.label, range=[-0.04 * top, 1.08 * top])))
    side = "left" if price < highest / 2 else "right"
    place = {"textangle": 0, "textposition": "end", "xanchor": side, "yanchor": "bottom"}
    assumed = {"type": "line", "x0": price, "x1": price, "y0": 0, "y1": 1, "yref": "paper", "line": DASHED}
    assumed["label"] = {"text": f"Assumed: {_each(price, size)}", **place}
    title = f"{capital(size.equipment)} price (£/{size.priced_per})"
    x = axis(title, range=[0, highest], hoverformat=",.0f")
    return stacked(panels, x, shapes=[assumed], showlegend=False)


def _table(steps: list[tuple[pd.DataFrame, Size]], sizes: Sizes) -> Listing:
    names = [size.name for size in sizes.named]
    rows = [
        [f"{capital(size.equipment)}, per {size.priced_per}", money(row.from_price), money(row.to_price)]
        + [f"{getattr(row, name):g}" for name in names]
        for prices, size in steps
        for row in records(prices)
    ]
    header = ["Price", "From", "Up to", *(size.label for size in sizes.named)]
    caption = "Sizes include what is already owned."
    return Listing("The prices at which the best design changes", header, rows, caption, folded=True)

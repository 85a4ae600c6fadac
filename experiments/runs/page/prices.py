"""How the answer moves with the price of each kind of equipment."""

import itertools

import pandas as pd

from ....envs.devices.sizes import Size, Sizes, capital, listed
from ...report.blocks import Block, Chart, Listing, money
from ...report.style import COLOURS, DASHED, Panel, Spec, axis, curve, stacked
from ...results.tables import records
from ..break_even import equipment_key


def price_blocks(prices: pd.DataFrame, sizes: Sizes) -> list[Block]:
    varying = [size for size in sizes if len(size.values) > 1]
    steps = [(prices[prices["equipment"] == equipment_key(size)], size) for size in varying]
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
        "One price moves at a time; the others and any fixed costs stay as they are. These prices come from the "
        "cost map, so sizes jump between its dots, and its best design can differ a little from the chosen one. "
        f"To be exact, run again with your quote in {listed([size.price_key for size in sizes], 'or')}."
    )
    return [" ".join(_sentence(*each) for each in steps), *charts, caveat, _table(steps, sizes)]


def _each(price: float, size: Size) -> str:
    return f"{money(price, 0 if price >= 10 or price == round(price) else 2)}/{size.measured[1]}"


def _sentence(steps: pd.DataFrame, size: Size) -> str:
    paying, full = steps[steps[size.name] > size.values[0]], steps[steps[size.name] >= size.values[-1] - 1e-9]
    subject = capital(f"{'more ' if size.values[0] else 'a ' * (not size.counted)}{size.equipment}")
    assumed = f"the study assumes {_each(size.price_gbp, size)}"
    if paying.empty:
        return f"{subject} does not pay at any price per {size.measured[1]}; {assumed}."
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
    """A panel for each size that can vary, along the price of one."""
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
    title = f"{capital(size.equipment)} price (£/{size.measured[1]})"
    x = axis(title, range=[0, highest], hoverformat=",.0f")
    return stacked(panels, x, shapes=[assumed], showlegend=False)


def _table(steps: list[tuple[pd.DataFrame, Size]], sizes: Sizes) -> Listing:
    rows = [
        [f"{capital(size.equipment)}, per {size.measured[1]}", money(row.from_price), money(row.to_price)]
        + [f"{getattr(row, name):g}" for name in sizes.names]
        for prices, size in steps
        for row in records(prices)
    ]
    header = ["Price", "From", "Up to", *(size.label for size in sizes)]
    caption = "Sizes include what is already owned."
    return Listing("The prices at which the best design changes", header, rows, caption, folded=True)

"""This module defines the blocks that a page is made of. Every string is plain text, which the template escapes."""

import math
import textwrap
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple, Self

import pandas as pd
import plotly.graph_objects as go

from ..currency import in_currency
from ..results.tables import aligned, records
from ..results.wording import pounds
from .style import Spec, figure_in_currency, to_plotly

MISSING = "–"
_TERMINAL_WIDTH = 100

Headings = Mapping[str, tuple[str, str]]
"""Each column that a table shows has its heading and its format: "£" for money and "" for text."""


@dataclass(frozen=True, eq=False)
class Chart:
    """A `Chart` is a figure with its title and its caption."""

    name: str
    """The chart's key in `figures()`."""
    title: str
    figure: Spec
    caption: str
    """What a reader should take from the figure."""
    half: bool = False
    """Whether it may share a row."""


@dataclass(frozen=True)
class Listing:
    """A `Listing` is a table for a page. Its `str` is the same table for the terminal."""

    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    caption: str = ""
    text_columns: int = 1
    """The number of columns of text. Those after them hold numbers."""
    bold_rows: Sequence[int] = ()
    folded: bool = False
    """Whether it is shown only on request."""
    half: bool = False
    verbatim: bool = False
    """Whether it quotes settings or files, whose units stay as they were written."""

    @classmethod
    def of(cls, title: str, table: pd.DataFrame, columns: Headings, caption: str = "", **keys: Any) -> Self:
        """Format these columns of a DataFrame."""

        def cell(value: Any, style: str) -> str:
            return money(value) if style == "£" else number(value, style) if style else str(value)

        header, styles = zip(*columns.values(), strict=True)
        rows = [list(map(cell, row, styles)) for row in records(table[list(columns)])]
        return cls(title, header, rows, caption, text_columns=styles.count(""), **keys)

    def __str__(self) -> str:
        """Lay the table out. If it is too wide, each heading is wrapped to the width of its cells."""
        text = aligned([self.header, *self.rows], self.text_columns)
        if max(map(len, text.splitlines())) > _TERMINAL_WIDTH:
            widths = (max(map(len, cells)) for cells in zip(*self.rows, strict=True))
            wrapped = list(map(partial(textwrap.wrap, break_long_words=False), self.header, widths))
            padded = ([""] * (max(map(len, wrapped)) - len(lines)) + lines for lines in wrapped)
            text = aligned([*zip(*padded, strict=True), *self.rows], self.text_columns)
        caption = textwrap.wrap(self.caption, _TERMINAL_WIDTH, break_on_hyphens=False)
        return "\n".join([self.title, text, *caption])


Block = Chart | Listing | str
Sections = dict[str, Sequence[Block | None]]
"""A page's blocks are kept by the title of their section."""


class Tile(NamedTuple):
    """A `Tile` is a headline figure at the top of a page."""

    label: str
    value: str
    note: str = ""


@dataclass(frozen=True)
class Page:
    """A `Page` is a whole report: the answer, the notices, the tiles and the sections."""

    command: str
    data: Mapping[str, Any]
    """The facts of the data, as in `result.json`."""
    answer: Sequence[str]
    """The answer's sentences, of which the first is the heading."""
    notices: Sequence[str]
    blocks: Sections
    tiles: Sequence[Tile] = ()

    @property
    def sections(self) -> dict[str, list[Block]]:
        """Return the sections that have something to show."""
        return {title: list(filter(None, blocks)) for title, blocks in self.blocks.items() if any(blocks)}

    @property
    def charts(self) -> list[Chart]:
        return [block for blocks in self.blocks.values() for block in blocks if isinstance(block, Chart)]

    def figures(self) -> dict[str, go.Figure]:
        """Return each chart's figure, with the title that the page shows above it."""
        note = " (synthetic data)" if self.data["synthetic"] else ""
        return {chart.name: to_plotly(chart.figure, chart.title + note) for chart in self.charts}


def shown_in(symbol: str, shown: Any) -> Any:
    """Return a page, or any part of one, with all its text in this currency."""
    each = partial(shown_in, symbol)
    match shown:
        case str():
            return in_currency(shown, symbol)
        case Page():
            blocks = {title: each(blocks) for title, blocks in shown.blocks.items()}
            texts = {name: each(getattr(shown, name)) for name in ("answer", "notices", "tiles")}
            return replace(shown, blocks=blocks, **texts)
        case Chart():
            drawn = figure_in_currency(shown.figure, symbol)
            return replace(shown, title=each(shown.title), figure=drawn, caption=each(shown.caption))
        case Listing(verbatim=False):
            return replace(shown, **{name: each(value) for name, value in vars(shown).items()})
        case Tile():
            return Tile(*map(each, shown))
        case list() | tuple():
            return list(map(each, shown))
    return shown


def money(amount: float | None, decimals: int = 2) -> str:
    return MISSING if amount is None or not math.isfinite(amount) else pounds(amount, decimals)


def number(value: float | None, spec: str = ",.0f") -> str:
    return MISSING if value is None or not math.isfinite(value) else format(value, f"z{spec}")

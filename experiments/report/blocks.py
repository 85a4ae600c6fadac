"""What a page is made of. Every string here is plain text, which the template escapes."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import plotly.graph_objects as go

from ..results.wording import pounds
from .style import Spec, to_plotly

MISSING = "–"


@dataclass(frozen=True, eq=False)
class Chart:
    name: str
    """Its key in `figures()`."""
    title: str
    figure: Spec
    caption: str
    """What to read from it."""
    half: bool = False
    """Whether it may share a row."""


@dataclass(frozen=True)
class Listing:
    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    caption: str = ""
    text_columns: int = 1
    """The columns after these hold numbers."""
    bold_rows: Sequence[int] = ()
    folded: bool = False
    """Whether it is shown only on request."""
    half: bool = False


Block = Chart | Listing | str


class Section(NamedTuple):
    title: str
    blocks: Sequence[Block]


class Tile(NamedTuple):
    """A headline figure."""

    label: str
    value: str
    note: str = ""


@dataclass(frozen=True)
class Page:
    command: str
    data: Mapping[str, Any]
    """The facts of the data, as in `result.json`."""
    heading: str
    answer: Sequence[str]
    flags: Sequence[str]
    sections: Sequence[Section]
    tiles: Sequence[Tile] = ()

    @property
    def charts(self) -> list[Chart]:
        return [block for section in self.sections for block in section.blocks if isinstance(block, Chart)]

    def figures(self) -> dict[str, go.Figure]:
        """Each chart's figure, with the title that the page shows above it."""
        note = " (synthetic data)" if self.data["synthetic"] else ""
        return {chart.name: to_plotly(chart.figure, chart.title + note) for chart in self.charts}


def sections(*titled: tuple[str, Iterable[Block | None]]) -> list[Section]:
    """The sections that have something to show."""
    kept = (Section(title, [block for block in blocks if block]) for title, blocks in titled)
    return [section for section in kept if section.blocks]


def money(amount: float | None, decimals: int = 2) -> str:
    return MISSING if amount is None or not math.isfinite(amount) else pounds(amount, decimals)


def number(value: float | None, spec: str = ",.0f") -> str:
    return MISSING if value is None or not math.isfinite(value) else format(value, f"z{spec}")

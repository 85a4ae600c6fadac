"""This module makes the page of `codwell sweep`."""

from collections.abc import Iterator
from numbers import Real
from typing import Any

import pandas as pd

from ...envs.notices import Notice
from ..report.appendix import appendix
from ..report.blocks import Block, Chart, Listing, Page, Sections, number
from ..report.style import axis, figure, label, marker, points, ranking
from ..results.wording import sizes_of
from .axes import as_text
from .result import SweepRecord
from .words import answer, failures, grouped, labels, listing, names, payback, pounds, ranked, span

_MOST_BARS, _MOST_LINES, _MOST_ROWS, _MOST_NOTICES = 15, 6, 200, 20


def sweep_page(result: SweepRecord) -> Page:
    summary, cells = result.summary, ranked(result)
    sources = dict.fromkeys(text for facts in summary.data for text in facts["sources"])
    data = {
        "synthetic": any(facts["synthetic"] for facts in summary.data),
        "period": _few([facts["period"] for facts in summary.data]),
        "fingerprint": _few([facts["fingerprint"] for facts in summary.data]),
        "sources": list(sources)[:_MOST_ROWS],
    }
    sections: Sections = {}
    if len(cells):
        sections["Side by side"] = [listing(result, cells, _MOST_ROWS), *_rankings(result, cells)]
        sections["Along each axis"] = list(_trends(result, cells))
    groups = grouped(result, "warnings")
    title = "Warnings that only some cells gave"
    own = Listing(title, ["Cells", "Warning"], groups[:_MOST_NOTICES], text_columns=2) if groups else None
    sections["The cells"] = [own, _keys_table(result)]
    sections |= appendix(summary.model_copy(update={"data": data}))
    notices = [*failures(result), *summary.warnings]
    if groups:
        notices.append(Notice("cell_notices", 'Some cells have warnings of their own, under "The cells".'))
    return Page("sweep", data, list(answer(result, cells)), notices, sections)


def _few(texts: list[str]) -> str:
    distinct = list(dict.fromkeys(texts))
    first = "; ".join(distinct[:3])
    return f"{first} and {len(distinct) - 3:,} more" if len(distinct) > 3 else first


def _rankings(result: SweepRecord, cells: pd.DataFrame) -> Iterator[Chart]:
    def chart(name: str, title: str, column: str, rank: str, unit: str, caption: str) -> Iterator[Chart]:
        known = cells.dropna(subset=rank).sort_values(rank, kind="stable")
        if len(best := known.head(_MOST_BARS)) and len(cells) > 1:
            texts = map(payback, best.itertuples()) if name == "payback" else map(pounds, best[column])
            drawn = ranking(best["name"].tolist(), best[column], list(texts), unit)
            if len(known) > len(best):
                caption += f" These are the best {len(best)} of {len(known):,}."
            yield Chart(name, title, drawn, caption, half=True)

    if "npv_rank" in cells:
        caption = f"All the savings{span(result)}, less the equipment and its replacements, in today's money."
        yield from chart("npv", "Net present value", "total_npv_gbp", "npv_rank", "£", caption)
        caption = "Against the home as it is today, with any change of tariff or controller."
        yield from chart("saving", "Saving on the bill", "saving_gbp", "saving_rank", "£ a year", caption)
        caption = (
            "Shorter is better. Cells that buy nothing, or do not pay back within their life, are left out."
        )
        yield from chart("payback", "Payback", "payback_in_life_years", "payback_rank", "Years", caption)
    caption = "Lower is better. It adds repayments, carbon, discomfort and wear to the bill."
    yield from chart("cost", "Yearly cost", "annual_cost_gbp", "annual_cost_gbp", "£ a year", caption)


def _trends(result: SweepRecord, cells: pd.DataFrame) -> Iterator[Block]:
    """Draw the money, and each size that a co-design chose, along each axis of numbers."""
    figures = {"total_npv_gbp": "Net present value (£)", "annual_cost_gbp": "Yearly cost (£)"}
    if "lower_bound_gbp" in cells:
        figures |= {size.name: size.label for size in sizes_of(result.summary)}
    values = labels(result).loc[cells.index]
    for key, steps in result.summary.vary.items():
        if len(steps) < 2 or not all(isinstance(step, Real) and not isinstance(step, bool) for step in steps):
            continue
        others = names(result, values.drop(columns=key)) if len(values.columns) > 1 else [""] * len(cells)
        lines = cells.assign(x=values[key].astype(float), line=others)
        caption = ""
        if lines["line"].nunique() > _MOST_LINES:
            lines = lines.drop_duplicates("x").assign(line="")
            caption = "At each value, the best cell over all the other axes."
        for column, title in figures.items():
            if column in cells and column != key:
                heading = f"{title.partition(' (')[0]} along {key}"
                yield Chart(f"{key}/{column}", heading, _lines(lines, column, key, title), caption, half=True)


def _lines(cells: pd.DataFrame, column: str, x_title: str, y_title: str) -> dict[str, object]:
    groups = cells.sort_values(["x", "cell"]).groupby("line", sort=False)
    traces = [
        points(label(str(name), 40), line["x"], line[column], marker(index, size=7), mode="lines+markers")
        for index, (name, line) in enumerate(groups)
    ]
    y = axis(y_title, hoverformat=",.2f")
    return figure(traces, axis(label(x_title)), y, 320 + 14 * len(traces), showlegend=len(traces) > 1)


def _keys_table(result: SweepRecord) -> Listing:
    header = ["cell", *result.summary.key_columns, "status"]
    shown = result.cells[header].head(_MOST_ROWS)
    rows = [list(map(_key_text, row)) for row in shown.itertuples(index=False)]
    caption = (
        f"These are the first {_MOST_ROWS}; cells.csv has all." if len(shown) < len(result.cells) else ""
    )
    return Listing("Each cell's keys", header, rows, caption, len(header), folded=True, verbatim=True)


def _key_text(value: Any) -> str:
    return number(value, ".12g") if value is None or isinstance(value, float) else as_text(value)

"""This module puts a sweep in sentences and tables, for the terminal and the report."""

import textwrap
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ...envs.notices import Notice
from ..report.blocks import Listing, money, number, shown_in
from ..results.wording import counted, currency_of, sizes_of
from ..studies.overrides import flattened
from .axes import NAMED, as_text, describe
from .baselines import PRESET
from .result import SweepRecord, best_first

_MOST_ROWS_SHOWN, _MOST_ERRORS_SHOWN, _MOST_NOTICES_SHOWN, _WIDTH = 40, 5, 3, 100
pounds = partial(money, decimals=0)


def sweep_text(result: SweepRecord) -> str:
    cells, symbol = ranked(result), currency_of(result.summary)
    wrapped = [textwrap.fill(text, _WIDTH) for text in shown_in(symbol, list(answer(result, cells)))]
    table = [str(shown_in(symbol, listing(result, cells, _MOST_ROWS_SHOWN)))] if len(cells) else []
    return "\n\n".join(filter(None, ["\n".join(wrapped), *table, "\n".join(failures(result))]))


def labels(result: SweepRecord) -> pd.DataFrame:
    """Return each cell's value on each axis, in a few words."""
    vary = result.summary.vary
    places = np.unravel_index(result.cells["cell"], [len(values) for values in vary.values()])
    texts = {axis: np.array([_label(axis, value) for value in values]) for axis, values in vary.items()}
    return pd.DataFrame({axis: texts[axis][at] for axis, at in zip(vary, places, strict=True)})


def _label(axis: str, value: Any) -> str:
    if not isinstance(value, dict):
        return as_text(value)
    if axis in NAMED and "name" in value:
        return as_text(value["name"])
    return describe(flattened(value)) if value else "as in the study"


def names(result: SweepRecord, values: pd.DataFrame) -> list[str]:
    """Name each row of `labels`. Names speak for themselves, and other values come with their key."""
    vary = result.summary.vary
    axes = [axis for axis in values.columns if len(vary[axis]) > 1 or axis in NAMED] or [*values.columns]
    speaks = {axis: axis == PRESET or isinstance(vary[axis][0], dict) for axis in axes}
    parts = (values[axis] if speaks[axis] else f"{axis}=" + values[axis] for axis in axes)
    return [", ".join(row) for row in zip(*parts, strict=True)]


def ranked(result: SweepRecord) -> pd.DataFrame:
    """Return the finished cells from the best down, each with its `name`."""
    return best_first(result.cells.assign(name=names(result, labels(result))))


def answer(result: SweepRecord, cells: pd.DataFrame) -> Iterator[str]:
    """Yield the sentences that sum up the `ranked` cells."""
    summary = result.summary
    if cells.empty:
        yield "No cell finished."
    elif "npv_rank" not in cells:
        yield f"The cheapest is {cells['name'].iloc[0]}, at {pounds(cells['annual_cost_gbp'].iloc[0])} a year."
    else:
        yield from _money(result, cells.dropna(subset="npv_rank"))
        if unranked := cells["npv_rank"].isna().sum():
            yield f"Not ranked: {counted(unranked, 'cell')}, whose warnings say why."
    if summary.devices:
        yield f"With {cells['name'].iloc[0]}: {' '.join(summary.devices)}"
    data = "the synthetic data" if any(facts["synthetic"] for facts in summary.data) else "the data"
    yield f"{counted(summary.cells, 'cell')}, {summary.failed:,} failed. Costs are for a year, over all {data}."


def _money(result: SweepRecord, cells: pd.DataFrame) -> Iterator[str]:
    best, most, today = cells.iloc[0], cells.nsmallest(1, "saving_rank").iloc[0], cells["today_bill_gbp"]
    yield f"{best['name']} has the best net present value: {pounds(best['total_npv_gbp'])}{span(result)}."
    if pd.notna(best["warnings"]):
        yield f"It has its own warning. {best['warnings']}"
    if best["npv_gbp"] < 0:
        yield f"But its equipment loses {pounds(-best['npv_gbp'])} over that time, so buying nothing is better."
    if np.ptp(today) >= 0.005:
        yield "The cells describe different homes or prices, so each is set against its own home as it is today."
    else:
        yield f"Every cell is set against the home as it is today, whose bill is {pounds(today.iloc[0])} a year."
    if most["saving_gbp"] >= 0.5:
        yield f"The largest saving on the bill is {pounds(most['saving_gbp'])} a year, with {most['name']}."
    if cells["payback_rank"].notna().any():
        first = cells.nsmallest(1, "payback_rank").iloc[0]
        yield f"The quickest payback is {first['payback_in_life_years']:.1f} years, with {first['name']}."
    elif cells["upfront_gbp"].any():
        yield "No cell's equipment pays back within its life."
    if (free_gbp := (today - cells["nothing_bill_gbp"]).max()) >= 0.5:
        yield (
            f"A change of tariff or controller saves up to {pounds(free_gbp)} a year without buying anything. "
            "That does not count towards a payback."
        )


def span(result: SweepRecord) -> str:
    varied = "finance.npv_years" in result.summary.key_columns
    return "" if varied else f" over {result.summary.study['finance']['npv_years']:g} years"


def listing(result: SweepRecord, cells: pd.DataFrame, most: int) -> Listing:
    """Tabulate the first of the `ranked` cells."""
    shown, values = cells.head(most), labels(result)
    columns = {axis: values[axis][shown.index].tolist() for axis in values.columns}
    for size in sizes_of(result.summary):
        if size.name not in values and size.name in cells:
            columns[size.label] = [number(value, "g") for value in shown[size.name]]
    for name, heading in result.summary.headings.items():
        if cells[name].abs().max() >= 0.5:
            columns[heading] = list(map(number, shown[name]))
    columns["Bill a year"] = list(map(pounds, shown["bill_gbp"]))
    captions = []
    if len(cells) > most:
        captions.append(f"These are the first {most:,} of {len(cells):,}; cells.csv has all.")
    if "npv_rank" in cells:
        is_split = (cells["saving_gbp"] - cells["purchase_saving_gbp"]).abs().max() >= 0.5
        own = {"Of which by buying": list(map(pounds, shown["purchase_saving_gbp"]))} if is_split else {}
        columns |= {
            "Up front": list(map(pounds, shown["upfront_gbp"])),
            "Saving a year": _with_ranks(map(pounds, shown["saving_gbp"]), shown["saving_rank"]),
            **own,
            "Payback (years)": _with_ranks(map(payback, shown.itertuples()), shown["payback_rank"]),
            "Net present value": _with_ranks(map(pounds, shown["total_npv_gbp"]), shown["npv_rank"]),
        }
        captions.append(
            "Ranks are in brackets. The saving and the net present value are against the home as it is today. "
            'Payback counts only what is saved by buying, and "never" means not within its life.'
        )
    columns["Yearly cost"] = list(map(pounds, shown["annual_cost_gbp"]))
    captions.append("The yearly cost adds repayments, carbon, discomfort and wear to the bill.")
    rows = list(zip(*columns.values(), strict=True))
    return Listing("From the best down", list(columns), rows, " ".join(captions), len(values.columns))


def payback(cell: Any) -> str:
    if pd.isna(cell.payback_in_life_years) and cell.upfront_gbp > 0:
        return "never"
    return number(cell.payback_in_life_years, ".1f")


def _with_ranks(texts: Iterator[str], ranks: pd.Series) -> list[str]:
    return [
        text if pd.isna(rank) else f"{text} ({rank:.0f})" for text, rank in zip(texts, ranks, strict=True)
    ]


def failures(result: SweepRecord) -> list[Notice]:
    """Return the first few causes of failure, each with its cells."""
    groups = grouped(result, "error")
    texts = [f"{cells} failed: {error}" for cells, error in groups[:_MOST_ERRORS_SHOWN]]
    if len(groups) > len(texts):
        texts.append("The column `error` of cells.csv has the other causes.")
    return [Notice("failed_cell", text) for text in texts]


def cell_notices(result: SweepRecord) -> list[Notice]:
    """Return the first few notices that only some cells gave, each with its cells."""
    groups = grouped(result, "warnings")
    texts = [f"{cells}: {text}" for cells, text in groups[:_MOST_NOTICES_SHOWN]]
    if len(groups) > len(texts):
        texts.append("More cells have warnings of their own, in the table's column `warnings`.")
    return [Notice("cell_notices", text) for text in texts]


def grouped(result: SweepRecord, column: str) -> list[tuple[str, str]]:
    """Return each text of a column, after the cells that have it."""
    named = result.cells.assign(name=names(result, labels(result))).dropna(subset=column)
    return [(_first_of(cells), str(text)) for text, cells in named.groupby(column, sort=False)]


def _first_of(cells: pd.DataFrame) -> str:
    more = f" and {len(cells) - 1:,} more" if len(cells) > 1 else ""
    return f"Cell {cells['cell'].iloc[0]} ({cells['name'].iloc[0]}){more}"

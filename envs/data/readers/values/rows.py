"""This module holds a column's rows on their way to a `Reading`: it drops, refuses, sorts and adds them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ...source import Floats, Ints, Mask, count, distinct, first_few, when, year_of
from ..cells.sheet import Sheet


@dataclass
class ColumnRows:
    """`ColumnRows` are the rows of one column that still count: each one's position, interval and value."""

    sheet: Sheet
    column: int
    position: Ints
    start: Ints
    end: Ints
    values: Floats

    def keep(self, which: Mask | Ints | slice) -> None:
        """Keep only these rows, in this order."""
        self.position, self.start, self.end = self.position[which], self.start[which], self.end[which]
        self.values = self.values[which]

    def refuse(self, bad: Mask, explain: Callable[[int], str]) -> None:
        """Drop the bad rows, and record the first of each year as a fault of that year."""
        if bad.any():
            rows = np.flatnonzero(bad)
            _, first = np.unique(year_of(self.start[rows]), return_index=True)
            for row in rows[first].tolist():
                text = f"{self.sheet.place(self.position[row])}: {explain(row)}."
                self.sheet.source.fault("bad_row", text, self.start[[row]])
            self.keep(~bad)

    def cell(self, row: int) -> str:
        """Return a row's cell and its column, for a message."""
        text = self.sheet.cell(self.position[row], self.column)
        return f"{text!r} in column {self.sheet.title(self.column)}"

    def number(self, row: int) -> int:
        """Return a row's number as the file counts it."""
        return int(self.sheet.cells.index[self.position[row]])

    def listing(self, which: Mask) -> str:
        """Return the numbers and times of the first few of these rows, for a message."""
        rows = np.flatnonzero(which)[:4].tolist()
        return first_few(
            [f"{self.sheet.row_noun} {self.number(n)} at {when(self.start[n])} UTC" for n in rows], 3
        )


def deduplicate(rows: ColumnRows, signal: str, revised: bool, zone_is_open: bool) -> None:
    """Sort the rows, and leave one for each time. `zone_is_open` says whether `data.timezone` has a say."""
    if (rows.start[1:] >= rows.end[:-1]).all():
        return
    duplicates = rows.sheet.settings.duplicates
    policy = "last" if revised and duplicates == "refuse" else duplicates
    order = np.arange(len(rows.start))[:: -1 if policy == "last" else 1]
    rows.keep(order[np.argsort(rows.start[order], kind="stable")])
    again = np.diff(rows.start, prepend=rows.start[0] - 1) == 0
    # For each row, the first one with the same start.
    first = np.maximum.accumulate(np.where(again, 0, np.arange(len(again))))
    same = np.isclose(rows.values, rows.values[first], 1e-9, 0, equal_nan=True)
    differs = again & ((rows.end != rows.end[first]) | ~same)
    if len(repeats := rows.start[again & ~differs]):
        rows.sheet.notify(
            "duplicates", f"dropped {count(len(repeats), 'exact duplicate')} of {signal}.", repeats
        )
    if differs.any() and policy != "refuse":
        times = rows.start[differs]
        rows.sheet.notify(
            "conflicting_values",
            f"{signal} has different values for {count(len(times), 'time')}, from {when(times[0])} UTC. "
            f"The {policy} counts.",
            times,
        )
    zone_advice = ". If the stamps are local time, set data.timezone" if zone_is_open else ""
    kept = ~again | (differs & (policy == "refuse"))
    earlier = rows.position[first][kept]
    rows.keep(kept)
    rows.refuse(
        differs[kept],
        lambda row: (
            f"{signal} at {when(rows.start[row])} UTC differs from {rows.sheet.row_noun} "
            f"{rows.sheet.cells.index[earlier[row]]}. Remove one, or set data.duplicates=first or last{zone_advice}"
        ),
    )
    overlaps = rows.start < np.maximum.accumulate(np.append(rows.start[0], rows.end[:-1]))
    rows.refuse(
        overlaps, lambda row: "this interval starts before an earlier one has ended. Correct its times"
    )


def added_up(parts: Sequence[ColumnRows]) -> ColumnRows:
    """Return the sum of sorted rates wherever all are known.

    Parts that take turns, as day and night do, are joined.
    """
    if len(parts) == 1:
        return parts[0]
    edges = distinct(np.concatenate([edge for part in parts for edge in (part.start, part.end)]))
    start, end = edges[:-1], edges[1:]
    total, known = np.zeros(len(start)), np.zeros(len(start), np.int64)
    for part in reversed(parts):  # The first comes last, and lends its rows to messages.
        row = np.maximum(np.searchsorted(part.start, start, "right") - 1, 0)
        covers = (part.start[row] <= start) & (start < part.end[row])
        total += np.where(covers, part.values[row], 0.0)
        known += covers
    rows = ColumnRows(
        part.sheet, part.column, position=part.position[row], start=start, end=end, values=total
    )
    rows.keep(known == (1 if known.max() == 1 else len(parts)))
    return rows

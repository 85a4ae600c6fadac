"""This module converts local clock readings to UTC, across the clock changes."""

import numpy as np
import pandas as pd

from ....clock import DAY, HOUR
from ...source import Edge, Ints, Mask, when
from ..cells.sheet import Sheet

LONDON = "Europe/London"


def _both_ways(wall: Ints, zone: str) -> tuple[Ints, Ints, Mask]:
    """Return the earlier and the later UTC time of each reading, and which readings the clock skipped."""
    index = pd.DatetimeIndex(wall.astype("M8[s]"))
    summer, winter = (
        index.tz_localize(zone, ambiguous=np.full(len(wall), dst), nonexistent="NaT").tz_convert(None)
        for dst in (True, False)
    )
    skipped = np.asarray(summer.isna())
    one, other = (np.where(skipped, wall, way.to_numpy("M8[s]").astype(np.int64)) for way in (summer, winter))
    return np.minimum(one, other), np.maximum(one, other), skipped


def infer_zone(wall: Ints, mark: Edge, usual: str | None, sheet: Sheet) -> str:
    """Infer the zone of stamps that name none, from what they do at the British clock changes.

    `usual` is the format's zone, which serves where the stamps show nothing.
    """
    earlier, later, skipped = _both_ways(wall, LONDON)
    if mark == "end":  # The hour before the change may be said to end at a time that never showed.
        skipped &= wall % HOUR != 0
    twice = wall[earlier != later]
    changes = _spring_changes(wall)
    # British clocks skip the hour from the change. Those further east skip one of the two after it.
    holes = [any(_lacks_hour(wall, change + n * HOUR, mark) for change in changes) for n in range(3)]
    if not skipped.any() and (holes[0] or len(np.unique(twice)) < len(twice)):
        sheet.notify(
            "time_zone", "its stamps follow the British clock changes, so they are read as Europe/London."
        )
        return LONDON
    if usual is None and not skipped.any() and (earlier != wall).any():
        raise sheet.error(
            "its stamps have no UTC offset, and in summer they could be local time or UTC. "
            "Set data.timezone=Europe/London or data.timezone=UTC."
        )
    if holes[1] or holes[2]:
        raise sheet.error(
            "its stamps have no UTC offset, and skip an hour as clocks on the continent do. "
            "Name the zone, as in data.timezone=Europe/Berlin."
        )
    sheet.notify(
        "time_zone",
        f"its stamps have no UTC offset and are read as {usual or 'UTC'}. "
        "If that is wrong, set data.timezone.",
    )
    return usual or "UTC"


def _spring_changes(wall: Ints) -> list[int]:
    """Return the readings at which British clocks jump forward, within the span of these readings."""
    one_o_clock = np.arange(wall.min() // DAY, wall.max() // DAY + 1) * DAY + HOUR
    return one_o_clock[_both_ways(one_o_clock, LONDON)[2]].tolist()


def _lacks_hour(wall: Ints, start: int, mark: Edge) -> bool:
    """Return whether there are stamps just before and just after an hour, and none in it."""
    near = wall[(wall >= start - HOUR) & (wall < start + 2 * HOUR)] - start
    if mark == "end" and (near % HOUR != 0).any():
        near = near[near % HOUR != 0]
    return set((near // HOUR).tolist()) == {-1, 1}


def to_utc(wall: Ints, zone: str, mark: Edge, sheet: Sheet, rows: Ints) -> tuple[Ints, Mask]:
    """Return the readings in UTC, and which of them never showed on the clock.

    `rows` are their positions in the sheet.
    """
    if zone == "UTC":
        return wall, np.zeros(len(wall), bool)
    if mark == "end" and _ends_on_old_clock(wall, zone):
        utc, skipped = to_utc(wall - 1, zone, "start", sheet, rows)
        return utc + 1, skipped
    earlier, later, skipped = _both_ways(wall, zone)
    doubtful = np.flatnonzero(earlier != later)
    newest_first = np.sign(np.diff(wall)).sum() < 0
    groups: dict[int, list[int]] = {}
    for position in doubtful[::-1] if newest_first else doubtful:
        groups.setdefault(int(wall[position]), []).append(position)
    for positions in groups.values():
        second = _second_pass(sheet, rows, positions)
        earlier[second] = later[second]
    if once := sorted(reading for reading, positions in groups.items() if len(positions) == 1):
        sheet.notify(
            "repeated_hour",
            f"the hour that the clocks repeat appears only once (first at {when(once[0])}), "
            "and is taken as the first of the two.",
            np.array(once),
        )
    return earlier, skipped


def _ends_on_old_clock(wall: Ints, zone: str) -> bool:
    """Return whether an interval that ends at a clock change carries the time from before the change."""
    earlier, later, skipped = _both_ways(wall, zone)
    just_earlier, just_later, just_skipped = _both_ways(wall - 1, zone)
    closing = wall[(earlier == later) & (just_earlier != just_later)]
    return bool((skipped & ~just_skipped).any()) or len(np.unique(closing)) < len(closing)


def _second_pass(sheet: Sheet, rows: Ints, positions: list[int]) -> list[int]:
    """Of the rows that share a reading in the repeated hour, return those after the clocks went back."""
    if len(positions) <= 2:
        return positions[1:]
    contents = sheet.cells.iloc[rows[positions]].astype(str).to_numpy().tolist()
    changed = [p for p, content in zip(positions, contents, strict=True) if content != contents[0]]
    return changed or positions[-1:]


def settlement_starts(dates: Ints, periods: Ints) -> tuple[Ints, Mask]:
    """Return the UTC start of each settlement period, and which periods their day lacks.

    Period 1 starts at local midnight, so a day has 46, 48 or 50 of them.
    """
    days, which = np.unique(dates, return_inverse=True)
    midnight, next_midnight = (_both_ways(day, LONDON)[0][which] for day in (days, days + DAY))
    starts = midnight + (periods - 1) * (HOUR // 2)
    return starts, (periods < 1) | (starts >= next_midnight)

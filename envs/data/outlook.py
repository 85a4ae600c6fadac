"""This module loads a real forecast: the signals around one instant, for a controller that plans from there.

A forecast's signals seldom end together. Agile's prices run to tonight or tomorrow night, and the weather for a week.
So each is taken as far as it goes, and is then continued by itself.
"""

import numpy as np
import pandas as pd

from ..clock import DAY, HOUR, to_text, to_timestamp
from ..errors import InputError
from ..notices import Notice
from . import assemble
from .gaps import treat_gaps
from .gather import gather
from .load import DataLike, Needs, as_items, lacking, load_signals, signals_from
from .settings import DataSettings
from .signals import Signals
from .source import Floats
from .time_grid import TimeGrid, common_step, merge

_DAYS_BEFORE = 2
"""A meter's readings arrive a day or two late, and stand in for today's if they are no older than this."""
_SUNLIT = ("irradiance_w_m2", "pv_kw")


def load_outlook(
    data: DataLike | None, settings: DataSettings, needs: Needs, now: int, hours: int
) -> Signals:
    """Return complete signals for some whole days around the `hours` from `now`, with notices of what was made up.

    Without `data` or `settings.paths`, they are synthetic.
    """
    today = now // DAY * DAY
    start, end = today - _DAYS_BEFORE * DAY, today + (hours // 24 + 2) * DAY
    years = tuple(range(to_timestamp(start).year, to_timestamp(end).year + 1))
    items = as_items(() if data is None else data) or list(settings.paths)
    if not items:
        items = [load_signals(None, settings.replace(years=years), needs=needs)]
    gathered = gather(items, settings, reads_pv=any("pv_kw" in names for names in needs))
    gathered.refuse_faults(years)
    notices, constants = gathered.notices(years), settings.constants.model_dump(exclude_none=True)
    groups = assemble.by_signal([each for each in gathered.readings if each.signal not in constants], notices)
    if problems := lacking([*groups, *constants], needs):
        raise InputError("\n".join([*problems, *list(gathered.skipped.values())[:5]]))

    near = {signal: assemble.readings_between(own, start, end, notices) for signal, own in groups.items()}
    grid = TimeGrid.within(start, end, common_step([reading for own in near.values() for reading in own]))
    ahead = (grid.times() + grid.step > now) & (grid.times() < now + hours * HOUR)
    columns, stale = {}, {}
    for signal, own in near.items():
        values, files = (
            merge(own, grid, ahead, settings.duplicates, notices),
            assemble.file_names(groups[signal]),
        )
        known, first = np.flatnonzero(~np.isnan(values)), int(ahead.argmax())
        if not len(known) or known[0] > first or (known[-1] < first and signal != "load_kw"):
            since, until = assemble.span(groups[signal])
            place = "in a gap, at" if since <= now < until else "at"
            stale[signal] = (
                f"{files}: {signal} runs from {to_text(since)} to {to_text(until)} UTC, and the plan starts "
                f"{place} {to_text(now)}."
            )
            continue
        within = ahead & (np.arange(grid.size) <= known[-1])
        notices += treat_gaps(signal, values, grid, within, settings, files)
        if not within[ahead].all():
            notices.append(_short_notice(signal, grid, known, hours))
        columns[signal] = _continued(signal, values, DAY // grid.step)

    for names in needs:
        if not any(name in columns or name in constants for name in names):
            cause = next(stale[name] for name in names if name in stale)
            raise InputError(f"{cause} Give a forecast that covers that time.")
    notices += [Notice("stale_signal", f"{text} It is not used.") for text in stale.values()]
    table = pd.DataFrame(columns, index=grid.index())
    return signals_from(table, (), {signal: near[signal] for signal in columns}, gathered, constants, notices)


def _short_notice(signal: str, grid: TimeGrid, known: np.ndarray, hours: int) -> Notice:
    if known[-1] - known[0] + 1 >= DAY // grid.step:
        sequel = "its last day is repeated"
    else:
        sequel = "it is taken as zero" if signal in _SUNLIT else "its last value is held"
    text = (
        f"{signal} ends at {to_text(grid.time(known[-1] + 1))} UTC, within the plan's {hours} hours. "
        f"After that, {sequel}."
    )
    return Notice("short_forecast", text)


def _continued(signal: str, values: Floats, day_cells: int) -> Floats:
    """Return a series without gaps. A missing value is that of a day before, or else the last, or no sun."""
    filled, first = values.copy(), int(np.argmax(~np.isnan(values)))
    filled[:first] = filled[first]  # The past plays no part in a plan.
    for cell in np.flatnonzero(np.isnan(filled)):
        if cell - day_cells >= first:
            filled[cell] = filled[cell - day_cells]
        else:
            filled[cell] = 0.0 if signal in _SUNLIT else filled[cell - 1]
    return filled

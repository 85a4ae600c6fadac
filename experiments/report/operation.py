"""This module draws a trajectory as panels over time: prices, temperatures, levels and power.

The panels and their lines come from the parts that the home's devices declare.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from itertools import cycle
from typing import Any, NamedTuple

import pandas as pd
import plotly.graph_objects as go

from ...envs.devices.parts import AIR, Affine, Control, Store
from ...envs.devices.sizes import capital, listed
from ...envs.model.home import Home
from ...envs.model.indices import FLOWS
from ..currency import POUND
from ..results.notices import shortfall_text
from ..results.vocabulary import Vocabulary, from_name, in_sentence, label_of, unit_of
from .blocks import money
from .style import (
    BLUE,
    COLOURS,
    GREEN,
    GREY,
    INK,
    ORANGE,
    PURPLE,
    RED,
    SILVER,
    SKY,
    Panel,
    Spec,
    axis,
    figure_in_currency,
    label,
    stacked,
    to_plotly,
)

READING = "Read down from a peak in the price to see how the home responds."
# Over a longer time the daily swings would merge into a block of ink.
_LONGEST_IN_STEPS = pd.Timedelta(days=62)
_HOME, _FLOWS = "Home (kW)", "Flows (kW)"
_POWER_COLOURS = BLUE, RED, GREEN, PURPLE
_BAND_COLOUR = "#cfe8dc"
_SIGNS = {"line": "━", "dots": "┅", "area": "█"}
# Columns that end like this hold through a step. The others are levels and their limits, at the step's end.
_THROUGH_THE_STEP = ("_kw", "_p_per_kwh", "outdoor_c")


class _Line(NamedTuple):
    """A `_Line` is one series of a panel."""

    name: str
    values: pd.Series
    """Its value in each row. The series' name ends in its unit."""
    colour: str
    style: str = "line"
    optional: bool = True
    """Whether it is left out where it is always zero."""
    band: tuple[pd.Series, pd.Series] | None = None
    """The lower and upper limits that are shaded behind it."""
    band_name: str = "Band"


_Panels = dict[str, list[_Line]]


def operation_figure(
    steps: pd.DataFrame,
    timezone: str = "UTC",
    currency: str = POUND,
    heat_pump: bool = True,
    home: Home | None = None,
) -> go.Figure:
    """Return the Plotly figure of a trajectory, such as `simulate().trajectory` or a result's `winter_week`.

    Args:
        steps: The trajectory, with a row for each step.
        timezone: The IANA name of the zone in which times are shown.
        currency: The symbol that is shown for money.
        heat_pump: Whether the house is heated in the simulation, by a heat pump or otherwise. If it is not, the
            temperatures are left out.
        home: The home that was simulated, whose devices name the lines. The default is to look among all known devices.

    Example:
        >>> from codwell.experiments import simulate
        >>> from codwell.experiments.report import operation_figure
        >>> steps = simulate(battery_kwh=10, pv_panels=12, start="2015-06-01", days=2).trajectory
        >>> operation_figure(steps, "Europe/London").data[0].name
        'Import price'
    """
    vocabulary = Vocabulary(home) if home else Vocabulary.of_any_home()
    is_heated = heat_pump and (home is None or home.is_heated)
    (drawn,) = _figures([steps], vocabulary, timezone, is_heated)
    return to_plotly(figure_in_currency(drawn, currency))


def side_by_side(trajectories: Sequence[pd.DataFrame], home: Home) -> list[Spec]:
    """Draw a figure for each trajectory of a home, all with the same panels and scales."""
    return _figures(trajectories, Vocabulary(home), home.dwelling.timezone, home.is_heated)


def _figures(
    trajectories: Sequence[pd.DataFrame], vocabulary: Vocabulary, timezone: str, is_heated: bool
) -> list[Spec]:
    tables = list(map(_rows_to_draw, trajectories))
    layouts = [_panels(table, vocabulary, is_heated) for table in tables]
    figures = []
    for steps, table, layout in zip(trajectories, tables, layouts, strict=True):
        clock = _Clock.of(table, timezone)
        panels = [
            _panel(title, lines, [each[title] for each in layouts], clock) for title, lines in layout.items()
        ]
        means = ", daily means" if len(table) < len(steps) else ""
        title = f"Time ({clock.start.tzname()}){means}"
        x = axis(title, type="date", tickangle=0, hoverformat="%a %d %b %Y, %H:%M")
        figures.append(stacked(list(filter(None, panels)), x, 92, showlegend=False, hovermode="x"))
    return figures


def _panels(table: pd.DataFrame, vocabulary: Vocabulary, is_heated: bool) -> _Panels:
    """Return the lines of each panel by its title, from the top down."""
    panels = {
        "Price (p/kWh)": [
            _Line("Import price", table["import_p_per_kwh"], INK, optional=False),
            _Line("Export price", table["export_p_per_kwh"], ORANGE, "dots", optional=False),
        ]
    }
    if is_heated:
        band = table["lower_c"], table["upper_c"]
        air = _Line("Temperature", table[AIR], RED, optional=False, band=band, band_name="Comfort band")
        masses = [vocabulary.stores[name] for name in vocabulary.house[1:] if name in table]
        panels["Indoors (°C)"] = [air, *(_Line(label_of(x), table[x.name], INK, "dots") for x in masses)]
        panels["Outdoors (°C)"] = [_Line("Outdoor temperature", table["outdoor_c"], GREY, optional=False)]
    for title, line in (
        *_levels(table, vocabulary),
        *_powers(table, vocabulary),
        *_unknown(table, vocabulary),
    ):
        panels.setdefault(title, []).append(line)
    return panels


def _levels(table: pd.DataFrame, vocabulary: Vocabulary) -> Iterator[tuple[str, _Line]]:
    """Yield each store outside the house, and its unmet demand, with the title of their panel."""
    stores = [
        store for name, store in vocabulary.stores.items() if name in table and name not in vocabulary.house
    ]
    for store, colour in zip(stores, cycle((BLUE, GREEN, PURPLE, ORANGE))):
        equipment = capital(vocabulary.equipment(store.name))
        title = f"{equipment} ({unit_of(store.name)})"
        band = _band(table, store)
        yield title, _Line(label_of(store), table[store.name], colour, optional=band is None, band=band)
        for demand in vocabulary.demands:
            if demand.store == store.name and demand.name in table:
                unmet_kwh = (table[demand.name] * _row_hours(table)).rename(f"{demand.name}h")
                yield f"{equipment} (kWh)", _Line(label_of(demand), unmet_kwh, RED, "area")


def _band(table: pd.DataFrame, store: Store) -> tuple[pd.Series, pd.Series] | None:
    """Return the limits of a store's band, unless they follow a size, which a trajectory does not hold."""
    if store.band is None:
        return None
    limits = []
    for limit in (store.band.lower, store.band.upper):
        term = limit if isinstance(limit, Affine) else Affine(limit)
        if term.size is not None:
            return None
        moving = term.slope * table[term.column] if term.column else 0.0
        limits.append(pd.Series(term.constant + moving, table.index, name=store.name))
    return limits[0], limits[1]


def _powers(table: pd.DataFrame, vocabulary: Vocabulary) -> Iterator[tuple[str, _Line]]:
    """Yield each power with the title of its panel: the home's, then each store's, the grid's and each fuel's."""
    supplies = {part.name: label_of(part) for part in vocabulary.supplies if part.name in table}
    if list(supplies) == ["pv_kw"]:  # All that is curtailed is then PV.
        yield _HOME, _Line("PV", (table["pv_kw"] - table["curtailed_kw"]).rename("pv_kw"), ORANGE, "area")
    else:
        for (name, text), colour in zip(supplies.items(), cycle((ORANGE, SKY, GREEN))):
            yield _HOME, _Line(text, table[name], colour, "area")

    fuels = {fuel.bus: fuel for fuel in vocabulary.fuels if f"{fuel.bus}_kw" in table}
    named: dict[str, list[tuple[str, pd.Series]]] = {_HOME: []}
    for control in vocabulary.controls:
        if any(link.name in table for link in control.links):
            fuel = fuels.get(vocabulary.metered_bus(control.up.bus))
            title = f"{fuel.label} (kW)" if fuel else _electric_panel(control, vocabulary)
            named.setdefault(title, []).extend(_control_powers(table, control))
    stored = named.pop(_FLOWS, [])
    burnt = {bus: named.pop(f"{fuel.label} (kW)", []) for bus, fuel in fuels.items()}
    for title, powers in named.items():
        for (text, power_kw), colour in zip(powers, cycle(_POWER_COLOURS)):
            yield title, _Line(text, power_kw, colour)
    loads = {part.name: part for part in vocabulary.loads if part.name in table}
    for load, colour in zip(loads.values(), cycle((INK, GREY, PURPLE))):
        if load.bus in burnt:
            burnt[load.bus].append((label_of(load), table[load.name]))
        else:
            yield _HOME, _Line(label_of(load), table[load.name], colour, "dots")

    for (text, power_kw), colour in zip(stored, cycle((SKY, GREEN, PURPLE))):
        yield _FLOWS, _Line(text, power_kw, colour, "area")
    grid_kw = (table["import_kw"] - table["export_kw"]).rename("grid_kw")
    yield _FLOWS, _Line("Grid (+ import)", grid_kw, INK, optional=False)
    for bus in vocabulary.lossy_buses:
        if bus.loss in table:
            yield "Losses (kW)", _Line(vocabulary.energies[f"{bus.loss}h"], table[bus.loss], RED)
    for name, fuel in fuels.items():
        yield f"{fuel.label} (kW)", _Line(fuel.label, table[f"{name}_kw"], SILVER, "area")
        for (text, power_kw), colour in zip(burnt[name], cycle(_POWER_COLOURS)):
            yield f"{fuel.label} (kW)", _Line(text, power_kw, colour)


def _electric_panel(control: Control, vocabulary: Vocabulary) -> str:
    """Return the title of a control's panel. One that only stores power is drawn beside the grid."""
    if control.store in vocabulary.house:
        return _HOME
    has_demand = any(demand.store == control.store for demand in vocabulary.demands)
    if control.down and control.down.feeds and not has_demand:
        return _FLOWS
    return f"{capital(vocabulary.equipment(control.store))} (kW)"


def _control_powers(table: pd.DataFrame, control: Control) -> list[tuple[str, pd.Series]]:
    """Return the name and the power of each of a control's links. Its two directions make one line."""
    up, down = control.up, control.down
    links = [link for link in control.links if link is not down and not link.part_of and link.name in table]
    powers = [(label_of(link), table[link.name]) for link in links]
    if down and down.name in table and up.name in table:
        name, sign = capital(label_of(control)), -1 if down.feeds else 1
        both_kw = (table[up.name] + sign * table[down.name]).rename(up.name)
        powers[0] = f"{name} (+ charge)" if down.feeds else name, both_kw
    return powers


def _unknown(table: pd.DataFrame, vocabulary: Vocabulary) -> Iterator[tuple[str, _Line]]:
    """Yield the flows of devices that are not known here, which follow the usual flows, in a panel for each unit."""
    known = {
        *vocabulary.stores,
        *(name.removesuffix("h") for name in vocabulary.energies),
        *vocabulary.further_totals,
    }
    for control in vocabulary.controls:
        known |= {name for link in control.links for name in (link.name, link.delivered)}
    known |= {store.band.hours_above for store in vocabulary.stores.values() if store.band}
    names = list(table.columns)
    further = names[names.index(FLOWS[-1]) + 1 :] if FLOWS[-1] in names else []
    for name, colour in zip((name for name in further if name not in known), cycle(COLOURS)):
        yield f"Other ({unit_of(name)})", _Line(from_name(name), table[name], colour)


class _Clock(NamedTuple):
    """A `_Clock` places rows in time.

    Times keep the offset of the first, so that a change of the clocks leaves no fold.
    """

    start: pd.Timestamp
    step: pd.Timedelta

    @classmethod
    def of(cls, table: pd.DataFrame, timezone: str) -> _Clock:
        step = table.index[1] - table.index[0] if len(table) > 1 else pd.Timedelta(0)
        return cls(table.index[0].tz_convert(timezone), step)

    def trace(self, values: pd.Series, **keys: Any) -> Spec:
        first = self.start.tz_localize(None)
        if _is_level(str(values.name)):
            first += self.step
        times = {"x0": first.isoformat(), "dx": self.step.total_seconds() * 1000}
        mode = "lines" if len(values) > 1 else "markers"
        return {"type": "scatter", "mode": mode, "y": values.to_numpy().round(3), **times, **keys}


def _panel(title: str, lines: list[_Line], alike: list[list[_Line]], clock: _Clock) -> Panel | None:
    """Draw a panel, if it has anything to show. `alike` has its lines in every figure, which share one scale."""
    traces, keys, scaled = [], [], []
    for line, versions in zip(lines, zip(*alike, strict=True), strict=True):
        if line.optional and max(each.values.abs().max() for each in versions) <= 1e-6:
            continue
        scaled += [values for each in versions for values in (each.values, *(each.band or ()))]
        keys.append(_key(_SIGNS[line.style], line.colour, line.name))
        if line.band:
            edge = {"line": {"width": 0, "shape": "hv"}, "hoverinfo": "skip"}
            shade = {"name": line.band_name, "fill": "tonexty", "fillcolor": _BAND_COLOUR}
            traces.append(clock.trace(line.band[0], name="Lower limit", **edge))
            traces.append(clock.trace(line.band[1], **shade, **edge))
            keys.append(_key(_SIGNS["area"], _BAND_COLOUR, line.band_name))
        traces.append(clock.trace(line.values, name=label(line.name), **_stroke(line)))
    if not traces:
        return None
    y = axis(label(title), range=_span(scaled), hoverformat=".2f", automargin=False)
    return Panel(traces, y, "\u2003".join(keys))


def distinct_weeks(
    tables: Mapping[str, pd.DataFrame], is_heated: bool
) -> list[tuple[str, str, pd.DataFrame]]:
    """Return the name, title and steps of each stored week. In short data, both are the same period."""
    kinds = {"winter_week": "coldest" if is_heated else "darkest", "summer_week": "sunniest"}
    weeks = [(name, f"The {kind} week", tables[name]) for name, kind in kinds.items() if name in tables]
    if len(weeks) == 2 and weeks[0][2].index[0] == weeks[1][2].index[0]:
        return [(weeks[0][0], "Step by step", weeks[0][2])]
    return weeks


def period_text(steps: pd.DataFrame) -> str:
    first, last = (f"{time.day} {time:%b %Y}" for time in (steps.index[0], steps.index[-1]))
    return first if first == last else f"{first} to {last}"


def totals_text(steps: pd.DataFrame, home: Home) -> str:
    """Say what a trajectory's energy cost, how its temperature kept to the band, and what fell short."""
    vocabulary, sums = Vocabulary(home), steps.select_dtypes("number").sum().to_dict()
    sums |= {f"{demand.name}h": sums[demand.name] * _row_hours(steps) for demand in vocabulary.demands}
    text = f"Imports less exports come to {money(sums['import_gbp'] - sums['export_gbp'])}"
    for fuel in vocabulary.fuels:
        text += f", {in_sentence(fuel.label)} costs {money(sums[fuel.gbp])}"
    if home.is_heated:
        faults = []
        if sums["discomfort_kh"] >= 0.05:
            faults.append(f"outside its band for {sums['discomfort_kh']:,.1f} K·h")
        if sums.get("hot_hours", 0) > 0:
            faults.append(f"above its band for {sums['hot_hours']:,.1f} hours")
        text += (
            f", and the temperature is {listed(faults)}"
            if faults
            else ", and the temperature stays in its band"
        )
    short = [
        shortfall_text(each, sums[each.name]) for each in vocabulary.shortfalls if sums[each.name] >= 0.05
    ]
    return " ".join(f"{capital(sentence)}." for sentence in (text, *short))


def _row_hours(table: pd.DataFrame) -> float:
    """Return the length of a row. A lone one is taken for a quarter hour."""
    return float((table.index[1] - table.index[0]) / pd.Timedelta(hours=1)) if len(table) > 1 else 0.25


def _rows_to_draw(steps: pd.DataFrame) -> pd.DataFrame:
    """Return the steps' numbers, or their daily means if the trajectory is long."""
    table = steps.select_dtypes("number")
    is_long = table.index[-1] - table.index[0] > _LONGEST_IN_STEPS
    return table.resample("24h", origin="start").mean() if is_long else table


def _is_level(column: str) -> bool:
    return not column.endswith(_THROUGH_THE_STEP)


def _stroke(line: _Line) -> Spec:
    stroke = {
        "color": line.colour,
        "width": 1.1,
        "shape": "linear" if _is_level(str(line.values.name)) else "hv",
    }
    if line.style == "area":
        return {"line": stroke, "fill": "tozeroy"}
    return {"line": stroke | {"dash": "2px,2px" if line.style == "dots" else "solid"}}


def _key(sign: str, colour: str, name: str) -> str:
    return f'<span style="color:{colour}">{sign}</span> {label(name)}'


def _span(series: Sequence[pd.Series]) -> list[float]:
    low, high = float(min(each.min() for each in series)), float(max(each.max() for each in series))
    margin = 0.06 * (high - low) or 1
    return [low - margin, high + margin]

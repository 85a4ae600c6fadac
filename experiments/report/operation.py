"""A trajectory as panels over time: prices, temperatures, charge and power."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from ...envs.devices.sizes import capital, listed
from ...envs.model.indices import FLOWS
from ..currency import POUND
from ..results.lacks import LACKS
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
    SKY,
    Panel,
    Spec,
    axis,
    figure_in_currency,
    stacked,
    to_plotly,
)

READING = "Read down from a peak in the price to see how the home responds."
# Over a longer time the daily swings would merge into a block of ink.
_LONGEST_IN_STEPS = pd.Timedelta(days=62)
_BAND_COLOUR = "#cfe8dc"
_SIGNS = {"line": "━", "dots": "┅", "area": "█"}
_HEATING_PANELS = ("Indoors (°C)", "Outdoors (°C)")
_UNITS = {"kw": "kW", "kwh": "kWh", "c": "°C"}
# Columns that end like this hold through a step. The others are levels and their limits, at the step's end.
_THROUGH_THE_STEP = ("_kw", "_p_per_kwh", "outdoor_c")


class _Line(NamedTuple):
    column: str
    name: str
    colour: str
    style: str = "line"
    optional: bool = True
    """Whether it is left out where it is always zero."""


_PANELS = {
    "Price (p/kWh)": [
        _Line("import_p_per_kwh", "Import price", INK, optional=False),
        _Line("export_p_per_kwh", "Export price", ORANGE, "dots", optional=False),
    ],
    "Indoors (°C)": [
        _Line("temperature_c", "Temperature", RED, optional=False),
        _Line("structure_c", "Structure", INK, "dots"),
    ],
    "Outdoors (°C)": [_Line("outdoor_c", "Outdoor temperature", GREY, optional=False)],
    "Battery (kWh)": [_Line("charge_kwh", "Charge", BLUE)],
    "Cylinder (kWh)": [
        _Line("cylinder_kwh", "Heat held", GREEN),
        _Line("cold_water_kwh", "Cold water", RED, "area"),
    ],
    "Car (kWh)": [_Line("ev_kwh", "Car's charge", PURPLE), _Line("ev_short_kwh", "Short", RED, "area")],
    "Home (kW)": [
        _Line("used_pv_kw", "PV", ORANGE, "area"),
        _Line("heat_pump_kw", "Heat pump", BLUE),
        _Line("backup_heater_kw", "Backup", RED),
        _Line("load_kw", "Household", INK, "dots"),
    ],
    "Water, car (kW)": [
        _Line("car_kw", "Car (+ charge)", PURPLE, "area"),
        _Line("water_heating_kw", "Water by heat pump", GREEN),
        _Line("immersion_kw", "Immersion", RED),
    ],
    "Flows (kW)": [
        _Line("battery_kw", "Battery (+ charge)", SKY, "area"),
        _Line("grid_kw", "Grid (+ import)", INK, optional=False),
    ],
}
_DRAWN = {line.column for lines in _PANELS.values() for line in lines}
# The flows that are part of another line, or that follow from it.
_IMPLIED = """
    hot_hours heating_hotter_kw heating_hottest_kw heat_kw water_heat_kw cold_water_kw
    ev_charging_kw ev_discharging_kw ev_short_kw
"""


def operation_figure(
    steps: pd.DataFrame, timezone: str = "UTC", currency: str = POUND, heat_pump: bool = True
) -> go.Figure:
    """The Plotly figure of a trajectory, such as `simulate().trajectory` or a result's `winter_week`.

    Args:
        steps: The trajectory, with a row for each step.
        timezone: The IANA name of the zone in which times are shown.
        currency: The symbol that is shown for money.
        heat_pump: Whether the home has one. Without it, the temperatures are left out.
    """
    return to_plotly(figure_in_currency(side_by_side([steps], timezone, heat_pump)[0], currency))


def side_by_side(trajectories: Sequence[pd.DataFrame], timezone: str, heat_pump: bool = True) -> list[Spec]:
    """A figure for each trajectory, all with the same panels and scales."""
    tables = [_prepared(steps) for steps in trajectories]
    together = pd.concat(tables)
    extremes = pd.DataFrame([together.min(), together.max()])
    figures = []
    for steps, table in zip(trajectories, tables, strict=True):
        clock = _Clock.of(table, timezone)
        shown = _panels(steps, heat_pump).items()
        panels = [_panel(title, lines, table, clock, extremes) for title, lines in shown]
        means = ", daily means" if len(table) < len(steps) else ""
        title = f"Time ({clock.start.tzname()}){means}"
        x = axis(title, type="date", tickangle=0, hoverformat="%a %d %b %Y, %H:%M")
        figures.append(stacked([p for p in panels if p.traces], x, 92, showlegend=False, hovermode="x"))
    return figures


def _panels(steps: pd.DataFrame, heat_pump: bool) -> dict[str, list[_Line]]:
    """The usual panels, and one for each unit among the other flows of further devices, which are the last columns."""
    panels = {title: lines for title, lines in _PANELS.items() if heat_pump or title not in _HEATING_PANELS}
    names = [name for name in steps.columns if name not in {*_DRAWN, *_IMPLIED.split()}]
    for index, column in enumerate(names[names.index(FLOWS[-1]) + 1 :] if FLOWS[-1] in names else []):
        name, _, unit = column.rpartition("_")
        title = f"Other ({_UNITS.get(unit, unit)})"
        line = _Line(column, capital(name.replace("_", " ")), COLOURS[index % len(COLOURS)])
        panels[title] = [*panels.get(title, []), line]
    return panels


class _Clock(NamedTuple):
    """Times keep the offset of the first, so that a change of the clocks leaves no fold."""

    start: pd.Timestamp
    step: pd.Timedelta

    @classmethod
    def of(cls, table: pd.DataFrame, timezone: str) -> _Clock:
        step = table.index[1] - table.index[0] if len(table) > 1 else pd.Timedelta(0)
        return cls(table.index[0].tz_convert(timezone), step)

    def trace(self, values: pd.Series, **keys: Any) -> Spec:
        first = self.start.tz_localize(None) + self.step * int(_is_level(str(values.name)))
        times = {"x0": first.isoformat(), "dx": self.step.total_seconds() * 1000}
        mode = "lines" if len(values) > 1 else "markers"
        return {"type": "scatter", "mode": mode, "y": values.to_numpy().round(3), **times, **keys}


def _panel(
    title: str, lines: list[_Line], table: pd.DataFrame, clock: _Clock, extremes: pd.DataFrame
) -> Panel:
    lines = [line for line in lines if line.column in table]
    lines = [line for line in lines if not line.optional or extremes[line.column].abs().max() > 1e-6]
    columns = [line.column for line in lines]
    traces = [clock.trace(table[line.column], name=line.name, **_stroke(line)) for line in lines]
    keys = [_key(_SIGNS[line.style], line.colour, line.name) for line in lines]
    if "temperature_c" in columns:
        edge = {"line": {"width": 0, "shape": "hv"}, "hoverinfo": "skip"}
        band = clock.trace(
            table["upper_c"], name="Comfort band", fill="tonexty", fillcolor=_BAND_COLOUR, **edge
        )
        traces = [clock.trace(table["lower_c"], name="Lower limit", **edge), band, *traces]
        columns += ["lower_c", "upper_c"]
        keys.append(_key(_SIGNS["area"], _BAND_COLOUR, "Comfort band"))
    y = axis(title, range=_span(extremes[columns]), hoverformat=".2f", automargin=False)
    return Panel(traces, y, "\u2003".join(keys))


def distinct_weeks(
    tables: Mapping[str, pd.DataFrame], heat_pump: bool = True
) -> list[tuple[str, str, pd.DataFrame]]:
    """The name, title and steps of each stored week. In short data, both are the same period."""
    kinds = {"winter_week": "coldest" if heat_pump else "darkest", "summer_week": "sunniest"}
    weeks = [(name, f"The {kind} week", tables[name]) for name, kind in kinds.items() if name in tables]
    if len(weeks) == 2 and weeks[0][2].index[0] == weeks[1][2].index[0]:
        return [(weeks[0][0], "Step by step", weeks[0][2])]
    return weeks


def period_text(steps: pd.DataFrame) -> str:
    first, last = (f"{time.day} {time:%b %Y}" for time in (steps.index[0], steps.index[-1]))
    return first if first == last else f"{first} to {last}"


def totals_text(steps: pd.DataFrame, heat_pump: bool = True) -> str:
    text = f"Imports less exports come to {money((steps['import_gbp'] - steps['export_gbp']).sum())}"
    lacks = "".join(
        f" {capital(lack.subject)} falls short by {kwh:,.1f} kWh."
        for name, lack in LACKS.items()
        if (kwh := np.sum(_lacks_kwh(steps).get(name, 0))) >= 0.05
    )
    if not heat_pump:
        return f"{text}.{lacks}"
    outside_kh, hot_hours = (
        steps["discomfort_kh"].sum(),
        steps["hot_hours"].sum() if "hot_hours" in steps else 0,
    )
    faults = [f"outside its band for {outside_kh:,.1f} K·h"] * int(outside_kh >= 0.05)
    faults += [f"above its band for {hot_hours:,.1f} hours"] * int(hot_hours > 0)
    return f"{text}, and the temperature {f'is {listed(faults)}' if faults else 'stays in its band'}.{lacks}"


def _lacks_kwh(steps: pd.DataFrame) -> dict[str, pd.Series]:
    """In each row. A lone row is taken for a quarter hour."""
    hours = (steps.index[1] - steps.index[0]) / pd.Timedelta(hours=1) if len(steps) > 1 else 0.25
    return {name: steps[name[:-1]] * hours for name in LACKS if name[:-1] in steps}


def _prepared(steps: pd.DataFrame) -> pd.DataFrame:
    table = steps.select_dtypes("number").assign(
        used_pv_kw=steps["pv_kw"] - steps["curtailed_kw"],
        heat_pump_kw=steps["heating_kw"] + steps["cooling_kw"],
        grid_kw=steps["import_kw"] - steps["export_kw"],
        battery_kw=steps["charging_kw"] - steps["discharging_kw"],
        car_kw=steps.get("ev_charging_kw", 0) - steps.get("ev_discharging_kw", 0),
    )
    is_long = table.index[-1] - table.index[0] > _LONGEST_IN_STEPS
    table = table.resample("24h", origin="start").mean() if is_long else table
    return table.assign(**_lacks_kwh(table))


def _is_level(column: str) -> bool:
    return not column.endswith(_THROUGH_THE_STEP)


def _stroke(line: _Line) -> Spec:
    stroke = {"color": line.colour, "width": 1.1, "shape": "linear" if _is_level(line.column) else "hv"}
    if line.style == "area":
        return {"line": stroke, "fill": "tozeroy"}
    return {"line": stroke | {"dash": "2px,2px" if line.style == "dots" else "solid"}}


def _key(sign: str, colour: str, name: str) -> str:
    return f'<span style="color:{colour}">{sign}</span> {name}'


def _span(values: pd.DataFrame) -> list[float]:
    low, high = float(values.min().min()), float(values.max().max())
    margin = 0.06 * (high - low) or 1
    return [low - margin, high + margin]

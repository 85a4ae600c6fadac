"""This module draws the charts of a fit."""

import numpy as np

from ..report.blocks import Chart
from ..report.style import (
    BLUE,
    GREY,
    INK,
    ORANGE,
    RED,
    Panel,
    Spec,
    axis,
    curve,
    figure,
    marker,
    points,
    stacked,
)
from .result import Findings


def forecasts_chart(findings: Findings) -> Chart:
    """Draw the forecasts of the held-out days, with their errors, the heat and the weather."""
    record, chosen = findings.record, findings.chosen
    (other,) = (model for model in findings.candidates if model is not chosen)
    times = record.times.strftime("%Y-%m-%d %H:%M").tolist()

    def line(name: str, values: np.ndarray, colour: str, width: float = 1.3) -> Spec:
        known = np.where(record.complete, values, np.nan).round(2)
        return curve(name, times, known, {"color": colour, "width": width})

    forecast_c = record.indoor_c - chosen.held_out_k
    indoor = [line("Measured", record.indoor_c, INK), line("Forecast", forecast_c, ORANGE, 1.8)]
    misses = [
        line("With one mass" if other.masses == 1 else "With two masses", -other.held_out_k, GREY),
        line("Error", -chosen.held_out_k, ORANGE) | {"showlegend": False},
    ]
    panels = [
        Panel(indoor, axis("Indoors (°C)")),
        Panel(misses, axis("Forecast's error (K)")),
        Panel([line("Heat", record.heat_kw, RED) | {"showlegend": False}], axis("Heat (kW)")),
        Panel([line("Outdoors", record.outdoor_c, BLUE) | {"showlegend": False}], axis("Outdoors (°C)")),
    ]
    caption = (
        "Each day is forecast from its midnight, with the measured heat and weather, by a house that was fitted "
        "without that day. Drag across the chart to zoom."
    )
    drawn = stacked(panels, axis("Time (UTC)", type="date"), panel_px=130, hovermode="x unified")
    return Chart("forecasts", "The indoor temperature on held-out days", drawn, caption)


def balance_chart(findings: Findings) -> Chart | None:
    """Draw each day's heat against the temperature difference, if there are enough days."""
    if not findings.balance:
        return None
    days, estimates = findings.days, findings.estimates
    sun_kw = estimates["aperture_m2"].value * days["sun_kw_per_m2"] if "aperture_m2" in estimates else 0
    heat_kw = days["heat_kw"] + sun_kw + findings.gains_kw
    ends_k = np.array([min(days["difference_k"].min(), 0), days["difference_k"].max()])
    value, low, high = (loss / 1000 * ends_k for loss in estimates["heat_loss_w_per_k"])
    dotted = {"color": GREY, "dash": "dot", "width": 1}
    traces = [
        points("A day", days["difference_k"].to_numpy(), heat_kw.to_numpy(), marker(0, 6)),
        curve("The heat loss", ends_k, value, {"color": ORANGE}),
        curve("Its interval", ends_k, low, dotted),
        curve("Its interval", ends_k, high, dotted, showlegend=False),
    ]
    drawn = figure(traces, axis("Indoors less outdoors (K)"), axis("Heating, sun and gains (kW)"))
    caption = (
        "The line's slope is the heat loss. Days stray from it as the house stores heat or gives it back."
    )
    if "ground_loss_w_per_k" in estimates:
        caption += " The loss to the ground is taken off each day's heat."
    return Chart("balance", "Each day's heat against the cold", drawn, caption)

"""This module lays out the report of `codwell compare --plant`."""

import pandas as pd

from ...report.appendix import appendix, keys_as_text
from ...report.blocks import Block, Chart, Listing, Page, Sections
from ...report.style import BLUE, DASHED, GREY, ORANGE, Panel, axis, bars, curve, figure, label, stacked
from .result import TrialRecord, TrialSummary
from .words import answer, savings


def trial_page(result: TrialRecord) -> Page:
    """Return the report's page: the answer, the savings, some days of each controller, the fit and the settings."""
    summary, steps = result.summary, result.tables["steps"]
    days: list[Block] = [_days_chart(str(name), own) for name, own in steps.groupby("controller", sort=False)]
    keys = {name: list(summary.fit[name]) for name in ("dwelling", "household", "heat_pump")}
    if summary.study["dwelling"]["ground_loss_w_per_k"]:  # The log's last week may have added this loss.
        keys["dwelling"] += ["ground_loss_w_per_k", "ground_c"]
    fitted = keys_as_text(
        {name: {key: summary.study[name][key] for key in own} for name, own in keys.items()}
    )
    sections: Sections = {
        "The savings": [savings(result), _savings_chart(summary)],
        "The first days": days,
        "The fitted house": [Listing("The keys that the log gave", ["Key", "Value"], list(fitted.items()))],
        **appendix(summary, _settings_table(summary)),
    }
    return Page("compare --plant", summary.data, answer(result), summary.warnings, sections)


def _savings_chart(summary: TrialSummary) -> Chart:
    scores = summary.controllers[1:]
    names = [label(score.controller, 24) for score in scores]
    traces = [
        bars(names, [score.promised_gbp for score in scores], ORANGE, name="Promised, on the fitted model"),
        bars(names, [score.obtained_gbp for score in scores], BLUE, name="Obtained, on the plant"),
    ]
    drawn = figure(traces, axis("Controller", type="category"), axis("Saving (£)", hoverformat=",.2f"))
    caption = "The savings against the plant's own thermostat, over all the episodes."
    return Chart("savings", "Promised and obtained", drawn, caption)


def _days_chart(name: str, steps: pd.DataFrame) -> Chart:
    times = pd.DatetimeIndex(steps.index).strftime("%Y-%m-%d %H:%M").tolist()

    def on_both(column: str, shows_legend: bool) -> list[dict[str, object]]:
        lines = ("Model", f"predicted_{column}", ORANGE), ("Plant", column, BLUE)
        return [
            curve(who, times, steps[own], {"color": colour, "width": 1.4}, showlegend=shows_legend)
            for who, own, colour in lines
        ]

    floor = curve("Comfort floor", times, steps["lower_c"], DASHED)
    price = curve("Price", times, steps["import_p_per_kwh"], {"color": GREY, "shape": "hv"}, showlegend=False)
    panels = [
        Panel([floor, *on_both("temperature_c", True)], axis("Indoors (°C)", hoverformat=".1f")),
        Panel(on_both("import_kw", False), axis("Import (kW)", hoverformat=".2f")),
        Panel([price], axis("Price (p/kWh)", hoverformat=".1f")),
    ]
    caption = "The model and the plant each ran this controller in closed loop, from the same temperature."
    return Chart(f"days/{name}", name, stacked(panels, axis("Time (UTC)", type="date")), caption)


def _settings_table(summary: TrialSummary) -> Listing:
    rows = [
        [
            name,
            ", ".join(f"{key} = {value}" for key, value in keys_as_text(keys).items() if value != "not set"),
        ]
        for name, keys in summary.settings.items()
    ]
    return Listing(
        "Each controller's settings", ["Controller", "Settings"], rows, text_columns=2, folded=True
    )

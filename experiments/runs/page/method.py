"""This module shows how the answer was found: the tuning, the clusters and the search."""

import textwrap
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from ....envs.devices.sizes import Sizes, capital
from ...report import style
from ...report.blocks import Block, Chart, Listing, money
from ...report.style import Panel, Spec, axis, colour_bar, curve, figure, log_axis, points, stacked
from ...results.tables import records
from ...results.wording import counted, sizes_of
from ..result import RunSummary

# A logarithmic axis has no zero, so smaller amounts are drawn here.
_FLOOR_GBP = 0.001
_LEGEND_LETTERS = 50
_DOT = {"color": style.BLUE, "size": 7}
_BASES = {
    "estimated": ("Estimated", _DOT),
    "simulated": ("Simulated", {"color": style.ORANGE, "size": 8, "symbol": "square"}),
    "bound": ("Ruled out by its bound", {"color": style.GREY, "size": 8, "symbol": "x"}),
}


def tuning_charts(tried: pd.DataFrame, summary: RunSummary) -> Iterator[Chart]:
    tuning = summary.study["tuning"]
    first, *later = (rows for _, rows in tried.groupby("tuning"))
    caption = (
        f"Each point is a controller, compared with one that looks {tuning['reference_horizon_hours']} h ahead in "
        f"{tuning['reference_step_minutes']:g}-minute steps. Lines join the Pareto front of each design. The stars "
        f"mark the quickest that is under the tolerance for every design, or else the closest: {chosen_timing(first)}."
    )
    yield Chart("tuning", "Tuning the controller", fronts_figure(first, summary), caption, half=bool(later))
    for rows in later:
        caption = (
            "Here the reference is the first choice, or the untuned controller if that is cheaper on all the data. "
            "A quicker controller replaces it only if it adds at most "
            f"{money(tuning['tolerance_gbp_per_year'])} a year on all the data. The star marks the final choice: "
            f"{chosen_timing(rows)}."
        )
        drawn = fronts_figure(rows, summary)
        yield Chart("retuning", "Tuning again for one design", drawn, caption, half=True)


def fronts_figure(tried: pd.DataFrame, summary: Any) -> Spec:
    """Draw the distance from the reference against the effort, with a front for each design."""
    tuning, sizes = summary.study["tuning"], sizes_of(summary)
    traces = [_controllers(sizes, "Dominated", tried[~tried["on_front"]], {"color": style.SILVER, "size": 4})]
    for index, (_, rows) in enumerate(tried[tried["on_front"]].groupby(list(sizes.names))):
        marker = style.marker(index, size=6)
        name = "<br>".join(textwrap.wrap(sizes.text(rows.iloc[0]), _LEGEND_LETTERS))
        front = _controllers(sizes, name, rows.sort_values("effort"), marker)
        traces.append(front | {"mode": "lines+markers", "line": {"width": 1.3}})
    traces += [_tolerance(tried, tuning), _controllers(sizes, "Chosen", tried[tried["chosen"]], style.STAR)]
    return figure(traces, _effort_axis(tuning), log_axis("Distance from the reference (£ a week)"), 420)


def pareto_chart(pareto: pd.DataFrame, summary: RunSummary) -> Chart:
    tuning, sizes = summary.study["tuning"], sizes_of(summary)
    groups = (("Pareto set", pareto, _DOT), ("Chosen", pareto[pareto["chosen"]], style.STAR))
    least = pareto["estimated_cost_gbp"].min()
    costs = [
        _controllers(sizes, name, rows, marker)
        | {"y": (rows["estimated_cost_gbp"] - least).clip(lower=_FLOOR_GBP), "showlegend": False}
        for name, rows, marker in groups
    ]
    distances = [*(_controllers(sizes, *group) for group in groups), _tolerance(pareto, tuning)]
    panels = [
        Panel(costs, log_axis("Extra cost (£ a year)")),
        Panel(distances, log_axis("Distance (£ a week)")),
    ]
    caption = (
        f"Each point is a design with a controller that no other beats on all of cost, distance from the reference "
        f"and effort. Extra cost is over the set's least estimate, {money(least)}. The star is the quickest of the "
        f"cheapest under the tolerance: {chosen_timing(pareto)}."
    )
    drawn = stacked(panels, _effort_axis(tuning), 170)
    return Chart("pareto", "Sizes and controller together", drawn, caption)


def _controllers(sizes: Sizes, name: str, rows: pd.DataFrame, marker: Spec) -> Spec:
    text = [
        f"{sizes.text(row)}<br>{row.horizon_hours} h ahead, {row.step_minutes:g}-minute "
        f"steps<br>{money(row.distance_gbp, 3)} a week from the reference"
        for row in records(rows)
    ]
    distance = rows["distance_gbp"].clip(lower=_FLOOR_GBP)
    return points(name, rows["effort"], distance, marker, hovertext=text, hoverinfo="text")


def _tolerance(tried: pd.DataFrame, tuning: Mapping[str, Any]) -> Spec:
    limit, across = tuning["tolerance_gbp_per_week"], [0, tried["effort"].max()]
    return curve(f"Tolerance, {money(limit)}", across, [max(limit, _FLOOR_GBP)] * 2, style.DASHED)


def _effort_axis(tuning: Mapping[str, Any]) -> Spec:
    measure = ": time per period (s)" if tuning["effort"] == "time" else " J3: about the horizon (h)"
    return axis(f"Effort{measure}", zeroline=False)


def chosen_timing(tried: pd.DataFrame) -> str:
    row = records(tried[tried["chosen"]])[0]
    return f"{row.horizon_hours} h ahead in {row.step_minutes:g}-minute steps. Amounts under 0.1p are drawn at 0.1p"


def cluster_blocks(subsamples: pd.DataFrame, summary: RunSummary) -> Iterator[Block]:
    title, caption = "What each subsample would choose alone", clusters_caption(subsamples, summary.study)
    yield Chart("clusters", title, clusters_figure(subsamples, sizes_of(summary)), caption, half=True)
    medoids = _medoids(subsamples)
    heaviest = records(medoids)[0]
    stems = {"type": "data", "symmetric": False, "array": [0] * len(medoids), "arrayminus": medoids["weight"]}
    stems |= {"width": 0, "thickness": 1, "color": style.BLUE}
    dates = points("Medoid", medoids["start"], medoids["weight"], _DOT, error_y=stems)
    weights = axis("Weight (subsamples)", rangemode="tozero", dtick=1 if heaviest.weight < 6 else None)
    first, last = pd.Timestamp(subsamples["start"].min()), pd.Timestamp(subsamples["start"].max())
    margin = pd.Timedelta(days=3) + (last - first) / 50
    period = [f"{first - margin:%Y-%m-%d}", f"{last + margin:%Y-%m-%d}"]
    drawn = figure([dates], axis("First day (date)", type="date", range=period), weights, 420)
    caption = (
        f"The sizing simulates {counted(len(medoids), 'medoid')}, each weighted by the subsamples in its "
        f"cluster. The heaviest starts on {heaviest.start} and stands for {heaviest.weight:,}."
    )
    yield Chart("medoids", "The medoids' dates and weights", drawn, caption, half=True)
    yield medoids_table(subsamples, sizes_of(summary), "Every medoid")


def clusters_caption(subsamples: pd.DataFrame, study: Mapping[str, Any]) -> str:
    return (
        f"Each dot is one of {counted(len(subsamples), 'subsample')} of {counted(study['subsamples']['days'], 'day')}, "
        "at its own best sizes and its cost if it lasted all year. Rings are the medoids that stand for them, and "
        "a ring's area shows its weight."
    )


def medoids_table(subsamples: pd.DataFrame, sizes: Sizes, title: str) -> Listing:
    columns = {"start": ("First day", ""), "weight": ("Weight", ",.0f")}
    for size in sizes:
        columns[size.measured[0]] = f"{capital(size.equipment)} ({size.measured[1]})", ".4g"
    columns["annual_cost_gbp"] = "Annual cost", "£"
    return Listing.of(title, _medoids(subsamples), columns, folded=True)


def _medoids(subsamples: pd.DataFrame) -> pd.DataFrame:
    return subsamples[subsamples["weight"] > 0].sort_values("weight", ascending=False, kind="stable")


def clusters_figure(subsamples: pd.DataFrame, sizes: Sizes) -> Spec:
    """Draw each subsample's best battery and PV, with a ring around each medoid. Further sizes are in the table."""

    def marked(name: str, rows: pd.DataFrame, marker: Spec, notes: pd.Series) -> Spec:
        hover = "%{text}<br>%{x} kWh, £%{y:,.0f} a year<extra></extra>"
        x, y, text = rows["battery_kwh"], rows["annual_cost_gbp"], (rows["start"] + notes).tolist()
        return points(name, x, y, marker, text=text, hovertemplate=hover)

    column, unit, _ = sizes[sizes.names.index("pv_panels")].measured
    medoids, areas = _medoids(subsamples), subsamples[column]
    scale = {"colorscale": [[0, style.BLUE], [1, style.ORANGE]], "cmin": 0, "cmax": max(areas.max(), 1)}
    dots = {"color": areas, "size": 5, "colorbar": colour_bar(f"Best PV ({unit})", thickness=12), **scale}
    weights = medoids["weight"]
    rings = {"symbol": "circle-open", "color": style.INK, "size": 24 * np.sqrt(weights / weights.max())}
    traces = [
        marked("Subsample", subsamples, dots, ", in the cluster of " + subsamples["medoid_start"]),
        marked("Medoid", medoids, rings, ", weight " + weights.astype(str)),
    ]
    x, y = axis("Best battery (kWh)", zeroline=False), axis("Annual cost (£ a year)")
    return figure(traces, x, y, 420, legend={"itemsizing": "constant"})


def search_chart(summary: RunSummary, history: pd.DataFrame) -> Chart | None:
    if history.empty:
        return None
    history = history.assign(order=np.arange(1, len(history) + 1))
    costs, traces, sizes = history["cost_gbp"], [], sizes_of(summary)
    for basis, rows in history.groupby("basis", sort=False):
        name, marker = _BASES[str(basis)]
        text = [f"{sizes.text(row)}: {money(row.cost_gbp)}" for row in records(rows)]
        traces.append(points(name, rows["order"], rows["cost_gbp"], marker, hovertext=text, hoverinfo="text"))
        if basis != "bound":
            line = {"shape": "hv", "color": marker["color"], "width": 1.3}
            least_so_far = curve(name, rows["order"], rows["cost_gbp"].cummin(), line, showlegend=False)
            traces.append(least_so_far | {"hoverinfo": "skip"})
    if summary.lower_bound_gbp is not None:
        traces.append(curve("Proven bound", [1, len(history)], [summary.lower_bound_gbp] * 2, style.DASHED))
    # The first tries are far dearer than the rest, and would flatten the end of the search.
    bound = np.inf if summary.lower_bound_gbp is None else summary.lower_bound_gbp
    least, typical, most = costs.quantile([0, 0.6, 1]).tolist()
    low = min(least, summary.annual_cost_gbp, bound)
    high = min(most, low + 2 * (max(typical, summary.annual_cost_gbp) - low))
    margin = 0.06 * (high - low) or 1
    y = axis("Annual cost (£ a year)", range=[low - margin, high + margin])
    caption = "Each point is a design that the search tried, and lines follow the least cost so far."
    if hidden := int((costs > high + margin).sum()):
        caption += f" Off the top: {counted(hidden, 'dearer design')}, up to {money(most, 0)}."
    x = axis("Designs tried (number)", dtick=1 if len(history) < 8 else None, zeroline=False)
    return Chart("search", "The search's progress", figure(traces, x, y, showlegend=True), caption)


def stages_table(stages: pd.DataFrame) -> Listing:
    columns = {"name": ("Stage", ""), "seconds": ("Seconds", ",.1f"), "steps": ("Steps simulated", ",.0f")}
    caption = "A resumed run reads earlier results from its store, so its stages take less time."
    return Listing.of("Time taken by each stage", stages, columns, caption, folded=True)

"""This module recognises carbon intensity from the Carbon Intensity service and from NESO's generation mix."""

import numpy as np

from ...source import Floats, count
from ..cells.numbers import read_numbers
from ..cells.sheet import Sheet, same_name
from ..times.clocks import Clock, Times
from ..values.column import FileColumn
from ..values.layout import Layout

CARBON = "carbon_g_per_kwh"


def national(sheet: Sheet) -> Layout | None:
    """Return the layout of the national intensity, in which the forecast stands in for missing actual values."""
    start = sheet.find("from", "date ?time utc")
    actual = sheet.find("intensity actual", "actual carbon intensity.*")
    forecast = sheet.find("intensity forecast", "forecast carbon intensity.*")
    first = forecast if actual is None else actual
    if start is None or first is None:
        return None

    def or_forecast(values: Floats, times: Times) -> Floats:
        if actual is None:
            sheet.notify(
                "forecast_as_actual",
                "has forecasts only, which are read in place of actual values.",
                times.stamp,
            )
        if actual is None or forecast is None:
            return values
        forecasts = read_numbers(sheet, forecast)[times.rows]
        used = np.isnan(values) & np.isfinite(forecasts)
        if len(stamps := times.stamp[used]):
            sheet.notify(
                "forecast_as_actual",
                f"the forecast stands in for {count(len(stamps), 'missing actual value')}.",
                stamps,
            )
        return np.where(used, forecasts, values)

    column = FileColumn(first, "g/kWh", revised=True, derive=or_forecast)
    return Layout("Carbon Intensity", Clock(start, end=sheet.find("to"), zone="UTC"), {CARBON: column})


def regional(sheet: Sheet) -> Layout | None:
    """Return the layout of the regional forecasts, of which the user must choose one."""
    start = sheet.find("date ?time utc")
    if start is None or sheet.find("north scotland") is None or sheet.find("london") is None:
        return None
    regions = [title for number, title in enumerate(sheet.header) if title and number != start]
    chosen = sheet.settings.columns.carbon_g_per_kwh or ""
    number = next((n for n, title in enumerate(sheet.header) if same_name(title, chosen)), None)
    if number is None and CARBON not in (sheet.settings.ignore or ()):
        raise sheet.error(
            f"holds the carbon intensity of {len(regions)} regions. Choose one, as in "
            f"data.columns.{CARBON}=London. They are: {', '.join(regions)}."
        )
    columns = {CARBON: FileColumn(number or start, "g/kWh", revised=True)}  # If ignored, any will do.
    return Layout("Carbon Intensity (regional forecast)", Clock(start, zone="UTC"), columns)


def generation_mix(sheet: Sheet) -> Layout | None:
    """Return the layout of NESO's historic generation mix."""
    start, intensity = sheet.find("date ?time"), sheet.find("carbon intensity")
    if start is None or intensity is None or sheet.find("generation") is None:
        return None
    return Layout("NESO generation mix", Clock(start, zone="UTC"), {CARBON: FileColumn(intensity, "g/kWh")})

"""The Met Office's MIDAS Open: hourly weather, and hourly radiation. Its times are UTC."""

from dataclasses import replace

import numpy as np

from ...clock import HOUR
from ..source import Floats
from .column import FileColumn
from .numbers import location_from, number_in, read_numbers
from .sheet import Sheet
from .table import Layout, keep_best
from .times import Clock, Times


def midas(sheet: Sheet) -> Layout | None:
    instant, end = sheet.find("ob time"), sheet.find("ob end time", "ob date")
    time = end if instant is None else instant
    if time is None or sheet.find("met domain name", "src id", "glbl irad amt") is None:
        return None
    place = sheet.fact("location")
    layout = Layout(
        "MIDAS Open",
        Clock(time, zone="UTC", mark="end" if instant is None else "start", day_first=True),
        location=location_from(number_in(place, 1), number_in(place, 2)),
        lacks="this MIDAS file has neither hourly air_temperature nor glbl_irad_amt. "
        "Download uk-hourly-weather-obs and uk-radiation-obs.",
    )

    def best_report(values: Floats, times: Times) -> Floats:
        hours = sheet.find("ob hour count")
        if hours is not None:  # Daily totals stand among the hourly rows.
            values = np.where(read_numbers(sheet, hours)[times.rows] == 1, values, np.nan)
        return keep_best(values, times, _rank(sheet)[times.rows])

    if instant is not None and (temperature := sheet.find("air temperature")) is not None:
        column = FileColumn(temperature, "C", instant=0.0, revised=True, derive=best_report)
        return replace(layout, format="MIDAS Open hourly weather", columns={"temperature_c": column})
    if (radiation := sheet.find("glbl irad amt")) is not None:
        columns = {"irradiance_w_m2": FileColumn(radiation, "kJ/m2", revised=True, derive=best_report)}
        return replace(layout, format="MIDAS Open radiation", columns=columns, retime=_hourly)
    return layout


def _hourly(times: Times) -> Times:
    """The hour that ends at midnight may be stamped 23:59."""
    return replace(times, stamp=times.stamp + 60 * (times.stamp % HOUR == HOUR - 60), length=HOUR)


def _rank(sheet: Sheet) -> Floats:
    """Of several reports for one hour, the checked version comes first, then the hourly climate message."""
    rank = np.zeros(len(sheet.cells))
    if (version := sheet.find("version num")) is not None:
        rank += 2 * (read_numbers(sheet, version) != 1)
    if (message := sheet.find("met domain name")) is not None:
        rank += np.array(sheet.text(message).to_pylist()) != "HCM"
    return rank

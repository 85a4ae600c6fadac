"""This module recognises Octopus Energy's consumption, and its unit rates from its API and two other sites."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from ...settings import file_key
from ...source import Floats
from ..cells.numbers import read_numbers
from ..cells.sheet import Sheet, as_value, same_name, words
from ..cells.stamps import read_stamps
from ..times.clocks import Clock, Times, clock_at
from ..times.zones import LONDON
from ..values.column import FileColumn
from ..values.layout import Layout, keep_best

IMPORT, EXPORT = "import_p_per_kwh", "export_p_per_kwh"
_VAT_UNTIL = int(np.datetime64("2026-09-30T23:00", "s").astype(np.int64))
"""Import rates carried VAT until then at least."""


def api_rates(sheet: Sheet) -> Layout | None:
    """Return the layout of the unit rates that Octopus's API gives."""
    rate, start = sheet.find("value inc vat"), sheet.find("valid from")
    if rate is None or start is None:
        return None

    def by_direct_debit(values: Floats, times: Times) -> Floats:
        method = sheet.find("payment method")
        if method is None:
            return values
        other = np.array(sheet.text(method).to_pylist())[times.rows] == "NON_DIRECT_DEBIT"
        if other.any() and not other.all():
            sheet.notify("rate_choice", "of the two ways to pay, the rates for direct debit are read.")
        return keep_best(values, times, other.astype(float))

    columns = {_direction(sheet, rate, start): FileColumn(rate, "p/kWh", derive=by_direct_debit)}
    return Layout("Octopus unit rates", Clock(start, end=sheet.find("valid to"), usual_zone="UTC"), columns)


def _direction(sheet: Sheet, rate: int, start: int) -> str:
    """Tell import from export: by the tariff's code in a link, by VAT, which exports lack, or by the file's name."""
    links = " ".join(sheet.fact("next") + sheet.fact("previous")).upper()
    if "/ELECTRICITY-TARIFFS/" in links:
        return EXPORT if re.search("OUTGOING|EXPORT", links) else IMPORT
    before_vat = sheet.find("value exc vat")
    if before_vat is None:
        return _named_direction(sheet) or IMPORT
    net, gross = read_numbers(sheet, before_vat), read_numbers(sheet, rate)
    if ((net != gross) & np.isfinite(net) & np.isfinite(gross)).any():
        return IMPORT
    if named := _named_direction(sheet):
        return named
    columns = sheet.settings.columns
    if any(
        same_name(name or "", sheet.header[rate])
        for name in (columns.import_p_per_kwh, columns.export_p_per_kwh)
    ):
        return EXPORT  # The setting renames it.
    as_import, as_export = (
        f"{file_key(sheet.name)}.columns.{signal}={as_value(sheet.header[rate])}"
        for signal in (IMPORT, EXPORT)
    )
    if not (read_stamps(sheet, start)[0].wall[net != 0] < _VAT_UNTIL).any():
        raise sheet.error(
            "its rates carry no VAT, and from October 2026 that does not tell import from export. "
            f"Put import or export in the file's name, or set {as_import} or {as_export}."
        )
    sheet.notify(
        "export_rates",
        f"its rates carry no VAT, so they are read as export rates. If they are not, set {as_import}.",
    )
    return EXPORT


def _named_direction(sheet: Sheet) -> str | None:
    name = words(Path(sheet.name).name)
    if "import" in name:
        return IMPORT
    return EXPORT if re.search("export|outgoing", name) else None


def octopushome_rates(sheet: Sheet) -> Layout | None:
    """Return the layout of the Agile rates from agile.octopushome.net."""
    start = sheet.find("period from")
    rates = {IMPORT: sheet.find("agile import price.*"), EXPORT: sheet.find("agile export price.*")}
    columns = {signal: FileColumn(number, "p/kWh") for signal, number in rates.items() if number is not None}
    if start is None or not columns:
        return None
    clock = Clock(start, end=sheet.find("period to"), zone=LONDON, day_first=True)
    return Layout("Octopus Agile rates (agile.octopushome.net)", clock, columns, by_headers=True)


def energy_stats_rates(sheet: Sheet) -> Layout | None:
    """Return the layout of the Agile rates from energy-stats.uk.

    They have no header. The columns are the UTC start, the local time, the region's letter and name, and the rate.
    """
    if any(sheet.header) or len(sheet.header) < 5:
        return None
    if not (re.fullmatch(r"\d\d?:\d\d(:00)?", sheet.cell(0, 1)) and re.fullmatch("[A-P]", sheet.cell(0, 2))):
        return None
    columns = {_named_direction(sheet) or IMPORT: FileColumn(4, "p/kWh")}
    return Layout("Octopus Agile rates (energy-stats.uk)", Clock(0, zone="UTC"), columns)


def consumption(sheet: Sheet) -> Layout | None:
    """Return the layout of consumption, as the account page exports it or as the API gives it."""
    start, end = sheet.find("(interval )?start"), sheet.find("(interval )?end")
    used = sheet.find("consumption kwh")
    if used is None and sheet.find("interval start") is not None:
        used = sheet.find("consumption")
    if start is None or end is None or used is None:
        return None
    if "gas" in words(Path(sheet.name).name).split():
        sheet.notify(
            "possible_gas",
            "its name suggests gas, but it is read as electricity. If it is gas, leave it out.",
        )
    clock = replace(clock_at(sheet, start), end=end)
    return Layout("Octopus consumption", clock, {"load_kw": FileColumn(used, "kWh")}, by_headers=True)

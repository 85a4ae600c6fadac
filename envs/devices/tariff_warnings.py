"""This module warns of a tariff's keys that are mixed or unused, and of rates that look mistaken."""

from collections.abc import Collection, Iterator

import numpy as np
import pandas as pd

from ..clock import local_seconds
from ..notices import Notice
from .parts import Sections
from .sizes import listed
from .tariff import BY_THE_CLOCK, WHOLESALE, Tariff
from .tariff_rates import PRESET_YEAR, PRESETS

_FORMULA = ("multiplier", "peak_adder_p", "cap_p", "vat_percent")
_PEAK = ("peak_start", "peak_end")
# The keys that each source of prices reads.
_READ = {
    "import": {
        "fixed": ("import_p_per_kwh",),
        "time_of_use": ("import_p_per_kwh", "periods"),
        "agile": ("adder_p", *_FORMULA, *_PEAK),
        "data": ("adder_p",),
    },
    "export": {
        "fixed": ("export_p_per_kwh",),
        "time_of_use": ("export_p_per_kwh", "export_periods"),
        "agile": _PEAK,
    },
}
_KIND = {"import": "kind", "export": "export_kind"}
_DEAREST_P = 150


def tariff_warnings(home: Sections, table: pd.DataFrame) -> list[Notice]:
    """Return the notices about a home's tariff, on this table of signals."""
    tariff, signals = home.tariff, list(table.columns)
    sources = {"import": tariff.import_source(signals), "export": tariff.export_source(signals)}
    return [
        *_sizes_of_rates(tariff, table),
        *_against_the_preset(tariff, sources),
        *_older_prices(tariff, sources, table),
        *_unused(tariff, sources, signals),
        *_mismatched(home, sources),
    ]


def low_penalty_warnings(
    section: str, gbp_per_kwh: float, home: Sections, table: pd.DataFrame
) -> list[Notice]:
    """Return a notice if leaving a demand unmet can be cheaper than meeting it.

    `gbp_per_kwh` is the penalty for each kWh of electricity that the demand would take.
    """
    local = local_seconds(table.index.to_numpy("M8[s]").astype(np.int64), home.dwelling.timezone)
    signals = {str(name): values.to_numpy() for name, values in table.items()}
    dearest_p = np.nanmax(home.tariff.prices(signals, local)[0])
    text = (
        f"{section}.penalty_gbp_per_kwh is below the cost of electricity, which reaches {dearest_p:.3g} p a kWh, so "
        "the controller may choose to go without. Raise it."
    )
    return [Notice("low_penalty", text)] if 100 * gbp_per_kwh < dearest_p else []


def _sizes_of_rates(tariff: Tariff, table: pd.DataFrame) -> Iterator[Notice]:
    """Warn of rates whose size suggests another unit."""
    unit_rates = ("import_p_per_kwh", "export_p_per_kwh")
    for key in unit_rates:
        yield from _in_pounds(f"tariff.{key}", getattr(tariff, key) or 0)
        yield from _per_mwh(f"tariff.{key}", getattr(tariff, key) or 0)
    for key in ("peak_adder_p", "cap_p", "standing_p_per_day"):
        yield from _in_pounds(f"tariff.{key}", getattr(tariff, key) or 0)
    for key in ("periods", "export_periods"):
        for period in getattr(tariff, key):
            yield from _in_pounds(f"A rate in tariff.{key}", period.p_per_kwh)
            yield from _per_mwh(f"A rate in tariff.{key}", period.p_per_kwh)
    for key in unit_rates:
        if key in table:
            yield from _in_pounds(f"The data's highest {key}", table[key].max())
    if 0 < (vat := tariff.vat_percent or 0) < 1:
        yield Notice(
            "suspect_unit",
            f"tariff.vat_percent is {vat:g}, which looks like a fraction. For {vat:.0%}, write {100 * vat:g}.",
        )


def _in_pounds(name: str, rate: float) -> Iterator[Notice]:
    if 0 < rate < 1:
        yield Notice(
            "suspect_unit",
            f"{name} is {rate:g}, which looks like pounds. Rates are in pence: write {100 * rate:g}.",
        )


def _per_mwh(name: str, rate: float) -> Iterator[Notice]:
    if rate > _DEAREST_P:
        yield Notice(
            "suspect_unit",
            f"{name} is {rate:g}, which looks like a price per MWh. Rates are in pence per kWh.",
        )


def _against_the_preset(tariff: Tariff, sources: dict[str, str]) -> Iterator[Notice]:
    """Warn where the prices are not those of the chosen preset."""
    if not tariff.preset:
        return
    preset, own = PRESETS[tariff.preset], tariff.own_keys
    for side, source in sources.items():
        keys = [key for key in _READ[side].get(source, ()) if key in own]
        if source == "data" and _KIND[side] not in own:
            yield Notice(
                "preset_overruled",
                f"The data have no wholesale prices, so their {side} rates are taken for those of {preset.name}.",
            )
        elif keys:
            kept = [key for key in _READ[side][source] if key in preset.keys and key not in own]
            stay = f", and the preset still gives {listed(kept)}" if kept and source in BY_THE_CLOCK else ""
            keeps_periods = source == "time_of_use" and keys == [f"{side}_p_per_kwh"]
            flat = f" For that rate at all hours, set tariff.{_KIND[side]}=fixed." if keeps_periods else ""
            yield Notice(
                "preset_overruled",
                f"The {side} prices are not those of {preset.name}: the study sets {_named(keys)}{stay}. "
                f"For the preset's own prices, remove {'them' if len(keys) > 1 else 'it'}.{flat}",
            )
    if "export_share" in own and sources["export"] != "share":
        yield Notice(
            "unused_key",
            "tariff.export_share is not used beside a preset. To use it, set tariff.export_kind=share.",
        )
    if preset.region and tariff.region not in (None, preset.region):
        yield Notice(
            "other_region",
            f"The rates of {preset.name} are those of region {preset.region}, not {tariff.region}. For your own, "
            "set tariff.import_p_per_kwh and tariff.periods.",
        )


def _older_prices(tariff: Tariff, sources: dict[str, str], table: pd.DataFrame) -> Iterator[Notice]:
    """Warn where the Agile preset follows wholesale prices from before its own year."""
    if tariff.preset == sources["import"] == "agile" and table.index[-1].year < PRESET_YEAR:
        yield Notice(
            "older_prices",
            f"The agile preset has the terms of {PRESET_YEAR}, but follows the data's older wholesale prices, "
            f"which average £{table[WHOLESALE].mean():,.0f}/MWh. So its bill is not today's, and "
            "cannot be set against another preset's. For that, give recent prices.",
        )


def _unused(tariff: Tariff, sources: dict[str, str], signals: Collection[str]) -> Iterator[Notice]:
    """Warn of keys and of rates in the data that the tariff does not read."""
    read = {key for side, source in sources.items() for key in _READ[side].get(source, ())}
    agile = {tariff.multiplier, tariff.peak_adder_p, tariff.vat_percent, tariff.region}
    if tariff.kind == "auto" and sources["import"] == "data" and agile != {None}:
        read |= {*_FORMULA, *_PEAK}
        yield Notice(
            "unused_key", "The data's import rates are used. Set tariff.kind=agile for the Agile formula."
        )
    for side, source in sources.items():
        if f"{side}_p_per_kwh" in signals and source != "data":
            yield Notice(
                "unused_signal",
                f"The data's {side} rates are not used: the {side} tariff is {source}. "
                f"To use them, set tariff.{_KIND[side]}=data.",
            )
        unread = {key for keys in _READ[side].values() for key in keys} - read
        if keys := [key for key in tariff.own_keys if key in unread]:
            read |= unread
            yield Notice(
                "unused_key",
                f"{_named(keys)} {'are' if len(keys) > 1 else 'is'} not used: the {side} tariff is {source}.",
            )


def _mismatched(home: Sections, sources: dict[str, str]) -> Iterator[Notice]:
    """Warn of keys that are valid alone, but unlikely to be meant together."""
    tariff = home.tariff
    if sources["import"] in BY_THE_CLOCK and sources["export"] == "agile" and tariff.export_kind == "auto":
        yield Notice(
            "mixed_tariff",
            "Imports are at your own rates, but exports follow Agile Outgoing, because the study has "
            f"tariff.{'preset' if tariff.preset else 'region'}. Set tariff.export_p_per_kwh, or to keep this, "
            "tariff.export_kind=agile.",
        )
    if "agile" in sources.values() and tariff.peak_start == tariff.peak_end != "00:00":
        yield Notice(
            "empty_peak",
            "tariff.peak_start equals tariff.peak_end, so there is no peak. For all hours, use tariff.adder_p.",
        )
    is_british = tariff.preset or (sources["import"] == "agile" and tariff.multiplier is None)
    if is_british and (
        home.dwelling.timezone not in ("Europe/London", "UTC") or home.finance.currency != "£"
    ):
        yield Notice(
            "foreign_tariff",
            "The tariff is a British one, but the home's time zone or currency is not. Give your own rates, or "
            "for wholesale prices tariff.multiplier, tariff.adder_p and tariff.peak_adder_p.",
        )


def _named(keys: list[str]) -> str:
    return listed([f"tariff.{key}" for key in keys])

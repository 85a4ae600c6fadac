"""This module works out what a kWh costs to import, and earns when it is exported."""

from collections.abc import Collection, Mapping
from typing import Annotated, Literal, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import BeforeValidator, Field, model_validator

from ..clock import DAY, YEAR, Seconds, TimeOfDay, between, check_periods
from ..errors import InputError
from ..settings import Settings
from .parts import Table
from .tariff_rates import PRESETS, REGIONS, Pence, Period, PresetName

WHOLESALE = "wholesale_gbp_per_mwh"
BY_THE_CLOCK = ("fixed", "time_of_use")


def _region(letter: object) -> str:
    if (region := str(letter).strip().lstrip("_").upper()) not in REGIONS:
        raise InputError(f"use the letter that ends your tariff code, one of {', '.join(REGIONS)}")
    return region


class Tariff(Settings):
    """The tariff sets the import and export prices.

    Rates given here or in the data are used as they are, so include VAT.
    """

    preset: PresetName | None = None
    """A GB tariff of October 2026, for import, export and the standing charge: cap, economy7, go, cosy, flux or
    agile. Each key that you set below replaces that one key of the preset."""
    kind: Literal["auto", "agile", "fixed", "time_of_use", "data"] = "auto"
    """Import prices. `auto` takes `periods` if given, else `import_p_per_kwh`, else the data's import rates,
    else the Agile formula on wholesale prices."""
    import_p_per_kwh: Pence | None = None
    """The fixed rate, or the time-of-use rate outside `periods`."""
    periods: tuple[Period, ...] = ()
    """Time-of-use rates in local time, as in `[{start = "00:30", end = "05:30", p_per_kwh = 8.5}]`. A period may
    name the days on which it starts, as in `days = "mon-fri"`."""
    region: Annotated[str, BeforeValidator(_region)] | None = None
    """The region's letter, A to P. It sets the Agile constants and 5% VAT."""
    multiplier: float | None = Field(None, ge=0, le=10)
    """Agile: the factor on the wholesale price. Default: the region's, or 2.2."""
    adder_p: Pence | None = None
    """Pence per kWh, with VAT, added at all hours to the Agile formula or to the data's import rates."""
    peak_adder_p: Pence | None = None
    """Agile: pence per kWh added in the peak. Default: the region's, or 12."""
    peak_start: TimeOfDay = "16:00"
    """Agile: when the peak starts, in local time."""
    peak_end: TimeOfDay = "19:00"
    """Agile: when the peak ends."""
    cap_p: Pence = 100
    """Agile: the highest price per kWh, with VAT."""
    vat_percent: float | None = Field(None, ge=0, le=100)
    """Agile: VAT on imports. Default: 5 with a region, else 0."""
    export_kind: Literal["auto", "share", "fixed", "time_of_use", "agile", "data"] = "auto"
    """Export prices. `auto` takes `export_periods` if given, else `export_p_per_kwh`, else the data's export
    rates, else with a region and wholesale prices the Agile Outgoing formula, else `share`."""
    export_p_per_kwh: Pence | None = None
    """The fixed export rate, or the rate outside `export_periods`."""
    export_periods: tuple[Period, ...] = ()
    """Time-of-use export rates, written as `periods` are."""
    export_share: float = Field(0.9, ge=0, le=2)
    """The export price as a share of the import price. The paper's 0.9 is far above real export tariffs."""
    standing_p_per_day: float | None = Field(None, ge=0, le=1e4)
    """The standing charge. It is in the bill, and the same for every design."""

    @property
    def own_keys(self) -> list[str]:
        """Return the keys that differ from their defaults.

        Unlike the keys that were set, they survive a stored study.
        """
        return [key for key, field in type(self).model_fields.items() if getattr(self, key) != field.default]

    @property
    def filled(self) -> Self:
        """Return this tariff with the preset's values for the keys that it leaves at their defaults.

        The fields never hold those, so another preset can follow.
        """
        if not self.preset:
            return self
        own, keys = self.own_keys, PRESETS[self.preset].keys
        return self.model_copy(update={key: value for key, value in keys.items() if key not in own})

    @property
    def annual_standing_gbp(self) -> float:
        """Return the standing charge of a year of 365.25 days."""
        return (self.filled.standing_p_per_day or 0) / 100 * YEAR / DAY

    @model_validator(mode="after")
    def _complete(self) -> Self:
        terms = self.filled
        for side, source, key in (
            ("import", self.import_source(()), "periods"),
            ("export", self.export_source(()), "export_periods"),
        ):
            if source in BY_THE_CLOCK and getattr(terms, f"{side}_p_per_kwh") is None:
                raise InputError(
                    f"a {source} {side} tariff needs its standard rate. Set tariff.{side}_p_per_kwh"
                )
            if source == "time_of_use" and not getattr(terms, key):
                raise InputError(f"a time_of_use {side} tariff needs its periods. Set tariff.{key}")
            check_periods(getattr(self, key), f"tariff.{key}", "rate")
        if self.export_kind == "agile" and terms.region is None:
            raise InputError("Agile export prices depend on the region. Set tariff.region")
        return self

    def import_source(self, signals: Collection[str]) -> str:
        """Return `kind`, with `auto` resolved for data that hold these signals."""
        if self.kind != "auto":
            return self.kind
        if (terms := self.filled).periods or terms.import_p_per_kwh is not None:
            return "time_of_use" if terms.periods else "fixed"
        return "data" if self._reads("import_p_per_kwh", signals) else "agile"

    def export_source(self, signals: Collection[str]) -> str:
        """Return `export_kind`, with `auto` resolved for data that hold these signals."""
        if self.export_kind != "auto":
            return self.export_kind
        if (terms := self.filled).export_periods or terms.export_p_per_kwh is not None:
            return "time_of_use" if terms.export_periods else "fixed"
        if self._reads("export_p_per_kwh", signals):
            return "data"
        return "agile" if self.preset or (self.region and WHOLESALE in signals) else "share"

    def _reads(self, rates: str, signals: Collection[str]) -> bool:
        """Return whether the data's own rates are used.

        The data's rates may be any tariff's, so the Agile preset takes them only for want of wholesale prices.
        """
        return rates in signals and not (self.preset and WHOLESALE in signals)

    def required_signals(self) -> tuple[tuple[str, ...], ...]:
        """Return the signals that this tariff reads, each as a tuple of alternatives."""
        needed = []
        for rates, source_of in (
            ("import_p_per_kwh", self.import_source),
            ("export_p_per_kwh", self.export_source),
        ):
            possible = {source_of(()), source_of((rates,))}
            if possible <= {"data", "agile"}:
                signal_of = {"data": rates, "agile": WHOLESALE}
                needed.append(tuple(signal for source, signal in signal_of.items() if source in possible))
        return tuple(dict.fromkeys(needed))

    def known_prices(self, signals: Collection[str]) -> list[str]:
        """Return the prices that follow the clock alone, so that every forecast has them right."""
        imports, source = self.import_source(signals) in BY_THE_CLOCK, self.export_source(signals)
        exports = imports if source == "share" else source in BY_THE_CLOCK
        known = []
        if imports:
            known.append("import_p_per_kwh")
        if exports:
            known.append("export_p_per_kwh")
        return known

    def describe(self, signals: Collection[str]) -> str:
        """Describe the tariff in a householder's words, for data that hold these signals."""
        terms, source = self.filled, self.import_source(signals)
        rates = _in_words(terms.import_p_per_kwh, terms.periods, source)
        adder = terms.adder_p if source == "agile" else self.adder_p
        added = f" {'plus' if adder > 0 else 'less'} {abs(adder):g} p" if adder else ""
        imports = {
            "agile": f"Octopus's Agile formula on the data's wholesale prices{added}",
            "data": f"the data's import rates{added}",
        }.get(source, f"imports at {rates}")
        if self.preset:
            title, plain = PRESETS[self.preset].title, type(self)(preset=self.preset)
            changed = source != plain.import_source(()) or {"import_p_per_kwh", "periods"} & {*self.own_keys}
            if changed:
                imports = f"{title} changed to {imports}"
            elif source == "agile":
                imports = f"{title}, by its formula on the data's wholesale prices{added}"
            else:
                imports = title
        source = self.export_source(signals)
        exports = {
            "agile": "by the Agile Outgoing formula",
            "data": "at the data's rates",
            "share": f"at {self.export_share:.0%} of the import price",
        }.get(source, f"at {_in_words(terms.export_p_per_kwh, terms.export_periods, source)}")
        return f"{imports}, with exports {exports}"

    def prices(self, signals: Mapping[str, Table], local: Seconds) -> tuple[Table, Table]:
        """Return the import and export prices in p/kWh for intervals that start at these wall-clock times."""
        terms = self.filled
        match source := self.import_source(signals):
            case "data":
                imports = signals["import_p_per_kwh"] + (self.adder_p or 0)
            case "agile":
                imports = terms._agile(signals[WHOLESALE] / 10, local)
            case _:
                imports = _by_the_clock(terms.import_p_per_kwh, terms.periods, source, local)
        match source := self.export_source(signals):
            case "data":
                return imports, signals["export_p_per_kwh"]
            case "share":
                return imports, self.export_share * imports
            case "agile":
                region = REGIONS[str(terms.region)]
                adder = region.export_adder_p + region.export_peak_adder_p * self._peak(local)
                return imports, np.maximum(region.export_multiplier * (signals[WHOLESALE] / 10) + adder, 0)
        return imports, _by_the_clock(terms.export_p_per_kwh, terms.export_periods, source, local)

    def _agile(self, wholesale_p: Table, local: Seconds) -> Table:
        """Return Agile's import prices, from the wholesale price w in p/kWh.

        The price is min((multiplier × w + peak adder) × (1 + VAT) + adder, cap), and the peak adder applies only in
        the peak. docs/tariffs.md gives the source of the constants.
        """
        multiplier, adder, vat = 2.2, 12.0, 0.0
        if self.region:
            region = REGIONS[self.region]
            multiplier, adder, vat = region.multiplier, region.peak_adder_p, 5.0
        multiplier = multiplier if self.multiplier is None else self.multiplier
        adder = adder if self.peak_adder_p is None else self.peak_adder_p
        vat = vat if self.vat_percent is None else self.vat_percent
        with_vat = (multiplier * wholesale_p + adder * self._peak(local)) * (1 + vat / 100)
        return np.minimum(with_vat + (self.adder_p or 0), self.cap_p)

    def _peak(self, local: Seconds) -> NDArray[np.bool_]:
        return between(local, self.peak_start, self.peak_end)


def _by_the_clock(
    standard_p: float | None, periods: tuple[Period, ...], source: str, local: Seconds
) -> Table:
    """Return the rate at each wall-clock time: that of its period, or else the standard one."""
    rates = np.full(len(local), standard_p, dtype=float)
    for period in periods if source == "time_of_use" else ():
        rates[between(local, period.start, period.end, period.days)] = period.p_per_kwh
    return rates


def _in_words(standard_p: float | None, periods: tuple[Period, ...], source: str) -> str:
    rates = [round(rate, 2) for rate in (standard_p or 0, *(period.p_per_kwh for period in periods))]
    if source == "fixed":
        return f"a fixed {rates[0]:g} p"
    return f"{min(rates):g} to {max(rates):g} p by the time of day"

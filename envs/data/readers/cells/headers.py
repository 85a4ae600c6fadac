"""This module tells what a column's header says. Every function takes the header's `words`.

A header counts only if each of its words is known, so that "indoor temperature" or "gas price" is never read
as the weather or the import price.
"""

import re

from ...signals import SIGNAL_NAMES
from .sheet import words
from .units import PRICE_SIGNALS, UNITS, unit_in

PERIOD = r"(settlement )?period( id| number)?|settlementperiod|sp"
HOUR_OF_DAY = r"(hour|hr)( of day| ending| starting| beginning)?"
DATE_PARTS = ("year|yr", "month|mo", "day|dy", "hour|hr", "minute|min")

_ZONE_WORDS = {
    r"cet|cest": "Europe/Berlin",
    r"eet|eest": "Europe/Helsinki",
    r"bst|london|uk|wet|west": "Europe/London",
    r"utc|gmt|z": "UTC",
}


def _set(text: str) -> set[str]:
    return set(text.split())


_END = _set("end ending to until finish endtime")
_TIME = _END | _set(
    "time date datetime timestamp stamp start starting starttime from period interval mtu day year "
    "settlementdate zeit datum zeitstempel changed updated"
)
_TIME_FILLERS = _set(
    "local valid settlement ob observation reading read at of the half hour delivery iso8601 unixtime unix "
    "epoch s ms dd mm yyyy hh ss and last"
)
_FILLERS = _set("mean average avg hourly half halfhourly hh value in of the actual electricity total")

_WHOLESALE = "wholesale spot market ahead dayahead mip epex n2ex apx da"
_IMPORT = "import imports buy buying purchase retail agile unit tariff"
_EXPORT = "export exports outgoing sell selling feed seg"
_PRICE = "price prices rate rates inc incl including vat day index energy octopus grid cost"
_PUMP = "heatpump hp ashp"
_BACKUP = "backup aux auxiliary"
_COUNTER = "cumulative running lifetime today counter reading"

# For each signal: the words of which one must appear, and the others that may.
_VOCABULARY = {
    "temperature_c": (
        "temperature temp t2m tair tamb drybulb bulb temperatur",
        "air outdoor outdoors outside out ambient external ext 2m 2 m dry deg degrees",
    ),
    "irradiance_w_m2": (
        "irradiance irradiation radiation insolation ghi poa solar",
        "global horizontal shortwave surface plane array tilted inclined",
    ),
    "carbon_g_per_kwh": ("carbon co2 emissions emission", "intensity grid factor national direct"),
    "export_p_per_kwh": (_EXPORT, f"{_PRICE} agile unit tariff"),
    "wholesale_gbp_per_mwh": (_WHOLESALE, _PRICE),
    "import_p_per_kwh": (_IMPORT, _PRICE),
    "load_kw": (
        "load consumption consumed demand usage use used",
        "household house home energy power electric electrical meter site import " + _COUNTER,
    ),
    "pv_kw": (
        "pv solar generation generated production produced yield",
        f"energy power output ac panels {_COUNTER}",
    ),
    "indoor_c": ("indoor indoors inside internal room tin current", "temperature temp t air deg degrees"),
    "heat_kw": (
        "heat",
        f"{_PUMP} supply supplied delivered output thermal space energy power meter {_COUNTER}",
    ),
    "heat_pump_kw": (_PUMP, f"elec electric electrical input consumption use energy power {_COUNTER}"),
    "backup_heater_kw": (
        _BACKUP,
        f"heater heat heating electric input consumption use energy power {_COUNTER}",
    ),
    "run_time": ("heat heating furnace boiler burner run runtime", "run time on stage 1"),
    "backup_run_time": (_BACKUP, "heater heat heating run runtime time on stage 1"),
}
PRICE = "price"
"""Stands for a price of which the header says neither the kind nor the unit."""


def names_time(key: str) -> bool:
    """Return whether a header names a date or a time."""
    tokens = set(without_zone(key).split())
    return key in ("utc", "gmt") or (bool(tokens & _TIME) and tokens <= _TIME | _TIME_FILLERS)


def marks_end(key: str) -> bool:
    """Return whether a header says that its times are the ends of intervals."""
    tokens = set(key.split())
    return bool(tokens & _END) and not tokens & {"start", "from"}


def zone_of(key: str) -> str | None:
    """Return the time zone that a header names, if any."""
    return next((zone for pattern, zone in _ZONE_WORDS.items() if re.search(rf"\b({pattern})\b", key)), None)


def without_zone(key: str) -> str:
    """Return a header without the name and offset of any time zone."""
    return " ".join(re.sub(rf"\b({'|'.join(_ZONE_WORDS)})\b( \d+)*", " ", key).split())


def is_unit(key: str, above: str) -> bool:
    """Return whether a cell below the header `above` names a unit or a time zone.

    A length of time counts only below a run time. Below "Hour" or "Time", an "h" says nothing new.
    """
    signals = [
        signal
        for signal in UNITS
        if not signal.endswith("run_time") or signal_of(f"{above} {key}", (signal,)) == signal
    ]
    return any(unit_in(key, signal)[0] for signal in signals) or zone_of(key) is not None


def is_value(key: str) -> bool:
    """Return whether a header says no more than that its column holds the numbers."""
    return key in ("state", "value", "values", "reading", "mean", "amount", "quantity")


def names_counter(key: str) -> bool:
    """Return whether a header speaks of a running total."""
    return bool(_set(key) & _set(_COUNTER))


def in_plane(key: str) -> bool:
    """Return whether a header says that its irradiance is on a tilted plane."""
    return bool({"poa", "plane", "tilted", "inclined"} & set(key.split()))


def signal_of(key: str, signals: tuple[str, ...] = SIGNAL_NAMES) -> str | None:
    """Return the one of these signals that a header names, `PRICE`, or None."""
    signal = _by_words(key, signals) or (_by_unit(key) if "load_kw" in signals else None)
    is_market_demand = signal == "load_kw" and "mwh" in key.split() and not names_counter(key)
    return None if is_market_demand else signal


def _by_words(key: str, signals: tuple[str, ...]) -> str | None:
    """Return the first signal whose vocabulary holds every word of a header."""
    key = key.replace("heat pump", "heatpump")  # So that "heat" alone means what is delivered.
    for signal, (core, others) in _VOCABULARY.items():
        if signal not in signals:
            continue
        unit, rest = unit_in(key, signal)
        tokens = set(rest.split()) - _FILLERS
        if signal == "heat_kw" and "electricity" in rest:
            continue
        if tokens & set(core.split()) and tokens <= {*core.split(), *others.split()}:
            needs_unit = tokens <= {"solar", "co2", "carbon", "emissions", "unit", "market", "index", "day"}
            is_price = signal.endswith(("p_per_kwh", "mwh")) and not tokens & {"price", "rate", "tariff"}
            if signal.endswith("run_time"):
                needs_unit = not tokens & {"run", "runtime"}
            if signal == "indoor_c" and not tokens - {"current"}:
                continue  # Alone, that word is an electric current.
            if unit or not (needs_unit or is_price or signal == "pv_kw"):
                return signal
    return None


def names_in(key: str, unit: str | None, signal: str, signals: tuple[str, ...]) -> bool:
    """Return whether a name stands for this signal, once a unit is put beside it."""
    return signal_of(f"{key} {words(unit or '')}".strip(), signals) == signal


def _by_unit(key: str) -> str | None:
    """Recognise a load or a price whose header says little but its unit."""
    unit, rest = unit_in(key, "load_kw")
    if unit and set(rest.split()) - _FILLERS <= _set(f"energy import imported grid meter {_COUNTER}"):
        return "load_kw"
    if unit and re.fullmatch(r"\s*(house|home|household) (power|energy)\s*", rest):
        return "load_kw"
    unit, rest = unit_in(key, "import_p_per_kwh")
    tokens = set(rest.split()) - _FILLERS
    if tokens <= set(_PRICE.split()) and (unit or tokens & {"price", "prices"}):
        if not unit:
            return PRICE
        return "wholesale_gbp_per_mwh" if unit.endswith("MWh") else "import_p_per_kwh"
    return None


def names_export(key: str, signals: tuple[str, ...]) -> bool:
    """Return whether these words can only mean energy that leaves the home, which is no signal."""
    tokens = set(key.split())
    leaves = tokens & _set("export exported returned") or (
        "return" in tokens and tokens & _set("grid energy")
    )
    is_used = tokens & _set("import imported consumption load usage")
    return bool(leaves) and not (is_used or suggested_signal(key, signals))


def suggested_signal(key: str, signals: tuple[str, ...]) -> str | None:
    """Return the signal that some of these words point to.

    It is good enough for an example, and never for reading.
    """
    tokens = set(key.split())
    is_price = unit_in(key, "import_p_per_kwh")[0] or (
        not unit_in(key, "load_kw")[0] and tokens & _set("price prices rate rates tariff cost gbp eur")
    )
    kinds = [
        signal for signal in _VOCABULARY if signal in signals and (signal in PRICE_SIGNALS) == bool(is_price)
    ]
    if tokens & _set("export exported return returned") and not is_price:
        return None
    if tokens & _set("import imported house") and not is_price:
        tokens.add("load")
    by_word = (signal for signal in kinds if tokens & _set(_VOCABULARY[signal][0]))
    by_unit = (signal for signal in kinds if unit_in(key, signal)[0] and not is_price)
    named = [*by_word, *by_unit]
    if "irradiance_w_m2" in named and "pv_kw" in named and not unit_in(key, "irradiance_w_m2")[0]:
        return "pv_kw"
    return next(iter(named), kinds[-1] if is_price and kinds else None)

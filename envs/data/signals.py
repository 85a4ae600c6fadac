"""This module defines `Signals`: the weather, prices, carbon and load that drive a dwelling."""

import hashlib
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

NATIVE_UNITS = {
    "temperature_c": "C",
    "irradiance_w_m2": "W/m2",
    "wholesale_gbp_per_mwh": "GBP/MWh",
    "import_p_per_kwh": "p/kWh",
    "export_p_per_kwh": "p/kWh",
    "carbon_g_per_kwh": "g/kWh",
    "load_kw": "kW",
    "pv_kw": "kW",
    "indoor_c": "C",
    "heat_kw": "kW",
    "heat_pump_kw": "kW",
    "backup_heater_kw": "kW",
    "run_time": "share",
    "backup_run_time": "share",
}
WEATHER_SIGNALS = ("temperature_c", "irradiance_w_m2")
HOUSE_SIGNALS = ("indoor_c", "heat_kw", "heat_pump_kw", "backup_heater_kw", "run_time", "backup_run_time")
"""What a house did, rather than what drives it. These are read only from a log."""
SIGNAL_NAMES = tuple(name for name in NATIVE_UNITS if name not in HOUSE_SIGNALS)


@dataclass(frozen=True, eq=False)
class Signals:
    """`Signals` are a table of weather, prices, carbon and load on a regular UTC grid, with what is known of its
    origin.

    Example:
        >>> from codwell.envs.data import load_signals
        >>> signals = load_signals(settings={"years": 2013})
        >>> print(signals.start.date(), signals.end.date(), signals.step)
        2013-01-01 2014-01-01 0 days 00:30:00
        >>> list(signals.table.columns)
        ['temperature_c', 'irradiance_w_m2', 'wholesale_gbp_per_mwh', 'carbon_g_per_kwh']
    """

    table: pd.DataFrame
    """Float columns from `SIGNAL_NAMES` on a regular UTC index named `time`, which marks each interval's
    start. A row is complete, or all NaN inside a skipped gap. The first and last rows are complete."""

    years: tuple[int, ...] = ()
    """The years that were asked for; empty means all. The table may hold a few days on either side of
    them, which only forecasts read."""

    synthetic: bool = False
    """Whether the table, or part of it, was generated rather than observed."""

    sources: tuple[str, ...] = ()
    """One line for each file or generator: its name and format."""

    warnings: tuple[str, ...] = ()
    """What a reader of the results must know: filled or skipped gaps, constants, a typical year. Each of
    codwell's own is a `Notice`, and yours may be plain strings."""

    irradiance_in_plane: bool = False
    """Whether irradiance is already on the plane of the panels, rather than horizontal."""

    location: tuple[float, float] | None = None
    """Latitude and longitude in degrees, where the weather's source gives them."""

    @property
    def start(self) -> pd.Timestamp:
        """Return the start of the first interval."""
        return pd.Timestamp(self.table.index[0])

    @property
    def step(self) -> pd.Timedelta:
        """Return the length of each interval."""
        return pd.Timestamp(self.table.index[1]) - self.start

    @property
    def end(self) -> pd.Timestamp:
        """Return the end of the last interval."""
        return pd.Timestamp(self.table.index[-1]) + self.step

    @cached_property
    def fingerprint(self) -> str:
        """Return a digest of everything here that can change a result."""
        names = sorted(self.table.columns)
        head = (
            names,
            self.start.isoformat(),
            self.step.total_seconds(),
            self.irradiance_in_plane,
            self.location,
        )
        digest = hashlib.sha256(repr(head).encode())
        for name in names:
            digest.update(np.nan_to_num(self.table[name].to_numpy(np.float64), nan=np.inf).tobytes())
        return digest.hexdigest()[:16]

"""This module declares the home's electricity: its bus, and the grid's meter with the tariff's prices."""

from collections.abc import Mapping
from typing import Self

import numpy as np
from pydantic import Field, model_validator

from ..clock import EVERY_DAY, Seconds, TimeOfDay, Weekdays, between
from ..data import Signals
from ..errors import InputError
from ..notices import Notice
from ..settings import Settings
from .parts import AC, Affine, Bus, Device, Disturbance, Meter, Part, Sections, Table, Timeline
from .tariff_warnings import tariff_warnings

_LIMITS = ("import_limit_kw", "export_limit_kw")


class LimitPeriod(Settings):
    """A limit period is a part of the day in which the connection passes less than usual."""

    start: TimeOfDay
    """The local time at which it starts, on a quarter hour."""
    end: TimeOfDay
    """The local time at which it ends, which may be after midnight."""
    import_limit_kw: float | None = Field(None, ge=0)
    """Most power drawn within it."""
    export_limit_kw: float | None = Field(None, ge=0)
    """Most power exported within it."""
    days: Weekdays = EVERY_DAY
    """The days on which it starts, as in "mon-fri" or "sat,sun"."""

    @model_validator(mode="after")
    def _limits_something(self) -> Self:
        if self.import_limit_kw is None and self.export_limit_kw is None:
            raise InputError("this period limits nothing. Give it import_limit_kw or export_limit_kw")
        if self.start == self.end:
            raise InputError(f'the period from {self.start} is empty. A whole day is "00:00" to "24:00"')
        return self


class Grid(Device):
    """The grid is the home's electric connection."""

    import_limit_kw: float = Field(30, gt=0, le=1e4)
    """Most power drawn."""
    export_limit_kw: float = Field(30, ge=0, le=1e4)
    """Most power exported. PV beyond it is curtailed."""
    periods: tuple[LimitPeriod, ...] = ()
    """Times with lower limits, as in `[{start = "16:00", end = "19:00", import_limit_kw = 4}]`. Where they overlap,
    the lowest holds."""

    @model_validator(mode="after")
    def _periods_lower_the_limits(self) -> Self:
        for period in self.periods:
            for key in _LIMITS:
                if (getattr(period, key) or 0) > getattr(self, key):
                    raise InputError(
                        f"the period from {period.start} has a higher {key} than the connection. Raise grid.{key}"
                    )
        return self

    @property
    def _varying_limits(self) -> list[str]:
        return [key for key in _LIMITS if any(getattr(period, key) is not None for period in self.periods)]

    def parts(self, home: Sections) -> list[Part]:
        parts: list[Part] = [
            Disturbance("import_p_per_kwh", "price", (-2000, 2000), scaling=(10, 10)),
            Disturbance("export_p_per_kwh", "price", (-2000, 2000), (10, 10), noise_of="import_p_per_kwh"),
            Disturbance("carbon_g_per_kwh", "carbon", (0, 2000), scaling=(250, 200)),
        ]
        limits: dict[str, Affine | float] = {key: getattr(self, key) for key in _LIMITS}
        for key in self._varying_limits:
            parts.append(Disturbance(key, "known", (0, 1e4), scaling=(0, 10)))
            limits[key] = Affine(column=key)
        meter = Meter(
            AC,
            import_p_per_kwh=Affine(column="import_p_per_kwh"),
            import_limit_kw=limits["import_limit_kw"],
            carbon_g_per_kwh=Affine(column="carbon_g_per_kwh"),
            export_p_per_kwh=Affine(column="export_p_per_kwh"),
            export_limit_kw=limits["export_limit_kw"],
        )
        return [*parts, Bus(AC), meter]

    def required_signals(self, home: Sections) -> tuple[tuple[str, ...], ...]:
        return (*home.tariff.required_signals(), ("carbon_g_per_kwh",))

    def conditions(self, home: Sections, data: Timeline) -> Mapping[str, Table]:
        signals = {name: data.held(values) for name, values in data.signals.table.items()}
        imports, exports = home.tariff.prices(signals, data.local)
        return {
            "import_p_per_kwh": imports,
            "export_p_per_kwh": exports,
            "carbon_g_per_kwh": signals["carbon_g_per_kwh"],
            **{key: self._limit_kw(key, data.local) for key in self._varying_limits},
        }

    def _limit_kw(self, key: str, local: Seconds) -> Table:
        limit_kw = np.full(len(local), float(getattr(self, key)))
        for period in self.periods:
            if getattr(period, key) is not None:
                within = between(local, period.start, period.end, period.days)
                limit_kw[within] = np.minimum(limit_kw[within], getattr(period, key))
        return limit_kw

    def notices(self, home: Sections, signals: Signals) -> list[Notice]:
        return tariff_warnings(home, signals.table)

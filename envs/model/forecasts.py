"""This module makes the forecasts that controllers are given.

A forecast is a function of the data, the settings and the instant at which it is made, so every controller
gets the same one. The step under way and the comfort band are always known exactly.
"""

import zlib
from collections.abc import Collection
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from .._numba.jit import compiled, inlined
from ..clock import DAY, HOUR, Seconds
from ..devices.parts import Disturbance, Table
from ..settings import Settings
from .assembly import Assembly
from .indices import LOWER, USUAL_COLUMNS

EXACT, NOISY, PERSISTENT, PUBLISHED = range(4)
PUBLISHED_AT, PUBLISHED_THROUGH = 16 * HOUR, 23 * HOUR

# The error for a target hour is a random walk in lead time, with independent legs between these leads. As the
# hour nears, legs drop away: plans in a row share most of their error, yet do not reveal the rest of it.
LEG_HOURS = (0, 1, 3, 6, 12, 24, 48, 168)
NOISE_HOURS = 8191  # The noise repeats after this prime number of hours, so it meets each year differently.


class Forecast(Settings):
    """These are the errors of forecasts. Noise has its stated size a day ahead and grows with the root of the lead.

    Example:
        >>> Forecast(kind="noisy", temperature_sd_c=2).pv_sd
        0.3
    """

    kind: Literal["perfect", "noisy", "persistence", "published", "realistic"] = "perfect"
    """`persistence` repeats the last day. `published` knows prices only as Agile publishes them, and all else
    exactly. `realistic` has published prices, noisy weather and carbon, and persistence for the load and hot
    water. A car's trips are noisy wherever the load has errors."""
    temperature_sd_c: float = Field(1.5, ge=0, le=20)
    """Standard deviation of the outdoor temperature's error."""
    pv_sd: float = Field(0.3, ge=0, le=2)
    """Relative error of PV power."""
    price_sd: float = Field(0.15, ge=0, le=2)
    """Relative error of prices that vary. Fixed and time-of-use rates are always known."""
    carbon_sd: float = Field(0.1, ge=0, le=2)
    """Relative error of carbon intensity."""
    load_sd: float = Field(0.3, ge=0, le=2)
    """Relative error of the household's load, its hot water and its trips."""
    correlation_hours: float = Field(6, gt=0, le=168)
    """How long an error lasts along a forecast."""
    seed: int = Field(0, ge=0)
    """Seeds the noise."""


_ERRORS = np.dtype([("method", "i8"), ("lowest", "f8"), ("highest", "f8"), ("is_relative", "?")], align=True)


class Forecaster(NamedTuple):
    """A forecaster holds the arrays from which `fill_forecast` works. They are read-only, so clones share them."""

    perfect: bool
    hour_rows: int
    first_hour: int
    truth: Table
    columns: Any
    """An `_ERRORS` record for each."""
    published_until: NDArray[np.int32]
    """For each row, the first row whose price is not yet out."""
    noise: Table
    """By target hour, end of leg and column."""
    legs: Table
    """For each lead in rows, its place among the legs: 2.5 is half way along the third."""

    def __deepcopy__(self, memo: Any) -> Any:
        return self


def make_forecaster(
    settings: Forecast,
    assembly: Assembly,
    signals: Collection[str],
    starts: Seconds,
    local: Seconds,
    truth: Table,
) -> Forecaster:
    hour_rows, known = HOUR // int(starts[1] - starts[0]), assembly.home.tariff.known_prices(signals)
    columns = np.array([_errors(settings, each, each.name in known) for each in assembly.columns], _ERRORS)
    methods, leads = set(columns["method"]), np.arange(LEG_HOURS[-1] * hour_rows) / hour_rows
    return Forecaster(
        perfect=methods == {EXACT},
        hour_rows=hour_rows,
        first_hour=int(starts[0]) // HOUR,
        truth=truth,
        columns=columns,
        published_until=_published_until(local if PUBLISHED in methods else local[:0]),
        noise=_noise(settings, assembly.columns) if NOISY in methods else np.empty((0, 0, 0)),
        legs=np.interp(leads, LEG_HOURS, range(len(LEG_HOURS))),
    )


def _errors(settings: Forecast, column: Disturbance, is_known: bool) -> tuple[Any, ...]:
    weather, price, load = {
        "perfect": (EXACT, EXACT, EXACT),
        "noisy": (NOISY, NOISY, NOISY),
        "persistence": (PERSISTENT, PERSISTENT, PERSISTENT),
        "published": (EXACT, PUBLISHED, EXACT),
        "realistic": (NOISY, PUBLISHED, PERSISTENT),
    }[settings.kind]
    methods = {"temperature": weather, "pv": weather, "carbon": weather, "price": price, "load": load}
    methods["intent"] = EXACT if load == EXACT else NOISY  # Yesterday's trip says little of today's.
    method, (lowest, highest) = EXACT if is_known else methods.get(column.kind, EXACT), column.extremes
    return method, lowest, min(highest, column.highest_forecast), column.kind != "temperature"


def _published_until(local: Seconds) -> NDArray[np.int32]:
    through = (local + DAY - PUBLISHED_AT) // DAY * DAY + PUBLISHED_THROUGH
    return np.searchsorted(np.maximum.accumulate(local), through).astype(np.int32)


def _noise(settings: Forecast, columns: list[Disturbance]) -> Table:
    """Return the noise. Each further column has a generator of its own, so that no device changes another's."""
    shape, names = (NOISE_HOURS, len(LEG_HOURS)), [column.name for column in columns]
    white = np.zeros((*shape, len(columns)))
    white[..., :LOWER] = np.random.default_rng(settings.seed).standard_normal((*shape, LOWER))
    for index, name in list(enumerate(names))[USUAL_COLUMNS:]:
        own = np.random.default_rng([settings.seed, zlib.crc32(name.encode())])
        white[..., index] = own.standard_normal(shape)
    white = white[..., [names.index(column.noise_of or column.name) for column in columns]]
    memory = np.exp(-np.arange(NOISE_HOURS) / settings.correlation_hours)
    response = np.fft.rfft(memory / np.linalg.norm(memory))[:, None, None]
    unit = np.fft.irfft(np.fft.rfft(white, axis=0) * response, NOISE_HOURS, axis=0)
    sds = {kind: getattr(settings, f"{kind}_sd") for kind in ("pv", "price", "carbon", "load")}
    sds |= {"temperature": settings.temperature_sd_c, "intent": settings.load_sd}
    leg_sizes = np.sqrt(np.diff(LEG_HOURS, prepend=0) / 24)
    walks = np.cumsum(unit * leg_sizes[:, None], axis=1)
    sizes = np.trim_zeros([sds.get(column.kind, 0) for column in columns], "b")  # the last need no noise
    return np.ascontiguousarray(walks[..., : len(sizes)] * sizes)


@inlined
def with_errors(source: Forecaster, shift: int) -> Forecaster:
    """Return the forecaster with the noise of this many hours later."""
    perfect, hour_rows, first_hour, truth, columns, published_until, noise, legs = source
    return Forecaster(perfect, hour_rows, first_hour + shift, truth, columns, published_until, noise, legs)


@compiled
def fill_forecast(source: Forecaster, now: int, out: Table) -> None:
    """Write the forecast made at row `now` into `out`, one row of conditions for each step ahead."""
    truth, cells = source.truth[now:].flat, out.flat
    for index in range(out.size):
        cells[index] = truth[index]
    if len(source.noise):
        _add_noise(source, now, out)
    for column, errors in enumerate(source.columns):
        if errors.method >= PERSISTENT:
            unknown = now + 1 if errors.method == PERSISTENT else source.published_until[now]
            _repeat_known(source, now, unknown, column, out)


@inlined
def _add_noise(source: Forecaster, now: int, out: Table) -> None:
    hour, phase = (source.first_hour + now // source.hour_rows) % NOISE_HOURS, now % source.hour_rows
    for lead in range(len(out)):
        leg = int(source.legs[lead])
        near, far, along = source.noise[hour, leg], source.noise[hour, leg + 1], source.legs[lead] - leg
        for column in range(len(near)):
            errors = source.columns[column]
            if errors.method == NOISY:
                value, error = out[lead, column], near[column] + along * (far[column] - near[column])
                value = value * max(1.0 + error, 0.0) if errors.is_relative else value + error
                out[lead, column] = min(max(value, errors.lowest), errors.highest)
        phase += 1
        if phase == source.hour_rows:
            hour, phase = (hour + 1) % NOISE_HOURS, 0


@inlined
def _repeat_known(source: Forecaster, now: int, unknown: int, column: int, out: Table) -> None:
    """From row `unknown` on, repeat the day before it. Before the data's start, the present stands in."""
    day_rows = 24 * source.hour_rows
    row = unknown - day_rows
    for lead in range(unknown - now, len(out)):
        out[lead, column] = source.truth[row if row >= 0 else now, column]
        row = row + 1 if row + 1 < unknown else unknown - day_rows

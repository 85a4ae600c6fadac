"""What a device declares. The plant, the EMPC's solvers and the bound are all built from this.

A home balances electric power in every step. Loads and supplies add fixed amounts to that balance, links carry
power between it and the stores, and the meter makes up the rest. An inverter adds a second balance, on its DC side.
A name is a key of `info`, and carries its unit.
"""

import math
from collections.abc import Mapping
from typing import Any, ClassVar, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..data import Signals
from ..settings import Settings
from .sizes import Size

Table = NDArray[np.float64]
Sections = Any
"""The whole `Home`, which a device cannot import because it lists the devices."""


class Disturbance(NamedTuple):
    """One of the conditions that a step brings from outside. It is tabulated, forecast and observed."""

    name: str
    kind: Literal["temperature", "pv", "price", "carbon", "load", "intent", "known", "limit"]
    """Which of the forecast's errors it has. An `intent` is told by the household, as a trip is. The last two have
    none, and a `limit` holds at a step's end."""
    extremes: tuple[float, float]
    """Data beyond these are refused."""
    scaling: tuple[float, float]
    """The centre and scale of its observation."""
    noise_of: str = ""
    """Another column, whose random errors it shares."""
    highest_forecast: float = math.inf


class Affine(NamedTuple):
    """(constant + slope * column) * size, where the column and the size are named or left out."""

    constant: float = 0.0
    column: Any = None
    slope: float = 1.0
    size: Any = None

    def times(self, factor: float) -> "Affine":
        return self._replace(constant=self.constant * factor, slope=self.slope * factor)


class Band(NamedTuple):
    """Soft limits on a store, which lie within its hard ones at every size."""

    name: str
    """Of the distance outside the band, times its hours."""
    lower: Affine | float
    upper: Affine | float
    penalty_gbp: float
    """For one unit outside the band for one hour."""
    hours_above: str = ""
    """If named, time above the band is counted under this name and costs nothing. Its store needs a ceiling."""


class Store(NamedTuple):
    """kwh_per_unit * d(level)/dt = gains + what links deliver - loss_kw_per_unit * level.

    The hard limits have no column. Links stop at them, and gains and losses alone must not cross them: give a store
    that is drawn on a `Demand`. An episode starts at the lower limit.
    """

    name: str
    lowest: Affine | float
    highest: Affine | float
    kwh_per_unit: float = 1.0
    loss_kw_per_unit: float = 0.0
    band: Band | None = None
    scaling: tuple[float, float] | None = None
    """The centre and scale of its observation. Without them, it is observed as a share of `highest`."""
    ceiling: float = math.inf
    """Links do not raise it above this, though gains may. Plans know this only of the indoor temperature."""


class Link(NamedTuple):
    """Electric power that moves a store."""

    name: str
    most_kw: Affine | float
    gain: Affine | float
    """The kW that each electric kW puts into the store, or takes out of it. It has no size."""
    draws: bool = True
    """Whether it draws power from the home, or feeds it."""
    most_delivered_kw: float = math.inf
    """A limit on the store's side. If `most_kw` has a size, this is for each unit of it too."""
    wear_gbp_per_kwh: float = 0.0
    least_gain: float = 1e-6
    on_compressor: bool = False
    """Whether it shares the `Compressor`'s power."""
    part_of: str = ""
    """An earlier link of its control, whose reported power includes its own."""
    delivered: str = ""
    """If named, the kW on the store's side are reported too. Those of one name are reported as their sum."""


class Control(NamedTuple):
    """One entry of the action: +1 raises a store through one link at full power, and -1 lowers it through another."""

    name: str
    """Its keyword in `View.action`."""
    store: str
    up: Link
    down: Link | None = None
    then: tuple[Link, ...] = ()
    """Links that in turn deliver what `up` was asked for and could not, so its `most_kw` must cover them all."""


class Demand(NamedTuple):
    """Power that is taken from a store, as hot water is. What an empty store cannot give is reported, and charged."""

    name: str
    """Of the power that was lacking."""
    store: str
    kw: Affine
    penalty_gbp_per_kwh: float
    reserve: Affine | float = 0.0
    """The level that plans and rules keep in hand against errors of the forecast. An episode starts with it."""


class ThermalCoupling(NamedTuple):
    """A second mass of the house: a store without links, which exchanges heat with the indoor air."""

    store: str
    coupling_kw_per_k: float


class Gain(NamedTuple):
    """Power that reaches a store whatever the action. A negative one draws on it."""

    store: str
    kw: Affine | float


class Load(NamedTuple):
    """Electric power that the home must provide."""

    name: str
    kw: Affine | float


class Supply(NamedTuple):
    """Electric power that costs nothing and may be curtailed. Supplies of one name are reported as their sum."""

    name: str
    kw: Affine | float


class Meter(NamedTuple):
    """The home's one connection, at the prices and the carbon of each step's conditions."""

    import_limit_kw: float
    export_limit_kw: float
    carbon_gbp_per_kg: float


class Converter(NamedTuple):
    """The one inverter. All supplies and the links that it names are on its DC side."""

    name: str
    """Of its loss."""
    most_kw: float
    """On the home's side, either way."""
    efficiency: float
    links: tuple[str, ...]


class Compressor(NamedTuple):
    """The electric power that some links share. Where they ask for more, those of the earlier store come first."""

    most_kw: Affine | float
    """It has no column."""


Part = (
    Disturbance
    | Store
    | Control
    | Demand
    | ThermalCoupling
    | Gain
    | Load
    | Supply
    | Meter
    | Converter
    | Compressor
)


class Timeline(NamedTuple):
    """The data on the fine grid on which conditions are worked out, before they are averaged over steps."""

    signals: Signals
    rows: NDArray[np.int64]
    """For each interval, its row in the signals' table."""
    local: NDArray[np.int64]
    """For each interval, the local clock at its start, in seconds since 1970."""

    def held(self, values: Any) -> Table:
        """Values on the data's own grid, such as a signal, for each interval."""
        return np.asarray(values, np.float64)[self.rows]


class Device(Settings):
    """A section of a study that adds to the home. Each method's default adds nothing."""

    requires: ClassVar[tuple[str, ...]] = ()
    """Other sections that it cannot work without. A home that lacks one is given it, with its defaults."""

    @property
    def heats_house(self) -> bool:
        """Whether it can heat the house. A home is simulated with its comfort band only if some device does."""
        return False

    @property
    def annual_standing_gbp(self) -> float:
        """What it adds to a year's bill, however the home is sized and run."""
        return 0.0

    def sizes(self) -> list[Size]:
        """What the co-design chooses, and what that costs."""
        return []

    def parts(self, home: Sections) -> list[Part]:
        return []

    def required_signals(self, home: Sections) -> tuple[tuple[str, ...], ...]:
        """The signals that it reads, each as a tuple of alternatives."""
        return ()

    def conditions(self, home: Sections, data: Timeline) -> Mapping[str, Table]:
        """The values of its columns, other than limits."""
        return {}

    def limits(self, local: NDArray[np.int64]) -> Mapping[str, Table]:
        """The values of its `limit` columns at these times of the local clock."""
        return {}

    def warnings(self, home: Sections, signals: Signals) -> list[str]:
        """About its keys that these data overrule."""
        return []

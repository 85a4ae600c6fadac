"""This module defines the parts that a device declares.

The plant, the EMPC's solvers, the bound and the reports are all built from them.

A home is a small energy network. Power is balanced on each `Bus` in every step, and energy is kept in a `Store`. A
`Link` joins a bus to a store or to another bus, and a `Meter` buys what its bus lacks. The buses under each meter form
a tree. The home's electricity is the bus named "ac".

The name of a store, link, load, supply or demand is a key of `info`, and ends in its unit. A `label` is what reports
call the part. Without one, they make it from the name.
"""

import math
from collections.abc import Mapping
from typing import Any, ClassVar, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..data import Signals
from ..notices import Notice
from ..settings import Settings
from .sizes import Size

Table = NDArray[np.float64]
Sections = Any
"""The whole `Home`, which a device cannot import because it lists the devices."""
AC = "ac"
"""The bus of the home's electricity, on which the grid's meter is."""
AIR = "temperature_c"
"""The store that is the indoor air."""


class Disturbance(NamedTuple):
    """A disturbance is a series that comes from outside, such as the weather. It is tabulated, forecast and observed.

    The device gives its values in `Device.conditions`, or in `Device.limits` if its kind is `"limit"`.

    Args:
        name: The name of its column, by which an `Affine` refers to it.
        kind: Which of the forecast's errors it has. An `intent` is told by the household, as a trip is. A `known`
            series has no errors. Nor has a `limit`, which holds at a step's end.
        extremes: Its lowest and highest possible value. Data beyond these are refused.
        scaling: The centre and the scale of its entries in the observation.
        noise_of: Another disturbance, whose random errors it shares.
        highest_forecast: The most that a forecast with errors may say.

    Example:
        >>> Disturbance("is_loaded", "known", extremes=(0, 1), scaling=(0.5, 0.5)).name
        'is_loaded'
    """

    name: str
    kind: Literal["temperature", "pv", "price", "carbon", "load", "intent", "known", "limit"]
    extremes: tuple[float, float]
    scaling: tuple[float, float]
    noise_of: str = ""
    highest_forecast: float = math.inf


class Affine(NamedTuple):
    """An affine term is a number that follows one disturbance and one size: (constant + slope × column) × size.

    This form keeps every plan a network and every limit linear in the sizes, on which the solver and the bound rest.

    Args:
        constant: The part that no disturbance moves.
        column: The name of a `Disturbance`, if it follows one.
        slope: What each unit of that disturbance adds.
        size: The name of a `Size`, if it grows with one.

    Example:
        >>> power_kw = Affine(0.5, size="battery_kwh")
        >>> cop = Affine(2.5, "outdoor_c", slope=0.07)
    """

    constant: float = 0.0
    column: Any = None
    slope: float = 1.0
    size: Any = None

    def times(self, factor: float) -> "Affine":
        """Return this term multiplied by a number.

        Args:
            factor: The number.
        """
        return self._replace(constant=self.constant * factor, slope=self.slope * factor)


class Bus(NamedTuple):
    """A bus is a place where power is balanced in every step, such as the DC side of an inverter or the gas pipe.

    It has either a `Meter` of its own, or one `Link` that brings it power from another bus. In the second case, one
    more link may feed power back.

    Args:
        name: The name by which other parts refer to it.
        loss: If it is given, the power that is lost in its links to the other bus is reported under this name.
        label: What reports call that loss.

    Example:
        >>> garage = [Bus("garage"), Link("garage_cable_kw", "ac", "garage", most_kw=3.6)]
    """

    name: str
    loss: str = ""
    label: str = ""


class Meter(NamedTuple):
    """A meter buys the power that its bus lacks, and may sell what is spare.

    On the bus "gas", for example, its net power is reported as `gas_kw` and its net cost as `gas_gbp`. Its carbon is
    priced as the grid's is. A standing charge is the device's `annual_standing_gbp`. Any number here may follow a
    disturbance, but not a size.

    Args:
        bus: The bus that it serves.
        import_p_per_kwh: The price of what it buys.
        import_limit_kw: The most that it can buy.
        carbon_g_per_kwh: The carbon of what it buys.
        export_p_per_kwh: The price of what it sells. Only at the grid's meter may that be above the import price.
        export_limit_kw: The most that it can sell.
        label: What reports call the fuel.

    Example:
        >>> wood = [Bus("wood"), Meter("wood", import_p_per_kwh=9, import_limit_kw=20, label="Wood pellets")]
    """

    bus: str
    import_p_per_kwh: Affine | float
    import_limit_kw: Affine | float
    carbon_g_per_kwh: Affine | float = 0.0
    export_p_per_kwh: Affine | float = 0.0
    export_limit_kw: Affine | float = 0.0
    label: str = ""


class Band(NamedTuple):
    """A band is a pair of soft limits on a store, which lie within its hard ones at every size.

    Args:
        name: The name under which the distance outside the band, times its hours, is reported.
        lower: The lowest level that costs nothing.
        upper: The highest level that costs nothing.
        penalty_gbp: The cost of one unit outside the band for one hour.
        hours_above: If it is given, time above the band is counted under this name and costs nothing. It is only
            for the indoor temperature, which then needs a ceiling.
        label: What reports call being outside it.
        advice: What to tell a user whose store is often outside it.

    Example:
        >>> Band("pool_cold_kh", lower=26, upper=30, penalty_gbp=0.5).upper
        30
    """

    name: str
    lower: Affine | float
    upper: Affine | float
    penalty_gbp: float
    hours_above: str = ""
    label: str = ""
    advice: str = ""


class Store(NamedTuple):
    """A store holds a level from step to step, such as a charge or a temperature. It follows this energy balance:

        kwh_per_unit × d(level)/dt = gains + what links deliver − demand − loss_kw_per_unit × level

    Links stop at its hard limits. Gains and losses alone must not cross them, so give a store that is drawn on a
    `Demand`. An episode starts at the lower limit of its band, or else at its demand's reserve or its lowest level.

    Args:
        name: The name of its level.
        lowest: The lower hard limit, which may follow a size but no disturbance.
        highest: The upper hard limit, likewise.
        kwh_per_unit: The energy that raises the level by one.
        loss_kw_per_unit: The power that is lost for each unit of the level.
        band: Soft limits, if it has any.
        scaling: The centre and the scale of its observation. Without them, it is observed as a share of `highest`.
        ceiling: Links do not raise it above this, though gains may. Only the indoor temperature can have one.
        label: What reports call its level.

    Example:
        >>> store = Store("pack_charge_kwh", lowest=0, highest=Affine(1, size="pack_kwh"))
    """

    name: str
    lowest: Affine | float
    highest: Affine | float
    kwh_per_unit: float = 1.0
    loss_kw_per_unit: float = 0.0
    band: Band | None = None
    scaling: tuple[float, float] | None = None
    ceiling: float = math.inf
    label: str = ""


class Link(NamedTuple):
    """A link carries power from a bus to a store or to another bus, or the other way if it `feeds`.

    A link to a store is part of a `Control`, which sets its power. A link to a bus is a part by itself, and carries
    whatever balances that bus. It takes only the arguments up to `feeds`.

    Args:
        name: The name of its power, which is measured at `bus`.
        bus: The bus that it draws from, or feeds.
        to: The store or the bus at its other end.
        most_kw: The most power, at `bus`.
        gain: The kW that come out for each kW that goes in: an efficiency, or a heat pump's COP. It has no size, and
            follows a disturbance only in a link that draws.
        feeds: Whether power runs from `to` into `bus`, as when a battery discharges. In a control, only
            `down` may feed.
        most_delivered_kw: A limit on the store's side. If `most_kw` has a size, this is for each unit of it too.
        wear_gbp_per_kwh: The cost of each kWh, at `bus`.
        least_gain: A gain that follows a disturbance never falls below this.
        part_of: An earlier link of its control, whose reported power includes its own.
        delivered: If it is given, the power on the store's side is reported under this name too. Links that give
            the same name are reported as their sum.
        label: What reports call its energy.

    Example:
        >>> charging = Link("pack_in_kw", "ac", "pack_charge_kwh", most_kw=3, gain=0.95)
        >>> discharging = Link("pack_out_kw", "ac", "pack_charge_kwh", most_kw=3, gain=0.95, feeds=True)
    """

    name: str
    bus: str
    to: str
    most_kw: Affine | float
    gain: Affine | float = 1.0
    feeds: bool = False
    most_delivered_kw: float = math.inf
    wear_gbp_per_kwh: float = 0.0
    least_gain: float = 1e-6
    part_of: str = ""
    delivered: str = ""
    label: str = ""


Rule = Literal["idle", "thermostat", "storage", "timer"]


class Control(NamedTuple):
    """A control is one entry of the action: +1 runs `up` at full power, and -1 runs `down`.

    The EMPC plans every control. The baselines and the learned policies run it by its `rule`:

    | `rule` | What they do |
    |---|---|
    | `"thermostat"` | They keep the indoor temperature in its band. |
    | `"storage"` | They charge and discharge it as they do the battery. |
    | `"timer"` | They fill its store in the cheapest hours, in time for its demand or its band. |
    | `"idle"` | They leave it at rest, and warn of that. |

    Where several controls serve one store by the same rule, the cheapest runs first.

    Args:
        name: Its keyword in `View.action`.
        up: The link that raises the store.
        down: The link that lowers the store, if there is one.
        then: Links that in turn deliver what `up` was asked for and could not. The `most_kw` of `up` must cover them.
        backup: A last such link, which the rules use only when the others are not enough for comfort or a reserve.
        rule: How the baselines run it.
        label: What messages call the equipment, as in "heat pump".

    Example:
        >>> stove = Link("stove_fuel_kw", "wood", "temperature_c", most_kw=8, gain=0.8)
        >>> Control("stove_kw", up=stove, rule="thermostat").store
        'temperature_c'
    """

    name: str
    up: Link
    down: Link | None = None
    then: tuple[Link, ...] = ()
    backup: Link | None = None
    rule: Rule = "idle"
    label: str = ""

    @property
    def store(self) -> str:
        """The name of the store that it moves."""
        return self.up.to

    @property
    def equipment(self) -> str:
        """What messages call it, which is its label or else its name in words."""
        return self.label or self.name.removesuffix("_kw").replace("_", " ")

    @property
    def links(self) -> list[Link]:
        """All its links, in the order in which the plant runs them."""
        return [link for link in (self.up, self.down, *self.then, self.backup) if link is not None]


class Demand(NamedTuple):
    """A demand is power that the household takes from a store, as hot water is. What is unmet is reported and charged.

    Args:
        name: The name of the power that was unmet.
        store: The store that it draws on.
        kw: The power that is wanted.
        penalty_gbp_per_kwh: The cost of each kWh that is unmet.
        reserve: The level that plans and rules keep in hand against errors of the forecast, if the store has no band.
        label: What reports call the unmet demand, as in "Cold water".
        advice: What to tell a user when much of it is unmet: whole sentences that name the keys to change.
        subject: What falls short, as in "the hot water", for sentences such as "the hot water falls short by 2 kWh".
        daily_kwh: The demand on a mean day. Reports warn when 1% of that is unmet, or without it from 5 kWh a year.

    Example:
        >>> demand = Demand("dirty_dishes_kw", "washed_kwh", Affine(column="dishes_due_kw"), penalty_gbp_per_kwh=3)
    """

    name: str
    store: str
    kw: Affine | float
    penalty_gbp_per_kwh: float
    reserve: Affine | float = 0.0
    label: str = ""
    advice: str = ""
    subject: str = ""
    daily_kwh: float = 0.0


class ThermalCoupling(NamedTuple):
    """A thermal coupling makes a store the house's second mass, which exchanges heat with the indoor air.

    A home has at most one. Its store may have gains, but no links, demand or band.

    Args:
        store: The second mass.
        coupling_kw_per_k: The heat that flows for each kelvin between the two.

    Example:
        >>> coupling = ThermalCoupling("structure_c", coupling_kw_per_k=1.2)
    """

    store: str
    coupling_kw_per_k: float


class Gain(NamedTuple):
    """A gain is power that reaches a store whatever the action, such as the sun's heat.

    Args:
        store: The store that it reaches.
        kw: The power. A negative one draws on the store.

    Example:
        >>> from_outdoors = Gain("pool_c", Affine(0, "outdoor_c", slope=0.3))
    """

    store: str
    kw: Affine | float


class Load(NamedTuple):
    """A load is power that the home must provide, whatever the action.

    Args:
        name: The name of its power. Loads of one name are reported as their sum.
        kw: The power.
        bus: The bus that it draws from, which must have a meter.
        label: What reports call its energy.

    Example:
        >>> Load("standby_kw", 0.02).bus
        'ac'
    """

    name: str
    kw: Affine | float
    bus: str = AC
    label: str = ""


class Supply(NamedTuple):
    """A supply is power that costs nothing and may be curtailed, as PV's is.

    Args:
        name: The name of its power. Supplies of one name are reported as their sum.
        kw: The power that is available.
        bus: The bus that it feeds.
        label: What reports call its energy.

    Example:
        >>> wind = Supply("wind_kw", Affine(column="wind_share", size="turbine_kw"))
    """

    name: str
    kw: Affine | float
    bus: str = AC
    label: str = ""


Part = Disturbance | Bus | Meter | Link | Store | Control | Demand | ThermalCoupling | Gain | Load | Supply


class Timeline(NamedTuple):
    """A timeline is the fine grid on which devices work out their disturbances, before those are averaged over steps.

    Args:
        signals: The data.
        rows: For each interval, its row in the signals' table.
        local: For each interval, the local clock at its start, in seconds since 1970.

    Example:
        >>> def is_night(data: Timeline):
        ...     return data.local % 86400 < 7 * 3600
    """

    signals: Signals
    rows: NDArray[np.int64]
    local: NDArray[np.int64]

    def held(self, values: Any) -> Table:
        """Return values that are on the data's own grid, such as a signal, for each interval.

        Args:
            values: One for each row of the signals' table.
        """
        return np.asarray(values, np.float64)[self.rows]


class Device(Settings):
    """A device is a section of a study that adds equipment to the home. Its fields are the section's keys.

    A subclass overrides the methods that it needs. The default of each adds nothing.

    Example:
        >>> class Freezer(Device):
        ...     mean_kw: float = 0.04
        ...     def parts(self, home):
        ...         return [Load("freezer_kw", self.mean_kw, label="Freezer")]
    """

    requires: ClassVar[tuple[str, ...]] = ()
    """Other sections that it cannot work without. A home that lacks one is given it, with its defaults."""
    _keys_for_all_parts: ClassVar[Mapping[str, Any]] = {}
    """Keys with which it declares the parts that its defaults leave out. `operation_figure` looks for their labels
    there, when it is given a trajectory without its home."""

    @property
    def heats_house(self) -> bool:
        """Whether it can heat the house. A home is simulated with its comfort band only if some device does."""
        return False

    @property
    def annual_standing_gbp(self) -> float:
        """What it adds to a year's bill, however the home is sized and run."""
        return 0.0

    def sizes(self) -> list[Size]:
        """Return the sizes that the co-design chooses, with their prices."""
        return []

    def parts(self, home: Sections) -> list[Part]:
        """Return the buses, stores, controls and other parts that it adds.

        Args:
            home: The whole home, for a device that depends on another section.
        """
        return []

    def required_signals(self, home: Sections) -> tuple[tuple[str, ...], ...]:
        """Return the signals that it reads from the data, each as a tuple of alternatives.

        Args:
            home: The whole home.
        """
        return ()

    def conditions(self, home: Sections, data: Timeline) -> Mapping[str, Table]:
        """Return the values of its disturbances, other than limits, with one for each interval of `data`.

        Args:
            home: The whole home.
            data: The signals and the local clock.
        """
        return {}

    def limits(self, local: NDArray[np.int64]) -> Mapping[str, Table]:
        """Return the values of its disturbances of the kind `"limit"`, such as a band that changes by night.

        Args:
            local: The instants at which they are wanted, on the local clock, in seconds since 1970.
        """
        return {}

    def notices(self, home: Sections, signals: Signals) -> list[Notice]:
        """Return what a user should know before a simulation, such as a key that the data overrule.

        Args:
            home: The whole home.
            signals: The data.
        """
        return []

    def summary(self, home: Sections, totals: Mapping[str, float], period: str) -> str:
        """Return a sentence for reports on what it did, or an empty text.

        Args:
            home: The whole home.
            totals: The sums of a simulation's flows, in which a power `x_kw` has become the energy `x_kwh`. In the
                result of `run`, each is also there for the home as it is today, as in `today_x_kwh`.
            period: Words that follow an amount, such as `" a year"`. They may be empty.
        """
        return ""

    def comfort_advice(self, home: Sections, too_cold: bool) -> str:
        """Return sentences on which of its keys to change if the house is far outside its band, or an empty text.

        Args:
            home: The whole home.
            too_cold: Whether the house is too cold. If not, it is too hot.
        """
        return ""


def shortfall_words(kwh: float, verb: str) -> str:
    """Return words for a device's summary, such as "runs cold by 1.5 kWh" or "never runs cold"."""
    if kwh >= 0.05:
        return f"{verb} by {kwh:,.1f} kWh"
    return f"never {verb}" if kwh == 0 else f"hardly ever {verb}"

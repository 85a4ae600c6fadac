"""This module defines the sizes that a co-design chooses: their values, their costs and their wording."""

import collections
import functools
import itertools
import math
from collections.abc import Iterable, Mapping, Sequence
from numbers import Real
from typing import Any, NamedTuple, cast

from ..errors import InputError

# Three modules of 2.4 kWh are 7.199999999999999 kWh, which is written and stored as 7.2.
_ROUNDING = 1e-9
MOST_DESIGNS = 1_000_000
"""Any two sizes may make this many designs between them in a co-design."""


class Design(NamedTuple):
    """A `Design` gives the sizes of a home's battery and PV array, with whatever it already owns.

    A home with further sizes has a tuple of the same kind, with a further field for each.

    Args:
        battery_kwh: The battery's capacity.
        pv_panels: The number of panels on the main roof.

    Example:
        >>> Design(battery_kwh=5.0, pv_panels=12).pv_panels
        12
    """

    battery_kwh: float
    pv_panels: int


def named_like(usual: type, names: tuple[str, ...], values: Iterable[Any]) -> Any:
    """Return a named tuple of the `usual` type or, if it has further names, of a longer one that pickles too."""
    return _tuple_type(usual, names)._make(values)


@functools.cache
def _tuple_type(usual: Any, names: tuple[str, ...]) -> Any:
    if names == usual._fields:
        return usual
    longer: Any = cast(Any, collections.namedtuple)(usual.__name__, names)
    longer.__reduce__ = lambda self: (named_like, (usual, names, tuple(self)))
    return longer


def whole_units(owned: float, most: float) -> list[float]:
    """Return what is owned, and each whole unit that can be added to it."""
    return [owned + added for added in range(math.floor(most - owned) + 1)]


class Size(NamedTuple):
    """A `Size` is one quantity of equipment that the co-design chooses, with its values, its price and its life.

    Args:
        name: Its name in a design, in `--size` and in results, as in "battery_kwh".
        values: The values that a search may choose, rising from what is owned.
        equipment: The equipment, as a sentence names it.
        unit: The unit of its values, as in "kWh".
        price_gbp: The price of each unit added, or of each unit of its `measure`.
        life_years: The years over which the price is spread.
        limit_key: The study's key that sets the largest size.
        price_key: The study's key that sets the price.
        fixed_gbp: The cost that is paid if anything is added.
        counted: Whether its units are things, so that even a simulation takes only whole ones.
        measure: If it is priced and clustered by another measure: that one's name, its unit, and how much a unit has.
        limit: The most that can be simulated, if that is above the last value.
        usual: An environment's default, as far as the home can take it.
        installation: Sizes that name the same one pay `fixed_gbp` once between them. They must agree on it, and on
            `life_years`.
        fade_per_year: The share of its capacity that it loses each year. Only payback and net present value count it.
        needed: Whether the home must have one anyway. The first value is then not owned, but the least that it
            could buy.

    Example:
        >>> size = Size(
        ...     name="battery_kwh",
        ...     values=[0, 5, 10],
        ...     equipment="battery",
        ...     unit="kWh",
        ...     price_gbp=300.0,
        ...     life_years=12,
        ...     limit_key="battery.max_kwh",
        ...     price_key="battery.cost_gbp_per_kwh",
        ... )
        >>> size.values[-1] * size.price_gbp
        3000.0
    """

    name: str
    values: Sequence[float]
    equipment: str
    unit: str
    price_gbp: float
    life_years: float
    limit_key: str
    price_key: str
    fixed_gbp: float = 0.0
    counted: bool = False
    measure: tuple[str, str, float] | None = None
    limit: float = 0.0
    usual: float = math.inf
    installation: str = ""
    fade_per_year: float = 0.0
    needed: bool = False

    @property
    def largest(self) -> float:
        """Return the most that can be simulated."""
        return max(self.limit, self.values[-1])

    @property
    def is_listed(self) -> bool:
        """Return whether the values are a list of their own, rather than whole units apart."""
        return not all(math.isclose(high - low, 1) for low, high in itertools.pairwise(self.values))

    @property
    def measured(self) -> tuple[str, str, float]:
        """Return the name and the unit of the measure by which it is priced, and how much of that a unit has."""
        return self.measure or (self.name, self.unit, 1.0)

    @property
    def priced_per(self) -> str:
        """Return the unit of the price, as in "kWh" and "litre"."""
        return self.measured[1].removesuffix("s")

    @property
    def things(self) -> str:
        """Return the noun that follows "no", as in "no battery" and "no PV panels"."""
        return f"{self.equipment} {self.unit}s" if self.counted else self.equipment

    @property
    def label(self) -> str:
        """Return the title of an axis or a column."""
        return capital(self.things) if self.counted else f"{capital(self.things)} ({self.unit})"

    def text(self, value: float, in_full: bool = True) -> str:
        """Write a value, as in "16 kWh of battery" and "5 PV panels", or in short "16 kWh" and "5 panels"."""
        if self.counted:
            noun = self.unit if value == 1 else f"{self.unit}s"
            return f"{value:,.0f} {self.equipment} {noun}" if in_full else f"{value:,.0f} {noun}"
        return f"{value:g} {self.unit} of {self.equipment}" if in_full else f"{value:g} {self.unit}"

    def one(self, value: float) -> str:
        """Name one piece of equipment, as in "the 7 kW heat pump" and "the 200 litre cylinder"."""
        return f"the {value:g} {self.unit.removesuffix('s')} {self.equipment}"

    def checked(self, value: Any) -> float:
        """Return a value as a plain number, and refuse one that cannot be simulated."""
        is_number = isinstance(value, Real) and not isinstance(value, bool)
        if not (is_number and 0 <= value <= self.largest + _ROUNDING) or (self.counted and value % 1):
            kind = "whole number" if self.counted else "number"
            raise InputError(
                f"{self.name} = {value!r}: give a {kind} from 0 to {self.largest:g}"
                + (f", or raise {self.limit_key}." if is_number and value > self.largest else ".")
            )
        return round(float(value)) if self.counted else float(value)

    def added(self, value: Any) -> Any:
        """Return how much more than is owned a value is, in the measure by which it is priced.

        The value may be an array.
        """
        more = value - self.values[0]
        return abs(more) * (more > _ROUNDING) * self.measured[2]

    def upfront_gbp(self, value: float, with_fixed: bool = True) -> float:
        """Return what it costs to grow from what is owned to this value."""
        added = self.added(value)
        if not added:
            return 0.0
        return (self.fixed_gbp if with_fixed else 0.0) + added * self.price_gbp


class Sizes(tuple[Size, ...]):
    """`Sizes` are all the sizes of one home, in the order of a design's fields."""

    @functools.cached_property
    def names(self) -> tuple[str, ...]:
        return tuple(size.name for size in self)

    @property
    def owned(self) -> Design:
        """Return the design that installs nothing."""
        return self.design([])

    @property
    def largest(self) -> Design:
        """Return the design with every size at its largest."""
        return self.design([size.largest for size in self])

    @property
    def usual(self) -> Design:
        """Return the paper's design, as far as the home can take it, with any further size at its largest."""
        return self.design([min(size.usual, size.largest) for size in self])

    @functools.cached_property
    def installations(self) -> list[list[int]]:
        """Return the places of the sizes that pay each fixed cost. Every size is in one, if only by itself."""
        places: dict[str | int, list[int]] = {}
        for at, size in enumerate(self):
            places.setdefault(size.installation or at, []).append(at)
        return list(places.values())

    @property
    def priced_together(self) -> list[list[int]]:
        """Return the places of the sizes that can grow, by the key that sets their price."""
        places: dict[str, list[int]] = {}
        for at, size in enumerate(self):
            if len(size.values) > 1:
                places.setdefault(size.price_key, []).append(at)
        return list(places.values())

    @property
    def named(self) -> list[Size]:
        """Return the sizes worth naming: all but one that is always zero, beside others of its installation."""
        shared = [size.installation for size in self if size.installation and size.largest]
        return [size for size in self if size.largest or size.installation not in shared]

    def check_count(self) -> None:
        """Refuse a co-design over more designs than any home has use for."""
        longest = sorted(self, key=lambda size: -len(size.values))[:2]
        if (count := math.prod(len(size.values) for size in longest)) > MOST_DESIGNS:
            factors = listed([f"{len(size.values):,} values of {size.name}" for size in longest])
            keys = listed(list(dict.fromkeys(size.limit_key for size in longest)), "or")
            raise InputError(
                f"{factors} make {count:,} designs, and two sizes may make at most {MOST_DESIGNS:,}. "
                f"Lower {keys}, or use larger modules or panels."
            )

    def upfront_gbp(self, design: Sequence[float]) -> tuple[float, ...]:
        """Return what each size costs to add. A shared fixed cost goes to the first of its sizes that is added."""
        payers = {next((at for at in own if self[at].added(design[at])), None) for own in self.installations}
        return tuple(size.upfront_gbp(design[at], at in payers) for at, size in enumerate(self))

    def design(self, values: Sequence[Any], named: Mapping[str, Any] | None = None) -> Design:
        """Make a checked design from the first sizes in order, and any by name that are not None.

        The rest are as owned.
        """
        if not named and values is vars(self).get("_last"):  # A rollout asks again and again.
            return cast(Design, values)
        chosen = [*values, *(size.values[0] for size in self[len(values) :])]
        for name, value in (named or {}).items():
            if name not in self.names:
                raise InputError(f"{name}: this home has no such size. Use one of: {', '.join(self.names)}.")
            if value is not None:
                chosen[self.names.index(name)] = value
        checked = [size.checked(x) for size, x in zip(self, chosen, strict=True)]
        self._last = design = named_like(Design, self.names, checked)
        return design

    def text(self, row: Any) -> str:
        """Write the sizes among the attributes of a design or a row, as in "16 kWh and 53 panels"."""
        values = ((size, getattr(row, size.name)) for size in self.named)
        return listed([size.text(value, size.name not in Design._fields) for size, value in values])


def listed(texts: Sequence[str], word: str = "and") -> str:
    """Join texts as a sentence lists them, as in "a, b and c"."""
    return f" {word} ".join(filter(None, [", ".join(texts[:-1]), *texts[-1:]]))


def capital(text: str) -> str:
    """Return the text with a capital first letter, and the rest as it is."""
    return text[0].upper() + text[1:]

"""This module reads and prices quotes: fixed designs, each with a name, an all-in price and any keys of its own."""

import math
import re
from collections.abc import Sequence
from typing import Any

from ...envs.devices.sizes import Design, Sizes
from ...envs.errors import InputError
from ...envs.model.home import Home
from ..studies.overrides import parse_value

PRICE = "price_gbp"
_EXAMPLE = "'Acme: price_gbp=9800, pv_panels=10, battery_kwh=9.5'"
# A comma starts the next key, unless it is inside a list or a table.
_ASSIGNMENT = re.compile(r"\s*([\w.]+)\s*=\s*(\[.*\]|\{.*\}|[^,=]+?)\s*(?:,|$)")


def parse_quote(text: str) -> dict[str, Any]:
    """Read the text of `--quote 'NAME: KEY=VALUE, KEY=VALUE'`."""
    name = text.partition("=")[0].rpartition(":")[0]
    quote, rest = {"name": name.strip()}, text[len(name) + 1 :].rstrip()
    while name and (found := _ASSIGNMENT.match(rest)) and found[1] not in quote:
        quote[found[1]], rest = parse_value(found[2]), rest[found.end() :]
    if rest or not name:
        raise InputError(
            f"--quote {text}: write a name, a colon, and each KEY=VALUE once, with commas between them and none "
            f"in a number, as in {_EXAMPLE}."
        )
    return quote


def check_quotes(quotes: Sequence[Any]) -> None:
    """Refuse what can be seen to be wrong without the study."""
    names = set()
    for number, quote in enumerate(quotes, 1):
        name = quote.get("name") if isinstance(quote, dict) else None
        if not (isinstance(name, str) and name.strip()):
            raise InputError(
                f'quote {number} has no name. Give each quote a table with name = "Acme", {PRICE} and its sizes.'
            )
        if name in names:
            raise InputError(f"two quotes are named {name}. Give each its own name.")
        names.add(name)
        price_gbp = quote.get(PRICE)
        if type(price_gbp) not in (int, float) or not 0 <= price_gbp < math.inf:
            raise InputError(
                f"the quote {name} needs its all-in price, as a plain number such as {PRICE} = 9800."
            )
        if any(key.partition(".")[0] == "data" for key in quote):
            raise InputError(
                f"the quote {name} sets [data], which all quotes must share. Move it to the study."
            )


def check_design(home: Home, design: Design, price_gbp: float) -> None:
    """Refuse a quote that takes away what is owned, or has a price but adds nothing."""
    for size, value in zip(home.sizes, design, strict=True):
        if value < size.values[0]:
            raise InputError(
                f"{size.name} = {value:g} is less than the {size.values[0]:g} that the home owns. Give the total, "
                "with what is owned."
            )
    if price_gbp and design == home.owned:
        raise InputError(
            "the quote has a price but adds nothing. Give its sizes, with what is owned: "
            f"{', '.join(home.sizes.names)}."
        )


class _Quoted(Home):
    """A `_Quoted` home pays a fixed amount for each size, whatever its value."""

    parts_gbp: tuple[float, ...]

    @property
    def sizes(self) -> Sizes:
        parts = zip(super().sizes, self.parts_gbp, strict=True)
        return Sizes(size._replace(price_gbp=0, fixed_gbp=part, installation="") for size, part in parts)


def priced(home: Home, design: Design, price_gbp: float | None) -> Home:
    """Return the home in which this design has this price, if one is given.

    Its parts have different lives, so the price is split among them, in the proportions of the home's own prices.
    """
    if price_gbp is None or design == home.owned:
        return home
    shares = home.upfront_gbp(design)
    if not any(shares):
        shares = tuple(float(value > owned) for value, owned in zip(design, home.owned, strict=True))
    parts_gbp = tuple(price_gbp * share / sum(shares) for share in shares)
    return _Quoted.model_construct(**dict(home), parts_gbp=parts_gbp)

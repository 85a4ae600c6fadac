"""A limit on the nesting of JSON and TOML, so that neither a parser nor any later code runs out of stack."""

from collections.abc import Callable
from typing import Any

MOST_LEVELS = 32


class TooDeepError(ValueError):
    def __init__(self) -> None:
        super().__init__(f"lists or tables are nested more than {MOST_LEVELS} deep")


def shallow(parse: Callable[[Any], Any], text: str | bytes) -> Any:
    """What the parser makes of the text."""
    try:
        level = [value := parse(text)]
    except RecursionError:
        raise TooDeepError from None
    for _ in range(MOST_LEVELS + 1):
        inner = (
            each.values() if isinstance(each, dict) else each
            for each in level
            if isinstance(each, dict | list)
        )
        level = [part for parts in inner for part in parts]
    if level:
        raise TooDeepError
    return value

"""This module limits the nesting of JSON and TOML, so that neither a parser nor later code runs out of stack."""

from collections.abc import Callable
from typing import Any

MOST_LEVELS = 32


class TooDeepError(ValueError):
    """This error says that a document's lists or tables are nested too deeply."""

    def __init__(self) -> None:
        super().__init__(f"lists or tables are nested more than {MOST_LEVELS} deep")


def shallow(parse: Callable[[Any], Any], text: str | bytes) -> Any:
    """Parse the text, and raise `TooDeepError` if the result is nested more than `MOST_LEVELS` deep."""
    try:
        value = parse(text)
    except RecursionError:
        raise TooDeepError from None
    level = [value]
    for _ in range(MOST_LEVELS + 1):
        inner: list[Any] = []
        for each in level:
            if isinstance(each, dict):
                inner += each.values()
            elif isinstance(each, list):
                inner += each
        level = inner
    if level:
        raise TooDeepError
    return value

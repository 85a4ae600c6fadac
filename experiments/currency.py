"""This module shows text in the study's currency.

All code writes pounds and pence, and text passes here as it leaves.
"""

import re
from collections.abc import Callable
from typing import TypeVar

from ..envs.notices import Notice

POUND = "£"
# After a number or in an axis's title, so that a unit quoted as a setting and a file's name stay as they are.
_PENCE = re.compile(r"(?:(?<=\d)|(?<=\d )|(?<=\())p(?![\w-]|\.\w)")
_Text = TypeVar("_Text", Notice, str)


def in_currency(text: _Text, symbol: str, escape: Callable[[str], str] = str) -> _Text:
    """Return the text with this symbol for £, and c for p. A notice keeps its code.

    `escape` is for text that is markup already.
    """
    if symbol == POUND:
        return text
    shown = str(text)
    if POUND in symbol:  # As in E£, so that a second pass changes nothing.
        shown = shown.replace(symbol, POUND)
    if symbol[-1].isalpha():
        shown = re.sub(rf"{POUND}(?=\d|%{{)", f"{POUND} ", shown)
    shown = _PENCE.sub("p" if symbol == "GBP" else "c", shown).replace(POUND, escape(symbol))
    return text.reworded(shown) if isinstance(text, Notice) else shown

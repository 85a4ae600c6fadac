"""This module has the one form in which codwell tells a user what to know about their data, their home or a result."""

from collections.abc import Iterable
from typing import Any, Self


class Notice(str):
    """A notice is a message for the user, with a code by which programs can recognise it.

    It is a string, so it prints, compares and is stored as its text. Code that needs to know what a notice is about
    reads `code`, and never the text, whose wording may change.

    Args:
        code: A short name for the kind of notice, such as `"unused_key"`.
        text: One or more whole sentences that give the cause and, where there is one, the fix.
        years: The years of data that it concerns. Without any, it concerns them all.

    Example:
        >>> notice = Notice("unused_key", "heat_pump.cop is not used, as heat_pump.design_flow_c is set.")
        >>> notice.code
        'unused_key'
    """

    code: str
    years: frozenset[int]

    def __new__(cls, code: str, text: str, years: Iterable[int] = ()) -> Self:
        notice = super().__new__(cls, text)
        notice.code = code
        notice.years = frozenset(years)
        return notice

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.code, str(self), self.years)

    def reworded(self, text: str) -> Self:
        """Return the same notice with another text, such as one that says which controller it concerns.

        Args:
            text: The new text.
        """
        return type(self)(self.code, text, self.years)

"""This module holds the state of one `Workers.map`: what is left to do, what it costs, and where results go."""

from collections import deque
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from ...envs.version import code_version
from ..storage.encoding import fingerprint, importable_name
from ..storage.store import EvaluationStore
from .tasks import Failure


@dataclass(frozen=True, eq=False)
class Shared:
    """A `Shared` wraps a large read-only object that every item of a map needs. `Workers.share` makes it.

    Args:
        obj: The object.
        key: Its fingerprint, under which results are stored.

    Example:
        >>> from codwell.codesign.workers import Workers
        >>> Workers(1).share([10, 20, 30], key="prices")
        Shared(key='prices')
    """

    obj: Any = field(repr=False)
    key: str


@dataclass
class ItemTime:
    """An `ItemTime` is the measured time that one item of a function takes."""

    seconds: float = 0.0
    samples: int = 0

    def add(self, seconds: float) -> None:
        """Follow recent items. The first, which may have compiled or loaded something, is soon forgotten."""
        self.samples += 1
        self.seconds += (seconds - self.seconds) * (1.0 if self.samples <= 2 else 0.25)


@dataclass
class Job:
    """A `Job` is one map, whose items are known by their index. One that is neither pending nor running is done."""

    fn: Callable[[Any, Any], Any]
    shared: Shared
    items: list[Any]
    item_time: ItemTime
    raises: bool
    store: EvaluationStore | None
    on_done: Callable[[int], object] | None
    key: str = ""

    def __post_init__(self) -> None:
        self.results: list[Any] = [None] * len(self.items)
        self.pending = deque(range(len(self.items)))
        if self.store is not None:
            context = fingerprint((importable_name(self.fn), self.shared.key, self.key, code_version()))
            self._keys = [fingerprint((context, item)) for item in self.items]
            stored = self.store.get(self._keys)
            self.pending = deque(index for index, key in enumerate(self._keys) if key not in stored)
            self._report({index: stored[key] for index, key in enumerate(self._keys) if key in stored})

    def finish(self, results: Mapping[int, Any]) -> None:
        """Store and report some results. Failures are not stored, so the next run tries them again."""
        if self.store is not None:
            self.store.put({self._keys[i]: r for i, r in results.items() if not isinstance(r, Failure)})
        self._report(results)

    def _report(self, results: Mapping[int, Any]) -> None:
        """Keep some results, and tell `on_done` how many they are."""
        for index, result in results.items():
            self.results[index] = result
        if results and self.on_done is not None:
            self.on_done(len(results))

"""The stages of a study: their progress, time and simulated steps."""

import contextlib
import time
from collections.abc import Iterator
from dataclasses import dataclass


class Progress:
    """Told about each stage. This one shows nothing."""

    def begin(self, name: str, total: int | None) -> None:
        """A stage of `total` items starts, or of a number that is not known."""

    def advance(self, items: int) -> None:
        """Some items are done."""

    def end(self) -> None:
        """The stage is over."""


@dataclass
class Stage:
    name: str
    seconds: float = 0.0
    steps: int = 0
    """Closed-loop steps that the stage's results took, whether simulated now or read from the store."""


class Stages:
    def __init__(self, progress: Progress | None = None) -> None:
        self.progress = progress or Progress()
        self.done: list[Stage] = []
        self.steps = 0

    @contextlib.contextmanager
    def __call__(self, name: str, total: int | None = None) -> Iterator[None]:
        started, steps = time.perf_counter(), self.steps
        self.progress.begin(name, total)
        yield
        self.progress.end()
        self.done.append(Stage(name, time.perf_counter() - started, self.steps - steps))

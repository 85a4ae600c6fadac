"""This module follows the stages of a study: their progress, their time and their simulated steps."""

import contextlib
import time
from collections.abc import Iterator
from dataclasses import dataclass


class Progress:
    """A `Progress` is told about each stage. This base class shows nothing."""

    def begin(self, name: str, total: int | None) -> None:
        """Start a stage of `total` items, or of an unknown number if that is None."""

    def advance(self, items: int) -> None:
        """Count some more items as done."""

    def end(self) -> None:
        """End the stage."""


@dataclass
class Stage:
    """A `Stage` is the record of one finished step of a study."""

    name: str
    seconds: float = 0.0
    steps: int = 0
    """These are the closed-loop steps that its results took, whether simulated now or read from the store."""


class Stages:
    """`Stages` reports and times the stages of a study. Each stage is a block: `with stages(name, total): ...`."""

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
        self.done.append(Stage(name=name, seconds=time.perf_counter() - started, steps=self.steps - steps))

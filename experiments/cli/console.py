"""This module shows results on standard output, and progress and notices on standard error."""

from __future__ import annotations

import contextlib
import shutil
import sys
import textwrap
import time
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Self

from rich import progress as bars
from rich.console import Console

from ...codesign.evaluation.stages import Progress

if TYPE_CHECKING:
    from ..results.workspace import Workspace


def paragraphs(texts: Iterable[str]) -> str:
    """Return one line for each text, wrapped if a person is reading."""
    if not sys.stdout.isatty():
        return "\n".join(texts)
    width = min(shutil.get_terminal_size().columns, 100)
    return "\n".join(
        textwrap.fill(text, width, subsequent_indent="  ", break_on_hyphens=False) for text in texts
    )


def warn(notices: Iterable[str]) -> None:
    """Print each notice on standard error."""
    sys.stdout.flush()
    for notice in notices:
        print(f"warning: {notice}", file=sys.stderr)


class StageBars(Progress):
    """`StageBars` show a bar for each stage on a terminal, and otherwise a line as each ends."""

    def __init__(self, resumes: bool = True) -> None:
        self._resumes = resumes
        self._console = Console(stderr=True)
        columns = bars.TextColumn("{task.description:<34}"), bars.BarColumn(24), bars.MofNCompleteColumn()
        self._bars = bars.Progress(
            *columns,
            bars.TimeElapsedColumn(),
            console=self._console,
            disable=not self._console.is_terminal,
            redirect_stdout=False,
            refresh_per_second=4,
        )

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        if self._bars.live.is_started:
            self._bars.stop()
        if kind is KeyboardInterrupt and self._resumes:
            print("Interrupted. The same command resumes from here.", file=sys.stderr)

    def begin(self, name: str, total: int | None) -> None:
        self._bars.start()
        self._name, self._done, self._started = name, 0, time.perf_counter()
        self._task = self._bars.add_task(name, total=total)

    def advance(self, items: int) -> None:
        self._done += items
        self._bars.update(self._task, completed=self._done)

    def show(self, name: str, done: int, total: int) -> None:
        """Follow work that reports each count of a stage, from 0 to its total."""
        if done == 0:
            self.begin(name, total)
        self.advance(done - self._done)
        if done == total:
            self.end()

    def end(self) -> None:
        self._bars.update(self._task, total=max(self._done, 1), completed=max(self._done, 1))
        if not self._console.is_terminal:
            print(f"{self._name}: {time.perf_counter() - self._started:.1f} s", file=sys.stderr)


@contextlib.contextmanager
def workspace(
    command: str, out: Path | None, workers: int | None, address: str | None
) -> Iterator[Workspace]:
    """Give a command a workspace that reports to the terminal."""
    from ..results.workspace import Workspace  # It loads the solvers, which `codwell data` does not need.

    with StageBars(resumes=command != "train") as progress:
        yield Workspace(
            out=out,
            workers=workers,
            ray_address=address,
            progress=progress,
            warn=warn,
            command=command,
            tell=lambda text: print(text, file=sys.stderr),
        )

"""This module gives a command its folder, its workers, and whoever hears of its progress and its notices."""

import contextlib
import os
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, TypeVar

from ...codesign.evaluation.stages import Progress
from ...codesign.run_folder import RunFolder
from ...codesign.storage.encoding import fingerprint
from ...codesign.workers import Workers
from .stored import REPORT, SUMMARY

_Result = TypeVar("_Result")


@dataclass
class Workspace:
    """A `Workspace` is where a command works. By default it stores nothing and tells nobody."""

    out: str | os.PathLike[str] | None = None
    workers: int | None = None
    ray_address: str | None = None
    progress: Progress = field(default_factory=Progress)
    warn: Callable[[Iterable[str]], None] = lambda notices: None
    command: str | None = None
    """The name of the command on the command line, whose results are always stored. Without `out`, it names their
    folder."""
    tell: Callable[[str], None] = lambda text: None
    _folder: RunFolder | None = field(default=None, init=False)

    @contextlib.contextmanager
    def opened(
        self, kind: str, identity: Mapping[str, Any], files: Iterable[str], notices: Iterable[str] = ()
    ) -> Iterator[Workers]:
        """Claim the folder and the workers. The input has then passed every check, so the notices are given."""
        if self.out is None and self.command:  # The same command finds the same folder again, and resumes.
            self.out = Path("runs") / f"{self.command}-{fingerprint(identity)[:8]}"
        with contextlib.ExitStack() as stack:
            if self.out is not None:
                self._folder = stack.enter_context(RunFolder(self.out, kind, identity, outputs=files))
            store = self._folder.store if self._folder else None
            pool = stack.enter_context(Workers(self.workers, self.ray_address, store))
            self.warn(notices)
            yield pool

    @property
    def finished_before(self) -> bool:
        return self.out is not None and self.path(SUMMARY).exists()

    def path(self, name: str = "") -> Path:
        return Path(self.out or "") / name

    def files_text(self) -> str:
        return f"Results: {self.path(SUMMARY)}\nReport: {self.path(REPORT)}"

    def reuse_text(self, reused: int, total: int, has_users_code: bool, what: str = "evaluations") -> str:
        text = f"Reused {reused:,} of the {total:,} {what}"
        text += f", as stored in {self.path()}." if reused else "."
        if has_users_code:
            text += " A controller of your own is always run afresh."
        return text

    def tell_reuse(self, reused: int, total: int, has_users_code: bool) -> None:
        self.tell(self.reuse_text(reused, total, has_users_code))

    def inside(self, name: str) -> "Workspace":
        """Return a workspace for work that comes first, in a folder of its own."""
        return replace(self, out=self.out and self.path(name), command=self.command and name)

    def write_text(self, name: str, text: str) -> None:
        """Write a file, if there is a folder."""
        if self._folder is not None:
            self._folder.write_text(name, text)

    def kept(self, result: _Result) -> _Result:
        """Store a result, if there is a folder."""
        if self._folder is not None:
            result.save(self._folder)  # type: ignore[attr-defined]
        return result

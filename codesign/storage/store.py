"""Finished evaluations in SQLite, so that an interrupted command loses none of them."""

import contextlib
import os
import sqlite3
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

from ...envs.errors import InputError
from .encoding import decode, encode

FORMAT_VERSION = 1
_APPLICATION_ID = int.from_bytes(b"cdwl")


class EvaluationStore(contextlib.AbstractContextManager["EvaluationStore"]):
    """Results by key, in one file. Each `put` is a transaction that survives `kill -9`."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path = Path(path)
        self.path.parent.mkdir(parents=True, exist_ok=True)
        with self._explained():
            self._database = sqlite3.connect(self.path, timeout=30, check_same_thread=False)
            try:
                self._prepare()
            except BaseException:
                self._database.close()
                raise

    def get(self, keys: Iterable[str]) -> dict[str, Any]:
        """The results of those keys that are stored."""
        query = "SELECT key, result FROM results WHERE key = ?"
        with self._explained():
            rows = (row for wanted in keys for row in self._database.execute(query, (wanted,)))
            return {key: decode(text) for key, text in rows}

    def put(self, results: Mapping[str, Any]) -> None:
        """Store all these results, or none."""
        rows = [(key, encode(result)) for key, result in results.items()]
        with self._explained(), self._database:
            self._database.executemany("INSERT OR REPLACE INTO results VALUES (?, ?)", rows)

    def count(self) -> int:
        """The number of stored results."""
        with self._explained():
            return int(self._ask("SELECT count(*) FROM results"))

    def close(self) -> None:
        self._database.close()

    def __exit__(self, *_: object) -> None:
        self.close()

    def _ask(self, query: str) -> Any:
        return self._database.execute(query).fetchone()[0]

    def _prepare(self) -> None:
        is_new = self._ask("SELECT count(*) FROM sqlite_master") == 0
        if not is_new and self._ask("PRAGMA application_id") != _APPLICATION_ID:
            raise InputError(f"{self.path} is another program's database. Move it, or choose another folder.")
        if (found := self._ask("PRAGMA user_version")) > FORMAT_VERSION:
            raise InputError(
                f"{self.path} has format {found}, and this codwell reads up to {FORMAT_VERSION}. "
                "Upgrade codwell, or choose another folder."
            )
        # With a write-ahead log a commit needs no flush to disk, and a power cut loses only the last ones.
        self._database.executescript("PRAGMA journal_mode = WAL; PRAGMA synchronous = NORMAL;")
        if is_new:
            self._database.executescript(
                f"BEGIN IMMEDIATE; PRAGMA application_id = {_APPLICATION_ID};"
                f"PRAGMA user_version = {FORMAT_VERSION};"
                "CREATE TABLE IF NOT EXISTS results (key TEXT PRIMARY KEY, result TEXT NOT NULL); COMMIT;"
            )

    @contextlib.contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except sqlite3.DatabaseError as error:
            code = getattr(error, "sqlite_errorcode", 0) & 0xFF
            if code in (sqlite3.SQLITE_FULL, sqlite3.SQLITE_IOERR):
                raise OSError(
                    f"Cannot write {self.path}: the disk is full or failing ({error}). "
                    "Free some space and run the same command again: it resumes from what is stored."
                ) from None
            if code in (sqlite3.SQLITE_NOTADB, sqlite3.SQLITE_CORRUPT):
                raise InputError(
                    f"{self.path} is damaged or is not a codwell store ({error}). "
                    "Move it away, and the evaluations will be made again."
                ) from None
            if isinstance(error, sqlite3.OperationalError):
                raise OSError(
                    f"Cannot use {self.path}: {error}. Check that you may write there, that the disk has "
                    "space and that no other program holds the file."
                ) from None
            raise

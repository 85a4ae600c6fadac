"""This module keeps finished evaluations in SQLite, so that an interrupted command loses none of them."""

import contextlib
import os
import sqlite3
import zlib
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

from ...envs.errors import InputError
from .encoding import decode, encode

FORMAT_VERSION = 1
_APPLICATION_ID = int.from_bytes(b"cdwl")


class EvaluationStore(contextlib.AbstractContextManager["EvaluationStore"]):
    """An `EvaluationStore` holds results by key, in one file that is locked while it is open.

    Each `put` survives `kill -9`.
    """

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path = Path(path)
        self.path.parent.mkdir(parents=True, exist_ok=True)
        with self._explained():
            self._database = sqlite3.connect(self.path, timeout=5, check_same_thread=False)
            try:
                self._prepare()
            except BaseException:
                self._database.close()
                raise

    def get(self, keys: Iterable[str]) -> dict[str, Any]:
        """Return the results of those keys that are stored. A damaged one is left out, and so is computed again."""
        query = "SELECT CAST(result AS BLOB), crc FROM results LEFT JOIN checksums USING (key) WHERE key = ?"
        found = {}
        with self._explained():
            for key in keys:
                for text, crc in self._database.execute(query, (key,)):
                    with contextlib.suppress(Exception):  # decoding a damaged row can raise anything
                        if crc in (None, zlib.crc32(text)):
                            found[key] = decode(text.decode())
        return found

    def put(self, results: Mapping[str, Any]) -> None:
        """Store all these results, or none."""
        rows = [(key, encode(result)) for key, result in results.items()]
        checksums = [(key, zlib.crc32(text.encode())) for key, text in rows]
        with self._explained(), self._database:
            self._database.executemany("INSERT OR REPLACE INTO results VALUES (?, ?)", rows)
            self._database.executemany("INSERT OR REPLACE INTO checksums VALUES (?, ?)", checksums)

    def count(self) -> int:
        """Return the number of stored results."""
        with self._explained():
            return int(self._ask("SELECT count(*) FROM results"))

    def close(self) -> None:
        self._database.close()

    def __exit__(self, *_: object) -> None:
        self.close()

    def _ask(self, query: str) -> Any:
        return self._database.execute(query).fetchone()[0]

    def _prepare(self) -> None:
        # Set before the first access, this keeps the log's index out of shared memory, which network disks lack.
        self._database.execute("PRAGMA locking_mode = EXCLUSIVE")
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
        # A table apart, so that releases without it read and write the same format.
        self._database.execute(
            "CREATE TABLE IF NOT EXISTS checksums (key TEXT PRIMARY KEY, crc INTEGER) WITHOUT ROWID"
        )

    @contextlib.contextmanager
    def _explained(self) -> Iterator[None]:
        """Turn SQLite's errors into ones that name the file and the fix."""
        try:
            yield
        except sqlite3.DatabaseError as error:
            exact = getattr(error, "sqlite_errorcode", 0)
            code = exact & 0xFF
            if code == sqlite3.SQLITE_FULL or exact in (
                sqlite3.SQLITE_IOERR_WRITE,
                sqlite3.SQLITE_IOERR_FSYNC,
            ):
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
                    "space and working file locks, and that no other program holds the file."
                ) from None
            raise

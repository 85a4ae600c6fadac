"""This module keeps a study's folder: locked while it runs, and never mixed with another study or a user's files."""

import contextlib
import errno
import json
import math
import os
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import filelock
import numpy as np
from pydantic import BaseModel
from pydantic_core import to_jsonable_python

from ..envs.devices import OPTIONAL
from ..envs.devices.registry import is_registered
from ..envs.errors import InputError
from ..envs.nesting import shallow
from ..envs.version import NO_DIGEST, code_version
from .storage.store import EvaluationStore

__all__ = ["Manifest", "RunFolder", "read_manifest"]

FORMAT_VERSION = 1
MANIFEST, STORE, LOCK = "codwell-run.json", "evaluations.sqlite", ".codwell.lock"
_ELSEWHERE = "Choose another folder with --out"
_MOST_KEYS_SHOWN = 8
_UNSET: Any = object()


@dataclass(frozen=True)
class Manifest:
    """A `Manifest` says which study a run folder holds, and which files that study wrote.

    Example:
        >>> from codwell.codesign.run_folder import Manifest
        >>> Manifest(kind="demo", identity={"seed": 0}, files=["answer.json"]).files
        ['answer.json']
    """

    kind: str
    """The command that made it."""
    identity: dict[str, Any]
    """All that defines the study, as JSON values."""
    files: list[str]
    """The files that the study wrote, and so may write again."""


def read_manifest(path: str | os.PathLike[str]) -> Manifest:
    """Return the manifest of a run folder. This takes no lock and writes nothing.

    Args:
        path: The run folder.

    Example:
        >>> import tempfile
        >>> from codwell.codesign.run_folder import RunFolder, read_manifest
        >>> with tempfile.TemporaryDirectory() as path, RunFolder(path, "demo", {"seed": 0}):
        ...     read_manifest(path).identity
        {'seed': 0}
    """
    file = Path(path) / MANIFEST
    if not file.is_file():
        raise InputError(f"{path} is not a run folder: it has no {MANIFEST}. Give the --out folder of a run.")
    try:
        stored = shallow(json.loads, file.read_bytes())
        if stored["format_version"] <= FORMAT_VERSION:
            return Manifest(
                kind=str(stored["kind"]), identity=dict(stored["identity"]), files=list(stored["files"])
            )
    except (ValueError, KeyError, TypeError):
        raise InputError(f"{file} is damaged or was not written by codwell. {_ELSEWHERE}.") from None
    raise InputError(
        f"{file} has format {stored['format_version']}, and this codwell reads up to {FORMAT_VERSION}. "
        "Upgrade codwell."
    )


class RunFolder:
    """A `RunFolder` is a context manager that claims a folder for a study, or resumes the same study in it.

    Args:
        path: The folder, which is made if need be.
        kind: The name of the command or program that writes it.
        identity: All that defines the study. Put settings in it as objects, not dumped: then a setting that a later
            release adds does not make it another study, as long as it is left at its default.
        outputs: The files that the run will write, so that one in the way is found before any long work.

    Example:
        >>> import tempfile
        >>> from codwell.codesign.run_folder import RunFolder
        >>> with tempfile.TemporaryDirectory() as path, RunFolder(path, "demo", {"seed": 0}) as folder:
        ...     folder.write_json("answer.json", {"cost_gbp": 571}).name
        'answer.json'
    """

    store: EvaluationStore

    def __init__(
        self,
        path: str | os.PathLike[str],
        kind: str,
        identity: Mapping[str, Any],
        *,
        outputs: Iterable[str] = (),
    ) -> None:
        self.path = Path(path)
        self._identity = identity
        self._outputs = tuple(outputs)
        self._manifest = Manifest(kind=kind, identity=_plain(identity), files=[])
        self._held = contextlib.ExitStack()

    def __enter__(self) -> Self:
        if self.path.exists() and not self.path.is_dir():
            raise InputError(f"{self.path} is a file, not a folder. {_ELSEWHERE}.")
        self.path.mkdir(parents=True, exist_ok=True)
        with contextlib.ExitStack() as held:
            try:
                held.enter_context(filelock.FileLock(self.path / LOCK, timeout=0, thread_local=False))
            except filelock.Timeout:
                raise InputError(
                    f"{self.path} is in use by another run. {_ELSEWHERE}, or wait for it to end."
                ) from None
            except NotImplementedError:
                raise InputError(f"{self.path} is on a file system without locks. {_ELSEWHERE}.") from None
            self._claim()
            self.store = held.enter_context(EvaluationStore(self.path / STORE))
            self._held = held.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._held.close()

    def write_json(self, name: str, obj: Any) -> Path:
        """Write strict JSON, in which an infinite or undefined number is null.

        Args:
            name: The file's name in the folder.
            obj: What to write.
        """
        return self.write_text(name, _json_text(obj))

    def write_text(self, name: str, text: str) -> Path:
        """Write text as UTF-8. Any bytes of a path that are not UTF-8 become escapes, which JSON reads back.

        Args:
            name: The file's name in the folder.
            text: What to write.
        """
        return self.write_bytes(name, text.encode(errors="backslashreplace"))

    def write_bytes(self, name: str, content: bytes) -> Path:
        """Write a file whole or not at all, and return its path.

        Args:
            name: The file's name in the folder.
            content: What to write.
        """
        if Path(name).anchor or ".." in Path(name).parts or name in (MANIFEST, STORE, LOCK):
            raise ValueError(f"{name!r} is not a name for a result inside the run folder.")
        self._refuse_foreign([name])
        if name not in self._manifest.files:
            self._save_manifest([*self._manifest.files, name])
        write_atomically(self.path / name, content)
        return self.path / name

    def _claim(self) -> None:
        if (self.path / MANIFEST).exists():
            stored = read_manifest(self.path)
            self._refuse_other_study(stored)
            self._manifest.files[:] = stored.files
            self._refuse_foreign(self._outputs)
        else:
            self._refuse_foreign([STORE, *self._outputs])
        self._save_manifest(self._manifest.files)

    def _refuse_other_study(self, stored: Manifest) -> None:
        fix = f"{_ELSEWHERE}, or delete this one."
        if stored.kind != self._manifest.kind:
            raise InputError(f"{self.path} holds a {stored.kind}, not a {self._manifest.kind}. {fix}")
        lines = list(_differences("", stored.identity, self._identity, _UNSET))
        if len(lines) > _MOST_KEYS_SHOWN:
            lines[_MOST_KEYS_SHOWN:] = [f"and {len(lines) - _MOST_KEYS_SHOWN} more"]
        if lines:
            raise InputError("\n  ".join([f"{self.path} holds a different study:", *lines]) + f"\n{fix}")

    def _refuse_foreign(self, names: Iterable[str]) -> None:
        for name in names:
            if name not in self._manifest.files and os.path.lexists(self.path / name):
                raise InputError(
                    f"{self.path / name} is not from this study and would be overwritten. "
                    f"{_ELSEWHERE}, or move the file."
                )

    def _save_manifest(self, files: list[str]) -> None:
        header = {"format_version": FORMAT_VERSION, "code_version": code_version()}
        content = header | vars(self._manifest) | {"files": files}
        write_atomically(self.path / MANIFEST, _json_text(content).encode())
        self._manifest.files[:] = files


def _differences(key: str, stored: Any, value: Any, default: Any) -> Iterator[str]:
    """Yield a line for each key that differs. A key that was not stored may have its default.

    Code without a digest may have changed, but nothing stored of it is used, so it makes no other study.
    """
    if isinstance(value, str) and value == NO_DIGEST:
        return
    if stored is _UNSET and _is_default(value, default):
        adds_a_device = isinstance(value, BaseModel) and (key in OPTIONAL or is_registered(key))
        if not adds_a_device:
            return
    if isinstance(stored, dict) and isinstance(value, BaseModel | Mapping):
        parts = {str(name): part for name, part in dict(value).items()}
        for name in parts | stored:
            inner = f"{key}.{name}" if key else name
            there, here = stored.get(name, _UNSET), parts.get(name, _UNSET)
            yield from _differences(inner, there, here, _default_of(value, name))
    elif isinstance(stored, list) and _holds_sections(value) and len(stored) == len(value):
        for index, (there, here) in enumerate(zip(stored, value, strict=True)):
            yield from _differences(f"{key}[{index}]", there, here, _UNSET)
    elif value is _UNSET or stored != _plain(value):
        yield f"{key}: {_shown(stored)} there, {_shown(value)} now"


def _is_default(value: Any, default: Any) -> bool:
    if default is not _UNSET:
        return bool(_plain(value) == _plain(default))
    if isinstance(value, BaseModel):
        return all(_is_default(part, _default_of(value, name)) for name, part in value)
    return value is None


def _holds_sections(value: Any) -> bool:
    return isinstance(value, list | tuple) and any(isinstance(part, BaseModel | Mapping) for part in value)


def _default_of(section: Any, name: str) -> Any:
    field = type(section).model_fields.get(name) if isinstance(section, BaseModel) else None
    if field is None or field.is_required():
        return _UNSET
    return field.get_default(call_default_factory=True)


def _shown(value: Any) -> str:
    text = "not set" if value is _UNSET else json.dumps(_plain(value), ensure_ascii=False)
    return text if len(text) <= 70 else text[:67] + "..."


def _plain(value: Any) -> Any:
    """Return the value in JSON's own types."""
    if isinstance(value, np.ndarray | np.generic):
        return _plain(value.tolist())
    if isinstance(value, BaseModel | Mapping):
        return {str(key): _plain(part) for key, part in dict(value).items()}
    if isinstance(value, set | frozenset):
        return sorted(map(_plain, value), key=json.dumps)
    if isinstance(value, list | tuple):
        return [_plain(part) for part in value]
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if value is None or type(value) in (bool, int, str):
        return value
    return _plain(to_jsonable_python(value, fallback=_plain_array))


def _plain_array(value: Any) -> Any:
    if not isinstance(value, np.ndarray | np.generic):
        raise TypeError(f"A {type(value).__name__} cannot be written as JSON.")
    return value.tolist()


def _json_text(value: Any) -> str:
    return json.dumps(_plain(value), indent=2, ensure_ascii=False, allow_nan=False) + "\n"


def write_atomically(path: Path, content: bytes) -> None:
    partial = path.with_name(f".{path.name}.partial")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with partial.open("wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
    except OSError as error:
        full = error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
        fix = "Free some space" if full else "Put that right"
        raise OSError(
            f"Cannot write {path}: {error.strerror}. {fix} and run the same command again: it resumes."
        ) from None
    finally:
        with contextlib.suppress(OSError):
            partial.unlink()

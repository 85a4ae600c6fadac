"""The files that make up a user's controller, so that stored results are not reused after they change."""

import ast
import contextlib
import hashlib
import importlib.util
import os
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from types import ModuleType
from typing import Any

_LIBRARY_FOLDERS = {"site-packages", "dist-packages", "__pycache__"}
_CODWELL = __name__.partition(".")[0]


def is_local(path: Path) -> bool:
    """Whether a file is in the working folder, and is no part of a library or cache there."""
    if not path.is_relative_to(Path.cwd()):
        return False
    parts = path.relative_to(Path.cwd()).parts
    return not any(part in _LIBRARY_FOLDERS or part.startswith(".") for part in parts)


def own_modules(name: str) -> list[ModuleType]:
    """The named module, and those that it imports, directly or not, in the working folder."""
    found: dict[str, ModuleType] = {}
    waiting = [name]
    while waiting:
        module = sys.modules.get(other := waiting.pop())
        file = getattr(module, "__file__", None)
        if module is None or not file or other in found or other.partition(".")[0] == _CODWELL:
            continue
        if other == name or is_local(Path(file)):
            found[other] = module
            waiting += _imports(module)
    return list(found.values())


def _imports(module: ModuleType) -> list[str]:
    """All that a module's import statements may name, and the package that holds it."""
    names = [module.__package__ or ""]
    with contextlib.suppress(OSError, SyntaxError, ValueError, ImportError):
        for node in ast.walk(ast.parse(Path(str(module.__file__)).read_bytes())):
            if isinstance(node, ast.Import):
                names += [alias.name for alias in node.names]
            elif isinstance(node, ast.ImportFrom):
                parent = importlib.util.resolve_name(
                    "." * node.level + (node.module or ""), module.__package__
                )
                names += [parent, *(f"{parent}.{alias.name}" for alias in node.names)]
    return names


def digest_of(files: set[Path]) -> str:
    contents = sorted(hashlib.sha256(file.read_bytes()).hexdigest() for file in files if file.is_file())
    return hashlib.sha256("".join(contents).encode()).hexdigest()[:16]


_listeners: list[Callable[[Any, Any, int], None]] = []
_files_by_module: dict[tuple[Path, str], set[Path]] = {}
_hooked = False


def _audit(event: str, arguments: tuple[Any, ...]) -> None:
    if _listeners and event == "open":
        _listeners[-1](*arguments)


@contextlib.contextmanager
def files_read(module: str) -> Iterator[set[Path]]:
    """Collects the local files that Python opens for reading, such as a model's weights.

    A module is imported only once, so what was read for it before still counts.
    """
    global _hooked
    files = _files_by_module.setdefault((Path.cwd(), module), set())

    def listen(path: Any, _mode: Any, flags: int) -> None:
        if not isinstance(path, int) and not flags & (os.O_WRONLY | os.O_RDWR):
            file = Path(os.fsdecode(path)).absolute()
            if is_local(file):
                files.add(file.resolve())

    if not _hooked:
        sys.addaudithook(_audit)
        _hooked = True
    _listeners.append(listen)
    try:
        yield files
    finally:
        _listeners.pop()

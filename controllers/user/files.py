"""This module loads the modules of a user's controller as their files are now, not as Python remembers them."""

import ast
import contextlib
import importlib
import importlib.util
import sys
from collections.abc import Iterator
from pathlib import Path
from types import ModuleType

_LIBRARY_FOLDERS = {"site-packages", "dist-packages"}
_STANDARD_LIBRARY = Path(ast.__file__).parent
_CODWELL = __name__.partition(".")[0]
_reloads: dict[str, dict[ModuleType, tuple[object, bytes]]] = {}
"""For each named module, this holds the modules that the program imported itself.

Each comes with its spec, which a reload renews, and its source.
"""


def is_local(path: Path) -> bool:
    """Say whether a file is in the working folder, and is no part of a library or cache there."""
    if not path.is_relative_to(Path.cwd()) or _is_library(path):
        return False
    return not any(part.startswith(".") for part in path.relative_to(Path.cwd()).parts)


def _is_library(path: Path) -> bool:
    return path.is_relative_to(_STANDARD_LIBRARY) or not _LIBRARY_FOLDERS.isdisjoint(path.parts)


class OwnModules:
    """`OwnModules` keeps the modules of one controller apart from the rest of the program.

    They are any in the working folder and, unless they are installed, its package and any lone file.

    What it imports is in `sys.modules` only while it runs, so the next controller imports those files again, and
    reads again whatever they read. What the program imported itself is used as it stands, until a file is edited.
    """

    def __init__(self, name: str) -> None:
        self._name = name
        self._private: dict[str, ModuleType] = {}

    def __reduce__(self) -> tuple[type, tuple[str]]:
        return OwnModules, (self._name,)

    @contextlib.contextmanager
    def active(self) -> Iterator[None]:
        """Put the controller's modules in `sys.modules` for a block, and take out again all that it imported."""
        before = dict(sys.modules)
        for name, module in self._private.items():
            _install(name, module)
        try:
            yield
        finally:
            changed = {name: new for name, new in list(sys.modules.items()) if new is not before.get(name)}
            self._private = {name: new for name, new in changed.items() if self._owns(name, new)}
            # Packages leave first, so that they keep their submodules as attributes.
            for name, module in sorted(self._private.items()):
                _drop_bytecode(module)
                _install(name, before.get(name))

    def reload_edited(self) -> None:
        """If a file has changed since `remember`, reload the program's modules, each after those that it imports."""
        seen = _reloads.get(self._name, {})
        live = [module for module in seen if sys.modules.get(module.__name__) is module]
        if any(seen[each][0] is each.__spec__ and seen[each][1] != _source(each) for each in live):
            for module in live:
                _drop_bytecode(module)
                importlib.reload(module)

    def remember(self, modules: list[ModuleType]) -> None:
        """Note the source of those modules that the program imported itself, to notice a later edit."""
        shared = (each for each in modules if each.__name__ not in {*self._private, "__main__"})
        _reloads[self._name] = {module: (module.__spec__, _source(module)) for module in shared}

    def reached(self) -> list[ModuleType]:
        """Return the named module and all that its source imports, directly or not. Each follows its own imports."""
        met: set[str] = set()

        def visit(name: str) -> Iterator[ModuleType]:
            if name not in met and (module := sys.modules.get(name)) and self._owns(name, module):
                met.add(name)
                for other in _imports(module):
                    yield from visit(other)
                yield module

        return list(visit(self._name))

    def _owns(self, name: str, module: ModuleType) -> bool:
        """Say whether a module is the controller's own, and so may be loaded again.

        Compiled extensions cannot be loaded twice, and another package elsewhere may rest on one.
        """
        file, package = getattr(module, "__dict__", {}).get("__file__"), name.partition(".")[0]
        if not isinstance(file, str) or not file.endswith(".py") or package == _CODWELL:
            return False
        is_own = package == self._name.partition(".")[0] or not module.__package__
        return is_local(Path(file)) or (is_own and not _is_library(Path(file)))


def _install(name: str, module: ModuleType | None) -> None:
    """Put a module where `import` looks, which includes its package's attributes, or take it away."""
    package, _, attribute = name.rpartition(".")
    attributes, old = getattr(sys.modules.get(package), "__dict__", {}), sys.modules.pop(name, None)
    if attributes.get(attribute) is old:
        attributes.pop(attribute, None)
    if module is not None:
        sys.modules[name] = module
        attributes.setdefault(attribute, module)


def _drop_bytecode(module: ModuleType) -> None:
    """Delete a module's bytecode, as Python misses an edit within the same second that keeps the file's length."""
    with contextlib.suppress(OSError, NotImplementedError):
        Path(importlib.util.cache_from_source(str(module.__file__))).unlink()


def _source(module: ModuleType) -> bytes:
    with contextlib.suppress(OSError):
        return Path(str(module.__file__)).read_bytes()
    return b""


def _imports(module: ModuleType) -> list[str]:
    """Return all that a module's import statements may name, and the package that holds it."""
    names = [module.__package__ or ""]
    with contextlib.suppress(SyntaxError, ValueError, ImportError):
        for node in ast.walk(ast.parse(_source(module))):
            if isinstance(node, ast.Import):
                names += [alias.name for alias in node.names]
            elif isinstance(node, ast.ImportFrom):
                parent = importlib.util.resolve_name(
                    "." * node.level + (node.module or ""), module.__package__
                )
                names += [parent, *(f"{parent}.{alias.name}" for alias in node.names)]
    return names

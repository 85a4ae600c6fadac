"""This module makes a digest of codwell's own source, under which results are stored."""

import functools
import hashlib
import importlib.metadata
from collections.abc import Iterable
from pathlib import Path

ROOT = Path(__file__).parents[1]
LAYERS = ("envs", "controllers", "codesign", "experiments")
"""Each layer imports only those before it."""
NO_DIGEST = "unknowable"
"""This stands for the digest of a user's code, which may read anything at any time. Its results are never stored."""


@functools.cache
def code_version() -> str:
    """Return the package's version and a digest of its source, which is the same for a checkout and its wheel."""
    try:
        version = importlib.metadata.version("codwell")
    except importlib.metadata.PackageNotFoundError:  # shipped to a cluster as plain files
        version = "unknown"
    return f"{version}+{source_digest()}"


def source_digest(layers: Iterable[str] = LAYERS, root: Path = ROOT) -> str:
    """Return a digest of the code and the JSON files in these folders, whatever their line endings."""
    files = [path for layer in layers for path in (root / layer).rglob("*")]
    names = [path.relative_to(root).as_posix() for path in files if path.suffix in (".py", ".pyi", ".json")]
    digest = hashlib.sha256()
    for name in sorted(name for name in names if "/." not in name):
        digest.update(name.encode() + b"\0" + (root / name).read_bytes().replace(b"\r\n", b"\n") + b"\0")
    return digest.hexdigest()[:16]

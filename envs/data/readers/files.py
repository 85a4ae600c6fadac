"""This module is stage 1 of the readers: it gives a file's bytes and text, within the limits of size."""

import bz2
import codecs
import gzip
import io
import lzma
import re
import zipfile
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import IO, Any, Literal

from ...errors import InputError
from .. import limits
from ..source import NoSignalsError

Kind = Literal["parquet", "zip", "text"]

_COMPRESSED: dict[bytes, Callable[..., Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ": lzma.open,
}
_MARKS = {
    "utf-32": (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE),
    "utf-16": (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE),
}
_HEAD_BYTES = 4096
NOT_DATA = re.compile(r"\..*|~\$.*|__MACOSX|__pycache__|.*\.(part|tmp|lock|crdownload|md|toml|py|ipynb)")


def read_bytes(opened: Callable[[], IO[bytes]], name: str) -> tuple[Kind, bytes]:
    """Return the kind of a file, or of a member of an archive, and its content, decompressed."""
    try:
        with opened() as raw:
            magic = raw.peek(8)  # type: ignore[attr-defined]
            opener = next((opener for mark, opener in _COMPRESSED.items() if magic.startswith(mark)), None)
            stream = opener(raw) if opener else raw
            content = bytearray(head := stream.read(_HEAD_BYTES))
            kind = _kind(head, name)
            while chunk := stream.read(limits.MEGABYTE):
                content += chunk
                check_size(name, len(content), limits.FILE_BYTES)
    except (EOFError, zlib.error, lzma.LZMAError, gzip.BadGzipFile, zipfile.BadZipFile):
        raise _damaged(name) from None
    except RuntimeError:  # As zipfile says that it needs a password, or lacks a method.
        raise InputError(f"{name}: encrypted, or packed in an unusual way. Unpack the archive.") from None
    except OSError as error:
        raise InputError(f"{name}: cannot be read ({error.strerror or error}). Check the file.") from None
    return kind, bytes(content)


def open_archive(content: bytes, name: str) -> zipfile.ZipFile:
    """Open a zip archive that is held in memory."""
    try:
        return zipfile.ZipFile(io.BytesIO(content))
    except (zipfile.BadZipFile, ValueError, NotImplementedError):
        raise _damaged(name) from None


def members(archive: zipfile.ZipFile) -> list[str]:
    """Return the files of an archive that could be data."""
    names = (member.filename for member in archive.infolist() if not member.is_dir())
    return sorted({name for name in names if not any(map(NOT_DATA.fullmatch, Path(name).parts))})


def _damaged(name: str) -> InputError:
    return InputError(f"{name}: the compressed file is damaged or cut short. Download it again.")


def check_size(name: str, size: int, limit: int) -> None:
    """Refuse a file of more than `limit` bytes."""
    if size > limit:
        raise InputError(
            f"{name}: larger than the limit of {limit // limits.MEGABYTE} MB, after any decompression. "
            "Split it by year, or remove the columns that are not signals."
        )


def check_shape(name: str, rows: int, columns: int) -> None:
    """Refuse a table with too many rows, columns or cells."""
    sizes = (
        ("rows", rows, limits.ROWS),
        ("columns", columns, limits.COLUMNS),
        ("cells", rows * columns, limits.CELLS),
    )
    for what, size, limit in sizes:
        if size > limit:
            raise InputError(
                f"{name}: has {size:,} {what}, and the limit is {limit:,}. "
                "Split it by year, or remove the columns that are not signals."
            )


def _kind(head: bytes, name: str) -> Kind:
    """Tell a file's kind from its first bytes, and refuse one that cannot hold a table."""
    if head.startswith(b"PAR1"):
        return "parquet"
    if head.startswith(b"PK\x03\x04"):
        return "zip"
    if head.startswith(b"\xd0\xcf\x11\xe0"):
        raise NoSignalsError(f"{name}: an old or encrypted Office file. Save it as .xlsx or CSV.")
    controls = len(re.findall(rb"[\x00-\x08\x0e-\x19]", head))
    if head.startswith(b"%PDF") or (controls > len(head) / 50 and not _wide_encoding(head)):
        raise NoSignalsError(f"{name}: not a table. Give CSV, JSON, EPW, Excel (.xlsx) or Parquet.")
    return "text"


def _wide_encoding(head: bytes) -> str | None:
    """Recognise UTF-16 or UTF-32, by the byte-order mark or by the zero half of each Latin letter."""
    for encoding, marks in _MARKS.items():
        if head.startswith(marks):
            return encoding
    even, odd = head[0:200:2].count(0), head[1:200:2].count(0)
    if max(even, odd) > 0.4 * len(head[:200]) and not min(even, odd):
        return "utf-16-le" if odd else "utf-16-be"
    return None


def decode(content: bytes, name: str, encoding: str | None) -> str:
    """Return a file's text with Unix line ends, and without a byte-order mark or a Markdown code fence."""
    marked = "utf-8" if content.startswith(codecs.BOM_UTF8) else _wide_encoding(content[:200])
    try:
        text = content.decode(marked or encoding or "utf-8")
    except UnicodeError:
        if marked or encoding:
            raise InputError(
                f"{name}: not valid {marked or encoding} text. Save it as UTF-8, or correct data.encoding."
            ) from None
        # Digits, dates and English headers are the same in every Windows code page.
        text = content.decode("cp1252", errors="replace")
    if "\r" in text:
        text = text.replace("\r\n", "\n").replace("\r", "\n")
    text = text.removeprefix("\ufeff").replace("\x00", "").replace("\x1a", "")
    if text.startswith("```"):
        text = re.sub(r"(?m)^```.*$", "", text)
    return text

"""Zip files, read in place: nothing is ever unpacked to disk."""

import lzma
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from railsolve.errors import InputError, within_limit
from railsolve.formats import limits
from railsolve.formats.text import read_bytes

# All that zipfile raises for a damaged, encrypted or oddly packed archive.
_DAMAGE = (
    zipfile.BadZipFile,
    zlib.error,
    lzma.LZMAError,
    EOFError,
    OSError,
    RuntimeError,
    UnicodeError,
    OverflowError,
)


def is_zip(path: Path) -> bool:
    """Whether the file begins as a zip does, whatever its name."""
    return path.is_file() and read_bytes(path, 4) in (b"PK\x03\x04", b"PK\x05\x06")


@contextmanager
def opened_zip(path: Path) -> Iterator[zipfile.ZipFile]:
    """The archive; damage found while the block reads from it becomes an InputError."""
    try:
        with zipfile.ZipFile(path) as archive:
            entries = len(archive.infolist())
            within_limit(entries, limits.ZIP_ENTRIES, path, "entries", "pack only the tables")
            yield archive
    except _DAMAGE as error:
        raise InputError(
            f"{path}: cannot be unpacked ({error}); fetch or save it again, without a password"
        ) from None


def is_workbook(path: Path) -> bool:
    """Whether the file is an xlsx workbook, whatever its name."""
    if not is_zip(path):
        return False
    with opened_zip(path) as archive:
        return "xl/workbook.xml" in archive.namelist()


def check_size(entry: zipfile.ZipInfo, place: object, limit: int) -> None:
    """Refuse by the declared size, which is as far as zipfile will read."""
    within_limit(entry.file_size, limit, place, "bytes unpacked", "use a smaller extract")
    if entry.file_size > limits.SMALL_BYTES:
        ratio = entry.file_size / max(entry.compress_size, 1)
        remedy = "real tables pack far less; if this one is real, unpack it first"
        within_limit(ratio, limits.PACKING_RATIO, place, "times its packed size", remedy)

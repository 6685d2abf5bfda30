"""Bytes to text, for every reader."""

import codecs
import gzip
import io
import re
import zlib
from contextlib import suppress
from itertools import pairwise
from pathlib import Path

from railsolve.errors import InputError, notice, within_limit
from railsolve.formats import limits

# UTF-32's marks begin with UTF-16's, so they come first.
_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]
_WESTERN = "àáâãäåæçèéêëìíîïñòóôõöøùúûüœšž"
_CENTRAL = "áâäăąćčçďđéěęëíîĺľłńňóôöőŕřśšşťţúůüűýźżž"
_CYRILLIC = "абвгдеёжзийклмнопрстуфхцчшщъыьэюяіїєґ"
_SIGNS = "ß\xa0–—‘’“”„…€°×·«»§"
# Statistical detectors go wrong on a handful of station names, so the usual code pages are
# tried first, each against the letters that its users write.
_CODE_PAGES = [
    ("cp1252", _WESTERN),
    ("cp1250", _CENTRAL),
    ("cp850", _WESTERN),
    ("mac_roman", _WESTERN),
    ("cp1251", _CYRILLIC),
]
_RARER = ["cp1252", "cp1253", "cp1254", "cp1257", "iso8859_2", "cp932", "gb18030", "cp949", "big5"]
# A sign within a word, or the Czech ě as cp1252 shows it.
_MISREAD = re.compile(r"[A-Za-z][„…€°×§”“ì][a-z]")
_FOREIGN_WORD = re.compile(rb"[A-Za-z]{0,30}[\x80-\xff][\x80-\xffA-Za-z]{0,60}")


def read_bytes(path: Path, size: int | None = None) -> bytes:
    """A file's content, or its first `size` bytes."""
    try:
        if size is None:
            within_limit(path.stat().st_size, limits.FILE_BYTES, path, "bytes", "split the file")
        with path.open("rb") as file:
            return file.read(limits.FILE_BYTES if size is None and path.is_char_device() else size)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}; check the path") from None


def unicode_encoding(start: bytes) -> str:
    """The Unicode encoding that a file's first bytes point to."""
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    even, odd = start[0:200:2], start[1:200:2]
    if odd.count(0) > len(odd) / 2 > even.count(0):
        return "utf-16-le"
    return "utf-16-be" if even.count(0) > len(even) / 2 > odd.count(0) else "utf-8"


def decode(data: bytes, name: str, encoding: str | None = None) -> str:
    """The text in `data`, with `\\n` line ends. `name` is for messages.

    A byte-order mark decides, then `encoding`, then UTF-8; else a code page is chosen and told.
    """
    marked = unicode_encoding(data)
    chosen = encoding if encoding and marked == "utf-8" else marked
    try:
        text = data.decode(chosen)
    except UnicodeError as error:
        line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
        if encoding or marked != "utf-8":
            raise InputError(
                f"{name}:{line}: this is not {chosen} text; save it as UTF-8"
            ) from None
        text = _from_code_page(data, f"{name}:{line}")
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise InputError(f"{name}:{line}: a NUL byte, so not a text file; save it as UTF-8 text")
    # Ctrl-Z ends files from DOS programs.
    return text.replace("\r\n", "\n").replace("\r", "\n").lstrip("\ufeff").removesuffix("\x1a")


def read_text(path: Path, encoding: str | None = None) -> str:
    """A file's text, gzipped or not, in the given encoding or the one that its bytes point to."""
    data = read_bytes(path)
    return decode(_unpacked(data, path) if data[:2] == b"\x1f\x8b" else data, str(path), encoding)


def _unpacked(data: bytes, path: Path) -> bytes:
    most = min(limits.FILE_BYTES, max(limits.SMALL_BYTES, limits.PACKING_RATIO * len(data)))
    parts, size = [], 0
    try:
        with gzip.open(io.BytesIO(data)) as file:
            while part := file.read(1 << 24):
                within_limit(size := size + len(part), most, path, "bytes unpacked", "split it")
                parts.append(part)
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"{path}: cannot be unpacked ({error}); fetch or save it again") from None
    return b"".join(parts)


def _from_code_page(data: bytes, place: str) -> str:
    if b"\0" in data:
        raise InputError(f"{place}: this is not a text file; save it as UTF-8 text")
    found = zip(range(5000), _FOREIGN_WORD.finditer(data), strict=False)
    words = list(dict.fromkeys(match[0] for _, match in found))
    if sum(_is_utf8(word) for word in words) >= len(words) / 2:
        raise InputError(f"{place}: UTF-8 is mixed with another encoding here; save it as UTF-8")
    fitting = (page for page, letters in _CODE_PAGES if _reads_well(words, page, letters))
    if encoding := next(fitting, None) or _detected(data):
        with suppress(UnicodeError):
            text = data.decode(encoding)
            notice(
                f"{place}: not UTF-8, so read as {encoding}, which gives "
                f"'{words[0].decode(encoding, 'replace')}'; if that is wrong, save the file as "
                "UTF-8 or, for an instance, set instance.encoding"
            )
            return text
    raise InputError(
        f"{place}: unknown encoding; save the file as UTF-8 or, for an instance, "
        "set instance.encoding"
    )


def _is_utf8(word: bytes) -> bool:
    return "\ufffd" not in word.decode("utf-8", "replace")


def _reads_well(words: list[bytes], encoding: str, letters: str) -> bool:
    allowed = set(letters + letters.upper() + _SIGNS)
    for word in (word.decode(encoding, "replace") for word in words):
        foreign = [letter for letter in word if not letter.isascii()]
        if not allowed.issuperset(foreign) or _MISREAD.search(word):
            return False
        if letters is _CYRILLIC:
            if len(foreign) < len(word):
                return False
        elif len(foreign) == len(word) > 3:
            return False
        if any(a.islower() and b.isupper() and not b.isascii() for a, b in pairwise(word)):
            return False
    return True


def _detected(data: bytes) -> str | None:
    from charset_normalizer import from_bytes  # Slow to import, and seldom needed.

    lines = [line for line in data[: limits.SMALL_BYTES].splitlines() if not line.isascii()]
    best = from_bytes(b"\n".join(lines[:2000]), cp_isolation=_RARER).best()
    return best.encoding if best else None

"""What a cell means as text, number, duration or yes and no. A ValueError gives the remedy."""

import datetime
import decimal
import math
import re
import unicodedata
from collections.abc import Iterable
from typing import Any

from railsolve.units import format_clock, is_clock, parse_clock, parse_seconds

FORMULA = re.compile(r"'*\s*[=+\-@]|[\t\r]")
"""The start of text that a spreadsheet would evaluate, with any apostrophes that guard it."""
_PLAIN_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")
_NUMERALS = re.compile(r"[-+−\d.,eE'’\s]+")
_EITHER_WAY = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}([.,'’ \xa0\u202f])\d{3}(\1\d{3})*(?!\d)")
_FLAGS = dict.fromkeys(["1", "true", "t", "yes", "y", "x", "ja", "j", "wahr", "oui", "vrai"], True)
_FLAGS |= dict.fromkeys(
    ["0", "false", "f", "no", "n", "nein", "nee", "falsch", "non", "faux"], False
)


def is_number(cell: Any) -> bool:
    """Whether a spreadsheet or Parquet file holds the cell as a number."""
    return isinstance(cell, int | float | decimal.Decimal) and not isinstance(cell, bool)


def as_text(cell: Any) -> str:
    """The cell as text in one Unicode form. A whole number has no decimals."""
    if isinstance(cell, str):
        return unicodedata.normalize("NFC", cell)
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    if isinstance(cell, datetime.datetime) and cell.time() == datetime.time():
        return cell.date().isoformat()
    if isinstance(cell, datetime.time | datetime.timedelta):
        return format_clock(as_duration(cell, None))
    if isinstance(cell, bytes):
        try:
            return cell.decode()
        except UnicodeError:
            raise ValueError("is not text; store the column as UTF-8 text") from None
    return str(cell).lower() if isinstance(cell, bool) else str(cell)


def as_csv_text(cell: str) -> str:
    """Text without the apostrophe that kept a spreadsheet from evaluating it."""
    return as_text(cell[1:] if cell.startswith("'") and FORMULA.match(cell) else cell)


def decimal_marks(cells: Iterable[Any]) -> set[str]:
    """The decimal marks that these cells prove. `1,5` and `1.234.567` do; `1,234` does not."""
    proved = set()
    for cell in cells:
        if isinstance(cell, str) and (marks := re.findall(r"[.,]", cell)):
            if _EITHER_WAY.fullmatch(cell) or not _NUMERALS.fullmatch(cell):
                continue
            repeated = marks.count(marks[-1]) > 1
            proved.add({".": ",", ",": "."}[marks[-1]] if repeated else marks[-1])
    return proved


def as_number(cell: Any, mark: str | None) -> float:
    """`mark` is the decimal mark, or None where the table does not settle it."""
    plain = mark == "." and isinstance(cell, str) and _PLAIN_NUMBER.fullmatch(cell)
    number = float(cell) if plain or is_number(cell) else _typed_number(as_text(cell), mark)
    if not math.isfinite(number):
        raise ValueError("is not a finite number; write one like 12.5")
    return number


def _typed_number(text: str, mark: str | None) -> float:
    text = text.replace("−", "-")
    if mark is None and _EITHER_WAY.fullmatch(text):
        raise ValueError(
            "may have a decimal mark or a thousands separator; "
            "set instance.decimal=point or instance.decimal=comma"
        )
    mark = mark or next(iter(decimal_marks([text])), ".")
    if (grouped := _GROUPED.match(text)) and grouped[1] != mark:
        text = grouped[0].replace(grouped[1], "") + text[grouped.end() :]
    if mark == ",":
        text = text.translate({ord(","): ".", ord("."): ","})
    if not _PLAIN_NUMBER.fullmatch(text):
        raise ValueError(f"is not a number; write one like 12{mark}5")
    return float(text)


def as_integer(cell: Any, mark: str | None) -> int:
    """The cell as a whole number. `mark` is the decimal mark, as for `as_number`."""
    fault = "is not a whole number of at most 15 digits; write one like 12"
    if isinstance(cell, str) and not _NUMERALS.fullmatch(cell):
        raise ValueError(fault)
    number = as_number(cell, mark)
    if not number.is_integer() or abs(number) >= 2**53:
        raise ValueError(fault)
    return int(number)


def as_duration(cell: Any, mark: str | None) -> float:
    """Minutes in `2.5`, `90s`, `1h 30min`, `0:02:30` or a spreadsheet's time."""
    if isinstance(cell, datetime.time):
        return (
            round(cell.hour * 3600 + cell.minute * 60 + cell.second + cell.microsecond / 1e6) / 60
        )
    if isinstance(cell, datetime.timedelta):
        return round(cell.total_seconds()) / 60
    if isinstance(cell, str):
        sign, size = (-1, cell[1:]) if cell.startswith("-") else (1, cell)
        if is_clock(size):
            return sign * round(parse_clock(size) * 60) / 60
        if cell[-1].isalpha():
            try:
                return sign * as_number(parse_seconds(size.replace(",", ".")), mark) / 60
            except ValueError:
                raise ValueError("is not a duration; write minutes, or 90s or 0:01:30") from None
    return as_number(cell, mark)


def as_flag(cell: Any) -> bool:
    """The cell as true or false, from words such as yes and no, or from 1 and 0."""
    flag = _FLAGS.get(as_text(cell).casefold())
    if flag is None:
        raise ValueError("is neither yes nor no; write yes, no, 1 or 0")
    return flag

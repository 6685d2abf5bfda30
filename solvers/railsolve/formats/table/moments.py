"""What a cell means as a date or a time of day. A ValueError gives the remedy."""

import datetime
import re
from collections.abc import Iterable, Iterator
from typing import Any

from .cells import as_duration, as_text, is_number

_EXCEL_ZERO = datetime.date(1899, 12, 30)
_MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]
_YEAR_FIRST = re.compile(r"(\d{4})[-/.](\d\d?)[-/.](\d\d?)|(\d{4})(\d\d)(\d\d)")
_YEAR_LAST = re.compile(r"(\d\d?)([-/.]) ?(\d\d?)\2 ?(\d{4}|\d\d)")
_NAMED_MONTH = re.compile(
    r"(?:(\d\d?)\.?[- ]?)?([a-z]{3})[a-z]*\.?(?: (\d\d?))?,?(?:[- ]|(?<=[a-z]))(\d{4}|\d\d)"
)
_STAMP = re.compile(r"(.{6,}?)(?:T|,? +)(\d\d?:\d\d.*?) ?(?:Z|UTC|[-+]\d\d:?\d\d)?")
_CLOCK = re.compile(
    r"(\d{1,3})[:h]([0-5]\d)(?::([0-5]\d(?:[.,]\d+)?))?\s*(?:([ap])\.?m\.?|h|uhr)?\s*(?:\(?\+(\d)\)?)?"
)
_DOTTED = re.compile(r"(\d\d?)[.,]([0-5]\d)")
_NO_TIME = "is not a time of day; write it like 07:05, 0705 or, on the next day, 25:10"


def date_orders(cells: Iterable[Any]) -> set[str]:
    """The orders of day and month that these cells prove, as 31/01/2024 does."""
    proved = set()
    for cell in cells:
        if isinstance(cell, str) and (parts := _YEAR_LAST.match(cell)):
            if int(parts[1]) > 12 >= int(parts[3]):
                proved.add("day_first")
            if int(parts[3]) > 12 >= int(parts[1]):
                proved.add("month_first")
    return proved


def as_date(cell: Any, order: str | None) -> datetime.date:
    """`order` is `day_first`, `month_first`, or None where the table does not settle it."""
    if isinstance(cell, datetime.date):
        return datetime.date(cell.year, cell.month, cell.day)
    text = as_text(cell)
    text = (stamp[1] if (stamp := _STAMP.fullmatch(text)) else text).lower()
    if re.fullmatch(r"[2-7]\d{4}", text):
        return _EXCEL_ZERO + datetime.timedelta(int(text))
    year, month, day = _date_parts(text, order)
    try:
        return datetime.date(year + (2000 if year < 70 else 1900 if year < 100 else 0), month, day)
    except ValueError:
        raise ValueError("is not a day of the calendar; write it like 2024-03-31") from None


def _date_parts(text: str, order: str | None) -> tuple[int, int, int]:
    if parts := _YEAR_FIRST.fullmatch(text):
        year, month, day = (int(part) for part in parts.groups() if part)
        return year, month, day
    if parts := _YEAR_LAST.fullmatch(text):
        first, second = int(parts[1]), int(parts[3])
        # Nobody writes the month first with dots.
        if order is None and parts[2] != "." and first != second:
            raise ValueError(
                "may have the day or the month first; "
                "set instance.date_order=day_first or instance.date_order=month_first"
            )
        month, day = (first, second) if order == "month_first" else (second, first)
        return int(parts[4]), month, day
    parts = _NAMED_MONTH.fullmatch(text)
    if parts and parts[2] in _MONTHS and bool(parts[1]) != bool(parts[3]):
        return int(parts[4]), _MONTHS.index(parts[2]) + 1, int(parts[1] or parts[3])
    raise ValueError("is not a date; write it like 2024-03-31")


def bare_time_style(cells: Iterable[Any]) -> str | None:
    """What a table's times without a colon are: `0705`, `7.05`, or a `fraction` of a day."""
    bare = [_shown(cell).replace(",", ".") for cell in cells]
    bare = [text for text in bare if re.fullmatch(r"\d+(\.\d+)?", text)]
    if all("." not in text for text in bare):
        return "0705" if any(len(text) > 2 for text in bare) else None
    if all(_DOTTED.fullmatch(text) for text in bare) and max(map(float, bare)) >= 2:
        return "7.05"
    return "fraction" if max(map(float, bare)) < 2 else None


def doubts(cells: list[Any], style: str | None) -> Iterator[str]:
    """What the user should know of how these times are read."""
    short = (text for text in map(_shown, cells) if re.fullmatch(r"\d{1,3}", text))
    if style == "0705" and (text := next(short, None)):
        clock = f"{text:0>4}"
        yield f"times have no colon, and are read so that {text} is {clock[:2]}:{clock[2:]}"
    if style in ("7.05", "fraction"):
        meaning = "7.05 is 07:05" if style == "7.05" else "0.25 is 06:00, as in a spreadsheet"
        yield f"times have no colon, and are read so that {meaning}"
    if any(re.search(r":\d\d(\.\d+)? ?(Z|UTC|[-+]\d\d:?\d\d)$", str(cell)) for cell in cells):
        yield "times are read as written, without regard to their time zone"


def _shown(cell: Any) -> str:
    return as_text(cell) if is_number(cell) or isinstance(cell, str) else ""


def as_time(cell: Any, style: str | None, order: str | None) -> tuple[float, datetime.date | None]:
    """Minutes after midnight and, if the cell is a timestamp, its date."""
    if isinstance(cell, datetime.date):
        minutes = as_duration(cell.time(), None) if isinstance(cell, datetime.datetime) else 0.0
        return _dated(minutes, as_date(cell, order))
    if isinstance(cell, datetime.time | datetime.timedelta):
        return as_duration(cell, None), None
    text = as_text(cell)
    if stamp := _STAMP.fullmatch(text):
        return _dated(_clock(stamp[2]), as_date(stamp[1], order))
    if style == "0705" and re.fullmatch(r"\d{1,4}", text):
        text = f"{int(text) // 100}:{int(text) % 100:02d}"
    elif style == "7.05":
        text = _DOTTED.sub(r"\1:\2", text, count=1) if ":" not in text else text
    elif style == "fraction" and re.fullmatch(r"\d([.,]\d+)?", text):
        return round(float(text.replace(",", ".")) * 86400) / 60, None
    return _clock(text), None


def _dated(minutes: float, date: datetime.date) -> tuple[float, datetime.date | None]:
    if date.year > 1900:
        return minutes, date
    # A spreadsheet shows 25:10 as 01:10 on the first day of 1900.
    return minutes + 1440 * max(0, (date - _EXCEL_ZERO).days - 1), None


def _clock(text: str) -> float:
    parts = _CLOCK.fullmatch(text.lower())
    if not parts or (parts[4] and not 1 <= int(parts[1]) <= 12):
        raise ValueError(_NO_TIME)
    hour = int(parts[1]) % 12 + 12 * (parts[4] == "p") if parts[4] else int(parts[1])
    seconds = round(float((parts[3] or "0").replace(",", ".")))
    return ((hour + 24 * int(parts[5] or 0)) * 3600 + int(parts[2]) * 60 + seconds) / 60

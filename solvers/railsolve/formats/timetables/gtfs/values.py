"""The field types of GTFS. Ids are opaque text, which is never read as a number or as missing."""

import datetime
import re
from collections.abc import Callable
from typing import Any

import numpy as np

from railsolve.columns import Floats
from railsolve.formats.table import Table, cells
from railsolve.formats.table.header import Column

_TIME = re.compile(r"([0-9]{1,3}):([0-5][0-9])(?::([0-5][0-9]))?")
_FULL_TIMES = re.compile(r"(?:[0-9]{3}:[0-5][0-9]:[0-5][0-9]|0{9})*+")
_PLAIN_NUMBERS = re.compile(r"(?:(?:-?[0-9]{1,15}+(?:\.[0-9]++)?)?;)*+")
_SECONDS_BY_PLACE = np.array([360_000, 36_000, 3600, 0, 600, 60, 0, 10, 1])


def convert(table: Table, column: Column, array: bool) -> None:
    """Check a column's cells and, if `array`, keep them as one."""
    given = table.cells.get(column.name)
    if given is None:
        # One value seen from every row, which takes no memory.
        blank = Table(table.name, table.lines[:1], {}).convert(column, str)
        table.arrays[column.name] = np.broadcast_to(blank, len(table))
        return
    if "" in given.values and not (column.optional or column.blanks):
        table.refuse(~given.filled(), column.name, "needs a value; fill it in")
    if column.kind == "text":
        if array:
            table.arrays[column.name] = np.array(given.values, dtype=object)[given.codes]
    elif (values := _all_at_once(column, given.values)) is not None:
        table.arrays[column.name] = values[given.codes]
    else:
        table.convert(column, _PARSERS[column.kind])


def _all_at_once(column: Column, texts: list[str]) -> Floats | None:
    """Times and numbers in their usual form, without a Python call for each; else None."""
    if column.kind == "time":
        padded = "".join([text.rjust(9, "0") for text in texts])
        # Padding would make ':05:00' look right, and '0' look empty.
        usual = set(map(len, texts)) <= {0, 7, 8, 9} and _FULL_TIMES.fullmatch(padded)
        if not usual or padded.count(":") != 2 * (len(texts) - texts.count("")):
            return None
        digits = np.frombuffer(padded.encode(), np.uint8).reshape(-1, 9) - ord("0")
        return np.where(digits[:, 3] == 0, np.nan, digits @ _SECONDS_BY_PLACE / 60)
    if column.kind != "number":
        return None
    joined = ";".join(texts) + ";"
    if joined.count(";") != len(texts) or not _PLAIN_NUMBERS.fullmatch(joined):
        return None
    numbers = np.array([text or "nan" for text in texts], dtype=float)
    too_small = column.minimum is not None and (numbers < column.minimum).any()
    too_large = column.maximum is not None and (numbers > column.maximum).any()
    return None if too_small or too_large else numbers


def _time(text: str) -> float:
    if not (parts := _TIME.fullmatch(text)):
        raise ValueError("is not a time; write it like 07:05:00 or, on the next day, 25:10:00")
    return (int(parts[1]) * 3600 + int(parts[2]) * 60 + int(parts[3] or 0)) / 60


def _date(text: str) -> datetime.date:
    try:
        if re.fullmatch(r"[0-9]{8}", text):
            return datetime.date(int(text[:4]), int(text[4:6]), int(text[6:]))
    except ValueError:
        pass
    raise ValueError("is not a GTFS date; write it like 20240331")


_PARSERS: dict[str, Callable[[str], Any]] = {
    "integer": lambda text: cells.as_integer(text, "."),
    "number": lambda text: cells.as_number(text, "," if "," in text else "."),
    "time": _time,
    "date": _date,
}

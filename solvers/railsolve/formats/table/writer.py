"""Write tables as CSV or xlsx, so that a spreadsheet evaluates none of their text."""

import csv
import datetime
import io
import math
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from railsolve.errors import InputError

from .cells import FORMULA

TableData = Mapping[str, Any] | Iterable[Mapping[str, Any]]
"""Columns by header, or rows as mappings. None and NaN are written as empty cells."""

_SIGNED_NUMBER_OR_TIME = re.compile(r"-\d+([.:]\d+)*")


def csv_text(table: TableData) -> str:
    """Comma-separated text. Text that starts like a formula gets an apostrophe before it."""
    lines = []
    for row in _rows(table):
        line = io.StringIO()
        # With this line end, the writer quotes cells that hold either of its characters.
        csv.writer(line, lineterminator="\r\n").writerow(map(_guarded, row))
        lines.append(line.getvalue()[:-2] + "\n")
    return "".join(lines)


def write_table(path: Path, table: TableData) -> None:
    """Write xlsx if the name ends in `.xlsx`, and else CSV in UTF-8."""
    if path.suffix.lower() == ".xlsx":
        write_workbook(path, {path.stem: table})
        return
    try:
        path.write_text(csv_text(table), encoding="utf-8", newline="")
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}; choose another place to write") from None


def write_workbook(path: Path, sheets: Mapping[str, TableData]) -> None:
    """Write an xlsx file with one sheet for each title."""
    from .workbook import write_sheets

    try:
        write_sheets(path, {title: _rows(table) for title, table in sheets.items()})
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}; choose another place to write") from None


def _rows(table: TableData) -> Iterator[list[Any]]:
    if not isinstance(table, Mapping):
        records = list(table)
        headers = dict.fromkeys(header for record in records for header in record)
        table = {header: [record.get(header) for record in records] for header in headers}
    yield [str(header) for header in table]
    for row in zip(*table.values(), strict=True):
        yield [_plain(value) for value in row]


def _plain(value: Any) -> Any:
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, float):
        if not math.isfinite(value):
            return None if math.isnan(value) else str(value)
        return int(value) if value.is_integer() and abs(value) < 1e15 else value
    return value if value is None or isinstance(value, int | datetime.date) else str(value)


def _guarded(value: Any) -> Any:
    if isinstance(value, bool):
        return str(value).lower()
    risky = isinstance(value, str) and FORMULA.match(value)
    return f"'{value}" if risky and not _SIGNED_NUMBER_OR_TIME.fullmatch(value) else value


def write_tables(folder: Path, tables: Mapping[str, Sequence[Mapping[str, Any]]]) -> None:
    """Write NAME.csv for each table with rows. Without any, one of an earlier solve is removed."""
    for name, rows in tables.items():
        if rows:
            write_table(folder / f"{name}.csv", rows)
        else:
            (folder / f"{name}.csv").unlink(missing_ok=True)

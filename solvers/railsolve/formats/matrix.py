"""An origin–destination matrix as operators publish it, with titles, totals and a sheet per day."""

import datetime
import re
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from railsolve.errors import InputError, notice, suggest
from railsolve.formats.table import Table, TableOptions, cells
from railsolve.formats.table.header import folded, place
from railsolve.formats.table.sheets import Cells, Sheet, read_sheets
from railsolve.railway.names import plain

_TOTAL = re.compile(r"(grand)?totals?|sum|summe|gesamt|exits|entries|all|totaal")
_SIDES = {
    "origins": r"\b(entry|entries|origins?|from|boarding|von|van)\b",
    "destinations": r"\b(exits?|destinations?|to|alighting|nach|naar)\b",
}


class _Found(NamedTuple):
    sheet: Sheet
    header: int
    """The row of the columns' stations, among the sheet's top rows."""
    labels: int
    """The column of the rows' stations."""


def read_matrix(
    path: Path, options: TableOptions, rows_are: str | None, date: datetime.date | None
) -> Table | None:
    """The cells above 0, as rows of origin, destination and passengers; None for no matrix."""
    matrices = [each for sheet in read_sheets(path, options.encoding) if (each := _matrix(sheet))]
    if not matrices:
        return None
    sheet, header, labels = found = _for_day(path, matrices, options.sheet, date)
    name, (columns, lines) = place(path, sheet), sheet.below(header)
    across = _stations(sheet.top[header][1], labels + 1)
    down = _stations([columns[labels].values[code] for code in columns[labels].codes], 0)
    for side in (across, down):
        if twice := [text for text in side.values() if list(side.values()).count(text) > 1]:
            raise InputError(f"{name}: '{twice[0]}' comes twice on one side; keep one")
    counts = [
        (lines[row], station, other, columns[at].values[columns[at].codes[row]])
        for row, station in down.items()
        for at, other in across.items()
        if at < len(columns)
    ]
    marks = cells.decimal_marks([count for *_, count in counts])
    mark = {"point": ".", "comma": ","}.get(options.decimal or "") or (
        marks.pop() if len(marks) == 1 else None
    )
    rows = []
    for line, station, other, count in counts:
        try:
            if (number := 0 if count in ("", "-", "–") else cells.as_number(count, mark)) < 0:
                raise ValueError("is negative; use 0 or more")
        except ValueError as error:
            raise InputError(f"{name}:{line}: {other}: '{count!s:.60}' {error}") from None
        if number:
            rows.append((line, station, other, number))
    if not rows:
        raise InputError(f"{name}: the matrix has no passengers; fill it in")
    if not rows_are:
        rows_are = _rows_by_titles(found) or "origins"
        notice(f"{name}: the rows are read as {rows_are}; instance.matrix_rows says otherwise")
    sides = ["origin", "destination"][:: 1 if rows_are == "origins" else -1]
    at_lines, *values = zip(*rows, strict=True)
    given = dict(zip([*sides, "passengers"], values, strict=True))
    arrays = {n: np.array(v, float if n == "passengers" else object) for n, v in given.items()}
    return Table(
        name, np.array(at_lines), {n: Cells.of(v) for n, v in given.items()}, arrays=arrays
    )


def _text(cell: Any) -> str:
    return str(int(cell) if isinstance(cell, float) and cell.is_integer() else cell or "").strip()


def _stations(labels: list[Any], first: int) -> dict[int, str]:
    """By position, the labels that are no totals."""
    texts = {at: _text(label) for at, label in enumerate(labels) if at >= first}
    return {at: text for at, text in texts.items() if text and not _TOTAL.fullmatch(folded(text))}


def _matrix(sheet: Sheet) -> _Found | None:
    """The first row whose labels come again down a column to their left."""
    for header, (_, row) in enumerate(sheet.top[:10]):
        for labels in range(min(3, len(row))):
            across = set(map(plain, _stations(row, labels + 1).values()))
            below = [own[labels] for _, own in sheet.top[header + 1 :] if labels < len(own)]
            down = set(map(plain, _stations(below, 0).values()))
            if len(across & down) >= max(2, min(len(across), len(down)) / 2):
                return _Found(sheet, header, labels)
    return None


def _for_day(
    path: Path, matrices: list[_Found], title: str | None, date: datetime.date | None
) -> _Found:
    titles = [each.sheet.title for each in matrices]
    if not any(titles) or (len(titles) == 1 and not title):
        return matrices[0]
    words = [f"{date:%A}", "weekday" if date.weekday() < 5 else "weekend"] if date else []
    fits = [[t for t in titles if folded(t) == folded(title)]] if title else []
    for fitting in fits or ([t for t in titles if folded(word) in folded(t)] for word in words):
        if len(fitting) == 1:
            if not title:
                notice(f"{path}: read the sheet '{fitting[0]}'; instance.sheet names another")
            return matrices[titles.index(fitting[0])]
    raise InputError(f"{path}: name a sheet with instance.sheet; {suggest(title or '', titles)}")


def _rows_by_titles(found: _Found) -> str | None:
    """A title above the rows' stations speaks of the rows, and any other of the columns."""
    for _, row in found.sheet.top[found.header :: -1]:
        for at, cell in enumerate(row[: found.labels + 2]):
            named = sorted(
                (word.start(), side)
                for side, pattern in _SIDES.items()
                if (word := re.search(pattern, _text(cell).casefold()))
            )
            # A longer text is a heading, such as "Journeys from May to June".
            if named and len(_text(cell).split()) <= 4:
                return named[0][1] if at <= found.labels else min(_SIDES.keys() - {named[0][1]})
    return None

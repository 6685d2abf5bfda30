"""What PESPlib, TimPassLib and LinTim share: rows of `a; b; c`, and `#` before a comment."""

import re
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from railsolve.columns import Floats, Integers
from railsolve.errors import InputError, notice, within_limit
from railsolve.formats import limits
from railsolve.formats.table import Table, cells
from railsolve.formats.table.header import Column
from railsolve.formats.table.sheets import Cells
from railsolve.formats.text import read_text
from railsolve.railway.activities import Activities, Demand, Events, Network

Row = tuple[int, list[str]]
MAX_PERIOD = 10_000_000
_CELL = re.compile(r'\s*(?:"([^"]*)"\s*|([^;#]*))(;|#.*|$)')
# Taken for a comment, it would drop its row without a word.
_SPREADSHEET_ERROR = re.compile(r"#(DIV/0!|N/A|REF!|VALUE!|NAME\?|NUM!)")
_TIMES = [Column("event", "integer"), Column("time", "number")]
_OD = [Column("origin"), Column("destination"), Column("customers", "number", minimum=0)]


def split_lines(text: str) -> Iterator[Row]:
    """Each line's cells, without quotes and comments."""
    for number, line in enumerate(text.split("\n"), 1):
        if "#" in line:
            line = _SPREADSHEET_ERROR.sub(r"\1", line)
        if '"' in line:
            row = []
            for cell in _CELL.finditer(line):
                row.append((cell[2] if cell[1] is None else cell[1]).strip())
                if cell[3] != ";":
                    break
        else:
            line = line.partition("#")[0]
            # A spreadsheet saves these files with its own delimiter.
            row = [cell.strip() for cell in line.split(next((d for d in ";\t" if d in line), ","))]
        while row and not row[-1]:
            row.pop()
        if row:
            yield number, row


def read_rows(path: Path, encoding: str | None) -> list[Row]:
    """A file's rows, each as its line number and its cells."""
    return list(split_lines(read_text(path, encoding)))


def as_table(path: Path, rows: Sequence[Row], columns: Sequence[Column]) -> Table:
    """Rows whose columns are known by position. A first row without any digit is a header."""
    if rows and not re.search(r"\d", "".join(rows[0][1])):
        rows = rows[1:]
    needed = sum(not column.optional for column in columns)
    within_limit(len(rows) * len(columns), limits.CELLS, path, "cells", "use a smaller network")
    for line, row in rows:
        if not needed <= len(row) <= len(columns):
            layout = "; ".join(column.name for column in columns)
            raise InputError(f"{path}:{line}: too few or too many cells; write `{layout}`")
    given = {
        column.name: Cells.of(row[at] if at < len(row) else "" for _, row in rows)
        for at, column in enumerate(columns)
    }
    table = Table(str(path), np.array([line for line, _ in rows], dtype=np.int64), given)
    parsers: dict[str, Any] = {
        "text": str,
        "integer": lambda text: cells.as_integer(text, "."),
        "number": lambda text: cells.as_number(text, "."),
    }
    for column in columns:
        table.convert(column, parsers[column.kind])
    return table


def read_columns(path: Path, columns: Sequence[Column], encoding: str | None) -> Table:
    """A file as a table of these columns, by position. It must have a row."""
    table = as_table(path, read_rows(path, encoding), columns)
    if not len(table):
        raise InputError(f"{path}: has no rows; add them")
    return table


def event_positions(table: Table, column: str, ids: Integers) -> Integers:
    """Where the events that a column names are in `ids`."""
    order = np.argsort(ids)
    found = order[np.minimum(np.searchsorted(ids, table[column], sorter=order), len(ids) - 1)]
    table.refuse(ids[found] != table[column], column, "is not an event; check the id")
    return found


def events_of(table: Table) -> Events:
    """The events in a table that has been read. Ids must be unique."""
    table.require_unique("id")
    given = {name: table[name] for name in Events.__dataclass_fields__ if name in table.arrays}
    return Events(**given | {"kind": _lower(table["type"])})


def activities_of(table: Table, events: Events) -> Activities:
    """The activities in a table that has been read, with their ends as positions in `events`."""
    table.require_unique("id")
    table.refuse(table["upper"] < table["lower"], "upper", "is below the lower bound; correct one")
    tail, head = (event_positions(table, column, events.id) for column in ("from", "to"))
    given = {name: table[name] for name in Activities.__dataclass_fields__ if name in table.arrays}
    if "type" in table.arrays:
        given["kind"] = _lower(table["type"])
    return Activities(tail=tail, head=head, **given)


def read_od(path: Path, encoding: str | None) -> Demand:
    """The pairs that have passengers."""
    table = as_table(path, read_rows(path, encoding), _OD)
    demand = Demand(table["origin"], table["destination"], table["customers"])
    return demand.take(demand.passengers > 0)


def read_times(path: Path, network: Network, encoding: str | None = None) -> Floats:
    """A timetable of `event; time` rows, as one time for each of the network's events."""
    rows = [(n, row[0].split() if len(row) == 1 else row) for n, row in read_rows(path, encoding)]
    table = as_table(path, rows, _TIMES)
    table.require_unique("event")
    times = np.full(len(network.events), np.nan)
    times[event_positions(table, "event", network.events.id)] = table["time"]
    if (untimed := network.events.id[np.isnan(times)]).size:
        raise InputError(
            f"{path}: no time for {len(untimed):,} of the events, such as {untimed[0]}; "
            "give one row `event; time` for each"
        )
    if network.period is None:
        return times
    table.refuse(table["time"] % 1 != 0, "time", "is not a whole number; round it")
    if (outside := table["time"] % network.period != table["time"]).any():
        notice(f"{table.where(int(outside.argmax()))}: times are taken modulo {network.period}")
    return times % network.period


def write_times(path: Path, network: Network, times: Any) -> None:
    """Write a timetable as the tool that the network came from expects it."""
    times = np.asarray(times) if network.period is None else np.asarray(times) % network.period
    header = "# event-id; time" if network.source == "lintim" or path.suffix == ".tim" else ""
    write_rows(path, header, network.events.id, times)


def write_rows(path: Path, header: str, *columns: Iterable[Any]) -> None:
    """Write the columns as `a; b; c` rows, under the header if there is one."""
    lines = [header] * bool(header)
    lines += ["; ".join(map(_written, row)) for row in zip(*columns, strict=True)]
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text("".join(f"{line}\n" for line in lines), encoding="utf-8", newline="")
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}; choose another place to write") from None


def _written(value: Any) -> str:
    if isinstance(value, str):
        return value
    return str(int(value)) if float(value).is_integer() else repr(float(value))


def _lower(texts: np.ndarray) -> np.ndarray:
    return np.array([text.lower() for text in texts], dtype=object)

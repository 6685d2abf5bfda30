"""Planners' tables in CSV, xlsx or Parquet: the one reader and the one writer.

LEGS = [Column("train"), Column("departure", "time", aliases=["dep"]),
        Column("km", "number", optional=True, minimum=0)]
table = read_table(path, LEGS, options)
table["departure"]                              # an array of minutes after midnight
raise table.error(3, "km", "is too far; …")     # legs.csv:5: km: '1e9' is too far; …
write_table(folder / "legs.xlsx", {"train": ["=1+1"], "km": [12.5]})
"""

import datetime
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from railsolve.columns import Integers
from railsolve.errors import InputError, collect_notices, listed, notice, suggest
from railsolve.railway.names import Names, plain, whole

from . import cells, moments
from .header import Column, Header, TableOptions, best_headers, choose_header, folded, place
from .sheets import Cells, Sheet, read_sheets

TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx", ".xlsm", ".parquet")
_EMPTY: dict[str, tuple[Any, Any]] = {
    "text": (object, ""),
    "integer": (np.int64, 0),
    "date": ("datetime64[D]", None),
    "flag": (bool, False),
}
_NOT_GIVEN = {"-", "–", "--", "na", "n/a", "#n/a", "nan", "nat", "null", "none"}


@dataclass
class Table:
    """The declared columns as arrays, one value for each filled row under the header."""

    name: str
    lines: Integers
    cells: dict[str, Cells]
    """The declared columns that the file has, as it has them."""
    other_headers: list[str] = field(default_factory=list)
    """Headers that were not asked for. To read them, declare them and read again."""
    first_date: datetime.date | None = None
    """The day that times count from, where they are timestamps and no column is a date."""
    arrays: dict[str, np.ndarray] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.lines)

    def __getitem__(self, column: str) -> np.ndarray:
        return self.arrays[column]

    def has(self, column: str) -> bool:
        """Whether the file has this column, with at least one value."""
        return column in self.cells and any(value != "" for value in self.cells[column].values)

    def rows(self) -> Iterator[dict[str, Any]]:
        """Each row as plain Python values, by column name."""
        for values in zip(*(array.tolist() for array in self.arrays.values()), strict=True):
            yield dict(zip(self.arrays, values, strict=True))

    def where(self, row: int) -> str:
        """`file:line` of a row, for messages."""
        return f"{self.name}:{self.lines[row]}"

    def error(self, row: int, column: str, complaint: str) -> InputError:
        """An error that names file, line, column and value. End `complaint` with the remedy."""
        given = self.cells.get(column)
        value = given.values[given.codes[row]] if given else ""
        value = int(value) if isinstance(value, float) and value.is_integer() else value
        shown = "the empty cell" if value == "" else f"'{value!s:.60}'"
        return InputError(f"{self.where(row)}: {column}: {shown} {complaint}")

    def refuse(self, faulty: np.ndarray, column: str, complaint: str) -> None:
        """Raise `error` for the first row where the mask `faulty` is true."""
        if faulty.any():
            raise self.error(int(faulty.argmax()), column, complaint)

    def require_unique(self, *columns: str) -> None:
        """Raise InputError, naming both lines, if two rows agree in all these columns."""
        seen: dict[tuple[Any, ...], int] = {}
        for row, key in enumerate(zip(*(self[c].tolist() for c in columns), strict=True)):
            if (first := seen.setdefault(key, row)) != row:
                same = f" with the same {' and '.join(columns[1:])}" if columns[1:] else ""
                earlier = f"is in {self.where(first)} too{same}; keep one, or tell them apart"
                raise self.error(row, columns[0], earlier)

    def unify(self, *columns: str, spellings: bool = True) -> None:
        """Write each name in these columns as it comes first, and `105.0` as `105`."""
        first: dict[str, str] = {}
        given = dict.fromkeys(name for column in columns for name in self[column].tolist())
        meant = {n: first.setdefault(plain(n), whole(n)) if spellings else whole(n) for n in given}
        if other := [f"'{name}' as '{one}'" for name, one in meant.items() if name != one]:
            notice(f"{self.name}: read {listed(other)}")
            for column in columns:
                self.arrays[column] = np.array([meant[name] for name in self[column]], object)

    def match(self, column: str, known: Names, what: str | None = None) -> None:
        """Write a column's names as `known` has them. With `what`, any other name is refused."""
        meant = {n: n and known.get(n, self.name) for n in dict.fromkeys(self[column].tolist())}
        for name in (name for name, one in meant.items() if one is None and what):
            self.refuse(self[column] == name, column, f"is not {what}; {suggest(name, known)}")
        self.arrays[column] = np.array([meant[name] or name for name in self[column]], object)

    def convert(self, column: Column, parse: Callable[[Any], Any]) -> np.ndarray:
        """Parse each distinct cell of a column once, and keep the array."""
        dtype, empty = _EMPTY.get(column.kind, (np.float64, np.nan))
        default = empty if column.default is None else column.default
        if (given := self.cells.get(column.name)) is None:
            # Untouched zeros take no memory, which counts in a table of millions of rows.
            blank = (
                np.zeros(len(self), dtype) if default == 0 else np.full(len(self), default, dtype)
            )
            return self.arrays.setdefault(column.name, blank)
        may_be_empty = column.optional or column.blanks
        parsed = []
        for code, cell in enumerate(given.values):
            try:
                if may_be_empty and _is_empty(cell, column):
                    parsed.append(default)
                else:
                    parsed.append(_checked(column, cell, parse))
            except ValueError as error:
                self.refuse(given.codes == code, column.name, str(error))
                parsed.append(empty)
        self.arrays[column.name] = np.array(parsed, dtype=dtype)[given.codes]
        return self.arrays[column.name]


def read_table(
    path: Path,
    columns: Sequence[Column],
    options: TableOptions | None = None,
    *,
    sheet: str | None = None,
    allow_empty: bool = False,
    sheets: Sequence[Sheet] | None = None,
) -> Table:
    """Read the declared columns. In a workbook, that is from the sheet which has them.

    `sheet` is the title to prefer where several do. Timestamps in a `time` column count from the
    row's own `date` column if it has one, and else from `Table.first_date`. `sheets` stand for
    the file's content, where that is no table.
    """
    options = options or TableOptions()
    sheets = sheets or read_sheets(path, options.encoding)
    header = choose_header(path, sheets, columns, options, sheet)
    table = _body(path, header)
    if not len(table) and not allow_empty:
        raise InputError(f"{header.where(path)}: no rows under the header; add some")

    def values(*kinds: str) -> list[Any]:
        given = [table.cells.get(column.name) for column in columns if column.kind in kinds]
        return [value for column in given if column for value in column.values]

    mark = _decimal_mark(values("number", "integer", "duration"), header, options)
    orders = moments.date_orders(values("date", "time"))
    order = options.date_order or (min(orders) if orders else None)
    parsers: dict[str, Callable[[Any], Any]] = {
        "text": cells.as_csv_text if header.sheet.delimiter else cells.as_text,
        "number": lambda cell: cells.as_number(cell, mark),
        "integer": lambda cell: cells.as_integer(cell, mark),
        "duration": lambda cell: cells.as_duration(cell, mark),
        "date": lambda cell: moments.as_date(cell, order),
        "flag": cells.as_flag,
    }
    for column in columns:
        if column.kind != "time":
            table.convert(column, parsers[column.kind])
    convert_times(table, columns, moments.bare_time_style(values("time")), order)
    table.arrays = {column.name: table[column.name] for column in columns}
    return table


def has_columns(path: Path, columns: Sequence[Column], options: TableOptions | None = None) -> bool:
    """Whether `path` is a table with all the columns that are not optional. Never raises."""
    options = options or TableOptions()
    try:
        with collect_notices():
            headers = best_headers(read_sheets(path, options.encoding), columns, options.columns)
    except InputError:
        return False
    return bool(headers and headers[0].found) and not headers[0].missing


def find_table(
    path: Path, columns: Sequence[Column], options: TableOptions | None = None
) -> Path | None:
    """The file in a folder that has these columns, whatever its name; or `path`, if it has."""
    files = tables_in(path) if path.is_dir() else [path]
    fitting = [file for file in files if has_columns(file, columns, options)]
    if len(fitting) > 1:
        names = ", ".join(file.name for file in fitting)
        raise InputError(f"{path}: {names} all have the same columns; keep one of them there")
    return fitting[0] if fitting else None


def table_named(path: Path, name: str, options: TableOptions) -> Path | None:
    """The file of that name in a folder; or `path`, if it is a workbook with such a sheet."""
    if not path.is_dir():
        workbook = path.suffix.lower() in (".xlsx", ".xlsm")
        sheets = read_sheets(path, options.encoding) if workbook else ()
        return path if any(folded(sheet.title) == name for sheet in sheets) else None
    found = [file for file in tables_in(path) if folded(file.stem) == name]
    if len(found) > 1:
        raise InputError(f"{path}: both {found[0].name} and {found[1].name}; keep one")
    return found[0] if found else None


def tables_in(folder: Path) -> list[Path]:
    """The files that may be tables, without hidden files and a spreadsheet's lock files."""
    files = (file for file in sorted(folder.glob("*")) if file.suffix.lower() in TABLE_SUFFIXES)
    return [file for file in files if file.is_file() and not file.name.startswith((".", "~$"))]


def _body(path: Path, header: Header) -> Table:
    columns, lines = header.sheet.below(header.row)
    name, width = place(path, header.sheet), len(header.names)
    columns += [Cells([""], np.zeros(len(lines), dtype=np.int32))] * (width - len(columns))
    filled = np.zeros(len(lines), dtype=bool)
    for position, column in enumerate(columns):
        here = column.filled()
        if position >= width and header.sheet.delimiter and here.any():
            raise InputError(
                f"{name}:{lines[here.argmax()]}: more cells than the header has; put quotes "
                f"around text or numbers that hold {header.sheet.delimiter!r}"
            )
        filled |= here
    given = {column: columns[positions[0]] for column, positions in header.found.items()}
    repeated = np.full(len(lines), len(given) > 1)
    for position, *_ in header.found.values():
        same = [value == header.names[position] for value in columns[position].values]
        repeated &= np.array(same, dtype=bool)[columns[position].codes]
    if repeated.any():
        notice(f"{name}:{lines[repeated.argmax()]}: the header comes again; skipped")
    rows = np.flatnonzero(filled & ~repeated)
    used = {positions[0] for positions in header.found.values()}
    others = [text for position, text in enumerate(header.names) if text and position not in used]
    return Table(name, lines[rows], {key: value.take(rows) for key, value in given.items()}, others)


def _is_empty(cell: Any, column: Column) -> bool:
    return cell == "" or (column.kind != "text" and str(cell).lower() in _NOT_GIVEN)


def _checked(column: Column, cell: Any, parse: Callable[[Any], Any]) -> Any:
    if cell == "":
        raise ValueError("needs a value; fill it in, or remove the row")
    value = parse(cell)
    if column.minimum is not None and value < column.minimum:
        raise ValueError(f"is too small; use {column.minimum:g} or more")
    if column.maximum is not None and value > column.maximum:
        raise ValueError(f"is too large; use {column.maximum:g} or less")
    return value


def _decimal_mark(numbers: list[Any], header: Header, options: TableOptions) -> str | None:
    if options.decimal:
        return "." if options.decimal == "point" else ","
    proved = cells.decimal_marks(numbers)
    # Where commas part the cells, numbers have points, unless a comma in one casts doubt.
    if not proved and header.sheet.delimiter == ",":
        return None if any("," in str(cell) for cell in numbers) else "."
    return proved.pop() if len(proved) == 1 else None


def convert_times(
    table: Table, columns: Sequence[Column], style: str | None, order: str | None
) -> None:
    """Parse the `time` columns, whose bare numbers are in `style` and whose dates in `order`."""
    given = [table.cells.get(column.name) for column in columns if column.kind == "time"]
    for doubt in moments.doubts([value for c in given if c for value in c.values], style):
        notice(f"{table.name}: {doubt}")
    dates: dict[Any, datetime.date | None] = {}

    def minutes(cell: Any) -> float:
        time, dates[cell] = moments.as_time(cell, style, order)
        return time

    times = [column for column in columns if column.kind == "time"]
    for column in times:
        table.convert(column, minutes)
    if not any(dates.values()):
        return
    days = [column.name for column in columns if column.kind == "date" and table.has(column.name)]
    if days:
        table.refuse(np.isnat(table[days[0]]), days[0], "needs a date; fill it in")
    else:
        table.first_date = min(filter(None, dates.values()))
    origin = table[days[0]] if days else np.datetime64(table.first_date)
    for column in times:
        if stamps := table.cells.get(column.name):
            stamped = np.array([dates.get(cell) for cell in stamps.values], dtype="datetime64[D]")
            later = (stamped[stamps.codes] - origin) / np.timedelta64(1, "D")
            table.arrays[column.name] += 1440 * np.nan_to_num(later)


def note_unused(table: Table) -> None:
    """An optional column under a header of the user's own would otherwise vanish unseen."""
    if table.other_headers:
        notice(
            f"{table.name}: not used: {', '.join(table.other_headers)}; "
            "to use a column, name it with instance.columns.NAME=HEADER"
        )

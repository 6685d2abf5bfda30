"""How a table's columns are declared, and how they are found among a file's sheets and rows."""

import codecs
import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from pathlib import Path
from typing import Any, Literal

from pydantic import field_validator

from railsolve.errors import InputError, notice, suggest
from railsolve.parameters import Settings, parameter

from .sheets import Sheet


@dataclass(frozen=True)
class Column:
    """A column that a reader asks for.

    | kind     | array         | an empty cell, unless `default` is given |
    | text     | str objects   | ""                                       |
    | number   | float64       | NaN                                      |
    | integer  | int64         | 0                                        |
    | time     | float64       | NaN; minutes after midnight              |
    | duration | float64       | NaN; minutes                             |
    | date     | datetime64[D] | NaT                                      |
    | flag     | bool          | False                                    |
    """

    name: str
    kind: Literal["text", "number", "integer", "time", "duration", "date", "flag"] = "text"
    _: KW_ONLY
    aliases: Sequence[str] = ()
    """Other headers for it, best first. Case, spaces and punctuation never matter."""
    optional: bool = False
    """The column may be absent, and its cells empty."""
    blanks: bool = False
    """The column must be there, but its cells may be empty."""
    default: Any = None
    minimum: float | None = None
    maximum: float | None = None


class TableOptions(Settings):
    """Reader options for planners' tables. A problem's options subclass this."""

    columns: dict[str, str] = parameter(
        {}, "Your header for a column, as in instance.columns.departure=Abfahrt"
    )
    sheet: str | None = parameter(None, "The worksheet, where several have the columns")
    encoding: str | None = parameter(None, "The encoding of text files, such as cp1250")
    decimal: Literal["point", "comma"] | None = parameter(
        None, "The decimal mark, where the numbers leave it open"
    )
    date_order: Literal["day_first", "month_first"] | None = parameter(
        None, "How to read 01/02/2024, where the dates leave it open"
    )

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, name: str | None) -> str | None:
        try:
            b"a".decode(codecs.lookup(name or "utf-8").name, "replace")
        except (LookupError, ValueError):
            raise ValueError(f"'{name}' is not an encoding; use one like cp1252") from None
        return name


@dataclass(frozen=True)
class Header:
    """A row of a sheet, read as the header of the declared columns."""

    sheet: Sheet
    row: int
    """Its position in the sheet's `top`."""
    names: list[str]
    found: dict[str, list[int]]
    """For each declared column that is there, its positions; more than one is a fault."""
    missing: list[Column]

    def where(self, path: Path) -> str:
        """`file:line` of the header, for messages."""
        return f"{place(path, self.sheet)}:{max(self.sheet.top[self.row][0], 1)}"


def place(path: Path, sheet: Sheet) -> str:
    """The file, with the worksheet's title if it has one, for messages."""
    return f"{path}[{sheet.title}]" if sheet.title else str(path)


def folded(header: str) -> str:
    """A header without case, accents, spaces and punctuation."""
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKD", header).casefold()) or header


def best_headers(
    sheets: Sequence[Sheet], columns: Sequence[Column], mapping: Mapping[str, str]
) -> list[Header]:
    """Each sheet's row that names most of the columns; the best sheet first."""

    def faults(header: Header) -> tuple[int, int, int]:
        width = 0 if header.found else sum(map(bool, header.names))
        return len(header.missing), -len(header.found), -width

    rows = ([_header(s, row, columns, mapping) for row in range(len(s.top))] for s in sheets)
    return sorted((min(headers, key=faults) for headers in rows if headers), key=faults)


def _header(
    sheet: Sheet, row: int, columns: Sequence[Column], mapping: Mapping[str, str]
) -> Header:
    names = [str(cell).strip() for cell in sheet.top[row][1]]
    positions: dict[str, list[int]] = {}
    for position, name in enumerate(names):
        positions.setdefault(folded(name), []).append(position)
    # The user's mapping has first pick of the headers, then names, then aliases.
    wishes = [(c.name, mapping[c.name]) for c in columns if c.name in mapping]
    wishes += [(c.name, c.name) for c in columns]
    wishes += [(c.name, alias) for c in columns for alias in c.aliases]
    found: dict[str, list[int]] = {}
    for name, wish in wishes:
        if name not in found and folded(wish) in positions:
            found[name] = positions.pop(folded(wish))
    missing = [c for c in columns if c.name not in found and not c.optional]
    return Header(sheet, row, names, found, missing)


def choose_header(
    path: Path,
    sheets: Sequence[Sheet],
    columns: Sequence[Column],
    options: TableOptions,
    sheet: str | None,
) -> Header:
    """The header that has all columns, on the sheet asked for. Else an InputError says why not."""
    headers = best_headers(sheets, columns, options.columns)
    if not headers:
        raise InputError(f"{path}: no table in it; add a header row and the rows under it")
    titles = [header.sheet.title for header in headers if header.sheet.title]
    if options.sheet and titles and folded(options.sheet) not in map(folded, titles):
        raise InputError(f"{path}: no sheet '{options.sheet}'; {suggest(options.sheet, titles)}")
    complete = [header for header in headers if not header.missing]
    if not complete:
        raise _missing(path, headers[0], options.columns)
    for wish in filter(None, (options.sheet, sheet)):
        complete = [h for h in complete if folded(h.sheet.title) == folded(wish)] or complete
    if titles and len(complete) > 1:
        listed = ", ".join(header.sheet.title for header in complete)
        raise InputError(f"{path}: the sheets {listed} all fit; choose one with instance.sheet")
    _check(path, complete[0], columns, options.columns)
    return complete[0]


def _missing(path: Path, header: Header, mapping: Mapping[str, str]) -> InputError:
    name = header.missing[0].name
    wanted = ", ".join(f"'{mapping.get(column.name, column.name)}'" for column in header.missing)
    present = ", ".join(filter(None, header.names))
    return InputError(
        f"{header.where(path)}: no column {wanted} among {present:.300}; "
        f"add it, or name yours with instance.columns.{name}=HEADER"
    )


def _check(
    path: Path, header: Header, columns: Sequence[Column], mapping: Mapping[str, str]
) -> None:
    where = header.where(path)
    for positions in header.found.values():
        if len(positions) > 1:
            name = header.names[positions[0]]
            raise InputError(f"{where}: the column '{name}' is there twice; rename or remove one")
    declared = [column.name for column in columns]
    present = set(map(folded, header.names))
    used = {folded(header.names[positions[0]]) for positions in header.found.values()}
    # One mapping serves all the tables of an instance, so a misfit here may be no mistake.
    for name, wish in mapping.items():
        if name in declared and folded(wish) not in present:
            notice(f"{where}: instance.columns.{name} is not used here: no column is '{wish}'")
        elif name not in declared and folded(wish) in present - used:
            notice(f"{where}: instance.columns.{name} is not used here; {suggest(name, declared)}")

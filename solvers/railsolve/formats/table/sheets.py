"""CSV, xlsx and Parquet files as sheets of cells, before any column has a meaning."""

import csv
import io
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice, zip_longest
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.csv

from railsolve.columns import Integers
from railsolve.errors import InputError, within_limit
from railsolve.formats import limits
from railsolve.formats.archive import is_workbook, is_zip
from railsolve.formats.text import read_bytes, read_text

TOP_ROWS = 50
"""The header is looked for in this many filled rows."""
DELIMITERS = ",;\t|"
Row = tuple[int, list[Any]]
"""A line number, and the cells on it."""


@dataclass(frozen=True)
class Cells:
    """A column as its distinct values, so that each is parsed once, and one code for each row."""

    values: list[Any]
    """Text is trimmed, and an empty cell is the empty text."""
    codes: np.ndarray

    @classmethod
    def of(cls, cells: Iterable[Any]) -> "Cells":
        """From a column of Python values."""
        seen: dict[tuple[type, Any], int] = {}
        codes = [seen.setdefault((type(cell), cell), len(seen)) for cell in cells]
        return cls([_trimmed(cell) for _, cell in seen], np.array(codes, dtype=np.int32))

    @classmethod
    def of_arrow(cls, column: pa.ChunkedArray) -> "Cells":
        """From an Arrow column."""
        if pa.types.is_null(column.type) or not len(column):
            return cls([""], np.zeros(len(column), dtype=np.int32))
        encoded = column.dictionary_encode().combine_chunks()
        values, codes = encoded.dictionary, encoded.indices.cast(pa.int32())
        if pa.types.is_float32(values.type):  # Or 0.1 would come out as 0.10000000149.
            values = values.cast(pa.string()).cast(pa.float64())
        codes = codes.fill_null(len(values)) if codes.null_count else codes
        # `to_numpy` would import pandas, which takes longer than reading most files.
        return cls([*map(_trimmed, values.to_pylist()), ""], np.from_dlpack(codes))

    def filled(self) -> np.ndarray:
        """By row, whether the cell is not empty."""
        return np.array([value != "" for value in self.values], dtype=bool)[self.codes]

    def take(self, rows: np.ndarray | slice) -> "Cells":
        """These rows, with only the values that they use."""
        codes = self.codes[rows]
        used = np.bincount(codes, minlength=len(self.values)) > 0
        values = [value for value, keep in zip(self.values, used.tolist(), strict=True) if keep]
        return Cells(values, (np.cumsum(used, dtype=np.int32) - 1)[codes])


@dataclass(frozen=True)
class Sheet:
    """A worksheet, a Parquet file, or a text file as split by one delimiter."""

    title: str
    top: list[Row]
    below: Callable[[int], tuple[list[Cells], Integers]]
    """(position of the header in `top`) → the columns under it, and each row's line number."""
    delimiter: str = ""


def read_sheets(path: Path, encoding: str | None = None) -> list[Sheet]:
    """Every way to read the file as a table. The kind of file is told from its content."""
    if path.is_dir():
        raise InputError(f"{path}: this is a folder; name the table in it")
    start = read_bytes(path, 4)
    if start == b"PAR1":
        return [_parquet(path)]
    if is_workbook(path):
        from .workbook import worksheets

        return [_of_rows(title, rows) for title, rows in worksheets(path)]
    if start == b"\xd0\xcf\x11\xe0" or is_zip(path):
        raise InputError(
            f"{path}: not a CSV, xlsx or Parquet table; save it as one, without a password"
        )
    text = read_text(path, encoding)
    declared = re.match(r'"?sep=(.)"?\n', text)
    return [_delimited(text, str(path), mark) for mark in (declared[1] if declared else DELIMITERS)]


def split_rows(lines: Iterable[str], name: str, delimiter: str = ",") -> Iterator[Row]:
    """The filled rows of delimited text, each with the line that it starts on."""
    ended = False

    def source() -> Iterator[str]:
        nonlocal ended
        yield from lines
        ended = True

    reader = csv.reader(source(), delimiter=delimiter, skipinitialspace=True)
    line = 1
    try:
        for cells in reader:
            if ended:  # Only an open quote makes the reader look past the last line for a row.
                raise csv.Error
            if any(cell.strip() for cell in cells):
                yield line, cells
            line = reader.line_num + 1
    except csv.Error:
        raise InputError(
            f"{name}:{line}: a quote is never closed, or a cell is too long; close or remove it"
        ) from None


def _trimmed(cell: Any) -> Any:
    if cell is None or cell != cell:
        return ""
    return cell.strip().strip("\u200b\ufeff") if isinstance(cell, str) else cell


def _columns(rows: Sequence[Row], name: str) -> tuple[list[Cells], Integers]:
    width = max((len(cells) for _, cells in rows), default=0)
    within_limit(width, limits.COLUMNS, name, "columns", "remove those not needed")
    within_limit(width * len(rows), limits.CELLS, name, "cells", "split the table")
    columns = zip_longest(*(cells for _, cells in rows), fillvalue="")
    return [Cells.of(column) for column in columns], np.array([n for n, _ in rows], dtype=np.int64)


def _of_rows(title: str, rows: list[Row]) -> Sheet:
    return Sheet(title, rows[:TOP_ROWS], lambda header: _columns(rows[header + 1 :], title))


def lines_of(text: str) -> Iterator[str]:
    """The text's lines with their ends, without copying it whole."""
    return (match[0] for match in re.finditer(r".*\n|.+", text))


def _delimited(text: str, name: str, delimiter: str) -> Sheet:
    top: list[Row] = []
    try:
        for row in islice(split_rows(lines_of(text), name, delimiter), TOP_ROWS):
            top.append(row)
    except InputError:
        pass  # The delimiter may be the wrong one. If not, `below` meets the fault again.

    def below(header: int) -> tuple[list[Cells], Integers]:
        line, names = top[header]
        within_limit(len(names), limits.COLUMNS, name, "columns", "remove those not needed")
        within_limit(len(names) * text.count("\n"), limits.CELLS, name, "cells", "split the table")
        if len(text) > 100_000 and (table := _regular(text, delimiter, line, len(names))):
            lines = np.arange(table.num_rows) + line + 1
            return [Cells.of_arrow(column) for column in table.columns], lines
        rows = islice(split_rows(lines_of(text), name, delimiter), header + 1, None)
        return _columns(list(rows), name)

    return Sheet("", top, below, delimiter)


def _regular(text: str, delimiter: str, skip: int, width: int) -> pa.Table | None:
    """The fast way, for text with one full row on every line."""
    if ' "' in text or text.count('"') % 2:
        return None
    text = text.rstrip("\n")
    names = [str(position) for position in range(width)]
    try:
        table = pyarrow.csv.read_csv(
            io.BytesIO(text.encode()),
            pyarrow.csv.ReadOptions(column_names=names, skip_rows=skip, use_threads=False),
            pyarrow.csv.ParseOptions(
                delimiter=delimiter, newlines_in_values=True, ignore_empty_lines=False
            ),
            pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string())),
        )
    except (pa.ArrowInvalid, ValueError):
        return None
    return table if table.num_rows + skip == text.count("\n") + 1 else None


def _parquet(path: Path) -> Sheet:
    import pyarrow.parquet

    def attempt(step: Callable[[Any], Any], encoded: list[str] | None = None) -> Any:
        try:
            with pyarrow.parquet.ParquetFile(path, read_dictionary=encoded) as file:
                return step(file)
        except (pa.ArrowException, OSError, ValueError, OverflowError, KeyError) as error:
            raise InputError(
                f"{path}: not a readable Parquet file ({error}); save it again"
            ) from None

    def read(file: Any) -> tuple[list[Cells], Integers]:
        about = file.metadata
        within_limit(about.num_rows * about.num_columns, limits.CELLS, path, "cells", "split it")
        size = sum(about.row_group(n).total_byte_size for n in range(about.num_row_groups))
        within_limit(size, limits.FILE_BYTES, path, "bytes unpacked", "split it")
        table = file.read(use_threads=False)
        table.validate(full=True)
        columns = [
            Cells.of(map(str, c.to_pylist())) if pa.types.is_nested(c.type) else Cells.of_arrow(c)
            for c in table.columns
        ]
        return columns, np.arange(table.num_rows) + 1

    fields = attempt(lambda file: [(field.name, field.type) for field in file.schema_arrow])
    # Left as a dictionary, one long text on a million rows is held once.
    texts = [name for name, kind in fields if kind in (pa.string(), pa.large_string(), pa.binary())]
    return Sheet("", [(0, [name for name, _ in fields])], lambda header: attempt(read, texts))

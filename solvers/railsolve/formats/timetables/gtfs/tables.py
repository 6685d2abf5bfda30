"""Read one table of a feed as a stream, keeping only the columns and rows that are needed."""

import io
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from itertools import islice
from typing import IO

import numpy as np
import pyarrow as pa
import pyarrow.csv

from railsolve.columns import Integers
from railsolve.errors import InputError, notice, within_limit
from railsolve.formats import limits
from railsolve.formats.table import Table
from railsolve.formats.table.header import Column
from railsolve.formats.table.sheets import Cells, lines_of, split_rows
from railsolve.formats.text import decode, unicode_encoding

from .feed import Feed
from .values import convert

BLOCK_BYTES = 1 << 24
_PARSED_AT_ONCE = 1 << 18  # Few enough bytes to stay in the processor's cache.
Batch = tuple[dict[str, pa.Array], np.ndarray]
"""Columns of text by name, and the line number of each row."""
Keep = Callable[[list[str]], Sequence[bool]]
"""From distinct values of the first column, to which of them are wanted."""


class _IrregularError(Exception):
    """The table is not plain UTF-8 with one full row on each line."""


def read(
    feed: Feed,
    name: str,
    columns: Sequence[Column],
    *,
    optional: bool = False,
    keep: Keep | None = None,
) -> Table:
    """A table's columns as arrays. An optional table that is missing or empty has no rows.

    `keep` is for the one large table, whose ids get no array: look them up with `positions`.
    """
    place = feed.place(name)
    if name not in feed.members:
        if not optional:
            raise InputError(f"{feed.path}: {name} is missing; a GTFS feed needs it")
        table = _gathered(place, [], columns, keep)
    else:
        try:
            with feed.open(name) as file:
                batches = _regular(file, place, columns, feed.encoding)
                table = _gathered(place, batches, columns, keep)
        except _IrregularError:
            with feed.open(name) as file:
                batches = _irregular(file, place, columns, feed.encoding)
                table = _gathered(place, batches, columns, keep)
    if not len(table) and not optional and not keep:
        raise InputError(f"{place}: has no rows; a GTFS feed needs them")
    for column in columns:
        convert(table, column, array=not keep or column.kind != "text")
    return table


def header(feed: Feed, name: str) -> list[str]:
    """The names of a table's columns, without any that is there twice; none if it is missing."""
    if name not in feed.members:
        return []
    with feed.open(name) as file:
        start = file.read(100_000)
    marked = unicode_encoding(start)
    line = start.decode(marked, "replace").lstrip("\ufeff").lstrip().splitlines()[:1]
    names = [cell.strip('" ').lower() for text in line for cell in re.split("[,;\t]", text)]
    return [name for name in names if name and names.count(name) == 1]


def positions(table: Table, column: str, known: Mapping[str, int]) -> Integers:
    """For each row, where `known` has its id; -1 where it has not."""
    if column not in table.cells:
        return np.full(len(table), -1)
    given = table.cells[column]
    return np.array([known.get(value, -1) for value in given.values], dtype=np.int64)[given.codes]


def index_of(table: Table, column: str) -> dict[str, int]:
    """From each id to its row. A row that only repeats another is told of and passed over."""
    ids = table[column].tolist()
    index = dict(zip(reversed(ids), reversed(range(len(ids))), strict=True))
    if len(index) < len(ids):
        first = positions(table, column, index)
        for given in table.cells.values():
            values = np.array(given.values, dtype=object)[given.codes]
            if (differs := values != values[first]).any():
                row = int(differs.argmax())
                remedy = f"is defined on line {table.lines[first[row]]} too; keep one, or rename it"
                raise table.error(row, column, remedy)
        row = int((first != np.arange(len(ids))).argmax())
        notice(f"{table.where(row)}: {column} '{ids[row]}' is a duplicate row; read once")
    return index


def _gathered(
    place: str, batches: Iterable[Batch], columns: Sequence[Column], keep: Keep | None
) -> Table:
    chunks: dict[str, list[pa.Array]] = {}
    lines: list[np.ndarray] = [np.zeros(0, dtype=np.int32)]
    thinned = False
    for batch, numbers in batches:
        within_limit(numbers[-1], limits.ROWS, place, "rows or more", "use a smaller extract")
        if keep:
            key = batch[columns[0].name] = batch[columns[0].name].dictionary_encode()
            wanted = np.array(keep([text.strip() for text in key.dictionary.to_pylist()]))
            if not wanted.all():
                rows = wanted[_codes(key)]
                batch, numbers, thinned = _filtered(batch, rows), numbers[rows], True
        if len(numbers):
            lines.append(numbers)
            for name, texts in batch.items():
                chunks.setdefault(name, []).append(texts.dictionary_encode())
    given = {name: _cells(chunks.pop(name)) for name in list(chunks)}
    pa.default_memory_pool().release_unused()
    filled: np.ndarray | slice = slice(None)
    if given and all("" in column.values for column in given.values()):
        filled = np.logical_or.reduce([column.filled() for column in given.values()])
    elif not thinned:
        return Table(place, np.concatenate(lines), given)
    # `take` also drops the values that only rows now gone had.
    return Table(
        place, np.concatenate(lines)[filled], {n: c.take(filled) for n, c in given.items()}
    )


def _filtered(batch: dict[str, pa.Array], rows: np.ndarray) -> dict[str, pa.Array]:
    # `pa.array` would import pandas, which takes longer than reading most feeds.
    bits = pa.py_buffer(np.packbits(rows, bitorder="little"))
    mask = pa.Array.from_buffers(pa.bool_(), len(rows), [None, bits])
    return {name: texts.filter(mask) for name, texts in batch.items()}


def _cells(chunks: list[pa.Array]) -> Cells:
    """One column from chunks that each have a dictionary of their own."""
    merged = pa.concat_arrays([chunk.dictionary for chunk in chunks])
    if len(chunks) == 1:
        return Cells([t.strip() for t in merged.to_pylist()], _codes(chunks[0]).copy())
    merged = merged.dictionary_encode()
    codes, start = np.empty(sum(map(len, chunks)), dtype=np.int32), 0
    ends = np.cumsum([len(chunk.dictionary) for chunk in chunks])
    for chunk, recoded in zip(chunks, np.split(_codes(merged), ends), strict=False):
        codes[start : start + len(chunk)] = recoded[_codes(chunk)]
        start += len(chunk)
    return Cells([text.strip() for text in merged.dictionary.to_pylist()], codes)


def _codes(encoded: pa.Array) -> np.ndarray:
    return np.from_dlpack(encoded.indices)


def _wanted(header: list[str], place: str, columns: Sequence[Column]) -> dict[str, int]:
    names = [name.strip().lower() for name in header]
    for column in columns:
        if column.name not in names and not column.optional:
            present = ", ".join(names)
            raise InputError(f"{place}: no column '{column.name}' among {present:.300}; add it")
        if names.count(column.name) > 1:
            raise InputError(f"{place}: the column '{column.name}' is there twice; remove one")
    return {column.name: names.index(column.name) for column in columns if column.name in names}


def _blocks(file: IO[bytes], place: str) -> Iterator[bytes]:
    """Whole lines, some megabytes at a time."""
    while block := file.read(BLOCK_BYTES):
        rest = file.readline(limits.LINE_BYTES + 1)
        if b"\r" not in rest[:-2]:
            within_limit(len(rest), limits.LINE_BYTES, place, "bytes or more in a line", "check it")
        yield block + rest


def _regular(
    file: IO[bytes], place: str, columns: Sequence[Column], encoding: str | None
) -> Iterator[Batch]:
    first = file.readline(100_000)
    header = first.removeprefix(b"\xef\xbb\xbf").rstrip(b"\r\n").replace(b'"', b"")
    if encoding or not re.fullmatch(rb"[\w ]+(,[\w ]*)+", header):
        raise _IrregularError
    names = header.decode().split(",")
    numbered = [str(position) for position in range(len(names))]
    wanted: dict[str, str] = {}
    line = 2
    for block in _blocks(file, place):
        if block.isspace():
            line += block.count(b"\n")
            continue
        wanted = wanted or {n: str(at) for n, at in _wanted(names, f"{place}:1", columns).items()}
        quoted = b'"' in block
        if b"\0" in block or (quoted and (b', "' in block or _count(block, '"') % 2)):
            raise _IrregularError
        try:
            table = pyarrow.csv.read_csv(
                pa.BufferReader(block),
                pyarrow.csv.ReadOptions(
                    use_threads=False, block_size=_PARSED_AT_ONCE, column_names=numbered
                ),
                pyarrow.csv.ParseOptions(ignore_empty_lines=False, newlines_in_values=quoted),
                pyarrow.csv.ConvertOptions(
                    include_columns=list(wanted.values()),
                    column_types=dict.fromkeys(numbered, pa.string()),
                ),
            )
        except pa.ArrowInvalid:
            raise _IrregularError from None
        if quoted and table.num_rows != _count(block, "\n") + (not block.endswith(b"\n")):
            raise _IrregularError
        batch = {name: table[at].combine_chunks() for name, at in wanted.items()}
        yield batch, np.arange(line, line + table.num_rows, dtype=np.int32)
        line += table.num_rows


def _count(block: bytes, character: str) -> int:
    return int(np.count_nonzero(np.frombuffer(block, np.uint8) == ord(character)))


def _irregular(
    file: IO[bytes], place: str, columns: Sequence[Column], encoding: str | None
) -> Iterator[Batch]:
    """The slow way, which takes any encoding, line end and ragged row."""
    data = io.BytesIO()
    while block := file.read(BLOCK_BYTES):
        if not data.tell() and unicode_encoding(block) == "utf-8" and b"\0" in block:
            decode(block, place)  # Refuses it before the rest is unpacked.
        data.write(block)
        remedy = "save it as UTF-8, with one full row on each line"
        within_limit(data.tell(), limits.FILE_BYTES, place, "bytes or more", remedy)
    text = decode(data.getvalue(), place, encoding)
    data.close()
    delimiter = max(",;\t", key=text[:10_000].lstrip().partition("\n")[0].count)
    rows = split_rows(lines_of(text), place, delimiter)
    start, header = next(rows, (1, []))
    told = False
    while batch := list(islice(rows, 100_000)):
        wanted = _wanted(header, f"{place}:{start}", columns)
        for line, row in batch:
            if any(cell.strip() for cell in row[len(header) :]):
                raise InputError(
                    f"{place}:{line}: more cells than the header has; "
                    f"put quotes around text that holds {delimiter!r}"
                )
            if len(row) < len(header) and not told:
                notice(f"{place}:{line}: fewer cells than the header has; the rest count as empty")
                told = True
        texts = {n: [r[at] if at < len(r) else "" for _, r in batch] for n, at in wanted.items()}
        lines = np.array([line for line, _ in batch])
        yield {name: pa.array(column) for name, column in texts.items()}, lines

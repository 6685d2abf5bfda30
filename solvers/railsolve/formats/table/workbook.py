"""xlsx workbooks: reading the cells of each sheet, and writing text that stays text."""

import datetime
import io
import re
import zipfile
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import IO, Any

from railsolve.errors import InputError, notice, within_limit
from railsolve.formats import limits
from railsolve.formats.archive import check_size, opened_zip

_FILLED_CELL = re.compile(rb"""<(?:\w+:)?c\s[^>]*?\br=["']([A-Za-z]+)(\d{1,18})["'][^>]*(?<!/)>""")
_UNPLACED_CELL = re.compile(rb"<(?:\w+:)?c(?:\s(?![^>]*\br=)[^>]*)?>")
_ERROR_CELL = re.compile(rb'<c r="([A-Z]{1,3}[0-9]{1,7})"[^>]{0,50} t="e"')
_ROW = re.compile(rb"""<(?:\w+:)?row\s[^>]*?\br=["'](\d{1,18})""")
_SHARED_TEXTS = re.compile(rb"""uniqueCount=["'](\d{1,20})""")
_UNFIT_FOR_XML = re.compile(r"[\x00-\x08\x0b-\x1f\ufffe\uffff]|_(?=x[0-9A-Fa-f]{4}_)")
_MAX_ROWS = 1_048_576


def worksheets(path: Path) -> list[tuple[str, list[tuple[int, list[Any]]]]]:
    """Each worksheet's title, and its filled rows with their numbers."""
    from python_calamine import CalamineWorkbook, SheetTypeEnum

    _check_extent(path)
    try:
        with path.open("rb") as file:
            book = CalamineWorkbook.from_filelike(file)
            titles = [s.name for s in book.sheets_metadata if s.typ == SheetTypeEnum.WorkSheet]
            grids = [book.get_sheet_by_name(t).to_python(skip_empty_area=False) for t in titles]
    except (KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # A panic in the Rust library is no Exception.
        raise InputError(f"{path}: not a readable workbook ({error}); save it again") from None
    return [
        (title, [(n, row) for n, row in enumerate(grid, 1) if row.count("") < len(row)])
        for title, grid in zip(titles, grids, strict=True)
    ]


def _check_extent(path: Path) -> None:
    """The library claims the whole rectangle up to the last cell, and aborts if it cannot."""
    with opened_zip(path) as archive:
        entries = archive.infolist()
        size = sum(entry.file_size for entry in entries)
        within_limit(size, limits.WORKBOOK_BYTES, path, "bytes unpacked", "save it as CSV")
        cells = 0
        for entry in entries:
            check_size(entry, path, limits.WORKBOOK_BYTES)
            with archive.open(entry) as file:
                cells += _extent(file, path)
            remedy = "delete stray cells far from the table, or save it as CSV"
            within_limit(cells, limits.SHEET_CELLS, path, "cells up to the last filled one", remedy)


def _extent(xml: IO[bytes], path: Path) -> int:
    """An upper bound on the cells that the library would claim for this part of a workbook."""
    rows, columns, overlap = 0, {b""}, b""
    announced = unplaced = widest = last_row = 0
    while chunk := xml.read(1 << 20):
        text = overlap + chunk
        if b't="e"' in chunk and (broken := _ERROR_CELL.search(text)):
            notice(f"{path}: cell {broken[1].decode()} holds a formula's error; read as empty")
        if found := _FILLED_CELL.findall(text):
            columns.update(letters for letters, _ in found)
            rows = max(rows, max(int(number) for _, number in found))
        announced = max([announced, *map(int, _SHARED_TEXTS.findall(text))])
        # A cell need not say where it is; it then follows the one before.
        if unplaced or _UNPLACED_CELL.search(text):
            last_row = max([last_row + chunk.count(b"row>"), *map(int, _ROW.findall(text))])
            for position, row in enumerate(chunk.split(b"row>")):
                unplaced = len(_UNPLACED_CELL.findall(row)) + (0 if position else unplaced)
                widest = max(widest, unplaced)
        overlap = chunk[-1000:]
    last = max((letters.upper()[:9] for letters in columns), key=lambda text: (len(text), text))
    width = sum((letter - 64) * 26**place for place, letter in enumerate(reversed(last)))
    return max(announced, max(rows, last_row) * (width + widest))


def write_sheets(path: Path, sheets: Mapping[str, Iterable[Sequence[Any]]]) -> None:
    """Write rows of plain values. Equal content gives equal bytes."""
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.writer.excel import ExcelWriter

    def text_cell(sheet: Any, text: str) -> Any:
        cell = WriteOnlyCell(sheet, _UNFIT_FOR_XML.sub(lambda m: f"_x{ord(m[0]):04X}_", text))
        cell.data_type = "s"  # Or the library stores `=1+1` as a formula.
        return cell

    tables = {title: list(rows) for title, rows in sheets.items()}
    for rows in tables.values():
        within_limit(len(rows), _MAX_ROWS, path, "rows in a worksheet", "write CSV")
    book = Workbook(write_only=True)
    book.properties.created = book.properties.modified = datetime.datetime(1980, 1, 1)
    for title, rows in tables.items():
        sheet = book.create_sheet(re.sub(r"[\\/*?:\[\]\x00-\x1f]", "_", title)[:31])
        sheet.freeze_panes = "A2"
        for row in rows:
            sheet.append([text_cell(sheet, v) if isinstance(v, str) else v for v in row])
    packed = io.BytesIO()
    ExcelWriter(book, zipfile.ZipFile(packed, "w")).save()
    with zipfile.ZipFile(packed) as dated, zipfile.ZipFile(path, "w") as undated:
        for name in dated.namelist():
            undated.writestr(zipfile.ZipInfo(name), dated.read(name), zipfile.ZIP_DEFLATED)

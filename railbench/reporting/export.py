"""Rows as text for a terminal, a spreadsheet or a paper. Users' text stays text in each."""

import json
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from railbench.console import printable
from railbench.reporting.table import Row, is_number
from railsolve.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

_ENDINGS = {".csv": "csv", ".json": "json", ".parquet": "parquet", ".tex": "latex"}
_ENDINGS |= {".txt": "table", "": "table"}
_LATEX = {c: "\\" + c for c in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",
    "]": "{]}",
    "*": "{*}",
    "\n": " ",
    "α": r"$\alpha$",
    "β": r"$\beta$",
    "γ": r"$\gamma$",
    "ρ": r"$\rho$",
}


def cell(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:.0f}" if 1e4 <= abs(value) < 1e15 else f"{value:.4g}"
    if isinstance(value, str):
        return value
    return "–" if value is None else json.dumps(value, ensure_ascii=False)


def heading(name: str, units: Mapping[str, str]) -> str:
    base, _, way = name.rpartition(".")
    unit = units.get(name) or (units.get(base) if way != "count" else None)
    return f"{name} ({unit})" if unit else name


def _numeric(column: str, rows: Sequence[Row]) -> bool:
    return all(row.get(column) is None or is_number(row[column]) for row in rows)


def plain_text(columns: Sequence[str], rows: Sequence[Row]) -> str:
    """Never wrapped or shortened, so that no digit goes missing in a narrow terminal."""
    body = [[printable(cell(row.get(c))).replace("\n", " ") for c in columns] for row in rows]
    lines = [[printable(column) for column in columns], *body]
    widths = [max(map(len, texts)) for texts in zip(*lines, strict=True)]
    lines.insert(1, ["-" * width for width in widths])
    pads = [str.rjust if _numeric(column, rows) else str.ljust for column in columns]
    padded = (map(lambda pad, text, width: pad(text, width), pads, line, widths) for line in lines)
    return "".join("  ".join(line).rstrip() + "\n" for line in padded)


def latex_text(columns: Sequence[str], rows: Sequence[Row], units: Mapping[str, str]) -> str:
    """A tabular in the style of the booktabs package."""

    def line(values: Sequence[Any]) -> str:
        texts = ("--" if v is None else cell(v).translate(str.maketrans(_LATEX)) for v in values)
        return " & ".join(texts) + r" \\"

    alignment = "".join("r" if _numeric(column, rows) else "l" for column in columns)
    lines = [rf"\begin{{tabular}}{{{alignment}}}", r"\toprule"]
    lines += [line([heading(column, units) for column in columns]), r"\midrule"]
    lines += [line([row.get(column) for column in columns]) for row in rows]
    return "\n".join([*lines, r"\bottomrule", r"\end{tabular}", ""])


def by_column(columns: Sequence[str], rows: Sequence[Row]) -> dict[str, list[Any]]:
    """Columns of one type each: lists and mixed values become JSON text."""
    table = {}
    for column in columns:
        values = [row.get(column) for row in rows]
        kinds = {float if is_number(v) else type(v) for v in values if v is not None}
        if len(kinds) > 1 or kinds & {list, dict}:
            values = [v if v is None or isinstance(v, str) else json.dumps(v) for v in values]
        table[column] = values
    return table


def csv_text(columns: Sequence[str], rows: Sequence[Row]) -> str:
    from railsolve.formats.table import writer as table_writer

    return table_writer.csv_text(by_column(columns, rows))


def frame(columns: Sequence[str], rows: Sequence[Row]) -> "pd.DataFrame":
    import pandas as pd

    return pd.DataFrame([[row.get(column) for column in columns] for row in rows], columns=columns)


def parquet_bytes(columns: Sequence[str], rows: Sequence[Row]) -> bytes:
    import pyarrow as pa
    from pyarrow import parquet

    sink = pa.BufferOutputStream()
    parquet.write_table(pa.table(by_column(columns, rows)), sink)
    return sink.getvalue().to_pybytes()


def formatted(
    columns: Sequence[str], rows: Sequence[Row], form: str, units: Mapping[str, str]
) -> bytes:
    if form == "parquet":
        return parquet_bytes(columns, rows)
    if form == "json":
        records = [{column: row.get(column) for column in columns} for row in rows]
        return json.dumps(records, indent=2).encode() + b"\n"
    if form == "latex":
        return latex_text(columns, rows, units).encode()
    return (csv_text if form == "csv" else plain_text)(columns, rows).encode()


def form_of(asked: str | None, out: Path | None) -> str:
    """The format that was asked for, or else the one that the file's ending stands for."""
    if asked or not out:
        return asked or "table"
    if out.suffix.lower() not in _ENDINGS:
        endings = ", ".join(filter(None, _ENDINGS))
        raise InputError(
            f"{out}: no table ends in '{out.suffix}'; take {endings}, or give --format"
        )
    return _ENDINGS[out.suffix.lower()]

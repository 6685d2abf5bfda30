"""Arguments and ways of printing that several commands share."""

import json
import shutil
import sys
import textwrap
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Annotated, Any, Literal

from typer import Argument, Option

from railbench.console import printable

Experiment = Annotated[str, Argument(help="An experiment file, or a bundled name.")]
AnyExperiment = Annotated[str | None, Argument(help="One experiment; by default all.")]
Problem = Annotated[str, Argument(help="A problem's name, or a Python file of your own.")]
Instance = Annotated[str, Argument(help="A file, a folder, or a bundled name.")]
Overrides = Annotated[list[str] | None, Argument(metavar="[name=value ...]", help="Values to set.")]
WorkspaceFolder = Annotated[Path, Option(help="The folder for results and the local MLflow.")]
ConfName = Annotated[str | None, Option(help="Where to run and log: a conf name or file.")]
Json = Annotated[bool, Option("--json", help="Print JSON.")]
Out = Annotated[Path | None, Option(help="The file to write.")]
Format = Annotated[
    Literal["table", "csv", "json", "parquet", "latex"] | None,
    Option(help="By default what the ending of --out stands for, or else table."),
]
_PROSE = ("description", "summary", "question")


def deliver(data: bytes, form: str, out: Path | None) -> None:
    from railbench.commands.results import write_output
    from railsolve import InputError

    if out:
        write_output(out, data)
    elif form == "parquet" and sys.stdout.isatty():
        raise InputError("Parquet is not text; add --out FILE")
    else:
        sys.stdout.buffer.write(data)
        sys.stdout.flush()


def print_json(data: Any) -> None:
    print(json.dumps(data, indent=2, allow_nan=False))


def print_rows(rows: Sequence[dict[str, Any]], title: str = "") -> None:
    from railbench.reporting.export import plain_text

    if not rows:
        return
    text, width = plain_text(list(rows[0]), rows), shutil.get_terminal_size((0, 0)).columns
    if width and max(map(len, text.splitlines())) > width:
        text = "".join(_paragraph(row, width) for row in rows)
    print((f"\n{title}\n\n" if title else "") + text, end="")


def _paragraph(row: Mapping[str, Any], width: int) -> str:
    """A row for a terminal that is too narrow for the table."""
    from railbench.reporting.export import cell

    (_, name), *rest = ((column, printable(cell(value))) for column, value in row.items())
    prose = [text for column, text in rest if column in _PROSE]
    facts = [f"{c}: {text}" for c, text in rest if c not in _PROSE and text not in ("", "–")]
    parts = (part for part in (*prose, "; ".join(facts)) if part)
    lines = (line for part in parts for line in textwrap.wrap(part, max(width - 4, 20)))
    return name + "\n" + "".join(f"    {line}\n" for line in lines)


def print_facts(facts: Mapping[str, Any]) -> None:
    """A name and a value on each line. Unknown values are left out."""
    known = {name: value for name, value in facts.items() if value is not None}
    width = max(map(len, known), default=0)
    for name, value in known.items():
        text = f"{value:.10g}" if isinstance(value, float) else value
        print(
            printable(f"{name:<{width}}  {str(text).lower() if isinstance(text, bool) else text}")
        )

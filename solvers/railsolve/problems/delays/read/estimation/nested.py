"""Digitraffic's and HSP's JSON as a table: a row for each call, with its train's values beside."""

import json
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from railsolve import InputError
from railsolve.formats.table import TableOptions
from railsolve.formats.table.sheets import Cells, Sheet
from railsolve.formats.text import read_text

_CALLS = ("timeTableRows", "locations")
_SPACE = re.compile(r"[\s,\[\]]*")


def json_sheets(path: Path, options: TableOptions) -> list[Sheet] | None:
    """None unless the file is named as JSON. In messages, the nth call counts as line n."""
    if not {".json", ".jsonl", ".ndjson"} & set(path.name.lower().replace(".", " .").split()):
        return None
    columns: dict[str, list[Any]] = {}
    count = 0
    for document in _documents(read_text(path, options.encoding), path):
        for row in _rows(document):
            for name, value in row.items():
                if isinstance(value, str | int | float):
                    column = columns.setdefault(name, [])
                    column.extend([""] * (count - len(column)) + [value])
            count += 1
    if not count:
        raise InputError(
            f"{path}: no {' or '.join(_CALLS)} in it; give Digitraffic's trains, HSP's service "
            "details, or a table"
        )
    cells = [Cells.of(column + [""] * (count - len(column))) for column in columns.values()]
    return [Sheet("", [(0, list(columns))], lambda _: (cells, np.arange(count) + 1))]


def _documents(text: str, path: Path) -> Iterator[Any]:
    """One at a time, whether they form a list or follow each other."""
    at, decoder = 0, json.JSONDecoder()
    while (at := _SPACE.match(text, at).end()) < len(text):  # type: ignore[union-attr]
        try:
            document, at = decoder.raw_decode(text, at)
        except (ValueError, RecursionError) as error:
            raise InputError(f"{path}: not valid JSON ({error}); fetch it again") from None
        yield document
    if text.lstrip().startswith("[") and not text.rstrip().endswith("]"):
        raise InputError(f"{path}: ends in the middle of its list; fetch it again")


def _rows(document: Any) -> Iterator[dict[str, Any]]:
    train = document.get("serviceAttributesDetails", document) if isinstance(document, dict) else {}
    for name in _CALLS:
        if isinstance(train, dict) and isinstance(train.get(name), list):
            yield from (train | call for call in train[name] if isinstance(call, dict))

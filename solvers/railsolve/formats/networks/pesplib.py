"""PESPlib: one file of activities, which may start with `activities events period`."""

import re
from itertools import islice
from pathlib import Path

import numpy as np

from railsolve.errors import InputError, notice, within_limit
from railsolve.formats import limits
from railsolve.formats.table.header import Column
from railsolve.formats.text import read_bytes, unicode_encoding
from railsolve.railway.activities import Events, Network

from .rows import MAX_PERIOD, activities_of, as_table, read_rows, split_lines, write_rows

USUAL_PERIOD = 60
_ACTIVITIES = [
    *(Column(name, "integer") for name in ("id", "from", "to", "lower", "upper")),
    Column("weight", "number", minimum=0),
]
_SIZES = re.compile(r"([0-9]{1,15})\s+([0-9]{1,15})\s+([0-9]{1,15})")


def is_pesplib(path: Path) -> bool:
    """Whether the file starts with the line of sizes, or with a row of six numbers."""
    if not path.is_file():
        return False
    start = read_bytes(path, 1 << 16)
    text = start.decode(unicode_encoding(start), "replace").replace("\r", "\n")
    rows = [row for _, row in islice(split_lines(text), 2)]
    if rows and re.fullmatch(
        r"sep=.?|\W*(id|activit|index|arc).*lower.*upper.*", " ".join(rows[0])[:200], re.I
    ):
        rows = rows[1:]
    numbers = " ".join(rows[0]) if rows else ""
    return bool(
        _SIZES.fullmatch(numbers) or re.fullmatch(r"(-?\d[\d.eE+-]* ){5}-?\d[\d.eE+-]*", numbers)
    )


def read_pesplib(path: Path, period: int | None, encoding: str | None) -> Network:
    """The network in the file. `period` replaces the one that the file states."""
    rows = read_rows(path, encoding)
    sizes = _SIZES.fullmatch(" ".join(rows[0][1])) if rows else None
    table = as_table(path, rows[bool(sizes) :], _ACTIVITIES)
    if not len(table):
        raise InputError(f"{path}: no activities; add rows of `id; from; to; lower; upper; weight`")
    ids = np.union1d(table["from"], table["to"])
    if sizes:
        activities, events, stated = map(int, sizes.groups())
        where = f"{path}:{rows[0][0]}"
        if activities != len(table) or events < len(ids):
            raise InputError(
                f"{where}: announces {activities:,} activities and {events:,} events, but "
                f"{len(table):,} and {len(ids):,} follow; restore the file, or correct this line"
            )
        if not 1 <= stated <= MAX_PERIOD:
            raise InputError(f"{where}: the period is {stated}; use one from 1 to {MAX_PERIOD:,}")
        within_limit(events - len(ids), limits.IDLE_EVENTS, where, "unused events", "correct it")
        # Events without an activity still need a time; they get the lowest free ids.
        free = np.setdiff1d(np.arange(events) + min(max(ids[0], 0), 1), ids)
        ids, period = np.union1d(ids, free[: events - len(ids)]), period or stated
    elif period is None:
        notice(f"{path}: states no period, so {USUAL_PERIOD} is taken; instance.period changes it")
    nodes = Events(ids)
    return Network(nodes, activities_of(table, nodes), period or USUAL_PERIOD, source="pesplib")


def write_pesplib(path: Path, network: Network) -> None:
    """Write a periodic network's bounds and weights, under the line of sizes."""
    arcs, ids = network.activities, network.events.id
    columns = arcs.id, ids[arcs.tail], ids[arcs.head], arcs.lower, arcs.upper, arcs.weight
    write_rows(path, f"{len(arcs)} {len(ids)} {network.period}", *columns)

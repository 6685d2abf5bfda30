"""The table of legs with demand."""

from collections import Counter
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from railsolve import notice
from railsolve.formats import vocabulary
from railsolve.formats.plans.events import holds_buffers
from railsolve.formats.table import Column, Table, TableOptions, read_table
from railsolve.formats.table.header import folded
from railsolve.formats.table.reader import note_unused
from railsolve.railway.trips import Trip
from railsolve.units import DAY, format_clock

PASSENGERS = [
    Column(
        "first", "number", aliases=["first class", "1st"], optional=True, default=0.0, minimum=0
    ),
    Column("second", "number", aliases=["second class", "2nd", "passengers", "demand"], minimum=0),
]
LEGS = [
    Column("trip", aliases=["trip id", "leg", "id"], optional=True),
    Column("train", aliases=["train number", "service"], optional=True),
    Column("line", aliases=["route"], optional=True),
    Column("from", aliases=vocabulary.ORIGIN),
    Column("departure", "time", aliases=vocabulary.DEPARTURE),
    Column("to", aliases=vocabulary.DESTINATION),
    Column("arrival", "time", aliases=vocabulary.ARRIVAL),
    Column("km", "number", aliases=["distance"], optional=True, minimum=0, maximum=20_000),
    *PASSENGERS,
    Column("max_cars", "integer", optional=True, minimum=1),
    Column("repositioning", "flag", optional=True),
    Column("portion", "flag", optional=True),
]


def read_legs(path: Path, options: TableOptions | None = None) -> dict[str, Trip]:
    """The trips in a table of legs, by name."""
    table = read_table(path, LEGS, options, sheet="trips")
    note_unused(table)
    # A plan's names are those of its source, however alike.
    if not holds_buffers(path.parent):
        table.unify("from", "to")
        table.unify("train")
        table.unify("trip", spellings=False)
    _note_spellings(table)
    if table.has("km"):
        table.refuse(table["km"] != table["km"], "km", "needs a length, as other legs have one")
    loaded = table["repositioning"] & (table["first"] + table["second"] > 0)
    table.refuse(loaded, "repositioning", "marks an empty run; set its passengers to 0")
    _pass_midnight(table)
    table.refuse(table["arrival"] <= table["departure"], "arrival", "should be after the departure")
    if table.has("trip"):
        table.refuse(table["trip"] == "", "trip", "needs a name, as other legs have one")
        table.require_unique("trip")
    elif table.has("train"):
        table.require_unique("train", "from", "departure")
    rows = list(table.rows())
    return {
        name: Trip(
            name,
            row["from"],
            row["to"],
            row["departure"],
            row["arrival"],
            km=row["km"] if table.has("km") else 0.0,
            first=row["first"],
            second=row["second"],
            train=row["train"],
            line=row["line"],
            max_cars=row["max_cars"] or None,
            repositioning=row["repositioning"],
            portion=row["portion"],
        )
        for name, row in zip(_names(rows), rows, strict=True)
    }


def _note_spellings(table: Table) -> None:
    spelt: dict[str, str] = {}
    for name in dict.fromkeys([*table["from"], *table["to"]]):
        if (other := spelt.setdefault(folded(name), name)) != name:
            notice(f"{table.name}: '{other}' and '{name}' are read as two stations")


def _pass_midnight(table: Table) -> None:
    """A clock that jumps back by over half a day, within a leg or a train, has passed midnight."""
    departure, arrival = table["departure"], table["arrival"]
    reached: dict[tuple[str, str], float] = {}
    moved = []
    for row, train in enumerate(table["train"]):
        for times, after in (
            (departure, reached.pop((train, table["from"][row]), 0)),
            (arrival, None),
        ):
            behind = (departure[row] if after is None else after) - times[row]
            if DAY / 2 < behind < DAY:
                times[row] += DAY
                moved.append(row)
        if train:
            reached = {(train, table["to"][row]): arrival[row]}
    if moved:
        notice(f"{table.where(moved[0])}: {len(moved)} times are read as after midnight")


def _names(rows: list[dict[str, Any]]) -> Iterable[str]:
    """Unnamed legs are called TRAIN/FROM, with a number where that repeats."""
    seen: Counter[str] = Counter()
    for row in rows:
        name = row["trip"] or f"{row['train'] or format_clock(row['departure'])}/{row['from']}"
        seen[name] += 1
        yield name if seen[name] == 1 else f"{name}#{seen[name]}"

"""The table of disruptions: a row for each piece of news."""

import math
from collections import defaultdict
from pathlib import Path
from typing import Any

from railsolve import InputError
from railsolve.errors import suggest
from railsolve.formats import vocabulary
from railsolve.formats.table import Column, Table, TableOptions, read_table
from railsolve.formats.table.reader import note_unused
from railsolve.problems.circulation.instance import Instance
from railsolve.railway.names import Names
from railsolve.units import format_clock

from ..instance import Blockage, Breakdown, Disruption, Update

DISRUPTIONS = [
    Column("case", optional=True),
    Column("updates", "integer", aliases=["sequence"], optional=True, default=1, minimum=1),
    Column("known", "time"),
    Column("until", "time", aliases=["end"], blanks=True),
    Column("from", aliases=vocabulary.ORIGIN, optional=True),
    Column("to", aliases=vocabulary.DESTINATION, optional=True),
    Column("start", "time", optional=True),
    Column("trip", optional=True),
    Column("position", "integer", optional=True, default=1, minimum=1),
]
MIDNIGHT = "write 24:30 for half past midnight"
Rows = list[tuple[int, dict[str, Any]]]


def read_disruption(
    path: Path, instance: Instance, case: str | None, updates: int, options: TableOptions
) -> Disruption:
    """Rows about the same line and start, or the same unit, are updates of one incident."""
    table = read_table(path, DISRUPTIONS, options, sheet="disruptions")
    note_unused(table)
    table.match("from", instance.station_names, "a station")
    table.match("to", instance.station_names, "a station")
    table.match("trip", Names(instance.trips), "a trip")
    lines: dict[frozenset[str], Rows] = defaultdict(list)
    units: dict[tuple[str, int], Rows] = defaultdict(list)
    for at, row in sorted(_chosen(table, case, updates), key=lambda each: each[1]["known"]):
        if row["trip"] and not (row["from"] or row["to"]) and math.isnan(row["start"]):
            units[row["trip"], row["position"]].append((at, row))
        elif row["from"] and row["to"] and row["from"] != row["to"] and not row["trip"]:
            lines[frozenset((row["from"], row["to"]))].append((at, row))
        else:
            raise InputError(
                f"{table.where(at)}: give either from and to, two stations, for a blockage, or "
                "only trip and position for a breakdown"
            )
    return Disruption(
        tuple(each for rows in lines.values() for each in _blockages(table, rows)),
        tuple(_breakdown(table, rows, instance) for rows in units.values()),
    )


def _chosen(table: Table, case: str | None, updates: int) -> Rows:
    rows, cases = list(enumerate(table.rows())), dict.fromkeys(table["case"])
    if any(cases):
        table.refuse(table["case"] == "", "case", "needs a name, as other rows have one")
    if case is not None and case not in cases:
        remedy = suggest(case, filter(None, cases))
        raise InputError(f"instance.case: {table.name} has no case '{case}'; {remedy}")
    rows = [(at, row) for at, row in rows if row["case"] == (case or next(iter(cases)))]
    if updates not in (numbers := sorted({row["updates"] for _, row in rows})):
        raise InputError(
            f"instance.updates: {table.name} has no sequence {updates}; "
            f"choose from {', '.join(map(str, numbers))}"
        )
    return [(at, row) for at, row in rows if row["updates"] == updates]


def _blockages(table: Table, rows: Rows) -> list[Blockage]:
    """A row without a start goes on from the row before it, or begins when it is known."""
    by_start: dict[float, Rows] = defaultdict(list)
    start = rows[0][1]["known"]
    for at, row in rows:
        start = start if math.isnan(row["start"]) else row["start"]
        if start not in by_start and start < row["known"]:
            remedy = f"trains have run since, so let it start when it is known; {MIDNIGHT}"
            raise table.error(at, "start", f"is before the blockage is known; {remedy}")
        if start not in by_start and row["until"] <= start:
            raise table.error(at, "until", f"should be after the start; {MIDNIGHT}")
        by_start[start].append((at, row))
    between = rows[0][1]["from"], rows[0][1]["to"]
    return [
        Blockage(between=between, start=start, updates=_updates(table, own))
        for start, own in by_start.items()
    ]


def _breakdown(table: Table, rows: Rows, instance: Instance) -> Breakdown:
    at, row = rows[0]
    if row["known"] > (arrival := instance.trips[row["trip"]].arrival):
        complaint = f"is after the trip's arrival at {format_clock(arrival)}"
        raise table.error(at, "known", f"{complaint}; name the trip that the unit is on by then")
    return Breakdown(trip=row["trip"], position=row["position"], updates=_updates(table, rows))


def _updates(table: Table, rows: Rows) -> tuple[Update, ...]:
    updates: list[Update] = []
    for at, row in rows:
        update = Update(row["known"], math.inf if math.isnan(row["until"]) else row["until"])
        if update.until < update.known:
            raise table.error(at, "until", f"is already past when it is known; {MIDNIGHT}")
        if updates and update.known == updates[-1].known:
            raise table.error(at, "known", "is the time of another update of the same; keep one")
        if updates and update.known > updates[-1].until:
            raise table.error(
                at,
                "known",
                f"is after the end then expected, {format_clock(updates[-1].until)}, when service "
                "would have resumed; announce it by then, or give a new blockage its own start",
            )
        updates.append(update)
    return tuple(updates)

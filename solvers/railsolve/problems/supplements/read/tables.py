"""An instance as planners' tables: events, and if needed interferences and restrictions."""

import math
from pathlib import Path
from typing import Any

import numpy as np

from railsolve import InputError, notice
from railsolve.formats import vocabulary
from railsolve.formats.archive import is_workbook
from railsolve.formats.table import Column, Table, TableOptions, read_table
from railsolve.formats.table.reader import find_table, tables_in
from railsolve.formats.yaml_file import scalar
from railsolve.validation import Location, validated

from ..instance import Instance
from ..solution import Allocation
from .instance_file import InstanceFile, instance_of

EVENTS = [
    Column("train", aliases=vocabulary.TRAIN),
    Column("station", aliases=vocabulary.STATION, optional=True),
    Column("minimum", "duration", aliases=["minimum_time", "min_time"], minimum=0),
    Column("start", "time", blanks=True, minimum=0),
    Column("budget", "duration", blanks=True, minimum=0),
    Column("weight", "number", optional=True, minimum=0),
    Column("disturbance", "duration", optional=True, minimum=0),
]
INTERFERENCES = [
    Column("leader"),
    Column("leader_event"),
    Column("follower"),
    Column("follower_event"),
    Column("margin", "duration", minimum=0),
    Column("kind", optional=True, default="headway"),
]
RESTRICTIONS = [
    Column("restriction"),
    Column("train", aliases=vocabulary.TRAIN),
    Column("event"),
    Column("coefficient", "number", optional=True, default=1.0),
    Column("at_least", "number", optional=True),
    Column("at_most", "number", optional=True),
]
PLAN = [
    Column("train", aliases=vocabulary.TRAIN),
    Column("supplement", "duration", optional=True),
    Column("planned", "time", optional=True),
]
_LISTS = {
    "minimum": "minimum",
    "stations": "station",
    "weights": "weight",
    "disturbances": "disturbance",
}


def read_tables(path: Path, options: TableOptions) -> Instance:
    """From a folder of tables, a workbook, or a table of events alone."""
    places: dict[tuple[str | int, ...], str] = {(): str(path)}
    events = _table(path, "events", EVENTS, options, required=True)
    data: dict[str, Any] = {"trains": _trains(events, places) if events else []}
    if table := _table(path, "interferences", INTERFERENCES, options):
        data["interferences"] = _interferences(table, places)
    else:
        notice(f"{path}: no interferences, so each train runs by itself")
    if table := _table(path, "restrictions", RESTRICTIONS, options):
        data["restrictions"] = _restrictions(table, places)

    def where(location: Location) -> str:
        known = (tuple(location[:depth]) for depth in range(len(location), -1, -1))
        return next(places[steps] for steps in known if steps in places)

    return instance_of(validated(InstanceFile, data, where), where)


def read_plan(instance: Instance, path: Path) -> Allocation:
    """A table with a row for each event, in running order: its supplement, its time or both."""
    table = read_table(path, PLAN)
    given, times = table["supplement"], table["planned"]
    table.refuse(np.isnan(given) & np.isnan(times), "supplement", "is empty; give it, or `planned`")
    network, supplements, planned = instance.network, {}, {}
    trains = {name: network.events_of(at) for at, name in enumerate(network.trains)}
    for name, rows in _rows_by(table, "train").items():
        bare = network.events.time[trains.get(name, slice(0))]
        own = np.nan_to_num(given[rows])
        for at in np.flatnonzero(np.isnan(given[rows][: len(bare)])):
            own[at] = times[rows[at]] - bare[at] - own[:at].sum()
        supplements[name] = own.tolist()
        planned[name] = [None if math.isnan(time) else time for time in times[rows].tolist()]
    return Allocation(supplements=supplements, planned=planned)


def _table(
    path: Path, name: str, columns: list[Column], options: TableOptions, required: bool = False
) -> Table | None:
    """The table with these columns. One that nearly has them is read too, to say what it lacks."""
    telling = [column for column in columns if column.name in ("budget", "leader", "restriction")]
    file = find_table(path, columns, options) or find_table(path, telling, options)
    if file is None and path.is_dir():
        file = next((file for file in tables_in(path) if file.stem.casefold() == name), None)
    if file is None and required:
        if path.is_dir():
            raise InputError(
                f"{path}: no GTFS feed, timetable or table of events here; add a table with the "
                "columns train, minimum, start and budget, or name a YAML file"
            )
        file = path
    if file is None:
        return None
    if is_workbook(file) and not required:
        options = options.model_copy(update={"sheet": None})
    return read_table(file, columns, options, sheet=name, allow_empty=not required)


def _rows_by(table: Table, column: str) -> dict[str, list[int]]:
    rows: dict[str, list[int]] = {}
    for row, name in enumerate(table[column]):
        rows.setdefault(name, []).append(row)
    return rows


def _one_value(table: Table, rows: list[int], column: str, needed: bool) -> float | None:
    """A value that is given on any of the rows, or repeated on several."""
    given = [row for row in rows if not math.isnan(table[column][row])]
    if needed and not given:
        raise table.error(rows[0], column, "needs a value on a train's first row; fill it in")
    for row in given:
        if table[column][row] != table[column][given[0]]:
            raise table.error(row, column, f"differs from {table.where(given[0])}; keep one")
    return float(table[column][given[0]]) if given else None


def _trains(table: Table, places: dict[Any, str]) -> list[dict[str, Any]]:
    trains = []
    for at, (name, rows) in enumerate(_rows_by(table, "train").items()):
        places["trains", at] = table.where(rows[0])
        train: dict[str, Any] = {"name": name}
        for field, column in _LISTS.items():
            train[field] = [None if v != v else v for v in table[column][rows].tolist()]
            places |= {("trains", at, field, n): table.where(row) for n, row in enumerate(rows)}
        trains.append(train | {c: _one_value(table, rows, c, True) for c in ("start", "budget")})
    return trains


def _event(text: str) -> int | str:
    return number if type(number := scalar(text)) is int else text


def _interferences(table: Table, places: dict[Any, str]) -> list[dict[str, Any]]:
    places |= {("interferences", row): table.where(row) for row in range(len(table))}
    return [
        row
        | {name: _event(row[name]) for name in ("leader_event", "follower_event")}
        | {"kind": row["kind"].casefold()}
        for row in table.rows()
    ]


def _restrictions(table: Table, places: dict[Any, str]) -> list[dict[str, Any]]:
    restrictions, given = [], list(table.rows())
    for at, (name, rows) in enumerate(_rows_by(table, "restriction").items()):
        places["restrictions", at] = table.where(rows[0])
        places |= {("restrictions", at, "terms", n): table.where(r) for n, r in enumerate(rows)}
        terms = [
            {"train": t["train"], "event": _event(t["event"]), "coefficient": t["coefficient"]}
            for t in map(given.__getitem__, rows)
        ]
        limits = {side: _one_value(table, rows, side, False) for side in ("at_least", "at_most")}
        restrictions.append({"name": name, "terms": terms, **limits})
    return restrictions

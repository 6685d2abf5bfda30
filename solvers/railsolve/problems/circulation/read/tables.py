"""The tables around the legs: calls, shunting rules, connections and stocks."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from typing import Any, get_args

from railsolve.formats import vocabulary
from railsolve.formats.plans.events import holds_buffers
from railsolve.formats.table import Column, Table, TableOptions, cells, read_table
from railsolve.formats.table.reader import note_unused
from railsolve.railway.names import Names
from railsolve.railway.trips import Call, Connection, Trip, loose_ends

from ..instance import Instance, Side, Station, Stock

CALLS = [
    Column("trip"),
    Column("station", aliases=vocabulary.STATION),
    Column("arrival", "time", aliases=vocabulary.ARRIVAL),
    Column("departure", "time", aliases=vocabulary.DEPARTURE),
    Column("km", "number", optional=True, default=0.0, minimum=0),
]
STATIONS = [
    Column("station", aliases=vocabulary.STATION),
    Column("couple", blanks=True, default="none"),
    Column("uncouple", blanks=True, default="none"),
    Column("max_units", "integer", optional=True, default=Station.max_units, minimum=1, maximum=6),
    Column("reallocation", "duration", optional=True, default=Station.reallocation, minimum=0),
    Column("platforms", "integer", optional=True, minimum=1),
    Column("capacity", "integer", aliases=["depot capacity"], optional=True, default=-1, minimum=0),
]
PARTS = ("arriving", "arriving_rear", "departing", "departing_rear")
CONNECTIONS = [
    *(Column(name, blanks=True, optional=name.endswith("rear")) for name in PARTS),
    Column("reverses", optional=True),
    Column("shunting", "flag", optional=True, default=True),
]
INVENTORY = [
    Column("station", aliases=vocabulary.STATION),
    Column("type"),
    Column("morning", "integer", optional=True, minimum=0),
    Column("evening", "integer", optional=True, minimum=0),
]


def read_calls(path: Path, options: TableOptions, trips: Mapping[str, Trip]) -> dict[str, Trip]:
    """The trips with their stops on the way, which are listed in running order."""
    table = read_table(path, CALLS, options, sheet="calls", allow_empty=True)
    note_unused(table)
    table.match("trip", Names(trips), "a trip")
    table.match(
        "station", Names(name for t in trips.values() for name in (t.origin, t.destination))
    )
    if not holds_buffers(path.parent):
        table.unify("station")
    calls: dict[str, list[Call]] = defaultdict(list)
    for at, row in enumerate(table.rows()):
        trip = trips[row.pop("trip")]
        call, last = Call(**row), (calls[trip.id] or trip.stops[:1])[-1]
        if not last.departure <= call.arrival <= call.departure <= trip.arrival:
            remedy = "list its calls in order, with 24:10 for ten past midnight"
            raise table.error(at, "arrival", f"is out of order on trip {trip}; {remedy}")
        if not last.km <= call.km <= trip.km:
            raise table.error(at, "km", f"is out of order; count from the origin of trip {trip}")
        calls[trip.id].append(call)
    return {name: replace(trip, calls=tuple(calls[name])) for name, trip in trips.items()}


def read_stations(path: Path, options: TableOptions, names: Names) -> dict[str, Station]:
    """The shunting rules in a table, by station."""
    table = read_table(path, STATIONS, options, sheet="stations")
    table.match("station", names)
    table.require_unique("station")
    note_unused(table)
    for column in ("couple", "uncouple"):
        table[column][:] = [side.lower() for side in table[column]]
        table.match(column, Names(get_args(Side)), "front, rear, both or none")
    stations = {}
    for row in table.rows():
        row["platforms"] = row["platforms"] or None
        row["capacity"] = None if row["capacity"] < 0 else row["capacity"]
        name = row.pop("station")
        stations[name] = Station(**row)
    return stations


def read_connections(
    path: Path, options: TableOptions, trips: Mapping[str, Trip]
) -> list[Connection]:
    """The connections in a table. Each must join trips at one station, in order of time."""
    table = read_table(path, CONNECTIONS, options, sheet="connections", allow_empty=True)
    note_unused(table)
    seen: dict[tuple[bool, str], int] = {}
    for column in PARTS:
        table.match(column, Names(trips), "a trip")
        for row, trip in enumerate(table[column]):
            if trip and (key := (column.startswith("arriving"), trip)) in seen:
                raise table.error(row, column, f"is in {table.where(seen[key])} too; keep one")
            if trip:
                seen[key] = row
    return [_connection(table, at, row, trips) for at, row in enumerate(table.rows())]


def _connection(
    table: Table, at: int, row: dict[str, Any], trips: Mapping[str, Trip]
) -> Connection:
    arriving, departing = (
        tuple(filter(None, (row[side], row[f"{side}_rear"]))) for side in ("arriving", "departing")
    )
    if not (arriving and departing) and len(arriving + departing) != 1:
        raise table.error(at, "arriving", "and departing need a trip each, or one trip in all")
    places = [trips[t].destination for t in arriving] + [trips[t].origin for t in departing]
    if len(set(places)) > 1:
        raise table.error(at, "arriving", f"joins trips at {' and '.join(places)}; use one station")
    if any(trips[a].arrival > trips[d].departure for a in arriving for d in departing):
        raise table.error(at, "departing", "leaves before the train is in; choose a later trip")
    turned = [row["reverses"]]
    if row["reverses"] not in (*arriving, *departing):
        try:
            turned = list(departing) if row["reverses"] and cells.as_flag(row["reverses"]) else []
        except ValueError:
            complaint = "should be yes, no, or the one trip of this row that reverses"
            raise table.error(at, "reverses", complaint) from None
    if not (arriving and departing):
        turned = []
    return Connection(arriving, departing, frozenset(turned), row["shunting"])


def along_trains(trips: Iterable[Trip], given: Iterable[Connection] = ()) -> list[Connection]:
    """Connect the consecutive legs of each train, where no given connection does otherwise."""
    trips = sorted(trips, key=lambda trip: trip.departure)
    ending, starting = ({trip.id for trip in side} for side in loose_ends(trips, given))
    legs: dict[str, list[Trip]] = defaultdict(list)
    for trip in trips:
        if trip.train:
            legs[trip.train].append(trip)
    return [
        Connection((one.id,), (other.id,))
        for train in legs.values()
        for one, other in pairwise(train)
        if one.id in ending and other.id in starting
        if one.destination == other.origin and one.arrival <= other.departure
    ]


def read_inventory(
    path: Path, options: TableOptions, instance: Instance
) -> tuple[Stock | None, Stock | None]:
    """The morning and the evening stock; None for a column that is absent or empty."""
    table = read_table(path, INVENTORY, options, sheet="inventory")
    note_unused(table)
    table.match("station", Names(instance.stations), "a station")
    table.match("type", Names(instance.types), "a unit type")
    table.require_unique("station", "type")
    morning, evening = (
        {(row["station"], row["type"]): row[time] for row in table.rows()}
        if table.has(time)
        else None
        for time in ("morning", "evening")
    )
    return morning, evening

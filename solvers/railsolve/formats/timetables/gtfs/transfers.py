"""transfers.txt: the time to change trains, published transfers, and trips that share a vehicle."""

from collections import Counter
from dataclasses import replace
from itertools import pairwise

import numpy as np

from railsolve.columns import Integers
from railsolve.errors import notice
from railsolve.formats.table import Table
from railsolve.formats.table.header import Column
from railsolve.railway.timetable import Pairings, Timetable, Transfers

from . import tables
from .feed import Feed

_NOT_POSSIBLE = 3
_KINDS = {0: "transfer", 1: "transfer", 2: "transfer", 3: "forbidden", 4: "through", 5: "vehicle"}
_LONGEST_LINK = 12 * 60
"""Minutes within which a row may name a trip of the next service day."""
_PARTICULARS = ["from_route_id", "to_route_id", "from_trip_id", "to_trip_id"]
_TRANSFERS = [
    *(Column(name, optional=True) for name in ["from_stop_id", "to_stop_id", *_PARTICULARS]),
    Column("transfer_type", "integer", optional=True),
    Column("min_transfer_time", "number", optional=True, minimum=0),
]


def read_rules(feed: Feed) -> Table:
    """The rows of transfers.txt; none if the feed lacks it."""
    return tables.read(feed, "transfers.txt", _TRANSFERS, optional=True)


def transfer_times(table: Table, index: dict[str, int], station_of: Integers) -> Transfers:
    """The longest minimum time that is stated between any stops of two stations."""
    general = (table["from_trip_id"] == "") | (table["to_trip_id"] == "")
    if (barred := general & (table["transfer_type"] == _NOT_POSSIBLE)).any():
        notice(
            f"{table.where(int(barred.argmax()))}: passed over {barred.sum():,} rows that forbid a "
            "transfer; passengers can change between any trains at a station"
        )
    # At a timed transfer point trains wait for each other, so a change takes no further time.
    seconds = np.fmax(table["min_transfer_time"], np.where(table["transfer_type"] == 1, 0, np.nan))
    timed = ~np.isnan(seconds) & (table["transfer_type"] < _NOT_POSSIBLE)
    timed &= general
    ends = [tables.positions(table, name, index) for name in ("from_stop_id", "to_stop_id")]
    particular = np.any([table[name] != "" for name in _PARTICULARS], axis=0)
    for rows, reason in [
        (timed & particular, "hold for particular routes or one trip"),
        (timed & ~particular & (np.minimum(*ends) < 0), "name a stop that is not in stops.txt"),
    ]:
        if rows.any():
            where = table.where(int(rows.argmax()))
            notice(f"{where}: passed over {rows.sum():,} transfer times that {reason}")
            timed &= ~rows
    pairs = np.column_stack([station_of[stop] for stop in ends])
    timed &= pairs.min(axis=1) >= 0
    pairs, group = np.unique(pairs[timed], axis=0, return_inverse=True)
    minutes = np.zeros(len(pairs))
    np.maximum.at(minutes, group.ravel(), seconds[timed] / 60)
    return Transfers(pairs[:, 0], pairs[:, 1], minutes)


def with_pairings(
    timetable: Timetable, table: Table, index: dict[str, int], station_of: Integers
) -> Timetable:
    """The timetable with the rows that name two of its trips."""
    rows = np.flatnonzero((table["from_trip_id"] != "") & (table["to_trip_id"] != "")).tolist()
    if not rows:
        return timetable
    trains, calls = timetable.trains, timetable.calls
    runs: dict[str, dict[int, list[int]]] = {}
    for train, (trip, day) in enumerate(zip(trains.trip, trains.day.tolist(), strict=True)):
        runs.setdefault(trip, {}).setdefault(day, []).append(train)
    found: dict[tuple[int, int, str], float] = {}
    unusable = []
    for row in rows:
        feeders, others = (runs.get(table[f"{side}_trip_id"][row], {}) for side in ("from", "to"))
        kind = _KINDS.get(table["transfer_type"][row], "transfer")
        stops = [table[f"{side}_stop_id"][row] for side in ("from", "to")]
        at = [station_of[index[stop]] if stop in index else None for stop in stops]
        for day, feeder in feeders.items():
            ways = [
                (wait, arriving, departing)
                for later in (0, 1)
                for other in others.get(day + later, ())
                for arriving in _calls(timetable, feeder[0], at[0], kind, arrives=True)
                for departing in _calls(timetable, other, at[1], kind, arrives=False)
                if (wait := calls.departure[departing] - calls.arrival[arriving]) >= 0
                if other != feeder[0] and (not later or wait <= _LONGEST_LINK)
            ]
            if ways and len(feeder) == len(others.get(day, [0])) == 1:
                found[*min(ways)[1:], kind] = table["min_transfer_time"][row] / 60
            elif day in others and kind != "forbidden":
                unusable.append(row)
    if unusable:
        notice(
            f"{table.where(unusable[0])}: passed over {len(set(unusable)):,} rows whose trips do "
            "not meet at those stops on the days that are read, or repeat at a headway"
        )
    pairings = Pairings(*map(np.array, zip(*((*k, v) for k, v in found.items()), strict=True)))
    return _with_blocks(replace(timetable, pairings=pairings))


def _calls(
    timetable: Timetable, train: int, station: int | None, kind: str, arrives: bool
) -> list[int]:
    """Where a train can take part: vehicles go on at its ends, passengers at the station."""
    first, last = int(timetable.first_call[train]), int(timetable.last_call[train])
    if kind in ("through", "vehicle"):
        return [last if arrives else first]
    own = range(first + arrives, last + arrives)
    return [call for call in own if timetable.calls.station[call] == station]


def _with_blocks(timetable: Timetable) -> Timetable:
    """Trips that are linked one to one on one day share a block, whatever their block_id."""
    stated = timetable.pairings.take(np.isin(timetable.pairings.kind, ["through", "vehicle"]))
    ends = [timetable.calls.train[side].tolist() for side in (stated.arriving, stated.departing)]
    leaving, entering, day = Counter(ends[0]), Counter(ends[1]), timetable.trains.day
    pairs = zip(*ends, strict=True)
    links = {a: b for a, b in pairs if leaving[a] == entering[b] == 1 and day[a] == day[b]}
    if not links:
        return timetable
    in_blocks = (pair for block in timetable.blocks() for pair in pairwise(block))
    onto = {train: after for train, after in in_blocks if after not in entering} | links
    blocks = np.full(len(timetable.trains), "", dtype=object)
    for train in onto.keys() - onto.values():
        name = blocks[train] = timetable.trains.trip[train]
        while train in onto:
            train = onto[train]
            blocks[train] = name
    return replace(timetable, trains=replace(timetable.trains, block=blocks))

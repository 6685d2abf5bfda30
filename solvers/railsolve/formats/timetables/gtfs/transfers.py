"""transfers.txt: the time that passengers need to change, and trips that share a vehicle."""

from collections import Counter
from dataclasses import replace
from itertools import pairwise

import numpy as np

from railsolve.columns import Integers
from railsolve.errors import notice
from railsolve.formats.table import Table
from railsolve.formats.table.header import Column
from railsolve.railway.timetable import Timetable, Transfers

from . import tables
from .feed import Feed

_NOT_POSSIBLE, _SAME_VEHICLE = 3, (4, 5)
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
    if (barred := table["transfer_type"] == _NOT_POSSIBLE).any():
        notice(
            f"{table.where(int(barred.argmax()))}: passed over {barred.sum():,} rows that forbid a "
            "transfer; passengers can change between any trains at a station"
        )
    timed = ~np.isnan(table["min_transfer_time"]) & (table["transfer_type"] < _NOT_POSSIBLE)
    ends = [tables.positions(table, name, index) for name in ("from_stop_id", "to_stop_id")]
    particular = np.any([table[name] != "" for name in _PARTICULARS], axis=0)
    for rows, reason in [
        (timed & particular, "hold for particular routes or trips"),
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
    np.maximum.at(minutes, group.ravel(), table["min_transfer_time"][timed] / 60)
    return Transfers(pairs[:, 0], pairs[:, 1], minutes)


def with_linked_trips(timetable: Timetable, table: Table) -> Timetable:
    """Put linked trips in one block. Where a link and a block_id disagree, the link holds."""
    if not (links := _links(timetable, table)):
        return timetable
    linked = set(links.values())
    in_blocks = (pair for block in timetable.blocks() for pair in pairwise(block))
    onto = {train: after for train, after in in_blocks if after not in linked} | links
    blocks = np.full(len(timetable.trains), "", dtype=object)
    for train in onto.keys() - onto.values():
        name = blocks[train] = timetable.trains.trip[train]
        while train in onto:
            train = onto[train]
            blocks[train] = name
    return replace(timetable, trains=replace(timetable.trains, block=blocks))


def _links(timetable: Timetable, table: Table) -> dict[int, int]:
    """The train that each train's vehicle runs next, where that is one train on the same day."""
    rows = np.flatnonzero(np.isin(table["transfer_type"], _SAME_VEHICLE)).tolist()
    if not rows:
        return {}
    trains, start, end = timetable.trains, timetable.start, timetable.end
    runs: dict[tuple[str, int], list[int]] = {}
    for train, run in enumerate(zip(trains.trip, trains.day.tolist(), strict=True)):
        runs.setdefault(run, []).append(train)
    stated: dict[tuple[int, int], int] = {}
    left_out = set()
    for row in rows:
        for day in range(timetable.days):
            ends = [runs.get((table[side][row], day)) for side in ("from_trip_id", "to_trip_id")]
            match ends:
                case [[train], [after]] if end[train] <= start[after]:
                    stated[train, after] = row
                case [list(), list()]:
                    left_out.add(row)
    leaving, entering = (Counter(pair[side] for pair in stated) for side in (0, 1))
    links = {a: b for a, b in stated if leaving[a] == entering[b] == 1}
    if left_out := left_out | {row for (train, _), row in stated.items() if train not in links}:
        notice(
            f"{table.where(min(left_out))}: passed over {len(left_out):,} linked trips that split, "
            "join, repeat at a headway or go on the next day"
        )
    return links

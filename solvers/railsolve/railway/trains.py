"""A source's rows are not its trains: rows run on as through trains, run coupled, or are copies."""

from collections import defaultdict
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from railsolve.columns import Columns, Flags, Floats, Integers, filled
from railsolve.errors import listed, notice
from railsolve.numerics.arrays import spread
from railsolve.railway.timetable import Pairings, Timetable

THROUGH_STOP = 15.0
"""A block that goes on in the same direction within these minutes is one through train."""
COUPLED_MINUTES = COUPLED_KM = 10.0
"""Trains that keep the same times for less, and not all the way, are on parallel tracks."""
EMPTY_KMH = 80.0


@dataclass(frozen=True, eq=False)
class Handovers(Columns):
    """Vehicles of the train `arriving` run the train `departing` next, as the source states."""

    arriving: Integers = filled(())
    departing: Integers = filled(())
    through: Flags = filled(False)
    """The two are one train, or a portion of it splits off or joins."""
    reverses: Flags = filled(False)
    empty_minutes: Floats = filled(0.0)
    """The least time of the empty run, where the two do not meet at one station."""


def handovers(timetable: Timetable) -> Handovers:
    """From linked trips, and else from blocks. One that no vehicle could make is reported."""
    stated = timetable.pairings.take(np.isin(timetable.pairings.kind, ["through", "vehicle"]))
    train = timetable.calls.train
    links = zip(train[stated.arriving].tolist(), train[stated.departing].tolist(), strict=True)
    kinds = dict(zip(links, stated.kind, strict=True))
    linked = {a for a, _ in kinds}, {b for _, b in kinds}
    for block in timetable.blocks():
        kinds |= {
            (a, b): "" for a, b in pairwise(block) if a not in linked[0] and b not in linked[1]
        }
    if not kinds:
        return Handovers()
    arriving, departing = np.array(list(kinds)).T
    kind = np.array(list(kinds.values()))
    here, there = timetable.destination[arriving], timetable.origin[departing]
    stop = timetable.start[departing] - timetable.end[arriving]
    empty = np.nan_to_num(60 / EMPTY_KMH * timetable.stations.km_between(here, there))
    reverses = _reverses(timetable, arriving, departing)
    runs_on = (kind == "") & ~reverses & (stop <= THROUGH_STOP)
    through = (here == there) & ((kind == "through") | runs_on)
    # Twice the usual speed, so that only what is out of the question is dropped.
    possible = stop >= empty / 2
    if not possible.all():
        ids = timetable.trains.id
        pairs = [
            f"{ids[a]} → {ids[b]}"
            for a, b in zip(arriving[~possible], departing[~possible], strict=True)
        ]
        notice(
            f"{len(pairs):,} trains leave before the one before them in their block can be there "
            f"({listed(pairs)}); not linked"
        )
    return Handovers(arriving, departing, through, reverses, np.minimum(empty, stop)).take(possible)


def in_blocks(timetable: Timetable, found: Handovers) -> tuple[Flags, Flags]:
    """By train, whether the source settles what its vehicles do after it, and before it.

    A block of several trains begins and ends in the depot. One that is only a through train, or
    that jumps, leaves those ends open.
    """
    after, before = np.zeros((2, len(timetable.trains)), bool)
    after[found.arriving] = before[found.departing] = True
    turning = set(found.arriving[~found.through].tolist())
    for block in timetable.blocks():
        if not turning.isdisjoint(block[:-1]):
            before[block[0]] = after[block[-1]] = True
    return after, before


def _reverses(timetable: Timetable, arriving: Integers, departing: Integers) -> Flags:
    """Whether the second train leaves the way that the first came, by their stops or the map."""
    station, stations = timetable.calls.station, timetable.stations
    stops = [own.tolist() for own in np.split(station, timetable.first_call[1:])]
    pairs = zip(arriving.tolist(), departing.tolist(), strict=True)
    back = [stops[b][1] in stops[a] or stops[a][-2] in stops[b] for a, b in pairs]
    here = timetable.destination[arriving]
    came, goes = (
        (stations.lon[there] - stations.lon[here]) * np.cos(np.radians(stations.lat[here]))
        + 1j * (stations.lat[there] - stations.lat[here])
        for there in (
            station[timetable.last_call[arriving] - 1],
            station[timetable.first_call[departing] + 1],
        )
    )
    return np.array(back) | (np.abs(np.angle(goes * came.conj(), deg=True)) < 30)


def through_trains(timetable: Timetable) -> tuple[Timetable, list[list[int]]]:
    """Each through train as one, with the rows that it is made of.

    Where a train splits or joins, each portion is a train over the whole of its way.
    """
    found = handovers(timetable)
    found = found.take(found.through)
    onward, back = defaultdict(list), defaultdict(list)
    for a, b in zip(found.arriving.tolist(), found.departing.tolist(), strict=True):
        onward[a].append(b)
        back[b].append(a)
    left = {(a, b) for a in onward for b in onward[a]}
    parts = []
    for train in np.argsort(timetable.start, kind="stable").tolist():
        if train not in onward and train not in back:
            parts.append([train])
        while any((train, b) in left for b in onward.get(train, ())):
            rows = [train]
            while rows[-1] in onward:
                rows.append(max(onward[rows[-1]], key=lambda b: (rows[-1], b) in left))
            while rows[0] in back:
                rows.insert(0, max(back[rows[0]], key=lambda a: (a, rows[0]) in left))
            left.difference_update(pairwise(rows))
            parts.append(rows)
    parts.sort()
    return _joined(timetable, parts), parts


def _joined(timetable: Timetable, parts: list[list[int]]) -> Timetable:
    calls, row = timetable.calls, np.concatenate(parts)
    train = np.repeat(np.arange(len(parts)), [len(rows) for rows in parts])
    goes_on = np.r_[train[1:] == train[:-1], False]
    # A row that goes on gives up its last call, and its arrival to the next row's first.
    part, call = spread(timetable.first_call[row], timetable.last_call[row] + ~goes_on)
    first = np.searchsorted(part, np.flatnonzero(goes_on) + 1)
    arrival, alighting = calls.arrival[call], calls.alighting[call]
    last = timetable.last_call[row[goes_on]]
    arrival[first], alighting[first] = calls.arrival[last], calls.alighting[last]
    lengths = timetable.length_km
    before = np.concatenate(
        [np.r_[0, np.cumsum(lengths[rows[:-1]])] if rows[1:] else [0] for rows in parts]
    )
    joined = replace(
        calls.take(call),
        train=train[part],
        arrival=arrival,
        alighting=alighting,
        km=calls.km[call] + before[part],
    )
    ids = np.array(["+".join(timetable.trains.id[rows]) for rows in parts], object)
    trains = replace(timetable.trains.take([rows[0] for rows in parts]), id=ids)
    return replace(timetable, trains=trains, calls=joined, pairings=Pairings())


def coupled(timetable: Timetable) -> Integers:
    """For each call, the call from which its train runs on as part of another; else itself.

    Trains are coupled where they leave and reach the same stops at the same times.
    """
    calls, runs = timetable.calls, timetable.runs
    times = np.rint(60 * calls.departure[runs]), np.rint(60 * calls.arrival[runs + 1])
    keys = np.array([*times, calls.station[runs], calls.station[runs + 1]])
    order = np.lexsort(keys)
    same = np.r_[False, (np.diff(keys[:, order]) == 0).all(axis=0), False]
    edges = np.flatnonzero(np.diff(same)).reshape(-1, 2).tolist()
    # Each with the next few, so that a heap of like trains costs no more than their number.
    alike = {
        (a, b)
        for start, stop in edges
        for group in [runs[order[start : stop + 1]].tolist()]
        for at, a in enumerate(group)
        for b in group[at + 1 : at + 5]
    }
    leader, together = np.arange(len(calls)), []
    for a, b in alike:
        if (a - 1, b - 1) in alike or calls.train[a] == calls.train[b]:
            continue
        length = 1
        while (a + length, b + length) in alike:
            length += 1
        whole = length in (timetable.last_call - timetable.first_call)[calls.train[[a, b]]]
        minutes, km = (
            calls.arrival[a + length] - calls.departure[a],
            calls.km[a + length] - calls.km[a],
        )
        if whole or (minutes >= COUPLED_MINUTES and not km < COUPLED_KM):
            together += [(a + step, b + step) for step in range(length)]
    for a, b in sorted(together):
        leader[b] = min(leader[b], leader[a])
    return leader


def portions(timetable: Timetable) -> list[tuple[int, ...]]:
    """Each set of trains that run some stretch coupled."""
    leader, train = coupled(timetable), timetable.calls.train
    groups: dict[int, list[int]] = {}
    for call in np.flatnonzero(leader != np.arange(len(leader))).tolist():
        groups.setdefault(leader[call], [int(train[leader[call]])]).append(int(train[call]))
    return list(dict.fromkeys(map(tuple, groups.values())))


def copies(timetable: Timetable) -> dict[int, int]:
    """From each row that only repeats another to that one.

    Rows with the same calls are coupled portions instead if their names or routes differ, or if
    one service gives them different blocks.
    """
    trains, calls = timetable.trains, timetable.calls
    ends = timetable.start, timetable.end, timetable.origin, timetable.destination
    alike = defaultdict(list)
    for train, key in enumerate(
        zip(trains.name, trains.route, *(end.tolist() for end in ends), strict=True)
    ):
        alike[key].append(train)
    found = {}
    for group in (group for group in alike.values() if group[1:]):
        first: dict[bytes, int] = {}
        for train in group:
            own = timetable.calls_of(train)
            between = calls.arrival[own][1:], calls.departure[own][:-1]
            other = first.setdefault(
                np.concatenate([calls.station[own], *between]).tobytes(), train
            )
            blocks = {trains.block[train], trains.block[other]} - {""}
            if other != train and (
                len(blocks) < 2 or trains.service[train] != trains.service[other]
            ):
                found[train] = other
    return found

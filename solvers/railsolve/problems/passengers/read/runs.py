"""The runs that passengers can take: each trip from stop to stop."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from railsolve.problems.circulation.instance import Instance
from railsolve.railway.timetable import Timetable

from ..instance import Runs, to_seconds


def stations_of(day: Instance) -> tuple[str, ...]:
    """The stations where a train in service stops, in order of first appearance."""
    trips = (trip for trip in day.trips.values() if not trip.repositioning)
    return tuple(dict.fromkeys(stop.station for trip in trips for stop in trip.stops))


def runs_of(day: Instance, stations: Sequence[str], source: Timetable | None = None) -> Runs:
    """Passengers keep their seats within a trip, and between connected trips of one `train`.

    `source` is the timetable that the day was made from, and says where they may get on and off.
    """
    number = {name: at for at, name in enumerate(stations)}
    trips = sorted(
        (t for t in day.trips.values() if not t.repositioning), key=lambda t: t.departure
    )
    rows: list[tuple[int, int, float, float, str]] = []
    first, last = {}, {}
    for trip in trips:
        first[trip.id] = len(rows)
        for one, other in pairwise(trip.stops):
            ends = number[one.station], number[other.station]
            rows.append((*ends, one.departure, other.arrival, trip.id))
        last[trip.id] = len(rows) - 1
    following = np.arange(len(rows)) + 1
    for trip in trips:
        onward = day.connections[day.after[trip.id]].departing
        same = (name for name in onward if trip.train and day.trips[name].train == trip.train)
        following[last[trip.id]] = first.get(next(same, ""), -1)
    runs = Runs(*map(np.array, zip(*rows, strict=True)))
    runs = replace(runs, departure=to_seconds(runs.departure), arrival=to_seconds(runs.arrival))
    if source is not None:
        calls = _calls_left(source, [day.trips[trip].train for trip in runs.trip])
        flags = source.calls.boarding[calls], source.calls.alighting[calls + 1]
        runs = replace(runs, boarding=flags[0], alighting=flags[1])
    order = np.lexsort((runs.arrival, runs.departure))
    moved = np.append(np.argsort(order), -1)
    return replace(runs, following=moved[following]).take(order)


def _calls_left(source: Timetable, trains: Sequence[str]) -> np.ndarray:
    """The call that each run departs from, given the runs' trains in running order."""
    first = dict(zip(source.trains.id, source.first_call.tolist(), strict=True))
    passed: Counter[str] = Counter()
    calls = []
    for train in trains:
        calls.append(first[train] + passed[train])
        passed[train] += 1
    return np.array(calls)

"""The runs that passengers can take: each trip from stop to stop."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from railsolve.problems.circulation.instance import Instance
from railsolve.railway.timetable import published_calls
from railsolve.railway.trains import handovers

from ..instance import Runs, to_seconds


def stations_of(day: Instance) -> tuple[str, ...]:
    """The stations where a train in service stops, in order of first appearance."""
    trips = (trip for trip in day.trips.values() if not trip.repositioning)
    return tuple(dict.fromkeys(stop.station for trip in trips for stop in trip.stops))


def runs_of(day: Instance, stations: Sequence[str], hit: Collection[str] = ()) -> Runs:
    """Passengers keep their seats within a trip, and between connected trips of one train.

    The day's source says where they may get on and off, and which trains run on as another. They
    may do both where a train turns in front of the `hit` trips or behind them.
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
    through = _through(day)
    for trip in trips:
        onward = (
            (name, day.trips[name].train) for name in day.connections[day.after[trip.id]].departing
        )
        same = (
            n
            for n, train in onward
            if train and (train == trip.train or (trip.train, train) in through)
        )
        following[last[trip.id]] = first.get(next(same, ""), -1)
    runs = Runs(*map(np.array, zip(*rows, strict=True)))
    runs = replace(runs, departure=to_seconds(runs.departure), arrival=to_seconds(runs.arrival))
    if day.source is not None:
        calls, (boarding, alighting) = day.source.calls, np.ones((2, len(rows)), bool)
        for name, made in published_calls(day.source, trips).items():
            own = slice(first[name], last[name] + 1)
            boarding[own] = (calls.boarding[made] & (made >= 0))[:-1]
            alighting[own] = (calls.alighting[made] & (made >= 0))[1:]
        for name in hit:
            boarding[
                [first[t] for t in day.connections[day.after[name]].departing if t in first]
            ] = True
            alighting[
                [last[t] for t in day.connections[day.before[name]].arriving if t in last]
            ] = True
        runs = replace(runs, boarding=boarding, alighting=alighting)
    # A late train does not catch up with a part of itself that is dropped.
    following[(following >= 0) & (runs.departure[following] < runs.arrival)] = -1
    order = np.lexsort((runs.arrival, runs.departure))
    moved = np.append(np.argsort(order), -1)
    return replace(runs, following=moved[following]).take(order)


def _through(day: Instance) -> set[tuple[str, str]]:
    if day.source is None:
        return set()
    found, ids = handovers(day.source), day.source.trains.id
    return set(
        zip(ids[found.arriving[found.through]], ids[found.departing[found.through]], strict=True)
    )

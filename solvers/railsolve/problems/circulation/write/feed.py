"""A plan in the terms of the timetable that it was made from, so that it can go back as a feed."""

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import replace
from itertools import chain

import numpy as np

from railsolve.columns import Integers
from railsolve.formats.timetables.gtfs.writer import Run
from railsolve.railway.events import Source
from railsolve.railway.timetable import Timetable, published_calls
from railsolve.railway.trips import Trip

from ..check.replay import Replay
from ..instance import Instance


def as_run(instance: Instance, timetable: Timetable, day: Replay) -> tuple[Source, list[Run]]:
    """The calls of the running trips' events, and each stretch that a train runs without a break.

    A stretch's block is the busiest of the units that stay in it all the way, if any does.
    """
    running = [trip for trip in instance.trips.values() if day.trains[trip.id]]
    calls, work = published_calls(timetable, running), Counter(chain(*day.trains.values()))
    arrival, departure = np.full((2, len(timetable.calls)), -1)
    stretches: list[list[Trip]] = []
    for at, trip in sorted(enumerate(running), key=lambda each: (each[1].train, each[1].departure)):
        if (own := calls.get(trip.id)) is None:
            continue
        for events, call, event in ((departure, own[0], 2 * at), (arrival, own[-1], 2 * at + 1)):
            if call >= 0:
                events[call] = event
        last = stretches[-1][-1] if stretches else None
        if not last or (last.train, last.destination) != (trip.train, trip.origin):
            stretches.append([])
        stretches[-1].append(trip)
    runs = []
    for trips in stretches:
        made = [int(call) for trip in trips for call in calls[trip.id] if call >= 0]
        staying = set.intersection(*(set(day.trains[trip.id]) for trip in trips))
        if made and made[0] < made[-1]:
            block = max(sorted(staying), key=work.__getitem__, default="")
            runs.append(Run(int(timetable.calls.train[made[0]]), made[0], made[-1], block))
    runs.sort()
    moved = _at_new_times(timetable, running, calls)
    return Source(moved, arrival, departure), runs


def _at_new_times(
    timetable: Timetable, trips: Iterable[Trip], calls: Mapping[str, Integers]
) -> Timetable:
    """A train that was held is late from there on."""
    arrival, departure = timetable.calls.arrival.copy(), timetable.calls.departure.copy()
    for trip in trips:
        for at, (call, stop) in enumerate(zip(calls.get(trip.id, ()), trip.stops, strict=False)):
            if call >= 0 and at:
                arrival[call] = stop.arrival
            if call >= 0 and at <= len(trip.calls):
                departure[call] = stop.departure
    # Calls that are not made must not take a train back in time.
    for train in np.unique(
        timetable.calls.train[
            arrival + departure > timetable.calls.arrival + timetable.calls.departure
        ]
    ):
        own = timetable.calls_of(train)
        times = np.maximum.accumulate(np.c_[arrival[own], departure[own]].ravel())
        arrival[own], departure[own] = times[0::2], times[1::2]
    return replace(timetable, calls=replace(timetable.calls, arrival=arrival, departure=departure))

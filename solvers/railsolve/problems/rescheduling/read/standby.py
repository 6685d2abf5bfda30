"""Empty runs that a dispatcher can call on to mend a feed's day. None depends on later news."""

import math
from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from dataclasses import replace

from railsolve.problems.circulation.instance import Instance
from railsolve.railway.empty_runs import empty_run, way_to_nearest
from railsolve.railway.incidents import Blockage
from railsolve.railway.track import Line, Track, pair
from railsolve.railway.trips import Trip, with_yard_ends
from railsolve.units import format_clock

RELATIONS, EVERY, FURTHEST_KM = 4, 60, 400
"""Between how many pairs of depots, how many minutes apart, and over what distance at most."""


def with_standby_runs(instance: Instance, closures: Sequence[tuple[Blockage, Line]]) -> Instance:
    """Hourly, between the depots that most trains over a closed line connect."""
    track, runs = instance.track, []
    trips = [trip for trip in instance.trips.values() if not trip.repositioning]
    last = max(trip.departure for trip in trips)
    for blockage, line in closures:
        relations = Counter(
            pair(trip.origin, trip.destination)
            for trip in trips
            if trip.km <= FURTHEST_KM and any(track.uses(trip, line))
            if 0 not in (instance.stations[s].capacity for s in (trip.origin, trip.destination))
        )
        first = EVERY * math.ceil(blockage.updates[0].known / EVERY)
        for (one, other), _ in relations.most_common(RELATIONS):
            way = way_to_nearest(track, one, [other])
            for time in range(first, int(last), EVERY) if way else ():
                runs += [_run(track, way, time), _run(track, way[::-1], time)]
    return _with_runs(instance, runs)


def with_night_runs(instance: Instance, before: Collection[str], track: Track) -> Instance:
    """After the last train, to a depot from each station that was no trip's end `before`."""
    depots = [name for name, station in instance.stations.items() if station.capacity != 0]
    runs = []
    for name in sorted(instance.stations.keys() - {*before, *depots}):
        last = max(trip.arrival for trip in instance.trips.values() if trip.destination == name)
        if way := way_to_nearest(track, name, depots):
            runs.append(_run(track, way, math.ceil(last + instance.stations[name].reallocation)))
    return _with_runs(instance, runs)


def _run(track: Track, way: Sequence[str], time: int) -> Trip:
    return empty_run(track, f"empty {way[0]} {format_clock(time)} {way[-1]}", way, time)


def _with_runs(instance: Instance, runs: Iterable[Trip]) -> Instance:
    assert instance.existing is not None
    trips = {run.id: run for run in runs if run.id not in instance.trips}
    if not trips:
        return instance
    plan = {**instance.existing.compositions, **dict.fromkeys(trips, ())}
    trips = {**instance.trips, **trips}
    return replace(
        instance,
        trips=trips,
        connections=with_yard_ends(trips, instance.connections),
        existing=replace(instance.existing, compositions=plan),
    )

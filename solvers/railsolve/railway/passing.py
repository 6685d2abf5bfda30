"""When trains pass the stations at which they do not stop."""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from railsolve.columns import Flags, Floats, Integers
from railsolve.numerics.arrays import spread
from railsolve.railway.timetable import Calls, Pairings, Stations, Timetable
from railsolve.railway.track import Section, Track, pair


@dataclass(frozen=True)
class Paths:
    """A timetable with a call that takes no time at each station that a train passes."""

    timetable: Timetable
    """Its stations are the published ones, and then any junctions that the user's track names."""
    published: Integers
    """For each published call, its position here."""
    passing: Flags
    tracks: Integers
    """By call, those of the section that leads to it."""


def paths_of(timetable: Timetable, track: Track) -> Paths:
    """Passing times divide a run's time as the sections divide its length."""
    calls, runs, labels = timetable.calls, timetable.runs, timetable.stations.labels()
    number, count = {label: at for at, label in enumerate(labels)}, len(labels)
    pairs, kind = np.unique(
        calls.station[runs] * count + calls.station[runs + 1], return_inverse=True
    )
    # A step leads to a station. The first serves the calls that no run leads to.
    steps, first = [(0, 1.0, 2)], [1]
    for start, stop in zip(*(side.tolist() for side in np.divmod(pairs, count)), strict=True):
        way = track.way(labels[start], labels[stop])
        for (one, other), done in zip(pairwise(way), track.shares(way)[1:], strict=True):
            tracks = track.sections.get(pair(one, other), Section()).tracks
            steps.append((number.setdefault(other, len(number)), done, tracks))
        first.append(len(steps))
    begin, end = np.zeros(len(calls), np.int64), np.ones(len(calls), np.int64)
    begin[runs + 1], end[runs + 1] = np.array(first)[kind], np.array(first)[kind + 1]
    call, step = spread(begin, end)
    passing = step < end[call] - 1
    station, share, tracks_of = (np.array(column)[step] for column in zip(*steps, strict=True))

    def on_the_way(start: Floats, stop: Floats) -> Floats:
        return start[call - 1] + share * (stop[call] - start[call - 1])

    time = np.rint(60 * on_the_way(calls.departure, calls.arrival)) / 60
    time = time.clip(calls.departure[call - 1], calls.arrival[call])
    every = Calls(
        calls.train[call],
        np.where(passing, station, calls.station[call]),
        np.where(passing, time, calls.arrival[call]),
        np.where(passing, time, calls.departure[call]),
        np.where(passing, on_the_way(calls.km, calls.km), calls.km[call]),
        calls.boarding[call] & ~passing,
        calls.alighting[call] & ~passing,
    )
    junctions = np.array(list(number)[count:], object)
    stations = Stations.stacked([timetable.stations, Stations(junctions, junctions)])
    passed = replace(timetable, stations=stations, calls=every, pairings=Pairings())
    return Paths(passed, np.flatnonzero(~passing), passing, tracks_of)

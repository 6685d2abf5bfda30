"""Which trains use the line between two stations, worked out from where trains stop."""

import math
from collections import defaultdict
from collections.abc import Iterable
from itertools import pairwise
from statistics import median

from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from railsolve.errors import InputError, suggest
from railsolve.railway.trips import Trip

DETOUR = 1.2
"""A non-stop run follows the stopping trains' way if that is at most so many times as long."""
Section = frozenset[str]


class Track:
    """The network whose sections are the runs between stops that pass no other station."""

    def __init__(self, trips: Iterable[Trip]) -> None:
        trips = list(trips)
        by_km = all(trip.km and all(call.km for call in trip.calls[-1:]) for trip in trips)
        lengths: dict[Section, list[float]] = defaultdict(list)
        for trip in trips:
            for one, other in pairwise(trip.stops):
                length = other.km - one.km if by_km else other.arrival - one.departure
                if one.station != other.station:
                    lengths[frozenset((one.station, other.station))].append(max(length, 1e-3))
        self._stations = sorted({name for run in lengths for name in run})
        self._number = {name: at for at, name in enumerate(self._stations)}
        self._lengths = sparse.lil_array((len(self._stations),) * 2)
        self._sections: dict[Section, set[Section]] = {}
        # The shortest first, so that a run's possible sections are all there when it comes up.
        for length, (a, b) in sorted((median(each), sorted(run)) for run, each in lengths.items()):
            path = self._path(a, b, DETOUR * length)
            if not path:
                self._lengths[self._number[a], self._number[b]] = length
            self._sections[frozenset((a, b))] = set(map(frozenset, pairwise(path or (a, b))))

    def between(self, one: str, other: str) -> list[str]:
        """The stations on the shortest way."""
        for name in (one, other):
            if name not in self._number:
                raise InputError(f"no train stops at '{name}'; {suggest(name, self._stations)}")
        if not (path := self._path(one, other, math.inf)):
            raise InputError(f"no trains lead from {one} to {other}; check the names")
        return path

    def runs_over(self, stations: list[str]) -> frozenset[Section]:
        """The pairs of successive stops between which a train uses some of this line."""
        line = set(map(frozenset, pairwise(stations)))
        return frozenset(run for run, sections in self._sections.items() if sections & line)

    def _path(self, start: str, goal: str, longest: float) -> list[str]:
        """The shortest path's stations; none if it is longer than `longest`."""
        first, path = self._number[start], [self._number[goal]]
        _, before = dijkstra(
            self._lengths.tocsr(), False, first, return_predecessors=True, limit=longest
        )
        while before[path[-1]] >= 0:
            path.append(before[path[-1]])
        return [self._stations[at] for at in reversed(path)] if path[-1] == first else []


def uses(trip: Trip, runs: frozenset[Section]) -> list[bool]:
    """For each way from one of the trip's stops to the next, whether it is among the runs."""
    return [frozenset((a.station, b.station)) in runs for a, b in pairwise(trip.stops)]

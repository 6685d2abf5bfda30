"""The track: sections between neighbouring stations, and the way that each run takes over them."""

import heapq
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import accumulate, pairwise
from typing import NamedTuple

from railsolve.errors import InputError
from railsolve.railway.trips import Call, Trip

Pair = tuple[str, str]
"""Two stations, in the order that `pair` gives."""
Line = frozenset[Pair]
"""Some sections."""


def pair(one: str, other: str) -> Pair:
    """The two stations, whichever way a train runs between them."""
    return (one, other) if one <= other else (other, one)


class Section(NamedTuple):
    """The line between two neighbouring stations."""

    km: float = math.nan
    tracks: int = 2
    """1 is single track. With more than 2, trains can overtake."""
    minutes: float = math.nan
    """The quickest run from a stop at one end to a stop at the other."""
    trains: int = 0
    evidence: str = ""
    """Why it is taken to have so many tracks."""


class Way(NamedTuple):
    """The stations that trains pass between two successive stops, from the pair's first."""

    via: tuple[str, ...] = ()
    evidence: str = ""


@dataclass(frozen=True)
class Track:
    """Stations go by their labels. `railway.survey.track_of` derives one from a timetable."""

    sections: Mapping[Pair, Section] = field(default_factory=dict)
    ways: Mapping[Pair, Way] = field(default_factory=dict)
    places: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    """Latitude and longitude, where known."""

    @cached_property
    def neighbours(self) -> dict[str, list[str]]:
        """For each station, those at the other ends of its sections."""
        found: dict[str, list[str]] = {}
        for one, other in self.sections:
            found.setdefault(one, []).append(other)
            found.setdefault(other, []).append(one)
        return found

    def way(self, start: str, stop: str) -> tuple[str, ...]:
        """The stations of a run from one stop to the next, both included."""
        via = self.ways.get(pair(start, stop), Way()).via
        return start, *(via if start <= stop else via[::-1]), stop

    def shares(self, way: Sequence[str]) -> list[float]:
        """How much of a run lies behind the train at each of its stations, from 0 to 1."""
        sections = [self.sections.get(pair(*ends), Section()) for ends in pairwise(way)]
        for lengths in ([s.km for s in sections], [s.minutes for s in sections]):
            if all(length >= 0 for length in lengths) and sum(lengths) > 0:
                break
        else:
            lengths = [1.0] * len(sections)
        so_far = [0.0, *accumulate(lengths)]
        return [length / so_far[-1] for length in so_far]

    def between(self, one: str, other: str) -> list[str]:
        """The stations on the line between two: as trains run non-stop, or else the shortest."""
        if pair(one, other) in self.ways:
            return list(self.way(one, other))
        by_km = all(section.km >= 0 for section in self.sections.values())

        def length(ends: Pair) -> float:
            known = self.sections[ends].km if by_km else self.sections[ends].minutes
            return known if known > 0 else 1e-3

        if not (path := shortest_path(self.neighbours, length, one, other)):
            raise InputError(f"no trains lead from {one} to {other}; check the names")
        return path

    def passed(self, trip: Trip) -> list[tuple[Call, bool]]:
        """Each station on the trip's way with its times, and whether the trip stops there."""
        found = [(trip.stops[0], True)]
        for start, stop in pairwise(trip.stops):
            if (way := self.way(start.station, stop.station))[2:]:
                for station, share in zip(way[1:-1], self.shares(way)[1:], strict=False):
                    time = round(60 * (start.departure + share * (stop.arrival - start.departure)))
                    km = round(start.km + share * (stop.km - start.km), 6)
                    found.append((Call(station, time / 60, time / 60, km), False))
            found.append((stop, True))
        return found

    def uses(self, trip: Trip, line: Line) -> list[bool]:
        """For each run from one of the trip's stops to the next, whether it touches the line."""
        ways = (self.way(a.station, b.station) for a, b in pairwise(trip.stops))
        return [not line.isdisjoint(line_of(way)) for way in ways]

    def times_on(self, trip: Trip, line: Line) -> Iterator[tuple[float, float]]:
        """When the trip enters and leaves each section of the line that it runs over."""
        for start, stop in pairwise(trip.stops):
            way, minutes = self.way(start.station, stop.station), stop.arrival - start.departure
            times = [start.departure + share * minutes for share in self.shares(way)]
            for ends, span in zip(pairwise(way), pairwise(times), strict=True):
                if pair(*ends) in line:
                    yield span


def line_of(stations: Sequence[str]) -> Line:
    """The sections between these successive stations."""
    return frozenset(pair(*ends) for ends in pairwise(stations))


def shortest_path(
    neighbours: Mapping[str, Sequence[str]],
    length: Callable[[Pair], float],
    start: str,
    goal: str,
    longest: float = math.inf,
) -> list[str]:
    """The path's stations, or none. It looks no further than `longest`, so its cost is local."""
    before: dict[str, str] = {}
    queue = [(0.0, start, start)]
    while queue and goal not in before:
        so_far, station, previous = heapq.heappop(queue)
        if station not in before:
            before[station] = previous
            for onward in neighbours.get(station, ()):
                further = so_far + length(pair(station, onward))
                if onward not in before and further <= longest:
                    heapq.heappush(queue, (further, onward, station))
    path = [goal] if goal in before else []
    while path and path[-1] != start:
        path.append(before[path[-1]])
    return path[::-1]

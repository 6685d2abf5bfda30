"""Runs without passengers, over the track."""

import math
from collections.abc import Iterable, Sequence
from itertools import accumulate, pairwise

from railsolve.railway.track import Pair, Section, Track, pair, shortest_path
from railsolve.railway.trains import EMPTY_KMH
from railsolve.railway.trips import Call, Trip


def way_to_nearest(
    track: Track, start: str, goals: Iterable[str], longest: float = math.inf
) -> list[str]:
    """The stations up to the nearest goal, or none if all are more than `longest` km away."""
    best: list[str] = []
    for goal in sorted(set(goals) - {start}):
        way = shortest_path(track.neighbours, lambda ends: _km(track, ends), start, goal, longest)
        if way and ((km := sum(_km(track, pair(*e)) for e in pairwise(way))) < longest or not best):
            best, longest = way, km
    return best


def running_minutes(track: Track, way: Sequence[str]) -> int:
    """The whole minutes that an empty train takes past these stations."""
    km = sum(_km(track, pair(*ends)) for ends in pairwise(way))
    stopping = sum(track.sections.get(pair(*ends), Section()).minutes for ends in pairwise(way))
    slow = 60 * km / EMPTY_KMH
    return max(1, math.ceil(stopping if stopping < slow else slow))


def empty_run(
    track: Track, name: str, way: Sequence[str], departure: float, minutes: float | None = None
) -> Trip:
    """A trip that is made only where it pays. Its calls are the stations that it passes."""
    minutes = minutes or running_minutes(track, way)
    so_far = list(accumulate(_km(track, pair(*ends)) for ends in pairwise(way)))
    times = [departure + math.floor(minutes * km / so_far[-1]) for km in so_far]
    calls = tuple(
        Call(station, time, time, round(km, 3))
        for station, time, km in zip(way[1:-1], times, so_far, strict=False)
    )
    ends = way[0], way[-1], departure, departure + minutes
    return Trip(name, *ends, round(so_far[-1], 3), repositioning=True, calls=calls)


def _km(track: Track, ends: Pair) -> float:
    section = track.sections.get(ends, Section())
    return next(km for km in (section.km, section.minutes * EMPTY_KMH / 60, 1e-3) if km > 0)

"""Which stations a run passes, and how long it is, by the line that its feed draws on the map."""

import math
from collections import defaultdict
from collections.abc import Mapping
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from railsolve.columns import Floats, Integers
from railsolve.railway.geography import EARTH_RADIUS_KM, path_km
from railsolve.railway.timetable import Stations

BESIDE = 0.06
"""Km by which a shape may pass further from a station than those of the trains that stop there."""
ACROSS = 0.4
"""The sine of the angle from which two lines cross."""
ASTRAY = 0.8
"""Km from its own stop at which a shape no longer says anything about the run."""
Pattern = tuple[int, ...]
"""The stations at which a train stops."""


class Drawn(NamedTuple):
    """A run along its shape."""

    stations: tuple[int, ...]
    km: tuple[float, ...]
    """Along the shape, at each of them."""


class _Visit(NamedTuple):
    km: float
    off: float
    station: int
    segment: int
    heading: float


def drawn_runs(
    stations: Stations, shapes: Mapping[str, Floats], patterns: Mapping[tuple[str, Pattern], int]
) -> dict[tuple[int, int], Drawn]:
    """For each two successive stops, the way of most trains. `patterns` counts trains by shape.

    A shape that only joins the two stops by a straight line is no evidence.
    """
    by_latitude = np.argsort(stations.lat)
    visits = {name: _visits(stations, by_latitude, points) for name, points in shapes.items()}
    usual: dict[int, list[_Visit]] = defaultdict(list)
    stops = {}
    for shape, pattern in patterns:
        stops[shape, pattern] = found = _stops(visits.get(shape, []), pattern)
        for visit in (visits[shape][at] for at in found if at >= 0):
            usual[visit.station].append(visit)
    votes: dict[tuple[int, int], dict[Pattern, int]] = defaultdict(lambda: defaultdict(int))
    runs: dict[Pattern, Drawn] = {}
    for (shape, pattern), found in stops.items():
        for start, stop in pairwise(found):
            if min(start, stop) < 0:
                continue
            first, *others, last = visits[shape][start : stop + 1]
            passed = [v for v in others if _passes(v, usual[v.station])]
            on = [first, *passed, last][:: 1 if first.station < last.station else -1]
            way = tuple(visit.station for visit in on)
            if last.segment - first.segment > 2 and len(set(way)) == len(way):
                runs.setdefault(way, Drawn(way, tuple(abs(v.km - on[0].km) for v in on)))
                votes[way[0], way[-1]][way] += patterns[shape, pattern]
    return {ends: runs[max(ways, key=ways.__getitem__)] for ends, ways in votes.items()}


def _passes(visit: _Visit, stopping: list[_Visit]) -> bool:
    """Whether it runs where the trains that stop there do, and not across their line."""
    alongside = (v for v in stopping if abs(math.sin(v.heading - visit.heading)) < ACROSS)
    return any(visit.off <= v.off + BESIDE for v in alongside)


def _stops(visits: list[_Visit], pattern: Pattern) -> list[int]:
    """Each stop's position among the visits, or −1; all −1 if the shape is another train's."""
    stations, found, reached = [visit.station for visit in visits], [], 0
    for station in pattern:
        found.append(stations.index(station, reached) if station in stations[reached:] else -1)
        reached = max(reached, found[-1] + 1)
    return found if 2 * found.count(-1) < len(found) else [-1] * len(found)


def _visits(stations: Stations, by_latitude: Integers, points: Floats) -> list[_Visit]:
    """Each time that the shape comes nearest to a station within ASTRAY, in running order."""
    lat, lon = points.T
    along = np.cumsum(path_km(lat, lon, np.arange(len(points))))
    per_degree = np.radians(EARTH_RADIUS_KM)
    margin = ASTRAY / per_degree
    south, north = np.minimum(lat[:-1], lat[1:]) - margin, np.maximum(lat[:-1], lat[1:]) + margin
    band = np.searchsorted(
        stations.lat, [lat.min() - margin, lat.max() + margin], sorter=by_latitude
    )
    near = by_latitude[slice(*band)]
    near = near[(lon.min() - 0.1 < stations.lon[near]) & (stations.lon[near] < lon.max() + 0.1)]
    found = []
    for station in near.tolist():
        here = stations.lat[station]
        segment = np.flatnonzero((south <= here) & (here <= north))
        start, end = (
            per_degree
            * ((lon[at] - stations.lon[station]) * np.cos(np.radians(here)) + 1j * (lat[at] - here))
            for at in (segment, segment + 1)
        )
        step = end - start
        share = (-(start * step.conj()).real / np.maximum(np.abs(step) ** 2, 1e-18)).clip(0, 1)
        off = np.abs(start + share * step)
        close = np.flatnonzero(off <= ASTRAY)
        for passage in np.split(close, np.flatnonzero(np.diff(segment[close]) > 1) + 1):
            if len(passage):
                best = passage[off[passage].argmin()]
                at = int(segment[best])
                km = along[at] + share[best] * (along[at + 1] - along[at])
                found.append(
                    _Visit(float(km), float(off[best]), station, at, float(np.angle(step[best])))
                )
    return sorted(found)

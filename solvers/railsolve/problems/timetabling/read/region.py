"""A generated region: lines that cross a mesh of shared corridors, and end on their own branches.

A recipe gives the sizes. Long-distance lines are faster and have fixed times; regional lines have
single track, and may wait longer at a few junctions.
"""

from collections import Counter
from itertools import pairwise, permutations
from pathlib import Path
from typing import Any, Literal

import numpy as np
from pydantic import Field

from railsolve import InputError, Settings, notice
from railsolve.errors import naming
from railsolve.formats.yaml_file import read_yaml

from .line_plan import Line, LinePlan, Transfer, directions

HEADWAY = 3
Section = tuple[str, str]


class Region(Settings):
    generator: Literal["region"]
    name: str = ""
    seed: int = Field(0, ge=0)
    period: int = Field(120, ge=30, le=1440)
    mesh: tuple[int, int] = (4, 4)
    """Rows and columns of junctions."""
    corridor_sections: int = Field(4, ge=1, le=20)
    long_distance_lines: int = Field(9, ge=0, le=100)
    regional_lines: int = Field(21, ge=1, le=300)
    sections_per_line: int = Field(40, ge=1, le=200)
    single_tracks: int = Field(32, ge=0)
    flexible_stops: int = Field(13, ge=0)
    """Stops at which a line may wait up to 8 minutes longer, in both directions."""
    transfers: int = Field(182, ge=0, multiple_of=2)


def read_region(path: Path, period: int | None = None) -> LinePlan | None:
    """The line plan of a recipe; None if the file is no recipe."""
    document = read_yaml(path)
    if not isinstance(document.data, dict) or "generator" not in document.data:
        return None
    region = document.parsed(Region)
    if not 2 <= min(region.mesh) <= max(region.mesh) <= 26:
        raise InputError(f"{document.where(('mesh',))}: mesh: give two numbers from 2 to 26")
    with naming(path):
        return _Builder(region.model_copy(update={"period": period or region.period})).plan()


class _Builder:
    def __init__(self, region: Region) -> None:
        self.region, self.random = region, np.random.default_rng(region.seed)
        self.minutes: dict[frozenset[str], int] = {}
        self.use = Counter[frozenset[str]]()

    def plan(self) -> LinePlan:
        region = self.region
        express = [self._line(f"IC{n + 1}", True) for n in range(region.long_distance_lines)]
        local = [self._line(f"R{n + 1}", False) for n in range(region.regional_lines)]
        single = self._single_tracks(express, local)
        lines = [*self._fixed(express, single), *self._flexible(local)]
        return LinePlan(
            name=region.name,
            period=region.period,
            units_per_minute=1,
            headway=HEADWAY,
            turn=10,
            turn_weight=20,
            transfer_time=4,
            lines=lines,
            single_track=single,
            transfers=self._transfers(lines),
        )

    def _route(self, corridors: int) -> list[str]:
        """Junctions along a walk that prefers the corridors with the fewest lines."""
        rows, columns = self.region.mesh
        walk = [(int(self.random.integers(rows)), int(self.random.integers(columns)))]
        for _ in range(corridors):
            row, column = walk[-1]
            near = [(row + 1, column), (row - 1, column), (row, column + 1), (row, column - 1)]
            near = [(r, c) for r, c in near if 0 <= r < rows and 0 <= c < columns]
            if not (near := [place for place in near if place not in walk]):
                break
            ways = [frozenset(map(_junction, (walk[-1], place))) for place in near]
            step = int(np.argmin([self.use[way] + 2 * self.random.random() for way in ways]))
            self.use[ways[step]] += 1
            walk.append(near[step])
        return [_junction(place) for place in walk]

    def _line(self, name: str, express: bool) -> Line:
        junctions = self._route(3 if express else int(self.random.integers(2, 4)))
        stops = junctions[:1]
        for here, there in pairwise(junctions):
            corridor = "".join(sorted((here, there)))
            between = [f"{corridor}-{n}" for n in range(1, self.region.corridor_sections)]
            stops += [*(between if here < there else between[::-1]), there]
        outer = max(0, self.region.sections_per_line + 1 - len(stops))
        before = int(self.random.integers(outer + 1))
        branch = [f"{name}-{n + 1}" for n in range(outer)]
        stops = [*branch[:before], *stops, *branch[before:]]
        drives = []
        for section in map(frozenset, pairwise(stops)):
            low, high = (1, 4) if section & set(branch) else (3, 6)
            usual = self.minutes.setdefault(section, int(self.random.integers(low, high)))
            drives.append(max(1, round(0.75 * usual)) if express else usual)
        # Most points are passed; regional trains call at about every other one.
        calls = {s: 1 for s in stops[1:-1] if not express and self.random.random() < 0.5}
        calls |= {stop: 2 for stop in junctions if stop in stops[1:-1]}
        passengers = round(
            self.random.uniform(150, 350) if express else self.random.uniform(30, 120)
        )
        return Line.model_validate(
            {"name": name, "stops": stops, "drive": drives, "dwell": 0, "dwell_at": calls}
            | {"passengers": passengers}
        )

    def _single_tracks(self, express: list[Line], local: list[Line]) -> list[Section]:
        """Three that a long-distance line shares with regional ones; the rest on branches."""
        lines = Counter(frozenset(s) for line in express + local for s in pairwise(line.stops))
        fast = Counter(frozenset(s) for line in express for s in pairwise(line.stops))
        regional = {frozenset(s): s for line in local for s in pairwise(line.stops)}
        shared = [s for key, s in regional.items() if fast[key] == 1 and lines[key] <= 3]
        own = [s for key, s in regional.items() if lines[key] == 1 and self.minutes[key] >= 3]
        chosen = self._some(shared, min(3, self.region.single_tracks))
        return chosen + self._some(own, self.region.single_tracks - len(chosen), "single_tracks")

    def _fixed(self, express: list[Line], single: list[Section]) -> list[Line]:
        """First departures at random, among those that clash with no earlier line's."""
        period, fixed = self.region.period, []
        taken: dict[Section, list[tuple[int, int]]] = {}
        tracks = {*single, *(section[::-1] for section in single)}
        for line in express:
            departs = []
            for direction, stops in directions(line):
                legs = _legs(line, stops, line.drive if direction == ">" else line.drive[::-1])
                starts = self.random.permutation(period).tolist()
                free = (s for s in starts if not _clashes(legs, s, taken, tracks, period))
                if (start := next(free, None)) is None:
                    raise InputError(f"{line.name} finds no free path; use fewer lines")
                departs.append(start)
                for section, (leaves, lasts) in legs.items():
                    taken.setdefault(section, []).append((start + leaves, lasts))
            fixed.append(line.model_copy(update={"departs": departs}))
        return fixed

    def _flexible(self, local: list[Line]) -> list[Line]:
        calls = [(line.name, s) for line in local for s in line.dwell_at if _is_junction(s)]
        longer = self._some(calls, self.region.flexible_stops, "flexible_stops")
        return [
            line.model_copy(
                update={
                    "dwell_at": line.dwell_at | {s: (2, 10) for n, s in longer if n == line.name}
                }
            )
            for line in local
        ]

    def _transfers(self, lines: list[Line]) -> list[Transfer]:
        """Each with its way back. Passengers grow with both lines' loads, and vary widely."""
        ways = [
            (feeder, onto, stop, origin, destination)
            for feeder, onto in permutations(lines, 2)
            if not onto.departs and (feeder.departs or feeder.name < onto.name)
            for stop in filter(_is_junction, feeder.stops)
            for origin in _neighbours(feeder, stop)
            for destination in _neighbours(onto, stop)
            if origin not in onto.stops and destination not in feeder.stops
        ]
        rows: list[dict[str, Any]] = []
        chosen = self._some(ways, self.region.transfers // 2, "transfers")
        for feeder, onto, stop, origin, destination in chosen:
            size = 0.2 * (feeder.passengers * onto.passengers) ** 0.5
            both = {"at": stop, "passengers": max(1, round(size * self.random.lognormal(0, 0.7)))}
            there = {"from": feeder.name, "to": onto.name}
            back = {"from": onto.name, "to": feeder.name}
            rows.append(both | there | {"coming_from": origin, "going_to": destination})
            rows.append(both | back | {"coming_from": destination, "going_to": origin})
        return [Transfer.model_validate(row) for row in rows]

    def _some(self, items: list[Any], count: int, name: str = "") -> list[Any]:
        if name and count > len(items):
            notice(f"{name}: the region has room for fewer than the recipe asks for")
        return [items[at] for at in sorted(self.random.permutation(len(items))[:count])]


def _junction(place: tuple[int, int]) -> str:
    return f"{chr(ord('A') + place[0])}{place[1] + 1}"


def _is_junction(stop: str) -> bool:
    return "-" not in stop


def _neighbours(line: Line, stop: str) -> list[str]:
    return [a if b == stop else b for a, b in pairwise(line.stops) if stop in (a, b)]


def _legs(
    line: Line, stops: list[str], drives: list[tuple[int, int]]
) -> dict[Section, tuple[int, int]]:
    """When a train enters each section after its first departure, and how long it takes."""
    legs, time = {}, 0
    for section, (lasts, _) in zip(pairwise(stops), drives, strict=True):
        legs[section] = time, lasts
        time += lasts + line.dwell_at.get(section[1], (0, 0))[0]
    return legs


def _clashes(
    legs: dict[Section, tuple[int, int]], start: int, taken: dict[Section, list[tuple[int, int]]],
    single: set[Section], period: int,
) -> bool:  # fmt: skip
    for section, (leaves, lasts) in legs.items():
        others = [(time, HEADWAY) for time, _ in taken.get(section, [])]
        if section in single:
            others += [(time, HEADWAY + lasts) for time, _ in taken.get(section[::-1], [])]
        if any(not gap <= (start + leaves - time) % period <= period - gap for time, gap in others):
            return True
    return False

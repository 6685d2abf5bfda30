"""Work the track out from a timetable: from its shapes, or else from where its trains stop."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from railsolve.railway.shapes import drawn_runs
from railsolve.railway.timetable import Timetable
from railsolve.railway.track import Pair, Section, Track, Way, pair, shortest_path
from railsolve.railway.track_count import with_tracks_counted

DETOUR = 1.2
"""A run follows a chain of shorter ones if that is at most so many times as long …"""
WITNESSED_DETOUR = 1.5
"""… or this, if lengths are straight lines and one stopping train takes the whole chain …"""
FASTER = ((1.0, 1.08), (0.6, 0.85))
"""… unless it takes under a share of the chain's time without stops, and so has a line of its own.

Detours and their shares: the straighter the chain, the less reason there was to build another.
"""
HIGH_SPEED = 140.0, 0.92
"""From these km/h between stops, that share is at least this: such trains need their own line."""
STOP_LOSS = 2.0
"""Minutes that braking and starting again cost, for each 100 km/h if the train is faster."""
ROUNDING = 4.0
"""Minutes added to both times, as those of a short run say little."""


def track_of(timetable: Timetable) -> Track:
    """What the user states holds; then shapes count, and then stopping patterns."""
    survey = _Survey(timetable)
    # The shortest first, so that a run's possible sections are all there when it comes up.
    for ends in sorted(survey.runs, key=lambda ends: (survey.length(survey.runs[ends]), ends)):
        survey.lay(ends)
    stations = timetable.stations
    places = zip(stations.labels(), stations.lat.tolist(), stations.lon.tolist(), strict=True)
    track = survey.finished()
    track = replace(track, places={name: (lat, lon) for name, lat, lon in places if lat == lat})
    return with_tracks_counted(timetable, track)


def surveyed(timetable: Timetable) -> Timetable:
    """The timetable with all of its track stated, so that new times do not change that."""
    return replace(
        timetable, known=replace(timetable.known, track=track_of(timetable), shapes=None)
    )


class _Survey:
    def __init__(self, timetable: Timetable) -> None:
        self.stated, self.labels = timetable.known.track, timetable.stations.labels()
        self.runs, self.straight = _runs(timetable, self.labels)
        self.by_km = all(run.km >= 0 for run in self.runs.values()) and any(
            run.km for run in self.runs.values()
        )
        self.sections: dict[Pair, Section] = {}
        self.ways: dict[Pair, Way] = {}
        self.track = Track(self.sections, self.ways)
        self.neighbours: dict[str, list[str]] = defaultdict(list)
        self.reached: dict[str, list[str]] = defaultdict(list)
        """For each station, the other ends of the runs that are laid."""
        stops = np.split(timetable.calls.station, timetable.first_call[1:])
        patterns = Counter(
            zip(timetable.trains.shape, (tuple(s.tolist()) for s in stops), strict=True)
        )
        self.patterns = [
            [self.labels[station] for station in pattern]
            for pattern in dict.fromkeys(pattern for _, pattern in patterns)
        ]
        self.calling: dict[str, set[int]] = defaultdict(set)
        for number, pattern in enumerate(self.patterns):
            for station in pattern:
                self.calling[station].add(number)
        self.drawn: dict[Pair, list[str]] = {}
        self.drawn_km: dict[Pair, float] = {}
        if timetable.known.shapes and (used := set(timetable.trains.shape) - {""}):
            shapes = timetable.known.shapes(used)
            for run in drawn_runs(timetable.stations, shapes, patterns).values():
                way = [self.labels[station] for station in run.stations]
                self.drawn[pair(way[0], way[-1])] = way if way[0] < way[-1] else way[::-1]
                for ends, (start, stop) in zip(pairwise(way), pairwise(run.km), strict=True):
                    self.drawn_km.setdefault(pair(*ends), abs(stop - start))

    def length(self, section: Section) -> float:
        return max(section.km if self.by_km else section.minutes, 1e-3)

    def lay(self, ends: Pair) -> None:
        """Settle the way of one run, and add the sections that are new."""
        way: Sequence[str]
        if ends in self.stated.ways:
            way, evidence = self.stated.way(*ends), self.stated.ways[ends].evidence
        elif ends in self.stated.sections:
            way, evidence = ends, "stated"
        elif ends in self.drawn:
            way, evidence = self.drawn[ends], "shape"
        else:
            way, evidence = self._likeliest(ends), "stopping patterns"
        self.ways[ends] = Way(tuple(way[1:-1]), evidence)
        self.reached[ends[0]].append(ends[1])
        self.reached[ends[1]].append(ends[0])
        for part in (pair(*step) for step in pairwise(way)):
            if part not in self.sections and not self.ways.get(part, Way()).via:
                even = Section(self.runs[ends].km / (len(way) - 1))
                self.sections[part] = self.runs.get(part, even)
                self.neighbours[part[0]].append(part[1])
                self.neighbours[part[1]].append(part[0])

    def finished(self) -> Track:
        """With every way down to single sections, and the best lengths that are known."""
        ways, sections, trains = {}, {}, Counter[Pair]()
        for ends, found in self.ways.items():
            way = self._in_full(self.track.way(*ends))
            ways[ends] = found._replace(via=tuple(way[1:-1]))
            trains.update(dict.fromkeys((pair(*s) for s in pairwise(way)), self.runs[ends].trains))
        for ends, count in sorted(trains.items()):
            section = self.sections.get(ends) or self.runs[ends]
            km = self.stated.sections.get(ends, Section()).km
            km = km if km >= 0 else self.drawn_km.get(ends, section.km)
            sections[ends] = section._replace(km=round(km, 3), trains=count)
        return Track(sections, ways)

    def _in_full(self, way: Sequence[str]) -> list[str]:
        """A step that is itself a run takes that run's way, unless it would come back on itself."""
        full, at = list(way), 0
        while at < len(full) - 1:
            via = self.track.way(full[at], full[at + 1])[1:-1]
            if via and set(via).isdisjoint(full):
                full[at + 1 : at + 1] = via
            else:
                at += 1
        return full

    def _likeliest(self, ends: Pair) -> Sequence[str]:
        """The chain of sections that fits the run best in length and time, or else its own."""
        run, fits = self.runs[ends], []
        kmh = 60 * run.km / max(run.minutes, 1)
        chains = dict.fromkeys(self._shortest(ends), False) | dict.fromkeys(
            self._stopping(ends), True
        )
        for chain, witnessed in chains.items():
            sections = [self.sections.get(pair(*step)) for step in pairwise(chain)]
            if not 2 < len(chain) == len(set(chain)) or None in sections:
                continue
            known = [section for section in sections if section]
            detour = sum(map(self.length, known)) / self.length(run)
            minutes = self._without_stops(chain, STOP_LOSS * max(1.0, kmh / 100))
            pace = (run.minutes + ROUNDING) / (minutes + ROUNDING) if minutes == minutes else 1.0
            limit = WITNESSED_DETOUR if witnessed and (self.straight or not self.by_km) else DETOUR
            # Two lines that were measured to be equally long are one, however fast the train.
            measured = self.by_km and not self.straight and abs(detour - 1) < 0.005
            least = max(float(np.interp(detour, *FASTER)), HIGH_SPEED[1] * (kmh >= HIGH_SPEED[0]))
            if detour <= limit and (pace >= least or measured):
                fits.append(
                    (abs(math.log(detour)) / 2 + abs(math.log(pace)) - witnessed / 10, chain)
                )
        return min(fits)[1] if fits else ends

    def _without_stops(self, chain: Sequence[str], loss: float) -> float:
        """The least time over the chain by runs that follow it, less what their stops cost."""
        position, best = {name: at for at, name in enumerate(chain)}, [0.0]
        for stop, station in enumerate(chain[1:], 1):
            times = [
                best[start] + (max(minutes - loss, minutes / 2) if start else minutes)
                for other in self.reached[station]
                if (start := position.get(other, stop)) < stop
                if self.track.way(other, station) == tuple(chain[start : stop + 1])
                for minutes in [self.runs[pair(other, station)].minutes]
            ]
            best.append(min((time for time in times if time == time), default=math.nan))
        return best[-1]

    def _shortest(self, ends: Pair) -> Iterator[tuple[str, ...]]:
        """The shortest chain of sections, and that of the quickest chain of runs."""
        run = self.runs[ends]
        longest, slowest = DETOUR * self.length(run), 3 * (run.minutes + ROUNDING)
        for way in (
            shortest_path(self.neighbours, lambda s: self.length(self.sections[s]), *ends, longest),
            shortest_path(self.reached, lambda r: self.runs[r].minutes, *ends, slowest),
        ):
            yield tuple(self._in_full(way))

    def _stopping(self, ends: Pair) -> Iterable[tuple[str, ...]]:
        """The ways of the trains that stop at both ends, and between them."""
        found = set()
        for number in self.calling[ends[0]] & self.calling[ends[1]]:
            pattern = self.patterns[number]
            start, stop = (pattern.index(end) for end in ends)
            found.add(tuple(pattern[start : stop + 1] or pattern[stop : start + 1][::-1]))
        return (tuple(self._in_full(way)) for way in found if len(set(way)) == len(way))


def _runs(timetable: Timetable, labels: list[str]) -> tuple[dict[Pair, Section], bool]:
    """Each two successive stops as if they were a section; and whether km are straight lines."""
    calls, runs, stations = timetable.calls, timetable.runs, timetable.stations
    runs = runs[calls.station[runs] != calls.station[runs + 1]]
    low, high = np.sort([calls.station[runs], calls.station[runs + 1]], axis=0)
    keys, group, counts = np.unique(low * len(labels) + high, False, True, True)
    first = np.cumsum(counts) - counts
    km, minutes = (
        calls.km[runs + 1] - calls.km[runs],
        calls.arrival[runs + 1] - calls.departure[runs],
    )
    measured = np.bincount(group, ~np.isnan(km), len(keys)).astype(np.int64)
    km = km[np.lexsort((km, group))][first + measured // 2]
    # Not the very quickest, which may be a slip of the pen.
    minutes = minutes[np.lexsort((minutes, group))][first + counts // 10]
    low, high = np.divmod(keys, len(labels))
    chord = stations.km_between(low, high)
    rows = zip(
        low.tolist(), high.tolist(), km.tolist(), minutes.tolist(), counts.tolist(), strict=True
    )
    found = {pair(labels[a], labels[b]): Section(k, 2, m, count) for a, b, k, m, count in rows}
    return found, 2 * int((np.abs(km - chord) <= 0.01 * chord).sum()) > len(keys)

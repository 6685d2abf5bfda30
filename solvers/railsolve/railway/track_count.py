"""How many tracks each section has, by where the timetable lets trains meet and overtake.

A stretch on which they never meet on the open line is single if that is unlikely to be chance. In
a clock-face timetable most of a double track sees no meeting either, so a pattern counts only once.
"""

from collections import defaultdict
from collections.abc import Collection, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from railsolve.columns import Floats
from railsolve.errors import naming, notice
from railsolve.numerics.arrays import spread
from railsolve.railway.passing import paths_of
from railsolve.railway.timetable import Timetable
from railsolve.railway.track import Pair, Section, Track, line_of, pair

EXPECTED = 3.0
"""Meetings that chance would put on a stretch, from which none at all is evidence: e⁻³ is 5%."""
LONE = 7.0
"""The same for one section amid double track: 0.1%."""
CROSSINGS = 3
"""Meetings in its stations from which a whole branch with none between them is single."""
ABREAST = 5, 0.03
"""From this number and share of trains that overtake or run abreast, a section has four tracks."""
NEAR = 60.0
"""Minutes within which oncoming trains show how often they could have met."""
GUESSED = 1.0
"""Minutes by which a passing time may be out."""


class _Traffic(NamedTuple):
    """The runs over a section in one direction, in order of departure."""

    enters: Floats
    leaves: Floats
    doubt: Floats
    """GUESSED where a time is not published."""


def with_tracks_counted(timetable: Timetable, track: Track) -> Track:
    """The track with each section's number of tracks, and the evidence for it."""
    stated = {ends: s for ends, s in timetable.known.track.sections.items() if s.tracks}
    stated = dict(_along_lines(stated, track)) | stated
    found: dict[Pair, tuple[int, str]] = {}
    if not timetable.known.double_track and track.sections.keys() - stated.keys():
        found = dict(_inferred(timetable, track))
    found |= {ends: (section.tracks, section.evidence) for ends, section in stated.items()}

    def settled(ends: Pair, section: Section) -> Section:
        tracks, evidence = found.get(ends, (2, "too few trains to tell"))
        return section._replace(tracks=tracks, evidence=evidence)

    return replace(track, sections={e: settled(e, s) for e, s in track.sections.items()})


def _along_lines(stated: dict[Pair, Section], track: Track) -> Iterator[tuple[Pair, Section]]:
    """What is stated for two stations that are no neighbours holds for the line between them."""
    for ends, section in stated.items():
        if (
            ends not in track.sections
            and ends not in track.ways
            and set(ends) <= track.neighbours.keys()
        ):
            with naming("instance.track"):
                way = track.between(*ends)
            notice(f"instance.track: tracks={section.tracks} is taken for {' – '.join(way)}")
            yield from ((part, section) for part in line_of(way))


def _inferred(timetable: Timetable, track: Track) -> Iterator[tuple[Pair, tuple[int, str]]]:
    traffic, expected = _traffic(timetable, track), {}
    for ends in track.sections:
        ways = [traffic[way] for way in (ends, ends[::-1]) if way in traffic]
        abreast, trains = sum(map(_abreast, ways)), sum(len(way.enters) for way in ways)
        if abreast >= max(ABREAST[0], ABREAST[1] * trains):
            yield ends, (4, f"{abreast} trains overtake or run within a minute of another")
            continue
        expected[ends] = 0.0
        if ends in traffic and ends[::-1] in traffic:
            met, expected[ends] = _meetings(traffic[ends], traffic[ends[::-1]])
            if met:
                del expected[ends]
                yield ends, (2, f"oncoming trains meet here {met} time{'s' * (met > 1)}")
    for stretch, inner, whole in _stretches(track, expected):
        chance = sum(expected[ends] for ends in stretch)
        crossings = sum(
            _crossings(traffic, station, *track.neighbours[station]) for station in inner
        )
        # A busy network has many sections, so some lone ones see no meeting by chance.
        lone = not inner and all(len(track.neighbours[end]) > 1 for end in stretch[0])
        if chance >= (LONE if lone else EXPECTED) or (whole and crossings >= CROSSINGS):
            evidence = (
                f"on {len(stretch)} section{'s' * (len(stretch) > 1)}, trains meet {crossings} "
                f"times in stations and never between them, where chance gives {chance:.1f}"
            )
            yield from ((ends, (1, evidence)) for ends in stretch)


def _traffic(timetable: Timetable, track: Track) -> dict[tuple[str, str], _Traffic]:
    """By the station that trains leave and the one that they reach."""
    paths = paths_of(timetable, track)
    calls, runs, labels = (
        paths.timetable.calls,
        paths.timetable.runs,
        paths.timetable.stations.labels(),
    )
    way = calls.station[runs] * len(labels) + calls.station[runs + 1]
    order = np.lexsort((calls.departure[runs], way))
    return {
        (labels[calls.station[own[0]]], labels[calls.station[own[0] + 1]]): _Traffic(
            calls.departure[own],
            calls.arrival[own + 1],
            np.where(paths.passing[own] | paths.passing[own + 1], GUESSED, 0.0),
        )
        for own in np.split(runs[order], np.flatnonzero(np.diff(way[order])) + 1)
    }


def _abreast(way: _Traffic) -> int:
    """The trains that are not a minute behind the one before at both ends, nor coupled to it."""
    entering, leaving = np.diff(way.enters), np.diff(way.leaves)
    return int(
        ((np.minimum(entering, leaving) < 1 - 1e-9) & ((entering != 0) | (leaving != 0))).sum()
    )


def _meetings(up: _Traffic, down: _Traffic) -> tuple[int, float]:
    """How often trains meet on the section, and how often chance would make their patterns meet."""
    longest = max((up.leaves - up.enters).max(), (down.leaves - down.enters).max())
    a, b = spread(
        *np.searchsorted(down.enters, [up.enters - NEAR - longest, up.enters + NEAR + longest])
    )
    doubt = np.maximum(up.doubt[a], down.doubt[b])
    overlap = np.minimum(up.leaves[a] - down.enters[b], down.leaves[b] - up.enters[a])
    apart = (up.enters[a] + up.leaves[a] - down.enters[b] - down.leaves[b]) / 2
    near = np.abs(apart) <= NEAR
    width = up.leaves[a] - up.enters[a] + down.leaves[b] - down.enters[b] - 2 * doubt
    patterns = np.unique(apart[near].round(), return_index=True)[1]
    chance = width[near][patterns].clip(0, 2 * NEAR).sum() / (2 * NEAR)
    return int(np.count_nonzero(overlap > doubt + 1e-9)), float(chance)


def _crossings(traffic: dict[tuple[str, str], _Traffic], station: str, *sides: str) -> int:
    """The trains that leave a station between two sections just after an oncoming one is in."""
    counts = []
    for side in sides:
        if (side, station) not in traffic or (station, side) not in traffic:
            return 0
        arrivals, departures = np.sort(traffic[side, station].leaves), traffic[station, side].enters
        after = np.searchsorted(arrivals, [departures - 10, departures + GUESSED], "right")
        counts.append(np.count_nonzero(after[1] > after[0]))
    return int(min(counts))


def _stretches(
    track: Track, free: Collection[Pair]
) -> Iterator[tuple[list[Pair], list[str], bool]]:
    """Chains of free sections without a junction; the stations within; if it is a whole branch."""
    at: dict[str, list[Pair]] = defaultdict(list)
    for station, others in track.neighbours.items():
        if len(others) == 2:
            at[station] = [pair(station, other) for other in others]
    left = dict.fromkeys(free)
    while left:
        stretch, inner, whole = [left.popitem()[0]], [], True
        for ends in stretch:
            for station in ends:
                for other in (other for other in at[station] if other != ends):
                    whole &= other in free
                    if other in left:
                        del left[other]
                        stretch.append(other)
                        inner.append(station)
        yield stretch, inner, whole

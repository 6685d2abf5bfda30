"""The closure itself, held against the trains that ran and not against the list of those hit."""

from collections.abc import Iterator
from itertools import combinations, pairwise
from typing import NamedTuple

from railsolve.problems.circulation.check.replay import Replay
from railsolve.railway.incidents import Blockage
from railsolve.railway.track import line_of
from railsolve.railway.trips import Trip
from railsolve.units import format_clock

from ..instance import DisruptedDay, leaves

SECOND = 1 / 60
"""Passing times are rounded to it."""


class Passage(NamedTuple):
    enters: float
    leaves: float
    forward: bool
    trip: Trip


def broken_closures(day: DisruptedDay, replay: Replay) -> Iterator[str]:
    """No train enters a closed line, and none meets another on the one track that is left."""
    for blockage in day.disruption.blockages:
        name = " – ".join(blockage.between)
        passages = list(_passages(day, blockage, replay))
        warned = [each for each in passages if _could_stop(day, blockage, each)]
        for each in () if blockage.single_track else warned:
            yield f"trip {each.trip} enters {name} at {format_clock(each.enters)}, in the closure"
        for one, other in combinations(passages if blockage.single_track else (), 2):
            first, last = max(one.enters, other.enters), min(one.leaves, other.leaves)
            meet = max(first, blockage.start) + SECOND < min(last, blockage.until)
            if (
                meet
                and one.forward != other.forward
                and max(one, other, key=lambda p: p[0]) in warned
            ):
                yield f"trips {one.trip} and {other.trip} meet on the one track of {name}"


def _passages(day: DisruptedDay, blockage: Blockage, replay: Replay) -> Iterator[Passage]:
    way = day.planned.track.between(*blockage.between)
    line, forward = line_of(way), set(pairwise(way))
    for name, trip in day.timetable.trips.items():
        if not replay.trains[name] or trip.arrival <= blockage.start:
            continue
        if trip.departure < blockage.until and (times := list(day.track.times_on(trip, line))):
            ways = (day.track.way(a.station, b.station) for a, b in pairwise(trip.stops))
            along = any(ends in forward for stations in ways for ends in pairwise(stations))
            if times[0][0] < blockage.until - SECOND and times[-1][1] > blockage.start + SECOND:
                yield Passage(times[0][0], times[-1][1], along, trip)


def _could_stop(day: DisruptedDay, blockage: Blockage, passage: Passage) -> bool:
    """Whether the news came before the train had passed the last place to stop it.

    That is the line's edge, unless the trip gets there in no time, or is an added empty run.
    """
    trip, last = passage.trip, passage.enters - SECOND
    if trip.id not in day.planned.trips or not trip.departure < passage.enters < trip.arrival:
        last = leaves(day.timetable, trip.id)
    end = blockage.expected_at(last)
    return end is not None and passage.enters < end - SECOND

"""The changed timetable, where the user supplies it: what is cancelled, late, and turned."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from railsolve import InputError
from railsolve.formats import vocabulary
from railsolve.formats.table import Column, TableOptions, read_table
from railsolve.formats.table.reader import note_unused
from railsolve.problems.circulation.instance import Instance
from railsolve.railway.holding import Dispatching
from railsolve.railway.names import Names
from railsolve.units import format_clock

from ..instance import Disruption, leaves
from .cutting import Parts

CHANGES = [
    Column("trip", aliases=["trip id"]),
    Column("from", aliases=vocabulary.ORIGIN, optional=True),
    Column("to", aliases=vocabulary.DESTINATION, optional=True),
    Column("delay", "duration", optional=True, default=0.0, minimum=0, maximum=1440),
    Column("turns_into", optional=True),
]


class Change(NamedTuple):
    """A trip is cancelled between two stations, or with a delay runs late from the first."""

    trip: str
    first: str
    last: str
    delay: float
    turns_into: str
    where: str


def read_changes(path: Path, instance: Instance, options: TableOptions) -> list[Change]:
    """An empty station is the trip's own end."""
    table = read_table(path, CHANGES, options, sheet="changes")
    note_unused(table)
    for column in ("trip", "turns_into"):
        table.match(column, Names(instance.trips), "a trip")
    for column in ("from", "to"):
        table.match(column, instance.station_names, "a station")
    table.require_unique("trip", "from")
    changes = []
    for at, row in enumerate(table.rows()):
        trip = instance.trips[row["trip"]]
        way = [call.station for call, _ in instance.track.passed(trip)]
        first, last = row["from"] or way[0], row["to"] or way[-1]
        if first not in way[:-1]:
            raise table.error(at, "from", f"is not on the way of trip {trip}; name one that is")
        if last not in way[way.index(first) + 1 :]:
            raise table.error(
                at, "to", f"does not follow {first} on trip {trip}; name one that does"
            )
        if row["delay"] and (row["to"] or row["turns_into"]):
            raise table.error(at, "delay", "holds to the trip's end; leave to and turns_into empty")
        changes.append(
            Change(trip.id, first, last, row["delay"], row["turns_into"], table.where(at))
        )
    return changes


def stated_stations(changes: Sequence[Change]) -> dict[str, set[str]]:
    """By trip, where it has to be cut."""
    stations: dict[str, set[str]] = defaultdict(set)
    for each in changes:
        stations[each.trip] |= {each.first, each.last}
    return stations


def as_stated(
    rules: Dispatching, changes: Sequence[Change], parts: Parts, day: Instance, news: Disruption
) -> Dispatching:
    """The rules with these changes, in terms of the trips' parts."""
    cancelled, delays = set(), {}
    turns: dict[str, str] = {}
    for each in changes:
        starts = [part.origin for part in parts[each.trip]]
        ends = [part.destination for part in parts[each.trip]]
        if each.first not in starts or each.last not in ends[starts.index(each.first) :]:
            raise InputError(
                f"{each.where}: that stretch takes no time; name stations further apart"
            )
        first = starts.index(each.first)
        own = [part.id for part in parts[each.trip][first : ends.index(each.last, first) + 1]]
        if not news.times or leaves(day, own[0]) < news.times[0]:
            clock = format_clock(leaves(day, own[0]))
            raise InputError(
                f"{each.where}: the train leaves {each.first} at {clock}, before any disruption is "
                "known; change it from a later station on"
            )
        if each.delay:
            delays[own[0]] = each.delay
        else:
            cancelled.update(own)
    for each in (each for each in changes if each.turns_into):
        came = [p for p in parts[each.trip] if p.destination == each.first]
        went = [
            p for p in parts[each.turns_into] if p.origin == each.first and p.id not in cancelled
        ]
        if not (
            came
            and went
            and came[0].arrival <= went[0].departure
            and not cancelled.isdisjoint(day.connections[day.before[went[0].id]].arriving)
            and went[0].id not in turns.values()
        ):
            raise InputError(
                f"{each.where}: turns_into should name a trip that leaves {each.first} later, is "
                "cancelled up to there, and takes no other train"
            )
        turns[came[0].id] = went[0].id
    return replace(rules, cancelled=frozenset(cancelled), delays=delays, turns=turns)

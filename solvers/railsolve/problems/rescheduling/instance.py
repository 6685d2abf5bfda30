"""A planned day with a disruption laid on it, and its timetable as known at any moment."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, TypeVar

from railsolve.problems.circulation.instance import Composition, Instance
from railsolve.railway.turning import turned_short


class Update(NamedTuple):
    """A piece of news, and when it becomes known."""

    known: float
    until: float
    """The end that is then expected."""


@dataclass(frozen=True, kw_only=True)
class Incident:
    updates: tuple[Update, ...]
    """In order. Each comes no later than the end last expected, and names no end in the past."""

    @property
    def until(self) -> float:
        """The end that the last update expects."""
        return self.updates[-1].until


@dataclass(frozen=True, kw_only=True)
class Blockage(Incident):
    """No train enters the line between two stations."""

    between: tuple[str, str]
    start: float


@dataclass(frozen=True, kw_only=True)
class Breakdown(Incident):
    """A unit fails on a trip. It leaves the train at the trip's end, and stays until repaired."""

    trip: str
    position: int = 1
    """From the front; the last unit if the train is shorter."""


IncidentT = TypeVar("IncidentT", bound=Incident)


@dataclass(frozen=True)
class Disruption:
    blockages: tuple[Blockage, ...] = ()
    breakdowns: tuple[Breakdown, ...] = ()

    @property
    def times(self) -> list[float]:
        """When news arrives, in order."""
        incidents = (*self.blockages, *self.breakdowns)
        return sorted({update.known for each in incidents for update in each.updates})

    def known_at(self, time: float) -> "Disruption":
        """Without any trace of the updates that come later."""
        return Disruption(_known(self.blockages, time), _known(self.breakdowns, time))


def _known(incidents: tuple[IncidentT, ...], time: float) -> tuple[IncidentT, ...]:
    return tuple(
        replace(each, updates=tuple(update for update in each.updates if update.known <= time))
        for each in incidents
        if each.updates[0].known <= time
    )


@dataclass(frozen=True)
class Line:
    """A blocked stretch of track."""

    stations: tuple[str, ...]
    trips: frozenset[str]
    """Those that use it, at any time of day."""


@dataclass(frozen=True, eq=False)
class DisruptedDay:
    """Make one with `disrupted`."""

    planned: Instance
    """The undisturbed day and its plan, with trips cut where trains may have to turn short."""
    disruption: Disruption
    lines: Mapping[tuple[str, str], Line]
    """By a blockage's `between`."""

    def known_at(self, time: float) -> "DisruptedDay":
        """The day as it is expected at this time."""
        return self.under(self.disruption.known_at(time))

    def under(self, disruption: Disruption) -> "DisruptedDay":
        """The same day with other news about the same lines."""
        lines = {each.between: self.lines[each.between] for each in disruption.blockages}
        return DisruptedDay(self.planned, disruption, lines)

    @property
    def plan(self) -> Mapping[str, Composition]:
        """By trip, the composition that was planned."""
        assert self.planned.existing is not None
        return self.planned.existing.compositions

    @property
    def start(self) -> float:
        """When rescheduling begins: at the first news, or without any at the first departure."""
        return min(self.disruption.times or [t.departure for t in self.planned.trips.values()])

    @cached_property
    def dropped(self) -> frozenset[str]:
        """The trips that would enter a blocked line."""
        return frozenset(
            trip
            for each in self.disruption.blockages
            for trip in self.lines[each.between].trips
            if each.start <= leaves(self.planned, trip) < each.until
        )

    @cached_property
    def timetable(self) -> Instance:
        """What runs if the last updates prove right. Later ones never change its past."""
        day = self.planned
        trips, links = turned_short(day.trips, day.connections, self.dropped, foreseen=False)
        return replace(day, trips=trips, connections=links)

    @cached_property
    def failures(self) -> Mapping[str, list[Breakdown]]:
        """By trip."""
        by_trip = defaultdict(list)
        for each in self.disruption.breakdowns:
            by_trip[each.trip].append(each)
        return dict(by_trip)

    def counts(self) -> dict[str, int]:
        """The size of the day and of its disruption, for `inspect`."""
        return self.planned.counts() | {
            "blockages": len(self.disruption.blockages),
            "breakdowns": len(self.disruption.breakdowns),
            "updates": len(self.disruption.times),
            "blocked_trips": len(self.dropped),
        }


def leaves(instance: Instance, trip: str) -> float:
    """When a trip's units are settled: a train that is split leaves with its first portion."""
    return instance.coupling_time(instance.connections[instance.before[trip]])

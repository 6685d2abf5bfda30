"""A planned day with a disruption laid on it, and its timetable as known at any moment."""

from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TypeVar

from railsolve.problems.circulation.instance import Composition, Instance
from railsolve.railway.holding import ClosedLine, Dispatching, Holding
from railsolve.railway.incidents import Blockage, Breakdown, Incident
from railsolve.railway.incidents import Update as Update
from railsolve.railway.short_turns import ShortTurns
from railsolve.railway.track import Track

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


@dataclass(frozen=True, eq=False)
class DisruptedDay:
    """Make one with `disrupted`."""

    planned: Instance
    """The undisturbed day and its plan, with trips cut where trains may have to turn short."""
    disruption: Disruption
    lines: Mapping[tuple[str, str], ClosedLine]
    """By a blockage's `between`."""
    track: Track
    """With the ways to and from the stations that trains only passed before they were cut."""
    dispatching: Dispatching = field(default_factory=Dispatching)
    replanned: "Callable[[int], DisruptedDay] | None" = None
    """Where the plan was made on reading: the day with one for this `max_cars`."""

    def known_at(self, time: float) -> "DisruptedDay":
        """The day as it is expected at this time."""
        return self.under(self.disruption.known_at(time))

    def under(self, disruption: Disruption) -> "DisruptedDay":
        """The same day with other news about the same lines."""
        lines = {each.between: self.lines[each.between] for each in disruption.blockages}
        return replace(self, disruption=disruption, lines=lines)

    @cached_property
    def plan(self) -> Mapping[str, Composition]:
        """By trip, the composition that was planned; none for an added empty run."""
        assert self.planned.existing is not None
        return {**dict.fromkeys(self.timetable.trips, ()), **self.planned.existing.compositions}

    @property
    def start(self) -> float:
        """When rescheduling begins: at the first news, or without any at the first departure."""
        return min(self.disruption.times or [t.departure for t in self.planned.trips.values()])

    @cached_property
    def _holding(self) -> Holding:
        closures = [(each, self.lines[each.between]) for each in self.disruption.blockages]
        return Holding(self.planned.trips, self.planned.connections, closures, self.dispatching)

    @cached_property
    def dropped(self) -> frozenset[str]:
        """The trips that a closed line takes out of the timetable."""
        return frozenset(self._holding.dropped)

    @cached_property
    def held(self) -> dict[str, float]:
        """The minutes by which trips run late, as they or their trains wait for a line."""
        delays = self._holding.delay.items()
        return {trip: late for trip, late in delays if late and trip not in self.dropped}

    @cached_property
    def timetable(self) -> Instance:
        """What runs if the last updates prove right. Later ones never change its past."""
        day = self.planned
        depots = {name for name, station in day.stations.items() if station.capacity != 0}
        turns = ShortTurns(self._holding, self.track, depots, day.types_for)
        trips, links = turns.timetable(day.connections)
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
            "blocked_trips": sum(not self.planned.trips[t].repositioning for t in self.dropped),
        }


def leaves(instance: Instance, trip: str) -> float:
    """When a trip's units are settled: a train that is split leaves with its first portion."""
    return instance.coupling_time(instance.connections[instance.before[trip]])

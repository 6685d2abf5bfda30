"""Cut trips where their trains would turn back or wait in front of a closed line."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise

from railsolve.problems.circulation.instance import Instance, Station, analysed
from railsolve.problems.circulation.solution import Plan, Task
from railsolve.railway.incidents import Blockage
from railsolve.railway.track import Line, Pair, Track, Way, pair
from railsolve.railway.trips import Call, Connection, Trip

Parts = Mapping[str, Sequence[Trip]]
Passed = Sequence[tuple[Call, bool]]


@dataclass
class Cutter:
    """Cuts one trip after another, and gathers what the parts need."""

    track: Track
    closures: Sequence[tuple[Blockage, Line]]
    turning: Collection[str]
    max_wait: float
    taken: set[str]
    """The names of trips."""
    onward: dict[str, str] = field(default_factory=dict)
    """From each part that ends where trains cannot turn to the next."""
    ways: dict[Pair, Way] = field(default_factory=dict)
    """Of the runs to and from a station that the train only passed."""

    def parts(self, trip: Trip, stated: Collection[str] = ()) -> list[Trip]:
        """Cut also at the `stated` stations. A trip that nothing can hit stays whole."""
        closures = [each for each in self.closures if each[0].updates[0].known <= trip.arrival]
        if not stated and not any(any(self.track.uses(trip, line)) for _, line in closures):
            return [trip]
        passed = self.track.passed(trip)
        turns = {at for at, (call, _) in enumerate(passed) if call.station in stated}
        halts: set[int] = set()
        for blockage, line in closures:
            self._around(trip, passed, blockage, line, turns, halts)
        cuts = [0]
        for at in sorted(turns | halts):
            call = passed[at][0]
            # No part may take no time.
            if passed[cuts[-1]][0].departure < call.arrival and call.departure < trip.arrival:
                cuts.append(at)
        if len(cuts) == 1:
            return [trip]
        spans = pairwise([*cuts, len(passed) - 1])
        parts = [self._part(trip, n, passed[a : b + 1]) for n, (a, b) in enumerate(spans, 1)]
        for at, (one, other) in zip(cuts[1:], pairwise(parts), strict=True):
            if at not in turns:
                self.onward[one.id] = other.id
        return parts

    def _around(
        self,
        trip: Trip,
        passed: Passed,
        blockage: Blockage,
        line: Line,
        turns: set[int],
        halts: set[int],
    ) -> None:
        """Add the turning stations on both sides of the line, and its edge if trains stop there."""
        calls = [call for call, _ in passed]
        on = [pair(a.station, b.station) in line for a, b in pairwise(calls)]
        can_turn = [
            at
            for at, call in enumerate(calls)
            if at in (0, len(on)) or (call.station in self.turning and not trip.repositioning)
        ]
        for edge in (at for at, here in enumerate(on) if here and not (at and on[at - 1])):
            beyond = next((at for at in range(edge, len(on)) if not on[at]), len(on))
            enters = calls[edge].departure
            if enters + self.max_wait < blockage.updates[0].known:
                continue
            before = max(at for at in can_turn if at <= edge)
            turns |= {before, min(at for at in can_turn if at >= beyond)}
            for known, until in blockage.updates:
                caught = calls[before].departure - self.max_wait < known <= enters + self.max_wait
                waits = blockage.single_track or enters >= until - self.max_wait
                if enters < until and (caught or waits):
                    halts.add(edge)

    def _part(self, trip: Trip, number: int, passed: Passed) -> Trip:
        name = f"{trip.id}.{number}"
        while name in self.taken:
            name += "'"
        self.taken.add(name)
        stops = [at for at, (_, stops) in enumerate(passed) if stops or at in (0, len(passed) - 1)]
        for first, last in pairwise(stops):
            way = [call.station for call, _ in passed[first : last + 1]]
            way = way if way[0] <= way[-1] else way[::-1]
            self.ways.setdefault((way[0], way[-1]), Way(tuple(way[1:-1])))
        start, *calls, end = (passed[at][0] for at in stops)
        km = end.km - start.km
        if trip.calls and not any(call.km for call in trip.calls):
            km = trip.km * (end.arrival - start.arrival) / (trip.arrival - trip.departure)
        return replace(
            trip,
            id=name,
            origin=start.station,
            destination=end.station,
            departure=start.departure,
            arrival=end.arrival,
            km=round(km, 6),
            calls=tuple(call._replace(km=round(call.km - start.km, 6)) for call in calls),
        )


def cut(instance: Instance, parts: Parts) -> Instance:
    """The same day and plan in these parts. Trains run through the cuts unchanged."""
    if all(len(own) == 1 for own in parts.values()):
        return instance
    assert instance.existing is not None
    trips = {part.id: part for own in parts.values() for part in own}
    links = [_between_parts(link, parts) for link in instance.connections]
    links += [
        Connection((one.id,), (other.id,), shunting=False)
        for own in parts.values()
        for one, other in pairwise(own)
    ]
    stations = dict(instance.stations)
    with_depots = any(each.capacity is not None for each in stations.values())
    for trip in trips.values():
        stations.setdefault(trip.origin, Station(capacity=0 if with_depots else None))
    duties = tuple(
        duty.model_copy(update={"tasks": _tasks(duty.tasks, parts)})
        for duty in instance.existing.duties
    )
    instance = replace(instance, trips=trips, stations=stations, connections=tuple(links))
    return replace(instance, existing=analysed(instance, Plan(duties=duties)))


def _between_parts(link: Connection, parts: Parts) -> Connection:
    arriving = {trip: parts[trip][-1].id for trip in link.arriving}
    departing = {trip: parts[trip][0].id for trip in link.departing}
    return replace(
        link,
        arriving=tuple(arriving.values()),
        departing=tuple(departing.values()),
        turned=frozenset((arriving | departing)[trip] for trip in link.turned),
    )


def _tasks(tasks: Iterable[Task], parts: Parts) -> tuple[Task, ...]:
    return tuple(
        Task(trip=part.id, position=task.position) for task in tasks for part in parts[task.trip]
    )

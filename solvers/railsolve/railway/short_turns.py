"""A disrupted timetable: trains that cannot go on turn back, or go empty to a depot."""

import math
from collections.abc import Callable, Collection, Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace

from railsolve.railway.empty_runs import empty_run, way_to_nearest
from railsolve.railway.holding import Holding
from railsolve.railway.track import Track, line_of
from railsolve.railway.trips import Connection, Trip, with_yard_ends
from railsolve.railway.turning import SHORT_TURN, WAIT, turned_short, turns_between


@dataclass
class ShortTurns:
    """What becomes of the trains that `holding` has stopped."""

    holding: Holding
    track: Track
    depots: Collection[str]
    """The stations where units can stay."""
    group: Callable[[Trip], Hashable]
    """A train turns into a trip of its own group only."""
    _runs: dict[str, Trip] = field(default_factory=dict)

    def timetable(
        self, links: Sequence[Connection]
    ) -> tuple[dict[str, Trip], tuple[Connection, ...]]:
        """The trips that run, at their new times and with the added empty runs, and their links."""
        dropped, delay = self.holding.dropped, self.holding.delay
        trips = dict(self.holding.trips)
        trips |= {name: trips[name].later(late) for name, late in delay.items() if late}
        backed = [each for link in links for each in self._backed_out(link, trips)]
        trips, found = turned_short(
            trips | self._runs, backed, dropped, foreseen=False, turn=self._turn
        )
        trips |= self._runs
        return trips, with_yard_ends(trips, found)

    def _backed_out(self, link: Connection, trips: Mapping[str, Trip]) -> list[Connection]:
        """A train that is caught in front of the line goes back to where it could have turned."""
        name, dropped = next(iter(link.arriving), ""), self.holding.dropped
        if name in dropped or (onward := self.holding.rules.onward.get(name)) not in dropped:
            return [link]
        trip = trips[name]
        way = way_to_nearest(self.track, trip.destination, [trip.origin])
        leaves = max(trip.arrival + SHORT_TURN, trips[str(onward)].departure)
        if not (run := self._run(trip, way, leaves)):
            return [link]
        return [
            replace(link, departing=(run,), turned=frozenset([run])),
            replace(link, arriving=(run,)),
        ]

    def _turn(self, arrivals: list[Trip], departures: list[Trip]) -> list[Connection]:
        """As stated, and else first in, first out. Where it cannot stay, a train waits an hour."""
        stated, lost = self.holding.rules.turns, {trip.id: trip.departure for trip in departures}
        turns = [
            Connection((trip.id,), (stated[trip.id],), frozenset([stated[trip.id]]))
            for trip in arrivals
            if lost.get(stated.get(trip.id, ""), -math.inf) >= trip.arrival - SHORT_TURN
        ]
        for at_depot in (True, False):
            paired = [
                {t for link in turns for t in getattr(link, s)} for s in ("arriving", "departing")
            ]
            turns += turns_between(
                (
                    t
                    for t in arrivals
                    if t.id not in paired[0] and (t.destination in self.depots) == at_depot
                ),
                (t for t in departures if t.id not in paired[1] and not t.repositioning),
                0,
                math.inf if at_depot else WAIT,
                self.group,
            )
        turned, served = {link.arriving[0] for link in turns}, {link.departing[0] for link in turns}
        unserved = sorted((t for t in departures if t.id not in served), key=lambda t: t.departure)
        for trip in sorted(arrivals, key=lambda trip: (trip.arrival, trip.id)):
            if trip.id not in turned and trip.destination not in self.depots:
                turns += self._sent_away(trip, unserved)
        return turns

    def _sent_away(self, trip: Trip, unserved: list[Trip]) -> list[Connection]:
        """To where a cancelled train is missed, else on to its own end, else back."""
        leaves, here = trip.arrival + WAIT + 1, trip.destination
        missed = [t for t in unserved if t.origin == here and t.departure < leaves][:1]
        goals = [self._last_stop(each.id) for each in (*missed, trip)]
        for goal in (*goals, trip.origin):
            depot = (
                goal
                if goal in self.depots
                else (way_to_nearest(self.track, goal, self.depots) or [here])[-1]
            )
            if run := self._run(trip, way_to_nearest(self.track, here, [depot]), leaves):
                for each in missed:
                    unserved.remove(each)
                return [Connection((trip.id,), (run,), shunting=False)]
        return []

    def _last_stop(self, name: str) -> str:
        """Where the train of a trip was planned to end."""
        trips = self.holding.trips
        if name in self._runs:
            return self._runs[name].destination
        while same := [
            each
            for each in self.holding.after[name].departing
            if trips[each].train == trips[name].train != ""
        ]:
            name = same[0]
        return trips[name].destination

    def _run(self, trip: Trip, way: Sequence[str], leaves: float) -> str | None:
        """The name of a new empty run for this trip's train, unless its way is closed."""
        closed = (
            line.stations
            for each, line in self.holding.closures
            if (each.expected_at(leaves) or -math.inf) > leaves
        )
        if not way or any(line_of(way) & line_of(stations) for stations in closed):
            return None
        run = replace(empty_run(self.track, f"{trip.id} empty", way, leaves), line=trip.line)
        self._runs[run.id] = run
        return run.id

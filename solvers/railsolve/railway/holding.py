"""Which trains a closed line holds or stops. Each is decided on the news when it is to leave."""

import heapq
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from railsolve.railway.incidents import Blockage
from railsolve.railway.trips import Connection, Trip
from railsolve.railway.turning import SHORT_TURN

CLEARING = 1.0
"""Minutes from a train's leaving a single track until an oncoming one may enter it."""


class Crossing(NamedTuple):
    """When a trip is on a line, in minutes after its departure."""

    enters: float
    leaves: float
    forward: bool
    """It runs in the order of the line's stations."""


@dataclass(frozen=True)
class ClosedLine:
    """A stretch of track, and the trips that use it."""

    stations: tuple[str, ...]
    trips: Mapping[str, Crossing]


@dataclass(frozen=True)
class Dispatching:
    """The rules for a disrupted timetable, and the part of it that the user states."""

    max_wait: float = 0.0
    onward: Mapping[str, str] = field(default_factory=dict)
    """From a trip that ends in front of a line, where trains cannot turn, to the next."""
    cancelled: frozenset[str] = frozenset()
    delays: Mapping[str, float] = field(default_factory=dict)
    turns: Mapping[str, str] = field(default_factory=dict)
    """From an arriving trip to the one that it turns into."""


class Holding:
    """Lets the trips leave in order of time. Later news thus never changes what came before it."""

    def __init__(
        self,
        trips: Mapping[str, Trip],
        links: Sequence[Connection],
        closures: Sequence[tuple[Blockage, ClosedLine]],
        rules: Dispatching,
    ) -> None:
        self.trips, self.closures, self.rules = trips, closures, rules
        self.before = {trip: link for link in links for trip in link.departing}
        self.after = {trip: link for link in links for trip in link.arriving}
        self.news = sorted({news.known for each, _ in closures for news in each.updates})
        self.dropped = set(rules.cancelled)
        self.delay: dict[str, float] = {}
        """By trip. That of a dropped one is how long it had waited by then."""
        self._slots: list[dict[str, Crossing]] = [{} for _ in closures]
        """On each line with one open track, the times of day that trips have been promised."""
        self._gone: set[str] = set()
        self._caught = set(rules.onward.values())
        watched = {*rules.onward, *(trip for _, line in closures for trip in line.trips)}
        self._queue = sorted((self._due(trip), trip) for trip in watched)
        for trip, minutes in rules.delays.items():
            self._postpone(trip, minutes, -math.inf)
        while self._queue:
            now, trip = heapq.heappop(self._queue)
            if trip not in self._gone and trip not in self.dropped:
                self._decide(trip, now)

    def _due(self, trip: str) -> float:
        """A train that is split leaves with its first portion."""
        return min(self.trips[each].departure for each in self.before[trip].departing)

    def _ahead(self, trip: str | None) -> Iterator[str]:
        """The trip, and those that follow it before its train can turn again."""
        while trip is not None:
            yield trip
            trip = self.rules.onward.get(trip)

    def _decide(self, trip: str, now: float) -> None:
        waited = now - self._due(trip)
        if waited < self._inherited(trip) - 1e-6:
            return
        waits = {each: self._wait(each, waited, now) for each in self._ahead(trip)}
        may_wait = not (self.trips[trip].repositioning or self.before[trip].departing[1:])
        longest = self.rules.max_wait * may_wait + self.rules.delays.get(trip, 0)
        if trip in self._caught and waits[trip] and waited < longest - 1e-6:
            # It cannot turn here, so it hopes for better news for as long as it may.
            waits = {trip: min(waits[trip], longest - waited)}
        elif any(wait and waited + wait > longest + 1e-6 for wait in waits.values()):
            self.dropped.update(waits)
            for each in waits:
                for slots in self._slots:
                    slots.pop(each, None)
                self._postpone(each, waited, now)
            return
        for each, wait in waits.items():
            self._promise(each, waited + wait)
        self._postpone(trip, waited + waits[trip], now)
        if not waits[trip]:
            self._gone.add(trip)
        for news in (news for news in self.news if now < news < now + waits[trip]):
            heapq.heappush(self._queue, (news, trip))

    def _wait(self, trip: str, late: float, now: float) -> float:
        """The minutes that a trip which is so late must wait, for all that is known now."""
        leaves = start = self._due(trip) + late
        while True:
            free = leaves
            for (blockage, line), slots in zip(self.closures, self._slots, strict=True):
                if (on := line.trips.get(trip)) and (end := blockage.expected_at(now)) is not None:
                    busy = [(blockage.start, end)]
                    if blockage.single_track:
                        busy = [
                            (max(blockage.start, other.enters), min(end, other.leaves + CLEARING))
                            for other in slots.values()
                            if other.forward != on.forward and other.enters < end
                        ]
                    for first, last in busy:
                        if leaves + on.enters < last - 1e-6 and (
                            leaves + on.leaves > first or leaves + on.enters >= first
                        ):
                            free = max(free, last - on.enters)
            if free == leaves:
                return leaves - start
            leaves = free

    def _promise(self, trip: str, late: float) -> None:
        leaves = self.trips[trip].departure + late
        for (blockage, line), slots in zip(self.closures, self._slots, strict=True):
            if blockage.single_track and (on := line.trips.get(trip)):
                slots[trip] = Crossing(leaves + on.enters, leaves + on.leaves, on.forward)

    def _inherited(self, trip: str) -> float:
        """The delay that is stated for a trip, or that its late train passes on to it."""
        link, late = self.before[trip], self.rules.delays.get(trip, 0.0)
        for earlier in link.arriving:
            if earlier in self.delay and earlier not in self.dropped:
                stop = self._due(trip) - self.trips[earlier].arrival
                spare = stop - min(stop, SHORT_TURN) if link.turned else 0
                late = max(late, self.delay[earlier] - spare)
        return late

    def _postpone(self, trip: str, late: float, now: float) -> None:
        before, gone = self.delay.get(trip, 0.0), trip in self.dropped
        if abs(late - before) <= 1e-6 and not (gone and before):
            return
        self.delay[trip] = late
        heapq.heappush(self._queue, (self._due(trip) + late, trip))
        for following in self.after[trip].departing:
            if following not in self.dropped:
                # One that was kept waiting cannot leave in the past.
                waited = min(self.delay.get(following, 0.0), now - self._due(following))
                self._postpone(following, max(self._inherited(following), waited), now)

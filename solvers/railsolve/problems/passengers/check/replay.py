"""The checker's simulation, in plain Python. Nothing here comes from the methods."""

import math
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import lru_cache

from ..instance import INSTANT, Travel

ROUNDING = 1e-9
"""Passengers by whom a train may seem over capacity, from sums of fractions."""
Journey = tuple[float, int, int]
"""Arrival, transfers and first run: the smallest is preferred."""
NO_JOURNEY = (math.inf, 0, -1)
Place = tuple[int, int, int, int]
"""Group, station, the run that they are seated for or -1, and the first other run in reach."""


@dataclass
class FlowCounts:
    """What the replay has counted, by group and by run."""

    load: list[float]
    refused: list[float]
    """Both by run."""
    delay: list[float]
    lost: list[float]
    """Both by group."""
    arrived: float = 0.0
    delayed: float = 0.0
    late: list[tuple[float, float, float]] = field(default_factory=list)
    """Expected arrival, real arrival or deadline, and passengers."""


class Planner:
    """Best journeys over the runs from position `since` on, without the cancelled trips."""

    def __init__(self, day: "PassengerReplay", cancelled: frozenset[str], since: int) -> None:
        self.day, self.cancelled, self.since = day, cancelled, since
        self.journeys: dict[int, tuple[dict[int, Journey], dict[int, Journey]]] = {}
        self.answers: dict[tuple[int, int, int, int], Journey] = {}

    def best(self, target: int, station: int, seat: int, reach: int) -> Journey:
        """The best journey to `target`: seated for `seat`, or from the platform at `reach`."""
        if target not in self.journeys:
            self._search(target)
        aboard, waiting = self.journeys[target]
        platform = self.day.next_departure(station, max(reach, self.since))
        arrival, transfers, run = waiting.get(platform, NO_JOURNEY)
        return min(aboard.get(seat, NO_JOURNEY), (arrival, transfers + 1, run))

    def _search(self, target: int) -> None:
        day = self.day
        aboard: dict[int, Journey] = {}
        waiting: dict[int, Journey] = {}
        from_station: dict[int, Journey] = {}
        for run in reversed(range(self.since, len(day.trip))):
            if day.trip[run] not in self.cancelled:
                arrival, transfers, _ = aboard.get(day.following[run], NO_JOURNEY)
                if day.alighting[run] and day.destination[run] == target:
                    arrival, transfers = day.arrival[run], 0
                elif day.alighting[run]:
                    other = waiting.get(day.connection[run], NO_JOURNEY)
                    arrival, transfers = min((arrival, transfers), (other[0], other[1] + 1))
                if arrival < math.inf:
                    aboard[run] = (arrival, transfers, run)
            best = from_station.get(day.origin[run], NO_JOURNEY)
            if day.boarding[run]:
                best = min(best, aboard.get(run, NO_JOURNEY))
            waiting[run] = from_station[day.origin[run]] = best
        self.journeys[target] = aboard, waiting


class PassengerReplay:
    """Moves the passengers through the day, one departure after the other."""

    def __init__(self, travel: Travel) -> None:
        runs, groups = travel.runs, travel.groups
        self.origin, self.destination = runs.origin.tolist(), runs.destination.tolist()
        self.departure, self.arrival = runs.departure.tolist(), runs.arrival.tolist()
        self.boarding, self.alighting = runs.boarding.tolist(), runs.alighting.tolist()
        self.trip, self.following = runs.trip.tolist(), runs.following.tolist()
        self.target, self.deadline = groups.destination.tolist(), groups.deadline.tolist()
        self.departures: dict[int, list[int]] = defaultdict(list)
        for run, station in enumerate(self.origin):
            self.departures[station].append(run)
        transfer = (travel.transfer - INSTANT).tolist()
        self.reach = [
            max(run + 1, bisect_left(self.departure, self.arrival[run] + transfer[station]))
            if self.alighting[run]
            else len(runs)
            for run, station in enumerate(self.destination)
        ]
        self.connection = list(map(self.next_departure, self.destination, self.reach))
        self.planner = Planner(self, frozenset(), 0)
        self.wanting: dict[int, dict[Place, float]] = defaultdict(lambda: defaultdict(float))
        self.expected = []
        starts = zip(
            groups.origin.tolist(), groups.start.tolist(), groups.size.tolist(), strict=True
        )
        for group, (station, start, size) in enumerate(starts):
            journey = self.plan((group, station, -1, bisect_left(self.departure, start)), size)
            self.expected.append(journey[0])
        if travel.promised is not None:
            self.expected = list(map(min, self.expected, travel.promised.tolist()))
        load, refused, delay, lost = ([0.0] * len(each) for each in (runs, runs, groups, groups))
        self.tally = FlowCounts(load, refused, delay, lost)

    def next_departure(self, station: int, position: int) -> int:
        """The station's first run at or after that position; −1 if there is none."""
        leaving = self.departures[station]
        at = bisect_left(leaving, position)
        return leaving[at] if at < len(leaving) else -1

    def plan(self, place: Place, people: float) -> Journey:
        """Those without a journey wait under run -1 for better news."""
        question = self.target[place[0]], *place[1:]
        if (journey := self.planner.answers.get(question)) is None:
            journey = self.planner.answers[question] = self.planner.best(*question)
        self.wanting[journey[2]][place] += people
        return journey

    def announce(self, cancelled: frozenset[str], since: int) -> None:
        """Have everyone plan again without the cancelled trips, from run `since` on."""
        self.planner = Planner(self, cancelled, since)
        everyone = [each for queue in self.wanting.values() for each in queue.items()]
        self.wanting.clear()
        for place, people in everyone:
            self.plan(place, people)

    def depart(self, run: int, capacity: float) -> None:
        """Fill a run up to its capacity, and have those who are refused plan again."""
        queue = {}
        for place, people in self.wanting.pop(run, {}).items():
            if self.arrival[run] > self.deadline[place[0]]:
                self.lose(place[0], people)
            else:
                queue[place] = people
        seated = sum(people for place, people in queue.items() if place[2] == run)
        waiting = sum(people for place, people in queue.items() if place[2] != run)
        staying = 1.0 if seated <= capacity + ROUNDING else capacity / seated
        free = max(0.0, capacity - seated)
        entering = 1.0 if waiting <= free + ROUNDING else free / waiting
        for (group, station, seat, _), people in queue.items():
            aboard = people * (staying if seat == run else entering)
            self.tally.load[run] += aboard
            if aboard < people:
                self.tally.refused[run] += people - aboard
                self.plan((group, station, -1, run + 1), people - aboard)
            if aboard:
                self.ride(group, run, aboard)

    def ride(self, group: int, run: int, people: float) -> None:
        """Take people to the run's end, where they arrive or plan their way on."""
        if self.destination[run] != self.target[group] or not self.alighting[run]:
            self.plan((group, self.destination[run], self.following[run], self.reach[run]), people)
            return
        self.tally.arrived += people
        if self.arrival[run] > self.expected[group]:
            self.tally.delayed += people
            self.charge(group, self.arrival[run], people)

    def lose(self, group: int, people: float) -> None:
        """Count people who give up, as late until their deadline."""
        self.tally.lost[group] += people
        self.charge(group, self.deadline[group], people)

    def charge(self, group: int, time: float, people: float) -> None:
        """Count the minutes by which people who finish at `time` are later than they expected."""
        self.tally.delay[group] += people * (time - self.expected[group])
        self.tally.late.append((self.expected[group], time, people))


def replayed(travel: Travel, capacity: Mapping[str, float]) -> FlowCounts:
    """`capacity` is by trip; one that is not named has none."""
    return _replayed(travel, frozenset(capacity.items()))


@lru_cache(maxsize=1)
def _replayed(travel: Travel, places: frozenset[tuple[str, float]]) -> FlowCounts:
    """The last day is kept, as a task checks it and then writes it."""
    capacity = dict(places)
    day, news = PassengerReplay(travel), list(travel.news)
    for run, trip in enumerate(day.trip):
        while news and news[0].time <= day.departure[run]:
            day.announce(news.pop(0).cancelled, run)
        day.depart(run, capacity.get(trip, 0.0))
    for place, people in day.wanting[-1].items():
        day.lose(place[0], people)
    return day.tally

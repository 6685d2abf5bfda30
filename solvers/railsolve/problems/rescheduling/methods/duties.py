"""From the compositions that ran to the units that ran them, without looking ahead."""

import math
from collections import defaultdict
from collections.abc import Mapping

from railsolve.problems.circulation.instance import Composition
from railsolve.problems.circulation.model.transitions import Transition, rules_at
from railsolve.problems.circulation.solution import Duty, Task
from railsolve.railway.trips import Connection

from ..instance import DisruptedDay
from ..model.transitions import broken_units, failures_at, sound_transitions


def duties_of(day: DisruptedDay, compositions: Mapping[str, Composition]) -> tuple[Duty, ...]:
    """Each unit keeps to its planned duty wherever it is at hand for it."""
    timetable, dispatcher = day.timetable, _Dispatcher(day, compositions)
    events = []
    for at, link in enumerate(timetable.connections):
        if link.arriving:
            events.append((max(timetable.trips[t].arrival for t in link.arriving), False, at))
        if link.departing:
            events.append((timetable.coupling_time(link), True, at))
    for _, departs, at in sorted(events):
        (dispatcher.depart if departs else dispatcher.arrive)(timetable.connections[at])
    return tuple(
        duty.model_copy(update={"tasks": tuple(dispatcher.tasks[duty.unit])})
        for duty in dispatcher.planned.values()
    )


class _Dispatcher:
    def __init__(self, day: DisruptedDay, compositions: Mapping[str, Composition]) -> None:
        self.day, self.timetable, self.compositions = day, day.timetable, compositions
        assert day.planned.existing is not None
        self.planned = {duty.unit: duty for duty in day.planned.existing.duties}
        self.places = {
            u: {t.trip: t.position - 1 for t in d.tasks} for u, d in self.planned.items()
        }
        self.trains: dict[str, dict[int, str]] = defaultdict(dict)
        self.tasks: dict[str, list[Task]] = defaultdict(list)
        self.yards: dict[tuple[str, str], dict[str, float]] = defaultdict(dict)
        """The units in each, and when they are ready."""
        for duty in self.planned.values():
            self.yards[duty.start, duty.type][duty.unit] = -math.inf

    def arrive(self, link: Connection) -> None:
        failures = failures_at(link, self.day.failures)
        arriving, departing = (
            [(self.compositions[trip],) for trip in side]
            for side in (link.arriving, link.departing)
        )
        rules = rules_at(self.timetable, link, tuple(self.timetable.types))
        units = {
            (part, position): unit
            for part, trip in enumerate(link.arriving)
            for position, unit in self.trains[trip].items()
        }

        def as_planned(transition: Transition) -> int:
            return sum(
                self._fit(units[old], link.departing[t], at) for old, (t, at) in transition.moves
            )

        transition = max(sound_transitions(rules, arriving, departing, failures), key=as_planned)
        for old, (part, position) in transition.moves:
            self.trains[link.departing[part]][position] = units.pop(old)
        repaired, station = broken_units(transition, failures), self.timetable.station_of(link)
        for slot, unit in units.items():
            ready = max(self.timetable.release_time(link), repaired.get(slot, -math.inf))
            self.yards[station, self.planned[unit].type][unit] = ready

    def depart(self, link: Connection) -> None:
        station, now = self.timetable.station_of(link), self.timetable.coupling_time(link)
        offers = [
            (-self._fit(unit, trip, at), -self._needed(unit, station, now), ready, unit, trip, at)
            for trip in link.departing
            for at, kind in enumerate(self.compositions[trip])
            if at not in self.trains[trip]
            for unit, ready in self.yards[station, kind].items()
            if ready <= now
        ]
        for *_, unit, trip, at in sorted(offers):
            yard = self.yards[station, self.planned[unit].type]
            if unit in yard and at not in self.trains[trip]:
                self.trains[trip][at] = unit
                del yard[unit]
        for trip in link.departing:
            for at, unit in self.trains[trip].items():
                self.tasks[unit].append(Task(trip=trip, position=at + 1))

    def _fit(self, unit: str, trip: str, position: int) -> int:
        """2 if the unit is planned at this place, 1 if elsewhere in this train."""
        return (trip in self.places[unit]) + (self.places[unit].get(trip) == position)

    def _needed(self, unit: str, station: str, now: float) -> float:
        """When its planned duty next leaves from here."""
        trips = (self.day.planned.trips[trip] for trip in self.places[unit])
        coming = next((trip for trip in trips if trip.departure >= now), None)
        return coming.departure if coming and coming.origin == station else math.inf

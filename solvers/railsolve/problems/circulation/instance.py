"""What a circulation is planned for: trips, connections, shunting rules, fleet and stock."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import pairwise
from typing import Literal

from railsolve.railway.fleet import UnitType
from railsolve.railway.names import Names
from railsolve.railway.survey import track_of
from railsolve.railway.timetable import Timetable, timetable_of
from railsolve.railway.track import Track
from railsolve.railway.trips import Connection, Trip, run_coupled

from .solution import Duty, Plan, Turn

Composition = tuple[str, ...]
"""Unit types from front to rear. The empty composition cancels a trip."""

Stock = Mapping[tuple[str, str], int]
"""Units by station and type; none where there is no entry."""

Side = Literal["none", "front", "rear", "both"]


@dataclass(frozen=True)
class Station:
    """Shunting rules. Trains may begin and end at any station, whatever its rules."""

    couple: Side = "none"
    """The end of the departing train to which units can be added."""
    uncouple: Side = "none"
    """The end of the arriving train from which units can be taken."""
    max_units: int = 2
    reallocation: float = 30.0
    """Minutes from a unit's arrival until it can leave the yard with another train."""
    platforms: int | None = None
    """Tracks for turning trains; None for as many as the planned turns need."""
    capacity: int | None = None
    """The units that can stay overnight: 0 where there is no depot, None for any number."""


@dataclass(frozen=True)
class Existing:
    """The plan in force, which a new one should resemble. It may name trips that are gone."""

    duties: tuple[Duty, ...]
    compositions: Mapping[str, Composition]
    uncoupled: Mapping[str, Composition]
    """The types that go to the yard after a trip."""
    coupled: Mapping[str, Composition]
    """The types that come from the yard before a trip."""
    yard_links: Mapping[tuple[str, str, str], int]
    """Units by (trip they leave, trip they join next, type)."""
    trips: Mapping[str, Trip]
    """The timetable that it was made for."""
    turns: tuple[Turn, ...] = ()


@dataclass(frozen=True, eq=False)
class Instance:
    """A day's trips and connections, the fleet, the stations' rules, and any plan in force."""

    trips: Mapping[str, Trip]
    types: Mapping[str, UnitType]
    stations: Mapping[str, Station]
    """Every station that a trip or a stock names."""
    connections: tuple[Connection, ...]
    """Each trip arrives in exactly one and departs from exactly one; see `with_yard_ends`."""
    morning: Stock | None = None
    evening: Stock | None = None
    existing: Existing | None = None
    fixed: Mapping[str, Composition] = field(default_factory=dict)
    """Trips whose composition is settled, such as those that have departed."""
    bare: bool = False
    """Legs without shunting rules: coupling is free, and everyone is seated by default."""
    cyclic: bool = True
    """Whether the day repeats, where no evening stock is given."""
    source: Timetable | None = field(default=None, repr=False)
    """The timetable that the trips were made from, with what is known of its track."""

    @cached_property
    def track(self) -> Track:
        """The source's track, or else the one that the trips show."""
        return track_of(self.source or timetable_of(self.trips.values()))

    @cached_property
    def station_names(self) -> Names:
        """From a station's name, spelt in any way, or its id to the name that it has here."""
        stops = (stop.station for trip in self.trips.values() for stop in trip.stops)
        return Names([*self.stations, *stops], self.source.stations.ids() if self.source else {})

    @cached_property
    def coupled(self) -> list[tuple[str, ...]]:
        """The sets of trips that are one train for a stretch, and so share a limit on length."""
        return run_coupled(self.trips.values())

    @property
    def published(self) -> bool:
        """Whether it comes from a feed or a timetable table, for which some defaults differ."""
        return self.source is not None and any(self.source.trains.trip)

    def types_for(self, trip: Trip) -> tuple[str, ...]:
        """The unit types that may run a trip."""
        return tuple(name for name, unit in self.types.items() if unit.serves(trip.line))

    def most_cars(self, trips: Iterable[str], limit: int) -> int:
        """The longest that a train of these trips may be, where none may be longer than `limit`."""
        return min(limit, *(self.trips[trip].max_cars or limit for trip in trips))

    @cached_property
    def before(self) -> dict[str, int]:
        """For each trip, the position of the connection that it departs from."""
        return {trip: at for at, link in enumerate(self.connections) for trip in link.departing}

    @cached_property
    def after(self) -> dict[str, int]:
        """For each trip, the position of the connection that it arrives in."""
        return {trip: at for at, link in enumerate(self.connections) for trip in link.arriving}

    def size(self, composition: Composition) -> tuple[int, int, int]:
        """A train's cars, first-class seats and second-class seats."""
        units = [self.types[name] for name in composition]
        return sum(u.cars for u in units), sum(u.first for u in units), sum(u.second for u in units)

    def station_of(self, link: Connection) -> str:
        """Where a connection takes place."""
        if link.arriving:
            return self.trips[link.arriving[0]].destination
        return self.trips[link.departing[0]].origin

    def coupling_time(self, link: Connection) -> float:
        """When units that join here must be in the yard."""
        return min(self.trips[trip].departure for trip in link.departing)

    def time_of(self, link: Connection) -> float:
        """When a connection's train leaves, or else when it arrives."""
        return self.coupling_time(link) if link.departing else self.trips[link.arriving[0]].arrival

    def release_time(self, link: Connection) -> float:
        """When units that are left here can be used again."""
        if link.runs_on:
            return float("inf")
        arrival = max(self.trips[trip].arrival for trip in link.arriving)
        return arrival + self.stations[self.station_of(link)].reallocation

    def is_turning(self, link: Connection) -> bool:
        """Whether one whole train begins, ends or reverses here, and so could turn otherwise."""
        trips = [self.trips[trip] for trip in (*link.arriving, *link.departing)]
        if link.runs_on or any(trip.repositioning for trip in trips):
            return False
        if len(trips) == 1:
            return True
        return len(link.arriving) == len(link.departing) == len(link.turned) == 1

    def platforms(self, station: str) -> int:
        """Tracks for turning trains: as stated, or the most that the planned turns occupy."""
        if (stated := self.stations[station].platforms) is not None:
            return stated
        waits = [
            (self.trips[link.arriving[0]].arrival, self.coupling_time(link))
            for link in self.connections
            if link.arriving and link.departing and self.station_of(link) == station
            if self.is_turning(link)
        ]
        return max([1, *(sum(a <= time <= b for a, b in waits) for _, time in waits)])

    def counts(self) -> dict[str, int]:
        """The instance's size, for `inspect`."""
        links = self.connections
        repositioning = sum(trip.repositioning for trip in self.trips.values())
        return {
            "trips": len(self.trips) - repositioning,
            "repositioning_trips": repositioning,
            "stations": len(self.stations),
            "unit_types": len(self.types),
            "connections": sum(bool(link.arriving and link.departing) for link in links),
            "splits": sum(len(link.departing) > 1 for link in links),
            "combines": sum(len(link.arriving) > 1 for link in links),
            "existing_duties": len(self.existing.duties) if self.existing else 0,
        }


def with_existing(instance: Instance, plan: Plan) -> Instance:
    """The instance with this plan in force, and the plan's stocks where it states none."""
    morning = Counter((duty.start, duty.type) for duty in plan.duties)
    evening = Counter((last_station(instance, duty), duty.type) for duty in plan.duties)
    return replace(
        instance,
        existing=analysed(instance, plan),
        morning=dict(morning) if instance.morning is None else instance.morning,
        evening=dict(evening) if instance.evening is None else instance.evening,
    )


def last_station(instance: Instance, duty: Duty) -> str:
    """Where a unit ends the day."""
    return instance.trips[duty.tasks[-1].trip].destination if duty.tasks else duty.start


def analysed(instance: Instance, plan: Plan) -> Existing:
    """Compositions and shunting: between trips that are not connected, a unit is in the yard."""
    positions: dict[str, list[tuple[int, str]]] = {trip: [] for trip in instance.trips}
    uncoupled: dict[str, Composition] = defaultdict(tuple)
    coupled: dict[str, Composition] = defaultdict(tuple)
    links: Counter[tuple[str, str, str]] = Counter()
    turns = {turn.arriving: turn for turn in plan.turns}

    def stays(unit: str, left: str, joined: str) -> bool:
        if turn := turns.get(left):
            return turn.departing == joined and unit in turn.units
        return instance.after[left] == instance.before[joined]

    for duty in plan.duties:
        for task in duty.tasks:
            positions[task.trip].append((task.position, duty.type))
        for left, joined in pairwise(["", *(task.trip for task in duty.tasks), ""]):
            if left and joined and stays(duty.unit, left, joined):
                continue
            if left:
                uncoupled[left] += (duty.type,)
            if joined:
                coupled[joined] += (duty.type,)
            if left and joined:
                links[left, joined, duty.type] += 1
    compositions = {trip: tuple(name for _, name in sorted(at)) for trip, at in positions.items()}
    shunting = dict(uncoupled), dict(coupled), dict(links)
    return Existing(plan.duties, compositions, *shunting, instance.trips, plan.turns)

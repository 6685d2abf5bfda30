"""A standard week with its fleet, or a run of days with its units. Times are whole seconds."""

import datetime
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from railsolve.railway.events import TimedEvents, trip_events
from railsolve.railway.fleet import UnitType
from railsolve.railway.timetable import Timetable
from railsolve.units import DAY_SECONDS, WEEK_SECONDS

LONGEST = 3
"""The most vehicles in one train."""
DAYS = ("Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun")


class Vehicle(NamedTuple):
    type: int
    reversed: bool = False
    """Its second end leads. Never true of a type whose ends are alike."""


Composition = tuple[Vehicle, ...]
"""From the front of the train as it departs."""


@dataclass(frozen=True)
class WeeklyTrip:
    """One run of a train in the standard week, with the compositions that it may have."""

    id: str
    train: str
    day: int
    origin: int
    destination: int
    departure: int
    arrival: int
    """From Monday 00:00. Both may lie past the end of the week."""
    km: float
    compositions: tuple[Composition, ...] = ((Vehicle(0),),)
    reverses: bool = False
    """It changes direction an odd number of times on the way."""
    leaves_by: str = "a"
    enters_by: str = "a"
    """Sides of the stations. A vehicle that leaves by the side it entered changes direction."""
    source: int = -1
    """Its train in the instance's timetable."""


@dataclass(frozen=True)
class Service:
    """A kind of maintenance, which is due by distance, by time or by both."""

    name: str
    duration: int
    types: frozenset[int]
    every_km: float | None = None
    every: int | None = None
    includes: frozenset[str] = frozenset()
    """Names of the other services that this one also counts as."""
    cost: float = 1.0


@dataclass(frozen=True)
class Workshop:
    station: int
    services: tuple[int, ...]
    per_day: int | None = None
    """Vehicles that it takes in on one calendar day."""


@dataclass(frozen=True)
class Parking:
    station: int
    moments: tuple[int, ...]
    """When in the week the standing vehicles are counted."""
    capacity: float
    by_length: bool = False
    """The capacity is in metres, not vehicles."""


@dataclass(frozen=True)
class Reference:
    """An earlier plan, as far as its trips are still in the timetable."""

    connections: frozenset[tuple[int, int]]
    configurations: Mapping[int, tuple[int, ...]]
    """By trip, the sorted vehicle types."""


@dataclass(frozen=True, eq=False)
class Instance:
    stations: tuple[str, ...]
    distance_km: NDArray[np.float64]
    """Between every two stations; infinite where no empty run is possible."""
    trips: tuple[WeeklyTrip, ...]
    types: tuple[UnitType, ...] = (UnitType("vehicle"),)
    services: tuple[Service, ...] = ()
    workshops: tuple[Workshop, ...] = ()
    parking: tuple[Parking, ...] = ()
    has_fleet: bool = False
    reference: Reference | None = None
    timetable: Timetable | None = field(default=None, repr=False)
    """The calls on the way, where the source has them. A through train is one train in it."""
    published: Timetable | None = field(default=None, repr=False)
    rows: Sequence[Sequence[int]] = ()
    """The timetable as it was read, and for each train of `timetable` its trains in that one."""

    @cached_property
    def trains(self) -> tuple[Mapping[int, int], ...]:
        """The trips that repeat each other through the week, as day → trip."""
        found: dict[object, dict[int, int]] = {}
        for index, trip in enumerate(self.trips):
            way = (trip.origin, trip.destination, trip.reverses, trip.leaves_by, trip.enters_by)
            found.setdefault((trip.train, way, trip.compositions), {})[trip.day] = index
        return tuple(found.values())

    @cached_property
    def trip_index(self) -> Mapping[str, int]:
        """From a trip's id to its position."""
        return {trip.id: index for index, trip in enumerate(self.trips)}


def week_time(seconds: int) -> str:
    """Such as `Tue 07:05`."""
    day, rest = divmod(seconds % WEEK_SECONDS, DAY_SECONDS)
    return f"{DAYS[day]} {rest // 3600:02d}:{rest % 3600 // 60:02d}"


def events_of(instance: Instance, vehicles: Sequence[int]) -> TimedEvents:
    """Trip i departs at event 2i and arrives at event 2i + 1, with so many vehicles."""
    trips = instance.trips
    departure = np.array([trip.departure % WEEK_SECONDS for trip in trips]) / 60
    return trip_events(
        [trip.id for trip in trips],
        [instance.stations[trip.origin] for trip in trips],
        [instance.stations[trip.destination] for trip in trips],
        departure,
        departure + np.array([trip.arrival - trip.departure for trip in trips]) / 60,
        km=[trip.km for trip in trips],
        vehicles=vehicles,
    )


Kind = Literal["start", "trip", "slot", "end"]
Key = tuple[Kind, str]


@dataclass(frozen=True)
class Task:
    """In dated planning: a unit's start, a trip, a maintenance slot, or an end."""

    kind: Kind
    id: str
    origin: int
    destination: int
    begins: int
    ends: int
    """From 00:00 on the instance's first date."""
    km: float = 0.0
    units: int = 1
    leaves_by: str = ""
    enters_by: str = ""
    """Sides of the stations, where known."""
    worn_km: float = 0.0
    worn_seconds: int = 0
    """At a start, what is used up since the last service. At an end, what must be left."""
    unit: str = ""
    """The one unit that may take this end, if not any."""

    @property
    def key(self) -> Key:
        """What tells it from all other tasks."""
        return self.kind, self.id


class EmptyRun(NamedTuple):
    km: float
    seconds: int
    leaves_by: str = ""
    enters_by: str = ""


class Rules(NamedTuple):
    """A stop takes the longest of the first four that apply. At its start, a unit is ready."""

    stop_time: int = 0
    reverse_time: int = 0
    couple_time: int = 0
    empty_run_time: int = 0
    service_km: float = math.inf
    service_time: float = math.inf
    short_ends: int = 0
    """Ends that may get a unit with less left than they ask for."""


@dataclass(frozen=True, eq=False)
class DatedInstance:
    """Each unit goes from its start through trips and slots to an end, if one is left for it."""

    stations: tuple[str, ...]
    first_date: datetime.date
    starts: tuple[Task, ...]
    trips: tuple[Task, ...]
    slots: tuple[Task, ...] = ()
    ends: tuple[Task, ...] = ()
    empty_runs: Mapping[tuple[int, int], EmptyRun] = field(default_factory=dict)
    rules: Rules = field(default_factory=Rules)
    reference: frozenset[tuple[Key, Key]] | None = None
    """The tasks that follow each other in the reference plan."""

    @cached_property
    def tasks(self) -> Mapping[Key, Task]:
        """The starts, trips, slots and ends, in that order."""
        return {task.key: task for task in (*self.starts, *self.trips, *self.slots, *self.ends)}

    def moment(self, seconds: int) -> str:
        """Such as `2024-03-04 07:05:00`."""
        midnight = datetime.datetime.combine(self.first_date, datetime.time())
        return str(midnight + datetime.timedelta(seconds=seconds))

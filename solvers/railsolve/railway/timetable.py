"""The timetable model: the trains of a day or a week, and their calls at stations.

Times are minutes after midnight of the first day, so Tuesday 07:00 in a week is 1860. They may
pass the end of the last day. Rows refer to each other by position.
"""

import datetime
from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from railsolve.columns import Columns, Flags, Floats, Integers, Texts, filled
from railsolve.errors import InputError
from railsolve.railway.geography import great_circle_km
from railsolve.railway.names import Names
from railsolve.railway.track import Track
from railsolve.railway.trips import Trip


@dataclass(frozen=True, eq=False)
class Stations(Columns):
    id: Texts
    """Unique."""
    name: Texts
    lat: Floats = filled(np.nan)
    lon: Floats = filled(np.nan)
    """Degrees; NaN where not known."""

    def find(self, text: str) -> int:
        """The position of the station with this id, or else with this name."""
        for column in (self.id, self.name):
            found = np.flatnonzero(column == text)
            if len(found) == 1:
                return int(found[0])
            if len(found) > 1:
                ids = ", ".join(self.id[found])
                raise InputError(f"several stations are named '{text}'; use one of the ids {ids}")
        labels = self.labels()
        return labels.index(Names(labels, self.ids()).find(text))

    def ids(self) -> dict[str, str]:
        """From each station's id to its label."""
        return dict(zip(self.id, self.labels(), strict=True))

    def labels(self) -> list[str]:
        """A name for each station that no other has: its own, with its id if need be."""
        uses, pairs = Counter(self.name), zip(self.name, self.id, strict=True)
        return [
            name if name and uses[name] == 1 else f"{name} ({id})".strip() for name, id in pairs
        ]

    def km_between(self, one: Integers, other: Integers) -> Floats:
        """The great-circle distance between the stations at these positions, pair by pair."""
        return great_circle_km(self.lat[one], self.lon[one], self.lat[other], self.lon[other])

    def distances_km(self) -> Floats:
        """The great-circle distance between every two stations, as a square matrix."""
        return great_circle_km(self.lat[:, None], self.lon[:, None], self.lat, self.lon)


@dataclass(frozen=True, eq=False)
class Trains(Columns):
    """One row for each run of a train on one day."""

    id: Texts
    """Unique: `trip`, followed by `@HH:MM` if it repeats at a frequency and `/DATE` in a week."""
    trip: Texts = filled("")
    """The id in the source, which the runs of one trip on different days share."""
    name: Texts = filled("")
    """What passengers call it, such as the train number."""
    route: Texts = filled("")
    """The line's name."""
    direction: Texts = filled("")
    block: Texts = filled("")
    """Trains of one `day` with the same block are run in turn by the same vehicle."""
    day: Integers = filled(0)
    """The service day, counted from the timetable's first."""
    service: Texts = filled("")
    shape: Texts = filled("")
    """A feed's ids for the days on which it runs, and for its line on the map."""
    offset: Floats = filled(0.0)
    """Minutes that were added to its times, for another time zone or a change of the clocks."""


@dataclass(frozen=True, eq=False)
class Calls(Columns):
    """Sorted by train, then in running order. A train has two calls or more.

    Every time is known, a train never goes back in time, and it ends later than it starts.
    A run between two neighbouring calls may take no time.
    """

    train: Integers
    station: Integers
    arrival: Floats
    departure: Floats
    km: Floats = filled(np.nan)
    """Distance from the train's first call; NaN for a whole train where it is not known."""
    boarding: Flags = filled(True)
    alighting: Flags = filled(True)


@dataclass(frozen=True, eq=False)
class Transfers(Columns):
    """Minimum transfer times that the source states, within a station or between two."""

    from_station: Integers = filled(())
    to_station: Integers = filled(())
    minutes: Floats = filled(())


@dataclass(frozen=True, eq=False)
class Pairings(Columns):
    """What the source states about one train's arrival and another's departure; both are calls."""

    arriving: Integers = filled(())
    departing: Integers = filled(())
    kind: Texts = filled("transfer")
    """A `transfer`, or a `forbidden` one; a train that runs `through`, or the same `vehicle`."""
    minutes: Floats = filled(np.nan)
    """The least time for a transfer; NaN where it is not stated."""


@dataclass(frozen=True)
class Known:
    """What is known about a timetable besides its trains."""

    track: Track = field(default_factory=Track)
    """The sections and ways that the user states."""
    shapes: Callable[[Collection[str]], Mapping[str, Floats]] | None = None
    """Reads the points of these shapes, as rows of latitude and longitude."""
    double_track: bool = False
    """No section is single unless `track` says so."""
    dates: Callable[[], list[tuple[datetime.date, int]]] = list
    """Lists the dates of the source, each with the trains of the chosen routes."""
    feed: Path | None = None
    encoding: str | None = None
    """The feed that it was read from, so that a plan can be written as that feed."""


@dataclass(frozen=True)
class Timetable:
    """The stations, trains and calls of a day or a week."""

    stations: Stations
    trains: Trains
    calls: Calls
    transfers: Transfers = field(default_factory=Transfers)
    date: datetime.date | None = None
    """The first service day, where the source has dates."""
    days: int = 1
    """1 for a day, 7 for a week."""
    pairings: Pairings = field(default_factory=Pairings)
    known: Known = field(default=Known(), compare=False, repr=False)

    @cached_property
    def first_call(self) -> Integers:
        """For each train, the position of its first call."""
        return np.searchsorted(self.calls.train, np.arange(len(self.trains)))

    @cached_property
    def last_call(self) -> Integers:
        """For each train, the position of its last call."""
        return np.searchsorted(self.calls.train, np.arange(len(self.trains)), side="right") - 1

    @cached_property
    def runs(self) -> Integers:
        """The calls that a train runs on from: call `c` is followed by call `c + 1`."""
        return np.flatnonzero(self.calls.train[:-1] == self.calls.train[1:])

    @property
    def origin(self) -> Integers:
        """For each train, the station where it starts."""
        return self.calls.station[self.first_call]

    @property
    def destination(self) -> Integers:
        """For each train, the station where it ends."""
        return self.calls.station[self.last_call]

    @property
    def start(self) -> Floats:
        """For each train, its first departure."""
        return self.calls.departure[self.first_call]

    @property
    def end(self) -> Floats:
        """For each train, its last arrival."""
        return self.calls.arrival[self.last_call]

    @property
    def length_km(self) -> Floats:
        """For each train, from its first call to its last; NaN where that is not known."""
        return self.calls.km[self.last_call]

    def calls_of(self, train: int) -> slice:
        """The positions of a train's calls."""
        return slice(int(self.first_call[train]), int(self.last_call[train]) + 1)

    def blocks(self) -> Iterator[list[int]]:
        """The trains of each block and day, in order of departure."""
        members: dict[tuple[int, str], list[int]] = {}
        for train in np.argsort(self.start, kind="stable").tolist():
            if block := self.trains.block[train]:
                members.setdefault((self.trains.day[train], block), []).append(train)
        yield from members.values()

    def transfer_minutes(self, default: float) -> Floats:
        """For each station, the minimum time to change trains there; `default` if not stated."""
        minutes = np.full(len(self.stations), float(default))
        within = self.transfers.take(self.transfers.from_station == self.transfers.to_station)
        minutes[within.from_station] = within.minutes
        return minutes

    def select(self, trains: Any) -> "Timetable":
        """Only these trains, by mask or position, in their present order. All stations stay."""
        kept = np.zeros(len(self.trains), dtype=bool)
        kept[trains] = True
        stays = kept[self.calls.train]
        calls, position = self.calls.take(stays), np.cumsum(stays) - 1
        pairs = self.pairings.take(stays[self.pairings.arriving] & stays[self.pairings.departing])
        pairs = replace(
            pairs, arriving=position[pairs.arriving], departing=position[pairs.departing]
        )
        renumbered = replace(calls, train=(np.cumsum(kept) - 1)[calls.train])
        return replace(self, trains=self.trains.take(kept), calls=renumbered, pairings=pairs)

    def counts(self) -> dict[str, int]:
        """The timetable's size, for `inspect`."""
        return {
            "trains": len(self.trains),
            "calls": len(self.calls),
            "stations": len(self.stations),
        }


def timetable_of(trips: Iterable[Trip]) -> Timetable:
    """Trips that came without a timetable as one, with a train for each."""
    trips = list(trips)
    names = sorted({stop.station for trip in trips for stop in trip.stops})
    number = {name: at for at, name in enumerate(names)}
    measured = all(trip.km and all(call.km for call in trip.calls[-1:]) for trip in trips)
    rows = [
        (train, number[stop.station], stop.arrival, stop.departure, stop.km if measured else np.nan)
        for train, trip in enumerate(trips)
        for stop in trip.stops
    ]
    labels, ids = np.array(names, object), np.array([trip.id for trip in trips], object)
    calls = Calls(*map(np.array, zip(*rows, strict=True)))
    return Timetable(Stations(labels, labels), Trains(ids), calls)


def published_calls(timetable: Timetable, trips: Iterable[Trip]) -> dict[str, Integers]:
    """For each stretch of a train, the call at each of its stops; −1 where it only passed."""
    labels, calls = np.array(timetable.stations.labels(), object), timetable.calls
    number, found = {name: at for at, name in enumerate(timetable.trains.id)}, {}
    for trip in (trip for trip in trips if trip.train in number):
        own = timetable.calls_of(number[trip.train])
        at_station = defaultdict(list)
        for call, station in enumerate(labels[calls.station[own]].tolist(), own.start):
            at_station[station].append(call)
        nearest = []
        for stop in trip.stops:
            fitting = at_station.get(stop.station, [-1])
            at = np.abs(calls.departure[fitting] - stop.departure).argmin() if fitting[1:] else 0
            nearest.append(fitting[at])
        found[trip.id] = np.array(nearest)
    return found

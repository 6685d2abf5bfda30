"""The timetable model: the trains of a day or a week, and their calls at stations.

Times are minutes after midnight of the first day, so Tuesday 07:00 in a week is 1860. They may
pass the end of the last day. Rows refer to each other by position.
"""

import datetime
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from railsolve.columns import Columns, Flags, Floats, Integers, Texts, filled
from railsolve.errors import InputError, suggest
from railsolve.railway.geography import great_circle_km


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
        raise InputError(f"unknown station '{text}'; {suggest(text, [*self.name, *self.id])}")

    def labels(self) -> list[str]:
        """A name for each station that no other has: its own, with its id if need be."""
        uses, pairs = Counter(self.name), zip(self.name, self.id, strict=True)
        return [
            name if name and uses[name] == 1 else f"{name} ({id})".strip() for name, id in pairs
        ]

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
        calls = self.calls.take(kept[self.calls.train])
        renumbered = replace(calls, train=(np.cumsum(kept) - 1)[calls.train])
        return replace(self, trains=self.trains.take(kept), calls=renumbered)

    def counts(self) -> dict[str, int]:
        """The timetable's size, for `inspect`."""
        return {
            "trains": len(self.trains),
            "calls": len(self.calls),
            "stations": len(self.stations),
        }

"""Trips, over which a train keeps its units, and the connections that hand units on."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple

from railsolve.units import format_clock


class Call(NamedTuple):
    """A stop within a trip."""

    station: str
    arrival: float
    departure: float
    km: float
    """From the trip's origin."""


@dataclass(frozen=True)
class Trip:
    """A stretch of a train's run over which its composition cannot change."""

    id: str
    origin: str
    destination: str
    departure: float
    arrival: float
    km: float = 0.0
    first: float = 0.0
    second: float = 0.0
    """Passengers in first and in second class."""
    train: str = ""
    line: str = ""
    max_cars: int | None = None
    repositioning: bool = False
    """An empty run that is made only where it pays."""
    calls: tuple[Call, ...] = ()
    """The stops on the way, where they are known."""
    portion: bool = False
    """It is one train with any other portion that runs between two stops at the same times."""

    @property
    def stops(self) -> tuple[Call, ...]:
        """The origin, the calls and the destination."""
        first = Call(self.origin, self.departure, self.departure, 0.0)
        return first, *self.calls, Call(self.destination, self.arrival, self.arrival, self.km)

    def later(self, minutes: float) -> "Trip":
        """The same trip, so much later."""
        calls = (Call(s, a + minutes, d + minutes, km) for s, a, d, km in self.calls)
        departure, arrival = self.departure + minutes, self.arrival + minutes
        return replace(self, departure=departure, arrival=arrival, calls=tuple(calls))

    def __str__(self) -> str:
        return f"{self.id} ({self.origin} {format_clock(self.departure)} to {self.destination})"


@dataclass(frozen=True)
class Connection:
    """The hand-over of units between trips. Either side may be empty: that is the yard.

    Both sides are listed from front to rear as the train stands at the platform.
    """

    arriving: tuple[str, ...]
    departing: tuple[str, ...]
    turned: frozenset[str] = frozenset()
    """The trips that run against that direction."""
    shunting: bool = True
    """False forbids here what the station allows."""
    runs_on: bool = False
    """The train goes on beyond the window being planned, so its units are not free."""


def run_coupled(trips: Iterable[Trip]) -> list[tuple[str, ...]]:
    """Each set of portions that form one train somewhere."""
    groups: dict[tuple[str, int, str, int], list[str]] = {}
    for trip in (trip for trip in trips if trip.portion):
        for a, b in pairwise(trip.stops):
            run = a.station, round(60 * a.departure), b.station, round(60 * b.arrival)
            groups.setdefault(run, []).append(trip.id)
    return list(dict.fromkeys(tuple(group) for group in groups.values() if len(set(group)) > 1))


def with_yard_ends(trips: Iterable[str], links: Iterable[Connection]) -> tuple[Connection, ...]:
    """The connections, and one to or from the yard wherever a trip has none."""
    trips, links = list(trips), list(links)
    fed = {trip for link in links for trip in link.departing}
    continued = {trip for link in links for trip in link.arriving}
    starts = [Connection((), (trip,)) for trip in trips if trip not in fed]
    ends = [Connection((trip,), ()) for trip in trips if trip not in continued]
    return (*starts, *links, *ends)


def loose_ends(trips: Iterable[Trip], links: Iterable[Connection]) -> tuple[list[Trip], list[Trip]]:
    """The trips that have no connection after them, and those that have none before them."""
    trips, links = list(trips), list(links)
    continued = {trip for link in links for trip in link.arriving}
    fed = {trip for link in links for trip in link.departing}
    return [t for t in trips if t.id not in continued], [t for t in trips if t.id not in fed]

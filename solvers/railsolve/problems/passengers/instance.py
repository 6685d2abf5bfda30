"""A disrupted day with its passengers."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from railsolve.columns import Columns, Flags, Floats, Integers, Texts, filled
from railsolve.problems.circulation.instance import Composition
from railsolve.problems.rescheduling.instance import DisruptedDay

INSTANT = 1e-6
"""Minutes by which a sum of times may be off, since seconds are no exact fractions of a minute."""


def to_seconds(minutes: Floats) -> Floats:
    """Rounded, so that equal times are equal whichever reader they came through."""
    return np.round(60 * minutes) / 60


@dataclass(frozen=True, eq=False)
class Runs(Columns):
    """Trains from one stop to the next, by departure. A journey takes runs in this order."""

    origin: Integers
    destination: Integers
    departure: Floats
    arrival: Floats
    trip: Texts
    """The trip whose composition gives the run its capacity."""
    following: Integers = filled(-1)
    """The run for which passengers can stay in their seats; -1 for none."""
    boarding: Flags = filled(True)
    alighting: Flags = filled(True)


@dataclass(frozen=True, eq=False)
class Groups(Columns):
    """Passengers who set out together for one destination, with a deadline."""

    origin: Integers
    destination: Integers
    start: Floats
    deadline: Floats
    size: Floats


class News(NamedTuple):
    """From this time on, passengers take these trips, and only these, to be cancelled."""

    time: float
    cancelled: frozenset[str]


@dataclass(frozen=True, eq=False)
class Travel:
    """Every group can reach its destination by its deadline if nothing is cancelled."""

    stations: tuple[str, ...]
    transfer: Floats
    """By station, the minutes that it takes to change trains."""
    runs: Runs
    groups: Groups
    news: tuple[News, ...] = ()
    """In order of time."""
    promised: Floats | None = None
    """By group, its arrival in the published timetable, where the runs are later than that."""

    def known_at(self, time: float) -> "Travel":
        """Without the news that comes later."""
        return replace(self, news=tuple(news for news in self.news if news.time <= time))


@dataclass(frozen=True, eq=False)
class Instance:
    """A disrupted day, and the passengers who travel on it."""

    day: DisruptedDay
    travel: Travel
    calm: "tuple[Travel, Mapping[str, Composition]] | None" = None
    """The passengers on the undisturbed day and its plan, where its trips are not those here."""
    replanned: "Callable[[int], Instance] | None" = None
    """Where the plan was made on reading: the instance with one for this `max_cars`."""

    def seats(self, composition: Composition) -> int:
        """In a composition, over both classes."""
        return sum(self.day.planned.types[name].seats for name in composition)

    def seats_by_run(self, compositions: Mapping[str, Composition]) -> Floats:
        """The seats on each run, from the composition of each trip."""
        seats = {each: self.seats(each) for each in {(), *compositions.values()}}
        trips = self.travel.runs.trip.tolist()
        return np.array([seats[compositions.get(trip, ())] for trip in trips], float)

    def as_known(self, day: DisruptedDay, time: float) -> "Instance":
        """With that day in place of its own, and without the news that comes later."""
        return replace(self, day=day, travel=self.travel.known_at(time), replanned=None)

    def counts(self) -> dict[str, int]:
        """The instance's size, for `inspect`."""
        groups = self.travel.groups
        return self.day.counts() | {
            "stations": len(self.travel.stations),
            "lines": len({trip.line for trip in self.day.planned.trips.values()} - {""}),
            "runs": len(self.travel.runs),
            "groups": len(groups),
            "passengers": round(groups.size.sum()),
        }


def informed(day: DisruptedDay, travel: Travel) -> Instance:
    """Passengers hear each update when the operator does. The runs are those of `day.planned`."""
    news = (News(time, day.known_at(time).dropped) for time in day.disruption.times)
    return Instance(day, replace(travel, news=tuple(news)))

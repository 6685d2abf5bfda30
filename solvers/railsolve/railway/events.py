"""A plan as a network of events with buffers: what delays spread through. Times are minutes.

An event is as late as the worst of: on time; its train's previous event, plus a primary delay,
less the `supplement`; and the source of each link into it, less that link's buffer.
`formats.plans.events.write_buffers` saves a network in the form that the problem `delays` reads.
"""

import heapq
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from graphlib import CycleError, TopologicalSorter
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from railsolve.columns import Columns, Flags, Floats, Integers, Texts, filled
from railsolve.errors import InputError
from railsolve.numerics.distributions import DistributionName
from railsolve.railway.names import Names
from railsolve.railway.timetable import Timetable

TAG = " @ "
"""Between a name and an id, where several trains or stations have that name."""
VEHICLE_LINKS = ("turn", "through", "split", "join")
LINK_KINDS = (*VEHICLE_LINKS, "transfer", "headway", "single_track")


@dataclass(frozen=True, eq=False)
class TimedEvents(Columns):
    """The rows of one train follow each other, in running order."""

    train: Texts
    """Unique to one run of a train."""
    station: Texts
    kind: Texts
    """`departure` or `arrival`."""
    time: Floats
    supplement: Floats = filled(0.0)
    """The part of the time since the train's previous event that a late train can save."""
    km: Floats = filled(np.nan)
    """Distance from the train's previous event; NaN where not known."""
    vehicles: Floats = filled(1.0)
    """Vehicles in the train, each of which can break down."""
    weight: Floats = filled(np.nan)
    """Its weight in the mean delay, such as those who end their journey here. NaN
    leaves it to the problem's own rule."""
    disturbance: Floats = filled(np.nan)
    """The mean primary delay since the previous event; NaN leaves it to the problem's rule."""
    lat: Floats = filled(np.nan)
    lon: Floats = filled(np.nan)
    passing: Flags = filled(False)
    """The train does not stop, so its arrival and departure here are not published."""
    tracks: Integers = filled(2)
    """Those of the section that the train has come over, or leaves for."""
    runs_on: Flags = filled(False)
    """The train has another name beyond this event, so it is no origin or destination."""


@dataclass(frozen=True, eq=False)
class Links(Columns):
    """Event `target` takes place at least `minimum` after event `source`; both are positions."""

    source: Integers = filled(())
    target: Integers = filled(())
    minimum: Floats = filled(0.0)
    kind: Texts = filled("turn")
    """One of LINK_KINDS."""
    max_wait: Floats = filled(np.inf)
    """A target that would be made later than this does not wait at all: a missed transfer."""
    passengers: Floats = filled(1.0)
    next_train: Floats = filled(120.0)
    """For a transfer: those who make it, and the minutes that missing it costs each of them."""

    @property
    def seconds(self) -> Integers:
        """`minimum` in whole seconds."""
        return whole_seconds(self.minimum)


class Walk(NamedTuple):
    """The events as steps that come after all they wait for, so that one pass finds all delays."""

    order: Integers
    """By step, its event."""
    step: Integers
    """By event, its step."""
    links: Integers
    starts: Integers
    """The links into step s are links[starts[s]:starts[s + 1]]."""


class Law(NamedTuple):
    """The primary delays that a plan was made for, as the parameters of `delays` give them."""

    distribution: DistributionName = "exponential"
    cap: float | None = None
    rho: Any = 0.0


@dataclass(frozen=True, eq=False)
class Source:
    """The timetable that a network was made from. Coupled portions share their events."""

    timetable: Timetable
    arrival: Integers
    departure: Integers
    """By call, its events; −1 where it has none."""

    def at(self, time: Floats) -> Timetable:
        """The timetable with these times by event. Calls without events move with their train."""
        calls = self.timetable.calls
        event, old = (
            np.c_[self.arrival, self.departure].ravel(),
            np.c_[calls.arrival, calls.departure].ravel(),
        )
        train, known = np.repeat(calls.train, 2), np.flatnonzero(event >= 0)
        shift = np.zeros(len(old))
        if len(known):
            at = np.searchsorted(known, np.arange(len(old)))
            before, after = known.take(at - 1, mode="clip"), known.take(at, mode="clip")
            before = np.where(train[before] == train, before, after)
            after = np.where(train[after] == train, after, before)
            span, moved = old[after] - old[before], time[event] - old
            share = np.divide(old - old[before], span, np.ones(len(old)), where=span > 0)
            shift = (moved[before] + share * (moved[after] - moved[before])) * (
                train[after] == train
            )
        new = np.rint(60 * (old + shift)) / 60
        return replace(self.timetable, calls=replace(calls, arrival=new[0::2], departure=new[1::2]))


@dataclass(frozen=True)
class EventNetwork:
    """The trains' events, and the links by which one train waits for another."""

    events: TimedEvents
    links: Links = field(default_factory=Links)
    source: Source | None = field(default=None, compare=False, repr=False)
    law: Law = field(default_factory=Law)

    @cached_property
    def first(self) -> Integers:
        """For each train, its first event."""
        names = self.events.train
        return np.flatnonzero(np.r_[True, names[1:] != names[:-1]])

    @cached_property
    def last(self) -> Integers:
        """For each train, its last event."""
        return np.r_[self.first[1:], len(self.events)] - 1

    @cached_property
    def departures(self) -> Integers:
        """The events at which a train leaves its origin."""
        return self.first[~self.events.runs_on[self.first]]

    @cached_property
    def destinations(self) -> Integers:
        """The events at which a train reaches its destination."""
        return self.last[~self.events.runs_on[self.last]]

    @cached_property
    def station_names(self) -> Names:
        """From a station's name, spelt in any way, or its id to the name that the events have."""
        if self.source is None:
            return Names(self.events.station)
        stations = self.source.timetable.stations
        names = tagged(stations.name.tolist(), stations.id)
        ids = zip([*stations.labels(), *stations.id], [*names, *names], strict=True)
        return Names(self.events.station, dict(ids))

    @cached_property
    def train_of(self) -> Integers:
        """For each event, the position of its train."""
        return np.repeat(np.arange(len(self.first)), self.last - self.first + 1)

    @cached_property
    def previous(self) -> Integers:
        """For each event, the one before it on its train, or −1."""
        previous = np.arange(len(self.events)) - 1
        previous[self.first] = -1
        return previous

    @property
    def trains(self) -> Texts:
        """The name of each train."""
        return self.events.train[self.first]

    @cached_property
    def duration(self) -> Floats:
        """For each event, the planned time since the train's previous one."""
        time = self.events.time
        return np.where(self.previous < 0, self.events.supplement, time - time[self.previous])

    @property
    def minimum(self) -> Floats:
        """For each event, the fewest minutes since the train's previous one."""
        return np.maximum(self.duration - self.events.supplement, 0.0)

    @cached_property
    def buffer(self) -> Floats:
        """For each link, the delay that it absorbs, rounded so that a tight link has none."""
        time, links = self.events.time, self.links
        return np.round(time[links.target] - time[links.source] - links.minimum, 8)

    @cached_property
    def incoming(self) -> tuple[Integers, Integers]:
        """(starts, links): the links into event e are links[starts[e]:starts[e + 1]]."""
        links = np.argsort(self.links.target, kind="stable")
        return np.searchsorted(self.links.target[links], np.arange(len(self.events) + 1)), links

    @cached_property
    def order(self) -> Integers:
        """The events by time, each after all that it waits for. A circle is an InputError."""
        tails = np.r_[self.previous[self.previous >= 0], self.links.source]
        heads = np.r_[np.flatnonzero(self.previous >= 0), self.links.target]
        by_time = np.argsort(self.events.time, kind="stable")
        rank = np.argsort(by_time)
        if (rank[tails] < rank[heads]).all():
            return by_time
        sorter = TopologicalSorter[int]()
        for node in range(len(rank)):
            sorter.add(node)
        for tail, head in zip(rank[tails].tolist(), rank[heads].tolist(), strict=True):
            sorter.add(head, tail)
        try:
            sorter.prepare()
        except CycleError as cycle:
            circle = " → ".join(map(self.label, by_time[cycle.args[1]]))
            raise InputError(
                f"these events wait for each other in a cycle: {circle}; "
                "remove or reverse one of the connections between them"
            ) from None
        ready: list[int] = []
        order = []
        while sorter.is_active():
            for node in sorter.get_ready():
                heapq.heappush(ready, node)
            order.append(heapq.heappop(ready))
            sorter.done(order[-1])
        return by_time[order]

    def walk(self, order: Integers) -> Walk:
        """The events and their links as steps in this order, which must keep every link."""
        step = np.argsort(order)
        links = np.argsort(step[self.links.target], kind="stable")
        starts = np.searchsorted(step[self.links.target[links]], np.arange(len(order) + 1))
        return Walk(order, step, links, starts)

    @property
    def is_forest(self) -> bool:
        """Whether at most one way joins any two events, so that delays that meet share no cause."""
        trains, links = len(self.first), self.links
        ends = self.train_of[links.source], self.train_of[links.target]
        graph = sparse.coo_array((np.ones(len(links)), ends), shape=(trains, trains))
        return bool(len(links) == trains - connected_components(graph, directed=False)[0])

    def label(self, event: int) -> str:
        """An event as messages name it, such as `IC 5 event 3 (Utrecht)`."""
        number, station = event - self.first[self.train_of[event]] + 1, self.events.station[event]
        return f"{self.events.train[event]} event {number}" + (f" ({station})" if station else "")

    def events_of(self, train: int) -> slice:
        """The positions of a train's events."""
        return slice(int(self.first[train]), int(self.last[train]) + 1)

    def events_by_name(self) -> dict[str, list[int]]:
        """The events of each train, by its name here and by any name or id that its source has."""
        found = {
            name: list(range(len(self.events))[self.events_of(at)])
            for at, name in enumerate(self.trains)
        }
        further: dict[str, list[int]] = {}
        if source := self.source:
            trains, events = source.timetable.trains, np.c_[source.arrival, source.departure]
            for train, names in enumerate(zip(trains.id, trains.trip, trains.name, strict=True)):
                own = events[source.timetable.calls_of(train)].ravel()
                for name in set(names) - {""}:
                    further.setdefault(name, []).extend(own[own >= 0].tolist())
        return found | {
            name: list(dict.fromkeys([*own, *found.get(name, ())])) for name, own in further.items()
        }

    def counts(self) -> dict[str, int]:
        """The network's size, for `inspect`."""
        return {"trains": len(self.first), "events": len(self.events), "links": len(self.links)}


def trip_events(
    train: Any, origin: Any, destination: Any, departure: Any, arrival: Any, **run: Any
) -> TimedEvents:
    """Trips without stops: trip i departs at event 2i and arrives at event 2i + 1.

    `run` gives `supplement`, `km` or `vehicles`, by trip or as one value for all.
    """

    def both(start: Any, end: Any) -> Any:
        column = np.empty(2 * len(train), object)
        column[0::2], column[1::2] = start, end
        return column

    return TimedEvents(
        both(train, train),
        both(origin, destination),
        both("departure", "arrival"),
        both(departure, arrival),
        **{name: both(value if name == "vehicles" else 0.0, value) for name, value in run.items()},
    )


def whole_seconds(minutes: Any) -> Integers:
    """Minutes, rounded to the second."""
    return np.rint(60 * minutes).astype(np.int64)


def tagged(names: Sequence[str], ids: Iterable[Any]) -> Texts:
    """The names, each followed by its id if it is there more than once."""
    uses, pairs = Counter(names), zip(names, ids, strict=True)
    return np.array([name if uses[name] == 1 else f"{name}{TAG}{id}" for name, id in pairs], object)

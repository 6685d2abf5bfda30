"""From a published timetable to a network of events with buffers.

A timetable shows neither minimum times nor which trains wait for each other, so both follow
from rules. Every link is met by the timetable as it stands.
"""

from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Literal

import numpy as np

from railsolve.columns import Flags, Floats, Integers
from railsolve.errors import notice, within_limit
from railsolve.numerics.arrays import spread
from railsolve.parameters import Duration, OneOrMore, Settings, parameter
from railsolve.railway.events import EventNetwork, Links, TimedEvents, tagged
from railsolve.railway.timetable import Timetable
from railsolve.railway.turning import TURN_TIME, first_in_first_out

LONGEST_HEADWAY = 30.0
"""Trains further apart than these minutes would change order rather than wait."""
MOST_HEADWAYS = 4_000_000
Link = tuple[int, int, float]
"""Source, target and minimum time."""


class LinkRules(Settings):
    """Which trains of a published timetable depend on each other, and by how much."""

    turn_time: Duration = parameter(
        TURN_TIME, "Timetables: least time to turn a vehicle", unit="min"
    )
    longest_turn: Duration = parameter(
        120.0, "Timetables: longest turn to assume where no block is given", unit="min"
    )
    transfer_time: Duration = parameter(
        5.0, "Timetables: least time to change trains, where none is given", unit="min"
    )
    transfer_window: Duration = parameter(
        10.0, "Where no passengers are given: transfers with at most this slack count", unit="min"
    )
    headway: Duration = parameter(
        3.0, "Timetables: least time between trains on a section, or less if scheduled", unit="min"
    )


class DelayRules(LinkRules):
    """The same, and how much of a delay a train absorbs and which links pass it on."""

    minimum_share: float = parameter(
        0.93, "Timetables: minimum time as a share of the scheduled run or stop", gt=0, le=1
    )
    links: OneOrMore[Literal["turn", "transfer", "headway"]] = parameter(
        ("turn", "transfer", "headway"), "Timetables: the ways in which trains wait for each other"
    )
    feeders: int = parameter(2, "Timetables: most arrivals that a departure waits for", ge=1)


@dataclass(frozen=True)
class Stated:
    """What a timetable says about connections, by event."""

    transfer_time: Floats
    open_doors: Flags
    blocks: Sequence[Sequence[int]] = ()
    """The trains that one vehicle runs in turn."""


def timetable_network(
    timetable: Timetable, rules: DelayRules, max_wait: float = np.inf
) -> EventNetwork:
    """An arrival and a departure for each call, bar a train's first arrival and last departure."""
    calls, stations = timetable.calls, timetable.stations
    call = np.column_stack([timetable.runs, timetable.runs + 1]).ravel()
    arrives = np.arange(len(call)) % 2 == 1
    time = np.where(arrives, calls.arrival[call], calls.departure[call])
    starts = ~arrives & np.isin(call, timetable.first_call)
    trains, station = timetable.trains, calls.station[call]
    events = TimedEvents(
        tagged(np.where(trains.name != "", trains.name.tolist(), trains.id.tolist()), trains.id)[
            calls.train[call]
        ],
        tagged(stations.name.tolist(), stations.id.tolist())[station],
        np.where(arrives, "arrival", "departure"),
        time,
        np.where(starts, 0.0, (1 - rules.minimum_share) * np.diff(time, prepend=0.0)),
        np.where(arrives, np.maximum(calls.km[call] - calls.km[call - 1], 0.0), 0.0),
        lat=stations.lat[station],
        lon=stations.lon[station],
    )
    stated = Stated(
        timetable.transfer_minutes(rules.transfer_time)[station],
        np.where(arrives, calls.alighting[call], calls.boarding[call]),
        list(timetable.blocks()),
    )
    return connected(events, rules, max_wait, stated)


def connected(
    events: TimedEvents,
    rules: DelayRules,
    max_wait: float = np.inf,
    stated: Stated | None = None,
) -> EventNetwork:
    """The events, with the links that the rules find between them."""
    count = len(events)
    stated = stated or Stated(np.full(count, rules.transfer_time), np.ones(count, bool))
    finder = _Finder(EventNetwork(events), rules, stated)
    rule = {"turn": finder.turns, "transfer": finder.transfers, "headway": finder.headways}
    found: dict[tuple[int, int], tuple[float, str]] = {}
    for kind in filter(rules.links.__contains__, rule):
        for source, target, minimum in rule[kind]():
            # All links lead forward in one order of the events, so there is no cycle.
            if finder.rank[source] < finder.rank[target]:
                found.setdefault((source, target), (minimum, kind))
    ends = np.array(list(found), np.int64).reshape(-1, 2)
    kinds = np.array([kind for _, kind in found.values()], object)
    minimums = np.array([minimum for minimum, _ in found.values()])
    waits = np.where(kinds == "transfer", max_wait, np.inf)
    return EventNetwork(events, Links(ends[:, 0], ends[:, 1], minimums, kinds, waits))


def sections(network: EventNetwork, kind: str) -> list[Integers]:
    """For each pair of successive stops, the trains' departures or arrivals, in order of time."""
    station, found = network.events.station.tolist(), defaultdict(list)
    for event in _ends_of_runs(network, kind):
        start = event - (kind == "arrival")
        found[station[start], station[start + 1]].append(event)
    return [np.array(events) for events in found.values()]


def following(network: EventNetwork, kind: str, window: float, *, next_only: bool) -> Integers:
    """Leaders and followers, as two rows: events of two trains on a section, within `window`."""
    pairs, count = [np.zeros((2, 0), np.int64)], 0
    for events in sections(network, kind):
        time, after = network.events.time[events], np.arange(len(events)) + 1
        stop = np.searchsorted(time, time + window + 1e-9, "right")
        if next_only:
            stop = np.minimum(stop, after + 1)
        else:
            count += 2 * int((stop - after).sum())
            within_limit(count, MOST_HEADWAYS, "instance.order_window", "headways", "shorten it")
        pairs.append(events[np.array(spread(after, stop))])
    both = np.hstack(pairs)
    return both[:, network.train_of[both[0]] != network.train_of[both[1]]]


def _ends_of_runs(network: EventNetwork, kind: str) -> list[int]:
    """The departures that a run follows, or the arrivals that end one, in order of time."""
    chosen = network.events.kind == kind
    chosen[network.first if kind == "arrival" else network.last] = False
    events = np.flatnonzero(chosen)
    return events[np.argsort(network.events.time[events], kind="stable")].tolist()


class _Finder:
    def __init__(self, network: EventNetwork, rules: DelayRules, stated: Stated) -> None:
        self.network, self.rules, self.stated = network, rules, stated
        events = network.events
        self.time, self.station = events.time.tolist(), events.station.tolist()
        self.train = network.train_of.tolist()
        self.rank = np.argsort(np.argsort(events.time, kind="stable")).tolist()

    def turns(self) -> Iterator[Link]:
        """Along each block; and else, at each station, first in, first out."""
        first, last, time = self.network.first.tolist(), self.network.last.tolist(), self.time
        pairs = [(last[a], first[b]) for block in self.stated.blocks for a, b in pairwise(block)]
        if overlaps := sum(time[start] < time[end] for end, start in pairs):
            notice(f"{overlaps} trains leave before their block's previous one ends; not linked")
        for end, start in pairs:
            yield end, start, min(self.rules.turn_time, time[start] - time[end])
        in_block = {train for block in self.stated.blocks if len(block) > 1 for train in block}
        free = [train for train in range(len(first)) if train not in in_block]
        ends, starts = (
            [(time[side[train]], side[train], self.station[side[train]]) for train in free]
            for side in (last, first)
        )
        shortest = self.rules.turn_time
        for end, start in first_in_first_out(ends, starts, shortest, self.rules.longest_turn):
            yield end, start, shortest

    def headways(self) -> Iterator[Link]:
        """Between successive trains on a section, as they leave and as they arrive."""
        for kind in ("departure", "arrival"):
            pairs = following(self.network, kind, LONGEST_HEADWAY, next_only=True)
            for leader, follower in pairs.T.tolist():
                yield (
                    leader,
                    follower,
                    min(self.rules.headway, self.time[follower] - self.time[leader]),
                )

    def transfers(self) -> Iterator[Link]:
        """From the latest arrivals that leave time to change, unless one would travel back."""
        doors, needed = self.stated.open_doors.tolist(), self.stated.transfer_time.tolist()
        arrivals: dict[str, list[int]] = defaultdict(list)
        for arrival in filter(doors.__getitem__, _ends_of_runs(self.network, "arrival")):
            arrivals[self.station[arrival]].append(arrival)
        for departure in filter(doors.__getitem__, _ends_of_runs(self.network, "departure")):
            here, when = arrivals.get(self.station[departure], []), self.time.__getitem__
            latest = self.time[departure] - needed[departure]
            since = bisect_left(here, latest - self.rules.transfer_window - 1e-9, key=when)
            feeders = [
                arrival
                for arrival in here[since : bisect_right(here, latest + 1e-9, key=when)]
                if self.train[arrival] != self.train[departure]
                and self.station[arrival - 1] != self.station[departure + 1]
            ]
            for arrival in feeders[-self.rules.feeders :]:
                yield arrival, departure, needed[departure]

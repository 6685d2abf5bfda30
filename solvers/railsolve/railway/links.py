"""Which trains wait for each other.

A timetable seldom shows that, so it follows from rules. Every link is met by the timetable as it
stands.
"""

from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from railsolve.columns import Flags, Floats
from railsolve.parameters import Duration, OneOrMore, Settings, parameter
from railsolve.railway.events import EventNetwork, Links
from railsolve.railway.separation import ends_of_runs, following, oncoming, ranks
from railsolve.railway.turning import TURN_TIME, first_in_first_out

LONGEST_HEADWAY = 30.0
"""Trains further apart than these minutes would change order rather than wait."""
CROSSING = 1.0
"""Minutes from a train clearing single track until an oncoming one enters, or less if scheduled."""
Link = tuple[int, int, float, str]
"""Source, target, minimum time and kind."""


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
    min_dwell: Duration = parameter(
        2.0,
        "Timetables: least time at a stop, or less if scheduled; the rest absorbs delay",
        unit="min",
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

    def supplements(self, planned: Floats, stands: Flags | bool) -> Floats:
        """What a late train can save of these planned minutes, in which it runs or stands."""
        share = (1 - self.minimum_share) * planned
        return np.where(stands, np.maximum(share, planned - self.min_dwell), share)


@dataclass(frozen=True)
class Stated:
    """What a timetable says about connections, in events."""

    transfer_time: Floats
    may_change: Flags
    """Where a transfer may be assumed."""
    ending: Sequence[int]
    starting: Sequence[int]
    """The events between which a turn may be assumed, once for each portion."""
    links: Sequence[Link] = ()
    forbidden: frozenset[tuple[int, int]] = frozenset()


def connected(
    network: EventNetwork,
    rules: DelayRules,
    max_wait: float = np.inf,
    stated: Stated | None = None,
    longest_headway: float = LONGEST_HEADWAY,
) -> EventNetwork:
    """The network with the links that are stated, and those that the rules find."""
    count, ends = len(network.events), (network.last.tolist(), network.first.tolist())
    stated = stated or Stated(np.full(count, rules.transfer_time), np.ones(count, bool), *ends)
    # A train that runs on is bound to do so, whichever links are chosen.
    links = [link for link in stated.links if link[3] in (*rules.links, "through", "split", "join")]
    if "turn" in rules.links:
        links += _turns(network, rules, stated)
    if "transfer" in rules.links:
        links += _transfers(network, rules, stated)
    if "headway" in rules.links:
        links += _headways(network, rules, longest_headway)
    rank = ranks(network, np.isinf(longest_headway), (link[:2] for link in stated.links)).tolist()
    found: dict[tuple[int, int, bool], tuple[float, str]] = {}
    for source, target, minimum, kind in links:
        # All links lead forward in one order of the events, so there is no cycle.
        if rank[source] < rank[target]:
            found.setdefault((source, target, kind == "single_track"), (minimum, kind))
    sources, targets, _ = np.array(list(found), np.int64).reshape(-1, 3).T
    kinds = np.array([kind for _, kind in found.values()], object)
    minimums = np.array([minimum for minimum, _ in found.values()])
    waits = np.where(kinds == "transfer", max_wait, np.inf)
    return replace(network, links=Links(sources, targets, minimums, kinds, waits))


def _turns(network: EventNetwork, rules: DelayRules, stated: Stated) -> Iterator[Link]:
    """At each station, first in, first out."""
    time, station = network.events.time.tolist(), network.events.station
    ends, starts = (
        [(time[e], e, station[e]) for e in side] for side in (stated.ending, stated.starting)
    )
    for end, start in first_in_first_out(ends, starts, rules.turn_time, rules.longest_turn):
        yield end, start, rules.turn_time, "turn"


def _headways(network: EventNetwork, rules: DelayRules, longest: float) -> Iterator[Link]:
    """Between successive trains on a section, as they leave and arrive; and on single track."""
    time = network.events.time.tolist()
    for end in ("departure", "arrival"):
        for first, second in following(network, end, longest, next_only=True).T.tolist():
            yield first, second, min(rules.headway, time[second] - time[first]), "headway"
    for first, second in oncoming(network, np.inf, next_only=True).T.tolist():
        yield first, second, min(CROSSING, time[second] - time[first]), "single_track"


def _transfers(network: EventNetwork, rules: DelayRules, stated: Stated) -> Iterator[Link]:
    """From the latest arrivals that leave time to change, unless one would travel back."""
    time, station = network.events.time.tolist(), network.events.station.tolist()
    train, needed = network.train_of.tolist(), stated.transfer_time.tolist()
    arriving, departing = (
        events[stated.may_change[events]].tolist()
        for events in (ends_of_runs(network, "arrival"), ends_of_runs(network, "departure"))
    )
    arrivals: dict[str, list[int]] = defaultdict(list)
    for arrival in arriving:
        arrivals[station[arrival]].append(arrival)
    for departure in departing:
        here, latest = arrivals.get(station[departure], []), time[departure] - needed[departure]
        since = bisect_left(here, latest - rules.transfer_window - 1e-9, key=time.__getitem__)
        feeders = [
            arrival
            for arrival in here[since : bisect_right(here, latest + 1e-9, key=time.__getitem__)]
            if train[arrival] != train[departure] and station[arrival - 1] != station[departure + 1]
            if (arrival, departure) not in stated.forbidden
        ]
        for arrival in feeders[-rules.feeders :]:
            yield arrival, departure, needed[departure], "transfer"

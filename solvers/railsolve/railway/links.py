"""Which trains wait for each other.

A timetable seldom shows that, so it follows from rules. Every link is met by the timetable as it
stands.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np

from railsolve.columns import Flags, Floats, Integers
from railsolve.numerics.arrays import spread
from railsolve.parameters import Duration, OneOrMore, Settings, parameter
from railsolve.railway.events import EventNetwork, Links
from railsolve.railway.separation import ends_of_runs, following, oncoming, ranks
from railsolve.railway.turning import TURN_TIME, first_in_first_out

LONGEST_HEADWAY = 30.0
"""Trains further apart than these minutes would change order rather than wait."""
MAX_WAIT = 5.0
"""Minutes for which a train is taken to be held for a transfer."""
CROSSING = 1.0
"""Minutes from a train clearing single track until an oncoming one enters, or less if scheduled."""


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
    links: Links = field(default_factory=Links)
    forbidden: Links = field(default_factory=Links)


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
    parts = [
        stated.links.take(np.isin(stated.links.kind, [*rules.links, "through", "split", "join"]))
    ]
    if "turn" in rules.links:
        parts.append(_turns(network, rules, stated))
    if "transfer" in rules.links:
        parts.append(_transfers(network, rules, stated))
    if "headway" in rules.links:
        parts += _headways(network, rules, longest_headway)
    links = Links.stacked(parts)
    # All links lead forward in one order of the events, so there is no cycle.
    bound = zip(stated.links.source.tolist(), stated.links.target.tolist(), strict=True)
    rank = ranks(network, np.isinf(longest_headway), bound)
    links = links.take(rank[links.source] < rank[links.target])
    # Of several between two events the first counts, but single track is never given up.
    keys = 2 * (links.source * count + links.target) + (links.kind == "single_track")
    links = links.take(np.sort(np.unique(keys, return_index=True)[1]))
    return replace(
        network, links=replace(links, max_wait=np.where(links.kind == "transfer", max_wait, np.inf))
    )


def links_of(source: Integers, target: Integers, minimum: Floats, kind: str) -> Links:
    """Links that are all of one kind."""
    return Links(source, target, minimum, np.full(len(source), kind, object))


def _turns(network: EventNetwork, rules: DelayRules, stated: Stated) -> Links:
    """At each station, first in, first out."""
    time, station = network.events.time.tolist(), network.events.station
    ends, starts = (
        [(time[e], e, station[e]) for e in side] for side in (stated.ending, stated.starting)
    )
    turns = first_in_first_out(ends, starts, rules.turn_time, rules.longest_turn)
    end, start = np.array(turns, np.int64).reshape(-1, 2).T
    return links_of(end, start, np.full(len(turns), rules.turn_time), "turn")


def _headways(network: EventNetwork, rules: DelayRules, longest: float) -> Iterator[Links]:
    """Between successive trains on a section, as they leave and arrive; and on single track."""
    time = network.events.time
    for (first, second), least, kind in (
        (following(network, "departure", longest, next_only=True), rules.headway, "headway"),
        (following(network, "arrival", longest, next_only=True), rules.headway, "headway"),
        (oncoming(network, np.inf, next_only=True), CROSSING, "single_track"),
    ):
        yield links_of(first, second, np.minimum(least, time[second] - time[first]), kind)


def _transfers(network: EventNetwork, rules: DelayRules, stated: Stated) -> Links:
    """From the latest arrivals that leave time to change, unless one would travel back."""
    time, count, numbers = network.events.time, len(network.events), dict[str, int]()
    station = np.array([numbers.setdefault(name, len(numbers)) for name in network.events.station])
    arriving, departing = (
        events[stated.may_change[events]]
        for events in (ends_of_runs(network, "arrival"), ends_of_runs(network, "departure"))
    )
    arriving = arriving[np.argsort(station[arriving], kind="stable")]
    # Complex numbers sort by their real part first: here by station, and then by time.
    latest = station[departing] + 1j * (time - stated.transfer_time)[departing]
    window = [latest - 1j * (rules.transfer_window + 1e-9), latest + 1e-9j]
    row, at = spread(*np.searchsorted(station[arriving] + 1j * time[arriving], window))
    arrival, departure = arriving[at], departing[row]
    kept = np.flatnonzero(
        (network.train_of[arrival] != network.train_of[departure])
        & (station[arrival - 1] != station[departure + 1])
        & ~np.isin(
            arrival * count + departure, stated.forbidden.source * count + stated.forbidden.target
        )
    )
    kept = kept[
        np.searchsorted(row[kept], row[kept], "right") - np.arange(len(kept)) <= rules.feeders
    ]
    return links_of(
        arrival[kept], departure[kept], stated.transfer_time[departure[kept]], "transfer"
    )

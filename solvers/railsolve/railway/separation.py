"""The trains that must keep apart: those that follow each other, and those that meet head-on."""

from collections import defaultdict
from collections.abc import Iterable
from typing import Any

import numpy as np

from railsolve.columns import Integers
from railsolve.errors import within_limit
from railsolve.numerics.arrays import spread
from railsolve.railway.events import EventNetwork

MOST_HEADWAYS = 4_000_000


def ranks(
    network: EventNetwork, faster_first: bool = False, bound: Iterable[tuple[int, int]] = ()
) -> Integers:
    """Each event's place in time. In a tie arrivals lead, and then, if asked, faster trains.

    Of each pair of events in `bound` the first leads, unless such pairs form a circle.
    """
    events, position = network.events, np.arange(len(network.events))
    departs, moves = events.kind == "departure", (network.previous < 0) | (network.duration != 0)
    since = np.maximum.accumulate(np.where(moves, position, 0))
    # How many events come before each at its moment.
    depth = position - since + departs[since]
    tied = [(first, second) for first, second in bound if events.time[first] == events.time[second]]
    for _ in range(8):
        for first, second in (pair for pair in tied if depth[pair[0]] >= depth[pair[1]]):
            depth[second : np.searchsorted(since, since[second], "right")] += (
                depth[first] + 1 - depth[second]
            )
    other_end = np.where(departs, np.roll(events.time, -1), np.roll(events.time, 1)) * faster_first
    return np.argsort(np.lexsort((other_end, depth, events.time)))


def ends_of_runs(network: EventNetwork, kind: str) -> Integers:
    """The departures that a run follows, or the arrivals that end one, in order of time."""
    chosen = network.events.kind == kind
    chosen[network.first if kind == "arrival" else network.last] = False
    events = np.flatnonzero(chosen)
    return events[np.argsort(network.events.time[events], kind="stable")]


def sections(
    network: EventNetwork, kind: str, one_order: bool = False
) -> dict[tuple[Any, ...], Integers]:
    """Each track's departures or arrivals in order, by the stations at its ends.

    With more than two tracks, trains share one only with those that run between the same stops.
    `one_order` puts all in one line even there, and the faster first where two leave together.
    """
    events, found = network.events, defaultdict(list)
    station, ends = events.station.tolist(), ends_of_runs(network, kind)
    stops = np.flatnonzero(~events.passing)
    before = np.searchsorted(stops, np.arange(len(events)), "right") - 1
    left, reaches = (
        events.station[stops.take(at, mode="clip")].tolist() for at in (before, before + 1)
    )
    several = ((events.tracks > 2) & (not one_order)).tolist()
    for event in ends[np.argsort(ranks(network, one_order)[ends])].tolist():
        start = event - (kind == "arrival")
        lane = (left[start], reaches[start]) if several[start] else None
        found[station[start], station[start + 1], lane].append(event)
    return {way: np.array(own) for way, own in found.items()}


def following(network: EventNetwork, kind: str, window: float, *, next_only: bool) -> Integers:
    """Leaders and followers, as two rows: events of two trains on a section, within `window`.

    An unlimited window is for plans that move trains, and keeps every order.
    """
    pairs, count = [np.zeros((2, 0), np.int64)], 0
    for events in sections(network, kind, np.isinf(window)).values():
        time, after = network.events.time[events], np.arange(len(events)) + 1
        stop = np.searchsorted(time, time + window + 1e-9, "right")
        if next_only:
            stop = np.minimum(stop, after + 1)
        else:
            count += 2 * int((stop - after).sum())
            within_limit(count, MOST_HEADWAYS, "instance.order_window", "headways", "shorten it")
        pairs.append(events[np.array(spread(after, stop))])
    return _of_two_trains(network, pairs)


def oncoming(network: EventNetwork, window: float, *, next_only: bool) -> Integers:
    """Arrivals off single track, and departures onto it within `window`, as two rows."""
    events, pairs = network.events, [np.zeros((2, 0), np.int64)]
    leaving = sections(network, "departure") if (events.tracks == 1).any() else {}
    for (start, stop, _), own in leaving.items():
        if events.tracks[own[0]] == 1 and (back := leaving.get((stop, start, None))) is not None:
            clear = events.time[own + 1]
            first, last = np.searchsorted(events.time[back], [clear - 1e-9, clear + window + 1e-9])
            row, at = spread(first, np.minimum(last, first + 1) if next_only else last)
            pairs.append(np.array([own[row] + 1, back[at]]))
    return _of_two_trains(network, pairs)


def _of_two_trains(network: EventNetwork, pairs: list[Integers]) -> Integers:
    both = np.hstack(pairs)
    return both[:, network.train_of[both[0]] != network.train_of[both[1]]]

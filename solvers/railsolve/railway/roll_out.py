"""From an event-activity network to trains with times: repeat its events, and join the copies."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from railsolve.columns import Floats, Integers, Texts
from railsolve.errors import InputError, within_limit
from railsolve.numerics.arrays import positions, spread
from railsolve.railway.activities import Network
from railsolve.railway.events import TAG, EventNetwork, Links, TimedEvents
from railsolve.railway.links import DelayRules
from railsolve.units import format_clock

MAX_EVENTS = 5_000_000
KINDS = {"change": "transfer", "turnaround": "turn", "headway": "headway"}
"""The link that an activity becomes."""


class RollOut:
    """Copies of a network's events, lined up train by train. Times are in the network's unit."""

    def __init__(self, network: Network, event: Integers, time: Floats, rides: Integers) -> None:
        """Copy i is `event[i]` at `time[i]`. Trains run along the activities `rides`."""
        assert network.times is not None
        self.network, self.durations = network, network.durations(network.times)
        self.event, self.time = event, time
        row, tail, head = self.repeated(rides)
        self.order = _along_trains(len(event), tail, head)
        """By position, the number that the copy was given."""
        ride = np.full(len(event), -1)
        ride[head] = row
        self.event, self.time, self.ride = event[self.order], time[self.order], ride[self.order]
        self.first = np.flatnonzero(self.ride < 0)

    def copies_of(self, events: Integers) -> tuple[Integers, Integers]:
        """Row and position of each copy of events[row], in order of time."""
        order = np.lexsort((self.time, self.event))
        row, at = spread(
            *(np.searchsorted(self.event[order], events, s) for s in ("left", "right"))
        )
        return row, order[at]

    def joined(self, tail: Integers, head: Integers, lasts: Floats) -> tuple[Integers, ...]:
        """Row, source and target wherever a copy of head[row] is lasts[row] after one of tail."""
        row, source = self.copies_of(tail)
        # Without a period there is one copy of each event, and its time need not be whole.
        scale = len(self.network.events) if self.network.period else 0
        keys = (self.time * scale).astype(np.int64) + self.event
        later = ((self.time[source] + lasts[row]) * scale).astype(np.int64)
        target = positions(keys, later + head[row])
        return row[target >= 0], source[target >= 0], target[target >= 0]

    def repeated(self, rows: Integers) -> tuple[Integers, ...]:
        """Activity, source and target of each copy of these activities."""
        activities = self.network.activities.take(rows)
        row, source, target = self.joined(activities.tail, activities.head, self.durations[rows])
        return rows[row], source, target

    def names(self) -> list[str]:
        """For each train, its line, direction and first time. Two can be alike."""
        of = self.network.events.take(self.event[self.first])
        minutes = self.time[self.first] / self.network.units_per_minute
        starts = zip(of.line, of.direction, minutes.tolist(), strict=True)
        return [f"{line}{way} {format_clock(time)}".strip() for line, way, time in starts]

    def events(self, names: Texts) -> TimedEvents:
        """The copies, in minutes. A ride that is planned too short has a negative supplement."""
        network, unit = self.network, self.network.units_per_minute
        of, slack = network.events.take(self.event), self.durations - network.activities.lower
        return TimedEvents(
            names[np.cumsum(self.ride < 0) - 1],
            np.array([network.stop_names.get(stop) or stop for stop in of.stop], object),
            of.kind,
            self.time / unit,
            np.where(self.ride < 0, 0.0, slack[self.ride]) / unit,
            weight=of.passengers if of.passengers.any() else np.full(len(of), np.nan),
        )


def rides_of(network: Network) -> Integers:
    """The drives and stops. Raises InputError unless they line up into trains."""
    activities = network.activities
    if not (activities.kind == "drive").any():
        raise InputError(
            "no activity is marked as a drive, so it has no trains; use another format"
        )
    rides = np.flatnonzero(np.isin(activities.kind, ["drive", "wait"]))
    if min(len(set(end[rides])) for end in (activities.tail, activities.head)) < len(rides):
        raise InputError("an event has two drives or stops on one side; give each train its own")
    return rides


def drives_within(network: Network, start: float, minutes: float) -> tuple[RollOut, Integers]:
    """Every drive that starts in a window, so that trains are cut at its edges.

    Also returns, for each copy, the period of the window in which its drive starts.
    """
    assert network.times is not None and network.period is not None
    unit, period, rides = network.units_per_minute, network.period, rides_of(network)
    is_drive = network.activities.kind == "drive"
    drives = network.activities.take(is_drive)
    if len(np.unique(np.r_[drives.tail, drives.head])) < 2 * len(drives):
        raise InputError("an event belongs to two drives; give each its own departure and arrival")
    _periods(network, minutes, 2 * len(drives))
    first = (network.times[drives.tail] - (opens := math.ceil(start * unit))) % period
    counts = np.ceil((minutes * unit - first) / period).astype(np.int64)
    drive, copy = spread(np.zeros(len(drives), np.int64), counts)
    if not len(drive):
        raise InputError("no train departs in the window; lengthen instance.span")
    leaves = opens + first[drive] + copy * period
    time = np.r_[leaves, leaves + network.durations(network.times)[is_drive][drive]]
    rolled = RollOut(network, np.r_[drives.tail[drive], drives.head[drive]], time, rides)
    return rolled, np.r_[copy, copy][rolled.order]


def runs_within(
    network: Network, minutes: float, rules: DelayRules, max_wait: float
) -> EventNetwork:
    """Every run of a line that starts within `minutes`, to its end, with the links it waits for."""
    if network.times is None:
        raise InputError(
            "it has no timetable; solve `timetabling` first, or give instance.timetable"
        )
    runs, duration = runs_along(network, rides_of(network)), network.durations(network.times)
    later = np.arange(_periods(network, minutes, len(network.events))) * (network.period or 0)
    event, time, rides = [], [], []
    for start, steps in runs:
        if network.activities.head[steps[-1]] == start:
            steps.pop()  # A ring is cut where it began.
        event.append(np.tile([start, *network.activities.head[steps]], len(later)))
        offsets = network.times[start] + np.r_[0.0, np.cumsum(duration[steps])]
        time.append((later[:, None] + offsets).ravel())
        rides += steps
    rolled = RollOut(network, np.concatenate(event), np.concatenate(time), np.array(rides))
    names = [f"{name}{TAG}{at // len(later) + 1}" for at, name in enumerate(rolled.names())]
    events = rolled.events(np.array(names, object))
    events = replace(events, supplement=events.supplement.clip(0))
    if not (waits := list(_waits(network, duration, rules))):
        return EventNetwork(events)
    tail, head, lasts, minimum, kind = map(np.array, zip(*waits, strict=True))
    row, source, target = rolled.joined(tail, head, lasts)
    longest = np.where(kind[row] == "transfer", max_wait, np.inf)
    links = Links(source, target, minimum[row] / network.units_per_minute, kind[row], longest)
    return EventNetwork(events, links.take((lasts[row] > 0) | (source < target)))


def _periods(network: Network, minutes: float, events: int) -> int:
    count = math.ceil(minutes * network.units_per_minute / network.period) if network.period else 1
    within_limit(count * events, MAX_EVENTS, "instance.span", "events", "shorten it")
    return count


def _along_trains(count: int, tail: Integers, head: Integers) -> Integers:
    onward, order = dict(zip(tail.tolist(), head.tolist(), strict=True)), []
    for event in np.setdiff1d(np.arange(count), head).tolist():
        order.append(event)
        while order[-1] in onward:
            order.append(onward[order[-1]])
    if len(order) < count:
        raise InputError("some drives and stops form a circle; give each train a first event")
    return np.array(order)


def runs_along(network: Network, rides: Integers) -> Iterator[tuple[int, list[int]]]:
    """Each run's first event, and its rides in a row. A ring starts at its first departure."""
    activities, departs = network.activities, network.events.kind == "departure"
    onward = dict(zip(activities.tail[rides].tolist(), rides.tolist(), strict=True))
    reached = set(activities.head[rides].tolist())
    for start in sorted(onward, key=lambda event: (event in reached, not departs[event], event)):
        event, steps = start, []
        while event in onward:
            steps.append(onward.pop(event))
            event = int(activities.head[steps[-1]])
        if steps:
            yield start, steps


def _waits(
    network: Network, duration: Floats, rules: DelayRules
) -> Iterator[tuple[int, int, float, float, str]]:
    """Tail, head, planned and minimum duration, and kind of each way to wait for another train."""
    activities = network.activities
    counted = activities.weight[activities.kind == "change"].any()
    window = rules.transfer_window * network.units_per_minute
    for at in np.flatnonzero([KINDS.get(kind) in rules.links for kind in activities.kind]).tolist():
        tail, head, kind = (
            int(activities.tail[at]),
            int(activities.head[at]),
            KINDS[activities.kind[at]],
        )
        lasts, lower, upper = duration[at], activities.lower[at], activities.upper[at]
        unused = counted and not activities.weight[at]
        if lasts < lower or (kind == "transfer" and (unused or lasts - lower > window)):
            continue
        yield tail, head, lasts, lower, kind
        if kind == "headway" and network.period and lasts <= upper <= network.period:
            yield head, tail, network.period - lasts, network.period - upper, kind

"""The instance is a periodic event-activity network, and may stand for a planner's timetable."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order, connected_components

from railsolve.columns import Floats, Integers
from railsolve.formats.netzgrafik import Netzgrafik
from railsolve.railway.activities import Network
from railsolve.railway.events import EventNetwork
from railsolve.railway.links import DelayRules

CLOCK = "the clock"
"""The stop and line of the event at time 0, to which fixed times are tied."""


@dataclass(frozen=True, eq=False)
class AnchoredNetwork(Network):
    """A network whose timetable cannot be shifted as a whole, as some departures are fixed."""

    anchor: int | None = 0
    """The position of an event that is fixed; `sync` activities tie the others to it."""
    anchor_time: int = 0


@dataclass(frozen=True, eq=False)
class Day:
    """The dated timetable that a pattern was found in. A through train counts as one train."""

    network: EventNetwork
    rules: DelayRules
    rows: Sequence[Sequence[int]]
    """By train, the timetable's rows that it is made of."""
    events: Sequence[Integers]
    """By train, its events in `network`: a departure and an arrival for each section."""
    course: Integers
    """By train, the course of the pattern that it runs, exactly or nearly; −1 for none."""
    model: Sequence[int]
    """By course, the train that it was taken from."""


@dataclass(frozen=True, eq=False)
class PublishedNetwork(AnchoredNetwork):
    """One period of a feed or a Netzgrafik. A course is a line's run from end to end."""

    published: Floats = field(default_factory=lambda: np.zeros(0))
    """The times as the source has them, by event, within the period."""
    starts: Sequence[int] = ()
    """The events of course c are starts[c] … starts[c + 1] − 1."""
    intervals: Sequence[int] = ()
    """By course, the time after which its line repeats."""
    mirrors: Mapping[int, int] = field(default_factory=dict)
    """Symmetry: the times of an event and of its mirror keep their sum, modulo the period."""
    origin: Day | Netzgrafik | None = None

    def shifts(self, times: Floats) -> Floats:
        """The minutes by which each event moves. A line moves by as little as gives its times."""
        count = self.starts[-1]
        tail, head, kind = self.activities.tail, self.activities.head, self.activities.kind
        ties = np.isin(kind, ["drive", "wait", "sync"]) & (np.maximum(tail, head) < count)
        longer = (self.durations(times) - self.durations(self.published))[ties]
        ends = np.r_[tail[ties], head[ties]], np.r_[head[ties], tail[ties]]
        steps = dict(
            zip(
                zip(*(end.tolist() for end in ends), strict=True),
                np.r_[longer, -longer],
                strict=True,
            )
        )
        graph = sparse.csr_array((np.ones(len(ends[0])), ends), (count, count))
        parts, part = connected_components(graph, directed=False)
        shift = (times - self.published)[:count]
        for own in (np.flatnonzero(part == number) for number in range(parts)):
            order, before = breadth_first_order(graph, own[0], directed=False)
            for event in order[1:].tolist():
                shift[event] = shift[before[event]] + steps[int(before[event]), event]
            courses = np.unique(np.searchsorted(self.starts, own, "right") - 1)
            interval = math.lcm(*(self.intervals[course] for course in courses))
            shift[own] -= interval * round((shift[own].min() + shift[own].max()) / 2 / interval)
        return shift / self.units_per_minute


def anchor_of(network: Network) -> tuple[int, int] | None:
    """The event that is fixed, and its time."""
    if isinstance(network, AnchoredNetwork) and network.anchor is not None:
        return network.anchor, network.anchor_time
    return None


def is_symmetric(network: Network, times: Floats) -> bool:
    """Whether each event and its mirror keep their sum; always, if there are no mirrors."""
    if not isinstance(network, PublishedNetwork):
        return True
    moved = times - network.published
    sums = moved[list(network.mirrors)] + moved[list(network.mirrors.values())]
    return not (sums % (network.period or 1)).any()

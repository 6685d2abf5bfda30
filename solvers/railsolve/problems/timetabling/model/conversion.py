"""From a network to the arcs that the methods solve, and back to what users read."""

import math
from collections import defaultdict
from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from railsolve.columns import Floats, Integers
from railsolve.railway.activities import Network

from ..parameters import transfers
from .contraction import contract, in_parallel
from .pesp import Arc, Pesp, Times
from .routing import LANES, Router

EMPTY = 0.01
"""What an empty train weighs, as a share of the mean weight."""


def pesp_of(network: Network, weights: Floats, penalty: Floats | None = None) -> Pesp:
    """One arc for each activity, in their order. Its cost is its weight times its slack.

    A transfer also costs its weight times `penalty`, a convex function of its slack.
    """
    assert network.period is not None
    activities, period = network.activities, network.period
    spans = np.minimum(activities.upper - activities.lower, period - 1).astype(np.int64)
    columns = (
        activities.tail,
        activities.head,
        (activities.lower % period).astype(np.int64),
        spans,
        weights,
    )
    arcs = [
        Arc(tail, head, lower, ((span, weight),) if span else ())
        for tail, head, lower, span, weight in zip(*(c.tolist() for c in columns), strict=True)
    ]
    if penalty is not None:
        shape = arc_through(np.arange(period) + penalty)
        for at in transfers(network).tolist():
            if weight := float(weights[at]):
                arcs[at] = priced(arcs[at], shape, weight)
    return Pesp(period, len(network.events), arcs)


def arc_through(costs: Floats) -> Arc:
    """An arc with these convex costs, one for each slack."""
    slopes = np.diff(costs)
    bends = np.flatnonzero(np.diff(slopes) > 1e-9 * np.abs(costs).max()) + 1
    pieces = tuple((len(run), float(run.mean())) for run in np.split(slopes, bends) if len(run))
    return Arc(0, 0, 0, pieces, float(costs[0]))


def priced(arc: Arc, shape: Arc, weight: float) -> Arc:
    """The arc with `weight` times the costs of `shape`, in place of its own."""
    pieces = tuple((length, weight * slope) for length, slope in shape.within(0, arc.span).pieces)
    return arc._replace(pieces=pieces, base=weight * shape.base)


class TiedNetwork:
    """A network in which only fixed activities are contracted, so that the others stay apart."""

    def __init__(self, full: Pesp) -> None:
        tail, head, _, _ = full.columns
        fixed = replace(full, arcs=[arc for arc in full.arcs if not arc.pieces])
        self._offset = contract(fixed).expand(np.zeros(0, np.int32))
        ties = sparse.coo_array((np.ones(len(fixed.arcs)), fixed.columns[:2]), (full.events,) * 2)
        count, self.node = connected_components(ties, directed=False)
        node, offset = self.node.tolist(), self._offset.tolist()
        self.kept = np.flatnonzero(self.node[tail] != self.node[head])
        arcs = [
            a._replace(
                tail=node[a.tail],
                head=node[a.head],
                lower=a.lower + offset[a.tail] - offset[a.head],
            )
            for a in (full.arcs[index] for index in self.kept.tolist())
        ]
        self.pesp = Pesp(full.period, count, arcs)

    def expand(self, times: Times) -> Times:
        """Times for all events, from those of the tied groups."""
        return (times[self.node] + self._offset) % self.pesp.period

    def restrict(self, times: Times) -> Times:
        """The inverse of `expand`."""
        contracted = np.zeros(self.pesp.events, np.int32)
        contracted[self.node] = (times - self._offset) % self.pesp.period
        return contracted


class RoutedNetwork(TiedNetwork):
    """A network whose weights follow from the passengers' routes, and so will change."""

    def __init__(self, network: Network, penalty: Floats | None = None) -> None:
        self.router = Router(network, penalty)
        full = pesp_of(network, np.ones(len(network.activities)), penalty)
        super().__init__(replace(full, arcs=[*full.arcs, *_like_arrivals(network, full)]))
        self.pesp, self.arc_of = self._folded(network)
        # The annealer scales each arc's shape to a steepest slope of 1.
        self._steepest = np.array(
            [max((abs(s) for _, s in a.pieces), default=0) for a in self.pesp.arcs]
        )
        self._ridden = np.isin(np.arange(len(self.pesp.arcs)), self.arc_of[~self.router.changes])
        bounded = int(np.count_nonzero(self.pesp.columns[3] < full.period - 1))
        sweep = (self.pesp.events + bounded) * (1 + full.period // 64)
        steps, lanes = len(self.router.start), -(-self.router.origins // LANES)
        self.work = 1 + (lanes * (steps + 8 * len(self.router.graph.first)) + len(full.arcs)) // (
            sweep + 100
        )

    def _folded(self, network: Network) -> tuple[Pesp, Integers]:
        """The network with one arc for the like activities of a line's runs, and each one's arc.

        A change stands for the best of those between the runs of its two lines. The arcs are those
        of the activities that passengers use; −1 where the slack is the same in every timetable.
        """
        events, activities, period = network.events, network.activities, self.pesp.period
        given = dict(zip(self.kept.tolist(), self.pesp.arcs, strict=True))
        calls = list(zip(events.stop, events.line, events.direction, strict=True))
        alike, offsets = [], defaultdict(set)
        for at in self.router.used.tolist():
            arc = given.pop(at, None)
            ends = calls[activities.tail[at]], calls[activities.head[at]]
            alike.append((arc, arc and (arc.tail, arc.head, arc.pieces, ends)))
            if arc and arc.span == period - 1:
                offsets[alike[-1][1]].add(arc.lower % period)
        moduli = {}
        for key, own in offsets.items():
            modulus = math.gcd(period, *(offset - min(own) for offset in own))
            moduli[key] = modulus if len(own) * modulus == period else period
        found: dict[tuple[Arc, int], int] = {}
        arc_of = np.full(len(alike), -1)
        for at, (arc, key) in enumerate(alike):
            if arc:
                modulus = moduli.get(key, period)
                folded = arc._replace(lower=arc.lower % modulus), modulus
                arc_of[at] = found.setdefault(folded, len(found))
        unused = [arc._replace(pieces=((arc.span, 0.0),), base=0.0) for arc in given.values()]
        rest = in_parallel(replace(self.pesp, arcs=unused))
        arcs, repeats = [a for a, _ in found], [m for _, m in found] + [period] * len(rest)
        return replace(self.pesp, arcs=arcs + rest, repeats=repeats), arc_of

    def route(self, times: Times | None, trust: Floats | None = None) -> tuple[float, Floats]:
        """The passengers' excess travel time, and each arc's weight, on their best paths.

        `trust` is, by arc, the share of its slack that passengers reckon with.
        """
        cost, loads = self.router.route(
            None if times is None else self.expand(times),
            1.0 if trust is None else np.r_[trust, 1.0][self.arc_of],
        )
        weights = np.bincount(self.arc_of + 1, loads[self.router.used], len(self.pesp.arcs) + 1)[1:]
        # A train that is empty for now should not linger for no reason.
        return cost, (weights + EMPTY * weights.mean() * self._ridden) * self._steepest


def _like_arrivals(network: Network, full: Pesp) -> list[Arc]:
    """Fixed arcs between the arrivals of a line's runs, where only departures are synchronised.

    An arrival that only its drive and its stop restrict is best at its earliest, in every run.
    """
    tied, kind, period = TiedNetwork(full), network.activities.kind, full.period
    node, offset = tied.node.tolist(), tied.expand(np.zeros(tied.pesp.events, np.int32)).tolist()
    free = (kind == "change") & (full.columns[3] == period - 1)
    into, out_of = defaultdict[int, list[int]](list), defaultdict[int, list[int]](list)
    for at, arc in enumerate(full.arcs):
        into[arc.head].append(at)
        out_of[arc.tail] += [at] * (not free[at])
    first: dict[tuple[int, ...], tuple[int, int]] = {}
    ties = []
    for event in np.flatnonzero(network.events.kind == "arrival").tolist():
        if kind[into[event]].tolist() != ["drive"] or kind[out_of[event]].tolist() not in (
            [],
            ["wait"],
        ):
            continue
        drive = full.arcs[into[event][0]]
        earliest = offset[drive.tail] + drive.lower
        key: tuple[int, ...] = node[drive.tail], drive.span
        for wait in (full.arcs[at] for at in out_of[event]):
            key += node[wait.head], wait.span, (offset[wait.head] - wait.lower - earliest) % period
        other, before = first.setdefault(key, (event, earliest))
        ties += [Arc(other, event, (earliest - before) % period, ())] * (other != event)
    return ties


def describe_cycle(network: Network, cycle: dict[int, int]) -> str:
    """Why the activities of a contradictory cycle, with their directions, cannot all hold."""
    activities = network.activities.take(list(cycle))
    forward = np.array(list(cycle.values())) > 0
    least = np.where(forward, activities.lower, -activities.upper).sum()
    most = np.where(forward, activities.upper, -activities.lower).sum()
    names = [
        f"{'+' if along else '−'}{name}" + (f" ({label})" if label else "")
        for name, along, label in zip(
            activities.id, forward, (activity_label(network, a) for a in cycle), strict=True
        )
    ]
    return (
        f"no timetable exists: round the cycle of activities {', '.join(names)} the durations add "
        f"up to between {least:.0f} and {most:.0f}, which is no multiple of the period "
        f"{network.period}; widen the bounds of one of them"
    )


def activity_label(network: Network, index: int) -> str:
    """An activity as messages name it, with its lines and stops where they are known."""
    activities, events = network.activities, network.events
    ends = [
        f"{events.line[e]} at {events.stop[e]}"
        for e in (activities.tail[index], activities.head[index])
        if events.stop[e]
    ]
    return " ".join(filter(None, [activities.kind[index], " to ".join(dict.fromkeys(ends))]))

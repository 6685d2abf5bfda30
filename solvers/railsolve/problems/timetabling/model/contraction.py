"""Shrink a network without changing its optimum, and expand a timetable of what is left."""

from collections import deque
from dataclasses import dataclass
from itertools import accumulate

import numpy as np

from .pesp import Arc, Pesp, Pieces, Times


class Contradiction(Exception):
    """The bounds rule out every timetable."""


@dataclass(frozen=True)
class Contraction:
    pesp: Pesp
    """What is left. A timetable of it costs the same as its expansion."""
    kept: list[int]
    """The original event behind each event that is left."""
    events: int
    removed: list[tuple[int, list[Arc]]]
    """Each removed event, with the arcs into it that decide its time."""

    def restrict(self, times: Times) -> Times:
        """The times of the events that are left, from those of all."""
        return times[self.kept]

    def expand(self, times: Times) -> Times:
        """Times for all events, the removed ones at their cheapest, from those that are left."""
        period = self.pesp.period
        full = np.zeros(self.events, np.int32)
        full[self.kept] = times
        for event, arcs in reversed(self.removed):
            if len(arcs) == 1:
                full[event] = (int(full[arcs[0].tail]) + arcs[0].lower + arcs[0].cheapest) % period
            elif arcs:
                one, other = arcs
                options = (int(full[one.tail]) + one.lower) % period + np.arange(one.span + 1)
                costs = np.full(period, np.inf)
                costs[: other.span + 1] = other.costs()
                slacks = (options - (int(full[other.tail]) + other.lower) % period) % period
                full[event] = options[np.argmin(one.costs() + costs[slacks])] % period
        return full


def contract(pesp: Pesp) -> Contraction:
    """Merge fixed, parallel and consecutive arcs, and drop dead ends and arcs that say nothing."""
    network = _Shrinking(pesp)
    while network.waiting:
        network.simplify(network.waiting.popleft())
    gone = {event for event, _ in network.removed}
    kept = [event for event in range(pesp.events) if event not in gone]
    number = {event: position for position, event in enumerate(kept)}
    arcs = [
        Arc(number[arc.tail], number[arc.head], arc.lower % pesp.period, arc.pieces, arc.base)
        for arc in network.arcs()
    ]
    left = Pesp(pesp.period, len(kept), arcs, network.constant)
    return Contraction(left, kept, pesp.events, network.removed)


def in_parallel(pesp: Pesp) -> list[Arc]:
    """The arcs, with those between the same two events merged as far as they can be."""
    return _Shrinking(pesp).arcs()


class _Shrinking:
    def __init__(self, pesp: Pesp) -> None:
        self.period, self.constant = pesp.period, pesp.constant
        # Both ends share one list of the arcs between them.
        self.between: list[dict[int, list[Arc]]] = [{} for _ in range(pesp.events)]
        self.removed: list[tuple[int, list[Arc]]] = []
        self.waiting = deque(range(pesp.events))
        self._gone = [False] * pesp.events
        for arc in pesp.arcs:
            self._add(arc)

    def arcs(self) -> list[Arc]:
        return [
            arc
            for event, neighbours in enumerate(self.between)
            for bundle in neighbours.values()
            for arc in bundle
            if arc.tail == event
        ]

    def simplify(self, event: int) -> None:
        if self._gone[event]:
            return
        arcs = [arc for bundle in self.between[event].values() for arc in bundle]
        if fixed := next((arc for arc in arcs if not arc.pieces), None):
            self._merge(event, _into(fixed, event), arcs)
        elif len(arcs) <= 2 and len(arcs) == len(self.between[event]):
            arcs = [_into(arc, event) for arc in arcs]
            self._remove(event, arcs)
            if len(arcs) == 2:
                self._add(_in_series(arcs[0], arcs[1].reversed(), self.period))
            elif arcs:
                self.constant += arcs[0].cost(arcs[0].cheapest)

    def _merge(self, event: int, fixed: Arc, arcs: list[Arc]) -> None:
        """Hand an event's arcs to the event that fixes its time."""
        if len(self.between[event]) > len(self.between[fixed.tail]):
            self.waiting.append(fixed.tail)
            return
        self._remove(event, [fixed])
        for arc in arcs:
            if arc.tail == event:
                self._add(arc._replace(tail=fixed.tail, lower=arc.lower + fixed.lower))
            else:
                self._add(arc._replace(head=fixed.tail, lower=arc.lower - fixed.lower))

    def _remove(self, event: int, deciding: list[Arc]) -> None:
        for neighbour in self.between[event]:
            del self.between[neighbour][event]
            self.waiting.append(neighbour)
        self.between[event] = {}
        self._gone[event] = True
        self.removed.append((event, deciding))

    def _add(self, arc: Arc) -> None:
        if arc.tail == arc.head:
            if -arc.lower % self.period > arc.span:
                raise Contradiction
            self.constant += arc.cost(-arc.lower % self.period)
        elif arc.span == self.period - 1 and not any(slope for _, slope in arc.pieces):
            self.constant += arc.base
        else:
            bundle = self.between[arc.tail].setdefault(arc.head, [])
            self.between[arc.head][arc.tail] = bundle
            for other in bundle:
                if both := _in_parallel(other, _into(arc, other.head), self.period):
                    bundle.remove(other)
                    return self._add(both)
            bundle.append(arc)


def _into(arc: Arc, event: int) -> Arc:
    return arc if arc.head == event else arc.reversed()


def _in_series(one: Arc, other: Arc, period: int) -> Arc:
    """Slack goes to the cheapest piece first. One period of the cheapest slacks is enough."""
    pieces = _joined(sorted(one.pieces + other.pieces, key=lambda piece: piece[1]))
    arc = Arc(one.tail, other.head, one.lower + other.lower, pieces, one.base + other.base)
    if arc.span >= period:
        costs = arc.costs()
        first = int(np.count_nonzero(costs[period:] < costs[:-period]))
        arc = arc.within(first, first + period - 1)
    # Rising costs let arcs share one shape in the annealer.
    return arc.reversed() if arc.cheapest == arc.span else arc


def _in_parallel(one: Arc, other: Arc, period: int) -> Arc | None:
    """One arc for both, unless the slacks that both allow fall into two intervals."""
    start, span, other_span = (other.lower - one.lower) % period, one.span, other.span
    starts = [at for at in (start, start - period) if at <= span and at + other_span >= 0]
    if not starts:
        raise Contradiction
    if len(starts) == 2:
        return None
    first, last = max(0, starts[0]), min(span, starts[0] + other_span)
    one, other = one.within(first, last), other.within(first - starts[0], last - starts[0])
    ends = sorted({end for arc in (one, other) for end in accumulate(n for n, _ in arc.pieces)})
    pieces = [
        (end - begin, sum(arc.within(begin, end).pieces[0][1] for arc in (one, other)))
        for begin, end in zip([0, *ends], ends, strict=False)
    ]
    return one._replace(pieces=_joined(pieces), base=one.base + other.base)


def _joined(pieces: list[tuple[int, float]]) -> Pieces:
    lengths: dict[float, int] = {}
    for length, slope in pieces:
        lengths[slope] = lengths.get(slope, 0) + length
    return tuple((length, slope) for slope, length in lengths.items())

"""Choose the sets of events that are retimed together: lines, trees within them, and groups."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from railsolve.numerics.jit import njit

from ...model.pesp import Times
from .graph import Graph, slack_of


class Sets(NamedTuple):
    """Set s is events[first[s] : first[s + 1]]."""

    first: NDArray[np.int32]
    events: NDArray[np.int32]


@njit(cache=True)
def draw(random: NDArray[np.uint64], count: int) -> Any:
    """A whole number below `count`, from a linear congruential generator's high bits."""
    random[0] = random[0] * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)
    return np.int64(((random[0] >> np.uint64(32)) * np.uint64(count)) >> np.uint64(32))


@njit(cache=True)
def root_of(joined: Any, event: int) -> int:
    """The event that stands for this one's set, in a union–find array."""
    while joined[event] != event:
        joined[event] = joined[joined[event]]
        event = joined[event]
    return event


@njit(cache=True)
def _shuffled(count: int, random: Any) -> NDArray[np.int32]:
    order = np.zeros(count, np.int32)
    for index in range(count):
        other = draw(random, index + 1)
        order[index] = order[other]
        order[other] = index
    return order


@njit(cache=True)
def regions(graph: Graph, widest: int, largest: int, induced: bool, random: Any) -> Sets:
    """Split the events into sets grown from random roots along arcs of span up to `widest`.

    With `induced`, an event joins only if it closes no cycle, so each moves on its own.
    """
    count = len(graph.first) - 1
    first, events = np.zeros(count + 1, np.int32), np.empty(count, np.int32)
    region = np.full(count, -1, np.int32)
    found = placed = 0
    for root in _shuffled(count, random):
        if region[root] >= 0:
            continue
        events[placed], region[root] = root, found
        position, placed = placed, placed + 1
        while position < placed:
            event, position = events[position], position + 1
            for end in range(graph.first[event], graph.first[event + 1]):
                other = graph.neighbour[end]
                arc = graph.arcs[graph.incident[end]]
                if region[other] >= 0 or arc.span > widest or arc.loose:
                    continue
                fits = placed - first[found] < largest
                if induced:
                    for third in graph.neighbour[graph.first[other] : graph.first[other + 1]]:
                        fits &= third == event or region[third] != found
                if fits:
                    events[placed], region[other] = other, found
                    placed += 1
        found += 1
        first[found] = placed
    return Sets(first[: found + 1], events)


@njit(cache=True)
def containing(sets: Sets, marked: NDArray[np.bool_]) -> Sets:
    """The sets that hold a marked event."""
    first, events, found = np.zeros_like(sets.first), np.empty_like(sets.events), 0
    for index in range(len(sets.first) - 1):
        placed, wanted = first[found], False
        for event in sets.events[sets.first[index] : sets.first[index + 1]]:
            events[placed], placed, wanted = event, placed + 1, wanted or marked[event]
        if wanted:
            found += 1
            first[found] = placed
    return Sets(first[: found + 1], events[: first[found]])


@njit(cache=True)
def labels(sets: Sets) -> NDArray[np.int32]:
    """The set of each event, where the sets split the events."""
    label = np.empty(len(sets.events), np.int32)
    for index in range(len(sets.first) - 1):
        for event in sets.events[sets.first[index] : sets.first[index + 1]]:
            label[event] = index
    return label


@njit(cache=True)
def groups(graph: Graph, lines: Sets, times: Times, wanted: int, most: int, random: Any) -> Sets:
    """Groups of up to `most` lines bound by heavy, tight arcs; `wanted` events in all."""
    count, line_of = len(lines.first) - 1, labels(lines)
    wanted = wanted if count > 2 else 0
    first, events = np.zeros(wanted + 1, np.int32), np.empty(wanted + len(line_of), np.int32)
    # What each arc saves against a shift at random.
    bond = np.empty(len(graph.arcs), np.float32)
    for index, arc in enumerate(graph.arcs):
        cost = graph.tables[arc.shape + slack_of(arc, times, graph.period)]
        barred = 1 - (arc.span + 1) / graph.period
        bond[index] = arc.weight * (arc.mean - cost) + arc.penalty * barred
    pull, held = np.empty(count, np.float32), np.zeros(count, np.float32)
    for index, arc in enumerate(graph.arcs):
        if line_of[arc.tail] != line_of[arc.head]:
            held[line_of[arc.tail]] += max(0, bond[index])
            held[line_of[arc.head]] += max(0, bond[index])
    found = placed = 0
    while placed < wanted:
        pull[:] = 0
        line = line_of[draw(random, len(line_of))]
        for _ in range(2 + draw(random, 1 + draw(random, min(most, count - 1) - 1))):
            pull[line] = -np.inf
            for event in lines.events[lines.first[line] : lines.first[line + 1]]:
                events[placed], placed = event, placed + 1
                for end in range(graph.first[event], graph.first[event + 1]):
                    pull[line_of[graph.neighbour[end]]] += bond[graph.incident[end]]
            line, strongest = -1, 0.0
            for other in range(count):
                if pull[other] > 0:
                    strength = pull[other] / np.sqrt(held[other]) * (256 + draw(random, 768))
                    if strength > strongest:
                        line, strongest = other, strength
            if line < 0:
                break
        found += 1
        first[found] = placed
    return Sets(first[: found + 1], events[:placed])

"""Dijkstra's algorithm, for routing passengers and for finding short cycles."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from railsolve.columns import Floats
from railsolve.numerics.jit import njit


class Adjacency(NamedTuple):
    """From event e, arc[i] leads to neighbour[i], for first[e] ≤ i < first[e + 1]."""

    first: NDArray[np.int32]
    arc: NDArray[np.int32]
    neighbour: NDArray[np.int32]


class Paths(NamedTuple):
    distance: Floats
    via: NDArray[np.int32]
    """The last arc on the way to each event that was reached; −1 at a source."""
    order: NDArray[np.int32]
    """The events as they were reached."""
    keys: Floats
    heap: NDArray[np.int32]


def adjacency(events: int, tail: Any, head: Any, *, directed: bool = False) -> Adjacency:
    """The arcs at each event, in both directions unless `directed`."""
    arcs = np.arange(len(tail))
    if not directed:
        tail, head, arcs = np.r_[tail, head], np.r_[head, tail], np.r_[arcs, arcs]
    order = np.argsort(tail, kind="stable")
    first = np.searchsorted(tail[order], np.arange(events + 1))
    return Adjacency(*(part.astype(np.int32) for part in (first, arcs[order], head[order])))


@njit(cache=True)
def empty_paths(graph: Adjacency) -> Paths:
    """Working memory for `search` on this graph."""
    events = len(graph.first) - 1
    room = events + len(graph.arc) + 1
    via, order = np.empty(events, np.int32), np.empty(events, np.int32)
    return Paths(np.empty(events), via, order, np.empty(room), np.empty(room, np.int32))


@njit(cache=True)
def search(graph: Adjacency, lengths: Floats, sources: Any, target: int, paths: Paths) -> int:
    """Fill `paths` until `target` is reached (−1 for none). Returns how many events were."""
    distance, via, order, keys, heap = paths
    distance[:] = np.inf
    size = reached = 0
    for source in sources:
        distance[source], via[source], keys[size], heap[size] = 0.0, -1, 0.0, source
        size += 1
    while size:
        key, event, size = keys[0], heap[0], size - 1
        at, child = 0, 1
        while child < size:
            child += keys[child + 1] < keys[child]
            if keys[size] <= keys[child]:
                break
            keys[at], heap[at], at, child = keys[child], heap[child], child, 2 * child + 1
        keys[at], heap[at] = keys[size], heap[size]
        if key > distance[event]:
            continue
        order[reached], reached = event, reached + 1
        if event == target:
            break
        for end in range(np.uint64(graph.first[event]), np.uint64(graph.first[event + 1])):
            other, further = (
                np.uint32(graph.neighbour[end]),
                key + lengths[np.uint32(graph.arc[end])],
            )
            if further < distance[other]:
                distance[other], via[other] = further, graph.arc[end]
                at, size = size, size + 1
                while at and further < keys[(at - 1) >> 1]:
                    keys[at], heap[at], at = keys[(at - 1) >> 1], heap[(at - 1) >> 1], (at - 1) >> 1
                keys[at], heap[at] = further, other
    return reached


@njit(cache=True)
def cycle_through(
    graph: Adjacency, tail: Any, head: Any, lengths: Floats, arc: int, paths: Paths
) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """The shortest cycle that starts along `arc`, as arcs and their directions (±1); or nothing."""
    own, lengths[arc] = lengths[arc], np.inf
    search(graph, lengths, tail[arc : arc + 1], np.int64(head[arc]), paths)
    lengths[arc] = own
    arcs, signs = np.empty(len(paths.via), np.int64), np.empty(len(paths.via), np.int64)
    arcs[0], signs[0], count, event = arc, 1, 1, head[arc]
    if paths.distance[event] == np.inf:
        return arcs[:0], signs[:0]
    while event != tail[arc]:
        step = paths.via[event]
        arcs[count], signs[count] = step, 1 if tail[step] == event else -1
        count, event = count + 1, tail[step] + head[step] - event
    return arcs[:count].copy(), signs[:count].copy()

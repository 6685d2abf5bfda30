"""Turn sets of events into blocks: trees of clusters, each of which shifts as one.

A set is searched breadth first. Events at one depth that are connected through deeper ones form
a cluster, so the clusters form a tree whatever cycles the set has, and no arc is left out.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from railsolve.numerics.jit import njit

from .graph import Graph, padded
from .sets import Sets, root_of

# One arc's cost when `own` shifts by s: weight × tables[table + (own − other + offset) + s].
TERM = np.dtype(
    [("own", "u4"), ("other", "u4"), ("offset", "i4"), ("table", "u4"), ("weight", "f4")]
)
CLUSTER = np.dtype(
    [
        ("parent", "u4"),  # counted from the block's first cluster
        ("events", "u4"),  # where its events start; the next cluster says where they end
        ("outer", "u4"),  # where its terms against events outside the block start
        ("inner", "u4"),  # where its terms against the parent start, if it has several arcs to it
        ("link", "u4"),  # where the cost of each shift against the parent starts
        ("choices", "u4"),  # how many such shifts the narrowest arc to the parent allows
        ("own", "u4"),  # the first of them is other − own + offset
        ("other", "u4"),
        ("offset", "i4"),
    ]
)


class Blocks(NamedTuple):
    first: NDArray[np.int32]
    """Each block's first cluster, which is its root. Parents come before their children."""
    clusters: Any
    events: NDArray[np.uint32]
    terms: Any
    links: NDArray[np.float32]


@njit(cache=True)
def blocks_of(graph: Graph, sets: Sets, rigid: bool) -> Blocks:
    """One block for each connected set, rooted at its first event. A rigid one is one cluster."""
    size, ends = len(sets.events), 0
    for event in sets.events:
        ends += graph.first[event + 1] - graph.first[event]
    blocks = Blocks(
        np.zeros(len(sets.first), np.int32),
        np.empty(size + 1, CLUSTER),
        np.empty(size, np.uint32),
        np.empty(2 * ends, TERM),
        np.empty(0 if rigid else size * padded(graph.period), np.float32),
    )
    cluster_of = np.full(len(graph.first) - 1, -1, np.int32)
    scratch = np.empty((3, len(cluster_of)), np.int32)
    at = blocks.clusters[0]
    at.events = at.outer = at.link = 0
    for block in range(len(sets.first) - 1):
        members = sets.events[sets.first[block] : sets.first[block + 1]]
        if rigid:
            for event in members:
                cluster_of[event] = 0
        else:
            members = _layer(graph, members, cluster_of, scratch)
        blocks.first[block + 1] = _append(graph, members, cluster_of, blocks, blocks.first[block])
        for event in members:
            cluster_of[event] = -1
    return blocks


@njit(cache=True)
def _layer(graph: Graph, members: Any, cluster_of: Any, scratch: Any) -> Any:
    """Number the clusters from the root down, and return the events in that order."""
    order, depth, joined = scratch[0], scratch[1], scratch[2]
    for event in members:
        cluster_of[event], depth[event], joined[event] = 0, -1, event
    order[0], depth[members[0]], count = members[0], 0, 1
    for position in range(len(members)):
        event = order[position]
        for end in range(graph.first[event], graph.first[event + 1]):
            other = graph.neighbour[end]
            if cluster_of[other] >= 0 and depth[other] < 0:
                order[count], depth[other] = other, depth[event] + 1
                count += 1
    stop, found = count, 0
    while stop > 0:
        start = stop - 1
        while start > 0 and depth[order[start - 1]] == depth[order[start]]:
            start -= 1
        for event in order[start:stop]:
            for end in range(graph.first[event], graph.first[event + 1]):
                other = graph.neighbour[end]
                if cluster_of[other] >= 0 and depth[other] >= depth[event]:
                    joined[root_of(joined, other)] = root_of(joined, event)
        # Bring each cluster's events together, from the back.
        while stop > start:
            root = root_of(joined, order[stop - 1])
            for position in range(stop - 1, start - 1, -1):
                if root_of(joined, order[position]) == root:
                    stop -= 1
                    order[position], order[stop] = order[stop], order[position]
                    cluster_of[order[stop]] = found
            found += 1
    for event in members:
        cluster_of[event] = found - 1 - cluster_of[event]
    return order[:count]


@njit(cache=True)
def _append(graph: Graph, members: Any, cluster_of: Any, blocks: Blocks, index: int) -> int:
    """Write one block's clusters from `index` on, and return where the next block starts."""
    arcs, terms, period = graph.arcs, blocks.terms, graph.period
    start = 0
    while start < len(members):
        number, stop = cluster_of[members[start]], start
        cluster, following = blocks.clusters[index], blocks.clusters[index + 1]
        count, guide, upward = np.int64(cluster.outer), -1, 0
        while stop < len(members) and cluster_of[members[stop]] == number:
            event = blocks.events[cluster.events + stop - start] = members[stop]
            stop += 1
            for end in range(graph.first[event], graph.first[event + 1]):
                there, arc = cluster_of[graph.neighbour[end]], arcs[graph.incident[end]]
                if there < 0:
                    count = _add_terms(terms, count, arc, event, period, graph.mirror)
                elif there < number:
                    upward += 1
                    if guide < 0 or arc.span < arcs[guide].span:
                        guide, cluster.parent = graph.incident[end], there
                        cluster.own, cluster.other = event, graph.neighbour[end]
        cluster.inner, following.link = count, cluster.link
        if upward:
            _set_link(graph, arcs[guide], cluster, blocks.links)
            following.link += cluster.choices if upward == 1 else padded(cluster.choices)
        if upward > 1:
            for event in members[start:stop]:
                for end in range(graph.first[event], graph.first[event + 1]):
                    if cluster_of[graph.neighbour[end]] == cluster.parent:
                        arc = arcs[graph.incident[end]]
                        count = _add_terms(terms, count, arc, event, period, graph.mirror)
        following.outer, following.events = count, cluster.events + stop - start
        start, index = stop, index + 1
    return index


@njit(cache=True)
def _set_link(graph: Graph, arc: Any, cluster: Any, links: Any) -> None:
    forward = arc.head == cluster.own
    cluster.choices = arc.span + 1
    cluster.offset = arc.lower if forward else (-arc.lower - arc.span) % graph.period
    for choice in range(arc.span + 1):
        slack = choice if forward else arc.span - choice
        links[cluster.link + choice] = arc.weight * graph.tables[arc.shape + slack]


@njit(cache=True)
def _add_terms(terms: Any, count: int, arc: Any, own: int, period: int, mirror: int) -> int:
    forward = arc.head == own
    for table, weight in ((arc.shape, arc.weight), (arc.barrier, arc.penalty)):
        term = terms[count]
        term.own, term.other = own, arc.tail if forward else arc.head
        term.offset = period - arc.lower if forward else arc.lower
        term.table, term.weight = table + (0 if forward else mirror), weight
        count += weight != 0
    return count

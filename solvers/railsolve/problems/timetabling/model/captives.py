"""Fixed weights whose weighted slack is never above the routed passengers' excess travel time.

A passenger keeps to the path that is shortest without slack, and pays its slack, or avoids some arc
of it and pays at least that arc's detour Δ. If the arcs that can be avoided have U of slack between
them, a weight of min(1, Δ/U) on each is therefore safe. The runs of a line count as one path.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from railsolve.columns import Floats
from railsolve.numerics.jit import njit
from railsolve.railway.activities import Network
from railsolve.railway.journeys import journeys

from .conversion import RoutedNetwork
from .paths import Adjacency, adjacency, empty_paths, search
from .pesp import Pesp

EFFORT = 1e8
"""Pairs of stops × arcs: a large network gets weights from its heaviest pairs only."""


def captive_pesp(network: Network, routed: RoutedNetwork) -> Pesp:
    """The routed network with those weights. Its optimum is a lower bound."""
    events, router, pesp, demand = network.events, routed.router, routed.pesp, network.demand
    assert demand is not None
    demand = demand.take((demand.origin != demand.destination) & (demand.passengers > 0))
    nodes: dict[Any, int] = {}
    calls = zip(routed.node, events.kind, events.stop, events.line, events.direction, strict=True)
    node = np.array([nodes.setdefault(call, len(nodes)) for call in calls])
    # Activities within a tied group have the same slack in every timetable.
    times = routed.expand(np.zeros(pesp.events, np.int32))
    slack = (times[router.head] - times[router.tail] - router.lower) % pesp.period
    least = router.least + slack * (routed.arc_of < 0)
    rows = [*zip(node[router.tail], node[router.head], routed.arc_of, least, strict=True)]
    for (_, kind, stop, *_), own in list(nodes.items()):
        door = nodes.setdefault((kind, stop), len(nodes))
        rows.append((door, own, -1, 0) if kind == "departure" else (own, door, -1, 0))
    ends = [
        np.array([nodes.setdefault((kind, stop), len(nodes)) for stop in stops], np.int32)
        for kind, stops in (("departure", demand.origin), ("arrival", demand.destination))
    ]
    table = np.unique(np.array(rows, float), axis=0)
    (tail, head, arc), lengths = table[:, :3].astype(np.int64).T.copy(), table[:, 3].copy()
    room = np.r_[np.minimum(pesp.columns[3], pesp.moduli - 1), 0][arc]
    heavy = np.zeros(len(demand), bool)
    heavy[np.argsort(-demand.passengers)[: int(EFFORT / len(tail))]] = True
    ahead, back = (
        adjacency(len(nodes), *way, directed=True) for way in ((tail, head), (head, tail))
    )
    travel, loads = _weights(
        ahead, back, tail, head, lengths, room, *ends, demand.passengers.copy(), heavy
    )
    weights = np.bincount(arc + 1, loads, len(pesp.arcs) + 1)[1:].tolist()
    # An arc that allows every slack for nothing would only hide the cycles that count.
    kept = np.flatnonzero((np.array(weights) > 0) | (pesp.columns[3] < pesp.period - 1)).tolist()
    arcs = [
        own._replace(pieces=((own.span, weights[at]),) if own.span else (), base=0.0)
        for at in kept
        for own in [pesp.arcs[at]]
    ]
    served = np.isfinite(journeys(replace(network, demand=demand), network.activities.lower)[0])
    constant = demand.passengers[served] @ travel[served] - router.least_travel
    return Pesp(pesp.period, pesp.events, arcs, constant, pesp.moduli[kept].tolist())


@njit(cache=True)
def _weights(
    ahead: Adjacency, back: Adjacency, tail: Any, head: Any, lengths: Floats, room: Any,
    origin: Any, destination: Any, passengers: Floats, heavy: Any,
) -> tuple[Floats, Floats]:  # fmt: skip
    """Each pair's least travel time, and each arc's weight."""
    paths, goals = empty_paths(ahead), np.unique(destination)
    left = np.empty((len(goals), len(paths.via)))
    for at in range(len(goals)):
        search(back, lengths, goals[at : at + 1], np.int64(-1), paths)
        left[at] = paths.distance
    travel, weights, searched, reached = np.empty(len(origin)), np.zeros(len(tail)), -1, 0
    route, behind, detours = (
        np.empty_like(tail),
        np.empty(len(paths.via), np.int64),
        np.empty(len(tail)),
    )
    for pair in np.argsort(origin):
        if origin[pair] != searched:
            searched = origin[pair]
            reached = search(ahead, lengths, origin[pair : pair + 1], np.int64(-1), paths)
        travel[pair] = paths.distance[destination[pair]]
        if not heavy[pair] or travel[pair] == np.inf:
            continue
        # For each node, how many arcs of the route are still to come where its own path leaves it.
        behind[:], size, node = -1, 0, np.int64(destination[pair])
        while node != searched:
            route[size], behind[node], node, size = (
                paths.via[node],
                size,
                tail[paths.via[node]],
                size + 1,
            )
        behind[node], detours[:size] = size, np.inf
        for node in paths.order[:reached]:
            if behind[node] < 0:
                behind[node] = behind[tail[paths.via[node]]]
        onward = left[np.searchsorted(goals, destination[pair])]
        for arc in range(len(tail)):
            first, last = behind[head[arc]], behind[tail[arc]]
            if 0 <= first < last and arc != route[first]:
                detour = paths.distance[tail[arc]] + lengths[arc] + onward[head[arc]] - travel[pair]
                for step in range(first, last):
                    detours[step] = min(detours[step], detour)
        total = 1e-9
        for step in range(size):
            total += room[route[step]] * (1e-9 < detours[step] < np.inf)
        for step in range(size):
            if detours[step] > 1e-9:
                weights[route[step]] += passengers[pair] * min(1.0, detours[step] / total)
    return travel, weights

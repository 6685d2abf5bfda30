"""Passengers on their shortest paths through an event-activity network."""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from railsolve.columns import Flags, Floats
from railsolve.railway.activities import Network


def _graph(network: Network, durations: Floats) -> tuple[Any, ...]:
    """The graph, its stops, its activities, and the sorted keys of its arcs with their rows."""
    events, activities, demand = network.events, network.activities, network.demand
    assert demand is not None
    names = sorted({*events.stop, *demand.origin, *demand.destination})
    stops = {name: at for at, name in enumerate(names)}
    # After the events come two nodes for each stop: where journeys start, and where they end.
    enter, leave, size = (len(events) + part * len(stops) for part in range(3))
    at_stop = np.array([stops[name] for name in events.stop])
    departs, arrives = (np.flatnonzero(events.kind == k) for k in ("departure", "arrival"))
    ridden = np.flatnonzero(np.isin(activities.kind, ["drive", "wait", "change"]))
    minutes = durations + network.change_penalty * (activities.kind == "change")
    tails = np.r_[activities.tail[ridden], enter + at_stop[departs], arrives]
    heads = np.r_[activities.head[ridden], departs, leave + at_stop[arrives]]
    lengths = np.r_[minutes[ridden], np.zeros(len(departs) + len(arrives))]
    by_length = np.argsort(lengths, kind="stable")
    pairs, shortest = np.unique((tails * size + heads)[by_length], return_index=True)
    kept = by_length[shortest]
    graph = sparse.csr_array((lengths[kept], (tails[kept], heads[kept])), (size, size))
    return graph, stops, ridden, pairs, kept


def journeys(network: Network, durations: Floats) -> tuple[Floats, Floats]:
    """The shortest travel time of each row of the demand, and the passengers on each activity."""
    demand = network.demand
    assert demand is not None
    graph, stops, ridden, pairs, kept = _graph(network, durations)
    enter, leave, size = (len(network.events) + part * len(stops) for part in range(3))
    origins, row = np.unique([enter + stops[name] for name in demand.origin], return_inverse=True)
    node = np.array([leave + stops[name] for name in demand.destination], np.int64)
    distance, before = dijkstra(graph, indices=origins.astype(np.int64), return_predecessors=True)
    stays = demand.origin == demand.destination
    travel = np.where(stays, 0, distance[row, node])
    flow, passengers = (
        np.zeros(len(ridden) + len(network.events)),
        np.where(stays, 0, demand.passengers),
    )
    while (onward := before[row, node] >= 0).any():
        row, node, passengers = row[onward], node[onward], passengers[onward]
        previous = before[row, node].astype(np.int64)
        np.add.at(flow, kept[np.searchsorted(pairs, previous * size + node)], passengers)
        node = previous
    loads = np.zeros(len(network.activities))
    loads[ridden] = flow[: len(ridden)]
    return travel, loads


def from_the_platform(network: Network, times: Floats) -> Floats:
    """By row of the demand, the mean wait and travel time of those who come at a random moment."""
    events, demand, period = network.events, network.demand, network.period
    assert demand is not None and period is not None
    graph, stops, *_ = _graph(network, network.durations(times))
    goals, row = np.unique([stops[name] for name in demand.destination], return_inverse=True)
    onward = dijkstra(graph.T, indices=len(events) + len(stops) + goals.astype(np.int64))
    total = np.full(len(demand), np.inf)
    for origin in set(demand.origin):
        leaving = np.flatnonzero((events.stop == origin) & (events.kind == "departure"))
        if len(leaving := leaving[np.argsort(times[leaving])]):
            own, leave = demand.origin == origin, times[leaving]
            twice = np.tile(onward[:, leaving][row[own]], 2) + np.r_[leave, leave + period]
            best = np.minimum.accumulate(twice[:, ::-1], axis=1)[:, ::-1][:, : len(leave)] - leave
            gap = np.diff(leave, prepend=leave[-1] - period)
            total[own] = (best + gap / 2)[:, gap > 0] @ gap[gap > 0] / period
    return np.where(demand.origin == demand.destination, 0, total)


def unroutable(network: Network) -> Flags:
    """The rows of the demand that no timetable gives a route."""
    return np.isinf(journeys(network, np.ones(len(network.activities)))[0])

"""Passengers on shortest paths, as the weights that the methods optimise against."""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from railsolve.columns import Floats
from railsolve.numerics.jit import njit
from railsolve.railway.activities import Network

from .paths import Adjacency, adjacency

TRAVELLED = ("drive", "wait", "change")
LANES = 32
"""Origins whose paths are found at once."""


class Journeys(NamedTuple):
    boarding: Adjacency
    alighting: Adjacency
    """From each stop to its departures, and to its arrivals."""
    wishes: Adjacency
    """From each stop to the destinations of its passengers."""
    passengers: Floats


class Router:
    """Passengers weigh a transfer's `penalty`, by its slack, as so much travel time.

    It searches a graph of steps: activities in a row, where no one can board, alight or change.
    """

    def __init__(self, network: Network, penalty: Floats | None = None) -> None:
        self.penalty = penalty
        assert network.demand is not None and network.period is not None
        events, activities, demand = network.events, network.activities, network.demand
        self.period, self.count = network.period, len(activities)
        self.used = np.flatnonzero(np.isin(activities.kind, TRAVELLED))
        used = activities.take(self.used)
        self.tail, self.head, self.lower = used.tail, used.head, used.lower.astype(np.int64)
        self.changes = used.kind == "change"
        self.least = used.lower + network.change_penalty * self.changes
        demand = demand.take((demand.origin != demand.destination) & (demand.passengers > 0))
        names, stops = np.unique(
            np.r_[events.stop, demand.origin, demand.destination], return_inverse=True
        )
        at, origin, destination = np.split(stops, [len(events), len(events) + len(demand)])
        doors = [
            (events.kind == kind) & np.isin(at, side)
            for kind, side in (("departure", origin), ("arrival", destination))
        ]
        node = self._join(doors[0] | doors[1])
        boarding, alighting = (adjacency(len(names), at[e], node[e], directed=True) for e in doors)
        wishes = adjacency(len(names), origin, destination, directed=True)
        self.journeys = Journeys(boarding, alighting, wishes, demand.passengers.copy())
        self.origins = len(np.unique(origin))
        self.least_travel = self._send(self.least)[0]

    def _join(self, doors: Any) -> Any:
        """Make the steps, and return each event's node."""
        count, arcs = len(doors), np.arange(len(self.tail))
        into, out_of = np.zeros((2, count), np.int64)
        into[self.head], out_of[self.tail] = arcs, arcs
        once = [np.bincount(end, minlength=count) == 1 for end in (self.tail, self.head)]
        through = once[0] & once[1] & ~doors
        rows = (np.ones(through.sum()), (into[through], out_of[through]))
        steps, self.step = connected_components(sparse.coo_array(rows, (len(arcs),) * 2), False)
        # A ring that no one can enter becomes a loop at the first node.
        node, (self.start, self.end) = np.cumsum(~through) - 1, np.zeros((2, steps), np.int64)
        for ends, events in ((self.start, self.tail), (self.end, self.head)):
            ends[self.step[~through[events]]] = node[events[~through[events]]]
        self.graph = adjacency(max(1, node[-1] + 1), self.start, self.end, directed=True)
        return node

    def lengths(self, durations: Floats) -> Floats:
        """By step, from the durations of the activities that passengers use."""
        return np.bincount(self.step, durations, len(self.start)).astype(float)

    def _send(self, durations: Floats) -> tuple[float, Floats]:
        return _route(self.graph, self.start, self.lengths(durations), self.journeys)

    def route(self, times: Any | None, trust: Any = 1.0) -> tuple[float, Floats]:
        """The travel time beyond the least possible, and the passengers on each activity.

        Without a timetable, changes are taken to wait a sixth of the period. Passengers reckon with
        the share `trust` of the slack of each activity that they use.
        """
        if times is None:
            slack = self.changes * self.period / 6
        else:
            slack = (times[self.head] - times[self.tail] - self.lower) % self.period
            if self.penalty is not None:
                slack = slack + self.changes * self.penalty[slack]
        travel, loads = self._send(self.least + trust * slack)
        weights = np.zeros(self.count)
        weights[self.used] = loads[self.step]
        return travel - self.least_travel, weights


@njit(cache=True, nogil=True)
def _route(
    graph: Adjacency, tail: Any, lengths: Floats, journeys: Journeys
) -> tuple[float, Floats]:
    boarding, alighting, wishes, passengers = journeys
    nodes, loads, travel = len(graph.first) - 1, np.zeros(len(tail)), 0.0
    distance, via = np.empty((nodes, LANES)), np.empty((nodes, LANES), np.int64)
    flow, waiting = np.zeros((nodes, LANES)), np.zeros(nodes, np.bool_)
    origins = np.flatnonzero(np.diff(wishes.first))
    for first in range(0, len(origins), LANES):
        distance[:] = np.inf
        for lane, stop in enumerate(origins[first : first + LANES]):
            for node in boarding.neighbour[boarding.first[stop] : boarding.first[stop + 1]]:
                distance[node, lane], via[node, lane], waiting[node] = 0.0, -1, True
        _relax(graph, lengths, distance, via, waiting)
        for lane, stop in enumerate(origins[first : first + LANES]):
            for wish in range(wishes.first[stop], wishes.first[stop + 1]):
                destination, soonest, last = wishes.neighbour[wish], np.inf, -1
                for end in range(alighting.first[destination], alighting.first[destination + 1]):
                    node = alighting.neighbour[end]
                    if distance[node, lane] < soonest:
                        last, soonest = node, distance[node, lane]
                if last >= 0:
                    flow[last, lane] += passengers[wishes.arc[wish]]
                    travel += passengers[wishes.arc[wish]] * soonest
                    waiting[last] = True
        _trace_back(tail, via, flow, waiting, loads)
    return travel, loads


@njit(cache=True, _nrt=False)
def _relax(graph: Adjacency, lengths: Floats, distance: Any, via: Any, waiting: Any) -> None:
    """Bellman–Ford. Events mostly come in running order, so a pass adds at least one change."""
    again = True
    while again:
        again = False
        for node in range(len(waiting)):
            if not waiting[node]:
                continue
            waiting[node] = False
            for end in range(np.uint64(graph.first[node]), np.uint64(graph.first[node + 1])):
                other, arc = np.uint32(graph.neighbour[end]), np.uint32(graph.arc[end])
                length, nearer = lengths[arc], 0
                for lane in range(distance.shape[1]):
                    nearer += distance[node, lane] + length < distance[other, lane]
                if nearer:
                    waiting[other], again = True, True
                    for lane in range(distance.shape[1]):
                        further, known = distance[node, lane] + length, distance[other, lane]
                        via[other, lane] = arc if further < known else via[other, lane]
                        distance[other, lane] = min(further, known)


@njit(cache=True, _nrt=False)
def _trace_back(tail: Any, via: Any, flow: Any, waiting: Any, loads: Floats) -> None:
    again = True
    while again:
        again = False
        for node in range(len(waiting) - 1, -1, -1):
            if not waiting[node]:
                continue
            waiting[node] = False
            for lane in range(LANES):
                passengers, arc = flow[node, lane], via[node, lane]
                if passengers > 0:
                    flow[node, lane] = 0.0
                    if arc >= 0:
                        loads[arc] += passengers
                        flow[tail[arc], lane] += passengers
                        waiting[tail[arc]], again = True, True

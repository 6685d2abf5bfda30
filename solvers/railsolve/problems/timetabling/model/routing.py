"""Passengers on shortest paths, as the weights that the methods optimise against."""

from typing import Any, NamedTuple

import numpy as np

from railsolve.columns import Floats
from railsolve.numerics.jit import njit
from railsolve.railway.activities import Network

from .paths import Adjacency, adjacency, empty_paths, search

TRAVELLED = ("drive", "wait", "change")


class Journeys(NamedTuple):
    boarding: Adjacency
    alighting: Adjacency
    """From each stop to its departures, and to its arrivals."""
    wishes: Adjacency
    """From each stop to the destinations of its passengers."""
    passengers: Floats


class Router:
    """Passengers weigh a transfer's `penalty`, by its slack, as so much travel time."""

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
        self.graph = adjacency(len(events), used.tail, used.head, directed=True)
        demand = demand.take(demand.origin != demand.destination)
        names, stops = np.unique(
            np.r_[events.stop, demand.origin, demand.destination], return_inverse=True
        )
        at, origin, destination = np.split(stops, [len(events), len(events) + len(demand)])
        ends = [np.flatnonzero(events.kind == kind) for kind in ("departure", "arrival")]
        boarding, alighting = (adjacency(len(names), at[e], e, directed=True) for e in ends)
        wishes = adjacency(len(names), origin, destination, directed=True)
        self.journeys = Journeys(boarding, alighting, wishes, demand.passengers.copy())
        self.origins = len(np.unique(origin))
        self.least_travel = _route(self.graph, self.tail, self.least, self.journeys)[0]

    def route(self, times: Any | None) -> tuple[float, Floats]:
        """The travel time beyond the least possible, and the passengers on each activity.

        Without a timetable, changes are taken to wait a sixth of the period.
        """
        if times is None:
            slack = self.changes * self.period / 6
        else:
            slack = (times[self.head] - times[self.tail] - self.lower) % self.period
            if self.penalty is not None:
                slack = slack + self.changes * self.penalty[slack]
        travel, loads = _route(self.graph, self.tail, self.least + slack, self.journeys)
        weights = np.zeros(self.count)
        weights[self.used] = loads
        return travel - self.least_travel, weights


@njit(cache=True, nogil=True)
def _route(
    graph: Adjacency, tail: Any, lengths: Floats, journeys: Journeys
) -> tuple[float, Floats]:
    boarding, alighting, wishes, passengers = journeys
    paths, loads, travel = empty_paths(graph), np.zeros(len(tail)), 0.0
    arriving = np.empty(len(paths.via))
    for stop in range(len(wishes.first) - 1):
        if wishes.first[stop] == wishes.first[stop + 1]:
            continue
        sources = boarding.neighbour[boarding.first[stop] : boarding.first[stop + 1]]
        reached = search(graph, lengths, sources, np.int64(-1), paths)
        arriving[:] = 0
        for wish in range(wishes.first[stop], wishes.first[stop + 1]):
            destination, soonest, last = wishes.neighbour[wish], np.inf, -1
            for end in range(alighting.first[destination], alighting.first[destination + 1]):
                if paths.distance[alighting.neighbour[end]] < soonest:
                    last = alighting.neighbour[end]
                    soonest = paths.distance[last]
            if last >= 0:
                arriving[last] += passengers[wishes.arc[wish]]
                travel += passengers[wishes.arc[wish]] * soonest
        for event in paths.order[:reached][::-1]:
            arc = paths.via[event]
            if arriving[event] != 0 and arc >= 0:
                loads[arc] += arriving[event]
                arriving[tail[arc]] += arriving[event]
    return travel, loads

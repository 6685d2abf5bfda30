"""The orders between the trains of a published timetable, and where they can change."""

from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from railsolve.columns import Flags, Integers
from railsolve.numerics.arrays import positions
from railsolve.railway.events import EventNetwork, whole_seconds
from railsolve.railway.links import CROSSING
from railsolve.railway.separation import following, oncoming

from ..instance import Headways
from ..parameters import Options
from .headways import Separations, choices


def orders(network: EventNetwork, options: Options) -> Headways:
    """One choice for two trains, from each place where they could change order to the next."""
    time = network.events.time
    first, second = following(network, "departure", options.order_window, next_only=False)
    gap = np.minimum(time[second] - time[first], time[second + 1] - time[first + 1])
    headway = whole_seconds(np.minimum(gap, options.headway))
    # Trains that the timetable lets leave together, or overtake, evidently have a track each.
    apart = Separations(first, second, headway, headway).take(headway > 0)
    clears, enters = oncoming(network, options.order_window, next_only=False)
    pair = len(apart) + np.arange(len(clears))
    crossing = whole_seconds(np.minimum(time[enters] - time[clears], CROSSING))
    rows = Headways.stacked(
        [
            choices(network.events, apart, options.overtaking),
            Headways(clears, enters, crossing, pair),
            Headways(enters + 1, clears - 1, crossing.clip(1), pair, np.ones(len(pair), bool)),
        ]
    )
    no_loop, passing = _without_loop(network, clears, enters), network.events.passing
    # A train that does not stop gets past another only where the timetable shows that it can.
    runs_through = passing[apart.first + 1] | passing[apart.second + 1]
    bound = no_loop[apart.first + 1] | (
        runs_through & ~_overtaking_at(network, first, second)[apart.first + 1]
    )
    onward = np.r_[
        np.where(
            bound & (not options.overtaking), _next(network, apart.first, apart.second, 2), -1
        ),
        np.where(
            no_loop[clears] & ((later := _next(network, clears, enters, -2)) >= 0),
            len(apart) + later,
            -1,
        ),
    ]
    tied = np.flatnonzero(onward >= 0)
    graph = sparse.coo_array((np.ones(len(tied)), (tied, onward[tied])), (len(onward),) * 2)
    return replace(rows, pair=connected_components(graph, directed=False)[1][rows.pair])


def _next(network: EventNetwork, one: Integers, other: Integers, step: int) -> Integers:
    """The pair of the same trains a section further along the first one's way, or −1."""
    count, train = len(network.events), network.train_of
    found = positions(one * count + other, (one + 2) * count + other + step)
    same = (train[one[found]] == train[one]) & (train[other[found]] == train[other])
    return np.where(same, found, -1)


def _overtaking_at(network: EventNetwork, first: Integers, second: Integers) -> Flags:
    """The events at stations where two trains that come in this order leave in the other."""
    count, station, train = len(network.events), network.events.station, network.train_of
    found = positions(first * count + second, (second + 2) * count + first + 2)
    swapped = (
        (found >= 0)
        & (train[first[found]] == train[second])
        & (train[second[found]] == train[first])
    )
    loops = set(station[first[swapped] + 1])
    return np.array([name in loops for name in station])


def _without_loop(network: EventNetwork, clears: Integers, enters: Integers) -> Flags:
    """The arrivals at stations between single sections where no two trains are planned to cross."""
    events, count = network.events, len(network.events)
    crossed = positions(clears * count + enters, (enters - 1) * count + clears + 1) >= 0
    loops = set(events.station[clears[crossed]])
    halt = np.array([station not in loops for station in events.station])
    return halt & (events.tracks == 1) & (np.roll(events.tracks, -1) == 1)

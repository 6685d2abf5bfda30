"""Which run a passenger tries next. That depends on no capacity, so it is tabulated once."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from railsolve.columns import Flags, Floats, Integers
from railsolve.numerics.jit import njit

from ..instance import INSTANT, Travel

NONE = -1
Table = NDArray[np.int32]


class Graph(NamedTuple):
    """The passenger graph, by run. A passenger on a platform is at the next run to leave it."""

    destination: Integers
    arrival: Floats
    following: Integers
    boarding: Flags
    alighting: Flags
    later: Integers
    """The next run from the same station."""
    connecting: Integers
    """The first run that someone who alights from this one can catch."""


@dataclass
class Routes:
    """Tables are by destination and run. One more column at the end answers for NONE."""

    graph: Graph
    targets: Integers
    """The stations that are destinations."""
    row: Integers
    """By group: its row of the tables."""
    first: Integers
    """By group: the first run to leave its origin after its start."""
    expected: Floats
    """By group: its arrival on the undisturbed day; infinite if there is none."""
    from_platform: Table
    """The run to try, for someone who can take this run or a later one from its station."""
    onward: Table
    """The run to try after this one."""
    reached: Floats
    """The arrival of someone aboard this run who is never refused."""
    room: int
    """Parties that a simulation on these routes provides for. It raises this as it needs."""


def routes_of(travel: Travel) -> Routes:
    """For every destination, the run to try next from each platform and each train."""
    runs, groups = travel.runs, travel.groups
    positions = np.arange(len(runs))
    ready = runs.arrival + travel.transfer[runs.destination] - INSTANT
    caught = np.maximum(np.searchsorted(runs.departure, ready), positions + 1)
    graph = Graph(
        *(runs.destination, runs.arrival, runs.following, runs.boarding, runs.alighting),
        later=first_from(travel, runs.origin, positions + 1),
        connecting=first_from(travel, runs.destination, caught),
    )
    targets = np.flatnonzero(np.bincount(groups.destination))
    row = np.empty(len(travel.stations), np.int64)
    row[targets] = np.arange(len(targets))
    row = row[groups.destination]
    first = first_from(travel, groups.origin, np.searchsorted(runs.departure, groups.start))
    trips = runs.trip.tolist()
    running = np.ones((len(travel.news) + 1, len(runs)), bool)
    for phase, news in enumerate(travel.news, 1):
        running[phase] = [trip not in news.cancelled for trip in trips]
    times = [-np.inf, *(news.time for news in travel.news), np.inf]
    begins = np.searchsorted(runs.departure, times)
    planned, from_platform, onward, reached = _tabulate(graph, targets, running, begins)
    expected = np.minimum(
        planned[row, first], np.inf if travel.promised is None else travel.promised
    )
    room = 12 * len(groups) + 64
    return Routes(graph, targets, row, first, expected, from_platform, onward, reached, room)


def first_from(travel: Travel, stations: Integers, positions: Integers) -> Integers:
    """For each station, its first run at or after that position."""
    return _first_from(travel.runs.origin, len(travel.stations), np.array(stations), positions)


@njit(cache=True)
def _first_from(origin: Integers, count: int, stations: Integers, positions: Integers) -> Integers:
    """One backward pass over the runs, with the questions chained by position."""
    asked, behind = np.full(len(origin) + 1, NONE), np.empty(len(stations), np.int64)
    for question, position in enumerate(positions):
        behind[question], asked[position] = asked[position], question
    leaving, found = np.full(count, NONE), np.full(len(stations), NONE)
    for run in range(len(origin) - 1, -1, -1):
        leaving[origin[run]], question = run, asked[run]
        while question != NONE:
            found[question], question = leaving[stations[question]], behind[question]
    return found


@njit(cache=True)
def _tabulate(
    graph: Graph, targets: Integers, running: Flags, begins: Integers
) -> tuple[Floats, Table, Table, Floats]:
    """A phase is the time between two news. `begins` has the first run of each."""
    phases, count = running.shape
    shape = (len(targets), count + 1)
    planned, reached = np.empty(shape), np.full(shape, np.inf)
    from_platform, onward = np.full(shape, NONE, np.int32), np.full(shape, NONE, np.int32)
    # By phase: the arrival and the transfers from aboard a run, and the best run from a platform.
    arrival = np.full((phases, count + 1), np.inf)
    transfers = np.zeros((phases, count + 1), np.int64)
    best = np.full((phases, count + 1), NONE, np.int64)
    for row, target in enumerate(targets):
        current = phases - 1
        for run in range(count - 1, -1, -1):
            while begins[current] > run:
                current -= 1
            home = graph.destination[run] == target and graph.alighting[run]
            seat, later = graph.following[run], graph.later[run]
            platform = graph.connecting[run] if graph.alighting[run] else NONE

            for phase in range(current + 1):
                time, changes = graph.arrival[run], 0
                if not home:
                    step = _better(arrival, transfers, phase, seat, best[phase, platform])
                    time, changes = arrival[phase, step], transfers[phase, step] + (step != seat)
                arrival[phase, run] = time if running[phase, run] else np.inf
                transfers[phase, run] = changes
                other = best[phase, later]
                ours = (arrival[phase, run], changes)
                wins = ours <= (arrival[phase, other], transfers[phase, other])
                usable = graph.boarding[run] and ours[0] < np.inf
                best[phase, run] = run if usable and wins else other
            planned[row, run] = arrival[0, best[0, run]]
            from_platform[row, run] = (
                run if best[current, run] == run else from_platform[row, later]
            )

            if home:
                reached[row, run] = graph.arrival[run]
                continue
            # A choice stands if its run leaves before the next news.
            for phase in range(current, phases):
                while NONE < platform < begins[phase]:
                    platform = graph.later[platform]
                seat = seat if seat >= begins[phase] else NONE
                step = _better(arrival, transfers, phase, seat, best[phase, platform])
                if NONE < step < begins[phase + 1]:
                    onward[row, run], reached[row, run] = step, reached[row, step]
                    break
        planned[row, count] = np.inf
    return planned, from_platform, onward, reached


@njit(cache=True, inline="always")
def _better(arrival: Floats, transfers: Integers, phase: int, seat: int, other: int) -> int:
    """Stay or change: the earlier arrival, then fewer transfers, then the earlier departure."""
    if arrival[phase, seat] == np.inf:
        return other
    stay = (arrival[phase, seat], transfers[phase, seat], seat)
    return seat if stay <= (arrival[phase, other], transfers[phase, other] + 1, other) else other

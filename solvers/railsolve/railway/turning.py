"""How trains turn where no one has said so: at their terminals, and in front of a closed line."""

import math
from collections import defaultdict, deque
from collections.abc import Callable, Collection, Hashable, Iterable, Mapping
from dataclasses import replace
from typing import TypeVar

from railsolve.errors import notice
from railsolve.railway.trips import Connection, Trip, with_yard_ends

TURN_TIME = 10.0
WAIT = 60.0
"""Minutes beyond the shortest turn that a train waits at the platform, rather than in the yard."""
SHORT_TURN = 4.0
"""Minutes that a train needs to turn back in front of a closed line."""
Train = TypeVar("Train", int, str)


def first_in_first_out(
    arrivals: Iterable[tuple[float, Train, Hashable]],
    departures: Iterable[tuple[float, Train, Hashable]],
    shortest: float,
    longest: float = math.inf,
) -> list[tuple[Train, Train]]:
    """Give each departure the train that has waited longest at its place, within the limits.

    Both sides are (time, train, place). Returns (arriving, departing) in order of departure.
    """
    waiting: dict[Hashable, deque[tuple[float, Train]]] = defaultdict(deque)
    for time, train, place in sorted(arrivals):
        waiting[place].append((time, train))
    turns = []
    for time, train, place in sorted(departures):
        queue = waiting[place]
        while queue and time - queue[0][0] > longest:
            queue.popleft()
        if queue and time - queue[0][0] >= shortest:
            turns.append((queue.popleft()[1], train))
    return turns


def turns_between(
    arriving: Iterable[Trip],
    departing: Iterable[Trip],
    shortest: float,
    longest: float = math.inf,
    group: Callable[[Trip], Hashable] = lambda trip: None,
) -> list[Connection]:
    """Connections that turn these trips first in, first out, each within its `group`."""
    arrivals = ((trip.arrival, trip.id, (trip.destination, group(trip))) for trip in arriving)
    departures = ((trip.departure, trip.id, (trip.origin, group(trip))) for trip in departing)
    turns = first_in_first_out(arrivals, departures, shortest, longest)
    return [Connection((one,), (other,), frozenset([other])) for one, other in turns]


def planned_turns(
    arriving: Iterable[Trip], departing: Iterable[Trip], shortest: float | None
) -> list[Connection]:
    """Turns for the trains that have none yet; tells the user so."""
    shortest = TURN_TIME if shortest is None else shortest
    ends = [[trip for trip in side if not trip.repositioning] for side in (arriving, departing)]
    turns = turns_between(ends[0], ends[1], shortest, shortest + WAIT)
    notice(
        f"{len(turns)} turns are assumed: first in, first out, after {shortest:g} to "
        f"{shortest + WAIT:g} min; other trains begin and end in the yard"
    )
    return turns


def turned_short(
    planned: Mapping[str, Trip],
    connections: Iterable[Connection],
    dropped: Collection[str],
    *,
    foreseen: bool,
) -> tuple[dict[str, Trip], tuple[Connection, ...]]:
    """The trips that remain, and connections in which a train that cannot go on turns back.

    Unless the closure is `foreseen`, news could send a train on until it was due to leave, so it
    does not turn before then.
    """
    trips = {name: trip for name, trip in planned.items() if name not in dropped}
    links: list[Connection] = []
    arrivals: list[Trip] = []
    departures: list[Trip] = []
    for link in connections:
        arriving = tuple(trip for trip in link.arriving if trip in trips)
        departing = tuple(trip for trip in link.departing if trip in trips)
        if (arriving, departing) == (link.arriving, link.departing):
            links.append(link)
        elif arriving and departing:
            turned = link.turned & {*arriving, *departing}
            links.append(replace(link, arriving=arriving, departing=departing, turned=turned))
        elif link.arriving and link.departing:
            due = -math.inf if foreseen else min(planned[t].departure for t in link.departing)
            for trip in map(trips.__getitem__, arriving):
                arrivals.append(replace(trip, arrival=max(trip.arrival + SHORT_TURN, due)))
            departures += [trips[trip] for trip in departing]
    return trips, with_yard_ends(trips, links + turns_between(arrivals, departures, 0))

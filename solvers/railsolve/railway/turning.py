"""How trains turn where no one has said so: at their terminals, and in front of a closed line."""

import math
from collections import Counter, defaultdict, deque
from collections.abc import Callable, Collection, Hashable, Iterable, Mapping
from dataclasses import replace
from itertools import pairwise
from typing import TypeVar

from railsolve.errors import notice
from railsolve.railway.track import Track, pair
from railsolve.railway.trips import Connection, Trip, with_yard_ends

TURN_TIME = 10.0
WAIT = 60.0
"""Minutes beyond the shortest turn that a train waits at the platform, rather than in the yard."""
SHORT_TURN = 4.0
"""Minutes that a train needs to turn back in front of a closed line."""
PRINCIPAL, SPACING_KM = 0.75, 15.0
"""A station where this share of all trains call is taken to have a crossover, if expresses stop
there or no other is this near."""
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
    arriving: Iterable[Trip],
    departing: Iterable[Trip],
    shortest: float | None,
    group: Callable[[Trip], Hashable] = lambda trip: None,
) -> list[Connection]:
    """Turns for the trains that have none yet; tells the user so."""
    shortest = TURN_TIME if shortest is None else shortest
    ends = [[trip for trip in side if not trip.repositioning] for side in (arriving, departing)]
    turns = turns_between(ends[0], ends[1], shortest, shortest + WAIT, group)
    notice(
        f"{len(turns)} turns are assumed: first in, first out, after {shortest:g} to "
        f"{shortest + WAIT:g} min; other trains begin and end in the yard"
    )
    return turns


def _at_once(arrivals: list[Trip], departures: list[Trip]) -> list[Connection]:
    return turns_between(arrivals, departures, 0)


def turned_short(
    planned: Mapping[str, Trip],
    connections: Iterable[Connection],
    dropped: Collection[str],
    *,
    foreseen: bool,
    turn: Callable[[list[Trip], list[Trip]], list[Connection]] = _at_once,
) -> tuple[dict[str, Trip], tuple[Connection, ...]]:
    """The trips that remain, and connections in which a train that cannot go on turns back.

    Unless the closure is `foreseen`, news could send a train on until it was due to leave, so it
    does not turn before then. `turn` pairs the arrivals, each as of when it is free to turn, with
    the departures that have lost their train.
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
    return trips, with_yard_ends(trips, links + turn(arrivals, departures))


def turning_stations(trips: Iterable[Trip], track: Track) -> set[str]:
    """Where trains are taken to be able to turn: terminals, junctions and principal stops."""
    ends, express = set(), set()
    stopping: Counter[str] = Counter()
    passing: Counter[str] = Counter()
    for trip in (trip for trip in trips if not trip.repositioning):
        ends |= {trip.origin, trip.destination}
        stopping.update(call.station for call in trip.calls)
        for one, other in pairwise(stop.station for stop in trip.stops):
            if via := track.way(one, other)[1:-1]:
                passing.update(via)
                express |= {one, other}
    principal = [s for s, stops in stopping.items() if stops >= PRINCIPAL * (stops + passing[s])]
    found = ends | express.intersection(principal)
    found |= {name for name in stopping if len(track.neighbours.get(name, ())) > 2}
    for name in sorted(principal, key=lambda name: (-stopping[name], name)):
        if name not in found and found.isdisjoint(_within(track, name, SPACING_KM)):
            found.add(name)
    return found


def _within(track: Track, start: str, km: float) -> set[str]:
    left, queue = {start: km}, [start]
    for here in queue:
        for there in track.neighbours.get(here, ()):
            if (rest := left[here] - track.sections[pair(here, there)].km) > left.get(there, 0):
                left[there] = rest
                queue.append(there)
    return set(left)

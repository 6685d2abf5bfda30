"""Where a feed's units spend the night, and the empty runs that take them there."""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Iterator
from dataclasses import replace
from itertools import accumulate

from railsolve import notice
from railsolve.errors import listed
from railsolve.railway.empty_runs import empty_run, running_minutes, way_to_nearest
from railsolve.railway.trips import Connection, Trip, with_yard_ends
from railsolve.railway.turning import TURN_TIME

from ..instance import Instance
from ..parameters import CirculationParameters

REACH_KM = 50.0
"""A terminal that is further from every depot keeps its trains itself."""
BACK_KM = 100.0
"""The longest trip whose train may go back empty."""
OVERNIGHT, BUSY = 2, 0.05
"""A depot holds so many trains overnight, or this share of all trains ends there."""


def with_depots(instance: Instance, stated: Collection[str]) -> Instance:
    """Capacities for the stations that are not `stated`, and empty runs for those with none."""
    stations, track = dict(instance.stations), instance.track
    ends = [link for link in instance.connections if not (link.arriving and link.departing)]
    arrivals = Counter(trip.destination for trip in instance.trips.values())
    depots = {name for name in stated if name in stations and stations[name].capacity != 0}
    depots |= {
        name
        for name, trains in _overnight(instance, ends).items()
        if name not in stated and (trains >= OVERNIGHT or arrivals[name] >= BUSY * arrivals.total())
    }
    first: dict[str, float] = {}
    for link in sorted((link for link in ends if link.departing), key=instance.coupling_time):
        first.setdefault(instance.station_of(link), instance.coupling_time(link))
    ways: dict[str, list[str]] = {}
    for name in sorted(stations.keys() - depots, key=lambda name: (-arrivals[name], name)):
        way = way_to_nearest(track, name, depots, float("inf") if name in stated else REACH_KM)
        # An empty run cannot leave on the day before.
        if way and first.get(name, float("inf")) >= running_minutes(track, way) + TURN_TIME:
            ways[name] = way
        elif name not in stated:
            depots.add(name)

    trips, links = dict(instance.trips), []
    for link in instance.connections:
        way = ways.get(instance.station_of(link), [])
        if not way or (link.arriving and link.departing):
            links.append(link)
            continue
        run = _run_for(instance, link, way)
        trips[run.id] = run
        into, out_of = link.arriving or (run.id,), link.departing or (run.id,)
        links.append(Connection(into, out_of))
        links.append(Connection((run.id,), ()) if link.arriving else Connection((), (run.id,)))
    instance = replace(instance, trips=trips, connections=tuple(links))

    longest = max(
        1, CirculationParameters().max_cars // min(u.cars for u in instance.types.values())
    )
    held = _overnight(instance, (link for link in links if not (link.arriving and link.departing)))
    for name in stations.keys() - stated:
        capacity = longest * (held[name] + 1) if name in depots else 0
        stations[name] = replace(stations[name], capacity=capacity)
    back = list(_runs_back(instance, depots))
    trips |= {run.id: run for run in back}
    instance = replace(instance, connections=with_yard_ends(trips, links))
    if assumed := sorted(depots - set(stated), key=lambda name: (-held[name], name)):
        notice(
            f"{len(assumed)} depots are assumed ({listed(assumed, 5)}), and empty runs to "
            f"them from {len(ways)} other terminals; "
            "a column capacity in instance.shunting=FILE states your own"
        )
    return replace(instance, stations=stations)


def _run_for(instance: Instance, link: Connection, way: list[str]) -> Trip:
    """To the depot after a train that ends, or from it for one that begins."""
    (name,) = link.arriving + link.departing
    trip, track = instance.trips[name], instance.track
    if link.arriving:
        return empty_run(track, f"{name} to depot", way, trip.arrival + TURN_TIME)
    leaves = trip.departure - TURN_TIME - running_minutes(track, way)
    return empty_run(track, f"{name} from depot", way[::-1], leaves)


def _runs_back(instance: Instance, depots: Collection[str]) -> Iterator[Trip]:
    """A train that ends in a depot may go back empty to the one it came from, for another peak."""
    for link in instance.connections:
        trip = instance.trips[(link.arriving or link.departing)[0]]
        between_depots = trip.origin in depots and trip.destination in depots
        if link.departing or trip.repositioning or not between_depots or trip.km > BACK_KM:
            continue
        if way := way_to_nearest(instance.track, trip.destination, [trip.origin]):
            yield empty_run(instance.track, f"{trip.id} back", way, instance.release_time(link))


def _overnight(instance: Instance, ends: Iterable[Connection]) -> Counter[str]:
    """By station, the trains that stand there before the day or after it, whichever are more."""
    moves = defaultdict(list)
    for link in ends:
        move = (
            (instance.release_time(link), -1)
            if link.arriving
            else (instance.coupling_time(link), 1)
        )
        moves[instance.station_of(link)].append(move)
    held = Counter(dict.fromkeys(instance.stations, 0))
    for name, own in moves.items():
        gone = [0, *accumulate(step for _, step in sorted(own))]
        held[name] = max(gone) + max(0, -gone[-1])
    return held

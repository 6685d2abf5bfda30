"""Cut trips at the stops where their trains would turn back in front of a blocked line."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from itertools import pairwise

from railsolve.problems.circulation.instance import Instance, Station, analysed
from railsolve.problems.circulation.solution import Plan, Task
from railsolve.railway.track import Line, Track
from railsolve.railway.trips import Connection, Trip

Parts = Mapping[str, Sequence[Trip]]


def parts_of(instance: Instance, lines: Sequence[Line]) -> Parts:
    """Each trip as parts that lie wholly on or off each of these lines."""
    parts: dict[str, list[Trip]] = {}
    taken = set(instance.trips)
    for name, trip in instance.trips.items():
        cuts = _cuts(trip, instance.track, lines)
        parts[name] = [trip] if len(cuts) == 2 else []
        for number, (first, last) in enumerate(pairwise(cuts) if len(cuts) > 2 else (), 1):
            part = f"{name}.{number}"
            while part in taken:
                part += "'"
            taken.add(part)
            parts[name].append(_part(trip, part, first, last))
    return parts


def _cuts(trip: Trip, track: Track, lines: Sequence[Line]) -> list[int]:
    """Positions in `trip.stops`. No part may take no time, so such a one joins a neighbour."""
    stops, used = trip.stops, [track.uses(trip, line) for line in lines]
    cuts = [0]
    for at in range(1, len(stops) - 1):
        takes_time = stops[cuts[-1]].departure < stops[at].arrival
        edge = any(on[cuts[-1] : at].count(on[at]) == 0 or on[at - 1] > on[at] for on in used)
        if edge and takes_time and stops[at].departure < trip.arrival:
            cuts.append(at)
    return [*cuts, len(stops) - 1]


def _part(trip: Trip, name: str, first: int, last: int) -> Trip:
    start, *calls, end = trip.stops[first : last + 1]
    km = end.km - start.km
    if not any(call.km for call in trip.calls):
        km = trip.km * (end.arrival - start.arrival) / (trip.arrival - trip.departure)
    return replace(
        trip,
        id=name,
        origin=start.station,
        destination=end.station,
        departure=start.departure,
        arrival=end.arrival,
        km=round(km, 6),
        calls=tuple(call._replace(km=round(call.km - start.km, 6)) for call in calls),
    )


def cut(instance: Instance, parts: Parts) -> Instance:
    """The same day and plan in these parts. Trains run through the cuts unchanged."""
    if all(len(own) == 1 for own in parts.values()):
        return instance
    assert instance.existing is not None
    trips = {part.id: part for own in parts.values() for part in own}
    links = [_between_parts(link, parts) for link in instance.connections]
    links += [
        Connection((one.id,), (other.id,), shunting=False)
        for own in parts.values()
        for one, other in pairwise(own)
    ]
    stations = dict(instance.stations)
    for trip in trips.values():
        stations.setdefault(trip.origin, Station())
    duties = tuple(
        duty.model_copy(update={"tasks": _tasks(duty.tasks, parts)})
        for duty in instance.existing.duties
    )
    instance = replace(instance, trips=trips, stations=stations, connections=tuple(links))
    return replace(instance, existing=analysed(instance, Plan(duties=duties)))


def _between_parts(link: Connection, parts: Parts) -> Connection:
    arriving = {trip: parts[trip][-1].id for trip in link.arriving}
    departing = {trip: parts[trip][0].id for trip in link.departing}
    return replace(
        link,
        arriving=tuple(arriving.values()),
        departing=tuple(departing.values()),
        turned=frozenset((arriving | departing)[trip] for trip in link.turned),
    )


def _tasks(tasks: Iterable[Task], parts: Parts) -> tuple[Task, ...]:
    return tuple(
        Task(trip=part.id, position=task.position) for task in tasks for part in parts[task.trip]
    )

"""Hyperarcs under the names of their trips, and what each does on each of its days."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..instance import Composition, Instance
from .capacities import Array, visits_of
from .hyperarcs import daily, kernel, parts_of, timing, turning, unpack
from .hypergraph import Hypergraph, Tables

Node = tuple[str, str, int]
"""Trip, composition, and position from 1 at the front."""
Hyperarc = tuple[str, str, int, str, str, int, int, str, str]
"""The first nodes that it leaves and enters, its vehicles, its visit, and `regular` or `once`."""


class DayConnection(NamedTuple):
    """One day's part of a hyperarc. Times are seconds after the arrival."""

    hyperarc: Hyperarc
    tail: int
    head: int
    """Positions in `instance.trips`."""
    moves: tuple[tuple[Node, Node, int], ...]
    """For each vehicle: its node on the first trip, that on the second, and its type."""
    service: int | None
    workshop: int | None
    empty_km: float
    workshop_km: float
    """The part of `empty_km` that leads to the workshop."""
    serviced_from: int
    stands_from: int
    departs: int


def composition_name(instance: Instance, composition: Composition) -> str:
    """Such as `A+B~`, where B is reversed."""
    return "+".join(instance.types[v.type].name + "~" * v.reversed for v in composition)


def day_connections(graph: Hypergraph, keys: Array) -> Iterator[DayConnection]:
    """In the order of the keys. A regular hyperarc is named after the first of its days."""
    instance, tables = graph.instance, graph.tables
    ids = [trip.id for trip in instance.trips]
    names = [composition_name(instance, composition) for composition in graph.compositions]
    ports = tables.ports[["composition", "start", "size"]].tolist()
    visits: list[tuple[int | None, int | None, str]] = [(None, None, "")] + [
        (s, w, f"{instance.services[s].name} at {instance.stations[instance.workshops[w].station]}")
        for w, s in visits_of(instance)
    ]
    connections, owner = daily(tables, keys)
    km, seconds = np.zeros((len(owner), 2)), np.zeros((len(owner), 4), np.int64)
    _fill_timings(tables, connections, km, seconds)
    rows = zip(connections.tolist(), keys[owner].tolist(), km, seconds, strict=True)
    last = None
    for connection, key, own_km, own_seconds in rows:
        i, p, j, q, visit, _ = parts_of(connection)
        (before, start, size), (after, to_start, _) = ports[p], ports[q]
        service, workshop, visiting = visits[visit]
        if key != last:
            ends = ids[i], names[before], start + 1, ids[j], names[after], to_start + 1
            last, hyperarc = key, (*ends, size, visiting, "regular" if key & 1 else "once")
        *times, backwards = own_seconds.tolist()
        moves = tuple(
            (
                (ids[i], names[before], start + place + 1),
                (ids[j], names[after], to_start + (size - place if backwards else place + 1)),
                graph.compositions[before][start + place].type,
            )
            for place in range(size)
        )
        yield DayConnection(hyperarc, i, j, moves, service, workshop, *own_km.tolist(), *times)


@kernel
def _fill_timings(tables: Tables, connections: Array, km: Array, seconds: Array) -> None:
    for n in range(len(connections)):
        i, p, j, q, v, _ = unpack(connections[n])
        seconds[n, 1], _, seconds[n, 2], km[n, 0] = timing(tables, i, p, j, q, v)
        seconds[n, 3] = turning(tables, i, p, j, q)[1]
        if v:
            there = tables.ways[tables.trips[i].destination, tables.capacities.visits[v].station]
            km[n, 1] = there.km
            seconds[n, 0] = tables.rates.split * tables.ports[p].partial + there.seconds

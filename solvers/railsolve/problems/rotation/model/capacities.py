"""The rows beyond the flow: vehicles available, workshops, parking, and services in sum."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..instance import Composition, Instance

Array = NDArray[Any]
METRES = 200.0
"""Parking rows count length in this unit, to keep their coefficients near 1."""


class Visit(NamedTuple):
    """A service at a workshop. Hyperarcs number these from 1; 0 is no visit."""

    workshop: int
    service: int


class Capacities(NamedTuple):
    """The first rows count the vehicles of each type."""

    of_type: Array
    """kind × type → vehicles."""
    visits: Array
    fits: Array
    """visit × kind: whether these vehicles can have that service."""
    intervals: Array
    """Each service's limit in km or in seconds."""
    subject: Array
    """interval × type: whether it applies."""
    resets: Array
    """visit × interval."""
    counts: Array
    """Each count of standing vehicles, sorted by station."""
    first_count: Array
    """By station, where its counts begin."""


def records(rows: Sequence[tuple[Any, ...]], whole: str, real: str = "") -> Array:
    """A table with these integer and then these real columns."""
    columns = [(name, "i8") for name in whole.split()] + [(name, "f8") for name in real.split()]
    return np.array(rows, columns)


def visits_of(instance: Instance) -> list[Visit]:
    """Every service at every workshop that does it."""
    workshops = enumerate(instance.workshops)
    return [Visit(index, service) for index, workshop in workshops for service in workshop.services]


def capacities(
    instance: Instance, visits: list[Visit], kinds: list[Composition], per_service: float
) -> tuple[Capacities, Array]:
    """The tables, and the limit of each row."""
    limits: list[float] = []

    def rows(limit: float | None, count: int = 1) -> int:
        if limit is None:
            return -1
        limits.extend([limit] * count)
        return len(limits) - count

    types, services = range(len(instance.types)), instance.services
    for vehicle in instance.types:
        rows(np.inf if vehicle.available is None else vehicle.available)
    of_type = np.array([np.bincount([v.type for v in k], minlength=len(types)) for k in kinds])
    monday = [rows(workshop.per_day, 7) for workshop in instance.workshops]
    calls = [(-1, -1, 0, -1, 0.0)] + [
        (s, instance.workshops[w].station, services[s].duration, monday[w], services[s].cost)
        for w, s in visits
    ]
    table = records(calls, "service station duration row", "cost")
    table["cost"] *= per_service
    fits = [[True] * len(kinds)] + [
        [all(v.type in services[s].types for v in kind) for kind in kinds] for _, s in visits
    ]
    due = [
        (service, by_time, limit)
        for service in services
        for by_time, limit in enumerate((service.every_km, service.every))
        if limit is not None
    ]
    done = [set[str]()] + [{services[s].name, *services[s].includes} for _, s in visits]
    counts = sorted(
        (p.station, moment, p.by_length, rows(p.capacity / (METRES if p.by_length else 1)))
        for p in instance.parking
        for moment in p.moments
    )
    intervals = records([(t, rows(0), limit) for _, t, limit in due], "by_time row", "limit")
    subject = np.array([t in service.types for service, _, _ in due for t in types], bool)
    found = Capacities(
        of_type,
        table,
        np.array(fits),
        intervals,
        subject.reshape(len(due), len(types)),
        np.array([[service.name in names for service, _, _ in due] for names in done], bool),
        records(counts, "station moment by_length row"),
        np.searchsorted([count[0] for count in counts], np.arange(len(instance.stations) + 1)),
    )
    return found, np.array(limits, float)

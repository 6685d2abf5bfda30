"""The compositions and transitions that a plan can choose from, with the impossible pruned."""

from collections import deque
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache

from railsolve import InputError
from railsolve.railway.fleet import can_couple
from railsolve.railway.trips import Connection, Trip
from railsolve.units import format_clock

from ..instance import Composition, Instance
from ..parameters import CirculationParameters, fleet_limits
from .transitions import (
    Rules,
    Transition,
    allowed_transitions,
    arrivals_left_waiting,
    departures_from_waiting,
    rules_at,
)

MAX_COMPOSITIONS = 2000
Domain = tuple[Composition, ...]


class Impossible(Exception):
    """No plan exists, for a reason that shows before any model is built."""


@dataclass(frozen=True)
class Choices:
    compositions: Mapping[str, Domain]
    """By trip."""
    transitions: Sequence[Sequence[Transition]]
    """By connection."""
    broken: Mapping[int, Sequence[Sequence[tuple[str, float]]]] = field(default_factory=dict)
    """By connection and transition: the type and time of repair of each unit that has failed."""
    past: Collection[int] = ()
    """Connections that have taken place, with one transition each. They need no constraints."""
    room: Mapping[tuple[str, ...], int] | None = None
    """The cars that coupled portions may have together, if others have taken some of the limit."""

    @property
    def transition_count(self) -> int:
        """Over all connections."""
        return sum(map(len, self.transitions))


def choices(instance: Instance, params: CirculationParameters, *, prune: bool = True) -> Choices:
    """Pruning drops each composition that no transition leads to or from, until none is left."""
    domains = _domains(instance, params)
    # A periodic timetable repeats a few kinds of connection all day.
    enumerated = cache(_enumerate)
    found: list[Sequence[Transition]] = [()] * len(instance.connections)
    # In order of time, so that a fixed past narrows the enumeration and not just its result.
    queue = deque(
        sorted(range(len(found)), key=lambda at: instance.time_of(instance.connections[at]))
    )
    queued = set(queue)
    while queue:
        queued.remove(at := queue.popleft())
        link = instance.connections[at]
        found[at], used = enumerated(
            rules_at(instance, link, params.unit_types),
            tuple(domains[trip] for trip in link.arriving),
            tuple(domains[trip] for trip in link.departing),
            is_flexible(instance, params, link),
            params.through_units > 0,
        )
        if not all(used):
            raise Impossible(_dead_end(instance, at, domains))
        for trip, domain in zip((*link.arriving, *link.departing), used, strict=True):
            if prune and len(domain) < len(domains[trip]):
                domains[trip] = domain
                other = instance.before[trip] if trip in link.arriving else instance.after[trip]
                if other not in queued:
                    queued.add(other)
                    queue.append(other)
    return Choices(domains, found)


def is_flexible(instance: Instance, params: CirculationParameters, link: Connection) -> bool:
    """Whether the train at this connection may leave the turning pattern."""
    return instance.station_of(link) in params.flexible_turning and instance.is_turning(link)


def _enumerate(
    rules: Rules,
    arriving: tuple[Domain, ...],
    departing: tuple[Domain, ...],
    flexible: bool,
    tell_sides_apart: bool,
) -> tuple[list[Transition], list[Domain]]:
    """The transitions, and for each trip the compositions that they use."""
    found = allowed_transitions(rules, arriving, departing)
    if flexible and arriving:
        found += arrivals_left_waiting(rules, arriving[0])
    if flexible and departing:
        found += departures_from_waiting(rules, departing[0])
    if not tell_sides_apart:
        found = list(
            {
                (transition.arriving, transition.departing, transition.waiting): transition
                for transition in found
            }.values()
        )
    used = [
        {transition.arriving[at] for transition in found if transition.arriving}
        for at in range(len(arriving))
    ]
    used += [
        {transition.departing[at] for transition in found if transition.departing}
        for at in range(len(departing))
    ]
    pairs = zip((*arriving, *departing), used, strict=True)
    return found, [tuple(each for each in domain if each in kept) for domain, kept in pairs]


def _domains(instance: Instance, params: CirculationParameters) -> dict[str, Domain]:
    limits = fleet_limits(instance, params)
    within = cache(
        lambda cars, ordered, types: compositions_within(
            instance, {name: limits[name] for name in types}, cars, ordered
        )
    )
    domains: dict[str, Domain] = {}
    for name, trip in instance.trips.items():
        if name in instance.fixed:
            domains[name] = (instance.fixed[name],)
            continue
        links = [instance.connections[side[name]] for side in (instance.before, instance.after)]
        # The order of units matters only to a train that meets another.
        ordered = any(
            (link.arriving and link.departing)
            or link.runs_on
            or is_flexible(instance, params, link)
            for link in links
        )
        cars = min(params.max_cars, trip.max_cars or params.max_cars)
        fitting = usable = within(cars, ordered, instance.types_for(trip))
        if params.seat_everyone:
            usable = tuple(each for each in fitting if _seats_all(instance, trip, each))
        domains[name] = ((), *usable) if trip.repositioning or params.cancellation else usable
        if not domains[name]:
            raise Impossible(_too_long(instance, trip, cars, fitting))
    return domains


def compositions_within(
    instance: Instance, limits: Mapping[str, int | None], cars: int, ordered: bool
) -> Domain:
    """All trains of up to `cars` that the fleet gives; unless `ordered`, in one order each."""
    found: list[tuple[Composition, int]] = [((), 0)]
    for composition, length in found:
        for name, limit in sorted(limits.items()):
            longer = length + instance.types[name].cars
            in_fleet = limit is None or composition.count(name) < limit
            in_order = ordered or (name,) >= composition[-1:]
            units = [instance.types[kind] for kind in (*composition, name)]
            if longer <= cars and in_fleet and in_order and can_couple(units):
                found.append(((*composition, name), longer))
        if len(found) > MAX_COMPOSITIONS:
            raise InputError(
                f"trains of up to {cars} cars can be made up in more than {MAX_COMPOSITIONS:,} "
                "ways; lower max_cars or name fewer unit_types"
            )
    return tuple(composition for composition, _ in found[1:])


def _seats_all(instance: Instance, trip: Trip, composition: Composition) -> bool:
    _, first, second = instance.size(composition)
    return first >= trip.first and second >= trip.second


def _too_long(instance: Instance, trip: Trip, cars: int, fitting: Domain) -> str:
    if not fitting:
        return f"length runs out on trip {trip}: no available unit is as short as {cars} cars"
    first, second = max((instance.size(each)[1:] for each in fitting), key=sum)
    return (
        f"length runs out on trip {trip}: it has {trip.first:g} first- and {trip.second:g} "
        f"second-class passengers, and the largest train that the fleet gives within {cars} cars "
        f"seats {first} and {second}; raise max_cars, add units or allow seat shortage"
    )


def _dead_end(instance: Instance, at: int, domains: Mapping[str, Domain]) -> str:
    link = instance.connections[at]

    def lengths(trips: Sequence[str]) -> str:
        spans = []
        for trip in trips:
            cars = [instance.size(each)[0] for each in domains[trip]]
            spans.append(f"{trip} ({min(cars)} to {max(cars)} cars)")
        return " and ".join(spans)

    clock = format_clock(instance.time_of(link))
    return (
        f"length runs out at {instance.station_of(link)} at {clock}: "
        f"the shunting rules allow no way from {lengths(link.arriving)} to "
        f"{lengths(link.departing)}; allow more shunting, seat shortage or cancellation"
    )

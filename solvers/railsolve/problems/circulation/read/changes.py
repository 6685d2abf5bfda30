"""What sets a day apart from the generic one: demand, a closed line, fewer units, a fixed past."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import replace

from railsolve import InputError, notice
from railsolve.errors import naming, suggest
from railsolve.railway.track import line_of
from railsolve.railway.turning import turned_short

from ..instance import Composition, Instance
from ..parameters import Changes


def changed(instance: Instance, changes: Changes) -> Instance:
    """The instance with other demand, a closed line, fewer units or a fixed past, as asked."""
    if changes.demand_factor != 1:
        factor = changes.demand_factor
        trips = {
            name: replace(trip, first=trip.first * factor, second=trip.second * factor)
            for name, trip in instance.trips.items()
        }
        instance = replace(instance, trips=trips)
    if changes.closed:
        start = -float("inf") if changes.closed_from is None else changes.closed_from
        end = float("inf") if changes.closed_until is None else changes.closed_until
        instance = blocked(instance, changes.closed[0], changes.closed[1], start, end)
    if changes.withdraw:
        instance = _withdrawn(instance, Counter(changes.withdraw))
    if changes.fixed_until is not None:
        if instance.existing is None:
            raise InputError("instance.fixed_until needs an existing plan; add instance.plan=…")
        instance = with_past(instance, instance.existing.compositions, changes.fixed_until)
    return instance


def blocked(instance: Instance, one: str, other: str, start: float, end: float) -> Instance:
    """Drop the trips that enter the line between two stations in [start, end); turn short."""
    with naming("instance.closed"):
        one, other = (instance.station_names.find(name) for name in (one, other))
        line = line_of(instance.track.between(one, other))
    dropped = {
        name
        for name, trip in instance.trips.items()
        if any(start <= enters < end for enters, _ in instance.track.times_on(trip, line))
    }
    if not dropped:
        notice(f"no trip runs between {one} and {other} while the line is closed")
    trips, links = turned_short(instance.trips, instance.connections, dropped, foreseen=True)
    if not trips:
        raise InputError(f"instance.closed: every trip runs between {one} and {other}; close less")
    return replace(instance, trips=trips, connections=links)


def _withdrawn(instance: Instance, lost: Mapping[str, int]) -> Instance:
    types = dict(instance.types)
    for name, count in lost.items():
        if name not in types:
            raise InputError(f"instance.withdraw: no unit type '{name}'; {suggest(name, types)}")
        fleet = types[name].available
        if fleet is None and instance.morning is not None:
            fleet = sum(units for (_, kind), units in instance.morning.items() if kind == name)
        if fleet is None or fleet < count:
            raise InputError(
                f"instance.withdraw: {count} of '{name}' from a fleet of "
                f"{fleet or 'unstated size'}; state how many are available, and withdraw no more"
            )
        types[name] = replace(types[name], available=fleet - count)
    return replace(instance, types=types)


def with_past(instance: Instance, compositions: Mapping[str, Composition], now: float) -> Instance:
    """Fix the trips that departed before `now` to these compositions."""
    past = {
        name: compositions[name]
        for name, trip in instance.trips.items()
        if trip.departure < now and name in compositions
    }
    return replace(instance, fixed={**instance.fixed, **past})

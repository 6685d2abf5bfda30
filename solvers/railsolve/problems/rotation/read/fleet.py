"""Give a week its fleet: unit types, what each train needs, maintenance and parking."""

import itertools
from collections.abc import Callable, Sequence
from dataclasses import replace
from fnmatch import fnmatchcase
from typing import Any, NoReturn, TypeVar

from railsolve import InputError, notice
from railsolve.errors import suggest
from railsolve.formats.fleet import DemandRule, Fleet, ParkingEntry, ServiceEntry, WorkshopEntry
from railsolve.railway.fleet import can_couple
from railsolve.railway.names import Names
from railsolve.railway.trains import portions
from railsolve.units import DAY_SECONDS, WEEK_SECONDS
from railsolve.validation import Location

from ..instance import (
    LONGEST,
    Composition,
    Instance,
    Parking,
    Service,
    Vehicle,
    WeeklyTrip,
    Workshop,
)

T = TypeVar("T")


class FleetAssignment:
    """Applies a fleet file to an instance, and names the line of whatever does not fit."""

    def __init__(self, fleet: Fleet, instance: Instance) -> None:
        self.fleet, self.instance, self.where = fleet.file, instance, fleet.where
        self.types, self.services = list(fleet.types), [entry.name for entry in self.fleet.services]
        self.units = tuple(replace(u, max_coupled=u.max_coupled or 1) for u in fleet.types.values())
        if single := [name for name, unit in fleet.types.items() if unit.max_coupled is None]:
            notice(f"fleet: {', '.join(single)} run singly; a column max_coupled says otherwise")
        for index, unit in enumerate(self.units):
            if (unit.max_coupled or 1) > LONGEST:
                self._refuse(
                    ("types", index),
                    f"types[{index}].max_coupled: rotation plans up to {LONGEST}; lower it",
                )
        for index, name in enumerate(self.services):
            if name in self.services[:index]:
                self._refuse(("services", index), f"'{name}' is given twice; rename one")

    def equipped(self) -> Instance:
        """The week with its types, each trip's compositions, and the services and parking."""
        equipped = replace(
            self.instance,
            trips=self._trips(),
            types=self.units,
            services=self._each("services", self._service),
            workshops=self._each("workshops", self._workshop),
            parking=tuple(itertools.chain(*self._each("parking", self._parking))),
            has_fleet=True,
        )
        offered = [equipped.services[s] for shop in equipped.workshops for s in shop.services]
        for index, name in enumerate(self.services):
            if not any(name == service.name or name in service.includes for service in offered):
                self._refuse(("services", index), f"no workshop does '{name}'; add `workshops`")
        return equipped

    def _refuse(self, location: Location, complaint: str) -> NoReturn:
        raise InputError(f"{self.where(location)}: {complaint}")

    def _each(self, section: str, read: Callable[[Any, Location], T]) -> tuple[T, ...]:
        entries = enumerate(getattr(self.fleet, section))
        return tuple(read(entry, (section, index)) for index, entry in entries)

    def _find(self, what: str, name: str, known: Sequence[str], at: Location) -> int:
        if name not in known:
            self._refuse(at, f"unknown {what} '{name}'; {suggest(name, known)}")
        return known.index(name)

    def _type_set(self, names: Sequence[str], at: Location) -> frozenset[int]:
        return frozenset(self._find("type", name, self.types, at) for name in names)

    def _station(self, name: str, at: Location) -> int:
        timetable = self.instance.timetable
        stations = self.instance.stations
        names = Names(stations, timetable.stations.ids() if timetable else {})
        return self._find("station", names.get(name, "fleet") or name, stations, at)

    def _trips(self) -> tuple[WeeklyTrip, ...]:
        demands = [*self.fleet.demand, DemandRule()]
        choices = [self._compositions(d, ("demand", n)) for n, d in enumerate(demands)]
        turning = self._each("reversing_stations", self._station)
        timetable, trips, unused = self.instance.timetable, [], set(range(len(demands) - 1))
        for trip in self.instance.trips:
            names = [trip.id, trip.train]
            reverses = trip.reverses
            if timetable is not None:
                names += [timetable.trains.name[trip.source], timetable.trains.route[trip.source]]
                on_the_way = timetable.calls.station[timetable.calls_of(trip.source)][1:-1]
                reverses = sum(station in turning for station in on_the_way.tolist()) % 2 == 1
            rule = next(
                number
                for number, demand in enumerate(demands)
                if any(fnmatchcase(name, glob) for name in names for glob in demand.match)
            )
            unused.discard(rule)
            trips.append(replace(trip, compositions=choices[rule], reverses=reverses))
        for rule in sorted(unused):
            notice(f"fleet: no train is left for the demand {', '.join(demands[rule].match)}")
        return self._as_portions(trips)

    def _as_portions(self, trips: list[WeeklyTrip]) -> tuple[WeeklyTrip, ...]:
        """Coupled portions share the longest train that their types allow, first come first."""
        timetable = self.instance.timetable
        choices = {trip.source: trip.compositions for trip in trips}
        too_long = 0
        for group in portions(timetable) if timetable else ():
            types = {vehicle.type for train in group for each in choices[train] for vehicle in each}
            spare = max(self.units[kind].max_coupled or 1 for kind in types)
            spare -= sum(min(map(len, choices[train])) for train in group)
            too_long += spare < 0
            for train in group:
                least = min(map(len, choices[train]))
                choices[train] = tuple(c for c in choices[train] if len(c) <= least + max(spare, 0))
                spare -= max(map(len, choices[train])) - least
        if too_long:
            notice(
                f"fleet: {too_long:,} trains run as coupled portions that need more vehicles than "
                "max_coupled; each portion gets the fewest that it can have"
            )
        return tuple(replace(t, compositions=choices[t.source]) if timetable else t for t in trips)

    def _compositions(self, demand: DemandRule, at: Location) -> tuple[Composition, ...]:
        types, possible = self.units, self._orders()
        orders = [
            tuple(self._find("type", name.strip(), self.types, at) for name in text.split("+"))
            for text in demand.configurations
        ]
        for text, order in zip(demand.configurations, orders, strict=True):
            if order not in possible:
                self._refuse(at, f"'{text}' cannot be coupled; set max_coupled or couples_with")
        if demand.order == "any":
            orders = [other for order in orders for other in itertools.permutations(order)]
        seated = [o for o in orders or possible if sum(types[t].seats for t in o) >= demand.seats]
        if not seated:
            self._refuse(at, f"no configuration has {demand.seats} seats; allow a larger one")
        ways = {"any": [False, True], "forward": [False], "reversed": [True]}[demand.orientation]
        vehicles = [{Vehicle(n, way and t.oriented) for way in ways} for n, t in enumerate(types)]
        found = {c for order in seated for c in itertools.product(*(vehicles[t] for t in order))}
        return tuple(sorted(found))

    def _orders(self) -> list[tuple[int, ...]]:
        """Every sequence of types that can run as one train."""
        return [
            order
            for size in range(1, LONGEST + 1)
            for order in itertools.product(range(len(self.units)), repeat=size)
            if can_couple([self.units[number] for number in order])
        ]

    def _service(self, entry: ServiceEntry, at: Location) -> Service:
        if entry.every_km is None and entry.every is None:
            self._refuse(at, f"say when '{entry.name}' is due, with every_km, every or both")
        included = list(entry.includes)
        for name in included:  # grows, to take in what the included services include
            other = self.fleet.services[self._find("service", name, self.services, at)]
            included += [further for further in other.includes if further not in included]
        return Service(
            entry.name,
            round(60 * entry.duration),
            self._type_set(entry.types or self.types, at),
            entry.every_km,
            None if entry.every is None else round(60 * entry.every),
            frozenset(included),
            entry.cost,
        )

    def _workshop(self, entry: WorkshopEntry, at: Location) -> Workshop:
        if [shop.station for shop in self.fleet.workshops].count(entry.station) > 1:
            self._refuse(at, f"'{entry.station}' has two workshops; merge them")
        names = dict.fromkeys(entry.services or self.services)
        services = tuple(self._find("service", name, self.services, at) for name in names)
        return Workshop(self._station(entry.station, at), services, entry.per_day)

    def _parking(self, entry: ParkingEntry, at: Location) -> list[Parking]:
        if entry.vehicles is None and entry.length is None:
            self._refuse(at, "give the capacity as vehicles, as length in metres, or both")
        if entry.length is not None and not all(t.length for t in self.units):
            self._refuse(at, "parking by length needs a length for every type; add them")
        moments = {
            (day * DAY_SECONDS + round(60 * time)) % WEEK_SECONDS
            for day in range(7)
            for time in entry.at
        }
        return [
            Parking(self._station(entry.station, at), tuple(sorted(moments)), capacity, by_length)
            for capacity, by_length in ((entry.vehicles, False), (entry.length, True))
            if capacity is not None
        ]

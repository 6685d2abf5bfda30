"""A stored plan, followed vehicle by vehicle. It shares nothing with the methods."""

import math
from dataclasses import dataclass, field

from railsolve.units import WEEK_SECONDS

from ..instance import Composition, Instance, Service, Vehicle, WeeklyTrip
from ..parameters import RotationParameters
from ..solution import Connection, Solution

Place = tuple[int, int]
"""A trip, and a position in it counted from 0."""


class Broken(Exception):
    """The plan cannot be followed."""


@dataclass
class Turn:
    """What happens on one connection. Times are seconds after the arrival."""

    connection: Connection
    tail: int
    head: int
    places: dict[int, int]
    """Each vehicle's position on the first trip, and on the second."""
    turns_around: bool
    splits: bool
    couples: bool
    service: Service | None = None
    workshop: int = -1
    km: float = 0.0
    km_to_workshop: float = 0.0
    serviced_from: int = 0
    stands_from: int = 0
    ready: int = 0
    wait: int = 0
    regular: bool = False


@dataclass
class Rotation:
    """A cycle of trips that takes `weeks` weeks, and as many vehicles."""

    type: int
    steps: list[tuple[Place, Turn]] = field(default_factory=list)
    weeks: int = 0


class Replay:
    """Raises Broken unless every vehicle on every trip has one way in and one way on."""

    def __init__(self, instance: Instance, params: RotationParameters, solution: Solution) -> None:
        self.instance, self.params = instance, params
        self.compositions = [self._composition(trip, solution) for trip in instance.trips]
        for name in solution.compositions:
            self._trip(name)
        self.turns = [self._turn(connection) for connection in solution.connections]
        self.rotations = self._rotations()
        self._mark_regular()

    def _trip(self, name: str) -> int:
        if name not in self.instance.trip_index:
            raise Broken(f"there is no trip '{name}'")
        return self.instance.trip_index[name]

    def _composition(self, trip: WeeklyTrip, solution: Solution) -> Composition:
        if not solution.compositions.get(trip.id):
            raise Broken(f"{trip.id} has no vehicles")
        types = {vehicle.name: index for index, vehicle in enumerate(self.instance.types)}
        given = solution.compositions[trip.id]
        composition = tuple(Vehicle(types.get(v.type, -1), v.reversed) for v in given)
        if composition not in trip.compositions:
            names = " + ".join(v.type + " (reversed)" * v.reversed for v in given)
            raise Broken(f"{trip.id} may not run as {names}")
        return composition

    def _standing(
        self, trip: int, first: int, count: int, front_at_a: bool
    ) -> list[tuple[int, int, bool]]:
        """From a station's side a to side b: position, type, and whether it faces side a."""
        composition = self.compositions[trip]
        if count < 1 or first < 1 or first - 1 + count > len(composition):
            name = self.instance.trips[trip].id
            raise Broken(f"{name} has no {count} vehicle(s) from position {first}")
        part = list(enumerate(composition))[first - 1 : first - 1 + count]
        return [(n, v.type, v.reversed != front_at_a) for n, v in part[:: 1 if front_at_a else -1]]

    def _turn(self, given: Connection) -> Turn:
        tail, head = self._trip(given.from_trip), self._trip(given.to_trip)
        before, after = self.instance.trips[tail], self.instance.trips[head]
        # A train that enters by side b stops with its leading end towards side a.
        front_at_a = (before.enters_by == "b") != before.reverses
        stands = self._standing(tail, given.from_position, given.vehicles, front_at_a)
        needed = self._standing(head, given.to_position, given.vehicles, after.leaves_by == "a")
        turned = [(n, kind, not faces) for n, kind, faces in reversed(stands)]
        for vehicles in (stands, turned):
            pairs = list(zip(vehicles, needed, strict=True))
            if all(
                a[1] == b[1] and (a[2] == b[2] or not self.instance.types[a[1]].oriented)
                for a, b in pairs
            ):
                splits = given.vehicles < len(self.compositions[tail])
                couples = given.vehicles < len(self.compositions[head])
                places = {a[0]: b[0] for a, b in pairs}
                return self._timed(
                    Turn(given, tail, head, places, vehicles is turned, splits, couples)
                )
        raise Broken(f"{before.id} does not bring the vehicles that {after.id} needs")

    def _timed(self, turn: Turn) -> Turn:
        params, trips = self.params, self.instance.trips
        station, clock = trips[turn.tail].destination, round(60 * params.split) * turn.splits
        if turn.connection.service is not None or turn.connection.workshop is not None:
            turn.service, turn.workshop = self._visit(turn)
            workshop = self.instance.workshops[turn.workshop].station
            turn.serviced_from = clock + self._run_empty(turn, station, workshop)
            turn.km_to_workshop = turn.km
            station, clock = workshop, turn.serviced_from + turn.service.duration
        turn.stands_from = clock + self._run_empty(turn, station, trips[turn.head].origin)
        further = [params.turn_time, params.couple * turn.couples]
        further.append(params.turn_around * turn.turns_around)
        turn.ready = turn.stands_from + sum(round(60 * minutes) for minutes in further)
        slack = (trips[turn.head].departure - trips[turn.tail].arrival - turn.ready) % WEEK_SECONDS
        turn.wait = turn.ready + slack
        return turn

    def _run_empty(self, turn: Turn, start: int, end: int) -> int:
        km = float(self.instance.distance_km[start, end])
        if math.isinf(km):
            stations = self.instance.stations
            raise Broken(f"no empty run is possible from {stations[start]} to {stations[end]}")
        turn.km += km
        return 60 * math.ceil(km / self.params.deadhead_kmh * 60 - 1e-9)

    def _visit(self, turn: Turn) -> tuple[Service, int]:
        instance, given = self.instance, turn.connection
        types = {self.compositions[turn.tail][place].type for place in turn.places}
        for index, workshop in enumerate(instance.workshops):
            for service in (instance.services[s] for s in workshop.services):
                named = (service.name, instance.stations[workshop.station])
                if named == (given.service, given.workshop) and types <= service.types:
                    return service, index
        raise Broken(
            f"after {given.from_trip}: no workshop at {given.workshop} does "
            f"'{given.service}' on these vehicles"
        )

    def _rotations(self) -> list[Rotation]:
        trips = self.instance.trips
        leaving: dict[Place, list[Turn]] = {
            (trip, place): []
            for trip in sorted(range(len(trips)), key=lambda t: trips[t].departure % WEEK_SECONDS)
            for place in range(len(self.compositions[trip]))
        }
        entering = dict.fromkeys(leaving, 0)
        for turn in self.turns:
            for before, after in turn.places.items():
                leaving[turn.tail, before].append(turn)
                entering[turn.head, after] += 1
        for (trip, position), turns in leaving.items():
            if (len(turns), entering[trip, position]) != (1, 1):
                raise Broken(
                    f"vehicle {position + 1} of {trips[trip].id} has {entering[trip, position]} "
                    f"connection(s) in and {len(turns)} out, not one of each"
                )
        rotations = []
        for place in list(leaving):
            rotation, seconds = Rotation(self.compositions[place[0]][place[1]].type), 0
            while place in leaving:
                [turn] = leaving.pop(place)
                rotation.steps.append((place, turn))
                seconds += trips[turn.tail].arrival - trips[turn.tail].departure + turn.wait
                place = (turn.head, turn.places[place[1]])
            rotation.weeks = seconds // WEEK_SECONDS
            if rotation.steps:
                rotations.append(rotation)
        return sorted(rotations, key=lambda rotation: rotation.type)

    def _mark_regular(self) -> None:
        trips = self.instance.trips
        train = {trip: days for days in self.instance.trains for trip in days.values()}

        def manner(turn: Turn) -> object:
            compositions = self.compositions[turn.tail], self.compositions[turn.head]
            return compositions, frozenset(turn.places.items()), turn.service, turn.workshop

        made = {(turn.tail, turn.head, manner(turn)) for turn in self.turns}
        for turn in self.turns:
            later = trips[turn.head].day - trips[turn.tail].day
            pairs = [
                (tail, head)
                for day, tail in train[turn.tail].items()
                if (head := train[turn.head].get((day + later) % 7)) is not None
            ]
            turn.regular = len(pairs) > 1 and all((*p, manner(turn)) in made for p in pairs)

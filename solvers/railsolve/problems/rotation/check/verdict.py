"""Walk every vehicle round its cycle, and recount all that the plan costs."""

from collections import Counter
from collections.abc import Iterator, Mapping

from railsolve import Verdict
from railsolve.units import DAY_SECONDS, WEEK_SECONDS

from ..instance import DAYS, Instance, Service, week_time
from ..parameters import RotationParameters, Weights
from ..solution import Solution
from .replay import Broken, Replay, Rotation
from .robustness import robustness, turns_network


def check(instance: Instance, params: RotationParameters, solution: Solution, seed: int) -> Verdict:
    """The week's cost and metrics, and the limits on fleet, services and parking that it breaks."""
    try:
        replay = Replay(instance, params, solution)
    except Broken as fault:
        return Verdict(violations=[str(fault)])
    counts = _counts(replay)
    operating, penalties = priced(counts, params.weights)
    overdue, longest = _maintenance(replay)
    violations = [*overdue, *_fleet(replay), *_workshops(replay), *_parking(replay)]
    delays = robustness(turns_network(replay), params, seed)
    metrics = {**counts, "operating_cost": operating, **longest, **delays}
    return Verdict(operating + penalties, metrics, violations)


def priced(counts: Mapping[str, float], weights: Weights) -> tuple[float, float]:
    """The operating cost, and the penalties. A dated plan has no turn-arounds or regularity."""
    operating = (
        weights.vehicles * counts["weighted_vehicles"]
        + weights.deadhead_km * counts["deadhead_km"]
        + weights.trip_km * counts["trip_km"]
        + weights.coupling * counts["couplings"]
        + weights.turn_around * counts.get("turn_arounds", 0)
        + weights.maintenance * counts["weighted_services"]
    )
    penalties = (
        weights.irregularity * counts.get("irregular_connections", 0)
        + weights.short_buffer * counts["short_buffer_minutes"]
        + weights.deviation * counts["deviations"]
    )
    return operating, penalties


def _counts(replay: Replay) -> dict[str, float]:
    turns, trips, wanted = replay.turns, replay.instance.trips, round(60 * replay.params.buffer)
    return {
        "vehicles": sum(rotation.weeks for rotation in replay.rotations),
        "weighted_vehicles": sum(
            r.weeks * replay.instance.types[r.type].cost for r in replay.rotations
        ),
        "deadhead_km": sum(turn.km * len(turn.places) for turn in turns),
        "irregular_connections": sum(not turn.regular for turn in turns),
        "connections": len(turns),
        "rotations": len(replay.rotations),
        "trip_km": sum(t.km * len(c) for t, c in zip(trips, replay.compositions, strict=True)),
        # A train that leaves in n parts was split n - 1 times, and likewise for coupling.
        "couplings": 2 * (len(turns) - len(trips)),
        "missed_turns": sum(turn.wait >= WEEK_SECONDS for turn in turns),
        "turn_arounds": sum(turn.turns_around for turn in turns),
        "services": sum(len(turn.places) for turn in turns if turn.service),
        "weighted_services": sum(len(t.places) * t.service.cost for t in turns if t.service),
        "short_buffer_minutes": sum(max(0, wanted - t.wait + t.ready) for t in turns) / 60,
        "deviations": _deviations(replay),
    }


def _deviations(replay: Replay) -> int:
    if (reference := replay.instance.reference) is None:
        return 0
    return sum((turn.tail, turn.head) not in reference.connections for turn in replay.turns) + sum(
        tuple(sorted(vehicle.type for vehicle in replay.compositions[trip])) != types
        for trip, types in reference.configurations.items()
    )


def _maintenance(replay: Replay) -> tuple[list[str], dict[str, float | None]]:
    faults, in_km, in_days = [], [], []
    for rotation in replay.rotations:
        for service in replay.instance.services:
            if rotation.type not in service.types:
                continue
            stretches = _stretches(replay.instance, rotation, service)
            if not stretches:
                trip = rotation.steps[0][1].connection.from_trip
                faults.append(f"the vehicles of the rotation of {trip} never get {service.name}")
            for trip, km, seconds in stretches:
                in_km += [km] * (service.every_km is not None)
                in_days += [seconds / DAY_SECONDS] * (service.every is not None)
                if km > (service.every_km or km) * (1 + 1e-6):
                    faults.append(f"{service.name} after {trip} is overdue, at {km:,.0f} km")
                if seconds > (service.every or seconds) * (1 + 1e-6):
                    faults.append(
                        f"{service.name} after {trip} is overdue, at {seconds / DAY_SECONDS:.2f} d"
                    )
    return faults, {
        "km_between_services": max(in_km, default=None),
        "days_between_services": max(in_days, default=None),
    }


def _stretches(
    instance: Instance, rotation: Rotation, service: Service
) -> list[tuple[str, float, int]]:
    """Before each such service: the last trip, and the km and seconds since the one before."""
    found, km, seconds = [], 0.0, 0
    # The first lap only sets the counters.
    for _, turn in rotation.steps * 2:
        trip, done = instance.trips[turn.tail], turn.service
        km, seconds = km + trip.km, seconds + trip.arrival - trip.departure
        if done and (done.name == service.name or service.name in done.includes):
            found.append((trip.id, km + turn.km_to_workshop, seconds + turn.serviced_from))
            km = turn.km - turn.km_to_workshop
            seconds = turn.wait - turn.serviced_from - done.duration
        else:
            km, seconds = km + turn.km, seconds + turn.wait
    return found[len(found) // 2 :]


def _fleet(replay: Replay) -> Iterator[str]:
    for index, kind in enumerate(replay.instance.types):
        used = sum(rotation.weeks for rotation in replay.rotations if rotation.type == index)
        if kind.available is not None and used > kind.available:
            yield f"{used} vehicles of type {kind.name} are used, and {kind.available} available"


def _workshops(replay: Replay) -> Iterator[str]:
    instance, taken_in = replay.instance, Counter[tuple[int, int]]()
    for turn in replay.turns:
        if turn.service:
            begins = (instance.trips[turn.tail].arrival + turn.serviced_from) % WEEK_SECONDS
            taken_in[turn.workshop, begins // DAY_SECONDS] += len(turn.places)
    for (index, day), count in sorted(taken_in.items()):
        workshop = instance.workshops[index]
        if workshop.per_day is not None and count > workshop.per_day:
            name = instance.stations[workshop.station]
            yield f"the workshop at {name} gets {count} vehicles on {DAYS[day]}, too many"


def _parking(replay: Replay) -> Iterator[str]:
    instance = replay.instance
    for parking in instance.parking:
        here = [t for t in replay.turns if instance.trips[t.head].origin == parking.station]
        for moment in parking.moments:
            standing = [
                instance.types[replay.compositions[turn.tail][place].type]
                for turn in here
                for time in range(
                    (moment - instance.trips[turn.tail].arrival) % WEEK_SECONDS,
                    turn.wait,
                    WEEK_SECONDS,
                )
                if time >= turn.stands_from
                for place in turn.places
            ]
            used = sum(kind.length if parking.by_length else 1 for kind in standing)
            if used > parking.capacity + 1e-3:
                unit = "m" if parking.by_length else "vehicles"
                yield (
                    f"{used:g} {unit} stand at {instance.stations[parking.station]} on "
                    f"{week_time(moment)}, where there is room for {parking.capacity:g}"
                )

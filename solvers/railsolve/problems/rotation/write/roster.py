"""The rotations as planners read them: a row for each vehicle and week."""

from collections.abc import Iterator
from typing import NamedTuple

from railsolve.units import WEEK_SECONDS

from ..check.replay import Replay, Turn
from ..instance import Vehicle, WeeklyTrip


class Leg(NamedTuple):
    """One vehicle on one trip, and the connection after it."""

    rotation: int
    week: int
    """Both counted from 1. After its last week, a vehicle begins the rotation's first again."""
    start: int
    """Seconds from the Monday of the rotation's first week."""
    trip: WeeklyTrip
    position: int
    vehicle: Vehicle
    turn: Turn


def legs(replay: Replay) -> Iterator[Leg]:
    """Every vehicle's trips, rotation by rotation and in running order."""
    trips = replay.instance.trips
    for number, rotation in enumerate(replay.rotations, 1):
        start = trips[rotation.steps[0][1].tail].departure % WEEK_SECONDS
        for (index, place), turn in rotation.steps:
            trip, vehicle = trips[index], replay.compositions[index][place]
            yield Leg(number, start // WEEK_SECONDS + 1, start, trip, place + 1, vehicle, turn)
            start += trip.arrival - trip.departure + turn.wait


def differences(
    replay: Replay, relaxed: dict[tuple[str, str], float]
) -> dict[tuple[int, int], float]:
    """The pairs of trips that only the plan connects (+ vehicles) or only the relaxation (-)."""
    index, planned = replay.instance.trip_index, dict[tuple[int, int], float]()
    for turn in replay.turns:
        planned[turn.tail, turn.head] = planned.get((turn.tail, turn.head), 0) + len(turn.places)
    flows = {(index[a], index[b]): -v for (a, b), v in relaxed.items() if a in index and b in index}
    return {pair: (planned | flows)[pair] for pair in sorted(planned.keys() ^ flows.keys())}

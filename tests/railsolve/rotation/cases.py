"""Small weeks, and their optimum by trying every plan."""

import itertools
import random
from dataclasses import replace

import numpy as np

from railsolve import solve
from railsolve.problems.rotation.instance import (
    DAYS,
    Instance,
    Parking,
    Reference,
    Service,
    Vehicle,
    WeeklyTrip,
    Workshop,
)
from railsolve.problems.rotation.problem import PROBLEM
from railsolve.problems.rotation.solution import Connection, PlacedVehicle, Solution
from railsolve.railway.fleet import UnitType
from railsolve.units import DAY_SECONDS

HOUR = 3600
A, A_BACK, B, B_BACK = Vehicle(0), Vehicle(0, True), Vehicle(1), Vehicle(1, True)
TYPES = (
    UnitType("A", length=200, oriented=True),
    UnitType("B", cost=0.8, length=150, oriented=True),
)
DISTANCE = np.array([[0, 200, 320], [200, 0, 150], [320, 150, 0.0]])
SINGLES = [(A,), (A_BACK,), (B,)]
DOUBLES = [(A, A), (A, A_BACK), (A_BACK, A_BACK), (A, B), (B_BACK, A_BACK), (B, A)]


def parameters(**values):
    return PROBLEM.parameters(**{"scenarios": 1, **values})


def solved(instance, seed=0, **values):
    return solve(PROBLEM, instance, parameters(**values), seed=seed)


def trips_of(train, days, origin, destination, leaves, hours, **rest):
    return [
        WeeklyTrip(
            f"{train} {DAYS[day]}",
            train,
            day,
            origin,
            destination,
            round(day * DAY_SECONDS + leaves * HOUR),
            round(day * DAY_SECONDS + (leaves + hours) * HOUR),
            100.0 * hours,
            **rest,
        )
        for day in days
    ]


def week(trips, **rest):
    return Instance(("X", "Y", "Z"), DISTANCE, tuple(trips), **{"has_fleet": True, **rest})


def shuttle(**rest):
    return trips_of("out", range(7), 0, 1, 8, 2, **rest) + trips_of("back", range(7), 1, 0, 11, 2)


def crossing():
    """Two vehicles meet daily; the regular pairing of least cost leaves one of them no buffer."""
    trips = trips_of("early", range(7), 0, 1, 6, 2) + trips_of("late", range(5), 2, 1, 7, 3)
    trips += trips_of("first", range(5), 1, 2, 10.5, 3) + trips_of("second", range(7), 1, 0, 14, 2)
    return week(trips)


def random_week(seed, trains=(2, 1), choices=SINGLES + DOUBLES, limits=False, options=2):
    """`trains` gives the number of days on which each runs."""
    draw, trips = random.Random(seed), []
    for number, days in enumerate(trains):
        trips += trips_of(
            f"T{number}",
            range(6, 6 - days, -1),
            *draw.sample(range(3), 2),
            draw.randrange(20, 100) / 4,
            draw.randrange(8, 60) / 4,
            compositions=tuple(draw.sample(choices, options)),
            reverses=draw.random() < 0.5,
            leaves_by=draw.choice("ab"),
            enters_by=draw.choice("ab"),
        )
    instance = week(trips, types=TYPES)
    if seed % 2:
        pairs = {(t, draw.randrange(len(trips))) for t in range(len(trips))}
        instance = replace(instance, reference=Reference(frozenset(pairs), {0: (0,)}))
    if not limits:
        return instance
    due = draw.choice(
        [
            {"every_km": 2500},
            {"every": 6 * DAY_SECONDS},
            {"every_km": 4000, "every": 9 * DAY_SECONDS},
        ]
    )
    return replace(
        instance,
        types=(replace(TYPES[0], available=draw.choice([None, 2, 4])), TYPES[1]),
        services=(Service("wash", 3 * HOUR, frozenset(draw.choice([[0], [0, 1]])), **due),),
        workshops=(Workshop(draw.randrange(3), (0,), draw.choice([None, 1, 2])),),
        parking=(Parking(draw.randrange(3), (3 * HOUR, 6 * DAY_SECONDS), 350, by_length=True),),
    )


def with_half_pairs(seed):
    """For these tests' seeds, the relaxation runs half of one pair and half of another."""
    instance = random_week(seed, trains=(2, 2, 1, 1), choices=[(A,), (B,), (A, A), (B, B), (A, B)])
    return replace(instance, types=(UnitType("A"), UnitType("B", cost=0.8)))


def every_plan(instance):
    trips, visits = instance.trips, [{}]
    for workshop in instance.workshops:
        station = instance.stations[workshop.station]
        visits += [
            {"service": instance.services[s].name, "workshop": station} for s in workshop.services
        ]

    def matchings(arriving, leaving):
        if not arriving:
            yield []
            return
        tail, start, _ = arriving[0]
        for size, (head, first, _) in itertools.product((1, 2, 3), leaving):
            out = [v for v in arriving if v[0] == tail and start <= v[1] < start + size]
            into = [v for v in leaving if v[0] == head and first <= v[1] < first + size]
            if len(out) == size and sorted(v[2] for v in out) == sorted(v[2] for v in into):
                ends = {"from_trip": tail, "to_trip": head, "vehicles": size}
                rest = [v for v in arriving if v not in out], [v for v in leaving if v not in into]
                for others, visit in itertools.product(matchings(*rest), visits):
                    places = {"from_position": start + 1, "to_position": first + 1}
                    yield [Connection(**ends, **places, **visit), *others]

    for chosen in itertools.product(*(trip.compositions for trip in trips)):
        compositions = {
            trip.id: [PlacedVehicle(type=instance.types[t].name, reversed=r) for t, r in vehicles]
            for trip, vehicles in zip(trips, chosen, strict=True)
        }
        places = [(t, n, v.type) for t, vs in compositions.items() for n, v in enumerate(vs)]
        for connections in matchings(places, places):
            yield Solution(compositions=compositions, connections=connections)

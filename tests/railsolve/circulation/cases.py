"""Small instances, and a search through every plan that knows nothing of the models."""

import random
from collections import Counter
from itertools import permutations

import railsolve
from railsolve.problems.circulation.check.verdict import check
from railsolve.problems.circulation.instance import Instance, Station
from railsolve.problems.circulation.parameters import CirculationParameters, Weights, settled
from railsolve.problems.circulation.problem import PROBLEM
from railsolve.problems.circulation.solution import Duty, Solution, Task, Turn
from railsolve.railway.fleet import UnitType
from railsolve.railway.trips import Connection, Trip, with_yard_ends

TYPES = {
    "s": UnitType("s", 2, 10, 100, family="f"),
    "l": UnitType("l", 3, 20, 160, cost=2, family="f"),
}
YARD = Station("front", "rear", reallocation=20)


def solved(instance, time_limit=60, **params):
    return railsolve.solve(
        PROBLEM, instance, CirculationParameters(**params), time_limit=time_limit
    )


def trip(name, origin, destination, departure, minutes=50, second=50, **rest):
    rest = {"km": 10, "train": name[0]} | rest
    return Trip(name, origin, destination, departure, departure + minutes, second=second, **rest)


def link(arriving, departing, turned=""):
    return Connection(tuple(arriving.split()), tuple(departing.split()), frozenset(turned.split()))


def build(trips, links=(), stations=None, types=TYPES, **rest):
    by_name = {each.id: each for each in trips}
    rules = {name: YARD for each in trips for name in (each.origin, each.destination)}
    return Instance(
        by_name, types, rules | (stations or {}), with_yard_ends(by_name, links), **rest
    )


def plan(*duties, turns=()):
    """Each duty as 'unit start trip:position …'; the unit's first letter is its type."""
    made = []
    for unit, start, *tasks in map(str.split, duties):
        pairs = [Task(trip=t.split(":")[0], position=int(t.split(":")[1])) for t in tasks]
        made.append(Duty(unit=unit, type=unit[0], start=start, tasks=pairs))
    return Solution(duties=made, turns=turns)


SHAPES = {
    "line": (
        ["a1 A B 0", "a2 B C 55", "a3 C A 110", "b1 A B 170", "c1 B A 140"],
        [link("a1", "a2"), link("a2", "a3", "a3"), link("a3", "b1", "b1")],
    ),
    "split": (
        ["a1 A B 0", "a2 B C 55", "b1 B A 57", "c1 A B 130"],
        [link("a1", "a2 b1", "b1")],
    ),
    "combine": (
        ["a1 A B 0", "b1 A B 3", "a2 B A 60", "c1 A C 120"],
        [link("a1 b1", "a2", "a2"), link("a2", "c1", "c1")],
    ),
    "terminal": (
        ["a1 A B 0", "b1 A B 30", "c1 B A 90", "d1 B A 120", "e1 B C 95"],
        [link("a1", "c1", "c1"), link("b1", "d1", "d1")],
    ),
}


def random_case(seed):
    """An instance with three or four units, and parameters that use every weight."""
    rng = random.Random(seed)
    shape = list(SHAPES)[seed % len(SHAPES)]
    rows, links = SHAPES[shape]
    trips = [
        trip(name, a, b, int(time), second=rng.randrange(350), first=rng.randrange(40))
        for name, a, b, time in map(str.split, rows)
    ]
    sides = ["front", "rear", "both", "none"]
    stations = {
        name: Station(
            rng.choice(sides), rng.choice(sides), rng.randint(1, 2), rng.choice([0, 20, 45]), 2
        )
        for name in "ABC"
    }
    units = [("A", "s"), ("A", "l"), (rng.choice("AB"), rng.choice("sl"))]
    evening = Counter((rng.choice("ABC"), name) for _, name in units)
    instance = build(trips, links, stations, morning=Counter(units), evening=evening)
    weights = {name: rng.choice([1, 7, 60]) for name in Weights.model_fields}
    weights |= {"cancelled_trip": 3000, "capacity_deviation_squared": 0.01, "capacity_deviation": 1}
    weights |= {f"seat_shortage_{name}": rng.choice([0.1, 1]) for name in ("first", "second")}
    params = {
        "weights": weights | {"carriage_km": rng.choice([1, 5])},
        "max_cars": rng.choice([5, 7, 8]),
        "cancellation": True,
        "cars_per_conductor": 3,
        "through_units": rng.choice([0, 1, 2]) if shape != "terminal" else 0,
        "flexible_turning": ["B"] if shape == "terminal" else rng.choice([[], ["A"]]),
        "gap": 0,
    }
    return instance, params


def every_plan(instance, flexible=()):
    """Each way to put the morning's units on the trips, whether the rules allow it or not."""
    units = [
        (f"{name}{at}", name, station)
        for at, (station, name) in enumerate(Counter(instance.morning).elements())
    ]
    trips = sorted(instance.trips.values(), key=lambda each: each.departure)

    def extend(trains, places):
        if len(trains) == len(trips):
            yield trains
            return
        now = trips[len(trains)]
        here = [u for u, (at, time) in places.items() if at == now.origin and time <= now.departure]
        for length in range(len(here) + 1):
            for train in permutations(here, length):
                moved = dict.fromkeys(train, (now.destination, now.arrival))
                yield from extend(trains | {now.id: train}, places | moved)

    for trains in extend({}, {unit: (station, 0) for unit, _, station in units}):
        duties = [
            Duty(
                unit=unit,
                type=name,
                start=station,
                tasks=[
                    Task(trip=t, position=on.index(unit) + 1)
                    for t, on in trains.items()
                    if unit in on
                ],
            )
            for unit, name, station in units
        ]
        options = [
            Turn(arriving=a.id, departing=d.id, units=kept)
            for a in trips
            for d in trips
            if a.destination == d.origin and d.origin in flexible and a.arrival <= d.departure
            for length in range(1, len(trains[a.id]) + 1)
            for kept in {trains[a.id][:length], trains[a.id][-length:]}
            if set(kept) <= set(trains[d.id])
        ]
        yield Solution(duties=duties)
        for at, first in enumerate(options):
            yield Solution(duties=duties, turns=[first])
            for second in options[at + 1 :]:
                if first.arriving != second.arriving and first.departing != second.departing:
                    yield Solution(duties=duties, turns=[first, second])


def legal_plans(instance, params):
    """With their objectives, in a seeded random order."""
    params = settled(instance, CirculationParameters(**params))
    candidates = list(every_plan(instance, params.flexible_turning))
    for candidate in random.Random(0).sample(candidates, len(candidates)):
        if not (verdict := check(instance, params, candidate)).violations:
            yield verdict.objective, candidate

"""Generated high-speed networks with a given number of trips and about as many hyperarcs as asked.

Trains shuttle between cities at random times, most of them daily. Each starts with one
configuration, and is allowed more, train by train, until the hypergraph has the size asked for.
"""

import bisect
import itertools
import random
from dataclasses import replace

import numpy as np
from pydantic import Field

from railsolve import Settings
from railsolve.railway.fleet import UnitType
from railsolve.railway.geography import great_circle_km
from railsolve.units import DAY_SECONDS

from ..instance import DAYS, Composition, Instance, Parking, Service, Vehicle, WeeklyTrip, Workshop
from ..model.hyperarcs import MAX_TRIPS
from ..model.hypergraph import build, count_hyperarcs
from ..parameters import RotationParameters

CITIES = {
    "München": (48.14, 11.56),
    "Hamburg": (53.55, 10.01),
    "Köln": (50.94, 6.96),
    "Berlin": (52.53, 13.37),
    "Frankfurt": (50.11, 8.66),
    "Stuttgart": (48.78, 9.18),
    "Dortmund": (51.52, 7.46),
    "Basel": (47.55, 7.59),
    "Dresden": (51.04, 13.73),
}
RUNNING_DAYS = {"0123456": 12, "012345": 2, "01234": 3, "123456": 1, "46": 1, "56": 1, "0": 1}
TYPES = (
    UnitType("A", length=200, oriented=True),
    UnitType("B", cost=0.85, length=185, oriented=True),
)


class Recipe(Settings):
    trips: int = Field(ge=2, le=MAX_TRIPS)
    hyperarcs: int | None = Field(None, ge=1)
    """Without those that visit a workshop. None gives a timetable with no fleet."""
    cities: int | None = Field(None, ge=3, le=len(CITIES))
    """By default, more with more trips."""
    double_traction: float = Field(0.3, ge=0, le=1)
    """The share of trains that need two vehicles."""
    maintenance: bool = False
    seed: int = 1


def generate(recipe: Recipe) -> Instance:
    """The week of a recipe, with a fleet and maintenance if it asks for them."""
    draw = random.Random(recipe.seed)
    cities = list(CITIES)[: recipe.cities or 3 + recipe.trips // 30]
    lat, lon = np.array([CITIES[city] for city in cities]).T
    distance = great_circle_km(lat[:, None], lon[:, None], lat, lon)
    trips = _trips(recipe.trips, distance, draw)
    instance = Instance(tuple(cities), distance, trips)
    if recipe.hyperarcs is not None:
        instance = _with_fleet(instance, recipe.hyperarcs, recipe.double_traction, draw)
    return _with_maintenance(instance) if recipe.maintenance else instance


def _with_fleet(week: Instance, hyperarcs: int, doubled: float, draw: random.Random) -> Instance:
    bare, trips = replace(week, types=TYPES, has_fleet=True), week.trips
    trains = list(dict.fromkeys(trip.train for trip in trips))
    double = set(draw.sample(trains, round(doubled * len(trains))))
    forward = {train for train in trains if draw.random() < 0.15}
    ladders = {train: _ladder(train in double, draw) for train in trains}
    steps = [
        t for rung in range(1, 5) for t in draw.sample(trains, len(trains)) if ladders[t][rung:]
    ]

    def widened(count: int) -> Instance:
        allowed = {
            train: _compositions(ladders[train][: 1 + steps[:count].count(train)], train in forward)
            for train in trains
        }
        return replace(bare, trips=tuple(replace(t, compositions=allowed[t.train]) for t in trips))

    def excess(count: int) -> int:
        return count_hyperarcs(build(widened(count), RotationParameters())) - hyperarcs

    above = bisect.bisect_left(range(len(steps)), 0, key=excess)
    return widened(min(max(above - 1, 0), above, key=lambda count: abs(excess(count))))


def _trips(count: int, distance: np.ndarray, draw: random.Random) -> tuple[WeeklyTrip, ...]:
    trips: list[WeeklyTrip] = []
    cities, numbers = range(len(distance)), itertools.count(101)
    lines = [(a, b) for a in cities for b in cities if a < b and distance[a, b] > 280]
    while len(trips) < count:
        # The first cities are the hubs.
        [(a, b)] = draw.choices(lines, [1 / (1 + a) / (1 + b) ** 0.5 for a, b in lines])
        km = round(distance[a, b] * draw.uniform(1.15, 1.35))
        minutes, reverses = round(km / draw.uniform(125, 160) * 60), draw.random() < 0.3
        [days] = draw.choices(list(RUNNING_DAYS), list(RUNNING_DAYS.values()))
        for origin, destination in ((a, b), (b, a)):
            train, leaves = f"ICE {next(numbers)}", draw.randrange(300, 1440 - minutes)
            if draw.random() < 0.15:
                [days] = draw.choices(list(RUNNING_DAYS), list(RUNNING_DAYS.values()))
            for day in map(int, days):
                departure = day * DAY_SECONDS + 60 * leaves
                way = (origin, destination, departure, departure + 60 * minutes, km)
                trips.append(
                    WeeklyTrip(f"{train} {DAYS[day]}", train, day, *way, reverses=reverses)
                )
    return tuple(trips[:count])


def _ladder(double: bool, draw: random.Random) -> list[tuple[int, ...]]:
    """The configurations with enough seats, in the order in which a train is allowed them."""
    a, b = 0, 1
    if draw.random() < 0.5:  # The smaller type B will do.
        return [(b, b), (a, a), (a, b)] if double else [(b,), (a,), (b, b), (a, a), (a, b)]
    return [(a, a), (a, b)] if double else [(a,), (a, a), (b, b), (a, b)]


def _compositions(configurations: list[tuple[int, ...]], forward: bool) -> tuple[Composition, ...]:
    ways = [False] if forward else [False, True]
    found = {
        tuple(map(Vehicle, order, facing))
        for configuration in configurations
        for order in itertools.permutations(configuration)
        for facing in itertools.product(ways, repeat=len(order))
    }
    return tuple(sorted(found))


def _with_maintenance(instance: Instance) -> Instance:
    every, scale = frozenset(range(len(instance.types))), -(-len(instance.trips) // 64)
    services = (
        Service("inspection", 2 * 3600, every, every_km=4400),
        Service(
            "overhaul", 6 * 3600, every, None, 15 * DAY_SECONDS, frozenset({"inspection"}), cost=2
        ),
    )
    workshops = (Workshop(0, (0, 1), per_day=2 * scale), Workshop(1, (0,), per_day=scale))
    nights = tuple(day * DAY_SECONDS + 3 * 3600 for day in range(7))
    parking = (Parking(2, nights, 400 * scale, by_length=True),)
    return replace(
        instance, services=services, workshops=workshops, parking=parking, has_fleet=True
    )

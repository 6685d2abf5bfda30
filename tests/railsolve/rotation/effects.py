from dataclasses import replace

from railsolve.problems.rotation.instance import Reference, Service, Workshop
from railsolve.problems.rotation.read.generator import Recipe, generate
from railsolve.units import DAY_SECONDS
from tests.railsolve.effect import Effect
from tests.railsolve.rotation.cases import TYPES, A, crossing, random_week, shuttle, trips_of, week


def serviced():
    wash = Service("wash", 3600, frozenset({0}), every=8 * DAY_SECONDS)
    return week(trips_of("a", [0], 0, 0, 8, 2), services=(wash,), workshops=(Workshop(0, (0,)),))


def one_way():
    """The vehicle returns empty, and on one day only."""
    return week(trips_of("a", [0], 0, 1, 8, 2))


def daily_one_way():
    return week(trips_of("a", range(7), 0, 1, 8, 2))


def changed():
    return replace(one_way(), reference=Reference(frozenset(), {}))


def always_forward():
    return week(shuttle(), types=TYPES[:1])


def splitting():
    """A pair goes out, and its vehicles return singly."""
    trips = trips_of("pair", [0], 0, 1, 8, 2, compositions=((A, A),))
    return week(trips + trips_of("one", [0], 1, 0, 11, 2) + trips_of("other", [0], 1, 0, 12, 2))


def without_fleet():
    return replace(crossing(), has_fleet=False)


def fractional():
    return random_week(15, trains=(3, 2, 2), options=3)


def busy():
    return generate(Recipe(trips=60, cities=3))


def needs_branching():
    return generate(Recipe(trips=9, cities=3, maintenance=True, seed=3))


def left_to_annealing():
    """Too large for the closing program; dear buffers rule out the time-space layer."""
    return generate(Recipe(trips=24, cities=3, maintenance=True, seed=2))


ANNEALED = {"weights.short_buffer": 50, "weights.maintenance": 10**6, "buffer": "20h", "gap": 0}
SEARCH = {"method": "local_search", "moves": 25, "scenarios": 200, "gap": 0}
EFFECTS = {
    "weights.vehicles": Effect(one_way, 1000),
    "weights.deadhead_km": Effect(one_way, 1),
    "weights.trip_km": Effect(one_way, 1),
    "weights.coupling": Effect(splitting, 1),
    "weights.dated_coupling": Effect("regional-days", 50, {"weights.deviation": 10**6}),
    "weights.turn_around": Effect(always_forward, 1),
    "weights.maintenance": Effect(serviced, 1, {"method": "ip"}),
    "weights.irregularity": Effect(one_way, 1),
    "weights.short_buffer": Effect(crossing, 100),
    "weights.deviation": Effect(changed, 1),
    "turn_time": Effect(daily_one_way, "20h"),
    "split": Effect(splitting, "45min"),
    "couple": Effect(splitting, "24h", {"buffer": "7d"}),
    "turn_around": Effect(always_forward, "10min"),
    "deadhead_kmh": Effect(daily_one_way, 5),
    "buffer": Effect(one_way, "7d"),
    "vehicles_first": Effect(without_fleet, False, {"weights.vehicles": 0, "method": "lp"}),
    "gap": Effect(fractional, 0),
    "cuts": Effect(fractional, "odd_clique_set", {"method": "lp"}),
    "attempts": Effect(left_to_annealing, 1, ANNEALED),
    "nodes": Effect(needs_branching, 1, {"gap": 0, "attempts": 1}),
    "max_hyperarcs": Effect(splitting, 1, {"method": "ip"}, refuses="would list"),
    "scenarios": Effect(crossing, 100),
    "delay_source": Effect(crossing, "disruptions"),
    "delay_level": Effect(crossing, 2),
    "budget": Effect(crossing, 0, SEARCH),
    "moves": Effect(busy, 1, SEARCH | {"delay_level": 20, "gap": 0.1}),
}

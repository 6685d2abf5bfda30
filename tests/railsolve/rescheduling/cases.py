"""Small disrupted days."""

import random
from functools import cache

import railsolve
from railsolve.errors import collect_notices
from railsolve.problems.circulation.instance import with_existing
from railsolve.problems.circulation.read.generator import Recipe, generated
from railsolve.problems.rescheduling.instance import Blockage, Breakdown, Disruption, Update
from railsolve.problems.rescheduling.problem import PROBLEM
from railsolve.problems.rescheduling.read.disrupting import disrupted
from tests.railsolve.circulation import cases as circulation

YARD = {"couple": "front", "uncouple": "rear"}
FORK = {
    "generator": "circulation",
    "trips": 72,
    "middle": "15:00",
    "units": [
        {"name": "s", "cars": 3, "first": 20, "second": 150, "available": 7},
        {"name": "l", "cars": 4, "first": 40, "second": 200, "available": 5},
    ],
    "stations": {"A": YARD, "C": YARD, "D": YARD},
    "sections": [
        {"between": ["B", "A"], "km": 30, "minutes": 20, "peak": 700, "max_cars": 10},
        {"between": ["C", "B"], "km": 30, "minutes": 20, "peak": 600, "max_cars": 10},
        {"between": ["D", "C"], "km": 40, "minutes": 25, "peak": 400, "max_cars": 7},
        {"between": ["E", "C"], "km": 20, "minutes": 15, "peak": 200, "max_cars": 4},
    ],
    "lines": [
        {
            "name": "1",
            "every": 60,
            "leaves": [5, 32],
            "route": [[["A", "B", "C"]], [["C", "D"], ["C", "E"]]],
        }
    ],
    "repositioning": [{"between": ["A", "D"], "km": 100, "minutes": 60, "max_cars": 8}],
}


def solved(day, time_limit=60, **params):
    return railsolve.solve(PROBLEM, day, PROBLEM.parameters(**params), time_limit=time_limit)


def updates(*pairs):
    """Each as (known, until) in hours."""
    return tuple(Update(60 * known, 60 * until) for known, until in pairs)


def blockage(between, *pairs):
    return Blockage(between=tuple(between), start=60 * pairs[0][0], updates=updates(*pairs))


def laid(instance, *incidents):
    kinds = (
        tuple(each for each in incidents if isinstance(each, k)) for k in (Blockage, Breakdown)
    )
    with collect_notices():
        return disrupted(instance, Disruption(*kinds))


@cache
def fork():
    """An hourly line from A that splits at C for D and E, with its plan."""
    instance = generated(Recipe(**FORK), 1, 1)
    return with_existing(instance, circulation.solved(instance, evening="free").solution)


def random_updates(rng, start):
    """Ends that move both ways, and are announced early or at the last moment."""
    news = [Update(start, start + rng.randrange(10, 120))]
    for _ in range(rng.randrange(3)):
        if news[-1].until > news[-1].known:
            known = rng.choice([news[-1].until, rng.randint(news[-1].known + 1, news[-1].until)])
            news.append(Update(known, known + rng.randrange(100)))
    return tuple(news)


def random_day(seed, breakdowns=2):
    """The fork with up to two blockages and some breakdowns."""
    rng, instance = random.Random(seed), fork()
    incidents = []
    for between in rng.sample(["AB", "BC", "CD", "CE", "AC", "BD"], rng.randint(1, 2)):
        start = rng.randrange(11 * 60, 16 * 60)
        news = random_updates(rng, start)
        incidents.append(Blockage(between=tuple(between), start=start, updates=news))
    trips = [trip for trip in instance.trips.values() if not trip.repositioning]
    for trip in rng.sample(trips, rng.randint(0, breakdowns)):
        news = random_updates(rng, int(trip.arrival) - rng.randrange(10))
        incidents.append(Breakdown(trip=trip.id, position=rng.randint(1, 3), updates=news))
    return laid(instance, *incidents)


def tiny_day(seed):
    """Three units on five trips, few enough to try every plan."""
    rng = random.Random(seed)
    instance, _ = circulation.random_case(seed)
    plans = circulation.legal_plans(instance, {"cancellation": True, "max_cars": 8})
    busiest = max(
        (next(plans)[1] for _ in range(6)), key=lambda p: sum(len(d.tasks) for d in p.duties)
    )
    first, later = instance.trips["a1"], rng.choice(list(instance.trips.values())[1:])
    news = (Update(20, 20 + rng.randrange(200)),)
    incidents = [Breakdown(trip=first.id, position=rng.randint(1, 2), updates=news)]
    if seed % 3:
        between = later.origin, later.destination
        incidents.append(Blockage(between=between, start=20, updates=(Update(20, 100),)))
    return laid(with_existing(instance, busiest), *incidents[seed % 3 // 2 :])

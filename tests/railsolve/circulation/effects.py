from dataclasses import replace
from functools import cache

from railsolve.problems.circulation.instance import Station, with_existing
from tests.railsolve.circulation.cases import TYPES, build, link, plan, trip
from tests.railsolve.effect import Effect


def shuttle(loads, **rest):
    """One train to and fro between A and B, a later one, and an empty run."""
    places = ["AB", "BA"] * 3
    trips = [
        trip(f"a{at}", *places[at], 60 * at, second=load, first=load // 6, km=100)
        for at, load in enumerate(loads)
    ]
    trips += [trip("b1", "A", "B", 400), trip("e1", "B", "A", 600, second=0, repositioning=True)]
    trips = [replace(each, max_cars=7) for each in trips]
    return build(trips, [link(f"a{n}", f"a{n + 1}", f"a{n + 1}") for n in range(5)], **rest)


PLAN = plan(
    "s1 A a0:1 a1:1 a2:2 a3:1 a4:1 a5:1",
    "s2 A a2:1 a3:2",
    "s3 A a0:2",
    "s5 A b1:1 e1:1",
    "s4 B",
    "l1 A",
    "l2 B",
)


@cache
def fresh():
    return shuttle([400, 50, 50, 50, 400, 50])


def replanned(loads, **rest):
    return with_existing(shuttle(loads, **rest), PLAN)


@cache
def busier():
    return replanned([50, 300, 50, 50, 50, 500])


@cache
def moved():
    """The stocks wanted are out of reach."""
    wanted = {("B", "s"): 9, ("B", "l"): 4}
    types = {name: replace(unit, available=3) for name, unit in TYPES.items()}
    return replanned([50] * 6, morning=wanted, evening=wanted, types=types)


@cache
def emptied():
    return replanned([50] * 6, evening={})


@cache
def terminal():
    """The long train is planned for the quiet departure, and nothing can be shunted."""
    trips = [trip("a", "A", "B", 0, second=300), trip("b", "A", "B", 30)]
    trips += [trip("c", "B", "A", 90), trip("d", "B", "A", 120, second=300)]
    trips = [replace(each, max_cars=7, km=100) for each in trips]
    return build(trips, [link("a", "c", "c"), link("b", "d", "d")], {"B": Station()})


@cache
def cramped():
    """The only train ends where nothing can stay."""
    day = build([trip("a", "A", "B", 0)], stations={"B": Station(capacity=0)}, cyclic=False)
    return with_existing(day, plan("s1 A a:1"))


WEIGHTS = {
    "stranded_unit": Effect(cramped, 0),
    "units": Effect(fresh, 50),
    "carriage_km": Effect(fresh, 5),
    "seat_shortage_first": Effect(fresh, 0),
    "seat_shortage_second": Effect(fresh, 0),
    "cancelled_trip": Effect(fresh, 0, {"cancellation": True, "weights.carriage_km": 100}),
    "repositioning_trip": Effect(fresh, 0),
    "shunting": Effect(fresh, 0),
    "new_shunting": Effect(busier, 0),
    "cancelled_shunting": Effect(busier, 0),
    "swapped_shunting": Effect(busier, 0),
    "altered_shunting": Effect(busier, 0),
    "capacity_deviation": Effect(busier, 1),
    "capacity_deviation_squared": Effect(busier, 1),
    "extra_conductor": Effect(busier, 1),
    "morning_surplus": Effect(moved, 0),
    "morning_shortage": Effect(moved, 0),
    "evening_surplus": Effect(emptied, 0),
    "evening_shortage": Effect(moved, 0),
    "family_surplus": Effect(emptied, 1),
    "family_shortage": Effect(moved, 1),
    "flexible_turn": Effect(terminal, 0, {"flexible_turning": ["B"]}),
    "broken_yard_link": Effect(busier, 1),
}
EFFECTS = {f"weights.{name}": effect for name, effect in WEIGHTS.items()} | {
    "max_cars": Effect(fresh, 4),
    "unit_types": Effect(fresh, ["s"]),
    "seat_everyone": Effect(terminal, True, {"weights.carriage_km": 100}),
    "cancellation": Effect(fresh, True, {"weights.cancelled_trip": 0, "weights.carriage_km": 100}),
    "morning": Effect(moved, "free"),
    "evening": Effect(moved, "free"),
    "flexible_turning": Effect(terminal, ["B"]),
    "turn_time": Effect(terminal, "3h", {"flexible_turning": ["B"]}),
    "through_units": Effect(fresh, 2),
    "cars_per_conductor": Effect(busier, 2),
    "duties": Effect(busier, "path"),
    "similarity_start": Effect(busier, 0.4),
    "similarity_end": Effect(busier, 0.4),
    "plans": Effect(fresh, 2, {"plan_distance": 1}),
    "plan_distance": Effect(fresh, 1, {"plans": 2}),
    "gap": Effect(busier, 1),
}
